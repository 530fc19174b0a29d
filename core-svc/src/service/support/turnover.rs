//! Joiners and leavers over time.

use scim_proto::{
    time::{self, DAY, MINUTE, timestamp},
    v1 as pb,
};

use super::Support;
use crate::{failure::Result, service::shared::caller::Caller, store::feed::removals::Span};

const BURST_GAP: i64 = 5 * MINUTE;
const BURST_DELETIONS: i64 = 5;
const BURSTS: usize = 10;

impl Support {
    pub async fn get_turnover(&self, caller: &Caller, request: pb::GetTurnoverRequest) -> Result<pb::Turnover> {
        let endpoint = self.endpoints.inspected(caller, &request.endpoint_id).await?.id;
        let permit = self.admission.admit(endpoint, &caller.usage).await?;
        self.admission.admit_heavy(&permit, &caller.usage).await?;
        self.feed.advance_feed().await?;
        let today = time::now() / DAY;
        let first = today + 1 - if request.days <= 0 { 30 } else { i64::from(request.days).min(366) };
        let tenant = self.db.reader().tenant(endpoint);
        let counted = tenant.turnover(first * DAY).await?;
        let day = |number| {
            let counts = counted.iter().find(|day| day.number == number);
            let (joiners, leavers) = counts.map_or((0, 0), |day| (day.joiners, day.leavers));
            pb::TurnoverDay { start: Some(timestamp(number * DAY)), joiners, leavers }
        };
        let minutes = tenant.deletions_by_minute(first * DAY).await?;
        let follows = |later: &Span, earlier: &Span| later.first <= earlier.last.map(|last| last + BURST_GAP);
        let burst = |run: &[Span]| pb::Burst {
            since: run.last().and_then(|minute| minute.first).map(timestamp),
            until: run.first().and_then(|minute| minute.last).map(timestamp),
            deletions: run.iter().map(|minute| minute.count).sum(),
        };
        let bursts = minutes.chunk_by(follows).map(burst).filter(|burst| burst.deletions >= BURST_DELETIONS);
        Ok(pb::Turnover { days: (first..=today).map(day).collect(), bursts: bursts.take(BURSTS).collect() })
    }
}
