//! Jobs take turns on all the lanes. One that is failing steps out, and is tried on the side.

use std::collections::BTreeSet;
use std::time::Duration;

use super::choice::{Choice, Sharing, Thread};
use super::least_time::LeastTime;
use crate::schedule::{Limits, Next, Planner, Request, Rotation, Schedule};

/// While others could work, tries that fail take at most this share of the lanes' time.
const FAILING_SHARE: f64 = 0.05;

pub(super) struct Turns {
    order: Order,
    jobs: Vec<Job>,
    /// When each lane's contract started.
    starts: Vec<Duration>,
    /// The jobs in an outage, by the time of their next try.
    failing: BTreeSet<(Duration, usize)>,
    /// The time that failed tries have taken from jobs that work.
    wasted: Duration,
    /// How many contracts have ended without an outage.
    worked: u64,
    /// How many jobs are neither closed nor broken.
    sharers: usize,
    start: Duration,
}

enum Order {
    Rotation(Box<Rotation>),
    LeastTime(LeastTime),
}

#[derive(Clone, Copy, Default)]
struct Job {
    running: usize,
    next_try: Option<Duration>,
    /// `worked` as it was at the job's last failure, if it is in an outage.
    failed_at: Option<u64>,
    /// It has failed again while others worked, so the outage is its own.
    is_broken: bool,
    /// It is to be closed when its running contracts have ended.
    is_ending: bool,
    is_closed: bool,
}

impl Turns {
    pub(super) fn new(schedule: &Schedule, limits: Limits, planners: &[Planner]) -> Self {
        let (count, start, mut lanes) = (planners.len(), limits.start, schedule.lanes());
        let order = if planners.iter().all(Planner::is_resumable) {
            lanes = lanes.min(count);
            Order::LeastTime(LeastTime::new(
                lanes,
                vec![Duration::ZERO; count],
                start.as_secs_f64(),
            ))
        } else {
            Order::Rotation(Box::new(Rotation::new(schedule, limits, count)))
        };
        Self {
            order,
            jobs: vec![Job::default(); count],
            starts: vec![start; lanes],
            failing: BTreeSet::new(),
            wasted: Duration::ZERO,
            worked: 0,
            sharers: count,
            start,
        }
    }

    /// The next job, and its budget if that is not its own rule's to choose.
    fn next_job(&mut self, now: Duration, planners: &[Planner]) -> Option<(usize, Option<f64>)> {
        let allowed = (now - self.start).mul_f64(FAILING_SHARE * self.starts.len() as f64);
        let first = (self.wasted <= allowed).then(|| self.next_try(now)).flatten();
        let jobs = &self.jobs;
        let can_start = |job: usize| jobs[job].running == 0 || !planners[job].is_resumable();
        let chosen = first.or_else(|| match &mut self.order {
            Order::LeastTime(order) => order.next().map(|job| (job, None)),
            Order::Rotation(rotation) => rotation
                .next(now.as_secs_f64(), planners, can_start)
                .map(|(job, turn)| (job, Some(turn))),
        });
        chosen.or_else(|| self.next_try(now))
    }

    fn next_try(&mut self, now: Duration) -> Option<(usize, Option<f64>)> {
        let (_, job) = *self.failing.first().filter(|(time, _)| *time <= now)?;
        self.step_out(job);
        Some(match &mut self.order {
            Order::LeastTime(_) => (job, None),
            Order::Rotation(rotation) => (job, Some(rotation.usual_budget(now.as_secs_f64()))),
        })
    }

    fn step_out(&mut self, job: usize) {
        if let Some(time) = self.jobs[job].next_try.take() {
            self.failing.remove(&(time, job));
        }
        match &mut self.order {
            Order::Rotation(rotation) => rotation.leave(job),
            Order::LeastTime(order) => order.leave(job),
        }
    }

    fn try_at(&mut self, job: usize, time: Duration) {
        self.step_out(job);
        self.jobs[job].next_try = Some(time);
        self.failing.insert((time, job));
    }

    fn mark_broken(&mut self, job: usize, is_broken: bool, now: Duration) {
        let was_broken = std::mem::replace(&mut self.jobs[job].is_broken, is_broken);
        self.sharers = self.sharers + usize::from(was_broken) - usize::from(is_broken);
        match &mut self.order {
            Order::Rotation(rotation) => rotation.share_among(self.sharers, now.as_secs_f64()),
            Order::LeastTime(order) => order.share_among(self.sharers, now.as_secs_f64()),
        }
    }
}

impl Sharing for Turns {
    fn lanes(&self) -> usize {
        self.starts.len()
    }

    fn is_needed(&self, lane: usize) -> bool {
        lane == 0
    }

    fn robustness(&self, planners: &[Planner]) -> f64 {
        match &self.order {
            Order::Rotation(rotation) => rotation.robustness(),
            Order::LeastTime(_) => planners[0].robustness(),
        }
    }

    fn choose(
        &mut self,
        lane: usize,
        now: Duration,
        thread: Thread,
        planners: &mut [Planner],
    ) -> Choice {
        while let Some((job, turn)) = self.next_job(now, planners) {
            let (share, own_time) = match &self.order {
                Order::Rotation(_) => (1.0, 0.0),
                Order::LeastTime(order) => order.outlook(job),
            };
            match planners[job].next(Request { lane, now, own_time, share, turn, cap: thread.cap })
            {
                Next::Run(grant) => {
                    self.starts[lane] = now;
                    self.jobs[job].running += 1;
                    if let Order::Rotation(rotation) = &mut self.order {
                        let wall = planners[job].cost().of(grant.budget.as_secs_f64());
                        rotation.started(lane, now.as_secs_f64() + wall);
                    }
                    return Choice::Run(job, grant);
                }
                Next::NotBefore(time) => self.try_at(job, time),
                Next::Never(reason) if self.jobs[job].running == 0 => {
                    return Choice::Close(job, reason);
                }
                Next::Never(_) => {
                    self.jobs[job].is_ending = true;
                    self.step_out(job);
                }
            }
        }
        Choice::Idle(self.failing.first().map(|&(time, _)| time))
    }

    fn ended(&mut self, job: usize, lane: usize, now: Duration, planners: &[Planner]) -> bool {
        let wall = now.saturating_sub(self.starts[lane]);
        self.jobs[job].running -= 1;
        match &mut self.order {
            Order::Rotation(rotation) => rotation.ended(lane, now.as_secs_f64()),
            Order::LeastTime(order) => order.charge(job, wall),
        }
        let Job { failed_at, is_broken, is_ending, is_closed, running, .. } = self.jobs[job];
        if is_closed || (is_ending && running > 0) {
            return true;
        }
        if let Some(time) = planners[job].next_try() {
            let is_broken = is_broken || failed_at.is_some_and(|worked| worked < self.worked);
            if is_broken {
                self.wasted += wall;
            }
            self.mark_broken(job, is_broken, now);
            self.jobs[job].failed_at = Some(self.worked);
            self.try_at(job, time);
            return true;
        }
        self.worked += 1;
        self.mark_broken(job, false, now);
        if self.jobs[job].failed_at.take().is_some() {
            self.step_out(job);
        }
        // A job that was ending is asked once more, and closed then.
        self.jobs[job].is_ending = false;
        match &mut self.order {
            Order::Rotation(rotation) => rotation.join(job),
            Order::LeastTime(order) => order.join(job),
        }
        true
    }

    fn close(&mut self, job: usize, now: Duration, _planners: &mut [Planner]) {
        self.step_out(job);
        self.mark_broken(job, true, now);
        self.jobs[job].is_closed = true;
    }

    fn carry_on(&mut self, planners: &[Planner]) {
        match &mut self.order {
            Order::Rotation(rotation) => rotation.carry_on(planners),
            Order::LeastTime(order) => {
                let used = planners.iter().map(Planner::work).collect();
                *order = LeastTime::new(self.starts.len(), used, self.start.as_secs_f64());
            }
        }
    }
}
