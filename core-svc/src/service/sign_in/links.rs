//! Whose a set-up link is, or the session that it started.

use scim_proto::{error::Error, time};

use super::SignIn;
use crate::{
    failure::Result,
    scim::parse_id,
    service::shared::{
        caller::{Caller, Scopes},
        signer::Claims,
    },
    store::setup::SetupLink,
};

pub fn spent() -> Error {
    Error::unauthenticated("This link has been used already. Each works only once.")
}

pub fn still_open(link: SetupLink, now: i64) -> Result<SetupLink> {
    if link.used_at.is_some() {
        return Err(spent().into());
    }
    if link.expires_at <= now { Err(Error::unauthenticated("This link has expired.").into()) } else { Ok(link) }
}

fn unrevoked(link: Option<SetupLink>) -> Result<SetupLink> {
    let link =
        link.ok_or_else(|| Error::unauthenticated("This link is not valid. It may have been copied only in part."))?;
    if link.revoked { Err(Error::unauthenticated("This link has been revoked.").into()) } else { Ok(link) }
}

impl SignIn {
    /// Whoever shows the secret of a link that is still open.
    pub(super) async fn link_holder(&self, secret_hash: &str) -> Result<Caller> {
        let link = unrevoked(self.db.reader().setup_link_by_hash(secret_hash).await?)?;
        Ok(Caller::of_link(&still_open(link, time::now())?, Scopes::LINK, i64::MAX))
    }

    pub(super) async fn setup_session(&self, claims: &Claims) -> Result<Caller> {
        let link = self.link_of(&claims.sub).await?;
        if link.finished {
            return Err(Error::invalid_token().into());
        }
        Ok(Caller::of_link(&link, Scopes::SETUP, claims.exp.saturating_mul(time::SECOND)))
    }

    pub async fn link_of(&self, caller_id: &str) -> Result<SetupLink> {
        unrevoked(self.db.reader().setup_link(parse_id(caller_id).unwrap_or_default()).await?)
    }
}
