//! The rules by which a problem ends before it is interrupted.

use std::time::Duration;

use super::score::Level;
use super::setup::Setup;
use crate::error::refusing::ensure;
use crate::error::{Error, key};
use crate::schedule::Kind;
use crate::seconds::to_duration;

/// The first rule that holds ends the problem.
#[derive(Clone, Debug, Default)]
pub(crate) struct StopRules {
    pub(crate) patience: Option<Patience>,
    pub(crate) min_gain: Option<f64>,
    pub(crate) target: Option<Level>,
    pub(crate) gap: Option<f64>,
}

/// How far the work may grow with no improvement.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Patience {
    Work(Duration),
    Factor(f64),
}

impl Patience {
    /// The work at which it runs out, if the last improvement came at `work`. A factor of no work
    /// at all never does.
    pub(super) fn runs_out_at(self, work: Duration) -> Option<Duration> {
        match self {
            Self::Work(more) => Some(work.saturating_add(more)),
            Self::Factor(factor) => {
                (!work.is_zero()).then(|| to_duration(factor * work.as_secs_f64()))
            }
        }
    }
}

impl Setup {
    /// Refuses a rule that could never end one of these problems.
    pub(crate) fn check_rules(&self) -> Result<(), Error> {
        let Some(StopRules { patience, min_gain, target, gap }) = self.rules.as_deref() else {
            return Ok(());
        };
        ensure!(
            min_gain.is_none() || patience.is_some(),
            "{} applies only with {}",
            key("min_gain"),
            key("patience")
        );
        let rule = key(match (patience, target) {
            (Some(_), _) => "patience",
            (None, Some(_)) => "target",
            (None, None) => "gap",
        });
        for rivals in self.pairs.chunk_by(|one, other| one.problem == other.problem) {
            ensure!(
                rivals[0].maximize.is_some(),
                "{rule} needs a score, and the solver has none; add {} or {}",
                key("minimize"),
                key("maximize")
            );
            ensure!(
                gap.is_none() || rivals.iter().any(|pair| pair.may_bound),
                "{} needs a bound, and the solver gives none; add {}, or stop by {}",
                key("gap"),
                key("bound"),
                key("patience")
            );
            ensure!(
                rivals.iter().all(|it| it.may_offer || !self.schedule_of(it).0.is(Kind::Once)),
                "{rule} needs to see results as they come, but under {} once this solver gives \
                 one only when it stops; choose another schedule, so that it restarts",
                key("kind")
            );
        }
        Ok(())
    }
}
