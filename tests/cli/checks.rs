//! `--check`, and which result a proof belongs to.

use std::os::unix::fs::PermissionsExt;

use crate::common::assert_mentions;
use crate::sandbox::Sandbox;

const SCORE: &str = r"--minimize cost.(\S+) --done-if optimal";
const STREAM: &str = r"--minimize cost.(\S+) --done-if optimal --offer-on cost --schedule once";
/// It passes a result that does not say `bad`.
const NOT_BAD: &str = r#"! grep bad "$1" >&2"#;

fn with_check(script: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("check", format!("#!/bin/sh\n{script}\n"));
    std::fs::set_permissions(sandbox.path("check"), PermissionsExt::from_mode(0o755)).unwrap();
    sandbox
}

#[test]
fn a_result_that_fails_neither_wins_nor_ends_the_run() {
    let sandbox = with_check(NOT_BAD);
    // Each contract waits for the check of the last, so that none is spared its check.
    let script =
        r#"case $n in 1) echo cost 1 bad optimal;; 2) echo cost 9;; *) echo cost 7 optimal;; esac"#;
    let flags = format!("{SCORE} --check ./check --resumable --output best");
    let finished = sandbox.run_script(&flags, script);
    assert_eq!((finished.code, &*sandbox.read("best")), (Some(0), "cost 7 optimal\n"));
    assert_mentions(finished.stderr, &["rejected: the check `./check` exited with 1: cost 1 bad"]);
    assert_eq!(sandbox.contracts("status")[..3], ["rejected", "completed", "completed"]);
    assert_eq!(sandbox.report()["best"]["checked"], true);
}

#[test]
fn the_check_gets_a_copy_of_the_result_then_the_input_and_the_claimed_score() {
    let sandbox = with_check(r#"echo "$# $(cat "$1") $2 $ANYWHEN_SCORE" > seen; : > "$1""#);
    sandbox.write("day.txt", "");
    let flags = format!("{SCORE} --schedule once --check ./check --input day.txt");
    sandbox.run_script(&flags, "echo cost 4").assert_result("cost 4\n");
    assert_eq!(sandbox.read("seen"), "2 cost 4 day.txt 4\n");
}

#[test]
fn a_valid_offer_survives_a_better_one_that_is_wrong_and_does_not_take_its_proof() {
    let sandbox = with_check(NOT_BAD);
    for lines in [r"cost 9\ncost 1 bad optimal\ncost 5\n", r"cost 9\ncost 5\ncost 1 bad\noptimal\n"]
    {
        let finished =
            sandbox.run_script(&format!("{STREAM} --check ./check"), &format!("printf '{lines}'"));
        finished.assert_result("cost 5\n");
        assert_mentions(finished.stderr, &["rejected", "cost 1 bad"]);
        assert_eq!(sandbox.report()["stop_reason"], "exhausted");
    }
    let script = r"printf 'cost 1 bad\ncost 5\noptimal\n'";
    sandbox.run_script(&format!("{STREAM} --check ./check"), script).assert_result("cost 5\n");
    assert_eq!(sandbox.report()["stop_reason"], "done");
}

#[test]
fn a_check_that_hangs_is_killed_at_the_stop_and_nothing_reaches_the_output() {
    let sandbox = with_check("echo $$ >> pids; : > checking; exec sleep 100");
    let flags = format!("{STREAM} --check ./check --output best");
    let running = sandbox.start_until_hung(&flags, "echo cost 5; hang");
    sandbox.wait_for("checking");
    running.interrupt().assert_error(124, &["no result has passed the check", "had not ended"]);
    assert!(!sandbox.path("best").exists());
}

#[test]
fn a_check_that_crashes_or_runs_out_of_time_says_so() {
    for (check, flags, words) in [
        ("kill -SEGV $$", "", "crashed, with signal 11"),
        ("echo $$ >> pids; exec sleep 100", "--check-timeout 50ms", "had not ended after 50ms"),
    ] {
        let flags = format!("--schedule once --check ./check {flags}");
        with_check(check).run_script(&flags, "echo result").assert_error(1, &[words]);
    }
}

#[test]
fn a_check_that_cannot_be_found_is_refused_before_any_work() {
    let sandbox = with_check(NOT_BAD);
    sandbox.run_script("--check check", "echo 1").assert_error(127, &["--check", "put ./ before"]);
    assert!(!sandbox.path("count").exists());
}

#[test]
fn a_file_gives_a_check_its_arguments_and_a_flag_adds_to_a_recipes_check() {
    let sandbox = with_check("! grep ugly $1");
    sandbox.write(
        "mine.toml",
        r#"[command]
        argv = ['printf', 'cost 1 bad\ncost 2 ugly\ncost 3\n']
        check = ['sh', '-c', '! grep bad $0']"#,
    );
    sandbox.run(&format!("run {STREAM} --recipe mine.toml")).assert_result("cost 2 ugly\n");
    sandbox
        .run(&format!("run {STREAM} --recipe mine.toml --check ./check"))
        .assert_result("cost 3\n");
}

#[test]
fn a_start_that_fails_is_neither_kept_nor_built_on() {
    let sandbox = with_check(NOT_BAD);
    sandbox.write("start", "cost 1 bad\n");
    let flags = format!("{SCORE} --schedule once --check ./check --start-from start");
    let finished = sandbox.run_script(&flags, r#"cat "$ANYWHEN_BEST"; echo cost 5"#);
    finished.assert_result("cost 5\n");
    assert_mentions(finished.stderr, &["the result to start from is rejected"]);
}

#[test]
fn a_signal_ends_the_check_of_a_start() {
    let sandbox = with_check("echo $$ >> pids; : > ready; exec sleep 100");
    sandbox.write("start", "cost 1\n");
    let flags = format!("{SCORE} --check ./check --check-timeout 1h --start-from start");
    let finished = sandbox.start_until_hung(&flags, "echo cost 5").interrupt();
    finished.assert_error(124, &["its check had not ended by the stop"]);
}

#[test]
fn a_checkpoint_carries_on_only_with_the_same_check_and_does_not_ask_it_again() {
    let sandbox = with_check("echo >> checks");
    let (flags, script) =
        (format!("{SCORE} --schedule once --checkpoint saved"), "echo cost 5 optimal");
    for _ in 0..2 {
        sandbox
            .run_script(&format!("{flags} --check ./check"), script)
            .assert_result("cost 5 optimal\n");
        assert_eq!(
            (&sandbox.report()["best"]["checked"], &*sandbox.read("checks")),
            (&true.into(), "\n")
        );
    }
    sandbox.run_script(&flags, script).assert_error(2, &["check"]);
}

#[test]
fn a_proof_does_not_pass_from_a_result_that_was_skipped_to_an_earlier_one() {
    let sandbox = Sandbox::new();
    let finished = sandbox.run_script(STREAM, r"printf 'cost 9\ncost 1,000\noptimal\n'");
    finished.assert_result("cost 9\n");
    assert_mentions(finished.stderr, &["last result was skipped", "1,000"]);
    assert_eq!(sandbox.report()["stop_reason"], "exhausted");
}

#[test]
fn the_score_of_an_offer_may_be_matched_across_megabytes() {
    let sandbox = Sandbox::new();
    let flags =
        r"--minimize answer\n.*\ncost.(\d+) --done-if optimal --offer-on cost --schedule once";
    let script = r"printf 'answer\nx\ncost 9\nanswer\n%02000000d\ncost 0\noptimal\n' 0";
    assert!(sandbox.run_script(flags, script).stdout.ends_with("cost 0\n"));
    assert_eq!(sandbox.report()["stop_reason"], "done");
}
