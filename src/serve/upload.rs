//! From a request's body to files, under names of our own.

use std::io::{Read, copy, sink};
use std::path::{Path, PathBuf};
use std::pin::pin;
use std::time::Duration;

use axum::body::{Bytes, HttpBody};
use axum::extract::multipart::MultipartError;
use axum::extract::{FromRequest, Multipart, Request};
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use bytesize::ByteSize;
use futures_util::{Stream, TryStreamExt};
use tokio::io::AsyncWriteExt;
use tokio::time::{Instant, timeout, timeout_at};

use super::Shared;
use super::order::Order;
use super::problem::Problem;
use super::store::Folder;
use crate::error::excerpt;
use crate::files::compression::decompressed;

/// With the limit on each, this bounds the disk that unfinished uploads take.
pub(super) const MAX_UPLOADS: usize = 128;
/// Room for the headings of a multipart body, beyond the limit on its files.
pub(super) const MULTIPART_BYTES: u64 = 1 << 16;
const MAX_FILES: usize = 16;
/// A client that sends nothing for this long has gone.
const LONGEST_SILENCE: Duration = Duration::from_secs(10);
/// The default limit on an input then needs 2 Mbit/s.
const LONGEST_UPLOAD: Duration = Duration::from_secs(300);
/// No real extension is longer.
const MAX_EXTENSION_BYTES: usize = 10;

struct Upload<'a> {
    folder: &'a Path,
    limit: u64,
    received: u64,
}

impl Shared {
    /// Puts the files into a new folder, and their names into `order`.
    pub(super) async fn receive(
        &self,
        request: Request,
        order: &mut Order,
        folder: Folder,
        due: Option<Instant>,
    ) -> Result<Folder, Problem> {
        let _place = (self.uploads.try_acquire()).map_err(|_| {
            Problem::unavailable(format_args!("{MAX_UPLOADS} uploads are under way"))
        })?;
        let files = Order::files_in(folder.path());
        let mut upload = Upload { folder: &files, limit: self.max_input, received: 0 };
        let kind = request.headers().get(CONTENT_TYPE).and_then(|kind| kind.to_str().ok());
        let is_multipart = kind.is_some_and(|it| it.to_ascii_lowercase().starts_with("multipart/"));
        if request.body().size_hint().lower()
            > upload.limit + MULTIPART_BYTES * u64::from(is_multipart)
        {
            return Err(too_large(upload.limit, ""));
        }
        let receive = async {
            tokio::fs::create_dir_all(&files).await?;
            if is_multipart {
                return upload.of_parts(request, order).await;
            }
            order.files.push(our_name("input", order.name.as_deref()));
            let body = request.into_body().into_data_stream();
            let cut = |error| Problem::bad_request(format_args!("the body is cut short: {error}"));
            upload.save(&order.files[0], body.map_err(cut)).await
        };
        let latest = Instant::now() + LONGEST_UPLOAD;
        let receive = timeout_at(due.map_or(latest, |due| due.min(latest)), receive);
        let received = self.shutdown.run_until_cancelled(receive).await;
        received.ok_or(crate::Refusal::ShuttingDown)?.map_err(|_| too_slow())??;
        Ok(folder)
    }
}

impl Upload<'_> {
    /// The input is the part called `input`, or else the first that is not called `with`.
    async fn of_parts(&mut self, request: Request, order: &mut Order) -> Result<(), Problem> {
        let limit = self.limit;
        let unreadable = |error: MultipartError| match error.status() {
            StatusCode::PAYLOAD_TOO_LARGE => too_large(limit, ""),
            _ => Problem::bad_request(format_args!(
                "the multipart body is wrong: {}",
                error.body_text()
            )),
        };
        let mut body = Multipart::from_request(request, &()).await.map_err(Problem::bad_request)?;
        let mut parts = Vec::new();
        while let Some(part) = timeout(LONGEST_SILENCE, body.next_field())
            .await
            .map_err(|_| too_slow())?
            .map_err(unreadable)?
        {
            if parts.len() == MAX_FILES {
                let why = format!("a request may have at most {MAX_FILES} files");
                return Err(Problem::new(StatusCode::PAYLOAD_TOO_LARGE, why));
            }
            let file = our_name(&format!("with-{}", parts.len() + 1), part.file_name());
            let role = part.name().unwrap_or_default().to_owned();
            if part.file_name().is_none() && !["input", "with"].contains(&&*role) {
                let why =
                    format!("the part `{}` is no file; settings go in the query", excerpt(&role));
                return Err(Problem::bad_request(why));
            }
            parts.push((role, part.file_name().map(str::to_owned)));
            self.save(&file, part.map_err(unreadable)).await?;
            order.files.push(file);
        }
        let named = |role: &str| parts.iter().filter(|part| part.0 == role).count();
        let input = match named("input") {
            0 => parts.iter().position(|part| part.0 != "with"),
            count => parts.iter().position(|part| part.0 == "input").filter(|_| count == 1),
        };
        let input = input.ok_or_else(|| {
            Problem::bad_request(
                "a multipart body needs one part called `input`, and others `with`",
            )
        })?;
        order.name_input(parts[input].1.as_deref())?;
        let (from, to) = (order.files.remove(input), our_name("input", order.name.as_deref()));
        tokio::fs::rename(self.folder.join(from), self.folder.join(&to)).await?;
        order.files.insert(0, to);
        Ok(())
    }

    async fn save(
        &mut self,
        name: &str,
        chunks: impl Stream<Item = Result<Bytes, Problem>>,
    ) -> Result<(), Problem> {
        let (mut file, mut chunks) =
            (tokio::fs::File::create(self.folder.join(name)).await?, pin!(chunks));
        while let Some(chunk) =
            timeout(LONGEST_SILENCE, chunks.try_next()).await.map_err(|_| too_slow())??
        {
            self.received += chunk.len() as u64;
            if self.received > self.limit {
                return Err(too_large(self.limit, ""));
            }
            file.write_all(&chunk).await?;
        }
        Ok(file.flush().await?)
    }
}

/// Refuses files that would pass the limit once a reader decompresses them. This blocks.
pub(super) fn check_unpacked_size(files: &[PathBuf], limit: u64) -> Result<(), Problem> {
    let mut left = limit + 1;
    for file in files {
        // Whoever reads a damaged file says what is wrong with it, and gets no further than this.
        if let Ok(content) = decompressed(std::fs::File::open(file)?) {
            let mut content = content.take(left);
            let _ = copy(&mut content, &mut sink());
            left = content.limit();
        }
    }
    if left == 0 { Err(too_large(limit, " once it is decompressed")) } else { Ok(()) }
}

/// Some solvers tell a format by its extension. That is all that is kept of the client's name.
fn our_name(stem: &str, clients: Option<&str>) -> String {
    let is_plain = |extension: &&str| {
        (1..=MAX_EXTENSION_BYTES).contains(&extension.len())
            && extension.bytes().all(|byte| byte.is_ascii_alphanumeric())
    };
    let parts = clients.unwrap_or_default().split('.').skip(1).collect::<Vec<_>>();
    let is_packed = parts.last().is_some_and(|last| ["gz", "bz2", "xz", "zst"].contains(last));
    let extensions = parts.into_iter().rev().take(1 + usize::from(is_packed)).take_while(is_plain);
    let extensions = extensions.fold(String::new(), |later, it| format!(".{it}{later}"));
    format!("{stem}{}", extensions.to_ascii_lowercase())
}

fn too_large(limit: u64, when: &str) -> Problem {
    let why = format!("the input is over the limit of {}{when}", ByteSize(limit).display().si());
    Problem::new(StatusCode::PAYLOAD_TOO_LARGE, why)
}

fn too_slow() -> Problem {
    Problem::new(StatusCode::REQUEST_TIMEOUT, "the input did not arrive in time")
}
