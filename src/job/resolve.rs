//! Lays a job over its recipes, and chooses its schedule. Plans, trials and runs all come through
//! here, so they cannot disagree.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::slice::from_ref;
use std::sync::Arc;

use super::description::Job;
use super::keys::{CommandTable, ScheduleTable};
use super::layer::Layer;
use crate::error::refusing::{OrRefuse, ensure};
use crate::error::{key, share};
use crate::executor::cores;
use crate::files::program;
use crate::recipe::linear::Models;
use crate::recipe::{Given, Recipe};
use crate::run::MAX_PROBLEMS;
use crate::schedule::Kind;
use crate::{Error, Executor, Workload};

/// The keys that say when the stop may come, or how far to trust that.
const ADVICE: [&str; 7] = ["predict", "buffer", "shape", "history", "column", "unit", "robustness"];
/// With the advice, the keys that choose a kind of schedule or that only some kinds take.
const OF_THE_KIND: [&str; 4] = ["kind", "base", "answers", "tolerance"];
/// The keys that describe one solver, and so say nothing of its rivals.
const OF_THE_SOLVER: [&str; 7] =
    ["first", "replan", "startup", "overrun", "min_budget", "max_budget", "retry_for"];

pub(super) struct Resolved {
    /// The job's keys, with what its recipes add for the run as a whole.
    pub(super) keys: Layer,
    /// One for each problem, or none for a single problem that the program knows by itself.
    pub(super) inputs: Vec<PathBuf>,
    /// At least one. With no recipe, it is the job's own program and has no name.
    pub(super) rivals: Vec<Rival>,
    pub(super) models: Arc<Models>,
}

pub(super) struct Rival {
    pub(super) name: String,
    /// The built-in recipe that the user named for it, if any.
    pub(super) built_in: Option<&'static Recipe>,
    /// Its keys, under the job's. A built-in recipe suits itself to each input, so there may be several.
    pub(super) forms: Vec<CommandTable>,
    /// For each problem, its position in `forms`. Empty if there is only one form.
    pub(super) form_of: Vec<usize>,
    /// What its recipe says.
    recipe: Layer,
}

#[derive(Clone, Copy)]
pub(super) enum Purpose {
    #[cfg_attr(not(unix), expect(dead_code, reason = "only Unix runs programs"))]
    Run,
    /// No input is read, and the solver need not be installed.
    Plan { problems: Option<usize> },
}

/// The schedule that a job runs by.
pub(super) struct Chosen {
    pub(super) executor: Executor,
    /// The one that a prediction asked for, if `once` made it needless.
    pub(super) set_aside: Option<Executor>,
    /// Whether `once` gave way because a stop rule would have seen no results.
    pub(super) restarts_for_rule: bool,
}

impl Job {
    /// The executor that the job would run by, and what to [plan for](Executor::plan_for). No
    /// input is read, and the solver need not be installed. With `problems`, it is for a batch of
    /// that many in place of the job's inputs. Of rivals, the workload is the first one's.
    ///
    /// # Errors
    /// If a recipe or a history cannot be read, or the keys do not go together.
    pub fn plan(&self, problems: Option<usize>) -> Result<(Executor, Workload), Error> {
        let resolved = self.resolve(Purpose::Plan { problems })?;
        let problems = problems.unwrap_or(resolved.inputs.len().max(1));
        let workload = resolved.rivals[0].forms[0].workload()?.problems(problems);
        Ok((resolved.choose(problems)?.executor, workload))
    }

    pub(super) fn resolve(&self, purpose: Purpose) -> Result<Resolved, Error> {
        let is_to_run = matches!(purpose, Purpose::Run);
        let names = self.0.command.recipe.as_deref().unwrap_or_default();
        ensure!(
            names.len() < 2 || !self.has("argv"),
            "rivals each bring their own program; put yours in a file, as one more {}",
            key("recipe")
        );
        let mut inputs = self.0.command.input.clone().unwrap_or_default();
        let mut files = HashMap::new();
        for (at, name) in names.iter().enumerate() {
            ensure!(
                !names[..at].contains(name),
                "{} {} is given twice",
                key("recipe"),
                name.display()
            );
            if built_in(name).is_none() {
                let file = load_recipe(name)?;
                if file.names_mip() {
                    return self.with_keys_of(&file, names.len())?.resolve(purpose);
                }
                inputs.extend(
                    file.command.input.clone().filter(|_| inputs.is_empty()).unwrap_or_default(),
                );
                files.insert(name, file);
            }
        }
        if is_to_run {
            self.refuse_unknown_keys()?;
            check_files("input", &inputs)?;
            check_files("with", self.0.command.with.as_deref().unwrap_or_default())?;
        }

        if names.iter().any(|name| built_in(name).is_some_and(Recipe::is_mip)) {
            return self.resolve_mip(inputs, purpose);
        }

        let (mut rivals, models) = (Vec::new(), Arc::new(Models::default()));
        for (at, name) in names.iter().enumerate() {
            let is_only_one_left = rivals.is_empty() && at + 1 == names.len();
            if !is_only_one_left && let Err(why) = find_program(name, files.get(name)) {
                tracing::warn!("{} is left out: {why}", name.display());
                continue;
            }
            let suited = match (built_in(name), files.remove(name)) {
                (Some(recipe), _) => {
                    match suit(recipe, if is_to_run { &inputs } else { &[] }, self.given(&models)) {
                        Err(why) if why.is_unsuited() && !is_only_one_left => {
                            tracing::warn!("{} is left out: {why}", name.display());
                            continue;
                        }
                        suited => suited?,
                    }
                }
                (None, file) => (Vec::from_iter(file), Vec::new()),
            };
            let rival = self.rival(name.display().to_string(), built_in(name), suited);
            let form = &rival.forms[0];
            let needs_input = is_to_run
                && (form.mentions("{input}") || (form.has("linear") && form.mentions("{model}")));
            ensure!(
                !needs_input || !inputs.is_empty(),
                "{} {} needs {} FILE",
                key("recipe"),
                rival.name,
                key("input")
            );
            rivals.push(rival);
        }
        if rivals.is_empty() {
            rivals.push(self.rival(String::new(), None, (vec![Layer::default()], Vec::new())));
        }
        Ok(Resolved { keys: self.0.over(&rivals), inputs, rivals, models })
    }

    /// What a built-in recipe needs to know of this job.
    pub(super) fn given<'a>(&'a self, models: &'a Models) -> Given<'a> {
        let (job, lanes) = (&self.0.command, self.0.schedule.lanes.unwrap_or(1).max(1));
        let is_remote = job.slurm == Some(true);
        let is_batch = job.input.as_ref().is_some_and(|inputs| inputs.len() > 1);
        let carries_on = job.has("checkpoint") && !job.has("argv") && !is_batch;
        Given {
            with: job.with.as_deref().unwrap_or_default(),
            has_start: job.has("start_from") || carries_on,
            has_argv: job.has("argv") && !job.mentions("{model}"),
            is_remote,
            cores: (!is_remote).then(|| (cores() / lanes).max(1)),
            options: &[],
            models: Some(models),
        }
    }

    pub(super) fn rival(
        &self,
        name: String,
        built_in: Option<&'static Recipe>,
        (mut recipes, form_of): (Vec<Layer>, Vec<usize>),
    ) -> Rival {
        let under_job = |recipe: &Layer| {
            let mut form = self.0.command.clone();
            form.fill_from(&recipe.command, &["check"]);
            // A further check does not make the recipe's own needless.
            form.check
                .get_or_insert_default()
                .extend(recipe.command.check.iter().flatten().cloned());
            form
        };
        Rival {
            name,
            built_in,
            forms: recipes.iter().map(under_job).collect(),
            form_of,
            recipe: recipes.swap_remove(0),
        }
    }
}

impl Resolved {
    pub(super) fn choose(&self, problems: usize) -> Result<Chosen, Error> {
        let has_lanes = problems * self.rivals.len() <= self.keys.schedule.lanes.unwrap_or(1);
        let mut chosen = self.keys.choose(&self.rivals, has_lanes)?;
        if self.rivals.len() > 1 {
            let own =
                |rival| Ok(self.keys.of_rival(rival).choose(from_ref(rival), has_lanes)?.executor);
            let own = self.rivals.iter().map(own).collect::<Result<Vec<_>, Error>>()?;
            chosen.executor = chosen.executor.with_rivals(&own);
        }
        Ok(chosen)
    }
}

impl CommandTable {
    pub(super) fn offers(&self) -> bool {
        self.offer_on.is_some() || self.offer_files == Some(true)
    }

    pub(super) fn mentions(&self, placeholder: &str) -> bool {
        self.argv.iter().flatten().any(|word| word.0.to_string_lossy().contains(placeholder))
    }

    fn workload(&self) -> Result<Workload, Error> {
        let mut workload = Workload::default().resumable(self.resumable == Some(true));
        workload.traits.first_steps = self.steps;
        workload.grace.period = self.grace.map(|grace| grace.0).unwrap_or_default();
        workload.grace.share = self.grace_share.map(|it| share("grace_share", it.0)).transpose()?;
        #[cfg(unix)]
        {
            let words = self.argv.iter().flatten().skip(1).chain(self.if_best.iter().flatten());
            workload.traits.unit = crate::command::unit_of(words.map(|word| &*word.0));
        }
        Ok(workload)
    }
}

impl Layer {
    /// A `once` that comes from a file holds where one long contract for each of `solvers` can
    /// work. Elsewhere it gives way to the schedule that the other keys imply.
    fn choose(&self, solvers: &[Rival], has_lane_for_each: bool) -> Result<Chosen, Error> {
        let executor = |keys: &Self| keys.executor().map_err(Error::of_the_user);
        if !self.is_once() || self.given.contains(&"kind") {
            return Ok(Chosen {
                executor: executor(self)?,
                set_aside: None,
                restarts_for_rule: false,
            });
        }
        let has_advice = self.schedule.has("predict") || self.schedule.has("history");
        let loses_its_work = |solver: &CommandTable| {
            // With no grace period it counts on its own end, which a prediction puts in doubt.
            !solver.offers() && solver.grace.map_or(has_advice, |grace| grace.0.is_zero())
        };
        let restarting = executor(&self.without(&["kind"]));
        let mut forms = solvers.iter().flat_map(|rival| &rival.forms);
        let has_rule = ["patience", "target", "gap"].iter().any(|key| self.run.has(key));
        let restarts_for_rule = has_rule && !forms.clone().all(CommandTable::offers);
        if !has_lane_for_each
            || restarts_for_rule
            || forms.any(loses_its_work)
            || self.schedule.has("base")
        {
            return Ok(Chosen { executor: restarting?, set_aside: None, restarts_for_rule });
        }
        // The advice is still checked, but it need not suit the lanes that it will not run on.
        let on_one_lane = |_| executor(&self.without(&["kind", "lanes"]));
        let set_aside = Some(restarting.or_else(on_one_lane)?).filter(|_| has_advice);
        Ok(Chosen { executor: executor(&self.without(&ADVICE))?, set_aside, restarts_for_rule })
    }

    /// The keys of a run of rivals, with those that one rival's recipe has for itself.
    fn of_rival(&self, Rival { recipe, .. }: &Rival) -> Self {
        let mut own = self.clone();
        let left_out =
            if recipe.is_once() { Vec::new() } else { [&ADVICE[..], &OF_THE_KIND].concat() };
        own.schedule.fill_from(&recipe.schedule, &left_out);
        own.run.fill_from(&recipe.run, &[]);
        own
    }

    /// These keys, and for each that is missing, the value of the first recipe that has it.
    pub(super) fn over(&self, rivals: &[Rival]) -> Self {
        let (mut keys, all_run_once) = (self.clone(), rivals.iter().all(|it| it.recipe.is_once()));
        for Rival { recipe, .. } in rivals {
            let mut left_out = Vec::new();
            if rivals.len() > 1 {
                left_out.extend(OF_THE_SOLVER);
            }
            if recipe.is_once() {
                left_out.extend((!all_run_once).then_some("kind"));
            } else if keys.kind().is_some_and(|own| Some(own) != recipe.kind()) {
                left_out.extend(ADVICE.into_iter().chain(OF_THE_KIND));
            }
            if keys.command.has("output") || keys.command.has("output_dir") {
                left_out.extend(["output", "output_dir"]);
            }
            keys.schedule.fill_from(&recipe.schedule, &left_out);
            keys.run.fill_from(&recipe.run, &left_out);
            keys.command.fill_from(&recipe.command, &left_out);
        }
        if let ([only], true) = (rivals, keys.source.text.is_empty()) {
            keys.source = only.recipe.source.clone();
        }
        keys.history_may_be_empty = keys.command.has("record");
        keys
    }

    fn is_once(&self) -> bool {
        self.schedule.kind == Some(Kind::Once)
    }

    fn without(&self, keys: &[&str]) -> Self {
        let mut schedule = ScheduleTable::default();
        schedule.fill_from(&self.schedule, keys);
        Self { schedule, ..self.clone() }
    }
}

pub(super) fn built_in(name: &Path) -> Option<&'static Recipe> {
    Recipe::named(name.to_str()?).ok()
}

fn load_recipe(path: &Path) -> Result<Layer, Error> {
    let shown = path.display();
    ensure!(
        path.exists(),
        "{} {shown} is neither a file nor one of {}",
        key("recipe"),
        Recipe::names()
    );
    let file = Job::load(path)?;
    file.refuse_unknown_keys()?;
    ensure!(
        !file.has("recipe") || file.0.names_mip(),
        "{shown} names a recipe itself, so give it as {}",
        key("config")
    );
    Ok(file.0)
}

fn find_program(name: &Path, file: Option<&Layer>) -> Result<(), Error> {
    match (built_in(name), file.and_then(|file| file.command.argv.as_ref()?.first())) {
        (Some(recipe), _) => recipe.installed().map(drop),
        (None, word) => word.map_or(Ok(()), |word| program::find(&word.0).map(drop)),
    }
}

/// The distinct keys that a built-in recipe has for these inputs, and which of them each input has.
pub(super) fn suit(
    recipe: &Recipe,
    inputs: &[PathBuf],
    given: Given<'_>,
) -> Result<(Vec<Layer>, Vec<usize>), Error> {
    let (mut forms, mut form_of, mut known) = (Vec::new(), Vec::new(), HashMap::new());
    for input in inputs.iter().map(|input| Some(&**input)).chain(inputs.is_empty().then_some(None))
    {
        let text = recipe.toml_for(input, given)?;
        if !known.contains_key(&text) {
            known.insert(text.clone(), forms.len());
            forms.push(text.parse::<Job>()?.0);
        }
        form_of.push(known[&text]);
    }
    Ok((forms, form_of))
}

pub(super) fn check_files(name: &str, inputs: &[PathBuf]) -> Result<(), Error> {
    let (count, key) = (inputs.len(), key(name));
    ensure!(
        count <= MAX_PROBLEMS,
        "there are {count} inputs, but a batch takes at most {MAX_PROBLEMS}"
    );
    for input in inputs {
        let shown = input.display();
        let found = input.metadata().or_refuse(|| format!("cannot read {key} {shown}"))?;
        ensure!(
            found.is_file() || found.is_dir(),
            "{key} {shown} is a pipe or a device, but every contract reads it anew; save it to a file"
        );
    }
    Ok(())
}
