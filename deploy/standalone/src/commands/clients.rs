//! `scimd client`.

use clap::Subcommand;
use scim_gateway::{AdminJson, Client};
use scim_proto::{error::Error, time::Timestamp, v1 as pb};
use serde_json::{Value, json};

use super::moment;

#[derive(Subcommand)]
pub enum ClientCommand {
    /// Create a client and show its secret, once
    Create {
        /// History names the client by it
        label: String,
        /// scim.read, scim.write or scim.manage; may be repeated
        #[arg(long, default_value = "scim.read")]
        scope: Vec<String>,
        /// A time such as 2027-01-31T12:00:00Z, or a date, which means its beginning in UTC
        #[arg(long, value_parser = moment)]
        expires_at: Option<Timestamp>,
    },
    /// List the clients
    List,
    /// Revoke a client, and the tokens issued from it
    #[command(visible_alias = "delete")]
    Revoke {
        /// The client's id
        id: String,
    },
}

impl ClientCommand {
    pub async fn run(self, operator: &Client) -> Result<Value, Error> {
        let mut clients = operator.clients();
        Ok(match self {
            Self::Create { label, scope: scopes, expires_at } => clients
                .create_client(pb::CreateClientRequest { label, scopes, expires_at })
                .await?
                .into_inner()
                .admin_json(),
            Self::List => clients.list_clients(pb::ListClientsRequest {}).await?.into_inner().clients.admin_json(),
            Self::Revoke { id } => {
                clients.revoke_client(pb::RevokeClientRequest { id: id.clone() }).await?;
                json!({ "revoked": id })
            }
        })
    }
}
