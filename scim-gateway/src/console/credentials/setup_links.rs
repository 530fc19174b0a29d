//! The links with which a customer makes their own credential.

use maud::{Markup, html};
use scim_proto::{time, v1 as pb};

use crate::{
    http_error::Result,
    pages::{
        document::Page,
        session::Visit,
        widgets::{self, copyable, options, when},
    },
};

const LIFETIMES: [(&str, &str); 3] =
    [("86400", "Open for a day"), ("604800", "Open for a week"), ("2592000", "Open for 30 days")];

/// Gives the link to show, or why there is none.
pub async fn create(visit: &Visit) -> Result<Markup> {
    let request = pb::CreateSetupLinkRequest {
        endpoint_id: visit.id(),
        expires_in: visit.input.number("seconds")?,
        return_url: Some(visit.input.text("returnUrl").trim().to_owned()),
    };
    Ok(match visit.core.setup().create_setup_link(request).await {
        Ok(link) => {
            let url = format!("{}/setup/{}", visit.origin, link.get_ref().secret());
            let advice = "Send it to the customer's IT admin. It is shown only this once, and whoever opens it first can connect a provider.";
            let shown =
                html! { div.padded.stack { (copyable("Set-up link", &url)) (widgets::reach_warning(&visit.origin)) } };
            widgets::card("Your new set-up link", advice, shown)
        }
        Err(status) => widgets::error(Some(&status.into())),
    })
}

pub async fn revoke(visit: Visit) -> Page {
    let request = pb::RevokeSetupLinkRequest { endpoint_id: visit.id(), id: visit.item.clone() };
    visit.core.setup().revoke_setup_link(request).await?;
    visit.redirect("/credentials?saved")
}

pub async fn card(visit: &Visit) -> Result<Markup> {
    let request = pb::ListSetupLinksRequest { endpoint_id: visit.id() };
    let links = visit.core.setup().list_setup_links(request).await?.into_inner().links;
    let row = |link: &pb::SetupLink| {
        let state = html! {
            @if link.used_at.is_some() { span.badge.good { "Used" } " " (when(link.used_at)) }
            @else if link.expires_at.is_some_and(|end| time::micros(end) <= time::now()) { span.badge.warn { "Expired" } }
            @else { "Not used yet" }
        };
        let revoke = html! {
            form.actions method="post" action=(visit.url(&format!("/setup-links/{}/revoke", link.id))) {
                (visit.csrf())
                button.danger { "Revoke link" }
            }
        };
        [state, when(link.created_at), when(link.expires_at), visit.if_managing(revoke)]
    };
    let content = html! {
        (widgets::table(["State", "Created", "Expires", "Actions"], links.iter().map(row), html! {}))
        @if !visit.exchange.gateway.settings.setup_pages { p.padded.muted { "The set-up pages are off (SCIM_SETUP_PAGES)." } }
        @else if visit.may_manage {
            form.toolbar method="post" action=(visit.url("/setup-links")) {
                (visit.csrf())
                input.grow type="url" name="returnUrl" placeholder="Where to send them afterwards (optional)" aria-label="Return URL";
                select name="seconds" aria-label="How long the link works" { (options(LIFETIMES, "604800")) }
                button.primary { "Create set-up link" }
            }
        }
    };
    Ok(widgets::card(
        "Set-up links",
        "With one, the customer's admin connects their provider, and you never see the secret.",
        content,
    ))
}
