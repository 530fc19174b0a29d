//! Importing a group's members. One that cannot be kept is listed, and the others are kept without it.

use std::collections::HashSet;

use scim_proto::{
    time,
    v1::{self as pb, ImportOutcome},
};

use super::{Import, done};
use crate::{
    failure::Result,
    scim::{
        Document, Kind, Link,
        keys::{as_kind, key},
    },
    service::{
        directory::{
            get::not_found,
            membership::{Difference, closing_a_cycle, cycle, sorted},
        },
        shared::untyped_ids::UntypedIds,
    },
    store::{
        Transaction,
        directory::{record::Record, resources::Lock, writes::ExternalIds},
    },
};

const PROBLEMS_LISTED: usize = 1000;

impl Import<'_> {
    pub(super) async fn members(&self, request: &pb::ImportMembersRequest) -> Result<pb::ImportResult> {
        let untyped = request.member_ids.iter().map(|id| (key(Kind::User, id), id));
        let mut wanted =
            Vec::from_iter(untyped.chain(request.member_group_ids.iter().map(|id| (key(Kind::Group, id), id))));
        let untyped = UntypedIds::among(self.call.reader(), wanted.iter().map(|(key, _)| *key).collect()).await?;
        wanted.iter_mut().for_each(|(key, _)| *key = untyped.settle(*key));

        let transaction = self.call.begin_transaction().await?;
        let tenant = transaction.tenant(self.call.endpoint());
        let group = key(Kind::Group, &request.group_id);
        let before = match tenant.lock(Kind::Group, group, Lock::Change).await? {
            Some(stored) => stored,
            // The same dry run may have said that it would be created.
            None if self.options.dry_run => {
                Record { id: group, ..Record::new(Kind::Group, Document::new(), time::now()) }
            }
            None => return Err(not_found(Kind::Group, &request.group_id).into()),
        };
        let mut held = tenant.all_members(group).await?;
        let newcomers = sorted(wanted.iter().map(|(key, _)| *key).filter(|key| !held.contains(key)));
        let mut added = tenant.lock_candidates(&newcomers).await?;
        let closing = closing_a_cycle(tenant, group, &added).await?;
        added.retain(|link| !closing.contains(&link.id));

        let mut result = pb::ImportResult { worth_repeating: !closing.is_empty(), ..done(ImportOutcome::Unchanged) };
        let joining: HashSet<_> = added.iter().map(|link| link.id).collect();
        let mut left_out = wanted.iter().filter(|(key, _)| !held.contains(key) && !joining.contains(key));
        for (key, id) in left_out.by_ref().take(PROBLEMS_LISTED) {
            result.problems.push(if closing.contains(key) {
                format!("{} It was left out.", cycle(id))
            } else {
                format!("The member {id:.255} is no user or group of this endpoint. It was left out.")
            });
        }
        result.unlisted_problems = left_out.count().try_into().unwrap_or(u32::MAX);
        for (key, _) in &wanted {
            held.remove(key);
        }
        let difference = Difference { added: sorted(joining), removed: sorted(held) };
        if difference.is_empty() {
            return Ok(result);
        }
        result.set_outcome(ImportOutcome::Updated);
        let is_joining_group = |id: &&String| {
            let key = untyped.settle(key(Kind::User, id));
            key == as_kind(key, Kind::Group) && difference.added.binary_search(&key).is_ok()
        };
        let numbers = request.member_ids.iter().filter(|id| id.bytes().all(|byte| byte.is_ascii_digit()));
        result.taken_for_groups = numbers.filter(is_joining_group).take(PROBLEMS_LISTED).cloned().collect();
        if self.options.dry_run {
            drop(transaction);
        } else {
            self.write_members(transaction, &before, &added, &difference).await?;
        }
        result.lets_back_in = before.version > 1 && self.has_former_member(group, &difference.added).await?;
        Ok(result)
    }

    async fn write_members(
        &self,
        transaction: Transaction,
        before: &Record,
        added: &[Link],
        difference: &Difference,
    ) -> Result<()> {
        let (tenant, group) = (transaction.tenant(self.call.endpoint()), before.id);
        let mut after = before.clone();
        after.member_count += added.len() as i64 - difference.removed.len() as i64;
        after.advance(time::now());
        let subjects = [&difference.added[..], &difference.removed].concat();
        let events = self.events(tenant, &subjects, || self.call.update_events(before, &after, difference)).await?;
        // A group's first members are part of what was imported, and no change to it.
        if before.version == 1 && before.member_count == 0 {
            after.modified = before.modified;
        }
        tenant.remove_members(group, &difference.removed).await?;
        tenant.add_members(group, added).await?;
        tenant.update(before, &after, ExternalIds::Shared, events).await?;
        self.commit(transaction).await
    }
}
