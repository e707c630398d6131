//! HiGHS, SCIP and CP-SAT.

use std::fs;

use crate::Case;
use crate::common::assert_mentions;
use crate::common::shared::shared;
use crate::linear::{lp, market_split, pack};

const THREE: [&str; 3] = ["highs", "scip", "cp-sat"];
const INTEGERS: &str = "General\n a b\n";

#[test]
#[ignore = "needs the linear solvers"]
fn an_optimum_takes_one_contract_and_is_in_miplibs_format() {
    for (model, optimum, values) in [
        (pack(""), 5.0, "a 1\n"),
        (pack("OBJSENSE MAX\n"), 13.0, "a 1\nb 2\n"),
        // No variable has an upper bound of its own, which CP-SAT needs for a proof.
        (lp("Minimize", "2 a + 2 b >= 3", INTEGERS), 2.0, "a 2\n"),
        (lp("Maximize", "2 a + 2 b <= 3", INTEGERS), 2.0, "b 1\n"),
        (lp("Minimize", "a + b <= 3", INTEGERS), 0.0, ""),
    ] {
        for recipe in THREE {
            let case = Case::new(recipe, "model", &model);
            assert_eq!(case.assert_optimum(optimum), format!("=obj= {optimum}\n{values}"));
            assert_eq!(case.sandbox.contracts("status"), ["completed"]);
            assert_eq!(case.best("checked"), true);
        }
    }
}

#[test]
#[ignore = "needs the linear solvers"]
fn a_model_with_no_optimum_is_unsolvable_even_after_a_solution() {
    for recipe in ["highs", "scip", "mip"] {
        for integers in ["", INTEGERS] {
            let clash = lp("Minimize", "a + b >= 3\n a + b <= 2", integers);
            Case::new(recipe, "model.lp", clash).assert_unsolvable("infeasible");
            let open = Case::new(recipe, "model.lp", lp("Maximize", "a - b <= 3", integers));
            open.assert_unsolvable("unbounded");
            open.beside("start", "a 1").with("--start-from start").assert_unsolvable("unbounded");
        }
    }
    let odd = lp("Minimize", "2 a + 2 b = 3", INTEGERS);
    Case::new("cp-sat", "model.lp", odd).assert_unsolvable("infeasible");
}

#[test]
#[ignore = "needs OR-Tools and the reference data"]
fn what_cp_sat_proves_of_a_model_that_it_has_rounded_or_cut_off_is_not_believed() {
    let reference = |file| fs::read(shared(&format!("data/model-files/{file}"))).unwrap();
    // CP-SAT calls -365.6 optimal, where -464.75 is.
    let case = Case::new("cp-sat", "afiro.mps", reference("afiro.mps"));
    assert_mentions(case.run().stderr, &["continuous variables, which CP-SAT rounds"]);
    let report = case.sandbox.report();
    assert_eq!((&report["stop_reason"], report["gap"].is_null()), (&"exhausted".into(), true));
    assert_eq!(case.best("checked"), true);

    // All of these have solutions.
    let large = lp("Minimize", "a - 10000 b >= 0\n b >= 10000", INTEGERS);
    let unbounded = lp("Maximize", "a - b <= 3", INTEGERS);
    for model in [reference("rgn.mps"), reference("sctest.mps"), large.into(), unbounded.into()] {
        let finished = Case::new("cp-sat", "model", model).run();
        let has_no_proof = finished.code == Some(0) && finished.stderr.contains("exhausted after");
        assert!(has_no_proof || finished.stderr.contains("try highs or scip"), "{finished:?}");
    }
}

#[test]
#[ignore = "needs the linear solvers"]
fn each_streams_its_solutions_and_its_bound() {
    for recipe in THREE {
        let case = Case::new(recipe, "split.lp", market_split(true));
        assert_mentions(case.first_result(), &[&format!("=obj= {}\n", case.score())]);
        assert_eq!(case.sandbox.contracts("status"), ["abandoned"]);

        // Any solution is this near the bound of 1000.
        let model = market_split(true).replace("Binary", "General\n s0 s1 s2 s3 s4 s5 s6\nBinary");
        let model = model.replace("\nSubject", " + 1000\nSubject");
        let case = Case::new(recipe, "split.lp", model).with("--gap 99%");
        assert_eq!(case.run().code, Some(0));
        assert_eq!(case.sandbox.report()["stop_reason"], "gap");
    }
}

/// A market split with slack, and its one solution without any, which no solver finds by itself.
fn planted() -> (String, Vec<usize>) {
    let mut random = fastrand::Rng::with_seed(2);
    let chosen: Vec<usize> = (0..70).filter(|_| random.bool()).collect();
    let mut row = |row| {
        let weights: Vec<_> = (0..70).map(|_| random.u32(1..100)).collect();
        let terms: String =
            weights.iter().enumerate().map(|(at, it)| format!(" + {it} b{at}\n")).collect();
        format!("{terms} + s{row} = {}\n", chosen.iter().map(|&at| weights[at]).sum::<u32>())
    };
    let rows: String = (0..8).map(&mut row).collect();
    let names = |letter, count| (0..count).map(|at| format!("{letter}{at}")).collect::<Vec<_>>();
    let (slacks, binaries) = (names('s', 8), names('b', 70).join("\n "));
    let (objective, slacks) = (slacks.join(" + "), slacks.join(" "));
    (format!("min\n {objective}\nst\n{rows}gen\n {slacks}\nbin\n {binaries}\nend\n"), chosen)
}

#[test]
#[ignore = "needs the linear solvers"]
fn each_searches_on_from_a_start() {
    let (model, chosen) = planted();
    let start: String = chosen.iter().map(|at| format!("b{at} 1\n")).collect();
    for recipe in THREE {
        let case = Case::new(recipe, "split.lp", &model).beside("start", &start);
        case.with("--start-from start").assert_optimum(0.0);
    }
}

#[test]
#[ignore = "needs the linear solvers"]
fn each_takes_up_a_rivals_solution_in_mid_run_and_proves_it_optimal() {
    let (model, chosen) = planted();
    // The slacks are the copy's first 8 columns. The rival waits for the solver's first solution.
    let lines: String = chosen.iter().map(|at| format!("echo x{} 1; ", at + 8)).collect();
    let rival = format!(
        "[schedule]\nkind = 'once'\n[command]\nlinear = 'highs'\nminimize = '(.)'\noffer_on = '=obj='\n\
         argv = ['sh', '-c', 'until [ -s $0 ]; do sleep 0.01; done; {lines} echo =obj= 0; sleep 100', \
         '{{latest}}', '{{model}}']"
    );
    for recipe in THREE {
        let case = Case::new(recipe, "split.lp", &model).beside("rival.toml", &rival);
        let case = case.with("--recipe rival.toml --lanes 2 --share-best");
        case.assert_optimum(0.0);
        let report = case.sandbox.report();
        assert_eq!(report["improvements"].as_array().unwrap().last().unwrap()["rival"], 1);
        assert_eq!(case.sandbox.contracts("index").len(), 2);
    }
}

#[test]
#[ignore = "needs the linear solvers"]
fn a_printed_recipe_takes_the_solvers_own_options_and_names_a_wrong_one() {
    for (recipe, option) in
        THREE.into_iter().zip(["presolve=off", "heuristics=off", "cp_model_presolve=false"])
    {
        let with_option = |option: &str| {
            let case = Case::new("mine.toml", "pack.mps", pack(""));
            let printed = case.sandbox.run(&format!("recipes {recipe}")).stdout;
            case.beside("mine.toml", printed.replace("]\nseed", &format!(", '{option}']\nseed")))
        };
        with_option(option).assert_optimum(5.0);
        with_option("haste=9").assert_rejected("does not take haste=9");
    }
}
