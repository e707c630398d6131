//! Solvers that fail, stall or finish early, on the virtual clock.

use std::time::Duration;

use proptest::prelude::*;

use super::scripts::*;
use super::simulator::Behaviour;
use super::{ContractStatus, Failure, Level, Order, Score, StopReason, Verdict};
use crate::schedule::{Limits, Schedule, SolverTraits};

/// Fails in 20 ms until `until`, and is exact after.
fn outage(until: f64) -> impl Fn(&Order) -> Behaviour {
    move |order| if order.start < secs(until) { fails_in(0.02) } else { exact(order) }
}

/// What goes wrong with contracts that start within a span of time.
#[derive(Clone, Copy, Debug)]
enum Fault {
    Outage,
    LostWorker,
    FailsLate,
    Stall(f64),
    Overrun(f64),
    EarlyReturn(f64),
}

fn any_faults() -> impl Strategy<Value = Vec<(f64, f64, Fault)>> {
    let fault = prop_oneof![
        Just(Fault::Outage),
        Just(Fault::LostWorker),
        Just(Fault::FailsLate),
        (0.0..2.0).prop_map(Fault::Stall),
        (1.0..3.0).prop_map(Fault::Overrun),
        (0.05..1.0).prop_map(Fault::EarlyReturn),
    ];
    prop::collection::vec((prop_oneof![Just(0.0), 0.0..3.0], 0.0..1.0, fault), 1..4)
}

fn faulty(faults: &[(f64, f64, Fault)], order: &Order) -> Behaviour {
    let (now, budget) = (order.start.as_secs_f64(), order.budget.as_secs_f64());
    match faults.iter().find(|(from, length, _)| (*from..from + length).contains(&now)) {
        None => exact(order),
        Some((.., Fault::Outage)) => fails_in(0.001),
        Some((.., Fault::LostWorker)) => (secs(0.001), Err(Failure::lost("scripted"))),
        Some((.., Fault::FailsLate)) => fails_in(budget),
        Some((.., Fault::Stall(stall))) => takes(budget + stall),
        Some((.., Fault::Overrun(factor) | Fault::EarlyReturn(factor))) => takes(budget * factor),
    }
}

fn any_traits() -> impl Strategy<Value = SolverTraits> {
    let in_seconds = SolverTraits { unit: secs(1.0), ..SolverTraits::PLAIN };
    prop::sample::select(vec![SolverTraits::PLAIN, RESUMABLE, in_seconds])
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn no_finished_result_is_lost_and_no_ratio_is_under_one(
        schedule in any_schedule(),
        traits in any_traits(),
        faults in any_faults(),
        problems in prop_oneof![Just(1), 2..7usize],
        limit in prop::option::of(0.01..20.0),
        stop in 0.01..20.0,
        seed: u64,
    ) {
        let mut random = fastrand::Rng::with_seed(seed);
        let setup = setup(&schedule, limit.map_or(WEEK, deadline), problems, traits);
        let report = run(setup, stop, |order| {
            let score = Score::new(vec![Level::of(random.f64())], &[true]).unwrap();
            let (wall, result) = faulty(&faults, order);
            (wall, result.map(|_| Verdict { score, ..Verdict::default() }))
        });
        for problem in 0..problems {
            let own = completed(&report).filter(|contract| contract.problem.unwrap_or(0) == problem);
            let best = report.problems.get(problem).map_or(report.best, |problem| problem.best);
            let highest = own.filter_map(|contract| contract.score).reduce(f64::max);
            prop_assert_eq!(best.and_then(|best| best.score), highest);
        }
        // The report also rounds a batch's ratio up to 1, so check the work itself.
        prop_assert!(report.work.is_none_or(|work| work <= report.elapsed));
        prop_assert!(report.contracts.iter().all(|it| it.status != ContractStatus::Running));
    }

    #[test]
    fn every_run_can_end(
        schedule in prop_oneof![9 => any_schedule(), 1 => Just(Schedule::once().lanes(2))],
        traits in any_traits(),
        problems in prop_oneof![Just(1), 2..7usize],
        odds in [0.0..1.0, 0.0..1.0, 0.0..1.0],
        seed: u64,
    ) {
        let mut random = fastrand::Rng::with_seed(seed);
        let limits = Limits { max_budget: secs(100.0), ..WEEK };
        let report = run(setup(&schedule, limits, problems, traits), 1e7, |order| {
            let budget = order.budget.as_secs_f64();
            let wall = if random.f64() < odds[0] { 1e-5 } else { budget * 2.0 * random.f64() };
            match (random.f64() < odds[1], random.f64() < odds[2]) {
                (true, true) => (secs(wall), Err(Failure::lost("scripted"))),
                (true, false) => fails_in(wall),
                (false, _) => takes(wall),
            }
        });
        prop_assert_eq!(report.stop_reason, StopReason::Exhausted);
    }

    #[test]
    fn the_ratio_returns_to_its_bound_after_a_fault(schedule in any_schedule(), faults in any_faults()) {
        let setup = single(&schedule, Limits::NONE);
        let bound = setup.schedule.robustness();
        let report = run(setup, 1e7, |order| faulty(&faults, order));
        prop_assert_eq!(report.stop_reason, StopReason::Interrupted);
        let worst = worst_ratio(&report, 1.0, 1e5);
        prop_assert!(worst > 0.0 && worst <= 1.001 * bound, "{} over {}", worst, bound);
    }

    #[test]
    fn after_an_outage_at_the_start_doubling_keeps_its_bound(until in 0.0..4.0, first in 0.01..0.5) {
        let schedule = Schedule::doubling().first(secs(first));
        let report = run(single(&schedule, WEEK), 1000.0, outage(until));
        prop_assert!(worst_ratio(&report, 1.0, 0.0) <= 4.0, "{:?}", report.contracts);
        let first_result = completed(&report).next().unwrap().end.unwrap().as_secs_f64();
        prop_assert!(first_result <= 3.0 * until + 2.0 * first + 0.1);
    }

    #[test]
    fn one_cold_start_does_not_end_a_run_before_its_deadline(stall in 0.0..1.2, lanes in 1..4usize) {
        let setup = single(&Schedule::doubling().lanes(lanes), deadline(2.0));
        let report = run(setup, 9.0, |order| {
            takes(order.budget.as_secs_f64() + if order.index == 0 { stall } else { 0.0 })
        });
        prop_assert!(report.acceleration_ratio.unwrap() < 4.5, "{:?}", report);
    }
}

#[test]
fn a_short_outage_costs_little_whatever_is_known() {
    let first = secs(0.1);
    for (schedule, limits, most) in [
        (Schedule::doubling(), WEEK, 4.0),
        (Schedule::doubling(), deadline(4.0), 2.4),
        (predicted(4.0), WEEK, 2.6),
        (predicted(4.0).lanes(2), WEEK, 1.3),
    ] {
        let report = run(single(&schedule.first(first), limits), 4.0, outage(0.3));
        assert!(report.acceleration_ratio.unwrap() <= most, "{report:#?}");
        assert!(report.contracts.len() < 25);
    }
}

#[test]
fn a_solver_that_always_fails_is_given_up_after_retry_for() {
    for retry_for in [0.0, 0.5, 5.0, 600.0] {
        let limits = Limits { retry_for: secs(retry_for), ..WEEK };
        let report = run(single(&Schedule::doubling(), limits), 1e6, |_| fails_in(0.001));
        assert_eq!((report.stop_reason, report.best), (StopReason::Exhausted, None));
        let late = report.elapsed.as_secs_f64() - retry_for;
        assert!((0.0..0.1).contains(&late), "{retry_for}: {late}");
        assert!(report.contracts.len() < 170);
    }
}

#[test]
fn a_solver_that_refuses_short_budgets_still_gives_a_result() {
    let refusing = |least| {
        move |order: &Order| if order.budget < secs(least) { fails_in(0.002) } else { exact(order) }
    };
    for traits in [SolverTraits::PLAIN, RESUMABLE] {
        for (least, limits, stop) in
            [(1.0, WEEK, 3.0), (60.0, WEEK, 130.0), (1.0, deadline(1.6), 9.0)]
        {
            let report =
                run(setup(&Schedule::doubling(), limits, 1, traits), stop, refusing(least));
            assert!(report.best.is_some(), "{least}: {report:#?}");
        }
        let limits = Limits { min_budget: secs(1.0), ..WEEK };
        let report = run(setup(&predicted(9.0), limits, 1, traits), 9.0, refusing(1.0));
        assert!(report.contracts.iter().all(|contract| contract.budget >= secs(1.0)));
        assert!(report.acceleration_ratio.unwrap() < 2.5, "{report:#?}");
    }
}

#[test]
fn a_cold_start_is_checked_before_it_is_believed() {
    for (schedule, limits) in [(Schedule::doubling(), deadline(2.0)), (predicted(2.0), WEEK)] {
        let report = run(single(&schedule, limits), 2.0, |order| {
            takes(order.budget.as_secs_f64() + if order.index == 0 { 1.0 } else { 0.0 })
        });
        assert!(report.acceleration_ratio.unwrap() < 3.0, "{report:#?}");
    }
}

#[test]
fn a_solver_whose_time_has_stopped_growing_is_not_rerun_for_long() {
    for schedule in [Schedule::doubling(), predicted(60.0), Schedule::doubling().lanes(2)] {
        let report =
            run(single(&schedule, WEEK), 1e6, |order| takes(order.budget.as_secs_f64().min(0.3)));
        let reruns =
            report.contracts.iter().filter(|contract| contract.budget > secs(0.3)).count() - 1;
        assert!(reruns <= 10 * schedule.build().unwrap().lanes(), "{report:#?}");
        assert_eq!((report.stop_reason, report.work), (StopReason::Exhausted, Some(secs(0.3))));
    }
}

#[test]
fn a_solver_that_is_merely_fast_goes_on() {
    for share in [0.5, 0.1, 0.001] {
        let fast = |order: &Order| takes(share * order.budget.as_secs_f64());
        let report = run(single(&Schedule::doubling(), WEEK), 60.0, fast);
        assert_eq!(report.stop_reason, StopReason::Interrupted);
        assert!(report.acceleration_ratio.unwrap() <= 4.5, "{share}: {report:#?}");
    }
}

#[test]
fn a_run_that_gives_up_early_is_charged_its_whole_deadline() {
    let limits = Limits { min_budget: secs(0.005), ..deadline(1.0) };
    let report = run(single(&Schedule::doubling(), limits), 9.0, |_| takes(0.005));
    assert_eq!(report.stop_reason, StopReason::Deadline);
    assert!(report.elapsed < secs(0.1));
    assert_eq!(report.acceleration_ratio, Some(200.0));
}

#[test]
fn the_result_that_ends_the_run_is_the_one_delivered() {
    let report = run(single(&predicted(1.0).lanes(2), WEEK), 9.0, |order| {
        let is_done = order.lane == 0 && order.budget > secs(0.5);
        (order.budget, Ok(Verdict { is_done, ..Verdict::default() }))
    });
    let best = &report.contracts[report.best.unwrap().index];
    assert_eq!((report.stop_reason, best.lane), (StopReason::Done, 0));
    assert!(Some(best.budget) < report.longest_budget);
}

#[test]
fn a_deadline_is_never_worse_than_the_same_prediction() {
    let ratio =
        |schedule, limits| run(single(&schedule, limits), 2.0, exact).acceleration_ratio.unwrap();
    for lanes in [1, 2, 4] {
        let alone = ratio(Schedule::doubling().lanes(lanes), deadline(2.0));
        assert!(alone <= ratio(predicted(2.0).lanes(lanes), WEEK), "{lanes}: {alone}");
        for time in [2.0, 2.1, 60.0] {
            assert!(ratio(predicted(time).lanes(lanes), deadline(2.0)) <= alone * 1.000_001);
        }
    }
    let history = [1.9, 2.5, 3.0].map(Duration::from_secs_f64);
    assert!(ratio(Schedule::learned(history), deadline(2.0)) < 1.81);
    assert!(ratio(predicted(0.1), deadline(2.0)) < 2.1);
}

#[test]
fn workers_that_are_lost_after_long_runs_are_no_outage() {
    let limits = Limits { retry_for: secs(5.0), ..WEEK };
    let report = run(single(&Schedule::doubling(), limits), 1000.0, |order| match order.index {
        12..17 => (secs(6.0), Err(Failure::lost("scripted"))),
        _ => exact(order),
    });
    assert_eq!(report.stop_reason, StopReason::Interrupted);
    assert_eq!(report.contracts[17].start, report.contracts[16].end.unwrap(), "with no pause");
}

#[test]
fn a_solver_that_always_crashes_after_a_while_is_given_up() {
    let crashes: [fn(&'static str) -> Failure; 2] = [Failure::lost, Failure::new];
    for (crash, is_resumable) in
        crashes.into_iter().flat_map(|crash| [(crash, false), (crash, true)])
    {
        for schedule in
            [Schedule::doubling(), Schedule::doubling().lanes(4), predicted(60.0), Schedule::once()]
        {
            for sound_contracts in [0, 1] {
                let traits = SolverTraits { is_resumable, ..SolverTraits::PLAIN };
                let report =
                    run(setup(&schedule, WEEK, 1, traits), 3600.0, |order| match order.index {
                        index if index < sound_contracts && !order.is_whole => exact(order),
                        _ => (secs(6.0), Err(crash("scripted"))),
                    });
                assert_eq!(
                    report.stop_reason,
                    StopReason::Exhausted,
                    "{schedule:?}, {is_resumable}"
                );
            }
        }
    }
}

#[test]
fn neither_a_failed_node_nor_a_slow_first_result_is_taken_for_crashing() {
    let report =
        run(single(&Schedule::doubling().first(secs(10.0)).lanes(32), WEEK), 10_000.0, |order| {
            if order.index < 32 {
                (secs(6.0), Err(Failure::lost("scripted")))
            } else {
                exact(order)
            }
        });
    assert!(report.stop_reason == StopReason::Interrupted && report.best.is_some());
    let report = run(setup(&Schedule::doubling(), WEEK, 1, RESUMABLE), 3600.0, |order| {
        if order.budget < secs(100.0) { fails_in(order.budget.as_secs_f64()) } else { exact(order) }
    });
    assert!(report.best.is_some());
}
