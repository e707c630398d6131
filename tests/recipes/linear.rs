//! The outcomes of the linear recipes, and what is special to CBC and GLPK.

use std::fs;
use std::process::Command;

use crate::Case;
use crate::common::assert_mentions;
use crate::common::shared::shared;

pub const BOTH: [&str; 2] = ["cbc", "glpk"];
/// Those that take continuous variables as they are.
pub const EXACT: [&str; 5] = ["cbc", "glpk", "highs", "scip", "mip"];
pub const ALL: [&str; 6] = ["cbc", "glpk", "highs", "scip", "mip", "cp-sat"];

/// 5a + 4b with 3 ≤ 3a + 2b ≤ 7 and both in 0..=2: from 5 to 13.
const PACK: &str = "\
ROWS
 N  value
 L  most
 G  least
COLUMNS
    start     'MARKER'                 'INTORG'
    a         value                5   most                 3
    a         least                3
    b         value                4   most                 2
    b         least                2
    end       'MARKER'                 'INTEND'
RHS
    limits    most                 7   least                3
BOUNDS
 UP box       a                    2
 UP box       b                    2
ENDATA
";

pub fn pack(header: &str) -> String {
    format!("NAME          pack\n{header}{PACK}")
}

pub fn lp(sense: &str, rows: &str, integers: &str) -> String {
    format!("\\ a comment\n{sense}\n value: a + 2 b\nSubject To\n {rows}\n{integers}End\n")
}

/// A market split, which no solver can finish. With slack, any choice is a solution.
pub fn market_split(slack: bool) -> String {
    let mut random = fastrand::Rng::with_seed(1);
    let mut row = |row| {
        let weights: Vec<_> = (0..60).map(|_| random.u32(1..100)).collect();
        let terms = weights.iter().enumerate().map(|(at, weight)| format!(" + {weight} x{at}\n"));
        let slack = if slack { format!(" + s{row}") } else { String::new() };
        format!("{}{slack} = {}\n", terms.collect::<String>(), weights.iter().sum::<u32>() / 2)
    };
    let rows: String = (0..7).map(&mut row).collect();
    let objective = if slack { "s0 + s1 + s2 + s3 + s4 + s5 + s6" } else { "x0" };
    let binaries: String = (0..60).map(|at| format!(" x{at}\n")).collect();
    format!("Minimize\n miss: {objective}\nSubject To\n{rows}Binary\n{binaries}End\n")
}

#[test]
#[ignore = "needs CBC and GLPK"]
fn an_optimum_takes_one_contract_in_either_direction() {
    let integers = "General\n a b\n";
    let models = [
        ("pack.mps", pack(""), 5.0),
        ("pack.mps", pack("").replace('\n', "\r\n"), 5.0),
        ("pack.mps", pack("").replace("limits", "      "), 5.0),
        ("pack.txt", format!("\u{feff}{}", pack("")), 5.0),
        ("M.LP", lp("Minimize", "2 a + 2 b >= 3", "").replace("2 b\n", "2 b + 100\n"), 101.5),
        ("pack.mps", pack("OBJSENSE\n    MIN\n"), 5.0),
        ("pack.mps", pack("OBJSENSE\n    MAX\n"), 13.0),
        ("pack.mps", pack("OBJSENSE\n    MAXIMIZE\n").replace('\n', "\r\n"), 13.0),
        ("pack.mps", pack("OBJSENSE MAX\n"), 13.0),
        ("pack.mps", format!("OBJSENSE\n MAX\n{}", pack("")), 13.0),
        ("pack.mps", format!("*SENSE:Maximize\n{}", pack("")), 13.0),
        ("pack.mps", format!("* MAX is only a comment\n{}", pack("")), 5.0),
        ("real.lp", lp("Minimize", "2 a + 2 b >= 3", ""), 1.5),
        ("real.lp", lp("Maximize", "2 a + 2 b <= 3", ""), 3.0),
        ("whole.lp", lp("Minimize", "2 a + 2 b >= 3", integers), 2.0),
        ("whole.lp", lp("maximize", "2 a + 2 b <= 3", integers), 2.0),
    ];
    for (file, model, optimum) in models {
        for recipe in BOTH {
            let case = Case::new(recipe, file, &model).with("--first 1m");
            assert_mentions(case.assert_optimum(optimum), &[&optimum.to_string()]);
            assert_eq!(case.sandbox.contracts("status"), ["completed"]);
            assert_eq!(case.best("checked"), true);
        }
    }
}

#[test]
#[ignore = "needs CBC and GLPK"]
fn a_compressed_model_keeps_its_direction() {
    for (header, optimum, packer, file) in
        [("", 5.0, "gzip", "pack.mps.gz"), ("OBJSENSE\n    MAX\n", 13.0, "xz", "pack.mps.xz")]
    {
        for recipe in BOTH {
            let case = Case::new(recipe, file, "").beside("pack.mps", pack(header));
            let mut packer = Command::new(packer);
            assert!(
                packer.arg("-f").arg(case.sandbox.path("pack.mps")).status().unwrap().success()
            );
            case.assert_optimum(optimum);
        }
    }
}

#[test]
#[ignore = "needs CBC and GLPK"]
fn a_proof_that_there_is_no_optimum_takes_one_contract() {
    let (clash, integers) = ("a + b >= 3\n a + b <= 2", "General\n a b\n");
    let models = [
        (lp("Minimize", clash, ""), ["nfeasible", "NO PRIMAL FEASIBLE"]),
        (lp("Minimize", clash, integers), ["nfeasible", "NO PRIMAL FEASIBLE"]),
        (lp("Minimize", "2 a + 2 b = 3", integers), ["nfeasible", "NO INTEGER FEASIBLE"]),
        (lp("Maximize", "a - b <= 3", ""), ["nbounded", "UNBOUNDED"]),
        (lp("Maximize", "a - b <= 3", integers), ["nbounded", "UNBOUNDED"]),
    ];
    for (model, reasons) in models {
        for (recipe, reason) in BOTH.into_iter().zip(reasons) {
            let case = Case::new(recipe, "model.lp", &model).with("--first 1m");
            case.assert_unsolvable(reason);
            assert_eq!(case.sandbox.contracts("status").len(), 1);
        }
    }
}

#[test]
#[ignore = "needs CBC"]
fn cbc_answers_the_signal_in_its_one_long_contract() {
    let flags = "--interrupt-after 3s --grace 50s";
    let case = Case::new("cbc", "split.lp", market_split(true)).with(flags);
    assert_mentions(case.run().stdout, &[&format!("objective value {:.8}", case.score())]);
    assert_eq!(case.sandbox.contracts("status")[1..], ["harvested"]);
}

#[test]
#[ignore = "needs CBC"]
fn with_no_grace_cbc_restarts() {
    let case = Case::new("cbc", "split.lp", market_split(true)).with("--grace 0s");
    assert_mentions(case.first_result(), &["Stopped on time"]);
    assert!(case.sandbox.contracts("budget_s").iter().all(|budget| budget.as_f64() < Some(600.0)));
}

#[test]
#[ignore = "needs GLPK"]
fn glpk_streams_its_solutions_as_reports() {
    let case = Case::new("glpk", "split.lp", market_split(true));
    let report = case.first_result();
    assert_mentions(report, &["INTEGER NON-OPTIMAL", &format!("miss = {} (MIN", case.score())]);
    assert_eq!(case.sandbox.contracts("status"), ["abandoned"]);
}

#[test]
#[ignore = "needs the linear solvers"]
fn a_relaxation_is_no_result() {
    for recipe in ALL {
        Case::new(recipe, "split.lp", market_split(false)).assert_no_result();
    }
}

#[test]
#[ignore = "needs the linear solvers"]
fn an_unreadable_model_is_explained() {
    let unknown_row = pack("").replace("a         least", "a         other");
    let unfinished = "Minimize\n value: a\nSubject To\n a + >= \n";
    for recipe in ALL {
        Case::new(recipe, "pack.mps", &unknown_row)
            .run()
            .assert_error(2, &["pack.mps:9: there is no row `other`"]);
        Case::new(recipe, "model.lp", unfinished).run().assert_error(2, &["model.lp:4"]);
        Case::new(recipe, "pack.mps", "").run().assert_error(2, &["pack.mps", "empty"]);
        Case::new(recipe, "pack.lp", "a.").run().assert_error(2, &["pack.lp", "Minimize"]);
    }
}

#[test]
#[ignore = "needs CBC"]
fn a_copy_of_the_recipe_for_minimising_refuses_to_maximise() {
    let case = Case::new("mine.toml", "pack.mps", pack("OBJSENSE\n    MAX\n"));
    case.sandbox.write("mine.toml", case.sandbox.run("recipes cbc").stdout);
    case.run().assert_error(2, &["OBJSENSE", "--maximize"]);
    case.sandbox.write("mine.toml", case.sandbox.run("recipes cbc --input pack.mps").stdout);
    case.assert_optimum(13.0);
}

#[test]
#[ignore = "needs CBC and GLPK"]
fn rivals_solve_a_batch_of_mixed_directions() {
    let case = Case::new("cbc", "least.mps", pack(""))
        .beside("most.mps", pack("OBJSENSE MAX\n"))
        .with("--input most.mps --recipe glpk --output-dir results");
    assert_eq!(case.run().code, Some(0));
    let score =
        |problem: usize| case.sandbox.report()["problems"][problem]["best"]["score"].clone();
    assert_eq!([score(0), score(1)], [5.0, 13.0]);
}

/// Somewhere in this range of budgets the time runs out during preprocessing, on any machine.
#[test]
#[ignore = "needs CBC and the reference data"]
fn running_out_of_time_in_preprocessing_is_no_proof() {
    let model = fs::read(shared("data/miplib/mkc.mps")).unwrap();
    let flags = "--schedule exponential --base 1.2 --first 5ms --max-budget 200ms --retry-for 1m";
    let case = Case::new("cbc", "mkc.mps", model).with(flags);
    assert_ne!(case.run().code, Some(3));
    assert_eq!(case.sandbox.report()["stop_reason"], "exhausted");
}

#[test]
#[ignore = "needs the linear solvers and the reference data"]
fn a_bound_lies_between_the_relaxation_and_the_optimum() {
    let mas74 = std::fs::read(crate::common::shared::shared("data/miplib/mas74.mps")).unwrap();
    for recipe in EXACT {
        let case = Case::new(recipe, "mas74.mps", &mas74).with("--gap 30%");
        assert_eq!(case.run().code, Some(0));
        let report = case.sandbox.report();
        assert_eq!(report["stop_reason"], "gap");
        let bound = report["bounds"].as_array().unwrap().last().unwrap()["bound"].as_f64().unwrap();
        assert!((10_482.0..11_801.2).contains(&bound), "{recipe}: {bound}");
    }
}

#[test]
#[ignore = "needs the linear solvers"]
fn a_short_deadline_ends_with_no_feasible_solution_yet() {
    for recipe in ALL {
        let case = Case::new(recipe, "split.lp", market_split(false)).with("--deadline 1s");
        case.run().assert_error(124, &["no feasible solution yet"]);
    }
}
