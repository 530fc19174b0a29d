//! Each RPC of the descriptors is called while the audit log refuses entries, and none may change anything then.

use std::collections::BTreeSet;

use prost::Message;
use scim_proto::{audit::Action, json::Message as _};
use scim_tests::{
    google::Google,
    receiver::Receiver,
    server::{OPERATOR_ID, OPERATOR_SECRET},
};

use super::entries;
use crate::{
    grpc::{call, every_rpc},
    prelude::*,
    setup,
    webhooks::{LOCAL, status_when},
};

/// An RPC whose name starts so needs no step of its own, and is called with an endpoint's id.
const READS: [&str; 7] = ["Check", "Describe", "Get", "List", "Preview", "Search", "Watch"];

/// The gateway's reports of what a provider has sent.
const REPORTS: [&str; 2] = ["ReportRefusal", "WriteRequestLogs"];

/// Jobs and health write these tables whenever they like.
const WRITTEN_BY_JOBS: [&str; 13] = [
    "access_trackers",
    "endpoint_health",
    "events",
    "fence",
    "instance",
    "member_events",
    "outbox",
    "refused_removals",
    "request_logs",
    "sequencer",
    "tallies",
    "traffic",
    "webhook_queues",
];

struct Step {
    rpc: &'static str,
    message: Vec<u8>,
    action: &'static str,
    /// If it is not the operator's.
    token: Option<String>,
}

/// The name of an RPC, the fields of its request, and the action of its entry.
macro_rules! step {
    ($request:ident { $($field:ident: $value:expr),* } => $action:literal $(, as $token:expr)?) => {{
        #[allow(unused_mut)]
        let mut request = pb::$request::default();
        $(request.$field = $value.to_owned().into();)*
        Step {
            rpc: stringify!($request).trim_end_matches("Request"),
            message: request.encode_to_vec(),
            action: $action,
            token: None$(.or(Some($token.to_owned())))?,
        }
    }};
}

fn user(name: &str) -> pb::User {
    pb::User { user_name: Some(name.into()), ..Default::default() }
}

fn group(name: &str) -> pb::Group {
    pb::Group { display_name: Some(name.into()), ..Default::default() }
}

async fn directory_steps(tenant: &Tenant) -> Vec<Step> {
    let (id, users) = (&tenant.id, tenant.plain_users(3).await);
    let (ann, bob, crew) = (&users[0], &users[1], tenant.group("crew", &[&users[2]]).await);
    let set_active = |active: bool| {
        vec![pb::PatchOperation {
            op: pb::PatchOp::Replace.into(),
            path: "active".into(),
            value: Some(json!(active).into()),
        }]
    };
    let (add, remove) = (pb::group_operation::Kind::AddMembers, pb::group_operation::Kind::RemoveMembers);
    let about_bob = |kind: fn(pb::MemberIds) -> _| {
        vec![pb::GroupOperation { kind: Some(kind(pb::MemberIds { ids: vec![bob.clone()] })) }]
    };
    // An id of another shape would stay reserved although its user is refused.
    let imported = pb::User { id: uuid::Uuid::now_v7().into(), ..user("dan") };
    let imported = pb::Resource { kind: Some(pb::resource::Kind::User(imported)) };
    let in_bulk = pb::BulkOperation {
        method: pb::BulkMethod::Post.into(),
        resource_type: pb::ResourceType::User.into(),
        data: Some(pb::bulk_operation::Data::User(user("bulk").into())),
        ..Default::default()
    };
    vec![
        step!(CreateUserRequest { endpoint_id: id, user: user("cy") } => "user.created"),
        step!(ReplaceUserRequest { endpoint_id: id, id: ann, user: user("ann") } => "user.updated"),
        step!(PatchUserRequest { endpoint_id: id, id: ann, operations: set_active(false) } => "user.deactivated"),
        step!(PatchUserRequest { endpoint_id: id, id: ann, operations: set_active(true) } => "user.activated"),
        step!(DeleteUserRequest { endpoint_id: id, id: ann } => "user.deleted"),
        step!(RestoreResourcesRequest { endpoint_id: id, ids: [ann.clone()] } => "directory.restored"),
        step!(ErasePersonRequest { endpoint_id: id, id: ann } => "user.erased"),
        step!(CreateGroupRequest { endpoint_id: id, group: group("staff") } => "group.created"),
        step!(PatchGroupRequest { endpoint_id: id, id: crew, operations: about_bob(add) } => "group.members_added"),
        step!(PatchGroupRequest { endpoint_id: id, id: crew, operations: about_bob(remove) } => "group.members_removed"),
        step!(ReplaceGroupRequest { endpoint_id: id, id: crew, group: group("hands") } => "group.updated"),
        step!(ImportMembersRequest { endpoint_id: id, group_id: crew, member_ids: [bob.clone()] } => "directory.imported"),
        step!(DeleteGroupRequest { endpoint_id: id, id: crew } => "group.deleted"),
        step!(ImportResourcesRequest { endpoint_id: id, resources: [imported] } => "directory.imported"),
        step!(BulkRequest { endpoint_id: id, operations: [in_bulk] } => "directory.bulk_changed"),
        step!(GetExportPageRequest { endpoint_id: id } => "directory.exported"),
        step!(AnnounceAccessRequest { endpoint_id: id } => "access.announced"),
        step!(AnnounceAccessRequest { endpoint_id: id, user_ids: [bob.clone()] } => "access.announced"),
    ]
}

async fn endpoint_steps(server: &Server) -> Vec<Step> {
    let tenant = server.tenant().await;
    let id = &tenant.id;
    let leave = [op("replace", "active", false), op("replace", "userName", "u1")];
    tenant.patch(&format!("/Users/{}", tenant.plain_users(2).await[0]), leave).await.is(409);
    eventually("it is a problem", async || tenant.admin.get("/health").await.is(200)["problems"].get(0).cloned()).await;
    let roles = pb::RoleMapping { default_role: Some("member".into()), ..Default::default() };
    let profile =
        pb::ProfileFields { fields: vec![pb::ProfileField { name: "job".into(), paths: vec!["title".into()] }] };
    let schema = |name: &str| {
        let definition = json!({ "id": "urn:x:User", "attributes": [{ "name": name }] });
        let schema = pb::Schema::from_json(definition.as_object().unwrap().clone());
        pb::SchemaExtension { schema: Some(schema), ..Default::default() }
    };
    vec![
        step!(DismissProblemRequest { endpoint_id: id, kind: pb::ProblemKind::RemovalRefused } => "problem.dismissed"),
        step!(CreateEndpointRequest { name: "acme" } => "endpoint.created"),
        step!(UpdateEndpointRequest { endpoint_id: id, description: "a trial" } => "endpoint.updated"),
        step!(PutRolesRequest { endpoint_id: id, mapping: roles } => "roles.updated"),
        step!(PutDefaultRolesRequest { mapping: roles } => "default_roles.updated"),
        step!(PutProfileFieldsRequest { endpoint_id: id, profile: profile } => "profile.updated"),
        step!(PutProfileFieldsRequest { profile: profile } => "default_profile.updated"),
        step!(PutSchemaRequest { endpoint_id: id, extension: schema("badge") } => "schema.created"),
        step!(PutSchemaRequest { endpoint_id: id, extension: schema("desk") } => "schema.updated"),
        step!(DeleteSchemaRequest { endpoint_id: id, urn: "urn:x:User" } => "schema.deleted"),
        step!(DeleteEndpointRequest { endpoint_id: "acme" } => "endpoint.deleted"),
    ]
}

async fn credential_steps(server: &Server) -> Vec<Step> {
    let tenant = server.tenant().await;
    let id = &tenant.id;
    let federated = json!({
        "credentialType": "federated", "issuer": "http://127.0.0.1:1", "subject": "s", "audiences": ["a"], "jwksUrl": "http://127.0.0.1:1/keys",
    });
    let federated = tenant.admin.post("/credentials", federated).await.id();
    let client = server.admin.post("/clients", json!({ "label": "app", "scopes": ["scim.read"] })).await.id();
    let sign_in = pb::IssueTokenRequest {
        client_id: OPERATOR_ID.into(),
        client_secret: OPERATOR_SECRET.into(),
        revocable: true,
        ..Default::default()
    };
    let console = server.grpc("").tokens().issue_token(sign_in).await.unwrap().into_inner().access_token;
    vec![
        step!(CreateCredentialRequest { endpoint_id: id } => "credential.created"),
        step!(UpdateCredentialRequest { endpoint_id: id, id: federated, audiences: ["b".to_owned()] } => "credential.updated"),
        step!(RevokeCredentialRequest { endpoint_id: id, id: federated } => "credential.revoked"),
        step!(CreateClientRequest { label: "desk", scopes: ["scim.read".to_owned()] } => "client.created"),
        step!(RevokeClientRequest { id: client } => "client.revoked"),
        step!(IssueTokenRequest { client_id: OPERATOR_ID, client_secret: OPERATOR_SECRET, revocable: true } => "console.signed_in"),
        step!(RevokeTokenRequest {} => "console.signed_out", as console),
    ]
}

async fn setup_steps(server: &Server) -> Vec<Step> {
    let tenant = server.tenant().await;
    let ((link, unused), (_, used)) = (setup::link(&tenant, json!({})).await, setup::link(&tenant, json!({})).await);
    let session = setup::start(&server.root.with_token(""), &used).await;
    vec![
        step!(CreateSetupLinkRequest { endpoint_id: tenant.id } => "setup_link.created"),
        step!(StartSetupRequest {} => "setup.started", as unused.trim_start_matches("/setup/")),
        step!(ChooseProviderRequest { preset: "okta" } => "endpoint.updated", as session),
        step!(FinishSetupRequest {} => "setup.finished", as session),
        step!(RevokeSetupLinkRequest { endpoint_id: tenant.id, id: link } => "setup_link.revoked"),
    ]
}

async fn webhook_steps(server: &Server) -> Vec<Step> {
    let (tenant, receiver) = (server.tenant().await, Receiver::start(400).await);
    let webhook = receiver.register(&tenant).await;
    tenant.user("ann").await;
    let (id, hook) = (&tenant.id, text(&status_when(&webhook, |status| status["stuck"].is_object()).await["id"]));
    vec![
        step!(SkipWebhookEventRequest { endpoint_id: id, id: hook } => "webhook.event_skipped"),
        step!(UpdateWebhookRequest { endpoint_id: id, id: hook, active: false } => "webhook.updated"),
        step!(ReplayWebhookRequest { endpoint_id: id, id: hook } => "webhook.replayed"),
        step!(RotateWebhookSecretRequest { endpoint_id: id, id: hook } => "webhook.secret_rotated"),
        step!(DeleteWebhookRequest { endpoint_id: id, id: hook } => "webhook.deleted"),
        step!(CreateWebhookRequest { endpoint_id: id, url: receiver.url } => "webhook.created"),
    ]
}

async fn google_steps(server: &Server, google: &Google) -> Vec<Step> {
    let workspace = google.workspace("acme.example");
    let (tenant, other) = (workspace.connect(server, &[]).await, workspace.connect(server, &[]).await);
    // No pass runs while it is paused, and none changes a row between two steps.
    other.admin.send("PATCH", "", json!({ "active": false })).await.is(200);
    let key = workspace.settings()["key"].to_string();
    vec![
        step!(ConnectGoogleRequest { endpoint_id: other.id, key: key, admin_email: workspace.admin() } => "google.connected"),
        step!(DisconnectGoogleRequest { endpoint_id: other.id } => "google.disconnected"),
        step!(SyncGoogleRequest { endpoint_id: tenant.id } => "google.sync_requested"),
    ]
}

async fn refuse_entries(store: &Store, is_refusing: bool) {
    let statement = match (store.is_postgres(), is_refusing) {
        (true, true) => "ALTER TABLE audit_entries ADD CONSTRAINT refuse CHECK (via < 0) NOT VALID",
        (true, false) => "ALTER TABLE audit_entries DROP CONSTRAINT refuse",
        (false, true) => {
            "CREATE TRIGGER refuse BEFORE INSERT ON audit_entries BEGIN SELECT RAISE(ABORT, 'refused'); END"
        }
        (false, false) => "DROP TRIGGER refuse",
    };
    store.execute(statement).await;
}

/// Each row with its table, once the jobs have caught up.
async fn state(store: &Store) -> BTreeSet<String> {
    eventually("the jobs catch up", async || store.is_settled().await.then_some(())).await;
    let mut state = BTreeSet::new();
    for table in store.tables().await.into_iter().filter(|table| !WRITTEN_BY_JOBS.contains(&table.as_str())) {
        state.extend(store.rows(&table).await.iter().map(|row| format!("{table}: {row}")));
    }
    state
}

#[tokio::test]
async fn none_changes_anything_without_its_entry() {
    let google = Google::start().await;
    let server = Server::with(&[&LOCAL[..], &google.settings()].concat()).await;
    let (store, tenant, rpcs) = (&server.store, server.tenant().await, every_rpc());
    let steps = [
        directory_steps(&tenant).await,
        endpoint_steps(&server).await,
        credential_steps(&server).await,
        setup_steps(&server).await,
        webhook_steps(&server).await,
        google_steps(&server, &google).await,
    ];
    let steps = Vec::from_iter(steps.into_iter().flatten());
    assert_eq!(BTreeSet::from_iter(steps.iter().map(|step| step.action)), Action::all().map(Action::name).collect());
    let name = |path: &str| path.rsplit('/').next().unwrap().to_owned();

    refuse_entries(store, true).await;
    let before = state(store).await;
    let aimed = pb::GetEndpointRequest { endpoint_id: tenant.id.clone() }.encode_to_vec();
    for path in rpcs.iter().filter(|path| steps.iter().all(|step| step.rpc != name(path))) {
        let rpc = name(path);
        assert!(READS.iter().chain(&REPORTS).any(|start| rpc.starts_with(start)), "{rpc} needs a step");
        call(&server.grpc_url, path, &server.root.token, &aimed).await;
    }
    assert_eq!(&state(store).await ^ &before, BTreeSet::new());
    refuse_entries(store, false).await;

    for Step { rpc, message, action, token } in &steps {
        let path = rpcs.iter().find(|path| name(path) == *rpc).unwrap();
        let send = async || call(&server.grpc_url, path, token.as_deref().unwrap_or(&server.root.token), message).await;
        refuse_entries(store, true).await;
        let before = state(store).await;
        // A Bulk and an import report their failures inside their answers.
        let is_refused = send().await.code() != Code::Ok;
        assert!(is_refused || ["Bulk", "ImportResources"].contains(rpc), "{rpc} succeeded without an entry");
        assert_eq!(&state(store).await ^ &before, BTreeSet::new(), "{rpc}");

        refuse_entries(store, false).await;
        let count = entries(&server, "").await.len();
        let status = send().await;
        assert_eq!(status.code(), Code::Ok, "{rpc}: {}", status.message());
        let all = entries(&server, "").await;
        assert_eq!((all.len(), text(&all[0]["action"])), (count + 1, (*action).to_owned()));
    }
}
