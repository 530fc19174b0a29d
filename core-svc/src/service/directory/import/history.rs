//! Whether an import gives back what was taken away, as far as the feed remembers.

use scim_proto::v1::EventType::{GroupMembersRemoved, UserActivated, UserDeactivated, UserUpdated};
use uuid::Uuid;

use super::Import;
use crate::{
    failure::Result,
    scim::{Document, document::is_active, role},
    service::messages::event::EventData,
    store::feed::events::{EventQuery, TypeSet, is_full_page},
};

const EVENTS_AT_ONCE: i64 = 500;

/// These read the feed, so the import must hold no lock.
impl Import<'_> {
    /// `joining` is in order.
    pub(super) async fn has_former_member(&self, group: Uuid, joining: &[Uuid]) -> Result<bool> {
        let names_one = |data: &EventData| data.members.iter().any(|member| joining.binary_search(member).is_ok());
        Ok(!joining.is_empty() && self.has_event(group, TypeSet::of(&[GroupMembersRemoved]), names_one).await?)
    }

    pub(super) async fn has_former_role(&self, user: Uuid, before: &Document, after: &Document) -> Result<bool> {
        let gained = &role::values_in(after) - &role::values_in(before);
        let had_one = |data: &EventData| !role::values_in(&data.previous).is_disjoint(&gained);
        let updates = TypeSet::of(&[UserUpdated, UserActivated, UserDeactivated]);
        Ok(!gained.is_empty() && is_active(after) && self.has_event(user, updates, had_one).await?)
    }

    async fn has_event(&self, resource: Uuid, types: TypeSet, is_wanted: impl Fn(&EventData) -> bool) -> Result<bool> {
        let mut query =
            EventQuery { limit: EVENTS_AT_ONCE, ..EventQuery::last_about(self.call.endpoint(), types, resource) };
        loop {
            let page = self.call.directory.db.reader().events(&query, i64::MAX).await?;
            for stored in &page {
                if is_wanted(&serde_json::from_str(&stored.event.data)?) {
                    return Ok(true);
                }
                query.from = stored.position;
            }
            if !is_full_page(&page, &query) {
                return Ok(false);
            }
        }
    }
}
