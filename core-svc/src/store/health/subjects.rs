//! The users and groups that a problem may be about.

use sea_orm::FromQueryResult;
use uuid::Uuid;

use crate::{
    failure::Result,
    scim::{Kind, fold::fold},
    store::{
        Tenant,
        database::sql::{Sql, of_either_kind, sql},
        feed::removals::is_active,
    },
};

#[derive(Clone, Default, FromQueryResult)]
pub struct Subject {
    pub id: Uuid,
    pub display: String,
    /// `None` for a group.
    pub user_name: Option<String>,
    /// A group is active while it is there.
    pub is_active: bool,
    pub modified: i64,
}

impl Tenant<'_> {
    /// Those of the keys that are users or groups now.
    pub async fn subjects(&self, keys: &[Uuid]) -> Result<Vec<Subject>> {
        if keys.is_empty() {
            return Ok(Vec::new());
        }
        let dialect = self.dialect();
        let tail = sql!("WHERE r.endpoint_id = ? AND ? AND r.id = t.id LIMIT 1", self.endpoint, of_either_kind());
        let from = sql!("? ?", dialect.ids(keys), dialect.lateral("resources", "r", tail));
        self.conn.rows(sql!("SELECT ? FROM ?", self.subject_columns(), from)).await
    }

    /// The one with this `userName`, or the group with this `displayName`.
    pub async fn subject_named(&self, kind: Kind, name: &str) -> Result<Option<Subject>> {
        self.only_subject(kind, sql!("r.name_key = ?", fold(name).into_owned())).await
    }

    /// `None` also if several share it.
    pub async fn subject_with_external_id(&self, kind: Kind, id: &str) -> Result<Option<Subject>> {
        self.only_subject(kind, sql!("r.external_id = ?", id)).await
    }

    async fn only_subject(&self, kind: Kind, condition: Sql) -> Result<Option<Subject>> {
        let select = sql!(
            "SELECT ? FROM resources r WHERE r.endpoint_id = ? AND r.kind = ? AND ? LIMIT 2",
            self.subject_columns(),
            self.endpoint,
            kind,
            condition
        );
        let mut found: Vec<Subject> = self.conn.rows(select).await?;
        Ok(found.pop().filter(|_| found.is_empty()))
    }

    fn subject_columns(&self) -> Sql {
        sql!(
            "r.id, r.display, CASE WHEN r.kind = {user} THEN {user_name} END AS user_name,
             (r.kind <> {user} OR {is_active}) AS is_active, r.modified";
            user = Kind::User, user_name = self.dialect().string_field(sql!("r.doc"), "userName"), is_active = is_active()
        )
    }
}
