//! What support staff ask: who is this, what happened to them, and does the app know?

mod people;
mod turnover;

use std::{collections::HashMap, sync::Arc};

use scim_proto::{
    error::Error,
    time::timestamp,
    v1::{self as pb, DeliveryState, ResourceType},
};
use uuid::Uuid;

use super::{
    feed::Feed,
    shared::{Base, admission::Admission, caller::Caller, endpoint_finder::EndpointFinder, outbound::without_query},
};
use crate::{
    failure::Result,
    scim::{Kind, keys::key},
    store::{Database, health::webhooks::WebhookStanding},
};

const MAX_NAMES: usize = 1000;

fn delivery(webhook: WebhookStanding) -> pb::Delivery {
    let is_done = webhook.is_past_event();
    let state = match webhook.event_position {
        _ if webhook.was_skipped => DeliveryState::Skipped,
        Some(position) if is_done && position > webhook.start_position => DeliveryState::Delivered,
        _ if is_done => DeliveryState::NothingToSend,
        _ if !webhook.active => DeliveryState::Paused,
        _ if webhook.has_expired() || webhook.failures > 0 => DeliveryState::Failing,
        _ => DeliveryState::Pending,
    };
    pb::Delivery {
        webhook_id: webhook.id.into(),
        url: without_query(&webhook.url).to_owned(),
        of_every_endpoint: webhook.of_every_endpoint,
        state: state.into(),
        event_type: webhook.event_type.unwrap_or_default() as i32,
        event_time: webhook.event_time.map(timestamp),
        last_error: webhook.last_error.filter(|_| !is_done),
    }
}

pub struct Support {
    db: Arc<Database>,
    admission: Arc<Admission>,
    endpoints: Arc<EndpointFinder>,
    feed: Arc<Feed>,
}

impl Support {
    pub fn new(base: &Base, feed: &Arc<Feed>) -> Arc<Self> {
        Arc::new(Self {
            db: base.db.clone(),
            admission: base.admission.clone(),
            endpoints: base.endpoints.clone(),
            feed: feed.clone(),
        })
    }

    pub async fn list_deliveries(
        &self,
        caller: &Caller,
        request: pb::ListDeliveriesRequest,
    ) -> Result<pb::ListDeliveriesResponse> {
        let endpoint = self.endpoints.inspected(caller, &request.endpoint_id).await?.id;
        self.feed.advance_feed().await?;
        let webhooks =
            self.db.reader().tenant(endpoint).webhook_standings(Some(key(Kind::User, &request.user_id))).await?;
        Ok(pb::ListDeliveriesResponse { deliveries: webhooks.into_iter().map(delivery).collect() })
    }

    pub async fn get_names(&self, caller: &Caller, request: pb::GetNamesRequest) -> Result<pb::GetNamesResponse> {
        let endpoint = self.endpoints.inspected(caller, &request.endpoint_id).await?.id;
        let mut resources = request.resources;
        if resources.len() > MAX_NAMES {
            return Err(Error::too_many(format!("One call gives up to {MAX_NAMES} names.")).into());
        }
        self.fill_in_names(endpoint, resources.iter_mut().collect()).await?;
        Ok(pb::GetNamesResponse { resources })
    }

    /// Also gives a type to each that has none. One of which nothing is known stays as it is.
    pub async fn fill_in_names(&self, endpoint: Uuid, resources: Vec<&mut pb::NamedResource>) -> Result<()> {
        let candidates = |resource: &pb::NamedResource| {
            let kinds = Kind::try_from(resource.r#type()).map_or(vec![Kind::User, Kind::Group], |kind| vec![kind]);
            Vec::from_iter(kinds.into_iter().map(|kind| key(kind, &resource.id)))
        };
        let mut keys = Vec::from_iter(resources.iter().flat_map(|resource| candidates(resource)));
        keys.sort_unstable();
        keys.dedup();
        if keys.is_empty() {
            return Ok(());
        }
        let tenant = self.db.reader().tenant(endpoint);
        let living = tenant.names(&keys).await?.into_iter();
        let mut names: HashMap<_, _> = living.map(|name| (name.id, (Kind::from(name.kind), name.display))).collect();
        keys.retain(|key| !names.contains_key(key));
        // A deletion of a moment ago is not in the feed yet.
        if !keys.is_empty() {
            self.feed.advance_feed().await?;
        }
        for keys in keys.chunks(100) {
            for deletion in tenant.deletions_of(keys).await? {
                let record = deletion.record()?;
                names.insert(record.id, (record.kind, record.display().to_owned()));
            }
        }
        for resource in resources {
            if let Some((kind, name)) = candidates(resource).iter().find_map(|key| names.get(key)) {
                resource.set_type(ResourceType::from(*kind));
                resource.name.clone_from(name);
            }
        }
        Ok(())
    }
}
