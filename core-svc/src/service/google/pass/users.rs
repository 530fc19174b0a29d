//! The users of a pass. Each page is written as it is read, so a suspension holds even if the pass fails later.

use std::collections::HashSet;

use futures_util::future::join_all;
use scim_proto::error::{Error, Reason};
use uuid::Uuid;

use super::{Pass, reading::Reading, stored::Standing, tally::Effect, writer::set};
use crate::{
    failure::Result,
    scim::{Document, Kind},
    service::google::{
        client::AT_ONCE,
        fault::Fault,
        mapping::{GoogleId, User, manager_in},
    },
};

const PAGE: u32 = 500;

/// Who is read.
pub enum WhoIsRead<'a> {
    Everyone,
    MembersOf(&'a Reading),
}

/// Those who are written only once Google has been asked again: somebody else has their address here, or they were erased.
type Retries = Vec<GoogleId>;

impl WhoIsRead<'_> {
    fn lists(&self, user: &User) -> bool {
        let is_listed = match self {
            Self::Everyone => true,
            Self::MembersOf(reading) => reading.members.contains(&user.id),
        };
        is_listed && !user.is_guest
    }
}

impl Pass<'_> {
    /// Says whether Google gave any page of its list.
    pub(super) async fn mirror_users(&mut self, scope: &WhoIsRead<'_>) -> Result<bool> {
        self.begin_stage();
        let (mut pages, mut has_answered, mut listed) = (self.client.users(PAGE), false, 0);
        let mut retries = Retries::new();
        let is_whole = loop {
            match pages.next().await {
                Ok(Some(page)) => {
                    (has_answered, listed) = (true, listed + page.len());
                    let users = Vec::from_iter(page.into_iter().filter_map(|user| User::read(&user)));
                    retries.extend(self.take_listed(users, scope).await?);
                }
                Ok(None) => break true,
                Err(fault) => {
                    self.tally.note_fault(None, None, "The users could not all be read.", &fault.of_list("users"));
                    break false;
                }
            }
        };
        if !has_answered {
            return Ok(false);
        }
        if is_whole && listed == 0 {
            self.tally.note_problem("Google listed no user, although a Workspace has at least its admin.".to_owned());
        }
        retries.extend(self.confirm(self.users_in_doubt(), scope).await?);
        if is_whole && listed > 0 {
            for key in self.stored.unmatched_of(Kind::User) {
                self.deactivate(None, key).await?;
            }
        }
        self.retry(retries, scope).await?;
        self.settle_managers(is_whole).await?;
        Ok(true)
    }

    async fn take_listed(&mut self, users: Vec<User>, scope: &WhoIsRead<'_>) -> Result<Retries> {
        let (mut to_write, mut retries, mut ids) = (Vec::new(), Retries::new(), HashSet::new());
        for user in users.into_iter().filter(|user| ids.insert(user.id.clone())) {
            let was_erased = self.stored.was_erased(&user.id);
            match (self.stored.users.get_mut(&user.id), scope.lists(&user)) {
                (Some(stored), true) if user.is_active && !stored.is_active => stored.standing = Standing::Returning,
                (None, true) if was_erased => retries.extend(user.is_active.then_some(user.id)),
                (_, true) => to_write.push(user),
                (Some(_), false) if !user.is_active => self.remove(&user.id).await?,
                (_, false) => {}
            }
        }
        retries.extend(self.write(to_write).await?);
        Ok(retries)
    }

    /// Those who may have left, and then those who may be back.
    fn users_in_doubt(&self) -> Vec<GoogleId> {
        let users = || self.stored.users.iter();
        let missing = users().filter(|(_, user)| user.is_active && user.standing == Standing::Unheard);
        let returning = users().filter(|(_, user)| user.standing == Standing::Returning);
        missing.chain(returning).map(|(id, _)| id.clone()).collect()
    }

    pub(super) async fn confirm(&mut self, ids: Vec<GoogleId>, scope: &WhoIsRead<'_>) -> Result<Retries> {
        let mut retries = Retries::new();
        for ids in ids.chunks(AT_ONCE) {
            let (mut present, mut unconfirmed) = (Vec::new(), Vec::new());
            for (id, answer) in ids.iter().zip(join_all(ids.iter().map(|id| self.ask_for(id, scope))).await) {
                match answer {
                    Ok(user) => present.push(user),
                    Err(Fault::Gone) => self.remove(id).await?,
                    // They have no access to lose, and Google may never say more of somebody who left long ago.
                    Err(Fault::Forbidden(_) | Fault::Unexpected(_))
                        if self.stored.users.get(id).is_some_and(|user| user.may_be_long_gone()) => {}
                    Err(fault) => unconfirmed.extend(self.stored.key(Kind::User, id).map(|key| (id, key, fault))),
                }
            }
            let subjects = self.reader.subjects(&Vec::from_iter(unconfirmed.iter().map(|(_, key, _)| *key))).await?;
            for (id, key, fault) in unconfirmed {
                let name = subjects.iter().find(|subject| subject.id == key).and_then(|it| it.user_name.as_deref());
                let effect =
                    format!("{:.320} may have left or come back, which Google did not confirm.", name.unwrap_or(id));
                self.tally.note_fault(Some(id), Some(key), &effect, &fault);
            }
            retries.extend(self.write(present).await?);
        }
        Ok(retries)
    }

    /// [`Fault::Gone`] also for one who is certainly not among those who are read.
    async fn ask_for(&self, id: &str, scope: &WhoIsRead<'_>) -> Result<User, Fault> {
        let user = self.confirm_user(id).await?;
        // The list of members that has a leaver again may be out of date.
        let is_returning =
            self.stored.users.get(id).map_or_else(|| self.stored.was_erased(id), |stored| !stored.is_active);
        let is_read = match scope {
            WhoIsRead::MembersOf(reading)
                if user.is_active && !user.is_guest && (is_returning || !scope.lists(&user)) =>
            {
                self.is_in_scope(id, reading).await?
            }
            _ => scope.lists(&user),
        };
        if is_read { Ok(user) } else { Err(Fault::Gone) }
    }

    /// Asks, and does not go by the lists. A user may have moved to a group whose list left them out.
    async fn is_in_scope(&self, user: &str, reading: &Reading) -> Result<bool, Fault> {
        let answers = join_all(reading.roots.iter().map(|root| self.confirm_nested_membership(root, user))).await;
        if answers.contains(&Ok(true)) {
            return Ok(true);
        }
        match answers.into_iter().find_map(Result::err) {
            // That group may be one of every user, and Google does not document whether its answer counts those.
            None if reading.has_unread_group => Err(Fault::Unexpected("A group was not read.".to_owned())),
            None => Ok(false),
            Some(fault) => match self.is_in_any(&reading.groups, user).await {
                Ok(false) if !reading.is_whole => Err(Fault::Unexpected(fault.to_string())),
                answer => answer,
            },
        }
    }

    /// Those who are stored already go first, since they may be suspended, or free an address.
    async fn write(&mut self, users: Vec<User>) -> Result<Retries> {
        let keys = Vec::from_iter(users.iter().filter_map(|user| self.stored.key(Kind::User, &user.id)));
        let docs = self.reader.user_documents(&keys).await?;
        let (mut refused, mut newcomers) = (Vec::new(), Vec::new());
        for user in &users {
            match self.stored.key(Kind::User, &user.id) {
                Some(key) => refused.extend(self.update(user, key, docs.get(&key)).await?.map(|error| (user, error))),
                None if !user.is_active && self.stored.was_erased(&user.id) => {}
                None => newcomers.push(user),
            }
        }
        if !newcomers.is_empty() && self.create(&newcomers).await?.is_some() {
            for user in newcomers {
                refused.extend(self.create(&[user]).await?.map(|error| (user, error)));
            }
        }
        let mut retries = Retries::new();
        for (user, error) in refused {
            if error.reason == Reason::Uniqueness {
                retries.push(user.id.clone())
            } else {
                self.note_refused(user, &error)
            }
        }
        Ok(retries)
    }

    /// All of them or none. Gives the refusal, if there is one.
    async fn create(&mut self, users: &[&User]) -> Result<Option<Error>> {
        let managers = Vec::from_iter(users.iter().map(|user| self.manager_for(user, None)));
        let docs = Vec::from_iter(users.iter().zip(&managers).map(|(user, manager)| user.document(manager.as_deref())));
        let keys = match self.writer.create_users(&Vec::from_iter(&docs)).await? {
            Ok(keys) => keys,
            Err(error) => return Ok(Some(error)),
        };
        for ((user, manager), key) in users.iter().zip(managers).zip(keys) {
            self.stored.add_user(user.id.clone(), key, user.is_active, Standing::Present);
            self.managers.note_written(user, key, manager);
            self.tally.note_change(key, Effect::Created);
        }
        Ok(None)
    }

    /// Gives the refusal, if there is one. `before` is `None` if they have been erased since the pass began.
    async fn update(&mut self, user: &User, key: Uuid, before: Option<&Document>) -> Result<Option<Error>> {
        let Some((before, stored)) = before.zip(self.stored.users.get_mut(&user.id)) else { return Ok(None) };
        stored.standing = Standing::Present;
        let is_leaving = stored.is_active && !user.is_active;
        let manager = self.manager_for(user, manager_in(before));
        let doc = user.document(manager.as_deref());
        match if doc == *before { Ok(false) } else { self.writer.replace_user(key, &doc).await? } {
            Ok(true) => self.tally.note_change(key, if is_leaving { Effect::Removed } else { Effect::Updated }),
            Ok(false) => {}
            Err(error) => {
                // Whatever else is wrong with their attributes, a leaver loses their access.
                if is_leaving {
                    self.deactivate(Some(&user.id), key).await?;
                }
                return Ok(Some(error));
            }
        }
        self.stored.add_user(user.id.clone(), key, user.is_active, Standing::Present);
        self.managers.note_written(user, key, manager);
        Ok(None)
    }

    /// Frees each one's address, which may have been swapped, or a leaver's. Google is asked again, since a list may be
    /// out of date, and two users are read at different times.
    pub(super) async fn retry(&mut self, retries: Retries, scope: &WhoIsRead<'_>) -> Result<()> {
        for id in retries {
            let key = self.stored.key(Kind::User, &id);
            let user = match self.ask_for(&id, scope).await {
                Ok(user) => user,
                Err(Fault::Gone) => {
                    self.remove(&id).await?;
                    continue;
                }
                Err(fault) => {
                    self.tally.note_fault(
                        Some(&id),
                        key,
                        "A user was not stored, since Google did not confirm them.",
                        &fault,
                    );
                    continue;
                }
            };
            let holder = self.reader.subject_named(Kind::User, &user.address).await?;
            if let Some(holder) = holder.filter(|holder| Some(holder.id) != key)
                && self.writer.set_aside(Kind::User, holder.id, &user.address).await?.is_ok()
            {
                self.tally.note_change(holder.id, Effect::Updated);
            }
            let address = user.address.clone();
            if !self.write(vec![user]).await?.is_empty() {
                self.tally.note_about(Some(&id), key, format!("Another user has the address or the id of {address}."));
            }
        }
        Ok(())
    }

    async fn remove(&mut self, id: &GoogleId) -> Result<()> {
        let Some(stored) = self.stored.users.get_mut(id) else { return Ok(()) };
        stored.standing = Standing::Gone;
        let key = stored.key;
        if stored.is_active { self.deactivate(Some(id), key).await } else { Ok(()) }
    }

    async fn deactivate(&mut self, id: Option<&str>, key: Uuid) -> Result<()> {
        if let Err(error) = self.writer.patch(Kind::User, key, &[set("active", Some(false.into()))]).await? {
            self.tally.note_about(id, Some(key), format!("A leaver could not be deactivated. {error}"));
            return Ok(());
        }
        self.tally.note_change(key, Effect::Removed);
        if let Some(stored) = id.and_then(|id| self.stored.users.get_mut(id)) {
            stored.is_active = false;
        }
        Ok(())
    }

    fn note_refused(&mut self, user: &User, error: &Error) {
        let detail = format!("{:.320} could not be stored. {error}", user.address);
        self.tally.note_about(Some(&user.id), self.stored.key(Kind::User, &user.id), detail);
    }
}
