//! Inputs that are programs, and could read the server's files or run code.

use std::path::Path;

use super::problem::Problem;
use crate::Error;
use crate::error::key;
use crate::error::refusing::{bail, ensure};
use crate::job::Choice;

/// Without a script, a logic program can call no function. clingo allows no space after the `#`.
const CLINGO_DIRECTIVES: [&str; 2] = ["#script", "#include"];

/// What a solver's inputs must not contain.
#[derive(Clone, Copy, Default)]
pub(super) struct Screen(&'static [&'static str]);

impl Screen {
    /// The other recipes read their inputs only as data. For a program that we do not know, that is
    /// for its owner to ensure.
    pub(super) fn of(choice: &Choice) -> Result<Self, Error> {
        let (name, flag) = (&choice.name, key("trust_inputs"));
        let screen = match &*choice.program {
            "clingo" | "gringo" => Self(&CLINGO_DIRECTIVES),
            // It has `include`, and files of options that name a program to run.
            "minizinc" => bail!(
                "an input for {name} can read this machine's files and run code; if you trust every \
                 client, add {flag}"
            ),
            _ => Self::default(),
        };
        for file in &choice.with {
            let found = screen.find_in(file).map_err(|error| Error::io("read", file, error))?;
            ensure!(
                found.is_none(),
                "{} has `{}`, so an input could run code; if you trust every client, add {flag}",
                file.display(),
                found.unwrap_or_default()
            );
        }
        Ok(screen)
    }

    pub(super) fn check(self, file: &Path) -> Result<(), Problem> {
        let Some(word) = self.find_in(file)? else { return Ok(()) };
        Err(Problem::bad_request(format_args!(
            "{} has `{word}`, which could read the server's files or run code; remove it, even from \
             comments, and send other files beside the input",
            file.display()
        )))
    }

    /// Comments and strings count too, since misreading where one ends would let a directive through.
    fn find_in(self, file: &Path) -> std::io::Result<Option<&'static str>> {
        if self.0.is_empty() {
            return Ok(None);
        }
        let mut bytes = std::fs::read(file)?;
        // What is left of UTF-16 then reads as ASCII.
        bytes.retain(|&byte| byte != 0);
        let text = String::from_utf8_lossy(&bytes);
        Ok(self.0.iter().copied().find(|word| text.contains(word)))
    }
}
