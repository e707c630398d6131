//! The results that a program hands over while it runs.

#[cfg(target_os = "linux")]
mod going_on;
mod stream;
#[cfg(target_os = "linux")]
mod watch;

use std::fs::{self, File};
use std::io::{self, Write};
use std::sync::Arc;
use std::time::Instant;

pub(super) use self::stream::Splitter;
#[cfg(target_os = "linux")]
pub(super) use self::watch::Watch;
use super::output::{Output, Stored};
use super::pattern::Findings;
use super::program::Program;
use super::scanner::{MAX_MATCH, Scanner};
use super::settings::ScoreFrom;
use super::translation::{Answer, Translated, Translation, wrong};
use super::workspace::Workspace;
use crate::Context;
use crate::run::Score;

/// A result up to this size is judged in memory, so that most losers never reach the disk.
const MAX_IN_MEMORY: usize = 1 << 20;
/// A result up to this size is searched as a whole if need be, so a match in it may be of any length.
const MAX_SEARCHED_WHOLE: usize = 64 << 20;
/// How many of the results that arrive together are passed on to a check.
const MAX_TO_CHECK: usize = 64;
/// Storing a flood of them takes at most one part in this many of the time.
pub(super) const REST_FACTOR: u32 = 10;

/// A result that has not been offered yet.
pub(super) struct Draft<'a> {
    content: Content<'a>,
    scanner: Scanner<'a>,
}

struct Content<'a> {
    workspace: &'a Arc<Workspace>,
    length: usize,
    memory: Vec<u8>,
    spilled: Option<(Arc<Stored>, File)>,
}

/// One contract's offers. Of those that arrive together only the best is passed on, so a flood of
/// them costs one file for each read and not for each result. If a check may reject the best, several
/// are passed on.
pub(super) struct Offers<'a> {
    program: &'a Program,
    translation: Option<Translation<'a>>,
    has_check: bool,
    /// Why the translator has found a result wrong, until the run is told.
    rejected: Option<String>,
    /// In the order in which they came.
    next: Vec<(Scored<'a>, Score)>,
    /// Until then, results that are for a check go on gathering in `next`.
    rests_until: Instant,
    /// Whether any result has matched `done_if`, if there is no check.
    is_done: bool,
    /// The best that has been passed on or, if there is a check, the latest.
    pub(super) offered: Option<Output>,
    /// Why the latest result that was skipped had no score.
    pub(super) skipped: Option<String>,
    /// Whether the latest result was lost, so that a proof which follows it is of none that we have.
    pub(super) has_lost_last: bool,
    /// Whether a result that went to the check has matched `done_if`. That proof is its own.
    pub(super) has_claimed_proof: bool,
}

struct Scored<'a> {
    content: Content<'a>,
    levels: Vec<String>,
    is_done: bool,
    is_checked: bool,
}

impl<'a> Draft<'a> {
    fn new(program: &'a Program) -> Self {
        let content =
            Content { workspace: &program.workspace, length: 0, memory: Vec::new(), spilled: None };
        Self { content, scanner: Scanner::new(&program.patterns) }
    }

    fn add(&mut self, text: &[u8]) -> io::Result<()> {
        self.scanner.feed(text);
        self.content.add(text)
    }

    fn findings(&self) -> Findings {
        let found = self.scanner.at_end();
        let may_have_long_match =
            found.scores == 0 && (MAX_MATCH..=MAX_SEARCHED_WHOLE).contains(&self.content.length);
        let whole = may_have_long_match.then(|| self.content.read().ok()).flatten();
        whole.map_or(found, |text| self.scanner.of_whole(text))
    }
}

impl Content<'_> {
    fn add(&mut self, bytes: &[u8]) -> io::Result<()> {
        if self.spilled.is_none() && self.memory.len() + bytes.len() > MAX_IN_MEMORY {
            let stored = self.write_out()?;
            let file = File::options().append(true).open(&stored.path)?;
            (self.spilled, self.memory) = (Some((stored, file)), Vec::new());
        }
        self.length += bytes.len();
        match &mut self.spilled {
            Some((_, file)) => file.write_all(bytes),
            None => self.memory.write_all(bytes),
        }
    }

    fn read(&self) -> io::Result<Vec<u8>> {
        self.spilled
            .as_ref()
            .map_or_else(|| Ok(self.memory.clone()), |(stored, _)| fs::read(&stored.path))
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
    pub(super) fn new(
        program: &'a Program,
        translation: Option<Translation<'a>>,
        has_check: bool,
    ) -> Self {
        let (rejected, next, is_done, offered, skipped, has_lost_last, has_claimed_proof) =
            Default::default();
        Self {
            program,
            translation,
            has_check,
            rejected,
            next,
            rests_until: Instant::now(),
            is_done,
            offered,
            skipped,
            has_lost_last,
            has_claimed_proof,
        }
    }

    /// A whole result with its score, which is in `found` unless there is a translator.
    fn score(
        &mut self,
        Draft { content, .. }: Draft<'a>,
        found: &Findings,
        place: &str,
    ) -> Result<Scored<'a>, String> {
        let is_done = found.is_done;
        let Some(Translation { translator, input }) = self.translation else {
            let levels = self.program.patterns.score(found, place).inspect_err(|_| {
                // Short text with no score at all is a remark between results.
                self.has_lost_last |= found.scores > 0 || content.length > MAX_MATCH;
            })?;
            return Ok(Scored { content, levels, is_done, is_checked: false });
        };
        let answer = content.read().map_err(|error| error.to_string());
        let answer = answer.and_then(|text| translator.answer(input, &text, None));
        let answer = answer.map_err(|why| {
            self.has_lost_last = true;
            self.rejected.insert(wrong(&why)).clone()
        })?;
        let Answer::Solution(Translated { text, score, is_checked }) = answer else {
            return Err("it holds no solution".into());
        };
        let content = Content { length: text.len(), memory: text, spilled: None, ..content };
        // A proof is taken at the exit, which also gives the last bound.
        Ok(Scored { content, levels: vec![score], is_done: false, is_checked })
    }

    /// Takes a whole result. Of equal results the later wins.
    fn consider(&mut self, draft: Draft<'a>, found: &Findings, place: &str) {
        let patterns = &self.program.patterns;
        let scored = match self.score(draft, found, place) {
            Ok(scored) => scored,
            Err(why) => return self.skipped = Some(why),
        };
        self.has_lost_last = false;
        if self.has_check {
            return self.add_for_check(scored);
        }
        let is_done = scored.is_done;
        let next = self.next.last().map(|next| &next.0.levels);
        let best = next.or(self.offered.as_ref().map(|best| &best.levels));
        if !self.is_done && best.is_none_or(|best| patterns.is_no_worse(&scored.levels, best)) {
            self.next = vec![(scored, Score::default())];
        }
        self.is_done |= is_done;
    }

    fn add_for_check(&mut self, scored: Scored<'a>) {
        if self.next.len() == MAX_TO_CHECK {
            let worst = self.next.iter().enumerate().filter(|(_, next)| !next.0.is_done);
            let worst = worst.min_by(|one, other| one.1.1.compare(&other.1.1));
            self.next.remove(worst.map_or(0, |(at, _)| at));
        }
        self.has_claimed_proof |= scored.is_done;
        let score = self.program.patterns.rank(&scored.levels);
        self.next.push((scored, score));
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
        !self.next.is_empty()
    }

    /// Whether so many results have just been stored that storing more would slow the program.
    pub(super) fn is_resting(&self) -> bool {
        self.has_check && Instant::now() < self.rests_until
    }

    /// Offers what has come since the last call.
    pub(super) fn publish(&mut self, contract: &Context<Output>) -> io::Result<()> {
        self.rejected.take().into_iter().for_each(|why| contract.reject_offer(why));
        let (start, mut results) = (Instant::now(), Vec::new());
        for (Scored { content, levels, is_done, is_checked }, score) in
            std::mem::take(&mut self.next)
        {
            let (stored, is_done) = (content.store()?, is_done || self.is_done);
            results.push((Output { stored, levels, is_done, is_checked }, score));
        }
        if let Some((latest, _)) = results.last().cloned() {
            // The best goes first, since a check that is free takes the first to come.
            results.sort_by(|one, other| other.1.compare(&one.1));
            let has_several = results.len() > 1;
            results.into_iter().for_each(|(result, _)| self.offer(contract, result));
            self.offered = Some(latest);
            self.rests_until = start + start.elapsed() * if has_several { REST_FACTOR } else { 0 };
        }
        // A worse result has ended the search.
        if let Some(best) = self.offered.clone().filter(|best| self.is_done && !best.is_done) {
            self.offer(contract, Output { is_done: true, ..best });
        }
        Ok(())
    }

    fn offer(&mut self, contract: &Context<Output>, output: Output) {
        self.program.remember(contract, &output);
        contract.offer(self.offered.insert(output).clone());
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
