//! Operator clients.

use aide::axum::{
    ApiRouter,
    routing::{delete_with, get_with},
};
use axum::response::NoContent;
use schemars::JsonSchema;
use scim_proto::{admin::Time, v1 as pb};
use serde::Deserialize;
use serde_json::json;

use super::{
    credentials::{Credential, ScopeName},
    input::fields::{Clearable, Words, timestamp},
    reply::{Created, Done, Reply, all, reply},
    request::{Admin, Body, NoQuery},
};
use crate::{http_error::Result, openapi::about, state::Shared};

pub fn routes() -> ApiRouter<Shared> {
    let revoking = "Revoke an operator client and the tokens issued from it";
    ApiRouter::new()
        .api_route(
            "/clients",
            get_with(list, about("listClients", "List operator clients, without their secrets"))
                .post_with(create, about("createClient", "Create an operator client")),
        )
        .api_route("/clients/{cid}", delete_with(revoke, about("revokeClient", revoking)))
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(example = json!({ "label": "Production app", "scopes": ["scim.read"] }))]
struct NewClient {
    /// History names the client by it.
    label: String,
    #[schemars(with = "Vec<ScopeName>")]
    scopes: Words,
    expires_at: Clearable<Time>,
}

async fn create(Admin { core, body: Body(new), .. }: Admin<NoQuery, Body<NewClient>>) -> Created<Credential> {
    let request =
        pb::CreateClientRequest { label: new.label, scopes: new.scopes.0, expires_at: timestamp(new.expires_at) };
    reply(core.clients().create_client(request).await?)
}

async fn list(Admin { core, .. }: Admin) -> Done<Vec<Credential>> {
    Ok(Reply::new(all(core.clients().list_clients(pb::ListClientsRequest {}).await?.into_inner().clients)))
}

async fn revoke(Admin { core, item: id, .. }: Admin) -> Result<NoContent> {
    core.clients().revoke_client(pb::RevokeClientRequest { id }).await?;
    Ok(NoContent)
}
