//! Searching users and groups.

use maud::{Markup, html};
use scim_proto::v1::{
    self as pb,
    ResourceType::{Group, User},
};
use serde_json::json;

use super::people;
use crate::{
    http_error::Result,
    pages::{
        document::Page,
        session::{Visit, without_members},
        widgets::{self, cell, number, when},
    },
    transfer,
};

const PAGE: i32 = 25;

/// A page of search results.
struct Results {
    table: Markup,
    total: Option<i64>,
    next_cursor: String,
}

/// Whether it was meant as a SCIM filter, and not as part of a name.
fn is_filter(typed: &str) -> bool {
    let words = typed.to_ascii_lowercase();
    let compares = [" ne ", " co ", " sw ", " ew ", " gt ", " ge ", " lt ", " le "].iter().any(|it| words.contains(it));
    let exact = words.contains(" eq ") || words.trim_end_matches([' ', ')', ']']).ends_with(" pr");
    typed.trim().is_empty() || exact || (compares && typed.contains('"'))
}

pub async fn users(visit: Visit) -> Page {
    const EXAMPLE: &str = "active eq false";
    let typed = visit.input.text("q");
    if !is_filter(&typed) {
        let found = people::search(&visit, visit.id(), typed).await.map(|found| Results {
            table: people::table(&found),
            total: (!found.has_more).then_some(found.people.len() as i64),
            next_cursor: String::new(),
        });
        return results(&visit, "Users", EXAMPLE, found);
    }
    let request = pb::ListUsersRequest {
        endpoint_id: visit.id(),
        filter: typed.trim().to_owned(),
        sort_by: "userName".into(),
        count: Some(PAGE),
        cursor: Some(visit.input.text("cursor")),
        ..Default::default()
    };
    let row = |user: &pb::User| {
        [
            html! { (visit.link(User, &user.id, user.user_name())) small { (user.display_name()) } },
            people::badge(user.active != Some(false)),
            cell(user.title()),
            cell(user.groups.len()),
            when(user.meta.as_ref().and_then(|meta| meta.last_modified)),
        ]
    };
    let columns = ["User", "State", "Title", "Groups", "Changed"];
    let found = visit.core.users().list_users(request).await.map(tonic::Response::into_inner).map(|page| Results {
        table: widgets::table(columns, page.users.iter().map(row), nothing(&visit, "users")),
        total: Some(page.total_results),
        next_cursor: page.next_cursor,
    });
    results(&visit, "Users", EXAMPLE, found.map_err(Into::into))
}

pub async fn groups(visit: Visit) -> Page {
    let typed = visit.input.text("q");
    let contains =
        ["displayName", "externalId", "id"].map(|attribute| format!("{attribute} co {}", json!(typed.trim())));
    let request = pb::ListGroupsRequest {
        endpoint_id: visit.id(),
        filter: if is_filter(&typed) { typed.trim().to_owned() } else { contains.join(" or ") },
        sort_by: "displayName".into(),
        count: Some(PAGE),
        cursor: Some(visit.input.text("cursor")),
        view: without_members(),
        ..Default::default()
    };
    let row = |group: &pb::Group| {
        let changed = when(group.meta.as_ref().and_then(|meta| meta.last_modified));
        [
            visit.link(Group, &group.id, group.display_name()),
            cell(number(group.member_count)),
            cell(group.external_id()),
            changed,
        ]
    };
    let columns = ["Group", "Members", "External id", "Changed"];
    let found = visit.core.groups().list_groups(request).await.map(tonic::Response::into_inner).map(|page| Results {
        table: widgets::table(columns, page.groups.iter().map(row), nothing(&visit, "groups")),
        total: Some(page.total_results),
        next_cursor: page.next_cursor,
    });
    results(&visit, "Groups", "displayName sw \"Sales\"", found.map_err(Into::into))
}

fn downloads(visit: &Visit) -> Markup {
    html! {
        a.button href=(visit.url("/export?format=csv")) download { "Download users (CSV)" }
        a.button href=(visit.url("/export")) download { "Export all (JSON Lines)" }
    }
}

pub async fn export(visit: Visit) -> Page {
    Ok(transfer::download(&visit.core, &visit.endpoint, visit.input.text("format").parse()?).await?)
}

fn nothing(visit: &Visit, what: &str) -> Markup {
    if !visit.input.text("q").trim().is_empty() {
        return widgets::empty(&format!("No {what} match"), "Try a shorter part of the name, or another filter.");
    }
    widgets::empty(&format!("No {what} to show"), "They appear here as the provider creates them.")
}

fn results(visit: &Visit, tab: &str, example: &str, found: Result<Results>) -> Page {
    visit.tab(tab, html! {
        (widgets::error(found.as_ref().err()))
        section.card {
            form.toolbar role="search" {
                input.grow type="search" name="q" value=(visit.input.text("q")) placeholder={ "Text, or a SCIM filter: " (example) } aria-label="Text or SCIM filter";
                button { "Search" }
                @if let Ok(Results { total: Some(total), .. }) = &found { span.muted { (number(*total)) " found" } }
                (downloads(visit))
            }
            @if let Ok(found) = &found {
                (found.table)
                (widgets::next_page(&visit.exchange.sent.uri, "cursor", &found.next_cursor, "Next page"))
            }
        }
    })
}
