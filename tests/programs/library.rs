//! Commands through the library.

use std::fs;

use anywhen::command::{Command, CommandBuilder, Output, ScoreFrom};
use anywhen::{CancellationToken, Executor, Solver};
use tempfile::TempDir;

fn script(text: &str) -> CommandBuilder {
    Command::builder("sh").args(["-c", text, "sh", "{secs}"])
}

fn best(solver: Solver<Output>) -> Output {
    let run = Executor::default().spawn(solver, CancellationToken::new());
    run.wait().into_best().unwrap()
}

fn text(output: &Output) -> String {
    fs::read_to_string(output.path()).unwrap()
}

#[test]
fn a_folder_can_be_a_result_and_the_next_contracts_best() {
    let text = "if [ -d {best} ]; then cp -R {best} {out}; echo loss 1 > {out}/z; else
        mkdir -p {out}/model; echo loss 2 > {out}/model/a; chmod a-w {out}/model; fi";
    let builder = script(text).minimize(r"loss (\d)").score_from(ScoreFrom::Out).done_if("loss 1");
    let command = builder.build().unwrap();
    let result = best(command.solver());
    assert!(result.is_folder() && result.open().is_err());
    assert_eq!(result.score(), Some(1.0));
    assert_eq!(fs::read_to_string(result.path().join("model/a")).unwrap(), "loss 2\n");
    command.close();
    assert!(!result.path().parent().unwrap().exists());
}

#[test]
fn each_run_starts_with_an_empty_state() {
    let builder = script("echo x >> {state}/log; grep -c x {state}/log; cat {best}");
    let solver = builder.resumable(true).done_if("^2").build().unwrap().solver();
    assert_eq!([(); 2].map(|()| text(&best(solver.clone()))), ["2\n1\n"; 2]);
}

#[test]
fn a_rival_starts_only_from_its_own_results() {
    let folder = TempDir::new().unwrap();
    let rival = |name: &str, cost: u32| {
        // Each is done once it has read its own result, and the other has read something.
        let text = format!(
            "cat {{best}} >> {{input}}/{name}; echo {name} cost {cost}
            [ -s {{input}}/a ] && [ -s {{input}}/b ] && echo done; sleep $1"
        );
        let builder = script(&text).minimize(r"cost (\d)").done_if("done").input(folder.path());
        builder.build().unwrap().solver()
    };
    best(Solver::rivals([rival("a", 1), rival("b", 2)]).unwrap());
    for (name, own) in [("a", "a cost 1"), ("b", "b cost 2")] {
        let seen = fs::read_to_string(folder.path().join(name)).unwrap();
        assert!(!seen.is_empty() && seen.lines().all(|line| line == own), "{seen}");
    }
}

#[test]
fn inputs_that_wait_their_turn_hold_no_files() {
    let parent = TempDir::new().unwrap();
    let command = script("echo {input} {input_stem}").done_if(".").folder(parent.path());
    let command = command.build().unwrap();
    let mut solvers: Vec<_> =
        (0..10_000).map(|index| command.with_input(format!("-{index}.mps")).solver()).collect();
    let workspaces: Vec<_> = parent.path().read_dir().unwrap().flatten().collect();
    assert_eq!((workspaces.len(), workspaces[0].path().read_dir().unwrap().count()), (1, 0));
    assert_eq!(text(&best(solvers.pop().unwrap())), "./-9999.mps -9999\n");
}

#[test]
fn a_second_score_replaces_the_first_unless_it_is_a_further_level() {
    let first = || script("echo a 1 b 2").minimize(r"a (\d)").done_if("b");
    let score = |builder: CommandBuilder| {
        let command = builder.build().unwrap();
        std::panic::catch_unwind(|| best(command.solver()).score()).unwrap()
    };
    assert_eq!(score(first().maximize(r"b (\d)")), Some(2.0));
    assert_eq!(score(first().then_maximize(r"b (\d)")), Some(1.0));
}
