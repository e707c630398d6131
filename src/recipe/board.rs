//! A chess board, and what no game can bring about on it.

use crate::Error;
use crate::error::refusing::{bail, ensure};

const EMPTY: u8 = b'.';
const STRAIGHT: [(i8, i8); 4] = [(0, 1), (0, -1), (1, 0), (-1, 0)];
const DIAGONAL: [(i8, i8); 4] = [(1, 1), (1, -1), (-1, 1), (-1, -1)];
const JUMPS: [(i8, i8); 8] =
    [(1, 2), (2, 1), (-1, 2), (-2, 1), (1, -2), (2, -1), (-1, -2), (-2, -1)];

#[derive(Clone, Copy, Debug)]
pub(super) enum Side {
    White,
    Black,
}

impl Side {
    pub(super) fn parse(field: &str) -> Option<Self> {
        match field {
            "w" => Some(Self::White),
            "b" => Some(Self::Black),
            _ => None,
        }
    }

    pub(super) fn other(self) -> Self {
        match self {
            Self::White => Self::Black,
            Self::Black => Self::White,
        }
    }

    /// FEN's letter for this side's piece of a kind such as `b'k'`.
    fn piece(self, kind: u8) -> u8 {
        match self {
            Self::White => kind.to_ascii_uppercase(),
            Self::Black => kind,
        }
    }

    /// The rank that is this many steps in front of the side's own first rank.
    fn rank(self, steps: i8) -> i8 {
        match self {
            Self::White => steps,
            Self::Black => 7 - steps,
        }
    }
}

/// FEN's letters by rank and file, each counted from 0 at a1.
pub(super) struct Board([[u8; 8]; 8]);

impl Board {
    pub(super) fn parse(field: &str) -> Option<Self> {
        let rank = |text: &str| {
            let mut squares = Vec::new();
            for symbol in text.bytes() {
                match symbol {
                    b'1'..=b'8' => squares.extend((b'0'..symbol).map(|_| EMPTY)),
                    _ if b"pnbrqkPNBRQK".contains(&symbol) => squares.push(symbol),
                    _ => return None,
                }
            }
            squares.try_into().ok()
        };
        field.rsplit('/').map(rank).collect::<Option<Vec<_>>>()?.try_into().ok().map(Self)
    }

    fn at(&self, file: i8, rank: i8) -> Option<u8> {
        self.0.get(usize::try_from(rank).ok()?)?.get(usize::try_from(file).ok()?).copied()
    }

    /// The file and rank of each such piece.
    fn find(&self, piece: u8) -> impl Iterator<Item = (i8, i8)> {
        let squares = (0..8).flat_map(|file| (0..8).map(move |rank| (file, rank)));
        squares.filter(move |&(file, rank)| self.at(file, rank) == Some(piece))
    }

    pub(super) fn check_pieces(&self, side: Side) -> Result<(), Error> {
        let count = |kind| self.find(side.piece(kind)).count();
        let kings = count(b'k');
        ensure!(kings == 1, "it is not FEN of a game, since {side:?} has {kings} kings");
        ensure!(
            self.find(side.piece(b'p')).all(|(_, rank)| (1..7).contains(&rank)),
            "{side:?} has a pawn on the first or last rank"
        );
        let at_the_start = [(b'q', 1), (b'r', 2), (b'b', 2), (b'n', 2)];
        let promoted = at_the_start.map(|(kind, first)| count(kind).saturating_sub(first));
        ensure!(
            count(b'p') + promoted.iter().sum::<usize>() <= 8,
            "{side:?} has more than eight pawns and promoted pieces"
        );
        Ok(())
    }

    /// How many pieces attack this side's king.
    pub(super) fn checks_on(&self, side: Side) -> usize {
        let forward = side.rank(1) - side.rank(0);
        let attacks: [(&[_], _, &[u8]); 6] = [
            (&STRAIGHT, 7, b"rq"),
            (&DIAGONAL, 7, b"bq"),
            (&STRAIGHT, 1, b"k"),
            (&DIAGONAL, 1, b"k"),
            (&JUMPS, 1, b"n"),
            (&[(1, forward), (-1, forward)], 1, b"p"),
        ];
        let mut checks = 0;
        for (file, rank) in self.find(side.piece(b'k')) {
            for (directions, reach, kinds) in attacks {
                for (right, up) in directions {
                    let mut ray =
                        (1..=reach).map_while(|n| self.at(file + n * right, rank + n * up));
                    let nearest = ray.find(|piece| *piece != EMPTY);
                    let is_attacker = |kind: &u8| nearest == Some(side.other().piece(*kind));
                    checks += usize::from(kinds.iter().any(is_attacker));
                }
            }
        }
        checks
    }

    /// A right is `K` or `Q`, or in Chess960 the rook's file. Black's are in lower case.
    pub(super) fn check_castling(&self, field: &str) -> Result<(), Error> {
        let mut wings = Vec::new();
        for right in field.bytes().filter(|right| *right != b'-') {
            let side = if right.is_ascii_uppercase() { Side::White } else { Side::Black };
            let (rook, kings) = match right.to_ascii_lowercase() {
                b'k' => (7, 4..=4),
                b'q' => (0, 4..=4),
                file @ b'a'..=b'h' => ((file - b'a').cast_signed(), 1..=6),
                _ => bail!("it must be `-`, or letters of `KQkq`"),
            };
            let stands = |file, kind| self.at(file, side.rank(0)) == Some(side.piece(kind));
            let letter = char::from(right);
            let Some(king) =
                kings.into_iter().find(|file| stands(*file, b'k') && stands(rook, b'r'))
            else {
                bail!(
                    "`{letter}` needs {side:?}'s king and rook on their first squares; for \
                     Chess960, write the rooks' files, as in `GBgb`"
                );
            };
            let wing = (side.rank(0), rook > king);
            ensure!(!wings.contains(&wing), "`{letter}` is a second right on the same wing");
            wings.push(wing);
        }
        Ok(())
    }

    /// Whether a pawn of `side` can just have passed over this square.
    pub(super) fn allows_en_passant(&self, square: &str, side: Side) -> bool {
        let &[file @ b'a'..=b'h', rank @ b'1'..=b'8'] = square.as_bytes() else { return false };
        let at = |steps| self.at((file - b'a').cast_signed(), side.rank(steps));
        (rank - b'1').cast_signed() == side.rank(2)
            && [at(1), at(2), at(3)] == [EMPTY, EMPTY, side.piece(b'p')].map(Some)
    }
}
