//! A job's progress as server-sent events.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::response::sse::{Event, KeepAlive, Sse};
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, stream};
use serde_json::{Value, json};
use tokio::sync::{OwnedSemaphorePermit, watch};

use super::Shared;
use super::jobs::{Job, State};
use super::problem::Problem;
use crate::command::Output;
use crate::{Bound, Improvement, Watcher};

/// Each holds a connection, and requests must still find one.
pub(super) const MAX_STREAMS: usize = 256;
/// Each look copies the job's report, so a flood of improvements is sent in batches this far apart.
const REST: Duration = Duration::from_millis(20);

struct Follower {
    job: Arc<Job>,
    state: watch::Receiver<State>,
    /// It remembers which changes it has been told of.
    watcher: Option<Watcher<Output>>,
    /// The times of the last improvement and the last bound that were sent.
    sent: [Option<Duration>; 2],
    _place: OwnedSemaphorePermit,
}

/// Each improvement and bound from the job's start, and then its end.
pub(super) fn of(server: &Shared, job: Arc<Job>) -> Result<Response, Problem> {
    let _place = (server.streams.clone().try_acquire_owned()).map_err(|_| {
        Problem::unavailable(format_args!("{MAX_STREAMS} streams of events are open"))
    })?;
    let follower =
        Follower { state: job.state.subscribe(), job, watcher: None, sent: [None; 2], _place };
    let batches = stream::unfold(Some(follower), async |follower| Some(follower?.next().await));
    let events = batches.flat_map(stream::iter).map(Ok::<_, Infallible>);
    Ok(Sse::new(events).keep_alive(KeepAlive::default()).into_response())
}

impl Follower {
    /// Some events, and itself unless they are the last.
    async fn next(mut self) -> (Vec<Event>, Option<Self>) {
        loop {
            let state = self.state.borrow_and_update().clone();
            let watcher = match state {
                State::Running(watcher, _) => watcher,
                State::Ended(end) => {
                    // With no report, the job has not ended for good, and a later start carries it on.
                    let Some(report) = &end.report else { return (Vec::new(), None) };
                    let mut events = self.news(&report.improvements, &report.bounds);
                    events.push(event("end", &self.job.to_json().await));
                    return (events, None);
                }
            };
            if let Some(watcher) = &mut self.watcher {
                tokio::time::sleep(REST).await;
                tokio::select! {
                    Some(_) = watcher.next_change() => {}
                    _ = self.state.changed() => self.state.mark_changed(),
                }
            }
            let progress = self.watcher.get_or_insert(watcher).saved_progress().await;
            let events = self.news(&progress.improvements, &progress.bounds);
            if !events.is_empty() {
                return (events, Some(self));
            }
        }
    }

    fn news(&mut self, improvements: &[Improvement], bounds: &[Bound]) -> Vec<Event> {
        let [improved, bounded] = self.sent;
        let improvements = improvements.iter().filter(|it| Some(it.at) > improved);
        let bounds = bounds.iter().filter(|it| Some(it.at) > bounded);
        self.sent = [
            improvements.clone().map(|it| it.at).max().or(improved),
            bounds.clone().map(|it| it.at).max().or(bounded),
        ];
        let improvements = improvements.map(|it| (it.at, event("improvement", &json!(it))));
        let mut news: Vec<_> =
            improvements.chain(bounds.map(|it| (it.at, event("bound", &json!(it))))).collect();
        news.sort_by_key(|(at, _)| *at);
        news.into_iter().map(|(_, event)| event).collect()
    }
}

fn event(name: &str, data: &Value) -> Event {
    Event::default().event(name).data(data.to_string())
}
