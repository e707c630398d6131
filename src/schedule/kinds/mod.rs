//! The kinds of schedule. A new one needs a file here, and an entry in [`Kind`].

mod answered;
mod doubling;
mod exponential;
mod ideal;
mod learned;
mod once;
mod predicted;
mod robust;

use super::design::Design;
use super::questions::Questions;
use super::settings::Settings;
use crate::error::Error;

#[derive(Clone, Copy, Debug, PartialEq, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Kind {
    Doubling,
    Exponential,
    Predicted,
    Ideal,
    Robust,
    Learned,
    Once,
}

/// A kind, its name, the keys that it takes beyond those that all take, and its design.
type Entry = (Kind, &'static str, &'static [&'static str], fn(&Settings) -> Result<Design, Error>);

/// In the order of [`Kind`].
const KINDS: [Entry; 7] = [
    (Kind::Doubling, "doubling", &["lanes"], doubling::design),
    (Kind::Exponential, "exponential", &["base", "lanes"], exponential::design),
    (Kind::Predicted, "predicted", &["predict", "buffer", "shape", "lanes"], predicted::design),
    (Kind::Ideal, "ideal", &["answers"], ideal::design),
    (Kind::Robust, "robust", &["answers", "tolerance"], robust::design),
    (Kind::Learned, "learned", &["history"], learned::design),
    (Kind::Once, "once", &["lanes"], once::design),
];

impl Kind {
    #[cfg(feature = "config")]
    pub(crate) const NAMES: [&str; KINDS.len()] = {
        let (mut names, mut at) = ([""; KINDS.len()], 0);
        while at < names.len() {
            (names[at], at) = (KINDS[at].1, at + 1);
        }
        names
    };

    pub(crate) fn name(self) -> &'static str {
        KINDS[self as usize].1
    }

    pub(super) fn design(self, settings: &Settings) -> Result<Design, Error> {
        self.check(settings)?;
        KINDS[self as usize].3(settings)
    }

    pub(super) fn questions(self, settings: &Settings, count: usize) -> Result<Questions, Error> {
        self.check(settings)?;
        match self {
            Self::Ideal => ideal::questions(settings, "questions", count),
            Self::Robust => robust::questions(settings, "questions", count),
            _ => Err(Error::setting(
                "questions",
                format_args!("are asked by ideal and robust, not by the {} schedule", self.name()),
            )),
        }
    }

    fn check(self, settings: &Settings) -> Result<(), Error> {
        let (_, name, keys, _) = KINDS[self as usize];
        if let Some(key) = settings.given_keys().find(|key| !keys.contains(key)) {
            let others = KINDS.iter().filter(|kind| kind.2.contains(&key)).map(|kind| kind.1);
            let others = others.collect::<Vec<_>>().join(" or ");
            let problem =
                format!("does not apply to the {name} schedule; remove it, or choose {others}");
            return Err(Error::setting(key, problem));
        }
        settings.check_ranges()
    }
}
