//! A model as we have read it, whatever its file's format.

use std::collections::HashMap;
use std::sync::Arc;

use crate::error::excerpt;

/// CPLEX, HiGHS and SCIP all take a bound or a right-hand side this large for none.
const INFINITE_FROM: f64 = 1e20;

#[derive(Debug, Default)]
pub(crate) struct Model {
    pub(super) name: Vec<u8>,
    pub(super) objective_name: Vec<u8>,
    pub(crate) maximizes: bool,
    pub(super) constant: f64,
    pub(super) columns: Vec<Column>,
    pub(super) column_names: Names,
    pub(super) rows: Vec<Row>,
    pub(super) row_names: Vec<Arc<[u8]>>,
    /// In the order of their columns. No two have the same row and column.
    pub(super) entries: Vec<Entry>,
    /// Each adds its value, times its two columns, to the objective. No two have the same columns,
    /// and the first column is never after the second.
    pub(super) products: Vec<(usize, usize, f64)>,
    pub(super) sets: Vec<OrderedSet>,
    /// What the user should know of how the file was read.
    pub(super) warnings: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Column {
    pub(super) cost: f64,
    pub(super) lower: f64,
    pub(super) upper: f64,
    pub(super) is_integer: bool,
    /// It may also be zero.
    pub(super) is_semi_continuous: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Row {
    pub(super) lower: f64,
    pub(super) upper: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Entry {
    pub(super) column: u32,
    pub(super) row: u32,
    pub(super) value: f64,
}

/// A special ordered set (SOS): at most `kind` of its columns are not zero, and those are neighbours
/// in the order of their weights.
#[derive(Debug)]
pub(super) struct OrderedSet {
    pub(super) kind: usize,
    pub(super) members: Vec<(usize, f64)>,
}

/// Names by position, and positions by name. They are bytes, so that they go back as they came.
#[derive(Debug, Default)]
pub(super) struct Names {
    all: Vec<Arc<[u8]>>,
    positions: HashMap<Arc<[u8]>, u32>,
}

impl Names {
    pub(super) fn find(&self, name: &[u8]) -> Option<usize> {
        self.positions.get(name).map(|&at| at as usize)
    }

    pub(super) fn get(&self, at: usize) -> Option<&[u8]> {
        self.all.get(at).map(|name| &**name)
    }
}

impl Model {
    /// Adds a column from zero to infinity, whose name must be new.
    pub(super) fn add_column(&mut self, name: &[u8]) -> usize {
        let (name, at) = (Arc::<[u8]>::from(name), self.columns.len());
        self.column_names.positions.insert(name.clone(), at as u32);
        self.column_names.all.push(name);
        let (is_integer, is_semi_continuous) = (false, false);
        self.columns.push(Column {
            cost: 0.0,
            lower: 0.0,
            upper: f64::INFINITY,
            is_integer,
            is_semi_continuous,
        });
        at
    }

    pub(super) fn add_product(&mut self, one: usize, other: usize, value: f64) {
        self.products.push((one.min(other), one.max(other), value));
    }

    pub(super) fn column_name(&self, column: usize) -> &[u8] {
        &self.column_names.all[column]
    }

    /// Call this once the whole file is read. It establishes the order of the lists.
    pub(super) fn finish(mut self) -> Result<Self, String> {
        self.entries.sort_by_key(|entry| entry.column);
        self.entries.dedup_by(|later, first| {
            let is_same = (later.column, later.row) == (first.column, first.row);
            first.value += if is_same { later.value } else { 0.0 };
            is_same
        });
        self.entries.retain(|entry| entry.value != 0.0);
        self.products.sort_by_key(|product| (product.0, product.1));
        self.products.dedup_by(|later, first| {
            let is_same = (later.0, later.1) == (first.0, first.1);
            first.2 += if is_same { later.2 } else { 0.0 };
            is_same
        });
        self.products.retain(|product| product.2 != 0.0);
        self.sets.retain(|set| !set.members.is_empty());
        self.sets.iter_mut().for_each(|set| set.members.sort_by(|a, b| a.1.total_cmp(&b.1)));

        if self.columns.is_empty() {
            return Err("it has no variables".into());
        }
        let terms =
            self.entries.iter().map(|it| it.value).chain(self.products.iter().map(|it| it.2));
        if !terms
            .chain(self.columns.iter().map(|it| it.cost))
            .chain([self.constant])
            .all(f64::is_finite)
        {
            return Err("its coefficients add up to more than a number can hold".into());
        }
        let columns = self.columns.iter_mut().map(|it| (&mut it.lower, &mut it.upper));
        let rows = self.rows.iter_mut().map(|it| (&mut it.lower, &mut it.upper));
        for ((lower, upper), name) in
            columns.chain(rows).zip(self.column_names.all.iter().chain(&self.row_names))
        {
            (*lower, *upper) = (as_limit(*lower), as_limit(*upper));
            if !(*lower < f64::INFINITY && *upper > f64::NEG_INFINITY) {
                return Err(format!(
                    "`{}` would have to be infinite to keep its limits",
                    shown(name)
                ));
            }
        }
        Ok(self)
    }

    pub(crate) fn is_quadratic(&self) -> bool {
        !self.products.is_empty()
    }

    pub(super) fn has_integers(&self) -> bool {
        self.columns.iter().any(|column| column.is_integer)
    }

    /// The name of a part of it that is beyond the linear, if it has one.
    pub(super) fn extension(&self) -> Option<&'static str> {
        let parts = [
            (self.is_quadratic(), "a quadratic objective"),
            (!self.sets.is_empty(), "special ordered sets (SOS)"),
            (self.columns.iter().any(|it| it.is_semi_continuous), "semi-continuous variables"),
        ];
        parts.into_iter().find_map(|(has, name)| has.then_some(name))
    }

    /// The key that gives a score this model's direction, and that direction as a verb.
    pub(crate) fn goal(&self) -> (&'static str, &'static str) {
        if self.maximizes { ("maximize", "maximises") } else { ("minimize", "minimises") }
    }

    /// What a cost is multiplied by, to be minimised.
    pub(super) fn sign(&self) -> f64 {
        if self.maximizes { -1.0 } else { 1.0 }
    }
}

/// Whether a word says to maximise, if it names a direction at all.
pub(super) fn direction(word: &[u8]) -> Option<bool> {
    match &word.to_ascii_lowercase()[..] {
        b"max" | b"maximize" | b"maximise" | b"maximum" => Some(true),
        b"min" | b"minimize" | b"minimise" | b"minimum" => Some(false),
        _ => None,
    }
}

pub(super) fn as_limit(value: f64) -> f64 {
    if value.abs() >= INFINITE_FROM { value * f64::INFINITY } else { value }
}

/// A name or a word of the file, for a message.
pub(super) fn shown(text: &[u8]) -> String {
    excerpt(&String::from_utf8_lossy(text))
}

/// Reads a decimal number, Fortran's `1D3`, or infinity. NaN is no number.
pub(super) fn number(text: &[u8]) -> Option<f64> {
    let text = str::from_utf8(text).ok()?;
    let parsed = text.parse::<f64>().or_else(|_| text.replace(['d', 'D'], "e").parse());
    parsed.ok().filter(|number| !number.is_nan())
}

/// Shows a number with every digit that it has, and no more.
pub(super) struct Exact(pub(super) f64);

impl std::fmt::Display for Exact {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        // Adding zero turns a negative zero into a plain one.
        let value = self.0 + 0.0;
        if value == 0.0 || (1e-5..1e16).contains(&value.abs()) {
            value.fmt(f)
        } else {
            std::fmt::LowerExp::fmt(&value, f)
        }
    }
}
