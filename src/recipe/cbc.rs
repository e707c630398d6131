use super::Recipe;
use super::keys::{Keys, Request};
use super::linear::Model;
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
    let model = Model::of(request)?;
    let (mut argv, file) = model.readable_by(request.program);
    argv.extend(["-import", file, if model.maximizes { "max" } else { "min" }]);
    // When CBC 2.10 maximises, it gives a start the wrong sign, and can then call it optimal. And its
    // default preprocessing adds columns, on which reading a start can crash.
    let takes_start = request.given.has_start && !model.maximizes;
    let if_best = takes_start.then_some(["preprocess", "on", "mipstart", "{best}"]);
    argv.extend(takes_start.then_some("{if_best}"));
    argv.extend(["timeMode", "elapsed", "sec", "{secs}", "solve", "solution", "{out}"]);
    let about =
        format!("CBC on an MPS or LP file that {}. The result is its solution file.", model.goal());
    Ok(Keys::new(about)
        .once()
        .schedule(
            "first",
            "400ms",
            "This short contract's result stands in if CBC outlasts `grace`.",
        )
        .set_because("argv", argv, "By default `sec` counts CPU time, and a budget is wall time.")
        .set("if_best", if_best)
        .set("own_dir", true)
        .set_because(
            "grace",
            "10s",
            "CBC answers SIGINT once it has ended its heuristic or cut round.",
        )
        .set_because("grace_share", "10%", "It keeps to its own time limit far more closely.")
        .set_because(model.score_key(), SCORE, WHY_SCORE)
        .set_because("bound", bound(model.maximizes), WHY_BOUND)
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

fn bound(maximizes: bool) -> String {
    let in_search = if maximizes { "best possible -|^Upper bound: +" } else { "best possible " };
    format!(
        "(?:^Continuous objective value is |{in_search}|^Optimal objective |\
         ^Result - Optimal solution found\\s+^Objective value: +)\
         (-?[\\d.]+(?:e[-+][0-4]\\d)?)[\\s)]"
    )
}

const WHY_BOUND: &str =
    "1e+50 or more means none. When it maximises, its search prints values negated.";
const SCORE: &str = "(?:^Objective value: +|^Optimal objective |\
    \\A(?:Optimal|Stopped on [\\w-]+) - objective value +)(\\S+)";
const WHY_SCORE: &str = "A MIP's and an LP's are in the log. The first line of a solution file serves\n\
    only for a start, since it has an objective even for an LP that was stopped while infeasible.";
const UNSOLVABLE: &str = "^(?:Result - Linear relaxation|Result - Problem proven|Problem is|\
    Pre-processing says) (?:infeasible|unbounded)";
const ERROR: &str = "^(?:Unable to open|Unknown image|Bad image|No match for|EOF on file|\
    There were \\S+ errors|\\*\\* Current model not valid|MAX found after OBJSENSE)";
