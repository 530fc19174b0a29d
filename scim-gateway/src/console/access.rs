//! On a user's page: their roles, and what grants each.

use maud::{Markup, html};
use scim_proto::v1::{self as pb, get_access_request::User};

use crate::{
    http_error::Result,
    pages::{session::Visit, widgets},
};

pub async fn card(visit: &Visit, user: &str) -> Result<Markup> {
    let request = pb::GetAccessRequest { endpoint_id: visit.id(), user: Some(User::Id(user.into())), explain: true };
    let access = visit.core.access().get_access(request).await?.into_inner();
    let rows = access.roles.iter().map(|role| {
        let grants = access.grants.iter().filter(|grant| grant.role == *role);
        [html! { strong { (role) } }, html! { @for grant in grants { p { (reason(visit, grant)) } } }]
    });
    let none = html! {
        p.padded.muted {
            @if access.allowed { "None. They are set under " a href=(visit.url("/roles")) { "Roles" } "." }
            @else { "A deactivated user holds none." }
        }
    };
    let about = if access.allowed {
        "When your app asks, the answer is to let this user in."
    } else {
        "When your app asks, the answer is to keep this user out."
    };
    Ok(widgets::card("Roles", about, widgets::table(["Role", "Granted by"], rows, none)))
}

fn reason(visit: &Visit, grant: &pb::Grant) -> Markup {
    html! {
        @if let Some(value) = &grant.value { "The value " code { (value) } " from the provider" }
        @else if grant.path.is_empty() { "The default role" }
        @for (index, group) in grant.path.iter().enumerate() {
            @if index > 0 { span.muted { ", which is in " } }
            (visit.link(pb::ResourceType::Group, &group.id, &group.display))
        }
    }
}
