//! The solvers whose files we can read and write, and the models that each must not be given.

use super::model::{Column, Model};
use crate::Error;
use crate::error::excerpt;

/// HiGHS lowers a semi-continuous variable's upper bound to this.
const HIGHS_SEMI_CONTINUOUS: f64 = 1e5;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Dialect {
    Cbc,
    Glpk,
    Highs,
    Scip,
    CpSat,
}

impl Dialect {
    pub(crate) fn named(name: &str) -> Result<Self, Error> {
        match name {
            "cbc" => Ok(Self::Cbc),
            "glpk" => Ok(Self::Glpk),
            "highs" => Ok(Self::Highs),
            "scip" => Ok(Self::Scip),
            "cp-sat" => Ok(Self::CpSat),
            _ => Err(Error::setting(
                "linear",
                format_args!(
                    "is `{}`, but must be cbc, glpk, highs, scip or cp-sat",
                    excerpt(name)
                ),
            )),
        }
    }

    /// Why this solver must not be given the model, if it would get a part of it wrong.
    pub(crate) fn objection(self, model: &Model) -> Option<String> {
        let extension = model.extension()?;
        let cannot_read = |solver| Some(format!("it has {extension}, which {solver} cannot read"));
        let solver = match self {
            Self::Glpk => return cannot_read("GLPK"),
            Self::CpSat => return cannot_read("CP-SAT"),
            Self::Cbc => "CBC",
            Self::Highs => "HiGHS",
            Self::Scip => "SCIP",
        };
        let is_discrete = |it: &Column| it.is_integer || it.is_semi_continuous;
        let has_semi_continuous = |test: fn(&Column) -> bool| {
            model.columns.iter().any(|it| it.is_semi_continuous && test(it))
        };
        let part = match self {
            _ if has_semi_continuous(|it| it.upper < 0.0) => "a negative semi-continuous variable",
            Self::Scip => return None,
            Self::Highs if !model.sets.is_empty() => "special ordered sets (SOS)",
            Self::Highs if has_semi_continuous(|it| it.is_integer) => "semi-integer variables",
            Self::Highs if has_semi_continuous(|it| it.upper > HIGHS_SEMI_CONTINUOUS) => {
                "a semi-continuous variable that may be over 100,000"
            }
            _ if !model.is_quadratic() => return None,
            _ if model.columns.iter().any(is_discrete) || !model.sets.is_empty() => {
                "a quadratic objective together with integers, sets or semi-continuous variables"
            }
            _ if model.is_nonconvex() => "a quadratic objective that is not convex",
            _ => return None,
        };
        Some(format!("it has {part}, which {solver} can get wrong"))
    }
}
