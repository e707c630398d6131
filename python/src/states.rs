//! Where the states of a resumable solver are, so that a lost one's work stops counting.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use crate::lock;
use crate::wire::Parts;

/// By problem.
#[derive(Default)]
pub struct States(Mutex<HashMap<usize, Place>>);

#[derive(Clone)]
pub enum Place {
    /// In the run's only worker.
    Worker,
    /// Here, on its way between the workers of a batch.
    Pickled(Arc<Parts>),
    /// Gone with its worker, and the runtime has yet to hear of it.
    Lost,
}

impl States {
    pub fn get(&self, problem: usize) -> Option<Place> {
        lock(&self.0).get(&problem).cloned()
    }

    pub fn set(&self, problem: usize, place: Place) {
        lock(&self.0).insert(problem, place);
    }

    pub fn worker_died(&self) {
        for place in lock(&self.0).values_mut().filter(|place| matches!(place, Place::Worker)) {
            *place = Place::Lost;
        }
    }

    /// Whether this problem's state was lost since the last time of asking.
    pub fn take_loss(&self, problem: usize) -> bool {
        let mut places = lock(&self.0);
        matches!(places.get(&problem), Some(Place::Lost)) && places.remove(&problem).is_some()
    }
}
