//! Several inputs, and several solvers.

use serde_json::{Value, json};

use crate::common::{assert_mentions, eventually};
use crate::sandbox::{Finished, Sandbox};

const FLAGS: &str = r"--output-dir out --minimize cost.(\d+) --done-if proven";

/// A sandbox with inputs that are scripts, for a solver that is only `. {input}`.
fn with_inputs(inputs: &[(&str, &str)]) -> Sandbox {
    let sandbox = Sandbox::new();
    inputs.iter().for_each(|(name, script)| sandbox.write(name, script));
    sandbox
}

fn write_rival(sandbox: &Sandbox, name: &str, direction: &str, script: &str) {
    let keys = format!("{direction} = 'cost (\\d+)'\ndone_if = 'proven'");
    sandbox.write(name, format!("[command]\nargv = ['sh', '-c', '{script}', '{{secs}}']\n{keys}"));
}

/// The words of the closing table's row for `input`.
fn row(finished: &Finished, input: &str) -> String {
    let rows = finished.stdout.lines().map(|line| line.split_whitespace().collect::<Vec<_>>());
    rows.filter(|words| words.first() == Some(&input)).map(|words| words.join(" ")).collect()
}

fn of_problems(sandbox: &Sandbox, pointer: &str) -> Value {
    let field = |problem: &Value| problem.pointer(pointer).cloned().unwrap_or_default();
    sandbox.report()["problems"].as_array().unwrap().iter().map(field).collect()
}

#[test]
fn each_result_is_written_as_it_improves() {
    let improving = "[ $n -gt 4 ] && hang; echo cost $((100 - n))";
    let sandbox = with_inputs(&[("a", improving), ("b", improving)]);
    let running = sandbox.start_until_hung(&format!("--input a --input b {FLAGS}"), ". ./{input}");
    eventually("both files", || {
        sandbox.read("out/a") + &sandbox.read("out/b") == "cost 97\ncost 96\n"
    });
    let finished = running.interrupt();
    assert_eq!(finished.code, Some(0), "{finished:?}");
    assert_mentions(row(&finished, "a"), &["yes 97"]);
    assert_eq!(of_problems(&sandbox, "/input"), json!(["a", "b"]));
    assert_eq!(of_problems(&sandbox, "/best/score"), json!([97.0, 96.0]));
}

#[test]
fn the_status_and_the_table_say_which_problems_have_no_answer() {
    let sandbox = with_inputs(&[
        ("easy", "echo cost 1 proven"),
        ("impossible", "echo infeasible"),
        ("broken", "exit 7"),
        ("hard", "hang"),
    ]);
    let flags =
        |inputs| format!("{FLAGS} --unsolvable-if infeasible --retry-for 50ms --input {inputs}");
    let finished = sandbox.run_script(&flags("broken easy impossible"), ". ./{input}");
    assert_eq!(finished.code, Some(1));
    assert_mentions(
        &finished.stderr,
        &["2 of 3 problems: broken (failed), impossible (unsolvable)"],
    );
    assert_mentions(row(&finished, "broken"), &["failed", "exit code 7"]);
    assert_mentions(row(&finished, "easy"), &["done 1"]);
    assert_eq!(sandbox.path("out").read_dir().unwrap().count(), 1);

    assert_eq!(sandbox.run_script(&flags("easy impossible"), ". ./{input}").code, Some(3));
    assert_eq!(sandbox.run_script(&flags("easy"), ". ./{input}").code, Some(0));
    let finished =
        sandbox.start_until_hung(&flags("easy impossible hard"), ". ./{input}").interrupt();
    assert_eq!((finished.code, &*row(&finished, "hard")), (Some(124), "hard no result yet"));
}

#[test]
fn results_that_would_collide_are_refused_before_any_work() {
    let sandbox = with_inputs(&[("a", ""), ("b", "")]);
    std::fs::create_dir(sandbox.path("other")).unwrap();
    sandbox.write("other/a", "");
    for (flags, parts) in [
        ("--input a b other/a --output-dir out", &["a and other/a", "same file name"][..]),
        ("--input a b", &["--output-dir"]),
        ("--input a b --output best", &["--output-dir"]),
        ("--input a b --output-dir .", &["would overwrite --input a"]),
        ("--input a b --output-dir a", &["--output-dir a"]),
        ("--input a b --output-dir made --csv made/b", &["--csv", "result for b"]),
        ("--input a b --output-dir made --start-from a", &["--checkpoint"]),
        ("--input a b --output-dir made --schedule once", &["once", "lanes"]),
    ] {
        sandbox.run_script(flags, ": {input}").assert_error(2, parts);
        assert!(!sandbox.path("count").exists() && !sandbox.path("out").exists(), "{flags}");
    }
}

#[test]
fn a_recipes_once_needs_a_lane_for_each_solver() {
    let sandbox = with_inputs(&[("a", ""), ("b", "")]);
    let command =
        "argv = ['sh', '-c', 'echo {ms} proven; : {input}']\ndone_if = 'proven'\ngrace = '1s'";
    sandbox.write("once.toml", format!("[schedule]\nkind = 'once'\n[command]\n{command}"));
    for (lanes, is_once) in [(1, false), (2, true)] {
        let batch = format!("run --recipe once.toml --input a b --output-dir out --lanes {lanes}");
        assert_eq!(sandbox.run(&batch).code, Some(0));
        assert_eq!(sandbox.read("out/b") == "604800000 proven\n", is_once);
    }
}

#[test]
fn the_best_rival_wins_and_a_broken_or_missing_one_drops_out() {
    let sandbox = Sandbox::new();
    write_rival(&sandbox, "weak", "minimize", "echo cost 9");
    write_rival(&sandbox, "strong", "minimize", "echo cost 4");
    write_rival(&sandbox, "broken", "minimize", "echo bad flag >&2; exit 2");
    sandbox.write("missing", "[command]\nargv = ['no-such-solver', '{secs}']\nminimize = '(1)'");
    let rivals = "--recipe missing --recipe weak --recipe broken --recipe strong";
    let finished = sandbox
        .run(&format!("run {rivals} --max-budget 40ms --retry-for 50ms --report report.json"));
    finished.assert_result("cost 4\n");
    assert_mentions(
        finished.stderr,
        &["missing is left out", "of broken", "bad flag", "by strong"],
    );
    assert_eq!(sandbox.report()["rivals"], json!(["weak", "broken", "strong"]));
    assert_eq!(sandbox.report()["best"]["rival"], 2);
}

#[test]
fn each_rival_keeps_its_own_keys() {
    let sandbox = Sandbox::new();
    for (name, keys) in [
        ("fallback", "[schedule]\nkind = 'once'\nfirst = '400s'"),
        ("plain", "[schedule]\nkind = 'once'"),
        ("restarting", "[run]\nmin_budget = '30s'"),
    ] {
        let argv = format!("['sh', '-c', 'echo {{secs}} >> {name}.log; sleep 100']");
        let command = format!("argv = {argv}\nminimize = '(x)'\ngrace = '1ms'");
        sandbox.write(name, format!("{keys}\n[command]\n{command}"));
    }
    for (flags, first_budgets) in [
        ("--lanes 2", &[("fallback", 400.0), ("plain", 604_800.0)][..]),
        ("--lanes 3", &[("restarting", 30.0), ("plain", 604_800.0), ("fallback", 400.0)]),
        ("--lanes 2 --first 50s", &[("fallback", 50.0), ("plain", 50.0)]),
        // They take turns here, since they all restart.
        ("--lanes 2 --grace 0", &[("plain", 0.01), ("fallback", 400.0)]),
    ] {
        let logs = || first_budgets.iter().map(|(name, _)| format!("{name}.log"));
        logs().for_each(|log| sandbox.write(&log, ""));
        let rivals: String = first_budgets.iter().map(|it| format!(" --recipe {}", it.0)).collect();
        let running = sandbox.start(&mut sandbox.anywhen(&format!("run {flags}{rivals}")));
        eventually("each has started", || logs().all(|log| sandbox.read(&log).ends_with('\n')));
        running.interrupt();
        for (log, (_, budget)) in logs().zip(first_budgets) {
            let given: f64 = sandbox.read(&log).trim().parse().unwrap();
            // On a busy machine, a turn grows with the time gone by.
            assert!((given - budget).abs() < 10.0, "{flags}: {log} has {given}");
        }
    }
}

#[test]
fn rivals_whose_scores_cannot_be_compared_are_refused() {
    let sandbox = Sandbox::new();
    write_rival(&sandbox, "low", "minimize", ": > ran");
    write_rival(&sandbox, "high", "maximize", ": > ran");
    sandbox.write("unscored", "[command]\nargv = ['touch', 'ran', '{secs}']");
    for (rest, part) in [
        ("high", "score"),
        ("unscored", "score"),
        ("low", "twice"),
        ("high -- true", "own program"),
    ] {
        sandbox.run(&format!("run --recipe low --recipe {rest}")).assert_error(2, &[part]);
    }
    assert!(!sandbox.path("ran").exists());
}

#[test]
fn rivals_and_batches_combine() {
    let sandbox = with_inputs(&[("a", "left=1 right=5"), ("b", "left=8 right=2")]);
    write_rival(&sandbox, "left", "minimize", ". ./{input}; echo cost $left");
    write_rival(&sandbox, "right", "minimize", ". ./{input}; echo cost $right");
    let finished = sandbox.run(
        "run --recipe left --recipe right --input a b --output-dir out --max-budget 40ms --lanes 2 \
         --csv run.csv --html run.html",
    );
    assert_eq!(sandbox.read("out/a") + &sandbox.read("out/b"), "cost 1\ncost 2\n", "{finished:?}");
    assert_mentions(row(&finished, "a") + &row(&finished, "b"), &["1 left", "2 right"]);
    assert_mentions(sandbox.read("run.csv"), &["error,input,rival\n", ",b,left\n"]);
    assert_mentions(sandbox.read("run.html"), &["2 of 2"]);
}

#[test]
fn many_inputs_need_few_descriptors() {
    let sandbox = Sandbox::new();
    (0..200).for_each(|input| sandbox.write(&format!("{input}.in"), format!("{input} proven")));
    let batch = "ulimit -n 64; exec \"$0\" run -q --input *.in --output-dir out --done-if proven \
                 --lanes 2 -- cat {input}";
    let finished =
        sandbox.finish(sandbox.program("sh").args(["-c", batch, crate::sandbox::BINARY]));
    assert_eq!((finished.code, finished.stdout.lines().count()), (Some(0), 201), "{finished:?}");
    assert!(
        (0..200).all(|input| sandbox.read(&format!("out/{input}.in")) == format!("{input} proven"))
    );
}
