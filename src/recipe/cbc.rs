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
        .set("own_dir", true)
        .set_because(
            "grace",
            "10s",
            "CBC answers SIGINT once it has ended its heuristic or cut round.",
        )
        .set_because(model.score_key(), SCORE, WHY_SCORE)
        .set("done_if", "^(?:Result - Optimal solution found|Optimal objective )")
        .set("unsolvable_if", UNSOLVABLE)
        .set_because(
            "proof_within_budget",
            true,
            "It also says `infeasible` when it runs out of time.",
        )
        .set_because("error_if", ERROR, "It exits with 0 after all of these."))
}

const SCORE: &str = r"^(?:Objective value: +|Optimal objective )(\S+)";
const WHY_SCORE: &str = "The first form is a MIP's, and the second an LP's. The solution file has an\n\
    objective even for an LP that was stopped while it was infeasible.";
const UNSOLVABLE: &str = "^(?:Result - Linear relaxation|Result - Problem proven|Problem is|\
    Pre-processing says) (?:infeasible|unbounded)";
const ERROR: &str = "^(?:Unable to open|Unknown image|Bad image|No match for|EOF on file|\
    There were \\S+ errors|\\*\\* Current model not valid|MAX found after OBJSENSE)";
