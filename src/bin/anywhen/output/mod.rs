//! Results: on stdout, and in files.

pub mod chart;
pub mod page;
pub mod pictures;
pub mod table;

use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::Result;
use anywhen::config::output::Destination;
use clap::Args;
use serde::Serialize;

use self::page::Page;
use self::table::Table;
use crate::exit::Exit;

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct ExportFlags {
    /// Write a self-contained page of charts
    #[arg(long, value_name = "FILE")]
    pub html: Option<PathBuf>,
    /// Write the table, for a spreadsheet
    #[arg(long, value_name = "FILE")]
    pub csv: Option<PathBuf>,
}

/// Where `--html` and `--csv` go, checked before the work starts.
pub struct Exports {
    html: Option<Destination>,
    csv: Option<Destination>,
}

impl ExportFlags {
    pub fn check(&self) -> Result<Exports> {
        Exports::check(self.html.as_deref(), self.csv.as_deref())
    }
}

impl Exports {
    pub fn check(html: Option<&Path>, csv: Option<&Path>) -> Result<Self> {
        html.zip(csv)
            .map(|(html, csv)| Destination::ensure_distinct(&[("html", html), ("csv", csv)]))
            .transpose()?;
        let check = |key, path: Option<&Path>| {
            path.map(|it| Destination::check(key, it, false)).transpose()
        };
        Ok(Self { html: check("html", html)?, csv: check("csv", csv)? })
    }

    pub fn write(&self, table: impl Fn() -> Table, page: impl FnOnce() -> Page) -> Result<()> {
        if let Some(csv) = &self.csv {
            csv.replace(&table().to_csv()?[..]).map_err(Exit::ours)?;
        }
        if let Some(html) = &self.html {
            html.replace(page().to_html(&table()).map_err(Exit::ours)?.as_bytes())
                .map_err(Exit::ours)?;
        }
        Ok(())
    }
}

pub fn print(bytes: impl AsRef<[u8]>) -> Result<()> {
    print_from(bytes.as_ref())
}

/// A reader that has had enough, such as `head`, is no failure.
pub fn print_from(mut content: impl Read) -> Result<()> {
    let mut stdout = io::stdout().lock();
    match io::copy(&mut content, &mut stdout).and_then(|_| stdout.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Exit::ours(format_args!("cannot write to stdout: {error}")))
        }
        _ => Ok(()),
    }
}

pub fn json(document: &impl Serialize) -> Result<String> {
    Ok(serde_json::to_string_pretty(document).map_err(Exit::ours)? + "\n")
}

/// Three significant digits, in the unit that suits.
pub fn time(time: Duration) -> String {
    let seconds = time.as_secs_f64();
    let (value, unit) = match seconds {
        0.0 => return "0s".into(),
        ..0.000_999_5 => (seconds * 1e6, "µs"),
        ..0.9995 => (seconds * 1e3, "ms"),
        _ => (seconds, "s"),
    };
    let decimals = usize::from(value < 99.95) + usize::from(value < 9.995);
    format!("{value:.decimals$}{unit}")
}

pub fn ratio(ratio: Option<f64>) -> String {
    ratio.map_or("none".into(), |ratio| format!("{ratio:.3}"))
}
