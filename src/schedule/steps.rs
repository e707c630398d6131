//! The rate of a solver that counts steps: wall time = start-up + steps · time per step.

/// Two contracts show the time per step only if their times differ by this many seconds...
const LEAST_DIFFERENCE: f64 = 0.002;
/// ...and by this share of the shorter, since start-up varies in proportion to itself.
const LEAST_DIFFERENCE_SHARE: f64 = 0.25;
/// Until they do, steps are nearly free, and each contract gets this many times the last's.
const UNMEASURED_GROWTH: u64 = 4;
/// The share of a start-up by which it commonly varies, and so can hide that much time for steps.
const HIDDEN_SHARE: f64 = 0.1;
/// The most steps that a script or a JSON reader holds exactly.
const MAX_STEPS: u64 = 1 << 53;
/// No contract is credited with less time than a clock can measure.
const LEAST_TIME: f64 = 1e-6;

#[derive(Clone, Copy, Debug)]
struct Sample {
    steps: u64,
    wall: f64,
}

#[derive(Debug)]
pub(super) struct StepRate {
    first: u64,
    /// The most steps that a contract has been given and has not handed back.
    most_given: u64,
    most_finished: u64,
    quickest: Option<Sample>,
    latest: Option<Sample>,
    samples: usize,
    per_step: Option<f64>,
}

impl StepRate {
    pub(super) fn new(first: u64) -> Self {
        let first = first.clamp(1, MAX_STEPS);
        Self {
            first,
            most_given: 0,
            most_finished: 0,
            quickest: None,
            latest: None,
            samples: 0,
            per_step: None,
        }
    }

    /// The steps that take about `budget`, apart from start-up.
    pub(super) fn give(&mut self, budget: f64, must_grow: bool) -> u64 {
        let steps = match (self.latest, self.per_step) {
            (None, _) => self.first.max(2 * self.most_given),
            (Some(latest), Some(per_step)) => {
                let more = (budget - self.time_of(latest.wall)) / per_step;
                (latest.steps as f64 + more) as u64
            }
            (Some(latest), None) => {
                let in_proportion = (budget / latest.wall * latest.steps as f64) as u64;
                let growth = if self.samples > 1 { UNMEASURED_GROWTH } else { 1 };
                in_proportion.max(growth * latest.steps)
            }
        };
        let steps = steps.max(self.surely_within(budget));
        let steps = steps.clamp(1, MAX_STEPS).max(if must_grow { self.most_given + 1 } else { 1 });
        self.most_given = self.most_given.max(steps);
        steps.min(MAX_STEPS)
    }

    /// While start-up hides the steps, their time is at most what could hide in it. That gives a
    /// count that takes at most about `budget`, and is far above one in proportion to the whole time.
    fn surely_within(&self, budget: f64) -> u64 {
        let (Some(latest), Some(quickest)) = (self.latest, self.quickest) else { return 0 };
        let hidden =
            (latest.wall - quickest.wall).max(LEAST_DIFFERENCE).max(HIDDEN_SHARE * quickest.wall);
        let is_hidden = hidden <= least_difference(quickest);
        if is_hidden {
            (budget / hidden * latest.steps.saturating_sub(self.first) as f64) as u64
        } else {
            0
        }
    }

    /// The latest contract did no work, so its steps may be given again.
    pub(super) fn take_back(&mut self) {
        self.most_given = self.most_finished;
    }

    /// Learns from a contract, and returns the time that it spent on its steps.
    pub(super) fn observe(&mut self, steps: u64, wall: f64) -> f64 {
        let sample = Sample { steps, wall: wall.max(LEAST_TIME) };
        let quickest = self.quickest.filter(|quickest| quickest.wall <= wall).unwrap_or(sample);
        if steps > quickest.steps && wall - quickest.wall > least_difference(quickest) {
            self.per_step = Some((wall - quickest.wall) / (steps - quickest.steps) as f64);
        }
        (self.quickest, self.latest) = (Some(quickest), Some(sample));
        self.most_finished = self.most_finished.max(steps);
        self.most_given = self.most_given.max(steps);
        self.samples += 1;
        self.time_of(wall)
    }

    /// With one sample, the whole time is taken to be steps.
    pub(super) fn startup(&self) -> f64 {
        match (self.quickest, self.per_step) {
            (Some(quickest), Some(per_step)) => {
                (quickest.wall - per_step * quickest.steps as f64).max(0.0)
            }
            (Some(quickest), None) if self.samples > 1 => quickest.wall,
            _ => 0.0,
        }
    }

    pub(super) fn is_most_so_far(&self, steps: u64) -> bool {
        steps >= self.most_finished
    }

    pub(super) fn is_at_limit(&self) -> bool {
        self.most_finished >= MAX_STEPS
    }

    fn time_of(&self, wall: f64) -> f64 {
        (wall - self.startup()).max(LEAST_TIME)
    }
}

fn least_difference(quickest: Sample) -> f64 {
    LEAST_DIFFERENCE.max(LEAST_DIFFERENCE_SHARE * quickest.wall)
}
