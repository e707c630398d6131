//! Lets a running program take up the better results of other lanes and rivals.
//!
//! A program that reads `{latest}` finds them there. One that reads only `{best}` has to be started
//! again, which costs it all that it has learned. So that is done only once it has fallen silent.

use std::fs;
use std::io;
use std::path::Path;
use std::time::{Duration, Instant};

use super::contract::{Attempt, NoResult};
use super::offers::REST_FACTOR;
use super::output::Output;
use super::program::{Program, Warning};
use super::translation::Translation;
use crate::files::tree;

/// How long a program that is behind may be silent before its first restart. Each restart doubles
/// this, so that ever longer searches can finish.
pub(super) const FIRST_SILENCE: Duration = Duration::from_secs(2);

/// What is known of one running program.
pub(super) struct Sharing {
    /// The latest result that it has been given, as `{best}` or as `{latest}`.
    given: Option<Output>,
    /// Its latest offer, and how long it had run by then.
    heard: (Option<Output>, Duration),
    allowed_silence: Duration,
    /// A flood of large results must not take the solvers' time.
    rests_until: Instant,
}

impl Sharing {
    pub(super) fn new(given: Option<Output>, allowed_silence: Duration) -> Self {
        Self { given, heard: (None, Duration::ZERO), allowed_silence, rests_until: Instant::now() }
    }
}

impl Attempt<'_> {
    /// Call this often. It fails as [`NoResult::Behind`] if the program should be started again.
    pub(super) fn share(&mut self, took: Duration) -> Result<(), NoResult> {
        let (program, start) = (self.program, Instant::now());
        if !program.settings.share_best || start < self.sharing.rests_until {
            return Ok(());
        }
        let Some(best) = program.readable_best(self.contract) else { return Ok(()) };
        if self.may_restart() {
            return self.restart_if_behind(&best, took);
        }
        if program.is_better(&best, self.sharing.given.as_ref()) {
            self.replace_latest(&best)?;
            self.sharing.given = Some(best);
            self.sharing.rests_until = start + start.elapsed() * REST_FACTOR;
        }
        Ok(())
    }

    /// Only a program that offers its results is known to be behind. Other contracts than the long
    /// one of `once` end soon enough by themselves.
    fn may_restart(&self) -> bool {
        let Program { settings, template, patterns, .. } = self.program;
        self.contract.is_whole()
            && settings.offers()
            && patterns.is_scored()
            && template.bests().next().is_some()
            && !self.program.reads_latest()
    }

    fn restart_if_behind(&mut self, best: &Output, took: Duration) -> Result<(), NoResult> {
        let Sharing { given, heard, allowed_silence, .. } = &mut self.sharing;
        let offered = &self.reader.offers.offered;
        if offered.as_ref().map(Output::path) != heard.0.as_ref().map(Output::path) {
            *heard = (offered.clone(), took);
        }
        let is_behind =
            [&*given, offered].iter().all(|it| self.program.is_better(best, it.as_ref()));
        let is_silent = took >= heard.1 + *allowed_silence;
        if is_behind && is_silent && self.contract.remaining() >= *allowed_silence {
            self.abandon(false);
            return Err(NoResult::Behind);
        }
        Ok(())
    }

    fn replace_latest(&self, best: &Output) -> io::Result<()> {
        if best.is_folder() {
            let why = "a result that is a folder cannot be put in {latest}";
            self.program.warn(Warning::SharedFolder, || why.into());
            return Ok(());
        }
        let draft = self.paths.latest.with_extension("draft");
        if write_for_program(self.translation, best, &draft)? {
            fs::rename(draft, &self.paths.latest)?;
        }
        Ok(())
    }
}

impl Program {
    pub(super) fn reads_latest(&self) -> bool {
        self.template.mentions("latest") || self.settings.names_variable("ANYWHEN_LATEST")
    }

    /// With no score, any later result is better.
    fn is_better(&self, new: &Output, old: Option<&Output>) -> bool {
        old.is_none_or(|old| match old.levels.is_empty() {
            true => old.path() != new.path(),
            false => !self.patterns.is_no_worse(&old.levels, &new.levels),
        })
    }
}

/// Writes a copy of `result` as the program reads it, and says whether there is such a form.
pub(super) fn write_for_program(
    translation: Option<Translation<'_>>,
    result: &Output,
    to: &Path,
) -> io::Result<bool> {
    match translation.map(|it| it.translator.start(it.input, result.path())) {
        None => tree::copy(result.path(), to)?,
        Some(Ok(text)) => fs::write(to, text)?,
        Some(Err(_)) => return Ok(false),
    }
    Ok(true)
}
