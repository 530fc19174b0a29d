//! The first release made a role in Entra ID's JSON text searchable as that text. This writes the
//! searchable copy of those users again. Their documents and versions stay as they are.

use sea_orm::{ConnectionTrait, DbErr, FromQueryResult};
use sea_orm_migration::{MigrationName, MigrationTrait, SchemaManager, async_trait::async_trait};
use uuid::Uuid;

use crate::{
    scim::{Kind, filter::terms},
    store::{
        database::sql::{Sql, sql},
        dialect::Dialect,
    },
};

pub const NAME: &str = "0002_role_terms";
/// A document may be as large as a megabyte.
const BATCH: i64 = 100;

pub struct RoleTerms;

#[derive(FromQueryResult)]
struct User {
    id: Uuid,
    version: i64,
    doc: String,
}

#[derive(FromQueryResult)]
struct Endpoint {
    id: Uuid,
}

impl MigrationName for RoleTerms {
    fn name(&self) -> &str {
        NAME
    }
}

#[async_trait]
impl MigrationTrait for RoleTerms {
    async fn up(&self, manager: &SchemaManager) -> Result<(), DbErr> {
        let db = manager.get_connection();
        let endpoints = sql!("SELECT id FROM endpoints").statement(db.get_database_backend());
        for endpoint in Endpoint::find_by_statement(endpoints).all(db).await? {
            let mut after = Uuid::nil();
            while let Some(last) = index_batch(db, endpoint.id, after).await? {
                after = last;
            }
        }
        Ok(())
    }
}

/// Gives the id of the last user that it wrote, or `None` if there are no more.
async fn index_batch(db: &impl ConnectionTrait, endpoint: Uuid, after: Uuid) -> Result<Option<Uuid>, DbErr> {
    let backend = db.get_database_backend();
    let dialect = Dialect::from(backend);
    let users = sql!("endpoint_id = ? AND kind = ?", endpoint, Kind::User);
    // JSON text inside JSON shows by its escaped quotes.
    let select = sql!(
        "SELECT id, version, doc FROM resources WHERE ? AND id > ? AND ? AND ? ORDER BY id LIMIT ?",
        &users,
        after,
        dialect.contains(&sql!("doc"), r#""roles":"#),
        dialect.contains(&sql!("doc"), r#"\""#),
        BATCH
    );
    let batch = User::find_by_statement(select.statement(backend)).all(db).await?;
    for user in &batch {
        let doc = serde_json::from_str(&user.doc).map_err(|error| DbErr::Json(error.to_string()))?;
        let terms = dialect.json(Sql::bound(serde_json::Value::Object(terms::of(Kind::User, &doc)).to_string()));
        // A replica of the first release may be writing the user meanwhile.
        let update = sql!(
            "UPDATE resources SET terms = ? WHERE ? AND id = ? AND version = ?",
            terms,
            &users,
            user.id,
            user.version
        );
        db.execute_raw(update.statement(backend)).await?;
    }
    Ok(batch.last().map(|user| user.id))
}
