//! Reads the MPS format.

use std::collections::HashMap;
use std::sync::Arc;

use super::lines::{Flaw, Lines};
use super::model::{Entry, Model, OrderedSet, Row, as_limit, direction, number, shown};
use super::mps_fields::{Layout, finite, fixed_field, in_pairs, is_word, parse, split_fixed};
use super::unsupported;

#[derive(Clone, Copy, PartialEq)]
enum Section {
    Name,
    Sense,
    ObjectiveName,
    Rows,
    Columns,
    Rhs,
    Ranges,
    Bounds,
    Sets,
    /// It lists each product once, or else both halves of the matrix.
    Products {
        is_half: bool,
    },
    End,
}

/// What the name of a row stands for.
#[derive(Clone, Copy)]
enum Named {
    Objective,
    /// A further row of type N, which constrains nothing.
    Ignored,
    Row(usize),
}

struct Constraint {
    kind: u8,
    rhs: Option<f64>,
    range: Option<f64>,
    /// The latest column with an entry in it.
    last_column: Option<usize>,
}

#[derive(Clone, Copy, Default)]
struct Given {
    cost: bool,
    lower: bool,
    any_bound: bool,
}

#[derive(Default)]
struct Reader {
    model: Model,
    names: HashMap<Arc<[u8]>, Named>,
    constraints: Vec<Constraint>,
    /// By column.
    given: Vec<Given>,
    has_objective: bool,
    has_sense: bool,
    is_integer: bool,
    /// The name of the first vector of RHS, RANGES and BOUNDS. Only that one counts.
    vectors: [Option<Vec<u8>>; 3],
    ignored_vector: Option<Vec<u8>>,
}

pub(super) fn read(mut lines: Lines<'_>, layout: Layout) -> Result<Model, Flaw> {
    let (mut reader, mut section) = (Reader::default(), None);
    while section != Some(Section::End) {
        if !lines.advance()? {
            let has_rows = !reader.names.is_empty();
            let why = if has_rows {
                "it ends with no ENDATA, so it is cut short"
            } else {
                super::NEITHER
            };
            return Err(lines.flaw(why));
        }
        reader.take(lines.line(), layout, &mut section).map_err(|why| lines.flaw(why))?;
    }
    lines.finish()?;
    reader.finish().map_err(Flaw::of_file)
}

impl Reader {
    fn take(
        &mut self,
        line: &[u8],
        layout: Layout,
        section: &mut Option<Section>,
    ) -> Result<(), String> {
        if let Some(comment) = line.strip_prefix(b"*") {
            // PuLP writes the direction as a comment.
            let sense = comment.strip_prefix(b"SENSE:").and_then(|it| direction(it.trim_ascii()));
            self.model.maximizes =
                sense.filter(|_| !self.has_sense).unwrap_or(self.model.maximizes);
            return Ok(());
        }
        // No line has more fields than this, unless the rest is a comment.
        let mut fields: [&[u8]; 7] = [b""; 7];
        let words = line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty());
        let mut count = fields.iter_mut().zip(words).map(|(field, word)| *field = word).count();
        let is_indented = line.first().is_some_and(u8::is_ascii_whitespace);
        if count == 0 {
            return Ok(());
        }
        if (!is_indented || count == 1 || section.is_none())
            && let Some(next) = self.heading(line, &fields[..count], *section)?
        {
            *section = Some(next);
            return Ok(());
        }
        let Some(current) = *section else { return Err(super::NEITHER.into()) };
        let is_marker =
            current == Section::Columns && fields[..count].iter().any(|it| is_word(it, "MARKER"));
        if layout == Layout::Fixed
            && !is_marker
            && !matches!(current, Section::Sense | Section::Sets)
        {
            let last =
                self.model.columns.len().checked_sub(1).filter(|_| current == Section::Columns);
            if let Some(last) = last.filter(|_| fixed_field(line, 1).is_empty()) {
                let name = self.model.column_name(last).to_vec();
                let rest = (2..6).map(|at| fixed_field(line, at)).filter(|it| !it.is_empty());
                return self.column(&[&name[..]].into_iter().chain(rest).collect::<Vec<_>>());
            }
            count = split_fixed(line, &mut fields)?;
        }
        let fields = &fields[..count];
        match (current, fields) {
            (Section::Sense, [word]) => self.sense(word),
            (Section::ObjectiveName, [name]) => {
                self.model.objective_name = name.to_vec();
                Ok(())
            }
            (_, [word]) if !is_indented => Err(format!("`{}` is no section of MPS", shown(word))),
            (Section::Rows, _) => self.row(fields),
            (Section::Columns, _) => self.column(fields),
            (Section::Rhs | Section::Ranges, _) => self.vector(fields, current == Section::Ranges),
            (Section::Bounds, _) => self.bound(fields),
            (Section::Sets, _) => self.set(fields),
            (Section::Products { is_half }, [one, other, value]) => {
                let (one, other) = (self.known_column(one)?, self.known_column(other)?);
                // The objective has half of the whole matrix's product.
                let share = if is_half && one != other { 1.0 } else { 0.5 };
                self.model.add_product(one, other, share * finite(value)?);
                Ok(())
            }
            _ => Err(format!("`{}` does not belong here", shown(line.trim_ascii()))),
        }
    }

    /// The section that this line starts, if it starts one.
    fn heading(
        &mut self,
        line: &[u8],
        words: &[&[u8]],
        current: Option<Section>,
    ) -> Result<Option<Section>, String> {
        let is_before_rows = self.names.is_empty();
        Ok(Some(match (&words[0].to_ascii_uppercase()[..], &words[1..]) {
            // The objective may itself have the name of a section.
            _ if current == Some(Section::ObjectiveName)
                && self.model.objective_name.is_empty() =>
            {
                return Ok(None);
            }
            (b"NAME", rest) if is_before_rows || rest.is_empty() => {
                let name = line.trim_ascii()[words[0].len()..].trim_ascii();
                self.model.name =
                    name.split(u8::is_ascii_whitespace).next().unwrap_or_default().to_vec();
                Section::Name
            }
            (b"OBJSENSE" | b"OBJSENS" | b"OBJSEN", sense @ ([] | [_])) => {
                sense.iter().try_for_each(|word| self.sense(word))?;
                Section::Sense
            }
            (b"OBJNAME", name @ ([] | [_])) if is_before_rows => {
                self.model.objective_name = name.concat();
                Section::ObjectiveName
            }
            (b"ROWS" | b"LAZYCONS" | b"USERCUTS", []) => Section::Rows,
            (b"COLUMNS", []) => Section::Columns,
            (b"RHS", []) => Section::Rhs,
            (b"RANGES", []) => Section::Ranges,
            (b"BOUNDS", []) => Section::Bounds,
            (b"SOS", []) => Section::Sets,
            (b"QUADOBJ", []) => Section::Products { is_half: true },
            (b"QMATRIX", []) => Section::Products { is_half: false },
            (b"QSECTION", [row]) if *row == self.model.objective_name => {
                Section::Products { is_half: true }
            }
            (b"QSECTION" | b"QCMATRIX", [] | [_]) => {
                return Err(unsupported("a quadratic constraint"));
            }
            (b"CSECTION", _) if !matches!(current, Some(Section::Rows)) => {
                return Err(unsupported("a cone"));
            }
            (b"INDICATORS", []) => return Err(unsupported("an indicator constraint")),
            (b"GENCONS" | b"PWLOBJ", []) => return Err(unsupported("a general or piecewise part")),
            (b"ENDATA", []) => Section::End,
            _ => return Ok(None),
        }))
    }

    fn sense(&mut self, word: &[u8]) -> Result<(), String> {
        let why = || format!("the direction is `{}`, but must be MAX or MIN", shown(word));
        (self.model.maximizes, self.has_sense) = (direction(word).ok_or_else(why)?, true);
        Ok(())
    }

    fn row(&mut self, fields: &[&[u8]]) -> Result<(), String> {
        let (kind, name) = match *fields {
            [&[kind], name] => (kind.to_ascii_uppercase(), name),
            [&[kind], name, comment, ..] if comment.starts_with(b"$") => {
                (kind.to_ascii_uppercase(), name)
            }
            _ => return Err("a row needs a type and a name, and nothing else".into()),
        };
        let wanted = &self.model.objective_name;
        let (name, named) = (
            Arc::<[u8]>::from(name),
            match kind {
                b'N' if !self.has_objective && (wanted.is_empty() || wanted == name) => {
                    Named::Objective
                }
                b'N' => Named::Ignored,
                b'L' | b'G' | b'E' => Named::Row(self.constraints.len()),
                _ => {
                    return Err(format!(
                        "a row's type is N, L, G or E, and not `{}`",
                        shown(&[kind])
                    ));
                }
            },
        );
        match named {
            Named::Objective => {
                (self.has_objective, self.model.objective_name) = (true, name.to_vec())
            }
            Named::Row(_) => {
                self.constraints.push(Constraint {
                    kind,
                    rhs: None,
                    range: None,
                    last_column: None,
                });
                self.model.row_names.push(name.clone());
            }
            Named::Ignored => {}
        }
        let earlier = self.names.insert(name.clone(), named);
        earlier.map_or(Ok(()), |_| Err(format!("there is already a row `{}`", shown(&name))))
    }

    fn column(&mut self, fields: &[&[u8]]) -> Result<(), String> {
        if let [.., marker, kind] = fields
            && is_word(marker, "MARKER")
            && number(kind).is_none()
        {
            self.is_integer = is_word(kind, "INTORG");
            let is_known = self.is_integer || is_word(kind, "INTEND");
            return if is_known {
                Ok(())
            } else {
                Err(unsupported(&format!("the marker {}", shown(kind))))
            };
        }
        let (name, pairs) = (fields[0], self.without_comment(&fields[1..]));
        let last = self.model.columns.len().checked_sub(1);
        let column = match last.filter(|&last| self.model.column_name(last) == name) {
            Some(last) => last,
            None if self.model.column_names.find(name).is_some() => {
                return Err(format!("the column `{}` comes again, after others", shown(name)));
            }
            None => {
                self.given.push(Given::default());
                let column = self.model.add_column(name);
                self.model.columns[column].is_integer = self.is_integer;
                column
            }
        };
        for (row, value) in in_pairs(pairs)? {
            let (named, value) = (self.known_row(row)?, finite(value)?);
            let is_again = match named {
                Named::Objective => {
                    self.model.columns[column].cost = value;
                    std::mem::replace(&mut self.given[column].cost, true)
                }
                Named::Ignored => false,
                Named::Row(row) => {
                    self.model.entries.push(Entry {
                        column: column as u32,
                        row: row as u32,
                        value,
                    });
                    self.constraints[row].last_column.replace(column) == Some(column)
                }
            };
            if is_again {
                return Err(format!(
                    "`{}` has two values in the row `{}`",
                    shown(name),
                    shown(row)
                ));
            }
        }
        Ok(())
    }

    /// Takes a line of RHS or RANGES, whose vector need not have a name.
    fn vector(&mut self, fields: &[&[u8]], is_range: bool) -> Result<(), String> {
        let fields = &fields[..1 + self.without_comment(&fields[1..]).len()];
        let (vector, pairs) =
            if fields.len() % 2 == 1 { (fields[0], &fields[1..]) } else { (&b""[..], fields) };
        let pairs = in_pairs(pairs)?;
        if !self.is_first_vector(usize::from(is_range), vector) {
            return Ok(());
        }
        for (name, text) in pairs {
            match self.known_row(name)? {
                Named::Objective if !is_range => self.model.constant = -finite(text)?,
                Named::Row(row) => {
                    let Constraint { rhs, range, .. } = &mut self.constraints[row];
                    let (slot, value) =
                        (if is_range { range } else { rhs }, as_limit(parse(text)?));
                    if slot.replace(value).is_some_and(|earlier| earlier != value) {
                        return Err(format!("the row `{}` already has another value", shown(name)));
                    }
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn bound(&mut self, fields: &[&[u8]]) -> Result<(), String> {
        let (kind, mut rest) = (fields[0].to_ascii_uppercase(), &fields[1..]);
        if let Some(comment) = rest.iter().skip(2).position(|field| field.starts_with(b"$")) {
            rest = &rest[..comment + 2];
        }
        let needs_value = !matches!(&kind[..], b"FR" | b"MI" | b"PL" | b"BV" | b"SC");
        let is_column = |name| self.model.column_names.find(name).is_some();
        let (vector, name, value) = match *rest {
            [vector, name, value] => (vector, name, Some(value)),
            [name, value] if needs_value && is_column(name) => (&b""[..], name, Some(value)),
            [name, value] if !is_column(value) && is_column(name) => (&b""[..], name, Some(value)),
            [vector, name] if !needs_value => (vector, name, None),
            [name] if !needs_value => (&b""[..], name, None),
            _ => {
                return Err(
                    "a bound needs a type, the name of a vector, a column and a value".into()
                );
            }
        };
        if !self.is_first_vector(2, vector) {
            return Ok(());
        }
        let at = self.known_column(name)?;
        let value = value.map(parse).transpose()?.unwrap_or(f64::INFINITY);
        let (column, given) = (&mut self.model.columns[at], &mut self.given[at]);
        match &kind[..] {
            b"LO" | b"LI" => column.lower = value,
            b"UP" | b"UI" | b"SC" | b"SI" => column.upper = value,
            b"FX" => (column.lower, column.upper) = (value, value),
            b"FR" => (column.lower, column.upper) = (f64::NEG_INFINITY, f64::INFINITY),
            b"MI" => column.lower = f64::NEG_INFINITY,
            b"PL" => column.upper = f64::INFINITY,
            b"BV" => (column.lower, column.upper) = (0.0, 1.0),
            _ => return Err(format!("`{}` is no type of bound", shown(fields[0]))),
        }
        column.is_integer |= matches!(&kind[..], b"LI" | b"UI" | b"SI" | b"BV");
        column.is_semi_continuous |= matches!(&kind[..], b"SC" | b"SI");
        given.lower |= matches!(&kind[..], b"LO" | b"LI" | b"FX" | b"FR" | b"MI" | b"BV");
        given.any_bound = true;
        Ok(())
    }

    fn set(&mut self, fields: &[&[u8]]) -> Result<(), String> {
        let is_member = matches!(fields, [name, weight] if self.known_column(name).is_ok() && number(weight).is_some());
        if let [b"S1" | b"S2", ..] = fields
            && !is_member
        {
            let kind = usize::from(fields[0][1] - b'0');
            self.model.sets.push(OrderedSet { kind, members: Vec::new() });
            return Ok(());
        }
        let member = match fields {
            [name, weight] | [_, name, weight] => (self.known_column(name)?, finite(weight)?),
            _ => return Err("a member of a set needs a column and a weight".into()),
        };
        let set = self.model.sets.last_mut().ok_or("a set must start with a line S1 or S2")?;
        set.members.push(member);
        Ok(())
    }

    fn is_first_vector(&mut self, section: usize, name: &[u8]) -> bool {
        let is_first = self.vectors[section].get_or_insert_with(|| name.to_vec()) == name;
        if !is_first && self.ignored_vector.is_none() {
            self.ignored_vector = Some(name.to_vec());
        }
        is_first
    }

    /// A `$` starts a comment, unless it starts a row's name.
    fn without_comment<'f>(&self, fields: &'f [&'f [u8]]) -> &'f [&'f [u8]] {
        let is_comment =
            |field: &&[u8]| field.starts_with(b"$") && !self.names.contains_key(*field);
        &fields[..fields.iter().position(is_comment).unwrap_or(fields.len())]
    }

    fn known_row(&self, name: &[u8]) -> Result<Named, String> {
        self.names.get(name).copied().ok_or_else(|| format!("there is no row `{}`", shown(name)))
    }

    fn known_column(&self, name: &[u8]) -> Result<usize, String> {
        self.model
            .column_names
            .find(name)
            .ok_or_else(|| format!("there is no column `{}`", shown(name)))
    }

    fn finish(mut self) -> Result<Model, String> {
        if !self.has_objective && !self.model.objective_name.is_empty() {
            return Err(format!(
                "OBJNAME is `{}`, but no row of type N is",
                shown(&self.model.objective_name)
            ));
        }
        self.model.rows = self.constraints.iter().map(Constraint::limits).collect();
        let mut freed = None;
        for (at, (column, given)) in self.model.columns.iter_mut().zip(self.given).enumerate() {
            if column.is_integer && !given.any_bound {
                column.upper = 1.0;
            } else if column.upper < 0.0 && !given.lower {
                (column.lower, freed) = (f64::NEG_INFINITY, freed.or(Some(at)));
            }
        }
        let freed = freed.map(|at| shown(self.model.column_name(at)));
        self.model.warnings.extend(freed.map(|name| {
            format!("`{name}` has a negative upper bound and no lower one, so that is taken as minus infinity")
        }));
        self.model.warnings.extend(self.ignored_vector.map(|name| {
            format!(
                "the vector `{}` is ignored, since only the first of RHS, RANGES and BOUNDS counts",
                shown(&name)
            )
        }));
        self.model.finish()
    }
}

impl Constraint {
    fn limits(&self) -> Row {
        let rhs = self.rhs.unwrap_or(0.0);
        let (lower, upper) = match (self.kind, self.range) {
            (b'L', None) => (f64::NEG_INFINITY, rhs),
            (b'G', None) => (rhs, f64::INFINITY),
            (_, None) => (rhs, rhs),
            (b'L', Some(range)) => (rhs - range.abs(), rhs),
            (b'G', Some(range)) => (rhs, rhs + range.abs()),
            (_, Some(range)) => (rhs + range.min(0.0), rhs + range.max(0.0)),
        };
        Row { lower, upper }
    }
}
