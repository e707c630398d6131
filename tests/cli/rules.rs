//! Stop rules, bounds, `--answer-by`, and solvers that have found nothing yet.

use serde_json::{Value, json};

use crate::common::assert_mentions;
use crate::sandbox::Sandbox;

const SCORED: &str = r"--minimize cost.(\S+) --bound bound.(\S+)";
const STREAMING: &str = "--schedule once --offer-on cost";

fn column(list: &Value, field: &str) -> Value {
    list.as_array().unwrap().iter().map(|each| each[field].clone()).collect()
}

#[test]
fn each_rule_ends_a_stream_with_success_and_a_ratio() {
    let sandbox = Sandbox::new();
    for (rule, reason) in [
        ("--patience 50ms", "stalled"),
        ("--patience 1.5x --min-gain 1%", "stalled"),
        ("--target -4.5", "target"),
        ("--gap 20% --deadline 1h", "gap"),
    ] {
        let flags = format!("{SCORED} {STREAMING} {rule}");
        let finished = sandbox.run_script(&flags, "echo cost -5; echo bound -6 >&2; hang");
        finished.assert_result("cost -5\n");
        let report = sandbox.report();
        assert_eq!(report["stop_reason"], reason);
        assert!(report["acceleration_ratio"].is_number());
        assert!(!finished.stderr.contains("604800"), "{finished:?}");
    }
}

#[test]
fn the_result_that_comes_with_a_closing_bound_is_delivered() {
    let sandbox = Sandbox::new();
    // With the second bound, the first result is within the gap too.
    let script = "[ $n = 1 ] && printf 'cost 100 bound 10' || printf 'cost 99 bound 98'";
    sandbox.run_script(&format!("{SCORED} --gap 0.05"), script).assert_result("cost 99 bound 98");
    let report = sandbox.report();
    assert_eq!(column(&report["improvements"], "score"), json!([100.0, 99.0]));
    assert_eq!(column(&report["bounds"], "bound"), json!([10.0, 98.0]));
}

#[test]
fn a_bound_that_is_false_unreadable_or_missing_is_warned_of() {
    let sandbox = Sandbox::new();
    for (bound, warning) in [
        ("bound 5.2", "bound of 5.2 is ignored"),
        ("bound 4,9", "`4,9` is not a number"),
        ("", "no bound so far"),
    ] {
        let flags = format!("{SCORED} --gap 10% --max-budget 20ms");
        let finished = sandbox.run_script(&flags, &format!("echo cost 5 {bound}"));
        assert_eq!(finished.stderr.matches(warning).count(), 1, "{finished:?}");
        assert_eq!(sandbox.report()["stop_reason"], "exhausted");
    }
}

#[test]
fn a_rule_that_cannot_work_is_refused_before_the_solver_starts() {
    let sandbox = Sandbox::new();
    for (flags, reason) in [
        ("--patience 1s", "--patience needs a score"),
        ("--target 1", "--target needs a score"),
        ("--minimize (.) --gap 1%", "--gap needs a bound"),
        ("--minimize (.) --min-gain 1%", "only with --patience"),
        ("--minimize (.) --schedule once --grace 1s --target 1", "only when it stops"),
        ("--bound (.)", "needs a score"),
        ("--minimize (.) --bound b", "has no group"),
        ("--no-result-if=", "would discard every result"),
        ("--patience 1x", "over 1x"),
        ("--patience 3", "like 3x"),
        ("--gap 5", "write 5%"),
        ("--min-gain 1", "write 1%"),
        ("--gap 100%", "below 1"),
        ("--grace 1s --grace-share 100%", "below 1"),
        ("--target nan", "finite"),
    ] {
        sandbox.run_script(flags, "true").assert_error(2, &[reason]);
        assert!(!sandbox.path("count").exists());
    }
}

#[test]
fn a_solver_that_only_answers_a_signal_is_restarted_for_a_rule() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "mine.toml",
        "[schedule]\nkind = 'once'\n[run]\ntarget = 1\n[command]\ngrace = '9s'",
    );
    let finished =
        sandbox.run_script(&format!("{SCORED} --config mine.toml"), "echo cost $((4 - n))");
    finished.assert_result("cost 1\n");
    assert_mentions(finished.stderr, &["restarted on growing budgets"]);
}

#[test]
fn a_checkpoint_keeps_the_improvements_and_the_bounds() {
    let sandbox = Sandbox::new();
    let script = "echo . >> runs; k=$(wc -l < runs); echo cost $((10 - k)) bound $k";
    let run =
        |rule: &str| sandbox.run_script(&format!("{SCORED} --checkpoint saved {rule}"), script);
    run("--target 8").assert_result("cost 8 bound 2\n");
    run("--gap 80%").assert_result("cost 8 bound 2\n");
    run("--target 7").assert_result("cost 7 bound 3\n");
    assert_eq!(column(&sandbox.report()["improvements"], "score"), json!([9.0, 8.0, 7.0]));
    assert_eq!(column(&sandbox.report()["bounds"], "bound"), json!([1.0, 2.0, 3.0]));
}

#[test]
fn answer_by_outlasts_neither_a_deaf_solver_nor_its_grace_period() {
    let sandbox = Sandbox::new();
    let flags = "--schedule once --grace 1h --answer-by 300ms";
    sandbox.run_script(flags, "trap '' INT TERM; hang").assert_error(124, &[]);
    let report = sandbox.report();
    assert_eq!(report["stop_reason"], "deadline");
}

#[test]
fn answer_by_sets_aside_no_more_than_the_grace_period_or_its_share() {
    let sandbox = Sandbox::new();
    // CBC's grace period is 10 s, and its share is a tenth.
    for (answer_by, stop) in [("200s", 190.0), ("10s", 9.0)] {
        let plan = sandbox.json(&format!("plan --recipe cbc --answer-by {answer_by}"));
        let end = column(&plan["contracts"], "end_s")[1].as_f64().unwrap();
        assert!((0.96 * stop..stop).contains(&end), "{plan}");
    }
    for (share, stop) in [("", 1800.0), ("--grace-share 25%", 2700.0)] {
        let flags = format!("--schedule once --grace 1h --answer-by 1h {share}");
        let finished = sandbox.run(&format!("run {flags} -- echo {{secs}}"));
        let budget: f64 = finished.stdout.trim().parse().unwrap();
        assert!((0.9 * stop..stop).contains(&budget), "{finished:?}");
    }
}

#[test]
fn a_plan_refuses_a_grace_share_that_a_run_would() {
    let sandbox = Sandbox::new();
    for share in ["-0.1", "nan", "250%"] {
        sandbox.write("job.toml", format!("[command]\ngrace = '1s'\ngrace_share = '{share}'"));
        let finished = sandbox.run("plan --config job.toml --answer-by 10s");
        finished.assert_error(2, &["grace_share", "at least 0 and below 1"]);
    }
}

#[test]
fn a_report_says_when_the_answer_to_a_signal_came() {
    let sandbox = Sandbox::new();
    let script = "trap 'sleep 0.1; echo cost 3; exit' INT; : > ready; while :; do sleep 0.01; done";
    let running = sandbox.start_until_hung("--schedule once --grace 1min --answer-by 1h", script);
    running.interrupt().assert_result("cost 3\n");
    let [stop, answer] =
        ["elapsed_s", "answered_s"].map(|it| sandbox.report()[it].as_f64().unwrap());
    assert!(answer >= stop + 0.1);
}

#[test]
fn nothing_found_yet_is_no_failure_whatever_the_exit_code() {
    let sandbox = Sandbox::new();
    let flags =
        format!("{SCORED} --no-result-if nothing --retry-for 0s --replan false --max-budget 40ms");
    let finished = sandbox.run_script(&flags, "echo nothing, cost 1e50 bound 2; exit 9");
    finished.assert_error(124, &["no feasible solution yet", "bound: 2"]);
    assert_eq!(sandbox.contracts("status"), ["empty"; 3]);
    assert!(!finished.stderr.contains("warning"), "{finished:?}");
    sandbox.run_script(&flags, "echo nothing; kill -SEGV $$").assert_error(1, &["signal 11"]);
}

#[test]
fn a_resumable_solver_keeps_its_state_while_it_finds_nothing() {
    let script = r#"echo . >> "$ANYWHEN_STATE/log"
        [ $n -lt 3 ] && echo nothing || echo cost $(wc -l < "$ANYWHEN_STATE/log")"#;
    let flags = format!("{SCORED} --resumable --no-result-if nothing --target 9");
    Sandbox::new().run_script(&flags, script).assert_result("cost 3\n");
}

#[test]
fn measure_gives_the_primal_integral_to_the_best_seen_or_a_given_score() {
    let sandbox = Sandbox::new();
    let measure = |flags: &str| {
        let common = "--between 1min..1min --runs 1 --repeats 0 --max-budget 10ms --maximize (.+)";
        let measured = sandbox.json(&format!("measure {common} {flags} -- echo 50"));
        (measured["best_known"].as_f64().unwrap(), measured["primal_integral"].as_f64().unwrap())
    };
    // The result comes within a small part of the minute.
    let (seen, given) = (measure(""), measure("--best-known 100"));
    assert!(seen.0 == 50.0 && seen.1 < 0.25, "{seen:?}");
    assert!(given.0 == 100.0 && (0.5..0.75).contains(&given.1), "{given:?}");
}

#[test]
fn measure_says_when_the_machine_is_busy() {
    use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
    let (sandbox, is_over) = (Sandbox::new(), AtomicBool::new(false));
    let finished = std::thread::scope(|scope| {
        for _ in 0..4 * std::thread::available_parallelism().unwrap().get() {
            scope.spawn(|| {
                while !is_over.load(Relaxed) {
                    std::hint::spin_loop()
                }
            });
        }
        let measure = || sandbox.run("measure --between 200ms..200ms --runs 2");
        let finished = std::panic::catch_unwind(measure);
        is_over.store(true, Relaxed);
        finished.unwrap()
    });
    assert_mentions(finished.stdout, &["The machine was busy"]);
}
