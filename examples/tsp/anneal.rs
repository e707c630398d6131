//! Simulated annealing with 2-opt and Or-opt moves.
//!
//! The cooling is spread over the whole budget, which makes this a contract algorithm: a tour
//! taken from the middle of a run is still hot, and far worse than a shorter run's final one.

use std::sync::LazyLock;
use std::time::{Duration, Instant};

use anywhen::Solver;
use fastrand::Rng;

use super::problem::Problem;

/// Temperatures, as shares of the starting tour's mean leg.
pub const HOT: f64 = 0.35;
pub const COLD: f64 = 0.01;
/// Moves between looks at the clock: some microseconds.
const BATCH: usize = 128;

#[derive(Clone, Debug)]
pub struct Tour {
    /// Each city once, numbered from 0.
    pub order: Vec<usize>,
    pub length: f64,
}

/// Annealing as a solver that keeps the shortest tour. The first contract does the preparation,
/// on a solver's thread.
pub fn solver<F: FnOnce() -> Problem + Send + 'static>(prepare: F) -> Solver<Tour> {
    let problem = LazyLock::new(prepare);
    Solver::blocking(move |contract| {
        let problem = &*problem;
        anneal(problem, contract.remaining(), || contract.is_stopped())
    })
    .minimize(|tour| tour.length)
}

/// Anneals for `budget`, or until `is_stopped`.
pub fn anneal(problem: &Problem, budget: Duration, is_stopped: impl Fn() -> bool) -> Tour {
    let start = Instant::now();
    let spent = || if is_stopped() { 1.0 } else { start.elapsed().div_duration_f64(budget) };
    cool(problem, budget.as_nanos() as u64, spent)
}

/// Anneals until `spent`, the share of the budget used so far, reaches 1.
pub fn cool(problem: &Problem, seed: u64, spent: impl FnMut() -> f64) -> Tour {
    let search = Search::new(problem, nearest_neighbour_order(problem), Rng::with_seed(seed));
    let mean_leg = search.length / problem.cities() as f64;
    search.cool(HOT * mean_leg, COLD * mean_leg, spent)
}

pub fn nearest_neighbour_order(problem: &Problem) -> Vec<usize> {
    let mut visited = vec![false; problem.cities()];
    let mut unvisited: Vec<usize> = (0..problem.cities()).collect();
    let mut order = Vec::with_capacity(problem.cities());
    let mut next = Some(0);
    while let Some(city) = next {
        visited[city] = true;
        order.push(city);
        let near = problem.neighbours(city).iter().map(|near| near.0).find(|&near| !visited[near]);
        next = near.or_else(|| {
            unvisited.retain(|&other| !visited[other]);
            let measured = unvisited.iter().map(|&other| (problem.distance(city, other), other));
            measured.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, other)| other)
        });
    }
    order
}

pub struct Search<'a> {
    problem: &'a Problem,
    pub order: Vec<usize>,
    /// Where each city is in `order`.
    position: Vec<usize>,
    length: f64,
    random: Rng,
}

impl<'a> Search<'a> {
    pub fn new(problem: &'a Problem, order: Vec<usize>, random: Rng) -> Self {
        let mut position = vec![0; order.len()];
        for (at, &city) in order.iter().enumerate() {
            position[city] = at;
        }
        Self { problem, length: problem.length(&order), order, position, random }
    }

    /// Lowers the temperature from `hot` to `cold` as `spent` goes from 0 to 1, and returns the
    /// shortest tour on the way.
    pub fn cool(mut self, hot: f64, cold: f64, mut spent: impl FnMut() -> f64) -> Tour {
        let mut best = Tour { order: self.order.clone(), length: self.length };
        while self.can_move()
            && let share @ ..1.0 = spent()
        {
            self.try_batch(hot.powf(1.0 - share) * cold.powf(share));
            if self.length < best.length {
                best.order.copy_from_slice(&self.order);
                best.length = self.length;
            }
        }
        // The running total has gathered rounding errors.
        Tour { length: self.problem.length(&best.order), ..best }
    }

    /// Three cities have only one tour.
    pub fn can_move(&self) -> bool {
        self.order.len() > 3
    }

    pub fn try_batch(&mut self, temperature: f64) {
        for _ in 0..BATCH {
            self.try_move(temperature);
        }
    }

    /// Tries to link a random city `a` to a city `c` near it.
    fn try_move(&mut self, temperature: f64) {
        let a = self.random.usize(..self.order.len());
        let neighbours = self.problem.neighbours(a);
        let (c, link) = neighbours[self.random.usize(..neighbours.len())];
        let forwards = self.random.bool();
        match self.random.usize(..6) {
            length @ 1..=3 => self.try_or_opt([a, c], link, forwards, length, temperature),
            _ => self.try_two_opt([a, c], link, forwards, temperature),
        }
    }

    /// `a b … c d` becomes `a c … b d`.
    fn try_two_opt(&mut self, [a, c]: [usize; 2], link: f64, forwards: bool, temperature: f64) {
        let (b, d) = (self.step(a, forwards), self.step(c, forwards));
        let leg = |from, to| self.problem.distance(from, to);
        if b != c && d != a && self.accept(link + leg(b, d) - leg(a, b) - leg(c, d), temperature) {
            self.exchange(a, b, c, d);
        }
    }

    /// Moves the `length` cities `a … z` from between `p` and `q` to between `c` and one beside it.
    fn try_or_opt(
        &mut self,
        [a, c]: [usize; 2],
        link: f64,
        forwards: bool,
        length: usize,
        temperature: f64,
    ) {
        let middle = if length > 1 { self.step(a, forwards) } else { a };
        let z = if length > 2 { self.step(middle, forwards) } else { middle };
        let (p, q) = (self.step(a, !forwards), self.step(z, forwards));
        let after_c = self.random.bool();
        let d = self.step(c, after_c == forwards);
        if [p, a, middle, z].iter().any(|&city| city == c || city == d) {
            return;
        }
        let leg = |from, to| self.problem.distance(from, to);
        let change = leg(p, q) + link + leg(z, d) - leg(p, a) - leg(z, q) - leg(c, d);
        if self.accept(change, temperature) {
            let (near, far) = if after_c { (c, d) } else { (d, c) };
            // `p a…z q … near far` becomes `p q … near z…a far`.
            self.exchange(p, a, near, far);
            self.exchange(p, near, q, z);
            if after_c {
                self.exchange(near, z, a, far);
            }
        }
    }

    fn accept(&mut self, change: f64, temperature: f64) -> bool {
        let accepted = change <= 0.0
            || (change < 12.0 * temperature && self.random.f64() < (-change / temperature).exp());
        if accepted {
            self.length += change;
        }
        accepted
    }

    fn step(&self, city: usize, forwards: bool) -> usize {
        self.order[self.shifted(self.position[city], forwards)]
    }

    fn shifted(&self, at: usize, forwards: bool) -> usize {
        let cities = self.order.len();
        let at = if forwards { at + 1 } else { at + cities - 1 };
        if at >= cities { at - cities } else { at }
    }

    /// Replaces the legs `a b` and `c d`, which point the same way, with `a c` and `b d`.
    fn exchange(&mut self, a: usize, b: usize, c: usize, d: usize) {
        let cities = self.order.len();
        let (first, last) = if self.step(a, true) == b { (b, c) } else { (a, d) };
        let (mut low, mut high) = (self.position[first], self.position[last]);
        let mut span = (high + cities - low) % cities + 1;
        // Reversing the rest of the cycle gives the same tour.
        if 2 * span > cities {
            (low, high, span) = (self.shifted(high, true), self.shifted(low, false), cities - span);
        }
        for _ in 0..span / 2 {
            self.order.swap(low, high);
            self.position[self.order[low]] = low;
            self.position[self.order[high]] = high;
            (low, high) = (self.shifted(low, true), self.shifted(high, false));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::problem::Distances;
    use super::*;

    #[test]
    fn every_move_keeps_a_tour_and_its_length() {
        let mut random = Rng::with_seed(3);
        for cities in 4..24 {
            let points = (0..cities).map(|_| [random.f64(), random.f64()]).collect();
            let problem = Problem::new(Distances::Planar(points, |distance| distance));
            let mut search = Search::new(&problem, (0..cities).collect(), random.fork());
            for _ in 0..2000 {
                search.try_move(1.0);
                assert!((search.length - problem.length(&search.order)).abs() < 1e-9);
                assert!((0..cities).all(|city| search.order[search.position[city]] == city));
            }
        }
    }
}
