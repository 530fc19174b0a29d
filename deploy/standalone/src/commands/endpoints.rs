//! `scimd endpoint`.

use std::io::{IsTerminal, stderr, stdin};

use clap::Subcommand;
use scim_gateway::{AdminJson, Client, base_url};
use scim_proto::{error::Error, json::Message, v1 as pb};
use serde_json::{Value, json};

#[derive(Subcommand)]
pub enum EndpointCommand {
    /// Create an endpoint
    Create {
        name: String,
        /// entra, okta, onelogin, jumpcloud, generic, strongdm or rfc
        #[arg(long)]
        preset: Option<String>,
        #[arg(long)]
        display_name: Option<String>,
        /// Set a flag; may be repeated
        #[arg(long, value_name = "NAME=VALUE", value_parser = flag)]
        flag: Vec<(String, Value)>,
    },
    /// List the endpoints with their health, newest first
    List,
    /// Show an endpoint with its base URL, its health and its problems
    Show {
        /// Its id or name
        endpoint: String,
    },
    /// Refuse the provider's requests until the endpoint is resumed; its people keep their access
    Pause {
        /// Its id or name
        endpoint: String,
    },
    /// Take the provider's requests again
    Resume {
        /// Its id or name
        endpoint: String,
    },
    /// Delete an endpoint with everything in it
    Delete {
        /// Its id or name
        endpoint: String,
        /// Do not ask first, as it otherwise does at a terminal
        #[arg(long, short)]
        yes: bool,
    },
}

fn flag(text: &str) -> Result<(String, Value), &'static str> {
    let (name, value) = text.split_once('=').ok_or("it must look like NAME=VALUE")?;
    Ok((name.to_owned(), scim_proto::flags::typed(value)))
}

async fn confirm(operator: &Client, endpoint: &str) -> Result<(), Error> {
    let request = pb::GetEndpointStatsRequest { endpoint_id: endpoint.to_owned() };
    let stats = operator.endpoints().get_endpoint_stats(request).await?.into_inner();
    eprint!(
        "Delete {endpoint} for good, with its {} users and {} groups? [y/N] ",
        stats.total_users, stats.total_groups
    );
    let answer = stdin().lines().next().and_then(Result::ok).unwrap_or_default();
    if ["y", "yes"].contains(&answer.trim().to_lowercase().as_str()) {
        Ok(())
    } else {
        Err(Error::invalid_value("Nothing was deleted."))
    }
}

/// The endpoint as the admin API shows it, with its base URL, and with its health if that is known.
fn summary(endpoint: pb::Endpoint, health: Option<&pb::Health>, origin: &str) -> Value {
    let base_url = base_url(origin, &endpoint.id);
    let mut shown = endpoint.admin_json();
    shown["baseUrl"] = base_url.into();
    if let Some(health) = health {
        shown["health"] = health.state().name().into();
        shown["problems"] = health.problems.iter().map(|problem| problem.summary.as_str()).collect();
    }
    shown
}

async fn health_of(operator: &Client, endpoint: &pb::Endpoint) -> Result<pb::Health, Error> {
    Ok(operator.health().get_health(pb::GetHealthRequest { endpoint_id: endpoint.id.clone() }).await?.into_inner())
}

/// The change has been made, so a failure to read the health must not fail the command.
async fn after_change(operator: &Client, endpoint: pb::Endpoint, origin: &str) -> Value {
    let health = health_of(operator, &endpoint).await.ok();
    summary(endpoint, health.as_ref(), origin)
}

async fn set_active(operator: &Client, endpoint_id: String, active: bool) -> Result<pb::Endpoint, Error> {
    let request = pb::UpdateEndpointRequest { endpoint_id, active: Some(active), ..Default::default() };
    Ok(operator.endpoints().update_endpoint(request).await?.into_inner())
}

impl EndpointCommand {
    pub async fn run(self, operator: &Client, origin: &str) -> Result<Value, Error> {
        let mut endpoints = operator.endpoints();
        Ok(match self {
            Self::Create { name, preset, display_name, flag } => {
                let config = (!flag.is_empty()).then(|| pb::EndpointConfig::from_json(flag.into_iter().collect()));
                let request = pb::CreateEndpointRequest { name, display_name, preset, config, ..Default::default() };
                after_change(operator, endpoints.create_endpoint(request).await?.into_inner(), origin).await
            }
            Self::List => {
                let (mut all, mut request) = (Vec::new(), pb::ListEndpointsRequest::default());
                loop {
                    let page = endpoints.list_endpoints(request.clone()).await?.into_inner();
                    let listed = page.endpoints.into_iter().zip(&page.health);
                    all.extend(listed.map(|(endpoint, health)| summary(endpoint, Some(health), origin)));
                    request.cursor = page.next_cursor;
                    if request.cursor.is_empty() {
                        break Value::Array(all);
                    }
                }
            }
            Self::Show { endpoint: endpoint_id } => {
                let endpoint = endpoints.get_endpoint(pb::GetEndpointRequest { endpoint_id }).await?.into_inner();
                let health = health_of(operator, &endpoint).await?;
                summary(endpoint, Some(&health), origin)
            }
            Self::Pause { endpoint } => {
                after_change(operator, set_active(operator, endpoint, false).await?, origin).await
            }
            Self::Resume { endpoint } => {
                after_change(operator, set_active(operator, endpoint, true).await?, origin).await
            }
            Self::Delete { endpoint, yes } => {
                if !yes && stdin().is_terminal() && stderr().is_terminal() {
                    confirm(operator, &endpoint).await?;
                }
                endpoints.delete_endpoint(pb::DeleteEndpointRequest { endpoint_id: endpoint.clone() }).await?;
                json!({ "deleted": endpoint })
            }
        })
    }
}
