//! The use cases. Each checks access, applies the endpoint's flags and runs as one transaction.
//!
//! They are in parts, each of which owns its state. A part is given the parts that it uses when it is made, so they cannot
//! use each other in a circle. Where news must go the other way, `background` carries it.

mod access;
mod audit;
mod background;
mod credentials;
pub mod directory;
mod endpoints;
mod erasure;
pub mod feed;
mod google;
pub mod health;
mod logs;
pub mod messages;
mod setup;
pub mod shared;
pub mod sign_in;
mod support;
mod webhooks;

use std::sync::Arc;

use self::{
    access::Access, audit::Audit, credentials::Credentials, directory::Directory, endpoints::EndpointAdmin,
    erasure::Erasure, feed::Feed, google::Google, health::Health, logs::Logs, setup::Setup, shared::Base,
    sign_in::SignIn, support::Support, webhooks::Webhooks,
};
use crate::settings::CoreOptions;

pub struct Service {
    pub base: Base,
    pub sign_in: Arc<SignIn>,
    pub feed: Arc<Feed>,
    pub webhooks: Arc<Webhooks>,
    pub access: Arc<Access>,
    pub health: Arc<Health>,
    pub directory: Arc<Directory>,
    pub support: Arc<Support>,
    pub logs: Arc<Logs>,
    pub endpoint_admin: Arc<EndpointAdmin>,
    pub credentials: Arc<Credentials>,
    pub setup: Arc<Setup>,
    pub audit: Arc<Audit>,
    pub erasure: Arc<Erasure>,
    pub google: Arc<Google>,
}

impl Service {
    pub fn new(base: Base, options: &CoreOptions) -> Self {
        let sign_in = SignIn::new(&base);
        let feed = Feed::new(&base, &sign_in);
        let webhooks = Webhooks::new(&base, &feed);
        let access = Access::new(&base, &feed, &webhooks);
        let health = Health::new(&base, &feed, &webhooks, options.health_grace);
        let directory = Directory::new(&base, &feed, &access);
        let support = Support::new(&base, &feed);
        let logs = Logs::new(&base, &sign_in, &support);
        let endpoint_admin = EndpointAdmin::new(&base, &sign_in, &feed, &access);
        let credentials = Credentials::new(&base, &sign_in);
        let setup = Setup::new(&base, &sign_in, &endpoint_admin);
        let audit = Audit::new(&base, options.audit_retention);
        let erasure = Erasure::new(&base, &feed, &health, &directory, &logs);
        let google = Google::new(&base, &directory, options);
        Self {
            base,
            sign_in,
            feed,
            webhooks,
            access,
            health,
            directory,
            support,
            logs,
            endpoint_admin,
            credentials,
            setup,
            audit,
            erasure,
            google,
        }
    }

    pub async fn close(&self) {
        tokio::join!(self.webhooks.finish(), self.health.refusals.finish());
        if self.base.availability.is_database_up()
            && let Err(error) = self.health.store_observations().await
        {
            tracing::warn!(%error, "cannot store what the last requests showed of health");
        }
        self.base.db.close().await;
    }
}
