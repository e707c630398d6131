//! Preparing one contract: its files, its arguments and its environment.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{self, Stdio};
use std::sync::atomic::Ordering;
use std::time::Duration;

use super::Command;
use super::launcher::Launch;
use super::output::Output;
use super::program::Memory;
use super::sharing::write_for_program;
use super::template::{self, Values};
use crate::Context;
use crate::executor::lock;
use crate::files::tree;

/// `if_first` trades a good answer for a quick one, so a contract that is longer than this goes without.
const LONGEST_FIRST: Duration = Duration::from_secs(2);

/// The places in one contract's folder.
pub(super) struct Paths {
    pub(super) folder: PathBuf,
    /// `{out}`, or else what `result_file` names.
    pub(super) result: PathBuf,
    pub(super) stdout: PathBuf,
    pub(super) state: PathBuf,
    pub(super) latest: PathBuf,
    /// Those that we filled before the program started.
    pub(super) provided: Vec<PathBuf>,
    pub(super) has_input: bool,
}

impl Command {
    pub(super) fn prepare(
        &self,
        contract: &Context<Output>,
        launch: &Launch,
        best: Option<&Output>,
    ) -> io::Result<(process::Command, Paths)> {
        let (program, settings, folder) = (&self.program, &self.program.settings, &launch.folder);
        let (state, own_dir) = (folder.join("state"), folder.join("cwd"));
        let out = folder.join(program.template.out().unwrap_or("out"));
        let (mut optional, latest) =
            (self.optional_values(contract, &state)?, folder.join("latest"));
        if let Some(translation) = self.translation() {
            let model = translation.model(contract, &program.workspace)?;
            optional.push(("model", model.path.clone().into()));
        }
        optional.extend(settings.share_best.then(|| ("latest", latest.clone().into())));

        // The program gets only copies, so that it cannot spoil the originals.
        let mut bests: Vec<_> = program.template.bests().map(|name| folder.join(name)).collect();
        bests.extend(bests.is_empty().then(|| folder.join("best")));
        let has_best =
            best.map_or(Ok(false), |best| write_for_program(self.translation(), best, &bests[0]))?;
        if !has_best {
            File::create(&bests[0])?;
        }
        bests.extend(settings.share_best.then(|| latest.clone()));
        for path in bests.iter().filter(|path| !path.exists()) {
            tree::copy(&bests[0], path)?;
        }

        let (budget, with) = (launch.budget, self.with_arguments()?);
        let is_first = !has_best
            && budget <= LONGEST_FIRST
            && !contract.local::<Memory>().has_had_first.swap(true, Ordering::Relaxed);
        let values = Values { budget, folder, has_best, is_first, optional, with };
        if settings.resumable {
            let saved = lock(&contract.local::<Memory>().state).clone();
            match saved {
                Some(saved) => tree::copy(&saved.path, &state)?,
                None => fs::create_dir(&state)?,
            }
        }
        let result =
            program.result_file.as_ref().map(|path| own_dir.join(path.fill(&values, None)));
        result.as_deref().and_then(Path::parent).map(fs::create_dir_all).transpose()?;

        let mut command = self.program_and_launcher(launch);
        command
            .args(program.template.fill(&values))
            .env("ANYWHEN_BUDGET_SECS", template::secs(launch.budget))
            .env("ANYWHEN_BUDGET_MS", template::millis(launch.budget))
            .env("ANYWHEN_OUT", &out)
            .env("ANYWHEN_BEST", &bests[0]);
        for (name, value) in &values.optional {
            command.env(format!("ANYWHEN_{}", name.to_ascii_uppercase()), value);
        }
        if !values.with.is_empty() {
            command.env("ANYWHEN_WITH", values.with.join("\n".as_ref()));
        }
        if settings.own_dir {
            fs::create_dir_all(&own_dir)?;
            command.current_dir(&own_dir).env("PWD", &own_dir);
        }
        if launch.is_streaming {
            // Or the terminal would bring colours and pagers into the results.
            command.env("TERM", "dumb").env("NO_COLOR", "1");
        }
        let stdin = program.stdin.as_ref().map(File::open).transpose()?;
        command.stdin(stdin.map_or_else(Stdio::null, Stdio::from));

        let (result, stdout) = (result.unwrap_or(out), folder.join("stdout"));
        let provided = [bests, vec![state.clone(), stdout.clone()]].concat();
        let (folder, has_input) = (folder.clone(), self.input.is_some());
        Ok((command, Paths { folder, result, stdout, state, latest, provided, has_input }))
    }

    fn program_and_launcher(&self, launch: &Launch) -> process::Command {
        let (path, settings) = (&self.program.path, &self.program.settings);
        let mut prefix = settings.launcher.as_ref().map(|it| it.prefix(launch)).unwrap_or_default();
        prefix.extend(settings.limiting_words());
        let mut command =
            process::Command::new(prefix.first().map_or(path.as_os_str(), |word| word));
        match prefix.split_first() {
            Some((_, options)) => command.args(options).arg(path),
            // A relative name means nothing in another folder, and some programs find their
            // files by it.
            None if settings.own_dir => &mut command,
            None => command.arg0(&settings.program),
        };
        command
    }

    pub(super) fn input_argument(&self) -> io::Result<Option<PathBuf>> {
        self.input.as_deref().map(|input| self.as_argument(input)).transpose()
    }

    pub(super) fn with_arguments(&self) -> io::Result<Vec<OsString>> {
        self.program.settings.with.iter().map(|path| Ok(self.as_argument(path)?.into())).collect()
    }

    /// One of the user's files, by a path that the program can open.
    fn as_argument(&self, file: &Path) -> io::Result<PathBuf> {
        Ok(if self.program.settings.own_dir {
            std::env::current_dir()?.join(file)
        } else if file.as_os_str().as_bytes().starts_with(b"-") {
            // Or the program would take it for a flag.
            Path::new(".").join(file)
        } else {
            file.to_owned()
        })
    }

    fn optional_values(
        &self,
        contract: &Context<Output>,
        state: &Path,
    ) -> io::Result<Vec<(&'static str, OsString)>> {
        let settings = &self.program.settings;
        let cwd = settings.own_dir.then(std::env::current_dir).transpose()?;
        let input = self.input_argument()?;
        let number = |number: u64| number.to_string().into();
        let values = [
            ("input_stem", input.as_deref().and_then(Path::file_stem).map(Into::into)),
            ("input", input.map(Into::into)),
            ("cwd", cwd.map(Into::into)),
            ("state", settings.resumable.then(|| state.into())),
            ("steps", settings.steps.map(|_| number(contract.steps()))),
            ("seed", settings.seed.map(|seed| number(seed.wrapping_add(contract.index() as u64)))),
        ];
        Ok(values.into_iter().filter_map(|(name, value)| Some((name, value?))).collect())
    }
}
