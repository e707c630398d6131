//! Placeholders and scores.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use serde_json::json;

use crate::common::assert_mentions;
use crate::sandbox::Sandbox;

#[test]
fn a_budget_is_never_zero_and_never_has_an_exponent() {
    let sandbox = Sandbox::new();
    let tiny = "--first 1us --max-budget 1us";
    let script = "echo $1 $ANYWHEN_BUDGET_SECS $ANYWHEN_BUDGET_MS";
    sandbox.run_script(tiny, script).assert_result("0.000001 0.000001 1\n");
    sandbox.run_script(tiny, "echo {ms} $1").assert_result("1 0.001\n");
    sandbox.run_script(tiny, "echo {whole_secs} {ms} $1").assert_result("1 1000 1\n");
}

#[test]
fn whole_seconds_grow_strictly_and_are_reported_as_given() {
    for schedule in ["", "--predict 10s", "--base 1.2"] {
        let sandbox = Sandbox::new();
        sandbox.run_script(&format!("--max-budget 30s {schedule}"), "echo {whole_secs} >> given");
        let given: Vec<f64> =
            sandbox.read("given").lines().map(|line| line.parse().unwrap()).collect();
        assert!(given[0] == 1.0 && given.is_sorted_by(|a, b| a < b), "{given:?}");
        assert_eq!(sandbox.contracts("budget_s"), given);
    }
}

#[test]
fn a_slow_start_shows_in_the_report_and_the_schedule_adapts() {
    let sandbox = Sandbox::new();
    sandbox.run_script("--done-if 2", "sleep 0.1; echo $n").assert_result("2\n");
    assert!(sandbox.contracts("end_s")[0].as_f64() >= Some(0.1));
    assert!(sandbox.contracts("budget_s")[1].as_f64() > Some(0.1));
}

#[test]
fn a_solver_that_returns_at_once_exhausts_the_schedule() {
    let sandbox = Sandbox::new();
    sandbox.run_script("", "echo $1").assert_result("604800\n");
    assert_eq!(sandbox.report()["stop_reason"], "exhausted");
    assert!(sandbox.contracts("index").len() < 40);
}

#[test]
fn scores_are_read_as_solvers_print_them_or_named() {
    let sandbox = Sandbox::new();
    sandbox.write("scores", "3.2e+01\n-351.19\n+7\ninf\nnan\n1,234\n1e999\n");
    let flags = r"--minimize ^cost=(\S+)$ --max-budget 640ms --replan false";
    let finished =
        sandbox.run_script(flags, r"echo cost=0; printf 'cost=%s\r\n' $(sed -n ${n}p scores)");
    finished.assert_result("cost=0\ncost=-351.19\r\n");
    assert_eq!(
        json!(sandbox.contracts("score")),
        json!([32.0, -351.19, 7.0, "inf", null, null, null])
    );
    assert_mentions(json!(sandbox.contracts("error")), &["`nan`", "`1,234`", "`1e999`"]);
}

#[test]
fn no_placeholder_gets_a_warning() {
    let finished = Sandbox::new().run("run --max-budget 10ms -- printenv ANYWHEN_BUDGET_MS");
    finished.assert_result("10\n");
    assert_mentions(finished.stderr, &["only through the environment"]);
}

#[test]
fn a_warm_start_gets_the_best_and_cannot_spoil_it() {
    for best in ["{best.txt}", "$ANYWHEN_BEST"] {
        let script =
            format!("cat {best}; echo $n; echo spoilt > {best}; [ $n != 2 ] && [ $n != 4 ]");
        Sandbox::new()
            .run_script("--max-budget 80ms --replan false", &script)
            .assert_result("1\n3\n");
    }
}

#[test]
fn every_contract_gets_stdin_afresh() {
    let sandbox = Sandbox::new();
    sandbox.write("input", "model\n");
    sandbox.run_script("--max-budget 40ms --stdin input", "cat").assert_result("model\n");
    let input = || std::fs::File::open(sandbox.path("input")).unwrap();
    sandbox
        .finish(sandbox.script("--max-budget 40ms --stdin -", "cat").stdin(input()))
        .assert_result("model\n");
    sandbox.finish(sandbox.script("--max-budget 40ms", "cat").stdin(input())).assert_result("");
}

#[test]
fn arguments_arrive_unchanged() {
    let sandbox = Sandbox::new();
    let mut command = sandbox.anywhen("run --max-budget 10ms -- printf %s|");
    command
        .args(["a b", "'\"$(x)", "", "{other}{{ms}}{output}"])
        .arg(OsStr::from_bytes(b"\xff{secs}"));
    sandbox.finish(&mut command);
    let expected = b"a b|'\"$(x)||{other}{10}{output}|\xff0.01|";
    assert_eq!(std::fs::read(sandbox.path("stdout")).unwrap(), expected);

    let name = OsStr::from_bytes(if cfg!(target_os = "linux") {
        b"my \"\xff.toml"
    } else {
        b"my \".toml"
    });
    let config =
        "[run]\nmax_budget = '1s'\n[command]\nargv = ['echo', 'a  \"b', '{secs}']\noutput = 'best'";
    std::fs::write(sandbox.path("").join(name), config).unwrap();
    sandbox
        .finish(sandbox.anywhen("run --max-budget 2s --config").arg(name))
        .assert_result("a  \"b 2\n");
    assert_eq!(sandbox.read("best"), "a  \"b 2\n");
}
