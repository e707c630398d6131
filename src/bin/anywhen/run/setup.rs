//! Combines the flags, `--config` and the recipes, which override each other in that order.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use anywhen::Executor;
use anywhen::config::Config;
use anywhen::recipe::Recipe as BuiltIn;

use super::commands::Commands;
use super::program::SolverFlags;
use super::settings::{self, ProblemFlags};
use crate::logging::Messages;

/// The library's limit, which is checked here before any input is read.
const MAX_INPUTS: usize = 100_000;

pub struct Setup {
    /// `[schedule]` and `[run]`, from all sources.
    pub config: Config,
    /// The configurations that have a `[command]` table, the most important first.
    pub files: Vec<Config>,
    /// One for each problem, or none for a single problem that the program knows by itself.
    pub inputs: Vec<PathBuf>,
    /// At least one.
    pub rivals: Vec<Rival>,
}

/// One solver. A built-in recipe has several forms, since it suits itself to each input.
pub struct Rival {
    pub name: String,
    pub forms: Vec<SolverFlags>,
    /// For each problem, its position in `forms`.
    pub form_of: Vec<usize>,
}

/// A recipe's configurations, and which of them each problem has.
struct Recipe {
    name: String,
    forms: Vec<Config>,
    form_of: Vec<usize>,
}

impl Setup {
    /// `config` is `--config` with the schedule's flags.
    pub fn new(
        problem: ProblemFlags,
        mut solver: SolverFlags,
        mut config: Config,
        messages: Messages,
    ) -> Result<Self> {
        settings::check_keys(&config)?;
        solver.complete(SolverFlags::of(&config)?);
        let table: ProblemFlags = config.command()?.unwrap_or_default();
        let either = |flag: Vec<_>, key| if flag.is_empty() { key } else { flag };
        let (names, inputs) =
            (either(problem.recipe, table.recipe), either(problem.input, table.input));
        ensure!(
            names.len() < 2 || solver.argv.is_empty(),
            "rivals each bring their own program; put PROGRAM ARGS in a file, as one more --recipe"
        );
        let (inputs, recipes) = load(&names, inputs, messages)?;

        let mut files = vec![config.clone()];
        files.extend(recipes.iter().map(|recipe| recipe.forms[0].clone()));
        config.inherit(&files[1..]);
        let mut rivals = Vec::new();
        for Recipe { name, forms, form_of } in recipes {
            let complete = |form: &Config| {
                let mut solver = solver.clone();
                solver.complete(SolverFlags::of(form)?);
                Ok(solver)
            };
            let forms = forms.iter().map(complete).collect::<Result<Vec<_>>>()?;
            let needs_input =
                forms[0].argv.iter().any(|arg| arg.to_string_lossy().contains("{input}"));
            ensure!(!needs_input || !inputs.is_empty(), "--recipe {name} needs --input FILE");
            rivals.push(Rival { name, forms, form_of });
        }
        if rivals.is_empty() {
            let form_of = vec![0; inputs.len().max(1)];
            rivals.push(Rival { name: String::new(), forms: vec![solver], form_of });
        }
        Ok(Self { config, files, inputs, rivals })
    }

    /// The keys that apply to the run as a whole, such as `nice`, are the first solver's.
    pub fn first_solver(&self) -> &SolverFlags {
        &self.rivals[0].forms[0]
    }

    /// A file's `kind = "once"` holds where one long contract for each solver can work. Elsewhere
    /// it gives way to the schedule that the other keys imply.
    pub fn executor(&self, commands: &Commands, messages: Messages) -> Result<Executor> {
        let Some(restarting) = self.config.instead_of_once() else {
            return Ok(self.config.executor()?);
        };
        let restarting = restarting.executor()?;
        let solvers: usize = commands.by_problem.iter().map(Vec::len).sum();
        let has_advice = self.config.has("predict") || self.config.has("history");
        let loses_its_work = commands.graces_without_offers.iter().any(|grace| match grace {
            Some(grace) => grace.is_zero(),
            // Such a file counts on the contract's own end, which a prediction puts in doubt.
            None => has_advice,
        });
        if solvers > restarting.schedule().lanes() || loses_its_work || self.config.has("base") {
            return Ok(restarting);
        }
        if has_advice {
            messages.say("this solver hands over its best at any time, so it needs no prediction");
        }
        Ok(self.config.without_advice().executor()?)
    }
}

/// The inputs, which a recipe's file may supply, and the recipes whose solvers are installed.
fn load(
    names: &[PathBuf],
    mut inputs: Vec<PathBuf>,
    messages: Messages,
) -> Result<(Vec<PathBuf>, Vec<Recipe>)> {
    let built_in = |name: &Path| name.to_str().and_then(|name| BuiltIn::named(name).ok());
    let mut files = HashMap::new();
    for (at, name) in names.iter().enumerate() {
        ensure!(!names[..at].contains(name), "--recipe {} is given twice", name.display());
        if built_in(name).is_none() {
            let (config, own_inputs) = load_file(name)?;
            inputs = if inputs.is_empty() { own_inputs } else { inputs };
            files.insert(name, config);
        }
    }
    check_inputs(&inputs)?;

    let mut recipes = Vec::new();
    for (at, path) in names.iter().enumerate() {
        let name = path.display().to_string();
        let loaded = match built_in(path) {
            Some(recipe) => suit(recipe, &name, &inputs),
            None => Ok((Vec::from_iter(files.remove(path)), vec![0; inputs.len().max(1)])),
        };
        let is_only_one_left = recipes.is_empty() && at + 1 == names.len();
        match loaded {
            Ok((forms, form_of)) => recipes.push(Recipe { name, forms, form_of }),
            Err(error)
                if error.downcast_ref().is_some_and(super::commands::is_missing)
                    && !is_only_one_left =>
            {
                messages.warn(&format!("{name} is left out: {error}"));
            }
            Err(error) => return Err(error),
        }
    }
    Ok((inputs, recipes))
}

fn load_file(path: &Path) -> Result<(Config, Vec<PathBuf>)> {
    let shown = path.display();
    if !path.exists() {
        let names: Vec<_> = BuiltIn::all().iter().map(|recipe| recipe.name).collect();
        bail!("--recipe {shown} is neither a file nor one of {}", names.join(", "));
    }
    let config = Config::load(path)?;
    settings::check_keys(&config)?;
    let table: ProblemFlags = config.command()?.unwrap_or_default();
    ensure!(table.recipe.is_empty(), "{shown} names a recipe itself, so give it as --config");
    Ok((config, table.input))
}

/// The distinct configurations that a built-in recipe has for these inputs, and each input's.
fn suit(
    recipe: &'static BuiltIn,
    name: &str,
    inputs: &[PathBuf],
) -> Result<(Vec<Config>, Vec<usize>)> {
    ensure!(!inputs.is_empty(), "--recipe {name} needs --input FILE");
    let (mut forms, mut form_of, mut known) = (Vec::new(), Vec::new(), HashMap::new());
    for input in inputs {
        let text = recipe.to_toml(Some(input))?;
        if !known.contains_key(&text) {
            known.insert(text.clone(), forms.len());
            forms.push(text.parse()?);
        }
        form_of.push(known[&text]);
    }
    Ok((forms, form_of))
}

fn check_inputs(inputs: &[PathBuf]) -> Result<()> {
    let count = inputs.len();
    ensure!(
        count <= MAX_INPUTS,
        "there are {count} inputs, but a batch takes at most {MAX_INPUTS}"
    );
    for input in inputs {
        let shown = input.display();
        let found = input.metadata().with_context(|| format!("cannot read --input {shown}"))?;
        ensure!(
            found.is_file() || found.is_dir(),
            "--input {shown} is a pipe or a device, but every contract reads it anew; save it to a file"
        );
    }
    Ok(())
}
