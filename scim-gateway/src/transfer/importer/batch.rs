//! The calls that an import makes.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering::Relaxed},
};

use scim_proto::{
    error::{Error, Reason, Result},
    v1::{self as pb, ImportOutcome},
};
use uuid::Uuid;

use crate::core::{Client, TRANSFER_PATIENCE, patiently};

const RESOURCES: usize = 1000;
const BYTES: usize = 1 << 20;

#[derive(Clone)]
pub struct Destination {
    pub core: Client,
    pub endpoint_id: String,
    import_id: String,
    pub options: pb::ImportOptions,
    /// Whether a call has failed that may have stored something, of which no answer will tell.
    has_lost_results: Arc<AtomicBool>,
}

#[derive(Default)]
pub struct Batch {
    resources: Vec<pb::Resource>,
    lines: Vec<Option<u64>>,
    bytes: usize,
}

pub struct Sent {
    pub resource: pb::Resource,
    pub line: Option<u64>,
    pub result: pb::ImportResult,
}

pub fn refused(detail: String) -> pb::ImportResult {
    pb::ImportResult { outcome: ImportOutcome::Refused.into(), problems: vec![detail], ..Default::default() }
}

impl Destination {
    pub fn new(core: Client, endpoint_id: String, options: pb::ImportOptions) -> Self {
        Self { core, endpoint_id, import_id: Uuid::now_v7().into(), options, has_lost_results: Arc::default() }
    }

    pub fn warning(&self) -> Option<String> {
        let warning = "A call failed after it may have stored some users or groups, so the warnings may not name everyone \
                       who got access back. The endpoint's user.access_changed events do.";
        self.has_lost_results.load(Relaxed).then(|| warning.to_owned())
    }

    fn note_failure(&self, status: &tonic::Status) {
        if [Reason::Unavailable, Reason::Internal].contains(&Error::from(status.clone()).reason) {
            self.note_lost_results();
        }
    }

    fn note_lost_results(&self) {
        self.has_lost_results.store(!self.options.dry_run, Relaxed);
    }

    pub async fn send(&self, resources: &[pb::Resource]) -> Result<Vec<pb::ImportResult>> {
        let call = || async {
            let request = pb::ImportResourcesRequest {
                endpoint_id: self.endpoint_id.clone(),
                resources: resources.to_vec(),
                options: Some(self.options),
                import_id: self.import_id.clone(),
            };
            self.core.transfer().import_resources(request).await.inspect_err(|status| {
                if !resources.is_empty() {
                    self.note_failure(status);
                }
            })
        };
        Ok(patiently(TRANSFER_PATIENCE, call).await?.results)
    }

    /// Each attempt makes its own list, which can be large.
    pub async fn send_members(&self, list: impl Fn() -> pb::ImportMembersRequest) -> Result<pb::ImportResult> {
        let call = || async {
            let (endpoint_id, import_id) = (self.endpoint_id.clone(), self.import_id.clone());
            let request = pb::ImportMembersRequest { endpoint_id, import_id, options: Some(self.options), ..list() };
            self.core.transfer().import_members(request).await.inspect_err(|status| self.note_failure(status))
        };
        match patiently(TRANSFER_PATIENCE, call).await {
            Err(error) if error.reason == Reason::TooLarge => {
                Ok(refused(format!("Its members were left out. {error}")))
            }
            outcome => outcome,
        }
    }
}

impl Batch {
    pub fn push(&mut self, resource: pb::Resource, line: Option<u64>, bytes: usize) {
        self.resources.push(resource);
        self.lines.push(line);
        self.bytes += bytes;
    }

    pub fn is_full(&self) -> bool {
        self.resources.len() >= RESOURCES || self.bytes >= BYTES
    }

    pub fn is_large(&self) -> bool {
        self.bytes >= 2 * BYTES
    }

    /// What the core finds too large is sent again in halves.
    pub async fn send(self, destination: Destination) -> Result<Vec<Sent>> {
        let mut results = Vec::new();
        let mut parts = vec![self.resources.as_slice()];
        while let Some(part) = parts.pop().filter(|part| !part.is_empty()) {
            match destination.send(part).await {
                Err(error) if error.reason == Reason::TooLarge && part.len() == 1 => {
                    results.push(refused(error.detail))
                }
                Err(error) if error.reason == Reason::TooLarge => {
                    let (first, second) = part.split_at(part.len() / 2);
                    parts.extend([second, first]);
                }
                Err(error) if !results.is_empty() => {
                    destination.note_lost_results();
                    return Err(error);
                }
                outcome => results.extend(outcome?),
            }
        }
        let sent = self.resources.into_iter().zip(self.lines).zip(results);
        Ok(sent.map(|((resource, line), result)| Sent { resource, line, result }).collect())
    }
}
