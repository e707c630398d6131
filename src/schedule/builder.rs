//! From settings to a validated schedule.

use std::sync::Arc;
use std::time::Duration;

use super::family::Family;
use super::questions::Code;
use super::robustness::{self, Robustness};
use super::sequence::{Growth, Sequence};
use super::{Aim, Questions, Schedule, Shape, Spec, learned};
use crate::error::{self, Error, within};

const MAX_LANES: usize = 64;
const MAX_IDEAL_ANSWERS: usize = 20;
const MAX_ROBUST_ANSWERS: usize = 10_000;

#[derive(Clone, Copy, Debug, PartialEq, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Kind {
    Doubling,
    Exponential,
    Predicted,
    Ideal,
    Robust,
    Learned,
}

impl Kind {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Doubling => "doubling",
            Self::Exponential => "exponential",
            Self::Predicted => "predicted",
            Self::Ideal => "ideal",
            Self::Robust => "robust",
            Self::Learned => "learned",
        }
    }
}

/// The settings of a [`Schedule`], checked by [`build`](Self::build).
///
/// Durations must lie between a microsecond and 365 days. A setting that the kind would ignore
/// is an error.
#[derive(Clone, Debug)]
#[must_use = "call `build` to get a schedule"]
pub struct ScheduleBuilder {
    pub(crate) kind: Kind,
    pub(crate) first: Duration,
    pub(crate) robustness: Option<f64>,
    pub(crate) predict: Option<Duration>,
    pub(crate) buffer: Option<f64>,
    pub(crate) shape: Option<Shape>,
    pub(crate) base: Option<f64>,
    pub(crate) answers: Option<Vec<bool>>,
    pub(crate) tolerance: Option<f64>,
    pub(crate) history: Option<Arc<[Duration]>>,
    pub(crate) lanes: usize,
    pub(crate) replan: bool,
}

impl ScheduleBuilder {
    pub(crate) fn new(kind: Kind) -> Self {
        Self {
            kind,
            first: Duration::from_millis(10),
            robustness: None,
            predict: None,
            buffer: None,
            shape: None,
            base: None,
            answers: None,
            tolerance: None,
            history: None,
            lanes: 1,
            replan: true,
        }
    }

    /// Some result is due by this time: the first budget does not exceed it. Default: 10 ms.
    pub fn first(self, first: Duration) -> Self {
        Self { first, ..self }
    }

    /// The worst ratio to accept, from 4 (the default) to 1000. More buys a better ratio when
    /// the prediction is right.
    pub fn robustness(self, robustness: f64) -> Self {
        Self { robustness: Some(robustness), ..self }
    }

    /// `predicted`: the share of the predicted time by which the long contract ends early, from
    /// 0 up to but not including 1. Set it to the prediction's relative error. Default: 0.1.
    pub fn buffer(self, buffer: f64) -> Self {
        Self { buffer: Some(buffer), ..self }
    }

    /// `predicted`, on one lane: how budgets grow. Default: [`Shape::Tight`].
    pub fn shape(self, shape: Shape) -> Self {
        Self { shape: Some(shape), ..self }
    }

    /// `exponential`: the factor between budgets, from 1.01 to 100. Default: the greatest that
    /// the robustness allows or, on several lanes with no robustness given, the most robust.
    pub fn base(self, base: f64) -> Self {
        Self { base: Some(base), ..self }
    }

    /// `ideal` and `robust`: one answer for each of the [`questions`](Self::questions).
    pub fn answers(self, answers: impl IntoIterator<Item = bool>) -> Self {
        Self { answers: Some(answers.into_iter().collect()), ..self }
    }

    /// `robust`: the share of answers that may be wrong, from 0 to 0.5. Default: 0.1.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance: Some(tolerance), ..self }
    }

    /// `doubling`, `exponential` and `predicted`: how many contracts run side by side, from 1
    /// (the default) to 64. With a prediction, one lane trusts it outright and the others keep
    /// the robustness.
    pub fn lanes(self, lanes: usize) -> Self {
        Self { lanes, ..self }
    }

    /// Whether to adapt budgets to the solver's measured [`Cost`](super::Cost). Default: true.
    /// A solver that takes exactly its budget gets the same budgets either way.
    pub fn replan(self, replan: bool) -> Self {
        Self { replan, ..self }
    }

    /// The `count` questions that an `ideal` or `robust` schedule with these settings asks.
    ///
    /// # Errors
    /// For any other kind, and for a setting or a count out of range.
    pub fn questions(&self, count: usize) -> Result<Questions, Error> {
        self.ask("questions", count)
    }

    /// Checks the settings and makes the schedule.
    ///
    /// # Errors
    /// If a setting is missing, out of range, or of no use to this kind.
    pub fn build(&self) -> Result<Schedule, Error> {
        let (first, robustness) = self.check()?;
        let spec = match self.kind {
            Kind::Doubling | Kind::Exponential => self.exponential(first, self.checked_base()?),
            Kind::Predicted => self.predicted(first, robustness)?,
            Kind::Ideal | Kind::Robust => self.answered()?,
            Kind::Learned => {
                let history = self.history.as_deref().ok_or_else(|| self.needs("history"))?;
                match learned::sequence(history, first, robustness) {
                    Some((sequence, likeliest)) => {
                        self.spec(sequence, Aim::Ends(Some(likeliest)), robustness.ratio)
                    }
                    None => self.exponential(first, 2.0),
                }
            }
        };
        Ok(Schedule(Arc::new(spec)))
    }

    /// Checks what all kinds share, and returns `first` and the robustness.
    fn check(&self) -> Result<(f64, Robustness), Error> {
        use Kind::*;
        let owners: [(_, _, &[Kind]); 8] = [
            ("predict", self.predict.is_some(), &[Predicted]),
            ("buffer", self.buffer.is_some(), &[Predicted]),
            ("shape", self.shape.is_some(), &[Predicted]),
            ("base", self.base.is_some(), &[Exponential]),
            ("answers", self.answers.is_some(), &[Ideal, Robust]),
            ("tolerance", self.tolerance.is_some(), &[Robust]),
            ("history", self.history.is_some(), &[Learned]),
            ("lanes", self.lanes > 1, &[Doubling, Exponential, Predicted]),
        ];
        if let Some((key, _, kinds)) =
            owners.into_iter().find(|(_, given, kinds)| *given && !kinds.contains(&self.kind))
        {
            let kinds: Vec<_> = kinds.iter().map(|kind| kind.name()).collect();
            let (this, others) = (self.kind.name(), kinds.join(" or "));
            let problem =
                format!("does not apply to the {this} schedule; remove it, or choose {others}");
            return Err(Error::setting(key, problem));
        }
        within("lanes", self.lanes, 1..=MAX_LANES)?;
        let first = error::duration("first", self.first)?.as_secs_f64();
        let ratio = self.robustness.unwrap_or(Robustness::LEAST);
        within("robustness", ratio, Robustness::LEAST..=Robustness::GREATEST)?;
        if self.kind == Doubling && ratio != Robustness::LEAST {
            let problem = format!(
                "is {ratio}, but the doubling schedule's is fixed; remove it, or choose exponential"
            );
            return Err(Error::setting("robustness", problem));
        }
        Ok((first, Robustness::new(ratio)))
    }

    fn needs(&self, key: &str) -> Error {
        Error::setting("kind", format_args!("is {}, which needs `{key}`", self.kind.name()))
    }

    fn spec(&self, sequence: Sequence, aim: Aim, robustness: f64) -> Spec {
        let Self { kind, first, lanes, replan, .. } = *self;
        Spec {
            kind,
            first,
            sequence,
            aim,
            lanes,
            robustness,
            consistency: None,
            replan,
            cost: None,
        }
    }

    fn checked_base(&self) -> Result<f64, Error> {
        let Some(base) = self.base else {
            return Ok(match self.robustness {
                Some(ratio) if self.kind == Kind::Exponential => {
                    robustness::greatest_base(ratio, self.lanes)
                }
                _ => robustness::best_base(self.lanes),
            });
        };
        let reached = robustness::of_base(within("base", base, 1.01..=100.0)?, self.lanes);
        match self.robustness {
            Some(ratio) if reached > ratio => Err(Error::setting(
                "base",
                format_args!(
                    "is {base}, which has robustness {reached:.3}, but `robustness` allows \
                     {ratio}; remove one of the two"
                ),
            )),
            _ => Ok(base),
        }
    }

    fn exponential(&self, first: f64, base: f64) -> Spec {
        let sequence = Sequence::new(first, Growth::Geometric(base));
        self.spec(sequence, Aim::Nothing, robustness::of_base(base, self.lanes))
    }

    fn predicted(&self, first: f64, robustness: Robustness) -> Result<Spec, Error> {
        let predict = self.predict.ok_or_else(|| self.needs("predict"))?;
        let predict = error::duration("predict", predict)?.as_secs_f64();
        let target = predict * (1.0 - error::share("buffer", self.buffer.unwrap_or(0.1))?);
        if self.lanes == 1 {
            let growth = Growth::of(self.shape.unwrap_or_default(), robustness);
            let sequence = Sequence::ending_at(target, first, growth);
            let consistency = Some(predict / sequence.clone().longest_by(predict));
            let spec = self.spec(sequence, Aim::Time { target, latest: predict }, robustness.ratio);
            return Ok(Spec { consistency, ..spec });
        }
        if self.shape.is_some() {
            return Err(Error::setting("shape", "applies to one lane only; remove it"));
        }
        let guards = self.lanes - 1;
        let base = match guards {
            1 => robustness.greatest_base,
            _ => robustness::best_base(guards),
        };
        // Starting no later than the trusting lane keeps the bound from the first result on.
        let sequence = Sequence::new(first.min(target), Growth::Geometric(base));
        let guarded = robustness::of_base(base, guards);
        let spec = self.spec(sequence, Aim::TrustingLane(target), guarded);
        Ok(Spec { consistency: Some((predict / target).min(guarded)), ..spec })
    }

    fn answered(&self) -> Result<Spec, Error> {
        let answers = self.answers.as_deref().ok_or_else(|| self.needs("answers"))?;
        let questions = self.ask("answers", answers.len())?;
        let family = questions.family;
        let sequence = family.member(questions.decode(answers));
        let robustness = robustness::of_base(family.base, 1);
        let consistency = Some(family.consistency().min(robustness));
        Ok(Spec { consistency, ..self.spec(sequence, Aim::Ends(None), robustness) })
    }

    fn ask(&self, key: &'static str, count: usize) -> Result<Questions, Error> {
        let (first, robustness) = self.check()?;
        let name = self.kind.name();
        let (code, most) = match self.kind {
            Kind::Ideal => (Code::Binary, MAX_IDEAL_ANSWERS),
            Kind::Robust => (Code::Unary, MAX_ROBUST_ANSWERS),
            _ => {
                let problem = format!("are asked by ideal and robust, not by the {name} schedule");
                return Err(Error::setting(key, problem));
            }
        };
        if !(1..=most).contains(&count) {
            let problem = format!("number {count}, but {name} takes at least 1 and at most {most}");
            return Err(Error::setting(key, problem));
        }
        let family = match code {
            Code::Binary => Family::ideal(first, robustness, count),
            Code::Unary => {
                let tolerance = within("tolerance", self.tolerance.unwrap_or(0.1), 0.0..=0.5)?;
                Family::robust(first, robustness, count, tolerance)
            }
        };
        Ok(Questions { family, count, code })
    }
}
