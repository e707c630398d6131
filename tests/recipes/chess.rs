//! Stockfish.

use crate::Case;
use crate::common::assert_mentions;
use crate::sandbox::Sandbox;

const START: &str = "rnbqkbnr/pppppppp/8/8/8/8/PPPPPPPP/RNBQKBNR w KQkq - 0 1\n";

fn position(fen: &str) -> Case {
    Case::new("stockfish", "position.fen", fen)
}

#[test]
#[ignore = "needs Stockfish"]
fn it_streams_each_finished_depth() {
    let case = position(START);
    let result = case.first_result();
    let line = result.lines().last().unwrap();
    assert_mentions(line, &[&format!("info depth {} ", case.score()), " pv "]);
    assert_eq!(case.sandbox.contracts("status").len(), 1);
}

#[test]
#[ignore = "needs Stockfish"]
fn a_forced_mate_ends_the_run() {
    let finished = position("6k1/5ppp/8/8/8/8/8/R3K3 w - - 0 1\r\n").run();
    assert_eq!(finished.code, Some(0));
    assert_mentions(finished.stdout, &["score mate 1", "pv a1a8"]);
}

#[test]
#[ignore = "needs Stockfish"]
fn a_finished_game_has_no_move() {
    position("R5k1/5ppp/8/8/8/8/8/4K3 b - - 0 1").assert_unsolvable("bestmove (none)");
    position("7k/5Q2/8/8/8/8/8/4K3 b - - 0 1").assert_unsolvable("bestmove (none)");
}

#[test]
#[ignore = "needs Stockfish"]
fn anything_but_one_position_is_refused() {
    let refused = [
        ("1. e4 e5".into(), "not FEN"),
        (START.replace("/8/8/8/8/", "/8/8/8/"), "not FEN"),
        (START.replacen('k', "q", 1), "not FEN"),
        (START.repeat(2), "2 lines"),
        (" \n".into(), "no position"),
        (format!("\n\r\n{START}setoption name Hash value 1\n"), "line 4"),
    ];
    for (content, reason) in refused {
        position(&content).run().assert_error(2, &["position.fen", reason]);
    }
}

/// The last line of a search that ends by itself.
#[track_caller]
fn analysis(content: impl AsRef<[u8]>) -> String {
    let finished = Case::new("stockfish", "position.epd", content).with("--max-budget 1s").run();
    assert_eq!(finished.code, Some(0), "{finished:?}");
    finished.stdout.lines().last().unwrap().into()
}

/// White mates in two, unless the fifty-move rule ends the game first.
const LADDER: &str = "6k1/8/8/8/8/8/R7/1R2K3 w - -";

#[test]
#[ignore = "needs Stockfish"]
fn the_clock_counts_in_fen_and_in_epd() {
    for (rest, score) in [
        ("", "mate 2"),
        (r#"bm Ra7; id "hmvc 99; resign"; rc 1;"#, "mate 2"),
        ("99 120", "cp 0"),
        ("hmvc 99; fmvn 120;", "cp 0"),
        (r#"c0 "a \" b";hmvc 99;"#, "cp 0"),
    ] {
        assert_mentions(analysis(format!("{LADDER} {rest}")), &[&format!("score {score} ")]);
    }
}

#[test]
#[ignore = "needs Stockfish"]
fn moves_en_passant_and_castling_are_honoured() {
    assert_mentions(analysis(format!("{LADDER} 0 1 moves a2a7 g8h8")), &["mate 1 ", "pv b1b8"]);
    assert_mentions(analysis("8/8/5k2/5Pp1/7K/r7/8/3b4 w - g6"), &["pv f5g6"]);
    for castles in ["4K2R w K - moves e1g1", "3K3R w H - moves d1h1"] {
        let mated = position(&format!("4rkr1/4p1p1/8/8/8/8/8/{castles}"));
        mated.assert_unsolvable("bestmove (none)");
    }
}

#[test]
#[ignore = "needs Stockfish"]
fn a_position_is_read_however_it_was_saved() {
    let line = format!("\u{feff}\r\n  {LADDER}\tid \"Réti\";\r\n   \r\n");
    assert_mentions(analysis(&line), &["mate 2 "]);
    let utf16: Vec<_> = line.encode_utf16().flat_map(u16::to_be_bytes).collect();
    assert_mentions(analysis(utf16), &["mate 2 "]);

    let sandbox = Sandbox::new();
    for name in ["my game.fen", "default"] {
        sandbox.write(name, LADDER);
        let mut command = sandbox.anywhen("run --recipe stockfish --max-budget 1s --input");
        assert_mentions(sandbox.finish(command.arg(name)).stdout, &["mate 2 "]);
    }
}

#[test]
#[ignore = "needs Stockfish"]
fn what_stockfish_would_misread_is_refused_by_name() {
    for (content, reason) in [
        ("4k3/8/8/8/8/8/8/R3K3 w K -", "castling field `K`"),
        ("4k3/8/8/8/8/8/8/R4K2 w Q -", "castling field `Q`"),
        ("4k3/8/8/8/8/8/8/R3K3 w Qq -", "`q` needs Black's king and rook"),
        ("4k3/8/8/8/8/8/8/RR2K3 w AB -", "same wing"),
        ("4k3/8/8/8/8/8/8/R3K3 w 0 1", "castling field `0`"),
        ("4k3/8/8/8/8/8/8/R3K3 w - e6", "en passant field `e6`"),
        ("4k3/8/8/8/4P3/8/8/4K3 w - e3", "en passant field `e3`"),
        ("4k3/8/8/8/8/8/8/K3K3 w - -", "White has 2 kings"),
        ("P3k3/8/8/8/8/8/8/4K3 w - -", "pawn on the first or last rank"),
        ("4k3/pppppppp/p7/8/8/8/8/4K3 w - -", "more than eight pawns"),
        ("4k3/8/8/8/8/8/8/K3R3 w - -", "Black is in check, but White is to move"),
        ("4k3/8/8/8/8/8/3p4/4K3 b - -", "White is in check"),
        ("8/8/8/8/8/8/4k3/4K3 w - -", "Black is in check"),
        ("4k3/8/3N4/7B/8/8/8/K3R3 b - -", "more than two pieces"),
    ] {
        position(content).run().assert_error(2, &["position.fen: line 1", reason]);
    }
    for (rest, reason) in [
        ("-1 1", "the halfmove clock is `-1`"),
        ("hmvc many;", "`hmvc` is `many`"),
        ("0 1 hmvc 99;", "already 0"),
        ("rc 2;", "`rc`"),
        ("sm Ra7;", "`sm`"),
        ("resign;", "`resign`"),
        ("0 1 +2+0", "three-check"),
        ("0 1 moves Ra7", "`Ra7`"),
        ("0 1 moves a2a7 g8g7", "move 2 after `moves`, `g8g7`, is illegal"),
    ] {
        let case = position(&format!("{LADDER} {rest}"));
        case.run().assert_error(2, &["position.fen: line 1", reason]);
    }
}

#[test]
#[ignore = "needs Stockfish"]
fn a_command_in_the_input_is_never_obeyed() {
    let command = "setoption name Debug Log File value log";
    let case = position(&format!("{LADDER} 0 1 {command}")).with("--max-budget 1s");
    assert_mentions(case.run().stdout, &["mate 2 "]);
    let Case { sandbox, args } = case;
    // A printed recipe is run without the built-in one's checks.
    sandbox.write("mine.toml", sandbox.run("recipes stockfish --input position.fen").stdout);
    for content in [command.into(), format!("{LADDER}\n{command}")] {
        sandbox.write("position.fen", content);
        sandbox.run(&args).assert_error(2, &["position.fen: line"]);
        sandbox.run(&args.replace("stockfish", "mine.toml")).assert_error(1, &["not one position"]);
    }
    assert!(!sandbox.path("log").exists());
}
