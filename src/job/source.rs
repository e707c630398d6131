//! A configuration's text, kept so that errors can point into it.

use std::path::Path;

use serde::Deserialize;
use serde::de::DeserializeOwned;
use toml::de::DeTable;

use super::keys::{RunTable, ScheduleTable};
use crate::Error;
use crate::error::excerpt;
use crate::files::text;

const MAX_MEGABYTES: u64 = 1;

#[derive(Clone, Debug, Default)]
pub(crate) struct Source {
    /// The file's path followed by a comma, or nothing.
    prefix: String,
    pub(super) text: String,
}

impl Source {
    pub(super) fn load(path: &Path) -> Result<Self, Error> {
        let (text, damaged) = text::decode(&text::read(path, MAX_MEGABYTES)?);
        let source = Self { prefix: format!("{}, ", path.display()), text };
        match damaged.then(|| damage_outside_comments(&source.text)).flatten() {
            Some(offset) => {
                Err(source.error_at(offset, "this is not UTF-8; save the file as UTF-8"))
            }
            None => Ok(source),
        }
    }

    pub(super) fn of_text(text: &str) -> Self {
        Self { prefix: String::new(), text: text::decode(text.as_bytes()).0 }
    }

    /// The `[command]` table, as any type.
    pub(crate) fn command<T: DeserializeOwned>(&self) -> Result<Option<T>, Error> {
        #[derive(Deserialize)]
        struct Document<T> {
            command: Option<T>,
        }
        Ok(self.parse::<Document<T>>()?.command)
    }

    pub(super) fn parse<T: DeserializeOwned>(&self) -> Result<T, Error> {
        toml::from_str(&self.text).map_err(|error| {
            let offset = error.span().map_or(0, |span| span.start);
            self.error_at(offset, &with_suggestion(error.message()))
        })
    }

    pub(super) fn error_at(&self, offset: usize, message: &str) -> Error {
        let number = text::line_of(&self.text, offset);
        let line = excerpt(self.text.lines().nth(number - 1).unwrap_or_default().trim());
        Error::invalid(format_args!("{}line {number}: {message}\n    {line}", self.prefix))
    }

    /// Where `key` is set, in whichever of the library's tables has it.
    pub(super) fn offset_of(&self, key: &str) -> Option<usize> {
        let document = DeTable::parse(&self.text).ok()?;
        let table = document.get_ref().get(table_of(key)?)?.get_ref().as_table()?;
        Some(table.get(key)?.span().start)
    }
}

fn table_of(key: &str) -> Option<&'static str> {
    let tables = [("schedule", ScheduleTable::NAMES), ("run", RunTable::NAMES)];
    tables.into_iter().find(|(_, keys)| keys.contains(&key)).map(|(table, _)| table)
}

/// Adds what was probably meant to serde's "unknown field `x`, expected one of `a`, `b`".
pub(super) fn with_suggestion(message: &str) -> String {
    let mut quoted = message.split('`').skip(1).step_by(2);
    let Some(wrong) = quoted.next().filter(|_| message.starts_with("unknown ")) else {
        return message.to_owned();
    };
    let is_key = message.starts_with("unknown field");
    let message = message.replacen("field", "key", is_key.into()).replacen("variant", "value", 1);
    match (table_of(wrong).filter(|_| is_key), text::closest(wrong, quoted)) {
        (Some(table), _) => format!("`{wrong}` belongs under [{table}]"),
        (None, Some(meant)) => format!("{message}; did you mean `{meant}`?"),
        (None, None) => message,
    }
}

/// A legacy code page does no harm in a comment, but would silently change a value.
fn damage_outside_comments(text: &str) -> Option<usize> {
    const DAMAGE: char = char::REPLACEMENT_CHARACTER;
    let is_in_comment = |offset: usize| {
        // Outside a string, cutting the line here leaves valid TOML; the `#` makes it a comment.
        let line = text[..offset].rsplit('\n').next().unwrap_or_default();
        line.contains('#') && DeTable::parse(line).is_ok()
    };
    let lines = text.split_inclusive('\n').scan(0, |start, line| {
        let damage = line.find(DAMAGE).map(|offset| *start + offset);
        *start += line.len();
        Some(damage)
    });
    lines.flatten().find(|&offset| !is_in_comment(offset))
}
