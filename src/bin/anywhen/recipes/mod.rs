//! The recipes built into the binary, and `anywhen recipes`.
//!
//! A recipe is an ordinary configuration in `builtin`, written for a model that minimises. It is
//! adapted to each input, because only the input says which way its objective goes.

mod adapt;
mod model;

use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::{env, fmt};

use anyhow::{Context, Result};
use clap::Args;
use clap::builder::PossibleValuesParser;

use self::adapt::Text;
use crate::output::print;
use crate::output::table::{Cell, Table};

#[derive(Args)]
#[command(after_help = "Examples:\n  anywhen recipes\n  anywhen recipes clingo > mine.toml")]
pub struct RecipesFlags {
    /// Print this recipe, as a configuration to edit and give to --recipe
    #[arg(value_parser = PossibleValuesParser::new(names()))]
    name: Option<String>,
    /// Print it as it would be run on this file, with that file's format and direction
    #[arg(long, value_name = "FILE", requires = "name")]
    input: Option<PathBuf>,
}

pub struct Recipe {
    name: &'static str,
    input: &'static str,
    /// How it is run, and how long it can take to answer.
    answers: &'static str,
    /// The first of its arguments, and the package that has the solver.
    program: &'static str,
    package: &'static str,
    config: &'static str,
    /// The Python that stands for `"<script>"` in the configuration.
    script: Option<&'static str>,
    adapt: fn(&mut Text, &Path) -> Result<()>,
}

const STREAMS: &str = "at once: it streams";
const RESTARTS: &str = "at once: it restarts";

static RECIPES: [Recipe; 8] = [
    Recipe {
        name: "cbc",
        input: "MPS or LP",
        answers: "within 10s: it is signalled",
        program: "cbc",
        package: "Debian's coinor-cbc",
        config: include_str!("builtin/cbc.toml"),
        script: None,
        adapt: adapt::cbc,
    },
    Recipe {
        name: "glpk",
        input: "MPS or LP",
        answers: RESTARTS,
        program: "glpsol",
        package: "Debian's glpk-utils",
        config: include_str!("builtin/glpk.toml"),
        script: None,
        adapt: adapt::glpk,
    },
    Recipe {
        name: "minizinc",
        input: ".mzn or .dzn",
        answers: STREAMS,
        program: "minizinc",
        package: "Debian's minizinc",
        config: include_str!("builtin/minizinc.toml"),
        script: None,
        adapt: adapt::minizinc,
    },
    Recipe {
        name: "clingo",
        input: "logic program",
        answers: STREAMS,
        program: "clingo",
        package: "Debian's gringo",
        config: include_str!("builtin/clingo.toml"),
        script: None,
        adapt: adapt::nothing,
    },
    Recipe {
        name: "stockfish",
        input: "FEN",
        answers: STREAMS,
        program: "stockfish",
        package: "Debian's stockfish",
        config: include_str!("builtin/stockfish.toml"),
        script: None,
        adapt: adapt::stockfish,
    },
    Recipe {
        name: "pyvrp",
        input: "VRPLIB",
        answers: STREAMS,
        program: "python3",
        package: "PyPI's pyvrp",
        config: include_str!("builtin/pyvrp.toml"),
        script: Some(include_str!("builtin/route.py")),
        adapt: adapt::pyvrp,
    },
    Recipe {
        name: "fast-downward",
        input: "PDDL problem",
        answers: STREAMS,
        program: "python3",
        package: "PyPI's up-fast-downward",
        config: include_str!("builtin/fast-downward.toml"),
        script: Some(include_str!("builtin/plan.py")),
        adapt: adapt::nothing,
    },
    Recipe {
        name: "dwave-samplers",
        input: "QUBO or Ising",
        answers: RESTARTS,
        program: "python3",
        package: "PyPI's dwave-samplers",
        config: include_str!("builtin/dwave-samplers.toml"),
        script: Some(include_str!("builtin/anneal.py")),
        adapt: adapt::nothing,
    },
];

pub fn names() -> impl Iterator<Item = &'static str> {
    RECIPES.iter().map(|recipe| recipe.name)
}

pub fn find(name: &str) -> Option<&'static Recipe> {
    RECIPES.iter().find(|recipe| recipe.name == name)
}

impl Recipe {
    /// The configuration for one input. Only its `[command]` depends on the input.
    pub fn for_input(&'static self, input: &Path) -> Result<String> {
        let mut text = self.text();
        if on_path(self.program).is_none() {
            // Debian puts Stockfish in a folder that is not on root's PATH, or on cron's.
            let game = Path::new("/usr/games").join(self.program);
            anyhow::ensure!(is_executable(&game), NotInstalled(self));
            text.replace_argument(self.program, &[&game.to_string_lossy()]);
        }
        (self.adapt)(&mut text, input)
            .with_context(|| format!("{} cannot take {}", self.name, input.display()))?;
        Ok(text.into())
    }

    fn text(&self) -> Text {
        let mut text = Text::from(self.config);
        if let Some(script) = self.script {
            text.replace("\"<script>\"", &format!("'''\n{script}'''"));
        }
        text
    }
}

/// The error for a recipe whose program is missing.
pub struct NotInstalled(&'static Recipe);

impl fmt::Display for NotInstalled {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Recipe { name, program, package, .. } = self.0;
        write!(f, "the {name} recipe needs `{program}`, which is not on PATH; install {package}")
    }
}

impl fmt::Debug for NotInstalled {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("NotInstalled").field(&self.0.name).finish()
    }
}

impl std::error::Error for NotInstalled {}

fn on_path(program: &str) -> Option<PathBuf> {
    let folders = env::var_os("PATH")?;
    env::split_paths(&folders).map(|folder| folder.join(program)).find(|path| is_executable(path))
}

fn is_executable(path: &Path) -> bool {
    path.metadata().is_ok_and(|file| file.is_file() && file.permissions().mode() & 0o111 != 0)
}

pub fn recipes(flags: RecipesFlags) -> Result<()> {
    match (flags.name.as_deref().and_then(find), flags.input) {
        (Some(recipe), Some(input)) => print(recipe.for_input(&input)?),
        (Some(recipe), None) => print(String::from(recipe.text())),
        (None, _) => {
            let row = |recipe: &Recipe| {
                [recipe.name, recipe.input, recipe.package, recipe.answers].map(Cell::text)
            };
            let columns = ["recipe", "input", "needs", "answers"];
            print(Table::new(columns, RECIPES.iter().map(row)).to_text())
        }
    }
}
