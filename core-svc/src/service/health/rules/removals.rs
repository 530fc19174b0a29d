//! Whether the provider's removals were applied, and whether there were too many.

use std::collections::HashSet;

use scim_proto::{
    time::{DAY, readable},
    v1::ProblemKind,
};

use super::{Judge, with_others};
use crate::{
    scim::health::MassRemoval,
    service::{
        health::facts::{COUNTED, NAMED, Removed},
        messages::health::Problem,
    },
    store::health::{
        refusals::Refusal,
        unread::{ANY_RESOURCE, UnreadWrite},
    },
};

impl Judge<'_> {
    fn counts(&mut self, refusal: &Refusal) -> bool {
        !refusal.is_temporary || self.is_overdue(refusal.time)
    }

    pub(super) fn removal_refused(&mut self) -> Option<Problem> {
        let facts = self.facts;
        let refused = Vec::from_iter(facts.refused.iter().filter(|removal| self.counts(&removal.refusal)));
        let has_access = |write: &&UnreadWrite| {
            write.resource_id == ANY_RESOURCE
                || facts.subjects.get(&write.resource_id).is_some_and(|subject| subject.is_active)
        };
        let unread = Vec::from_iter(facts.unread.iter().filter(has_access).filter(|write| self.counts(&write.refusal)));
        let subjects =
            || refused.iter().map(|removal| removal.member_id).chain(unread.iter().map(|write| write.resource_id));
        let refusals = refused.iter().map(|removal| &removal.refusal).chain(unread.iter().map(|write| &write.refusal));
        let since = refusals.clone().map(|refusal| refusal.time).min()?;
        let (first, reason) = subjects().zip(refusals).map(|(key, refusal)| (key, &refusal.reason)).next()?;

        let name = self.display(first).unwrap_or_else(|| "somebody".to_owned());
        let (summary, cure) = if let Some(removal) = refused.first() {
            let members: HashSet<_> = refused.iter().map(|removal| removal.member_id).collect();
            let who = with_others(&name, members.len(), refused.len() == COUNTED);
            let is_one_group = refused.iter().all(|other| other.group_id == removal.group_id);
            let group = self.display(removal.group_id).filter(|_| is_one_group).map(|group| format!(" from {group}"));
            let summary = format!("The provider's request to remove {who}{} was refused.", group.unwrap_or_default());
            let cure = if facts.is_mirror {
                "They still have that access. Remove them in Google Workspace, which this directory is read from, \
                 and revoke the credential that sent this."
            } else {
                "They still have that access. Remove them here, and mend the cause so that the next removal gets through."
            };
            (summary, cure)
        } else if first == ANY_RESOURCE {
            let cure = "Its body could not be read, so it may have been about anyone. Mend the cause, have the provider \
                        run a full sync, and then dismiss this.";
            ("A request was refused, and may have been a removal.".to_owned(), cure)
        } else if unread.first().is_some_and(|write| write.is_certain) {
            let cure =
                "It did not name them by id. Mend the cause, see that they have left the group, and then dismiss this.";
            (format!("The provider's request to remove members from {name} was refused."), cure)
        } else {
            let who = with_others(&name, unread.len(), false);
            let summary = format!("A change to {who} was refused, and may have been a removal.");
            (summary, "Its body could not be read. Mend the cause, and have the provider send it again.")
        };
        let detail = format!("{summary} {cure} The provider was told: \"{reason}\"");
        let people = self.people(subjects());
        Some(Problem {
            resource: Some(first).filter(|key| *key != ANY_RESOURCE),
            has_more: subjects().collect::<HashSet<_>>().len() > people.len(),
            people,
            removals: refused.iter().take(NAMED).map(|removal| (removal.member_id, removal.group_id)).collect(),
            ..Problem::new(ProblemKind::RemovalRefused, since, summary, detail)
        })
    }

    /// It lasts until most of its people are back, and not just for its hour, since an operator may look much later.
    pub(super) fn mass_removal(&mut self) -> Option<Problem> {
        let leavers = &self.facts.leavers;
        if let Some(known) = self.verdict.record.mass_removal.take() {
            if leavers.on_record.span.count >= known.threshold {
                let until = leavers.on_record.span.last.unwrap_or_default().max(known.until);
                return Some(self.keep_open(MassRemoval { until, ..known }, &leavers.on_record));
            }
            self.verdict.record.removals_settled_at = known.until;
        }
        let recent = &leavers.recent.span;
        let active_before = leavers.active_users + recent.count;
        let threshold = leavers.fewest.max((active_before * leavers.percent + 99) / 100);
        let (since, until) = recent.first.zip(recent.last).filter(|_| recent.count >= threshold)?;
        Some(self.keep_open(MassRemoval { since, until, threshold }, &leavers.recent))
    }

    fn keep_open(&mut self, open: MassRemoval, removed: &Removed) -> Problem {
        self.verdict.record.mass_removal = Some(open);
        // Retention will prune the leavers' events, and that ends the problem.
        self.look_again_at(self.now + DAY);
        let happened = format!("{} users were deactivated or deleted", removed.span.count);
        let detail = format!(
            "{happened} from {} on. If that was a mistake, restore the deleted ones and have the provider assign them all \
             again. If it was meant, dismiss this.",
            readable(open.since)
        );
        let people = self.people(removed.first.iter().copied());
        Problem {
            until: Some(open.until),
            has_more: removed.span.count > people.len() as i64,
            people,
            ..Problem::new(ProblemKind::MassRemoval, open.since, format!("{happened} in a short time."), detail)
        }
    }
}
