//! An endpoint's set-up links.

use aide::axum::{
    ApiRouter,
    routing::{delete_with, get_with},
};
use axum::response::NoContent;
use schemars::JsonSchema;
use scim_proto::{admin::Time, v1 as pb};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use serde_with::skip_serializing_none;

use super::{
    input::fields::{Clearable, or_empty},
    reply::{Created, Done, Reply, all},
    request::{Admin, NoQuery, OptionalBody},
};
use crate::{http_error::Result, openapi::about, reach, state::Shared};

pub(super) fn routes() -> ApiRouter<Shared> {
    ApiRouter::new()
        .api_route(
            "/endpoints/{id}/setup-links",
            get_with(list, about("listSetupLinks", "List set-up links, without their URLs"))
                .post_with(create, about("createSetupLink", "Create a set-up link")),
        )
        .api_route(
            "/endpoints/{id}/setup-links/{sid}",
            delete_with(revoke, about("revokeSetupLink", "Revoke a set-up link and end its session")),
        )
}

#[skip_serializing_none]
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub(super) struct SetupLink {
    id: String,
    return_url: Option<String>,
    created_at: Time,
    expires_at: Time,
    used_at: Option<Time>,
    /// Only on creation.
    url: Option<String>,
    /// Only on creation: why the link may not work.
    warnings: Option<Vec<String>>,
}

impl From<pb::SetupLink> for SetupLink {
    fn from(link: pb::SetupLink) -> Self {
        Self {
            id: link.id,
            return_url: link.return_url,
            created_at: Time::of(link.created_at),
            expires_at: Time::of(link.expires_at),
            used_at: link.used_at.map(Time),
            url: None,
            warnings: None,
        }
    }
}

impl SetupLink {
    fn just_made(link: pb::SetupLink, origin: &str) -> Self {
        let url = Some(format!("{origin}/setup/{}", link.secret()));
        let warnings = Some(reach::warning(origin).into_iter().collect());
        Self { url, warnings, ..link.into() }
    }
}

/// A link that was just made, with its URL under `origin`.
pub fn created_link(link: pb::SetupLink, origin: &str) -> Value {
    json!(SetupLink::just_made(link, origin))
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(example = json!({ "returnUrl": "https://app.example.com/settings" }))]
struct NewSetupLink {
    /// In seconds. A week, if it is left out.
    expires_in: Option<i32>,
    /// Where the last page sends the customer's admin.
    return_url: Clearable<String>,
}

async fn create(admin: Admin<NoQuery, OptionalBody<NewSetupLink>>) -> Created<SetupLink> {
    let Admin { core, exchange, endpoint_id, body: OptionalBody(new), .. } = admin;
    let request =
        pb::CreateSetupLinkRequest { endpoint_id, expires_in: new.expires_in, return_url: or_empty(new.return_url) };
    let mut link =
        SetupLink::just_made(core.setup().create_setup_link(request).await?.into_inner(), &exchange.origin());
    if !exchange.gateway.settings.setup_pages {
        let warning = "This gateway does not serve the link, since SCIM_SETUP_PAGES is off.";
        link.warnings.get_or_insert_default().push(warning.into());
    }
    Ok(Reply::new(link))
}

async fn list(Admin { core, endpoint_id, .. }: Admin) -> Done<Vec<SetupLink>> {
    let listed = core.setup().list_setup_links(pb::ListSetupLinksRequest { endpoint_id }).await?;
    Ok(Reply::new(all(listed.into_inner().links)))
}

async fn revoke(Admin { core, endpoint_id, item: id, .. }: Admin) -> Result<NoContent> {
    core.setup().revoke_setup_link(pb::RevokeSetupLinkRequest { endpoint_id, id }).await?;
    Ok(NoContent)
}
