//! A run's workers. Each serves one contract at a time, and lasts until the stop.

use std::io;
use std::os::unix::net::UnixStream;
use std::sync::{Arc, Mutex};

use crate::link::{Launch, Link};
use crate::lock;
use crate::wire::{self, Parts};

pub struct Workers {
    /// How to start a process, and the pickled solver to send it. `None` for threads.
    recipe: Option<(Launch, Parts)>,
    state: Mutex<Roster>,
}

#[derive(Default)]
struct Roster {
    all: Vec<Arc<Link>>,
    /// A worker that failed to start waits here too, for a contract to report it.
    idle: Vec<Result<Arc<Link>, Unready>>,
    is_closed: bool,
}

/// Why there is no worker.
pub enum Unready {
    /// Another try may do better.
    Lost(String),
    /// It cannot load the solver: a message and a traceback.
    Refused(Parts),
}

impl Workers {
    pub fn processes(launch: Launch, job: Parts) -> Self {
        Self { recipe: Some((launch, job)), state: Mutex::default() }
    }

    /// Also returns the sockets for the threads to serve.
    pub fn threads(count: usize) -> io::Result<(Self, Vec<UnixStream>)> {
        let pair = |_| Link::to_thread().map(|(link, theirs)| (Arc::new(link), theirs));
        let (all, sockets): (Vec<_>, _) = (0..count).map(pair).collect::<io::Result<_>>()?;
        let idle = all.iter().cloned().map(Ok).collect();
        let state = Mutex::new(Roster { all, idle, is_closed: false });
        Ok((Self { recipe: None, state }, sockets))
    }

    /// Starts a lane's process ahead of its first contract, and waits until it has the solver.
    pub fn prepare(&self) {
        if self.recipe.is_some() {
            self.add_idle(self.start());
        }
    }

    pub fn take(&self) -> Result<Arc<Link>, Unready> {
        let idle = lock(&self.state).idle.pop();
        idle.unwrap_or_else(|| self.start())
    }

    pub fn give_back(&self, link: Arc<Link>) {
        self.add_idle(Ok(link));
    }

    pub fn forget(&self, link: &Arc<Link>) {
        lock(&self.state).all.retain(|other| !Arc::ptr_eq(other, link));
    }

    /// Kills every worker. Dropping what is returned waits for them to be gone.
    pub fn close(&self) -> Vec<Arc<Link>> {
        let closed = Roster { is_closed: true, ..Roster::default() };
        let Roster { all, .. } = std::mem::replace(&mut *lock(&self.state), closed);
        all.iter().for_each(|link| link.kill());
        all
    }

    fn add_idle(&self, worker: Result<Arc<Link>, Unready>) {
        let mut state = lock(&self.state);
        if !state.is_closed {
            state.idle.push(worker);
        }
    }

    /// Holds no lock while the process starts, since the stop must not wait for that.
    fn start(&self) -> Result<Arc<Link>, Unready> {
        let none_left = || Unready::Lost("no worker is left".into());
        let is_closed = lock(&self.state).is_closed;
        let (launch, job) = self.recipe.as_ref().filter(|_| !is_closed).ok_or_else(none_left)?;
        let link = Link::to_process(launch)
            .map(Arc::new)
            .map_err(|error| Unready::Lost(format!("cannot start a worker: {error}")))?;
        let mut state = lock(&self.state);
        if state.is_closed {
            return Err(none_left());
        }
        state.all.push(link.clone());
        drop(state);
        let reply =
            link.send(wire::JOB, job).and_then(|()| wire::receive(&mut link.until(&|| false)));
        if let Ok((wire::LOADED, _)) = reply {
            return Ok(link);
        }
        self.forget(&link);
        Err(match reply {
            Ok((_, fault)) => Unready::Refused(fault),
            Err(error) => Unready::Lost(link.cause_of_loss(&error)),
        })
    }
}
