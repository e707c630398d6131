//! The results that a program hands over while it runs.

#[cfg(target_os = "linux")]
mod going_on;
mod stream;
#[cfg(target_os = "linux")]
mod watch;

use std::fs::{self, File};
use std::io::{self, Write};
use std::sync::Arc;

pub(super) use self::stream::Splitter;
#[cfg(target_os = "linux")]
pub(super) use self::watch::Watch;
use super::output::{Output, Stored};
use super::pattern::Findings;
use super::program::Program;
use super::scanner::Scanner;
use super::settings::ScoreFrom;
use super::workspace::Workspace;
use crate::Context;

/// A result up to this size is judged in memory, so that most losers never reach the disk.
const MAX_IN_MEMORY: usize = 1 << 20;

/// A result that has not been offered yet.
pub(super) struct Draft<'a> {
    content: Content<'a>,
    scanner: Scanner<'a>,
}

struct Content<'a> {
    workspace: &'a Arc<Workspace>,
    memory: Vec<u8>,
    spilled: Option<(Arc<Stored>, File)>,
}

/// The best of one contract's offers. Of those that arrive together only the best is passed on,
/// so a flood of them costs one file for each read and not for each result.
pub(super) struct Offers<'a> {
    program: &'a Program,
    /// Better than `offered`, with its levels.
    next: Option<(Draft<'a>, Vec<String>)>,
    /// Whether any result has matched `done_if`.
    is_done: bool,
    pub(super) offered: Option<Output>,
    /// Why the latest result that was skipped had no score.
    pub(super) skipped: Option<String>,
}

impl<'a> Draft<'a> {
    fn new(program: &'a Program) -> Self {
        let content = Content { workspace: &program.workspace, memory: Vec::new(), spilled: None };
        Self { content, scanner: Scanner::new(&program.patterns) }
    }

    fn add(&mut self, text: &[u8]) -> io::Result<()> {
        self.scanner.feed(text);
        self.content.add(text)
    }

    fn findings(&self) -> Findings {
        self.scanner.at_end()
    }
}

impl Content<'_> {
    fn add(&mut self, bytes: &[u8]) -> io::Result<()> {
        if self.spilled.is_none() && self.memory.len() + bytes.len() > MAX_IN_MEMORY {
            let stored = self.write_out()?;
            let file = File::options().append(true).open(&stored.path)?;
            (self.spilled, self.memory) = (Some((stored, file)), Vec::new());
        }
        match &mut self.spilled {
            Some((_, file)) => file.write_all(bytes),
            None => self.memory.write_all(bytes),
        }
    }

    fn write_out(&self) -> io::Result<Arc<Stored>> {
        Stored::new(self.workspace, |path| fs::write(path, &self.memory))
    }

    fn store(self) -> io::Result<Arc<Stored>> {
        match self.spilled {
            Some((stored, _)) => Ok(stored),
            None => self.write_out(),
        }
    }
}

impl<'a> Offers<'a> {
    pub(super) fn new(program: &'a Program) -> Self {
        Self { program, next: None, is_done: false, offered: None, skipped: None }
    }

    /// Takes a whole result, whose score is in `found`. Of equal results the later wins.
    fn consider(&mut self, draft: Draft<'a>, found: &Findings, place: &str) {
        let patterns = &self.program.patterns;
        let levels = match patterns.score(found, place) {
            Ok(levels) => levels,
            Err(why) => return self.skipped = Some(why),
        };
        let next = self.next.as_ref().map(|(_, levels)| levels);
        let best = next.or(self.offered.as_ref().map(|best| &best.levels));
        if !self.is_done && best.is_none_or(|best| patterns.is_no_worse(&levels, best)) {
            self.next = Some((draft, levels));
        }
        self.is_done |= found.is_done;
    }

    /// Takes a result from stdout. `latest` saves searching `stderr` again for each one.
    pub(super) fn consider_printed(
        &mut self,
        draft: Draft<'a>,
        stderr: &Scanner<'_>,
        latest: &mut Option<Findings>,
    ) {
        let own = draft.findings();
        if self.program.settings.score_from != Some(ScoreFrom::Stderr) {
            return self.consider(draft, &own, "its last result");
        }
        let latest = latest.get_or_insert_with(|| stderr.so_far());
        latest.is_done = own.is_done;
        self.consider(draft, latest, "stderr");
    }

    pub(super) fn has_next(&self) -> bool {
        self.next.is_some()
    }

    /// Offers the best result that has come since the last call, if any has.
    pub(super) fn publish(&mut self, contract: &Context<Output>) -> io::Result<()> {
        let is_done = self.is_done;
        let output = match (self.next.take(), &self.offered) {
            (Some((draft, levels)), _) => {
                Output { stored: draft.content.store()?, levels, is_done }
            }
            // A worse result has ended the search.
            (None, Some(best)) if is_done && !best.is_done => Output { is_done, ..best.clone() },
            _ => return Ok(()),
        };
        self.program.remember(contract, &output);
        contract.offer(self.offered.insert(output).clone());
        Ok(())
    }
}

/// Only Linux tells when a file is closed, so elsewhere `build` refuses `offer_files`.
#[cfg(not(target_os = "linux"))]
pub(super) struct Watch<'a>(std::marker::PhantomData<&'a ()>);

#[cfg(not(target_os = "linux"))]
impl<'a> Watch<'a> {
    pub(super) fn new(_: &'a Program, _: &std::path::Path) -> io::Result<Self> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub(super) fn events(&self) -> Option<std::os::fd::BorrowedFd<'_>> {
        None
    }

    pub(super) fn collect(&mut self) -> io::Result<bool> {
        Ok(false)
    }

    pub(super) fn confirm(&mut self, _: impl FnOnce() -> Vec<super::group::Member>) {}

    pub(super) fn note_stderr(&mut self, _: &[u8]) -> io::Result<()> {
        Ok(())
    }

    pub(super) fn confirm_all(&mut self) {}

    pub(super) fn stop(&mut self) {}

    pub(super) fn offer(&mut self, _: &Scanner<'_>, _: bool, _: &mut Offers<'a>) -> io::Result<()> {
        Ok(())
    }
}
