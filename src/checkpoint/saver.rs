//! Brings the store up to date with a run.

use std::collections::{BTreeMap, HashMap};
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::sync::{Arc, Weak};

use super::format::{Entry, SavedResult};
use super::identity::Identity;
use super::store::Store;
use crate::executor::Unsaved;
use crate::run::Trace;
use crate::{Bound, Contract, Error, Found, Improvement};

/// How results of one type are put into files, and read back.
pub(super) trait Codec<T>: Send {
    fn write(&self, result: &T, path: &Path) -> io::Result<()>;

    fn read(&mut self, saved: &SavedResult, path: &Path) -> Result<T, Error>;

    /// The rival whose result this is, and the levels of its score.
    fn describe(&self, found: &Found<T>) -> (usize, Vec<String>);

    /// Stores whatever else the solvers of this problem need to carry on, and returns its entries.
    fn keep_more(&mut self, _found: &Found<T>, _store: &mut Store) -> io::Result<Vec<Entry>> {
        Ok(Vec::new())
    }
}

pub(super) struct Saver<T> {
    pub(super) store: Store,
    pub(super) codec: Box<dyn Codec<T>>,
    identity: Identity,
    /// What has happened since the last save that succeeded, by contract and by problem.
    contracts: BTreeMap<usize, Contract>,
    bests: BTreeMap<usize, Found<T>>,
    improvements: Trace<Improvement>,
    bounds: Trace<Bound>,
    /// The result that the store has of each problem, if this run has saved one.
    saved: HashMap<usize, Weak<T>>,
    /// Why the latest save failed.
    pub(super) error: Option<io::Error>,
}

impl<T: Clone> Saver<T> {
    pub(super) fn new(store: Store, identity: Identity, codec: Box<dyn Codec<T>>) -> Self {
        let (contracts, bests, improvements, bounds, saved) = Default::default();
        Self { store, codec, identity, contracts, bests, improvements, bounds, saved, error: None }
    }

    /// After a failure the run goes on, and the next call tries again.
    pub(super) fn save(&mut self, unsaved: &Unsaved<T>) {
        self.contracts.extend(unsaved.contracts.iter().map(|each| (each.index, each.clone())));
        self.bests.extend(unsaved.bests.iter().map(|found| (found.problem, found.clone())));
        let known = self.store.contents();
        self.improvements.add_new(&unsaved.improvements, &known.improvements);
        self.bounds.add_new(&unsaved.bounds, &known.bounds);
        let saved = catch_unwind(AssertUnwindSafe(|| self.commit()));
        let error =
            saved.unwrap_or_else(|_| Err(io::Error::other("saving a result panicked"))).err();
        if let Some(error) = &error {
            self.store.remove_litter();
            if self.error.is_none() {
                tracing::warn!("cannot save the checkpoint, which stays as it was: {error}");
            }
        }
        self.error = error;
    }

    fn commit(&mut self) -> io::Result<()> {
        let known = &self.store.contents().contracts;
        let new = self.contracts.values().filter(|each| known.get(&each.index) != Some(each));
        let mut entries: Vec<_> = new.cloned().map(Entry::Contract).collect();
        entries.extend(self.improvements.points.iter().copied().map(Entry::Improvement));
        entries.extend(self.bounds.points.iter().copied().map(Entry::Bound));
        for (&problem, found) in &self.bests {
            let earlier = self.store.contents().results.get(&problem).cloned();
            // Until this run saves a result, the store has the one that was restored from it.
            let is_same = |earlier: &&SavedResult| match self.saved.get(&problem) {
                Some(saved) => saved.as_ptr() == Arc::as_ptr(&found.result),
                None => earlier.contract == found.best.index,
            };
            let stored = match earlier.as_ref().filter(is_same) {
                Some(earlier) => earlier.stored.clone(),
                None => self.store.keep(|path| self.codec.write(&found.result, path))?,
            };
            let (rival, levels) = self.codec.describe(found);
            let (contract, done, effort) =
                (found.best.index, found.rank.is_done, Some(found.rank.effort));
            let checked = found.best.checked;
            let result =
                SavedResult { problem, rival, contract, levels, done, checked, effort, stored };
            entries.extend((earlier.as_ref() != Some(&result)).then_some(Entry::Result(result)));
            entries.extend(self.codec.keep_more(found, &mut self.store)?);
        }
        let saved = self.store.contents().files.as_ref();
        let files = self.identity.inputs(saved);
        if saved.map_or(!entries.is_empty(), |saved| *saved != files) {
            entries.push(Entry::Files(files));
        }
        if !entries.is_empty() {
            self.store.commit(entries)?;
        }
        (self.contracts, self.improvements, self.bounds) = Default::default();
        let bests = std::mem::take(&mut self.bests).into_iter();
        self.saved.extend(bests.map(|(problem, found)| (problem, Arc::downgrade(&found.result))));
        Ok(())
    }
}
