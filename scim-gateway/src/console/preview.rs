//! Trying a PATCH, typed in or from the log, under any flags.

use maud::{Markup, html};
use scim_proto::{flags::FLAGS, v1::ResourceType};

use super::{
    diff, flags,
    names::{Found, Names, find},
    requests,
};
use crate::{
    admin::preview::Trial,
    http_error::Result,
    media::Object,
    pages::{
        document::Page,
        session::Visit,
        widgets::{self, card},
    },
};

const EXAMPLE: &str = r#"{"Operations": [{"op": "replace", "path": "displayName", "value": "New name"}]}"#;

pub async fn form(mut visit: Visit) -> Page {
    visit.require_managing()?;
    let (id, body) = match visit.input.get("log") {
        Some(log) => {
            let log = requests::fetch(&visit, log.to_owned()).await?;
            let (kind, id) = log.resource.as_ref().map(|about| (about.r#type(), about.id.clone())).unwrap_or_default();
            visit.set_input("type", kind.name());
            (id, log.request_body)
        }
        None => (visit.input.text("id"), EXAMPLE.to_owned()),
    };
    page(
        &visit,
        &id,
        &requests::pretty(&body),
        widgets::empty("Nothing tried yet", "The difference that the PATCH would make appears here."),
    )
}

pub async fn run(visit: Visit) -> Page {
    let id = visit.input.text("id");
    let body = visit.input.text("body");
    let result = outcome(&visit, id.trim(), &body).await.unwrap_or_else(|error| {
        html! {
            div.padded.stack {
                div { span.badge.bad { "Refused with " (error.status.as_str()) } }
                (widgets::error(Some(&error)))
            }
        }
    });
    page(&visit, &id, &body, result)
}

async fn outcome(visit: &Visit, id: &str, body: &str) -> Result<Markup> {
    let kind = if let Found::User(_) = find(visit, id).await? { ResourceType::User } else { ResourceType::Group };
    let config = Some(flags::overlay(Object::new(), &visit.input));
    let trial = Trial {
        endpoint_id: visit.id(),
        kind,
        id: id.to_owned(),
        body: visit.exchange.gateway.parse_json(body)?,
        config,
        if_match: "*".to_owned(),
    };
    let preview = trial.run(&visit.core, &visit.origin).await?;
    let names = Names::of(visit, Vec::new(), vec![&preview.members_added, &preview.members_removed]).await?;
    let changes = diff::changes(&preview.before, &preview.after);
    let moves = [("Would join", &preview.members_added), ("Would leave", &preview.members_removed)];
    Ok(html! {
        div.padded.stack {
            div { span.badge.good { "Accepted" } }
            @if changes.is_none() && moves.iter().all(|(_, ids)| ids.is_empty()) { p.muted { "It would change nothing." } }
            @if let Some(changes) = changes { (changes) }
            @for (heading, ids) in moves {
                @if !ids.is_empty() { dl.attributes { dt { (heading) } dd { (names.list(visit, ids)) } } }
            }
        }
    })
}

fn page(visit: &Visit, id: &str, body: &str, result: Markup) -> Page {
    let overridden = FLAGS.iter().any(|flag| !visit.input.text(flag.name).is_empty());
    visit.tab("Preview", html! {
        div.columns {
            (card("Preview a PATCH", "It runs for real and is rolled back: nothing is stored, and no event is made.", html! {
                form method="post" action=(visit.url("/preview#result")) {
                    (visit.csrf())
                input type="hidden" name="type" value=(visit.input.text("type"));
                    div.padded.stack {
                        label { "User or group id" input name="id" value=(id) required; }
                        label { "PatchOp body" textarea name="body" rows="14" spellcheck="false" required { (body) } }
                    }
                    details open[overridden] {
                        summary { "Under other flags" }
                        (flags::fields(|flag| visit.input.text(flag.name), &visit.endpoint.effective_config, "As now"))
                    }
                    footer { button.primary { "Preview" } }
                }
            }))
            div #result { (card("Result", "", result)) }
        }
    })
}
