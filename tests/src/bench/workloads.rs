//! The four workloads, each as requests whose answers are checked.

use std::cell::Cell;

use rand::random_range;
use scim_gateway::Client;
use scim_proto::{json::Message, v1 as pb};
use serde_json::json;

use super::{fill, load::Connection, report::Report, user, user_name};
use crate::{
    http::{op, sorted},
    server::Tenant,
    store::Store,
};

pub const USERS: usize = 10_000;
pub const CONNECTIONS: usize = 16;

#[derive(Clone, Copy)]
pub enum Workload {
    LookUp,
    Page,
    Patch,
    Create,
}

pub struct Directory {
    pub tenant: Tenant,
    /// By the user's number, and in the order of a list.
    ids: Vec<String>,
    listed: Vec<String>,
    /// The body of a new user, with `{n}` for its number.
    template: String,
    created: Cell<usize>,
    patched: Cell<usize>,
}

fn next(counter: &Cell<usize>) -> usize {
    counter.replace(counter.get() + 1)
}

impl Directory {
    pub async fn new(tenant: Tenant, report: &Report) -> Self {
        let mut ids = Vec::new();
        fill(&tenant, &mut ids, USERS, report).await;
        let template = user(777).to_string().replace("777", "{n}");
        Self { tenant, listed: sorted(ids.clone()), ids, template, created: USERS.into(), patched: 0.into() }
    }

    pub async fn by_http(&self, workload: Workload, client: &mut Connection) {
        let (number, start) = (random_range(0..USERS), random_range(0..=USERS - 100));
        let id = &self.ids[number];
        match workload {
            Workload::LookUp => {
                let path = format!("/Users?filter=userName%20eq%20%22user{number}%40example.com%22");
                client.call("GET", &path, "", 200, &["\"totalResults\":1,", id]).await
            }
            Workload::Page => {
                let expected =
                    ["\"totalResults\":10000,\"itemsPerPage\":100,", &self.listed[start], &self.listed[start + 99]];
                client.call("GET", &format!("/Users?startIndex={}&count=100", start + 1), "", 200, &expected).await
            }
            Workload::Patch => {
                let title = format!("title {}", next(&self.patched));
                let body = json!({ "Operations": [op("replace", "title", title.as_str())] }).to_string();
                client.call("PATCH", &format!("/Users/{id}"), &body, 200, &[&title, id]).await
            }
            Workload::Create => {
                let number = next(&self.created);
                let body = self.template.replace("{n}", &number.to_string());
                client.call("POST", "/Users", &body, 201, &[&user_name(number)]).await
            }
        };
    }

    pub async fn by_grpc(&self, workload: Workload, client: &Client) {
        let (number, start, mut users) = (random_range(0..USERS), random_range(0..=USERS - 100), client.users());
        match workload {
            Workload::LookUp => {
                let request = pb::ListUsersRequest {
                    filter: format!("userName eq \"{}\"", user_name(number)),
                    ..Default::default()
                };
                assert_eq!(users.list_users(request).await.unwrap().get_ref().users[0].id, self.ids[number]);
            }
            Workload::Page => {
                let page = users
                    .list_users(pb::ListUsersRequest { start_index: start as i64 + 1, ..Default::default() })
                    .await
                    .unwrap();
                assert!(page.get_ref().users.iter().map(|user| &user.id).eq(&self.listed[start..start + 100]));
            }
            Workload::Patch => {
                let title = format!("title {}", next(&self.patched));
                let operation = pb::PatchOperation {
                    op: pb::PatchOp::Replace.into(),
                    path: "title".into(),
                    value: Some(json!(title).into()),
                };
                let request = pb::PatchUserRequest {
                    id: self.ids[number].clone(),
                    operations: vec![operation],
                    ..Default::default()
                };
                assert_eq!(users.patch_user(request).await.unwrap().into_inner().user.unwrap().title(), title);
            }
            Workload::Create => {
                let number = next(&self.created);
                let user = Some(pb::User::from_json(serde_json::from_value(user(number)).unwrap()));
                let created = users.create_user(pb::CreateUserRequest { user, ..Default::default() }).await.unwrap();
                assert_eq!(created.get_ref().user_name(), user_name(number));
            }
        }
    }

    /// Every write was stored and made its event.
    pub async fn check_totals(&self, store: &Store) {
        assert_eq!(self.tenant.admin.get("/stats").await.is(200)["totalUsers"], self.created.get());
        self.tenant.cursor_now().await;
        let of_writes = format!("events WHERE type < {}", pb::EventType::UserAccessChanged as i32);
        assert_eq!(store.count(&of_writes).await as usize, self.created.get() + self.patched.get());
    }
}
