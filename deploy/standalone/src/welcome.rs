//! What `scimd` tells the person who starts it. This goes to standard output; logs go to standard error.

use std::path::Path;

use anyhow::Result;
use core_svc::CoreSettings;
use percent_encoding::percent_decode_str;
use reqwest::Url;
use scim_gateway::{Client, base_url};
use scim_proto::v1::{CreateCredentialRequest, CreateEndpointRequest};
use scim_runtime::Secret;
use tonic::Code;

const FIRST: &str = "default";

pub fn greet(origin: &str, grpc: &str, console: bool, settings: &CoreSettings, secret_file: Option<&Path>) {
    println!("scimd is serving {origin}, and gRPC on {grpc}");
    if console {
        println!("  Console:          {origin}/console");
    }
    println!("  Store:            {}", store(settings.database_url.as_ref().map_or("", Secret::expose)));
    println!("  Operator's id:    {}", settings.oauth_client_id);
    if let Some(file) = secret_file {
        println!("  Operator's secret is kept in {}", file.display());
    }
}

/// Without any password.
fn store(url: &str) -> String {
    if let Some(file) = url.strip_prefix("sqlite:") {
        let file = file.trim_start_matches("//").split('?').next().unwrap_or_default();
        return format!("SQLite, in {}", percent_decode_str(file).decode_utf8_lossy());
    }
    let place = Url::parse(url)
        .ok()
        .and_then(|url| Some(format!(" at {}:{}{}", url.host_str()?, url.port().unwrap_or(5432), url.path())));
    format!("Postgres{}", place.unwrap_or_default())
}

pub fn hint_at_tokens() {
    println!("\nTo get a new token for an endpoint, run: scimd credential create ENDPOINT");
}

pub async fn first_endpoint(operator: &Client, origin: &str) -> Result<()> {
    let request = CreateEndpointRequest { name: FIRST.to_owned(), ..Default::default() };
    match operator.endpoints().create_endpoint(request).await {
        Err(status) if status.code() == Code::AlreadyExists => return Ok(()),
        created => created?,
    };
    let request = CreateCredentialRequest {
        endpoint_id: FIRST.to_owned(),
        label: Some("First start".to_owned()),
        ..Default::default()
    };
    let token = operator.endpoints().create_credential(request).await?.into_inner().token.unwrap_or_default();
    let base = base_url(origin, FIRST);
    println!("\nCreated the endpoint \"{FIRST}\". Its token is shown only this once.");
    println!("  Base URL:  {base}\n  Token:     {token}\n");
    println!("curl -H 'Authorization: Bearer {token}' {base}/Users");
    Ok(())
}
