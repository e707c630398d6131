use super::keys::{Keys, Request};
use super::{Recipe, STREAMS};
use crate::Error;

pub(super) const RECIPE: Recipe = Recipe {
    name: "fast-downward",
    input: "PDDL problem",
    package: "PyPI's up-fast-downward",
    answers: STREAMS,
    program: "python3",
    build,
};

fn build(request: &Request<'_>) -> Result<Keys, Error> {
    let mut argv = vec![request.program, "-c", include_str!("scripts/plan.py"), "--alias", "lama"];
    argv.extend(["--search-time-limit", "{whole_secs}", "--plan-file", "{out}", "{input}"]);
    Ok(Keys::new(ABOUT)
        .once()
        .set("argv", argv)
        .set_because("own_dir", true, "It keeps the translated problem in the current folder.")
        .set_because(
            "offer_files",
            true,
            "It writes each cheaper plan to {out}.1, {out}.2 and so on.",
        )
        .set_because("ok_exit", [0, 22, 23], "Out of memory or of time, it still leaves its plans.")
        .set("score_from", "out")
        .set("minimize", r"^; cost = (\d+)")
        .set_because("done_if", "^search exit code: 0$", "LAMA goes on until no plan is cheaper.")
        .set("no_result_if", "^search exit code: 23$")
        .set("unsolvable_if", "^.*(?:Task is provably unsolvable|exit code: 1[01]$).*")
        .set("error_if", "^(?:Reason|Error): .*|^search exit code: 3[34]$"))
}

const ABOUT: &str = "Fast Downward's LAMA on a PDDL problem, whose domain is beside it as\n\
    domain.pddl or PROBLEM-domain.pddl. The result is a plan.";
