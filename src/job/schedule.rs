//! From the keys of `[schedule]` and `[run]` to an executor.

use std::time::Duration;

use super::keys::ScheduleTable;
use super::layer::Layer;
use crate::run::Patience;
use crate::schedule::{Kind, Settings};
use crate::{Cost, Error, Executor, ScheduleBuilder, history};

impl Layer {
    pub(crate) fn schedule_builder(&self) -> Result<ScheduleBuilder, Error> {
        let table = &self.schedule;
        let defaults = Settings::default();
        let settings = Settings {
            first: table.first.map(|first| first.0),
            robustness: table.robustness,
            predict: table.predict.map(|predict| predict.0),
            buffer: table.buffer,
            shape: table.shape,
            base: table.base,
            answers: table.answers.clone().map(|answers| answers.0),
            tolerance: table.tolerance,
            history: self.history().map_err(|error| self.locate(error))?.map(Into::into),
            lanes: table.lanes.unwrap_or(defaults.lanes),
            replan: table.replan.unwrap_or(defaults.replan),
        };
        Ok(ScheduleBuilder { kind: self.kind().unwrap_or(Kind::Doubling), settings })
    }

    pub(crate) fn executor(&self) -> Result<Executor, Error> {
        let builder = self.schedule_builder()?;
        let Self { schedule: table, run, .. } = self;
        let make = || {
            let mut schedule = builder.build()?;
            if table.startup.is_some() || table.overrun.is_some() {
                let startup = table.startup.map_or(Duration::ZERO, |startup| startup.0);
                schedule = schedule.with_cost(Cost::new(startup, table.overrun.unwrap_or(0.0))?);
            }
            let mut executor = Executor::new(schedule);
            if let Some(max_budget) = run.max_budget {
                executor = executor.max_budget(max_budget.0)?;
            }
            if let Some(min_budget) = run.min_budget {
                executor = executor.min_budget(min_budget.0)?;
            }
            if let Some(retry_for) = run.retry_for {
                executor = executor.retry_for(retry_for.0)?;
            }
            executor = match run.patience {
                Some(Patience::Work(work)) => executor.patience(work)?,
                Some(Patience::Factor(factor)) => executor.patience_factor(factor)?,
                None => executor,
            };
            if let Some(min_gain) = run.min_gain {
                executor = executor.min_gain(min_gain.0)?;
            }
            if let Some(target) = run.target {
                executor = executor.target(target.0)?;
            }
            if let Some(gap) = run.gap {
                executor = executor.gap(gap.0)?;
            }
            if let Some(answer_by) = run.answer_by {
                executor = executor.answer_by(answer_by.0)?;
            }
            run.deadline
                .into_iter()
                .try_fold(executor, |executor, after| executor.deadline(after.0))
        };
        make().map_err(|error| self.locate(error))
    }

    /// The kind of schedule that is named, or that the other keys imply.
    pub(super) fn kind(&self) -> Option<Kind> {
        let table = &self.schedule;
        let implied = [
            (table.predict.is_some(), Kind::Predicted),
            (table.base.is_some(), Kind::Exponential),
            (table.history.is_some(), Kind::Learned),
        ];
        table.kind.or(implied.into_iter().find_map(|(given, kind)| given.then_some(kind)))
    }

    fn history(&self) -> Result<Option<Vec<Duration>>, Error> {
        let ScheduleTable { history, column, unit, .. } = &self.schedule;
        let Some(path) = history else {
            return match [("column", column), ("unit", unit)].iter().find(|key| key.1.is_some()) {
                Some((key, _)) => Err(Error::setting(key, "applies only with `history`")),
                None => Ok(None),
            };
        };
        if self.history_may_be_empty && !path.exists() {
            return Ok(Some(Vec::new()));
        }
        let times = history::read(path, column.as_deref(), unit.as_deref())?;
        if times.is_empty() && !self.history_may_be_empty {
            let path = path.display();
            let problem = format!("is {path}, which holds no times; add some, or record into it");
            return Err(Error::setting("history", problem));
        }
        Ok(Some(times))
    }

    /// Points an error about a setting at the line that made it.
    fn locate(&self, error: Error) -> Error {
        let key = error.key.filter(|key| !self.given.contains(key));
        match key.and_then(|key| self.source.offset_of(key)) {
            Some(offset) => self.source.error_at(offset, &error.to_string()),
            None => error,
        }
    }
}
