//! The boundary at which keys become ids again. An answer is built with keys, and passes through here on its way out.
//! One that holds no foreign key costs no statement. `scim::keys` is the way in.

use std::collections::{BTreeSet, HashMap, HashSet};

use scim_proto::{id::in_url, v1 as pb};
use uuid::Uuid;

use super::{Service, call::Call};
use crate::{
    failure::Result,
    scim::{
        Kind,
        keys::{as_kind, foreign_at_end, is_foreign, key},
    },
    store::Tenant,
};

/// A message that names users or groups.
pub trait HasIds: Send {
    /// Visits each id, and each URL that ends in one.
    fn visit(&mut self, visit: &mut impl FnMut(&mut String));
}

macro_rules! has_ids {
    ($($message:ident { $($field:ident),* })*) => {$(
        impl HasIds for pb::$message {
            fn visit(&mut self, visit: &mut impl FnMut(&mut String)) {
                $(self.$field.visit(visit);)*
            }
        }
    )*};
}

has_ids! {
    User { id, meta, groups }
    Group { id, meta, members }
    Meta { location }
    Member { value, r#ref }
    Resource { kind }
    ListUsersResponse { users }
    ListGroupsResponse { groups }
    SearchResponse { resources }
    PatchUserResponse { user, before }
    PatchGroupResponse { group, before, members_added, members_removed }
    ListGroupMembersResponse { members }
    BulkResponse { results }
    BulkResult { id }
    Event { resource_id, resource, members, access, previous_access, health, previous_health }
    Access { user_id, groups, grants }
    ListAccessResponse { users }
    AccessGroup { id }
    Grant { path }
    RoleMapping { roles }
    Role { groups }
    RolesPreview { examples }
    AffectedUser { user_id }
    Health { problems }
    Problem { resource_id, people, removals }
    ProblemPerson { id }
    PendingRemoval { member_id, group_id }
    Person { id }
    NamedResource { id }
    RestoreResourcesResponse { resources, problems }
    RestoreProblem { id }
    ExportPage { resources, access }
}

impl HasIds for String {
    fn visit(&mut self, visit: &mut impl FnMut(&mut String)) {
        visit(self);
    }
}

impl<T: HasIds> HasIds for Option<T> {
    fn visit(&mut self, visit: &mut impl FnMut(&mut String)) {
        self.iter_mut().for_each(|item| item.visit(visit));
    }
}

impl<T: HasIds> HasIds for Vec<T> {
    fn visit(&mut self, visit: &mut impl FnMut(&mut String)) {
        self.iter_mut().for_each(|item| item.visit(visit));
    }
}

impl<T: HasIds> HasIds for &mut T {
    fn visit(&mut self, visit: &mut impl FnMut(&mut String)) {
        T::visit(self, visit);
    }
}

impl HasIds for pb::resource::Kind {
    fn visit(&mut self, visit: &mut impl FnMut(&mut String)) {
        match self {
            Self::User(user) => user.visit(visit),
            Self::Group(group) => group.visit(visit),
        }
    }
}

impl HasIds for pb::event::Resource {
    fn visit(&mut self, visit: &mut impl FnMut(&mut String)) {
        match self {
            Self::User(user) => user.visit(visit),
            Self::Group(group) => group.visit(visit),
        }
    }
}

impl Service {
    pub(super) async fn with_ids<T: HasIds>(&self, endpoint: Uuid, mut message: T) -> Result<T> {
        let mut keys = BTreeSet::new();
        message.visit(&mut |text| keys.extend(foreign_at_end(text)));
        if keys.is_empty() {
            return Ok(message);
        }
        let ids = Box::pin(self.db.reader().tenant(endpoint).foreign_ids(&Vec::from_iter(keys))).await?;
        message.visit(&mut |text| {
            if let Some(id) = foreign_at_end(text).and_then(|key| ids.get(&key)) {
                *text = match text.rsplit_once('/') {
                    Some((collection, _)) => format!("{collection}/{}", in_url(id)),
                    None => id.clone(),
                };
            }
        });
        Ok(message)
    }

    /// As [`Self::with_ids`], for events with the endpoint of each.
    pub(super) async fn put_ids_in_events(&self, events: Vec<(Uuid, &mut pb::Event)>) -> Result<()> {
        let mut by_endpoint: HashMap<_, Vec<_>> = HashMap::new();
        for (endpoint, event) in events {
            by_endpoint.entry(endpoint).or_default().push(event);
        }
        for (endpoint, events) in by_endpoint {
            self.with_ids(endpoint, events).await?;
        }
        Ok(())
    }
}

impl Call<'_> {
    pub async fn answer<T: HasIds>(&self, message: T) -> Result<T> {
        self.service.with_ids(self.endpoint(), message).await
    }
}

/// Tells whose an id is that came without a kind: a user's if one was ever imported with it, and otherwise a group's.
/// So the removal of a deleted user never takes the group of the same id out in its place.
pub(super) struct UntypedIds {
    imported_users: HashSet<Uuid>,
}

impl UntypedIds {
    /// Such an id comes as the key of a user.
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
