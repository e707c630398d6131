//! Jobs, through the library.
#![cfg(all(unix, feature = "job"))]

mod common;

use std::fs;

use anywhen::job::Job;
use anywhen::recipe::Recipe;
use anywhen::{CancellationToken, ErrorKind, Executor, StopReason};
use common::shared::shared;
use common::{assert_mentions, eventually};
use tempfile::TempDir;

fn job(keys: &[(&str, &str)]) -> Job {
    let mut job = Job::default();
    for (key, value) in keys {
        job.set(key, value).unwrap();
    }
    job
}

#[tokio::test]
async fn a_job_keeps_its_files_and_carries_on_from_its_checkpoint() {
    let folder = TempDir::new().unwrap();
    let mut job: Job = "[command]\nargv = ['echo', '{ms}']\nmaximize = '(\\d+)'".parse().unwrap();
    for key in ["output", "report", "checkpoint"] {
        job.set(key, folder.path().join(key)).unwrap();
    }
    for (max_budget, notes) in [("20ms", 0), ("40ms", 1)] {
        let prepared = job.set("max_budget", max_budget).unwrap().prepare().unwrap();
        let run = prepared.spawn(CancellationToken::new()).unwrap();
        assert_eq!(run.notes().len(), notes);
        let mut outcome = run.await;
        outcome.finish().unwrap();
        let read = |name| fs::read_to_string(folder.path().join(name)).unwrap();
        assert_eq!(read("output"), max_budget.replace("ms", "\n"));
        assert_eq!(
            &serde_json::from_str::<anywhen::Report>(&read("report")).unwrap(),
            outcome.report()
        );
    }
}

#[test]
fn a_list_that_is_set_replaces_the_files_and_then_grows() {
    let mut job: Job = "[command]\nargv = ['false']\nmaximize = 'none(x)'".parse().unwrap();
    let keys = [
        ("argv", "echo"),
        ("argv", "1 2"),
        ("maximize", r" (\d)"),
        ("minimize", r"^(\d)"),
        ("done_if", "."),
    ];
    for (key, value) in keys {
        job.set(key, value).unwrap();
    }
    let outcome = job.prepare().unwrap().spawn(CancellationToken::new()).unwrap().wait();
    assert_eq!(*outcome.report().best.unwrap().levels, [2.0, 1.0]);
}

#[test]
fn interrupt_after_needs_no_runtime() {
    let prepared =
        job(&[("argv", "sleep"), ("argv", "100"), ("interrupt_after", "1ms")]).prepare().unwrap();
    let token = CancellationToken::new();
    let run = prepared.spawn(token.clone()).unwrap();
    eventually("the token fires", || token.is_cancelled());
    assert_eq!(run.wait().report().stop_reason, StopReason::Interrupted);
}

#[test]
fn errors_name_keys_and_no_flags() {
    let run = |keys: &[_]| job(keys).prepare()?.spawn(CancellationToken::new()).map(drop);
    for (keys, part) in [
        (&[][..], "`recipe`"),
        (&[("recipe", "cbcc")], "`recipe` cbcc is neither"),
        (&[("argv", "true"), ("input", "missing")], "`input` missing"),
        (&[("argv", "true"), ("output", "nowhere/best")], "`output` nowhere/best"),
        (&[("argv", "true"), ("checkpoint", "Cargo.toml")], "`checkpoint` Cargo.toml"),
        (&[("argv", "true"), ("shared_dir", ".")], "`shared_dir` applies only with `slurm`"),
    ] {
        let error = run(keys).unwrap_err();
        assert_mentions(&error, &[part]);
        assert!(error.kind() == ErrorKind::Invalid && !error.to_string().contains("--"), "{error}");
    }
    assert_mentions(Job::default().set("minimise", "x").unwrap_err(), &["did you mean `minimize`"]);
    assert_mentions(Recipe::named("cbs").unwrap_err(), &["`cbs`", "cbc, glpk"]);
}

#[test]
fn every_recipe_has_a_schedule() {
    let restarts = |recipe: &&Recipe| recipe.schedule().kind() != "once";
    let names: Vec<_> = Recipe::all().iter().filter(restarts).map(|recipe| recipe.name).collect();
    assert_eq!(names, ["dwave-samplers"]);
}

#[test]
#[ignore = "needs the linear solvers and the reference data"]
fn a_recipe_is_a_solver_that_follows_the_models_direction() {
    for name in ["cbc", "glpk", "highs", "mip"] {
        let recipe = Recipe::named(name).unwrap();
        let solver = recipe.solver(shared("cases/maximise.mps")).unwrap();
        let outcome =
            Executor::new(recipe.schedule()).spawn(solver, CancellationToken::new()).wait();
        assert_eq!(outcome.best().unwrap().score(), Some(16.0), "{name}");
    }
}
