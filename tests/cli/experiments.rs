//! `simulate`, `measure`, and the pages and tables that they write.

use serde_json::Value;

use crate::common::assert_mentions;
use crate::sandbox::Sandbox;

#[track_caller]
fn assert_column(table: &Value, column: &str, published: [f64; 4], tolerance: f64) {
    for (row, published) in published.into_iter().enumerate() {
        let ours = table["rows"][row][column].as_f64().unwrap();
        assert!((ours - published).abs() <= tolerance, "{column}: {ours} against {published}");
    }
}

#[test]
fn the_papers_tables_are_reproduced() {
    let sandbox = Sandbox::new();
    let time = sandbox.json("simulate time");
    assert_column(&time, "mean_ratio", [2.41, 2.23, 2.49, 2.85], 0.03);
    assert_column(&time, "improved_pct", [79.22, 88.71, 74.73, 57.04], 1.5);
    assert_column(&time, "strongly_improved_pct", [55.24, 66.43, 50.05, 28.47], 1.5);
    let queries = sandbox.json("simulate queries --index printed");
    assert_column(&queries, "improved_pct", [89.81, 94.25, 86.07, 77.07], 1.5);
    assert_column(&queries, "strongly_improved_pct", [74.33, 70.98, 60.94, 49.95], 1.5);
}

#[test]
fn the_seed_decides_the_output() {
    let sandbox = Sandbox::new();
    for experiment in ["time --sigma 0.01", "time --noise uniform", "queries --queries 30"] {
        let with = |seed| {
            sandbox.json(&format!("simulate {experiment} --robustness 6 --draws 9 --seed {seed}"))
        };
        assert!(with(1) == with(1) && with(1) != with(2));
    }
}

#[test]
fn a_request_too_large_to_finish_is_refused() {
    let sandbox = Sandbox::new();
    sandbox.run("simulate time --draws 1000000").assert_error(2, &["limit"]);
    sandbox.run("simulate time --points 100001").assert_error(2, &["at most 100000"]);
    sandbox.run("simulate queries --queries 10001").assert_error(2, &["at most 10000"]);
    sandbox.run("measure --between 1h..2h").assert_error(2, &["24h"]);
}

#[test]
fn replay_counts_and_averages() {
    let sandbox = Sandbox::new();
    sandbox.write("times.csv", "size,wait\n9,5\n9,20\n9,120\n");
    let replay = sandbox
        .json("simulate replay --interruptions times.csv --column wait --unit ms --html r.html");
    let expected =
        r#"{"format": 1, "samples": 3, "unanswered": 1, "mean_ratio": 2.5, "worst_ratio": 3.0}"#;
    assert_eq!(replay, expected.parse::<Value>().unwrap());
    assert_mentions(sandbox.read("r.html"), &["<svg", "interruption time (s)", "robustness 4.00"]);
}

#[test]
fn replay_and_plan_add_up_a_resumable_solvers_work() {
    let sandbox = Sandbox::new();
    sandbox.write("times", "2\n3\n5\n8\n");
    sandbox.write("solver.toml", "[command]\nargv = ['solve', '{secs}']\nresumable = true\n");
    let mean = |flags: &str| {
        let replay = sandbox.json(&format!("simulate replay --interruptions times {flags}"));
        replay["mean_ratio"].as_f64().unwrap()
    };
    assert!(mean("--startup 1ms") > 2.0);
    assert!((1.0..1.1).contains(&mean("--resumable --startup 1ms")));
    assert!((1.15..1.45).contains(&mean("--resumable --startup 50ms")));
    assert_eq!(mean("--config solver.toml --startup 50ms"), mean("--resumable --startup 50ms"));

    let contracts = |startup: &str| {
        let plan = sandbox.json(&format!("plan --resumable --startup {startup}"));
        plan["contracts"].as_array().unwrap().len()
    };
    assert!(contracts("1ms") > 3 * contracts("50ms"));
}

#[test]
fn a_batchs_plan_names_each_problem_and_its_guarantees() {
    let sandbox = Sandbox::new();
    let plan = sandbox.json("plan --problems 4");
    let problems: Vec<_> = (0..8).map(|at| plan["contracts"][at]["problem"].clone()).collect();
    assert_eq!(problems, [0, 1, 2, 3, 0, 1, 2, 3]);
    assert!((plan["robustness"].as_f64().unwrap() - 1.25f64.powi(5)).abs() < 0.03, "{plan}");
    let predicted = sandbox.json("plan --problems 4 --predict 8s");
    assert!(predicted["robustness"].as_f64().unwrap() <= 4.0);
    assert!((1.0..=1.5).contains(&predicted["consistency"].as_f64().unwrap()));
    assert_mentions(
        sandbox.run("plan --problems 4").stdout,
        &["4 problems: robustness", " problem "],
    );
    assert!(!sandbox.run("plan").stdout.contains("problem"));
    sandbox.run("plan --problems 100001").assert_error(2, &["100000"]);
}

#[test]
fn a_plan_shows_steps_in_proportion_to_budgets() {
    let plan = Sandbox::new().json("plan --steps 50");
    assert_eq!([0, 1, 2].map(|at| plan["contracts"][at]["steps"].clone()), [50, 100, 200]);
}

#[test]
fn output_ends_quietly_when_its_reader_has_gone() {
    let sandbox = Sandbox::new();
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let ended = sandbox.anywhen("plan --csv plan.csv").stdout(writer).output().unwrap();
    assert!(ended.status.success() && ended.stderr.is_empty(), "{ended:?}");
    assert_mentions(sandbox.read("plan.csv"), &["budget_s"]);
}

#[test]
fn measure_puts_real_runs_beside_the_model_and_the_baseline() {
    let sandbox = Sandbox::new();
    let measured = sandbox.json(
        "measure --predict 100ms --compare lanes=2 --between 100ms..110ms --runs 2 --csv m.csv",
    );
    let run = &measured["runs"][1];
    assert_eq!(run["interrupted_s"], 0.11);
    assert!((run["modelled_ratio"].as_f64().unwrap() - 0.11 / 0.06).abs() < 1e-6);
    assert!(run["return_latency_s"].is_f64());
    assert_eq!([0, 1].map(|at| measured["compared"][at]["label"].clone()), ["lanes=2", "doubling"]);
    assert_eq!(sandbox.read("m.csv").lines().count(), 7);

    let stalled = sandbox.run("measure --between 50ms..50ms --runs 1 -- sleep 9{secs}").stdout;
    assert_mentions(stalled, &["yes", "over 2% from the model: 1", "no result: 1"]);
}

/// These solvers print a score for their budget at once, so that load cannot change it.
#[test]
fn measure_reads_each_score_as_the_budget_of_a_single_contract() {
    let sandbox = Sandbox::new();
    let flags = "--first 200ms --max-budget 200ms --between 1s..1s --runs 1 --html m.html";
    for score in [r"--maximize (\d+) -- echo {ms}", r"--minimize (\S+) -- echo -{secs}"] {
        let measured = sandbox.json(&format!("measure {flags} {score}"));
        assert!(measured["runs"][0]["effective_ratio"].is_f64(), "{measured}");
        assert_eq!(measured["mean_effective_ratio"], measured["runs"][0]["effective_ratio"]);
        assert!(measured["effective_ratio_spread"].is_f64() && measured["unclear"].is_null());
        assert_mentions(sandbox.read("m.html"), &["Score against time", "a single contract"]);
    }
    let flat =
        sandbox.run(&format!(r"measure {flags} --maximize (\d+) -- echo 7 x{{ms}}x 7")).stdout;
    assert!(flat.contains("too flat to tell") && !flat.contains("mean effective ratio"), "{flat}");
    assert!(flat.lines().last().unwrap().starts_with("Best: doubling"), "{flat}");
    sandbox.run("measure --between 1s..1s --repeats 1").assert_error(2, &["repeats"]);
}

#[test]
fn measure_takes_a_recipe_and_sets_its_once_beside_a_prediction() {
    let sandbox = Sandbox::new();
    let command = "argv = ['cat', '{input}']\noffer_on = '$'\nmaximize = '(\\d+)'\ndone_if = '7'";
    sandbox.write("mine.toml", format!("[schedule]\nkind = 'once'\n[command]\n{command}"));
    sandbox.write("problem", "7\n");
    let flags =
        "measure --recipe mine.toml --between 1min..1min --runs 1 --repeats 0 --input problem";
    let measured = sandbox.json(&format!("{flags} --predict 1min"));
    assert_eq!(measured["runs"][0]["score"], 7.0);
    assert_mentions(measured["schedule"].to_string(), &["predicted"]);
    assert_mentions(measured["compared"].to_string(), &["doubling", "once"]);
    assert_mentions(sandbox.json(flags)["schedule"].to_string(), &["once"]);
    sandbox.run(&format!("{flags} mine.toml")).assert_error(2, &["one --input"]);
}

#[test]
fn an_interrupted_measurement_reports_what_it_has() {
    let sandbox = Sandbox::new();
    sandbox.write("times", "1h\n1h\n");
    let script =
        "if [ -e once ]; then echo $$ > pids; : > ready; exec sleep 100; fi; : > once; echo 42";
    let mut command =
        sandbox.anywhen(r"measure --json --interruptions times --minimize (\d+) --done-if 42");
    let running = sandbox.start(command.args(["--", "sh", "-c", script, "{secs}"]));
    sandbox.wait_for("ready");
    let measured: Value = running.interrupt().stdout.parse().unwrap();
    assert!(measured["runs"][0]["score"] == 42.0 && measured["runs"][1].is_null(), "{measured}");
}

#[test]
fn the_users_text_stays_text_in_pages_and_spreadsheets() {
    let sandbox = Sandbox::new();
    let script = r#"[ $n = 2 ] && { echo 7; exit; }; echo '=1+1,"<script>' >&2; exit 1"#;
    sandbox.run_script(r"--max-budget 20ms --minimize (\d) --html run.html --csv run.csv", script);
    assert_mentions(sandbox.read("run.csv"), &[r#"=1+1,""<script>""#, "completed,7,"]);
    sandbox.write("=<script>", "");
    sandbox
        .run("measure --compare =<script> --between 20ms..20ms --runs 1 --html m.html --csv m.csv");
    assert_mentions(sandbox.read("m.csv"), &["\n'=<script>,"]);
    for page in ["run.html", "m.html"].map(|name| sandbox.read(name)) {
        assert!(
            page.contains("&lt;script&gt;") && !page.contains("<script") && !page.contains("src=")
        );
    }
}

#[test]
fn every_subcommand_draws_a_page_even_with_little_to_show() {
    let sandbox = Sandbox::new();
    for args in [
        "plan --html p.html --until 1us",
        "plan --html p.html --schedule robust --questions 1",
        "simulate time --html p.html --points 2 --draws 1",
        "run --html p.html --max-budget 20ms -- false {secs}",
        r"run --html p.html --max-budget 20ms --minimize (\S+) -- printf 1e300%.0s {secs}",
        r"run --html p.html --max-budget 20ms --minimize (\S+) -- printf 0%.0s {secs}",
    ] {
        sandbox.write("p.html", "");
        sandbox.run(args);
        assert_mentions(sandbox.read("p.html"), &["<svg", "<table>"]);
    }
}

#[test]
fn a_page_has_no_chart_for_one_contract_that_failed() {
    let sandbox = Sandbox::new();
    sandbox.run("run --html p.html --error-if broken -- echo broken {secs}");
    let page = sandbox.read("p.html");
    assert_mentions(&page, &["and 1 contract", "<table>", "failed"]);
    assert!(!page.contains("<svg"), "{page}");
}
