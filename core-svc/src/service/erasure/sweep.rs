//! Taking a deleted user's traces out of everything else.

use std::time::Duration;

use scim_proto::v1::EventType;
use scim_runtime::body::compute;
use uuid::Uuid;

use super::{Erasure, Person};
use crate::{
    failure::Result,
    scim::Document,
    service::{
        messages::event::EventData,
        shared::{
            caller::{Caller, Scopes},
            traces::{ERASED, Traces, Values, comparable, stand_in_name, values_in},
        },
    },
    store::{
        access::people::People,
        erasure::StoredErasure,
        feed::events::{EventQuery, EventSearch, StoredEvent, TypeSet, is_full_page},
    },
};

/// The request log and health hear of a request a moment after its answer. This lets those of earlier requests arrive.
const SETTLING: Duration = Duration::from_millis(1500);
const PAGE: usize = 500;

fn own_events(endpoint: Uuid, user: Uuid) -> EventQuery {
    let search = EventSearch { resource: Some(user), ..EventSearch::default() };
    EventQuery { search, ..EventQuery::after(Some(endpoint), TypeSet::OF_USERS, 0, PAGE as i64) }
}

impl Erasure {
    pub(super) async fn sweep(&self, erasure: &StoredErasure, mut person: Person) -> Result<()> {
        let (endpoint, user) = (erasure.endpoint_id, erasure.user_id);
        let tenant = self.db.idempotent_writer().tenant(endpoint);
        tokio::time::sleep(SETTLING).await;
        self.feed.advance_feed().await?;

        // Their own events go first, since health and the webhooks copy names from those.
        let last_blanked = self.read_history(endpoint, user, &mut person.values).await?;
        // An import may have given the key to somebody again, whose events stay.
        let last_own = if self.is_there(endpoint, user).await? { last_blanked } else { i64::MAX };
        // Another sweep of the same person may have blanked events since this one began. It noted their values first.
        person.add_values_of(tenant.erasure_traces(user).await?)?;
        tenant.set_erasure_traces(user, Some(serde_json::to_string(&person)?)).await?;
        let Person { id, mut values } = person;
        let all_theirs = Traces::new(user, &id, values.clone())?;
        self.rewrite_events(own_events(endpoint, user), last_own, &all_theirs).await?;

        let reports = self.survey(endpoint, &all_theirs, &mut values).await?;
        let only_theirs = Traces::new(user, &id, values.clone())?;
        let caller = Caller::everywhere(&erasure.actor, Scopes::MANAGE);
        for report in reports {
            let call = self.directory.continue_call(&caller, &endpoint.to_string()).await?;
            call.erase_manager(report, &only_theirs).await?;
            drop(call);
            caller.usage.release();
        }

        // Health quotes refusals, and those may quote a value that the person never came to have.
        values
            .extend(self.logs.errors_about(endpoint, &only_theirs).await?.iter().filter_map(|error| comparable(error)));
        let with_errors = Traces::new(user, &id, values)?;
        tenant.erase_from_health(user, stand_in_name(user)).await?;
        tenant.replace_reasons(|reason| with_errors.are_in(reason), ERASED).await?;
        self.health.erase(endpoint, &with_errors).await?;

        let head = self.feed.advance_feed().await?.head;
        let types = TypeSet::OF_USERS.or(TypeSet::of(&[EventType::EndpointHealthChanged]));
        self.rewrite_events(EventQuery::after(Some(endpoint), types, 0, PAGE as i64), last_own.min(head), &with_errors)
            .await?;
        self.logs.erase(endpoint, &only_theirs).await?;
        tenant.restart_deliveries().await
    }

    pub(super) async fn last_event_at(&self, endpoint: Uuid, user: Uuid) -> Result<Option<i64>> {
        let query = EventQuery::last_about(endpoint, TypeSet::OF_USERS, user);
        Ok(self.db.reader().events(&query, i64::MAX).await?.pop().map(|last| last.event.time))
    }

    /// Adds the values that the user's events hold. Gives the position of the last that is blanked already.
    async fn read_history(&self, endpoint: Uuid, user: Uuid, values: &mut Values) -> Result<i64> {
        let (mut query, mut erased_at) = (own_events(endpoint, user), 0);
        loop {
            let page = self.db.reader().events(&query, i64::MAX).await?;
            for StoredEvent { position, event, .. } in &page {
                let data: EventData = serde_json::from_str(&event.data)?;
                query.from = *position;
                if data.erased {
                    erased_at = *position;
                    continue;
                }
                values.extend(data.resource.as_deref().into_iter().chain([&data.previous]).flat_map(values_in));
                let summaries = data.access.into_iter().chain(data.previous_access);
                values.extend(
                    summaries.flat_map(|it| it.email.into_iter().chain([it.name])).filter_map(|it| comparable(&it)),
                );
            }
            if !is_full_page(&page, &query) {
                return Ok(erased_at);
            }
        }
    }

    /// Reads every user. Gives those whose `manager` may be the person, and takes from `values` each that one of them has
    /// too, as an attribute or as their id, since it tells nothing of this person.
    pub(super) async fn survey(&self, endpoint: Uuid, traces: &Traces, values: &mut Values) -> Result<Vec<Uuid>> {
        let tenant = self.db.reader().tenant(endpoint);
        let (mut reports, mut after) = (Vec::new(), Uuid::nil());
        loop {
            let users = tenant.users_after(after, PAGE).await?;
            let Some(last) = users.last() else { return Ok(reports) };
            after = *last;
            let ids = users.iter().map(Uuid::to_string).chain(tenant.foreign_ids(&users).await?.into_values());
            ids.filter_map(|id| comparable(&id)).for_each(|id| _ = values.remove(&id));
            let mut visit = |people: &People| {
                for user in &people.users {
                    let mut doc: Document = serde_json::from_str(&user.json).unwrap_or_default();
                    values_in(&doc).iter().for_each(|value| _ = values.remove(value));
                    reports.extend(traces.erase_manager(&mut doc).then_some(user.person.id));
                }
            };
            tenant.visit_people(&users, |people| compute(users.len() == PAGE, || visit(people))).await?;
        }
    }

    /// Those that the query finds, up to the position `last`.
    async fn rewrite_events(&self, mut query: EventQuery, last: i64, traces: &Traces) -> Result<()> {
        loop {
            let page = self.db.reader().events(&query, last).await?;
            let is_full = is_full_page(&page, &query);
            let mut positions = Vec::new();
            compute(is_full, || -> Result<()> {
                for stored in &page {
                    positions.extend(traces.erased_from(&stored.event)?.map(|_| stored.position));
                }
                Ok(())
            })?;
            let rewrite = || async {
                let transaction = self.db.begin().await?;
                let tenant = transaction.tenant(query.endpoint.unwrap_or_default());
                tenant.rewrite_events(positions.clone(), |event| traces.erased_from(event)).await?;
                transaction.commit().await
            };
            if !positions.is_empty() {
                self.db.retrying(rewrite).await?;
            }
            match page.last() {
                Some(stored) if is_full => query.from = stored.position,
                _ => return Ok(()),
            }
        }
    }
}
