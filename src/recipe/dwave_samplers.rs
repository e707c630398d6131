use super::keys::{Keys, Request};
use super::{RESTARTS, Recipe};
use crate::Error;

pub(super) const RECIPE: Recipe = Recipe {
    name: "dwave-samplers",
    input: "QUBO or Ising",
    package: "PyPI's dwave-samplers",
    answers: RESTARTS,
    program: "python3",
    build,
};

fn build(request: &Request<'_>) -> Result<Keys, Error> {
    let script = include_str!("scripts/anneal.py");
    Ok(Keys::new(
        "D-Wave's annealer on a QUBO or Ising model. The result is each variable's value.",
    )
    .schedule(
        "first",
        "100ms",
        "An anneal must know its length in advance, so it can only restart.",
    )
    .set("argv", [request.program, "-c", script, "{input}", "{steps}", "{seed}"])
    .set("steps", 100)
    .set("seed", 1)
    .set("own_dir", true)
    .set("minimize", r"^# energy (\S+)")
    .set("error_if", "^cannot read .*"))
}
