//! `plan`, `measure` and `run` resolve a job alike.

use serde_json::Value;

use crate::common::assert_mentions;
use crate::sandbox::Sandbox;

const STREAMING: &str = "[schedule]\nkind = 'once'\n[command]\noffer_on = 'done'\ndone_if = 'done'\n\
                         argv = ['echo', '{secs} done']";

fn budgets(document: &Value) -> Vec<f64> {
    let contracts = document["contracts"].as_array().unwrap().iter();
    contracts.map(|contract| contract["budget_s"].as_f64().unwrap()).collect()
}

#[test]
fn a_plan_has_the_units_that_the_solver_takes() {
    let sandbox = Sandbox::new();
    sandbox.write("glpk.toml", sandbox.run("recipes glpk").stdout);
    for source in ["--recipe glpk", "--config glpk.toml", "--recipe glpk.toml --input absent"] {
        assert_eq!(
            budgets(&sandbox.json(&format!("plan {source} --schedule doubling --until 5s"))),
            [1.0, 2.0, 4.0]
        );
    }
}

#[test]
fn a_plan_starts_as_the_run_does_whatever_makes_once_give_way() {
    let sandbox = Sandbox::new();
    sandbox.write("times", "3s\n");
    let signalled = STREAMING.replace("offer_on = 'done'", "grace = '1s'");
    let silent = STREAMING.replace("offer_on = 'done'", "");
    for (file, flags, kind) in [
        (STREAMING, "", "once"),
        (STREAMING, "--predict 2s", "once"),
        (STREAMING, "--history times --lanes 2", "once"),
        (STREAMING, "--base 3", "exponential"),
        (STREAMING, "--schedule predicted --predict 2s", "predicted"),
        (&signalled, "--history times", "once"),
        (&signalled.replace("'1s'", "'0s'"), "", "doubling"),
        (&silent, "--predict 2s", "predicted"),
    ] {
        sandbox.write("mine.toml", file);
        let flags = format!("--config mine.toml {flags}");
        assert_mentions(sandbox.run(&format!("plan {flags}")).stdout, &[&format!("{kind}:")]);
        let planned = budgets(&sandbox.json(&format!("plan {flags}")));
        let finished = sandbox.run(&format!("run {flags} --report report.json"));
        assert_eq!(finished.code, Some(0), "{flags}: {finished:?}");
        // Two lanes start in either order.
        assert!(
            planned[..planned.len().min(2)].contains(&budgets(&sandbox.report())[0]),
            "{flags}"
        );
    }
}

#[test]
fn a_trial_has_the_schedule_of_the_run_and_the_one_that_it_set_aside() {
    let sandbox = Sandbox::new();
    sandbox.write("mine.toml", STREAMING.replace("offer_on = 'done'", "grace = '1s'"));
    for (flags, kinds) in [
        ("", &["once", "doubling"][..]),
        ("--grace 0", &["doubling"]),
        ("--predict 1s", &["predicted", "doubling", "once"]),
    ] {
        let measured = sandbox
            .json(&format!("measure --config mine.toml --between 1ms..1ms --runs 1 {flags}"));
        let all =
            [&measured].into_iter().chain(measured["compared"].as_array().into_iter().flatten());
        assert_eq!(Vec::from_iter(all.map(|each| each["schedule"].as_str().unwrap())), kinds);
    }
}

#[test]
fn a_plan_lets_a_librarys_own_command_keys_pass() {
    let sandbox = Sandbox::new();
    sandbox.write("mine.toml", "[command]\nmy_own_key = 3");
    assert_eq!(sandbox.run("plan --config mine.toml").code, Some(0));
    sandbox.run("run --config mine.toml -- true").assert_error(2, &["line 2", "my_own_key"]);
}
