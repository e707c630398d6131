//! Scripted solvers on the virtual clock, for the tests of this module.

use std::time::Duration;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::simulator::{Behaviour, Simulator};
use super::{
    Contract, ContractStatus, Failure, Machine, Order, Report, Setup, StopReason, Verdict,
};
use crate::schedule::{Limits, Schedule, ScheduleBuilder, Shape, SolverTraits};

pub(super) const WEEK: Limits =
    Limits { max_budget: Duration::from_secs(7 * 24 * 3600), ..Limits::NONE };
pub(super) const RESUMABLE: SolverTraits =
    SolverTraits { is_resumable: true, ..SolverTraits::PLAIN };

pub(super) fn secs(seconds: f64) -> Duration {
    Duration::from_secs_f64(seconds)
}

pub(super) fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

pub(super) fn predicted(seconds: f64) -> ScheduleBuilder {
    Schedule::predicted(secs(seconds))
}

pub(super) fn deadline(seconds: f64) -> Limits {
    Limits { deadline: Some(secs(seconds)), ..WEEK }
}

pub(super) fn setup(
    schedule: &ScheduleBuilder,
    limits: Limits,
    problems: usize,
    traits: SolverTraits,
) -> Setup {
    Setup::alike(&schedule.build().unwrap(), limits, problems, traits)
}

pub(super) fn single(schedule: &ScheduleBuilder, limits: Limits) -> Setup {
    setup(schedule, limits, 1, SolverTraits::PLAIN)
}

pub(super) fn takes(seconds: f64) -> Behaviour {
    (secs(seconds), Ok(Verdict::default()))
}

pub(super) fn fails_in(seconds: f64) -> Behaviour {
    (secs(seconds), Err(Failure::new("scripted")))
}

pub(super) fn exact(order: &Order) -> Behaviour {
    (order.budget, Ok(Verdict::default()))
}

/// Runs `solver` until the run ends, or interrupts it at `stop`.
pub(super) fn run(setup: Setup, stop: f64, solver: impl FnMut(&Order) -> Behaviour) -> Report {
    let limits = setup.limits;
    run_machine(Machine::new(setup), limits, stop, solver)
}

pub(super) fn run_machine(
    machine: Machine,
    limits: Limits,
    stop: f64,
    mut solver: impl FnMut(&Order) -> Behaviour,
) -> Report {
    /// Far more than any test needs, so that a run that spins fails instead of hanging.
    const MAX_CONTRACTS: usize = 500_000;
    let deadline = limits.deadline.map(|after| limits.start + after);
    let mut simulator = Simulator::new(machine, limits.start, deadline);
    simulator
        .run(secs(stop), |order| (order.index < MAX_CONTRACTS).then(|| solver(order)))
        .unwrap();
    simulator.machine.stop(StopReason::Interrupted, secs(stop));
    simulator.machine.take_report(secs(stop))
}

pub(super) fn completed(report: &Report) -> impl Iterator<Item = &Contract> {
    report.contracts.iter().filter(|contract| contract.status == ContractStatus::Completed)
}

/// The worst ratio from `from` on, of solvers that restart and have `share` of the time each. It
/// peaks just before a contract ends.
pub(super) fn worst_ratio(report: &Report, share: f64, from: f64) -> f64 {
    let mut contracts: Vec<_> = completed(report).collect();
    contracts.sort_by_key(|contract| contract.end);
    let (mut works, mut worst) = (vec![Duration::ZERO; report.problems.len().max(1)], 0.0_f64);
    for contract in contracts {
        let (end, least) = (contract.end.unwrap(), *works.iter().min().unwrap());
        if end >= secs(from) && !least.is_zero() {
            worst = worst.max(share * end.div_duration_f64(least));
        }
        let work = &mut works[contract.problem.unwrap_or(0)];
        *work = contract.budget.min(end - contract.start).max(*work);
    }
    worst
}

/// Every kind that restarts.
pub(super) fn any_schedule() -> impl Strategy<Value = ScheduleBuilder> {
    let answers = prop::collection::vec(any::<bool>(), 1..12);
    (0..9, 4.0..12.0, any::<bool>(), 0.02..60.0, 0.0..0.6, answers, 2..5usize).prop_map(
        |(kind, robustness, least, time, share, answers, lanes)| {
            let builder = match kind {
                0 => return Schedule::doubling(),
                1 => return Schedule::doubling().lanes(lanes),
                2 => Schedule::exponential(),
                3 => predicted(time).buffer(share),
                4 => predicted(time).buffer(share).shape(Shape::Geometric),
                5 => predicted(time).buffer(share).lanes(lanes),
                6 => Schedule::ideal().answers(answers),
                7 => Schedule::robust().answers(answers).tolerance(share / 2.0),
                _ => Schedule::learned([time, time * 1.1, time * (1.0 + 9.0 * share)].map(secs)),
            };
            builder.robustness(if least { 4.0 } else { robustness })
        },
    )
}
