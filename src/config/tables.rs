//! The keys of the file. Each can also be set from text, as a flag.

use std::ffi::OsStr;
use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use serde::de::{self, DeserializeOwned, IgnoredAny, IntoDeserializer};
use serde::{Deserialize, Deserializer};

use crate::Shape;
use crate::error::excerpt;
use crate::schedule::Kind;

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Tables {
    pub(super) schedule: ScheduleTable,
    pub(super) run: RunTable,
    command: IgnoredAny,
}

/// Declares a table, its list of keys and its setter from one list, so that they cannot drift.
macro_rules! table {
    ($name:ident { $($key:ident: $type:ty = $parse:expr),* $(,)? }) => {
        #[derive(Clone, Debug, Default, Deserialize)]
        #[serde(deny_unknown_fields, expecting = "a table of keys")]
        pub(super) struct $name {
            $(pub(super) $key: Option<$type>,)*
        }

        impl $name {
            pub(super) const KEYS: &[&str] = &[$(stringify!($key)),*];

            /// `None` if the table has no such key.
            pub(super) fn set(&mut self, key: &str, value: &OsStr) -> Option<Result<(), String>> {
                match key {
                    $(stringify!($key) => Some($parse(value).map(|value| self.$key = Some(value))),)*
                    _ => None,
                }
            }

            pub(super) fn has(&self, key: &str) -> bool {
                $((key == stringify!($key) && self.$key.is_some()))||*
            }

            /// Takes the keys that have no value here from `other`, except for `left_out`.
            pub(super) fn fill_from(&mut self, other: &Self, left_out: &[&str]) {
                $(if self.$key.is_none() && !left_out.contains(&stringify!($key)) {
                    self.$key.clone_from(&other.$key);
                })*
            }
        }
    };
}

table!(ScheduleTable {
    kind: Kind = from_text,
    first: Time = from_text,
    robustness: f64 = |value| parsed(value, "a number"),
    predict: Time = from_text,
    buffer: f64 = |value| parsed(value, "a number"),
    shape: Shape = from_text,
    base: f64 = |value| parsed(value, "a number"),
    answers: Answers = from_text,
    tolerance: f64 = |value| parsed(value, "a number"),
    history: PathBuf = |value| Ok(PathBuf::from(value)),
    column: String = from_text,
    unit: String = from_text,
    lanes: usize = |value| parsed(value, "a whole number of at least 1"),
    replan: bool = |value| parsed(value, "true or false"),
    startup: Time = from_text,
    overrun: f64 = |value| parsed(value, "a number"),
});

table!(RunTable {
    min_budget: Time = from_text,
    max_budget: Time = from_text,
    deadline: Time = from_text,
    retry_for: Time = from_text,
});

fn from_text<T: DeserializeOwned>(value: &OsStr) -> Result<T, String> {
    T::deserialize(value.to_string_lossy().into_deserializer())
        .map_err(|error: de::value::Error| error.to_string())
}

fn parsed<T: FromStr>(value: &OsStr, expected: &str) -> Result<T, String> {
    let value = value.to_string_lossy();
    value.parse().map_err(|_| format!("`{value}` is not {expected}"))
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Time(pub(super) Duration);

impl<'de> Deserialize<'de> for Time {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let expected = r#"a duration in quotes, such as "250ms""#;
        input
            .deserialize_str(FromText(expected, |text| {
                super::parse_duration(text).map_err(|error| error.to_string())
            }))
            .map(Self)
    }
}

#[derive(Clone, Debug)]
pub(super) struct Answers(pub(super) Vec<bool>);

impl<'de> Deserialize<'de> for Answers {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let parse = |answers: &str| {
            let answer = |(index, character)| match character {
                '0' | '1' => Ok(character == '1'),
                _ => Err(format!(
                    "answer {} of `{}` is `{character}`, but answers must be 0 (no) or 1 (yes)",
                    index + 1,
                    excerpt(answers),
                )),
            };
            answers.chars().enumerate().map(answer).collect()
        };
        input.deserialize_str(FromText(r#"answers in quotes, such as "0011""#, parse)).map(Self)
    }
}

/// What is expected, and how to parse it from a string.
struct FromText<T>(&'static str, fn(&str) -> Result<T, String>);

impl<T> de::Visitor<'_> for FromText<T> {
    type Value = T;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0)
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<T, E> {
        self.1(text).map_err(E::custom)
    }
}
