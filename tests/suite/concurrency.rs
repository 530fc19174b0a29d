//! No concurrent update is lost.

use crate::prelude::*;

fn statuses(replies: Vec<Reply>) -> Vec<u16> {
    sorted(replies.iter().map(|reply| reply.status))
}

#[tokio::test]
async fn two_hundred_member_adds_leave_two_hundred_members() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    let (users, group) = (tenant.plain_users(200).await, tenant.group("crew", &[]).await);
    let path = format!("/Groups/{group}");
    let replies =
        join_all(users.iter().map(|user| tenant.patch(&path, [op("add", "members", members(&[user]))]))).await;
    assert_eq!(statuses(replies), [204; 200]);
    assert_eq!(tenant.members(&group).await, users);
    assert_eq!(tenant.get(&path).await.header("etag"), "W/\"201\"");
}

#[tokio::test]
async fn fifty_role_adds_leave_fifty_roles() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    let user = tenant.create("/Users", json!({ "userName": "a" })).await;
    let roles = sorted((0..50).map(|number| format!("r{number}")));
    let replies = join_all(roles.iter().map(|role| tenant.patch(&user, [op("add", "roles", members(&[role]))]))).await;
    assert_eq!(statuses(replies), [200; 50]);
    assert_eq!(sorted(each(&tenant.get(&user).await.is(200)["roles"], "value")), roles);
}

#[tokio::test]
async fn of_thirty_two_rival_writes_one_wins() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    let one_winner = |won, lost| [vec![won], vec![lost; 31]].concat();
    type Body = fn(i32) -> Value;
    let bodies: [(_, Body); 3] = [
        ("/Users", |n| json!({ "userName": if n % 2 == 0 { "ann" } else { "ANN" } })),
        ("/Users", |n| json!({ "userName": format!("u{n}"), "externalId": "e" })),
        ("/Groups", |_| json!({ "displayName": "crew" })),
    ];
    for (path, body) in bodies {
        assert_eq!(statuses(join_all((0..32).map(|n| tenant.post(path, body(n)))).await), one_winner(201, 409));
    }
    let user = tenant.create("/Users", json!({ "userName": "guarded" })).await;
    let put = |n| {
        Reply::of(
            tenant.request("PUT", &user).header("if-match", "W/\"1\"").json(&json!({ "userName": format!("n{n}") })),
        )
    };
    assert_eq!(statuses(join_all((0..32).map(put)).await), one_winner(200, 412));
}

#[tokio::test]
async fn concurrent_patches_cannot_close_a_cycle() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    for round in 0..30 {
        // With a inside b and c inside d, the two PATCHes share no row.
        let (a, c) = (tenant.group(&format!("a{round}"), &[]).await, tenant.group(&format!("c{round}"), &[]).await);
        let (b, d) = (tenant.group(&format!("b{round}"), &[&a]).await, tenant.group(&format!("d{round}"), &[&c]).await);
        let nest = async |(outer, inner): (String, String)| {
            tenant.patch(&format!("/Groups/{outer}"), [op("add", "members", inner)]).await
        };
        assert_eq!(statuses(join_all([(a, d), (c, b)].map(nest)).await), [204, 400]);
    }
}

#[tokio::test]
async fn a_user_deleted_while_being_added_stays_in_no_group() {
    let server = Server::start().await;
    let tenant = server.preset("okta").await;
    let groups = join_all(["a", "b", "c"].map(|name| tenant.group(name, &[]))).await;
    for user in tenant.plain_users(40).await {
        let adds =
            join_all(groups.iter().map(async |group| {
                tenant.patch(&format!("/Groups/{group}"), [op("add", "members", user.as_str())]).await
            }));
        let (adds, deleted) = tokio::join!(adds, async { tenant.delete(&format!("/Users/{user}")).await });
        assert_eq!((statuses(adds), deleted.status), (vec![204; 3], 204));
    }
    assert_eq!(server.store.count("memberships").await, 0);
    assert_eq!(tenant.admin.get("/stats").await.is(200)["totalGroupMembers"], 0);
}

#[tokio::test]
async fn requests_that_share_a_statement_each_get_their_own_answer() {
    let server = Server::start().await;
    let tenant = server.tenant().await;
    let taken = tenant.plain_users(4).await;
    let cursor = tenant.cursor_now().await;
    join_all((0..64).map(async |number| {
        let name = format!("u{number}");
        let reply = tenant.post("/Users", json!({ "userName": name })).await;
        let id = match taken.get(number) {
            Some(id) => {
                reply.refused(409, "uniqueness", &format!("\"{name}\""));
                id.clone()
            }
            None => reply.id(),
        };
        tenant.patch(&format!("/Users/{id}"), [op("add", "title", name.as_str())]).await.is(200);
        assert_eq!(tenant.filter("/Users", &format!("userName eq no-{name}")).await.is(200)["totalResults"], 0);
        let found = tenant.filter("/Users", &format!("userName eq {name}")).await.is(200);
        assert_eq!([&found["Resources"][0]["id"], &found["Resources"][0]["title"]], [&id, &name]);
    }))
    .await;
    assert_eq!(tenant.events(&cursor).await.len(), 60 + 64);
}

#[tokio::test]
#[ignore = "needs Postgres"]
async fn a_user_that_joins_and_leaves_while_it_is_being_deleted_leaves_once() {
    let server = Server::start().await;
    let (tenant, store) = (server.tenant().await, &server.store);
    let (user, group) = (tenant.user("ann").await, tenant.group("crew", &[]).await);
    let change =
        async |verb| tenant.patch(&format!("/Groups/{group}"), [op(verb, "members", user.as_str())]).await.is(204);
    let row = |id: &str| format!("SELECT 1 FROM resources WHERE endpoint_id = '{}' AND id = '{id}'", tenant.id);
    let holding_user = store.hold(&format!("{} FOR KEY SHARE", row(&user))).await;
    let meanwhile = async {
        // The delete has found no groups, and waits for the user.
        store.until_waiting(1).await;
        change("add").await;
        let holding_group = store.hold(&format!("{} FOR UPDATE", row(&group))).await;
        let release = async {
            store.until_waiting(2).await;
            holding_user.close().await.unwrap();
            // Now it has found the group, and queues for it behind the remove.
            eventually("it queues", async || (store.sessions("wait_event = 'tuple'").await > 0).then_some(())).await;
            holding_group.close().await.unwrap();
        };
        tokio::join!(change("remove"), release);
    };
    tokio::join!(async { tenant.delete(&format!("/Users/{user}")).await.is(204) }, meanwhile);
    assert_eq!(
        each(&json!(tenant.events("").await[2..]), "type"),
        ["group.members_added", "group.members_removed", "user.deleted"]
    );
    assert_eq!(tenant.admin.get("/stats").await.is(200)["totalGroupMembers"], 0);
}
