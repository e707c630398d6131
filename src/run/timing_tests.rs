//! Re-planning against solvers that do not take exactly their budget, on the virtual clock.

use proptest::prelude::*;

use super::scripts::{any_schedule, fails_in, predicted, run, secs, seeded, single, takes};
use super::{Plan, Workload};
use crate::schedule::{Cost, Limits, Schedule, ScheduleBuilder, SolverTraits};

/// A scripted solver's timing.
#[derive(Clone, Copy, Debug, Default)]
struct Timing {
    startup: f64,
    overrun: f64,
    jitter: f64,
    /// The index of a contract, and how long it stalls.
    stall: Option<(usize, f64)>,
    seed: u64,
}

const SLOW: Timing = Timing { startup: 0.05, overrun: 0.1, jitter: 0.0, stall: None, seed: 0 };

impl Timing {
    fn run_within(self, schedule: &Schedule, limits: Limits, until: f64) -> Plan {
        let mut random = fastrand::Rng::with_seed(self.seed);
        let mut index = 0;
        Plan::simulate(schedule, limits, Workload::default(), secs(until), |budget| {
            let stall = self.stall.filter(|(at, _)| *at == index).map_or(0.0, |(_, stall)| stall);
            index += 1;
            let overrun = self.overrun * budget.as_secs_f64();
            budget + secs(self.startup + overrun + self.jitter * random.f64() + stall)
        })
        .unwrap()
    }

    fn run(self, schedule: &ScheduleBuilder, until: f64) -> Plan {
        self.run_within(&schedule.build().unwrap(), Limits::NONE, until)
    }

    fn ratio(self, schedule: &ScheduleBuilder, time: f64) -> f64 {
        self.run(schedule, time).ratio_at(secs(time)).unwrap()
    }
}

fn any_timing() -> impl Strategy<Value = Timing> {
    let stall = prop::option::of((0..6usize, 0.0..1.0));
    (0.0..0.4, 0.0..1.0, 0.0..0.01, stall, any::<u64>()).prop_map(
        |(startup, overrun, jitter, stall, seed)| Timing { startup, overrun, jitter, stall, seed },
    )
}

proptest! {
    #![proptest_config(seeded(256))]

    #[test]
    fn an_exact_solver_gets_the_nominal_budgets(schedule in any_schedule()) {
        let exact = Timing::default();
        let nominal = exact.run(&schedule.clone().replan(false), 500.0);
        prop_assert_eq!(exact.run(&schedule, 500.0).contracts, nominal.contracts);
    }

    #[test]
    fn budgets_grow_until_the_run_ends(schedule in any_schedule(), timing in any_timing()) {
        let limits = Limits { max_budget: secs(1000.0), ..Limits::NONE };
        let plan = timing.run_within(&schedule.build().unwrap(), limits, 1e6);
        prop_assert!(plan.end.is_some() && plan.contracts.len() < 100);
        let lane: Vec<_> = plan.contracts.iter().filter(|contract| contract.lane == 0).collect();
        prop_assert!(lane.windows(2).all(|pair| pair[0].budget < pair[1].budget));
    }

    #[test]
    fn a_known_cost_never_misses_the_deadline(
        schedule in any_schedule(),
        startup in 0.0..0.3,
        overrun in 0.0..1.0,
        deadline in 0.001..30.0,
    ) {
        let cost = Cost::new(secs(startup), overrun).unwrap();
        let limits = Limits { deadline: Some(secs(deadline)), ..Limits::NONE };
        let timing = Timing { startup, overrun, ..Timing::default() };
        let plan = timing.run_within(&schedule.build().unwrap().with_cost(cost), limits, 60.0);
        prop_assert!(plan.contracts.iter().all(|contract| contract.end <= secs(deadline)));
    }

    #[test]
    fn rounded_budgets_are_whole_and_never_repeat(schedule in any_schedule(), replan: bool) {
        let workload = Workload { traits: SolverTraits { unit: secs(1.0), ..SolverTraits::PLAIN }, ..Workload::default() };
        let schedule = schedule.lanes(1).replan(replan).build().unwrap();
        let plan = Plan::new(&schedule, Limits::NONE, workload, secs(500.0)).unwrap();
        prop_assert!(plan.contracts.iter().all(|contract| contract.budget.subsec_nanos() == 0));
        prop_assert_eq!(plan.contracts[0].budget, secs(1.0));
        prop_assert!(plan.contracts.windows(2).all(|pair| pair[0].budget < pair[1].budget));
    }
}

#[test]
fn overhead_does_not_make_the_long_contract_late() {
    assert!(SLOW.ratio(&predicted(2.0).replan(false), 2.0) > 4.4);
    let heavy = Timing { startup: 0.3, ..SLOW };
    let ratios = (SLOW.ratio(&predicted(2.0), 2.0), heavy.ratio(&predicted(5.0), 5.0));
    println!("{ratios:?}");
    assert!(ratios.0 <= 2.4 && ratios.1 <= 2.6, "{ratios:?}");
}

#[test]
fn jitter_never_costs_a_whole_contract() {
    let worst = |timing: Timing| {
        let ratio = |seed| Timing { jitter: 0.005, seed, ..timing }.ratio(&predicted(2.0), 2.0);
        (0..500).map(ratio).fold(0.0, f64::max)
    };
    let (slow, prompt) = (worst(SLOW), worst(Timing::default()));
    println!("worst of 500: {slow} with overhead, {prompt} without");
    assert!(slow < 2.4 && prompt < 2.2, "{slow}, {prompt}");
}

#[test]
fn replanning_beats_the_nominal_schedule_on_average() {
    type Make = fn(f64) -> ScheduleBuilder;
    let kinds: [(&str, Make); 5] = [
        ("predicted", predicted),
        ("doubling", |_| Schedule::doubling()),
        ("two lanes", |_| Schedule::doubling().lanes(2)),
        ("learned", |time| Schedule::learned([0.95, 1.0, 1.05].map(|share| secs(share * time)))),
        ("robust", |time| {
            let answers = Schedule::robust().questions(20).unwrap().answers_for(secs(time));
            Schedule::robust().answers(answers)
        }),
    ];
    for (name, make) in kinds {
        let mut random = fastrand::Rng::with_seed(7);
        let (mut replanned, mut nominal) = (0.0, 0.0);
        for seed in 0..100 {
            let timing = Timing {
                startup: 0.3 * random.f64().powi(2),
                overrun: 0.5 * random.f64().powi(2),
                jitter: 0.005,
                stall: random.bool().then(|| (random.usize(0..5), 0.5 * random.f64())),
                seed,
            };
            let time = 2.0 + 18.0 * random.f64();
            replanned += timing.ratio(&make(time), time) / 100.0;
            nominal += timing.ratio(&make(time).replan(false), time) / 100.0;
        }
        println!("{name}: {replanned:.3} against {nominal:.3}");
        assert!(replanned < nominal, "{name}: {replanned} against {nominal}");
    }
}

#[test]
fn one_stall_does_not_change_the_estimate() {
    for stalled in 0..6 {
        let limits = Limits { max_budget: secs(1.6), ..Limits::NONE };
        let schedule = Schedule::doubling().first(secs(0.05)).replan(false);
        let cost = run(single(&schedule, limits), 60.0, |order| {
            let stall = if order.index == stalled { 3.0 } else { 0.0 };
            takes(0.05 + 1.1 * order.budget.as_secs_f64() + stall)
        })
        .cost;
        assert!((cost.startup().as_secs_f64() - 0.05).abs() < 1e-6, "{stalled}: {cost:?}");
        assert!((cost.overrun() - 0.1).abs() < 1e-6, "{stalled}: {cost:?}");
    }
}

#[test]
fn a_deadline_allows_for_overhead_that_was_not_known() {
    let twice = Timing { overrun: 1.0, ..Timing::default() };
    for (timing, most) in [(SLOW, 2.4), (Timing { startup: 0.3, ..SLOW }, 3.0), (twice, 4.4)] {
        for deadline in [2.0, 3.0, 5.0, 9.0, 20.0] {
            let limits = Limits { deadline: Some(secs(deadline)), ..Limits::NONE };
            let plan = timing.run_within(&Schedule::default(), limits, 60.0);
            let last = plan.contracts.last().unwrap();
            assert!(last.end <= secs(deadline), "{timing:?} {deadline}: {:?}", plan.contracts);
            assert!(deadline / last.budget.as_secs_f64() < most, "{timing:?} {deadline}: {last:?}");
        }
    }
}

#[test]
fn a_failed_contract_earns_no_credit() {
    let second_budget = |succeeded| {
        let end = if succeeded { takes } else { fails_in };
        let setup = single(&predicted(60.0), Limits::NONE);
        let contracts = run(setup, 1.0, |order| end(order.budget.as_secs_f64())).contracts;
        contracts[1].budget.div_duration_f64(contracts[0].budget)
    };
    assert!((second_budget(true) - 3.0).abs() < 1e-6);
    assert!(second_budget(false) <= 2.000_001);
}

#[test]
fn an_overrun_is_allowed_for_from_the_second_contract_on() {
    for startup in [0.1, 0.11, 0.12, 0.13, 0.14] {
        for overrun in [0.3, 0.4, 0.5] {
            let ratio =
                Timing { startup, overrun, ..Timing::default() }.ratio(&predicted(4.0), 4.0);
            assert!(ratio <= 3.1, "{startup}, {overrun}: {ratio}");
        }
    }
}

#[test]
fn after_a_slow_first_contract_a_history_does_as_well_as_a_prediction() {
    let stops: Vec<_> = (0..40).map(|at| secs(2.91 + 0.0046 * f64::from(at))).collect();
    let schedule = Schedule::learned(stops.clone()).build().unwrap();
    for hundredths in 0..=80 {
        let stall = Some((0, f64::from(hundredths) / 100.0));
        let timing = Timing { startup: 0.002, stall, ..Timing::default() };
        let plan = timing.run_within(&schedule, Limits::NONE, 4.0);
        let mean = stops.iter().map(|&stop| plan.ratio_at(stop).unwrap()).sum::<f64>() / 40.0;
        assert!(mean <= 2.5, "{stall:?}: {mean}");
    }
}

#[test]
fn a_deadline_under_one_unit_still_gets_a_contract() {
    let workload = Workload {
        traits: SolverTraits { unit: secs(1.0), ..SolverTraits::PLAIN },
        ..Workload::default()
    };
    for schedule in [Schedule::doubling(), Schedule::doubling().lanes(2), Schedule::once()] {
        for (deadline, expected) in [(0.5, vec![secs(1.0)]), (0.0, vec![])] {
            let limits = Limits { deadline: Some(secs(deadline)), ..Limits::NONE };
            let plan = Plan::new(&schedule.build().unwrap(), limits, workload, secs(9.0)).unwrap();
            assert_eq!(Vec::from_iter(plan.contracts.iter().map(|it| it.budget)), expected);
        }
    }
}
