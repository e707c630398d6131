//! What one contract passes on to the next, and how results rank.

use serde_json::json;

use crate::common::assert_mentions;
use crate::sandbox::Sandbox;

#[test]
fn a_contract_that_fails_or_is_killed_cannot_spoil_the_state() {
    let script = "mkdir -p {state}/deep; echo $n >> {state}/deep/log
        case $n in 2) exit 1;; 4) kill -s KILL $$;; 5) rm -r {state}; exit;; esac
        cat {state}/deep/log";
    let flags = "--resumable --done-if 6 --retry-for 1m";
    Sandbox::new().run_script(flags, script).assert_result("1\n3\n6\n");
}

#[test]
fn a_resumable_solver_gets_the_latest_result() {
    let script = "cat {best}; echo $n";
    Sandbox::new().run_script("--resumable --done-if 3", script).assert_result("1\n2\n3\n");
}

#[test]
fn each_contract_gets_its_seed_and_its_steps() {
    let sandbox = Sandbox::new();
    sandbox.run_script("--seed 40 --steps 7 --done-if 3", "echo {seed} {steps} >> given; echo $n");
    let given = sandbox.read("given");
    let (seeds, steps): (Vec<_>, Vec<_>) =
        given.lines().filter_map(|it| it.split_once(' ')).unzip();
    assert_eq!((&seeds[..], steps[0]), (&["40", "41", "42"][..], "7"));
    assert_eq!(Vec::from_iter(sandbox.contracts("steps").iter().map(|it| it.to_string())), steps);
}

/// Runs a contract for each of `scores`, and returns the sandbox and the result.
fn best_of(flags: &str, scores: &[&str]) -> (Sandbox, String) {
    let sandbox = Sandbox::new();
    sandbox.write("scores", scores.join("\n") + "\n");
    let script = format!("[ $n -gt {} ] && hang; sed -n ${{n}}p scores", scores.len());
    let result = sandbox.start_until_hung(flags, &script).interrupt().stdout;
    (sandbox, result.trim_end().to_owned())
}

#[test]
fn levels_count_in_the_order_of_their_flags() {
    let scores = ["-2hard/-10soft", "0hard/-300soft", "0hard/-900soft"];
    let (sandbox, best) = best_of(r"--maximize (\S+)hard --maximize /(\S+)soft", &scores);
    assert_eq!(best, scores[1]);
    let best = &sandbox.report()["best"];
    assert_eq!((&best["score"], &best["levels"]), (&json!(0.0), &json!([0.0, -300.0])));

    assert_eq!(best_of(r"--maximize (\S+)hard --minimize /(\S+)soft", &scores).1, scores[2]);
    assert_eq!(best_of(r"--maximize /(\S+)soft --maximize (\S+)hard", &scores).1, scores[0]);
    let scores = ["cost 3 120", "cost 2 500", "cost 2 501"];
    assert_eq!(best_of("--minimize cost(?<levels>.*)", &scores).1, scores[1]);
}

#[test]
fn scores_are_compared_by_every_digit() {
    let scores = ["9007199254740993", "9007199254740992"];
    assert_eq!(best_of(r"--maximize (\d+)", &scores).1, scores[0]);
}

#[test]
fn nothing_worse_replaces_the_result_that_a_run_starts_from() {
    let flags = r"--max-budget 10ms --maximize score.(\d+) --start-from best --output best";
    for (printed, expected) in [("100", "score 800\n"), ("900", "score 900\n")] {
        let sandbox = Sandbox::new();
        sandbox.write("best", "score 800\n");
        let script = format!("cp {{best}} given; echo score {printed}");
        sandbox.run_script(flags, &script).assert_result(expected);
        assert_eq!([sandbox.read("given"), sandbox.read("best")], ["score 800\n", expected]);
    }
}

#[test]
fn a_start_with_no_score_is_only_the_first_best() {
    let sandbox = Sandbox::new();
    sandbox.write("hint", "x = 1\n");
    let flags = r"--max-budget 10ms --maximize score.(\d+) --start-from hint";
    let finished = sandbox.run_script(flags, "cat {best}; echo score 1");
    finished.assert_result("x = 1\nscore 1\n");
    assert_mentions(finished.stderr, &["any result will replace it"]);
}

#[test]
fn a_proof_that_there_is_no_solution_ends_the_run() {
    let sandbox = Sandbox::new();
    let flags = r"--unsolvable-if INFEASIBLE --minimize cost.(\d)";
    let finished = sandbox.run_script(flags, "echo INFEASIBLE at row 4, cost 0; exit 20");
    finished.assert_error(3, &["INFEASIBLE at row 4"]);
    assert_eq!(sandbox.report()["stop_reason"], "unsolvable");
    assert_eq!(sandbox.contracts("index").len(), 1);
}

#[test]
fn a_claim_that_may_be_false_is_no_proof() {
    let flags = r"--unsolvable-if INFEASIBLE --minimize cost.(\d) --done-if 4 --retry-for 1m";
    for (more, first, second, objection) in [
        ("", "echo cost 5", "echo INFEASIBLE", "a solution is known"),
        ("", "exit 1", "echo INFEASIBLE; kill $$", "cut short"),
        ("--proof-within-budget", "sleep $1; echo INFEASIBLE", "exit 1", "empty"),
    ] {
        let sandbox = Sandbox::new();
        let script = format!("case $n in 1) {first};; 2) {second};; *) echo cost 4;; esac");
        sandbox.run_script(&format!("{flags} {more}"), &script).assert_result("cost 4\n");
        assert_mentions(
            json!([sandbox.contracts("error"), sandbox.contracts("status")]),
            &[objection],
        );
    }
}

#[test]
fn a_worse_result_can_end_the_run_but_is_not_delivered() {
    let stream = "--schedule once --offer-on cost";
    for (way, script) in [
        ("", "[ $n = 1 ] && echo cost 1 || echo cost 99 converged"),
        (stream, r"printf 'cost 1\ncost 99 converged\n'; sleep 100"),
        (
            stream,
            "echo cost 1; until [ -s best ]; do sleep 0.01; done; echo cost 99 converged; sleep 100",
        ),
    ] {
        let sandbox = Sandbox::new();
        let flags = format!(
            r"{way} --minimize cost.(\d+) --done-if converged --output best --checkpoint saved"
        );
        // The checkpoint remembers the end too, though the saved result does not match.
        for _ in 0..2 {
            sandbox.run_script(&flags, script).assert_result("cost 1\n");
            assert_eq!(sandbox.report()["stop_reason"], "done");
        }
        assert!(!sandbox.path("count").exists(), "the second run started a contract");
    }
}
