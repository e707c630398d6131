//! The schedules' guarantees, for a solver that takes exactly its budget.

mod common;

use std::time::Duration;

use anywhen::config::Config;
use anywhen::{Cost, Executor, Plan, Schedule, ScheduleBuilder, Shape};
use common::shared::shared;
use common::{assert_mentions, ms, secs, seeded};
use proptest::prelude::*;

/// Budgets are rounded to nanoseconds.
const SLACK: f64 = 1.0 + 1e-4;

fn plan(builder: &ScheduleBuilder, until: f64) -> Plan {
    builder.build().unwrap().plan(secs(until)).unwrap()
}

fn ratio(builder: &ScheduleBuilder, time: f64) -> Option<f64> {
    plan(builder, time).ratio_at(secs(time))
}

/// Up to the last start. After it, contracts that the plan leaves out would have ended too.
fn worst_ratio(plan: &Plan) -> f64 {
    worst_ratio_until(plan, plan.contracts.last().unwrap().start)
}

/// The ratio peaks just before each contract ends.
fn worst_ratio_until(plan: &Plan, time: Duration) -> f64 {
    let mut contracts = plan.contracts.clone();
    contracts.sort_by_key(|contract| contract.end);
    let (mut longest, mut worst) = (contracts[0].budget, 0.0_f64);
    for contract in contracts[1..].iter().filter(|contract| contract.end <= time) {
        worst = worst.max(contract.end.div_duration_f64(longest));
        longest = longest.max(contract.budget);
    }
    worst
}

fn robustness() -> impl Strategy<Value = f64> {
    prop_oneof![Just(4.0), 4.0..6.0, 6.0..100.0]
}

fn time() -> impl Strategy<Value = f64> {
    (-2.5..3.0_f64).prop_map(|exponent| 10_f64.powf(exponent))
}

fn any_schedule() -> impl Strategy<Value = (ScheduleBuilder, f64)> {
    let answers = prop::collection::vec(any::<bool>(), 1..=20);
    let history = prop::collection::vec(time(), 0..40);
    (0..10, robustness(), time(), 0.0..0.95, answers, history, 2..9usize, 1..200u64).prop_map(
        |(kind, robustness, time, share, answers, history, lanes, first)| {
            let predicted = Schedule::predicted(secs(time)).buffer(share);
            let builder = match kind {
                0 => return (Schedule::doubling().first(ms(first)), 4.0),
                1 => return (Schedule::doubling().lanes(lanes).first(ms(first)), 2.6),
                2 => Schedule::exponential(),
                3 => Schedule::exponential().lanes(lanes),
                4 => predicted,
                5 => predicted.shape(Shape::Geometric),
                6 => predicted.lanes(lanes),
                7 => Schedule::ideal().answers(answers),
                8 => Schedule::robust().answers(answers).tolerance(share / 2.0),
                _ => Schedule::learned(history.into_iter().map(secs)),
            };
            (builder.robustness(robustness).first(ms(first)), robustness)
        },
    )
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn robustness_holds_at_every_time((builder, asked) in any_schedule()) {
        let plan = plan(&builder, 1e6);
        prop_assert!(plan.robustness <= asked * SLACK);
        prop_assert!(worst_ratio(&plan) <= plan.robustness * SLACK, "{}", worst_ratio(&plan));
    }

    #[test]
    fn a_deadline_keeps_the_robustness((builder, _) in any_schedule(), deadline in time()) {
        let executor = Executor::new(builder.build().unwrap()).deadline(secs(deadline)).unwrap();
        let plan = executor.plan(secs(deadline)).unwrap();
        prop_assert!(plan.contracts.iter().all(|contract| contract.end <= secs(deadline)));
        let worst = worst_ratio_until(&plan, secs(deadline));
        prop_assert!(worst <= plan.robustness * SLACK, "{} in {:?}", worst, plan);
    }

    #[test]
    fn a_prediction_bounds_the_ratio_at_the_target(
        robustness in robustness(),
        predict in time(),
        buffer in 0.0..0.9,
        lateness in 1.0..3.0,
        shape in prop_oneof![Just(Shape::Tight), Just(Shape::Geometric)],
    ) {
        let builder =
            Schedule::predicted(secs(predict)).buffer(buffer).robustness(robustness).shape(shape);
        let least_base = (robustness - (robustness * (robustness - 4.0)).sqrt()) / 2.0;
        let time = lateness * predict * (1.0 - buffer);
        prop_assert!(ratio(&builder, time).unwrap() <= least_base * lateness * SLACK);
        let stated = builder.build().unwrap().consistency().unwrap();
        prop_assert!((ratio(&builder, predict).unwrap() / stated - 1.0).abs() < 1e-4);
        prop_assert!(plan(&builder, 1.0).contracts[0].budget <= ms(10));
    }

    #[test]
    fn true_answers_meet_the_ideal_bound(r in robustness(), count in 1..=12usize, time in time()) {
        let (builder, time) = (Schedule::ideal().robustness(r), time + 0.01);
        let answers = builder.questions(count).unwrap().answers_for(secs(time));
        let members = f64::from(1 << count);
        let base = ((r + (r * (r - 4.0)).sqrt()) / 2.0).min(1.0 + members);
        let bound = base.powf(1.0 + 1.0 / members) / (base - 1.0);
        let builder = builder.answers(answers);
        prop_assert!(ratio(&builder, time).unwrap() <= bound * SLACK);
        prop_assert!((builder.build().unwrap().consistency().unwrap() - bound).abs() < 1e-9);
    }

    #[test]
    fn robust_holds_its_bound_for_every_tolerated_number_of_wrong_answers(
        r in robustness(),
        count in 1..60usize,
        tolerance in 0.0..=0.5,
        time in time(),
    ) {
        let (builder, time) = (Schedule::robust().robustness(r).tolerance(tolerance), time + 0.01);
        let truth = builder.questions(count).unwrap().answers_for(secs(time));
        let tolerated = (tolerance * count as f64) as usize;
        let (root, spread) = ((r * (r - 4.0)).sqrt(), (2 * tolerated + 1) as f64 / count as f64);
        let base = (1.0 + 1.0 / spread).clamp((r - root) / 2.0, (r + root) / 2.0);
        let bound = base.powf(1.0 + spread) / (base - 1.0);
        // Only the number of noes counts, so the extremes are all wrong in one direction.
        for (wrong, lie) in (0..=tolerated).flat_map(|wrong| [(wrong, true), (wrong, false)]) {
            let mut answers = truth.clone();
            answers.iter_mut().filter(|answer| **answer != lie).take(wrong).for_each(|a| *a = lie);
            let ratio = ratio(&builder.clone().answers(answers), time).unwrap();
            prop_assert!(ratio <= bound * SLACK, "{} wrong: {} over {}", wrong, ratio, bound);
        }
    }

    #[test]
    fn intervals_agree_with_the_true_answers(ideal: bool, count in 1..9usize, time in time()) {
        let builder = if ideal { Schedule::ideal() } else { Schedule::robust() };
        let questions = builder.questions(count).unwrap();
        let intervals = questions.intervals(secs(2000.0)).unwrap();
        let within = intervals.iter().map(|set| set.iter().any(|span| span.contains(&secs(time))));
        prop_assert_eq!(within.collect::<Vec<_>>(), questions.answers_for(secs(time)));
    }
}

#[test]
#[ignore = "needs the reference data"]
fn budgets_equal_the_independent_model() {
    let text = std::fs::read_to_string(shared("expected/schedules.json")).unwrap();
    let cases: Vec<serde_json::Value> = serde_json::from_str(&text).unwrap();
    assert_eq!(cases.len(), 22);
    for case in cases {
        let keys = case["schedule"].as_object().unwrap().iter();
        let toml: String = keys.map(|(key, value)| format!("{key} = {value}\n")).collect();
        let config: Config = format!("[schedule]\n{toml}").parse().unwrap();
        let plan =
            config.executor().unwrap().plan(secs(case["until_s"].as_f64().unwrap())).unwrap();
        let expected = case["budgets_s"].as_array().unwrap();
        assert_eq!(plan.contracts.len(), expected.len(), "{toml}");
        for (contract, expected) in plan.contracts.iter().zip(expected) {
            let (budget, expected) = (contract.budget.as_secs_f64(), expected.as_f64().unwrap());
            assert!((budget - expected).abs() <= (1e-6 * expected).max(2e-9), "{toml}{budget}");
        }
    }
}

#[test]
fn lanes_have_the_optimal_robustness() {
    for (lanes, optimum) in [(2, 2.598), (4, 1.869), (8, 1.481)] {
        let plan = plan(&Schedule::doubling().lanes(lanes), 1e6);
        assert!((plan.robustness - optimum).abs() < 1e-3);
        assert!((worst_ratio(&plan) - optimum).abs() < 1e-3);
    }
    let trusting = Schedule::predicted(secs(2.0)).lanes(2);
    assert!((ratio(&trusting, 2.0).unwrap() - 1.0 / 0.9).abs() < 1e-6);
}

#[test]
fn a_known_cost_keeps_the_trusting_lane_on_time() {
    let schedule = Schedule::predicted(secs(2.0)).lanes(2).build().unwrap();
    let plan = schedule.with_cost(Cost::new(ms(300), 0.1).unwrap()).plan(secs(2.0)).unwrap();
    assert!(plan.contracts[1].end.abs_diff(ms(1800)) < ms(1));
}

#[test]
fn bad_settings_are_refused_with_the_value_and_what_is_allowed() {
    let predicted = || Schedule::predicted(secs(2.0));
    for (builder, parts) in [
        (predicted().robustness(3.9), &["robustness", "3.9", "at least 4"][..]),
        (predicted().robustness(f64::NAN), &["NaN", "at least 4"]),
        (predicted().robustness(f64::INFINITY), &["inf", "at most 1000"]),
        (predicted().buffer(1.0), &["buffer", "1.0", "below 1"]),
        (predicted().buffer(f64::NAN), &["buffer", "NaN"]),
        (predicted().first(Duration::ZERO), &["first", "0s", "at least 1us"]),
        (Schedule::predicted(Duration::MAX), &["predict", "at most 365days"]),
        (Schedule::exponential().base(1.0), &["base", "1.0", "at least 1.01"]),
        (Schedule::exponential().base(3.0).robustness(4.0), &["base", "4.5"]),
        (Schedule::ideal(), &["needs `answers`"]),
        (Schedule::ideal().answers([]), &["answers", "0", "at least 1"]),
        (Schedule::ideal().answers([true; 21]), &["21", "at most 20"]),
        (Schedule::robust().answers([true; 10_001]), &["10001", "at most 10000"]),
        (Schedule::robust().answers([true]).tolerance(0.6), &["0.6", "at most 0.5"]),
        (Schedule::doubling().buffer(0.1), &["buffer", "doubling", "predicted"]),
        (Schedule::doubling().robustness(5.0), &["5", "exponential"]),
        (Schedule::doubling().lanes(0), &["lanes", "at least 1"]),
        (Schedule::learned([]).lanes(2), &["lanes", "learned"]),
    ] {
        assert_mentions(builder.build().unwrap_err(), parts);
    }
    assert_mentions(Executor::default().deadline(Duration::ZERO).unwrap_err(), &["deadline"]);
    assert_mentions(Executor::default().max_budget(Duration::MAX).unwrap_err(), &["max_budget"]);
    let questions = Schedule::ideal().questions(20).unwrap();
    assert_mentions(questions.intervals(secs(10.0)).unwrap_err(), &["1000000 intervals"]);
}

#[test]
fn the_extremes_of_every_range_stay_finite() {
    let (least, most) = (Duration::from_micros(1), Duration::from_secs(365 * 24 * 3600));
    for (first, time) in [(least, least), (least, most), (most, least), (most, most)] {
        for robustness in [4.0, 1000.0] {
            for builder in [
                Schedule::exponential(),
                Schedule::predicted(time).buffer(1.0 - f64::EPSILON),
                Schedule::predicted(time).buffer(1.0 - f64::EPSILON).lanes(64),
                Schedule::robust().answers([false]).tolerance(0.5),
                Schedule::learned([Duration::ZERO, time, Duration::MAX]),
            ] {
                let schedule = builder.first(first).robustness(robustness).build().unwrap();
                let plan = schedule.plan(most).unwrap();
                assert!(plan.contracts.iter().all(|contract| !contract.budget.is_zero()));
                assert!(plan.ratio_at(Duration::MAX).unwrap().is_finite());
            }
        }
    }
    assert_eq!(Schedule::ideal().questions(20).unwrap().answers_for(Duration::MAX).len(), 20);
}
