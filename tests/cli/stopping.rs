use rustix::process::{Signal, kill_process_group};

use crate::common::{assert_mentions, eventually, ms};
use crate::sandbox::Sandbox;

#[test]
fn a_stop_before_the_start_runs_no_contract() {
    let sandbox = Sandbox::new();
    let too_soon =
        "run --deadline 100ms --min-budget 2s --report report.json -- touch ran{whole_secs}";
    sandbox.run(too_soon).assert_error(124, &["stopped before any result"]);
    assert!(sandbox.contracts("index").is_empty() && !sandbox.path("ran2").exists());
}

#[test]
fn every_signal_returns_the_best_score_from_a_solver_that_never_returns() {
    for signal in [Signal::INT, Signal::TERM, Signal::HUP] {
        let sandbox = Sandbox::new();
        let script = "case $n in 1) echo 5;; 2) echo 9;; 3) echo 3;; *) hang;; esac";
        let running = sandbox.start_until_hung(r"--maximize (\d+) --output best", script);
        running.signal(signal);
        running.finish().assert_result("9\n");
        assert_eq!(sandbox.read("best"), "9\n");
        assert_eq!(sandbox.report()["stop_reason"], "interrupted");
        assert_eq!(
            sandbox.contracts("status"),
            ["completed", "completed", "completed", "abandoned"]
        );
    }
}

#[test]
fn a_stop_before_any_result_says_so_and_prints_no_half_output() {
    let sandbox = Sandbox::new();
    let running =
        sandbox.start_until_hung("-q --output best", "[ $n = 1 ] && exit 3; echo half; hang");
    let finished = running.interrupt();
    finished.assert_error(124, &["stopped before any result"]);
    assert!(!finished.stderr.contains("failed") && !sandbox.path("best").exists());
}

#[test]
fn the_clock_can_interrupt_too() {
    let sandbox = Sandbox::new();
    for (flag, reason) in [("--interrupt-after", "interrupted"), ("--deadline", "deadline")] {
        sandbox.run_script(&format!("{flag} 300ms"), "hang").assert_error(124, &[]);
        assert_eq!(sandbox.report()["stop_reason"], reason);
    }
}

#[test]
fn an_answer_within_the_grace_period_wins_only_by_its_score() {
    for (flags, expected) in
        [(r"--maximize (\d+)", "8\n"), (r"--minimize (\d+)", "5\n"), ("", "5\n")]
    {
        let sandbox = Sandbox::new();
        let script = "[ $n = 1 ] && { echo 5; exit; }; trap 'echo 8; exit 0' INT; hang";
        let running =
            sandbox.start_until_hung(&format!("--grace 90s --output best {flags}"), script);
        running.interrupt().assert_result(expected);
        assert_eq!(sandbox.read("best"), expected);
        assert_eq!(sandbox.contracts("status"), ["completed", "harvested"]);
        assert_eq!(sandbox.report()["longest_budget_s"], 0.01);
    }
}

#[test]
fn a_grace_period_ends_by_itself_or_at_a_second_interrupt() {
    let script = "[ $n = 1 ] && { echo 5; exit; }; trap ': > asked' INT; trap '' TERM; hang; wait";
    Sandbox::new().start_until_hung("--grace 50ms", script).interrupt().assert_result("5\n");

    let sandbox = Sandbox::new();
    let running = sandbox.start_until_hung("--grace 90s", script);
    running.signal(Signal::INT);
    sandbox.wait_for("asked");
    // Any sooner would count as the same keypress.
    std::thread::sleep(ms(100));
    running.interrupt().assert_result("5\n");
}

#[test]
fn a_terminals_interrupt_does_not_pass_a_cut_contract_off_as_finished() {
    let sandbox = Sandbox::new();
    let script = "[ $n = 1 ] && { echo whole; exit; }; trap 'echo cut; exit 0' INT TERM; hang";
    let running = sandbox.start_until_hung("", script);
    kill_process_group(running.pid(), Signal::INT).unwrap();
    running.finish().assert_result("whole\n");
}

#[test]
fn a_stop_ends_every_lane() {
    let sandbox = Sandbox::new();
    let running = sandbox.start_until_hung("--lanes 3", "hang");
    eventually("three lanes hang", || sandbox.read("pids").lines().count() == 6);
    running.interrupt().assert_error(124, &[]);
    assert_eq!(sandbox.contracts("status"), ["abandoned"; 3]);
}

#[test]
fn recording_turns_doubling_into_a_learned_schedule() {
    let sandbox = Sandbox::new();
    let flags = "--history h.txt --record h.txt";
    sandbox.run("plan --history h.txt").assert_error(2, &["h.txt"]);
    assert_eq!(sandbox.run_script(flags, "true").code, Some(0));
    assert_eq!(
        (sandbox.contracts("budget_s")[0].as_f64(), &*sandbox.read("h.txt")),
        (Some(0.01), "")
    );

    sandbox.run_script(&format!("{flags} --interrupt-after 250ms"), "hang");
    let recorded: f64 = sandbox.read("h.txt").trim().trim_end_matches('s').parse().unwrap();
    assert!((recorded - sandbox.report()["elapsed_s"].as_f64().unwrap()).abs() < 1e-9);
    let replay = sandbox.json("simulate replay --history h.txt --interruptions h.txt");
    assert!(replay["mean_ratio"].as_f64().unwrap() < 2.1, "{replay}");
    assert_mentions(sandbox.run("plan --history h.txt").stdout, &["learned"]);
}
