//! A measurement with names for its schedules, and how it is printed.

use std::path::PathBuf;

use anyhow::Result;
use anywhen::experiment::{Judgement, Measurement};
use serde::Serialize;

use super::summary::{conclusion, summary};
use super::tables::{self, OPTIONAL};
use crate::output;

pub(super) struct Findings {
    pub judgement: Judgement,
    /// One for each of its measurements.
    pub labels: Vec<String>,
}

#[derive(Serialize)]
struct Labelled<'a> {
    label: &'a str,
    #[serde(flatten)]
    measurement: &'a Measurement,
}

/// The first schedule's fields, then the others.
#[derive(Serialize)]
struct Document<'a> {
    #[serde(flatten)]
    first: &'a Labelled<'a>,
    compared: &'a [Labelled<'a>],
    #[serde(flatten)]
    judgement: &'a Judgement,
    conclusion: String,
}

impl Findings {
    /// Compared schedules go by what the user called them, and the others by their kind.
    pub fn new(judgement: Judgement, compared: &[PathBuf]) -> Self {
        let first_kind = judgement.measurements[0].schedule;
        let label = |(index, measurement): (usize, &Measurement)| match index
            .checked_sub(1)
            .map(|index| compared.get(index))
        {
            Some(Some(name)) => name.display().to_string(),
            Some(None) if first_kind == measurement.schedule => "doubling, one lane".to_owned(),
            _ => measurement.schedule.to_owned(),
        };
        Self { labels: judgement.measurements.iter().enumerate().map(label).collect(), judgement }
    }

    pub fn labelled(&self) -> impl Iterator<Item = (&str, &Measurement)> {
        self.labels.iter().map(String::as_str).zip(&self.judgement.measurements)
    }

    pub fn is_scored(&self) -> bool {
        self.labelled().flat_map(|(_, each)| &each.runs).any(|run| run.score.is_some())
    }

    pub fn to_json(&self) -> Result<String> {
        let all: Vec<_> =
            self.labelled().map(|(label, measurement)| Labelled { label, measurement }).collect();
        let (judgement, conclusion) = (&self.judgement, conclusion(self));
        output::json(&Document { first: &all[0], compared: &all[1..], judgement, conclusion })
    }

    pub fn to_text(&self) -> String {
        let has_singles = !self.judgement.single_contracts.is_empty();
        let singles = has_singles.then(|| tables::single_contracts(self));
        let ours =
            [tables::runs(self), tables::means(self)].map(|all| all.without_empty(&OPTIONAL));
        let tables = singles.into_iter().chain(ours).map(|table| table.to_text() + "\n");
        tables.chain([summary(self)]).collect()
    }
}
