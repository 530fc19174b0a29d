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
            return holder(tenant, name, external_id).await;
        };
        let deleted = deletion.record()?.doc;
        for (name, external_id) in [(name, external_id), (text(&deleted, "userName"), text(&deleted, "externalId"))] {
            // A provider knows the ids of the users whom it has created, so by another id it means somebody else.
            if let Some(successor) = holder(tenant, name, external_id).await?
                && !self.is_created_by_provider(endpoint, successor.id).await?
            {
                return Ok(Some(successor));
            }
        }
        holder(tenant, None, external_id).await
    }

    /// The operator's own token does not count, since it may as well have been used by hand.
    async fn is_created_by_provider(&self, endpoint: Uuid, user: Uuid) -> Result<bool> {
        let reader = self.db.reader();
        let query = EventQuery::last_about(endpoint, TypeSet::of(&[EventType::UserCreated]), user);
        let creator = reader.events(&query, i64::MAX).await?.pop().and_then(|last| parse_id(&last.event.actor));
        let Some(creator) = creator else { return Ok(false) };
        let credential = match reader.credential(creator).await? {
            None => reader.revoked_credential(Some(creator), "").await?,
            live => live,
        };
        Ok(credential.is_some_and(|credential| credential.endpoint.is_some()))
    }
}

/// The user who has the name, or else the one who has the `externalId`.
async fn holder(tenant: Tenant<'_>, name: Option<&str>, external_id: Option<&str>) -> Result<Option<Subject>> {
    let is_storable = |text: &&str| !text.is_empty() && !text.contains('\0');
    if let Some(name) = name.filter(is_storable)
        && let Some(subject) = tenant.subject_named(Kind::User, name).await?
    {
        return Ok(Some(subject));
    }
    match external_id.filter(is_storable) {
        Some(id) => tenant.subject_with_external_id(Kind::User, id).await,
        None => Ok(None),
    }
}
