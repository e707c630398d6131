//! Reading a checkpoint's folder. One that is refused is left exactly as it was.

use std::fs::{self, File, TryLockError};
use std::io::ErrorKind;
use std::path::Path;
use std::time::{Duration, Instant};

use serde::Deserialize;
use sha2::{Digest, Sha256};

use super::digest::{digest, hex};
use super::format::{Contents, Entry, FORMAT, Head};
use super::identity::Identity;
use super::store::{HEAD, LOCK, Log, NEXT_HEAD, Store, data_path};
use crate::Error;
use crate::error::key;
use crate::error::refusing::{OrRefuse, bail, ensure};

/// A run that has just been killed holds its lock until the system has cleared it away.
const WAIT_FOR_LOCK: Duration = Duration::from_secs(1);
const LOCK_RETRY: Duration = Duration::from_millis(10);
const START_AGAIN: &str = "to start again, remove it or name another folder";

type Result<T> = std::result::Result<T, Error>;

/// Locks the folder and checks all that it holds, or makes an empty checkpoint there.
pub(super) fn open(folder: &Path, identity: &Identity) -> Result<Store> {
    let refused = |error: Error| {
        error.during(format!("cannot use {} {}", key("checkpoint"), folder.display()))
    };
    lock_and_read(folder, identity).map_err(refused)
}

fn lock_and_read(folder: &Path, identity: &Identity) -> Result<Store> {
    ensure!(folder.is_dir() || !folder.exists(), "it is not a folder");
    fs::create_dir_all(folder).map_err(Error::invalid)?;
    if !folder.join(LOCK).exists() {
        // Before the lock's file is added to it.
        read(folder, identity)?;
    }
    let lock = lock(folder)?;
    let mut store = match read(folder, identity)? {
        Some((log, contents)) => Store::new(folder.into(), lock, log, contents),
        None => Store::create(folder.into(), lock).map_err(Error::system)?,
    };
    if store.contents().command != identity.settings {
        store.commit(vec![Entry::Command(identity.settings.clone())]).map_err(Error::system)?;
    }
    Ok(store)
}

/// Keeps other processes out of `folder` until the file is dropped.
pub(crate) fn lock(folder: &Path) -> Result<File> {
    let file = File::options()
        .append(true)
        .create(true)
        .open(folder.join(LOCK))
        .map_err(Error::invalid)?;
    let start = Instant::now();
    loop {
        match file.try_lock() {
            Ok(()) => return Ok(file),
            Err(TryLockError::WouldBlock) if start.elapsed() < WAIT_FOR_LOCK => {
                std::thread::sleep(LOCK_RETRY);
            }
            Err(TryLockError::WouldBlock) => {
                bail!(
                    "it is in use by a run that is still going; stop that, or name another folder"
                )
            }
            Err(TryLockError::Error(error)) => {
                // Lustre and NFS can be mounted without locks.
                tracing::warn!(%error, "the checkpoint cannot be locked; let no other run use it");
                return Ok(file);
            }
        }
    }
}

/// `None` if there is no checkpoint yet.
fn read(folder: &Path, identity: &Identity) -> Result<Option<(Log, Contents)>> {
    let Some(head) = read_head(folder)? else { return Ok(None) };
    let (log, contents) = read_log(folder, &head).map_err(damaged)?;
    if let Some(difference) = identity.difference(&contents).filter(|_| contents.is_used()) {
        bail!("it is of another {difference}; {START_AGAIN}");
    }
    for stored in contents.stored() {
        let path = data_path(folder, stored.data);
        let digest = digest(&path).or_refuse(|| format!("cannot read {}", path.display()));
        if digest.map_err(damaged)? != stored.sha256 {
            return Err(damaged(changed(&path)));
        }
    }
    Ok(Some((log, contents)))
}

fn read_head(folder: &Path) -> Result<Option<Head>> {
    #[derive(Deserialize)]
    struct Version {
        format: u64,
    }
    let text = match fs::read(folder.join(HEAD)) {
        Ok(text) => text,
        Err(error) if error.kind() == ErrorKind::NotFound => {
            return ensure_empty(folder).map(|()| None);
        }
        Err(error) => return Err(error).or_refuse(|| format!("cannot read its {HEAD}")),
    };
    let unreadable = |error| damaged(format!("cannot read its {HEAD}: {error}"));
    let Version { format } = serde_json::from_slice(&text).map_err(unreadable)?;
    ensure!(
        format <= FORMAT,
        "it is of format {format}, and this anywhen reads up to format {FORMAT}; use a later one"
    );
    serde_json::from_slice(&text).map(Some).map_err(unreadable)
}

fn ensure_empty(folder: &Path) -> Result<()> {
    for entry in folder.read_dir().map_err(Error::invalid)? {
        let name = entry.map_err(Error::invalid)?.file_name();
        // A volume of its own is a natural place for a checkpoint, and has a `lost+found`.
        ensure!(
            [LOCK, NEXT_HEAD, "lost+found"].iter().any(|ours| name == *ours),
            "it holds `{}` and no {HEAD}, so it is damaged or is no checkpoint; name a folder \
             that is new or empty",
            name.display()
        );
    }
    Ok(())
}

fn read_log(folder: &Path, head: &Head) -> Result<(Log, Contents)> {
    let path = data_path(folder, head.log);
    let whole = if head.bytes == 0 { Ok(Vec::new()) } else { fs::read(&path) };
    let whole = whole.or_refuse(|| format!("cannot read {}", path.display()))?;
    let text = (usize::try_from(head.bytes).ok().and_then(|bytes| whole.get(..bytes)))
        .or_refuse(|| format!("{} has been cut short", path.display()))?;
    let hash = Sha256::new_with_prefix(text);
    ensure!(hex(hash.clone()) == head.sha256, "{}", changed(&path));

    let mut log = Log { number: head.log, bytes: head.bytes, entries: 0, hash };
    let mut contents = Contents::default();
    for entry in serde_json::Deserializer::from_slice(text).into_iter() {
        contents.add(entry.or_refuse(|| format!("cannot read {}", path.display()))?);
        log.entries += 1;
    }
    Ok((log, contents))
}

fn changed(path: &Path) -> String {
    format!("{} does not match its checksum", path.display())
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::invalid(format_args!("it is damaged: {cause}; {START_AGAIN}"))
}
