//! What to solve, when to stop and where the results go, from flags and from the `[command]` table.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::LazyLock;

use anyhow::Result;
use anywhen::config::Config;
use clap::Args;
use serde::Deserialize;
use serde::de::{DeserializeOwned, Deserializer, Error, IgnoredAny, Visitor, value};

use super::long_run::LongRunFlags;
use super::program::SolverFlags;
use crate::flags::Time;
use crate::output::ExportFlags;

/// The heading under which `--help` lists what a newcomer needs.
pub const FIRST_HEADING: &str = "Start here";

#[derive(Args, Default, Deserialize)]
#[command(next_help_heading = FIRST_HEADING)]
pub struct ProblemFlags {
    /// A built-in solver (see `anywhen recipes`) or a configuration. Several are rivals
    #[arg(long, value_name = "NAME|FILE")]
    #[serde(default, deserialize_with = "paths")]
    pub recipe: Vec<PathBuf>,
    /// The problem, for {input}. Several make a batch, which needs --output-dir
    #[arg(long, value_name = "FILE", num_args = 1..)]
    #[serde(default, deserialize_with = "paths")]
    pub input: Vec<PathBuf>,
}

#[derive(Args, Default, Deserialize)]
#[command(next_help_heading = "Stopping and results")]
pub struct StopFlags {
    /// Interrupt after this long; unlike --deadline, the schedule is not told
    #[arg(long, value_name = "D")]
    pub interrupt_after: Option<Time>,
    /// Keep the best result so far in this file, whole even if we are killed
    #[arg(long, value_name = "FILE", help_heading = FIRST_HEADING)]
    pub output: Option<PathBuf>,
    /// Keep each problem's best result in this folder, under its input's file name
    #[arg(long, value_name = "DIR", conflicts_with = "output")]
    pub output_dir: Option<PathBuf>,
    /// Write the run's report, as JSON
    #[arg(long, value_name = "FILE")]
    pub report: Option<PathBuf>,
    /// Append the time of the interruption to this history
    #[arg(long, value_name = "FILE")]
    pub record: Option<PathBuf>,
}

/// Fills in the flags that were not given from the table's keys of the same names.
macro_rules! fall_back {
    ($flags:expr, $table:expr, $($key:ident),*) => {
        $($flags.$key = $flags.$key.take().or($table.$key.take());)*
    };
}
pub(super) use fall_back;

impl StopFlags {
    /// Fills in what was not given here, or in `export`, from `config`.
    pub fn complete(&mut self, export: &mut ExportFlags, config: &Config) -> Result<()> {
        let mut table: Self = config.command()?.unwrap_or_default();
        fall_back!(self, table, interrupt_after, report, record);
        if self.output.is_none() && self.output_dir.is_none() {
            fall_back!(self, table, output, output_dir);
        }
        if let Some(mut table) = config.command::<ExportFlags>()? {
            fall_back!(export, table, html, csv);
        }
        Ok(())
    }
}

/// Refuses a key of `[command]` that is no flag.
pub fn check_keys(config: &Config) -> Result<()> {
    Ok(config.command::<HashMap<KnownKey, IgnoredAny>>().map(drop)?)
}

fn paths<'de, D: Deserializer<'de>>(value: D) -> Result<Vec<PathBuf>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "expected a name in quotes, or a list of them")]
    enum Paths {
        One(PathBuf),
        Several(Vec<PathBuf>),
    }
    Ok(match Paths::deserialize(value)? {
        Paths::One(path) => vec![path],
        Paths::Several(paths) => paths,
    })
}

/// A key of `[command]`. Several structs share that table, so none of them can refuse the keys
/// that it does not know, and `#[serde(flatten)]` would lose the line of each error.
#[derive(Deserialize, Hash, PartialEq, Eq)]
#[serde(try_from = "String")]
struct KnownKey(String);

impl TryFrom<String> for KnownKey {
    type Error = value::Error;

    fn try_from(key: String) -> Result<Self, value::Error> {
        static KEYS: LazyLock<Vec<&str>> = LazyLock::new(|| {
            [
                keys::<ProblemFlags>(),
                keys::<SolverFlags>(),
                keys::<StopFlags>(),
                keys::<ExportFlags>(),
                keys::<LongRunFlags>(),
            ]
            .concat()
        });
        if KEYS.contains(&&*key) { Ok(Self(key)) } else { Err(Error::unknown_field(&key, &KEYS)) }
    }
}

/// The names that a struct's derived `Deserialize` asks for.
fn keys<T: DeserializeOwned>() -> &'static [&'static str] {
    struct Names<'a>(&'a mut &'static [&'static str]);

    impl<'de> Deserializer<'de> for Names<'_> {
        type Error = value::Error;

        fn deserialize_any<V: Visitor<'de>>(self, _: V) -> Result<V::Value, value::Error> {
            Err(Error::custom("only the names are wanted"))
        }

        fn deserialize_struct<V: Visitor<'de>>(
            self,
            _: &'static str,
            names: &'static [&'static str],
            visitor: V,
        ) -> Result<V::Value, value::Error> {
            *self.0 = names;
            self.deserialize_any(visitor)
        }

        serde::forward_to_deserialize_any! {
            bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit
            unit_struct newtype_struct seq tuple tuple_struct map enum identifier ignored_any
        }
    }

    let mut names = &[][..];
    let _ = T::deserialize(Names(&mut names));
    names
}
