//! Whom a provider means by an id that no user has.

use scim_proto::v1::EventType;
use uuid::Uuid;

use super::Health;
use crate::{
    failure::Result,
    scim::{Kind, document::text, parse_id, removal::Intent},
    store::{
        Tenant,
        feed::events::{EventQuery, TypeSet},
        health::subjects::Subject,
    },
};

impl Health {
    /// A provider holds such an id after a move that changed the ids, and after an operator has deleted somebody and
    /// created them again. The request's body may say whom it means, and so does the event of a deletion, which must be
    /// in the feed by now.
    pub(super) async fn meant_user(&self, endpoint: Uuid, key: Uuid, intent: &Intent) -> Result<Option<Subject>> {
        let tenant = self.db.reader().tenant(endpoint);
        let (name, external_id) = (intent.name.as_deref(), intent.external_id.as_deref());
        let Some(deletion) = tenant.deletions_of(&[key]).await?.pop() else {
            return Ok(active_holders(tenant, name, external_id).await?.into_iter().next());
        };
        // A name may have passed to somebody else, but the provider's own id of a person has not.
        if let Some(same_person) = active_holders(tenant, None, external_id).await?.pop() {
            return Ok(Some(same_person));
        }
        let mut successors = active_holders(tenant, name, None).await?;
        if self.was_by_operator(endpoint, key, EventType::UserDeleted).await? {
            let deleted = deletion.record()?.doc;
            successors.extend(active_holders(tenant, text(&deleted, "userName"), text(&deleted, "externalId")).await?);
        }
        // A provider knows the ids of the users whom it has created, so by the old id it means none of those.
        for successor in successors {
            if self.was_by_operator(endpoint, successor.id, EventType::UserCreated).await? {
                return Ok(Some(successor));
            }
        }
        Ok(None)
    }

    /// Whether the feed has such an event of the user, and the last was made without one of the endpoint's credentials.
    /// The operator's own token counts although some providers have it, since a false alarm is the lesser harm.
    async fn was_by_operator(&self, endpoint: Uuid, user: Uuid, change: EventType) -> Result<bool> {
        let reader = self.db.reader();
        let query = EventQuery::last_about(endpoint, TypeSet::of(&[change]), user);
        let Some(last) = reader.events(&query, i64::MAX).await?.pop() else { return Ok(false) };
        let Some(actor) = parse_id(&last.event.actor) else { return Ok(true) };
        let credential = match reader.credential(actor).await? {
            None => reader.revoked_credential(Some(actor), "").await?,
            live => live,
        };
        Ok(credential.is_none_or(|credential| credential.endpoint.is_none()))
    }
}

/// The user who has the name, and then the one who has the `externalId`.
async fn active_holders(tenant: Tenant<'_>, name: Option<&str>, external_id: Option<&str>) -> Result<Vec<Subject>> {
    let is_storable = |text: &&str| !text.is_empty() && !text.contains('\0');
    let mut holders = Vec::new();
    if let Some(name) = name.filter(is_storable) {
        holders.extend(tenant.subject_named(Kind::User, name).await?);
    }
    if let Some(id) = external_id.filter(is_storable) {
        holders.extend(tenant.subject_with_external_id(Kind::User, id).await?);
    }
    holders.retain(|holder| holder.is_active);
    Ok(holders)
}
