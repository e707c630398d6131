//! What our own reading of a linear model adds: right answers in any dialect, and the check.

use std::fs;

use crate::Case;
use crate::common::assert_mentions;
use crate::common::shared::shared;
use crate::linear::{ALL, EXACT};

/// 3 vans, with 7 seats in all, are worth 109. It has a constant, and a name that CBC cannot read.
const VANS: &str = "max\n worth: 3 vans[north] + 100\nst\n seats: 2 vans[north] <= 7\nbin\ngen\n vans[north]\nend\n";

#[test]
#[ignore = "needs the linear solvers and the reference data"]
fn every_reference_model_gives_its_value_or_is_refused_for_a_part_beyond_the_linear() {
    let expected = fs::read_to_string(shared("data/model-files/expected.csv")).unwrap();
    for (row, recipe) in expected.lines().skip(1).flat_map(|row| EXACT.map(|recipe| (row, recipe)))
    {
        let [file, class, optimum] = row.split(',').collect::<Vec<_>>()[..] else {
            panic!("{row}")
        };
        let content = fs::read(shared(&format!("data/model-files/{file}"))).unwrap();
        let case = Case::new(recipe, file, content).with("--deadline 8s");
        let finished = case.run();
        if class == "extended" && recipe == "glpk" {
            finished.assert_error(2, &[file, "which GLPK cannot read"]);
        } else if file.starts_with("semi-integer") && recipe == "highs" {
            finished.assert_error(2, &[file, "which HiGHS can get wrong"]);
        } else if let Ok(optimum) = optimum.parse::<f64>() {
            assert_eq!(finished.code, Some(0), "{recipe} on {file}: {finished:?}");
            assert_eq!(case.best("checked") == true, class == "linear", "{recipe} on {file}");
            let excess = (case.score() - optimum) / optimum.abs().max(1.0);
            // The models that can run out of time all minimise.
            let is_unfinished = case.sandbox.report()["stop_reason"] == "deadline";
            assert!(
                excess.abs() < 1e-7 || (is_unfinished && excess > 0.0),
                "{recipe} on {file}: {excess}"
            );
        } else {
            assert_eq!(finished.code, Some(3), "{recipe} on {file}: {finished:?}");
        }
    }
}

#[test]
#[ignore = "needs the linear solvers and the reference data"]
fn files_that_a_solver_alone_misreads_or_refuses_give_the_right_value() {
    let mut cases: Vec<_> = [
        ("highs-gen.lp", 9.0),
        ("pulp-integer.mps", 9.0),
        ("pulp-feasible.mps", 12.0),
        ("constant.mps", 109.0),
        ("constant-last.lp", 112.0),
        ("digits.lp", 1234567.0),
        ("pyomo-binary.mps", 5.0),
        ("infinity.lp", 16.0),
        ("blank-line.mps", 29.0),
        ("mixed-case.mps", 12.0),
        ("packed.mps.bz2", 29.0),
    ]
    .map(|(file, optimum)| (file.to_owned(), optimum))
    .into();
    for (tool, most, least) in
        [("highs", 118.1, 81.9), ("pyomo", 118.1, 81.9), ("pulp", 18.1, -18.1)]
    {
        for format in ["lp", "mps"] {
            cases.push((format!("writers/{tool}_max100.{format}"), most));
            cases.push((format!("writers/{tool}_min100.{format}"), least));
        }
    }
    for ((file, optimum), recipe) in
        cases.iter().flat_map(|case| EXACT.map(|recipe| (case, recipe)))
    {
        let content = fs::read(shared(&format!("cases/{file}"))).unwrap();
        let result = Case::new(recipe, &file.replace('/', "-"), content).assert_optimum(*optimum);
        assert_mentions(result, &[&optimum.to_string()]);
    }
}

#[test]
#[ignore = "needs the linear solvers"]
fn a_solution_has_the_users_names_and_can_start_any_solver() {
    for recipe in ALL {
        let case = Case::new(recipe, "vans.lp", VANS).with("--solution best.sol");
        assert_mentions(case.assert_optimum(109.0), &["vans[north]"]);
        assert_eq!(case.sandbox.read("best.sol"), "=obj= 109\nvans[north] 3\n");

        let case = case.beside("start", "=obj= 999\nvans[north] 1\n").with("--start-from start");
        case.assert_optimum(109.0);
        assert_eq!(case.sandbox.contracts("score")[0], 103.0);
        let case = case.beside("start", "=obj= 112\nvans[north] 4\n");
        assert_mentions(case.run().stderr, &["start from is rejected", "`seats` is 8"]);
        assert_eq!(case.score(), 109.0);
        assert!(!case.sandbox.contracts("status").contains(&"given".into()));
    }
}

#[test]
#[ignore = "needs the linear solvers"]
fn limits_that_cross_mean_no_solution_and_a_fraction_may_bound_an_integer() {
    for recipe in ALL {
        for limits in ["bounds\n 0 <= x <= -1", "bounds\n 0.2 <= x <= 0.8", "3 <= x <= 2"] {
            let model = format!("max\n x\nst\n x <= 9\n{limits}\ngen\n x\nend");
            Case::new(recipe, "model.lp", model).assert_unsolvable("");
        }
        Case::new(recipe, "model.lp", "max\n x\nbounds\n x <= 2.5\ngen\n x\nend")
            .assert_optimum(2.0);
    }
}

#[test]
#[ignore = "needs CBC and GLPK"]
fn a_part_beyond_the_linear_goes_to_the_rival_that_reads_it_or_is_refused() {
    let model =
        |more| format!("max\n x + 2 y\nst\n x + y <= 8\nbounds\n x <= 5\n y <= 5\n{more}\nend");
    let case = Case::new("glpk", "sets.lp", model("sos\n s: S1:: x:1 y:2")).with("--recipe cbc");
    assert_mentions(case.run().stderr, &["glpk is left out", "(SOS)", "reported as unchecked"]);
    assert_eq!((case.score(), case.best("checked").is_null()), (10.0, true));

    let indicator = model("").replace("bounds", " b = 1 -> x <= 2\nbounds");
    let squares = model("gen\n x").replace("2 y", "2 y - [ x^2 ]");
    for (model, part) in
        [(indicator, "model.lp:5: it has an indicator"), (squares, "together with integers")]
    {
        Case::new("cbc", "model.lp", model).run().assert_error(2, &[part]);
    }
}

#[test]
#[ignore = "needs CBC"]
fn cbc_finds_the_optimum_of_a_quadratic_model_that_its_presolve_spoils() {
    let model = "min\n - a + 2 b - 6 c + [ a^2 - 2 a * b - 2 a * c + 5 b^2 - 2 b * c + 2 c^2 ] / 2\nst
        - a + 3 b + 3 c <= 57.5\n a + b + 3 c <= 37.5\n 4 b + 3 c <= 49.5\nbounds\n a <= 6\n b <= 6\n c <= 5\nend";
    let case = Case::new("cbc", "model.lp", model);
    case.solved();
    assert!((case.score() + 31.1).abs() < 1e-6, "{}", case.score());
}

/// A case whose solver is a script, which says that it has solved the copy of [`VANS`].
fn lying(dialect: &str, keys: &str, script: &str) -> Case {
    let out = if keys.contains("offer_on") { "sh" } else { "{out}" };
    let recipe = format!(
        "[schedule]\nkind = 'once'\n[command]\nlinear = '{dialect}'\nmaximize = '(.)'\ndone_if = 'Optimal'\n\
         {keys}\nargv = ['sh', '-c', {script:?}, '{out}', '{{model}}', '{{secs}}']"
    );
    Case::new("liar.toml", "vans.lp", VANS).beside("liar.toml", recipe)
}

#[test]
fn a_solver_that_calls_a_wrong_solution_optimal_is_not_believed() {
    let says = |vans| {
        format!(r"echo Optimal; printf 'Optimal - objective value -999\n 0 x0 {vans} 0\n' > $0")
    };
    for (vans, why) in
        [("3.5", "`vans[north]` is 3.5"), ("4", "`seats` is 8, but may be at most 7")]
    {
        let case = lying("cbc", "", &says(vans)).with("--output best --solution best.sol");
        case.run().assert_error(1, &["no result has passed the check", why]);
        assert_eq!(case.sandbox.contracts("status"), ["rejected"]);
        assert!(!case.sandbox.path("best").exists() && !case.sandbox.path("best.sol").exists());
    }
    // The score is the objective of its values, whatever it claims.
    lying("cbc", "", &says("3")).assert_optimum(109.0);
}

#[test]
fn a_streamed_solution_is_scored_by_its_values_and_a_false_optimum_is_not_believed() {
    let streaming =
        |lines: &str| lying("highs", "offer_on = '=obj='", &format!("printf '{lines}'"));
    let case = streaming(r"xpress says hello\nx0 3\n=obj= -999\nOptimal\n");
    assert_eq!(case.assert_optimum(109.0), "=obj= 109\nvans[north] 3\n");
    for (lines, why) in
        [(r"x0 4\n=obj= 0\nOptimal\n", "`seats` is 8"), (r"x1 1\n=obj= 0\n", "`x1 1` is not")]
    {
        assert_mentions(streaming(lines).run().stderr, &[why]);
    }
    let case = streaming(r"x0 2\n=obj= -6\nOptimal\n")
        .beside("start", "vans[north] 3")
        .with("--start-from start");
    assert_mentions(case.run().stderr, &["calls 106 optimal, but a checked result scores 109"]);
    assert_eq!((case.score(), &case.sandbox.report()["stop_reason"]), (109.0, &"exhausted".into()));
}

#[test]
#[cfg(target_os = "linux")]
fn a_streamed_solution_that_is_wrong_or_cut_short_does_not_displace_a_sound_one() {
    let script = r"say() { printf 's mip 1 1 f -1\ni 1 0\nj 1 %s\n%s' $1 $2 > $0.$3; }
        say 2 e 1; say 3 c 2; say 9 e 3; echo Optimal";
    let case = lying("glpk", "offer_files = true", script);
    assert_mentions(case.run().stderr, &["is rejected", "`seats` is 18"]);
    assert_eq!((case.score(), &case.sandbox.report()["stop_reason"]), (106.0, &"exhausted".into()));
}

#[test]
#[ignore = "needs CBC"]
fn a_job_with_its_own_arguments_gives_the_solver_the_file_as_it_is() {
    let model = "Minimize\n o: 3 x\nSubject To\n c: 2 x >= 7\nGenerals\n x\nEnd\n";
    let arguments = "-- cbc {input} sec {secs} solve solution {out}";
    let case = Case::new("cbc", "model.lp", model).with(arguments);
    case.assert_optimum(12.0);
    assert!(case.best("checked").is_null());
    let case = Case::new("cbc", "model.lp", model).with("--solution best.sol").with(arguments);
    case.run().assert_error(2, &["--solution needs a linear recipe"]);
}
