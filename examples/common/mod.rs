//! What the examples share: reading files, and interrupting and printing a run.
#![allow(dead_code, reason = "each example uses a part")]

use std::io::Read;
use std::path::Path;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use anywhen::{CancellationToken, Report};

const MAX_MEGABYTES: u64 = 64;

/// Prints an error with its causes, on one line.
pub fn exit_code(result: Result<()>) -> ExitCode {
    let Err(error) = result else { return ExitCode::SUCCESS };
    eprintln!("error: {error:#}");
    ExitCode::FAILURE
}

pub fn parse_time(text: &str) -> Result<Duration> {
    let time = anywhen::config::parse_duration(text)?;
    let allowed = Duration::from_micros(1)..=Duration::from_secs(365 * 24 * 3600);
    ensure!(allowed.contains(&time), "it must be at least 1us and at most 365days");
    Ok(time)
}

/// Reads text in UTF-8 or UTF-16, with or without a byte-order mark, with any line ends.
pub fn read_text(path: &Path) -> Result<String> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take((MAX_MEGABYTES << 20) + 1).read_to_end(&mut bytes))
        .with_context(|| format!("cannot read {}", path.display()))?;
    let fits = bytes.len() as u64 <= MAX_MEGABYTES << 20;
    ensure!(fits, "{} is over the limit of {MAX_MEGABYTES} MB", path.display());
    let unmarked = match bytes[..] {
        [1..=255, 0, ..] => encoding_rs::UTF_16LE,
        [0, 1..=255, ..] => encoding_rs::UTF_16BE,
        _ => encoding_rs::UTF_8,
    };
    let text = unmarked.decode(&bytes).0;
    Ok(text.trim_end_matches('\u{1a}').replace("\r\n", "\n").replace('\r', "\n"))
}

/// Reads a file with `parse`, naming the file in any error.
pub fn load<T>(path: &Path, parse: impl FnOnce(&str) -> Result<T>) -> Result<T> {
    parse(&read_text(path)?).with_context(|| format!("in {}", path.display()))
}

/// Fails now, rather than after the run, if `path` cannot be written.
pub fn check_writable(path: &Path) -> Result<()> {
    ensure!(!path.is_dir(), "cannot write {}: it is a folder", path.display());
    draft_of(path).map(drop)
}

/// Replaces a file atomically.
pub fn write(path: &Path, content: &str) -> Result<()> {
    let draft = draft_of(path)?;
    std::fs::write(draft.path(), content)?;
    draft.persist(path)?;
    Ok(())
}

fn draft_of(path: &Path) -> Result<tempfile::NamedTempFile> {
    tempfile::Builder::new()
        .make_in(path.parent().unwrap_or(Path::new(".")), |path| std::fs::File::create_new(path))
        .with_context(|| format!("cannot write {}", path.display()))
}

/// Fires the token on Ctrl-C or after `delay`, and returns when it did.
pub async fn interrupt(token: CancellationToken, delay: Duration) -> Instant {
    tokio::select! {
        () = tokio::time::sleep(delay) => {}
        Ok(()) = tokio::signal::ctrl_c() => {}
    }
    let fired = Instant::now();
    token.cancel();
    fired
}

/// Prints one line for each contract, then how the run ended.
pub fn print_report(report: &Report, score_name: &str) {
    println!("contract      budget       start  status     {score_name}");
    for contract in &report.contracts {
        let score = contract.score.map(|score| format!("{score:.0}"));
        println!(
            "{:>8}  {:>10.2?}  {:>10.2?}  {:<9}  {}",
            contract.index,
            contract.budget,
            contract.start,
            contract.status,
            score.or(contract.error.clone()).unwrap_or_default(),
        );
    }
    println!("stopped after {:.3?}: {}", report.elapsed, report.stop_reason);
    if let Some(ratio) = report.acceleration_ratio {
        println!("acceleration ratio: {ratio:.3}");
    }
}

#[cfg(test)]
#[path = "../../tests/common/shared.rs"]
pub mod shared;
