//! The HTML document around every page, and the pages that need no session.

use axum::{
    Extension,
    response::{Html, IntoResponse, Redirect, Response},
};
use http::StatusCode;
use maud::{DOCTYPE, Markup, html};

use super::widgets;
use crate::http_error::HttpError;

pub type Page = Result<Response, ErrorPage>;

/// The two sets of pages. Either may be off, so each serves its own styles.
#[derive(Clone, Copy, PartialEq)]
pub enum Area {
    /// For the operator.
    Console,
    /// For a customer's admin, who came by a link.
    Setup,
}

impl Area {
    pub fn root(self) -> &'static str {
        match self {
            Self::Console => "/console",
            Self::Setup => "/setup",
        }
    }

    pub fn cookie(self) -> &'static str {
        match self {
            Self::Console => "scimd_session",
            Self::Setup => "scimd_setup",
        }
    }
}

/// An error as a page. The set-up pages find its error in the response's extensions, and make their own.
pub struct ErrorPage(HttpError);

impl<E: Into<HttpError>> From<E> for ErrorPage {
    fn from(error: E) -> Self {
        Self(error.into())
    }
}

impl IntoResponse for ErrorPage {
    fn into_response(self) -> Response {
        let status = self.0.status;
        if status == StatusCode::UNAUTHORIZED {
            return (Extension(self.0), Redirect::to("/console/login")).into_response();
        }
        let content = html! { (widgets::error(Some(&self.0))) a.button href="/console" { "Back to the endpoints" } };
        (status, Extension(self.0), plain(Area::Console, status.canonical_reason().unwrap_or("Error"), content))
            .into_response()
    }
}

pub fn document(area: Area, title: &str, body: Markup) -> Response {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (title) @if area == Area::Console { " · scimd" } }
                link rel="icon" href={ (area.root()) "/icon.svg" };
                link rel="stylesheet" href={ (area.root()) "/console.css" };
                script src={ (area.root()) "/console.js" } defer {}
            }
            body { (body) }
        }
    };
    Html(page.into_string()).into_response()
}

pub fn brand() -> Markup {
    html! { a.brand href="/console" { img src="/console/icon.svg" alt="" width="24" height="24"; "scimd" } }
}

/// One card, with no navigation.
pub fn plain(area: Area, title: &str, content: Markup) -> Response {
    let body = html! {
        main.alone { @if area == Area::Console { (brand()) } section.card.padded.stack { h1 { (title) } (content) } }
    };
    document(area, title, body)
}
