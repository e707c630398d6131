//! What has happened in a run, kept until Python asks.

use std::collections::BTreeSet;
use std::sync::{Condvar, Mutex, PoisonError};
use std::time::Duration;

use anywhen::Contract;

use crate::lock;

#[derive(Default)]
pub struct News {
    unread: Mutex<Unread>,
    arrived: Condvar,
}

#[derive(Default)]
pub struct Unread {
    pub ended: Vec<Contract>,
    /// A set, so that it stays small however fast offers come.
    pub improved: BTreeSet<usize>,
    pub warnings: Vec<String>,
    /// Stays true once it is set.
    pub has_ended: bool,
}

impl News {
    pub fn add(&self, change: impl FnOnce(&mut Unread)) {
        change(&mut lock(&self.unread));
        self.arrived.notify_all();
    }

    /// Waits until there is something to read, or `timeout` has passed.
    pub fn take(&self, timeout: Duration) -> Unread {
        let (mut unread, _) = self
            .arrived
            .wait_timeout_while(lock(&self.unread), timeout, |unread| unread.is_empty())
            .unwrap_or_else(PoisonError::into_inner);
        let has_ended = unread.has_ended;
        std::mem::replace(&mut unread, Unread { has_ended, ..Unread::default() })
    }
}

impl Unread {
    fn is_empty(&self) -> bool {
        let Self { ended, improved, warnings, has_ended } = self;
        ended.is_empty() && improved.is_empty() && warnings.is_empty() && !has_ended
    }
}
