//! Listing endpoints.

use scim_proto::v1::{self as pb, HealthState};
use uuid::Uuid;

use super::{EndpointAdmin, message};
use crate::{
    failure::Result,
    scim::words::Words,
    service::{
        messages::{health, ids::with_ids},
        shared::{
            caller::Caller,
            input::{label, page_limit},
        },
    },
    store::endpoints::list::EndpointQuery,
};

const CURSOR: &str = "endpoints";
const CURSOR_BY_ATTENTION: &str = "endpoints by attention";

impl EndpointAdmin {
    pub async fn list_endpoints(
        &self,
        caller: &Caller,
        request: pb::ListEndpointsRequest,
    ) -> Result<pb::ListEndpointsResponse> {
        caller.require_inspection()?;
        let limit = page_limit(request.limit, 100) as usize;
        let among = self.endpoints_matching(&request.search).await?;
        let state = Some(request.state()).filter(|state| *state != HealthState::Unspecified);
        let query = EndpointQuery {
            active: request.active,
            name_contains: &label("name", Some(request.name_contains))?.unwrap_or_default(),
            among: among.as_deref(),
            states: state.as_slice(),
            before: None,
            limit: limit as i64 + 1,
        };
        let reader = self.db.reader();
        let mut found;
        let next_cursor = if request.attention_first && state.is_none() {
            let needs_attention = [HealthState::Attention];
            let others = [HealthState::Waiting, HealthState::Ok, HealthState::Paused];
            let (was_in_attention, before) =
                self.signer.open::<(bool, Uuid)>(&CURSOR_BY_ATTENTION, &request.cursor)?.unzip();
            if was_in_attention == Some(false) {
                found = reader.endpoints(&EndpointQuery { states: &others, before, ..query }).await?;
            } else {
                found = reader.endpoints(&EndpointQuery { states: &needs_attention, before, ..query }).await?;
                found.extend(reader.endpoints(&EndpointQuery { states: &others, ..query }).await?);
            }
            self.signer.end_page(&CURSOR_BY_ATTENTION, &mut found, limit, |last| {
                (last.state == HealthState::Attention, last.endpoint.id)
            })?
        } else {
            found = reader
                .endpoints(&EndpointQuery { before: self.signer.open(&CURSOR, &request.cursor)?, ..query })
                .await?;
            self.signer.end_page(&CURSOR, &mut found, limit, |last| last.endpoint.id)?
        };
        let mut response = pb::ListEndpointsResponse { next_cursor, ..Default::default() };
        for listed in found {
            response
                .health
                .push(with_ids(&self.db, listed.endpoint.id, health::of_listed(&listed)?).await?.into_inner());
            response.endpoints.push(message(listed.endpoint)?);
        }
        Ok(response)
    }

    /// `None` for a blank search.
    async fn endpoints_matching(&self, search: &str) -> Result<Option<Vec<Uuid>>> {
        if search.trim().is_empty() {
            return Ok(None);
        }
        let words = Words::new(search);
        let all = self.db.reader().endpoint_names().await?.into_iter();
        let matching = all.filter(|it| {
            search.trim().parse() == Ok(it.id)
                || words.are_in(&format!("{} {}", it.name, it.display_name.as_deref().unwrap_or_default()))
        });
        Ok(Some(matching.map(|endpoint| endpoint.id).collect()))
    }
}
