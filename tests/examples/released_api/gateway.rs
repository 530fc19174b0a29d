//! `scim-gateway`.

use std::{
    borrow::Cow, convert::Infallible, fmt::Debug, net::SocketAddr, path::PathBuf, process::ExitCode, str::FromStr,
};

use bytes::Bytes;
use futures_util::stream::BoxStream;
use http::{HeaderValue, Request, Response};
use reqwest::Url;
use scim_gateway::{
    AdminJson, Client, GatewaySettings, Transport,
    media::{self, Object},
    transfer::{self, Entry, Format, Importer, Problem, Reader, Report},
};
use scim_proto::{
    error::{Error, Result},
    v1 as pb,
};
use scim_runtime::{ProcessSettings, lifecycle::Lifecycle, listener::Listener, ops::Readiness};
use serde::Serialize;
use serde_json::{Map, Value};
use tonic::body::Body;
use tower::{Service, util::BoxCloneSyncService};

use crate::any;

async fn serving(settings: GatewaySettings, process: ProcessSettings, ready: Readiness, lifecycle: Lifecycle) {
    fields! { GatewaySettings {
        http_addr: SocketAddr, http_tls_cert: Option<PathBuf>, http_tls_key: Option<PathBuf>, public_url: Option<Url>,
        trust_forwarded: bool, console: bool, setup_pages: bool, log_body_bytes: u16,
    } }
    implements! { [clap::Args + Debug + Clone] for GatewaySettings }
    implements! { [clap::Parser] for scim_gateway::Arguments }
    let _: fn() -> ExitCode = scim_gateway::main;
    let _: anyhow::Result<Listener> = scim_gateway::listen(&settings, &process).await;
    scim_gateway::serve(any::<Listener>(), settings, process, any::<Transport>(), ready, lifecycle).await;
}

fn client() {
    let _: BoxCloneSyncService<Request<Body>, Response<Body>, Infallible> = any::<Transport>();
    implements! { [Clone + Service<Request<Body>, Response = Response<Body>, Error = Infallible>] for Client }
    let _: fn(Transport, Option<HeaderValue>, Option<HeaderValue>) -> Client = Client::new;
    let _: fn(&Client, &str) -> Client = Client::with_token;
    let _: fn(&Client) -> pb::user_service_client::UserServiceClient<Client> = Client::users;
    let _: fn(&Client) -> pb::group_service_client::GroupServiceClient<Client> = Client::groups;
    let _: fn(&Client) -> pb::directory_service_client::DirectoryServiceClient<Client> = Client::directory;
    let _: fn(&Client) -> pb::access_service_client::AccessServiceClient<Client> = Client::access;
    let _: fn(&Client) -> pb::client_service_client::ClientServiceClient<Client> = Client::clients;
    let _: fn(&Client) -> pb::endpoint_service_client::EndpointServiceClient<Client> = Client::endpoints;
    let _: fn(&Client) -> pb::health_service_client::HealthServiceClient<Client> = Client::health;
    let _: fn(&Client) -> pb::support_service_client::SupportServiceClient<Client> = Client::support;
    let _: fn(&Client) -> pb::setup_service_client::SetupServiceClient<Client> = Client::setup;
    let _: fn(&Client) -> pb::transfer_service_client::TransferServiceClient<Client> = Client::transfer;
    let _: fn(&Client) -> pb::token_service_client::TokenServiceClient<Client> = Client::tokens;
    let _: fn(&Client) -> pb::event_service_client::EventServiceClient<Client> = Client::events;
    let _: fn(&Client) -> pb::webhook_service_client::WebhookServiceClient<Client> = Client::webhooks;
    let _: fn(&Client) -> pb::request_log_service_client::RequestLogServiceClient<Client> = Client::logs;
}

struct Own;

impl AdminJson for Own {
    fn admin_json(self) -> Value {
        any()
    }
}

fn json() {
    implements! { [AdminJson] for
        Vec<Own>, pb::Endpoint, pb::EndpointStats, pb::Credential, pb::RefusedAssertion, pb::SetupLink, pb::Webhook,
        pb::StuckEvent, pb::SkippedEvent, pb::ListSkippedEventsResponse, pb::RequestLog, pb::ListRequestLogsResponse,
        pb::ListEventsResponse, pb::SchemaExtension, pb::Access, pb::AccessGroup, pb::Grant, pb::Role, pb::RoleMapping,
        pb::RolesPreview, pb::Health, pb::NamedResource, pb::RestoreResourcesResponse, pb::Person,
        pb::SearchPeopleResponse, pb::Turnover, pb::Delivery, pb::ListDeliveriesResponse,
    }
    let _: Map<String, Value> = any::<Object>();
    let _: fn(pb::SetupLink, &str) -> Value = scim_gateway::created_link;
    let _: fn(Object) -> Result<Vec<pb::PatchOperation>> = scim_gateway::patch_operations;
    let _: for<'a> fn(&'a [u8], &str) -> Result<Cow<'a, str>> = media::decode;
    let _: fn(&str, usize, usize) -> Result<Object> = media::parse;
}

fn reading(entry: Entry) {
    let _: (Option<u64>, Option<pb::ResourceType>, Object) = (entry.line, entry.kind, entry.body);
    let _: fn(&Entry) -> Option<String> = Entry::id;
    let _: [fn(&Entry) -> bool; 2] = [Entry::is_list, Entry::has_members];
    let _: [fn(Entry) -> Entry; 2] = [Entry::with_members, Entry::without_members];
    let _: fn(&str, Option<pb::ResourceType>) -> Result<Reader> = Reader::new;
    let _: fn(&mut Reader, &[u8]) -> Result<Vec<Result<Entry, Problem>>> = Reader::feed;
    let _: fn(Reader) -> Result<Vec<Result<Entry, Problem>>> = Reader::finish;
    implements! { [] for Entry, Reader }
}

async fn moving(mut importer: Importer) {
    fields! { Report { created: u64, updated: u64, unchanged: u64, problems: Vec<Problem> } }
    fields! { Problem { id: String, detail: String } }
    variants! { Format { JsonLines, Csv } }
    implements! { [Default + Serialize] for Report }
    implements! { [Debug + Serialize] for Problem }
    implements! { [Copy + PartialEq + Default + FromStr<Err = Error>] for Format }
    let _: [Problem; 2] = [Problem::new("", ""), Problem::new("", String::new())];
    let _: Result<Importer> = Importer::start(any::<Client>(), String::new(), any::<pb::ImportOptions>()).await;
    let _: Result<()> = importer.add(any::<Result<Entry, Problem>>()).await;
    let _: Result<Report> = importer.finish(|_: usize, _: usize| ()).await;
    let _: Result<BoxStream<'static, Result<Bytes>>> =
        transfer::export(any::<Client>(), String::new(), any::<Format>()).await;
}
