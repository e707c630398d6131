//! Checks a solution against a model.
//!
//! The tolerances are those of MIPLIB 2017. They are relative, so with large numbers they would let a
//! row of whole numbers be broken by several units. Such a row must hold exactly.

use super::model::{Exact, Model, as_limit, shown};

/// A limit may be passed by this share of the largest number that takes part, or of 1.
const FEASIBILITY: f64 = 1e-5;
/// An integer may be this far from a whole number.
const INTEGRALITY: f64 = 1e-4;
/// Sums of whole numbers are exact below this.
const EXACT_BELOW: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;
/// The digits of a fraction that are kept. The rest are what arithmetic on decimals leaves behind.
const DIGITS: usize = 15;
/// A solver's arithmetic leaves values this far from the whole number that it means.
const NOISE: f64 = 1e-10;

/// A value for each column, which has passed the check.
#[derive(Debug)]
pub(super) struct Solution {
    pub(super) values: Vec<f64>,
    /// The value of each row.
    pub(super) activities: Vec<f64>,
    pub(super) objective: f64,
}

#[derive(Clone, Copy)]
struct Activity {
    positive: f64,
    negative: f64,
    is_whole: bool,
}

impl Model {
    /// Makes the integers whole and the fractions tidy, unless only the values as they are keep every
    /// limit. The error says
    /// what the values break.
    pub(super) fn check(&self, values: Vec<f64>) -> Result<Solution, String> {
        let mut rounded = values.clone();
        for (at, (value, column)) in rounded.iter_mut().zip(&self.columns).enumerate() {
            let flaw = if !as_limit(*value).is_finite() {
                "as good as infinite"
            } else if column.is_integer && (*value - value.round()).abs() > INTEGRALITY {
                "not a whole number"
            } else {
                let is_whole = column.is_integer || (*value - value.round()).abs() < NOISE;
                *value = if is_whole { value.round() } else { without_noise(*value) };
                continue;
            };
            return Err(format!(
                "`{}` is {}, which is {flaw}",
                shown(self.column_name(at)),
                Exact(*value)
            ));
        }
        let has_moved = rounded != values;
        self.check_limits(rounded)
            .or_else(|why| if has_moved { self.check_limits(values) } else { Err(why) })
    }

    fn check_limits(&self, values: Vec<f64>) -> Result<Solution, String> {
        for (at, (&value, column)) in values.iter().zip(&self.columns).enumerate() {
            let activity = Activity {
                positive: value.max(0.0),
                negative: value.min(0.0),
                is_whole: column.is_integer,
            };
            if !(column.is_semi_continuous && value.abs() <= FEASIBILITY) {
                activity
                    .keeps(column.lower, column.upper)
                    .map_err(|why| format!("`{}` {why}", shown(self.column_name(at))))?;
            }
        }
        let mut activities =
            vec![Activity { positive: 0.0, negative: 0.0, is_whole: true }; self.rows.len()];
        for entry in &self.entries {
            let (column, activity) = (entry.column as usize, &mut activities[entry.row as usize]);
            let term = entry.value * values[column];
            *(if term > 0.0 { &mut activity.positive } else { &mut activity.negative }) += term;
            activity.is_whole &= self.columns[column].is_integer && entry.value.fract() == 0.0;
        }
        for ((activity, row), name) in activities.iter().zip(&self.rows).zip(&self.row_names) {
            activity
                .keeps(row.lower, row.upper)
                .map_err(|why| format!("the row `{}` {why}", shown(name)))?;
        }
        for set in &self.sets {
            let is_used = |member: &(usize, f64)| values[member.0].abs() > FEASIBILITY;
            if let Some((first, last)) =
                set.members.iter().position(is_used).zip(set.members.iter().rposition(is_used))
                && last - first >= set.kind
            {
                let [first, last] =
                    [first, last].map(|at| shown(self.column_name(set.members[at].0)));
                return Err(format!(
                    "`{first}` and `{last}` are both used, which their set forbids"
                ));
            }
        }
        let objective = self.objective(&values);
        if !objective.is_finite() {
            return Err("its objective is more than a number can hold".into());
        }
        Ok(Solution {
            values,
            activities: activities.iter().map(|it| without_noise(it.value())).collect(),
            objective,
        })
    }

    fn objective(&self, values: &[f64]) -> f64 {
        let linear = self.columns.iter().zip(values).map(|(column, value)| column.cost * value);
        let products =
            self.products.iter().map(|&(one, other, it)| it * values[one] * values[other]);
        without_noise(linear.chain(products).sum::<f64>() + self.constant)
    }
}

fn without_noise(value: f64) -> f64 {
    if value.fract() == 0.0 { value } else { super::to_digits(value, DIGITS) }
}

impl Activity {
    fn value(&self) -> f64 {
        self.positive + self.negative
    }

    fn keeps(&self, lower: f64, upper: f64) -> Result<(), String> {
        let (value, size) = (self.value(), self.positive.max(-self.negative));
        // Whether `value` is too far above `limit`.
        let passes = |value: f64, limit: f64| {
            let is_exact = self.is_whole && size < EXACT_BELOW;
            value - limit > FEASIBILITY * size.max(limit.abs()).max(1.0)
                || (is_exact && value.round() > (limit + INTEGRALITY).floor())
        };
        if !size.is_finite() {
            Err("is more than a number can hold".into())
        } else if passes(value, upper) {
            Err(format!("is {}, but may be at most {}", Exact(value), Exact(upper)))
        } else if passes(-value, -lower) {
            Err(format!("is {}, but must be at least {}", Exact(value), Exact(lower)))
        } else {
            Ok(())
        }
    }
}
