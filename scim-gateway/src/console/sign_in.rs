//! Signing in and out.

use axum::response::{IntoResponse, Redirect, Response};
use http::{Method, StatusCode, Uri};
use maud::html;
use scim_proto::v1 as pb;
use tonic::Code;
use uuid::Uuid;

use crate::{
    exchange::Exchange,
    http_error::HttpError,
    pages::{
        document::{self, Area::Console, Page},
        session::{Session, checked_form, cookie, csrf_token, require_operator, set_cookie},
        widgets,
    },
    params::Params,
};

/// What the sign-in form's CSRF token is made from, there being no session yet.
const NONCE_COOKIE: &str = "scimd_nonce";

/// Whoever is sent to sign in comes back to the page that they asked for.
pub async fn remember_page(method: Method, uri: Uri, response: Response) -> Response {
    let is_sent_away =
        response.extensions().get::<HttpError>().is_some_and(|error| error.status == StatusCode::UNAUTHORIZED);
    // The router has taken its own prefix off.
    let page = format!("/console{}", uri.path_and_query().map_or("", |page| page.as_str()));
    if is_sent_away && method == Method::GET && page != "/console/" {
        return Redirect::to(&format!("/console/login{}", widgets::query(&[("next", &page)]))).into_response();
    }
    response
}

fn is_console_page(address: &str) -> bool {
    address.starts_with("/console/") && address.bytes().all(|byte| byte.is_ascii_graphic())
}

pub async fn form(exchange: Exchange) -> Response {
    sign_in_page(&exchange, "", &exchange.query.text("next"), None)
}

pub async fn sign_in(mut exchange: Exchange) -> Page {
    exchange.read_small().await?;
    let form = checked_form(&exchange, cookie(&exchange, NONCE_COOKIE))?;
    match operator_token(&exchange, &form).await {
        Ok(token) => {
            let cookie = set_cookie(&exchange, Console, Console.cookie(), &token.access_token, token.expires_in);
            let next = form.get("next").filter(|next| is_console_page(next));
            Ok((cookie, Redirect::to(next.unwrap_or("/console"))).into_response())
        }
        Err(error) => {
            let page = sign_in_page(&exchange, &form.text("client_id"), &form.text("next"), Some(&error));
            Ok((error.status, page).into_response())
        }
    }
}

async fn operator_token(exchange: &Exchange, form: &Params) -> Result<pb::IssueTokenResponse, HttpError> {
    let request = pb::IssueTokenRequest {
        client_id: form.text("client_id"),
        client_secret: form.text("client_secret"),
        source: exchange.source(),
        revocable: true,
        ..Default::default()
    };
    let token = exchange.core.tokens().issue_token(request).await?.into_inner();
    require_operator(&exchange.core.with_token(&token.access_token)).await?;
    Ok(token)
}

pub async fn sign_out(exchange: Exchange) -> Page {
    let session = Session::open(exchange).await?;
    match session.core.tokens().revoke_token(pb::RevokeTokenRequest {}).await {
        // A token that an older release issued cannot be revoked.
        Err(status) if status.code() != Code::PermissionDenied => return Err(status.into()),
        _ => {}
    }
    Ok((set_cookie(&session.exchange, Console, Console.cookie(), "", 0), Redirect::to("/console/login"))
        .into_response())
}

fn sign_in_page(exchange: &Exchange, client_id: &str, next: &str, error: Option<&HttpError>) -> Response {
    let held = cookie(exchange, NONCE_COOKIE);
    let nonce = if Uuid::try_parse(held).is_ok() { held.to_owned() } else { Uuid::new_v4().into() };
    let page = document::plain(
        Console,
        "Sign in",
        html! {
            p.muted { "Use the id and secret of the operator, or of an operator client." }
            (widgets::error(error))
            form.stack method="post" action="/console/login" {
                input type="hidden" name="csrf" value=(csrf_token(&nonce));
                input type="hidden" name="next" value=(next);
                label { "Client id" input name="client_id" value=(client_id) placeholder="scimserver-client" autocomplete="username" required autofocus; }
                label { "Client secret" input name="client_secret" type="password" autocomplete="current-password" required; }
                button.primary { "Sign in" }
            }
        },
    );
    (set_cookie(exchange, Console, NONCE_COOKIE, &nonce, 24 * 3600), page).into_response()
}
