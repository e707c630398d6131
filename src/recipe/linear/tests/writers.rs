//! Random models, as five modelling tools write them.

use std::collections::BTreeSet;
use std::fs;
use std::process::Command;

use serde::Deserialize;

use super::super::model::Model;
use super::{model, shown};

const MODELS: usize = 200;
/// The fixed variables that tools add, to carry the constant or to fill an empty objective.
const FURTHER: [&str; 3] = ["ONE_VAR_CONSTANT", "Constant", "__dummy"];

/// A model as it was built. A limit of `None` is infinite.
#[derive(Debug, Deserialize)]
struct Built {
    maximizes: bool,
    constant: f64,
    variables: Vec<BuiltVariable>,
    rows: Vec<BuiltRow>,
}

/// Name, cost, bounds, and whether it is an integer.
type BuiltVariable = (String, f64, Option<f64>, Option<f64>, bool);
/// Limits, and each term's variable and coefficient.
type BuiltRow = (Option<f64>, Option<f64>, Vec<(usize, f64)>);

/// One limit of a range is found by a sum, which may be off in its last digit.
fn rounded(value: f64) -> String {
    format!("{:.8}", (value * 1e8).round() / 1e8 + 0.0)
}

/// A tool may split a range or an equation in two, or turn a row round. So a row is compared as the
/// inequalities `terms <= limit` that it stands for.
fn inequalities(lower: f64, upper: f64, terms: &[(String, f64)]) -> Vec<String> {
    let side = |(sign, limit): (f64, f64)| {
        let terms: BTreeSet<_> =
            terms.iter().map(|(name, it)| (name, rounded(sign * it))).collect();
        limit.is_finite().then(|| format!("{terms:?} <= {}", rounded(sign * limit)))
    };
    [(-1.0, lower), (1.0, upper)].into_iter().filter_map(side).collect()
}

fn compare(built: &Built, read: &Model, keeps_constant: bool) -> Result<(), String> {
    let (mut ours, mut theirs) = (BTreeSet::new(), BTreeSet::new());
    let describe = |name: &str, cost, lower, upper, is_integer| {
        format!(
            "{name} costs {}, from {} to {}, {is_integer}",
            rounded(cost),
            rounded(lower),
            rounded(upper)
        )
    };
    let limits = |lower: &Option<f64>, upper: &Option<f64>| {
        (lower.unwrap_or(f64::NEG_INFINITY), upper.unwrap_or(f64::INFINITY))
    };
    for (name, cost, lower, upper, is_integer) in &built.variables {
        let (lower, upper) = limits(lower, upper);
        theirs.insert(describe(name, *cost, lower, upper, *is_integer));
    }
    for (lower, upper, terms) in &built.rows {
        let terms: Vec<_> =
            terms.iter().map(|&(at, it)| (built.variables[at].0.clone(), it)).collect();
        let (lower, upper) = limits(lower, upper);
        theirs.extend(inequalities(lower, upper, &terms));
    }
    let mut constant = read.constant;
    for (at, it) in read.columns.iter().enumerate() {
        if FURTHER.contains(&&*shown(read.column_name(at))) {
            // Pyomo's MPS fixes it by a row.
            constant += it.cost * if it.lower == it.upper { it.lower } else { 1.0 };
        } else {
            ours.insert(describe(
                &shown(read.column_name(at)),
                it.cost,
                it.lower,
                it.upper,
                it.is_integer,
            ));
        }
    }
    for (at, row) in read.rows.iter().enumerate() {
        let entries = read.entries.iter().filter(|entry| entry.row as usize == at);
        let terms: Vec<_> =
            entries.map(|it| (shown(read.column_name(it.column as usize)), it.value)).collect();
        let fixes_further = matches!(&terms[..], [(name, _)] if name == FURTHER[0]);
        ours.extend(
            inequalities(row.lower, row.upper, &terms).into_iter().filter(|_| !fixes_further),
        );
    }
    ours.insert(format!("{} {}", read.maximizes, rounded(constant)));
    theirs.insert(format!(
        "{} {}",
        built.maximizes,
        rounded(if keeps_constant { built.constant } else { 0.0 })
    ));
    if ours == theirs {
        return Ok(());
    }
    Err(format!(
        "only ours: {:?}\nonly built: {:?}",
        ours.difference(&theirs).collect::<Vec<_>>(),
        theirs.difference(&ours).collect::<Vec<_>>()
    ))
}

#[test]
#[ignore = "needs PuLP, Pyomo, HiGHS, SCIP and OR-Tools"]
fn our_reading_agrees_with_the_model_as_it_was_built() {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/common/write_models.py");
    // Each has a process of its own, since OR-Tools brings a HiGHS that clashes with the other.
    for tool in ["pulp", "pyomo", "highs", "scip", "ortools"] {
        let folder = tempfile::tempdir().unwrap();
        let mut python = Command::new("python3");
        let written =
            python.args([script, tool, &MODELS.to_string()]).current_dir(&folder).output().unwrap();
        assert!(written.status.success(), "{}", String::from_utf8_lossy(&written.stderr));
        for (seed, format) in (0..MODELS).flat_map(|seed| [(seed, "lp"), (seed, "mps")]) {
            let file = |ending| {
                fs::read_to_string(folder.path().join(format!("{seed}.{ending}"))).unwrap()
            };
            let (built, text) = (serde_json::from_str(&file("json")).unwrap(), file(format));
            let read = std::panic::catch_unwind(|| model(&text))
                .unwrap_or_else(|_| panic!("{tool}:\n{text}"));
            // PuLP leaves the constant out of its files.
            compare(&built, &read, tool != "pulp")
                .unwrap_or_else(|why| panic!("{tool}, seed {seed}: {why}\n{text}"));
        }
    }
}
