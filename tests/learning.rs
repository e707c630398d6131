//! Learned schedules, and the learner.

mod common;

use std::time::Duration;

use anywhen::config::history;
use anywhen::{CancellationToken, Executor, Learner, Schedule};
use common::shared::shared;
use common::{assert_mentions, eventually, ms, secs};

/// A history's name, and the reference mean ratio on its test half at robustness 4 and 5.
const REFERENCES: [(&str, [f64; 2]); 4] = [
    ("narrow", [1.919, 1.537]),
    ("wide", [2.500, 2.249]),
    ("two-peaks", [1.893, 1.688]),
    ("request-gaps", [2.209, 2.200]),
];

fn half(name: &str, half: &str) -> Vec<Duration> {
    history::read(shared(&format!("histories/{name}-{half}.txt")), None, None).unwrap()
}

fn mean_ratio(schedule: &Schedule, times: &[Duration]) -> f64 {
    let plan = schedule.plan(*times.iter().max().unwrap()).unwrap();
    times.iter().map(|&time| plan.ratio_at(time).unwrap()).sum::<f64>() / times.len() as f64
}

fn around(centre: f64, count: usize) -> Vec<Duration> {
    let mut random = fastrand::Rng::with_seed(5);
    (0..count).map(|_| secs(centre * (0.95 + 0.1 * random.f64()))).collect()
}

#[test]
#[ignore = "needs the reference data"]
fn a_learned_schedule_matches_the_reference() {
    for (name, references) in REFERENCES {
        for (robustness, reference) in [4.0, 5.0].into_iter().zip(references) {
            let schedule = Schedule::learned(half(name, "train")).robustness(robustness);
            let mean = mean_ratio(&schedule.build().unwrap(), &half(name, "test"));
            println!("{name} at {robustness}: {mean:.3} against {reference}");
            assert!(mean <= 1.015 * reference, "{name} at {robustness}: {mean}");
        }
    }
}

#[test]
#[ignore = "needs the reference data"]
fn thirty_samples_are_enough_to_beat_doubling() {
    for (name, _) in REFERENCES {
        let doubling = mean_ratio(&Schedule::default(), &half(name, "test"));
        for robustness in [4.0, 5.0] {
            let schedule = Schedule::learned(half(name, "train").into_iter().take(30));
            let mean =
                mean_ratio(&schedule.robustness(robustness).build().unwrap(), &half(name, "test"));
            println!("{name} at {robustness} from 30: {mean:.3} against {doubling:.3}");
            assert!(mean < doubling, "{name}: {mean} against {doubling}");
        }
    }
}

#[test]
fn an_empty_history_is_doubling() {
    let plan = |schedule: Schedule| schedule.plan(secs(10.0)).unwrap().contracts;
    assert_eq!(plan(Schedule::learned([]).build().unwrap()), plan(Schedule::default()));
}

#[test]
fn the_learner_follows_a_shift_by_itself_in_bounded_memory() {
    let learner = Learner::new(Schedule::learned(around(1.0, 1000)), 256).unwrap();
    let shifted = around(1.6, 300);
    assert!(mean_ratio(&learner.schedule(), &shifted) > 2.8);
    shifted.iter().for_each(|&time| learner.observe_interruption(time));
    eventually("recovery", || mean_ratio(&learner.schedule(), &shifted) < 1.9);
    assert_eq!(learner.history(), shifted[300 - 256..]);
}

#[test]
fn a_saved_learner_resumes_where_it_was() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("learner.txt");
    let learner = Learner::new(Schedule::learned([]), 256).unwrap();
    around(0.7, 50).into_iter().for_each(|time| learner.observe_interruption(time));
    history::save(&path, learner.history()).unwrap();

    let saved = history::read(&path, None, None).unwrap();
    let restored = Learner::new(Schedule::learned(saved), 256).unwrap();
    assert_eq!(restored.history(), learner.history());
    let plan = |schedule: Schedule| schedule.plan(secs(10.0)).unwrap().contracts;
    assert_eq!(plan(restored.schedule()), plan(learner.replan()));
}

#[tokio::test]
async fn only_an_interruption_teaches_the_learner() {
    let learner = Learner::new(Schedule::learned([]), 8).unwrap();
    let (executor, token) =
        (Executor::default().max_budget(ms(10)).unwrap(), CancellationToken::new());
    learner.observe(executor.run(|_| (), token.clone()).await.report());
    assert_eq!(learner.history().len(), 0);
    token.cancel();
    learner.observe(executor.run(|_| (), token).await.report());
    assert_eq!(learner.history().len(), 1);
    assert_mentions(Learner::new(Schedule::doubling(), 8).unwrap_err(), &["doubling", "learned"]);
}
