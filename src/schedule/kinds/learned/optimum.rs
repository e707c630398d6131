//! The robust schedule with the least mean ratio over a history, by dynamic programming.
//!
//! Finishing times lie on a logarithmic grid. A state is a contract: the grid point where it
//! ends, and its *stride*, the number of points back to where it started. Only transitions that
//! keep the robustness exist, so no history can break it.

use super::density;
use crate::schedule::robustness::Robustness;
use crate::schedule::sequence::{Growth, ROUNDING, Sequence};

/// The grid's resolution, unless that would make more than `MAX_STRIDE` strides.
const POINTS_PER_OCTAVE: f64 = 96.0;
const MAX_STRIDE: f64 = 256.0;
/// How many octaves the grid goes on past the longest sample.
const HEADROOM: f64 = 2.5;
/// Each contract is at least this many times the last, so that rounding never makes two equal.
const LEAST_GROWTH: f64 = 1.001;

/// The budgets, and the end of the contract that is likeliest to be the last before the
/// interruption. No time may be shorter than `first`. `None` if there are no times.
pub(super) fn sequence(
    times: &[f64],
    first: f64,
    robustness: Robustness,
) -> Option<(Sequence, f64)> {
    let grid = Grid::new(first, times.iter().copied().reduce(f64::max)?, robustness);
    let mut counts = vec![0.0; grid.points.len() - grid.first];
    for time in times {
        counts[((time / first).log2() * grid.per_octave) as usize] += 1.0;
    }
    let density = density::estimate(&counts, grid.per_octave);
    let points = Table::solve(&grid, &density, robustness).best_points();
    let chance = |pair: &&[usize]| -> f64 {
        density[pair[0].saturating_sub(grid.first)..pair[1].saturating_sub(grid.first)].iter().sum()
    };
    let likeliest = points.windows(2).max_by(|a, b| chance(a).total_cmp(&chance(b)));
    let likeliest = grid.points[likeliest.map_or(points[0], |pair| pair[0])];
    let ends: Vec<f64> = points.iter().map(|&point| grid.points[point]).collect();
    let starts = std::iter::once(&0.0).chain(&ends);
    let lengths = ends.iter().zip(starts).map(|(end, start)| end - start).collect();
    Some((Sequence::listed(lengths, Growth::Tight(robustness)), likeliest))
}

struct Grid {
    /// From `first / robustness` to well past the longest sample.
    points: Vec<f64>,
    per_octave: f64,
    /// The index of the point at `first`, which is also the longest stride.
    first: usize,
}

impl Grid {
    fn new(first: f64, longest: f64, robustness: Robustness) -> Self {
        let stride_octaves = robustness.ratio.log2();
        let per_octave = POINTS_PER_OCTAVE.min((MAX_STRIDE / stride_octaves).floor());
        let below = (stride_octaves * per_octave) as usize;
        let above = (((longest / first).log2() + HEADROOM) * per_octave) as usize;
        let points = (0..=below + above)
            .map(|point| first * ((point as f64 - below as f64) / per_octave).exp2())
            .collect();
        Self { points, per_octave, first: below }
    }

    /// The end of a contract over its start.
    fn factor(&self, stride: usize) -> f64 {
        (stride as f64 / self.per_octave).exp2()
    }
}

struct Table<'a> {
    grid: &'a Grid,
    /// By point: the integral of time against the density, up to that point.
    weight: Vec<f64>,
    /// By stride: the strides that may follow it. Stride 0 stands for a start at time 0.
    successors: Vec<std::ops::Range<usize>>,
    /// By point and stride: the least mean ratio from there on, and the stride that gives it.
    best: Vec<(f64, usize)>,
}

impl<'a> Table<'a> {
    fn solve(grid: &'a Grid, density: &[f64], robustness: Robustness) -> Self {
        let mut weight = vec![0.0; grid.first + 1];
        for (probability, time) in density.iter().zip(&grid.points[grid.first..]) {
            weight.push(weight[weight.len() - 1] + probability * time);
        }
        let strides = grid.first + 1;
        let successors = (0..strides).map(|stride| successors(grid, stride, robustness)).collect();
        let best = vec![(f64::INFINITY, 0); grid.points.len() * strides];
        let mut table = Self { grid, weight, successors, best };
        for point in (0..grid.points.len()).rev() {
            for stride in 0..strides {
                table.best[point * strides + stride] = table.choose(point, stride);
            }
        }
        table
    }

    fn at(&self, point: usize, stride: usize) -> (f64, usize) {
        // Nothing falls beyond the grid.
        self.best.get(point * self.successors.len() + stride).copied().unwrap_or((0.0, 0))
    }

    fn choose(&self, point: usize, stride: usize) -> (f64, usize) {
        let per_length = 1.0 / (self.grid.points[point] * length_share(self.grid, stride));
        let mut best = (f64::INFINITY, 0);
        for next in self.successors[stride].clone() {
            let until = self.weight[(point + next).min(self.weight.len() - 1)];
            let mean = (until - self.weight[point]) * per_length + self.at(point + next, next).0;
            if mean <= best.0 {
                best = (mean, next);
            }
        }
        best
    }

    /// Where the best schedule's contracts end.
    fn best_points(&self) -> Vec<usize> {
        let mut point = (0..=self.grid.first)
            .rev()
            .min_by(|&a, &b| self.at(a, 0).0.total_cmp(&self.at(b, 0).0))
            .unwrap_or(self.grid.first);
        let (mut ends, mut stride) = (Vec::new(), 0);
        while point < self.grid.points.len() {
            ends.push(point);
            stride = self.at(point, stride).1;
            if stride == 0 {
                break;
            }
            point += stride;
        }
        ends
    }
}

/// A contract's length over its end.
fn length_share(grid: &Grid, stride: usize) -> f64 {
    if stride == 0 { 1.0 } else { 1.0 - 1.0 / grid.factor(stride) }
}

/// The strides that give a longer contract, keep the robustness, and can go on keeping it.
fn successors(grid: &Grid, stride: usize, robustness: Robustness) -> std::ops::Range<usize> {
    let share = length_share(grid, stride);
    let least = 1.0 + (LEAST_GROWTH * share).max(robustness.shortest_at(1.0));
    let most = robustness.ratio * share;
    let mut allowed = (1..=grid.first).filter(|&next| {
        (least * (1.0 - ROUNDING)..=most * (1.0 + ROUNDING)).contains(&grid.factor(next))
    });
    allowed.next().map_or(0..0, |from| from..allowed.next_back().unwrap_or(from) + 1)
}
