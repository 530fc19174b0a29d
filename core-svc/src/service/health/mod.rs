//! Whether an endpoint needs attention, and why. It owns the checks, and no other part calls it: they leave
//! `Observations`, or mark an endpoint as due in the database.

mod doubts;
mod facts;
mod meant_user;
mod monitor;
mod record;
pub mod refusals;
mod rules;

use std::{
    sync::{
        Arc,
        atomic::{AtomicI64, Ordering::Relaxed},
    },
    time::Duration,
};

use scim_proto::{
    audit::Action,
    error::Error,
    time,
    v1::{self as pb, EventType, ProblemKind},
};
use scim_runtime::persistence::Persistence;
use uuid::Uuid;

use self::{
    monitor::Monitor,
    record::{HealthRecord, Occurrence},
    rules::{Verdict, judge},
};
use super::{
    feed::Feed,
    messages::{
        event::EventData,
        health::Report,
        ids::{WithIds, with_ids},
    },
    shared::{
        Base,
        admission::Admission,
        caller::{Caller, SYSTEM},
        endpoint_finder::{EndpointFinder, no_endpoint},
        observations::Observations,
        traces::Traces,
    },
    webhooks::Webhooks,
};
use crate::{
    failure::Result,
    scim::{Limits, health::bit},
    store::{
        Database, Transaction,
        audit::Entry,
        endpoints::Endpoint,
        feed::events::NewEvent,
        health::checks::{Check, Contact, DUE_NOW, LastCheck},
    },
};

/// How often a check starts again because another replica's came between.
const ATTEMPTS: usize = 5;

/// What a check found, with the occurrences behind its problems.
type Checked = (Report, Vec<Occurrence>);

fn read_record(json: Option<&str>) -> Result<HealthRecord> {
    Ok(json.map(serde_json::from_str).transpose()?.unwrap_or_default())
}

pub struct Health {
    db: Arc<Database>,
    limits: Limits,
    admission: Arc<Admission>,
    observations: Arc<Observations>,
    endpoints: Arc<EndpointFinder>,
    feed: Arc<Feed>,
    webhooks: Arc<Webhooks>,
    /// `SCIM_HEALTH_GRACE` as this process was given it, and the one that it judges by, in microseconds.
    own_grace: i64,
    grace: AtomicI64,
    monitor: Monitor,
    /// The refusals of direct calls that wait to be noted.
    pub refusals: Persistence,
}

impl Health {
    pub fn new(base: &Base, feed: &Arc<Feed>, webhooks: &Arc<Webhooks>, grace: Duration) -> Arc<Self> {
        let own_grace = grace.as_micros().try_into().unwrap_or(i64::MAX);
        Arc::new(Self {
            db: base.db.clone(),
            limits: base.limits,
            admission: base.admission.clone(),
            observations: base.observations.clone(),
            endpoints: base.endpoints.clone(),
            feed: feed.clone(),
            webhooks: webhooks.clone(),
            own_grace,
            grace: own_grace.into(),
            monitor: Monitor::default(),
            refusals: Persistence::default(),
        })
    }

    pub async fn get_health(&self, caller: &Caller, request: pb::GetHealthRequest) -> Result<WithIds<pb::Health>> {
        let endpoint = self.endpoints.inspected(caller, &request.endpoint_id).await?.id;
        let _permit = self.admission.admit(endpoint, &caller.usage).await?;
        let (report, _) = self.check_health_now(endpoint).await?;
        let active_users = Some(self.db.reader().tenant(endpoint).count_active_users().await?);
        with_ids(&self.db, endpoint, pb::Health { active_users, ..report.into() }).await
    }

    pub async fn dismiss_problem(&self, caller: &Caller, request: pb::DismissProblemRequest) -> Result<()> {
        let endpoint = self.endpoints.managed(caller, &request.endpoint_id).await?.id;
        let kind = request.kind();
        if kind == ProblemKind::Unspecified {
            return Err(Error::invalid_value("kind must be a kind of problem.").into());
        }
        let overdue = time::now().saturating_sub(self.grace());
        let (report, shown) = self.check_health_now(endpoint).await?;
        if report.kinds() & bit(kind) == 0 {
            return Ok(());
        }
        let entry = caller.did(Action::ProblemDismissed, endpoint).to(kind.name()).once(Uuid::now_v7());
        let problems = report.problems.iter().filter(|problem| problem.kind == kind as i32);
        let people = Vec::from_iter(problems.flat_map(|problem| &problem.people).map(|(key, _)| key));
        let entry = entry.ending(&serde_json::json!({ "people": Some(people).filter(|all| !all.is_empty()) }));
        let delete_rows = async |transaction: &Transaction| {
            let tenant = transaction.tenant(endpoint);
            if kind == ProblemKind::AppNotTold {
                tenant.dismiss_owed(overdue).await?;
            } else {
                tenant.dismiss_refused_removals(overdue).await?;
                tenant.dismiss_unread_writes(overdue).await?;
            }
            Ok(())
        };
        match kind {
            ProblemKind::RemovalRefused | ProblemKind::AppNotTold => self.db.audited(&entry, delete_rows).await?,
            ProblemKind::RoleInDoubt => self.dismiss_doubts(endpoint, overdue, request.only_listed, &entry).await?,
            _ => {}
        }
        self.check_and_record(endpoint, |record, _| record.dismiss(kind, &shown), Some(&entry)).await.map(drop)
    }

    /// Takes a person out of what the last check has kept.
    pub async fn erase(&self, endpoint: Uuid, traces: &Traces) -> Result<()> {
        self.store_observations().await?;
        self.check_health(endpoint, |record, _| record.erase(traces)).await.map(drop)
    }

    fn grace(&self) -> i64 {
        self.grace.load(Relaxed)
    }

    /// A command has a core of its own. It must judge as the servers do, or it would overwrite their verdict.
    pub async fn adopt_servers_grace(&self) -> Result<()> {
        self.grace.store(self.db.reader().servers_grace().await?.unwrap_or(self.own_grace), Relaxed);
        Ok(())
    }

    /// For a core that serves.
    pub fn use_own_grace(&self) {
        self.grace.store(self.own_grace, Relaxed);
    }

    pub async fn publish_grace(&self) -> Result<()> {
        self.db.idempotent_writer().set_servers_grace(self.own_grace).await
    }

    /// A check that sees all that this replica has answered so far.
    async fn check_health_now(&self, endpoint: Uuid) -> Result<Checked> {
        self.store_observations().await?;
        self.feed.advance_feed().await?;
        Ok(self.check_health(endpoint, |_, _| ()).await?.ok_or_else(|| no_endpoint(&endpoint.to_string()))?)
    }

    /// Works the health out, stores it, and announces it if it is news. `None` if the endpoint is gone. `change` gets
    /// the stored record first, with the times of the last requests. No lock is held while the facts are read.
    async fn check_health(&self, id: Uuid, change: impl Fn(&mut HealthRecord, Contact)) -> Result<Option<Checked>> {
        self.check_and_record(id, change, None).await
    }

    /// The same, with the entry for an operator's change.
    async fn check_and_record(
        &self,
        id: Uuid,
        change: impl Fn(&mut HealthRecord, Contact),
        entry: Option<&Entry>,
    ) -> Result<Option<Checked>> {
        for _ in 0..ATTEMPTS {
            let Some(endpoint) = self.db.reader().endpoint(&id.to_string()).await? else { return Ok(None) };
            let Some(last) = self.db.reader().tenant(id).last_health_check().await? else {
                self.db.idempotent_writer().make_health_due(vec![id]).await?;
                continue;
            };
            let mut record = read_record(last.record.as_deref())?;
            change(&mut record, last.contact);
            if let Some(checked) = self.check_once(&endpoint, &last, record, entry).await? {
                return Ok(Some(checked));
            }
        }
        Err(Error::unavailable("The endpoint's health keeps changing. Try again shortly.").into())
    }

    /// `None` if another check was stored meanwhile.
    async fn check_once(
        &self,
        endpoint: &Endpoint,
        last: &LastCheck,
        record: HealthRecord,
        entry: Option<&Entry>,
    ) -> Result<Option<Checked>> {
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
        if let Some(entry) = entry.filter(|_| is_stored) {
            transaction.record(entry.clone());
        }
        transaction.commit().await?;
        if is_news {
            self.feed.note_written();
        }
        Ok(is_stored.then_some((report, shown)))
    }
}
