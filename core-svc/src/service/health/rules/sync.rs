//! Whether a directory that scimd reads from its provider is up to date.

use scim_proto::{time::HOUR, v1::ProblemKind::SyncFailing};

use super::Judge;
use crate::service::{health::facts::SyncFacts, messages::health::Problem};

const EFFECT: &str = "Until that is mended, leavers may keep their access.";

impl Judge<'_> {
    pub(super) fn sync_failing(&mut self) -> Option<Problem> {
        let (complete_at, overdue_at, last) = match &self.facts.sync {
            SyncFacts::NotRead => return None,
            SyncFacts::NoKey { since } => return self.not_connected(*since),
            SyncFacts::Connected { complete_at, overdue_at, last } => (*complete_at, *overdue_at, last),
        };
        let summary = if last.is_refused {
            "The key for Google Workspace does not work."
        } else if overdue_at <= self.now {
            "No pass over Google Workspace has been complete for three intervals."
        } else {
            self.look_again_at(overdue_at);
            return None;
        };
        let cause = last.problems.first().map_or(
            "The endpoint has been paused, scimd has been away or restored, or a pass takes longer than SCIM_GOOGLE_INTERVAL allows for.",
            |first| &first.detail,
        );
        let problem = Problem {
            people: self.people(self.facts.sync.users()),
            ..Problem::new(SyncFailing, complete_at, summary.to_owned(), format!("{summary} {cause} {EFFECT}"))
        };
        self.raises_anew_every(overdue_at - complete_at, complete_at).then_some(problem)
    }

    /// A dismissal holds only to the end of a period, since people go on leaving while nothing is read.
    fn raises_anew_every(&mut self, period: i64, since: i64) -> bool {
        let start = self.now - (self.now - since).max(0) % period.max(1);
        self.look_again_at(start + period);
        self.raises(SyncFailing, start, None)
    }

    fn not_connected(&mut self, since: i64) -> Option<Problem> {
        let summary = "No key for Google Workspace is stored.";
        let detail =
            format!("{summary} The directory is not being read. Give a key, or connect another provider. {EFFECT}");
        self.raises_anew_every(24 * HOUR, since).then(|| Problem::new(SyncFailing, since, summary.to_owned(), detail))
    }
}
