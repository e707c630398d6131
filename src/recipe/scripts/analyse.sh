# Runs the command that follows FILE, with FILE's position on stdin as plain FEN. Stockfish would
# ignore EPD's clocks, split a path at its spaces, and obey any line of the file with `setoption`.
position=$(
    export LC_ALL=C
    tr -d '\000' <"$1" | tr '\r' '\n' | tr -c '!-~\n' ' ' | awk '
        { gsub(/"([^"\\]|\\.)*"/, " "); gsub(/;/, " ") }
        NF == 0 { next }
        lines++ || $1 !~ "^[1-8pnbrqkPNBRQK/]+$" { fen = ""; exit }
        {
            clock = $5 ~ /^[0-9]+$/ ? $5 : 0
            turn = $5 ~ /^([0-9]+|-)$/ && $6 ~ /^[0-9]+$/ ? $6 : 1
            for (i = 5; i <= NF; i++) {
                if (moves) moves = moves " " $i
                else if ($i == "moves" && i <= 7) moves = " moves"
                else if (tolower($i) == "hmvc") clock = $(i + 1)
                else if (tolower($i) == "fmvn") turn = $(i + 1)
            }
            fen = $1 " " $2 " " (NF > 2 ? $3 : "-") " " (NF > 3 ? $4 : "-") " " clock " " turn moves
            if ($3 ~ /[A-Ha-h]/) fen = "setoption name UCI_Chess960 value true\n" fen
        }
        END { print fen }'
)
[ -n "$position" ] || { echo "cannot read $1: it is not one position in FEN or EPD" >&2; exit 1; }
shift
exec "$@" <<END
$position
END
