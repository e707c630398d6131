//! Stockfish.

use crate::Case;
use crate::common::assert_mentions;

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
        (format!("\u{feff}{START}"), "byte order mark"),
    ];
    for (content, reason) in refused {
        position(&content).run().assert_error(2, &["position.fen", reason]);
    }
}
