//! An endpoint's state and problems. A list has one line for each, and its page has the people and the cure.

mod cures;
mod page;

use axum::{
    Router,
    routing::{get, post},
};
use maud::{Markup, html};
use scim_proto::v1::{self as pb, HealthState, ProblemKind};

use super::{document::Page, session::Visit, widgets::when};
use crate::{
    problem::{Problem, Result},
    state::Shared,
};

pub fn routes() -> Router<Shared> {
    Router::new()
        .route("/health/{item}", get(page::show).post(cures::apply))
        .route("/health/{item}/dismiss", post(dismiss))
}

pub fn state_name(state: HealthState) -> &'static str {
    match state {
        HealthState::Attention => "Needs attention",
        HealthState::Paused => "Paused",
        HealthState::Waiting => "Not connected yet",
        HealthState::Ok | HealthState::Unspecified => "Healthy",
    }
}

pub fn badge(state: HealthState) -> Markup {
    let tone = match state {
        HealthState::Attention => "bad",
        HealthState::Paused => "warn",
        HealthState::Waiting => "plain",
        HealthState::Ok | HealthState::Unspecified => "good",
    };
    html! { span class={ "badge " (tone) } { (state_name(state)) } }
}

pub fn title(kind: ProblemKind) -> &'static str {
    match kind {
        ProblemKind::CredentialExpiring => "Credential expiring",
        ProblemKind::CredentialExpired => "Credential expired",
        ProblemKind::AuthenticationFailing => "Authentication failing",
        ProblemKind::RemovalRefused => "Removal refused",
        ProblemKind::WebhookFailing => "Webhook failing",
        ProblemKind::MassRemoval => "Mass removal",
        ProblemKind::AppNotTold => "App not told",
        ProblemKind::RequestsFailing => "Requests failing",
        ProblemKind::Unspecified => "Problem",
    }
}

/// `home` is the address of the endpoint's overview.
pub fn line(home: &str, problem: &pb::Problem) -> Markup {
    html! { a.strong href={ (home) "/health/" (problem.kind().name()) } { (title(problem.kind())) } ". " (problem.summary) }
}

pub async fn fetch(visit: &Visit) -> Result<pb::Health> {
    Ok(visit.core.health().get_health(pb::GetHealthRequest { endpoint_id: visit.id() }).await?.into_inner())
}

pub fn notices(visit: &Visit, health: &pb::Health) -> Markup {
    html! {
        @if health.state() == HealthState::Paused {
            p.notice.warn { "The endpoint is paused, so its provider is refused and leavers keep their access. " a href=(visit.url("/settings")) { "Open the settings" } }
        }
        @for problem in &health.problems {
            div.notice.bad.problem {
                div { p { (line(&visit.url(""), problem)) } small { "Began: " (when(problem.since)) } }
                (dismiss_button(visit, problem.kind()))
            }
        }
    }
}

fn dismiss_button(visit: &Visit, kind: ProblemKind) -> Markup {
    visit.if_managing(html! {
        form method="post" action=(visit.url(&format!("/health/{}/dismiss", kind.name()))) {
            (visit.csrf())
            button aria-label={ "Dismiss: " (title(kind)) } { "Dismiss" }
        }
    })
}

async fn dismiss(visit: Visit) -> Page {
    let kind = ProblemKind::named(&visit.item).ok_or_else(Problem::no_route)?;
    visit
        .core
        .health()
        .dismiss_problem(pb::DismissProblemRequest { endpoint_id: visit.id(), kind: kind.into() })
        .await?;
    visit.redirect("")
}
