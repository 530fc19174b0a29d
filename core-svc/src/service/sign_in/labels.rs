//! Naming whoever acted, in events and in the request log.

use std::collections::{HashMap, HashSet};

use super::SignIn;
use crate::{failure::Result, scim::parse_id};

impl SignIn {
    /// The labels of those actors that have one. A label never changes, so each is read once.
    pub async fn labels_of(&self, actors: HashSet<&str>) -> Result<HashMap<String, String>> {
        let mut labels = HashMap::new();
        let mut unread = Vec::new();
        for id in actors.into_iter().filter_map(parse_id) {
            match self.credential_labels.get(&id) {
                Some(label) => labels.extend(label.map(|label| (id.into(), label))),
                None => unread.push(id),
            }
        }
        if !unread.is_empty() {
            let mut stored = self.db.reader().credential_labels(&unread).await?;
            for id in unread {
                let label = stored.remove(&id).flatten();
                self.credential_labels.insert(id, label.clone());
                labels.extend(label.map(|label| (id.into(), label)));
            }
        }
        Ok(labels)
    }
}
