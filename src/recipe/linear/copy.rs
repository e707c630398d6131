//! Writes the copy of a model that a solver gets.
//!
//! It is free MPS with nothing that solvers read differently. Its columns are `x0`, `x1` and so on, and
//! its rows `r0`, `r1`. It minimises, has no constant, and gives both bounds of every integer.

use std::io::{self, Write};

use super::model::{Column, Exact, Model, Row};

/// An integer's bound that is this near a whole number is that number.
const NEARLY_WHOLE: f64 = 1e-6;
/// CBC and GLPK drop a row of type N, which would move the rest. So a free row gets this lower limit.
const NO_LIMIT: f64 = -1e30;

impl Model {
    pub(super) fn write_copy(&self, out: &mut impl Write) -> io::Result<()> {
        // Solvers refuse or misread limits that cross. So a further row `z`, which has no entries and
        // must equal 1, says that there is no solution.
        let is_contradictory = self.is_contradictory();
        // The word FREE tells CBC the layout.
        writeln!(out, "NAME model FREE\nROWS\n N obj")?;
        for (at, row) in self.rows.iter().enumerate() {
            writeln!(out, " {} r{at}", row.as_mps().0)?;
        }
        writeln!(out, "{}COLUMNS", if is_contradictory { " E z\n" } else { "" })?;
        self.write_columns(out)?;
        writeln!(out, "RHS{}", if is_contradictory { "\n rhs z 1" } else { "" })?;
        for (at, row) in self.rows.iter().enumerate().filter(|(_, row)| row.as_mps().1 != 0.0) {
            writeln!(out, " rhs r{at} {}", Exact(row.as_mps().1))?;
        }
        writeln!(out, "RANGES")?;
        for (at, row) in self.rows.iter().enumerate() {
            let range = row.upper - row.lower;
            if range.is_finite() && range > 0.0 {
                writeln!(out, " range r{at} {}", Exact(range))?;
            }
        }
        writeln!(out, "BOUNDS")?;
        self.columns
            .iter()
            .enumerate()
            .try_for_each(|(at, column)| column.write_bounds(at, out))?;
        self.write_extensions(out)?;
        writeln!(out, "ENDATA")
    }

    pub(super) fn is_contradictory(&self) -> bool {
        let crosses = |(lower, upper): (f64, f64)| lower > upper;
        self.rows.iter().any(|row| crosses((row.lower, row.upper)))
            || self.columns.iter().any(|it| !it.is_semi_continuous && crosses(it.bounds()))
    }

    fn write_columns(&self, out: &mut impl Write) -> io::Result<()> {
        let (mut entries, mut is_integer) = (self.entries.iter().peekable(), false);
        for (at, column) in self.columns.iter().enumerate() {
            if std::mem::replace(&mut is_integer, column.is_integer) != is_integer {
                writeln!(out, " m 'MARKER' '{}'", if is_integer { "INTORG" } else { "INTEND" })?;
            }
            writeln!(out, " x{at} obj {}", Exact(self.sign() * column.cost))?;
            while let Some(entry) = entries.next_if(|entry| entry.column as usize == at) {
                writeln!(out, " x{at} r{} {}", entry.row, Exact(entry.value))?;
            }
        }
        if is_integer { writeln!(out, " m 'MARKER' 'INTEND'") } else { Ok(()) }
    }

    fn write_extensions(&self, out: &mut impl Write) -> io::Result<()> {
        for (at, set) in self.sets.iter().enumerate() {
            writeln!(out, "{} S{} SOS s{at} 1", if at == 0 { "SOS\n" } else { "" }, set.kind)?;
            for (place, (column, _)) in set.members.iter().enumerate() {
                writeln!(out, " x{column} {}", place + 1)?;
            }
        }
        for (at, &(one, other, value)) in self.products.iter().enumerate() {
            let value = self.sign() * if one == other { 2.0 * value } else { value };
            writeln!(
                out,
                "{} x{one} x{other} {}",
                if at == 0 { "QUADOBJ\n" } else { "" },
                Exact(value)
            )?;
        }
        Ok(())
    }
}

impl Row {
    /// Its type and its right-hand side.
    fn as_mps(&self) -> (char, f64) {
        match (self.lower.is_finite(), self.upper.is_finite()) {
            _ if self.lower == self.upper => ('E', self.lower),
            // The other limit of a range is found by a sum, which keeps the digits of the smaller.
            (true, true) if self.upper.abs() < self.lower.abs() => ('L', self.upper),
            (true, _) => ('G', self.lower),
            (false, true) => ('L', self.upper),
            (false, false) => ('G', NO_LIMIT),
        }
    }
}

impl Column {
    /// An integer's are whole, as GLPK requires.
    pub(super) fn bounds(&self) -> (f64, f64) {
        match self.is_integer {
            true => ((self.lower - NEARLY_WHOLE).ceil(), (self.upper + NEARLY_WHOLE).floor()),
            false => (self.lower, self.upper),
        }
    }

    fn write_bounds(&self, at: usize, out: &mut impl Write) -> io::Result<()> {
        let (lower, upper) = self.bounds();
        if lower > upper {
            return writeln!(out, " FX bound x{at} 0");
        }
        // Given two bounds, SCIP takes it for a general integer, and misses some first solutions.
        if self.is_integer && (lower, upper) == (0.0, 1.0) {
            return writeln!(out, " BV bound x{at}");
        }
        let is_semi_continuous = self.is_semi_continuous && lower > 0.0;
        match (lower.is_finite(), upper.is_finite()) {
            (false, false) => return writeln!(out, " FR bound x{at}"),
            _ if lower == upper && !is_semi_continuous => {
                return writeln!(out, " FX bound x{at} {}", Exact(lower));
            }
            (false, true) => writeln!(out, " MI bound x{at}")?,
            _ if lower != 0.0 || self.is_integer => {
                writeln!(out, " LO bound x{at} {}", Exact(lower))?
            }
            _ => {}
        }
        match upper.is_finite() {
            true if is_semi_continuous => writeln!(out, " SC bound x{at} {}", Exact(upper)),
            false if is_semi_continuous => writeln!(out, " SC bound x{at} {}", Exact(-NO_LIMIT)),
            true => writeln!(out, " UP bound x{at} {}", Exact(upper)),
            false if self.is_integer => writeln!(out, " PL bound x{at}"),
            false => Ok(()),
        }
    }
}
