//! The client credentials grant.

use percent_encoding::percent_decode_str;
use scim_proto::{
    error::{Error, Reason},
    time,
    v1::{DescribeTokenRequest, DescribeTokenResponse, IssueTokenRequest, IssueTokenResponse, RevokeTokenRequest},
};
use uuid::Uuid;

use super::{SignIn, limit::Attempt};
use crate::{
    failure::Result,
    service::shared::{
        caller::{Caller, OPERATOR, Scopes},
        observations::RefusedToken,
        secrets::hash,
        signer::Claims,
    },
};

const LIFETIME_SECONDS: i64 = 3600;
impl SignIn {
    pub async fn issue_token(&self, request: IssueTokenRequest) -> Result<IssueTokenResponse> {
        let (client_id, client) = if request.client_assertion.is_empty() {
            self.client_with_secret(&request).await?
        } else {
            // An assertion takes real work to refuse, so the limit is asked first.
            self.sign_ins.record(&request.client_id, &request.source, Attempt::Succeeded)?;
            (request.client_id.clone(), self.federated_client(&request.client_id, &request.client_assertion).await?)
        };
        let now = time::now();
        let client = client.filter(|client| client.expires_at > now);
        let attempt = if client.is_some() { Attempt::Succeeded } else { Attempt::Failed };
        self.sign_ins.record(&client_id, &request.source, attempt)?;
        let detail = if request.client_assertion.is_empty() {
            "The client id or secret is wrong."
        } else {
            "The client id or assertion is wrong. The page that shows the credential says why."
        };
        let client = client.ok_or_else(|| Error::new(Reason::InvalidClient, detail))?;
        let scopes = client.scopes.narrowed(&request.scope);
        let scopes =
            scopes.map_err(|name| Error::new(Reason::InvalidScope, format!("The client has no scope {name}.")))?;
        let iat = now / time::SECOND;
        let lifetime = LIFETIME_SECONDS.min((client.expires_at - now) / time::SECOND).max(1);
        let claims = Claims {
            sub: client.id,
            scope: scopes.names().join(" "),
            iat,
            exp: iat + lifetime,
            jti: request.revocable.then(Uuid::new_v4),
        };
        Ok(IssueTokenResponse {
            access_token: self.signer.sign(&claims)?,
            token_type: "Bearer".to_owned(),
            expires_in: lifetime as i32,
            scope: claims.scope,
        })
    }

    pub async fn describe_token(&self, caller: &Caller, _: DescribeTokenRequest) -> Result<DescribeTokenResponse> {
        caller.require(Scopes::ALL)?;
        Ok(DescribeTokenResponse {
            credential_id: caller.id.clone(),
            endpoint_id: caller.endpoint.map(String::from).unwrap_or_default(),
            scopes: caller.scopes.names().into_iter().map(String::from).collect(),
            may_inspect: caller.require_inspection().is_ok(),
        })
    }

    pub async fn revoke_token(&self, caller: &Caller, _: RevokeTokenRequest) -> Result<()> {
        let id = caller.revocable_token.ok_or_else(|| Error::forbidden("This token was not issued as revocable."))?;
        self.db.idempotent_writer().revoke_token(id, caller.expires_at, time::now()).await?;
        self.callers.clear();
        self.end_lost_streams().await;
        Ok(())
    }

    /// The id under which the attempt counts, and the client if the secret is right.
    async fn client_with_secret(&self, request: &IssueTokenRequest) -> Result<(String, Option<Caller>)> {
        let mut client_id = request.client_id.clone();
        let mut client = self.client(&client_id, &request.client_secret).await?;
        if request.maybe_form_encoded {
            let (id, secret) = (form_decoded(&request.client_id), form_decoded(&request.client_secret));
            if client.is_none() && (id != request.client_id || secret != request.client_secret) {
                client = self.client(&id, &secret).await?;
            }
            // However a client's id is spelled, its failures count together.
            if client_id != self.settings.oauth_client_id {
                client_id = id;
            }
        }
        Ok((client_id, client))
    }

    async fn client(&self, id: &str, secret: &str) -> Result<Option<Caller>> {
        let secret = hash(secret);
        if id == self.settings.oauth_client_id {
            return Ok(self.signer.is_operator_secret(&secret).then(|| Caller::everywhere(OPERATOR, Scopes::ALL)));
        }
        match self.db.reader().client_by_hash(&secret).await? {
            Some(found) if found.id.to_string() == id && found.expires_at.is_none_or(|end| end > time::now()) => {
                self.use_credential(found).await.map(Some)
            }
            _ => {
                self.observations.note_refused_token(RefusedToken::Hash(secret));
                Ok(None)
            }
        }
    }
}

fn form_decoded(text: &str) -> String {
    percent_decode_str(&text.replace('+', " ")).decode_utf8_lossy().into_owned()
}
