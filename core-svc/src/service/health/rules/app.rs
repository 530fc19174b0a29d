//! Whether the app has been told of each removal.

use std::collections::HashSet;

use scim_proto::{
    time::{MINUTE, SECOND},
    v1::ProblemKind,
};

use super::{Judge, short, with_others};
use crate::{
    scim::Kind,
    service::{
        health::facts::{COUNTED, WebhookFacts, first_named},
        messages::health::{Problem, UntoldWebhook},
        shared::outbound::without_query,
    },
    store::{health::webhooks::FAILURES, webhooks::owed::Owed},
};

fn untold(facts: &WebhookFacts, owed: &[&Owed]) -> UntoldWebhook {
    let webhook = &facts.standing;
    let is_of_access = |owed: &Owed| owed.subject_kind == Kind::User as i64 && owed.group_id.is_nil();
    UntoldWebhook {
        id: webhook.id,
        url: without_query(&webhook.url).to_owned(),
        of_every_endpoint: webhook.of_every_endpoint,
        active: webhook.active,
        needs_announcing: webhook.takes_access_events()
            && owed.iter().any(|owed| webhook.has_missed(owed.position) && is_of_access(owed)),
        has_expired: webhook.is_past_retention,
        is_behind: owed.iter().any(|owed| !webhook.has_missed(owed.position)),
        has_missed: owed.iter().any(|owed| webhook.has_missed(owed.position)),
        replay_after: facts.replay_after.clone(),
    }
}

/// What is wrong with one webhook, and what to do.
fn advice(webhook: &UntoldWebhook) -> String {
    let state = if webhook.has_expired {
        "has expired. Replay it."
    } else if !webhook.active {
        "is paused. Resume it."
    } else if webhook.is_behind {
        "has not delivered that yet. If it is failing, mend its receiver."
    } else {
        "has gone past that."
    };
    let cure = match (webhook.has_missed, webhook.needs_announcing, &webhook.replay_after) {
        (false, ..) => "",
        (true, true, _) => " Tell the app again, since what it missed is not sent by itself.",
        (true, false, Some(_)) => " Replay it from before what it missed, which is not sent by itself.",
        (true, false, None) => {
            " What it missed can no longer be sent, so put the app right yourself, and dismiss this."
        }
    };
    format!(" The webhook to {} {state}{cure}", webhook.url)
}

impl Judge<'_> {
    pub(super) fn app_not_told(&mut self) -> Option<Problem> {
        let (mut owed, mut webhooks, mut is_cut_short) = (Vec::new(), Vec::new(), false);
        for facts in &self.facts.webhooks {
            let own = Vec::from_iter(
                facts.owed.iter().filter(|owed| facts.standing.has_missed(owed.position) || self.is_overdue(owed.time)),
            );
            if !own.is_empty() {
                webhooks.push(untold(facts, &own));
                is_cut_short |= own.len() == COUNTED;
                owed.extend(own);
            }
        }
        let Some(since) = owed.iter().map(|owed| owed.time).min() else { return self.not_announced() };
        // In case whoever ends it stops before it has asked for a check.
        self.look_again_at(self.now + 10 * MINUTE);

        // Users come before groups, and a name that an event gave stands in for one that is no longer known.
        owed.sort_by_key(|owed| owed.subject_kind);
        let stored_name =
            |key| owed.iter().find(|owed| owed.subject_id == key && !owed.name.is_empty()).map(|owed| &owed.name);
        let users = owed.iter().filter(|owed| owed.subject_kind == Kind::User as i64).map(|owed| owed.subject_id);
        let user_name =
            |key| self.facts.subjects.get(&key).and_then(|user| user.user_name.as_ref()).or(stored_name(key));
        let people = Vec::from_iter(
            first_named(users).into_iter().map(|key| (key, user_name(key).cloned().unwrap_or_default())),
        );
        let first = owed.first()?.subject_id;
        let name = self
            .display(first)
            .or(stored_name(first).map(|name| short(name)))
            .unwrap_or_else(|| "a deleted user".to_owned());
        let subjects = owed.iter().map(|owed| owed.subject_id).collect::<HashSet<_>>().len();

        let summary =
            format!("Your app has not been told of the removal of {}.", with_others(&name, subjects, is_cut_short));
        let detail =
            format!("{summary} It may still grant that access.{}", String::from_iter(webhooks.iter().map(advice)));
        Some(Problem {
            of_every_endpoint: webhooks.first().is_some_and(|webhook| webhook.of_every_endpoint),
            has_more: is_cut_short || subjects > people.len(),
            people,
            webhooks,
            ..Problem::new(ProblemKind::AppNotTold, since, summary, detail)
        })
    }

    /// A webhook of access events has nothing to deliver until the tracker has made them. This cannot be dismissed, since
    /// it is not known whom it is about.
    fn not_announced(&mut self) -> Option<Problem> {
        let since = self.facts.unannounced_since?;
        if !self.facts.webhooks.iter().any(|webhook| webhook.standing.takes_access_events()) || !self.is_overdue(since)
        {
            return None;
        }
        self.look_again_at(self.now + SECOND);
        let summary = "A change that may take access away is still waiting for its access events.".to_owned();
        let detail = format!(
            "{summary} Your app has not been told. The cores are behind with that work, and their log says if it fails. It ends when they have caught up."
        );
        Some(Problem { has_more: true, ..Problem::new(ProblemKind::AppNotTold, since, summary, detail) })
    }

    /// Each webhook is an occurrence of its own, and so are its expiry and each run of its failures.
    pub(super) fn webhook_failing(&mut self) -> Option<Problem> {
        const KIND: ProblemKind = ProblemKind::WebhookFailing;
        let mut shown = Vec::new();
        for webhook in self.facts.webhooks.iter().map(|facts| &facts.standing) {
            let url = without_query(&webhook.url);
            let is_failing = webhook.failures >= FAILURES && !webhook.is_past_retention;
            if is_failing && self.raises(KIND, webhook.failing_since.unwrap_or_default(), Some(webhook.id)) {
                let error = webhook.last_error.as_deref().unwrap_or_default();
                let effect =
                    format!("Your app is not told who leaves until you mend its receiver. The last error: {error}.");
                shown.push((webhook, format!("The webhook to {url} keeps failing."), effect));
            }
            if webhook.has_expired() && self.raises(KIND, 0, Some(webhook.id)) {
                let effect = if webhook.history_lost {
                    "The database was restored, which undid the latest removals. Have the provider run a full sync, \
                     replay the webhook from now, and have your app read the directory anew."
                } else {
                    "Your app may not know who left. Replay the webhook, and then tell the app again."
                };
                shown.push((webhook, format!("The webhook to {url} has missed events."), effect.to_owned()));
            }
        }
        let (first, summary, _) = shown.first()?;
        let mut known = self.verdict.record.announced.iter().flat_map(|report| &report.problems);
        let known_since = known.find(|problem| problem.kind == KIND as i32).map(|problem| problem.since);
        let since = first.failing_since.or(known_since).unwrap_or(self.now);
        let detail = Vec::from_iter(shown.iter().map(|(_, summary, effect)| format!("{summary} {effect}"))).join(" ");
        Some(Problem {
            of_every_endpoint: first.of_every_endpoint,
            ..Problem::new(KIND, since, summary.clone(), detail)
        })
    }
}
