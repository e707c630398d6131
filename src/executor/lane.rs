//! The one loop that every kind of solver turns: `begin`, solve, `finish`.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use super::best::Held;
use super::threads::discard;
use super::{Context, Run, StopReason, lock};
use crate::schedule::NoMore;

/// A result's score as the user sees it, and as a merit of which more is better.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Score {
    pub(crate) value: f64,
    pub(crate) merit: f64,
}

type Test<T, R> = Option<Arc<dyn Fn(&T) -> R + Send + Sync>>;

/// The user's opinion of results.
pub(crate) struct Judge<T> {
    pub(crate) score: Test<T, Score>,
    pub(crate) done: Test<T, bool>,
}

impl<T> Clone for Judge<T> {
    fn clone(&self) -> Self {
        Self { score: self.score.clone(), done: self.done.clone() }
    }
}

/// Why a contract gave no result.
#[derive(Debug)]
pub(crate) struct Failure {
    pub(crate) message: String,
    /// No other budget would do better, so the run should end.
    pub(crate) is_final: bool,
}

impl Failure {
    pub(crate) fn new(message: impl ToString) -> Self {
        Self { message: message.to_string(), is_final: false }
    }

    pub(crate) fn panic(payload: Box<dyn Any + Send>) -> Self {
        let text = payload.downcast_ref::<String>().map(String::as_str);
        let text = text.or(payload.downcast_ref::<&str>().copied()).unwrap_or("no message");
        Self::new(format_args!("panicked: {text}"))
    }
}

/// One lane of a run. The run ends by itself when its last lane is dropped.
pub(crate) struct Lane<T: Send + 'static> {
    run: Arc<Run<T>>,
    number: usize,
    judge: Judge<T>,
    parting_reason: StopReason,
}

/// A contract between `begin` and `finish`.
pub(crate) struct Ticket {
    index: usize,
    budget: Duration,
    start: Duration,
}

impl<T: Send + 'static> Lane<T> {
    pub(super) fn new(run: &Arc<Run<T>>, number: usize, judge: &Judge<T>) -> Self {
        Self {
            run: run.clone(),
            number,
            judge: judge.clone(),
            parting_reason: StopReason::Exhausted,
        }
    }

    pub(crate) fn span(&self) -> &tracing::Span {
        self.run.telemetry.span()
    }

    pub(crate) fn is_stopped(&self) -> bool {
        self.run.is_stopped()
    }

    pub(crate) fn has_result(&self) -> bool {
        self.run.ledger().best().is_some()
    }

    /// Starts the next contract, if there is to be one. The budget is chosen only now, after any
    /// wait for a thread.
    pub(crate) fn begin(&mut self) -> Option<(Ticket, Context<T>)> {
        let run = &self.run;
        if run.has_stopped() {
            return None;
        }
        let mut planner = lock(&run.planner);
        let start = run.started().elapsed();
        let budget = match planner.next(self.number, start) {
            Ok(budget) => budget,
            Err(NoMore::Budget) => return None,
            Err(NoMore::Time) => {
                self.parting_reason = StopReason::Deadline;
                return None;
            }
        };
        let index = run.ledger().begin(self.number, budget, start)?;
        let context = Context { run: run.clone(), budget, started: run.started() + start };
        Some((Ticket { index, budget, start }, context))
    }

    /// Judges a contract's result and records it. From here on it cannot be lost.
    pub(crate) fn finish(&mut self, ticket: Ticket, result: Result<T, Failure>) {
        let run = &self.run;
        if run.is_stopped() && run.ledger().is_settled() {
            return discard(result.ok().map(Held::Alone));
        }
        let judged = result.and_then(|result| match self.judge(&result) {
            Ok((score, done)) => Ok((result, score, done)),
            Err(failure) => {
                discard(Some(Held::Alone(result)));
                Err(failure)
            }
        });
        let succeeded = judged.is_ok();
        run.has_stopped();

        let mut planner = lock(&run.planner);
        let end = run.started().elapsed();
        planner.finished(ticket.budget, ticket.start, end, succeeded);
        let mut ending = planner.is_exhausted().then_some(StopReason::Exhausted);
        let (cost, unreachable) = (planner.cost(), planner.unreachable_robustness());
        drop(planner);

        let mut ledger = run.ledger();
        let (recorded, spare) = match judged {
            Ok((result, score, done)) => {
                ending = done.then_some(StopReason::Done).or(ending);
                ledger.succeed(ticket.index, end, result, score)
            }
            Err(failure) => {
                ending = failure.is_final.then_some(StopReason::Exhausted).or(ending);
                (ledger.fail(ticket.index, end, failure.message), None)
            }
        };
        if !run.is_stopped() {
            ledger.cost = cost;
        }
        drop(ledger);

        if let Some(contract) = recorded {
            run.telemetry.contract_ended(&contract);
            if let Some(robustness) = unreachable {
                run.telemetry.overhead_broke(robustness, cost);
            }
            run.improved.notify_waiters();
        }
        if let Some(reason) = ending {
            run.stop(reason);
        }
        discard(spare);
    }

    fn judge(&self, result: &T) -> Result<(Option<Score>, bool), Failure> {
        let Judge { score, done } = &self.judge;
        catch_unwind(AssertUnwindSafe(|| match score.as_ref().map(|score| score(result)) {
            Some(score) if score.value.is_nan() => Err(Failure::new("the score is NaN")),
            score => Ok((score, done.as_ref().is_some_and(|done| done(result)))),
        }))
        .map_err(Failure::panic)?
    }
}

impl<T: Send + 'static> Drop for Lane<T> {
    fn drop(&mut self) {
        if self.run.lanes_left.fetch_sub(1, Ordering::AcqRel) == 1 {
            self.run.stop(self.parting_reason);
            self.run.end_grace();
        }
    }
}
