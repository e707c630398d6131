use std::path::{Path, PathBuf, absolute};
use std::process::{Command, Stdio};

use serde::Deserialize;

use super::keys::{Keys, Request};
use super::{Recipe, STREAMS};
use crate::Error;
use crate::error::key;
use crate::error::refusing::{OrRefuse, bail, ensure};

pub(super) const RECIPE: Recipe = Recipe {
    name: "minizinc",
    input: ".mzn or .dzn",
    package: "Debian's minizinc",
    answers: STREAMS,
    program: "minizinc",
    build,
};

fn build(request: &Request<'_>) -> Result<Keys, Error> {
    let with = request.given.with;
    if let Some(file) = with.iter().find(|file| !is_data(file) && !is_model(file)) {
        bail!("{} {} must end in .mzn, .dzn or .json", key("with"), file.display());
    }
    let (mut interface, mut beside) = (Interface::typical(), None);
    if let Some(input) = request.input {
        let files = with.iter().map(PathBuf::as_path).chain([input]);
        let models = files.filter(|file| !is_data(file)).map(absolute);
        let mut models = models.collect::<Result<Vec<_>, _>>().or_refuse(|| "its path")?;
        if models.is_empty() {
            beside = Some(model_beside(&absolute(input).or_refuse(|| "its path")?)?);
            models.extend(beside.clone());
        }
        interface = Interface::of(request.program, &models)?;
    }

    let mut argv = vec![request.program, "--intermediate", "--output-mode", "dzn"];
    argv.extend(interface.has_output_item.then_some("--output-output-item"));
    argv.extend(["--output-objective", "--time-limit", "{ms}", "--random-seed", "{seed}"]);
    if let Some(model) = &beside {
        let path = model.to_str().filter(|path| !path.contains('{'));
        argv.push(path.or_refuse(|| "the path of its model must be UTF-8, with no `{`")?);
    }
    argv.extend((!with.is_empty()).then_some("{with}"));
    argv.push("{input}");
    let score = r"^_objective = (\S+);";
    let (goal, minimize, maximize, done_if) = match &*interface.method {
        "min" => ("that minimises", Some(score), None, "^={10}$"),
        "max" => ("that maximises", None, Some(score), "^={10}$"),
        _ => ("with no objective", None, None, "^-{10}$"),
    };
    Ok(Keys::new(format!("MiniZinc on a model {goal}. The result is the solution, as data."))
        .once()
        .set("argv", argv)
        .set("seed", 1)
        .set("offer_on", "^-{10}$")
        .set("minimize", minimize)
        .set("maximize", maximize)
        .set("done_if", done_if)
        .set("no_result_if", "^=====UNKNOWN=====")
        .set("unsolvable_if", "^=====(?:UNSATISFIABLE|UNBOUNDED|UNSATorUNBOUNDED)=====")
        .set("error_if", "^Error: .*"))
}

/// What MiniZinc says of a model.
#[derive(Deserialize)]
struct Interface {
    method: String,
    #[serde(default)]
    has_output_item: bool,
}

impl Interface {
    fn typical() -> Self {
        Self { method: "min".into(), has_output_item: false }
    }

    fn of(program: &str, models: &[PathBuf]) -> Result<Self, Error> {
        let mut query = Command::new(program);
        query.arg("--model-interface-only").args(models).stdin(Stdio::null());
        let answer = query.output().or_refuse(|| "cannot run it")?;
        let complaints = String::from_utf8_lossy(&answer.stderr);
        let errors =
            complaints.lines().filter(|line| !line.is_empty() && !line.starts_with("Warning"));
        ensure!(answer.status.success(), "{}", errors.collect::<Vec<_>>().join("\n"));
        serde_json::from_slice(&answer.stdout).or_refuse(|| "cannot read the model's interface")
    }
}

fn is_data(file: &Path) -> bool {
    file.extension().is_some_and(|extension| extension == "dzn" || extension == "json")
}

fn is_model(file: &Path) -> bool {
    file.extension().is_some_and(|extension| extension == "mzn")
}

fn model_beside(data: &Path) -> Result<PathBuf, Error> {
    let namesake = data.with_extension("mzn");
    if namesake.exists() {
        return Ok(namesake);
    }
    let files = data
        .parent()
        .unwrap_or(data)
        .read_dir()
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.path());
    match &files.filter(|file| is_model(file)).collect::<Vec<_>>()[..] {
        [model] => Ok(model.clone()),
        models => bail!(
            "data needs one model beside it, or one of the same name, and its folder has {} .mzn \
             files; name the model with {}",
            models.len(),
            key("with")
        ),
    }
}
