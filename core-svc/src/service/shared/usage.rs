//! What a call holds of its endpoint's shares. That outlives its handler, while the answer is encoded and sent.

use std::{
    sync::{Mutex, MutexGuard, OnceLock, PoisonError},
    time::Duration,
};

use scim_runtime::{fair::Share, offload::Offload};
use tokio::sync::OwnedSemaphorePermit;
use uuid::Uuid;

/// How long a call that was given up still counts. Its statement takes a moment to end, and its connection may have
/// to be replaced, which is far more work than a call.
const AFTERMATH: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct Usage {
    pub offload: Offload,
    /// The endpoint, if the call is a request of its provider. The gate notes how that went.
    pub provisions: OnceLock<Uuid>,
    held: Mutex<Held>,
}

#[derive(Default)]
pub struct Held {
    /// Its place among its endpoint's heavy calls.
    pub heavy: Option<OwnedSemaphorePermit>,
    pub connection: Option<Share>,
    /// The memory reserved for its answer.
    pub room: Option<Share>,
}

impl Usage {
    pub fn held(&self) -> MutexGuard<'_, Held> {
        self.held.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Gives everything back, once the call has its answer.
    pub fn release(&self) {
        *self.held() = Held::default();
    }
}

impl Drop for Usage {
    fn drop(&mut self) {
        let Held { heavy, connection, .. } = std::mem::take(&mut *self.held());
        if connection.is_some() {
            tokio::spawn(async move {
                tokio::time::sleep(AFTERMATH).await;
                drop((heavy, connection));
            });
        }
    }
}
