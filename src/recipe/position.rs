//! A chess position in FEN or EPD. Stockfish checks none: it crashes, or analyses some other one.
//!
//! `scripts/analyse.sh` passes the position on, and must split a file into the same words.

use std::sync::LazyLock;

use regex::Regex;

use super::board::{Board, Side};
use crate::Error;
use crate::error::excerpt;
use crate::error::refusing::{OrRefuse, bail, ensure};

fn pattern(text: &str) -> Regex {
    Regex::new(text).expect("the pattern is a constant")
}

/// A string is a comment or a name, and a semicolon only ends an operation.
static IGNORED: LazyLock<Regex> = LazyLock::new(|| pattern(r#""([^"\\]|\\.)*"|;"#));
static MOVE: LazyLock<Regex> = LazyLock::new(|| pattern("^([a-h][1-8]){2}[nbrq]?$"));
static CHECKS_LEFT: LazyLock<Regex> = LazyLock::new(|| pattern(r"^\+?\d\+\d$"));

pub(super) struct Position {
    /// The board, the side to move, the castling rights and the en passant square.
    pub(super) fields: String,
    /// To be played from there, as in UCI. They may be illegal.
    pub(super) moves: Vec<String>,
    /// Whether the castling rights name files. A king then castles by a move to its rook.
    pub(super) is_chess960: bool,
}

impl Position {
    /// The one position in a file, and the number of its line.
    pub(super) fn read(file: &[u8]) -> Result<(usize, Self), Error> {
        // A position is ASCII, so this reads it from UTF-16 too, and past a byte order mark.
        let plain = |byte: &u8| match byte {
            0 => None,
            b'!'..=b'~' | b'\r' | b'\n' => Some(char::from(*byte)),
            _ => Some(' '),
        };
        let text = file.iter().filter_map(plain).collect::<String>().replace("\r\n", "\n");
        let lines = (1..).zip(text.split(['\r', '\n']).map(|line| IGNORED.replace_all(line, " ")));
        let lines: Vec<_> = lines.filter(|(_, line)| !line.trim().is_empty()).collect();
        let (number, line) = lines.first().or_refuse(|| "it has no position")?;
        let words: Vec<_> = line.split_whitespace().collect();
        let position = Self::of(&words).or_refuse(|| format!("line {number}"))?;
        if let Some((second, _)) = lines.get(1) {
            bail!("line {second}: the file has {} lines, not one position", lines.len());
        }
        Ok((*number, position))
    }

    fn of(words: &[&str]) -> Result<Self, Error> {
        let field = |at: usize| words.get(at).copied().unwrap_or("-");
        let Some((board, mover)) = Board::parse(field(0)).zip(Side::parse(field(1))) else {
            bail!("it is not FEN: eight ranks of eight squares, then `w` or `b`");
        };
        [Side::White, Side::Black].into_iter().try_for_each(|side| board.check_pieces(side))?;
        let waiter = mover.other();
        ensure!(board.checks_on(waiter) == 0, "{waiter:?} is in check, but {mover:?} is to move");
        ensure!(board.checks_on(mover) <= 2, "{mover:?} is in check from more than two pieces");
        board
            .check_castling(field(2))
            .or_refuse(|| format!("the castling field `{}` is impossible", excerpt(field(2))))?;
        ensure!(
            field(3) == "-" || board.allows_en_passant(field(3), waiter),
            "the en passant field `{}` is not a square that a pawn of {waiter:?} has just passed",
            excerpt(field(3))
        );

        let rest = words.get(4..).unwrap_or_default();
        let moves_at = rest.iter().take(3).position(|word| *word == "moves");
        let (operations, moves) = rest.split_at(moves_at.unwrap_or(rest.len()));
        check_operations(operations)?;
        let moves: Vec<_> = moves.iter().skip(1).map(|word| word.to_string()).collect();
        if let Some(word) = moves.iter().find(|word| !MOVE.is_match(word)) {
            bail!("`{}` after `moves` is not a move such as `e2e4`", excerpt(word));
        }
        let is_chess960 = field(2).contains(|right| matches!(right, 'A'..='H' | 'a'..='h'));
        Ok(Self { fields: [0, 1, 2, 3].map(field).join(" "), moves, is_chess960 })
    }
}

/// Checks FEN's two counters and EPD's operations. Other opcodes only annotate the position.
fn check_operations(words: &[&str]) -> Result<(), Error> {
    let count = |name: &str, word: &str| {
        let count = word.parse::<u16>().ok().filter(|_| !word.starts_with('+'));
        count.or_refuse(|| format!("{name} is `{}`, which is not a count", excerpt(word)))
    };
    let is_numeric = |word: &str| {
        word.trim_start_matches(['-', '+', '.']).starts_with(|first: char| first.is_ascii_digit())
    };
    let fields = words.iter().take_while(|word| **word == "-" || is_numeric(word));
    let mut counters = [("the halfmove clock", None), ("the move number", None)];
    for ((name, counter), word) in counters.iter_mut().zip(fields) {
        *counter = (*word != "-").then(|| count(name, word)).transpose()?;
    }
    for (at, word) in words.iter().enumerate() {
        let (opcode, operand) = (word.to_lowercase(), words.get(at + 1).copied().unwrap_or(""));
        let why = match &*opcode {
            "hmvc" | "fmvn" => {
                let (name, counter) = &mut counters[usize::from(opcode == "fmvn")];
                let value = count(&format!("`{opcode}`"), operand)?;
                let before = *counter.get_or_insert(value);
                ensure!(before == value, "`{opcode}` is {value}, but {name} is already {before}");
                continue;
            }
            "rc" if operand != "1" => "a repetition count; give the game's `moves` instead",
            "sm" | "sv" => "moves to play first; give them after `moves` instead",
            "resign" | "draw_accept" | "draw_claim" => "the end of the game",
            "variant" if !matches!(operand, "chess" | "standard") => "another game's rules",
            _ if CHECKS_LEFT.is_match(word) => "the checks of three-check chess",
            _ => continue,
        };
        bail!("Stockfish would ignore `{word}`, which gives {why}");
    }
    Ok(())
}
