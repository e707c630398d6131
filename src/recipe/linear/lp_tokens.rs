//! Cuts a file in the LP format into tokens.

use std::cmp::Ordering;
use std::collections::VecDeque;

use super::lines::{Flaw, Lines};
use super::model::{number, shown};

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Token {
    Word(Box<[u8]>),
    Number(f64),
    /// 1 or −1.
    Sign(f64),
    /// `Less` also allows equality, as does `Greater`.
    Comparison(Ordering),
    /// One of `:`, `*`, `^`, `[`, `]` and `/`.
    Symbol(u8),
    /// The `->` of an indicator constraint.
    Arrow,
    End,
}

pub(super) struct Placed {
    pub(super) token: Token,
    pub(super) line: usize,
    /// Whether it starts in the first column.
    pub(super) is_leftmost: bool,
}

pub(super) struct Tokens<'a> {
    lines: Lines<'a>,
    /// Where in the current line the next token is looked for.
    at: usize,
    /// Always holds [`LOOK_AHEAD`] tokens.
    ahead: VecDeque<Placed>,
    is_after_bracket: bool,
    /// The line of the token that was taken last.
    pub(super) last_line: usize,
}

/// Enough to tell `1 <= x` at the start of a row from `1 x`, with a sign before it.
const LOOK_AHEAD: usize = 4;

impl<'a> Tokens<'a> {
    pub(super) fn new(lines: Lines<'a>) -> Result<Self, Flaw> {
        let mut tokens =
            Self { lines, at: 0, ahead: VecDeque::new(), is_after_bracket: false, last_line: 0 };
        (0..LOOK_AHEAD).try_for_each(|_| tokens.read())?;
        Ok(tokens)
    }

    pub(super) fn placed(&self, ahead: usize) -> &Placed {
        &self.ahead[ahead]
    }

    pub(super) fn peek(&self, ahead: usize) -> &Token {
        &self.ahead[ahead].token
    }

    pub(super) fn take(&mut self) -> Result<Token, Flaw> {
        self.read()?;
        let Placed { token, line, .. } = self.ahead.pop_front().expect("one has just been read");
        self.last_line = line;
        Ok(token)
    }

    /// Takes the next token if it is this one.
    pub(super) fn take_if(&mut self, token: &Token) -> Result<bool, Flaw> {
        let is_next = self.peek(0) == token;
        is_next.then(|| self.take()).transpose().map(|_| is_next)
    }

    /// Whether the next token is on a later line than the last.
    pub(super) fn is_on_new_line(&self) -> bool {
        self.ahead[0].line > self.last_line || self.ahead[0].token == Token::End
    }

    /// A flaw at the next token.
    pub(super) fn flaw(&self, why: impl ToString) -> Flaw {
        Flaw { line: self.ahead[0].line, why: why.to_string() }
    }

    pub(super) fn expected(&self, what: &str) -> Flaw {
        let found = match self.peek(0) {
            Token::Word(word) => format!("`{}`", shown(word)),
            Token::Number(number) => format!("the number {number}"),
            Token::Sign(_) => "a sign".into(),
            Token::Comparison(_) => "a comparison".into(),
            Token::Symbol(symbol) => format!("`{}`", char::from(*symbol)),
            Token::Arrow => return self.flaw(super::unsupported("an indicator constraint")),
            Token::End => "the end of the file".into(),
        };
        self.flaw(format_args!("expected {what}, but found {found}"))
    }

    pub(super) fn finish(self) -> Result<(), Flaw> {
        self.lines.finish()
    }

    fn read(&mut self) -> Result<(), Flaw> {
        let (token, length) = loop {
            let rest = self.lines.line().get(self.at..).unwrap_or_default();
            let blanks = rest.iter().take_while(|byte| byte.is_ascii_whitespace()).count();
            self.at += blanks;
            if !matches!(rest[blanks..], [] | [b'\\', ..]) {
                break cut(&rest[blanks..], self.is_after_bracket);
            }
            self.at = 0;
            if !self.lines.advance()? {
                break (Token::End, 0);
            }
        };
        self.is_after_bracket = token == Token::Symbol(b']');
        self.ahead.push_back(Placed { token, line: self.lines.number, is_leftmost: self.at == 0 });
        self.at += length;
        Ok(())
    }
}

/// The token that `text` starts with, and its length.
fn cut(text: &[u8], is_after_bracket: bool) -> (Token, usize) {
    match text {
        [b'-', b'>', ..] => (Token::Arrow, 2),
        [b'<', b'=', ..] | [b'=', b'<', ..] => (Token::Comparison(Ordering::Less), 2),
        [b'>', b'=', ..] | [b'=', b'>', ..] => (Token::Comparison(Ordering::Greater), 2),
        [b'=', b'=', ..] => (Token::Comparison(Ordering::Equal), 2),
        [b'<', ..] => (Token::Comparison(Ordering::Less), 1),
        [b'>', ..] => (Token::Comparison(Ordering::Greater), 1),
        [b'=', ..] => (Token::Comparison(Ordering::Equal), 1),
        [b'+', ..] => (Token::Sign(1.0), 1),
        [b'-', ..] => (Token::Sign(-1.0), 1),
        [b'/', ..] if is_after_bracket => (Token::Symbol(b'/'), 1),
        [symbol @ (b':' | b'*' | b'^' | b'[' | b']'), ..] => (Token::Symbol(*symbol), 1),
        [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => {
            let length = number_length(text);
            match (number(&text[..length]), &text[length..]) {
                // Or `1,5 x` and `1.000.5 x` would be read as 1 times a variable with an odd name.
                (_, [symbol @ (b',' | b'.'), ..]) => (Token::Symbol(*symbol), length + 1),
                (number, _) => (number.map_or(Token::Symbol(b'.'), Token::Number), length),
            }
        }
        _ => {
            let length = name_length(text);
            (Token::Word(text[..length].into()), length)
        }
    }
}

fn number_length(text: &[u8]) -> usize {
    let digits =
        |from: usize| from + text[from..].iter().take_while(|it| it.is_ascii_digit()).count();
    let whole = digits(0);
    let end = if text.get(whole) == Some(&b'.') { digits(whole + 1) } else { whole };
    match text[end..] {
        [b'e' | b'E', b'0'..=b'9', ..] => digits(end + 1),
        [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] => digits(end + 2),
        _ => end,
    }
}

/// A name ends at a blank or an operator. But between brackets that it opens and closes, as in
/// `ship[New-York,2]`, it may have operators.
fn name_length(text: &[u8]) -> usize {
    let (mut depth, mut first_operator) = (0, None);
    for (at, &byte) in text.iter().enumerate() {
        let is_operator =
            matches!(byte, b'+' | b'-' | b'*' | b'^' | b'<' | b'>' | b'=' | b':' | b'\\' | b']');
        match byte {
            _ if byte.is_ascii_whitespace() => return first_operator.unwrap_or(at),
            b'[' | b'(' => depth += 1,
            b']' | b')' if depth > 0 => {
                depth -= 1;
                first_operator.take_if(|_| depth == 0);
            }
            _ if is_operator && depth == 0 => return at,
            // Looking no further than this keeps the time in proportion to the file's length.
            _ if first_operator.is_some_and(|first| at > first + MAX_BRACKETED) => break,
            _ if is_operator => first_operator = first_operator.or(Some(at)),
            _ => {}
        }
    }
    first_operator.unwrap_or(text.len())
}

/// CPLEX's limit on the length of a whole name.
const MAX_BRACKETED: usize = 255;
