//! Refusals, messages and help.

use crate::common::assert_mentions;
use crate::sandbox::Sandbox;

#[test]
fn bad_usage_is_refused_before_the_first_contract_with_the_fix() {
    let sandbox = Sandbox::new();
    sandbox.write("typo.toml", "[command]\nminimise = '(1)'");
    sandbox.write("table.csv", "host,wait\na,1\n");
    for (flags, parts) in [
        ("--predcit 2s", &["--predict"][..]),
        ("--predict 2", &["--predict", "1.5s"]),
        ("--robustness 3", &["3", "at least 4"]),
        ("--predict 2s --buffer -0.1", &["-0.1", "at least 0"]),
        ("--schedule ideal --answers 01 --lanes 2", &["lanes", "ideal"]),
        ("--grace 1000years", &["365days"]),
        ("--minimize (", &["minimize", r"\("]),
        ("--maximize cost", &["no group", "parentheses"]),
        ("--ok-exit 256", &["at most 255"]),
        ("--config typo.toml", &["line 2", "did you mean `minimize`"]),
        ("--config missing.toml", &["missing.toml"]),
        ("--output nowhere/best", &["--output", "folder that exists"]),
        ("--html tmp", &["--html", "is a folder"]),
        ("--output report.json", &["its own file"]),
        ("--stdin missing", &["--stdin missing"]),
        ("--record table.csv", &["one time a line"]),
    ] {
        sandbox.run_script(flags, "true").assert_error(2, parts);
        assert!(!sandbox.path("count").exists(), "{flags}");
    }
    sandbox.run("run").assert_error(2, &["-- PROGRAM"]);
    sandbox.run_script("", "echo {out} {out.sol}").assert_error(2, &["one result"]);
}

#[test]
fn stderr_is_plain_quiet_verbose_or_json() {
    let sandbox = Sandbox::new();
    let stderr = |flags| sandbox.run_script(&format!("--max-budget 10ms {flags}"), "true").stderr;
    assert_mentions(stderr(""), &["contract 0: budget 10.0ms, completed", "exhausted"]);
    assert_eq!(stderr("-q"), "");
    assert_mentions(stderr("-v"), &["contract ended", "stop_reason"]);
    assert!(!stderr("-v").contains('\x1b'));
    let event: serde_json::Value = stderr("--log-format json").parse().unwrap();
    assert_eq!(event["fields"]["stop_reason"], "exhausted");
    let logged = sandbox.finish(sandbox.script("-q", "true").env("RUST_LOG", "anywhen=info"));
    assert_mentions(logged.stderr, &["run stopped"]);
}

#[test]
fn plan_prints_a_table_json_and_questions() {
    let sandbox = Sandbox::new();
    assert_mentions(sandbox.run("plan --predict 2s").stdout, &["consistency 1.905", "1.05s", "█"]);
    let plan = sandbox.json("plan --until 30ms");
    let second = serde_json::json!({"lane": 0, "budget_s": 0.02, "start_s": 0.01, "end_s": 0.03});
    assert_eq!((&plan["format"], &plan["contracts"][1]), (&1.into(), &second));
    assert!(plan["consistency"].is_null() && plan["contracts"][2].is_null());

    let questions = sandbox.json("plan --schedule ideal --questions 2");
    assert_eq!(questions["questions"][1]["index"], 1);
    assert!(questions["questions"][0]["yes_if_within_s"][0][1].is_f64());
    sandbox.run("plan --questions 2").assert_error(2, &["ideal and robust"]);
    assert_mentions(sandbox.run("completions zsh").stdout, &["--predict"]);
}

#[test]
fn help_opens_with_an_example_and_the_few_flags_of_a_first_run() {
    let help = Sandbox::new().run("run --help").stdout;
    let (opening, rest) = help.split_once("Start here:\n").unwrap();
    assert_mentions(opening, &["Examples:"]);
    let words = rest
        .split("\n\n")
        .next()
        .unwrap()
        .lines()
        .filter_map(|line| line.split_whitespace().next());
    let mut flags: Vec<_> = words.filter(|word| word.starts_with("--")).collect();
    flags.sort_unstable();
    assert_eq!(
        flags,
        ["--answer-by", "--input", "--minimize", "--output", "--patience", "--recipe"]
    );
}
