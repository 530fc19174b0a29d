//! The four things that providers do most to users, each through a [`Combiner`] keyed by endpoint.
//!
//! Where a shared write cannot tell what became of one part, it answers `false`, and that part's caller
//! writes it alone.

use std::{collections::HashSet, sync::Arc};

use scim_proto::error::Result;
use uuid::Uuid;

use super::combiner::Combiner;
use crate::{
    failure::Failure,
    store::{
        Database,
        events::NewEvent,
        resources::{Keys, Record},
        writes::Rewrite,
    },
};

/// How many statements of one kind an endpoint may have under way.
const WIDTH: usize = 3;

type NewUser = (Arc<Record>, NewEvent);

pub struct Shared {
    pub user_by_id: Arc<Combiner<Uuid, Uuid, Option<Record>>>,
    /// The name is folded.
    pub user_by_name: Arc<Combiner<Uuid, String, Option<Record>>>,
    /// The key also says whether `externalId` must be unique. False if any of the batch was refused.
    pub insert_user: Arc<Combiner<(Uuid, bool), NewUser, bool>>,
    /// False if the user has changed since it was read.
    pub rewrite_user: Arc<Combiner<Uuid, Rewrite, bool>>,
}

impl Shared {
    pub fn new(db: &Arc<Database>) -> Self {
        let writers = if db.has_one_writer() { 1 } else { WIDTH };
        Self {
            user_by_id: Combiner::new(db, WIDTH, |db, endpoint, ids| find(db, endpoint, Keys::Ids(ids))),
            user_by_name: Combiner::new(db, WIDTH, |db, endpoint, names| find(db, endpoint, Keys::Names(names))),
            insert_user: Combiner::new(db, writers, insert),
            rewrite_user: Combiner::new(db, writers, rewrite),
        }
    }
}

async fn find(db: Arc<Database>, endpoint: Uuid, keys: Keys) -> Result<Vec<Option<Record>>> {
    Ok(db.reader().tenant(endpoint).users(keys).await?)
}

async fn insert(db: Arc<Database>, (endpoint, unique): (Uuid, bool), new: Vec<NewUser>) -> Result<Vec<bool>> {
    let (users, events): (Vec<_>, _) = new.into_iter().unzip();
    match db.writer().tenant(endpoint).insert(&Vec::from_iter(users.iter().map(Arc::as_ref)), unique, events).await {
        Ok(()) => Ok(vec![true; users.len()]),
        Err(Failure::Refused(error)) if users.len() == 1 => Err(error),
        Err(failure) => unwritten(failure, users.len()),
    }
}

async fn rewrite(db: Arc<Database>, endpoint: Uuid, all: Vec<Rewrite>) -> Result<Vec<bool>> {
    // Of two that read the same user, the later has lost the race already.
    let mut seen = HashSet::new();
    let entered: Vec<_> = all.iter().map(|rewrite| Some(rewrite.user()).filter(|id| seen.insert(*id))).collect();
    let firsts = all.into_iter().zip(&entered).filter_map(|(rewrite, id)| id.map(|_| rewrite)).collect();
    match db.writer().tenant(endpoint).rewrite_users(firsts).await {
        Ok(written) => Ok(entered.iter().map(|id| id.is_some_and(|id| written.contains(&id))).collect()),
        Err(failure) => unwritten(failure, entered.len()),
    }
}

/// After an outage the write may have been committed, so it must not be made again.
fn unwritten(failure: Failure, count: usize) -> Result<Vec<bool>> {
    let rolled_back = failure.is_conflict() || matches!(failure, Failure::Refused(_));
    if rolled_back { Ok(vec![false; count]) } else { Err(failure.into()) }
}
