//! The events that a change to the directory makes.

use std::{borrow::Cow, sync::atomic::Ordering};

use scim_proto::v1::EventType;
use uuid::Uuid;

use super::call::Call;
use crate::{
    failure::Result,
    scim::{
        Document, Kind,
        document::{is_active, previous_values},
        projection::Projection,
        version::etag,
    },
    service::messages::event::EventData,
    store::{directory::record::Record, feed::events::NewEvent},
};

const MEMBERS_PER_EVENT: usize = 1000;

/// A resource's identity and version after a change, and the time of the change.
#[derive(Clone, Copy)]
pub struct Revision {
    pub resource: Uuid,
    pub version: i64,
    pub time: i64,
}

impl From<&Record> for Revision {
    fn from(record: &Record) -> Self {
        Self { resource: record.id, version: record.version, time: record.modified }
    }
}

impl Call<'_> {
    pub(super) fn created_event(&self, record: &Record) -> Result<NewEvent> {
        let event_type = match record.kind {
            Kind::User => EventType::UserCreated,
            Kind::Group => EventType::GroupCreated,
        };
        self.event(event_type, record.into(), &self.data(record))
    }

    pub(super) fn updated_event(&self, before: &Record, after: &Record) -> Result<NewEvent> {
        let event_type = match after.kind {
            Kind::Group => EventType::GroupUpdated,
            Kind::User if is_active(&before.doc) == is_active(&after.doc) => EventType::UserUpdated,
            Kind::User if is_active(&after.doc) => EventType::UserActivated,
            Kind::User => EventType::UserDeactivated,
        };
        let previous = previous_values(&self.visible(before), &self.visible(after));
        self.event(event_type, after.into(), &EventData { previous, ..self.data(after) })
    }

    pub(super) fn deleted_event(&self, record: &Record) -> Result<NewEvent> {
        let event_type = match record.kind {
            Kind::User => EventType::UserDeleted,
            Kind::Group => EventType::GroupDeleted,
        };
        self.event(event_type, record.into(), &self.data(record))
    }

    pub(super) fn member_events(&self, event_type: EventType, group: Revision, ids: &[Uuid]) -> Result<Vec<NewEvent>> {
        let data =
            |ids| EventData { members: Cow::Borrowed(ids), etag: etag(group.version, &[]), ..Default::default() };
        ids.chunks(MEMBERS_PER_EVENT).map(|ids| self.event(event_type, group, &data(ids))).collect()
    }

    fn data<'a>(&self, record: &'a Record) -> EventData<'a> {
        EventData {
            resource: Some(self.visible(record)),
            created: record.created,
            etag: record.etag(),
            ..Default::default()
        }
    }

    fn event(&self, event_type: EventType, revision: Revision, data: &EventData) -> Result<NewEvent> {
        self.has_made_events.store(true, Ordering::Relaxed);
        Ok(NewEvent {
            id: Uuid::now_v7(),
            resource_id: revision.resource,
            kind: event_type as i64,
            version: revision.version,
            time: revision.time,
            actor: self.caller.id.clone(),
            data: serde_json::to_string(data)?,
        })
    }

    /// An event shows no more than a GET would.
    fn visible<'a>(&self, record: &'a Record) -> Cow<'a, Document> {
        let projection = Projection::whole(self.loaded.schemas(record.kind));
        if projection.is_identity() {
            Cow::Borrowed(&record.doc)
        } else {
            Cow::Owned(projection.apply(record.doc.clone()))
        }
    }
}
