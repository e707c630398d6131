//! Several problems and rivals, on the virtual clock.

use proptest::prelude::*;

use super::scripts::*;
use super::{Failure, Machine, Order, Pair, Report, Setup, StopReason, Verdict};
use crate::schedule::{Schedule, ScheduleBuilder, SolverTraits};

fn batch(schedule: &ScheduleBuilder, problems: usize) -> Setup {
    setup(schedule, WEEK, problems, SolverTraits::PLAIN)
}

fn rivals(schedule: &ScheduleBuilder, natures: &[SolverTraits]) -> Setup {
    let pair = |(rival, &traits)| Pair { rival: Some(rival), ..Pair::new(0, traits) };
    Setup { pairs: natures.iter().enumerate().map(pair).collect(), ..single(schedule, WEEK) }
}

fn share(lanes: usize, problems: usize) -> f64 {
    (lanes as f64 / problems as f64).min(1.0)
}

fn time_of(report: &Report, is_counted: impl Fn(&super::Contract) -> bool) -> f64 {
    let counted = report.contracts.iter().filter(|contract| is_counted(contract));
    counted
        .map(|contract| (contract.end.unwrap_or(report.elapsed) - contract.start).as_secs_f64())
        .sum()
}

fn firsts_come_first(report: &Report) -> bool {
    let mut problems: Vec<_> =
        report.contracts.iter().map(|it| it.problem).take(report.problems.len()).collect();
    problems.sort_unstable();
    problems.windows(2).all(|pair| pair[0] != pair[1])
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn with_no_prediction_the_worst_ratio_is_the_optimum(problems in 2..30usize, lanes in 1..9usize) {
        let (m, n) = (lanes as f64, problems as f64);
        let optimum = ((m + n) / n).powf((m + n) / m) * (n / m).min(1.0);
        let setup = batch(&Schedule::doubling().lanes(lanes), problems);
        prop_assert!((Machine::new(setup.clone()).robustness() / optimum - 1.0).abs() < 1e-9);
        let report = run(setup, 1e5, exact);
        let worst = worst_ratio(&report, share(lanes, problems), 0.0);
        prop_assert!((0.99..=1.0001).contains(&(worst / optimum)), "{} against {}", worst, optimum);
        prop_assert!(firsts_come_first(&report));
    }

    #[test]
    fn a_right_prediction_gives_one_and_a_half(
        each in 4..12usize,
        spare in 0..8usize,
        lanes in 1..6usize,
        time in 5.0..5000.0,
        is_deadline: bool,
    ) {
        let problems = each * lanes + spare;
        let setup = match is_deadline {
            true => setup(&Schedule::doubling().lanes(lanes), deadline(time), problems, SolverTraits::PLAIN),
            false => batch(&predicted(time).lanes(lanes), problems),
        };
        let report = run(setup, time, exact);
        prop_assert!(report.acceleration_ratio.unwrap() <= 1.5, "{:?}", report.acceleration_ratio);
        prop_assert!(firsts_come_first(&report));
    }

    #[test]
    fn the_stated_robustness_holds_whatever_is_predicted(
        problems in 2..40usize,
        lanes in 1..9usize,
        time in 0.5..500.0,
        robustness in prop_oneof![Just(4.0), 4.0..10.0],
        limit in prop::option::of(0.5..5000.0),
    ) {
        let schedule = predicted(time).lanes(lanes).robustness(robustness);
        let setup = setup(&schedule, limit.map_or(WEEK, deadline), problems, SolverTraits::PLAIN);
        let stated = Machine::new(setup.clone()).robustness();
        let worst = worst_ratio(&run(setup, 1e5, exact), share(lanes, problems), 0.0);
        prop_assert!(stated <= robustness * 1.0001 && worst <= stated * 1.001, "{} over {}", worst, stated);
    }

    #[test]
    fn each_problem_s_cost_is_learned(lanes in 1..4usize, seed: u64) {
        let mut random = fastrand::Rng::with_seed(seed);
        let startups: Vec<_> = (0..8 * lanes).map(|_| 0.2 * random.f64()).collect();
        let report = run(batch(&predicted(60.0).lanes(lanes), startups.len()), 60.0, |order| {
            takes(order.budget.as_secs_f64() + startups[order.problem] + 0.005 * random.f64())
        });
        prop_assert!(report.acceleration_ratio.unwrap() <= 1.65, "{:?}", report.acceleration_ratio);
    }

    #[test]
    fn problems_that_end_or_fail_leave_their_time_to_the_rest(
        lanes in 1..4usize,
        is_predicted: bool,
        is_resumable: bool,
        time in 20.0..200.0,
    ) {
        let schedule = if is_predicted { predicted(time) } else { Schedule::doubling() };
        let traits = SolverTraits { is_resumable, ..SolverTraits::PLAIN };
        let report = run(setup(&schedule.lanes(lanes), WEEK, 16, traits), time, |order| {
            match order.problem % 4 {
                0 => exact(order),
                1 => fails_in(0.02),
                2 => (secs(0.02), Err(Failure::unsolvable("scripted"))),
                _ => (secs(0.02), Ok(Verdict { is_done: true, ..Verdict::default() })),
            }
        });
        let used = time_of(&report, |contract| contract.problem.unwrap() % 4 == 0);
        prop_assert!(used >= 0.9 * time * lanes as f64, "{} of {}", used, time);
        let least = report.problems.iter().step_by(4).map(|problem| problem.work.unwrap()).min();
        let ratio = share(lanes, 4) * time / least.unwrap().as_secs_f64();
        let most = if is_resumable { 1.2 } else if is_predicted { 2.6 } else { 4.0 };
        prop_assert!(ratio <= most, "{}", ratio);
        let reasons: Vec<_> = report.problems[2..4].iter().map(|it| it.stop_reason).collect();
        prop_assert_eq!(reasons, [Some(StopReason::Unsolvable), Some(StopReason::Done)]);
    }
}

#[test]
fn an_outage_that_hits_every_problem_passes() {
    for problems in [8, 300] {
        let report = run(batch(&predicted(60.0).lanes(2), problems), 60.0, |order| {
            if order.start < secs(1.0) { fails_in(0.002) } else { exact(order) }
        });
        assert!(report.acceleration_ratio.unwrap() <= 1.7, "{:?}", report.acceleration_ratio);
    }
}

#[test]
fn resumable_and_counting_solvers_work_in_a_batch() {
    let ratio = |schedule: ScheduleBuilder, traits, solver: fn(&Order) -> f64| {
        let report =
            run(setup(&schedule.lanes(2), WEEK, 9, traits), 30.0, |order| takes(solver(order)));
        report.acceleration_ratio.unwrap()
    };
    let slow = |order: &Order| order.budget.as_secs_f64() + 0.05;
    let counting = |order: &Order| (1 + order.problem) as f64 * 1e-5 * order.steps.unwrap() as f64;
    let steps = SolverTraits { first_steps: Some(100), ..SolverTraits::PLAIN };
    let ratios = [
        ratio(Schedule::doubling(), RESUMABLE, slow),
        ratio(predicted(30.0), RESUMABLE, slow),
        ratio(Schedule::doubling(), steps, counting),
        ratio(predicted(30.0), steps, counting),
    ];
    assert!(
        ratios.iter().zip([1.4, 1.25, 3.1, 1.5]).all(|(ratio, most)| *ratio <= most),
        "{ratios:?}"
    );
}

#[test]
fn a_batch_ends_when_its_last_problem_does() {
    let report = run(batch(&Schedule::doubling().lanes(3), 5), 1e9, |order| {
        let is_done = order.budget > secs(0.1 * (1 + order.problem) as f64);
        (order.budget, Ok(Verdict { is_done, ..Verdict::default() }))
    });
    assert_eq!((report.stop_reason, report.acceleration_ratio), (StopReason::Done, None));
    assert!(report.problems.iter().all(|problem| problem.best.is_some()));
}

#[test]
fn rivals_get_equal_shares_and_a_broken_one_drops_out() {
    for lanes in [1, 2, 3, 6] {
        for schedule in [Schedule::doubling(), predicted(100.0), Schedule::once()] {
            let setup = rivals(&schedule.clone().lanes(lanes), &[SolverTraits::PLAIN; 3]);
            let report = run(setup.clone(), 100.0, exact);
            let times = [0, 1, 2].map(|rival| time_of(&report, |it| it.rival == Some(rival)));
            assert!(
                times.iter().all(|time| *time >= 20.0 * lanes as f64),
                "{schedule:?}: {times:?}"
            );

            let report =
                run(
                    setup,
                    100.0,
                    |order| if order.pair == 1 { fails_in(0.02) } else { exact(order) },
                );
            assert!(time_of(&report, |it| it.rival == Some(1)) < 3.0);
            assert_eq!(report.stop_reason, StopReason::Interrupted);
        }
    }
}

#[test]
fn a_resumable_rival_never_runs_twice_at_once() {
    let report = run(
        rivals(
            &Schedule::doubling().lanes(2),
            &[RESUMABLE, SolverTraits::PLAIN, SolverTraits::PLAIN],
        ),
        60.0,
        exact,
    );
    let own: Vec<_> =
        report.contracts.iter().filter(|contract| contract.rival == Some(0)).collect();
    assert!(own.len() > 3 && own.windows(2).all(|pair| pair[0].end.unwrap() <= pair[1].start));
}

#[test]
fn few_problems_a_lane_keep_the_bound_from_the_first_turn_to_a_later_deadline() {
    for (problems, lanes, time, limit) in
        [(9, 2, 0.5, 1e4), (9, 5, 482.0, 1e4), (10, 6, 244.61, 1467.0)]
    {
        let setup =
            setup(&predicted(time).lanes(lanes), deadline(limit), problems, SolverTraits::PLAIN);
        let worst = worst_ratio(&run(setup, 1e5, exact), share(lanes, problems), 0.0);
        assert!(worst <= 4.004, "{worst} for {problems} on {lanes}");
    }
}
