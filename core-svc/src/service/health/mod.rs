//! Whether an endpoint needs attention, and why.

mod facts;
pub mod monitor;
pub mod observations;
pub mod record;
pub mod refusals;
mod rules;

use scim_proto::{
    error::Error,
    time,
    v1::{self as pb, EventType, ProblemKind},
};
use uuid::Uuid;

use self::{
    record::{Occurrence, Record, Report},
    rules::{Verdict, judge},
};
use super::{
    Service,
    auth::{Caller, SYSTEM},
    event_format::EventData,
    lookup::no_endpoint,
};
use crate::{
    failure::Result,
    store::{
        endpoint_list::Listed,
        endpoints::Endpoint,
        events::NewEvent,
        health::checks::{Check, Contact, DUE_NOW, LastCheck},
    },
};

pub const DEFAULT_MASS_REMOVAL_USERS: i64 = 25;
pub const DEFAULT_MASS_REMOVAL_PERCENT: i64 = 20;
/// How often a check starts again because another replica's came between.
const ATTEMPTS: usize = 5;

/// What a check found, with the occurrences behind its problems.
type Checked = (Report, Vec<Occurrence>);

fn read_record(json: Option<&str>) -> Result<Record> {
    Ok(json.map(serde_json::from_str).transpose()?.unwrap_or_default())
}

/// An endpoint's health as it was last checked.
pub fn of_listed(listed: &Listed) -> Result<pb::Health> {
    let problems = read_record(listed.record.as_deref())?.announced.unwrap_or_default().problems;
    Ok(Report { state: listed.state.into(), last_request_at: listed.last_request_at, problems }.into())
}

impl Service {
    pub async fn get_health(&self, caller: &Caller, request: pb::GetHealthRequest) -> Result<pb::Health> {
        let endpoint = self.inspected_endpoint(caller, &request.endpoint_id).await?.id;
        let _permit = self.admission.admit(endpoint, &caller.usage).await?;
        let (report, _) = self.check_health_now(endpoint).await?;
        let active_users = Some(self.db.reader().tenant(endpoint).count_active_users().await?);
        self.with_ids(endpoint, pb::Health { active_users, ..report.into() }).await
    }

    pub async fn dismiss_problem(&self, caller: &Caller, request: pb::DismissProblemRequest) -> Result<()> {
        let endpoint = self.managed_endpoint(caller, &request.endpoint_id).await?.id;
        let kind = request.kind();
        if kind == ProblemKind::Unspecified {
            return Err(Error::invalid_value("kind must be a kind of problem.").into());
        }
        let overdue = time::now().saturating_sub(self.grace());
        let (_, shown) = self.check_health_now(endpoint).await?;
        let tenant = self.db.idempotent_writer().tenant(endpoint);
        if kind == ProblemKind::RemovalRefused {
            tenant.dismiss_refused_removals(overdue).await?;
            tenant.dismiss_unread_writes(overdue).await?;
        } else if kind == ProblemKind::AppNotTold {
            tenant.dismiss_owed(overdue).await?;
        }
        self.check_health(endpoint, |record, _| record.dismiss(kind, &shown)).await.map(drop)
    }

    fn grace(&self) -> i64 {
        self.health_grace.as_micros().try_into().unwrap_or(i64::MAX)
    }

    /// After a change to an endpoint or its credentials. That change stands even if this fails.
    pub(super) async fn recheck_health(&self, endpoint: Uuid) {
        if let Err(error) = self.db.idempotent_writer().make_health_due(vec![endpoint]).await {
            tracing::warn!(%error, %endpoint, "cannot ask for a check of health");
        }
    }

    /// A check that sees all that this replica has answered so far.
    async fn check_health_now(&self, endpoint: Uuid) -> Result<Checked> {
        self.store_observations().await?;
        self.advance_feed().await?;
        Ok(self.check_health(endpoint, |_, _| ()).await?.ok_or_else(|| no_endpoint(&endpoint.to_string()))?)
    }

    /// Works the health out, stores it, and announces it if it is news. `None` if the endpoint is gone. `change` gets
    /// the stored record first, with the times of the last requests. No lock is held while the facts are read.
    async fn check_health(&self, id: Uuid, change: impl Fn(&mut Record, Contact)) -> Result<Option<Checked>> {
        for _ in 0..ATTEMPTS {
            let Some(endpoint) = self.db.reader().endpoint(&id.to_string()).await? else { return Ok(None) };
            let Some(last) = self.db.reader().tenant(id).last_health_check().await? else {
                self.db.idempotent_writer().make_health_due(vec![id]).await?;
                continue;
            };
            let mut record = read_record(last.record.as_deref())?;
            change(&mut record, last.contact);
            if let Some(checked) = self.check_once(&endpoint, &last, record).await? {
                return Ok(Some(checked));
            }
        }
        Err(Error::unavailable("The endpoint's health keeps changing. Try again shortly.").into())
    }

    /// `None` if another check was stored meanwhile.
    async fn check_once(&self, endpoint: &Endpoint, last: &LastCheck, record: Record) -> Result<Option<Checked>> {
        let now = time::now();
        let facts = self.gather_facts(endpoint, last.contact, &record, now).await?;
        let Verdict { problems, shown, found, due_at, mut record } = judge(&facts, record, now, self.grace());
        let report = Report::new(endpoint.active, last.contact.last_request_at, problems);

        let before = record.announced.replace(report.clone()).unwrap_or_else(|| Report::new(true, None, Vec::new()));
        let mut event = None;
        if report.is_news_after(&before) {
            let data = EventData { health: Some(report.clone()), previous_health: Some(before), ..Default::default() };
            event = Some(NewEvent {
                id: Uuid::now_v7(),
                resource_id: endpoint.id,
                kind: EventType::EndpointHealthChanged as i64,
                version: last.revision + 1,
                time: now,
                actor: SYSTEM.to_owned(),
                data: serde_json::to_string(&data)?,
            });
        }
        let check = Check { record: serde_json::to_string(&record)?, shown: report.kinds(), found, due_at };
        if last.record.as_ref() == Some(&check.record) && (last.due_at == DUE_NOW || last.due_at == due_at) {
            return Ok(Some((report, shown)));
        }
        let is_news = event.is_some();
        let transaction = self.db.begin().await?;
        transaction.hold_locks_briefly().await?;
        let is_stored = transaction.tenant(endpoint.id).store_health_check(last, check, event).await?;
        transaction.commit().await?;
        if is_news {
            self.feed.written.notify_one();
        }
        Ok(is_stored.then_some((report, shown)))
    }
}
