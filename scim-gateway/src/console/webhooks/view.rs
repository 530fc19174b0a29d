//! One webhook as a card: its state, what is stuck, and what can be done about it.

use maud::{Markup, html};
use scim_proto::v1::{self as pb, EventType, WebhookState, event::Resource};

use super::place::Place;
use crate::{
    console::announce,
    pages::{
        layout::resource_page,
        widgets::{self, cell, number, when},
    },
};

/// A form that acts on the webhook with this id.
pub fn form(place: &Place, id: &str, content: Markup) -> Markup {
    place.if_managing(
        html! { form.actions method="post" action=(place.url(&format!("/{id}"))) { (place.csrf()) (content) } },
    )
}

fn takes_access_events(webhook: &pb::Webhook) -> bool {
    webhook.types.contains(&EventType::UserAccessChanged.into())
}

/// `fields` narrow it to one endpoint, or to some of its users.
fn announce_form(place: &Place, webhook: &pb::Webhook, fields: &[(&str, &str)]) -> Markup {
    form(
        place,
        &webhook.id,
        html! {
            @for (name, value) in fields { input type="hidden" name=(name) value=(value); }
            button name="action" value="announce" { (announce::NAME) }
        },
    )
}

fn out_of_reach() -> Markup {
    html! { p.muted { "This webhook does not take " code { "user.access_changed" } ", so only a replay tells its receiver again." } }
}

/// The cure for whatever a receiver has missed.
fn cure(place: &Place, webhook: &pb::Webhook, endpoint: &str) -> Markup {
    html! {
        @if !takes_access_events(webhook) { (out_of_reach()) }
        (announce_form(place, webhook, &[("endpoint", endpoint)]))
    }
}

pub fn after_replay(place: &Place, webhook: &pb::Webhook) -> Markup {
    html! {
        section.card.padded.stack {
            p role="status" { "The webhook was moved. Its receiver may have missed events, or may drop those that it has seen before." }
            (cure(place, webhook, &place.input.text("endpoint")))
        }
    }
}

pub fn webhook(place: &Place, webhook: &pb::Webhook, skipped: &pb::ListSkippedEventsResponse) -> Markup {
    let action = place.url(&format!("/{}", webhook.id));
    let form = |content| form(place, &webhook.id, content);
    html! {
        section.card {
            header.row {
                div { h2 { (webhook.url) } small { (webhook.description()) } }
                (badge(webhook.state()))
                div.end { (form(buttons(webhook))) }
            }
            div.padded.stack {
                dl.facts {
                    div { dt { "Waiting" } dd { (number(webhook.pending)) } }
                    @if webhook.oldest_pending_at.is_some() { div { dt { "Oldest waiting" } dd { (when(webhook.oldest_pending_at)) } } }
                    div { dt { "Last delivery" } dd { (when(webhook.last_delivered_at)) } }
                    @if webhook.next_attempt_at.is_some() { div { dt { "Next attempt" } dd { (when(webhook.next_attempt_at)) } } }
                    @if place.endpoint.is_none() { div { dt { "Endpoints failing" } dd { (number(webhook.failing_endpoints)) } } }
                }
                @if webhook.state() == WebhookState::Expired { (expiry(place, webhook, &form)) }
                @if let Some(stuck) = &webhook.stuck { (stuck_event(webhook, stuck, &form)) }
                @else if webhook.last_error.is_some() && webhook.state() != WebhookState::Expired { p.notice.bad { (webhook.last_error()) } }
            }
            @if !skipped.skipped.is_empty() { (set_aside(place, webhook, skipped)) }
            details {
                summary { "Settings" }
                form.padded.stack method="post" action=(action) {
                    (place.csrf())
                    (place.editable(settings(place, webhook)))
                    @if place.may_manage { div { button.primary name="action" value="save" { "Save settings" } } }
                }
            }
        }
    }
}

fn badge(state: WebhookState) -> Markup {
    match state {
        WebhookState::Retrying => html! { span.badge.bad { "Retrying" } },
        WebhookState::Expired => html! { span.badge.bad { "Expired" } },
        WebhookState::Paused => widgets::state(false),
        WebhookState::Ok | WebhookState::Unspecified => widgets::state(true),
    }
}

fn buttons(webhook: &pb::Webhook) -> Markup {
    html! {
        @if webhook.active { button name="action" value="pause" { "Pause" } } @else { button name="action" value="resume" { "Resume" } }
        button name="action" value="replay" data-confirm="Deliver every event that is still kept again?" { "Replay" }
        button name="action" value="rotate" data-confirm="Make a new secret? The old one signs for 24 more hours." { "Rotate" }
        button.danger name="action" value="delete" data-confirm="Delete this webhook? What it has not delivered is dropped, leavers included, and health will no longer say so." { "Delete" }
    }
}

fn expiry(place: &Place, webhook: &pb::Webhook, form: &impl Fn(Markup) -> Markup) -> Markup {
    const CONFIRM: &str = "Leave out the events that are waiting? Tell the app again right after.";
    // Moving the other endpoints on too would drop what they have waiting.
    let only = webhook.expired_endpoint_ids.first().filter(|_| place.endpoint.is_none());
    html! {
        p.notice.bad { (webhook.last_error()) }
        @if let Some(id) = only { p { "Delivery has stopped for " a href={ "/console/endpoints/" (id) } { "this endpoint" } "." } }
        (form(html! {
            @if let Some(id) = only { input type="hidden" name="endpoint" value=(id); }
            button name="action" value="restart" data-confirm=(CONFIRM) { "Go on from now" }
        }))
        (cure(place, webhook, only.map_or("", String::as_str)))
    }
}

fn stuck_event(webhook: &pb::Webhook, stuck: &pb::StuckEvent, form: &impl Fn(Markup) -> Markup) -> Markup {
    let Some(event) = &stuck.event else { return html! {} };
    html! {
        div.notice.bad {
            p { strong { "Stuck: " } (name(event)) ". That endpoint's later events wait behind it." }
            p {
                @if let Some(status) = stuck.status { "The receiver answered " (status) "." } @else { (webhook.last_error()) "." }
                " Attempts: " (webhook.failures) ". First failed: " (when(stuck.since)) "."
            }
        }
        @if !stuck.answer().is_empty() { div { span.label { "The receiver's answer" } pre { (stuck.answer()) } } }
        (form(html! {
            input type="hidden" name="event" value=(event.id);
            @if webhook.active { button name="action" value="resume" { "Retry now" } }
            button name="action" value="skip" data-confirm="Set this event aside? The receiver will not get it, so a leaver would keep their access." { "Skip" }
        }))
    }
}

/// The event's type, whom it is about, and where.
fn name(event: &pb::Event) -> Markup {
    let subject = match &event.resource {
        Some(Resource::User(user)) => user.user_name(),
        Some(Resource::Group(group)) => group.display_name(),
        None if event.resource_type() == pb::ResourceType::Group => "a group",
        None => {
            event.access.iter().chain(&event.previous_access).find_map(|it| it.user_name.as_deref()).unwrap_or("a user")
        }
    };
    let endpoint = format!("/console/endpoints/{}", event.endpoint_id);
    if event.r#type().is_of_endpoint() {
        return html! { code { (event.r#type().name()) } " of " (event.endpoint_name) };
    }
    html! {
        code { (event.r#type().name()) } " of " a href={ (endpoint) (resource_page(event.resource_type(), &event.resource_id)) } { (subject) }
        " in " a href=(endpoint) { (event.endpoint_name) }
    }
}

fn set_aside(place: &Place, webhook: &pb::Webhook, page: &pb::ListSkippedEventsResponse) -> Markup {
    let row = |skipped: &pb::SkippedEvent| {
        let status = skipped.status.map_or("None".to_owned(), |status| status.to_string());
        let cure = skipped.event.iter().filter(|event| !event.r#type().is_of_endpoint()).map(|event| {
            let user =
                (event.resource_type() == pb::ResourceType::User).then_some(("user", event.resource_id.as_str()));
            announce_form(
                place,
                webhook,
                &Vec::from_iter(user.into_iter().chain([("endpoint", event.endpoint_id.as_str())])),
            )
        });
        [
            skipped.event.as_ref().map(name).unwrap_or_default(),
            cell(status),
            when(skipped.time),
            html! { @for form in cure { (form) } },
        ]
    };
    html! {
        details open {
            summary { @if page.next_cursor.is_empty() { "Events set aside" } @else { "The latest events set aside" } }
            @if !takes_access_events(webhook) { div.padded { (out_of_reach()) } }
            (widgets::table(["Event", "Answer", "Set aside", "Cure"], page.skipped.iter().map(row), html! {}))
        }
    }
}

fn settings(place: &Place, webhook: &pb::Webhook) -> Markup {
    html! {
        div.columns {
            div.stack {
                label { "Receiver" input type="url" name="url" value=(webhook.url) required; }
                label { "What it is for" input name="description" value=(webhook.description()); }
                label {
                    "Events in a request"
                    input type="number" name="batchSize" value=(webhook.batch_size) min="1" max="1000" required;
                    small { "Above 1, the body is {\"events\": […]}." }
                }
                label.check {
                    input type="checkbox" name="skipRefused" checked[webhook.skip_refused];
                    "Set an event aside after three answers of 400 or 422"
                }
            }
            fieldset.checks {
                legend { "Events" }
                @for kind in EventType::all().filter(|kind| place.endpoint.is_none() || *kind != EventType::EndpointDeleted) {
                    label.check {
                        input type="checkbox" name="types" value=(kind.name()) checked[webhook.types.contains(&kind.into())];
                        code { (kind.name()) }
                    }
                }
            }
        }
    }
}
