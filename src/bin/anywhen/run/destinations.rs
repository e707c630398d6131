//! Where a run's results go: checked before the first contract, and written after the last.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::AsFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use anywhen::command::Output;
use anywhen::config::history::Recorder;
use anywhen::{Report, StopReason};

use super::export;
use super::settings::StopFlags;
use super::writer::{self, ResultWriter, Target};
use crate::exit::Exit;
use crate::output::file::{self, Destination};
use crate::output::{self, ExportFlags, Exports};

/// The least that POSIX lets a pipe take in one piece.
const PIPE_BUF: u64 = 512;

pub struct Destinations {
    pub writer: Option<ResultWriter>,
    output: Option<PathBuf>,
    report: Option<Destination>,
    recorder: Option<Recorder>,
    exports: Exports,
}

impl Destinations {
    /// `output_is_ours`: what is at `--output` is known to be an earlier result, so it may be
    /// replaced even if it is a folder.
    pub fn check(
        flags: &StopFlags,
        export: &ExportFlags,
        inputs: &[PathBuf],
        output_is_ours: bool,
    ) -> Result<Self> {
        let files = [
            ("--output", &flags.output),
            ("--report", &flags.report),
            ("--record", &flags.record),
            ("--html", &export.html),
            ("--csv", &export.csv),
        ];
        let named: Vec<_> =
            files.iter().filter_map(|(flag, path)| Some((*flag, path.as_deref()?))).collect();
        spare_inputs(inputs, named.iter().copied())?;
        let target = match (&flags.output, &flags.output_dir) {
            (Some(_), Some(_)) => bail!("[command] has both `output` and `output_dir`; keep one"),
            (None, Some(folder)) => Some(Target::Folder(result_paths(folder, inputs, &named)?)),
            _ if inputs.len() > 1 => {
                bail!("{} inputs need --output-dir DIR for their results", inputs.len())
            }
            (Some(path), None) if output_is_ours => {
                Some(Target::File(Destination::check_over_folder("--output", path)?))
            }
            (path, None) => Destination::check("--output", path.as_deref())?.map(Target::File),
        };
        file::ensure_distinct(&files)?;
        Ok(Self {
            report: Destination::check("--report", flags.report.as_deref())?,
            exports: export.check()?,
            recorder: flags.record.as_ref().map(Recorder::open).transpose()?,
            writer: target.map(ResultWriter::start).transpose()?,
            output: flags.output.clone(),
        })
    }

    /// Prints a file's content, or the path at which a folder is kept.
    pub fn print(&self, best: &Output) -> Result<()> {
        if best.is_folder() {
            let path = self.output.clone().map_or_else(|| keep_here(best), Ok)?;
            return output::print([path.as_os_str().as_bytes(), b"\n"].concat());
        }
        let mut content = best.open().map_err(Exit::ours)?;
        if self.output.is_none() {
            // A reader that leaves early, as `head` does, has what it wanted. If it has already
            // gone, the result is lost, which must not pass for a success.
            let mut start = Vec::new();
            (&mut content).take(PIPE_BUF).read_to_end(&mut start).map_err(Exit::ours)?;
            // Unbuffered, or the reader could leave between the last whole line and the rest.
            let stdout = io::stdout().as_fd().try_clone_to_owned();
            (stdout.and_then(|stdout| File::from(stdout).write_all(&start)))
                .map_err(|error| Exit::ours(format_args!("cannot write to stdout: {error}")))?;
        }
        output::print_from(content)
    }

    /// Writes every file, whichever of the others fail.
    pub fn finish(
        self,
        bests: &[Option<Output>],
        report: &Report,
        model: &export::Model,
    ) -> Result<()> {
        let recorder = self.recorder.filter(|_| report.stop_reason == StopReason::Interrupted);
        let steps = [
            self.writer.map(|writer| writer.finish(bests)),
            self.report.map(|file| file.replace(output::json(report)?.as_bytes())),
            recorder.map(|recorder| recorder.append(report.elapsed).map_err(Exit::ours)),
            Some(self.exports.write(|| export::contracts(report), || export::page(report, model))),
        ];
        steps.into_iter().flatten().collect()
    }
}

/// Makes `folder`, and returns the path in it for each input's result.
fn result_paths(
    folder: &Path,
    inputs: &[PathBuf],
    others: &[(&str, &Path)],
) -> Result<Vec<PathBuf>> {
    ensure!(
        !inputs.is_empty(),
        "--output-dir names each result after its --input, but there is none"
    );
    let (mut paths, mut input_named) = (Vec::new(), HashMap::new());
    for input in inputs {
        let shown = input.display();
        let name =
            input.file_name().with_context(|| format!("--input {shown} has no file name"))?;
        if let Some(other) = input_named.insert(name, input) {
            bail!(
                "--input {} and {shown} have the same file name, so one result would replace the \
                 other; rename one",
                other.display()
            );
        }
        paths.push(folder.join(name));
    }
    spare_inputs(inputs, paths.iter().map(|path| ("--output-dir", path.as_path())))?;
    std::fs::create_dir_all(folder)
        .with_context(|| format!("cannot make --output-dir {}", folder.display()))?;
    Destination::check_over_folder("--output-dir", &paths[0])?;
    for (flag, path) in others {
        let is_inside = is_same_file(&Path::new(".").join(path).with_file_name("."), folder);
        if let Some(input) = path.file_name().and_then(|name| input_named.get(name)) {
            ensure!(
                !is_inside,
                "{flag} {} is where the result for {} goes",
                path.display(),
                input.display()
            );
        }
    }
    Ok(paths)
}

/// Refuses to write over an input.
fn spare_inputs<'a>(
    inputs: &[PathBuf],
    written: impl Iterator<Item = (&'a str, &'a Path)>,
) -> Result<()> {
    let inputs: HashMap<_, _> =
        inputs.iter().filter_map(|input| Some((identity(input)?, input))).collect();
    for (flag, path) in written {
        if let Some(input) = identity(path).and_then(|file| inputs.get(&file)) {
            bail!("{flag} would overwrite --input {}; choose another place", input.display());
        }
    }
    Ok(())
}

/// Whether two paths lead to one file, or would once it exists.
pub fn is_same_file(one: &Path, other: &Path) -> bool {
    match (identity(one), identity(other)) {
        (None, None) => std::path::absolute(one).ok() == std::path::absolute(other).ok(),
        (one, other) => one == other,
    }
}

fn identity(path: &Path) -> Option<(u64, u64)> {
    path.metadata().ok().map(|found| (found.dev(), found.ino()))
}

/// A folder cannot be printed, so without `--output` it gets a new name in the current folder.
fn keep_here(best: &Output) -> Result<PathBuf> {
    let made = tempfile::Builder::new().prefix("anywhen-result-").tempdir_in(".");
    let path =
        made.context("cannot keep the result here; use --output").map_err(Exit::ours)?.keep();
    writer::copy(best, &Destination::check_over_folder("--output", &path)?)?;
    Ok(path)
}
