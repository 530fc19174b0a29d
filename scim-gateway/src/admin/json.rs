//! Messages as the admin API shows them, for programs that hold a message and want its JSON.

use scim_proto::{admin, v1 as pb};
use serde_json::{Value, json};

use super::{access, credentials, endpoints, events, logs, restore, roles, schemas, setup_links, support, webhooks};

pub trait AdminJson {
    fn admin_json(self) -> Value;
}

impl<T: AdminJson> AdminJson for Vec<T> {
    fn admin_json(self) -> Value {
        self.into_iter().map(T::admin_json).collect()
    }
}

impl AdminJson for pb::ListDeliveriesResponse {
    fn admin_json(self) -> Value {
        self.deliveries.admin_json()
    }
}

macro_rules! shown_as {
    ($($message:ident => $shape:ty,)*) => {$(
        impl AdminJson for pb::$message {
            fn admin_json(self) -> Value {
                json!(<$shape>::from(self))
            }
        }
    )*};
}

shown_as! {
    Access => admin::Access,
    AccessGroup => admin::AccessGroup,
    Credential => credentials::Credential,
    Delivery => support::Delivery,
    Endpoint => endpoints::Endpoint,
    EndpointStats => endpoints::Stats,
    Grant => admin::Grant,
    Health => admin::Health,
    ListAccessResponse => access::AccessPage,
    ListEventsResponse => events::EventPage,
    ListRequestLogsResponse => logs::LogPage,
    ListSkippedEventsResponse => webhooks::SkippedEvents,
    NamedResource => restore::NamedResource,
    Person => support::Person,
    RefusedAssertion => credentials::RefusedAssertion,
    RequestLog => logs::RequestLog,
    RestoreResourcesResponse => restore::Restored,
    Role => roles::Role,
    RoleMapping => roles::Roles,
    RolesPreview => roles::RolesPreview,
    SchemaExtension => schemas::Schema,
    SearchPeopleResponse => support::People,
    SetupLink => setup_links::SetupLink,
    SkippedEvent => webhooks::SkippedEvent,
    StuckEvent => webhooks::StuckEvent,
    Turnover => support::Turnover,
    Webhook => webhooks::Webhook,
}
