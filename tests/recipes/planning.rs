//! Fast Downward.

use std::fs::{Permissions, set_permissions};
use std::os::unix::fs::PermissionsExt;

use crate::Case;
use crate::common::assert_mentions;
use crate::sandbox::Finished;

/// Lamps are switched in pairs, so an odd number of them can never all be lit.
const DOMAIN: &str = "(define (domain lamps) (:requirements :adl :action-costs)
    (:predicates (lit ?a)) (:functions (total-cost) (price ?a ?b))
    (:action light :parameters (?a ?b)
        :precondition (and (not (= ?a ?b)) (not (lit ?a)) (not (lit ?b)))
        :effect (and (lit ?a) (lit ?b) (increase (total-cost) (price ?a ?b)))))";

fn problem(lamps: u32) -> String {
    let each = |text: &dyn Fn(u32) -> String| (0..lamps).map(text).collect::<String>();
    let price = |a: u32, b| format!("(= (price l{a} l{b}) {})", 1 + (7 * a * b + a + b) % 23);
    format!(
        "(define (problem all) (:domain lamps) (:objects {}) (:init {}) (:goal (and {}))
        (:metric minimize (total-cost)))",
        each(&|lamp| format!("l{lamp} ")),
        each(&|a| each(&|b| price(a, b))),
        each(&|lamp| format!("(lit l{lamp})")),
    )
}

fn lamps(count: u32) -> Case {
    Case::new("fast-downward", "all.pddl", problem(count)).beside("domain.pddl", DOMAIN)
}

#[test]
#[ignore = "needs Fast Downward"]
fn the_cheapest_plan_ends_the_run() {
    // The three ways to pair four lamps cost 2 + 2, 3 + 3 and 4 + 18.
    assert_mentions(lamps(4).assert_optimum(4.0), &["(light ", "; cost = 4"]);
}

#[test]
#[ignore = "needs Fast Downward"]
fn two_lanes_do_not_collide() {
    let case = lamps(30).with("--lanes 2 --max-budget 2s");
    let plan = case.run().stdout;
    assert_eq!(plan.matches("(light ").count(), 15, "{plan}");
    assert_mentions(plan, &[&format!("; cost = {} ", case.score())]);
    assert!(case.sandbox.contracts("lane").contains(&1.into()));
    assert!(!case.sandbox.contracts("status").contains(&"failed".into()));
    assert!(!case.sandbox.path("output.sas").exists());
}

#[test]
#[ignore = "needs Fast Downward"]
fn plans_are_delivered_while_it_searches() {
    assert_eq!(lamps(30).first_result().matches("(light ").count(), 15);
    lamps(31).assert_no_result();
}

#[test]
#[ignore = "needs Fast Downward"]
fn it_says_why_there_is_no_plan() {
    lamps(1).assert_unsolvable("unsolvable");
    lamps(3).assert_unsolvable("unsolvable");
    lamps(4).beside("all.pddl", "(define (problem").assert_rejected("Missing ')'");
    Case::new("fast-downward", "all.pddl", problem(4)).assert_rejected("domain file");
}

#[test]
#[ignore = "needs Fast Downward"]
fn a_goal_that_holds_is_done_at_cost_0() {
    let lit = problem(1).replace("(:init ", "(:init (lit l0) ");
    let plan = lamps(1).beside("all.pddl", lit).assert_optimum(0.0);
    assert!(plan.starts_with("; cost = 0 "), "{plan}");
}

#[test]
#[ignore = "needs Fast Downward"]
fn a_domain_that_is_given_wins_over_the_one_beside() {
    let case = lamps(4).beside("domain.pddl", "(").beside("lamps.pddl", DOMAIN);
    let case = case.with("--with lamps.pddl");
    case.assert_optimum(4.0);
    case.with("--with domain.pddl").run().assert_error(2, &["the one domain", "2 files"]);
}

/// Ends as version 24.06 does: with 12 and no word of a proof. Its LAMA never finds a plan, as if
/// a heuristic had wrongly called the first state a dead end.
const OLD_DRIVER: &str = r#"
import importlib.util, pathlib, subprocess, sys
package = pathlib.Path(importlib.util.find_spec("up_fast_downward").origin).parent
args = sys.argv[1:]
open(pathlib.Path(__file__).with_name("searches"), "a").write("lama " if "lama" in args else "blind ")
if "lama" in args:
    args.insert(0, "--translate")
driver = [sys.executable, package / "downward/fast-downward.py"]
code = subprocess.run(driver + args, capture_output=True).returncode
code = 12 if code == 11 or "lama" in args else code
print("search exit code:", code)
sys.exit(code)
"#;

fn run_old_driver(case: &Case) -> Finished {
    let Case { sandbox, args } = case;
    sandbox.write("fast-downward.py", OLD_DRIVER);
    set_permissions(sandbox.path("fast-downward.py"), Permissions::from_mode(0o755)).unwrap();
    let path = format!("{}:{}", sandbox.path("").display(), std::env::var("PATH").unwrap());
    sandbox.finish(sandbox.anywhen(args).env("PATH", path))
}

#[test]
#[ignore = "needs Fast Downward"]
fn exit_code_12_is_unsolvable_only_after_a_complete_search() {
    let case = lamps(3);
    run_old_driver(&case).assert_error(3, &["unsolvable"]);
    assert_eq!(case.sandbox.read("searches"), "lama ");

    // A goal with `forall` is translated into axioms.
    let with_axioms = |count| {
        let goal = "(:goal (and (forall (?a) (lit ?a)) ";
        lamps(count).beside("all.pddl", problem(count).replace("(:goal (and ", goal))
    };
    let case = with_axioms(3);
    run_old_driver(&case).assert_error(3, &["unsolvable"]);
    assert_eq!(case.sandbox.read("searches"), "lama blind ");
    assert_mentions(run_old_driver(&with_axioms(4)).stdout, &["; cost = 4 "]);
}
