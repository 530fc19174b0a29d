//! Set-up links, and the sessions that they start.

use std::sync::Arc;

use scim_proto::{
    admin::Time,
    audit::Action,
    error::{Error, Reason},
    flags::{GOOGLE, SETUP_PRESETS},
    time::{self, timestamp},
    v1 as pb,
};
use serde_json::json;
use url::Url;
use uuid::Uuid;

use super::{
    credentials::{can_write, refusal_message},
    endpoints::EndpointAdmin,
    shared::{
        Base,
        caller::{Caller, SETUP_SCOPE, Scopes},
        endpoint_finder::EndpointFinder,
        input::{check_room, label},
        outbound::without_path,
        secrets,
        signer::{Claims, Signer},
    },
    sign_in::{
        SignIn,
        links::{spent, still_open},
    },
};
use crate::{
    failure::Result,
    scim::parse_id,
    store::{Database, Transaction, setup::SetupLink},
};

const DAY_SECONDS: i32 = 86_400;
const DEFAULT_SECONDS: i32 = 7 * DAY_SECONDS;
const MAX_SECONDS: i32 = 90 * DAY_SECONDS;
/// Entra ID's first sync can take 40 minutes to start.
const SESSION_SECONDS: i32 = 4 * 3600;
const MAX_LINKS: usize = 100;

fn message(link: SetupLink) -> pb::SetupLink {
    pb::SetupLink {
        id: link.id.into(),
        secret: None,
        return_url: link.return_url,
        created_at: Some(timestamp(link.created_at)),
        expires_at: Some(timestamp(link.expires_at)),
        used_at: link.used_at.map(timestamp),
    }
}

fn return_url(sent: Option<String>) -> Result<Option<String>> {
    let Some(text) = label("returnUrl", sent)? else { return Ok(None) };
    let url = Url::parse(&text).ok().filter(|url| ["http", "https"].contains(&url.scheme()));
    Ok(Some(url.ok_or_else(|| Error::invalid_value("returnUrl must be an http or https URL."))?.into()))
}

pub struct Setup {
    db: Arc<Database>,
    signer: Arc<Signer>,
    endpoints: Arc<EndpointFinder>,
    sign_in: Arc<SignIn>,
    endpoint_admin: Arc<EndpointAdmin>,
}

impl Setup {
    pub fn new(base: &Base, sign_in: &Arc<SignIn>, endpoint_admin: &Arc<EndpointAdmin>) -> Arc<Self> {
        Arc::new(Self {
            db: base.db.clone(),
            signer: base.signer.clone(),
            endpoints: base.endpoints.clone(),
            sign_in: sign_in.clone(),
            endpoint_admin: endpoint_admin.clone(),
        })
    }

    pub async fn create_setup_link(
        &self,
        caller: &Caller,
        request: pb::CreateSetupLinkRequest,
    ) -> Result<pb::SetupLink> {
        let endpoint_id = self.endpoints.managed(caller, &request.endpoint_id).await?.id;
        let seconds = request.expires_in.unwrap_or(DEFAULT_SECONDS);
        if !(1..=MAX_SECONDS).contains(&seconds) {
            return Err(Error::invalid_value(format!(
                "expiresIn must be 1 to {MAX_SECONDS} seconds, which is 90 days."
            ))
            .into());
        }
        let now = time::now();
        check_room("open set-up links", self.db.reader().tenant(endpoint_id).count_open_links(now).await?, MAX_LINKS)?;
        let secret = secrets::random_secret(secrets::LINK_PREFIX);
        let link = SetupLink {
            id: Uuid::now_v7(),
            endpoint_id,
            secret_hash: secrets::hash(&secret),
            return_url: return_url(request.return_url)?,
            created_at: now,
            expires_at: now + i64::from(seconds) * time::SECOND,
            used_at: None,
            finished: false,
            revoked: false,
        };
        let settings = json!({ "expiresAt": Time(timestamp(link.expires_at)), "returnUrl": link.return_url.as_deref().map(without_path) });
        let entry = caller.did(Action::SetupLinkCreated, endpoint_id).to(link.id).setting(&settings);
        let insert = async |transaction: &Transaction| transaction.insert_setup_link(link.clone()).await;
        self.db.audited(&entry, insert).await?;
        Ok(pb::SetupLink { secret: Some(secret), ..message(link) })
    }

    pub async fn list_setup_links(
        &self,
        caller: &Caller,
        request: pb::ListSetupLinksRequest,
    ) -> Result<pb::ListSetupLinksResponse> {
        let endpoint = self.endpoints.inspected(caller, &request.endpoint_id).await?.id;
        let links = self.db.reader().tenant(endpoint).setup_links(MAX_LINKS).await?;
        Ok(pb::ListSetupLinksResponse { links: links.into_iter().map(message).collect() })
    }

    pub async fn revoke_setup_link(&self, caller: &Caller, request: pb::RevokeSetupLinkRequest) -> Result<()> {
        let endpoint = self.endpoints.managed(caller, &request.endpoint_id).await?.id;
        let missing = || Error::not_found(format!("There is no set-up link {} here.", request.id.escape_debug()));
        let id = parse_id(&request.id).ok_or_else(missing)?;
        let entry = caller.did(Action::SetupLinkRevoked, endpoint).to(id);
        let revoke = async |transaction: &Transaction| {
            if !transaction.tenant(endpoint).revoke_setup_link(id).await? {
                return Err(missing().into());
            }
            Ok(())
        };
        let outcome = self.db.audited(&entry, revoke).await;
        self.sign_in.clear_caches();
        outcome
    }

    pub async fn start_setup(&self, caller: &Caller, _: pb::StartSetupRequest) -> Result<pb::IssueTokenResponse> {
        caller.require(Scopes::LINK)?;
        let now = time::now();
        // The caller may have come from the cache.
        let link = still_open(self.sign_in.link_of(&caller.id).await?, now)?;
        let entry = caller.did(Action::SetupStarted, link.endpoint_id).to(link.id);
        let spend = async |transaction: &Transaction| {
            if !transaction.spend_setup_link(link.id, now).await? {
                return Err(spent().into());
            }
            Ok(())
        };
        self.db.audited(&entry, spend).await?;
        self.sign_in.clear_caches();
        let iat = now / time::SECOND;
        let claims = Claims {
            sub: caller.id.clone(),
            scope: SETUP_SCOPE.into(),
            iat,
            exp: iat + i64::from(SESSION_SECONDS),
            jti: None,
        };
        Ok(pb::IssueTokenResponse {
            access_token: self.signer.sign(&claims)?,
            token_type: "Bearer".to_owned(),
            expires_in: SESSION_SECONDS,
            scope: claims.scope,
        })
    }

    pub async fn describe_setup(&self, caller: &Caller, _: pb::DescribeSetupRequest) -> Result<pb::Setup> {
        caller.require(Scopes::LINK.or(Scopes::SETUP))?;
        let link = self.sign_in.link_of(&caller.id).await?;
        let stored = self.endpoints.stored(&link.endpoint_id.to_string()).await?;
        let endpoint = pb::Endpoint {
            id: stored.id.into(),
            name: stored.name,
            display_name: stored.display_name,
            preset: stored.preset,
            active: stored.active,
            ..Default::default()
        };
        let mut refusals = Vec::new();
        if caller.is_setting_up() {
            let credentials = self.db.reader().credentials(Some(link.endpoint_id)).await?.into_iter();
            let of_operator = credentials.filter(|credential| !credential.from_setup && can_write(credential));
            refusals.extend(of_operator.filter_map(|credential| credential.last_refusal).map(refusal_message));
        }
        Ok(pb::Setup { endpoint: Some(endpoint), link: Some(message(link)), refusals })
    }

    pub async fn choose_provider(&self, caller: &Caller, request: pb::ChooseProviderRequest) -> Result<()> {
        let id = self.endpoints.reachable_by(caller, "", Scopes::SETUP).await?.endpoint.id;
        if !SETUP_PRESETS.contains(&request.preset.as_str()) {
            return Err(Error::invalid_value(format!("preset must be one of {}.", SETUP_PRESETS.join(", "))).into());
        }
        // One way, the provider's requests would be refused from then on. The other way, the passes would stop.
        let endpoint_id = id.to_string();
        if self.endpoints.stored(&endpoint_id).await?.is_mirror() != (request.preset == GOOGLE)
            && self.db.reader().tenant(id).count_active_users().await? > 0
        {
            let detail =
                "People have come from another provider already. Ask whoever sent you the link for a new endpoint.";
            return Err(Error::new(Reason::Conflict, detail).into());
        }
        let update = pb::UpdateEndpointRequest { endpoint_id, preset: Some(request.preset), ..Default::default() };
        self.db.retrying(|| self.endpoint_admin.update_endpoint_once(caller, update.clone())).await.map(drop)
    }

    pub async fn finish_setup(&self, caller: &Caller, _: pb::FinishSetupRequest) -> Result<pb::SetupLink> {
        caller.require(Scopes::SETUP)?;
        let link = self.sign_in.link_of(&caller.id).await?;
        let entry = caller.did(Action::SetupFinished, link.endpoint_id).to(link.id).once(link.id);
        let finish = async |transaction: &Transaction| transaction.finish_setup(link.id).await;
        self.db.audited(&entry, finish).await?;
        self.sign_in.clear_caches();
        Ok(message(link))
    }
}
