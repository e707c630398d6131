//! Stop rules on the virtual clock, against a model that works from the scripts alone.

use std::sync::Arc;
use std::time::Duration;

use proptest::prelude::*;

use super::scripts::*;
use super::simulator::Behaviour;
use super::{
    Assignment, Contract, ContractStatus, Earlier, Failure, Level, Machine, Order, Origin, Pair,
    Patience, Report, Score, Setup, StopReason, StopRules, Thread, Verdict,
};
use crate::schedule::{Grace, Limits, Schedule, SolverTraits};

/// Later than any of these runs should end.
const LATE: f64 = 5e5;

fn costing(cost: f64) -> Verdict {
    Verdict { score: Score::new(vec![Level::of(cost)], &[false]).unwrap(), ..Verdict::default() }
}

fn ruled(mut setup: Setup, rules: StopRules) -> Setup {
    setup.pairs.iter_mut().for_each(|pair| pair.maximize = Some(false));
    Setup { rules: Some(Arc::new(rules)), ..setup }
}

fn patient(patience: Patience, min_gain: f64) -> StopRules {
    StopRules { patience: Some(patience), min_gain: Some(min_gain), ..StopRules::default() }
}

fn any_patience() -> impl Strategy<Value = Patience> {
    prop_oneof![
        (0.001..3.0).prop_map(|seconds| Patience::Work(secs(seconds))),
        (1.1..9.0).prop_map(Patience::Factor),
    ]
}

/// Costs that often tie, and often gain under 3%.
fn any_costs() -> impl Strategy<Value = Vec<f64>> {
    prop::collection::vec((80..100u32).prop_map(f64::from), 1..9)
}

/// The work at which patience runs out, in seconds.
fn limit(patience: Patience, work: f64) -> f64 {
    match patience {
        Patience::Work(more) => work + more.as_secs_f64(),
        Patience::Factor(factor) => work * factor,
    }
}

/// Takes costs in turn, and says which count as improvements.
struct Gains {
    min_gain: f64,
    best: f64,
    counted: f64,
}

impl Gains {
    fn new(min_gain: f64) -> Self {
        Self { min_gain, best: f64::INFINITY, counted: f64::INFINITY }
    }

    fn counts(&mut self, cost: f64) -> bool {
        self.best = self.best.min(cost);
        let gain = self.counted - self.best;
        let counts =
            self.counted.is_infinite() || (gain > 0.0 && gain >= self.min_gain * self.counted);
        self.counted = if counts { self.best } else { self.counted };
        counts
    }
}

/// Takes its budget and `startup`. After the last of `costs` it never improves.
fn scripted(costs: &[f64], startup: f64) -> impl FnMut(&Order) -> Behaviour {
    move |order| {
        (order.budget + secs(startup), Ok(costing(*costs.get(order.index).unwrap_or(&100.0))))
    }
}

fn in_order_of_ending(report: &Report) -> Vec<&Contract> {
    let mut contracts: Vec<_> = completed(report).collect();
    contracts.sort_by_key(|contract| (contract.end, contract.lane));
    contracts
}

fn start(machine: &mut Machine, lane: usize, now: f64) -> Order {
    match machine.next(lane, secs(now), Thread::default()) {
        Assignment::Run(order) => order,
        other => panic!("{other:?}"),
    }
}

/// Drives one long contract, which at each time offers a cost or gives a bound.
fn stream(rules: StopRules, events: &[(f64, bool, f64)]) -> Report {
    let mut machine = Machine::new(ruled(single(&Schedule::once(), WEEK), rules));
    let (order, mut alarm) = (start(&mut machine, 0, 0.0), None);
    for &(time, is_bound, value) in events.iter().chain([&(LATE, true, f64::NAN)]) {
        while let Some(due) = alarm.take_if(|due| *due < secs(time)) {
            machine.alarm_rang(due);
            alarm = machine.take_alarm();
        }
        if is_bound {
            machine.bounded(&order, secs(time), value);
        } else {
            machine.offered(&order, secs(time), costing(value));
        }
        alarm = machine.take_alarm().or(alarm);
    }
    machine.stop(StopReason::Interrupted, secs(LATE));
    machine.take_report(secs(LATE))
}

proptest! {
    #![proptest_config(seeded(300))]

    /// A long start-up makes the silences far longer than the patience.
    #[test]
    fn patience_ends_a_run_at_the_first_contract_whose_work_is_enough(
        schedule in any_schedule(), resumes: bool, patience in any_patience(),
        min_gain in prop_oneof![Just(0.0), Just(0.03)], costs in any_costs(),
        startup in prop_oneof![Just(0.0), 0.0..5.0],
    ) {
        let traits = if resumes { RESUMABLE } else { SolverTraits::PLAIN };
        let plain = setup(&schedule, WEEK, 1, traits);
        let report = run(ruled(plain.clone(), patient(patience, min_gain)), LATE, scripted(&costs, startup));

        let unruled = run(plain, report.elapsed.as_secs_f64() + 1.0, scripted(&costs, startup));
        let (mut gains, mut work, mut enough) = (Gains::new(min_gain), 0.0_f64, f64::INFINITY);
        let stalled = in_order_of_ending(&unruled).into_iter().find(|contract| {
            let budget = contract.budget.as_secs_f64();
            work = if resumes { work + budget } else { work.max(budget) };
            if gains.counts(contract.score.unwrap()) {
                enough = limit(patience, work);
            }
            work >= enough
        });
        prop_assert_eq!(report.stop_reason == StopReason::Stalled, stalled.is_some());
        if let Some(stalled) = stalled {
            prop_assert_eq!(Some(report.elapsed), stalled.end);
            prop_assert!(report.acceleration_ratio.is_some());
            let is_cut_off = |it: &&Contract| it.status != ContractStatus::Completed;
            prop_assert!(report.contracts.iter().filter(is_cut_off).all(|it| it.lane != stalled.lane));
        }
    }

    #[test]
    fn a_stream_ends_at_the_first_moment_that_any_rule_holds(
        patience in prop::option::of(any_patience()), min_gain in prop_oneof![Just(0.0), Just(0.03)],
        target in prop::option::of(78..90u32), gap in prop::option::of(0.0..0.3),
        steps in prop::collection::vec((0.01..2.0, any::<bool>(), 0..20u32), 1..20),
    ) {
        let mut time = 0.0;
        let events = Vec::from_iter(steps.into_iter().map(|(pause, is_bound, value): (f64, _, _)| {
            time += pause;
            (time, is_bound, f64::from(value + if is_bound { 60 } else { 80 }))
        }));
        let rules = StopRules { patience, min_gain: Some(min_gain), target: target.map(Level::from), gap };
        let report = stream(rules, &events);

        let (mut gains, mut bound) = (Gains::new(min_gain), None::<f64>);
        let mut expected = (StopReason::Interrupted, LATE);
        for &(time, is_bound, value) in &events {
            if time > expected.1 {
                break;
            } else if is_bound {
                bound = Some(value.max(bound.unwrap_or(value)));
            } else if gains.counts(value) && let Some(patience) = patience {
                expected = (StopReason::Stalled, limit(patience, time));
            }
            let is_near = |(gap, bound): (f64, f64)| (gains.best - bound) / gains.best <= gap;
            if target.is_some_and(|target| gains.best <= f64::from(target)) {
                expected = (StopReason::Target, time);
            } else if gap.zip(bound).is_some_and(is_near) {
                expected = (StopReason::Gap, time);
            }
        }
        prop_assert_eq!(report.stop_reason, expected.0);
        prop_assert!((report.elapsed.as_secs_f64() - expected.1).abs() < 1e-6, "{report:?}");
        prop_assert_eq!(report.improvements.last().map_or(f64::INFINITY, |it| it.score), gains.best);
        prop_assert_eq!(report.bounds.last().map(|it| it.bound), bound);
    }

    #[test]
    fn a_streaming_rival_never_cuts_off_a_silent_one(patience in any_patience(), startup in 0.0..50.0) {
        let rival = |rival| Pair { rival: Some(rival), ..Pair::new(0, SolverTraits::PLAIN) };
        let own = [Schedule::once(), Schedule::doubling()].map(|it| (it.build().unwrap(), WEEK));
        let rivals = Setup {
            pairs: vec![rival(0), rival(1)],
            of_rivals: Some(own.into()),
            ..single(&Schedule::doubling().lanes(2), WEEK)
        };
        let mut machine = Machine::new(ruled(rivals, patient(patience, 0.0)));
        let (streaming, mut silent) = (start(&mut machine, 0, 0.0), start(&mut machine, 1, 0.0));
        machine.offered(&streaming, secs(1e-4), costing(1.0));
        let enough = limit(patience, if matches!(patience, Patience::Work(_)) { 0.0 } else { silent.budget.as_secs_f64() });
        loop {
            let end = silent.start + silent.budget + secs(startup);
            machine.alarm_rang(end);
            prop_assert_eq!(machine.stopped(), None);
            machine.finished(&silent, end, costing(2.0));
            prop_assert_eq!(machine.stopped().is_some(), silent.budget.as_secs_f64() >= enough);
            if machine.stopped().is_some() {
                break;
            }
            silent = start(&mut machine, 1, end.as_secs_f64());
        }
    }

    #[test]
    fn a_run_that_carries_on_stalls_at_the_same_contract(
        patience in any_patience(), costs in any_costs(), share in 0.0..1.0,
    ) {
        let of = |limits| ruled(single(&Schedule::doubling().replan(false), limits), patient(patience, 0.03));
        let by_budget = |order: &Order| {
            let step = (order.budget.as_secs_f64() / 0.01).log2().round() as usize;
            (order.budget, Ok(costing(*costs.get(step).unwrap_or(&100.0))))
        };
        let whole = run(of(WEEK), LATE, by_budget);
        let killed = run(of(WEEK), 0.011 + share * whole.elapsed.as_secs_f64(), by_budget);
        let Report { best, contracts, improvements, bounds, elapsed, .. } = killed;
        let (limits, best) = (Limits { start: elapsed, ..WEEK }, best.unwrap());
        let origin = Origin { contract: Some(best.index), ..Origin::default() };
        let mut machine = Machine::new(of(limits));
        let saved = vec![(0, origin, costing(best.score.unwrap()))];
        machine.carry_on(&Earlier { contracts, improvements, bounds }, saved);
        let carried_on = run_machine(machine, limits, LATE, by_budget);
        prop_assert_eq!((carried_on.stop_reason, carried_on.work), (StopReason::Stalled, whole.work));
        let scores = |report: &Report| Vec::from_iter(report.improvements.iter().map(|it| it.score));
        prop_assert_eq!(scores(&carried_on), scores(&whole));
    }
}

#[test]
fn a_problem_that_stops_gives_its_time_to_the_rest() {
    let rules = StopRules { target: Some(Level::of(0.0)), ..patient(Patience::Factor(3.0), 0.0) };
    let batch = ruled(setup(&Schedule::doubling(), WEEK, 3, RESUMABLE), rules);
    let report = run(batch, 100.0, |order| {
        (
            order.budget,
            Ok(costing([0.0, 5.0, 1.0 / (1.0 + order.start.as_secs_f64())][order.problem])),
        )
    });
    let reasons = Vec::from_iter(report.problems.iter().map(|problem| problem.stop_reason));
    assert_eq!(reasons, [Some(StopReason::Target), Some(StopReason::Stalled), None]);
    assert!(report.problems[2].work > Some(secs(90.0)), "{:?}", report.problems);
}

#[test]
fn a_batch_that_stalls_has_the_ratio_of_its_last_problem() {
    let rules =
        StopRules { target: Some(Level::of(0.0)), ..patient(Patience::Work(secs(9.0)), 0.0) };
    let batch = ruled(setup(&Schedule::doubling(), WEEK, 2, SolverTraits::PLAIN), rules);
    let report = run(batch, LATE, |order| (order.budget, Ok(costing(order.problem as f64))));
    assert_eq!((report.stop_reason, report.work), (StopReason::Stalled, report.problems[1].work));
    assert!(report.acceleration_ratio.unwrap() < 2.0);
}

#[test]
fn a_rival_that_only_fails_does_not_hold_up_the_stall() {
    let rival = |rival| Pair { rival: Some(rival), ..Pair::new(0, SolverTraits::PLAIN) };
    let rivals = Setup { pairs: vec![rival(0), rival(1)], ..single(&Schedule::doubling(), WEEK) };
    let report = run(ruled(rivals, patient(Patience::Work(secs(1.0)), 0.0)), 100.0, |order| {
        (
            order.budget,
            if order.pair == 0 { Ok(costing(1.0)) } else { Err(Failure::new("scripted")) },
        )
    });
    assert_eq!(report.stop_reason, StopReason::Stalled);
    assert!((secs(1.0)..secs(3.0)).contains(&report.work.unwrap()));
}

#[test]
fn a_solver_that_finds_nothing_is_neither_given_up_nor_stalled() {
    for traits in [SolverTraits::PLAIN, RESUMABLE] {
        let of = || {
            ruled(
                setup(&Schedule::doubling(), WEEK, 1, traits),
                patient(Patience::Work(secs(1.0)), 0.0),
            )
        };
        let solver = |order: &Order| {
            (
                order.budget,
                if order.start < secs(60.0) { Err(Failure::empty()) } else { Ok(costing(1.0)) },
            )
        };
        let early = run(of(), 50.0, solver);
        assert_eq!((early.stop_reason, early.work), (StopReason::Interrupted, None));
        let late = run(of(), LATE, solver);
        assert_eq!(late.stop_reason, StopReason::Stalled);
        assert!(late.work > Some(Duration::from_secs(60)));
    }
}

#[test]
fn a_bound_that_a_result_beats_is_forgotten_and_closes_no_gap() {
    let rules = || StopRules { gap: Some(0.01), ..StopRules::default() };
    let bound_first = [(1.0, true, 50.0), (2.0, true, 80.5), (3.0, false, 80.0)];
    let result_first = [(1.0, true, 50.0), (2.0, false, 80.0), (3.0, true, 80.5)];
    for events in [bound_first, result_first] {
        let report = stream(rules(), &events);
        assert_eq!((report.stop_reason, report.gap), (StopReason::Interrupted, Some(0.375)));
    }
    let rounded = stream(rules(), &[(1.0, false, 80.0), (2.0, true, 80.0001)]);
    assert_eq!((rounded.stop_reason, rounded.gap), (StopReason::Gap, Some(0.0)));
}

#[test]
fn the_stop_comes_early_enough_for_the_rival_that_sets_the_most_aside() {
    let grace = |period, share| Grace { period: secs(period), share };
    let stop = |graces: &[Grace]| WEEK.answering_by(secs(20.0), graces.iter().copied()).deadline;
    assert_eq!(stop(&[grace(10.0, Some(0.1))]), Some(secs(18.0)));
    assert_eq!(stop(&[grace(1.0, Some(0.1))]), Some(secs(19.0)));
    assert_eq!(stop(&[grace(10.0, Some(0.1)), grace(3.0, None)]), Some(secs(17.0)));
    assert_eq!(stop(&[grace(60.0, Some(0.75))]), Some(secs(5.0)));
}

#[test]
fn nothing_is_waited_for_past_the_time_to_answer_by() {
    // The grace period, when the token fires, and then the stop and the answer.
    for (grace, fired, stop, answered) in [
        (2.0, 99.0, 8.0, 10.0),
        (60.0, 99.0, 5.0, 10.0),
        (60.0, 1.0, 1.0, 10.0),
        (2.0, 1.0, 1.0, 3.0),
    ] {
        let grace = Grace { period: secs(grace), share: None };
        let mut deaf = single(&Schedule::once(), WEEK.answering_by(secs(10.0), [grace]));
        deaf.pairs[0].grace = grace;
        let mut machine = Machine::new(deaf.clone());
        start(&mut machine, 0, 0.0);
        machine.stop(StopReason::Interrupted, deaf.limits.deadline.unwrap().min(secs(fired)));
        assert_eq!(machine.grace_end(), Some(secs(answered)));
        let report = machine.take_report(secs(LATE));
        assert_eq!((report.elapsed, report.answered), (secs(stop), Some(secs(answered))));
    }
}
