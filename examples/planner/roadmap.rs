//! Sampling-based planning, after Karaman and Frazzoli's PRM*.
//!
//! The budget sets the number of samples, and that sets how far each one reaches. Both must be
//! fixed before the search starts, and a search that is cut short has no path.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use anywhen::Solver;

use super::grid::{Grid, Point, distance, length_of};

/// About 100 MB.
const MAX_SAMPLES: usize = 2_000_000;
/// A cautious guess, until a path has been found.
const SAMPLES_PER_SECOND: f64 = 5e5;

#[derive(Clone, Debug)]
pub struct Path {
    pub points: Vec<Point>,
    pub length: f64,
}

pub fn solver(grid: Arc<Grid>, start: Point, goal: Point) -> Solver<Path> {
    let speed = Mutex::new(SAMPLES_PER_SECOND);
    Solver::try_blocking(move |contract| {
        // Each sample gets dearer as there are more of them.
        let affordable = 0.75 * *speed.lock().unwrap() * contract.budget().as_secs_f64();
        let (begun, samples) = (Instant::now(), (affordable as usize).clamp(16, MAX_SAMPLES));
        let path = plan(&grid, [start, goal], samples, &|| contract.is_stopped());
        let path = path.ok_or_else(|| format!("no path through {samples} samples"))?;
        *speed.lock().unwrap() = samples as f64 / begun.elapsed().as_secs_f64();
        Ok::<_, String>(path)
    })
    .minimize(|path| path.length)
}

/// `None` if these samples hold no path, or it was stopped.
pub fn plan(
    grid: &Grid,
    ends: [Point; 2],
    samples: usize,
    is_stopped: &dyn Fn() -> bool,
) -> Option<Path> {
    let points = shortened(grid, &Roadmap::new(grid, ends, samples).search(grid, is_stopped)?);
    Some(Path { length: length_of(&points), points })
}

struct Roadmap {
    /// Sorted into square buckets of side `reach`, row by row.
    points: Vec<Point>,
    /// Where each bucket's points begin.
    buckets: Vec<usize>,
    columns: usize,
    reach: f64,
    ends: [Point; 2],
}

impl Roadmap {
    fn new(grid: &Grid, ends: [Point; 2], samples: usize) -> Self {
        let (width, height, count) = (grid.width as f64, grid.height as f64, samples as f64);
        let reach = (2.0 * width * height * count.ln() / (std::f64::consts::PI * count)).sqrt();
        // An empty border of buckets spares the search any bounds checks of its own.
        let (columns, rows) = ((width / reach) as usize + 3, (height / reach) as usize + 3);
        let mut map =
            Self { points: Vec::new(), buckets: vec![0; columns * rows + 1], columns, reach, ends };

        let mut random = fastrand::Rng::with_seed(samples as u64);
        let drawn = (0..samples).map(|_| [width * random.f64(), height * random.f64()]);
        let mut points: Vec<Point> =
            drawn.filter(|&[x, y]| !grid.is_blocked(x as i64, y as i64)).chain(ends).collect();
        points.sort_by_cached_key(|&point| map.bucket(point));
        for &point in &points {
            let bucket = map.bucket(point);
            map.buckets[bucket + 1] += 1;
        }
        for bucket in 1..map.buckets.len() {
            map.buckets[bucket] += map.buckets[bucket - 1];
        }
        Self { points, ..map }
    }

    fn bucket(&self, [x, y]: Point) -> usize {
        ((y / self.reach) as usize + 1) * self.columns + (x / self.reach) as usize + 1
    }

    /// The points in the nine buckets around this one.
    fn around(&self, point: Point) -> impl Iterator<Item = usize> {
        let centre = self.bucket(point);
        let rows = [centre - self.columns, centre, centre + self.columns];
        rows.into_iter().flat_map(|middle| self.buckets[middle - 1]..self.buckets[middle + 2])
    }

    /// A*, which checks an edge for collisions only if it would be an improvement.
    fn search(&self, grid: &Grid, is_stopped: &dyn Fn() -> bool) -> Option<Vec<Point>> {
        let [start, goal] =
            self.ends.map(|end| self.around(end).find(|&at| self.points[at] == end));
        let (start, goal) = (start?, goal?);
        let mut reached = vec![(f64::INFINITY, start); self.points.len()];
        let mut is_settled = vec![false; self.points.len()];
        reached[start].0 = 0.0;
        // Floats that are not negative sort as their bits do.
        let mut frontier = BinaryHeap::from([(Reverse(0), start)]);
        while let Some((_, at)) = frontier.pop().filter(|_| !is_stopped()) {
            if at == goal {
                let back =
                    std::iter::successors(Some(goal), |&at| (at != start).then(|| reached[at].1));
                return Some(
                    back.map(|at| self.points[at]).collect::<Vec<_>>().into_iter().rev().collect(),
                );
            }
            if std::mem::replace(&mut is_settled[at], true) {
                continue;
            }
            let (here, so_far) = (self.points[at], reached[at].0);
            for next in self.around(here).filter(|&next| !is_settled[next]) {
                let (there, leg) = (self.points[next], distance(here, self.points[next]));
                if leg <= self.reach && so_far + leg < reached[next].0 && grid.can_see(here, there)
                {
                    reached[next] = (so_far + leg, at);
                    frontier.push((
                        Reverse((so_far + leg + distance(there, self.ends[1])).to_bits()),
                        next,
                    ));
                }
            }
        }
        None
    }
}

/// Drops every point that the path can go straight past.
fn shortened(grid: &Grid, points: &[Point]) -> Vec<Point> {
    let mut kept = vec![points[0]];
    for leg in points.windows(2).skip(1) {
        if !grid.can_see(kept[kept.len() - 1], leg[1]) {
            kept.push(leg[0]);
        }
    }
    kept.extend(points.last());
    kept
}
