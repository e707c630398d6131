//! Where a job's files go: checked before the first contract, and written after the last.

use std::collections::{BTreeSet, HashMap};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::keys::CommandTable;
use super::writer::Target;
use crate::error::key;
use crate::error::refusing::{OrRefuse, bail, ensure};
use crate::files::output::{Destination, remove_old_drafts};
use crate::history::Recorder;
use crate::{Error, Report, StopReason};

pub(super) struct Destinations {
    report: Option<Destination>,
    recorder: Option<Recorder>,
}

impl CommandTable {
    /// Where the result for an input goes.
    pub(super) fn output_of(&self, input: Option<&PathBuf>) -> Option<PathBuf> {
        self.output.clone().or_else(|| Some(self.output_dir.as_ref()?.join(input?.file_name()?)))
    }

    /// Each key that names something to write, with its path.
    pub(super) fn written(&self) -> [(&'static str, Option<&Path>); 7] {
        let Self { output, output_dir, solution, report, record, html, csv, .. } = self;
        let keys = [
            ("output", output),
            ("output_dir", output_dir),
            ("solution", solution),
            ("report", report),
            ("record", record),
            ("html", html),
            ("csv", csv),
        ];
        keys.map(|(key, path)| (key, path.as_deref()))
    }
}

impl Destinations {
    /// Also returns where the results go. If `owns_output`, what is at `output` is known to be an
    /// earlier result, so it may be replaced even if it is a folder.
    pub(super) fn check(
        keys: &CommandTable,
        inputs: &[PathBuf],
        owns_output: bool,
    ) -> Result<(Self, Option<Target>), Error> {
        let files = keys.written().into_iter().filter(|(key, _)| *key != "output_dir");
        let files: Vec<_> = files.filter_map(|(key, path)| Some((key, path?))).collect();
        spare("input", inputs, files.iter().copied())?;
        spare("with", keys.with.as_deref().unwrap_or_default(), files.iter().copied())?;
        let target = match (&keys.output, &keys.output_dir) {
            (Some(_), Some(_)) => {
                bail!("{} cannot be used with {}; keep one", key("output"), key("output_dir"))
            }
            (None, Some(folder)) => Some(Target::Folder(result_paths(folder, inputs, &files)?)),
            _ if inputs.len() > 1 => {
                bail!("{} inputs need {} DIR for their results", inputs.len(), key("output_dir"))
            }
            (Some(path), None) => {
                Some(Target::File(Destination::check("output", path, owns_output)?))
            }
            (None, None) => None,
        };
        Destination::ensure_distinct(&files)?;
        let beside =
            files.iter().filter_map(|(_, path)| Some(absolute(path)?.parent()?.to_owned()));
        BTreeSet::from_iter(beside.chain(keys.output_dir.clone()))
            .iter()
            .for_each(|it| remove_old_drafts(it));
        // A front end writes these two, but a bad path should be refused before the work.
        for (key, path) in files.iter().filter(|(key, _)| ["html", "csv"].contains(key)) {
            Destination::check(key, path, false)?;
        }
        let report = keys
            .report
            .as_ref()
            .map(|path| Destination::check("report", path, false))
            .transpose()?;
        let recorder =
            keys.record.as_ref().map(Recorder::open).transpose().map_err(Error::of_the_user)?;
        Ok((Self { report, recorder }, target))
    }

    /// Writes each file, even if the other fails. The report's clock read `start` as this run began.
    pub(super) fn finish(self, report: &Report, start: Duration) -> Result<(), Error> {
        let written = self.report.map_or(Ok(()), |file| {
            let json = serde_json::to_string_pretty(report).map_err(Error::system)? + "\n";
            file.replace(json.as_bytes())
        });
        let recorder = self.recorder.filter(|_| report.stop_reason == StopReason::Interrupted);
        written.and(
            recorder
                .map_or(Ok(()), |recorder| recorder.append(report.elapsed.saturating_sub(start))),
        )
    }
}

/// Makes `folder`, and returns the path in it for each input's result.
fn result_paths(
    folder: &Path,
    inputs: &[PathBuf],
    others: &[(&str, &Path)],
) -> Result<Vec<PathBuf>, Error> {
    let (output_dir, input_key) = (key("output_dir"), key("input"));
    ensure!(
        !inputs.is_empty(),
        "{output_dir} names each result after its {input_key}, but there is none"
    );
    let (mut paths, mut input_named) = (Vec::new(), HashMap::new());
    for input in inputs {
        let shown = input.display();
        let name =
            input.file_name().or_refuse(|| format!("{input_key} {shown} has no file name"))?;
        if let Some(other) = input_named.insert(name, input).map(|other| other.display()) {
            bail!(
                "{input_key} {other} and {shown} have the same file name, so one result would \
                 replace the other; rename one"
            );
        }
        paths.push(folder.join(name));
    }
    spare("input", inputs, paths.iter().map(|path| ("output_dir", path.as_path())))?;
    std::fs::create_dir_all(folder)
        .or_refuse(|| format!("cannot make {output_dir} {}", folder.display()))?;
    Destination::check("output_dir", &paths[0], true)?;
    for (other, path) in others {
        let is_inside = is_same_file(&Path::new(".").join(path).with_file_name("."), folder);
        if let Some(input) = path.file_name().and_then(|name| input_named.get(name)) {
            let (path, input) = (path.display(), input.display());
            ensure!(!is_inside, "{} {path} is where the result for {input} goes", key(other));
        }
    }
    Ok(paths)
}

/// Refuses to write over the files that the key `read_as` names.
fn spare<'a>(
    read_as: &str,
    inputs: &[PathBuf],
    written: impl Iterator<Item = (&'a str, &'a Path)>,
) -> Result<(), Error> {
    let inputs: HashMap<_, _> =
        inputs.iter().filter_map(|input| Some((identity(input)?, input))).collect();
    for (name, path) in written {
        if let Some(input) = identity(path).and_then(|file| inputs.get(&file)) {
            bail!(
                "{} would overwrite {} {}; choose another place",
                key(name),
                key(read_as),
                input.display()
            );
        }
    }
    Ok(())
}

/// Whether two paths lead to one file, or would once it exists.
pub(super) fn is_same_file(one: &Path, other: &Path) -> bool {
    match (identity(one), identity(other)) {
        (None, None) => absolute(one) == absolute(other),
        (one, other) => one == other,
    }
}

/// Through any links, if the path exists.
fn absolute(path: &Path) -> Option<PathBuf> {
    path.canonicalize().or_else(|_| std::path::absolute(path)).ok()
}

fn identity(path: &Path) -> Option<(u64, u64)> {
    path.metadata().ok().map(|found| (found.dev(), found.ino()))
}
