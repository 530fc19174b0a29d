//! Ids that a caller gave without saying whether they are of users or of groups.

use std::collections::HashSet;

use uuid::Uuid;

use crate::{
    failure::Result,
    scim::{
        Kind,
        keys::{as_kind, is_foreign, key},
    },
    store::Tenant,
};

/// Tells whose an id is that came without a kind: a user's if one was ever imported with it, and otherwise a group's.
/// So the removal of a deleted user never takes the group of the same id out in its place.
pub struct UntypedIds {
    imported_users: HashSet<Uuid>,
}

impl UntypedIds {
    /// An imported id whose kind was not stated arrives in `keys` as the key of a user.
    pub async fn among(tenant: Tenant<'_>, mut keys: Vec<Uuid>) -> Result<Self> {
        keys.retain(|key| is_foreign(*key) && as_kind(*key, Kind::User) == *key);
        let mut imported_users = HashSet::new();
        for keys in keys.chunks(10_000) {
            imported_users.extend(tenant.foreign_ids(keys).await?.into_keys());
        }
        Ok(Self { imported_users })
    }

    pub fn settle(&self, key: Uuid) -> Uuid {
        if self.imported_users.contains(&key) { key } else { as_kind(key, Kind::Group) }
    }

    pub async fn key_of(tenant: Tenant<'_>, id: &str) -> Result<Uuid> {
        let key = key(Kind::User, id);
        Ok(Self::among(tenant, vec![key]).await?.settle(key))
    }
}
