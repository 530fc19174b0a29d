//! Importing users, and groups without their members.

use std::collections::{HashMap, HashSet};

use futures_util::future::try_join;
use scim_proto::{
    error::Error,
    time,
    v1::{self as pb, ImportOutcome},
};
use uuid::Uuid;

use super::{Import, done, incoming::Incoming, refused};
use crate::{
    failure::Result,
    scim::{
        Document, Kind,
        document::{is_active, text},
        fold::fold,
        keys::is_foreign,
    },
    service::directory::{membership::Difference, sift::insert_each},
    store::{
        TenantTransaction,
        directory::{record::Record, resources::Lock},
        feed::events::NewEvent,
    },
};

const PART: usize = 250;

/// What a resource needs, as far as reading it has shown.
enum Plan {
    Settled(pb::ImportResult),
    /// A new user, which can share a statement with others.
    Insert(Record),
    /// The resource is written in a transaction of its own, and not with the batch.
    Alone,
}

/// The plans of a part, and the keys among them that let somebody back in once they are written.
#[derive(Default)]
struct Plans {
    each: Vec<Plan>,
    returning: HashSet<Uuid>,
}

impl Import<'_> {
    pub(super) async fn resources(&self, sent: Vec<pb::Resource>) -> Result<Vec<pb::ImportResult>> {
        let read = Vec::from_iter(sent.into_iter().map(Incoming::try_from));
        let incoming = Vec::from_iter(read.iter().flatten());
        let mut carried_out = self.in_stages(&incoming).await?.into_iter();
        let result = |read: Result<Incoming, Error>| match read {
            Ok(item) => {
                let mut result = carried_out.next().ok_or_else(Error::internal)?;
                let is_created = result.outcome() == ImportOutcome::Created;
                result.problems.extend(item.remark.filter(|_| is_created));
                Ok(result)
            }
            Err(error) => refused(error.into()),
        };
        read.into_iter().map(result).collect()
    }

    /// Plans each part while the database writes the one before. A plan that this outdates is refused by a unique
    /// index, and its resource is then written alone.
    async fn in_stages(&self, incoming: &[&Incoming]) -> Result<Vec<pb::ImportResult>> {
        let groups = HashSet::from_iter(incoming.iter().filter(|item| item.kind == Kind::Group).map(|item| item.key));
        let mut results = Vec::new();
        let (mut planned, mut plans): (&[&Incoming], _) = (&[], Plans::default());
        for next in incoming.chunks(PART).chain([&[][..]]) {
            let (written, next_plans) = try_join(self.carry_out(planned, plans), self.plan(next, &groups)).await?;
            results.extend(written);
            (planned, plans) = (next, next_plans);
        }
        Ok(results)
    }

    /// `sent_groups` has those of the other parts too.
    async fn plan(&self, incoming: &[&Incoming], sent_groups: &HashSet<Uuid>) -> Result<Plans> {
        if incoming.is_empty() {
            return Ok(Plans::default());
        }
        let reader = self.call.reader();
        let mut keys = Vec::from_iter(incoming.iter().map(|item| item.key));
        if !self.options.dry_run {
            // The id of a user who is then refused is kept too, so that no group of that id takes its place.
            let ids = Vec::from_iter(
                incoming.iter().filter(|item| is_foreign(item.key)).map(|item| (item.key, item.id.as_str())),
            );
            let db = &self.call.directory.db;
            let writer = db.idempotent_writer().tenant(self.call.endpoint());
            let never_seen: HashSet<_> = db.retrying(|| writer.keep_foreign_ids(&ids)).await?.into_iter().collect();
            keys.retain(|key| !never_seen.contains(key));
        }
        let stored = if keys.is_empty() { Vec::new() } else { reader.users_by_id(keys.clone()).await? };
        let mut users: HashMap<_, _> = stored.into_iter().flatten().map(|user| (user.id, user)).collect();
        let absent = Vec::from_iter(keys.iter().copied().filter(|key| !users.contains_key(key)));
        let deletions = if absent.is_empty() { Vec::new() } else { reader.deletions_of(&absent).await? };
        let inactive = users.values().filter(|user| !is_active(&user.doc)).map(|user| user.id);
        let mut returning = HashSet::from_iter(inactive.chain(deletions.iter().map(|deletion| deletion.resource_id)));
        let mut user_document = |item: &Incoming, stored: Option<&Record>| -> Result<Document> {
            let doc = self.document(item, stored)?;
            if !is_active(&doc) {
                returning.remove(&item.key);
            }
            Ok(doc)
        };
        // A user and a group have one key only if they share an id of our own kind.
        let own = Vec::from_iter(keys.into_iter().filter(|key| !is_foreign(*key)));
        let stored_groups: HashSet<_> = reader.groups_among(&own).await?.into_iter().collect();
        let is_group = |key| stored_groups.contains(&key) || sent_groups.contains(&key);
        let plan = |item: &&Incoming| {
            let plan = match (item.kind, users.remove(&item.key)) {
                (Kind::Group, None) => Ok(Plan::Alone),
                (Kind::User, None) if !is_group(item.key) => {
                    user_document(item, None).map(|doc| Plan::Insert(item.record(doc)))
                }
                (Kind::User, Some(user)) => user_document(item, Some(&user)).map(|doc| {
                    if doc == user.doc { Plan::Settled(done(ImportOutcome::Unchanged)) } else { Plan::Alone }
                }),
                _ => Err(Error::invalid_value("A user and a group cannot share a version 7 UUID as their id.").into()),
            };
            plan.or_else(|failure| refused(failure).map(Plan::Settled))
        };
        let each = incoming.iter().map(plan).collect::<Result<_>>()?;
        Ok(Plans { each, returning })
    }

    /// What a PUT of it would store.
    fn document(&self, item: &Incoming, stored: Option<&Record>) -> Result<Document> {
        let stored = stored.map(|record| &record.doc);
        Ok(self.call.read_body(item.kind, stored, &item.body, &self.call.loaded.flags)?.doc)
    }

    async fn carry_out(&self, incoming: &[&Incoming], plans: Plans) -> Result<Vec<pb::ImportResult>> {
        let db = &self.call.directory.db;
        let new_users = Vec::from_iter(plans.each.iter().filter_map(|plan| match plan {
            Plan::Insert(record) => Some(record),
            Plan::Settled(_) | Plan::Alone => None,
        }));
        let taken =
            if self.options.dry_run { self.taken_names(&new_users).await? } else { self.insert_all(new_users).await? };
        let mut results = Vec::new();
        for (item, plan) in incoming.iter().zip(plans.each) {
            let mut result = match plan {
                Plan::Settled(result) => result,
                Plan::Insert(record) if !taken.contains(&record.id) => self.written(ImportOutcome::Created, &record),
                Plan::Insert(_) | Plan::Alone => db.retrying(|| self.write_alone(item)).await.or_else(refused)?,
            };
            result.lets_back_in |= result.outcome() > ImportOutcome::Unchanged && plans.returning.contains(&item.key);
            results.push(result);
        }
        Ok(results)
    }

    /// Inserts new users in as few statements as it can. Gives those that a unique index refused.
    async fn insert_all(&self, users: Vec<&Record>) -> Result<HashSet<Uuid>> {
        let db = &self.call.directory.db;
        let refusals = insert_each(&users, |part| db.retrying(move || self.insert_together(part))).await?;
        Ok(refusals.into_keys().collect())
    }

    async fn insert_together(&self, users: &[&Record]) -> Result<()> {
        // With their events it is atomic by itself, and needs no transaction.
        if !self.options.skip_events && !self.call.needs_entry() {
            let writer = self.call.directory.db.writer().tenant(self.call.endpoint());
            return writer.insert(users, (&self.call.loaded.flags).into(), self.created_events(users)?).await;
        }
        let transaction = self.call.begin_transaction().await?;
        self.insert(transaction.tenant(self.call.endpoint()), users).await?;
        self.commit(transaction).await
    }

    /// The new users whose names may be taken, which would make [`Self::insert_all`] fail for all.
    async fn taken_names(&self, users: &[&Record]) -> Result<HashSet<Uuid>> {
        let reader = self.call.reader();
        let texts = |name| users.iter().map(move |user| text(&user.doc, name).unwrap_or_default());
        let by_name = reader.users_by_name(texts("userName").map(|name| fold(name).into_owned()).collect()).await?;
        let by_external_id = reader.users_by_external_id(texts("externalId").map(String::from).collect()).await?;
        let holders = by_name.into_iter().zip(by_external_id).map(|(one, other)| one.or(other));
        Ok(users.iter().zip(holders).filter(|(_, holder)| holder.is_some()).map(|(user, _)| user.id).collect())
    }

    /// An event is dated now, whenever its resource was last changed.
    fn created_events(&self, records: &[&Record]) -> Result<Vec<NewEvent>> {
        let now = time::now();
        records.iter().map(|record| Ok(NewEvent { time: now, ..self.call.created_event(record)? })).collect()
    }

    async fn insert(&self, tenant: TenantTransaction<'_>, records: &[&Record]) -> Result<()> {
        let users = Vec::from_iter(records.iter().filter(|record| record.kind == Kind::User).map(|user| user.id));
        let events = self.events(tenant, &users, || self.created_events(records)).await?;
        tenant.insert(records, (&self.call.loaded.flags).into(), events).await
    }

    async fn write_alone(&self, item: &Incoming) -> Result<pb::ImportResult> {
        let transaction = self.call.begin_transaction().await?;
        let tenant = transaction.tenant(self.call.endpoint());
        let stored = tenant.lock(item.kind, item.key, Lock::Change).await?;
        let doc = self.document(item, stored.as_ref())?;
        let (mut result, change) = match stored {
            Some(before) if before.doc == doc => return Ok(done(ImportOutcome::Unchanged)),
            Some(before) => {
                let mut after = before.with_doc(doc);
                after.advance(time::now());
                let subjects = if item.kind == Kind::User { &[item.key][..] } else { &[] };
                let events = || self.call.update_events(&before, &after, &Difference::default());
                let events = self.events(tenant, subjects, events).await?;
                tenant.update(&before, &after, (&self.call.loaded.flags).into(), events).await?;
                self.call.group_writer(&transaction).updated(&before, &after, &[]).await?;
                (self.written(ImportOutcome::Updated, &after), Some((before, after)))
            }
            None => {
                let record = item.record(doc);
                self.insert(tenant, &[&record]).await?;
                self.call.group_writer(&transaction).created(&record).await?;
                (self.written(ImportOutcome::Created, &record), None)
            }
        };
        if self.options.dry_run {
            drop(transaction);
        } else {
            self.commit(transaction).await?;
        }
        if let Some((before, after)) = change {
            result.lets_back_in = self.has_former_role(item.key, &before.doc, &after.doc).await?;
        }
        Ok(result)
    }

    fn written(&self, outcome: ImportOutcome, record: &Record) -> pb::ImportResult {
        let mut result = done(outcome);
        if self.options.dry_run {
            let attribute = record.kind.name_attribute();
            let name = text(&record.doc, attribute).map(|name| format!("the {attribute} \"{}\"", fold(name)));
            let is_unique =
                |id: &&str| record.kind == Kind::User && self.call.loaded.flags.unique_external_id && !id.is_empty();
            let external_id =
                text(&record.doc, "externalId").filter(is_unique).map(|id| format!("the externalId \"{id}\""));
            result.unique_values.extend(name.into_iter().chain(external_id));
        }
        result
    }
}
