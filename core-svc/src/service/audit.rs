//! Reading the audit log, and keeping it to its retention.

use std::{collections::HashMap, sync::Arc, time::Duration};

use scim_proto::{audit::Action, error::Error, time, v1 as pb};
use serde_json::Value;
use uuid::Uuid;

use super::{
    messages::ids::with_ids,
    shared::{
        Base,
        caller::{Caller, Scopes},
        input::{label, page_limit},
        signer::Signer,
    },
};
use crate::{
    failure::Result,
    scim::parse_id,
    store::{
        Database,
        audit::{AuditFilter, Change, StoredEntry},
        logs::{id_floor, ids_between, time_of},
    },
};

fn message(entry: StoredEntry) -> Result<pb::AuditEntry> {
    let given = |value: Value| (!value.is_null()).then(|| value.into());
    let change =
        |(name, Change { before, after })| (name, pb::AuditChange { before: given(before), after: given(after) });
    let changed = entry.changes()?.into_iter().map(change).collect();
    Ok(pb::AuditEntry {
        id: entry.id.into(),
        time: Some(time::timestamp(time_of(entry.id))),
        actor: entry.actor,
        actor_label: entry.actor_label,
        via: entry.via as i32,
        action: entry.action,
        endpoint_id: entry.endpoint_id.map(String::from),
        endpoint_name: entry.endpoint_name,
        target: entry.target,
        changed,
        request_id: entry.request_id,
    })
}

/// A misspelt action is refused, since an empty list would say that nobody did it.
fn filter(request: &pb::ListAuditEntriesRequest) -> Result<AuditFilter> {
    let mut actions = Action::all().map(Action::name);
    let action = actions.find(|name| name.eq_ignore_ascii_case(request.action.trim()));
    if action.is_none() && !request.action.is_empty() {
        let detail = format!("action must be one of {}.", Vec::from_iter(Action::all().map(Action::name)).join(", "));
        return Err(Error::invalid_value(detail).into());
    }
    let reference = label("endpointId", Some(request.endpoint_id.trim().to_owned()))?;
    let endpoint = reference.as_deref().and_then(parse_id);
    Ok(AuditFilter {
        endpoint,
        endpoint_name: reference.filter(|_| endpoint.is_none()),
        actor: label("actor", Some(request.actor.trim().to_owned()))?,
        action,
    })
}

pub struct Audit {
    db: Arc<Database>,
    signer: Arc<Signer>,
    pub retention: Duration,
}

impl Audit {
    pub fn new(base: &Base, retention: Duration) -> Arc<Self> {
        Arc::new(Self { db: base.db.clone(), signer: base.signer.clone(), retention })
    }

    pub async fn list_audit_entries(
        &self,
        caller: &Caller,
        request: pb::ListAuditEntriesRequest,
    ) -> Result<pb::ListAuditEntriesResponse> {
        caller.require(Scopes::MANAGE)?;
        let filter = filter(&request)?;
        let query = ("audit", &filter);
        let before = self.signer.open(&query, &request.cursor)?;
        let ids = ids_between(request.since.map(time::micros), request.until.map(time::micros), before);
        let (stored, has_more) =
            self.db.reader().audit_entries(&filter, ids, page_limit(request.limit, 100) as usize).await?;
        let next_cursor = match stored.last() {
            Some(last) if has_more => self.signer.seal(&query, &last.id)?,
            _ => String::new(),
        };
        let mut entries: Vec<_> = stored.into_iter().map(message).collect::<Result<_>>()?;
        let mut by_endpoint = HashMap::<Uuid, Vec<_>>::new();
        for entry in &mut entries {
            by_endpoint.entry(parse_id(entry.endpoint_id()).unwrap_or_default()).or_default().push(entry);
        }
        for (endpoint, entries) in by_endpoint {
            with_ids(&self.db, endpoint, entries).await?;
        }
        Ok(pb::ListAuditEntriesResponse { entries, next_cursor })
    }

    pub async fn expire(&self, cutoff: i64) -> Result<()> {
        self.db.idempotent_writer().expire_audit_entries(id_floor(cutoff)).await
    }
}
