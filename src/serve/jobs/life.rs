//! A job from its acceptance to its end, across restarts of the server.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::http::StatusCode;
use tokio::sync::watch;
use tokio::time::Instant;

use super::{Job, Place, State};
use crate::executor::lock;
use crate::job::{JobHandle, JobOutcome};
use crate::serve::problem::Problem;
use crate::serve::running::{Processes, Start};
use crate::serve::store::{Accepted, End, Folder, StoredJob, time_of_day};
use crate::serve::upload::check_unpacked_size;
use crate::serve::{Shared, blocking};
use crate::{CancellationToken, Refusal, StopReason};

/// A job whose deadline passed while the server was down still gets this long, to take up its saved
/// result or to find one.
const LEAST_TIME_AFTER_RESTART: Duration = Duration::from_secs(1);
/// How often finished jobs are looked at for their age.
const SWEEP: Duration = Duration::from_secs(60);

impl Shared {
    /// Starts a job whose files are in `folder`, and stores it. This blocks.
    pub(in crate::serve) fn accept(
        self: &Arc<Self>,
        accepted: Accepted,
        folder: Folder,
        due: Option<Instant>,
        place: Place,
    ) -> Result<Arc<Job>, Problem> {
        let (order, folder, stop) = (&accepted.order, Arc::new(folder), CancellationToken::new());
        let (admission, token) = (self.admit(order, due)?, stop.clone());
        check_unpacked_size(&order.paths(folder.path()), self.max_input)?;
        let start = Start { order, folder: folder.clone(), admission, due, token, is_job: true };
        let (run, processes) = self.start(start)?;
        self.store.accept(&folder, &accepted)?;
        let state = State::Running(run.watcher(), processes.schedule);
        let job = self.add(folder, accepted, stop, Some(place), state);
        self.tasks.spawn(self.clone().follow(job.clone(), run, processes, false));
        Ok(job)
    }

    /// Lists a job of an earlier run, and carries it on if it had not ended. This blocks.
    pub(in crate::serve) fn restore(self: &Arc<Self>, stored: StoredJob) {
        let StoredJob { folder, accepted, end } = stored;
        let (folder, stop) = (Arc::new(folder), CancellationToken::new());
        let end = match end {
            Some(end) => end,
            None => match self.carry_on(&accepted, folder.clone(), stop.clone()) {
                Ok((run, processes)) => {
                    let state = State::Running(run.watcher(), processes.schedule);
                    let job =
                        self.add(folder, accepted, stop, Some(self.jobs.place_regardless()), state);
                    self.tasks.spawn(self.clone().follow(job, run, processes, true));
                    return;
                }
                Err(Problem { detail, .. }) => {
                    let why = format!(
                        "job {} cannot carry on, and is kept as it was: {detail}",
                        folder.id()
                    );
                    End::new(None, None, Err(Problem::ours(why)))
                }
            },
        };
        self.add(folder, accepted, stop, None, State::Ended(Arc::new(end)));
    }

    fn carry_on(
        &self,
        Accepted { order, created, .. }: &Accepted,
        folder: Arc<Folder>,
        token: CancellationToken,
    ) -> Result<(JobHandle, Processes), Problem> {
        let left = order.deadline.map(|time| (*created + time).saturating_sub(time_of_day()));
        let due = left.map(|left| Instant::now() + left.max(LEAST_TIME_AFTER_RESTART));
        // It has been accepted, so the pool must not weigh its deadline again.
        let admission = self.admit(order, None)?;
        self.start(Start { order, folder, admission, due, token, is_job: true })
    }

    pub(in crate::serve) fn forget_old_jobs_from_now_on(self: &Arc<Self>) {
        self.jobs.forget_old();
        let (server, shutdown) = (Arc::downgrade(self), self.shutdown.clone());
        tokio::spawn(shutdown.run_until_cancelled_owned(async move {
            loop {
                tokio::time::sleep(SWEEP).await;
                let Some(server) = server.upgrade() else { return };
                blocking(move || server.jobs.forget_old()).await;
            }
        }));
    }

    fn add(
        &self,
        folder: Arc<Folder>,
        accepted: Accepted,
        stop: CancellationToken,
        place: Option<Place>,
        state: State,
    ) -> Arc<Job> {
        let (deleted, place, state) =
            (CancellationToken::new(), Mutex::new(place), watch::Sender::new(state));
        let job = Arc::new(Job { folder, accepted, stop, deleted, place, state });
        lock(&self.jobs.by_id).insert(job.id().into(), job.clone());
        job
    }

    async fn follow(
        self: Arc<Self>,
        job: Arc<Job>,
        run: JobHandle,
        processes: Processes,
        is_restored: bool,
    ) {
        let (watcher, mut run) = (run.watcher(), run.into_future());
        let outcome = match job.deleted.run_until_cancelled(&mut run).await {
            Some(outcome) => outcome,
            None => {
                watcher.interrupt();
                processes.kill();
                run.await
            }
        };
        blocking(move || self.end(&job, outcome, &processes, is_restored)).await;
    }

    /// A client may be waiting, so the end is shown before the slow work of clearing up.
    fn end(&self, job: &Job, mut outcome: JobOutcome, processes: &Processes, is_restored: bool) {
        let (order, report) = (&job.accepted.order, outcome.report());
        let is_interrupted = report.stop_reason == StopReason::Interrupted;
        let was_asked = is_interrupted && job.stop.is_cancelled();
        // The clock of a restored job has left out the time for which the server was down.
        let item = self.menu.find(Some(&order.recipe)).ok().filter(|_| was_asked && !is_restored);
        item.inspect(|item| item.learn(report.elapsed));

        let is_cut_by_shutdown = is_interrupted && !was_asked && !job.deleted.is_cancelled();
        let is_to_carry_on = is_cut_by_shutdown && self.store.is_lasting();
        let end = match is_to_carry_on {
            true => Err(Refusal::ShuttingDown.into()),
            false => self.write_end(job, &outcome, processes),
        };
        let is_written = end.is_ok();
        lock(&job.place).take();
        let end = end.unwrap_or_else(|problem| End::new(None, None, Err(problem)));
        job.state.send_replace(State::Ended(Arc::new(end)));

        if let Err(error) = outcome.finish() {
            tracing::warn!(target: "anywhen", "job {}: {error}", job.id());
        }
        if is_written {
            self.store.settle(&job.folder);
        }
        item.inspect(|item| item.save_history());
        self.jobs.forget_old();
    }

    fn write_end(
        &self,
        job: &Job,
        outcome: &JobOutcome,
        processes: &Processes,
    ) -> Result<End, Problem> {
        let result = match self.conclude(&job.accepted.order, outcome, processes) {
            Ok(best) => Ok(std::fs::copy(best.path(), job.folder.result())?),
            // No request for this result is late; there is none, as before a job's first.
            Err(late) if late.status() == StatusCode::GATEWAY_TIMEOUT => {
                Err(Problem::new(StatusCode::NOT_FOUND, late.detail))
            }
            Err(problem) => Err(problem),
        };
        let end = End::new(Some(outcome.report().clone()), Some(processes.schedule), result);
        job.folder.write_end(&end)?;
        Ok(end)
    }
}
