//! The four things that providers do most to users, each through a [`Batcher`] that is keyed by endpoint.

use std::{collections::HashSet, sync::Arc};

use scim_proto::error::Result;
use uuid::Uuid;

use crate::{
    failure::Failure,
    service::shared::batcher::Batcher,
    store::{
        Database,
        directory::{
            record::Record,
            writes::{ExternalIds, SimpleUpdate},
        },
        feed::events::NewEvent,
    },
};

/// How many statements of one kind an endpoint may have under way.
const WORKERS: usize = 3;

pub struct NewUser {
    pub record: Arc<Record>,
    pub event: NewEvent,
}

/// Users are inserted together only if they agree on all of this.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct InsertKey {
    pub endpoint: Uuid,
    pub external_ids: ExternalIds,
}

/// What became of one part of a batched write.
#[derive(Clone, Copy, PartialEq)]
pub enum Batched {
    Written,
    /// It was certainly not written: another part was refused, or its user had changed. Its caller writes it alone.
    NotWritten,
}

pub struct Batchers {
    pub user_by_id: Arc<Batcher<Uuid, Uuid, Option<Record>>>,
    /// The name is folded.
    pub user_by_name: Arc<Batcher<Uuid, String, Option<Record>>>,
    pub insert_user: Arc<Batcher<InsertKey, NewUser, Batched>>,
    pub update_user: Arc<Batcher<Uuid, SimpleUpdate, Batched>>,
}

impl Batchers {
    pub fn new(db: &Arc<Database>) -> Self {
        let writers = if db.has_one_writer() { 1 } else { WORKERS };
        Self {
            user_by_id: Batcher::new(db, WORKERS, users_by_id),
            user_by_name: Batcher::new(db, WORKERS, users_by_name),
            insert_user: Batcher::new(db, writers, insert_users),
            update_user: Batcher::new(db, writers, update_users),
        }
    }
}

async fn users_by_id(db: Arc<Database>, endpoint: Uuid, ids: Vec<Uuid>) -> Result<Vec<Option<Record>>> {
    Ok(db.reader().tenant(endpoint).users_by_id(ids).await?)
}

async fn users_by_name(db: Arc<Database>, endpoint: Uuid, names: Vec<String>) -> Result<Vec<Option<Record>>> {
    Ok(db.reader().tenant(endpoint).users_by_name(names).await?)
}

async fn insert_users(db: Arc<Database>, key: InsertKey, users: Vec<NewUser>) -> Result<Vec<Batched>> {
    let (records, events): (Vec<_>, Vec<_>) = users.into_iter().map(|user| (user.record, user.event)).unzip();
    let records: Vec<&Record> = records.iter().map(Arc::as_ref).collect();
    match db.writer().tenant(key.endpoint).insert(&records, key.external_ids, events).await {
        Ok(()) => Ok(vec![Batched::Written; records.len()]),
        Err(Failure::Refused(error)) if records.len() == 1 => Err(error),
        Err(failure) => none_written(failure, records.len()),
    }
}

async fn update_users(db: Arc<Database>, endpoint: Uuid, updates: Vec<SimpleUpdate>) -> Result<Vec<Batched>> {
    let users: Vec<_> = updates.iter().map(SimpleUpdate::user).collect();
    // Of two updates of one user only the first is tried, since the other is of the version that it replaces.
    let mut seen = HashSet::new();
    let firsts = updates.into_iter().filter(|update| seen.insert(update.user())).collect();
    let mut written: HashSet<_> = match db.writer().tenant(endpoint).update_users(firsts).await {
        Ok(ids) => ids.into_iter().collect(),
        Err(failure) => return none_written(failure, users.len()),
    };
    Ok(users.iter().map(|user| if written.remove(user) { Batched::Written } else { Batched::NotWritten }).collect())
}

/// A write whose answer was lost may have been committed, so it fails and is not made again.
fn none_written(failure: Failure, count: usize) -> Result<Vec<Batched>> {
    if failure.was_not_applied() { Ok(vec![Batched::NotWritten; count]) } else { Err(failure.into()) }
}
