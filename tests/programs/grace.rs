//! Collecting a result from a program that is signalled.

use crate::sandbox::{Finished, Sandbox};

const GRACE: &str = r"--grace 90s --maximize score.(\d)";
const DIE: &str = "trap - INT; kill -s INT $$";
/// Unlike `hang`, it leaves nothing in the background.
const SPIN: &str = ": > ready; while :; do sleep 0.01; done";

/// Interrupts `script` once it is ready. It may run `solver` as `sh solver`.
fn interrupt(flags: &str, script: &str, solver: &str) -> Finished {
    let sandbox = Sandbox::new();
    sandbox.write("solver", solver);
    sandbox.start_until_hung(&format!("{GRACE} {flags}"), script).interrupt()
}

#[test]
fn a_solver_may_die_of_the_signal_after_it_answers() {
    interrupt("", &format!("trap 'echo score 8; {DIE}' INT; hang"), "").assert_result("score 8\n");
    interrupt("", "trap 'echo score 8; exit 130' INT; hang", "").assert_result("score 8\n");
    let script = format!("trap 'echo plan > {{out}}; echo score 8; {DIE}' INT; hang");
    interrupt("", &script, "").assert_result("plan\n");
}

#[cfg(target_os = "linux")]
#[test]
fn an_answer_comes_through_a_shell_and_its_pipeline() {
    // The filters are running once the first line has reached the log.
    let solver = format!(
        "trap 'sleep 0.1; echo score 8; exit' INT; echo start
        until [ -s log ]; do sleep 0.01; done; {SPIN}"
    );
    for script in ["sh solver | cat | tee log", "echo > log; sh solver; true"] {
        interrupt("", script, &solver).assert_result("start\nscore 8\n");
    }
}

#[test]
fn the_signal_can_be_repeated_for_a_solver_that_misses_the_first() {
    let script = format!(r#"trap 'trap "echo score 8; exit" INT' INT; {SPIN}"#);
    interrupt("--grace-repeat 50ms", &script, "").assert_result("score 8\n");
}

#[test]
fn the_signal_can_be_chosen() {
    let script = "trap 'echo score 8; exit' TERM; hang";
    for name in ["TERM", "sigterm", "15"] {
        interrupt(&format!("--grace-signal {name}"), script, "").assert_result("score 8\n");
    }
    interrupt("", script, "").assert_error(124, &["died of SIGINT without", "--grace-signal"]);
}

#[test]
fn half_a_result_is_never_collected() {
    for (script, why) in [
        ("echo score 8; echo first half; hang", "without writing a result"),
        ("echo score 8; echo first half > {out}; hang", "without writing a result"),
        (&format!(r#"trap 'printf "score 8\nfir"; {DIE}' INT; hang"#), "in the middle of a line"),
        (&format!("trap 'echo score 8; echo KeyboardInterrupt >&2; {DIE}' INT; hang"), "handling"),
        ("trap 'echo score 8; kill -s SEGV $$' INT; hang", "SIGSEGV"),
    ] {
        interrupt("", script, "").assert_error(124, &[why]);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn output_that_was_on_its_way_is_no_answer() {
    let script = "echo score 8; : > ready; while :; do echo more; done";
    interrupt("", script, "").assert_error(124, &["without writing a result"]);
}

#[test]
fn a_grace_period_that_runs_out_says_so() {
    let finished = interrupt("--grace 500ms", &format!("trap '' INT; {SPIN}"), "");
    finished.assert_error(124, &["had not answered SIGINT", "--grace-signal"]);
}
