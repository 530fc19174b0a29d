//! Writing the groups of a pass. Members join before any leave, so that somebody who moves from one group to another
//! keeps the role that both grant.

use scim_proto::error::{Error, Reason};
use uuid::Uuid;

use super::{
    Pass,
    reading::{MemberChanges, Reading},
    stored::Standing,
    tally::Effect,
    users::WhoIsRead,
    writer::set,
};
use crate::{
    failure::Result,
    scim::{Kind, patch::Op},
    service::google::mapping::{Group, display_names},
};

const MEMBERS_PER_WRITE: usize = 1000;

type Members = Vec<(Kind, Uuid)>;

impl Pass<'_> {
    pub(super) async fn mirror_groups(&mut self, reading: Reading) -> Result<()> {
        let Reading { groups, mut gone, is_whole, .. } = reading;
        let names = display_names(&Vec::from_iter(groups.iter().map(|(group, _)| group)));
        for ((group, _), name) in groups.iter().zip(names) {
            self.give_name(group, name).await?;
        }

        let (mut leaving, mut cycles) = (Vec::new(), Vec::new());
        for (group, difference) in groups {
            let Some((key, difference)) = self.stored.key(Kind::Group, &group.id).zip(difference) else { continue };
            let (joined, left) = self.members_to_change(key, difference).await?;
            let (users, nested): (Members, Members) = joined.into_iter().partition(|(kind, _)| *kind == Kind::User);
            self.change_members(&group, key, Op::Add, &users).await?;
            for member in nested {
                // A cycle may be one only until another group has lost a member.
                match self.writer.change_members(key, Op::Add, &[member]).await? {
                    Ok(_) => self.tally.note_change(key, Effect::Updated),
                    Err(_) => cycles.push((group.clone(), key, member)),
                }
            }
            leaving.push((group, key, left));
        }
        for (group, key, left) in leaving {
            self.change_members(&group, key, Op::Remove, &left).await?;
        }
        if is_whole {
            gone.extend(self.stored.unmatched_of(Kind::Group));
        }
        for key in gone {
            match self.writer.delete_group(key).await? {
                Ok(()) => self.tally.note_change(key, Effect::Removed),
                Err(error) => self.tally.note_problem(format!("A group could not be deleted. {error}")),
            }
        }
        for (group, key, member) in cycles {
            self.change_members(&group, key, Op::Add, &[member]).await?;
        }
        Ok(())
    }

    /// Creates or renames it. No two are to have one name, so a group that has this one is to lose it.
    async fn give_name(&mut self, group: &Group, name: String) -> Result<()> {
        let mut refusal = self.write_name(group, &name).await?;
        if refusal.as_ref().is_some_and(|error| error.reason == Reason::Uniqueness)
            && let Some(holder) = self.reader.subject_named(Kind::Group, &name).await?
            && self.writer.set_aside(Kind::Group, holder.id, &name).await?.is_ok()
        {
            self.tally.note_change(holder.id, Effect::Updated);
            refusal = self.write_name(group, &name).await?;
        }
        if let Some(error) = refusal {
            self.note_unwritten(group, &error);
        }
        Ok(())
    }

    /// Gives the refusal.
    async fn write_name(&mut self, group: &Group, name: &str) -> Result<Option<Error>> {
        let outcome = match self.stored.groups.get(&group.id) {
            Some(stored) if stored.name == name => return Ok(None),
            Some(stored) => {
                let renamed =
                    self.writer.patch(Kind::Group, stored.key, &[set("displayName", Some(name.into()))]).await?;
                renamed.map(|_| (stored.key, Effect::Updated))
            }
            None => self.writer.create_group(&group.document(name)).await?.map(|key| (key, Effect::Created)),
        };
        let Ok((key, change)) = outcome else { return Ok(outcome.err()) };
        self.stored.add_group(group.id.clone(), key, name.to_owned());
        self.tally.note_change(key, change);
        Ok(None)
    }

    /// Those who join, and those who leave. Outsiders are not stored, and so drop out here.
    async fn members_to_change(&mut self, group: Uuid, difference: MemberChanges) -> Result<(Members, Members)> {
        let MemberChanges { mut joined, mut left, has_everyone } = difference;
        joined.retain(|(kind, _)| *kind == Kind::Group || !has_everyone);
        let mut joined =
            Members::from_iter(joined.iter().filter_map(|(kind, id)| Some((*kind, self.stored.key(*kind, id)?))));
        if has_everyone {
            let held = self.reader.all_members(group).await?;
            let doubted =
                self.stored.users.iter().filter(|(_, user)| user.may_be_long_gone() && held.contains(&user.key));
            let retries = self.confirm(doubted.map(|(id, _)| id.clone()).collect(), &WhoIsRead::Everyone).await?;
            self.retry(retries, &WhoIsRead::Everyone).await?;
            for user in self.stored.users.values().filter(|user| !user.may_be_long_gone()) {
                match (user.standing == Standing::Gone, held.contains(&user.key)) {
                    (false, false) => joined.push((Kind::User, user.key)),
                    (true, true) => left.push((Kind::User, user.key)),
                    _ => {}
                }
            }
        }
        Ok((joined, left))
    }

    async fn change_members(&mut self, group: &Group, key: Uuid, op: Op, members: &[(Kind, Uuid)]) -> Result<()> {
        for members in members.chunks(MEMBERS_PER_WRITE) {
            match self.writer.change_members(key, op, members).await? {
                Ok(true) => self.tally.note_change(key, Effect::Updated),
                Ok(false) => {}
                Err(error) => self.note_unwritten(group, &error),
            }
        }
        Ok(())
    }

    fn note_unwritten(&mut self, group: &Group, error: &Error) {
        self.tally.note_about(
            Some(&group.id),
            None,
            format!("{:.320} could not be stored as it is. {error}", group.address),
        );
    }
}
