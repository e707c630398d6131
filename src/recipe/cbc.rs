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
    let (maximizes, has_argv) = (request.maximizes(Dialect::Cbc)?, request.given.has_argv);
    let mut argv = vec![
        request.program,
        "-import",
        "{model}",
        "{if_first}",
        "{if_best}",
        "timeMode",
        "elapsed",
    ];
    argv.extend(["sec", "{secs}", "solve", "solution", "{out}", "saveSolution", "{out}.values"]);
    // When CBC 2.10 maximises, it gives a start the wrong sign. Our copy always minimises.
    let takes_start = !has_argv || (request.given.has_start && !maximizes);
    let (score_key, goal) =
        if maximizes { ("maximize", "maximises") } else { ("minimize", "minimises") };
    Ok(Keys::new(format!("CBC on an MPS or LP file that {goal}. The result is its solution file."))
        .once()
        .schedule(
            "first",
            "400ms",
            "This short contract's result stands in if CBC outlasts `grace`.",
        )
        .set_because("linear", "cbc", WHY_LINEAR)
        .set_because("argv", argv, "By default `sec` counts CPU time, and a budget is wall time.")
        .set_because(
            "if_best",
            takes_start.then_some(["preprocess", "on", "mipstart", "{best}"]),
            "Its default preprocessing adds columns, on which reading a start can crash.",
        )
        .set("if_first", (!has_argv).then_some(["cuts", "off"]))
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
        .set_because(
            "unsolvable_if",
            UNSOLVABLE,
            "It calls an unbounded quadratic model optimal, near -1e+30.",
        )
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
    Pre-processing says) (?:infeasible|unbounded)|^Optimal objective -[\\d.]+e\\+(?:2[5-9]|3\\d)";
const ERROR: &str = "^(?:Unable to open|Unknown image|Bad image|No match for|EOF on file|\
    There were \\S+ errors|\\*\\* Current model not valid|MAX found after OBJSENSE)";
