//! Which schedule did best, and whether that could be chance.

use std::cmp::Ordering;

use serde::Serialize;

use super::merit::Merits;
use super::{MeasuredRun, Measurement};

/// Wins less losses must be this many standard deviations of a fair coin's, which chance gives
/// about one time in twenty: 4 wins of 4, or 9 of 11.
const DEVIATIONS: f64 = 2.0;

/// The schedule that did best, beside the one that came next. Both are positions in
/// [`Judgement::measurements`](super::Judgement::measurements).
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Verdict {
    /// The one with the lowest mean effective ratio, if all have one. Otherwise the one that most
    /// often had the better score at the same interruption, or with no score, the lowest mean ratio.
    pub best: usize,
    /// `None` if there was only one schedule.
    pub next: Option<usize>,
    /// At how many interruptions `best` had a better score than `next`. With no score: a lower ratio.
    pub wins: usize,
    /// At how many it had a worse one.
    pub losses: usize,
    /// Whether the wins, or the gap between the effective ratios, are too many or too wide for chance.
    pub is_clear: bool,
}

impl Verdict {
    pub(super) fn new(all: &[Measurement], merits: &Merits) -> Option<Self> {
        all.iter().flat_map(|each| &each.runs).find(|run| run.report.best.is_some())?;
        let or_worst = |ratio: Option<f64>| ratio.unwrap_or(f64::INFINITY);
        let compare = |ours: &MeasuredRun, theirs: &MeasuredRun| {
            if merits.is_scored() {
                merits.compare(&ours.report, &theirs.report)
            } else {
                or_worst(theirs.ratio).total_cmp(&or_worst(ours.ratio))
            }
        };
        let wins = |ours: usize, theirs: usize| {
            let pairs = all[ours].runs.iter().zip(&all[theirs].runs);
            pairs.filter(|(ours, theirs)| compare(ours, theirs) == Ordering::Greater).count()
        };
        let are_all_rated = all.iter().all(|each| each.mean_effective_ratio.is_some());
        // Lower is better, and each part decides only a tie in those before.
        let standing = |at: usize| {
            let net_losses =
                (0..all.len()).map(|other| wins(other, at) as f64 - wins(at, other) as f64);
            let unanswered = all[at].runs.iter().filter(|run| run.report.best.is_none());
            [
                or_worst(all[at].mean_effective_ratio.filter(|_| are_all_rated)),
                if merits.is_scored() { net_losses.sum() } else { unanswered.count() as f64 },
                or_worst(all[at].mean_ratio),
            ]
        };
        let mut order: Vec<_> = (0..all.len()).map(|at| (standing(at), at)).collect();
        order.sort_by(|a, b| a.partial_cmp(b).unwrap_or(Ordering::Equal));

        let (best, next) = (order[0].1, order.get(1).map(|next| next.1));
        let (wins, losses) = next.map_or((0, 0), |next| (wins(best, next), wins(next, best)));
        let is_clear = wins > losses
            && ((wins - losses) as f64 >= DEVIATIONS * ((wins + losses) as f64).sqrt()
                || next.and_then(|next| are_apart(&all[best], &all[next])) == Some(true));
        Some(Self { best, next, wins, losses, is_clear })
    }
}

/// With a single run, the spread says nothing of how runs vary.
fn are_apart(best: &Measurement, next: &Measurement) -> Option<bool> {
    let gap = next.mean_effective_ratio? - best.mean_effective_ratio?;
    Some(next.runs.len() > 1 && gap > best.effective_ratio_spread? + next.effective_ratio_spread?)
}
