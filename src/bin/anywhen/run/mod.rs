//! `anywhen run`. A single problem is a batch of one, up to how its result is delivered.

pub mod commands;
mod destinations;
mod display;
mod export;
mod long_run;
pub mod program;
pub mod settings;
pub mod setup;
pub mod signals;
mod verdict;
mod writer;

use std::pin::Pin;
use std::time::Duration;

use anyhow::{Result, ensure};
use anywhen::Watcher;
use anywhen::command::{Output, Strays};
use anywhen::{CancellationToken, Executor, Pool, Report, Solver};
use clap::Args;

use self::commands::Commands;
use self::destinations::{Destinations, is_same_file};
use self::display::Display;
use self::long_run::{LongRun, LongRunFlags};
use self::program::SolverFlags;
use self::settings::{FIRST_HEADING, ProblemFlags, StopFlags};
use self::setup::Setup;
use self::signals::Signals;
use crate::exit::Exit;
use crate::flags::{ScheduleFlags, Time};
use crate::logging::Messages;
use crate::output::{self, ExportFlags};

const REFRESH: Duration = Duration::from_millis(100);
/// Enough for any number of lanes. A thread starts only when a lane needs it.
const THREADS: usize = 4096;

#[derive(Args)]
#[command(
    override_usage = "anywhen run [OPTIONS] --recipe NAME --input FILE\n       \
                      anywhen run [OPTIONS] -- PROGRAM ARGS",
    help_template = "{about}\n\n{usage-heading} {usage}\n\n{before-help}{all-args}{after-help}",
    before_help = r"Examples:
  anywhen run --recipe cbc --input model.mps --deadline 2s --output best.sol
  anywhen run --deadline 1s --minimize 'cost (\S+)' \
    -- sh -c 'sleep {secs}; echo cost $((9999 / {ms}))'",
    after_help = "Ctrl-C, SIGTERM, SIGHUP and a batch system's warning interrupt the run.

Exit status: 0 every problem has a result; 1 every contract failed; 2 bad usage or configuration; \
3 there is no solution; 124 stopped before any result; 125 our own failure; 126 and 127 as in a shell.",
    mut_args = |arg| match arg.get_id().as_str() {
        "argv" | "minimize" | "deadline" => arg.help_heading(FIRST_HEADING),
        _ => arg,
    },
)]
pub struct RunFlags {
    #[command(flatten)]
    problem: ProblemFlags,
    #[command(flatten)]
    solver: SolverFlags,
    #[command(flatten)]
    stop: StopFlags,
    #[command(flatten)]
    schedule: ScheduleFlags,
    #[command(flatten)]
    export: ExportFlags,
    #[command(flatten)]
    long_run: LongRunFlags,
}

/// Everything about a run, checked before its first contract.
struct Prepared {
    executor: Executor,
    pool: Pool,
    is_batch: bool,
    interrupt_after: Option<Duration>,
    destinations: Destinations,
    display: Display,
}

/// Each problem's best result, and the report.
type Ending = (Vec<Option<Output>>, Report);
type Running = Pin<Box<dyn Future<Output = Ending>>>;

pub fn run(flags: RunFlags, messages: Messages) -> Result<()> {
    let (mut prepared, commands, mut long_run) = prepare(flags, messages)?;
    let solvers = commands.solvers()?;
    let model = export::Model::new(prepared.executor.clone(), &solvers);
    let signals = Signals::listen(commands.built.clone())?;
    let strays = Strays::adopt();
    let ending = signals.runtime.block_on(async {
        let (running, watcher) = prepared.start(solvers, &mut long_run, &signals.interrupted)?;
        signals.pause_with_us(watcher.clone());
        anyhow::Ok(prepared.watch(running, watcher).await)
    });
    signals.keep_listening();
    let delivered = ending.and_then(|(bests, report)| {
        let delivered = prepared.deliver(&bests, &report, &model);
        let saved = long_run.checkpoint.take().map_or(Ok(()), |checkpoint| checkpoint.close());
        delivered.and(saved.map_err(Exit::ours))?;
        verdict::judge(&report, &commands)
    });
    commands.close();
    strays.end(&signals.impatient);
    delivered
}

fn prepare(flags: RunFlags, messages: Messages) -> Result<(Prepared, Commands, LongRun)> {
    let RunFlags { problem, solver, mut stop, schedule, mut export, long_run } = flags;
    let mut setup = Setup::new(problem, solver, schedule.config_for_run()?, messages)?;
    setup.files.iter().try_for_each(|file| stop.complete(&mut export, file))?;
    if stop.record.is_some() {
        setup.config.allow_empty_history();
    }
    let pool =
        Pool::builder().threads(THREADS).nice(setup.first_solver().nice.unwrap_or(0)).build()?;
    let interrupt_after = stop.interrupt_after.map(|Time(after)| after);
    ensure!(interrupt_after != Some(Duration::ZERO), "--interrupt-after is 0s, but must be longer");

    let improves_output = starts_from_output(&mut setup, &stop)?;
    let mut long_run = LongRun::new(long_run, &mut setup)?;
    let mut commands = Commands::build(&setup, |builder| long_run.adjust(builder), messages)?;
    ensure!(
        !improves_output || commands.built.iter().any(|command| command.start().is_some()),
        "--start-from shows no score, so a worse result could replace it; give another --output"
    );
    let executor = setup.executor(&commands, messages)?;
    let executor = long_run.open(executor, &mut commands, messages)?;
    let owns_output = improves_output || long_run.has_written(stop.output.as_deref());
    let destinations = Destinations::check(&stop, &export, &setup.inputs, owns_output)?;
    long_run.note_output(stop.output.as_deref());
    let is_batch = stop.output_dir.is_some();
    let batch = if is_batch { &setup.inputs[..] } else { &[] };
    let display = Display::new(messages, batch, commands.rivals());
    Ok((
        Prepared { executor, pool, is_batch, interrupt_after, destinations, display },
        commands,
        long_run,
    ))
}

/// Whether the run starts from the file that it writes. If that is not there yet, the run starts
/// from nothing, so that one command serves the first time and every later time.
fn starts_from_output(setup: &mut Setup, stop: &StopFlags) -> Result<bool> {
    let mut starts_from_output = false;
    for form in setup.rivals.iter_mut().flat_map(|rival| &mut rival.forms) {
        let Some(start) = &form.start_from else { continue };
        ensure!(
            setup.inputs.len() < 2,
            "--start-from is one problem's result; to carry a batch on, use --checkpoint"
        );
        let in_folder = || Some(stop.output_dir.as_ref()?.join(setup.inputs.first()?.file_name()?));
        if stop.output.clone().or_else(in_folder).is_some_and(|output| is_same_file(start, &output))
        {
            form.start_from.take_if(|start| !start.exists());
            starts_from_output |= form.start_from.is_some();
        }
    }
    Ok(starts_from_output)
}

impl Prepared {
    fn start(
        &self,
        solvers: Vec<Solver<Output>>,
        long_run: &mut LongRun,
        token: &CancellationToken,
    ) -> Result<(Running, Watcher<Output>)> {
        long_run.interrupts(token);
        let (saved, Self { executor, is_batch, pool, .. }) = (long_run.checkpoint.as_mut(), self);
        let run =
            anywhen::checkpoint::start(saved, executor, solvers, *is_batch, pool, token.clone());
        let run = run.map_err(Exit::of_command)?;
        let watcher = run.watcher();
        let started: (Running, _) = (Box::pin(async { run.await.into_parts() }), watcher);
        if let Some(after) = self.interrupt_after {
            let (token, due) = (token.clone(), tokio::time::sleep(after));
            tokio::spawn(async move {
                due.await;
                token.cancel();
            });
        }
        Ok(started)
    }

    async fn watch(&mut self, mut running: Running, mut run: Watcher<Output>) -> Ending {
        let mut refresh = tokio::time::interval(REFRESH);
        refresh.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Skip);
        loop {
            tokio::select! {
                biased;
                ending = &mut running => return ending,
                _ = refresh.tick() => self.display.refresh(&run),
                Some(change) = run.next_change() => {
                    if let Some(writer) = &self.destinations.writer {
                        for &problem in &change.improved {
                            run.best(problem).inspect(|found| writer.write(problem, Output::clone(&found.result)));
                        }
                    }
                    self.display.note(&change);
                    // Changes can come without a break, and signals are read on this thread too.
                    tokio::task::yield_now().await;
                }
            }
        }
    }

    /// A single result comes before all else. A batch's table comes once its files are there.
    fn deliver(
        self,
        bests: &[Option<Output>],
        report: &Report,
        model: &export::Model,
    ) -> Result<()> {
        let Self { is_batch, destinations, mut display, .. } = self;
        display.clear();
        let single = bests[0].as_ref().filter(|_| !is_batch);
        let printed = single.map_or(Ok(()), |best| destinations.print(best));
        display.summarise(report);
        let written = destinations.finish(bests, report, model);
        if is_batch {
            output::print(export::problems(report).to_text())?;
        }
        printed.and(written)
    }
}
