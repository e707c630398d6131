//! What a program has left when it exits: its result, and what the patterns found.

use std::path::PathBuf;

use super::contract::{Attempt, NoResult};
use super::files;
use super::pattern::Findings;
use super::program::Warning;
use super::scanner::Scanner;
use super::settings::ScoreFrom;

const IGNORED_FILE: &str = "the solver wrote to $ANYWHEN_OUT, but its result is its \
    stdout, since no argument has {out}; to take the file, add {out} or silence stdout";

pub(super) struct Evidence {
    pub(super) stdout: Findings,
    pub(super) stderr: Findings,
    /// In the result, if that is where the patterns look.
    pub(super) out: Option<Findings>,
    /// The file or folder that is the result.
    pub(super) result: Option<PathBuf>,
}

impl Attempt<'_> {
    pub(super) fn evidence(&self) -> Result<Evidence, NoResult> {
        let (program, file) = (self.program, files::written(&self.paths.result));
        let wants_out = program.settings.score_from == Some(ScoreFrom::Out);
        let is_silent = self.reader.stdout.length == 0;
        let result = match file {
            _ if program.offer_on.is_some() => None,
            file if program.writes_file() => file,
            Some(file) if is_silent || wants_out => Some(file),
            file => {
                if file.is_some() {
                    program.warn(Warning::IgnoredFile, || IGNORED_FILE.into());
                }
                Some(self.paths.stdout.clone())
            }
        };
        let (stdout, stderr) =
            (self.reader.stdout.scanner.at_end(), self.reader.stderr.scanner.at_end());
        // A file that stands in for stdout is searched in its place, and an offered one always is.
        let stands_in = (is_silent && !program.writes_file()) || program.settings.offer_files;
        let searched = result.as_ref().filter(|_| wants_out || stands_in);
        let out = searched.map(|path| Scanner::of_path(&program.patterns, path)).transpose()?;
        Ok(Evidence { stdout, stderr, out, result })
    }

    /// Where `done_if` and its like look.
    pub(super) fn places<'e>(&self, evidence: &'e Evidence) -> Vec<&'e Findings> {
        let in_stderr = self.program.settings.score_from == Some(ScoreFrom::Stderr);
        let others = [in_stderr.then_some(&evidence.stderr), evidence.out.as_ref()];
        [&evidence.stdout].into_iter().chain(others.into_iter().flatten()).collect()
    }

    pub(super) fn score(&self, evidence: &Evidence) -> Result<Vec<String>, String> {
        let (found, place) = match (self.program.settings.score_from, &evidence.out) {
            (Some(ScoreFrom::Stderr), _) => (&evidence.stderr, "stderr"),
            (Some(ScoreFrom::Out), Some(out)) => (out, "its result"),
            (None, Some(out)) if out.scores > 0 => (out, "its result"),
            _ => (&evidence.stdout, "stdout"),
        };
        self.program.patterns.score(found, place)
    }
}
