//! Gathering what the rules of health judge. Nothing here decides whether there is a problem.

use std::{collections::HashMap, ops::RangeInclusive};

use scim_proto::{time::HOUR, v1::EventType};
use uuid::Uuid;

use super::{Health, doubts::DoubtFacts, record::HealthRecord};
use crate::{
    failure::Result,
    scim::Kind,
    service::{credentials::can_write, messages::event::EventData},
    store::{
        Tenant,
        endpoints::{DEFAULT_MASS_REMOVAL_PERCENT, DEFAULT_MASS_REMOVAL_USERS, Endpoint},
        feed::{
            events::{EventQuery, EventSearch, TypeSet, is_full_page},
            removals::Span,
        },
        google::LastPass,
        health::{
            checks::Contact, refusals::RefusedRemoval, subjects::Subject, unread::UnreadWrite,
            webhooks::WebhookStanding,
        },
        webhooks::{
            owed::{Owed, Queues},
            queues::QueueKey,
        },
    },
};

/// How many people a problem names.
pub const NAMED: usize = 100;
/// How many rows of a list are read. A problem with more says "at least".
pub const COUNTED: usize = 1000;

#[derive(Default)]
pub struct Facts {
    pub contact: Contact,
    pub credentials: Vec<CredentialFacts>,
    pub leavers: Leavers,
    pub refused: Vec<RefusedRemoval>,
    pub unread: Vec<UnreadWrite>,
    pub webhooks: Vec<WebhookFacts>,
    pub doubts: Vec<DoubtFacts>,
    /// Whether only passes may write the directory.
    pub is_mirror: bool,
    pub sync: SyncFacts,
    /// The time of the oldest removal whose access events have not been made yet.
    pub unannounced_since: Option<i64>,
    /// The first users and groups of each list above, as far as anything is known of them.
    pub subjects: HashMap<Uuid, Subject>,
}

/// How the passes go, where scimd reads the directory from its provider.
#[derive(Default)]
pub enum SyncFacts {
    #[default]
    NotRead,
    /// It has had a directory, which nothing has fed since this time.
    NoKey {
        since: i64,
    },
    Connected {
        complete_at: i64,
        overdue_at: i64,
        last: LastPass,
    },
}

#[derive(Default)]
pub struct CredentialFacts {
    pub label: Option<String>,
    pub can_write: bool,
    pub created_at: i64,
    pub expires_at: Option<i64>,
}

#[derive(Default)]
pub struct Leavers {
    /// The endpoint's figures for a mass removal.
    pub fewest: i64,
    pub percent: i64,
    /// The leavers of the mass removal that is on record.
    pub on_record: Removed,
    /// The leavers of the last hour who came after it, and after any that was dealt with.
    pub recent: Removed,
    /// Counted only if `recent` has `fewest`.
    pub active_users: i64,
}

/// Users who lost their access, and have not got it back.
#[derive(Default)]
pub struct Removed {
    pub span: Span,
    /// Read only if there are enough for a mass removal.
    pub first: Vec<Uuid>,
}

#[derive(Default)]
pub struct WebhookFacts {
    pub standing: WebhookStanding,
    pub owed: Vec<Owed>,
    /// The cursor before the first of those that it has gone past and the feed still holds.
    pub replay_after: Option<String>,
}

/// The first [`NAMED`] that differ.
pub fn first_named(keys: impl IntoIterator<Item = Uuid>) -> Vec<Uuid> {
    let mut seen = std::collections::HashSet::new();
    keys.into_iter().filter(|key| seen.insert(*key)).take(NAMED).collect()
}

impl SyncFacts {
    /// Those whom the last pass may have left with the wrong access.
    pub fn users(&self) -> Vec<Uuid> {
        let Self::Connected { last, .. } = self else { return Vec::new() };
        last.problems.iter().filter_map(|problem| problem.user).collect()
    }
}

impl Health {
    pub(super) async fn gather_facts(
        &self,
        endpoint: &Endpoint,
        contact: Contact,
        record: &HealthRecord,
        now: i64,
    ) -> Result<Facts> {
        let reader = self.db.reader();
        let tenant = reader.tenant(endpoint.id);
        let credentials = reader.credentials(Some(endpoint.id)).await?.into_iter().map(|credential| CredentialFacts {
            can_write: can_write(&credential),
            label: credential.label,
            created_at: credential.created_at,
            expires_at: credential.expires_at,
        });
        // The tracker is read first, so that a removal cannot slip from it to a webhook unseen.
        let unannounced_since = tenant.oldest_unannounced_removal().await?;
        let sync = sync(tenant, endpoint, contact.last_request_at).await?;
        let mut facts = Facts {
            contact,
            credentials: credentials.collect(),
            leavers: leavers(tenant, endpoint, record, now).await?,
            refused: self.refused_removals(endpoint.id).await?,
            unread: reader.unread_writes(vec![endpoint.id]).await?,
            webhooks: self.webhook_facts(endpoint.id).await?,
            doubts: self.doubts(endpoint.id).await?,
            is_mirror: endpoint.is_mirror(),
            sync,
            unannounced_since,
            subjects: HashMap::new(),
        };
        facts.subjects = subjects(tenant, &facts).await?;
        Ok(facts)
    }

    async fn refused_removals(&self, endpoint: Uuid) -> Result<Vec<RefusedRemoval>> {
        let tenant = self.db.reader().tenant(endpoint);
        if !tenant.has_refused_removals().await? {
            return Ok(Vec::new());
        }
        self.db.idempotent_writer().tenant(endpoint).forget_applied_removals().await?;
        let mut groups = HashMap::new();
        for removal in tenant.refused_removals(COUNTED).await?.into_iter().filter(|removal| !removal.group_id.is_nil())
        {
            let since = groups.entry(removal.group_id).or_insert(i64::MAX);
            *since = removal.refusal.last_time.min(*since);
        }
        for (group, since) in groups {
            self.forget_removals_undone(endpoint, group, since).await?;
        }
        tenant.refused_removals(COUNTED).await
    }

    /// Only the feed tells of a member who was taken out after the refusal, and has been put back since.
    async fn forget_removals_undone(&self, endpoint: Uuid, group: Uuid, since: i64) -> Result<()> {
        let search = EventSearch { resource: Some(group), since: Some(since), ..EventSearch::default() };
        let mut query = EventQuery {
            search,
            ..EventQuery::after(Some(endpoint), TypeSet::of(&[EventType::GroupMembersRemoved]), 0, COUNTED as i64)
        };
        loop {
            let page = self.db.reader().events(&query, i64::MAX).await?;
            for stored in &page {
                let members = serde_json::from_str::<EventData>(&stored.event.data)?.members.into_owned();
                self.db
                    .idempotent_writer()
                    .tenant(endpoint)
                    .forget_removals_from(group, members, stored.event.time)
                    .await?;
                query.from = stored.position;
            }
            if !is_full_page(&page, &query) {
                return Ok(());
            }
        }
    }

    async fn webhook_facts(&self, endpoint: Uuid) -> Result<Vec<WebhookFacts>> {
        let reader = self.db.reader();
        if !reader.tenant(endpoint).has_webhooks().await? {
            return Ok(Vec::new());
        }
        // The tracker's last events may have no position yet.
        let history = self.feed.advance_feed().await?;
        self.webhooks.note_removals(Queues { endpoint: Some(endpoint), webhook: None }, history.head).await?;
        let mut all = Vec::new();
        // A position is read before its rows, so that a delivery in between never makes a row look missed.
        for standing in reader.tenant(endpoint).webhook_standings(None).await? {
            let owed = reader.owed(QueueKey { endpoint_id: endpoint, webhook_id: standing.id }, COUNTED).await?;
            let is_replayable = |owed: &&Owed| {
                standing.has_missed(owed.position)
                    && owed.position > standing.pruned
                    && TypeSet(standing.types).has_number(owed.event_type)
            };
            let replay_after =
                owed.iter().find(is_replayable).map(|first| history.cursor(first.position - 1).to_string());
            all.push(WebhookFacts { standing, owed, replay_after });
        }
        Ok(all)
    }
}

async fn sync(tenant: Tenant<'_>, endpoint: &Endpoint, last_request_at: Option<i64>) -> Result<SyncFacts> {
    let unfed_since = match tenant.google_connection_or_remains().await? {
        Some(connection) if connection.settings.has_key() => {
            let last = connection.last_pass()?.unwrap_or_default();
            return Ok(SyncFacts::Connected {
                complete_at: connection.complete_at,
                overdue_at: connection.overdue_at,
                last,
            });
        }
        // One that has never had a directory is only waiting.
        remains if last_request_at.is_none() && (endpoint.is_mirror() || remains.is_some()) => {
            (tenant.count_active_users().await? > 0).then_some(endpoint.updated_at)
        }
        _ if endpoint.is_mirror() => last_request_at,
        // It has left Google, and its new provider has yet to call.
        Some(remains) => last_request_at.filter(|last| *last <= remains.due_at),
        None => None,
    };
    Ok(unfed_since.map_or(SyncFacts::NotRead, |since| SyncFacts::NoKey { since }))
}

async fn leavers(tenant: Tenant<'_>, endpoint: &Endpoint, record: &HealthRecord, now: i64) -> Result<Leavers> {
    let removed = async |times: RangeInclusive<i64>, fewest: i64| -> Result<Removed> {
        let span = tenant.still_removed(&times).await?;
        let first = if span.count >= fewest { tenant.first_removed(&times, COUNTED).await? } else { Vec::new() };
        Ok(Removed { span, first })
    };
    let fewest = endpoint.mass_removal_users.unwrap_or(DEFAULT_MASS_REMOVAL_USERS);
    let on_record = match record.mass_removal {
        Some(known) => removed(known.since..=known.until + HOUR, known.threshold).await?,
        None => Removed::default(),
    };
    let settled_at = record.mass_removal.map_or(record.removals_settled_at, |known| known.until);
    let recent = removed((now - HOUR).max(settled_at + 1)..=i64::MAX, fewest).await?;
    let active_users = if recent.span.count >= fewest { tenant.count_active_users().await? } else { 0 };
    let percent = endpoint.mass_removal_percent.unwrap_or(DEFAULT_MASS_REMOVAL_PERCENT);
    Ok(Leavers { fewest, percent, on_record, recent, active_users })
}

async fn subjects(tenant: Tenant<'_>, facts: &Facts) -> Result<HashMap<Uuid, Subject>> {
    let lists = [
        first_named(facts.leavers.on_record.first.iter().copied()),
        first_named(facts.leavers.recent.first.iter().copied()),
        first_named(facts.refused.iter().map(|removal| removal.member_id)),
        first_named(facts.refused.iter().map(|removal| removal.group_id)),
        facts.unread.iter().map(|write| write.resource_id).collect(),
        first_named(facts.doubts.iter().flat_map(|facts| &facts.members).copied()),
        facts.sync.users(),
    ];
    let owed = facts.webhooks.iter().map(|webhook| first_named(webhook.owed.iter().map(|owed| owed.subject_id)));
    let mut keys = Vec::from_iter(lists.into_iter().chain(owed).flatten().filter(|key| !key.is_nil()));
    keys.sort_unstable();
    keys.dedup();
    let mut subjects: HashMap<_, _> =
        tenant.subjects(&keys).await?.into_iter().map(|subject| (subject.id, subject)).collect();
    keys.retain(|key| !subjects.contains_key(key));
    for keys in keys.chunks(NAMED) {
        for deletion in tenant.deletions_of(keys).await? {
            let last = deletion.record()?;
            let user_name = (last.kind == Kind::User).then(|| last.name().to_owned());
            subjects.insert(
                last.id,
                Subject { id: last.id, display: last.display().to_owned(), user_name, ..Subject::default() },
            );
        }
    }
    Ok(subjects)
}
