//! Fast Downward.

use crate::Case;
use crate::common::assert_mentions;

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
