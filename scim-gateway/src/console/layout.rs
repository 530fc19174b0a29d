//! The frames around pages.

use axum::response::{Html, IntoResponse, Redirect, Response};
use http::StatusCode;
use maud::{DOCTYPE, Markup, html};

use super::{
    Page, providers,
    session::{Session, Visit},
    widgets,
};
use crate::problem::Problem;

const TABS: [(&str, &str); 9] = [
    ("Overview", ""),
    ("Requests", "/requests"),
    ("Users", "/users"),
    ("Groups", "/groups"),
    ("Preview", "/preview"),
    ("Flags", "/flags"),
    ("Credentials", "/credentials"),
    ("Webhooks", "/webhooks"),
    ("Settings", "/settings"),
];

/// An error as a page.
pub struct Failure(Problem);

impl<E: Into<Problem>> From<E> for Failure {
    fn from(error: E) -> Self {
        Self(error.into())
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        let status = self.0.status;
        if status == StatusCode::UNAUTHORIZED {
            return Redirect::to("/console/login").into_response();
        }
        let content = html! { (widgets::problem(Some(&self.0))) a.button href="/console" { "Back to the endpoints" } };
        (status, plain(status.canonical_reason().unwrap_or("Error"), content)).into_response()
    }
}

fn document(title: &str, body: Markup) -> Response {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (title) " · scimd" }
                link rel="icon" href="/console/icon.svg";
                link rel="stylesheet" href="/console/console.css";
                script src="/console/console.js" defer {}
            }
            body { (body) }
        }
    };
    Html(page.into_string()).into_response()
}

fn brand() -> Markup {
    html! { a.brand href="/console" { img src="/console/icon.svg" alt="" width="24" height="24"; "scimd" } }
}

/// One card, with no navigation.
pub fn plain(title: &str, content: Markup) -> Response {
    document(title, html! { main.alone { (brand()) section.card.padded.stack { h1 { (title) } (content) } } })
}

impl Session {
    pub fn page(&self, title: &str, content: Markup) -> Page {
        Ok(self.frame(title, html! {}, content))
    }

    fn frame(&self, title: &str, masthead: Markup, content: Markup) -> Response {
        document(
            title,
            html! {
                a.skip href="#main" { "Skip to the content" }
                header.top {
                    div.bar {
                        (brand())
                        a.crumb href="/console" { "Endpoints" }
                        form.end method="post" action="/console/logout" { (self.csrf()) button.quiet { "Sign out" } }
                    }
                    (masthead)
                }
                main #main tabindex="-1" { (content) }
            },
        )
    }
}

impl Visit {
    fn title(&self) -> &str {
        self.endpoint.display_name.as_deref().unwrap_or(&self.endpoint.name)
    }

    /// A page under one of the endpoint's tabs.
    pub fn tab(&self, current: &str, content: Markup) -> Page {
        let masthead = html! {
            div.masthead {
                h1 { (self.title()) }
                (widgets::state(self.endpoint.active))
                span.muted { (providers::of(self.endpoint.preset()).name) }
            }
            nav.tabs aria-label="Endpoint" {
                @for (name, page) in TABS {
                    a href=(self.url(page)) aria-current=[(name == current).then_some("page")] { (name) }
                }
            }
        };
        let saved =
            html! { @if self.exchange.query.get("saved").is_some() { p.notice.good role="status" { "Saved." } } };
        Ok(self.frame(&format!("{current} · {}", self.title()), masthead, html! { (saved) (content) }))
    }
}
