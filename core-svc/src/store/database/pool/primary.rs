//! The Postgres server that connections go to, so that all of them can be given up at once after a failover.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tokio_util::sync::CancellationToken;

#[derive(Clone, Default)]
pub struct Primary(Arc<Mutex<Option<Server>>>);

struct Server {
    /// What tells it from any other.
    identity: String,
    abandoned: CancellationToken,
}

impl Primary {
    /// Takes a server that has just proved writable for the primary, and gives the token for a connection to it.
    /// The one before it is abandoned, since it will not see what is written from now on.
    pub fn adopt(&self, identity: &str) -> CancellationToken {
        let mut current = self.current();
        if let Some(replaced) = current.take_if(|server| server.identity != identity) {
            replaced.abandoned.cancel();
        }
        let new = || Server { identity: identity.to_owned(), abandoned: CancellationToken::new() };
        current.get_or_insert_with(new).abandoned.child_token()
    }

    /// Ends the statements under way on its connections, and keeps those from being used again.
    pub fn abandon(&self) {
        if let Some(server) = self.current().take() {
            server.abandoned.cancel();
        }
    }

    fn current(&self) -> MutexGuard<'_, Option<Server>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
