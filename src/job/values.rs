//! The types of the keys' values. Each is read from TOML, and from text as a flag gives it.

use std::ffi::{OsStr, OsString};
use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use bytesize::ByteSize;
use serde::de::{self, DeserializeOwned, IntoDeserializer};
use serde::{Deserialize, Deserializer};

use crate::duration::parse_duration;
use crate::error::excerpt;
use crate::run::Patience;
use crate::schedule::Kind;
use crate::{Level, Shape};

/// How a key is given as text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Form {
    /// One value.
    One,
    /// One of these words.
    OneOf(&'static [&'static str]),
    /// `true` or `false`, where naming the key alone means `true`.
    Switch,
    /// A list, to which each value adds.
    List,
}

pub(super) trait Value: DeserializeOwned {
    const FORM: Form = Form::One;

    fn parse(text: &OsStr) -> Result<Self, String> {
        from_text(text)
    }

    /// Takes a second value for the same key.
    fn add(&mut self, later: Self) {
        *self = later;
    }

    /// An empty list counts as a key that was not given.
    fn is_empty(&self) -> bool {
        false
    }
}

macro_rules! parsed_values {
    ($($type:ty: $expected:literal),*) => {$(
        impl Value for $type {
            fn parse(text: &OsStr) -> Result<Self, String> {
                parsed(text, $expected)
            }
        }
    )*};
}
parsed_values!(f64: "a number", usize: "a whole number of at least 1", u64: "a whole number");
parsed_values!(u8: "a whole number from 0 to 19", i32: "an exit code");

impl Value for String {}
impl Value for ByteSize {}
impl Value for Time {}
impl Value for Patience {}
impl Value for Share {}
impl Value for Target {}
impl Value for Answers {}
impl Value for ScoreLevel {}

impl Value for Kind {
    const FORM: Form = Form::OneOf(&Kind::NAMES);
}

impl Value for Shape {
    const FORM: Form = Form::OneOf(&["tight", "geometric"]);
}

impl Value for PathBuf {
    fn parse(text: &OsStr) -> Result<Self, String> {
        Ok(text.into())
    }
}

impl Value for bool {
    const FORM: Form = Form::Switch;

    fn parse(text: &OsStr) -> Result<Self, String> {
        parsed(text, "true or false")
    }
}

/// An argument of a program, which as a flag need not be UTF-8.
#[derive(Clone, Debug, Deserialize)]
#[serde(from = "String")]
pub(super) struct Word(pub(super) OsString);

impl From<String> for Word {
    fn from(text: String) -> Self {
        Self(text.into())
    }
}

impl Value for Word {
    fn parse(text: &OsStr) -> Result<Self, String> {
        Ok(Self(text.into()))
    }
}

/// A check program, and its arguments. Only a file can give arguments.
#[derive(Clone, Debug, Deserialize)]
pub(super) struct Checker(pub(super) Word, pub(super) Vec<Word>);

impl Value for Checker {
    fn parse(text: &OsStr) -> Result<Self, String> {
        Ok(Self(Word(text.into()), Vec::new()))
    }
}

/// A program, or a list of a program and its arguments.
pub(super) fn one_checker<'de, D: Deserializer<'de>>(
    input: D,
) -> Result<Option<Vec<Checker>>, D::Error> {
    let mut words = one_or_several(input)?.into_iter().flatten();
    Ok(words.next().map(|program| vec![Checker(program, words.collect())]))
}

/// One level of a score, with its pattern.
#[derive(Clone, Debug, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum ScoreLevel {
    Minimize(String),
    Maximize(String),
}

impl<T: Value> Value for Vec<T> {
    const FORM: Form = Form::List;

    fn parse(text: &OsStr) -> Result<Self, String> {
        Ok(vec![T::parse(text)?])
    }

    fn add(&mut self, later: Self) {
        self.extend(later);
    }

    fn is_empty(&self) -> bool {
        Vec::is_empty(self)
    }
}

/// A list that TOML may also give as its one item.
pub(super) fn one_or_several<'de, D: Deserializer<'de>, T: Deserialize<'de>>(
    input: D,
) -> Result<Option<Vec<T>>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "expected text in quotes, or a list of such texts")]
    enum Written<T> {
        One(T),
        Several(Vec<T>),
    }
    Ok(Some(match Written::deserialize(input)? {
        Written::One(item) => vec![item],
        Written::Several(items) => items,
    }))
}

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
                parse_duration(text).map_err(|error| error.to_string())
            }))
            .map(Self)
    }
}

impl<'de> Deserialize<'de> for Patience {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let parse = |text: &str| match text.trim().strip_suffix(['x', 'X', '×']) {
            Some(factor) => parsed(factor.trim().as_ref(), "a factor, as in 3x").map(Self::Factor),
            None => parse_duration(text)
                .map(Self::Work)
                .map_err(|error| format!("{error}; a factor is written like 3x")),
        };
        input.deserialize_str(FromText(
            r#"a duration or a factor in quotes, such as "5s" or "3x""#,
            parse,
        ))
    }
}

/// A number such as 0.01, which text may also give as `1%`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Share(pub(super) f64);

impl<'de> Deserialize<'de> for Share {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let text = number_as_text(input)?;
        let (number, whole) = text.strip_suffix('%').map_or((&*text, 1.0), |it| (it.trim(), 100.0));
        let number: f64 =
            parsed(number.as_ref(), "a share, such as 0.01 or 1%").map_err(de::Error::custom)?;
        if !text.ends_with('%') && (1.0..100.0).contains(&number) {
            let hint = format_args!("a share must be below 1; for a percentage, write {number}%");
            return Err(de::Error::custom(hint));
        }
        Ok(Self(number / whole))
    }
}

/// A score, with every digit that it was given.
#[derive(Clone, Copy, Debug)]
pub(super) struct Target(pub(super) Level);

impl<'de> Deserialize<'de> for Target {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let text = number_as_text(input)?;
        let refusal = || de::Error::custom(format_args!("`{}` is not a number", excerpt(&text)));
        Level::printed(&text).map(Self).ok_or_else(refusal)
    }
}

fn number_as_text<'de, D: Deserializer<'de>>(input: D) -> Result<String, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "expected a number")]
    enum Written {
        Whole(i64),
        Fractional(f64),
        Text(String),
    }
    Ok(match Written::deserialize(input)? {
        Written::Whole(number) => number.to_string(),
        Written::Fractional(number) => number.to_string(),
        Written::Text(text) => text.trim().into(),
    })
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
