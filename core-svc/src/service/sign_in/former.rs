//! Whose a token is or was. It grants nothing, and serves only to note that its request was refused.

use scim_proto::error::Error;

use super::SignIn;
use crate::{
    failure::Result,
    scim::parse_id,
    service::shared::{
        caller::{Caller, OPERATOR, Scopes},
        secrets,
    },
    store::credentials::Credential,
};

impl SignIn {
    /// As [`Self::authenticate`], but a token that has expired or was revoked is known too.
    pub async fn recognise(&self, authorization: &str) -> Result<Caller> {
        let token = authorization.trim().rsplit(' ').next().unwrap_or_default();
        let hash = secrets::hash(token);
        self.former_callers.get(&hash, || self.holder_of(token, &hash)).await
    }

    async fn holder_of(&self, token: &str, hash: &str) -> Result<Caller> {
        let Some(claims) = self.signer.verify_at_any_age(token) else {
            if token.len() < secrets::MIN_TOKEN_CHARACTERS {
                return Err(Error::invalid_token().into());
            }
            return holder(match self.db.reader().credential_by_hash(hash).await? {
                None => self.db.reader().revoked_credential(None, hash).await?,
                found => found,
            });
        };
        let issuer = match parse_id(&claims.sub) {
            Some(id) => holder(match self.db.reader().credential(id).await? {
                None => self.db.reader().revoked_credential(Some(id), hash).await?,
                found => found,
            })?,
            None if claims.sub == OPERATOR => Caller::everywhere(OPERATOR, Scopes::ALL),
            None => return Err(Error::invalid_token().into()),
        };
        Ok(Caller { scopes: issuer.scopes.narrowed(&claims.scope).map_err(|_| Error::invalid_token())?, ..issuer })
    }
}

fn holder(credential: Option<Credential>) -> Result<Caller> {
    let credential = credential.ok_or_else(Error::invalid_token)?;
    let scopes =
        Scopes::grantable(credential.endpoint).narrowed(&credential.scopes).map_err(|_| Error::invalid_token())?;
    Ok(Caller { endpoint: credential.endpoint, ..Caller::everywhere(&credential.id.to_string(), scopes) })
}
