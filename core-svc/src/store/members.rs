//! Memberships, one row each. No function makes a number of statements that grows with its input.

use std::collections::HashSet;

use uuid::Uuid;

use super::{
    Tenant,
    dialect::{Column, Lock},
    filter,
    resources::{links, read_links},
    sql::{Sql, sql},
};
use crate::{
    failure::Result,
    scim::{
        Kind, Link,
        filter::{Logic, Test},
    },
};

/// A group that lost a member, as it is afterwards.
pub struct Touched {
    pub id: Uuid,
    pub version: i64,
    pub modified: i64,
}

impl Tenant<'_> {
    /// The group's members: all of them, or those among `only`.
    pub async fn members(&self, group: Uuid, only: Option<&[Uuid]>) -> Result<HashSet<Uuid>> {
        let rows = match only {
            None => self.of_group(group),
            Some([]) => return Ok(HashSet::new()),
            Some(ids) => self.named(group, ids),
        };
        self.member_ids(rows).await
    }

    pub async fn members_matching(&self, group: Uuid, test: &Logic<Test>) -> Result<HashSet<Uuid>> {
        self.member_ids(sql!("? AND ?", self.of_group(group), filter::link(self.conn.dialect(), Kind::Group, test)))
            .await
    }

    async fn member_ids(&self, rows: Sql) -> Result<HashSet<Uuid>> {
        // One long value takes far less memory than a row for each id.
        let list = sql!("SELECT ? FROM memberships m WHERE ", self.conn.dialect().id_list(sql!("m.member_id")));
        let ids: String = self.conn.value(Sql::join([list, rows], "")).await?;
        Ok(ids.split(',').filter_map(|id| Uuid::try_parse(id).ok()).collect())
    }

    /// Those of `ids` that are users or groups here. They cannot be deleted until the transaction ends.
    pub async fn hold(&self, ids: &[Uuid]) -> Result<Vec<Link>> {
        let dialect = self.conn.dialect();
        let mut found = Vec::new();
        let mut missing = ids.to_vec();
        for kind in [Kind::User, Kind::Group] {
            if missing.is_empty() {
                break;
            }
            let display = self.probe(sql!("display"), kind, Lock::Keep);
            let query =
                sql!("SELECT ? FROM ?", dialect.links(sql!("t.c0"), sql!("?", kind), display), dialect.ids(&missing));
            let json: String = self.conn.value(query).await?;
            missing.clear();
            for (id, _, display) in serde_json::from_str::<Vec<(Uuid, Kind, Option<String>)>>(&json)? {
                match display {
                    Some(display) => found.push(Link { id, kind, display }),
                    None => missing.push(id),
                }
            }
        }
        Ok(found)
    }

    /// Locks groups in the order of their ids.
    pub async fn lock_groups(&self, mut ids: Vec<Uuid>) -> Result<()> {
        if !ids.is_empty() {
            ids.sort_unstable();
            let locked = self.probe(sql!("version"), Kind::Group, Lock::Change);
            self.conn.rows(sql!("SELECT count(?) FROM ?", locked, self.conn.dialect().ids(&ids))).await?;
        }
        Ok(())
    }

    /// Lets one transaction of the endpoint at a time put groups into groups.
    pub async fn lock_nesting(&self) -> Result<()> {
        let key = self.endpoint.as_u64_pair().1.cast_signed();
        self.conn.rows(self.conn.dialect().advisory_lock(key)).await.map(drop)
    }

    pub async fn add_members(&self, group: Uuid, members: &[Link]) -> Result<()> {
        if !members.is_empty() {
            let columns = [Column::ids(members, |it| it.id), Column::numbers(members, |it| it.kind as i64)];
            let insert = sql!("INSERT INTO memberships SELECT ?, ?, c0, c1 FROM ", self.endpoint, group);
            self.conn.run(Sql::join([insert, self.conn.dialect().table(columns)], "")).await?;
        }
        Ok(())
    }

    pub async fn remove_members(&self, group: Uuid, ids: &[Uuid]) -> Result<()> {
        if !ids.is_empty() {
            self.conn.run(Sql::join([sql!("DELETE FROM memberships WHERE "), self.named(group, ids)], "")).await?;
        }
        Ok(())
    }

    /// The groups that hold `member` directly.
    pub async fn parents(&self, member: Uuid) -> Result<Vec<Uuid>> {
        self.conn.column(sql!("SELECT group_id FROM memberships WHERE ?", self.of_member(member))).await
    }

    /// Takes `member` out of all its groups, which must be locked, and moves their versions.
    pub async fn leave(&self, member: Uuid, now: i64) -> Result<Vec<Touched>> {
        // It may have left some while their locks were awaited, so only the deleted rows tell which they are.
        let groups = self
            .conn
            .column(sql!("DELETE FROM memberships WHERE ? RETURNING group_id", self.of_member(member)))
            .await?;
        if groups.is_empty() {
            return Ok(Vec::new());
        }
        let dialect = self.conn.dialect();
        let key = sql!("endpoint_id = ? AND kind = ? AND id = t.c0", self.endpoint, Kind::Group);
        let update = sql!(
            "UPDATE resources SET version = version + 1, member_count = member_count - 1,
                                  modified = CASE WHEN modified < ? THEN ? ELSE modified + 1000 END
             WHERE ? RETURNING id, version, modified",
            now,
            now,
            dialect.each(dialect.ids(&groups), "resources", key)
        );
        let rows = self.conn.rows(update).await?;
        let touched = |(id, version, modified)| Touched { id, version, modified };
        rows.iter().map(|row| Ok(row.try_get_many_by_index().map(touched)?)).collect()
    }

    /// The groups that hold `member`, directly or through others.
    pub async fn ancestors(&self, member: Uuid) -> Result<Vec<Uuid>> {
        let step = sql!("WHERE m.endpoint_id = ? AND m.member_id = above.id LIMIT ?", self.endpoint, i64::MAX);
        let query = sql!(
            "WITH RECURSIVE above(id) AS (
                 SELECT group_id FROM memberships WHERE ? UNION SELECT m.group_id FROM above ?
             ) SELECT id FROM above",
            self.of_member(member),
            self.conn.dialect().lateral("memberships", "m", step)
        );
        self.conn.column(query).await
    }

    /// Members with ids above `after`, in that order.
    pub async fn member_page(&self, group: Uuid, transitive: bool, after: Uuid, limit: i64) -> Result<Vec<Link>> {
        let dialect = self.conn.dialect();
        let page_of = |group: Sql| {
            sql!(
                "WHERE m.endpoint_id = ? AND m.group_id = ? AND m.member_id > ? ORDER BY m.member_id LIMIT ?",
                self.endpoint,
                group,
                after,
                limit
            )
        };
        let page = if transitive {
            // The kind is spelled out, to match the partial index.
            let nested = sql!(
                "WHERE m.endpoint_id = ? AND m.group_id = below.id AND m.member_kind = 2 LIMIT ?",
                self.endpoint,
                i64::MAX
            );
            sql!(
                "WITH RECURSIVE below(id) AS (SELECT ? UNION SELECT m.member_id FROM below ?)
                 SELECT DISTINCT m.endpoint_id, m.member_id, m.member_kind FROM below ? ORDER BY m.member_id LIMIT ?",
                group,
                dialect.lateral("memberships", "m", nested),
                dialect.lateral("memberships", "m", page_of(sql!("below.id"))),
                limit
            )
        } else {
            sql!("SELECT * FROM memberships m ?", page_of(Sql::bound(group)))
        };
        let query = sql!("SELECT ?", links(dialect, Kind::Group, sql!("(?) m", page)));
        read_links(self.conn.column(query).await?.pop().flatten())
    }

    fn of_group(&self, group: Uuid) -> Sql {
        sql!("endpoint_id = ? AND group_id = ?", self.endpoint, group)
    }

    /// The group's memberships of these members.
    fn named(&self, group: Uuid, ids: &[Uuid]) -> Sql {
        let dialect = self.conn.dialect();
        dialect.each(dialect.ids(ids), "memberships", sql!("? AND member_id = t.c0", self.of_group(group)))
    }

    fn of_member(&self, member: Uuid) -> Sql {
        sql!("endpoint_id = ? AND member_id = ?", self.endpoint, member)
    }

    /// A column of the resource `t.c0`, which is locked.
    fn probe(&self, column: Sql, kind: Kind, lock: Lock) -> Sql {
        let lock = self.conn.dialect().lock(lock);
        sql!(
            "(SELECT ? FROM resources WHERE endpoint_id = ? AND kind = ? AND id = t.c0 ?)",
            column,
            self.endpoint,
            kind,
            lock
        )
    }
}
