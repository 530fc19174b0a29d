//! The servers' `SCIM_HEALTH_GRACE`, kept for the commands, which may not have been given it.

use crate::{
    failure::Result,
    store::{Conn, database::sql::sql},
};

impl Conn {
    /// In microseconds. It is `None` until a core has served.
    pub async fn servers_grace(&self) -> Result<Option<i64>> {
        Ok(self.column::<Option<i64>>(sql!("SELECT health_grace FROM instance WHERE id = 1")).await?.pop().flatten())
    }

    pub async fn set_servers_grace(&self, grace: i64) -> Result<()> {
        let update = sql!("UPDATE instance SET health_grace = {grace} WHERE id = 1 AND COALESCE(health_grace, -1) <> {grace}"; grace);
        self.run(update).await.map(drop)
    }
}
