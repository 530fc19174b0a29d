//! One pass over a Workspace, which makes the endpoint's directory the same.
//!
//! Google sometimes answers 200 with data missing. So absence from a list removes nobody: each user, group and
//! membership that seems to have gone is asked for by itself. What cannot be read or confirmed stays as it is and is a
//! problem, and the pass goes on with the rest.

mod groups;
mod managers;
mod reading;
mod stored;
mod tally;
mod users;
mod writer;

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

pub use self::tally::Tally;
use self::{managers::Managers, stored::Stored, users::WhoIsRead, writer::Writer};
use super::{Google, client::Client, fault::Fault, mapping::User, runner::Lease};
use crate::{
    failure::Result,
    store::{Tenant, google::Connection},
};

/// Requests for users, and again for groups. Google's quota allows these in under three minutes, so that a large clear-out
/// takes several passes, and does not hold up the suspensions that come meanwhile.
const MAX_CONFIRMATIONS: usize = 5000;

pub struct Pass<'a> {
    client: &'a Client<'a>,
    /// Google's id of the Workspace, which is also that of the member that stands for all of its users.
    customer: &'a str,
    reader: Tenant<'a>,
    writer: Writer<'a>,
    stored: Stored,
    managers: Managers,
    confirmations: AtomicUsize,
    tally: &'a mut Tally,
}

impl<'a> Pass<'a> {
    pub async fn run(
        google: &'a Google,
        client: &'a Client<'a>,
        lease: &'a Lease<'a>,
        connection: &'a Connection,
        tally: &'a mut Tally,
    ) -> Result<()> {
        let reader = google.db.reader().tenant(connection.endpoint_id);
        // Another replica may have resumed it a moment ago.
        let cached = google.endpoints.cached(&connection.endpoint_id.to_string()).await?;
        if !cached.endpoint.is_read() {
            google.endpoints.clear();
        }
        let mut writer = Writer::open(&google.directory, lease, connection.endpoint_id).await?;
        let stored = Stored::read(reader, connection.endpoint_id, &mut writer).await?;
        let customer = &connection.settings.customer_id;
        let (managers, confirmations) = Default::default();
        let mut pass = Self { client, customer, reader, writer, stored, managers, confirmations, tally };

        let roots = connection.settings.scope()?;
        if roots.is_empty() {
            // Users go first, so that no suspension waits for the groups to be read.
            if pass.mirror_users(&WhoIsRead::Everyone).await? {
                let reading = pass.read_all_groups().await?;
                pass.mirror_groups(reading).await?;
            }
            return Ok(());
        }
        let reading = pass.read_groups_under(&roots).await?;
        let renamed = Vec::from_iter(roots.iter().map(|root| reading.with_todays_address(root)));
        if renamed != roots {
            google
                .db
                .idempotent_writer()
                .tenant(connection.endpoint_id)
                .rename_google_scope(connection, &renamed)
                .await?;
        }
        let scope = if reading.has_everyone() { WhoIsRead::Everyone } else { WhoIsRead::MembersOf(&reading) };
        if pass.mirror_users(&scope).await? {
            pass.mirror_groups(reading).await?;
        }
        Ok(())
    }

    fn begin_stage(&self) {
        self.confirmations.store(0, Relaxed);
        self.client.start_afresh();
    }

    fn spend_confirmation(&self) -> Result<(), Fault> {
        if self.confirmations.fetch_add(1, Relaxed) < MAX_CONFIRMATIONS {
            return Ok(());
        }
        Err(Fault::Unexpected(format!("A pass asks up to {MAX_CONFIRMATIONS} times, and the next one goes on.")))
    }

    async fn confirm_user(&self, id: &str) -> Result<User, Fault> {
        self.spend_confirmation()?;
        self.client.user(id).await
    }

    async fn confirm_nested_membership(&self, group: &str, user: &str) -> Result<bool, Fault> {
        self.spend_confirmation()?;
        self.client.has_member(group, user).await
    }

    async fn confirm_membership(&self, group: &str, member: &str) -> Result<bool, Fault> {
        self.spend_confirmation()?;
        self.client.is_direct_member(group, member).await
    }
}
