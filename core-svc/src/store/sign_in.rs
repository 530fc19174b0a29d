//! Tokens that were signed out of.

use uuid::Uuid;

use super::{Conn, database::sql::sql};
use crate::failure::Result;

impl Conn {
    pub async fn is_token_revoked(&self, id: Uuid) -> Result<bool> {
        Ok(!self.query(sql!("SELECT id FROM revoked_tokens WHERE id = ?", id)).await?.is_empty())
    }

    /// It also forgets those that have expired.
    pub async fn revoke_token(&self, id: Uuid, expires_at: i64, now: i64) -> Result<()> {
        self.run(sql!(
            "INSERT INTO revoked_tokens (id, expires_at) VALUES (?, ?) ON CONFLICT DO NOTHING",
            id,
            expires_at
        ))
        .await?;
        self.run(sql!("DELETE FROM revoked_tokens WHERE expires_at < ?", now)).await.map(drop)
    }
}
