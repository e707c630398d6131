use std::io::{Seek, Write};
use std::path::Path;
use std::process::Command;

use super::keys::{Keys, Request};
use super::position::Position;
use super::{Recipe, STREAMS};
use crate::Error;
use crate::error::refusing::{OrRefuse, bail};
use crate::files::text;

pub(super) const RECIPE: Recipe = Recipe {
    name: "stockfish",
    input: "FEN or EPD",
    package: "Debian's stockfish",
    answers: STREAMS,
    program: "stockfish",
    build,
};

fn build(request: &Request<'_>) -> Result<Keys, Error> {
    request.input.map(|input| check_input(request.program, input)).transpose()?;
    let argv = ["sh", "-c", include_str!("scripts/analyse.sh"), "sh", "{input}", request.program];
    let argv =
        [&argv[..], &["bench", "64", "1", "{ms}", "/dev/stdin", "movetime", "NNUE"]].concat();
    Ok(Keys::new(ABOUT)
        .once()
        .set_because("argv", argv, WHY_ARGV)
        .set_because("offer_on", r"^info depth \d+ .* score \w+ -?\d+ nodes .* pv ", WHY_OFFER)
        .set_because("maximize", r"^info depth (\d+) .* score \w+ -?\d+ nodes .* pv ", WHY_SCORE)
        .set_because("unsolvable_if", r"^bestmove \(none\)", "Checkmate or stalemate.")
        .set("error_if", "^cannot read .*"))
}

const ABOUT: &str = "Stockfish on a file with one position in FEN or EPD. The result ends with the\n\
    deepest line that it has finished, in which the move to play follows `pv`.";
const WHY_ARGV: &str = "`bench` takes the hash size in MB, the threads, a limit, a file, the limit's\n\
    kind and the evaluation, which in Stockfish 15 would otherwise be the weaker, classical one.";
const WHY_OFFER: &str = "A line with a bound before `nodes` is from an unfinished depth.";
const WHY_SCORE: &str = "A better search may give a worse evaluation, so the score is the depth.";

fn check_input(program: &str, input: &Path) -> Result<(), Error> {
    let (line, position) = Position::read(&text::read(input, 1)?)?;
    check_moves(program, &position).or_refuse(|| format!("line {line}"))
}

/// Stockfish stops at an illegal move without a word, so it is asked how far it has come.
fn check_moves(program: &str, position: &Position) -> Result<(), Error> {
    let Position { fields, moves, is_chess960 } = position;
    if moves.is_empty() {
        return Ok(());
    }
    let ask = || {
        let mut commands = tempfile::tempfile()?;
        writeln!(commands, "setoption name UCI_Chess960 value {is_chess960}")?;
        writeln!(commands, "position fen {fields} 0 1 moves {}\nd\nquit", moves.join(" "))?;
        commands.rewind()?;
        Command::new(program).stdin(commands).output()
    };
    let answer = ask().or_refuse(|| "cannot run Stockfish")?.stdout;
    let answer = String::from_utf8_lossy(&answer);
    let reached = answer.lines().find_map(|line| line.strip_prefix("Fen: "));
    let played = reached.and_then(|reached| {
        let turn: usize = reached.split_whitespace().nth(5)?.parse().ok()?;
        let is_black = |fen: &str| usize::from(fen.split(' ').nth(1) == Some("b"));
        (2 * turn + is_black(reached)).checked_sub(2 + is_black(fields))
    });
    let played = played.or_refuse(|| "Stockfish does not say where the moves lead")?;
    if let Some(illegal) = moves.get(played) {
        bail!("move {} after `moves`, `{illegal}`, is illegal", played + 1);
    }
    Ok(())
}
