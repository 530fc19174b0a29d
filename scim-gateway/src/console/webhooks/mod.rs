//! The webhooks of one endpoint, and those that cover every endpoint.

mod place;
mod view;

use axum::{
    Router,
    routing::{get, post},
};
use maud::{Markup, html};
use scim_proto::{
    error::Error,
    v1::{self as pb, EventType},
};

use self::place::Place;
use super::announce;
use crate::{
    http_error::Result,
    pages::{
        document::Page,
        widgets::{self, card, copyable},
    },
    state::Shared,
};

/// How many of the events that were set aside a webhook shows.
const SKIPPED_SHOWN: i32 = 10;

pub fn routes() -> Router<Shared> {
    Router::new().route("/webhooks", get(list).post(create)).route("/webhooks/{item}", post(act))
}

async fn list(place: Place) -> Page {
    page(&place, html! {}).await
}

async fn create(place: Place) -> Page {
    let create = async {
        let request = pb::CreateWebhookRequest {
            endpoint_id: place.endpoint_id(),
            url: place.input.text("url"),
            description: Some(place.input.text("description")),
            ..Default::default()
        };
        let created = place.core.webhooks().create_webhook(request).await?.into_inner();
        Ok(Some(secret("Your new webhook", "The receiver checks each delivery with this secret.", &created)))
    };
    show_outcome(&place, create.await).await
}

async fn act(place: Place) -> Page {
    show_outcome(&place, perform(&place).await).await
}

/// Gives what there is to show, if that is more than that it was done.
async fn perform(place: &Place) -> Result<Option<Markup>> {
    let mut webhooks = place.core.webhooks();
    let endpoint_id = place.endpoint_id();
    let id = place.item.clone();
    let input = &place.input;
    match input.text("action").as_str() {
        action @ ("pause" | "resume") => {
            let active = Some(action == "resume");
            webhooks.update_webhook(pb::UpdateWebhookRequest { endpoint_id, id, active, ..Default::default() }).await?;
        }
        "save" => {
            let request = pb::UpdateWebhookRequest {
                endpoint_id,
                id,
                url: Some(input.text("url")),
                description: Some(input.text("description")),
                active: None,
                types: EventType::numbers(&input.list("types"))?,
                batch_size: input.number("batchSize")?,
                skip_refused: Some(input.get("skipRefused").is_some()),
            };
            if request.types.is_empty() {
                return Err(Error::invalid_value("Choose at least one type of event.").into());
            }
            webhooks.update_webhook(request).await?;
        }
        action @ ("replay" | "restart") => {
            let after = if action == "restart" { "now" } else { "" }.to_owned();
            let only_endpoint_id = input.text("endpoint");
            let replayed =
                webhooks.replay_webhook(pb::ReplayWebhookRequest { endpoint_id, id, after, only_endpoint_id }).await?;
            return Ok(Some(view::after_replay(place, replayed.get_ref())));
        }
        "announce" => return announce(place).await.map(Some),
        "skip" => {
            webhooks
                .skip_webhook_event(pb::SkipWebhookEventRequest { endpoint_id, id, event_id: input.text("event") })
                .await?;
        }
        "rotate" => {
            let rotated = webhooks.rotate_webhook_secret(pb::RotateWebhookSecretRequest { endpoint_id, id }).await?;
            let advice = "For 24 hours each delivery is signed with the old secret too.";
            return Ok(Some(secret("The new secret", advice, rotated.get_ref())));
        }
        "delete" => {
            webhooks.delete_webhook(pb::DeleteWebhookRequest { endpoint_id, id }).await?;
        }
        _ => return Err(Error::invalid_value("The form names no action.").into()),
    }
    Ok(None)
}

/// Of the endpoint that the form names, or else of all that the webhook covers.
async fn announce(place: &Place) -> Result<Markup> {
    let named = Some(place.input.text("endpoint")).filter(|id| !id.is_empty());
    let rest = match place.endpoint.as_ref().map(|endpoint| endpoint.id.clone()).or(named) {
        Some(endpoint) => announce::users(place, endpoint, place.input.all("user").map(String::from).collect())
            .await
            .map(|()| None)?,
        None => announce::every_endpoint(place, place.input.text("rest")).await?,
    };
    Ok(html! {
        p.notice.good role="status" { (announce::DONE) }
        @if let Some(cursor) = rest {
            (view::form(place, &place.item, html! {
                input type="hidden" name="rest" value=(cursor);
                "There was not time for every endpoint." button.primary name="action" value="announce" { "Tell it of the rest" }
            }))
        }
    })
}

fn secret(title: &str, advice: &str, webhook: &pb::Webhook) -> Markup {
    let about = format!("{advice} It is shown only this once.");
    card(title, &about, html! { div.padded { (copyable("Signing secret", webhook.secret())) } })
}

async fn show_outcome(place: &Place, outcome: Result<Option<Markup>>) -> Page {
    match outcome {
        Ok(None) => place.back_to_list(),
        Ok(Some(news)) => page(place, news).await,
        Err(error) => page(place, widgets::error(Some(&error))).await,
    }
}

async fn page(place: &Place, news: Markup) -> Page {
    let mut client = place.core.webhooks();
    let webhooks = client.list_webhooks(pb::ListWebhooksRequest { endpoint_id: place.endpoint_id() }).await?;
    let mut cards = Vec::new();
    for webhook in webhooks.into_inner().webhooks {
        let request = pb::ListSkippedEventsRequest {
            endpoint_id: place.endpoint_id(),
            id: webhook.id.clone(),
            limit: SKIPPED_SHOWN,
            cursor: String::new(),
        };
        cards.push(view::webhook(place, &webhook, client.list_skipped_events(request).await?.get_ref()));
    }
    let about = match place.endpoint {
        Some(_) => "It gets this endpoint's events, signed, in order and at least once.",
        None => "It gets the events of every endpoint, later ones too, signed and in each endpoint's order.",
    };
    let add = html! {
        form.toolbar method="post" action=(place.url("")) {
            (place.csrf())
            input.grow type="url" name="url" placeholder="https://app.example.com/hooks/scim" aria-label="URL" required;
            input.grow name="description" placeholder="Description" aria-label="Description";
            button.primary { "Add webhook" }
        }
    };
    place.show(html! {
        (news)
        @if cards.is_empty() {
            section.card { (widgets::empty("No webhooks", "Add one to tell your application who joined and who left.")) }
        }
        @for card in cards { (card) }
        (place.if_managing(card("A new webhook", about, add)))
        @if place.endpoint.is_some() {
            p.muted { "The " a href="/console/webhooks" { "webhooks for every endpoint" } " get this endpoint's events too." }
        }
    })
}
