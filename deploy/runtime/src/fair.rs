//! Sharing something scarce, such as connections or memory, among endpoints.
//!
//! An owner gets more only while all that it would then hold fits into what is free. So the first busy owner
//! stops at half, the second at a quarter, and some is always left for one that holds nothing.

use std::{
    collections::{HashMap, VecDeque},
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use tokio::sync::oneshot;

#[derive(Clone)]
pub struct FairShare {
    capacity: usize,
    state: Arc<Mutex<State>>,
}

/// Given back when it is dropped.
pub struct Share {
    of: FairShare,
    owner: Arc<str>,
    amount: usize,
}

#[derive(Default)]
struct State {
    used: usize,
    held: HashMap<Arc<str>, usize>,
    /// Each owner's requests are granted in their order. No queue is empty.
    queues: HashMap<String, VecDeque<Waiter>>,
    tickets: u64,
}

struct Waiter {
    ticket: u64,
    amount: usize,
    grant: oneshot::Sender<Share>,
}

impl FairShare {
    pub fn new(capacity: usize) -> Self {
        Self { capacity, state: Arc::default() }
    }

    /// An `amount` above the capacity counts as all of it.
    pub async fn acquire(&self, owner: &str, amount: usize) -> Share {
        let amount = amount.min(self.capacity);
        loop {
            let granted = {
                let mut state = self.state();
                if !state.queues.contains_key(owner) && self.fits(&state, owner, amount) {
                    return self.grant(&mut state, owner, amount);
                }
                let (grant, granted) = oneshot::channel();
                state.tickets += 1;
                let waiter = Waiter { ticket: state.tickets, amount, grant };
                state.queues.entry(owner.to_owned()).or_default().push_back(waiter);
                granted
            };
            // The queue may have been held up only by requests that were given up.
            self.serve_waiters(self.state());
            if let Ok(share) = granted.await {
                return share;
            }
        }
    }

    /// How many of the owner's requests wait.
    pub fn waiting(&self, owner: &str) -> usize {
        let state = self.state();
        state.queues.get(owner).map_or(0, |queue| queue.iter().filter(|waiter| !waiter.grant.is_closed()).count())
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn fits(&self, state: &State, owner: &str, amount: usize) -> bool {
        state.held_by(owner) + amount <= self.capacity.saturating_sub(state.used)
    }

    fn grant(&self, state: &mut State, owner: &str, amount: usize) -> Share {
        let owner = state.held.get_key_value(owner).map_or_else(|| owner.into(), |(known, _)| known.clone());
        state.change(&owner, 0, amount);
        Share { of: self.clone(), owner, amount }
    }

    /// Grants what fits, first to whoever holds least, and then to whoever has waited longest.
    fn serve_waiters(&self, mut state: MutexGuard<'_, State>) {
        let mut grants = Vec::new();
        loop {
            state.forget_cancelled();
            let heads = state.queues.iter().filter_map(|(owner, queue)| Some((owner, queue.front()?)));
            let next = heads
                .filter(|(owner, waiter)| self.fits(&state, owner, waiter.amount))
                .min_by_key(|(owner, waiter)| (state.held_by(owner), waiter.ticket));
            let Some(owner) = next.map(|(owner, _)| owner.clone()) else { break };
            if let Some(waiter) = state.queues.get_mut(&owner).and_then(VecDeque::pop_front) {
                grants.push((waiter.grant, self.grant(&mut state, &owner, waiter.amount)));
            }
        }
        // A share that nobody takes is dropped, which needs the lock.
        drop(state);
        for (grant, share) in grants {
            let _ = grant.send(share);
        }
    }
}

impl State {
    fn held_by(&self, owner: &str) -> usize {
        self.held.get(owner).copied().unwrap_or_default()
    }

    fn change(&mut self, owner: &Arc<str>, from: usize, to: usize) {
        self.used = self.used + to - from;
        let held = self.held.entry(owner.clone()).or_default();
        *held = *held + to - from;
        if *held == 0 {
            self.held.remove(owner);
        }
    }

    fn forget_cancelled(&mut self) {
        self.queues.retain(|_, queue| {
            while queue.pop_front_if(|waiter| waiter.grant.is_closed()).is_some() {}
            !queue.is_empty()
        });
    }
}

impl Share {
    /// Corrects the amount to what is really in use. It never waits, so it may overdraw the capacity.
    pub fn resize(&mut self, amount: usize) {
        let mut state = self.of.state();
        state.change(&self.owner, self.amount, amount);
        self.amount = amount;
        self.of.serve_waiters(state);
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        self.resize(0);
    }
}

#[cfg(test)]
mod tests {
    use std::pin::pin;

    use futures_util::FutureExt;

    use super::*;

    #[test]
    fn each_busy_owner_takes_half_of_what_is_left() {
        let pool = FairShare::new(32);
        let take_all = |owner| Vec::from_iter(std::iter::from_fn(|| pool.acquire(owner, 1).now_or_never()));
        let shares = ["a", "b", "c", "d", "e", "f", "g"].map(take_all);
        assert_eq!(shares.each_ref().map(Vec::len), [16, 8, 4, 2, 1, 1, 0]);
        drop(shares);
        assert_eq!(take_all("g").len(), 16);
    }

    #[test]
    fn what_comes_back_goes_to_the_owner_that_holds_least() {
        let pool = FairShare::new(4);
        let _a = pool.acquire("a", 1).now_or_never().unwrap();
        let b = pool.acquire("b", 3).now_or_never().unwrap();
        let mut more_for_a = pin!(pool.acquire("a", 2));
        let mut first_for_c = pin!(pool.acquire("c", 2));
        assert!(more_for_a.as_mut().now_or_never().is_none() && first_for_c.as_mut().now_or_never().is_none());
        drop(b);
        let c = first_for_c.now_or_never().unwrap();
        assert!(more_for_a.as_mut().now_or_never().is_none());
        drop(c);
        assert!(more_for_a.now_or_never().is_some());
    }
}
