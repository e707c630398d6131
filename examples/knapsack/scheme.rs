//! An approximation scheme that turns its budget into a precision.
//!
//! Profits are rounded up to multiples of a *grain*, and that problem is solved exactly by
//! dynamic programming over profit. Its optimum is a proven bound on the true one. The work is
//! inversely proportional to the grain, and a half-filled table says nothing.
//!
//! Items are recovered by halving, as in Hirschberg's algorithm, so only three rows are ever kept.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use anywhen::{Context, Solver};

use super::instance::{Instance, Item};

/// Three rows this wide take about 100 MB.
const MAX_WIDTH: u64 = 1 << 22;
/// A cautious guess, for the first contract only.
const CELLS_PER_SECOND: f64 = 3e8;

#[derive(Clone, Debug)]
pub struct Packing {
    /// Positions in the instance's items.
    pub chosen: Vec<usize>,
    pub profit: u64,
    /// No packing has a greater profit.
    pub bound: u64,
    /// Whether no budget would give a finer grain.
    pub is_finest: bool,
}

impl Packing {
    /// The most by which the optimum can exceed this profit, as a share of the bound.
    pub fn proven_gap(&self) -> f64 {
        (self.bound - self.profit) as f64 / self.bound.max(1) as f64
    }
}

pub struct Scheme {
    /// The items that fit at all, with their positions, by falling profit for their weight.
    items: Vec<(usize, Item)>,
    capacity: u64,
    /// The optimum if items could be split.
    relaxed: u64,
    /// The most items that any packing holds.
    most_items: u64,
    /// How fast the latest table was filled.
    cells_per_second: Mutex<f64>,
}

/// A rounded item: profit in grains, and weight.
type Rounded = (usize, f64);

pub fn solver(instance: &Instance) -> Solver<Packing> {
    let scheme = Scheme::new(instance);
    Solver::try_blocking(move |contract| scheme.within(&contract).ok_or("stopped"))
        .maximize(|packing| packing.profit as f64)
        .done_if(|packing| packing.profit == packing.bound || packing.is_finest)
}

impl Scheme {
    pub fn new(Instance { items, capacity }: &Instance) -> Self {
        let is_useful = |(_, item): &(usize, Item)| item.weight <= *capacity && item.profit > 0;
        let mut items: Vec<_> = items.iter().copied().enumerate().filter(is_useful).collect();
        let product = |a: u64, b: u64| u128::from(a) * u128::from(b);

        items.sort_by_key(|(_, item)| item.weight);
        let room_left = |room: &mut u64, (_, item): &(usize, Item)| {
            room.checked_sub(item.weight).inspect(|left| *room = *left)
        };
        let most_items = items.iter().scan(*capacity, room_left).count() as u64;

        items.sort_by(|(_, a), (_, b)| {
            product(b.profit, a.weight).cmp(&product(a.profit, b.weight))
        });
        let (mut room, mut relaxed) = (*capacity, 0);
        for (_, item) in &items {
            let taken = item.weight.min(room);
            let part = product(item.profit, taken).checked_div(item.weight.into());
            relaxed += part.map_or(item.profit, |part| part as u64);
            room -= taken;
        }
        let cells_per_second = Mutex::new(CELLS_PER_SECOND);
        Self { items, capacity: *capacity, relaxed, most_items, cells_per_second }
    }

    /// Sizes the table by the speed of the last contract, and keeps what earlier ones proved.
    fn within(&self, contract: &Context<Packing>) -> Option<Packing> {
        let speed = *self.cells_per_second.lock().unwrap();
        // A table that outgrows a cache is much slower, and an overrun can cost a whole contract.
        let cells = 0.6 * speed * contract.budget().as_secs_f64();
        let mut packing = self.solve(cells, &|| contract.is_stopped())?;
        if let Some(earlier) = contract.best() {
            packing.bound = packing.bound.min(earlier.bound);
            if earlier.profit > packing.profit {
                (packing.chosen, packing.profit) = (earlier.chosen.clone(), earlier.profit);
            }
        }
        Some(packing)
    }

    /// Solves with a table of about `cells`; `None` if it was stopped.
    pub fn solve(&self, cells: f64, is_stopped: &dyn Fn() -> bool) -> Option<Packing> {
        let start = Instant::now();
        let affordable = (cells / self.items.len().max(1) as f64) as u64;
        // Rounding up adds less than a grain to each item in a packing.
        let columns =
            affordable.min(MAX_WIDTH).saturating_sub(self.most_items).max(self.most_items + 1);
        let grain = self.relaxed.div_ceil(columns).max(1);
        let width = (self.relaxed / grain + if grain > 1 { self.most_items } else { 0 }) as usize;
        let round =
            |(_, item): &(usize, Item)| (item.profit.div_ceil(grain) as usize, item.weight as f64);
        let rounded: Vec<Rounded> = self.items.iter().map(round).collect();

        let mut is_chosen = vec![false; rounded.len()];
        let grains = choose(&rounded, width, self.capacity as f64, &mut is_chosen, is_stopped)?;
        let chosen = self.filled_up(&is_chosen);
        let took = start.elapsed().max(Duration::from_nanos(1));
        *self.cells_per_second.lock().unwrap() =
            (width.max(1) * rounded.len()) as f64 / took.as_secs_f64();
        Some(Packing {
            profit: chosen.iter().map(|(_, item)| item.profit).sum(),
            chosen: chosen.into_iter().map(|(position, _)| position).collect(),
            bound: self.relaxed.min(grains as u64 * grain),
            is_finest: grain == 1 || affordable >= MAX_WIDTH,
        })
    }

    /// The chosen items, and then any others that still fit.
    fn filled_up(&self, is_chosen: &[bool]) -> Vec<(usize, Item)> {
        let those = |wanted| self.items.iter().zip(is_chosen).filter(move |(_, is)| **is == wanted);
        let mut room = self.capacity;
        let fits = |(_, item): &(usize, Item)| {
            room.checked_sub(item.weight).map(|left| room = left).is_some()
        };
        those(true).chain(those(false)).map(|(item, _)| *item).filter(fits).collect()
    }
}

/// Marks the items of the greatest profit, up to `width`, that fits. Returns that profit.
fn choose(
    items: &[Rounded],
    width: usize,
    capacity: f64,
    is_chosen: &mut [bool],
    is_stopped: &dyn Fn() -> bool,
) -> Option<usize> {
    match items {
        _ if width == 0 => return Some(0),
        [] => return Some(0),
        [(profit, _)] => {
            is_chosen[0] = true;
            return Some(*profit);
        }
        _ => {}
    }
    let (left, right) = items.split_at(items.len() / 2);
    let (low, high) =
        (least_weights(left, width, is_stopped)?, least_weights(right, width, is_stopped)?);
    let (mut split, mut j) = ((0, 0), width);
    for i in (0..=width).take_while(|&i| low[i] <= capacity) {
        while i + j > width || low[i] + high[j] > capacity {
            j -= 1;
        }
        if i + j > split.0 + split.1 {
            split = (i, j);
        }
    }
    let weights = (low[split.0], high[split.1]);
    drop((low, high));
    let (left_chosen, right_chosen) = is_chosen.split_at_mut(left.len());
    choose(left, split.0, weights.0, left_chosen, is_stopped)?;
    choose(right, split.1, weights.1, right_chosen, is_stopped)?;
    Some(split.0 + split.1)
}

/// For each profit up to `width`, the least weight that gives at least that much.
fn least_weights(
    items: &[Rounded],
    width: usize,
    is_stopped: &dyn Fn() -> bool,
) -> Option<Vec<f64>> {
    let mut row = vec![f64::INFINITY; width + 1];
    row[0] = 0.0;
    let mut next = row.clone();
    // Unlike `f64::min`, this compiles to one vector instruction.
    let lesser = |a: f64, b: f64| if a < b { a } else { b };
    for &(profit, weight) in items {
        if is_stopped() {
            return None;
        }
        let (alone, added) = next.split_at_mut(profit.min(width + 1));
        for (cell, &without) in alone.iter_mut().zip(&row) {
            *cell = lesser(without, weight);
        }
        for ((cell, &without), &rest) in added.iter_mut().zip(&row[alone.len()..]).zip(&row) {
            *cell = lesser(without, rest + weight);
        }
        std::mem::swap(&mut row, &mut next);
    }
    Some(row)
}
