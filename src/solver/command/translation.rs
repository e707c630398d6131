//! Commands whose program gets a copy of the input in a form of our own, as the linear solvers do.
//!
//! The program's answers are about that copy. Each is checked and put into the user's terms on the
//! contract's thread, since its score is not known before.

use std::fmt::Debug;
use std::fs;
use std::io;
use std::path::Path;
use std::sync::{Arc, Mutex};

use super::Command;
use super::output::{Output, Stored};
use super::workspace::Workspace;
use crate::executor::lock;
use crate::{Context, Error};

/// In each method, `input` is the user's file, and an error that is text says what a solution breaks.
#[cfg_attr(
    not(feature = "job"),
    allow(dead_code, reason = "only recipes and jobs have a translator")
)]
pub(crate) trait Translator: Debug + Send + Sync {
    /// Refuses an input that the program must not be given.
    fn admit(&self, input: &Path) -> Result<(), Error>;

    /// Writes the file that `{model}` stands for.
    fn write_model(&self, input: &Path, to: &Path) -> io::Result<()>;

    /// A result as the program reads it in `{best}`.
    fn start(&self, input: &Path, result: &Path) -> Result<Vec<u8>, String>;

    /// Takes the `text` of the program's answer, and its path if the program has exited.
    fn answer(&self, input: &Path, text: &[u8], out: Option<&Path>) -> Result<Answer, String>;

    /// Takes a result that is already in the user's terms.
    fn result(&self, input: &Path, result: &Path) -> Result<Translated, String>;

    /// A result in the format that `solution` asks for.
    fn in_common_format(&self, input: &Path, result: &Path) -> Result<Vec<u8>, String>;

    /// A bound on the copy's score, as one on the user's.
    fn bound(&self, input: &Path, bound: f64) -> Option<f64>;
}

/// What a program's answer comes to, if it is not wrong.
#[cfg_attr(not(feature = "recipes"), expect(dead_code))]
pub(crate) enum Answer {
    Solution(Translated),
    /// It holds no solution, or is not whole.
    Nothing,
    /// It calls a point at infinity optimal.
    Unbounded,
}

/// A result in the user's terms.
pub(crate) struct Translated {
    pub(crate) text: Vec<u8>,
    pub(crate) score: String,
    pub(crate) is_checked: bool,
}

/// A translator, with the input that it is to work on.
#[derive(Clone, Copy)]
pub(super) struct Translation<'a> {
    pub(super) translator: &'a dyn Translator,
    pub(super) input: &'a Path,
}

/// The `{model}` that all of one run's contracts on one problem read.
#[derive(Default)]
struct ModelCopy(Mutex<Option<Arc<Stored>>>);

impl Command {
    pub(super) fn translation(&self) -> Option<Translation<'_>> {
        Translation::of(self.program.settings.translator.as_ref(), self.input.as_deref())
    }
}

impl<'a> Translation<'a> {
    pub(super) fn of(
        translator: Option<&'a Arc<dyn Translator>>,
        input: Option<&'a Path>,
    ) -> Option<Self> {
        Some(Self { translator: &**translator?, input: input? })
    }

    pub(super) fn model(
        self,
        contract: &Context<Output>,
        workspace: &Arc<Workspace>,
    ) -> io::Result<Arc<Stored>> {
        let copy = contract.local::<ModelCopy>();
        let mut copy = lock(&copy.0);
        match &*copy {
            Some(written) => Ok(written.clone()),
            None => {
                // HiGHS tells a file's format by its name.
                let path = workspace.fresh_path("model").with_extension("mps");
                let written = Stored::at(path, workspace, |path| {
                    self.translator.write_model(self.input, path)
                })?;
                Ok(copy.insert(written).clone())
            }
        }
    }

    /// Checks a result that no contract of this run has made. If it fails, it is marked as rejected.
    /// With `rewrites`, it is put into this command's format.
    pub(super) fn adopt(self, stored: Arc<Stored>, rewrites: bool) -> io::Result<Output> {
        match self.translator.result(self.input, &stored.path) {
            Ok(translated) if rewrites => translated.store(&stored.workspace, false),
            Ok(Translated { score, is_checked, .. }) => {
                Ok(Output { stored, levels: vec![score], is_done: false, is_checked })
            }
            Err(why) => {
                let _ = stored.finding.set(Err(why));
                Ok(Output::new(stored, Vec::new()))
            }
        }
    }
}

impl Translated {
    pub(super) fn store(self, workspace: &Arc<Workspace>, is_done: bool) -> io::Result<Output> {
        let stored = Stored::new(workspace, |path| fs::write(path, &self.text))?;
        Ok(Output { stored, levels: vec![self.score], is_done, is_checked: self.is_checked })
    }
}

pub(super) fn wrong(why: &str) -> String {
    format!("its solution breaks the model: {why}")
}
