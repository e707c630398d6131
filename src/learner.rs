use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use crate::error::{Error, within};
use crate::executor::{in_background, lock};
use crate::schedule::Kind;
use crate::{Report, Schedule, ScheduleBuilder, StopReason};

/// A [`learned`](Schedule::learned) schedule that keeps learning. Clones share one history.
///
/// It remembers only the latest interruptions, so its memory is bounded and it follows a shift.
/// Observing and asking are both cheap: planning happens on a background thread.
///
/// To keep what it has learned, store [`history`](Self::history) and start the next learner from
/// it.
///
/// ```
/// # use {anywhen::{Learner, Schedule}, std::time::Duration};
/// let learner = Learner::new(Schedule::learned([]).robustness(5.0), 256)?;
/// for _ in 0..20 {
///     // In a service: run `learner.schedule()`, then `learner.observe(outcome.report())`.
///     learner.observe_interruption(Duration::from_secs(2));
/// }
/// let plan = learner.replan().plan(Duration::from_secs(2))?;
/// assert!(plan.ratio_at(Duration::from_secs(2)) < Some(1.5));
/// # Ok::<(), anywhen::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Learner(Arc<Shared>);

#[derive(Debug)]
struct Shared {
    settings: ScheduleBuilder,
    capacity: usize,
    state: Mutex<Learned>,
}

#[derive(Debug)]
struct Learned {
    history: VecDeque<Duration>,
    schedule: Schedule,
    /// How many interruptions have ever been observed, and how many had when `schedule` was made.
    observed: u64,
    planned: u64,
    is_planning: bool,
}

impl Learner {
    /// Starts from the settings and the history of [`Schedule::learned`], and remembers the latest
    /// `capacity` interruptions. A few hundred give a good schedule and adapt quickly.
    ///
    /// # Errors
    /// If the settings are invalid or of another kind, or `capacity` is not from 1 to a million.
    pub fn new(mut settings: ScheduleBuilder, capacity: usize) -> Result<Self, Error> {
        let capacity = within("capacity", capacity, 1..=1_000_000)?;
        if settings.kind != Kind::Learned {
            let problem = format!("is {}, but a learner needs learned", settings.kind.name());
            return Err(Error::setting("kind", problem));
        }
        let all = settings.settings.history.take().unwrap_or_default();
        let latest = &all[all.len().saturating_sub(capacity)..];
        let state = Mutex::new(Learned {
            history: latest.iter().copied().collect(),
            schedule: plan(&settings, latest.into())?,
            observed: 0,
            planned: 0,
            is_planning: false,
        });
        Ok(Self(Arc::new(Shared { settings, capacity, state })))
    }

    /// The latest schedule. It may lag the history by a sixteenth of its length.
    pub fn schedule(&self) -> Schedule {
        lock(&self.0.state).schedule.clone()
    }

    /// Learns from a run, if it was interrupted. One that ended by itself or at a deadline does
    /// not tell when its interruption would have come.
    pub fn observe(&self, report: &Report) {
        if report.stop_reason == StopReason::Interrupted {
            self.observe_interruption(report.elapsed);
        }
    }

    /// Learns that a run was interrupted this long after its start.
    pub fn observe_interruption(&self, time: Duration) {
        let mut state = lock(&self.0.state);
        if state.history.len() == self.0.capacity {
            state.history.pop_front();
        }
        state.history.push_back(time);
        state.observed += 1;
        if state.is_outdated() && !std::mem::replace(&mut state.is_planning, true) {
            drop(state);
            let learner = self.clone();
            in_background(move || learner.catch_up());
        }
    }

    /// Plans from the whole history now, on this thread, which takes milliseconds.
    pub fn replan(&self) -> Schedule {
        let state = lock(&self.0.state);
        let (history, observed) = (state.history.iter().copied().collect(), state.observed);
        drop(state);
        let schedule = plan(&self.0.settings, history).expect("`new` checked the settings");
        let mut state = lock(&self.0.state);
        if observed >= state.planned {
            (state.schedule, state.planned) = (schedule.clone(), observed);
        }
        schedule
    }

    /// The interruption times that it remembers, oldest first.
    pub fn history(&self) -> Vec<Duration> {
        lock(&self.0.state).history.iter().copied().collect()
    }

    fn catch_up(&self) {
        loop {
            self.replan();
            let mut state = lock(&self.0.state);
            if !state.is_outdated() {
                state.is_planning = false;
                return;
            }
        }
    }
}

impl Learned {
    fn is_outdated(&self) -> bool {
        self.observed - self.planned > self.history.len() as u64 / 16
    }
}

fn plan(settings: &ScheduleBuilder, history: Arc<[Duration]>) -> Result<Schedule, Error> {
    let mut builder = settings.clone();
    builder.settings.history = Some(history);
    builder.build()
}
