//! Annealing that never starts again.
//!
//! One search, the trunk, stays at a steady temperature and goes on from contract to contract. It
//! is hot, so to give a result a contract cools a copy of it. The cooling comes after the budget
//! and adds nothing to the trunk: the run measures it as a cost, and spaces the results to suit.

use std::sync::LazyLock;

use anywhen::{Context, Solver};
use fastrand::Rng;

use super::anneal::{COLD, HOT, Search, Tour, nearest_neighbour_order};
use super::problem::Problem;

/// A copy is cooled for this share of the moves that the trunk has had.
const COOLING: f64 = 0.25;
/// The trunk's temperature, as a share of the standard deviation of the last cooled tour's legs.
/// Where legs differ much, a better tour lies behind a long detour, which only heat can pay for.
/// Where they are alike, the same heat would only make the tour random.
const HEAT: f64 = 0.6;
/// Until a copy has been cooled, and at the least, as shares of the starting tour's mean leg. A
/// grid's legs are all equal, but its trunk must not freeze.
const FIRST_TEMPERATURE: f64 = 0.25;
const LEAST_TEMPERATURE: f64 = 0.1;

pub struct Trunk {
    order: Vec<usize>,
    random: Rng,
    /// The batches of moves that it has had.
    batches: u64,
    temperature: f64,
    mean_leg: f64,
}

/// Like [`anneal::solver`](super::anneal::solver), but each contract continues the last.
pub fn solver<F: FnOnce() -> Problem + Send + 'static>(prepare: F) -> Solver<Tour> {
    let problem = LazyLock::new(prepare);
    let solve = move |trunk: &mut Option<Trunk>, contract: Context<Tour>| {
        let trunk = trunk.get_or_insert_with(|| Trunk::new(&problem, fastrand::u64(..)));
        trunk.extend(&problem, || !contract.remaining().is_zero() && !contract.is_stopped());
        trunk.cool_copy(&problem, || contract.is_stopped())
    };
    Solver::resumable(|| None, solve).minimize(|tour| tour.length)
}

impl Trunk {
    pub fn new(problem: &Problem, seed: u64) -> Self {
        let order = nearest_neighbour_order(problem);
        let mean_leg = problem.length(&order) / problem.cities() as f64;
        let temperature = FIRST_TEMPERATURE * mean_leg;
        Self { order, random: Rng::with_seed(seed), batches: 0, temperature, mean_leg }
    }

    /// Gives the trunk batches of moves for as long as `has_time`.
    pub fn extend(&mut self, problem: &Problem, mut has_time: impl FnMut() -> bool) {
        let mut search = Search::new(problem, self.order.clone(), self.random.fork());
        while search.can_move() && has_time() {
            search.try_batch(self.temperature);
            self.batches += 1;
        }
        self.order = search.order;
    }

    /// Cools a copy, and sets the trunk's temperature by the tour that comes of it.
    pub fn cool_copy(&mut self, problem: &Problem, is_stopped: impl Fn() -> bool) -> Tour {
        let batches = (COOLING * self.batches as f64).max(1.0);
        let mut spent = (0_u64..).map(|batch| batch as f64 / batches);
        let spent = || spent.next().filter(|_| !is_stopped()).unwrap_or(1.0);
        let copy = Search::new(problem, self.order.clone(), self.random.fork());
        let tour = copy.cool(self.temperature, COLD * self.mean_leg, spent);
        // A few long legs between clusters must not melt the clusters themselves.
        self.temperature = (HEAT * deviation_of_legs(problem, &tour))
            .min(HOT * self.mean_leg)
            .max(LEAST_TEMPERATURE * self.mean_leg);
        tour
    }
}

fn deviation_of_legs(problem: &Problem, tour: &Tour) -> f64 {
    let cities = problem.cities() as f64;
    let legs = tour.order.iter().zip(tour.order.iter().cycle().skip(1));
    let squares =
        legs.map(|(&from, &to)| (problem.distance(from, to) - tour.length / cities).powi(2));
    (squares.sum::<f64>() / cities).sqrt()
}
