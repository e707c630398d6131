use super::keys::{Given, Keys, Request};
use super::linear::{Dialect, WHY_LINEAR, WHY_SCORE};
use super::{Recipe, STREAMS};
use crate::Error;

pub(super) const RECIPE: Recipe = Recipe {
    name: "glpk",
    input: "MPS or LP",
    package: "Debian's glpk-utils",
    answers: STREAMS,
    program: "glpsol",
    build,
};

fn build(request: &Request<'_>) -> Result<Keys, Error> {
    let (score_key, goal) = request.linear_model(Dialect::Glpk)?.goal();
    let Given { has_argv, is_remote, .. } = request.given;
    // It dies on SIGINT and SIGTERM without writing anything, so if it cannot stream, it restarts.
    let streams = cfg!(target_os = "linux") && !is_remote && !has_argv;
    let mut argv = vec![
        request.program,
        "--freemps",
        "{model}",
        "--fpump",
        "--tmlim",
        "{whole_secs}",
        "--write",
        "{out}",
    ];
    argv.extend(streams.then_some(["--save", "{out}.*"]).into_iter().flatten());
    let keys = Keys::new(format!(
        "GLPK on an MPS or LP file that {goal}. The result is its solution report."
    ));
    Ok((if streams { keys.once() } else { keys })
        .set_because("linear", "glpk", WHY_LINEAR)
        .set_because(
            "argv",
            argv,
            "With --fpump it finds a first solution sooner. It takes whole seconds.",
        )
        .set("if_best", (!has_argv).then_some(["--use", "{best}"]))
        .set_because(
            "offer_files",
            streams.then_some(true),
            "--save writes each solution that it finds.",
        )
        .set("own_dir", true)
        .set("score_from", "out")
        .set_because(score_key, SCORE, WHY_SCORE)
        .set("bound", BOUND)
        .set(
            "no_result_if",
            r"^(?:c )?Status: +(?:INTEGER UNDEFINED|UNDEFINED|INFEASIBLE \(INTERMEDIATE\))",
        )
        .set("done_if", "^(?:c )?Status: +(?:INTEGER )?OPTIMAL")
        .set("unsolvable_if", "^(?:PROBLEM|LP|LP RELAXATION) HAS (?:NO|UNBOUNDED) .*")
        .set("error_if", r"^.*\n.* processing error$"))
}

const BOUND: &str =
    r"(?:^\+ *\d+: .* [<>]= +|^Status: +(?:INTEGER )?OPTIMAL\nObjective: +(?:.* = )?)(-?\d\S*)";
const SCORE: &str = r"^Status: +(?:INTEGER OPTIMAL|INTEGER NON-OPTIMAL|OPTIMAL|FEASIBLE)\nObjective: +(?:.* = )?(\S+)";
