//! Checkpoints that a released version wrote for the built-in recipes.

use crate::common::assert_mentions;
use crate::sandbox::Sandbox;

/// A sandbox with a copy of a fixture, and the flags that wrote its checkpoint.
fn copy_of(fixture: &str) -> (Sandbox, String) {
    let sandbox = Sandbox::new();
    let folder = format!("{}/tests/fixtures/recipe-checkpoints", env!("CARGO_MANIFEST_DIR"));
    let mut copy = sandbox.program("cp");
    assert!(copy.args(["-R", &format!("{folder}/{fixture}/."), "."]).status().unwrap().success());
    let flags = format!("run {} --checkpoint saved --report report.json", sandbox.read("flags"));
    (sandbox, flags)
}

#[test]
#[ignore = "needs every recipe's solver"]
fn every_recipe_carries_on_from_a_released_checkpoint() {
    // The saved score, whether more is better, and how many contracts were saved.
    for (fixture, score, maximizes, contracts) in [
        ("cbc", 16.0, false, 2),
        ("glpk", 9.0, false, 2),
        ("minizinc", 11.0, true, 1),
        ("clingo", 1.0, false, 1),
        ("stockfish", 22.0, true, 1),
        ("pyvrp", 680.0, false, 1),
        ("fast-downward", 15.0, false, 1),
        ("dwave-samplers", -34.0, false, 5),
        ("rivals", 9.0, false, 5),
    ] {
        let (sandbox, flags) = copy_of(fixture);
        // The second run reads what the first has made of the checkpoint.
        for run in 1..=2 {
            let finished = sandbox.run(&format!("{flags} --interrupt-after 500ms"));
            assert_eq!(finished.code, Some(0), "{fixture}: {finished:?}");
            assert_mentions(&finished.stderr, &["carrying on from saved"]);
            let best = sandbox.report()["best"]["score"].as_f64().unwrap();
            assert!(if maximizes { best >= score } else { best <= score }, "{fixture}: {best}");
            assert!(sandbox.contracts("index").len() >= contracts + run, "{fixture}");
        }
    }
}

#[test]
#[ignore = "needs CBC, GLPK and PyVRP"]
fn a_released_checkpoint_still_refuses_another_recipe_or_another_flag() {
    for (fixture, from, to) in [
        ("cbc", "--recipe cbc", "--recipe glpk"),
        ("cbc", "--recipe cbc", "--recipe cbc --done-if Stopped"),
        ("pyvrp", "--seed 7", ""),
        ("rivals", "--recipe glpk --recipe cbc", "--recipe cbc --recipe glpk"),
    ] {
        let (sandbox, flags) = copy_of(fixture);
        sandbox.run(&flags.replace(from, to)).assert_error(2, &["another command"]);
    }
}
