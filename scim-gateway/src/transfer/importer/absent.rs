//! Who is stored and not in the input. If that is a whole directory, its server has deleted them since an earlier import.

use scim_proto::{
    error::Result,
    v1::{self as pb, ResourceType},
};

use super::{batch::Destination, ledger::Ledger};
use crate::core::{TRANSFER_PATIENCE, patiently};

const PAGE: i32 = 1000;

struct Page {
    total: i64,
    /// Without those of inactive users.
    ids: Vec<String>,
    next_cursor: String,
}

async fn page(destination: &Destination, kind: ResourceType, cursor: String, count: i32) -> Result<Page> {
    let (endpoint_id, cursor, count) = (destination.endpoint_id.clone(), Some(cursor), Some(count));
    let view = |name: &str| Some(pb::View { attributes: vec![name.into()], omit_etags: true, ..Default::default() });
    Ok(if kind == ResourceType::User {
        let request = pb::ListUsersRequest { endpoint_id, cursor, count, view: view("active"), ..Default::default() };
        let list =
            patiently(TRANSFER_PATIENCE, || async { destination.core.users().list_users(request.clone()).await })
                .await?;
        let ids = list.users.into_iter().filter(|user| user.active != Some(false)).map(|user| user.id).collect();
        Page { total: list.total_results, ids, next_cursor: list.next_cursor }
    } else {
        let request = pb::ListGroupsRequest { endpoint_id, cursor, count, view: view("id"), ..Default::default() };
        let list =
            patiently(TRANSFER_PATIENCE, || async { destination.core.groups().list_groups(request.clone()).await })
                .await?;
        let ids = list.groups.into_iter().map(|group| group.id).collect();
        Page { total: list.total_results, ids, next_cursor: list.next_cursor }
    })
}

pub async fn note_absent(destination: &Destination, ledger: &mut Ledger) -> Result<()> {
    const KINDS: [ResourceType; 2] = [ResourceType::User, ResourceType::Group];
    let mut stored = 0;
    for kind in KINDS {
        stored += page(destination, kind, String::new(), 1).await?.total;
    }
    if stored.unsigned_abs() <= ledger.stored(destination.options.dry_run) {
        return Ok(());
    }
    for kind in KINDS {
        let mut next = Some(String::new());
        while let Some(cursor) = next {
            let Page { ids, next_cursor, .. } = page(destination, kind, cursor, PAGE).await?;
            for id in ids {
                if !ledger.has(kind, &id) {
                    ledger.doubts.note_absent(kind, id);
                }
            }
            next = Some(next_cursor).filter(|cursor| !cursor.is_empty());
        }
    }
    Ok(())
}
