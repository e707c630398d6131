//! Solvers that fail, stall or finish early, and the exit statuses that say so.

use serde_json::Value;

use crate::common::{assert_mentions, eventually};
use crate::sandbox::Sandbox;

fn budgets(sandbox: &Sandbox) -> Vec<f64> {
    sandbox.contracts("budget_s").iter().filter_map(Value::as_f64).collect()
}

#[test]
fn an_outage_leaves_budgets_tied_to_the_time_that_has_passed() {
    let sandbox = Sandbox::new();
    let script = "[ $n -le 5 ] && { echo no licence >&2; exit 1; }; echo proven";
    let flags = "--first 100ms --retry-for 10m --done-if proven";
    sandbox.run_script(flags, script).assert_result("proven\n");
    let start = sandbox.contracts("start_s")[5].as_f64().unwrap();
    assert!(budgets(&sandbox)[5] <= 0.1 + 3.0 * start, "{}", sandbox.report());
}

#[test]
fn a_solver_that_refuses_short_budgets_works_and_min_budget_avoids_the_failures() {
    let sandbox = Sandbox::new();
    let script = "[ {ms} -ge 200 ] && echo proven";
    sandbox.run_script("--retry-for 10m --done-if proven", script).assert_result("proven\n");
    assert_eq!(sandbox.contracts("status")[0], "failed");
    sandbox.run_script("--min-budget 200ms --done-if proven", script).assert_result("proven\n");
    assert_eq!(sandbox.contracts("status"), ["completed"]);
}

#[test]
fn a_broken_solvers_stderr_is_shown_at_once_and_the_stop_gives_exit_1() {
    let sandbox = Sandbox::new();
    let script = "echo unknown option $n >&2; exit 64";
    let running = sandbox.start(&mut sandbox.script("--first 1ms --retry-for 10m", script));
    eventually("its words", || sandbox.read("stderr").contains("unknown option 1"));
    eventually("more tries", || sandbox.read("stderr").contains("contract 2"));
    let finished = running.interrupt();
    finished.assert_error(1, &["every contract failed", "exit code 64"]);
    assert!(!finished.stderr.contains("unknown option 2"), "only the first and the last are shown");
}

#[test]
fn a_broken_solver_is_given_up_on_after_retry_for() {
    let sandbox = Sandbox::new();
    sandbox.write("run.toml", "[run]\nretry_for = '200ms'");
    for flags in ["--retry-for 200ms", "--config run.toml"] {
        sandbox.run_script(flags, "exit 64").assert_error(1, &["every contract failed"]);
        assert_eq!(sandbox.report()["stop_reason"], "exhausted");
        assert!(sandbox.report()["acceleration_ratio"].is_null());
    }
}

#[test]
fn a_solver_that_only_needs_more_time_is_not_called_broken() {
    let sandbox = Sandbox::new();
    let flags = r"--first 100ms --replan false --minimize cost.(\d)";
    let running = sandbox.start_until_hung(flags, "[ $n = 3 ] && hang; sleep $1; echo nothing yet");
    running.interrupt().assert_error(124, &["stopped before any result", "Contract 1"]);
}

#[test]
fn a_solver_that_ignores_its_budget_is_not_rerun_for_ever() {
    let sandbox = Sandbox::new();
    sandbox.run_script("", "echo same").assert_result("same\n");
    assert_eq!(sandbox.report()["stop_reason"], "exhausted");
    assert!(budgets(&sandbox).len() <= 16, "{:?}", budgets(&sandbox));
}

#[test]
fn the_result_that_ended_the_run_is_delivered() {
    let sandbox = Sandbox::new();
    let script = "if [ {ms} -gt 500 ]; then [ ! -e long ] || hang; echo long; : > long; else \
                  until [ -e long ]; do sleep 0.01; done; sleep 0.1; echo PROVEN; fi";
    sandbox.run_script("--predict 1s --lanes 2 --done-if PROVEN", script).assert_result("PROVEN\n");
}

#[test]
fn a_proof_that_there_is_no_solution_gives_exit_3() {
    let sandbox = Sandbox::new();
    let finished =
        sandbox.run_script("--unsolvable-if infeasible", "echo it is infeasible; exit 1");
    finished.assert_error(3, &["no solution", "infeasible"]);
    assert_eq!(sandbox.report()["stop_reason"], "unsolvable");
    assert_eq!(budgets(&sandbox).len(), 1);
    assert_mentions(finished.stderr, &["unsolvable after"]);
}

#[test]
fn a_run_that_gives_up_with_a_result_says_why() {
    let script = "[ $n = 1 ] || { echo out of memory >&2; exit 1; }; echo first";
    let finished = Sandbox::new().run_script("--first 100s --retry-for 50ms", script);
    finished.assert_result("first\n");
    let (_, why) = finished.stderr.split_once("the run gave up after").unwrap();
    crate::common::assert_mentions(why, &["failures in a row", "exit code 1", "out of memory"]);
}
