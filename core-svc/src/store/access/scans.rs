//! The users and groups whose access has yet to be checked, beyond those that the feed names.

use scim_proto::v1::EventType;
use sea_orm::FromQueryResult;
use uuid::Uuid;

use crate::{
    failure::Result,
    scim::Kind,
    store::{
        Tenant,
        database::sql::{Sql, sql},
        dialect::{Cells, Column},
        feed::removals::{is_last_deletion, is_removal},
    },
};

/// In place of a group's id, for a scan of all users.
pub const EVERYONE: Uuid = Uuid::nil();
/// The same, for one that announces each of them whether or not anything has changed.
pub const EVERYONE_AGAIN: Uuid = Uuid::max();

/// A user or group to check, and who gave cause for that.
#[derive(FromQueryResult)]
pub struct ToCheck {
    pub id: Uuid,
    pub actor: String,
}

/// A user or group to check that no event and no scan would lead to. Its table is `former_members`, after the first kind.
#[derive(FromQueryResult)]
pub struct Unlisted {
    #[sea_orm(nested)]
    pub subject: ToCheck,
    /// It is a user, who is to be announced whether or not anything has changed.
    pub is_forced: bool,
}

#[derive(FromQueryResult)]
pub struct Scan {
    pub group_id: Uuid,
    pub after_id: Uuid,
    pub again: bool,
    pub actor: String,
}

/// What writes a scan needs the tracker's lock.
impl Tenant<'_> {
    /// A scan that is under way is not turned back, or a busy group's last members might never be reached.
    pub async fn request_scans(&self, groups: &[ToCheck], now: i64) -> Result<()> {
        if groups.is_empty() {
            return Ok(());
        }
        let columns = [
            ("endpoint_id", Cells::same(self.endpoint)),
            ("group_id", Column::ids(groups, |group| group.id).into()),
            ("after_id", Cells::same(Uuid::nil())),
            ("again", Cells::same(false)),
            ("actor", Column::texts(groups, |group| group.actor.clone()).into()),
            ("since", Cells::same(now)),
            ("served_at", Cells::same(now)),
        ];
        let upsert = sql!(
            "? ON CONFLICT (endpoint_id, group_id)
             DO UPDATE SET again = access_scans.after_id <> excluded.after_id, actor = excluded.actor",
            self.dialect().insert("access_scans", columns)
        );
        self.conn.run(upsert).await.map(drop)
    }

    /// The scans that have waited longest for a turn.
    pub async fn scans(&self, limit: usize) -> Result<Vec<Scan>> {
        let query = sql!(
            "SELECT group_id, after_id, again, actor FROM access_scans WHERE endpoint_id = ? ORDER BY served_at LIMIT ?",
            self.endpoint,
            limit as i64
        );
        self.conn.rows(query).await
    }

    /// Has the scan go on after this id, or ends it.
    pub async fn advance_scan(&self, scan: &Scan, after: Option<Uuid>, now: i64) -> Result<()> {
        let key = sql!("endpoint_id = ? AND group_id = ?", self.endpoint, scan.group_id);
        let write = match after {
            Some(after) => sql!("UPDATE access_scans SET after_id = ?, served_at = ? WHERE ?", after, now, key),
            None if scan.again => sql!(
                "UPDATE access_scans SET after_id = {start}, again = FALSE, since = {now}, served_at = {now} WHERE {key}";
                start = Uuid::nil(), now, key
            ),
            None => sql!("DELETE FROM access_scans WHERE ?", key),
        };
        self.conn.run(write).await.map(drop)
    }

    /// The lowest ids above `after` among a group's direct members, in order. [`EVERYONE`] also holds the deleted users
    /// whose end has not been announced.
    pub async fn scan_page(&self, group: Uuid, after: Uuid, limit: usize) -> Result<Vec<Uuid>> {
        let limit = limit as i64;
        let query = if group == EVERYONE || group == EVERYONE_AGAIN {
            sql!(
                "SELECT id FROM (SELECT id FROM resources WHERE endpoint_id = {endpoint} AND kind = {kind} AND id > {after}
                                 ORDER BY id LIMIT {limit}) users
                 UNION SELECT user_id FROM (SELECT user_id FROM announced_access
                                            WHERE endpoint_id = {endpoint} AND user_id > {after}
                                            ORDER BY user_id LIMIT {limit}) announced
                 ORDER BY id LIMIT {limit}";
                endpoint = self.endpoint, kind = Kind::User, after, limit
            )
        } else {
            sql!(
                "SELECT member_id FROM memberships WHERE endpoint_id = {endpoint} AND group_id = {group} AND member_id > {after}
                 ORDER BY member_id LIMIT {limit}";
                endpoint = self.endpoint, group, after, limit
            )
        };
        self.conn.column(query).await
    }

    /// Notes the members of a group that is about to be deleted, if the endpoint has roles. The right to nest must be
    /// held, which keeps roles from being set meanwhile.
    pub async fn note_former_members(&self, group: Uuid, actor: &str, now: i64) -> Result<()> {
        let insert = sql!(
            "INSERT INTO former_members (endpoint_id, deletion, member_id, actor, since)
             SELECT endpoint_id, {deletion}, member_id, {actor}, {now} FROM memberships
             WHERE endpoint_id = {endpoint} AND group_id = {group}
               AND (SELECT has_roles FROM role_mappings WHERE endpoint_id = {endpoint})";
            deletion = Uuid::now_v7(), actor, now, endpoint = self.endpoint, group
        );
        self.conn.run(insert).await.map(drop)
    }

    /// As [`Self::note_former_members`], for users and groups that were changed without an event.
    pub async fn note_silent_changes(&self, ids: &[Uuid], actor: &str, now: i64) -> Result<()> {
        self.note_unlisted(ids, false, actor, now).await
    }

    /// Has these users announced as they are then, or as deleted.
    pub async fn force_announcements(&self, users: &[Uuid], actor: &str, now: i64) -> Result<()> {
        for users in users.chunks(10_000) {
            self.note_unlisted(users, true, actor, now).await?;
        }
        Ok(())
    }

    /// Asks for an announcement of every user whose deletion the feed holds.
    pub async fn force_deletions(&self, actor: &str, now: i64) -> Result<()> {
        let insert = sql!(
            "INSERT INTO former_members (endpoint_id, deletion, member_id, actor, since, is_forced)
             SELECT endpoint_id, {deletion}, resource_id, {actor}, {now}, TRUE FROM events e
             WHERE e.endpoint_id = {endpoint} AND {is_removal} AND e.type = {user_deleted} AND {is_last}";
            deletion = Uuid::now_v7(),
            actor,
            now,
            endpoint = self.endpoint,
            is_removal = is_removal(),
            user_deleted = EventType::UserDeleted,
            is_last = is_last_deletion(&Sql::bound(self.endpoint)),
        );
        self.conn.run(insert).await.map(drop)
    }

    async fn note_unlisted(&self, ids: &[Uuid], is_forced: bool, actor: &str, now: i64) -> Result<()> {
        let columns = [
            ("endpoint_id", Cells::same(self.endpoint)),
            ("deletion", Cells::same(Uuid::now_v7())),
            ("member_id", Column::Ids(ids.to_vec()).into()),
            ("actor", Cells::same(actor)),
            ("since", Cells::same(now)),
            ("is_forced", Cells::same(is_forced)),
        ];
        self.conn.run(self.dialect().insert("former_members", columns)).await.map(drop)
    }

    pub async fn take_unlisted(&self, limit: usize) -> Result<Vec<Unlisted>> {
        let delete = sql!(
            "DELETE FROM former_members WHERE endpoint_id = {endpoint} AND (deletion, member_id) IN (
                 SELECT deletion, member_id FROM former_members WHERE endpoint_id = {endpoint}
                 ORDER BY deletion, member_id LIMIT {limit}
             ) RETURNING member_id AS id, actor, is_forced";
            endpoint = self.endpoint, limit = limit as i64
        );
        self.conn.rows(delete).await
    }
}
