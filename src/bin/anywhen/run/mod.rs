//! `anywhen run`.

mod display;
mod export;
mod keeper;
pub mod settings;
pub mod signals;
pub mod strays;

use std::time::Duration;

use anyhow::{Context, Result, ensure};
use anywhen::command::{Command, Output};
use anywhen::config::history::Recorder;
use anywhen::{CancellationToken, ContractStatus, Executor, Pool, Report, StopReason};
use clap::Args;

use self::display::Display;
use self::keeper::Keeper;
use self::settings::{CommandTable, SolverFlags, StopFlags};
use self::signals::Signals;
use self::strays::Strays;
use crate::exit::Exit;
use crate::flags::{ScheduleFlags, Time};
use crate::logging::Messages;
use crate::output::file::{self, Destination};
use crate::output::{self, ExportFlags, Exports};

const REFRESH: Duration = Duration::from_millis(100);

#[derive(Args)]
#[command(after_help = r#"Examples:
  anywhen run --interrupt-after 1s -- sh -c 'sleep {secs}; echo had {secs}s'
  anywhen run --deadline 2s --minimize 'Objective value: +(\S+)' \
    -- cbc model.mps timeMode elapsed sec {secs} solve

SIGINT, SIGTERM and SIGHUP interrupt the run.

Exit status: 0 a result was delivered; 1 every contract failed; 2 bad usage or configuration;
124 stopped before any result; 125 our own failure; 126 and 127 as in a shell."#)]
pub struct RunFlags {
    #[command(flatten)]
    solver: SolverFlags,
    #[command(flatten)]
    stop: StopFlags,
    #[command(flatten)]
    schedule: ScheduleFlags,
    #[command(flatten)]
    export: ExportFlags,
}

/// Everything about a run, checked before its first contract.
struct Prepared {
    executor: Executor,
    pool: Pool,
    command: Command,
    interrupt_after: Option<Duration>,
    keeper: Option<Keeper>,
    report: Option<Destination>,
    recorder: Option<Recorder>,
    exports: Exports,
}

pub fn run(flags: RunFlags, messages: Messages) -> Result<()> {
    let prepared = Prepared::new(flags)?;
    let (command, strays) = (prepared.command.clone(), Strays::adopt());
    let signals = Signals::listen(Some(command.clone()))?;
    let mut display = Display::new(messages);
    let watched = signals.runtime.block_on(prepared.watch(&signals.interrupted, &mut display));
    signals.keep_listening();
    let delivered = watched.and_then(|(best, report)| prepared.deliver(best, &report, display));
    command.close();
    strays.end(&signals.impatient);
    delivered
}

impl Prepared {
    fn new(flags: RunFlags) -> Result<Self> {
        let RunFlags { mut solver, mut stop, schedule, mut export } = flags;
        let mut config = schedule.config()?;
        let mut table = CommandTable::of(&config)?;
        table.complete_solver(&mut solver);
        table.complete_run(&mut stop, &mut export);
        if stop.record.is_some() {
            config.allow_empty_history();
        }
        let executor = config.executor()?;
        // Enough threads for any number of lanes.
        let pool = Pool::builder().threads(4096).nice(solver.nice.unwrap_or(0)).build()?;
        let interrupt_after = stop.interrupt_after.map(|Time(after)| after);
        ensure!(
            interrupt_after != Some(Duration::ZERO),
            "--interrupt-after is 0s, but must be longer"
        );

        file::ensure_distinct(&[
            ("--output", &stop.output),
            ("--report", &stop.report),
            ("--record", &stop.record),
            ("--html", &export.html),
            ("--csv", &export.csv),
        ])?;
        let output = Destination::check("--output", stop.output.as_deref())?;
        let report = Destination::check("--report", stop.report.as_deref())?;
        let exports = export.check()?;
        let builder = solver.builder()?.context("there is no solver: add -- PROGRAM ARGS")?;
        let grace = stop.grace.map_or(Duration::ZERO, |Time(grace)| grace);
        let command = builder.grace(grace).build().map_err(Exit::of_command)?;
        let recorder = stop.record.map(Recorder::open).transpose()?;
        let keeper = output.map(Keeper::new).transpose()?;
        Ok(Self { executor, pool, command, interrupt_after, keeper, report, recorder, exports })
    }

    async fn watch(
        &self,
        token: &CancellationToken,
        display: &mut Display,
    ) -> Result<(Option<Output>, Report)> {
        let run = self.pool.spawn(&self.executor, self.command.solver(), token.clone());
        let mut run = run.map_err(Exit::ours)?;
        if let Some(after) = self.interrupt_after {
            let (token, due) = (token.clone(), tokio::time::sleep(after));
            tokio::spawn(async move {
                due.await;
                token.cancel();
            });
        }
        let mut refresh = tokio::time::interval(REFRESH);
        refresh.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Skip);
        loop {
            tokio::select! {
                biased;
                best = run.improved() => match (best, &self.keeper) {
                    (None, _) => return Ok(run.await.into_parts()),
                    (Some(best), Some(keeper)) => keeper.keep(Output::clone(&best)),
                    (Some(_), None) => {}
                },
                _ = refresh.tick() => display.update(&run.progress()),
            }
        }
    }

    /// The result first. Then every file, whichever of the others fail.
    fn deliver(self, best: Option<Output>, report: &Report, mut display: Display) -> Result<()> {
        display.clear();
        let printed =
            best.as_ref().map(|best| output::print_from(best.open().map_err(Exit::ours)?));
        display.summarise(report);
        let was_interrupted = report.stop_reason == StopReason::Interrupted;
        let recorder = self.recorder.filter(|_| was_interrupted);
        let steps = [
            printed,
            self.keeper.map(Keeper::finish),
            self.report.map(|file| file.replace(output::json(report)?.as_bytes())),
            recorder.map(|recorder| recorder.append(report.elapsed).map_err(Exit::ours)),
            Some(
                self.exports
                    .write(|| export::table(report), || export::page(report, &self.executor)),
            ),
        ];
        steps.into_iter().flatten().collect::<Result<()>>()?;
        match (self.command.fault(), best) {
            (Some(fault), None) => Err(Exit::of_command(fault)),
            (Some(fault), Some(_)) => Err(Exit::ours(fault)),
            (None, None) => Err(why_no_result(report).into()),
            (None, Some(_)) => Ok(()),
        }
    }
}

fn why_no_result(report: &Report) -> Exit {
    let all_failed = report.contracts.iter().all(|each| each.status == ContractStatus::Failed);
    match report.contracts.last().and_then(|last| last.error.as_ref()) {
        Some(error) if all_failed && report.stop_reason != StopReason::Interrupted => {
            Exit::EveryContractFailed(format!("every contract failed. The last: {error}"))
        }
        _ => Exit::NoResultYet(format!(
            "stopped before any result, after {}",
            output::time(report.elapsed)
        )),
    }
}
