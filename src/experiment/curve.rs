//! What one contract scores, by its budget: fitted to noisy samples, and read backwards.

use serde::Serialize;

/// Budgets that all give the same score must be closer than this factor for that score to say
/// anything: it is the whole distance from the best ratio, 1, to doubling's worst, 4.
const WIDEST_PLATEAU: f64 = 4.0;
/// Two contracts are compared if one is this many times as long: twice, less some rounding.
const LONGER: f64 = 1.9;
/// Three budgets, each twice the last, give this many pairs.
const FEWEST_PAIRS: usize = 3;
/// The longer contract may score worse in at most this share of pairs. Scores that are pure
/// noise seldom pass, and those that gain twice their deviation with each doubling nearly always do.
const MOST_REVERSED: f64 = 0.12;
/// It may score the same in at most this share.
const MOST_TIED: f64 = 0.5;

/// Why scores cannot be turned into effective ratios.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Unclear {
    /// A contract of twice the budget mostly scores the same.
    Flat,
    /// A contract of twice the budget often scores worse.
    Noisy,
    /// Too few single contracts gave a result.
    TooFew,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Sample {
    /// In seconds.
    pub budget: f64,
    /// Higher is better, and no result is minus infinity.
    pub merit: f64,
}

/// Samples pooled until merit never falls as the budget grows: isotonic regression. A pool stands
/// for its median, because a solver with no solution yet may print a score such as 1e50.
pub(super) struct Curve(Vec<Pooled>);

struct Pooled {
    /// Never empty, and in order of budget.
    samples: Vec<Sample>,
    merit: f64,
}

/// Checks that a longer contract reliably scores better.
pub(super) fn check(samples: &[Sample]) -> Result<(), Unclear> {
    let (mut pairs, mut tied, mut reversed) = (0, 0.0, 0.0);
    for short in samples {
        for long in samples.iter().filter(|long| long.budget >= LONGER * short.budget) {
            if short.merit.max(long.merit) > f64::NEG_INFINITY {
                pairs += 1;
                tied += f64::from(long.merit == short.merit);
                reversed += f64::from(long.merit < short.merit);
            }
        }
    }
    if pairs < FEWEST_PAIRS {
        Err(Unclear::TooFew)
    } else if tied > MOST_TIED * pairs as f64 {
        Err(Unclear::Flat)
    } else if reversed > MOST_REVERSED * (pairs as f64 - tied) {
        Err(Unclear::Noisy)
    } else {
        Ok(())
    }
}

impl Curve {
    pub(super) fn fit(samples: impl IntoIterator<Item = Sample>) -> Self {
        let mut samples: Vec<_> = samples.into_iter().collect();
        samples.sort_by(|a, b| a.budget.total_cmp(&b.budget));
        let mut pools: Vec<Pooled> = Vec::new();
        for alike in samples.chunk_by(|a, b| a.budget == b.budget) {
            let mut pool = Pooled::new(alike.to_vec());
            while let Some(shorter) = pools.pop_if(|shorter| shorter.merit > pool.merit) {
                pool = Pooled::new([shorter.samples, pool.samples].concat());
            }
            pools.push(pool);
        }
        Self(pools)
    }

    /// The least budget that reaches `merit`. `None` if that lies outside the samples, or if
    /// budgets far apart all give just that.
    pub(super) fn budget_for(&self, merit: f64) -> Option<f64> {
        let at = self.0.iter().position(|pool| pool.merit >= merit)?;
        let above = &self.0[at];
        if above.merit == merit {
            let last = self.0.iter().rfind(|pool| pool.merit == merit)?.samples.last()?;
            let is_narrow = last.budget < WIDEST_PLATEAU * above.samples[0].budget;
            return is_narrow.then(|| above.log_budget().exp());
        }
        let below = &self.0[at.checked_sub(1)?];
        // Beside an infinite merit, all that is known is that `above` is enough.
        let gain = above.merit - below.merit;
        let share = if gain.is_finite() { (merit - below.merit) / gain } else { 1.0 };
        Some((below.log_budget() + share * (above.log_budget() - below.log_budget())).exp())
    }

    /// Budgets, and the merit fitted to each.
    pub(super) fn points(&self) -> impl Iterator<Item = Sample> {
        self.0.iter().map(|pool| Sample { budget: pool.log_budget().exp(), merit: pool.merit })
    }
}

impl Pooled {
    fn new(samples: Vec<Sample>) -> Self {
        let mut merits: Vec<f64> = samples.iter().map(|sample| sample.merit).collect();
        merits.sort_by(f64::total_cmp);
        let (low, high) = (merits[(merits.len() - 1) / 2], merits[merits.len() / 2]);
        Self { samples, merit: if low.is_finite() { low.midpoint(high) } else { low } }
    }

    fn log_budget(&self) -> f64 {
        self.samples.iter().map(|sample| sample.budget.ln()).sum::<f64>()
            / self.samples.len() as f64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Three budgets to each doubling, from 1 to 16.
    fn samples(mut merit: impl FnMut(f64) -> f64) -> Vec<Sample> {
        let budgets = (0..=12).map(|step| (f64::from(step) / 3.0).exp2());
        budgets.map(|budget| Sample { budget, merit: merit(budget) }).collect()
    }

    #[test]
    fn a_score_is_read_back_as_its_budget_whatever_its_scale() {
        for merit in [f64::ln, |budget| budget, |budget: f64| -1e9 - budget.recip()] {
            let curve = Curve::fit(samples(merit));
            for budget in [1.1, 3.0, 7.7, 16.0] {
                assert!((curve.budget_for(merit(budget)).unwrap() / budget - 1.0).abs() < 0.01);
            }
            assert_eq!([0.9, 17.0].map(|budget| curve.budget_for(merit(budget))), [None; 2]);
        }
    }

    #[test]
    fn one_wild_sample_or_missing_result_moves_little() {
        for wild in [-1e50, f64::NEG_INFINITY, f64::INFINITY] {
            let curve = Curve::fit(samples(|budget| if budget == 4.0 { wild } else { budget }));
            for budget in [1.7, 9.0] {
                assert!((curve.budget_for(budget).unwrap() / budget - 1.0).abs() < 0.01, "{wild}");
            }
        }
    }

    #[test]
    fn a_narrow_plateau_reads_as_its_start_and_a_wide_one_as_nothing() {
        let curve = Curve::fit(samples(|budget| budget.log2().floor().min(2.0)));
        assert!((curve.budget_for(1.0).unwrap() - 2.0).abs() < 1e-9);
        assert_eq!(curve.budget_for(2.0), None);
    }

    #[test]
    fn flat_or_missing_scores_are_unclear() {
        assert_eq!(check(&samples(|budget| budget.min(1.2))), Err(Unclear::Flat));
        assert_eq!(check(&samples(|_| f64::NEG_INFINITY)), Err(Unclear::TooFew));
        assert_eq!(check(&samples(|budget| -budget)), Err(Unclear::Noisy));
        assert_eq!(check(&samples(|budget| budget.log2().floor())), Ok(()));
    }

    #[test]
    fn noise_is_told_from_a_trend() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut passes = |gain: f64| {
            // Uniform over a width of √12 has a deviation of 1.
            let mut merit = |budget: f64| gain * budget.log2() + 12f64.sqrt() * random.f64();
            (0..1000).filter(|_| check(&samples(&mut merit)).is_ok()).count()
        };
        assert!(passes(0.0) < 20);
        assert!(passes(2.0) > 990);
    }
}
