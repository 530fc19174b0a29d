//! Stored records as the messages that callers get.

use std::collections::{HashMap, HashSet};

use scim_proto::{
    error::Error,
    json::Message,
    time::timestamp,
    v1::{self as pb, MembersState, ResourceType},
};
use uuid::Uuid;

use crate::{
    failure::Result,
    scim::{Document, Kind, Limits, Link, document::schema_urns, projection::Projection, schema::Schemas},
    store::directory::record::Record,
};

/// The most members in one response.
const MAX_MEMBERS: i64 = 250_000;

/// The base URL is repeated for every member.
const MAX_BASE_URL_BYTES: usize = 512;

/// For `max_members`, where a group's members are not wanted.
pub const NO_MEMBERS: i64 = 0;

/// What the groups of listed users are needed for.
#[derive(Clone, Copy, PartialEq)]
pub enum Groups {
    Shown,
    ForEtag,
    Unused,
}

pub struct Presenter<'a> {
    schemas: &'a Schemas,
    projection: Projection<'a>,
    base_url: String,
    link_fields: LinkFields,
    /// How many members to read for this view.
    pub max_members: i64,
    /// What a list of users needs their groups for.
    pub groups: Groups,
}

/// Which sub-attributes of a membership are shown.
#[derive(Clone, Copy, Default, PartialEq)]
struct LinkFields {
    value: bool,
    display: bool,
    kind: bool,
    reference: bool,
}

impl LinkFields {
    fn any(self) -> bool {
        self != Self::default()
    }
}

impl<'a> Presenter<'a> {
    pub fn new(schemas: &'a Schemas, view: Option<pb::View>, limits: &Limits) -> Result<Self> {
        let view = view.unwrap_or_default();
        if view.base_url.len() > MAX_BASE_URL_BYTES {
            return Err(
                Error::invalid_value(format!("The base URL is over the limit of {MAX_BASE_URL_BYTES} bytes.")).into()
            );
        }
        let projection = Projection::new(schemas, &view.attributes, &view.excluded_attributes, limits)?;
        let shows = |field| projection.shows(schemas.kind.link_attribute(), field);
        let link_fields = LinkFields {
            value: shows("value"),
            display: shows("display"),
            kind: shows("type"),
            reference: shows("$ref"),
        };
        let max_members = match i64::from(view.max_members) {
            _ if !link_fields.any() => NO_MEMBERS,
            asked @ 1..MAX_MEMBERS => asked,
            _ => MAX_MEMBERS,
        };
        let groups = if link_fields.any() {
            Groups::Shown
        } else if projection.shows("meta", "version") || !view.omit_etags {
            Groups::ForEtag
        } else {
            Groups::Unused
        };
        Ok(Self { schemas, projection, base_url: view.base_url, link_fields, max_members, groups })
    }

    /// Shows what the schemas return by default, without memberships.
    pub fn unlinked(schemas: &'a Schemas) -> Self {
        Self {
            schemas,
            projection: Projection::whole(schemas),
            base_url: String::new(),
            link_fields: LinkFields::default(),
            max_members: NO_MEMBERS,
            groups: Groups::ForEtag,
        }
    }

    /// Also shows a group's members, by their ids and kinds.
    pub fn with_plain_members(self, max_members: i64) -> Self {
        Self { link_fields: LinkFields { value: true, kind: true, ..LinkFields::default() }, max_members, ..self }
    }

    pub fn without_links(self) -> Self {
        Self { link_fields: LinkFields::default(), max_members: NO_MEMBERS, ..self }
    }

    /// Also shows the attributes with `returned: request` that the write set.
    pub fn after_writing(self, written_on_request: HashSet<String>) -> Self {
        Self { projection: self.projection.after_writing(written_on_request), ..self }
    }

    pub fn user(&self, record: Record) -> pb::User {
        let etag = record.etag();
        self.user_with_etag(record, etag)
    }

    /// `etags` are those of the users that were listed without their groups.
    pub fn listed_user(&self, record: Record, etags: &mut HashMap<Uuid, String>) -> pb::User {
        let etag = match self.groups {
            Groups::Unused => String::new(),
            Groups::Shown | Groups::ForEtag => etags.remove(&record.id).unwrap_or_else(|| record.etag()),
        };
        self.user_with_etag(record, etag)
    }

    fn user_with_etag(&self, record: Record, etag: String) -> pb::User {
        pb::User {
            id: record.id.into(),
            schemas: schema_urns(self.schemas, &record.doc),
            meta: self.meta(&record, &etag),
            etag,
            groups: self.links(record.links),
            ..pb::User::from_json(self.project(record.doc))
        }
    }

    pub fn group(&self, record: Record) -> pb::Group {
        let members_state = if self.max_members == NO_MEMBERS {
            MembersState::Excluded
        } else if record.has_members() {
            MembersState::Complete
        } else {
            MembersState::Deferred
        };
        let etag = record.etag();
        pb::Group {
            id: record.id.into(),
            schemas: schema_urns(self.schemas, &record.doc),
            meta: self.meta(&record, &etag),
            etag,
            members: self.links(record.links),
            member_count: record.member_count,
            members_state: members_state.into(),
            ..pb::Group::from_json(self.project(record.doc))
        }
    }

    pub fn links(&self, links: Vec<Link>) -> Vec<pb::Member> {
        let shown = self.link_fields;
        if !shown.any() {
            return Vec::new();
        }
        let label = |link: &Link| if self.schemas.kind == Kind::User { "direct" } else { link.kind.name() };
        let member = |link: Link| pb::Member {
            value: shown.value.then(|| link.id.into()),
            r#type: shown.kind.then(|| label(&link).to_owned()),
            r#ref: shown.reference.then(|| self.url(link.kind, link.id)),
            display: shown.display.then_some(link.display),
            custom: Vec::new(),
        };
        links.into_iter().map(member).collect()
    }

    /// `None` if none of it is shown.
    fn meta(&self, record: &Record, etag: &str) -> Option<pb::Meta> {
        let shows = |field| self.projection.shows("meta", field);
        let meta = pb::Meta {
            resource_type: shows("resourcetype").then(|| record.kind.name().to_owned()),
            created: shows("created").then(|| timestamp(record.created)),
            last_modified: shows("lastmodified").then(|| timestamp(record.modified)),
            location: shows("location").then(|| self.url(record.kind, record.id)),
            version: shows("version").then(|| etag.to_owned()),
            custom: Vec::new(),
        };
        (meta != pb::Meta::default()).then_some(meta)
    }

    fn project(&self, doc: Document) -> Document {
        if self.projection.is_identity() { doc } else { self.projection.apply(doc) }
    }

    fn url(&self, kind: Kind, id: Uuid) -> String {
        format!("{}/{}s/{id}", self.base_url, kind.name())
    }
}

impl From<Kind> for ResourceType {
    fn from(kind: Kind) -> Self {
        match kind {
            Kind::User => Self::User,
            Kind::Group => Self::Group,
        }
    }
}

impl TryFrom<ResourceType> for Kind {
    type Error = Error;

    fn try_from(kind: ResourceType) -> Result<Self, Error> {
        match kind {
            ResourceType::User => Ok(Self::User),
            ResourceType::Group => Ok(Self::Group),
            ResourceType::Unspecified => Err(Error::invalid_value("The resource type must be User or Group.")),
        }
    }
}
