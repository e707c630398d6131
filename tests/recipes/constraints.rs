//! MiniZinc and clingo. Giving 30 pigeons a hole each is easy, and proving that 29 holes will not do
//! is out of reach for both.

use serde_json::json;

use crate::Case;
use crate::common::assert_mentions;

fn minizinc(model: &str) -> Case {
    Case::new("minizinc", "model.mzn", model)
}

fn minizinc_pigeons(holes: u32, goal: &str) -> Case {
    minizinc(&format!(
        "array[1..30] of var 1..{holes}: hole;
        constraint forall(a, b in 1..30 where a < b)(hole[a] != hole[b]);
        solve {goal};"
    ))
}

#[test]
#[ignore = "needs MiniZinc"]
fn minizinc_follows_the_models_direction() {
    let model = |goal| minizinc(&format!("% not maximize\nvar 2..9: x; solve {goal};"));
    assert_mentions(model("minimize 3 * x").assert_optimum(6.0), &["x = 2;"]);
    let result = model("maximize 3 * x; output [\"x is \\(x)\"]").assert_optimum(27.0);
    assert_mentions(&result, &["x = 9;", "x is 9"]);
    assert_eq!(result.matches("x = ").count(), 1, "{result}");
    assert_mentions(model("satisfy").solved(), &["x = "]);
}

#[test]
#[ignore = "needs MiniZinc"]
fn minizinc_data_finds_its_model() {
    let model = "int: most; var 1..most: x; solve maximize x;";
    let case = Case::new("minizinc", "small.dzn", "most = 4;").beside("model.mzn", model);
    case.assert_optimum(4.0);
    case.beside("other.mzn", model).run().assert_error(2, &["2 .mzn files"]);
    minizinc(model).assert_rejected("most");
}

#[test]
#[ignore = "needs MiniZinc"]
fn minizinc_takes_further_data_and_models() {
    let shelf = |input: &str, content: &str| {
        let model = "int: width; int: book; var 0..99: books; constraint books * book <= width;";
        Case::new("minizinc", input, content)
            .beside("shelf.mzn", model)
            .beside("most.mzn", "solve maximize books;")
            .beside("book.json", r#"{"book": 3}"#)
    };
    let models = "--with shelf.mzn --with most.mzn";
    shelf("wide.dzn", "width = 35;").with(models).with("--with book.json").assert_optimum(11.0);
    let part = shelf("part.mzn", "width = 20;").with(models).with("--with book.json");
    part.assert_optimum(6.0);
    shelf("wide.dzn", "").with("--with book.json").run().assert_error(2, &["with --with"]);
    let notes = shelf("wide.dzn", "").beside("notes.txt", "").with("--with notes.txt");
    notes.run().assert_error(2, &["notes.txt must end in"]);

    let model = "int: a; int: b; var a..b: x; solve minimize x + b;";
    let case = Case::new("minizinc", "a.dzn", "a = 4;").beside("model.mzn", model);
    case.beside("b.dzn", "b = 7;").with("--with b.dzn").assert_optimum(11.0);
}

#[test]
#[ignore = "needs MiniZinc"]
fn minizinc_streams_until_it_is_stopped() {
    let case = minizinc_pigeons(40, "minimize max(hole)");
    let result = case.first_result();
    assert_mentions(result, &["hole = [", &format!("_objective = {};\n-----", case.score())]);
    minizinc_pigeons(29, "minimize max(hole)").assert_no_result();
    minizinc_pigeons(29, "satisfy").assert_no_result();
}

#[test]
#[ignore = "needs MiniZinc"]
fn minizinc_says_why_there_is_no_solution() {
    for goal in ["satisfy", "maximize x"] {
        let model = format!("var 1..3: x; constraint x > 3; solve {goal};");
        minizinc(&model).assert_unsolvable("UNSATISFIABLE");
    }
    minizinc("var 1..3 x;").run().assert_error(2, &["model.mzn", "syntax error"]);
}

fn clingo(program: &str) -> Case {
    Case::new("clingo", "program.lp", program)
}

fn clingo_pigeons(holes: u32) -> Case {
    clingo(&format!(
        "1 {{ in(P, 1..{holes}) }} 1 :- P = 1..30.  :- in(P, H), in(Q, H), P < Q.
        #minimize {{ 1, H : in(_, H) }}."
    ))
}

#[test]
#[ignore = "needs clingo"]
fn clingos_costs_are_levels() {
    let choice = "1 { pick(1..5) } 1.";
    let least = clingo(&format!("{choice} #minimize {{ X : pick(X) }}."));
    assert_mentions(least.assert_optimum(1.0), &["pick(1)"]);
    let most = clingo(&format!("{choice} #maximize {{ X : pick(X) }}."));
    assert_mentions(most.assert_optimum(-5.0), &["pick(5)"]);
    let odd_then_most =
        clingo(&format!("{choice} #minimize {{ X \\ 2 @ 2 : pick(X); -X @ 1 : pick(X) }}."));
    assert_mentions(odd_then_most.solved(), &["pick(4)"]);
    assert_eq!(odd_then_most.best("levels"), json!([0.0, -4.0]));
    assert_mentions(clingo(choice).solved(), &["pick("]);
}

#[test]
#[ignore = "needs clingo"]
fn clingo_streams_until_it_is_stopped() {
    let case = clingo_pigeons(40);
    let result = case.first_result();
    assert_eq!(result.matches("in(").count(), 30, "{result}");
    assert!(result.ends_with(&format!("Optimization: {}\n", case.score())), "{result}");

    let at_its_own_limit = clingo_pigeons(40).with("--max-budget 2s");
    assert_eq!(at_its_own_limit.run().stdout.matches("in(").count(), 30);
    assert_eq!(at_its_own_limit.sandbox.report()["stop_reason"], "exhausted");
    clingo_pigeons(29).assert_no_result();
}

#[test]
#[ignore = "needs clingo"]
fn clingo_says_why_there_is_no_answer() {
    clingo("a. :- a.").assert_unsolvable("UNSATISFIABLE");
    clingo("a b.").assert_rejected("syntax error");
    clingo("a(X).").assert_rejected("unsafe variables");
}

#[test]
#[ignore = "needs clingo"]
fn the_best_answer_set_counts_however_long_it_is() {
    let program = "{ cheap }. cost :- not cheap. #minimize { 5 : cost }.
        a_long_name_for_a_fact(1..20000) :- cheap.";
    assert_mentions(Case::new("clingo", "long.lp", program).assert_optimum(0.0), &["(20000)"]);
}
