use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::layout::Layout;
use crate::Error;
use crate::files::output::OutputFile;
use crate::files::text;

/// How much of a file shows whether it can be recorded into.
const CHECKED_BYTES: u64 = 1 << 16;

/// With its unit, so that it reads the same under any header.
fn line(time: Duration) -> String {
    format!("{}.{:09}s\n", time.as_secs(), time.subsec_nanos())
}

/// Replaces the file with these times, atomically: for instance a
/// [`Learner::history`](crate::Learner::history). Links are followed, and the file keeps its
/// owner and mode. A descriptor such as `/dev/stdout`, a FIFO or a device is written to.
///
/// # Errors
/// If the file cannot be written, or a FIFO has no reader for two seconds. What the file held is
/// then still there, unless it may be written but not replaced, and so was written in place.
pub fn save(
    path: impl AsRef<Path>,
    times: impl IntoIterator<Item = Duration>,
) -> Result<(), Error> {
    let path = path.as_ref();
    let lines: String = times.into_iter().map(line).collect();
    let written = OutputFile::open(path).and_then(|file| file.write(lines.as_bytes()));
    written.map_err(|error| Error::io("write", path, error))
}

/// Appends times to a history. Any number of processes may record into one file at once.
#[derive(Debug)]
pub struct Recorder {
    path: PathBuf,
    /// A descriptor, a FIFO or a device, which can be neither read back nor locked.
    stream: Option<OutputFile>,
}

impl Recorder {
    /// Creates the file if need be, and checks that a line can be added to it.
    ///
    /// # Errors
    /// If it cannot be written, or a line would spoil it: it is UTF-16, or has several columns.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref().to_owned();
        let recorder =
            Self { stream: OutputFile::open(&path).ok().filter(OutputFile::is_stream), path };
        if recorder.stream.is_some() {
            return Ok(recorder);
        }
        let mut start = Vec::new();
        recorder.locked(|file| file.take(CHECKED_BYTES).read_to_end(&mut start))?;
        let (text, _) = text::decode(&start);
        let is_cut = start.len() as u64 == CHECKED_BYTES;
        let lines = text.rsplit_once('\n').filter(|_| is_cut).map_or(&*text, |(lines, _)| lines);
        let layout = Layout::detect(&format!("{lines}\n"))
            .map_err(|problem| problem.in_file(&recorder.path))?;
        // UTF-16 has zero bytes, and nothing may follow the end-of-file mark of DOS.
        let is_utf8 = text::encoding(&start) == encoding_rs::UTF_8 && !start.contains(&0);
        if !is_utf8 || start.contains(&0x1a) || !layout.is_one_column() {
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
        if let Some(stream) = &self.stream {
            let written = stream.write(line(time).as_bytes());
            return written.map_err(|error| Error::io("record into", &self.path, error));
        }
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
