//! Work that is kept: offers, resumable solvers, steps and checkpoints, on the virtual clock.

use proptest::prelude::*;

use super::scripts::*;
use super::{
    Assignment, ContractStatus, Failure, Level, Machine, Order, Score, StopReason, Thread, Verdict,
};
use crate::schedule::{Limits, Schedule, ScheduleBuilder, SolverTraits};

fn scoring(score: f64) -> Verdict {
    Verdict { score: Score::new(vec![Level::of(score)], &[true]).unwrap(), ..Verdict::default() }
}

fn start(machine: &mut Machine, now: f64) -> Order {
    match machine.next(0, secs(now), Thread::default()) {
        Assignment::Run(order) => order,
        other => panic!("{other:?}"),
    }
}

/// The mean ratio over stops that are spread evenly, on a log scale, from `from` to 4 · `from`.
fn mean_resumable(cost: impl Fn(f64) -> f64, from: f64) -> f64 {
    let stops = (0..100).map(|index| from * 4_f64.powf(f64::from(index) / 99.0));
    stops.map(|stop| resumable(&Schedule::doubling(), WEEK, &cost, stop) / 100.0).sum()
}

/// `cost` is a function of the work when the contract ends.
fn resumable(
    schedule: &ScheduleBuilder,
    limits: Limits,
    cost: impl Fn(f64) -> f64,
    stop: f64,
) -> f64 {
    let mut work = 0.0;
    let report = run(setup(schedule, limits, 1, RESUMABLE), stop, |order| {
        work += order.budget.as_secs_f64();
        takes(order.budget.as_secs_f64() + cost(work))
    });
    report.acceleration_ratio.unwrap()
}

#[test]
fn a_resumable_solver_nears_a_ratio_of_one() {
    let means = [
        mean_resumable(|_| 0.001, 1.0),
        mean_resumable(|_| 0.05, 2.0),
        mean_resumable(|_| 0.3, 5.0),
        mean_resumable(|work| work / 10.0, 1.0),
    ];
    assert!(
        means.iter().zip([1.06, 1.35, 1.7, 1.7]).all(|(mean, most)| *mean <= most),
        "{means:?}"
    );
}

#[test]
fn a_resumable_solver_gains_by_a_known_time() {
    let costs: [fn(f64) -> f64; 3] = [|_| 0.0, |_| 0.05, |work| work / 10.0];
    for (cost, most) in costs.into_iter().zip([1.03, 1.2, 1.4]) {
        let ratios = [(predicted(5.0), WEEK), (Schedule::doubling(), deadline(5.0))]
            .map(|(schedule, limits)| resumable(&schedule, limits, cost, 5.0));
        assert!(ratios.iter().all(|&ratio| ratio <= most), "{ratios:?} over {most}");
    }
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn a_wrong_prediction_leaves_a_resumable_solver_its_robustness(
        time in 1.0..100.0,
        cost in 0.0..0.02,
        stop in 0.3..200.0,
    ) {
        prop_assert!(resumable(&predicted(time), WEEK, |_| cost, stop) <= 4.001);
    }

    #[test]
    fn steps_keep_to_the_schedule_whatever_they_cost(
        per_step in (-8.0..-2.5_f64).prop_map(|exponent| 10_f64.powf(exponent)),
        startup in prop_oneof![Just(0.0), 0.0..0.01],
        is_deadline: bool,
    ) {
        let traits = SolverTraits { first_steps: Some(3), ..SolverTraits::PLAIN };
        let (schedule, limits) =
            if is_deadline { (Schedule::doubling(), deadline(5.0)) } else { (predicted(5.0), WEEK) };
        let report = run(setup(&schedule, limits, 1, traits), 5.0, |order| {
            takes(startup + per_step * order.steps.unwrap() as f64)
        });
        prop_assert_eq!(report.contracts[0].steps, Some(3));
        let steps = report.contracts[report.best.unwrap().index].steps.unwrap();
        prop_assert!((per_step * steps as f64 / report.work.unwrap().as_secs_f64() - 1.0).abs() < 1e-3);
        prop_assert!(report.acceleration_ratio.unwrap() <= 2.2, "{:?}", report);
    }

    #[test]
    fn a_checkpoint_loses_only_the_contracts_that_were_running(
        is_resumable: bool,
        problems in 1..6usize,
        lanes in 1..3usize,
        killed in 1.0..50.0,
    ) {
        let traits = SolverTraits { is_resumable, ..SolverTraits::PLAIN };
        let schedule = Schedule::doubling().lanes(lanes);
        let before = run(setup(&schedule, WEEK, problems, traits), killed, exact);
        let earlier: Vec<_> = completed(&before).cloned().collect();
        let limits = Limits { start: earlier.iter().filter_map(|it| it.end).max().unwrap(), ..WEEK };
        let carry_on = |stop| {
            let mut machine = Machine::new(setup(&schedule, limits, problems, traits));
            let results = (0..problems).map(|problem| (problem, Default::default(), Verdict::default()));
            machine.carry_on(&super::Earlier { contracts: earlier.clone(), ..Default::default() }, results.collect());
            run_machine(machine, limits, stop, exact)
        };
        prop_assert_eq!(carry_on(limits.start.as_secs_f64()).work, before.work);
        let after = carry_on(5.0 * killed);
        let most = if is_resumable { 1.1 } else { 4.5 };
        prop_assert!(after.acceleration_ratio.unwrap() <= most, "{:?}", after.acceleration_ratio);
    }
}

#[test]
fn a_slow_start_does_not_hide_the_rate_of_steps() {
    let traits = SolverTraits { first_steps: Some(1), ..SolverTraits::PLAIN };
    let report = run(setup(&predicted(20.0), WEEK, 1, traits), 20.0, |order| {
        takes(0.3 + 1e-5 * order.steps.unwrap() as f64)
    });
    assert!(report.acceleration_ratio.unwrap() <= 2.8, "{report:#?}");
}

#[test]
fn a_resumable_solver_that_loses_its_state_keeps_its_result_and_its_work() {
    let report =
        run(setup(&Schedule::doubling(), WEEK, 1, RESUMABLE), 1.5, |order| match order.index {
            60 => (secs(0.001), Err(Failure::new("scripted").losing_state())),
            _ => exact(order),
        });
    assert_eq!(report.work, Some(report.contracts[59].end.unwrap().max(report.work.unwrap())));
    assert!(report.work < Some(secs(0.9)), "work from before and after must not add up");
    assert!(report.contracts[62].budget < report.contracts[59].budget);
}

#[test]
fn under_once_the_time_run_is_work_from_the_first_offer_on() {
    let mut machine = Machine::new(single(&Schedule::once(), WEEK));
    let order = start(&mut machine, 0.0);
    assert_eq!((order.budget, machine.progress(secs(1.0)).work), (WEEK.max_budget, None));
    assert!(machine.offered(&order, secs(2.0), scoring(5.0)));
    assert!(!machine.offered(&order, secs(3.0), scoring(4.0)));
    machine.stop(StopReason::Interrupted, secs(6.0));
    assert!(!machine.offered(&order, secs(6.1), scoring(9.0)));
    let report = machine.take_report(secs(1e6));
    assert_eq!((report.work, report.acceleration_ratio), (Some(secs(6.0)), Some(1.0)));
    assert_eq!((report.best.unwrap().score, report.contracts[0].offers), (Some(5.0), 2));
}

#[test]
fn under_once_a_fallback_goes_first_and_an_answer_to_the_stop_replaces_it() {
    let mut setup = single(&Schedule::once().first(secs(1.0)), WEEK);
    setup.pairs[0].grace.period = secs(2.0);
    for (answered, work, status) in
        [(7.0, 5.0, ContractStatus::Harvested), (8.5, 1.0, ContractStatus::Abandoned)]
    {
        let mut machine = Machine::new(setup.clone());
        let fallback = start(&mut machine, 0.0);
        assert!(machine.finished(&fallback, secs(1.0), Verdict::default()));
        let long = start(&mut machine, 1.0);
        machine.stop(StopReason::Interrupted, secs(6.0));
        assert_eq!(machine.grace_end(), Some(secs(8.0)));
        assert_eq!(machine.finished(&long, secs(answered), Verdict::default()), work > 1.0);
        let report = machine.take_report(secs(1e6));
        assert_eq!((report.work, report.contracts[1].status), (Some(secs(work)), status));
    }
}

#[test]
fn once_ends_with_its_contract_and_runs_it_again_after_a_crash() {
    let report = run(single(&Schedule::once().lanes(2), WEEK), 60.0, |order| match order.lane {
        0 if order.index == 0 => fails_in(1.0),
        0 => takes(2.0),
        _ => exact(order),
    });
    assert_eq!((report.stop_reason, report.work), (StopReason::Exhausted, Some(secs(2.0))));
    let report = run(single(&Schedule::once(), deadline(2.0)), 60.0, exact);
    assert_eq!((report.stop_reason, report.contracts.len()), (StopReason::Deadline, 1));
    assert_eq!(report.acceleration_ratio, Some(1.0));
}

#[test]
fn under_a_restarting_schedule_an_offer_can_win_but_adds_no_work() {
    let mut machine = Machine::new(single(&Schedule::doubling(), WEEK));
    let first = start(&mut machine, 0.0);
    machine.finished(&first, secs(0.01), scoring(1.0));
    let second = start(&mut machine, 0.01);
    assert!(machine.offered(&second, secs(0.02), scoring(2.0)));
    machine.failed(&second, secs(0.03), Failure::new("scripted"));
    assert!(!machine.offered(&second, secs(0.04), scoring(3.0)), "its contract has ended");
    machine.stop(StopReason::Interrupted, secs(0.04));
    let report = machine.take_report(secs(1e6));
    assert_eq!((report.best.unwrap().index, report.work), (1, Some(secs(0.01))));
}

#[test]
fn a_saved_offer_keeps_the_time_that_was_behind_it() {
    let mut machine = Machine::new(single(&Schedule::once(), WEEK));
    start(&mut machine, 0.0);
    machine.stop(StopReason::Interrupted, secs(8.0));
    let mut earlier = machine.take_report(secs(1e6)).contracts;
    (earlier[0].offers, earlier[0].end) = (1, Some(secs(8.0)));

    let mut machine = Machine::new(single(&Schedule::once(), Limits { start: secs(8.0), ..WEEK }));
    machine.carry_on(
        &super::Earlier { contracts: earlier, ..Default::default() },
        vec![(0, super::Origin { contract: Some(0), ..Default::default() }, scoring(7.0))],
    );
    machine.stop(StopReason::Interrupted, secs(10.0));
    let report = machine.take_report(secs(1e6));
    assert_eq!((report.work, report.acceleration_ratio), (Some(secs(8.0)), Some(1.25)));
}

#[test]
fn steps_that_a_slow_start_hides_keep_their_budgets_tied_to_the_clock() {
    let traits = SolverTraits { first_steps: Some(100), ..SolverTraits::PLAIN };
    for (seed, per_step) in (0..60).zip([1e-5, 1e-6, 1e-7].into_iter().cycle()) {
        let mut random = fastrand::Rng::with_seed(seed);
        let report =
            run(setup(&Schedule::doubling().first(secs(0.1)), WEEK, 1, traits), 100.0, |order| {
                takes(0.6 + 0.05 * random.f64() + per_step * order.steps.unwrap() as f64)
            });
        for contract in report.contracts.iter().filter(|contract| contract.end.is_some()) {
            let (time, start) =
                (per_step * contract.steps.unwrap() as f64, contract.start.as_secs_f64());
            assert!(
                time <= 1.5 * start + 0.1 && (start < 5.0 || time >= 0.75 * start),
                "{seed}: {contract:?}"
            );
        }
    }
}
