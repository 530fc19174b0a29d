//! Entries of the request log as a table.

use maud::{Markup, html};
use scim_proto::v1 as pb;

use super::{
    document::Area,
    session::Visit,
    widgets::{self, cell, when},
};
use crate::url_path::{self, Base};

/// The part of a logged URL that follows the endpoint's base.
pub fn route(log: &pb::RequestLog) -> String {
    let depth = Base::of(log.url.split('?').next().unwrap_or_default()).unwrap_or_default().depth;
    let segments: Vec<_> = url_path::segments(&log.url).skip(depth).collect();
    format!("/{}", url_path::decoded(&segments.join("/")))
}

/// Whom a request was about, by name.
pub fn subject(visit: &Visit, log: &pb::RequestLog) -> Markup {
    match &log.resource {
        Some(about) if about.id.is_empty() || visit.area == Area::Setup => cell(&about.name),
        Some(about) if !about.name.is_empty() => visit.link(about.r#type(), &about.id, &about.name),
        Some(_) => html! { span.muted { "Nobody known" } },
        None => html! {},
    }
}

pub fn status(log: &pb::RequestLog) -> Markup {
    html! { span.badge.good[log.status < 400].bad[log.status >= 400] { (log.status) } }
}

pub fn duration(log: &pb::RequestLog) -> String {
    format!("{:.1}\u{a0}ms", log.duration_micros as f64 / 1000.0)
}

pub fn table(visit: &Visit, logs: &[pb::RequestLog]) -> Markup {
    let row = |log: &pb::RequestLog| {
        let request = html! {
            @let line = html! { b { (log.method) } " " (route(log)) };
            @if visit.area == Area::Setup { span.request { (line) } }
            @else { a.request href=(visit.url(&format!("/requests/{}", log.id))) { (line) } }
            @if !log.error.is_empty() { small { (log.error) } }
        };
        [status(log), request, subject(visit, log), cell(duration(log)), when(log.time)]
    };
    let nothing = widgets::empty("No requests to show", "What the provider sends appears here within a second.");
    widgets::table(["Status", "Request", "About", "Duration", "Time"], logs.iter().map(row), nothing)
}
