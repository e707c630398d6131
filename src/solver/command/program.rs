//! A command's settings once they are checked, which all its inputs and runs share.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};

use regex::bytes::Regex;
use rustix::process::Signal;

use super::check::Checker;
use super::output::{Output, Stored};
use super::pattern::{self, Patterns, Role};
use super::scanner::Scanner;
use super::settings::Settings;
use super::signal;
use super::template::{Argument, Template};
use super::translation::Translation;
use super::workspace::Workspace;
use crate::Context;
use crate::error::Error;
use crate::executor::lock;
use crate::files::{program, tree};

const MAX_STDIN_BYTES: u64 = 1 << 30;

#[derive(Debug)]
pub(super) struct Program {
    pub(super) settings: Settings,
    pub(super) path: PathBuf,
    pub(super) template: Template,
    pub(super) result_file: Option<Argument>,
    pub(super) patterns: Patterns,
    pub(super) offer_on: Option<Regex>,
    pub(super) checkers: Vec<Checker>,
    pub(super) grace_signal: Signal,
    pub(super) stdin: Option<PathBuf>,
    /// The copy of `start_from`. It has no levels if it showed no score.
    pub(super) start: Option<Output>,
    /// Kept, since a batch makes a solver for each input and the arguments may hold a whole script.
    pub(super) kind: Option<u64>,
    pub(super) workspace: Arc<Workspace>,
    pub(super) fault: Mutex<Option<Error>>,
    warned_of: Mutex<Vec<Warning>>,
}

/// Each is given once, however many contracts earn it.
#[derive(Debug, PartialEq)]
pub(super) enum Warning {
    Overdue,
    IgnoredFile,
    NoAnswer,
    LostProof,
    UnreadableBound,
    FalseProof,
    SharedFolder,
}

/// What one run remembers of a command on one problem.
#[derive(Debug, Default)]
pub(super) struct Memory {
    /// For when the run's best is a rival's, and so in another format.
    pub(super) own_best: Mutex<Option<Output>>,
    /// The `{state}` that the latest successful contract left.
    pub(super) state: Mutex<Option<Arc<Stored>>>,
    /// Whether a contract has been given the arguments of `if_first`.
    pub(super) has_had_first: AtomicBool,
}

impl Program {
    pub(super) fn new(
        settings: Settings,
        input: Option<&Path>,
        stdin: Option<impl Read>,
    ) -> Result<Self, Error> {
        let mut patterns = Patterns::new(&settings.levels)?;
        for (role, key, text) in [
            (Role::Bound, "bound", &settings.bound),
            (Role::Done, "done_if", &settings.done_if),
            (Role::Empty, "no_result_if", &settings.no_result_if),
            (Role::Unsolvable, "unsolvable_if", &settings.unsolvable_if),
            (Role::Error, "error_if", &settings.error_if),
        ] {
            let pattern = text.as_ref().map(|text| pattern::compile(key, text)).transpose()?;
            if role == Role::Bound && pattern.as_ref().is_some_and(|it| it.captures_len() < 2) {
                return Err(Error::setting(
                    key,
                    r"has no group; put the number in parentheses, as in 'bound: (\S+)'",
                ));
            }
            if role == Role::Empty && text.as_deref() == Some("") {
                return Err(Error::setting(key, "is empty, so it would discard every result"));
            }
            patterns.all.extend(pattern.map(|pattern| (role, pattern)));
        }
        let offer_on = settings.offer_on.as_ref().map(|text| pattern::compile("offer_on", text));
        let offer_on = offer_on.transpose()?;
        let template = Template::new(&settings)?;
        let result_file = settings.result_file.as_deref().map(Argument::new).transpose()?;
        settings.check(&template, result_file.as_ref())?;
        let grace_signal = signal::parse(settings.grace_signal.as_deref().unwrap_or("INT"))?;
        let mut path = program::find(&settings.program)?;
        if settings.own_dir {
            path = std::path::absolute(&path).map_err(|error| Error::io("find", &path, error))?;
        }
        let checkers = settings.checks.iter().map(Checker::find).collect::<Result<_, _>>()?;
        let parent = settings.folder.clone().unwrap_or_else(std::env::temp_dir);
        let workspace = Arc::new(Workspace::new(&parent, settings.has_shared_format())?);
        let stdin = stdin.map(|input| store(input, workspace.fresh_path("stdin"))).transpose()?;
        let translation = Translation::of(settings.translator.as_ref(), input);
        let start = settings
            .start_from
            .as_ref()
            .map(|path| start(path, &patterns, translation, &workspace));
        Ok(Self {
            start: start.transpose()?,
            kind: settings.kind(),
            settings,
            path,
            template,
            result_file,
            patterns,
            offer_on,
            checkers,
            grace_signal,
            stdin,
            workspace,
            fault: Mutex::default(),
            warned_of: Mutex::default(),
        })
    }

    pub(super) fn writes_file(&self) -> bool {
        self.settings.writes_file(&self.template)
    }

    pub(super) fn has_made(&self, result: &Output) -> bool {
        Arc::ptr_eq(&result.stored.workspace, &self.workspace)
    }

    /// The run's best result, if this program can read it.
    pub(super) fn readable_best(&self, contract: &Context<Output>) -> Option<Output> {
        let (best, is_checked) = contract.best_and_check()?;
        // A translator reads what any other has checked.
        let is_translated = self.settings.translator.is_some() && best.is_checked;
        let is_shared = self.workspace.has_shared_format
            && best.stored.workspace.has_shared_format
            && (is_checked || !contract.has_check());
        (self.has_made(&best) || is_translated || is_shared).then(|| Arc::unwrap_or_clone(best))
    }

    /// The best result that this program can read.
    pub(super) fn best(&self, contract: &Context<Output>) -> Option<Output> {
        // With no best at all, a result of its own is still being checked, or has been rejected.
        let may_use_own = contract.best().is_some() || !contract.has_check();
        let own = || lock(&contract.local::<Memory>().own_best).clone().filter(|_| may_use_own);
        self.readable_best(contract)
            // It may have come from a checkpoint, and a rival may yet replace it.
            .inspect(|best| {
                if self.has_made(best) {
                    self.remember(contract, best)
                }
            })
            .or_else(|| own().filter(|own| !own.is_rejected()))
            .or_else(|| self.start.clone().filter(|start| !start.is_rejected()))
    }

    pub(super) fn remember(&self, contract: &Context<Output>, result: &Output) {
        // Rivals are always scored.
        if self.patterns.is_scored() {
            let memory = contract.local::<Memory>();
            let mut best = lock(&memory.own_best);
            let known = best.iter().chain(&self.start).find(|known| !known.is_rejected());
            if known.is_none_or(|known| self.patterns.is_no_worse(&result.levels, &known.levels)) {
                *best = Some(result.clone());
            }
        }
    }

    pub(super) fn warn(&self, kind: Warning, message: impl FnOnce() -> String) {
        let mut warned_of = lock(&self.warned_of);
        if !warned_of.contains(&kind) {
            warned_of.push(kind);
            drop(warned_of);
            tracing::warn!(target: "anywhen", "{}", message());
        }
    }
}

fn start(
    path: &Path,
    patterns: &Patterns,
    translation: Option<Translation<'_>>,
    workspace: &Arc<Workspace>,
) -> Result<Output, Error> {
    let unreadable = |error| {
        Error::setting(
            "start_from",
            format_args!("is {}, which cannot be read: {error}", path.display()),
        )
    };
    let stored = Stored::new(workspace, |copy| tree::copy(path, copy)).map_err(unreadable)?;
    if let Some(translation) = translation {
        return translation.adopt(stored, true).map_err(unreadable);
    }
    let found = Scanner::of_path(patterns, &stored.path).map_err(unreadable)?;
    let levels = patterns.score(&found, "it").unwrap_or_else(|why| {
        tracing::warn!(
            target: "anywhen",
            "{} is the first {{best}}, but any result will replace it, because {why}",
            path.display()
        );
        Vec::new()
    });
    Ok(Output::new(stored, levels))
}

fn store(input: impl Read, path: PathBuf) -> Result<PathBuf, Error> {
    let stored = File::create(&path)
        .and_then(|mut file| io::copy(&mut input.take(MAX_STDIN_BYTES + 1), &mut file))
        .map_err(|error| Error::io("copy the solver's input to", &path, error))?;
    if stored > MAX_STDIN_BYTES {
        return Err(Error::setting(
            "stdin",
            "is over the limit of 1 GB; pass a path as an argument",
        ));
    }
    Ok(path)
}
