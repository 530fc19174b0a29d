//! Reading users and groups by their keys, with their memberships, in one statement.

use std::collections::HashMap;

use sea_orm::{DbErr, FromQueryResult, QueryResult};
use uuid::Uuid;

use super::record::Record;
pub use crate::store::dialect::Lock;
use crate::{
    failure::Result,
    scim::{Kind, Link},
    store::{
        Tenant, TenantTransaction,
        database::sql::{Sql, sql},
        dialect::Column,
    },
};

/// What [`Tenant::columns`] selects, which a statement must put before any other column.
pub(in crate::store) struct Row {
    kind: i64,
    id: Uuid,
    version: i64,
    created: i64,
    modified: i64,
    member_count: i64,
    /// A page leaves it off where it would be too large.
    doc: Option<String>,
    /// JSON.
    links: Option<String>,
}

/// Finding a column by its name would cost more than reading it.
impl FromQueryResult for Row {
    fn from_query_result(row: &QueryResult, _: &str) -> Result<Self, DbErr> {
        let (kind, id, version, created, modified, member_count, doc, links) = row.try_get_many_by_index()?;
        Ok(Self { kind, id, version, created, modified, member_count, doc, links })
    }
}

impl Row {
    pub const COLUMNS: usize = 8;

    /// The bytes of its document, and of its groups if it is a user.
    pub fn bytes(&self) -> i64 {
        let groups = self.links.as_ref().filter(|_| Kind::from(self.kind) == Kind::User);
        self.doc.iter().chain(groups).map(|text| text.len() as i64).sum()
    }

    /// `None` if the document was left off.
    pub fn into_record(self) -> Result<Option<Record>> {
        let Self { kind, id, version, created, modified, member_count, doc, links } = self;
        let Some(doc) = doc else { return Ok(None) };
        let doc = serde_json::from_str(&doc)?;
        Ok(Some(Record {
            kind: kind.into(),
            id,
            doc,
            version,
            created,
            modified,
            member_count,
            links: parse_links(links)?,
        }))
    }
}

pub(in crate::store) fn parse_links(json: Option<String>) -> Result<Vec<Link>> {
    let mut links: Vec<Link> = json.as_deref().map(serde_json::from_str).transpose()?.unwrap_or_default();
    links.sort_unstable_by_key(|link| link.id);
    Ok(links)
}

/// Which memberships of the resource `r` are read with it.
pub(in crate::store) struct Links {
    /// A user's groups.
    pub groups: Option<Sql>,
    /// The condition under which a group's members are read.
    pub members_if: Option<Sql>,
}

impl Links {
    /// All of a user's groups, and a group's members if it has no more than `max_members`.
    pub fn whole(tenant: &Tenant, max_members: i64) -> Self {
        Self {
            groups: Some(tenant.links(Kind::User, tenant.own_memberships())),
            members_if: (max_members > 0).then(|| sql!("r.member_count <= ?", max_members)),
        }
    }
}

impl Tenant<'_> {
    /// The memberships `m` in which the resource `r` is the member.
    pub(in crate::store) fn own_memberships(&self) -> Sql {
        sql!("memberships m WHERE m.endpoint_id = ? AND m.member_id = r.id", self.endpoint)
    }

    /// A [`Row`] for the resource `r`, which is of one of `kinds`.
    pub(in crate::store) fn columns(&self, kinds: &[Kind], doc: Sql, read: Links) -> Sql {
        let none = || sql!("CAST(NULL AS TEXT)");
        let groups = read.groups.unwrap_or_else(none);
        let members = read.members_if.map_or_else(none, |condition| {
            let memberships = sql!("memberships m WHERE m.endpoint_id = ? AND m.group_id = r.id", self.endpoint);
            sql!("CASE WHEN r.member_count > 0 AND ? THEN ? END", condition, self.links(Kind::Group, memberships))
        });
        let links = match kinds {
            [Kind::User] => groups,
            [Kind::Group] => members,
            _ => sql!("CASE WHEN r.kind = ? THEN ? ELSE ? END", Kind::User, groups, members),
        };
        sql!("r.kind, r.id, r.version, r.created, r.modified, r.member_count, ? AS doc, ? AS links", doc, links)
    }

    /// The far ends of the memberships `m` in `from`, seen from a resource of the kind `of`, as JSON. For a group:
    ///
    /// ```sql
    /// (SELECT json_agg(json_build_array(m.member_id, m.member_kind, (
    ///     SELECT o.display FROM resources o WHERE o.endpoint_id = $endpoint AND o.kind = m.member_kind AND o.id = m.member_id
    /// )))::text FROM memberships m WHERE …)
    /// ```
    pub(in crate::store) fn links(&self, of: Kind, from: Sql) -> Sql {
        let list = self.dialect().links(far_id(of), far_kind(of), far_column(self.endpoint, of, sql!("o.display")));
        sql!("(SELECT ? FROM ?)", list, from)
    }
}

/// The id at the far end of the membership `m`.
pub(in crate::store) fn far_id(of: Kind) -> Sql {
    match of {
        Kind::User => sql!("m.group_id"),
        Kind::Group => sql!("m.member_id"),
    }
}

fn far_kind(of: Kind) -> Sql {
    match of {
        Kind::User => sql!("?", Kind::Group),
        Kind::Group => sql!("m.member_kind"),
    }
}

/// An expression on the resource `o` at the far end of the membership `m`.
pub(in crate::store) fn far_column(endpoint: Uuid, of: Kind, expression: Sql) -> Sql {
    sql!(
        "(SELECT ? FROM resources o WHERE o.endpoint_id = ? AND o.kind = ? AND o.id = ?)",
        expression,
        endpoint,
        far_kind(of),
        far_id(of)
    )
}

#[derive(FromQueryResult)]
struct FoundUser {
    /// The index of the key that found it.
    place: i64,
    #[sea_orm(nested)]
    row: Row,
}

#[derive(FromQueryResult)]
struct UserGroups {
    id: Uuid,
    links: Option<String>,
}

impl Tenant<'_> {
    /// The user for each id, if there is one.
    pub async fn users_by_id(&self, ids: Vec<Uuid>) -> Result<Vec<Option<Record>>> {
        self.users_by("id", ids.len(), Column::Ids(ids)).await
    }

    /// The user for each folded name, if there is one.
    pub async fn users_by_name(&self, names: Vec<String>) -> Result<Vec<Option<Record>>> {
        self.users_by("name_key", names.len(), Column::Texts(names)).await
    }

    /// A user for each `externalId`, if there is one.
    pub async fn users_by_external_id(&self, ids: Vec<String>) -> Result<Vec<Option<Record>>> {
        self.users_by("external_id", ids.len(), Column::Texts(ids)).await
    }

    /// ```sql
    /// SELECT r.kind, …, t.place FROM unnest($keys, $places) t(wanted, place)
    /// CROSS JOIN LATERAL (SELECT * FROM resources r WHERE … AND r.name_key = t.wanted LIMIT 1) r
    /// ```
    async fn users_by(&self, column: &'static str, count: usize, keys: Column) -> Result<Vec<Option<Record>>> {
        let dialect = self.dialect();
        let one_user = sql!(
            "WHERE r.endpoint_id = ? AND r.kind = ? AND r.? = t.wanted LIMIT 1",
            self.endpoint,
            Kind::User,
            Sql::word(column)
        );
        let query = sql!(
            "SELECT ?, t.place FROM ? ?",
            self.columns(&[Kind::User], sql!("r.doc"), Links::whole(self, 0)),
            dialect.table([("wanted", keys), ("place", Column::places(count))]),
            dialect.lateral("resources", "r", one_user)
        );
        let mut users = vec![None; count];
        for found in self.conn.rows::<FoundUser>(query).await? {
            if let Some(user) = users.get_mut(found.place as usize) {
                *user = found.row.into_record()?;
            }
        }
        Ok(users)
    }

    /// The groups of each user.
    pub async fn groups_of(&self, users: &[Uuid]) -> Result<HashMap<Uuid, Vec<Link>>> {
        let dialect = self.dialect();
        let memberships = sql!("memberships m WHERE m.endpoint_id = ? AND m.member_id = t.id", self.endpoint);
        let query = sql!("SELECT t.id, ? AS links FROM ?", self.links(Kind::User, memberships), dialect.ids(users));
        let rows: Vec<UserGroups> = self.conn.rows(query).await?;
        rows.into_iter().map(|row| Ok((row.id, parse_links(row.links)?))).collect()
    }

    /// It comes with its members if it has no more than `max_members`.
    pub async fn group(&self, id: Uuid, max_members: i64) -> Result<Option<Record>> {
        self.first_record(self.select_one(Kind::Group, id, max_members)).await
    }

    fn select_one(&self, kind: Kind, id: Uuid, max_members: i64) -> Sql {
        sql!(
            "SELECT ? FROM resources r WHERE r.endpoint_id = ? AND r.kind = ? AND r.id = ?",
            self.columns(&[kind], sql!("r.doc"), Links::whole(self, max_members)),
            self.endpoint,
            kind,
            id
        )
    }

    pub(in crate::store) async fn first_record(&self, query: Sql) -> Result<Option<Record>> {
        self.conn.rows::<Row>(query).await?.pop().map_or(Ok(None), Row::into_record)
    }
}

impl TenantTransaction<'_> {
    /// Reads a resource, without a group's members, and holds it until the transaction ends.
    pub async fn lock(&self, kind: Kind, id: Uuid, lock: Lock) -> Result<Option<Record>> {
        let select = sql!("? ?", self.select_one(kind, id, 0), self.dialect().lock(lock));
        self.pin_shard().await?;
        self.first_record(select).await
    }
}
