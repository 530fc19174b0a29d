//! Inserting many resources in few statements, when a unique index may refuse some of them.

use std::collections::HashMap;

use scim_proto::error::Error;
use uuid::Uuid;

use crate::{
    failure::{Failure, Result},
    store::directory::record::Record,
};

/// Halves what `insert` is refused until the record at fault is alone. Gives the refusals by id.
pub(super) async fn insert_each<'a, F: Future<Output = Result<()>>>(
    records: &'a [&'a Record],
    insert: impl Fn(&'a [&'a Record]) -> F,
) -> Result<HashMap<Uuid, Error>> {
    let mut refusals = HashMap::new();
    let mut parts = vec![records];
    while let Some(part) = parts.pop().filter(|part| !part.is_empty()) {
        match (insert(part).await, part) {
            (Err(Failure::Refused(error)), [only]) => refusals.extend([(only.id, error)]),
            (Err(Failure::Refused(_)), _) => {
                let (first, second) = part.split_at(part.len() / 2);
                parts.extend([second, first]);
            }
            (outcome, _) => outcome?,
        }
    }
    Ok(refusals)
}
