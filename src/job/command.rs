//! From the keys of `[command]` to a command.

use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use super::description::Job;
use super::keys::CommandTable;
use super::resolve::{Purpose, Rival};
use super::values::{Checker, ScoreLevel};
use crate::command::{Command, CommandBuilder, Output, Translator};
use crate::error::key;
use crate::error::refusing::{OrRefuse, bail, ensure};
use crate::recipe::Recipe;
use crate::recipe::linear::{Dialect, Linear, Models};
use crate::{Error, Schedule, Solver};

impl CommandTable {
    /// `None` if neither a program nor any of its keys is given. `inputs` are those that it will run on,
    /// and `recipe` is the built-in one that the keys come from.
    pub(super) fn builder(
        &self,
        inputs: &[&Path],
        models: &Arc<Models>,
        recipe: Option<&Recipe>,
    ) -> Result<Option<CommandBuilder>, Error> {
        let mut words = self.argv.iter().flatten().map(|word| word.0.clone());
        let mut builder = Command::builder(words.next().unwrap_or_default()).args(words);
        let mut needs_program = ["levels", "if_best", "stdin", "score_from", "kill_after", "check"]
            .iter()
            .any(|key| self.has(key));
        /// Calls the builder's method of the same name for each key that has a value.
        macro_rules! pass_on {
            ($($key:ident),*) => {
                $(if let Some(value) = self.$key.clone() {
                    (builder, needs_program) = (builder.$key(value), true);
                })*
            };
        }
        pass_on!(
            bound,
            done_if,
            no_result_if,
            unsolvable_if,
            proof_within_budget,
            error_if,
            ok_exit,
            offer_on,
            offer_files
        );
        pass_on!(
            result_file,
            start_from,
            resumable,
            steps,
            seed,
            with,
            own_dir,
            grace_signal,
            share_best
        );
        if !self.has("argv") {
            ensure!(!needs_program, "the solver's settings need a solver: add {}", key("argv"));
            return Ok(None);
        }
        builder = builder.if_best(self.if_best.iter().flatten().map(|word| &word.0));
        builder = builder.if_first(self.if_first.iter().flatten().map(|word| &word.0));
        builder = self.grace.iter().fold(builder, |builder, time| builder.grace(time.0));
        builder =
            self.grace_share.iter().fold(builder, |builder, share| builder.grace_share(share.0));
        builder = self.kill_after.iter().fold(builder, |builder, time| builder.kill_after(time.0));
        builder =
            self.grace_repeat.iter().fold(builder, |builder, time| builder.grace_repeat(time.0));
        builder = self.max_memory.iter().fold(builder, |builder, size| builder.max_memory(size.0));
        for Checker(program, args) in self.check.iter().flatten() {
            builder = builder.check(&program.0, args.iter().map(|arg| &arg.0));
        }
        builder =
            self.check_timeout.iter().fold(builder, |builder, time| builder.check_timeout(time.0));
        if let Some(place) = &self.score_from {
            builder = builder.score_from(place.parse()?);
        }
        builder = self.levels.iter().flatten().fold(builder, |builder, level| match level {
            ScoreLevel::Minimize(pattern) => builder.then_minimize(pattern),
            ScoreLevel::Maximize(pattern) => builder.then_maximize(pattern),
        });
        builder = builder.own_format(recipe.is_some());
        if let Some(linear) = self.translator(models, recipe.is_some_and(Recipe::is_mip))? {
            ensure!(
                !inputs.is_empty(),
                "{{model}} is a copy of the {}, but there is none",
                key("input")
            );
            inputs.iter().try_for_each(|input| linear.admit(input))?;
            // A start is checked against the model as the command is built.
            builder = builder.translator(Arc::new(linear)).input(inputs[0]);
        }
        Ok(Some(match &self.stdin {
            None => builder,
            Some(_) if self.reads_our_stdin() => builder.stdin(std::io::stdin()),
            Some(path) => {
                let named = format!("{} {}", key("stdin"), path.display());
                ensure!(!path.is_dir(), "{named} is a folder; name a file");
                builder.stdin(File::open(path).or_refuse(|| format!("cannot read {named}"))?)
            }
        }))
    }

    /// `None` if the program gets its input as it is, as when a job replaces a recipe's arguments.
    fn translator(&self, models: &Arc<Models>, is_common: bool) -> Result<Option<Linear>, Error> {
        let dialect = self.linear.as_deref().map(Dialect::named).transpose()?;
        let Some(dialect) = dialect.filter(|_| self.mentions("{model}")) else { return Ok(None) };
        let maximizes = match self.levels.as_deref() {
            Some([level]) => matches!(level, ScoreLevel::Maximize(_)),
            _ => bail!(
                "{} needs one {} or {}, for the direction",
                key("linear"),
                key("minimize"),
                key("maximize")
            ),
        };
        Ok(Some(Linear { dialect, models: models.clone(), maximizes, is_common }))
    }

    pub(super) fn reads_our_stdin(&self) -> bool {
        self.stdin.as_deref() == Some(Path::new("-"))
    }
}

impl Recipe {
    /// The solver for one input, with that file's format and direction. For checkpoints, rivals or
    /// other keys, name the recipe in a job (feature `job`).
    ///
    /// # Errors
    /// If the solver is not installed, or cannot take that file.
    pub fn solver(&self, input: impl AsRef<Path>) -> Result<Solver<Output>, Error> {
        let (input, mut job) = (input.as_ref(), Job::default());
        let resolved = job.set("recipe", self.name)?.set("input", input)?.resolve(Purpose::Run)?;
        let solver = |rival: &Rival| {
            let builder = rival.forms[0].builder(&[input], &resolved.models, Some(self))?;
            Ok(builder.expect("every recipe has a program").input(input).build()?.solver())
        };
        match &resolved.rivals[..] {
            [only] => solver(only),
            rivals => {
                let named = rivals.iter().map(|rival| Ok(solver(rival)?.named(&rival.name)));
                Solver::rivals(named.collect::<Result<Vec<_>, Error>>()?)
            }
        }
    }

    /// The schedule that suits it: `once` if it hands over its best at any time, and else doubling.
    /// That of `mip` has a lane for each core.
    pub fn schedule(&self) -> Schedule {
        let planned = Job::default().set("recipe", self.name).and_then(|job| job.plan(None));
        planned.expect("every recipe has a valid schedule").0.schedule().clone()
    }
}
