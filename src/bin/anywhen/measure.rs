//! `anywhen measure`.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use anywhen::Executor;
use anywhen::config::Config;
use anywhen::experiment::{self, MeasuredRun, Measurement, Trial};
use clap::{ArgGroup, Args};
use serde::Serialize;

use crate::exit::Exit;
use crate::flags::{ScheduleFlags, Time};
use crate::logging::Messages;
use crate::output::chart::{Marks, Series};
use crate::output::page::Page;
use crate::output::table::{Cell, Table};
use crate::output::{self, ExportFlags, pictures};
use crate::run::settings::{CommandTable, SolverFlags};
use crate::run::signals::Signals;
use crate::run::strays::Strays;

#[derive(Args)]
#[command(group(ArgGroup::new("times").required(true).args(["interruptions", "between"])))]
#[command(
    after_help = "Without a program, the solver computes for exactly its budget. Doubling is always measured too, \
as the baseline. Ctrl-C reports the runs so far.

Examples:
  anywhen measure --predict 200ms --between 180ms..250ms --runs 3
  anywhen measure --compare lanes=2 --between 50ms..250ms --runs 2 \\
    -- sleep {secs}"
)]
pub struct MeasureFlags {
    /// One run for each time in this file
    #[arg(long, value_name = "FILE")]
    interruptions: Option<PathBuf>,
    /// Runs at times spread evenly over this range, such as 100ms..2s
    #[arg(long, value_name = "D..D", value_parser = parse_range)]
    between: Option<(Duration, Duration)>,
    /// How many times [default: 30 for --between, and all of --interruptions]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=100_000))]
    runs: Option<u32>,
    /// Another schedule to measure: a configuration file, or keys such as predict=2s,buffer=0.2.
    /// May be repeated
    #[arg(long, value_name = "SCHEDULE")]
    compare: Vec<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    schedule: ScheduleFlags,
    #[command(flatten)]
    solver: SolverFlags,
    #[command(flatten)]
    export: ExportFlags,
}

#[derive(Serialize)]
struct Labelled {
    label: String,
    #[serde(flatten)]
    measurement: Measurement,
}

/// The first schedule's fields, then the others.
#[derive(Serialize)]
struct Document<'a> {
    #[serde(flatten)]
    first: &'a Labelled,
    compared: &'a [Labelled],
}

pub fn measure(mut flags: MeasureFlags, messages: Messages) -> Result<()> {
    let exports = flags.export.check()?;
    let config = flags.schedule.config_beside_interruptions()?;
    CommandTable::of(&config)?.complete_solver(&mut flags.solver);
    let others = flags.compare.iter().map(|other| compared(other));
    let executors =
        [Ok(config.executor()?)].into_iter().chain(others).collect::<Result<Vec<_>>>()?;
    let trial = Trial::new(executors, times(&flags)?)?.nice(flags.solver.nice.unwrap_or(0));
    let command = flags.solver.builder()?.map(|builder| builder.build().map_err(Exit::of_command));
    let command = command.transpose()?;

    let (strays, signals) = (Strays::adopt(), Signals::listen(command.clone())?);
    let mut left = trial.duration();
    messages.say(&format!("measuring, for about {}", output::time(left)));
    let bar = messages.progress("{bar:30.cyan/dim} {msg}", left.as_millis() as u64);
    let on_run = |run: &MeasuredRun| {
        left = left.saturating_sub(run.interrupted);
        let ratio = output::ratio(run.ratio);
        let status = format!(
            "ratio {ratio} at {}; {} left",
            output::time(run.interrupted),
            output::time(left)
        );
        bar.inc(run.interrupted.as_millis() as u64);
        if bar.is_hidden() {
            messages.say(&status)
        } else {
            bar.set_message(status)
        }
        if let Some(command) = &command {
            strays.end(&signals.impatient);
            command.fault().inspect(|_| signals.interrupted.cancel());
        }
    };
    let token = signals.interrupted.clone();
    let measured = match &command {
        Some(command) => signals.runtime.block_on(trial.run(command.solver(), token, on_run)),
        None => signals.runtime.block_on(trial.run(experiment::busy_solver(), token, on_run)),
    };
    bar.finish_and_clear();
    signals.keep_listening();
    if let Some(command) = &command {
        command.close();
        strays.end(&signals.impatient);
        command.fault().map_or(Ok(()), |fault| Err(Exit::of_command(fault)))?;
    }

    let all = label(measured?, &flags.compare);
    output::print(if flags.json {
        output::json(&Document { first: &all[0], compared: &all[1..] })?
    } else {
        format!("{}\n{}\n{}\n", runs(&all).to_text(), means(&all).to_text(), disagreements(&all))
    })?;
    exports.write(|| runs(&all), || page(&all))
}

fn parse_range(text: &str) -> Result<(Duration, Duration)> {
    let (from, to) = text.split_once("..").context("write a range like 100ms..2s")?;
    let (Time(from), Time(to)) = (from.parse()?, to.parse()?);
    ensure!(
        !from.is_zero() && from <= to,
        "the first time must be above 0 and not after the second"
    );
    Ok((from, to))
}

fn times(flags: &MeasureFlags) -> Result<Vec<Duration>> {
    if let Some(path) = &flags.interruptions {
        let mut times = flags.schedule.read_interruptions(path)?;
        times.truncate(flags.runs.map_or(usize::MAX, |runs| runs as usize));
        return Ok(times);
    }
    let ((from, to), runs) = (flags.between.unwrap_or_default(), flags.runs.unwrap_or(30));
    Ok((0..runs).map(|run| from + (to - from) * run / (runs - 1).max(1)).collect())
}

fn compared(schedule: &Path) -> Result<Executor> {
    let keys = schedule.to_str().filter(|keys| keys.contains('=') && !schedule.exists());
    let executor = || {
        let Some(keys) = keys else { return Ok(Config::load(schedule)?.executor()?) };
        let mut config = Config::default();
        for pair in keys.split(',') {
            let (key, value) = pair.split_once('=').context("write each key as key=value")?;
            config.set(key.trim(), value.trim())?;
        }
        anyhow::Ok(config.executor()?)
    };
    executor().with_context(|| format!("bad --compare {}", schedule.display()))
}

/// Compared schedules go by what the user called them, and the others by their kind.
fn label(measured: Vec<Measurement>, compared: &[PathBuf]) -> Vec<Labelled> {
    let first_kind = measured[0].schedule;
    let labelled = |(index, measurement): (usize, Measurement)| {
        let label = match index.checked_sub(1).map(|index| compared.get(index)) {
            Some(Some(name)) => name.display().to_string(),
            Some(None) if first_kind == measurement.schedule => "doubling, one lane".to_owned(),
            _ => measurement.schedule.to_owned(),
        };
        Labelled { label, measurement }
    };
    measured.into_iter().enumerate().map(labelled).collect()
}

fn runs(all: &[Labelled]) -> Table {
    let rows = all.iter().flat_map(|each| {
        each.measurement.runs.iter().map(|run| {
            [
                Cell::text(&each.label),
                Cell::Time(run.interrupted),
                Cell::maybe(run.ratio, Cell::Rounded),
                Cell::maybe(run.modelled_ratio, Cell::Rounded),
                Cell::maybe(run.return_latency, Cell::Time),
                Cell::maybe(run.score, Cell::Number),
                Cell::maybe(run.differs.then_some("yes"), Cell::text),
            ]
        })
    });
    let columns = [
        "schedule",
        "interrupted_s",
        "ratio",
        "modelled_ratio",
        "return_latency_s",
        "score",
        "differs",
    ];
    Table::new(columns, rows)
}

fn means(all: &[Labelled]) -> Table {
    let row = |Labelled { label, measurement: each }: &Labelled| {
        let [mean, modelled, worst] = [each.mean_ratio, each.modelled_mean_ratio, each.worst_ratio]
            .map(|ratio| Cell::maybe(ratio, Cell::Rounded));
        [Cell::text(label), Cell::count(each.runs.len()), mean, modelled, worst]
    };
    Table::new(["schedule", "runs", "mean_ratio", "modelled", "worst_ratio"], all.iter().map(row))
}

fn disagreements(all: &[Labelled]) -> String {
    let runs = || all.iter().flat_map(|each| &each.measurement.runs);
    let unanswered = runs().filter(|run| run.report.best.is_none()).count();
    let failure = runs().flat_map(|run| &run.report.contracts).find_map(|each| each.error.as_ref());
    let mut text = match runs().filter(|run| run.differs).count() {
        0 => "Every run is within 2% of the model.".to_owned(),
        count => format!("Runs over 2% from the model: {count}, marked under `differs`."),
    };
    if unanswered > 0 {
        text += &format!(" Runs with no result: {unanswered}.");
        let cause = failure.and_then(|error| error.split("; its std").next());
        text.extend(cause.map(|cause| format!(" A contract failed: {}", cause.escape_debug())));
    }
    text
}

fn page(all: &[Labelled]) -> Page {
    let first = &all[0].measurement;
    let span = pictures::span_of(&first.runs.iter().map(|run| run.interrupted).collect::<Vec<_>>());
    let (mut ratios, mut scores, mut summary) = (Vec::new(), Vec::new(), String::new());
    for (index, Labelled { label, measurement: each }) in all.iter().enumerate() {
        let colour = pictures::colour(index);
        let dots = |value: fn(&MeasuredRun) -> Option<f64>| {
            let dot = |run: &MeasuredRun| Some((run.interrupted.as_secs_f64(), value(run)?));
            Marks::Dots(each.runs.iter().filter_map(dot).collect())
        };
        let modelled = pictures::modelled_sawtooth(&each.plan, span.clone());
        ratios.push(Series::new(format!("{label}, modelled"), colour, modelled));
        ratios.push(Series::new("measured", colour, dots(|run| run.ratio)));
        scores.push(Series::new(label, colour, dots(|run| run.score)));
        let [mean, modelled] = [each.mean_ratio, each.modelled_mean_ratio].map(output::ratio);
        summary += &format!("{label}: mean ratio {mean}, modelled {modelled}\n");
    }
    let robustness = all.iter().map(|each| each.measurement.plan.robustness);
    let mut charts = vec![pictures::ratios(ratios, robustness), pictures::scores(scores)];
    if let Some(longest) = first.runs.iter().max_by_key(|run| run.interrupted) {
        let mut timeline = pictures::measured_timeline(&longest.report);
        timeline.title = "Contracts of the first schedule's longest run";
        charts.push(timeline);
    }
    Page { title: "Measurement", summary: summary + &disagreements(all), charts }
}
