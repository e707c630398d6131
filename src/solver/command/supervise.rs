//! Waiting for a program to exit, and making it exit when nobody wants its result.

use std::path::PathBuf;
use std::time::Duration;

use rustix::process::Signal;

use super::contract::{Attempt, NoResult};
use super::files;
use super::group::Member;
use super::offers::Watch;
use super::pattern::{self, Findings, Role};
use super::program::Warning;
use crate::error::key;

/// How often a quiet program's contract looks at the stop flag. Polling keeps signalling off the
/// path that returns the result.
pub(super) const TICK: Duration = Duration::from_millis(10);
/// How often it looks for a bound, and for trouble that takes a search or a system call to see.
const CHECK_UP: Duration = Duration::from_millis(100);
/// From SIGTERM to SIGKILL.
const TIME_TO_EXIT: Duration = Duration::from_millis(500);
/// A contract is warned of when it is past its budget by this, or by its budget if that is more.
const LEAST_OVERDUE: Duration = Duration::from_secs(1);
/// On Slurm each signal is a request to the cluster's controller, which must not be flooded.
const LEAST_REMOTE_REPEAT: Duration = Duration::from_secs(2);

/// How a program came to exit.
pub(super) struct ProgramEnd {
    /// As the program's own clock has it, so with any wait for its turn in a pool.
    pub(super) took: Duration,
    /// What it had written when it got the grace signal, if it did.
    pub(super) asked: Option<Written>,
}

/// Differs after anything is added to a result.
#[derive(PartialEq)]
pub(super) struct Written {
    pub(super) stdout: u64,
    pub(super) file: Vec<(PathBuf, u64, i64, i64)>,
}

impl Attempt<'_> {
    pub(super) fn supervise(&mut self) -> Result<ProgramEnd, NoResult> {
        let (program, start) = (self.program, self.program.workspace.now());
        let (mut asked, mut next_check, mut has_more) = (None, CHECK_UP, false);
        let (mut took, mut last_look, mut last_signal) = (Duration::ZERO, start, Duration::ZERO);
        loop {
            let events = self.reader.watch.as_ref().and_then(Watch::events);
            let patience = if has_more { Duration::ZERO } else { TICK };
            self.process.wait(events, patience)?;
            self.process.pump(&mut self.reader)?;
            let now = program.workspace.now().max(last_look);
            if !self.process.is_held() {
                took += now - last_look;
            }
            last_look = now;
            if self.process.has_exited()
                && !(asked.is_some() && self.process.has_survivors(program.grace_signal))
            {
                self.process.drain(&mut self.reader)?;
                self.reader.end()?;
                return Ok(ProgramEnd { took: now - start, asked });
            }
            // After the signal, a file may have been closed by its writer's death.
            if let (Some(watch), None) = (&mut self.reader.watch, &asked)
                && !self.process.is_held()
            {
                watch.confirm(|| self.process.members());
            }
            has_more = self.reader.collect_files(false)?;
            if !self.reader.offers.is_resting() {
                self.publish()?;
            }

            // The grace signal continues the program, so from then on it is not paused.
            let is_stopped = self.contract.is_stopped();
            self.hold(!self.contract.may_run() && !is_stopped);
            if !is_stopped {
                self.check_time(took)?;
                self.share(took)?;
                if took >= next_check {
                    next_check = took + CHECK_UP;
                    self.check_up()?;
                    self.publish_bound();
                }
            } else if !self.contract.is_in_grace() {
                return Err(self.abandon(asked.is_some()));
            } else if asked.is_none() {
                (asked, last_signal) = (self.ask()?, took);
            } else if self.repeat_interval().is_some_and(|interval| took >= last_signal + interval)
            {
                self.send_grace_signal(&self.process.members());
                last_signal = took;
            }
        }
    }

    fn hold(&mut self, is_held: bool) {
        if self.process.hold(is_held) {
            self.contract.note_pause(is_held);
        }
    }

    /// Passes on the latest offer, unless the program has owned up to an error before it.
    pub(super) fn publish(&mut self) -> Result<(), NoResult> {
        if self.reader.offers.has_next() && self.reader.offers.offered.is_none() {
            self.check_for_error()?;
        }
        Ok(self.reader.offers.publish(self.contract)?)
    }

    fn publish_bound(&self) {
        if self.program.patterns.has(Role::Bound) {
            self.bounds_in(&self.reader.so_far()).for_each(|bound| self.contract.bound(bound));
        }
    }

    pub(super) fn bounds_in<'f>(
        &self,
        places: impl IntoIterator<Item = &'f Findings>,
    ) -> impl Iterator<Item = f64> {
        places.into_iter().filter_map(|found| {
            let warn = |why| self.program.warn(Warning::UnreadableBound, || why);
            let bound = pattern::read_bound(found.bound.as_ref()?).map_err(warn).ok()?;
            self.translation.map_or(Some(bound), |it| it.translator.bound(it.input, bound))
        })
    }

    pub(super) fn written(&self) -> Written {
        let file = files::written(&self.paths.result).map(|path| files::fingerprint(&path));
        Written { stdout: self.reader.stdout.length, file: file.unwrap_or_default() }
    }

    fn check_time(&self, took: Duration) -> Result<(), NoResult> {
        let (budget, overdue) = (self.launch.budget, took.saturating_sub(self.launch.budget));
        match self.program.settings.kill_after {
            Some(limit) if overdue > limit => {
                return Err(NoResult::Killed(format!("killed {limit:?} past its budget")));
            }
            // Until its rate is known, a count of steps may take any time.
            None if overdue > budget.max(LEAST_OVERDUE)
                && self.program.settings.steps.is_none() =>
            {
                self.program.warn(Warning::Overdue, || {
                    format!(
                        "a contract is {overdue:.1?} past its budget of {budget:.1?}; does the \
                         solver heed its time limit? {} gives up on such contracts, and a solver \
                         with no limit needs {} once",
                        key("kill_after"),
                        key("kind")
                    )
                });
            }
            _ => {}
        }
        Ok(())
    }

    fn check_up(&self) -> Result<(), NoResult> {
        if self.process.is_stopped_by_terminal() {
            return Err(NoResult::Fatal(format!(
                "it tried to use the terminal (/dev/tty), which a solver cannot; turn off its \
                 prompt, or give it the answer with {}",
                key("stdin")
            )));
        }
        self.check_for_error()
    }

    fn check_for_error(&self) -> Result<(), NoResult> {
        if !self.program.patterns.has(Role::Error) {
            return Ok(());
        }
        let line = self.reader.so_far().into_iter().find_map(|found| found.error);
        line.map_or(Ok(()), |line| Err(NoResult::said(&line)))
    }

    /// Sends the grace signal. `None` if the program turns out to have exited without it.
    fn ask(&mut self) -> Result<Option<Written>, NoResult> {
        let launcher = &self.program.settings.launcher;
        let members = if launcher.is_none() { self.process.freeze() } else { Vec::new() };
        if self.process.is_exiting() {
            self.process.signal(Signal::CONT);
            return Ok(None);
        }
        self.process.drain(&mut self.reader)?;
        self.reader.confirm_files(false)?;
        self.publish()?;
        let written = self.written();
        self.send_grace_signal(&members);
        Ok(Some(written))
    }

    fn send_grace_signal(&self, members: &[Member]) {
        let (signal, launcher) = (self.program.grace_signal, &self.program.settings.launcher);
        if !launcher.as_ref().is_some_and(|it| it.signal(self.launch, signal.as_raw())) {
            self.process.ask(members, signal);
        }
    }

    fn repeat_interval(&self) -> Option<Duration> {
        let settings = &self.program.settings;
        let least = if settings.launcher.is_some() { LEAST_REMOTE_REPEAT } else { Duration::ZERO };
        settings.grace_repeat.map(|interval| interval.max(least))
    }

    /// Gives the program a moment to clean up. Reaping it does the rest.
    pub(super) fn abandon(&mut self, was_asked: bool) -> NoResult {
        if was_asked {
            self.warn_of_no_answer(&format!(
                "it had not answered {} in time; {} allows {:?}, and {} can cut that short",
                self.program.grace_signal_name(),
                key("grace"),
                self.program.settings.grace.period,
                key("answer_by")
            ));
        }
        self.hold(false);
        self.process.signal(Signal::TERM);
        let since = std::time::Instant::now();
        while !self.process.has_exited() && since.elapsed() < TIME_TO_EXIT {
            if self.process.wait(None, TICK).and_then(|()| self.process.pump(&mut ())).is_err() {
                break;
            }
        }
        NoResult::Killed("abandoned".into())
    }

    pub(super) fn warn_of_no_answer(&self, why: &str) {
        if self.reader.offers.offered.is_none() {
            self.program.warn(Warning::NoAnswer, || {
                format!(
                    "the grace period collected nothing from a contract: {why}; if the solver \
                     answers another signal, name that with {}",
                    key("grace_signal")
                )
            });
        }
    }
}
