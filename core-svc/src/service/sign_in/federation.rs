//! Signing in with an assertion in place of a secret.

use scim_proto::time;
use serde_json::Value;

use super::{
    SignIn,
    assertion::{Assertion, Fault, check_claims, fault},
};
use crate::{
    failure::Result,
    scim::parse_id,
    service::shared::{caller::Caller, observations::RefusedToken},
    store::credentials::{Credential, Federation, IssuerKeys, RefusedAssertion},
};

/// Older keys are fetched again, so that one which the issuer has withdrawn stops working.
const KEYS_LIFETIME: i64 = 60 * time::MINUTE;

impl SignIn {
    /// The federated client, if the assertion is good. If not, its credential notes why.
    pub(super) async fn federated_client(&self, client_id: &str, assertion: &str) -> Result<Option<Caller>> {
        let Some(id) = parse_id(client_id) else { return Ok(None) };
        let Some(credential) = self.db.reader().credential(id).await? else { return Ok(None) };
        let Some(trusted) = &credential.federation else { return Ok(None) };
        let fault = self.check_assertion(&credential, trusted, assertion).await.err();
        let refused =
            fault.map(|Fault { reason, audiences }| RefusedAssertion { time: time::now(), reason, audiences });
        if refused.is_some() || credential.last_refusal.is_some() {
            self.db.idempotent_writer().set_last_refusal(id, refused.as_ref()).await?;
        }
        if refused.is_some() { Ok(None) } else { self.use_credential(credential).await.map(Some) }
    }

    async fn check_assertion(&self, credential: &Credential, trusted: &Federation, text: &str) -> Result<(), Fault> {
        let claims = self.signed_claims(credential, &trusted.jwks_url, &Assertion::read(text)?).await?;
        let now = time::now();
        check_claims(&claims, trusted, now).inspect_err(|fault| {
            if claims["sub"] == *trusted.subject {
                self.observations.note_refused_assertion(credential, &fault.reason);
            }
        })?;
        if credential.expires_at.is_some_and(|end| end <= now) {
            self.observations.note_refused_token(RefusedToken::Credential(credential.id));
            return Err(fault("The assertion was good, but this credential has expired."));
        }
        Ok(())
    }

    async fn signed_claims(
        &self,
        credential: &Credential,
        url: &str,
        assertion: &Assertion<'_>,
    ) -> Result<Value, Fault> {
        let stored = credential.issuer_keys.as_ref();
        let by_stored_keys = stored.map(|stored| assertion.verify(&stored.keys));
        let is_fresh = stored.is_some_and(|stored| time::now() < stored.fetched_at + KEYS_LIFETIME);
        let needs_fetch = !is_fresh || !matches!(by_stored_keys, Some(Ok(_)));
        if !needs_fetch || !self.key_fetcher.may_fetch(credential.id) {
            let never_fetched = || match credential.last_refusal.clone() {
                Some(RefusedAssertion { reason, audiences, .. }) => Fault { reason, audiences },
                None => fault("The keys are being fetched."),
            };
            return by_stored_keys.unwrap_or_else(|| Err(never_fetched()));
        }
        match (self.fetch_keys(credential, url).await, by_stored_keys) {
            (Ok(fetched), _) => assertion.verify(&fetched.keys),
            (Err(_), Some(Ok(claims))) => Ok(claims),
            (Err(error), earlier) => {
                let earlier = earlier.and_then(Result::err).map(|earlier| earlier.reason + " ").unwrap_or_default();
                Err(fault(format!("{earlier}The keys could not be fetched from the JWKS URL: {error:#}.")))
            }
        }
    }

    async fn fetch_keys(&self, credential: &Credential, url: &str) -> anyhow::Result<IssuerKeys> {
        let warn = |error: &anyhow::Error| {
            tracing::warn!(error = format!("{error:#}"), credential = %credential.id, "cannot fetch an issuer's keys");
        };
        let fetched = self.key_fetcher.fetch(url).await.inspect_err(warn)?;
        if let Err(error) = self.db.idempotent_writer().set_issuer_keys(credential.id, &fetched).await {
            tracing::warn!(%error, "cannot store an issuer's keys");
        }
        Ok(fetched)
    }
}
