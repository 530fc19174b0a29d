//! The rule for each kind of problem, and the words for it: what happened, and what to do.

use scim_proto::{
    time::{DAY, HOUR, readable},
    v1::ProblemKind,
};
use uuid::Uuid;

use crate::{
    failure::Result,
    scim::health::{MassRemoval, Problem, Record},
    service::{Service, support::without_query},
    store::{Tenant, endpoints::Endpoint, health::webhooks::FAILURES},
};

const EXPIRY_NOTICE: i64 = 30 * DAY;
pub const DEFAULT_MASS_REMOVAL_USERS: i64 = 25;
pub const DEFAULT_MASS_REMOVAL_PERCENT: i64 = 20;

/// One look at an endpoint.
pub struct Examination<'a> {
    pub service: &'a Service,
    pub endpoint: &'a Endpoint,
    pub last_request_at: Option<i64>,
    pub now: i64,
    pub record: Record,
    /// When the passing of time alone may change the result.
    pub due_at: i64,
}

fn called(label: Option<&str>) -> String {
    label.map(|label| format!(" \"{label:.100}\"")).unwrap_or_default()
}

impl<'a> Examination<'a> {
    /// The gravest first.
    pub async fn problems(&mut self) -> Result<Vec<Problem>> {
        let found = [
            self.mass_removal().await?,
            self.refused_removal().await?,
            self.failing_webhook().await?,
            self.expiry().await?,
            self.dead_credential(),
        ];
        Ok(found.into_iter().flatten().collect())
    }

    fn tenant(&self) -> Tenant<'a> {
        self.service.db.reader().tenant(self.endpoint.id)
    }

    async fn expiry(&mut self) -> Result<Option<Problem>> {
        let credentials = self.service.db.reader().credentials(Some(self.endpoint.id)).await?;
        let last = credentials.iter().max_by_key(|credential| credential.expires_at.unwrap_or(i64::MAX));
        let Some((last, end)) = last.and_then(|last| Some((last, last.expires_at?))) else { return Ok(None) };
        let (name, when) = (called(last.label.as_deref()), readable(end));
        if end <= self.now {
            let detail = format!(
                "The last credential{name} expired on {when}, so nothing is being provisioned and leavers keep their access. \
                 Give the provider a new one."
            );
            return Ok(Some(Problem::new(ProblemKind::CredentialExpired, end, detail)));
        }
        let notice = end - EXPIRY_NOTICE;
        self.due_at = self.due_at.min(if notice > self.now { notice } else { end });
        let detail = format!(
            "The last credential{name} expires on {when}, and provisioning stops then. Give the provider a new one."
        );
        Ok((notice <= self.now)
            .then(|| Problem::new(ProblemKind::CredentialExpiring, notice.max(last.created_at), detail)))
    }

    fn dead_credential(&mut self) -> Option<Problem> {
        let used = self.record.dead_credential.as_ref()?;
        if self.last_request_at > Some(used.last) {
            if !used.recurs || used.last + HOUR <= self.now {
                return None;
            }
            self.due_at = self.due_at.min(used.last + HOUR);
        }
        let detail = format!(
            "The provider is still sending the {} credential{}, last on {}, and is refused. Give it a live one.",
            if used.was_revoked { "revoked" } else { "expired" },
            called(used.label.as_deref()),
            readable(used.last)
        );
        Some(Problem::new(ProblemKind::AuthenticationFailing, used.since, detail))
    }

    async fn refused_removal(&self) -> Result<Option<Problem>> {
        if !self.tenant().has_refused_removals().await? {
            return Ok(None);
        }
        self.service.db.idempotent_writer().tenant(self.endpoint.id).forget_settled_removals().await?;
        let Some(oldest) = self.tenant().oldest_refused_removal().await? else { return Ok(None) };
        let names = self.tenant().names(&[oldest.member_id, oldest.group_id]).await?;
        let name = |id: Uuid| names.iter().find(|name| name.id == id).map_or("", |name| &name.display);
        let who = name(oldest.member_id);
        let group =
            if oldest.group_id.is_nil() { String::new() } else { format!(" from {:.100}", name(oldest.group_id)) };
        let others = match oldest.total - 1 {
            0 => String::new(),
            1 => " So was one more removal.".to_owned(),
            more => format!(" So were {more} more removals."),
        };
        let detail = format!(
            "The provider's request to remove {who:.100}{group} was refused, so they still have that access.{others} The reason: {} \
             Mend that, and have the provider send it again.",
            oldest.reason
        );
        Ok(Some(Problem {
            resource: Some(oldest.member_id),
            ..Problem::new(ProblemKind::RemovalRefused, oldest.time, detail)
        }))
    }

    async fn failing_webhook(&self) -> Result<Option<Problem>> {
        let webhooks = self.tenant().webhook_standings(None).await?;
        let Some(webhook) = webhooks.iter().find(|webhook| webhook.has_expired || webhook.failures >= FAILURES) else {
            return Ok(None);
        };
        let url = without_query(&webhook.url);
        let detail = if webhook.has_expired {
            format!(
                "The webhook to {url} has missed events, so your app may not know who left. Resynchronise the app, and replay the webhook."
            )
        } else {
            let error = webhook.last_error.as_deref().unwrap_or_default();
            format!(
                "The webhook to {url} keeps failing ({error}), so your app is not told who leaves. Mend its receiver, or skip the stuck event."
            )
        };
        let known = self.record.announced.iter().flat_map(|report| &report.problems).chain(&self.record.dismissed);
        let known_since = known
            .filter(|problem| problem.kind == ProblemKind::WebhookFailing as i32)
            .map(|problem| problem.since)
            .next();
        let since = webhook.failing_since.or(known_since).unwrap_or(self.now);
        Ok(Some(Problem {
            of_every_endpoint: webhook.of_every_endpoint,
            ..Problem::new(ProblemKind::WebhookFailing, since, detail)
        }))
    }

    /// It lasts until most of its people are back, since whoever is asked about it comes later than an hour.
    async fn mass_removal(&mut self) -> Result<Option<Problem>> {
        if let Some(known) = self.record.mass_removal.take() {
            let removed = self.tenant().still_removed(known.since..=known.until + HOUR).await?;
            if removed.count >= known.threshold {
                let until = removed.last.unwrap_or_default().max(known.until);
                return Ok(Some(self.keep_open(MassRemoval { until, ..known }, removed.count)));
            }
            self.record.removals_settled_at = known.until;
        }
        let fewest = self.endpoint.mass_removal_users.unwrap_or(DEFAULT_MASS_REMOVAL_USERS);
        let removed =
            self.tenant().still_removed((self.now - HOUR).max(self.record.removals_settled_at + 1)..=i64::MAX).await?;
        if removed.count < fewest {
            return Ok(None);
        }
        let active_before = self.tenant().count_active_users().await? + removed.count;
        let percent = self.endpoint.mass_removal_percent.unwrap_or(DEFAULT_MASS_REMOVAL_PERCENT);
        let threshold = fewest.max((active_before * percent + 99) / 100);
        let times = removed.first.zip(removed.last).filter(|_| removed.count >= threshold);
        Ok(times.map(|(since, until)| self.keep_open(MassRemoval { since, until, threshold }, removed.count)))
    }

    fn keep_open(&mut self, open: MassRemoval, count: i64) -> Problem {
        self.record.mass_removal = Some(open);
        // Its events pass their retention some day.
        self.due_at = self.due_at.min(self.now + DAY);
        let detail = format!(
            "{count} users were deactivated or deleted from {} on. If that was a mistake, restore the deleted ones and have the \
             provider assign them all again. If it was meant, dismiss this.",
            readable(open.since)
        );
        Problem { until: Some(open.until), ..Problem::new(ProblemKind::MassRemoval, open.since, detail) }
    }
}
