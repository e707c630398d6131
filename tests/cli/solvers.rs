//! The recipes in `config/solvers`, on the real solvers.

use std::os::unix::fs::symlink;

use crate::common::shared::shared;
use crate::common::{assert_mentions, eventually};
use crate::sandbox::{Finished, Running, Sandbox};

fn with_input(name: &str, data: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    symlink(shared(&format!("data/{data}")), sandbox.path(name)).unwrap();
    sandbox
}

fn start<'a>(sandbox: &'a Sandbox, recipe: &str, flags: &str) -> Running<'a> {
    let config = format!("{}/config/solvers/{recipe}.toml", env!("CARGO_MANIFEST_DIR"));
    let mut command = sandbox.anywhen(&format!("run --report report.json --output best {flags}"));
    sandbox.start(command.args(["--config", &config]))
}

/// Interrupts once there is a result, and returns it with its score.
fn first_result(sandbox: &Sandbox, recipe: &str, flags: &str) -> (Finished, f64) {
    let running = start(sandbox, recipe, flags);
    sandbox.wait_for("best");
    let finished = running.interrupt();
    finished.assert_result(&sandbox.read("best"));
    (finished, sandbox.report()["best"]["score"].as_f64().unwrap())
}

#[test]
#[ignore = "needs CBC and the reference data"]
fn cbc_yields_a_solution_file_and_its_objective() {
    let (finished, score) =
        first_result(&with_input("model.mps", "miplib/markshare1.mps"), "cbc", "");
    assert!(score >= 1.0);
    assert_mentions(finished.stdout, &[&format!("objective value {score:.8}")]);
}

#[test]
#[ignore = "needs CBC and the reference data"]
fn cbc_fails_on_short_budgets_until_a_longer_one_wins() {
    let sandbox = with_input("model.mps", "miplib/mkc.mps");
    assert!(first_result(&sandbox, "cbc", "--first 5ms").1 <= 0.0);
    assert_eq!(sandbox.contracts("status")[0], "failed");
}

#[test]
#[ignore = "needs CBC and the reference data"]
fn cbcs_own_answer_to_an_interrupt_is_harvested() {
    let sandbox = with_input("model.mps", "miplib/markshare1.mps");
    let mut command = sandbox
        .anywhen(r"run --first 1h --grace 50s --report report.json --minimize value:\s+(\S+)");
    // Its log says when it has a solution to answer with.
    let script = "stdbuf -oL cbc model.mps sec {secs} solve | tee -i log";
    let running = sandbox.start(command.args(["--", "sh", "-c", &format!("trap : INT; {script}")]));
    eventually("CBC's first solution", || sandbox.read("log").contains("Integer solution of"));
    assert_mentions(running.interrupt().stdout, &["Objective value"]);
    assert_eq!(sandbox.contracts("status"), ["harvested"]);
}

#[test]
#[ignore = "needs CBC, GLPK and the reference data"]
fn a_proven_optimum_ends_the_run() {
    for recipe in ["cbc", "glpk"] {
        let sandbox = with_input("model.mps", "miplib/p0033.mps");
        assert_mentions(start(&sandbox, recipe, "").finish().stdout, &["3089"]);
        assert_eq!(sandbox.report()["stop_reason"], "done");
        assert_eq!(sandbox.report()["best"]["score"], 3089.0);
    }
}

#[test]
#[ignore = "needs GLPK and the reference data"]
fn glpk_gets_whole_seconds() {
    let sandbox = with_input("model.mps", "miplib/markshare1.mps");
    let (finished, score) = first_result(&sandbox, "glpk", "");
    assert_mentions(finished.stdout, &["INTEGER NON-OPTIMAL", &format!("= {score} (MIN")]);
    assert_eq!(sandbox.contracts("budget_s")[0], 1.0);
}

#[test]
#[ignore = "needs Stockfish"]
fn stockfish_finds_the_mate() {
    let sandbox = Sandbox::new();
    sandbox.write("position.fen", "6k1/5ppp/8/8/8/8/8/R3K3 w - - 0 1\n");
    assert_mentions(first_result(&sandbox, "stockfish", "").0.stdout, &["bestmove a1a8"]);
}

#[test]
#[ignore = "needs PyVRP and the reference data"]
fn pyvrp_yields_routes() {
    let (finished, cost) =
        first_result(&with_input("instance.vrp", "cvrp/X-n101-k25.vrp"), "pyvrp", "");
    assert!(cost >= 27591.0, "{cost} beats the published optimum");
    assert_mentions(finished.stdout, &["Route #1", &format!("Cost: {cost}")]);
}

#[test]
fn an_argument_with_the_placeholder_appears_once_for_each_further_file() {
    let sandbox = Sandbox::new();
    ["a", "b"].iter().for_each(|name| sandbox.write(name, name));
    let run = "run --done-if . --with a --with b";
    sandbox.run(&format!("{run} -- echo -d={{with}} end")).assert_result("-d=a -d=b end\n");
    sandbox.run(&format!("{run} --own-dir -- cat {{with}}")).assert_result("ab");
    sandbox.run("run --done-if . -- echo {with}").assert_result("{with}\n");
    sandbox.run("run --with c -- cat {with}").assert_error(2, &["cannot read --with c"]);
    sandbox
        .run(&format!("{run} --output b -- cat {{with}}"))
        .assert_error(2, &["overwrite --with b"]);

    let saved = format!("{run} --checkpoint saved -- cat {{with}}");
    sandbox.run(&saved).assert_result("ab");
    sandbox.write("b", "c");
    sandbox.run(&saved).assert_error(2, &["the files of --with have changed"]);
}
