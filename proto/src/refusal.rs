//! What became of the writes in a request, for telling health of those that were refused.

use std::{collections::HashMap, sync::Arc};

use crate::{error::Error, v1::Refusal};

/// In the extensions of an answer to Bulk that holds an error: the refusal of each operation that was tried, if it had one.
#[derive(Clone)]
pub struct BulkOutcomes(pub Arc<HashMap<usize, Option<Refusal>>>);

#[derive(Clone)]
pub enum Outcome {
    Refused(Refusal),
    OfBulk(BulkOutcomes),
}

impl From<&Error> for Refusal {
    fn from(error: &Error) -> Self {
        Self { detail: error.detail.clone(), is_temporary: error.retry_after.is_some() }
    }
}

impl Outcome {
    /// `None` if the write at that index was applied.
    pub fn refusal_of(&self, index: usize) -> Option<Refusal> {
        let not_tried = || Refusal {
            detail: "The Bulk request stopped before this operation (failOnErrors).".to_owned(),
            is_temporary: false,
        };
        match self {
            Self::Refused(refusal) => Some(refusal.clone()),
            Self::OfBulk(BulkOutcomes(tried)) => tried.get(&index).cloned().unwrap_or_else(|| Some(not_tried())),
        }
    }

    /// Why one of the writes was refused, if any was.
    pub fn refusal(&self) -> Option<Refusal> {
        match self {
            Self::Refused(refusal) => Some(refusal.clone()),
            Self::OfBulk(BulkOutcomes(tried)) => tried.values().flatten().next().cloned(),
        }
    }
}
