//! The small parts that pages share.

use maud::{Markup, Render, html};
use scim_proto::{
    error::Error,
    time::{self, Timestamp},
};

use crate::{http_error::HttpError, params::Params, reach};

pub fn card(title: &str, about: &str, content: Markup) -> Markup {
    html! {
        section.card {
            header { h2 { (title) } @if !about.is_empty() { p.muted { (about) } } }
            (content)
        }
    }
}

/// A table that stacks its cells on a narrow screen, or `otherwise` if it has no rows.
pub fn table<const N: usize>(
    columns: [&str; N],
    rows: impl IntoIterator<Item = [Markup; N]>,
    otherwise: Markup,
) -> Markup {
    let rows = Vec::from_iter(rows);
    if rows.is_empty() {
        return otherwise;
    }
    html! {
        table {
            thead { tr { @for column in columns { th scope="col" { (column) } } } }
            tbody {
                @for row in rows {
                    tr { @for (column, cell) in columns.iter().zip(row) { td data-label=(column) { div { (cell) } } } }
                }
            }
        }
    }
}

pub fn cell(content: impl Render) -> Markup {
    content.render()
}

pub fn empty(title: &str, hint: &str) -> Markup {
    html! { div.empty { strong { (title) } p.muted { (hint) } } }
}

pub fn error(error: Option<&HttpError>) -> Markup {
    html! { @if let Some(error) = error { p.notice.bad role="alert" { (error.cause.detail) } } }
}

pub fn state(active: bool) -> Markup {
    html! { @if active { span.badge.good { "Active" } } @else { span.badge.warn { "Paused" } } }
}

/// Whoever acted: by their label if they have one.
pub fn actor<'a>(label: &'a Option<String>, id: &'a str) -> &'a str {
    label.as_deref().unwrap_or(if id.is_empty() { "None" } else { id })
}

pub fn copyable(name: &str, value: &str) -> Markup {
    html! {
        div.copyable {
            span.label { (name) }
            div { code { (value) } button type="button" data-copy aria-label={ "Copy " (name) } { "Copy" } }
        }
    }
}

/// The base URL for a provider, with a warning if none could reach it.
pub fn base_url(url: &str, origin: &str) -> Markup {
    html! { (copyable("Base URL", url)) (reach_warning(origin)) }
}

pub fn reach_warning(origin: &str) -> Markup {
    html! { @if let Some(warning) = reach::warning(origin) { p.notice.warn { (warning) } } }
}

/// The options of the field `days`.
pub fn lifetimes(chosen: &str) -> Markup {
    let all = [
        ("", "Never expires"),
        ("7", "Expires in a week"),
        ("90", "Expires in 90 days"),
        ("365", "Expires in a year"),
        ("730", "Expires in two years"),
    ];
    options(all, chosen)
}

/// When the lifetime that was chosen among those ends.
pub fn expiry(form: &Params) -> Result<Option<Timestamp>, Error> {
    let in_days = |days: i32| time::timestamp(time::now() + i64::from(days.clamp(0, 36_500)) * time::DAY);
    Ok(form.number("days")?.map(in_days))
}

/// Options as pairs of value and name.
pub fn options<'a>(options: impl IntoIterator<Item = (&'a str, &'a str)>, chosen: &str) -> Markup {
    html! { @for (value, name) in options { option value=(value) selected[value == chosen] { (name) } } }
}

/// A query string, with its question mark.
pub fn query(pairs: &[(&str, &str)]) -> String {
    format!("?{}", form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish())
}

/// The query of a page about a stretch of time.
pub fn between(since: Option<Timestamp>, until: Option<Timestamp>) -> String {
    let [since, until] = [since, until].map(|moment| moment.map(time::format).unwrap_or_default());
    query(&[("since", &since), ("until", &until)])
}

/// A link to the same page with `key` set to the next cursor, if there is one.
pub fn next_page(uri: &http::Uri, key: &str, cursor: &str, name: &str) -> Markup {
    let (kept, held): (Vec<_>, Vec<_>) =
        form_urlencoded::parse(uri.query().unwrap_or_default().as_bytes()).partition(|(other, _)| other != key);
    let link = |cursor: Option<&str>| {
        let mut query = form_urlencoded::Serializer::new(String::new());
        format!("?{}", query.extend_pairs(&kept).extend_pairs(cursor.map(|cursor| (key, cursor))).finish())
    };
    html! {
        @if !cursor.is_empty() || !held.is_empty() {
            footer.row {
                @if !held.is_empty() { a.button href=(link(None)) { "Back to the start" } }
                @if !cursor.is_empty() { a.button.end href=(link(Some(cursor))) { (name) } }
            }
        }
    }
}

pub fn number(value: i64) -> String {
    let digits = value.to_string();
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    groups.join(",")
}

pub fn counted(count: i64, one: &str, many: &str) -> String {
    format!("{} {}", number(count), if count == 1 { one } else { many })
}

/// How long ago or ahead, with the exact time to hand.
pub fn when(moment: Option<Timestamp>) -> Markup {
    let Some(moment) = moment else { return html! { span.muted { "Never" } } };
    let seconds = (time::now() - time::micros(moment)) / time::SECOND;
    let unit =
        [(86_400, "day"), (3600, "hour"), (60, "minute")].into_iter().find(|(length, _)| seconds.abs() >= *length);
    // What was set to a week a moment ago should not read as six days.
    let span = unit.map(|(length, name)| match (seconds.abs() + length / 10) / length {
        1 => format!("1 {name}"),
        count => format!("{count} {name}s"),
    });
    let text = match span {
        None if seconds < 0 => "In a moment".to_owned(),
        None => "Just now".to_owned(),
        Some(span) if seconds < 0 => format!("In {span}"),
        Some(span) => format!("{span} ago"),
    };
    let exact = time::format(moment);
    html! { time datetime=(exact) title=(exact) { (text) } }
}

/// With the day of the week, which is how tickets name a day.
pub fn dated(moment: Option<Timestamp>) -> Markup {
    html! { @if let Some(moment) = moment { time datetime=(time::format(moment)) title=(time::format(moment)) { (time::readable(time::micros(moment))) } } }
}
