//! Users and groups. One body of code serves both; [`Kind`] says which.
//!
//! Writes take their locks in one order: groups by id, then the members concerned, then the right to nest.

mod auditing;
mod batched;
pub mod bulk;
pub mod call;
mod changes;
pub mod create;
mod delete;
mod doubts;
pub mod erase;
mod export;
pub mod get;
mod import;
pub mod list;
pub mod membership;
mod offsets;
mod restore;
mod sift;
pub mod update;

use std::{sync::Arc, time::Duration};

use self::{batched::Batchers, offsets::OffsetCache};
use super::{
    access::Access,
    feed::Feed,
    shared::{Base, admission::Admission, endpoint_finder::EndpointFinder, observations::Observations, signer::Signer},
};
use crate::{scim::Limits, store::Database};

pub struct Directory {
    db: Arc<Database>,
    limits: Limits,
    request_timeout: Duration,
    signer: Arc<Signer>,
    admission: Arc<Admission>,
    observations: Arc<Observations>,
    endpoints: Arc<EndpointFinder>,
    feed: Arc<Feed>,
    access: Arc<Access>,
    batchers: Batchers,
    offsets: OffsetCache,
}

impl Directory {
    pub fn new(base: &Base, feed: &Arc<Feed>, access: &Arc<Access>) -> Arc<Self> {
        Arc::new(Self {
            db: base.db.clone(),
            limits: base.limits,
            request_timeout: base.request_timeout,
            signer: base.signer.clone(),
            admission: base.admission.clone(),
            observations: base.observations.clone(),
            endpoints: base.endpoints.clone(),
            feed: feed.clone(),
            access: access.clone(),
            batchers: Batchers::new(&base.db),
            offsets: OffsetCache::default(),
        })
    }
}
