use super::keys::{Keys, Request};
use super::linear::{Format, Model};
use super::{RESTARTS, Recipe};
use crate::Error;

pub(super) const RECIPE: Recipe = Recipe {
    name: "glpk",
    input: "MPS or LP",
    package: "Debian's glpk-utils",
    answers: RESTARTS,
    program: "glpsol",
    build,
};

fn build(request: &Request<'_>) -> Result<Keys, Error> {
    let model = Model::of(request)?;
    let (format, name) = match model.format {
        Format::FreeMps => ("--freemps", "a free MPS file"),
        Format::FixedMps => ("--mps", "a fixed MPS file"),
        Format::Lp => ("--lp", "an LP file"),
    };
    let (mut argv, file) = model.readable_by(request.program);
    argv.extend([format, file, if model.maximizes { "--max" } else { "--min" }]);
    argv.extend(["--tmlim", "{whole_secs}", "--output", "{out}"]);
    let about = format!(
        "GLPK on {name} that {}. The result is its solution report.\n\
         It dies on SIGINT and SIGTERM without writing anything, so it can only restart.",
        model.goal()
    );
    Ok(Keys::new(about)
        .set_because("argv", argv, "It takes whole seconds, so the budgets are 1, 2, 4 and so on.")
        .set("own_dir", true)
        .set("score_from", "out")
        .set_because(model.score_key(), SCORE, "The report has an objective even with no solution.")
        .set("bound", BOUND)
        .set(
            "no_result_if",
            r"^Status: +(?:INTEGER UNDEFINED|UNDEFINED|INFEASIBLE \(INTERMEDIATE\))",
        )
        .set("done_if", "^Status: +(?:INTEGER )?OPTIMAL")
        .set("unsolvable_if", "^(?:PROBLEM|LP|LP RELAXATION) HAS (?:NO|UNBOUNDED) .*")
        .set("error_if", r"^.*\n.* processing error$"))
}

const BOUND: &str =
    r"(?:^\+ *\d+: .* [<>]= +|^Status: +(?:INTEGER )?OPTIMAL\nObjective: +(?:.* = )?)(-?\d\S*)";
const SCORE: &str = r"^Status: +(?:INTEGER OPTIMAL|INTEGER NON-OPTIMAL|OPTIMAL|FEASIBLE)\nObjective: +(?:.* = )?(\S+)";
