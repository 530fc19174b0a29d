//! Restoring what was deleted: what would come back, doing it, and what the provider must do next.

use maud::{Markup, html};
use scim_proto::v1::{self as pb, ResourceType};

use super::names::Names;
use crate::{
    http_error::Result,
    pages::{
        document::Page,
        session::Visit,
        widgets::{self, between, card, cell, counted, dated},
    },
};

/// How many problems are listed.
const PROBLEMS: usize = 100;

async fn restore(visit: &Visit, dry_run: bool) -> Result<pb::RestoreResourcesResponse> {
    let request = pb::RestoreResourcesRequest {
        endpoint_id: visit.id(),
        ids: visit.input.all("id").filter(|id| !id.is_empty()).map(String::from).collect(),
        since: visit.input.time("since")?,
        until: visit.input.time("until")?,
        dry_run,
    };
    Ok(visit.core.support().restore_resources(request).await?.into_inner())
}

fn how_many(outcome: &pb::RestoreResourcesResponse) -> String {
    let has = |kind| outcome.resources.iter().any(|resource| resource.r#type() == kind);
    let is_all_listed = outcome.resources.len() as i64 == outcome.restored;
    match (has(ResourceType::User), has(ResourceType::Group)) {
        (true, false) if is_all_listed => counted(outcome.restored, "user", "users"),
        (false, true) if is_all_listed => counted(outcome.restored, "group", "groups"),
        _ => counted(outcome.restored, "user or group", "users and groups"),
    }
}

fn button(visit: &Visit, name: &str) -> Markup {
    html! {
        form method="post" action=(visit.url("/restore")) {
            (visit.csrf())
            @for field in ["id", "since", "until"] { input type="hidden" name=(field) value=(visit.input.text(field)); }
            button.primary { (name) }
        }
    }
}

pub async fn preview(visit: Visit) -> Page {
    visit.require_managing()?;
    let outcome = restore(&visit, true).await?;
    let (since, until) = (visit.input.time("since")?, visit.input.time("until")?);
    let lists = lists(&visit, &outcome, "Would come back").await?;
    visit.tab("Activity", html! {
        section.card.padded.stack {
            @if outcome.restored == 0 {
                h2 { "There is nothing to restore" }
                p { "Only what was deleted is restored. People who were deactivated are still here, and their provider switches them on again." }
            } @else {
                h2 { "Restore would bring back " @if !outcome.complete { "at least " } (how_many(&outcome)) }
                p { "They keep their old ids, so your app and the role mapping know them again. Users come back deactivated and groups empty, so nobody gains access by this." }
            }
            @if since.is_some() {
                p.muted {
                    "This covers " (dated(since)) " to " @if until.is_some() { (dated(until)) } @else { "now" } ". "
                    a href={ (visit.url("/activity")) (between(since, until)) } { "See every change in that time" }
                }
            }
            @if outcome.restored > 0 { (button(&visit, &format!("Restore {}", how_many(&outcome)))) }
        }
        @if outcome.restored == 0 { (next_steps(&visit)) }
        (lists)
    })
}

pub async fn run(visit: Visit) -> Page {
    let outcome = restore(&visit, false).await?;
    let lists = lists(&visit, &outcome, "Restored").await?;
    visit.tab("Activity", html! {
        p.notice.good role="status" { "Restored " (how_many(&outcome)) ". None of them has access yet." }
        @if !outcome.complete { div.row { "There was not time for all of them." (button(&visit, "Restore the rest")) } }
        (next_steps(&visit))
        (lists)
    })
}

fn next_steps(visit: &Visit) -> Markup {
    let steps = match visit.endpoint.preset() {
        "entra" => [
            "In Entra ID, assign the users and groups to the application again, or undo the change to its scope.",
            "Choose Restart provisioning, so that Entra ID looks at everyone anew.",
        ],
        "okta" => [
            "In Okta, assign the people to the application again.",
            "Under Push Groups, push each restored group again, linking it to the one that is here.",
        ],
        _ => ["In the provider, assign the users and groups to the application again.", "Start a full sync."],
    };
    let last =
        "The provider finds each person by their userName, switches them on under the same id, and fills the groups.";
    let list = html! { ol.steps.padded { @for step in steps.into_iter().chain([last]) { li { (step) } } } };
    card(
        "What the provider must do next",
        "A provider never notices what a server has changed. Send these steps to the customer.",
        list,
    )
}

async fn lists(visit: &Visit, outcome: &pb::RestoreResourcesResponse, title: &str) -> Result<Markup> {
    let problems = Vec::from_iter(outcome.problems.iter().take(PROBLEMS));
    let ids = problems.iter().map(|problem| (ResourceType::Unspecified, problem.id.clone())).collect();
    let names = Names::of(visit, ids, Vec::new()).await?;
    let problems = problems
        .iter()
        .map(|problem| [names.link(visit, ResourceType::Unspecified, &problem.id), cell(&problem.detail)]);
    Ok(html! {
        @if !outcome.problems.is_empty() {
            (card("Left out", &format!("{} in all", outcome.problems.len()), widgets::table(["Who", "Why"], problems, html! {})))
        }
        @if outcome.restored > 0 {
            (card(title, "", html! {
                ul.names.padded { @for it in &outcome.resources { li { (visit.link(it.r#type(), &it.id, &it.name)) @if it.r#type() == ResourceType::Group { span.muted { " (group)" } } } } }
                @if outcome.restored > outcome.resources.len() as i64 { footer.muted { "Only the first are listed." } }
            }))
        }
    })
}
