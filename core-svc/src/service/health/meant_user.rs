//! Whom a provider means by an id that no user has.

use scim_proto::v1::EventType::{self, UserCreated, UserDeleted};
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

#[derive(PartialEq)]
enum Author {
    /// With one of the endpoint's credentials.
    Provider,
    /// Also with the operator's own token. Some providers have that, but a false alarm is the lesser harm.
    Operator,
}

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
        // A provider knows the ids of the users whom it has created, so by the old id it means none of those.
        if let Some(named) = active_holders(tenant, name, None).await?.pop()
            && self.author(endpoint, named.id, UserCreated).await? != Some(Author::Provider)
        {
            return Ok(Some(named));
        }
        if self.author(endpoint, key, UserDeleted).await? == Some(Author::Operator) {
            let deleted = deletion.record()?.doc;
            for successor in active_holders(tenant, text(&deleted, "userName"), text(&deleted, "externalId")).await? {
                if self.author(endpoint, successor.id, UserCreated).await? == Some(Author::Operator) {
                    return Ok(Some(successor));
                }
            }
        }
        Ok(None)
    }

    /// Of the user's last such event, if the feed has one.
    async fn author(&self, endpoint: Uuid, user: Uuid, change: EventType) -> Result<Option<Author>> {
        let reader = self.db.reader();
        let query = EventQuery::last_about(endpoint, TypeSet::of(&[change]), user);
        let Some(last) = reader.events(&query, i64::MAX).await?.pop() else { return Ok(None) };
        let Some(actor) = parse_id(&last.event.actor) else { return Ok(Some(Author::Operator)) };
        let credential = match reader.credential(actor).await? {
            None => reader.revoked_credential(Some(actor), "").await?,
            live => live,
        };
        Ok(Some(if credential.is_some_and(|it| it.endpoint.is_some()) { Author::Provider } else { Author::Operator }))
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
