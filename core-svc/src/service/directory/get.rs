//! Reading one user or group.

use scim_proto::error::Error;

use super::call::Call;
use crate::{
    failure::Result,
    scim::{Kind, keys::key},
    store::{
        Tenant,
        directory::{members::Depth, pages::SMALL_MEMBERS, record::Record},
    },
};

pub(super) fn not_found(kind: Kind, id: &str) -> Error {
    let kind = kind.name().to_lowercase();
    Error::not_found(format!("There is no {kind} with the id {}.", id.escape_debug()))
}

impl Call<'_> {
    pub async fn get_user(&self, id: &str) -> Result<Record> {
        let found = self.directory.batchers.user_by_id.submit(self.endpoint(), key(Kind::User, id)).await?;
        Ok(found.ok_or_else(|| not_found(Kind::User, id))?)
    }

    /// It comes with its members if it has no more than `max_members`.
    pub async fn get_group(&self, id: &str, max_members: i64) -> Result<Record> {
        let key = key(Kind::Group, id);
        let mut group = self.reader().group(key, max_members.min(SMALL_MEMBERS)).await?;
        if group.as_ref().is_some_and(|group| !group.has_members() && group.member_count <= max_members) {
            self.prepare_large_answer().await?;
            group = self.reader().group(key, max_members).await?;
        }
        Ok(group.ok_or_else(|| not_found(Kind::Group, id))?)
    }
}

/// Reads the members of a group that was just written, if it has no more than `max_members`.
pub(super) async fn read_members(tenant: Tenant<'_>, group: &mut Record, max_members: i64) -> Result<()> {
    if (1..=max_members).contains(&group.member_count) {
        group.links = tenant.member_page(group.id, Depth::Direct, None, max_members).await?;
    }
    Ok(())
}
