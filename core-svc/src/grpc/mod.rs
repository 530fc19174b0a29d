//! The gRPC face of the core: handlers that convert, call and convert, behind one [`gate`].

mod admin;
mod convert;
mod directory;
mod gate;
mod groups;
mod users;
mod weight;

use std::{convert::Infallible, sync::Arc, time::Duration};

use scim_proto::{error::Error, v1 as pb};
use scim_runtime::ProcessSettings;
use tonic::{Request, Status, body::Body, server::NamedService};
use tonic_health::ServingStatus;
use tower::util::BoxCloneSyncService;

use crate::service::{Service, access::Caller};

/// Every service of the core, with its access checks and limits.
pub type Api = BoxCloneSyncService<http::Request<Body>, http::Response<Body>, Infallible>;

type Reply<T> = Result<tonic::Response<T>, Status>;

#[derive(Clone)]
struct Handlers(Arc<Service>);

pub fn api(service: &Arc<Service>, settings: &ProcessSettings) -> anyhow::Result<Api> {
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(scim_proto::DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let (reporter, health) = tonic_health::server::health_reporter();
    macro_rules! routes {
        ($($module:ident::$server:ident),*) => {
            // The gate has checked the size by then.
            vec![$(named(pb::$module::$server::new(Handlers(service.clone())).max_decoding_message_size(usize::MAX))),*]
        };
    }
    let mut routes = routes!(
        user_service_server::UserServiceServer,
        group_service_server::GroupServiceServer,
        directory_service_server::DirectoryServiceServer,
        endpoint_service_server::EndpointServiceServer,
        token_service_server::TokenServiceServer,
        event_service_server::EventServiceServer,
        webhook_service_server::WebhookServiceServer,
        request_log_service_server::RequestLogServiceServer
    );
    // The empty name stands for the server as a whole.
    let names = routes.iter().map(|(name, _)| *name).chain([""]).collect();
    service.lifecycle.spawn(report_health(service.clone(), reporter, names));
    routes.extend([named(health), named(reflection().build_v1()?), named(reflection().build_v1alpha()?)]);
    let gate = Arc::new(gate::Gate::new(service.clone(), routes, settings)?);
    Ok(Api::new(tower::service_fn(move |request| {
        let gate = gate.clone();
        async move { Ok(gate.serve(request).await) }
    })))
}

fn named<S>(service: S) -> (&'static str, Api)
where
    S: tower::Service<http::Request<Body>, Response = http::Response<Body>, Error = Infallible, Future: Send>,
    S: NamedService + Clone + Send + Sync + 'static,
{
    (S::NAME, Api::new(service))
}

async fn report_health(service: Arc<Service>, reporter: tonic_health::server::HealthReporter, names: Vec<&str>) {
    let mut reported = None;
    loop {
        let status = if service.is_ready() { ServingStatus::Serving } else { ServingStatus::NotServing };
        if reported.replace(status) != Some(status) {
            for name in &names {
                reporter.set_service_status(name, status).await;
            }
        }
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
}

/// The caller that the gate let in, and their message.
fn open<T>(mut request: Request<T>) -> Result<(Caller, T), Status> {
    let caller = request.extensions_mut().remove().ok_or_else(Error::internal)?;
    Ok((caller, request.into_inner()))
}
