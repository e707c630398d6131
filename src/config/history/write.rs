use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::layout::Table;
use super::text;
use crate::Error;

/// With its unit, so that it reads the same under any header.
fn line(time: Duration) -> String {
    format!("{}.{:09}s\n", time.as_secs(), time.subsec_nanos())
}

/// Replaces the file with these times, atomically: for instance a
/// [`Learner::history`](crate::Learner::history).
///
/// # Errors
/// If the file cannot be written. What it held before is then still there.
pub fn save(
    path: impl AsRef<Path>,
    times: impl IntoIterator<Item = Duration>,
) -> Result<(), Error> {
    let path = path.as_ref();
    let write = || {
        let folder = path.parent().unwrap_or(Path::new("."));
        let draft = tempfile::Builder::new().make_in(folder, |path| File::create_new(path))?;
        let mut writer = BufWriter::new(draft.as_file());
        times.into_iter().try_for_each(|time| writer.write_all(line(time).as_bytes()))?;
        writer.into_inner()?.sync_all()?;
        draft.persist(path)?;
        Ok(())
    };
    write().map_err(|error| Error::io("write", path, error))
}

/// Appends times to a history. Any number of processes may record into one file at once.
#[derive(Debug)]
pub struct Recorder {
    path: PathBuf,
}

impl Recorder {
    /// Creates the file if need be, and checks that a line can be added to it.
    ///
    /// # Errors
    /// If it cannot be written, or a line would spoil it: it is UTF-16, or has several columns.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        let recorder = Self { path: path.as_ref().to_owned() };
        let mut start = Vec::new();
        recorder.locked(|file| file.take(1 << 16).read_to_end(&mut start))?;
        let (text, _) = text::decode(&start);
        let whole_lines = text.rsplit_once('\n').map_or(&*text, |(lines, _)| lines);
        let table =
            Table::detect(whole_lines).map_err(|problem| problem.in_file(&recorder.path))?;
        if text::encoding(&start) != encoding_rs::UTF_8 || table.is_some_and(|t| !t.is_one_column())
        {
            return Err(Error::invalid(format_args!(
                "cannot record into {}: it must be UTF-8 with one time a line; name a new file",
                recorder.path.display()
            )));
        }
        Ok(recorder)
    }

    /// Adds one time to the end of the file.
    ///
    /// # Errors
    /// If it cannot be written. The file is then left as it was.
    pub fn append(&self, time: Duration) -> Result<(), Error> {
        self.locked(|mut file| {
            let length = file.metadata()?.len();
            let mut last = [b'\n'];
            if length > 0 {
                file.seek(SeekFrom::End(-1))?;
                file.read_exact(&mut last)?;
            }
            let line_break = if last == [b'\n'] { "" } else { "\n" };
            // Half a line would read as a wrong time, so a failed write is undone.
            file.write_all(format!("{line_break}{}", line(time)).as_bytes())
                .inspect_err(|_| drop(file.set_len(length)))
        })
    }

    fn locked<R>(&self, action: impl FnOnce(&File) -> io::Result<R>) -> Result<R, Error> {
        let file = File::options().read(true).append(true).create(true).open(&self.path);
        file.and_then(|file| file.lock().and_then(|()| action(&file)))
            .map_err(|error| Error::io("record into", &self.path, error))
    }
}
