//! Reads the LP format of CPLEX, as Gurobi, HiGHS, SCIP, GLPK and modelling tools also write it.

use std::cmp::Ordering;

use super::lines::{Flaw, Lines};
use super::lp_tokens::{Token, Tokens};
use super::model::{Entry, Model, OrderedSet, Row, shown};
use super::unsupported;

const COLON: Token = Token::Symbol(b':');

#[derive(Clone, Copy, PartialEq)]
enum Section {
    Rows,
    Bounds,
    Integers,
    Binaries,
    SemiContinuous,
    Sets,
    Unsupported(&'static str),
    End,
}

struct Reader<'a> {
    tokens: Tokens<'a>,
    model: Model,
    /// Whether the file writes `Maximize` and not `max`.
    has_capitals: bool,
    binaries: Vec<usize>,
}

/// Whether a file that starts with this word maximises, if the word can start one.
pub(super) fn direction(word: &[u8]) -> Option<bool> {
    match &word.to_ascii_lowercase()[..] {
        b"max" | b"maximize" | b"maximise" | b"maximum" => Some(true),
        b"min" | b"minimize" | b"minimise" | b"minimum" => Some(false),
        _ => None,
    }
}

pub(super) fn read(lines: Lines<'_>) -> Result<Model, Flaw> {
    let tokens = Tokens::new(lines)?;
    let mut reader =
        Reader { tokens, model: Model::default(), has_capitals: false, binaries: Vec::new() };
    reader.objective()?;
    let mut section = None;
    while section != Some(Section::End) {
        if let Some((next, words)) = reader.heading() {
            if let Section::Unsupported(part) = next {
                return Err(reader.tokens.flaw(unsupported(part)));
            }
            (0..words).try_for_each(|_| reader.tokens.take().map(drop))?;
            section = Some(next);
        } else if *reader.tokens.peek(0) == Token::End {
            reader.model.warnings.push("it has no line `End`, so it may be cut short".into());
            break;
        } else {
            reader.statement(section)?;
        }
    }
    let Reader { tokens, mut model, binaries, .. } = reader;
    tokens.finish()?;
    // HiGHS writes a binary that is fixed with a bound, so tighter bounds hold.
    for column in binaries {
        let column = &mut model.columns[column];
        (column.lower, column.upper) = (column.lower.max(0.0), column.upper.min(1.0));
    }
    model.finish().map_err(Flaw::of_file)
}

impl Reader<'_> {
    fn objective(&mut self) -> Result<(), Flaw> {
        let opening = match self.tokens.peek(0) {
            Token::Word(word) => direction(word).map(|it| (it, word[0].is_ascii_uppercase())),
            _ => None,
        };
        (self.model.maximizes, self.has_capitals) =
            opening.ok_or_else(|| self.tokens.expected("Minimize or Maximize"))?;
        self.tokens.take()?;
        if *self.tokens.peek(0) == COLON {
            return Err(self
                .tokens
                .flaw("this is lp_solve's LP format, and not CPLEX's; write the model as MPS"));
        }
        if is_word(self.tokens.peek(0), "multi") && is_word(self.tokens.peek(2), "objectives") {
            return Err(self.tokens.flaw(unsupported("several objectives")));
        }
        self.model.objective_name = self.label()?.unwrap_or_default().into();
        self.model.constant = self.sum(None)?;
        Ok(())
    }

    /// The section that starts here, and how many tokens its heading has.
    fn heading(&self) -> Option<(Section, usize)> {
        let (first, second) = (self.tokens.placed(0), self.tokens.placed(1));
        let Token::Word(word) = &first.token else { return None };
        // No heading has a longer word, and most names are passed over here.
        if word.len() > "integers".len() {
            return None;
        }
        let is_alone = second.line > first.line || second.token == Token::End;
        let then = |word| !is_alone && is_word(&second.token, word);
        let is_hyphenated = !is_alone
            && second.token == Token::Sign(-1.0)
            && is_word(self.tokens.peek(2), "continuous");
        let heading = match &word.to_ascii_lowercase()[..] {
            b"subject" if then("to") => return Some((Section::Rows, 2)),
            b"such" if then("that") => return Some((Section::Rows, 2)),
            b"lazy" if then("constraints") => return Some((Section::Rows, 2)),
            b"user" if then("cuts") => return Some((Section::Rows, 2)),
            b"general" if then("constraints") => {
                return Some((Section::Unsupported("a general constraint"), 2));
            }
            b"semi" if is_hyphenated => return Some((Section::SemiContinuous, 3)),
            b"st" | b"st." | b"s.t." => Section::Rows,
            b"bound" | b"bounds" => Section::Bounds,
            b"gen" | b"general" | b"generals" | b"int" | b"integer" | b"integers" => {
                Section::Integers
            }
            b"bin" | b"binary" | b"binaries" => Section::Binaries,
            b"semi" | b"semis" => Section::SemiContinuous,
            b"sos" => Section::Sets,
            b"pwlobj" | b"pwl" => Section::Unsupported("a piecewise linear part"),
            b"end" => Section::End,
            _ => return None,
        };
        // A variable or a row may have a heading's name too.
        let is_heading = if self.model.column_names.find(word).is_some() {
            first.is_leftmost && is_alone && word[0].is_ascii_uppercase() == self.has_capitals
        } else {
            match second.token {
                _ if is_alone => true,
                Token::Sign(_) => {
                    heading == Section::Rows && self.model.rows.is_empty() && first.is_leftmost
                }
                Token::Word(_) | Token::Number(_) => !then("free"),
                _ => false,
            }
        };
        is_heading.then_some((heading, 1))
    }

    fn statement(&mut self, section: Option<Section>) -> Result<(), Flaw> {
        match section {
            Some(Section::Rows) => return self.row(),
            Some(Section::Bounds) => return self.bound(),
            Some(Section::Sets) => return self.set(),
            None => return Err(self.tokens.expected("a sign, or `Subject To`")),
            _ => {}
        }
        let at = self.variable()?;
        let column = &mut self.model.columns[at];
        column.is_semi_continuous |= section == Some(Section::SemiContinuous);
        column.is_integer |= section != Some(Section::SemiContinuous);
        self.binaries.extend((section == Some(Section::Binaries)).then_some(at));
        Ok(())
    }

    fn row(&mut self) -> Result<(), Flaw> {
        let at = self.model.rows.len();
        let name = self.label()?.unwrap_or_else(|| format!("R{}", at + 1).into_bytes().into());
        let mut row = Row { lower: f64::NEG_INFINITY, upper: f64::INFINITY };
        let left =
            self.has_limit_first().then(|| Ok((self.limit()?, self.comparison()?))).transpose()?;
        // In `0 >= -5`, the number on the right is all that the line has left.
        let signs = usize::from(matches!(self.tokens.peek(0), Token::Sign(_)));
        let is_bare = left.is_some()
            && matches!(self.tokens.peek(signs), Token::Number(_))
            && self.tokens.placed(signs + 1).line > self.tokens.placed(signs).line;
        let constant = if is_bare { self.limit()? } else { self.sum(Some(at))? };
        if let Some((limit, comparison)) = left {
            restrict((&mut row.lower, &mut row.upper), comparison.reverse(), limit - constant);
        }
        if left.is_none() || (!is_bare && matches!(self.tokens.peek(0), Token::Comparison(_))) {
            let comparison = self.comparison()?;
            if left.is_some_and(|(_, first)| first != comparison || first.is_eq()) {
                return Err(self
                    .tokens
                    .flaw("the two comparisons of a range must both be <=, or both >="));
            }
            restrict((&mut row.lower, &mut row.upper), comparison, self.limit()? - constant);
        }
        if !self.tokens.is_on_new_line()
            && *self.tokens.peek(1) != COLON
            && self.heading().is_none()
        {
            return Err(self.tokens.expected("the row to end with one number"));
        }
        self.model.rows.push(row);
        self.model.row_names.push(name.into());
        Ok(())
    }

    /// Reads the terms of a row, or with none, of the objective. Returns the sum of the constants.
    fn sum(&mut self, row: Option<usize>) -> Result<f64, Flaw> {
        let (mut constant, mut is_first) = (0.0, true);
        loop {
            let sign = self.signs()?;
            let may_start =
                std::mem::take(&mut is_first) && (row.is_some() || self.heading().is_none());
            let value = match (self.tokens.peek(0), sign) {
                (Token::Word(_) | Token::Number(_) | Token::Symbol(b'['), None) if may_start => 1.0,
                (_, Some(sign)) => sign,
                (_, None) => return Ok(constant),
            };
            if *self.tokens.peek(0) == Token::Symbol(b'[') {
                self.products(row, value)?;
                continue;
            }
            let factor = self.factor()?;
            let value = value * factor.unwrap_or(1.0);
            let is_times = factor.is_some() && self.tokens.take_if(&Token::Symbol(b'*'))?;
            let has_variable = matches!(self.tokens.peek(0), Token::Word(_))
                && !(self.tokens.is_on_new_line()
                    && (self.heading().is_some() || *self.tokens.peek(1) == COLON));
            if factor.is_some() && !is_times && !has_variable {
                constant += value;
                continue;
            }
            let column = self.variable()?;
            match row {
                _ if matches!(self.tokens.peek(0), Token::Symbol(b'*' | b'^')) => {
                    return Err(self.tokens.flaw("a quadratic term must be between [ and ]"));
                }
                Some(row) => {
                    self.model.entries.push(Entry { column: column as u32, row: row as u32, value })
                }
                None => self.model.columns[column].cost += value,
            }
        }
    }

    /// Reads `[ 2 x ^ 2 + x * y ] / 2`.
    fn products(&mut self, row: Option<usize>, sign: f64) -> Result<(), Flaw> {
        if row.is_some() {
            return Err(self.tokens.flaw(unsupported("a quadratic constraint")));
        }
        self.tokens.take()?;
        let mut products = Vec::new();
        while !self.tokens.take_if(&Token::Symbol(b']'))? {
            let value = self.signs()?.unwrap_or(1.0) * self.factor()?.unwrap_or(1.0);
            let one = self.variable()?;
            let other = if self.tokens.take_if(&Token::Symbol(b'*'))? {
                self.variable()?
            } else if self.tokens.take_if(&Token::Symbol(b'^'))?
                && self.tokens.take_if(&Token::Number(2.0))?
            {
                one
            } else {
                return Err(self.tokens.expected("`^ 2` or `*`"));
            };
            products.push((one, other, value));
        }
        let is_halved = self.tokens.take_if(&Token::Symbol(b'/'))?;
        if is_halved && !self.tokens.take_if(&Token::Number(2.0))? {
            return Err(self.tokens.expected("2"));
        }
        let scale = if is_halved { sign / 2.0 } else { sign };
        products
            .into_iter()
            .for_each(|(one, other, value)| self.model.add_product(one, other, scale * value));
        Ok(())
    }

    fn bound(&mut self) -> Result<(), Flaw> {
        let left =
            self.has_limit_first().then(|| Ok((self.limit()?, self.comparison()?))).transpose()?;
        let at = self.variable()?;
        let is_free = left.is_none() && is_word(self.tokens.peek(0), "free");
        let has_right =
            !is_free && (left.is_none() || matches!(self.tokens.peek(0), Token::Comparison(_)));
        let right = has_right.then(|| Ok((self.comparison()?, self.limit()?))).transpose()?;
        let column = &mut self.model.columns[at];
        if is_free {
            self.tokens.take()?;
            (column.lower, column.upper) = (f64::NEG_INFINITY, f64::INFINITY);
        }
        for (comparison, limit) in
            left.map(|(limit, it)| (it.reverse(), limit)).into_iter().chain(right)
        {
            restrict((&mut column.lower, &mut column.upper), comparison, limit);
        }
        Ok(())
    }

    /// Reads `name: S1 :: x:1 y:2`, a part at a time.
    fn set(&mut self) -> Result<(), Flaw> {
        if *self.tokens.peek(1) == COLON && *self.tokens.peek(2) == COLON {
            let kind = ["s1", "s2"].iter().position(|kind| is_word(self.tokens.peek(0), kind));
            let kind = 1 + kind.ok_or_else(|| self.tokens.expected("S1 or S2"))?;
            self.model.sets.push(OrderedSet { kind, members: Vec::new() });
            return (0..3).try_for_each(|_| self.tokens.take().map(drop));
        }
        if matches!(self.tokens.peek(2), Token::Word(_)) && self.label()?.is_some() {
            return Ok(());
        }
        let column = self.variable()?;
        if self.model.sets.is_empty() || !self.tokens.take_if(&COLON)? {
            return Err(self.tokens.expected("a set such as `S1:: x:1 y:2`"));
        }
        let weight = self.limit()?;
        self.model.sets.last_mut().into_iter().for_each(|set| set.members.push((column, weight)));
        Ok(())
    }

    /// Takes `name:`, if that comes next.
    fn label(&mut self) -> Result<Option<Box<[u8]>>, Flaw> {
        let name = match (self.tokens.peek(0), self.tokens.peek(1)) {
            (Token::Word(name), &COLON) => name.clone(),
            (Token::Number(number), &COLON) => number.to_string().into_bytes().into(),
            _ => return Ok(None),
        };
        self.tokens.take()?;
        self.tokens.take().map(|_| Some(name))
    }

    fn variable(&mut self) -> Result<usize, Flaw> {
        let Token::Word(name) = self.tokens.peek(0) else {
            return Err(self.tokens.expected("a variable"));
        };
        let column = match self.model.column_names.find(name) {
            Some(column) => column,
            None if looks_like_sign_or_blank(name) => {
                let why =
                    format!("`{}` has a typeset sign or blank; write it in ASCII", shown(name));
                return Err(self.tokens.flaw(why));
            }
            None => self.model.add_column(name),
        };
        self.tokens.take().map(|_| column)
    }

    /// The product of the signs that come next, if any do.
    fn signs(&mut self) -> Result<Option<f64>, Flaw> {
        let mut product = None;
        while let Token::Sign(sign) = *self.tokens.peek(0) {
            product = Some(product.unwrap_or(1.0) * sign);
            self.tokens.take()?;
        }
        Ok(product)
    }

    fn factor(&mut self) -> Result<Option<f64>, Flaw> {
        match *self.tokens.peek(0) {
            Token::Number(number) if number.is_finite() => self.tokens.take().map(|_| Some(number)),
            Token::Number(_) => {
                Err(self.tokens.flaw("this coefficient is more than a number can hold"))
            }
            _ => Ok(None),
        }
    }

    /// Whether a number and a comparison come next.
    fn has_limit_first(&self) -> bool {
        let signs = usize::from(matches!(self.tokens.peek(0), Token::Sign(_)));
        let is_variable = matches!(self.tokens.peek(signs), Token::Word(it) if self.model.column_names.find(it).is_some());
        magnitude(self.tokens.peek(signs)).is_some()
            && matches!(self.tokens.peek(signs + 1), Token::Comparison(_))
            && (!is_variable
                || matches!(self.tokens.peek(signs + 2), Token::Word(it) if magnitude(&Token::Word(it.clone())).is_none()))
    }

    /// A number that may be infinite.
    fn limit(&mut self) -> Result<f64, Flaw> {
        let sign = self.signs()?.unwrap_or(1.0);
        let value =
            magnitude(self.tokens.peek(0)).ok_or_else(|| self.tokens.expected("a number"))?;
        self.tokens.take().map(|_| sign * value)
    }

    fn comparison(&mut self) -> Result<Ordering, Flaw> {
        let Token::Comparison(comparison) = *self.tokens.peek(0) else {
            return Err(self.tokens.expected("a sign, or one of <=, >= and ="));
        };
        self.tokens.take().map(|_| comparison)
    }
}

fn restrict((lower, upper): (&mut f64, &mut f64), comparison: Ordering, limit: f64) {
    if comparison.is_ge() {
        *lower = limit;
    }
    if comparison.is_le() {
        *upper = limit;
    }
}

fn is_word(token: &Token, word: &str) -> bool {
    matches!(token, Token::Word(it) if it.eq_ignore_ascii_case(word.as_bytes()))
}

fn magnitude(token: &Token) -> Option<f64> {
    match token {
        Token::Number(number) => Some(*number),
        _ => (is_word(token, "inf") || is_word(token, "infinity")).then_some(f64::INFINITY),
    }
}

/// Text that was pasted from a document would otherwise be read as a variable with an odd name.
fn looks_like_sign_or_blank(name: &[u8]) -> bool {
    let is_odd = |it: char| {
        it.is_whitespace()
            || it.is_control()
            || "\u{2212}\u{2264}\u{2265}\u{feff}\u{200b}".contains(it)
    };
    !name.iter().all(u8::is_ascii_graphic)
        && (name[0] == 0xa0 || String::from_utf8_lossy(name).contains(is_odd))
}
