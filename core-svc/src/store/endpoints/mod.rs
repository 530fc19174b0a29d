//! Endpoints, their extension schemas and their statistics.

pub mod list;
mod purge;

use std::{
    collections::{BTreeMap, HashMap},
    sync::Arc,
};

use scim_proto::time;
use sea_orm::{
    ActiveValue::{NotSet, Set},
    ColumnTrait, EntityTrait, FromQueryResult, QueryFilter, QueryOrder, QuerySelect, Select,
    sea_query::OnConflict,
};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{
    Conn, Tenant, Transaction,
    database::{
        entity::{endpoint, extension},
        sql::{Sql, sql},
    },
    dialect::Column,
};
use crate::{
    failure::Result,
    scim::{Document, Kind, parse_id, schema::Schema},
};

pub const DEFAULT_MASS_REMOVAL_USERS: i64 = 25;
pub const DEFAULT_MASS_REMOVAL_PERCENT: i64 = 20;

pub type Metadata = BTreeMap<String, String>;

#[derive(Debug, Clone)]
pub struct Endpoint {
    pub id: Uuid,
    pub name: String,
    pub display_name: Option<String>,
    pub description: Option<String>,
    pub preset: Option<String>,
    pub config: Option<Document>,
    pub metadata: Metadata,
    pub mass_removal_users: Option<i64>,
    pub mass_removal_percent: Option<i64>,
    pub active: bool,
    pub created_at: i64,
    pub updated_at: i64,
}

#[derive(Debug, Clone)]
pub struct Extension {
    pub schema: Arc<Schema>,
    pub kinds: Vec<Kind>,
}

#[derive(Debug, Default, FromQueryResult)]
pub struct Stats {
    pub users: i64,
    pub groups: i64,
    pub members: i64,
    pub logs: i64,
    pub last_request: Option<i64>,
    pub failures: i64,
}

impl Endpoint {
    /// Whether scimd reads its directory from the provider, in place of being sent it.
    pub fn is_mirror(&self) -> bool {
        self.preset.as_deref() == Some(scim_proto::flags::GOOGLE)
    }

    /// Whether passes read its directory now.
    pub fn is_read(&self) -> bool {
        self.active && self.is_mirror()
    }

    pub(in crate::store) fn read(row: endpoint::Model) -> Result<Self> {
        let endpoint::Model { id, name, display_name, description, preset, active, created_at, updated_at, .. } = row;
        let config = row.config.as_deref().map(serde_json::from_str).transpose()?;
        let metadata = parse_metadata(row.metadata)?;
        Ok(Self {
            id,
            name,
            display_name,
            description,
            preset,
            config,
            metadata,
            mass_removal_users: row.mass_removal_users,
            mass_removal_percent: row.mass_removal_percent,
            active,
            created_at,
            updated_at,
        })
    }

    fn row(&self) -> Result<endpoint::ActiveModel> {
        Ok(endpoint::ActiveModel {
            id: Set(self.id),
            name: Set(self.name.clone()),
            display_name: Set(self.display_name.clone()),
            description: Set(self.description.clone()),
            preset: Set(self.preset.clone()),
            config: Set(self.config.as_ref().map(serde_json::to_string).transpose()?),
            metadata: Set(Some(serde_json::to_string(&self.metadata)?)),
            mass_removal_users: Set(self.mass_removal_users),
            mass_removal_percent: Set(self.mass_removal_percent),
            active: Set(self.active),
            deleted: Set(false),
            events_pruned: NotSet,
            created_at: Set(self.created_at),
            updated_at: Set(self.updated_at),
        })
    }
}

fn parse_metadata(json: Option<String>) -> Result<Metadata> {
    Ok(json.as_deref().map(serde_json::from_str).transpose()?.unwrap_or_default())
}

/// What an event says of its endpoint.
#[derive(Default, Clone, Serialize, Deserialize)]
pub struct Labels {
    pub name: String,
    pub metadata: Metadata,
}

#[derive(FromQueryResult)]
struct LabelsRow {
    id: Uuid,
    name: String,
    metadata: Option<String>,
}

fn live() -> Select<endpoint::Entity> {
    endpoint::Entity::find().filter(endpoint::Column::Deleted.eq(false))
}

/// `reference` is an id or a name.
fn named(reference: &str) -> Select<endpoint::Entity> {
    match parse_id(reference) {
        Some(id) => live().filter(endpoint::Column::Id.eq(id)),
        None => live().filter(endpoint::Column::Name.eq(reference)),
    }
}

impl Conn {
    /// Finds an endpoint by its id or name.
    pub async fn endpoint(&self, reference: &str) -> Result<Option<Endpoint>> {
        named(reference).one(self).await?.map(Endpoint::read).transpose()
    }

    pub async fn endpoint_labels(&self, ids: &[Uuid]) -> Result<HashMap<Uuid, Labels>> {
        let wanted = self.dialect().one_of(sql!("id"), Column::Ids(ids.to_vec()));
        let rows: Vec<LabelsRow> = self.rows(sql!("SELECT id, name, metadata FROM endpoints WHERE ?", wanted)).await?;
        rows.into_iter()
            .map(|row| Ok((row.id, Labels { name: row.name, metadata: parse_metadata(row.metadata)? })))
            .collect()
    }

    pub async fn insert_endpoint(&self, new: &Endpoint) -> Result<()> {
        let row = endpoint::ActiveModel { events_pruned: Set(0), ..new.row()? };
        endpoint::Entity::insert(row).exec_without_returning(self).await?;
        Ok(())
    }

    pub async fn update_endpoint(&self, changed: &Endpoint) -> Result<()> {
        let update = endpoint::Entity::update_many().set(changed.row()?).filter(endpoint::Column::Id.eq(changed.id));
        update.exec(self).await?;
        Ok(())
    }
}

impl Tenant<'_> {
    pub async fn extensions(&self) -> Result<Vec<Extension>> {
        let query = extension::Entity::find().filter(extension::Column::EndpointId.eq(self.endpoint));
        let read = |row: extension::Model| {
            let kinds = [(Kind::User, row.on_users), (Kind::Group, row.on_groups)];
            Ok(Extension {
                schema: Arc::new(Schema::from_json(serde_json::from_str(&row.definition)?)?),
                kinds: kinds.into_iter().filter_map(|(kind, extends)| extends.then_some(kind)).collect(),
            })
        };
        query.order_by_asc(extension::Column::Urn).all(self.conn).await?.into_iter().map(read).collect()
    }

    pub async fn put_extension(&self, new: &Extension) -> Result<()> {
        use extension::Column::{Definition, EndpointId, OnGroups, OnUsers, Urn};
        let row = extension::ActiveModel {
            endpoint_id: Set(self.endpoint),
            urn: Set(new.schema.urn.to_ascii_lowercase()),
            definition: Set(serde_json::to_string(&new.schema.to_json())?),
            on_users: Set(new.kinds.contains(&Kind::User)),
            on_groups: Set(new.kinds.contains(&Kind::Group)),
        };
        let replace = OnConflict::columns([EndpointId, Urn]).update_columns([Definition, OnUsers, OnGroups]).to_owned();
        extension::Entity::insert(row).on_conflict(replace).exec_without_returning(self.conn).await?;
        Ok(())
    }

    pub async fn delete_extension(&self, urn: &str) -> Result<()> {
        extension::Entity::delete_by_id((self.endpoint, urn.to_ascii_lowercase())).exec(self.conn).await?;
        Ok(())
    }

    /// `failures` counts from the time `since`.
    pub async fn stats(&self, since: i64) -> Result<Stats> {
        let query = sql!(
            "SELECT (SELECT {alive} FROM tallies WHERE endpoint_id = {endpoint} AND kind = {user}) AS users,
                    (SELECT {alive} FROM tallies WHERE endpoint_id = {endpoint} AND kind = {group}) AS \"groups\",
                    (SELECT {members} FROM resources WHERE endpoint_id = {endpoint} AND kind = {group}) AS members,
                    (SELECT {entries} FROM request_logs WHERE endpoint_id = {endpoint}) AS logs,
                    (SELECT max(minute) FROM traffic WHERE endpoint_id = {endpoint}) * {minute} AS last_request,
                    (SELECT {failures} FROM traffic WHERE endpoint_id = {endpoint} AND minute >= {since}) AS failures";
            endpoint = self.endpoint,
            user = Kind::User,
            group = Kind::Group,
            alive = Sql::sum(sql!("created - deleted")),
            members = Sql::sum(sql!("member_count")),
            entries = Sql::sum(sql!("entries")),
            failures = Sql::sum(sql!("failures")),
            minute = time::MINUTE,
            since = since / time::MINUTE,
        );
        let mut stats: Stats = self.conn.rows(query).await?.pop().unwrap_or_default();
        if stats.last_request.is_none() {
            stats.last_request = self.last_health_check().await?.and_then(|check| check.contact.last_request_at);
        }
        Ok(stats)
    }
}

impl Transaction {
    /// Finds an endpoint by its id or name, and holds its row until the transaction ends.
    pub async fn lock_endpoint(&self, reference: &str) -> Result<Option<Endpoint>> {
        named(reference).lock_exclusive().one(&**self).await?.map(Endpoint::read).transpose()
    }
}
