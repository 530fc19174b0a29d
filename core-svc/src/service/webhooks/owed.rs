//! Keeping account of the removals that webhooks owe. `store::owed` has the invariant.

use std::collections::{BTreeSet, HashMap, HashSet};

use scim_proto::v1::EventType;
use uuid::Uuid;

use super::{
    Webhooks,
    meaning::{MAY_REMOVE, Told, removals_in},
};
use crate::{
    failure::Result,
    scim::Kind,
    store::{
        Transaction,
        feed::events::{EventQuery, TypeSet, is_full_page},
        webhooks::{
            owed::{Owed, Queues, Unnoted},
            queues::QueueKey,
        },
    },
};

/// About how many events are read, and how many rows are written, at a time. The sequencer may wait for those rows.
const PAGE: usize = 1000;

impl Webhooks {
    /// Notes the removals that these queues have waiting, at least up to the position `through`.
    pub async fn note_removals(&self, queues: Queues, through: i64) -> Result<()> {
        loop {
            let behind = self.db.reader().unnoted_queues(queues, through).await?;
            if behind.is_empty() {
                return Ok(());
            }
            for queue in behind {
                self.note_next_removals(&queue).await?;
            }
        }
    }

    async fn note_next_removals(&self, queue: &Unnoted) -> Result<()> {
        let endpoint = queue.key.endpoint_id;
        let query = EventQuery::after(Some(endpoint), TypeSet(queue.types).and(MAY_REMOVE), queue.after, PAGE as i64);
        let events = self.db.reader().events(&query, queue.newest).await?;
        let mut stop = events.last().map(|last| last.position).filter(|_| is_full_page(&events, &query));
        let mut removals = Vec::new();
        for event in &events {
            removals.extend(removals_in(event)?);
            if removals.len() >= PAGE {
                stop = Some(event.position);
                break;
            }
        }
        self.mark_groups(endpoint, &mut removals).await?;
        self.db.retrying(|| self.db.note_owed(queue, stop.unwrap_or(queue.newest), &removals)).await
    }

    /// Corrects the kind of those members that are groups, or were.
    async fn mark_groups(&self, endpoint: Uuid, removals: &mut [Owed]) -> Result<()> {
        let members =
            BTreeSet::from_iter(removals.iter().filter(|owed| !owed.group_id.is_nil()).map(|owed| owed.subject_id));
        let groups: HashSet<_> =
            self.db.reader().tenant(endpoint).ever_groups(&Vec::from_iter(members)).await?.into_iter().collect();
        for owed in removals.iter_mut().filter(|owed| groups.contains(&owed.subject_id)) {
            owed.subject_kind = Kind::Group as i64;
        }
        Ok(())
    }

    /// Removes the events from before `cutoff`, once the removals in them that a webhook owes have been noted.
    pub async fn prune_events(&self, cutoff: i64) -> Result<()> {
        if self.db.reader().has_events_before(cutoff).await? {
            let head = self.feed.history().head;
            self.note_removals(Queues::default(), head).await?;
            self.feed.prune(cutoff, head).await?;
        }
        self.db.forget_deleted_endpoints().await
    }

    /// Has the health of those endpoints checked of which the webhook owes a removal.
    pub(super) async fn recheck_owed(&self, webhook: Uuid) -> Result<()> {
        self.db.idempotent_writer().make_health_due(self.db.reader().endpoints_owed_by(webhook).await?).await
    }
}

/// Deletes what the accepted events have settled. The transaction must hold the queue's row.
pub async fn settle(transaction: &Transaction, key: QueueKey, accepted: &[Told]) -> Result<()> {
    let mut about: HashMap<Uuid, Vec<&Told>> = HashMap::new();
    for told in accepted {
        told.subjects().iter().for_each(|subject| about.entry(*subject).or_default().push(told));
    }
    let deleted_groups =
        accepted.iter().filter(|told| told.event_type == EventType::GroupDeleted).map(|told| told.resource);
    let mut settled = transaction.owed_about(key, about.keys().copied().collect(), deleted_groups.collect()).await?;
    settled.retain(|owed| {
        let mut candidates = [owed.subject_id, owed.group_id].into_iter().filter_map(|id| about.get(&id)).flatten();
        candidates.any(|told| told.settles(owed))
    });
    if settled.is_empty() {
        return Ok(());
    }
    transaction.settle_owed(key, &settled).await?;
    transaction.make_health_due(vec![key.endpoint_id]).await
}
