//! The services whose use cases take and give their messages as they are.

use futures_util::{StreamExt, stream::BoxStream};
use scim_proto::v1::{
    self as pb, access_service_server::AccessService, client_service_server::ClientService,
    endpoint_service_server::EndpointService, event_service_server::EventService, health_service_server::HealthService,
    request_log_service_server::RequestLogService, setup_service_server::SetupService,
    support_service_server::SupportService, token_service_server::TokenService,
    transfer_service_server::TransferService, webhook_service_server::WebhookService,
};
use scim_runtime::listener::Peer;
use tonic::{Request, Status};

use super::handlers::{Handlers, Reply, caller_and_message};

/// Implements a service by the use cases of the same names, and by any items written out in braces.
macro_rules! forward {
    ($service:ident: $($rpc:ident($request:ident) -> $response:ty;)* $({ $($items:tt)* })?) => {
        #[tonic::async_trait]
        impl $service for Handlers {
            $(async fn $rpc(&self, request: Request<pb::$request>) -> Reply<$response> {
                let (caller, request) = caller_and_message(request)?;
                Ok(self.service.$rpc(&caller, request).await?.into())
            })*
            $($($items)*)?
        }
    };
}

forward! {
    EndpointService:
    create_endpoint(CreateEndpointRequest) -> pb::Endpoint;
    get_endpoint(GetEndpointRequest) -> pb::Endpoint;
    list_endpoints(ListEndpointsRequest) -> pb::ListEndpointsResponse;
    update_endpoint(UpdateEndpointRequest) -> pb::Endpoint;
    delete_endpoint(DeleteEndpointRequest) -> ();
    get_endpoint_stats(GetEndpointStatsRequest) -> pb::EndpointStats;
    create_credential(CreateCredentialRequest) -> pb::Credential;
    list_credentials(ListCredentialsRequest) -> pb::ListCredentialsResponse;
    update_credential(UpdateCredentialRequest) -> pb::Credential;
    revoke_credential(RevokeCredentialRequest) -> ();
    put_schema(PutSchemaRequest) -> pb::PutSchemaResponse;
    get_schema(GetSchemaRequest) -> pb::SchemaExtension;
    list_schemas(ListSchemasRequest) -> pb::ListSchemasResponse;
    delete_schema(DeleteSchemaRequest) -> ();
}

forward! {
    ClientService:
    create_client(CreateClientRequest) -> pb::Credential;
    list_clients(ListClientsRequest) -> pb::ListClientsResponse;
    revoke_client(RevokeClientRequest) -> ();
}

forward! {
    SetupService:
    create_setup_link(CreateSetupLinkRequest) -> pb::SetupLink;
    list_setup_links(ListSetupLinksRequest) -> pb::ListSetupLinksResponse;
    revoke_setup_link(RevokeSetupLinkRequest) -> ();
    start_setup(StartSetupRequest) -> pb::IssueTokenResponse;
    describe_setup(DescribeSetupRequest) -> pb::Setup;
    choose_provider(ChooseProviderRequest) -> ();
    finish_setup(FinishSetupRequest) -> pb::SetupLink;
}

forward! {
    HealthService:
    get_health(GetHealthRequest) -> pb::Health;
    dismiss_problem(DismissProblemRequest) -> ();
    report_refusal(ReportRefusalRequest) -> ();
}

forward! {
    SupportService:
    search_people(SearchPeopleRequest) -> pb::SearchPeopleResponse;
    get_names(GetNamesRequest) -> pb::GetNamesResponse;
    list_deliveries(ListDeliveriesRequest) -> pb::ListDeliveriesResponse;
    get_turnover(GetTurnoverRequest) -> pb::Turnover;
    restore_resources(RestoreResourcesRequest) -> pb::RestoreResourcesResponse;
}

forward! {
    TransferService:
    import_resources(ImportResourcesRequest) -> pb::ImportResourcesResponse;
    import_members(ImportMembersRequest) -> pb::ImportResult;
    get_export_page(GetExportPageRequest) -> pb::ExportPage;
}

forward! {
    AccessService:
    get_access(GetAccessRequest) -> pb::Access;
    list_access(ListAccessRequest) -> pb::ListAccessResponse;
    announce_access(AnnounceAccessRequest) -> ();
    get_roles(GetRolesRequest) -> pb::RoleMapping;
    put_roles(PutRolesRequest) -> pb::RoleMapping;
    preview_roles(PreviewRolesRequest) -> pb::RolesPreview;
}

forward! {
    WebhookService:
    create_webhook(CreateWebhookRequest) -> pb::Webhook;
    get_webhook(GetWebhookRequest) -> pb::Webhook;
    list_webhooks(ListWebhooksRequest) -> pb::ListWebhooksResponse;
    update_webhook(UpdateWebhookRequest) -> pb::Webhook;
    delete_webhook(DeleteWebhookRequest) -> ();
    replay_webhook(ReplayWebhookRequest) -> pb::Webhook;
    skip_webhook_event(SkipWebhookEventRequest) -> pb::Webhook;
    list_skipped_events(ListSkippedEventsRequest) -> pb::ListSkippedEventsResponse;
    rotate_webhook_secret(RotateWebhookSecretRequest) -> pb::Webhook;
}

forward! {
    RequestLogService:
    write_request_logs(WriteRequestLogsRequest) -> ();
    list_request_logs(ListRequestLogsRequest) -> pb::ListRequestLogsResponse;
    get_request_log(GetRequestLogRequest) -> pb::RequestLog;
    get_traffic(GetTrafficRequest) -> pb::Traffic;
}

forward! {
    TokenService:
    describe_token(DescribeTokenRequest) -> pb::DescribeTokenResponse;
    revoke_token(RevokeTokenRequest) -> ();
    {
        async fn issue_token(&self, request: Request<pb::IssueTokenRequest>) -> Reply<pb::IssueTokenResponse> {
            let peer = request.extensions().get::<Peer>().map(|peer| peer.address.ip().to_string());
            let mut request = request.into_inner();
            if request.source.is_empty() {
                request.source = peer.unwrap_or_default();
            }
            Ok(self.service.issue_token(request).await?.into())
        }
    }
}

forward! {
    EventService:
    list_events(ListEventsRequest) -> pb::ListEventsResponse;
    {
        type WatchEventsStream = BoxStream<'static, Result<pb::WatchEventsResponse, Status>>;

        async fn watch_events(&self, request: Request<pb::WatchEventsRequest>) -> Reply<Self::WatchEventsStream> {
            let authorization = request.metadata().get("authorization").and_then(|value| value.to_str().ok());
            let authorization = authorization.unwrap_or_default().to_owned();
            let (caller, request) = caller_and_message(request)?;
            let responses = self.service.clone().watch_events(&caller, authorization, request).await?;
            Ok(responses.map(|response| Ok(response?)).boxed().into())
        }
    }
}
