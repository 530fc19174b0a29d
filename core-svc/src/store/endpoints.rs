//! Endpoints, their extension schemas and their statistics.

use std::sync::Arc;

use scim_proto::time;
use sea_orm::{
    ActiveValue::{NotSet, Set},
    ColumnTrait, EntityTrait, QueryFilter, QueryOrder, QuerySelect, QueryTrait, Select,
    sea_query::{Expr, ExprTrait, Func, LikeExpr, OnConflict},
};
use uuid::Uuid;

use super::{
    Conn, Tenant,
    entity::{endpoint, extension},
    sql::{Sql, sql},
};
use crate::{
    failure::Result,
    scim::{Document, Kind, parse_id, schema::Schema},
};

#[derive(Debug, Clone)]
pub struct Endpoint {
    pub id: Uuid,
    pub name: String,
    pub display_name: Option<String>,
    pub description: Option<String>,
    pub preset: Option<String>,
    pub config: Option<Document>,
    pub active: bool,
    pub created_at: i64,
    pub updated_at: i64,
}

#[derive(Debug, Clone)]
pub struct Extension {
    pub schema: Arc<Schema>,
    pub kinds: Vec<Kind>,
}

#[derive(Debug, Default)]
pub struct Stats {
    pub users: i64,
    pub groups: i64,
    pub members: i64,
    pub logs: i64,
    pub last_request: Option<i64>,
    pub failures: i64,
}

impl Endpoint {
    fn read(row: endpoint::Model) -> Result<Self> {
        let endpoint::Model { id, name, display_name, description, preset, active, created_at, updated_at, .. } = row;
        let config = row.config.as_deref().map(serde_json::from_str).transpose()?;
        Ok(Self { id, name, display_name, description, preset, config, active, created_at, updated_at })
    }

    fn row(&self) -> Result<endpoint::ActiveModel> {
        Ok(endpoint::ActiveModel {
            id: Set(self.id),
            name: Set(self.name.clone()),
            display_name: Set(self.display_name.clone()),
            description: Set(self.description.clone()),
            preset: Set(self.preset.clone()),
            config: Set(self.config.as_ref().map(serde_json::to_string).transpose()?),
            active: Set(self.active),
            deleted: Set(false),
            events_pruned: NotSet,
            created_at: Set(self.created_at),
            updated_at: Set(self.updated_at),
        })
    }
}

fn live() -> Select<endpoint::Entity> {
    endpoint::Entity::find().filter(endpoint::Column::Deleted.eq(false))
}

impl Conn {
    /// By id or by name. In a transaction the row stays locked.
    pub async fn endpoint(&self, reference: &str) -> Result<Option<Endpoint>> {
        let key =
            parse_id(reference).map_or_else(|| endpoint::Column::Name.eq(reference), |id| endpoint::Column::Id.eq(id));
        let locked = matches!(self, Self::Transaction(_)).then_some(());
        let found = live().filter(key).apply_if(locked, |query, ()| query.lock_exclusive()).one(self).await?;
        found.map(Endpoint::read).transpose()
    }

    /// Newest first, from below the id `before`.
    pub async fn endpoints(
        &self,
        active: Option<bool>,
        part: &str,
        before: Option<Uuid>,
        limit: u64,
    ) -> Result<Vec<Endpoint>> {
        let escaped: String = part.to_ascii_lowercase().chars().flat_map(|c| ['!', c]).collect();
        let query = live()
            .filter(
                Func::lower(Expr::col(endpoint::Column::Name)).like(LikeExpr::new(format!("%{escaped}%")).escape('!')),
            )
            .apply_if(active, |query, active| query.filter(endpoint::Column::Active.eq(active)))
            .apply_if(before, |query, id| query.filter(endpoint::Column::Id.lt(id)));
        query
            .order_by_desc(endpoint::Column::Id)
            .limit(limit)
            .all(self)
            .await?
            .into_iter()
            .map(Endpoint::read)
            .collect()
    }

    pub async fn insert_endpoint(&self, new: &Endpoint) -> Result<()> {
        let row = endpoint::ActiveModel { events_pruned: Set(0), ..new.row()? };
        Ok(endpoint::Entity::insert(row).exec_without_returning(self).await.map(drop)?)
    }

    pub async fn update_endpoint(&self, changed: &Endpoint) -> Result<()> {
        let update = endpoint::Entity::update_many().set(changed.row()?).filter(endpoint::Column::Id.eq(changed.id));
        Ok(update.exec(self).await.map(drop)?)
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
        Ok(extension::Entity::insert(row).on_conflict(replace).exec_without_returning(self.conn).await.map(drop)?)
    }

    pub async fn delete_extension(&self, urn: &str) -> Result<()> {
        Ok(extension::Entity::delete_by_id((self.endpoint, urn.to_ascii_lowercase()))
            .exec(self.conn)
            .await
            .map(drop)?)
    }

    /// `failures` counts from the time `since`.
    pub async fn stats(&self, since: i64) -> Result<Stats> {
        let id = self.endpoint;
        let sum =
            |of, table, only| sql!("(SELECT ? FROM ? WHERE endpoint_id = ? AND ?)", Sql::sum(of), table, id, only);
        let total = |kind: Kind| sum(sql!("created - deleted"), sql!("tallies"), sql!("kind = ?", kind));
        let query = sql!(
            "SELECT ?, ?, ?, ?, (SELECT max(minute) FROM traffic WHERE endpoint_id = ?), ?",
            total(Kind::User),
            total(Kind::Group),
            sum(sql!("member_count"), sql!("resources"), sql!("kind = ?", Kind::Group)),
            sum(sql!("entries"), sql!("request_logs"), sql!("TRUE")),
            id,
            sum(sql!("failures"), sql!("traffic"), sql!("minute >= ?", since / time::MINUTE))
        );
        let Some(row) = self.conn.rows(query).await?.pop() else { return Ok(Stats::default()) };
        let (users, groups, members, logs, minute, failures): (_, _, _, _, Option<i64>, _) =
            row.try_get_many_by_index()?;
        Ok(Stats { users, groups, members, logs, last_request: minute.map(|minute| minute * time::MINUTE), failures })
    }
}
