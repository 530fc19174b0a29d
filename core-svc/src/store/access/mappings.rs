//! An endpoint's role mapping.

use sea_orm::{EntityTrait, IntoActiveModel, sea_query::OnConflict};
use uuid::Uuid;

use crate::{
    failure::Result,
    scim::access::Mapping,
    store::{
        Tenant,
        database::entity::role_mapping::{Column, Entity, Model},
    },
};

/// The default is that of an endpoint which never had one.
#[derive(Default)]
pub struct StoredMapping {
    pub mapping: Mapping,
    pub revision: Uuid,
    pub updated_at: i64,
}

impl Tenant<'_> {
    pub async fn mapping(&self) -> Result<StoredMapping> {
        let Some(row) = Entity::find_by_id(self.endpoint).one(self.conn).await? else {
            return Ok(StoredMapping::default());
        };
        let mapping = Mapping::new(serde_json::from_str(&row.definition)?);
        Ok(StoredMapping { mapping, revision: row.revision, updated_at: row.updated_at })
    }

    pub async fn put_mapping(&self, new: &StoredMapping) -> Result<()> {
        let row = Model {
            endpoint_id: self.endpoint,
            revision: new.revision,
            definition: serde_json::to_string(new.mapping.definition())?,
            has_roles: new.mapping.has_roles(),
            updated_at: new.updated_at,
        };
        let replace = OnConflict::column(Column::EndpointId)
            .update_columns([Column::Revision, Column::Definition, Column::HasRoles, Column::UpdatedAt])
            .to_owned();
        Entity::insert(row.into_active_model()).on_conflict(replace).exec_without_returning(self.conn).await?;
        Ok(())
    }
}
