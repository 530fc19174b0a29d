//! Reading the groups and their members, and finding how they differ from those that are stored. Nothing is written here.

use std::collections::{BTreeSet, HashSet};

use futures_util::future::join_all;
use uuid::Uuid;

use super::{Pass, stored::Standing};
use crate::{
    failure::Result,
    scim::Kind,
    service::google::{
        client::AT_ONCE,
        fault::{Fault, short},
        mapping::{GoogleId, Group, Member},
    },
    store::google::ScopeGroup,
};

const PAGE: u32 = 200;

/// With how its members differ, unless they could not be read.
type ReadGroup = (Group, Option<MemberChanges>);

#[derive(Default)]
pub struct Reading {
    pub groups: Vec<ReadGroup>,
    /// The stored groups that are deleted, or certainly not among those that are read.
    pub gone: Vec<Uuid>,
    /// The ids of the users and groups that are in any of them. Each difference shares these texts.
    pub members: HashSet<GoogleId>,
    /// The groups that limit who is read.
    pub roots: Vec<GoogleId>,
    /// Whether every group and every membership was read or confirmed.
    pub is_whole: bool,
    pub has_unread_group: bool,
}

#[derive(Default)]
pub struct MemberChanges {
    /// Outsiders are among them.
    pub joined: Vec<(Kind, GoogleId)>,
    /// Google has confirmed each.
    pub left: Vec<(Kind, Uuid)>,
    pub has_everyone: bool,
}

/// What Google has said of one group's members.
#[derive(Default)]
struct Answers {
    present: HashSet<(Kind, GoogleId)>,
    difference: MemberChanges,
    unconfirmed: Vec<((Kind, Uuid), Fault)>,
}

impl Reading {
    pub fn has_everyone(&self) -> bool {
        self.groups.iter().flat_map(|(_, difference)| difference).any(|difference| difference.has_everyone)
    }

    pub fn with_todays_address(&self, root: &ScopeGroup) -> ScopeGroup {
        let group = self.groups.iter().map(|(group, _)| group).find(|group| *group.id == *root.id);
        ScopeGroup { id: root.id.clone(), address: group.map_or(&root.address, |group| &group.address).clone() }
    }

    fn shared(&mut self, id: GoogleId) -> GoogleId {
        self.members.insert(id.clone());
        self.members.get(&id).cloned().unwrap_or(id)
    }
}

impl Pass<'_> {
    pub(super) async fn read_all_groups(&mut self) -> Result<Reading> {
        self.begin_stage();
        let mut reading = Reading { is_whole: true, ..Reading::default() };
        let mut groups = match self.client.groups(PAGE).all(Group::read).await {
            Ok(groups) => groups,
            Err(fault) => {
                self.note_unread(&mut reading, None, "The groups could not all be read.", &fault.of_list("groups"));
                Vec::new()
            }
        };
        let mut listed = HashSet::new();
        groups.retain(|group| listed.insert(group.id.clone()));
        let missing = Vec::from_iter(self.stored.groups.keys().filter(|id| !listed.contains(*id)).cloned());
        groups.extend(self.ask_for_groups(&mut reading, missing).await);
        self.read_members(&mut reading, groups).await?;
        Ok(reading)
    }

    /// Those groups, and all that are nested in them.
    pub(super) async fn read_groups_under(&mut self, roots: &[ScopeGroup]) -> Result<Reading> {
        self.begin_stage();
        let mut reading = Reading { is_whole: true, ..Reading::default() };
        reading.roots =
            BTreeSet::from_iter(roots.iter().map(|root| GoogleId::from(root.id.as_str()))).into_iter().collect();
        let (mut next, mut reached) = (reading.roots.clone(), HashSet::new());
        while !next.is_empty() {
            let read_before = reading.groups.len();
            self.descend(&mut reading, &mut reached, next).await?;
            if !reading.is_whole {
                break;
            }
            // A stored group may have moved into one whose list left it out.
            let others = Vec::from_iter(self.stored.groups.keys().filter(|id| !reached.contains(*id)).cloned());
            let (nested, outside) = self.split_by_nesting(&mut reading, read_before, others).await?;
            if nested.is_empty() {
                reading.gone.extend(outside.iter().filter_map(|id| self.stored.key(Kind::Group, id)));
            }
            next = nested;
        }
        for root in roots.iter().filter(|root| !reading.roots.iter().any(|id| **id == *root.id)) {
            let detail = format!(
                "The group {}, whose members are read, has been deleted. Choose the groups again.",
                root.address
            );
            self.tally.note_about(Some(&root.id), None, detail);
        }
        Ok(reading)
    }

    async fn descend(
        &mut self,
        reading: &mut Reading,
        reached: &mut HashSet<GoogleId>,
        mut next: Vec<GoogleId>,
    ) -> Result<()> {
        while !next.is_empty() {
            next.retain(|id| reached.insert(id.clone()));
            let groups = self.ask_for_groups(reading, next).await;
            next = self.read_members(reading, groups).await?;
        }
        Ok(())
    }

    /// Whether a user or group is directly in one of these groups.
    pub(super) async fn is_in_any(&self, groups: &[ReadGroup], member: &str) -> Result<bool, Fault> {
        let answers = join_all(groups.iter().map(|(group, _)| self.confirm_membership(&group.id, member))).await;
        if answers.contains(&Ok(true)) {
            Ok(true)
        } else {
            answers.into_iter().find(Result::is_err).unwrap_or(Ok(false))
        }
    }

    /// Those that are in one of the groups that were read after the first `skipped`, and those that are not. A group
    /// of which Google does not say is neither, nor are its stored members.
    async fn split_by_nesting(
        &mut self,
        reading: &mut Reading,
        skipped: usize,
        ids: Vec<GoogleId>,
    ) -> Result<(Vec<GoogleId>, Vec<GoogleId>)> {
        let (mut nested, mut outside, mut unconfirmed) = (Vec::new(), Vec::new(), Vec::new());
        for id in ids {
            match self.is_in_any(reading.groups.get(skipped..).unwrap_or_default(), &id).await {
                Ok(true) => nested.push(id),
                Ok(false) => outside.push(id),
                Err(fault) => {
                    self.tally.note_fault(Some(&id), None, "A group may no longer be among those to read.", &fault);
                    reading.is_whole = false;
                    unconfirmed.extend(self.stored.key(Kind::Group, &id));
                }
            }
        }
        // The groups in a group that stays must stay too.
        while let Some(group) = unconfirmed.pop().filter(|_| !outside.is_empty()) {
            let members = self.reader.all_members(group).await?;
            let key = |id: &GoogleId| self.stored.key(Kind::Group, id);
            let inner = outside.extract_if(.., |id| key(id).is_some_and(|key| members.contains(&key)));
            unconfirmed.extend(inner.filter_map(|id| key(&id)));
        }
        Ok((nested, outside))
    }

    async fn ask_for_groups(&mut self, reading: &mut Reading, ids: Vec<GoogleId>) -> Vec<Group> {
        let mut groups = Vec::new();
        for (id, answer) in ids.iter().zip(join_all(ids.iter().map(|id| self.client.group_with_id(id))).await) {
            let key = self.stored.key(Kind::Group, id);
            match answer {
                Ok(group) => groups.push(group),
                Err(Fault::Gone) => {
                    reading.gone.extend(key);
                    reading.roots.retain(|root| root != id);
                }
                // It is another organisation's.
                Err(Fault::Forbidden(_)) if key.is_none() && !reading.roots.contains(id) => {}
                Err(fault) => self.note_unread(reading, Some(id), "A group could not be read.", &fault),
            }
        }
        groups
    }

    /// Gives the groups that are nested in these.
    async fn read_members(&mut self, reading: &mut Reading, groups: Vec<Group>) -> Result<Vec<GoogleId>> {
        let (mut groups, mut nested) = (groups.into_iter(), Vec::new());
        while let some @ [_, ..] = Vec::from_iter(groups.by_ref().take(AT_ONCE)).as_slice() {
            let all_answers = join_all(some.iter().map(|group| self.answers_about(&group.id))).await;
            for (group, answers) in some.iter().zip(all_answers) {
                let (id, address) = (Some(&*group.id), short(&group.address));
                let Answers { present, mut difference, unconfirmed } = match answers? {
                    Ok(answers) => answers,
                    Err(fault) => {
                        self.note_unread(reading, id, &format!("The members of {address} could not be read."), &fault);
                        reading.groups.push((group.clone(), None));
                        continue;
                    }
                };
                for ((kind, key), fault) in unconfirmed {
                    let effect = format!("A member may have left {address}, which Google did not confirm.");
                    self.tally.note_fault(id, (kind == Kind::User).then_some(key), &effect, &fault);
                    reading.is_whole = false;
                }
                for (kind, id) in present {
                    let id = reading.shared(id);
                    nested.extend((kind == Kind::Group).then_some(id));
                }
                difference.joined.iter_mut().for_each(|(_, id)| *id = reading.shared(id.clone()));
                reading.groups.push((group.clone(), Some(difference)));
            }
        }
        Ok(nested)
    }

    async fn answers_about(&self, group: &str) -> Result<Result<Answers, Fault>> {
        let listed = match self.client.members(group).all(Member::read).await {
            Ok(listed) => listed,
            Err(fault) => return Ok(Err(fault)),
        };
        let mut held = match self.stored.key(Kind::Group, group) {
            Some(key) => self.reader.all_members(key).await?,
            None => HashSet::new(),
        };
        let mut answers = Answers::default();
        for member in listed {
            let (kind, id) = match member {
                Member::User(id) => (Kind::User, id),
                Member::Group(id) => (Kind::Group, id),
                Member::Everyone => {
                    answers.difference.has_everyone = true;
                    continue;
                }
            };
            if answers.present.insert((kind, id.clone()))
                && !self.stored.key(kind, &id).is_some_and(|key| held.remove(&key))
            {
                answers.difference.joined.push((kind, id));
            }
        }
        Ok(self.confirm_leavers(group, BTreeSet::from_iter(held), &mut answers).await.map(|()| answers))
    }

    /// `missing` are the stored members whom the list lacks.
    async fn confirm_leavers(&self, group: &str, missing: BTreeSet<Uuid>, answers: &mut Answers) -> Result<(), Fault> {
        let mut doubted = Vec::new();
        for key in missing {
            let is_gone = |id: &GoogleId| self.stored.users.get(id).is_some_and(|user| user.standing == Standing::Gone);
            match self.stored.google_ids.get(&key) {
                Some((Kind::User, id)) if is_gone(id) => answers.difference.left.push((Kind::User, key)),
                Some((kind, id)) => doubted.push((*kind, key, id)),
                // An unmatched group leaves by being deleted.
                None if self.stored.unmatched.contains(&(Kind::Group, key)) => {}
                None => answers.difference.left.push((Kind::User, key)),
            }
        }
        // The member that stands for every user may be what the list has left out.
        if !answers.difference.has_everyone && doubted.iter().any(|(kind, ..)| *kind == Kind::User) {
            answers.difference.has_everyone = self.client.has_everyone(group, self.customer).await?;
        }
        doubted.retain(|(kind, ..)| *kind == Kind::Group || !answers.difference.has_everyone);
        for some in doubted.chunks(AT_ONCE) {
            let replies = join_all(some.iter().map(|(_, _, id)| self.confirm_membership(group, id))).await;
            for (&(kind, key, id), reply) in some.iter().zip(replies) {
                match reply {
                    Ok(true) => _ = answers.present.insert((kind, id.clone())),
                    Ok(false) => answers.difference.left.push((kind, key)),
                    Err(fault) => answers.unconfirmed.push(((kind, key), fault)),
                }
            }
        }
        Ok(())
    }

    fn note_unread(&mut self, reading: &mut Reading, group: Option<&str>, effect: &str, fault: &Fault) {
        self.tally.note_fault(group, None, effect, fault);
        (reading.is_whole, reading.has_unread_group) = (false, true);
    }
}
