//! An endpoint's credentials, as far as the operator and a customer's admin see the same.

pub mod forms;
pub mod view;

use axum::{Router, routing::post};
use scim_proto::{error::Error, v1 as pb};

use super::{
    document::{Area, Page},
    session::Visit,
};
use crate::{http_error::Result, state::Shared};

pub fn routes() -> Router<Shared> {
    Router::new()
        .route("/credentials/{item}/accept", post(accept_audience))
        .route("/credentials/{item}/revoke", post(revoke))
}

pub async fn all(visit: &Visit) -> Result<Vec<pb::Credential>> {
    let request = pb::ListCredentialsRequest { endpoint_id: visit.id() };
    Ok(visit.core.endpoints().list_credentials(request).await?.into_inner().credentials)
}

pub async fn issue(visit: &Visit, request: pb::CreateCredentialRequest) -> Result<pb::Credential> {
    Ok(visit.core.endpoints().create_credential(request).await?.into_inner())
}

pub async fn named_in_url(visit: &Visit) -> Result<pb::Credential> {
    let found = all(visit).await?.into_iter().find(|credential| credential.id == visit.item);
    Ok(found.ok_or_else(|| Error::not_found("The credential has been revoked."))?)
}

async fn accept_audience(visit: Visit) -> Page {
    let mut audiences = named_in_url(&visit).await?.federation.unwrap_or_default().audiences;
    audiences.push(visit.input.text("audience"));
    let request = pb::UpdateCredentialRequest { endpoint_id: visit.id(), id: visit.item.clone(), audiences };
    visit.core.endpoints().update_credential(request).await?;
    visit.redirect(if visit.area == Area::Setup { "/test?saved" } else { "/credentials?saved" })
}

async fn revoke(visit: Visit) -> Page {
    let request = pb::RevokeCredentialRequest { endpoint_id: visit.id(), id: visit.item.clone() };
    visit.core.endpoints().revoke_credential(request).await?;
    visit.redirect(if visit.area == Area::Setup { "/connect?saved" } else { "/credentials?saved" })
}
