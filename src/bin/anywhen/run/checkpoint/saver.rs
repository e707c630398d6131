//! Brings the store up to date with a run.

use std::cell::LazyCell;
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::io;
use std::path::PathBuf;
use std::time::Duration;

use anywhen::command::{Command, Output};
use anywhen::internal::block_on;
use anywhen::{Best, Contract, ContractStatus, Report};
use anywhen::{Change, Watcher};

use super::format::{Entry, SavedResult, SavedState};
use super::identity::Identity;
use super::store::Store;

pub struct Saver {
    store: Store,
    identity: Identity,
    /// By problem, then by rival.
    commands: Vec<Vec<Command>>,
    /// What has happened since the last save that succeeded.
    contracts: BTreeMap<usize, Contract>,
    improved: BTreeSet<usize>,
    /// Where the workspace has each problem's saved result, and each saved state. It never uses a
    /// path twice, so one that is here needs no second copy.
    results: HashMap<usize, PathBuf>,
    states: HashMap<(usize, usize), PathBuf>,
    has_warned: bool,
}

type Bests = Vec<(usize, Best, Output)>;

impl Saver {
    pub fn new(
        store: Store,
        identity: Identity,
        commands: Vec<Vec<Command>>,
        results: HashMap<usize, PathBuf>,
    ) -> Self {
        let (contracts, improved, states) = Default::default();
        Self { store, identity, commands, contracts, improved, results, states, has_warned: false }
    }

    /// Saves all that has happened. After a failure the run goes on, and the next call tries again.
    pub fn catch_up(&mut self, run: &mut Watcher<Output>) {
        let Some(bests) = self.look_at(run) else { return };
        if let Err(error) = self.save(&bests)
            && !std::mem::replace(&mut self.has_warned, true)
        {
            tracing::warn!("cannot save the checkpoint, which stays as it was: {error}");
        }
    }

    /// Saves whatever the report has and the store lacks.
    pub fn finish(&mut self, outputs: &[Option<Output>], report: &Report) -> io::Result<()> {
        let saved = &self.store.contents().contracts;
        let all = report.contracts.iter().map(|contract| timed(contract, report.elapsed));
        let new = all.filter(|contract| saved.get(&contract.index) != Some(contract));
        self.contracts = new.map(numbered).collect();
        let best = |(problem, output): (usize, &Option<Output>)| {
            let best = report.problems.get(problem).map_or(report.best, |problem| problem.best)?;
            Some((problem, best, output.clone()?))
        };
        self.save(&outputs.iter().enumerate().filter_map(best).collect())
    }

    /// Notes the contracts to save, and returns the results that go with them. `None` once the
    /// outcome has been taken, since a contract must not be saved without its result.
    fn look_at(&mut self, run: &mut Watcher<Output>) -> Option<Bests> {
        self.take_changes(run);
        // A contract that ends meanwhile is seen by another look. None starts, so the looks end.
        loop {
            let best = |&problem: &usize| {
                run.best(problem).map(|found| (problem, found.best, Output::clone(&found.result)))
            };
            let bests: Bests = self.improved.iter().map(best).collect::<Option<_>>()?;
            let unfinished = self.unfinished(run, &bests)?;
            if next_change(&mut run.clone()).is_none_or(|change| change.ended.is_empty()) {
                self.contracts.extend(unfinished.into_iter().map(numbered));
                return Some(bests);
            }
            self.take_changes(run);
        }
    }

    fn take_changes(&mut self, run: &mut Watcher<Output>) {
        if let Some(change) = next_change(run) {
            self.contracts.extend(change.ended.into_iter().map(numbered));
            self.improved.extend(change.improved);
        }
    }

    /// The contracts behind those results that were offered or given. The next run ranks a result
    /// by its contract, so that is saved as it stands.
    fn unfinished(&self, run: &Watcher<Output>, bests: &Bests) -> Option<Vec<Contract>> {
        let is_unfinished = |index: &usize| {
            let known = self.contracts.get(index).or(self.store.contents().contracts.get(index));
            known.is_none_or(|contract| contract.status == ContractStatus::Running)
        };
        let progress = LazyCell::new(|| run.progress());
        let so_far = |index: usize| Some(timed(progress.contracts.get(index)?, progress.elapsed));
        bests.iter().map(|(_, best, _)| best.index).filter(is_unfinished).map(so_far).collect()
    }

    fn save(&mut self, bests: &Bests) -> io::Result<()> {
        self.commit(bests).inspect_err(|_| self.store.remove_litter())?;
        self.contracts.clear();
        self.improved.clear();
        Ok(())
    }

    /// States are read after the contracts, so they are never older.
    fn commit(&mut self, bests: &Bests) -> io::Result<()> {
        let mut entries: Vec<_> = self.contracts.values().cloned().map(Entry::Contract).collect();
        for (problem, best, output) in bests {
            if self.results.get(problem).is_none_or(|saved| saved != output.path()) {
                entries.push(Entry::Result(SavedResult {
                    problem: *problem,
                    rival: best.rival.unwrap_or(0),
                    contract: best.index,
                    levels: output.printed_levels().to_vec(),
                    done: output.is_done(),
                    stored: self.store.keep(output.path())?,
                }));
            }
        }
        let mut states = Vec::new();
        for owner @ (problem, rival) in self.owners_of_new_states() {
            let state = self.commands[problem][rival].saved_state();
            let saved = self.states.get(&owner).map(PathBuf::as_path);
            if let Some(state) = state.filter(|state| Some(state.path()) != saved) {
                let stored = self.store.keep(state.path())?;
                entries.push(Entry::State(SavedState { problem, rival, stored }));
                states.push((owner, state.path().to_owned()));
            }
        }
        let saved = self.store.contents().files.as_ref();
        let files = self.identity.inputs(saved);
        if saved.map_or(!entries.is_empty(), |saved| *saved != files) {
            entries.push(Entry::Files(files));
        }
        if !entries.is_empty() {
            self.store.commit(entries)?;
        }
        self.states.extend(states);
        self.results.extend(bests.iter().map(|(problem, _, best)| (*problem, best.path().into())));
        Ok(())
    }

    fn owners_of_new_states(&self) -> BTreeSet<(usize, usize)> {
        use ContractStatus::{Completed, Harvested};
        let succeeded =
            self.contracts.values().filter(|it| matches!(it.status, Completed | Harvested));
        succeeded.map(|it| (it.problem.unwrap_or(0), it.rival.unwrap_or(0))).collect()
    }
}

/// All that has happened since the last look, without waiting.
fn next_change(run: &mut Watcher<Output>) -> Option<Change> {
    block_on(run.next_change(), Some(Duration::ZERO)).flatten()
}

fn numbered(contract: Contract) -> (usize, Contract) {
    (contract.index, contract)
}

/// A contract that has made offers has worked until `now`, even if it never ends.
fn timed(contract: &Contract, now: Duration) -> Contract {
    let mut contract = contract.clone();
    contract.end = contract.end.or((contract.offers > 0).then_some(now));
    contract
}
