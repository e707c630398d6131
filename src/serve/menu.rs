//! The solvers that a client can choose from, and what each has learned of when its clients stop.

use std::path::PathBuf;
use std::sync::Mutex;
use std::time::Duration;

use super::problem::Problem;
use super::screening::Screen;
use crate::error::excerpt;
use crate::executor::{Programs, lock};
use crate::job::{Choice, Prepared};
use crate::schedule::Kind;
use crate::{Error, Executor, Learner, Schedule, history};

/// Enough stops for a good schedule, and few enough to follow a change of habits within days.
const STOPS_KEPT: usize = 256;

pub(super) struct Menu(Vec<Item>);

pub(super) struct Item {
    pub(super) choice: Choice,
    pub(super) screen: Screen,
    position: usize,
    /// `None` if the job has a schedule of its own.
    learner: Option<Learner>,
    /// Where the stops are kept. The lock keeps an older list from replacing a newer one.
    history: Option<Mutex<PathBuf>>,
}

impl Menu {
    pub(super) fn new(choices: Vec<Choice>, trusts_inputs: bool) -> Result<Self, Error> {
        let item = |(position, choice)| {
            let screen = if trusts_inputs { Screen::default() } else { Screen::of(&choice)? };
            Ok(Item { choice, screen, position, learner: None, history: None })
        };
        choices.into_iter().enumerate().map(item).collect::<Result<_, _>>().map(Self)
    }

    /// Gives each solver a learner, whose history is a file in `folder` if there is one.
    pub(super) fn learning_in(mut self, folder: Option<PathBuf>) -> Self {
        for item in self.0.iter_mut().filter(|item| !item.choice.has_own_schedule) {
            let path = folder.as_ref().map(|folder| folder.join(&item.choice.name));
            let stops = path.iter().filter(|path| path.exists()).flat_map(|path| {
                let warn = |error: &Error| tracing::warn!(target: "anywhen", "{error}");
                history::read(path, None, None).inspect_err(warn).unwrap_or_default()
            });
            let mut learned = Schedule::learned(stops);
            let history = learned.settings.history.take();
            learned.settings = item.choice.executor.schedule().settings().clone();
            learned.settings.history = history;
            item.learner = Learner::new(learned, STOPS_KEPT).ok();
            item.history = path.map(Mutex::new);
        }
        self
    }

    pub(super) fn names(&self) -> Vec<&str> {
        self.0.iter().map(|item| &*item.choice.name).collect()
    }

    /// They share one pool, and so one priority.
    pub(super) fn nice(&self) -> Option<u8> {
        self.0.iter().find_map(|item| item.choice.nice)
    }

    /// With only one solver, a client need not name it.
    pub(super) fn find(&self, name: Option<&str>) -> Result<&Item, Problem> {
        let found = match (name, &self.0[..]) {
            (None, [only]) => Some(only),
            (_, all) => all.iter().find(|item| Some(&*item.choice.name) == name),
        };
        found.ok_or_else(|| {
            let given = name.map_or("missing".into(), |name| format!("`{}`", excerpt(name)));
            let names = self.names().join(", ");
            Problem::bad_request(format_args!("`recipe` is {given}, but must be one of {names}"))
        })
    }
}

impl Item {
    pub(super) fn programs(&self, deadline: Option<Duration>) -> Programs {
        let lanes = self.choice.executor.schedule().lanes();
        Programs { kind: self.position as u64, lanes, deadline }
    }

    /// The job's executor, with the learned schedule in place of one that merely doubles.
    pub(super) fn learned(&self, job: &Prepared) -> Option<Executor> {
        let (learner, executor) = (self.learner.as_ref()?, job.executor());
        let own = executor.schedule();
        let applies = own.is(Kind::Doubling) && job.rivals().is_empty();
        (applies && !learner.history().is_empty()).then(|| {
            let schedule = learner.schedule();
            executor.with_schedule(
                own.known_cost().map_or(schedule.clone(), |it| schedule.with_cost(it)),
            )
        })
    }

    /// Notes that a client asked for its answer this long after its job started.
    pub(super) fn learn(&self, stop: Duration) {
        self.learner.iter().for_each(|learner| learner.observe_interruption(stop));
    }

    /// This blocks.
    pub(super) fn save_history(&self) {
        if let Some((learner, path)) = self.learner.as_ref().zip(self.history.as_ref())
            && let Err(error) = history::save(&*lock(path), learner.history())
        {
            tracing::warn!(target: "anywhen", "{error}");
        }
    }
}
