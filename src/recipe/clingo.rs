use super::keys::{Keys, Request};
use super::{Recipe, STREAMS};
use crate::Error;

pub(super) const RECIPE: Recipe = Recipe {
    name: "clingo",
    input: "logic program",
    package: "Debian's gringo",
    answers: STREAMS,
    program: "clingo",
    build,
};

fn build(request: &Request<'_>) -> Result<Keys, Error> {
    let mut argv = vec![request.program, "--time-limit={whole_secs}", "--seed={seed}", "{input}"];
    argv.extend((!request.given.with.is_empty()).then_some("{with}"));
    Ok(Keys::new(
        "clingo on a logic program. The result is an answer set, and its costs are the score.",
    )
    .once()
    .set("argv", argv)
    .set("seed", 1)
    .set_because("ok_exit", [0, 1, 10, 11, 20, 30], WHY_EXIT)
    .set_because(
        "offer_on",
        "^(?:Optimization: |SATISFIABLE$)",
        "With nothing to optimise, it has one answer.",
    )
    .set("minimize", r"^Answer: .*\n.*\n(?:Optimization: (?<levels>.*)|SATISFIABLE$)")
    .set("done_if", r"^OPTIMUM FOUND$|^Answer: .*\n.*\nSATISFIABLE$")
    .set("no_result_if", "^UNKNOWN$")
    .set("unsolvable_if", "^UNSATISFIABLE$")
    .set("error_if", "^.*: error: .*"))
}

const WHY_EXIT: &str =
    "The sum of 1 if it was stopped, 10 if it has an answer, and 20 if its search is complete.";
