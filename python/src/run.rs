//! A run or a batch, as Python sees it.

use std::collections::BTreeSet;
use std::os::fd::{IntoRawFd, RawFd};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use anywhen::Watcher;
use anywhen::{CancellationToken, Report, Solver};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyByteArray;

use crate::answer::{Answer, to_python};
use crate::contract::{Dispatcher, Faults};
use crate::ending::Handle;
use crate::link::Launch;
use crate::lock;
use crate::news::{News, Unread};
use crate::settings::{Settings, exception};
use crate::warnings::Warnings;
use crate::wire::Parts;
use crate::workers::Workers;

/// What the runtime must know of a solver: `Description` in `anywhen/_start.py`.
#[derive(FromPyObject)]
pub struct Description {
    launch: Option<Launch>,
    job: Vec<PyBackedBytes>,
    problems: Option<usize>,
    maximize: Option<bool>,
    steps: Option<u64>,
    wants_best: bool,
    offers: bool,
    gives_bounds: bool,
    is_resumable: bool,
    keeps_states: bool,
    start_from: Option<Vec<PyBackedBytes>>,
}

/// Whoever makes one must see that it is interrupted: dropping it does not stop the run.
#[pyclass(frozen, module = "anywhen._core")]
pub struct Run {
    /// For `threads=True`: a socket for each thread, which Python must close.
    #[pyo3(get)]
    sockets: Vec<RawFd>,
    watcher: Watcher<Answer>,
    news: Arc<News>,
    faults: Arc<Faults>,
    restarts: bool,
    /// Set when the run has ended.
    report: Arc<OnceLock<Report>>,
}

/// Contracts that have ended, as JSON; problems that have a new best; the library's warnings;
/// and whether the run has ended.
type Told = (Vec<String>, BTreeSet<usize>, Vec<String>, bool);

/// The stop reason, seconds elapsed and the ratio.
type Summary = (String, f64, Option<f64>);

/// Seconds elapsed; whether there is a result; the best score and its age in seconds; the gap; and
/// the ratio, if the solver restarts.
type Standing = (f64, bool, Option<(f64, f64)>, Option<f64>, Option<f64>);

#[pymethods]
impl Run {
    #[new]
    fn new(settings: Py<Settings>, mut description: Description) -> PyResult<Self> {
        let (workers, sockets) = match description.launch.take() {
            Some(launch) => (Workers::processes(launch, copied(&description.job)), Vec::new()),
            None => Workers::threads(settings.get().lanes())?,
        };
        let executor = &settings.get().executor;
        let dispatcher = Arc::new(Dispatcher {
            workers,
            wants_best: description.wants_best,
            is_resumable: description.is_resumable,
            keeps_states: description.keeps_states,
            counts_steps: description.steps.is_some(),
            is_once: executor.schedule().kind() == "once",
            faults: Arc::default(),
            states: Default::default(),
        });
        let (solver, token) = (description.solver(dispatcher.clone()), CancellationToken::new());
        executor.check_rules(&solver).map_err(exception)?;
        let restarts = !dispatcher.is_once && !dispatcher.is_resumable;
        let news = Arc::<News>::default();
        let handle = tracing::subscriber::with_default(Warnings(news.clone()), || {
            let Some(problems) = description.problems else {
                return Ok(Handle::Run(executor.spawn(solver, token)));
            };
            executor.spawn_batch(std::iter::repeat_n(solver, problems), token).map(Handle::Batch)
        });
        let handle = handle.map_err(exception)?;
        let (watcher, faults) = (handle.watcher(), dispatcher.faults.clone());
        let report = Arc::<OnceLock<Report>>::default();
        let shared = (report.clone(), news.clone());
        std::thread::Builder::new().name("anywhen-stop".into()).spawn(move || {
            handle.follow(settings.get(), &dispatcher.workers, &shared.1, &shared.0);
        })?;
        let sockets = sockets.into_iter().map(IntoRawFd::into_raw_fd).collect();
        Ok(Self { sockets, watcher, news, faults, restarts, report })
    }

    fn interrupt(&self) {
        self.watcher.interrupt();
    }

    fn best(&self, problem: usize) -> Option<Answer> {
        self.watcher.best(problem).map(|found| Answer::clone(&found.result))
    }

    fn fault<'py>(&self, py: Python<'py>, problem: usize) -> Option<Vec<Bound<'py, PyByteArray>>> {
        let fault = lock(&self.faults).get(&problem).cloned();
        fault.map(|parts| to_python(py, &parts))
    }

    /// Waits for something to happen. Only one thread should ask.
    fn news(&self, py: Python<'_>, timeout: Duration) -> PyResult<Told> {
        let Unread { ended, improved, warnings, has_ended } = py.detach(|| self.news.take(timeout));
        let ended = ended.iter().map(|contract| json(serde_json::to_string(contract)));
        Ok((ended.collect::<PyResult<_>>()?, improved, warnings, has_ended))
    }

    /// Waits for the end of the run.
    fn summary(&self, py: Python<'_>) -> Summary {
        let report = self.wait_for_report(py);
        (report.stop_reason.to_string(), report.elapsed.as_secs_f64(), report.acceleration_ratio)
    }

    fn standing(&self) -> Standing {
        let now = self.watcher.progress();
        let has_result = now.best.is_some() || now.problems.iter().any(|it| it.best.is_some());
        let last = now.improvements.last().filter(|_| now.problems.is_empty());
        let best = last.map(|last| (last.score, now.elapsed.saturating_sub(last.at).as_secs_f64()));
        let ratio = now.acceleration_ratio().filter(|_| self.restarts);
        (now.elapsed.as_secs_f64(), has_result, best, now.gap, ratio)
    }

    fn progress(&self) -> PyResult<String> {
        match self.report.get() {
            Some(report) => json(serde_json::to_string(report)),
            None => json(serde_json::to_string(&self.watcher.progress())),
        }
    }

    /// Waits for the end of the run.
    fn report(&self, py: Python<'_>) -> PyResult<String> {
        json(serde_json::to_string(self.wait_for_report(py)))
    }
}

impl Run {
    fn wait_for_report(&self, py: Python<'_>) -> &Report {
        self.report.get().unwrap_or_else(|| py.detach(|| self.report.wait()))
    }
}

impl Description {
    fn solver(&self, dispatcher: Arc<Dispatcher>) -> Solver<Answer> {
        let shared = dispatcher.clone();
        let mut solver = Solver::on_thread(move |contract| dispatcher.solve(&contract))
            .preparing(move || shared.workers.prepare())
            .reporting(self.offers, self.gives_bounds);
        if let Some(maximize) = self.maximize {
            solver = solver.scored_by(vec![maximize], Answer::levels);
        }
        if let Some(first) = self.steps {
            solver = solver.steps(first);
        }
        if self.is_resumable {
            solver = solver.resuming();
        }
        if let Some(given) = self.start_from.as_deref().map(copied).map(Answer::new) {
            solver = solver.start_from(given);
        }
        solver.done_if(Answer::is_done)
    }
}

fn copied(parts: &[PyBackedBytes]) -> Parts {
    parts.iter().map(|part| part.to_vec()).collect()
}

fn json(written: serde_json::Result<String>) -> PyResult<String> {
    written.map_err(|error| PyValueError::new_err(error.to_string()))
}
