use std::path::Path;

use super::keys::{Keys, Request};
use super::{Recipe, STREAMS};
use crate::Error;
use crate::error::refusing::{OrRefuse, bail, ensure};

pub(super) const RECIPE: Recipe = Recipe {
    name: "stockfish",
    input: "FEN",
    package: "Debian's stockfish",
    answers: STREAMS,
    program: "stockfish",
    build,
};

fn build(request: &Request<'_>) -> Result<Keys, Error> {
    request.input.map(check_position).transpose()?;
    let argv = [request.program, "bench", "64", "1", "{ms}", "{input}", "movetime", "NNUE"];
    Ok(Keys::new(ABOUT)
        .once()
        .set_because("argv", argv, WHY_ARGV)
        .set_because("offer_on", r"^info depth \d+ .* score \w+ -?\d+ nodes .* pv ", WHY_OFFER)
        .set_because("maximize", r"^info depth (\d+) .* score \w+ -?\d+ nodes .* pv ", WHY_SCORE)
        .set_because("unsolvable_if", r"^bestmove \(none\)", "Checkmate or stalemate."))
}

const ABOUT: &str = "Stockfish on a file with one position in FEN. The result ends with the deepest\n\
    line that it has finished, in which the move to play follows `pv`.";
const WHY_ARGV: &str = "`bench` takes the hash size in MB, the threads, a limit, a file, the limit's\n\
    kind and the evaluation, which in Stockfish 15 would otherwise be the weaker, classical one.";
const WHY_OFFER: &str = "A line with a bound before `nodes` is from an unfinished depth.";
const WHY_SCORE: &str = "A better search may give a worse evaluation, so the score is the depth.";

/// Stockfish does not check a position: it crashes, or analyses some other one.
fn check_position(input: &Path) -> Result<(), Error> {
    let content = std::fs::read(input).or_refuse(|| "cannot read it")?;
    ensure!(content.is_ascii(), "it is not plain ASCII; save it with no byte order mark");
    let content = String::from_utf8_lossy(&content);
    let lines: Vec<_> = content.split('\n').filter(|line| !line.is_empty()).collect();
    let [line] = lines[..] else { bail!("it has {} lines, not one position", lines.len()) };
    let mut fields = line.split_whitespace();
    let (board, side) = (fields.next().unwrap_or_default(), fields.next());
    let squares = |symbol: char| {
        let run = symbol.to_digit(10).filter(|run| *run > 0);
        run.or("pnbrqk".contains(symbol.to_ascii_lowercase()).then_some(1))
    };
    let ranks = board.split('/').map(|rank| rank.chars().map(squares).sum::<Option<u32>>());
    ensure!(
        ranks.eq([Some(8); 8])
            && ['K', 'k'].iter().all(|king| board.matches(*king).count() == 1)
            && matches!(side, Some("w" | "b")),
        "it is not FEN: eight ranks of eight squares with one king a side, then `w` or `b`"
    );
    Ok(())
}
