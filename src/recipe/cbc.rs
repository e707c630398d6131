use super::Recipe;
use super::keys::{Keys, Request};
use super::linear::{Dialect, WHY_LINEAR, WHY_SCORE};
use crate::Error;

pub(super) const RECIPE: Recipe = Recipe {
    name: "cbc",
    input: "MPS or LP",
    package: "Debian's coinor-cbc",
    answers: "within 10s: it is signalled",
    program: "cbc",
    build,
};

fn build(request: &Request<'_>) -> Result<Keys, Error> {
    let model = request.linear_model(Dialect::Cbc)?;
    let (maximizes, has_argv) = (model.maximizes, request.given.has_argv);
    let mut argv = vec![request.program, "-import", "{model}", "passFeasibilityPump", "5"];
    // After its presolve, it can call a poor point of a quadratic model optimal.
    argv.extend(model.is_quadratic().then_some(["presolve", "off"]).into_iter().flatten());
    argv.extend(["{if_first}", "{if_best}", "timeMode", "elapsed", "sec", "{secs}", "solve"]);
    argv.extend(["solution", "{out}", "saveSolution", "{out}.values"]);
    // When CBC 2.10 maximises, it gives a start the wrong sign. Our copy always minimises.
    let takes_start = !has_argv || (request.given.has_start && !maximizes);
    let (score_key, goal) = model.goal();
    Ok(Keys::new(format!("CBC on an MPS or LP file that {goal}. The result is its solution file."))
        .once()
        .schedule(
            "first",
            "400ms",
            "This short contract's result stands in if CBC outlasts `grace`.",
        )
        .set_because("linear", "cbc", WHY_LINEAR)
        .set_because("argv", argv, WHY_ARGV)
        .set_because(
            "if_best",
            takes_start.then_some(["preprocess", "on", "mipstart", "{best}"]),
            "Its default preprocessing adds columns, on which reading a start can crash.",
        )
        .set_because(
            "if_first",
            (!has_argv).then_some(DIVE),
            "The first contract dives straight for a solution.",
        )
        .set("own_dir", true)
        .set_because(
            "grace",
            "10s",
            "CBC answers SIGINT once it has ended its heuristic or cut round.",
        )
        .set_because(
            "grace_repeat",
            "100ms",
            "It drops a signal that comes before its search has begun.",
        )
        .set_because("grace_share", "10%", "It keeps to its own time limit far more closely.")
        .set_because(score_key, SCORE, WHY_SCORE)
        .set_because("bound", bound(maximizes, has_argv), WHY_BOUND)
        .set("no_result_if", "^(?:No feasible solution found|Stopped objective )")
        .set("done_if", "^(?:Result - Optimal solution found|Optimal objective )")
        .set("unsolvable_if", UNSOLVABLE)
        .set_because(
            "proof_within_budget",
            true,
            "It also says `infeasible` when it runs out of time.",
        )
        .set_because("error_if", ERROR, "It exits with 0 after all of these."))
}

/// On our copy of the model CBC minimises, and the checked score of an optimum is the last bound.
fn bound(maximizes: bool, has_argv: bool) -> String {
    let in_search =
        if maximizes && has_argv { "best possible -|^Upper bound: +" } else { "best possible " };
    let at_end = if has_argv {
        "|^Optimal objective |^Result - Optimal solution found\\s+^Objective value: +"
    } else {
        ""
    };
    format!(
        "(?:^Continuous objective value is |{in_search}{at_end})(-?[\\d.]+(?:e[-+][0-4]\\d)?)[\\s)]"
    )
}

const WHY_BOUND: &str = "1e+50 or more means none.";
const SCORE: &str = "(?:^Objective value: +|^Optimal objective |\
    \\A(?:Optimal|Stopped on [\\w-]+) - objective value +)(\\S+)";
const UNSOLVABLE: &str = "^(?:Result - Linear relaxation|Result - Problem proven|Problem is|\
    Pre-processing says) (?:infeasible|unbounded)";
const ERROR: &str = "^(?:Unable to open|Unknown image|Bad image|No match for|EOF on file|\
    There were \\S+ errors|\\*\\* Current model not valid|MAX found after OBJSENSE)";
const WHY_ARGV: &str = "CBC heeds no signal within its feasibility pump, so that is kept short.\n\
    By default `sec` counts CPU time, and a budget is wall time. `saveSolution` has every digit.";
const DIVE: [&str; 10] = [
    "cuts",
    "off",
    "feasibilityPump",
    "off",
    "strongBranching",
    "0",
    "preprocess",
    "off",
    "DivingSome",
    "on",
];
