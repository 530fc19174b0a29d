//! An import from start to end. Users and groups go to the core as they come, a batch at a time. Members wait until
//! all of those are in, so the order of the input does not matter.

mod absent;
mod batch;
mod completeness;
mod doubts;
mod ledger;
mod members;
mod sender;

use std::collections::BTreeSet;

use scim_proto::{
    error::{Error, Result},
    json::{AnyCase, Message},
    v1::{self as pb, ResourceType, resource},
};

use self::{batch::Destination, completeness::Completeness, ledger::Ledger, members::Memberships, sender::Sender};
use super::{
    entry::Entry,
    input::Item,
    limits::Limits,
    mapping::{Mapping, Unfit},
    reader::Read,
    report::{ImportProblem, Outcome, Report},
};
use crate::core::Client;

/// Input that starts with this many entries of which none can be read is in some other format.
const HOPELESS: u64 = 100;
/// How many entries are still read for their keys, once one has a key that is not mapped.
const READ_ON: u64 = 1000;
/// The ledger has a few bytes for each.
const MAX_RESOURCES: usize = 10_000_000;
/// What the shortest line counts for, when it brings nothing new.
const LEAST_BYTES: usize = 64;

pub struct Importer {
    sender: Sender,
    ledger: Ledger,
    memberships: Memberships,
    completeness: Completeness,
    mapping: Mapping,
    /// The keys that it lacks, and SCIM's own keys in the same rows.
    unmapped: BTreeSet<String>,
    beside_unmapped: BTreeSet<String>,
    limits: Limits,
    bytes_since_new: usize,
    is_readable: bool,
    is_whole_directory: bool,
}

pub(crate) fn with_warnings(mut error: Error, warnings: Vec<String>) -> Error {
    error.detail.extend(warnings.iter().map(|warning| format!(" {warning}")));
    error
}

impl Importer {
    /// It fails at once if the endpoint is not there, or the caller may not import.
    pub async fn start(core: Client, endpoint_id: String, options: pb::ImportOptions) -> Result<Self> {
        Self::start_with(core, endpoint_id, options, Mapping::default(), Limits::default()).await
    }

    pub async fn start_with(
        core: Client,
        endpoint_id: String,
        options: pb::ImportOptions,
        mapping: Mapping,
        limits: Limits,
    ) -> Result<Self> {
        let destination = Destination::new(core, endpoint_id, options);
        destination.send(&[]).await?;
        Ok(Self {
            sender: Sender::new(destination),
            ledger: Ledger::default(),
            memberships: Memberships::default(),
            completeness: Completeness::default(),
            mapping,
            unmapped: BTreeSet::new(),
            beside_unmapped: BTreeSet::new(),
            limits,
            bytes_since_new: 0,
            is_readable: false,
            is_whole_directory: false,
        })
    }

    /// Has the warnings name what is stored and not in the input. That needs `scim.read` too.
    pub fn expect_whole_directory(&mut self) {
        self.is_whole_directory = true;
    }

    /// For an import that cannot go on: the warnings about what it has stored, which running it again would not give.
    pub async fn abandon(mut self) -> Vec<String> {
        // The first failure is the one to report.
        _ = self.sender.await_batch(&mut self.ledger).await;
        let destination = self.sender.destination;
        let of_changes =
            if destination.options.dry_run { Vec::new() } else { self.ledger.doubts.warnings_of_changes() };
        of_changes.into_iter().chain(destination.warning()).collect()
    }

    pub async fn add(&mut self, read: Read) -> Result<()> {
        self.take(Item::Json(read)).await
    }

    pub async fn take(&mut self, item: Item) -> Result<()> {
        let (read, is_json) = match item {
            Item::Json(read) => (read, true),
            Item::Row(read) => (read, false),
            Item::Problem(problem) => (Err(problem), false),
            Item::Warning(warning) => {
                self.ledger.warnings.push(warning);
                return Ok(());
            }
        };
        self.is_readable |= read.is_ok() || !is_json;
        self.bytes_since_new += read.as_ref().map_or(0, |entry| entry.text_bytes).max(LEAST_BYTES);
        match read {
            Ok(entry) if entry.is_list() && entry.body.keys().all(|key| self.mapping.get(key).is_none()) => {
                self.completeness.note_list(&entry)
            }
            Ok(entry) if is_json => self.add_json(entry).await?,
            Ok(entry) => self.add_entry(entry, false).await?,
            Err(problem) => self.ledger.add_problem(problem),
        }
        if self.bytes_since_new > self.limits.text_bytes() {
            return Err(self.limits.nothing_new());
        } else if self.ledger.resources() > MAX_RESOURCES {
            return Err(Error::too_large(format!("One import takes up to {MAX_RESOURCES} users and groups.")));
        }
        let problems = self.ledger.problem_count();
        if problems >= if self.is_readable { READ_ON } else { HOPELESS } { self.check_format() } else { Ok(()) }
    }

    /// `progress` is told how many groups have their members, of how many.
    pub async fn finish(self, progress: impl Fn(usize, usize)) -> Result<Report> {
        Ok(self.conclude(progress).await?.report)
    }

    /// As [`Self::finish`], with the warnings.
    pub async fn conclude(mut self, progress: impl Fn(usize, usize)) -> Result<Outcome> {
        let has_members = match self.send_the_rest(progress).await {
            Ok(has_members) => has_members,
            Err(error) => return Err(with_warnings(error, self.abandon().await)),
        };
        // That there was no user needs no warning where the problems say why.
        if self.completeness.given() > 0 || self.ledger.problem_count() == 0 {
            self.ledger.warnings.extend(self.completeness.warning(has_members));
        }
        self.ledger.warnings.extend(self.mapping.warning().into_iter().chain(self.sender.destination.warning()));
        Ok(self.ledger.outcome_with(self.completeness.problem()))
    }

    /// Says whether any group was given a member.
    async fn send_the_rest(&mut self, progress: impl Fn(usize, usize)) -> Result<bool> {
        self.check_format()?;
        self.sender.finish(&mut self.ledger).await?;
        let destination = &self.sender.destination;
        let has_members = std::mem::take(&mut self.memberships).import(destination, &mut self.ledger, progress).await?;
        if self.is_whole_directory {
            absent::note_absent(destination, &mut self.ledger).await?;
        }
        Ok(has_members)
    }

    fn check_format(&self) -> Result<()> {
        if !self.unmapped.is_empty() {
            let [foreign, own] =
                [&self.unmapped, &self.beside_unmapped].map(|keys| Vec::from_iter(keys.iter().cloned()));
            let advice = self.mapping.advice("keys", &foreign, &own);
            return Err(Error::invalid_value(format!("Nothing was stored. {advice}")));
        }
        match self.ledger.first_problem().filter(|_| !self.is_readable) {
            Some(first) => Err(Error::invalid_syntax(format!(
                "The input is not a ListResponse, a JSON array, JSON Lines or CSV with a header. {}",
                first.detail
            ))),
            None => Ok(()),
        }
    }

    async fn add_json(&mut self, mut entry: Entry) -> Result<()> {
        let detail = match self.mapping.apply(&mut entry) {
            // A later row may have a key that is not mapped.
            Ok(()) => return self.add_entry(entry, !self.mapping.is_empty()).await,
            Err(Unfit::Faulty(detail)) => detail,
            Err(Unfit::Foreign { foreign, own }) => {
                if !self.mapping.is_empty() {
                    for (all, keys) in [(&mut self.unmapped, &foreign), (&mut self.beside_unmapped, &own)] {
                        all.extend(keys.iter().take(100).map(|key| format!("{key:.100}")));
                    }
                }
                let advice =
                    if self.ledger.lists_more() { self.mapping.advice("keys", &foreign, &own) } else { String::new() };
                format!("It has no schemas, and is not plainly SCIM. {advice}")
            }
        };
        self.completeness.note_resource(entry.kind);
        if let Some((kind, id)) = entry.kind.zip(entry.id()).filter(|_| self.is_whole_directory) {
            // The other server has it, although it cannot be imported.
            self.ledger.is_new(kind, &id);
        }
        self.ledger.add_problem(ImportProblem::new(&entry.id().unwrap_or_default(), detail).on_line(entry.line));
        Ok(())
    }

    /// One that `must_wait` is sent only once the whole input has been read.
    async fn add_entry(&mut self, mut entry: Entry, must_wait: bool) -> Result<()> {
        let id = entry.id().unwrap_or_default();
        let is_repeat = !id.is_empty() && entry.kind.is_some_and(|kind| !self.ledger.is_new(kind, &id));
        if !is_repeat {
            self.completeness.note_resource(entry.kind);
        }
        let kind = match entry.kind {
            None => Err("It is neither a user nor a group."),
            Some(_) if id.is_empty() => Err("It has no id, so a provider could not find it."),
            Some(_) if is_repeat => Err("The input has this id twice. Only the first was read."),
            Some(kind) => Ok(kind),
        };
        let kind = match kind {
            Ok(kind) => kind,
            Err(detail) => {
                self.ledger.add_problem(ImportProblem::new(&id, detail).on_line(entry.line));
                return Ok(());
            }
        };
        self.bytes_since_new = 0;
        entry.body.take("id");
        let resource = if kind == ResourceType::User {
            self.ledger.doubts.note_user(&id, &entry);
            self.memberships.note_groups_of(&id, entry.body.take("groups"))?;
            resource::Kind::User(pb::User { id, ..pb::User::from_json(entry.body) })
        } else {
            self.memberships.note_members_of(&id, entry.members, &mut self.ledger)?;
            resource::Kind::Group(pb::Group { id, ..pb::Group::from_json(entry.body) })
        };
        let resource = pb::Resource { kind: Some(resource) };
        if must_wait {
            self.sender.put_by(resource, entry.line)
        } else {
            self.sender.send(resource, entry.line, entry.bytes, &mut self.ledger).await
        }
    }
}
