//! Storage for a result that need be neither `Clone` nor `Sync` until somebody shares it.

use std::sync::Arc;
use std::time::Duration;

use crate::run::{Best, Rank};

/// A problem's best result, as a [`Watcher`](crate::Watcher) sees it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Found<T> {
    /// The problem's position in a batch, or else 0.
    pub problem: usize,
    /// Its score, and the contract and rival that found it.
    pub best: Best,
    /// When the problem last improved, from the start of the run.
    pub at: Duration,
    /// The result itself.
    pub result: Arc<T>,
    #[cfg_attr(not(all(unix, feature = "checkpoint")), expect(dead_code))]
    pub(crate) rank: Rank,
}

impl<T: Clone + Send + Sync + 'static> Found<T> {
    pub(super) fn new(problem: usize, rank: Rank, slot: &mut Option<Stored<T>>) -> Option<Self> {
        Some(Self { problem, best: rank.best, at: rank.at, result: Stored::share(slot)?, rank })
    }
}

pub(super) enum Stored<T> {
    Owned(T),
    Shared(Arc<dyn Shareable<T>>),
}

/// Remembers that `T` was `Clone + Sync` where it was shared, for code that cannot know it.
pub(super) trait Shareable<T>: Send + Sync {
    fn get(&self) -> &T;
    fn into_arc(self: Arc<Self>) -> Arc<T>;
    fn into_inner(self: Arc<Self>) -> T;
}

impl<T: Clone + Send + Sync> Shareable<T> for T {
    fn get(&self) -> &T {
        self
    }

    fn into_arc(self: Arc<Self>) -> Arc<T> {
        self
    }

    fn into_inner(self: Arc<Self>) -> T {
        Arc::unwrap_or_clone(self)
    }
}

impl<T> Stored<T> {
    pub(super) fn get(&self) -> &T {
        match self {
            Self::Owned(value) => value,
            Self::Shared(value) => (**value).get(),
        }
    }

    pub(super) fn into_inner(self) -> T {
        match self {
            Self::Owned(value) => value,
            Self::Shared(value) => value.into_inner(),
        }
    }

    /// Shares what is in `slot`. This moves the value and never clones it, so it is safe to call
    /// under a lock that the stop needs.
    pub(super) fn share(slot: &mut Option<Self>) -> Option<Arc<T>>
    where
        T: Clone + Send + Sync + 'static,
    {
        let shared = match slot.take()? {
            Self::Owned(value) => Arc::new(value),
            Self::Shared(value) => value.into_arc(),
        };
        *slot = Some(Self::Shared(shared.clone()));
        Some(shared)
    }

    /// The same, for a second owner.
    pub(super) fn duplicate(slot: &mut Option<Self>) -> Option<Self>
    where
        T: Clone + Send + Sync + 'static,
    {
        Some(Self::Shared(Self::share(slot)?))
    }
}
