//! Tables of facts, and the verdict on each.

use scim_proto::{
    time::{DAY, HOUR, MINUTE, SECOND},
    v1::{
        EventType,
        ProblemKind::{
            self, AppNotTold, AuthenticationFailing, CredentialExpired, CredentialExpiring, RemovalRefused,
            RequestsFailing, WebhookFailing,
        },
    },
};
use uuid::Uuid;

use super::{Verdict, judge};
use crate::{
    scim::{Kind, health::MassRemoval},
    service::{
        health::{
            facts::{COUNTED, CredentialFacts, Facts, Leavers, NAMED, Removed, WebhookFacts},
            record::HealthRecord,
        },
        shared::observations::{FailedRequest, FailedRequests, RefusedCredential},
    },
    store::{
        feed::{events::TypeSet, removals::Span},
        health::{
            checks::Contact,
            refusals::{Refusal, RefusedRemoval},
            subjects::Subject,
            unread::{ANY_RESOURCE, UnreadWrite},
            webhooks::WebhookStanding,
        },
        webhooks::owed::Owed,
    },
};

const NOW: i64 = 1000 * DAY;
const GRACE: i64 = 5 * MINUTE;
const NEVER: i64 = i64::MAX;
const ANN: Uuid = Uuid::from_u128(1);
/// He is deactivated.
const BOB: Uuid = Uuid::from_u128(2);
const CREW: Uuid = Uuid::from_u128(3);
const STAGING: Uuid = Uuid::from_u128(4);
const PRODUCTION: Uuid = Uuid::from_u128(5);

fn facts() -> Facts {
    let subject = |id, display: &str, user_name: Option<&str>, is_active| {
        (id, Subject { id, display: display.into(), user_name: user_name.map(Into::into), is_active, modified: 0 })
    };
    let subjects = [
        subject(ANN, "Ann", Some("ann"), true),
        subject(BOB, "Bob", Some("bob"), false),
        subject(CREW, "Crew", None, true),
    ];
    Facts { subjects: subjects.into(), ..Facts::default() }
}

fn verdict(facts: &Facts) -> Verdict {
    judge(facts, HealthRecord::default(), NOW, GRACE)
}

fn kinds(verdict: &Verdict) -> Vec<ProblemKind> {
    verdict.problems.iter().map(|problem| problem.kind.try_into().unwrap()).collect()
}

/// The one kind of problem, if there is any.
fn kind(verdict: &Verdict) -> Option<ProblemKind> {
    assert!(verdict.problems.len() < 2, "{:?}", kinds(verdict));
    kinds(verdict).pop()
}

fn refusal(age: i64, is_temporary: bool) -> Refusal {
    Refusal { time: NOW - age, last_time: NOW, is_temporary, reason: "No.".into() }
}

/// It takes access events, and has delivered everything up to the position 10.
fn webhook(id: Uuid) -> WebhookStanding {
    WebhookStanding {
        id,
        url: "https://app.example/hook?key=secret".into(),
        active: true,
        types: TypeSet::of(&[EventType::UserAccessChanged]).0,
        position: Some(10),
        ..WebhookStanding::default()
    }
}

fn owed(subject_id: Uuid, position: i64, age: i64) -> Owed {
    Owed { subject_id, subject_kind: Kind::User as i64, position, time: NOW - age, ..Owed::default() }
}

fn with_webhooks(webhooks: impl IntoIterator<Item = (WebhookStanding, Vec<Owed>)>) -> Facts {
    let webhooks = webhooks.into_iter().map(|(standing, owed)| WebhookFacts { standing, owed, replay_after: None });
    Facts { webhooks: webhooks.collect(), ..facts() }
}

#[test]
fn a_removal_that_waits_has_the_grace_and_one_that_was_missed_has_none() {
    let paused = WebhookStanding { active: false, ..webhook(PRODUCTION) };
    let pruned = WebhookStanding { pruned: 11, ..webhook(PRODUCTION) };
    for (standing, position, age, advice) in [
        (webhook(PRODUCTION), 11, GRACE - 1, None),
        (webhook(PRODUCTION), 11, GRACE, Some("has not delivered that yet")),
        (paused.clone(), 11, GRACE - 1, None),
        (paused, 11, GRACE, Some("is paused")),
        (webhook(PRODUCTION), 10, 0, Some("has gone past that. Tell the app again")),
        (pruned, 11, 0, Some("Tell the app again")),
    ] {
        let verdict = verdict(&with_webhooks([(standing, vec![owed(BOB, position, age)])]));
        assert_eq!(kind(&verdict), advice.map(|_| AppNotTold), "{position}, {age}");
        match (verdict.problems.first(), advice) {
            (Some(problem), Some(advice)) => {
                assert_eq!(problem.summary, "Your app has not been told of the removal of Bob.");
                assert_eq!((&problem.people[..], problem.since), (&[(BOB, "bob".to_owned())][..], NOW - age));
                assert!(problem.detail.contains(advice) && !problem.detail.contains("secret"), "{}", problem.detail);
            }
            _ => assert_eq!(verdict.due_at, NOW + 1),
        }
    }
}

#[test]
fn a_problem_names_the_first_hundred_people_and_counts_the_others() {
    for (count, others, has_more) in [
        (1, "", false),
        (2, " and 1 other", false),
        (NAMED + 1, " and 100 others", true),
        (COUNTED, " and at least 999 others", true),
    ] {
        let rows = (0..count)
            .map(|number| Owed { name: format!("u{number}"), ..owed(Uuid::from_u128(100 + number as u128), 1, 0) });
        let problem = verdict(&with_webhooks([(webhook(PRODUCTION), rows.collect())])).problems.remove(0);
        assert_eq!(problem.summary, format!("Your app has not been told of the removal of u0{others}."));
        assert_eq!((problem.people.len(), problem.has_more), (count.min(NAMED), has_more));
    }
}

#[test]
fn a_removal_without_its_access_event_counts_only_for_a_webhook_that_waits_for_one() {
    let plain = WebhookStanding { types: TypeSet::of(&[EventType::UserDeleted]).0, ..webhook(PRODUCTION) };
    for (standing, age, expected) in
        [(webhook(PRODUCTION), GRACE, Some(AppNotTold)), (webhook(PRODUCTION), GRACE - 1, None), (plain, GRACE, None)]
    {
        let facts = Facts { unannounced_since: Some(NOW - age), ..with_webhooks([(standing, Vec::new())]) };
        assert_eq!(kind(&verdict(&facts)), expected, "{age}");
    }
}

#[test]
fn a_dismissal_covers_that_webhook_and_that_run_of_failures() {
    let failing = |id, since| (WebhookStanding { failures: 3, failing_since: Some(since), ..webhook(id) }, Vec::new());
    let expired = (WebhookStanding { history_lost: true, ..webhook(STAGING) }, Vec::new());
    let twice = (WebhookStanding { failures: 2, ..webhook(PRODUCTION) }, Vec::new());
    let Verdict { mut record, shown, .. } = verdict(&with_webhooks([failing(STAGING, 1)]));
    record.dismiss(WebhookFailing, &shown);
    for (row, (webhooks, is_raised)) in [
        (vec![failing(STAGING, 1)], false),
        (vec![failing(STAGING, 1), twice], false),
        (vec![failing(STAGING, 1), failing(PRODUCTION, 1)], true),
        (vec![failing(STAGING, 2)], true),
        (vec![expired], true),
    ]
    .into_iter()
    .enumerate()
    {
        let verdict = judge(&with_webhooks(webhooks), record.clone(), NOW, GRACE);
        assert_eq!(kind(&verdict), is_raised.then_some(WebhookFailing), "row {row}");
    }
    assert_eq!(judge(&facts(), record, NOW, GRACE).record.dismissed, [], "it ends with what it covered");
}

#[test]
fn a_refused_removal_counts_at_once_unless_the_provider_was_told_to_try_again() {
    for (group_id, age, is_temporary, summary) in [
        (Uuid::nil(), 0, false, Some("The provider's request to remove Ann was refused.")),
        (CREW, 0, false, Some("The provider's request to remove Ann from Crew was refused.")),
        (Uuid::nil(), GRACE - 1, true, None),
        (Uuid::nil(), GRACE, true, Some("The provider's request to remove Ann was refused.")),
    ] {
        let refused = vec![RefusedRemoval { member_id: ANN, group_id, refusal: refusal(age, is_temporary) }];
        let verdict = verdict(&Facts { refused, ..facts() });
        assert_eq!(kind(&verdict), summary.map(|_| RemovalRefused));
        assert_eq!(verdict.problems.first().map(|problem| problem.summary.as_str()), summary);
        assert_eq!(verdict.due_at, if summary.is_some() { NEVER } else { NOW + 1 });
        assert!(verdict.problems.iter().all(|problem| problem.removals == [(ANN, group_id)]));
    }
}

#[test]
fn an_unread_write_counts_while_its_resource_has_access_to_lose() {
    for (resource_id, is_temporary, start) in [
        (ANN, false, Some("A change to Ann")),
        (CREW, false, Some("A change to Crew")),
        (ANY_RESOURCE, false, Some("A request")),
        (ANN, true, None),
        (BOB, false, None),
        (Uuid::max(), false, None),
    ] {
        let unread = vec![UnreadWrite { resource_id, refusal: refusal(0, is_temporary), ..UnreadWrite::default() }];
        let summaries = Vec::from_iter(verdict(&Facts { unread, ..facts() }).problems.into_iter().map(|it| it.summary));
        assert_eq!(
            summaries,
            Vec::from_iter(start.map(|it| format!("{it} was refused, and may have been a removal.")))
        );
    }
}

#[test]
fn only_the_last_credential_that_can_write_decides_about_expiry() {
    let (writer, reader) = (true, false);
    for (credentials, expected, due_at) in [
        (vec![], None, NEVER),
        (vec![(writer, None), (writer, Some(NOW))], None, NEVER),
        (vec![(writer, Some(NOW + 31 * DAY))], None, NOW + DAY),
        (vec![(writer, Some(NOW + 30 * DAY)), (writer, Some(NOW))], Some(CredentialExpiring), NOW + 30 * DAY),
        (vec![(writer, Some(NOW))], Some(CredentialExpired), NEVER),
        (vec![(writer, Some(NOW)), (reader, None)], Some(CredentialExpired), NEVER),
        (vec![(reader, Some(NOW))], None, NEVER),
    ] {
        let credential = |&(can_write, expires_at)| CredentialFacts { can_write, expires_at, ..Default::default() };
        let verdict = verdict(&Facts { credentials: credentials.iter().map(credential).collect(), ..facts() });
        assert_eq!((kind(&verdict), verdict.due_at), (expected, due_at), "{credentials:?}");
    }
}

#[test]
fn a_good_request_ends_a_failing_authentication_unless_two_senders_are_at_work() {
    for (age, has_succeeded_since, recurs, is_raised) in [
        (DAY, false, false, true),
        (SECOND, true, false, false),
        (HOUR - 1, true, true, true),
        (HOUR, true, true, false),
    ] {
        let used = RefusedCredential { last: NOW - age, recurs, ..RefusedCredential::default() };
        let contact = Contact { last_request_at: has_succeeded_since.then_some(NOW), last_success_at: None };
        let record = HealthRecord { dead_credential: Some(used), ..HealthRecord::default() };
        let verdict = judge(&Facts { contact, ..facts() }, record, NOW, GRACE);
        assert_eq!(kind(&verdict), is_raised.then_some(AuthenticationFailing), "{age}, {recurs}");
    }
}

#[test]
fn five_refused_requests_in_a_row_are_a_problem() {
    // The requests came a second apart, and the first is `age` old.
    for (count, age, is_temporary, success_age, is_raised) in [
        (4, MINUTE, false, None, false),
        (5, MINUTE, false, None, true),
        (9, MINUTE, false, Some(HOUR), true),
        (5, MINUTE, false, Some(MINUTE - 1), false),
        (5, GRACE - 1, true, None, false),
        (5, GRACE, true, None, true),
    ] {
        let mut record = HealthRecord::default();
        for time in (0..count).map(|number| NOW - age + number * SECOND) {
            let latest = vec![FailedRequest { time, is_temporary, reason: String::new() }];
            record.failed_requests.add(&FailedRequests { since: time, latest });
        }
        let contact = Contact { last_success_at: success_age.map(|age| NOW - age), last_request_at: None };
        let verdict = judge(&Facts { contact, ..facts() }, record, NOW, GRACE);
        assert_eq!(kind(&verdict), is_raised.then_some(RequestsFailing), "{count}, {age}, {success_age:?}");
    }
}

#[test]
fn a_mass_removal_takes_both_figures_and_lasts_until_most_are_back() {
    let removed =
        |count| Removed { span: Span { count, first: Some(NOW - MINUTE), last: Some(NOW) }, first: vec![BOB] };
    let open = Some(MassRemoval { since: NOW - DAY, until: NOW - DAY, threshold: 30 });
    for (mass_removal, still_removed, recent, active_users, is_raised) in [
        (None, 0, 24, 0, false),
        (None, 0, 25, 100, true),
        (None, 0, 25, 101, false),
        (open, 30, 0, 1000, true),
        (open, 29, 0, 1000, false),
        (open, 29, 25, 0, true),
    ] {
        let (on_record, recent) = (removed(still_removed), removed(recent));
        let leavers = Leavers { fewest: 25, percent: 20, on_record, recent, active_users };
        let verdict =
            judge(&Facts { leavers, ..facts() }, HealthRecord { mass_removal, ..HealthRecord::default() }, NOW, GRACE);
        assert_eq!(kind(&verdict), is_raised.then_some(ProblemKind::MassRemoval), "{still_removed}, {active_users}");
        assert!(verdict.problems.iter().all(|problem| problem.people == [(BOB, "bob".to_owned())] && problem.has_more));
    }
}
