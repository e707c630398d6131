//! Checks on the virtual clock.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use proptest::prelude::*;

use super::scripts::*;
use super::{
    Assignment, ClaimId, ContractStatus, Failure, Level, Machine, Order, Pair, Patience, Score,
    Setup, StopReason, StopRules, Thread, Verdict,
};
use crate::schedule::{Grace, Schedule, SolverTraits};

const TIMEOUT: Duration = Duration::from_secs(60);

fn costing(cost: u32, is_done: bool) -> Verdict {
    let score = Score::new(vec![Level::from(cost)], &[false]).unwrap();
    Verdict { score, is_done, ..Verdict::default() }
}

fn checked(mut setup: Setup) -> Setup {
    for pair in &mut setup.pairs {
        (pair.maximize, pair.check_timeout) = (Some(false), Some(TIMEOUT));
    }
    setup
}

fn doubling() -> Setup {
    checked(single(&Schedule::exponential().base(2.0), WEEK))
}

fn once() -> Setup {
    checked(single(&Schedule::once(), WEEK))
}

fn begin(machine: &mut Machine, lane: usize, at: f64) -> Order {
    match machine.next(lane, secs(at), Thread::default()) {
        Assignment::Run(order) => order,
        other => panic!("lane {lane} got {other:?}"),
    }
}

fn statuses(machine: &Machine) -> Vec<ContractStatus> {
    machine.record.contracts.iter().map(|contract| contract.status).collect()
}

fn best(machine: &Machine) -> Option<f64> {
    machine.record.rank(0)?.best.score
}

fn wrong() -> Result<(), String> {
    Err("it is wrong".into())
}

proptest! {
    #![proptest_config(seeded(300))]

    /// Each offer is a cost, whether it is valid, whether it says that it is optimal, and how many
    /// checks end before the next offer.
    #[test]
    fn the_best_valid_offer_wins_and_no_other_is_ever_the_best(
        offers in prop::collection::vec((0..40u32, any::<bool>(), prop::bool::weighted(0.05), 0..3), 1..60),
    ) {
        let mut machine = Machine::new(once());
        let order = begin(&mut machine, 0, 0.0);
        let (mut claims, mut checking, mut valid) = (HashMap::new(), None::<ClaimId>, Vec::new());
        let mut has_valid_proof = false;
        let now = secs(0.1);
        for (cost, is_valid, is_done, checks) in offers.into_iter().chain([(99, false, false, 99)]) {
            if machine.still_counts(&order, now) && is_valid {
                valid.push(f64::from(cost));
                has_valid_proof |= is_done;
            }
            let claim = machine.claim_offer(&order, now, costing(cost, is_done));
            claims.extend(claim.map(|id| (id, (cost, is_valid))));
            for _ in 0..checks {
                if let Some(id) = checking.take() {
                    let (_, is_valid) = claims.remove(&id).unwrap();
                    machine.checked(id, now, if is_valid { Ok(()) } else { wrong() });
                }
                checking = machine.tend_checks(now).pop();
                let dropped = machine.take_dropped();
claims.retain(|id, _| !dropped.contains(id));
                let least = claims.values().map(|claim| claim.0).min();
                prop_assert_eq!(checking.map(|id| claims[&id].0), least, "the best goes first");
                prop_assert!(best(&machine).is_none_or(|best| valid.contains(&best)));
            }
        }
        prop_assert_eq!(best(&machine), valid.into_iter().min_by(f64::total_cmp));
        prop_assert_eq!(machine.stopped().map(|stop| stop.0), has_valid_proof.then_some(StopReason::Done));
    }
}

#[test]
fn the_next_contract_runs_during_a_check_and_only_a_result_that_passes_is_work() {
    let mut machine = Machine::new(doubling());
    let first = begin(&mut machine, 0, 0.0);
    let one = machine.claim_result(&first, secs(0.01), costing(9, false)).unwrap();
    assert_eq!(machine.tend_checks(secs(0.01)), [one]);
    let second = begin(&mut machine, 0, 0.01);
    let two = machine.claim_result(&second, secs(0.03), costing(1, true)).unwrap();
    assert_eq!((machine.tend_checks(secs(0.03)), best(&machine)), (vec![], None));

    assert!(machine.checked(one, secs(0.04), Ok(())));
    assert_eq!(machine.tend_checks(secs(0.04)), [two]);
    assert!(!machine.checked(two, secs(0.05), wrong()));
    assert!(begin(&mut machine, 0, 0.05).budget > second.budget);
    machine.stop(StopReason::Interrupted, secs(0.06));
    assert_eq!(statuses(&machine)[..2], [ContractStatus::Completed, ContractStatus::Rejected]);
    let report = machine.take_report(secs(0.06));
    assert_eq!((report.work, report.best.unwrap().checked), (Some(first.budget), true));
    assert_eq!(report.contracts[1].error.as_deref(), Some("it is wrong"));
}

#[test]
fn a_check_that_hangs_holds_up_no_other_and_passes_nothing() {
    let mut machine = Machine::new(once());
    let order = begin(&mut machine, 0, 0.0);
    let hung = machine.claim_offer(&order, secs(0.0), costing(1, false)).unwrap();
    assert_eq!(machine.tend_checks(secs(0.0)), [hung]);
    let sound = machine.claim_result(&order, secs(0.5), costing(5, false)).unwrap();
    assert_eq!(machine.tend_checks(secs(0.5)), []);
    let overdue = machine.next_check_alarm(secs(0.5)).unwrap();
    assert_eq!(machine.tend_checks(overdue), [sound]);
    assert!(machine.checked(sound, overdue, Ok(())));

    assert_eq!((machine.stopped(), machine.next_check_alarm(overdue)), (None, Some(TIMEOUT)));
    machine.tend_checks(TIMEOUT);
    assert_eq!(machine.stopped(), Some((StopReason::Exhausted, TIMEOUT)));
    assert!(machine.take_warning().unwrap().contains("had not ended after 60s"));
    assert!(!machine.checked(hung, TIMEOUT, Ok(())));
    assert_eq!((machine.take_dropped(), best(&machine)), (vec![hung], Some(5.0)));
}

#[test]
fn the_stop_waits_for_a_check_only_within_a_grace_period() {
    for (grace, check_ends, expected) in [(0.0, 1.1, None), (1.0, 1.5, Some(3.0)), (1.0, 2.5, None)]
    {
        let mut setup = doubling();
        setup.pairs[0].grace = Grace { period: secs(grace), share: None };
        let mut machine = Machine::new(setup);
        let order = begin(&mut machine, 0, 0.0);
        let id = machine.claim_result(&order, secs(0.9), costing(3, false)).unwrap();
        machine.tend_checks(secs(0.9));
        machine.stop(StopReason::Interrupted, secs(1.0));
        assert_eq!(machine.grace_end(), (grace > 0.0).then(|| secs(1.0 + grace)));
        machine.checked(id, secs(check_ends), Ok(()));
        assert_eq!(best(&machine), expected);
        let contract = &machine.record.contracts[0];
        assert_eq!(contract.status == ContractStatus::Abandoned, expected.is_none());
        assert_eq!(contract.error.is_some(), expected.is_none());
    }
}

#[test]
fn no_solution_is_believed_only_if_no_rival_turns_out_to_have_one() {
    for (finding, stop) in [(Ok(()), None), (wrong(), Some(StopReason::Unsolvable))] {
        let rival = |rival| Pair { rival: Some(rival), ..Pair::new(0, SolverTraits::PLAIN) };
        let schedule = Schedule::exponential().lanes(2);
        let mut machine = Machine::new(checked(Setup {
            pairs: vec![rival(0), rival(1)],
            ..single(&schedule, deadline(9.0))
        }));
        let [finder, denier] = [0, 1].map(|lane| begin(&mut machine, lane, 0.0));
        let id = machine.claim_offer(&finder, secs(0.001), costing(3, false)).unwrap();
        machine.tend_checks(secs(0.001));
        machine.failed(&denier, secs(0.002), Failure::unsolvable("infeasible"));
        assert_eq!(machine.stopped(), None);
        machine.checked(id, secs(0.003), finding);
        assert_eq!(machine.stopped().map(|stop| stop.0), stop);
    }
}

#[test]
fn patience_waits_for_the_check_of_a_better_result() {
    for (finding, stop) in [(Ok(()), None), (wrong(), Some(StopReason::Stalled))] {
        let rules = StopRules { patience: Some(Patience::Factor(1.5)), ..StopRules::default() };
        let mut machine = Machine::new(Setup { rules: Some(Arc::new(rules)), ..doubling() });
        for (cost, start, end, finding) in [(9, 0.0, 0.01, Ok(())), (8, 0.01, 0.03, finding)] {
            let order = begin(&mut machine, 0, start);
            let id = machine.claim_result(&order, secs(end), costing(cost, false)).unwrap();
            machine.tend_checks(secs(end));
            assert_eq!(machine.stopped(), None);
            machine.checked(id, secs(end), finding);
        }
        assert_eq!(machine.stopped().map(|stop| stop.0), stop);
    }
}

#[test]
fn the_last_contract_leaves_time_for_its_check_before_a_deadline() {
    let mut machine = Machine::new(checked(single(&Schedule::exponential(), deadline(10.0))));
    let first = begin(&mut machine, 0, 0.0);
    let id = machine.claim_result(&first, first.budget, costing(9, false)).unwrap();
    machine.tend_checks(first.budget);
    let mut now = first.budget + secs(1.0);
    machine.checked(id, now, Ok(()));
    while let Assignment::Run(order) = machine.next(0, now, Thread::default()) {
        now += order.budget;
        machine.claim_result(&order, now, costing(10, false));
    }
    assert!((secs(5.0)..secs(9.0)).contains(&now), "{now:?}");
}
