//! From a link to a session, and its end.

use axum::{
    extract::Path,
    response::{IntoResponse, Redirect},
};
use http::StatusCode;
use maud::html;
use scim_proto::{error::Error, v1 as pb};

use crate::{
    exchange::Exchange,
    http_error::HttpError,
    pages::{
        document::{self, Area::Setup, Page},
        layout::name_of,
        session::{Session, cookie, describe_setup, is_from_here, set_cookie},
    },
};

pub const ASK_FOR_ANOTHER: &str = "Ask whoever sent you the link for a new one.";
const PREFIX: &str = "scim_set_";

/// This spends nothing, since mail scanners follow links.
pub async fn open(Path(secret): Path<String>, exchange: Exchange) -> Page {
    let setup = match describe_setup(&exchange.core.with_token(as_secret(&secret))).await {
        Ok(setup) => setup,
        Err(error) => return dead_link(&exchange, error).await,
    };
    let title = format!("Set up provisioning for {}", name_of(&setup.endpoint.unwrap_or_default()));
    let content = html! {
        p { "Connect your identity provider, so that people get access when they join and lose it when they leave." }
        p.muted { "You need to be an admin of the provider. The link works once: from the moment that you start, you have four hours in this browser." }
        form.stack method="post" { button.primary { "Start" } }
    };
    Ok(document::plain(Setup, &title, content))
}

pub async fn start_session(Path(secret): Path<String>, exchange: Exchange) -> Page {
    // Another site could otherwise have the admin connect their provider to an endpoint of its choosing.
    if !is_from_here(&exchange) {
        return Err(Error::forbidden("Open the link itself, and start from there.").into());
    }
    match exchange.core.with_token(as_secret(&secret)).setup().start_setup(pb::StartSetupRequest {}).await {
        Ok(session) => {
            let pb::IssueTokenResponse { access_token, expires_in, .. } = session.into_inner();
            Ok((set_cookie(&exchange, Setup, Setup.cookie(), &access_token, expires_in), Redirect::to("/setup"))
                .into_response())
        }
        Err(status) => dead_link(&exchange, status.into()).await,
    }
}

pub async fn end_session(session: Session) -> Page {
    let link = session.core.setup().finish_setup(pb::FinishSetupRequest {}).await?.into_inner();
    let content = html! {
        p { "The credential that you made keeps working. You can close this page." }
        @if let Some(url) = &link.return_url { a.button.primary href=(url) { "Return to the app" } }
    };
    let cookie = set_cookie(&session.exchange, Setup, Setup.cookie(), "", 0);
    Ok((cookie, document::plain(Setup, "The set-up is finished", content)).into_response())
}

/// Any other text goes to the core as a link that does not exist, so that no token can stand in for one.
fn as_secret(text: &str) -> &str {
    if text.starts_with(PREFIX) && text.bytes().all(|byte| byte.is_ascii_graphic()) { text } else { PREFIX }
}

async fn dead_link(exchange: &Exchange, error: HttpError) -> Page {
    if error.status != StatusCode::UNAUTHORIZED {
        return Err(error.into());
    }
    let has_session = describe_setup(&exchange.core.with_token(cookie(exchange, Setup.cookie()))).await.is_ok();
    let content = html! {
        p { (error.cause.detail) }
        @if has_session { a.button.primary href="/setup" { "Go on with the set-up that you started" } }
        @else { p.muted { (ASK_FOR_ANOTHER) } }
    };
    Ok((StatusCode::GONE, document::plain(Setup, "This link does not work", content)).into_response())
}
