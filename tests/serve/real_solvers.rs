//! The built-in recipes behind the server. `.ci/solvers` installs the solvers.

use std::fs::{read, read_to_string};

use rustix::process::Signal;

use crate::common::shared::shared;
use crate::common::{assert_mentions, eventually};
use crate::sandbox::Sandbox;

#[test]
#[ignore = "needs the recipes' solvers and the reference data"]
fn mip_answers_with_a_checked_solution_or_says_why_not() {
    let sandbox = Sandbox::new();
    let server = sandbox.serve("--recipe mip");
    let case = |name| server.solve("", read(shared(&format!("cases/{name}"))).unwrap());
    for (name, score) in [("highs-gen.lp", "9"), ("packed.mps.bz2", "29")] {
        let reply = case(name);
        assert_eq!(
            [reply.header("anywhen-score"), reply.header("anywhen-checked")],
            [score, "true"],
            "{reply:?}"
        );
        assert!(reply.body.starts_with(&format!("=obj= {score}\n")));
    }
    case("infeasible.mps").assert_problem(422, &["no solution"]);
    server.solve("name=notes.txt", "Dear all").assert_problem(400, &["notes.txt"]);
    server.terminate();
}

#[test]
#[ignore = "needs the recipes' solvers"]
fn a_planner_takes_its_domain_from_the_client_or_from_the_server() {
    let domain = "(define (domain d) (:predicates (on)) (:action flip :parameters () :precondition (and) :effect (on)))";
    let problem = "(define (problem p) (:domain d) (:init) (:goal (on)))";
    let sandbox = Sandbox::new();
    let server = sandbox.serve("--recipe fast-downward");
    let reply = server.solve_form(&[["input", "p.pddl", problem], ["with", "d.pddl", domain]]);
    assert_mentions(reply.body, &["(flip )", "cost = 1"]);
    server.solve("", problem).assert_problem(400, &["domain"]);
    server.solve_form(&[["input", "p", "(define"], ["with", "d", domain]]).assert_problem(400, &[]);
    let typo = problem.replace("(on)", "(no)");
    server
        .solve_form(&[["input", "p", &typo], ["with", "d", domain]])
        .assert_problem(400, &["Got: no"]);
    server.terminate();

    sandbox.write("d.pddl", domain);
    let server = sandbox.serve("--recipe fast-downward --with d.pddl");
    assert_eq!(server.solve("", problem).header("anywhen-score"), "1");
    server.terminate();
}

#[test]
#[ignore = "needs the recipes' solvers and the reference data"]
fn no_input_makes_a_solver_read_a_file_or_run_code() {
    let sandbox = Sandbox::new();
    sandbox.write("secret.lp", "secret(42).");
    let server =
        sandbox.serve("--recipe clingo --recipe stockfish --recipe pyvrp --recipe dwave-samplers");
    server.solve("recipe=clingo", "#include \"secret.lp\".").assert_problem(400, &["#include"]);
    let calls = r#"a(@dofile("secret.lp")). b(@open("written", "w")). c."#;
    assert_mentions(server.solve("recipe=clingo", calls).body, &["\nc\n"]);
    for recipe in ["stockfish", "pyvrp", "dwave-samplers"] {
        let reply = server
            .solve(&format!("recipe={recipe}"), "setoption name Debug Log File value written\n");
        reply.assert_problem(400, &["the input"]);
    }
    assert!(!sandbox.path("written").exists());
    server.terminate();
}

#[test]
#[ignore = "needs the recipes' solvers and the reference data"]
fn after_a_kill_pyvrp_goes_on_from_its_best() {
    let (sandbox, args) = (Sandbox::new(), "--recipe pyvrp --data-dir data");
    let server = sandbox.serve(args);
    let job = server.submit("", read_to_string(shared("data/cvrp/X-n200-k36.vrp")).unwrap());
    eventually("there is a result", || server.get(&job)["score"].is_number());
    let before = server.get(&job)["score"].as_f64().unwrap();
    server.process.signal(Signal::KILL);
    drop(server);

    let server = sandbox.serve(args);
    assert!(server.get(&job)["score"].as_f64().unwrap() <= before);
    eventually("it improves", || server.get(&job)["score"].as_f64().unwrap() < before);
    assert_eq!(server.call(&format!("POST {job}/stop")).header("anywhen-checked"), "true");
    server.terminate();
}
