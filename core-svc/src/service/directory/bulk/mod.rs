//! Bulk (RFC 7644 section 3.7). Each operation is the single call of the same name.

mod references;
mod request;

use scim_proto::error::Error;

use self::references::References;
pub use self::request::{Action, Item, Request};
use super::{
    call::Call,
    update::{Change, Update},
};
use crate::{
    failure::{Failure, Result},
    scim::{Kind, keys::key},
    service::messages::resource::NO_MEMBERS,
    store::directory::record::Record,
};

/// How many plain user creations share one statement and one commit.
const BATCH: usize = 100;

#[derive(Default)]
pub struct Done {
    pub id: String,
    pub etag: String,
    pub has_content: bool,
}

impl From<&Record> for Done {
    fn from(record: &Record) -> Self {
        Self { id: record.id.into(), etag: record.etag(), has_content: true }
    }
}

impl Call<'_> {
    pub fn check_bulk_size(&self, operations: usize) -> Result<()> {
        let limit = self.directory.limits.bulk_operations;
        if operations <= limit { Ok(()) } else { Err(Error::too_many_bulk_operations(limit).into()) }
    }

    /// Gives each operation that was tried, by its index, in the order of the request.
    pub async fn bulk(&self, mut items: Vec<Item>, max_errors: usize) -> Vec<(usize, Result<Done, Error>)> {
        let mut references = References::new(&mut items);
        let order = references.order();
        let can_share_a_statement: Vec<bool> = items
            .iter()
            .enumerate()
            .map(|(index, item)| item.new_user().is_some() && !references.refers(index))
            .collect();
        let both_can = |a: &usize, b: &usize| can_share_a_statement[*a] && can_share_a_statement[*b];
        let mut results = Vec::new();
        let mut errors = 0;
        'batches: for batch in order.chunk_by(both_can).flat_map(|run| run.chunks(BATCH)) {
            let mut created_together = self.create_together(&items, batch).await.into_iter();
            for &index in batch {
                let result = match created_together.next() {
                    Some(result) => result,
                    None => self.perform_alone(&references, index, &mut items[index]).await,
                };
                match &result {
                    Ok(done) => references.note_created(index, &done.id),
                    Err(_) => errors += 1,
                }
                results.push((index, result));
                if errors >= max_errors {
                    break 'batches;
                }
            }
        }
        results.sort_by_key(|(index, _)| *index);
        results
    }

    /// Gives no results if any of the users is refused, so that each is then tried alone and gets its own answer.
    async fn create_together(&self, items: &[Item], batch: &[usize]) -> Vec<Result<Done, Error>> {
        if batch.len() < 2 {
            return Vec::new();
        }
        let bodies: Vec<_> = batch.iter().filter_map(|index| items.get(*index)?.new_user()).collect();
        match self.create_users(&bodies, &self.loaded.flags).await {
            Ok(users) => users.iter().map(|user| Ok(user.into())).collect(),
            Err(Failure::Refused(_)) => Vec::new(),
            Err(failure) => {
                let error = Error::from(failure);
                batch.iter().map(|_| Err(error.clone())).collect()
            }
        }
    }

    async fn perform_alone(&self, references: &References, index: usize, item: &mut Item) -> Result<Done, Error> {
        let request = item.request.as_mut().map_err(|error| error.clone())?;
        references.fill(index, request)?;
        Ok(self.perform(request).await?)
    }

    async fn perform(&self, request: &Request) -> Result<Done> {
        let Request { kind, id, conditions, action } = request;
        let change = match action {
            Action::Create(body) => {
                let created = match kind {
                    Kind::User => self.create_user(body).await?,
                    Kind::Group => self.create_group(body, NO_MEMBERS).await?,
                };
                return Ok(Done::from(&created.record));
            }
            Action::Delete => {
                self.delete(*kind, id, conditions).await?;
                return Ok(Done { id: key(*kind, id).into(), ..Done::default() });
            }
            Action::Replace(body) => Change::Replace(body),
            Action::Patch(operations) => Change::Patch(operations),
        };
        let flags = self.loaded.flags;
        let outcome = self.update(&Update::new(*kind, id, change, conditions, flags)).await?;
        let has_content = matches!(action, Action::Replace(_)) || outcome.is_shown(&flags);
        Ok(Done { has_content, ..Done::from(&outcome.after) })
    }
}
