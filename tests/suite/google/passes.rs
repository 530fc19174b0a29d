//! What a pass makes of a directory, and of answers that lack things.

use scim_tests::google::{EVERYONE, Step};

use super::{active, counts, failing, memberships, start, stored};
use crate::prelude::*;

#[tokio::test]
async fn a_directory_is_mapped_and_nested_groups_grant_roles() {
    let (_, server, workspace) = start(&[]).await;
    workspace.state().page_size = 2;
    workspace.edit(|it| {
        it.add_user("guest");
        it.set("guest", "isGuestUser", true);
    });
    let tenant = workspace.connect(&server, &[]).await;
    assert_eq!(counts(&tenant.last_pass().await), [12, 0, 0]);
    let (users, groups) = (stored(&tenant, "Users").await, stored(&tenant, "Groups").await);
    let mut ann = attributes(users["ann"].clone());
    ann.as_object_mut().unwrap().remove("groups");
    let expected = json!({
        "externalId": "ann",
        "userName": "ann@acme.example",
        "active": true,
        "name": { "formatted": "Ann Lee", "givenName": "Ann", "familyName": "Lee" },
        "displayName": "Ann Lee",
        "title": "Engineer",
        "emails": [
            { "value": "ann@acme.example", "type": "work", "primary": true },
            { "value": "a.lee@acme.example", "type": "other" },
        ],
        ENTERPRISE: {
            "employeeNumber": "E7", "organization": "Acme", "department": "Tools", "costCenter": "42",
            "manager": { "value": users["zoe"]["id"] },
        },
        "urn:ietf:params:scim:schemas:extension:google:2.0:User": { "Building": { "floor": 3 } },
    });
    assert_eq!(ann, expected);
    assert_eq!(active(&tenant).await, ["admin", "ann", "bob", "zoe"]);
    let names = ["admins", "all", "empty", "oncall", "Sales (sales-eu@acme.example)", "Sales (sales-us@acme.example)"];
    assert_eq!(Vec::from_iter(groups.values().map(|group| text(&group["displayName"]))), names);
    let expected = json!({
        "admins": ["oncall", "zoe"], "all": ["admin", "ann", "bob", "cy", "dee", "zoe"], "empty": [], "oncall": ["ann"],
        "sales-eu": ["bob"], "sales-us": ["cy"],
    });
    assert_eq!(json!(memberships(&tenant).await), expected);
    tenant.set_roles(json!({ "roles": [{ "name": "admin", "groups": [groups["admins"]["id"]] }] })).await;
    assert_eq!(tenant.access("email", "ann@acme.example").await["roles"], json!(["admin"]));
    assert_eq!(tenant.admin.get("/health").await.is(200)["state"], "ok");
    assert_eq!(tenant.events("").await[0]["credentialId"], "google");
}

#[tokio::test]
async fn an_unchanged_directory_makes_no_write_and_no_event_whatever_its_lists_leave_out() {
    let (_, server, workspace) = start(&[]).await;
    let tenant = workspace.connect(&server, &[]).await;
    let (rows, cursor) = (sorted(server.store.rows("resources").await), tenant.cursor_now().await);
    for unlisted in [&[][..], &["ann", "cy", "zoe"], &["oncall", "sales-eu", "bob"], &[EVERYONE]] {
        workspace.state().unlisted = unlisted.iter().map(|id| (*id).to_owned()).collect();
        workspace.state().token_generation += 1;
        assert_eq!(counts(&tenant.sync().await), [0, 0, 0], "{unlisted:?}");
    }
    assert_eq!(sorted(server.store.rows("resources").await), rows);
    assert_eq!(tenant.events(&cursor).await, [(); 0].map(Value::from));

    let before = active(&tenant).await;
    workspace.state().omitting = 1.0;
    let pass = tenant.sync().await;
    assert!(pass["complete"] == false && text(&pass["problems"][0]["detail"]).contains("no user"), "{pass}");
    assert_eq!((active(&tenant).await, &pass["removed"]), (before, &json!(0)));
}

#[tokio::test]
async fn leavers_lose_access_and_a_rename_or_a_swap_keeps_ids() {
    let (_, server, workspace) = start(&[]).await;
    let tenant = workspace.connect(&server, &[]).await;
    let (users, groups) = (stored(&tenant, "Users").await, stored(&tenant, "Groups").await);
    workspace.edit(|it| {
        it.swap("ann", "admin", "primaryEmail");
        it.swap("admins", "oncall", "name");
        it.set("zoe", "archived", true);
        it.set("cy", "suspended", false);
        it.delete("bob");
        it.add_user("new-bob");
        it.set("new-bob", "primaryEmail", "bob@acme.example");
        it.delete("sales-eu");
        it.leave("admins", "oncall");
        it.join("oncall", "admins");
    });
    assert_eq!(counts(&tenant.sync().await), [1, 7, 3]);
    assert_eq!(active(&tenant).await, ["admin", "ann", "cy", "new-bob"]);
    let now = stored(&tenant, "Users").await;
    for (address, id) in
        [("admin", &users["ann"]["id"]), ("ann", &users["admin"]["id"]), ("bob", &now["new-bob"]["id"])]
    {
        assert_eq!(&tenant.access("email", &format!("{address}@acme.example")).await["userId"], id);
    }
    assert_eq!(now["bob"]["id"], users["bob"]["id"]);
    let now = stored(&tenant, "Groups").await;
    assert_eq!((&now["admins"]["id"], &now["admins"]["displayName"]), (&groups["admins"]["id"], &json!("oncall")));
    assert_eq!((now.get("sales-eu"), &now["sales-us"]["displayName"]), (None, &json!("Sales")));
    let members = memberships(&tenant).await;
    assert_eq!(json!([members["admins"], members["oncall"]]), json!([["zoe"], ["admins", "ann"]]));
    assert!(!members["all"].contains(&"bob".to_owned()));
    assert_eq!(counts(&tenant.sync().await), [0, 0, 0]);
}

#[tokio::test]
async fn a_suspension_holds_although_the_pass_fails_and_what_is_not_confirmed_stays_and_is_named() {
    let (_, server, workspace) = start(&[("SCIM_GOOGLE_INTERVAL", "1s")]).await;
    let tenant = workspace.connect(&server, &[]).await;
    let members = memberships(&tenant).await;
    {
        let mut state = workspace.state();
        state.page_size = 3;
        state.broken = [("pageToken", 400), ("/users/zoe", 403), ("/members", 400)]
            .map(|(part, status)| (part.into(), status))
            .into();
        state.directory.set("ann", "suspended", true);
        // A name that is too long would have the whole update refused.
        state.directory.set("ann", "primaryEmail", "a".repeat(2000));
        state.directory.delete("zoe");
    }
    let pass = tenant.sync().await;
    assert!(
        pass["complete"] == false && pass["problems"].to_string().contains("zoe@acme.example may have left"),
        "{pass}"
    );
    assert_eq!(
        (active(&tenant).await, memberships(&tenant).await),
        (["admin", "bob", "zoe"].map(String::from).into(), members)
    );
    eventually("three intervals pass", async || failing(&tenant).await).await;
    let people = &tenant.admin.get("/health").await.is(200)["problems"][0]["people"];
    assert_eq!(sorted(each(people, "userName")), ["ann@acme.example", "zoe@acme.example"]);

    workspace.edit(|it| it.set("ann", "primaryEmail", "ann@acme.example"));
    workspace.state().broken.clear();
    eventually("a pass is complete", async || failing(&tenant).await.is_none().then_some(())).await;
    assert_eq!(active(&tenant).await, ["admin", "bob"]);
}

#[tokio::test]
async fn groups_limit_who_is_read_and_a_move_between_them_locks_nobody_out() {
    let (_, server, workspace) = start(&[]).await;
    let tenant = workspace.connect(&server, &["admins", "sales-eu"]).await;
    counts(&tenant.last_pass().await);
    assert_eq!(Vec::from_iter(stored(&tenant, "Users").await.into_keys()), ["ann", "bob", "zoe"]);
    assert_eq!(Vec::from_iter(stored(&tenant, "Groups").await.into_keys()), ["admins", "oncall", "sales-eu"]);

    workspace.edit(|it| {
        it.swap("admins", "all", "email");
        it.leave("sales-eu", "bob");
        it.join("oncall", "bob");
        it.leave("admins", "oncall");
        it.join("sales-eu", "oncall");
        it.leave("admins", "zoe");
    });
    workspace.state().unlisted = vec!["bob".into(), "oncall".into()];
    // Across domains Google does not answer this.
    for broken in [vec![("hasMember".to_owned(), 400)], Vec::new()] {
        workspace.state().broken = broken;
        counts(&tenant.sync().await);
        assert_eq!(active(&tenant).await, ["ann", "bob"]);
        assert!(stored(&tenant, "Groups").await.contains_key("oncall"));
    }

    workspace.edit(|it| {
        it.delete("sales-eu");
        it.join("admins", "zoe");
    });
    let pass = tenant.sync().await;
    assert!(text(&pass["problems"][0]["detail"]).contains("sales-eu@acme.example"), "{pass}");
    assert_eq!(
        (active(&tenant).await, json!(memberships(&tenant).await)),
        (vec!["zoe".into()], json!({ "admins": ["zoe"] }))
    );
}

#[tokio::test]
async fn a_group_that_has_moved_unlisted_keeps_the_groups_in_it() {
    let (_, server, workspace) = start(&[]).await;
    workspace.edit(|it| it.join("sales-eu", "admins"));
    let tenant = workspace.connect(&server, &["sales-eu", "sales-us"]).await;
    workspace.edit(|it| {
        it.leave("sales-eu", "admins");
        it.join("sales-us", "admins");
    });
    workspace.state().unlisted = vec!["admins".into()];
    // At first Google does not confirm its new place either.
    for broken in [vec![("sales-us/members/admins".to_owned(), 403)], Vec::new()] {
        workspace.state().broken.clone_from(&broken);
        let pass = tenant.sync().await;
        assert!(pass["removed"] == 0 && pass["complete"] == broken.is_empty(), "{pass}");
        assert_eq!(memberships(&tenant).await["admins"], ["oncall", "zoe"]);
    }
}

#[tokio::test]
async fn an_error_about_the_workspace_or_an_unread_group_removes_nobody() {
    let (_, server, workspace) = start(&[]).await;
    let tenant = workspace.connect(&server, &["admins", "all"]).await;
    workspace.state().lacks = Some(Step::KnownDomain);
    assert_eq!(tenant.sync().await["removed"], 0);
    assert!(failing(&tenant).await.unwrap().contains("Domain not found"));

    workspace.state().lacks = None;
    workspace.state().broken = vec![("all/members".into(), 400)];
    // As if `hasMember` did not count the member that stands for every user.
    workspace.edit(|it| it.leave("all", EVERYONE));
    let pass = tenant.sync().await;
    assert!(pass["removed"] == 0 && pass["complete"] == false, "{pass}");
}

#[tokio::test]
async fn a_member_leaves_although_google_does_not_answer_for_the_member_that_is_everyone() {
    let (_, server, workspace) = start(&[]).await;
    let tenant = workspace.connect(&server, &[]).await;
    workspace.state().broken = vec![("members/C0".into(), 400)];
    workspace.edit(|it| it.leave("admins", "zoe"));
    // Somebody who is inactive is asked for only while they are in a group.
    workspace.edit(|it| it.delete("dee"));
    counts(&tenant.sync().await);
    let members = memberships(&tenant).await;
    assert_eq!(json!([members["admins"], members["all"]]), json!([["oncall"], ["admin", "ann", "bob", "cy", "zoe"]]));
}

#[tokio::test]
async fn an_erased_person_stays_away_until_google_activates_them() {
    let (_, server, workspace) = start(&[]).await;
    let tenant = workspace.connect(&server, &[]).await;
    workspace.edit(|it| it.set("zoe", "suspended", true));
    tenant.sync().await;
    let users = stored(&tenant, "Users").await;
    for (id, preset) in [("cy", "generic"), ("zoe", "google")] {
        tenant.admin.send("PATCH", "", json!({ "preset": preset })).await.is(200);
        tenant.admin.post("/erase", json!({ "id": users[id]["id"] })).await.is(204);
    }
    assert_eq!(counts(&tenant.sync().await), [0, 0, 0]);
    assert!(!server.store.dump().await.to_lowercase().contains("zoe@"));
    workspace.edit(|it| it.set("zoe", "suspended", false));
    workspace.state().broken = vec![("/users/zoe".into(), 400)];
    assert_eq!(tenant.sync().await["created"], 0, "a list may be out of date");
    workspace.state().broken.clear();
    assert_eq!(counts(&tenant.sync().await)[0], 1);
}

#[tokio::test]
async fn what_was_imported_keeps_its_ids_if_it_has_googles_and_goes_if_not() {
    let (_, server, workspace) = start(&[]).await;
    let tenant = server.tenant().await;
    let directory = json!([
        { "id": 1, "externalId": "zoe", "userName": "z" },
        { "id": 2, "userName": "bob@acme.example" },
        { "id": 3, "externalId": "00u1", "userName": "left" },
        { "id": 1, "externalId": "admins", "displayName": "old", "members": [2, 3] },
        { "id": 4, "displayName": "oncall", "members": [1] },
    ]);
    tenant.import(directory).await;
    tenant.admin.send("PATCH", "", json!({ "preset": "google" })).await.is(200);
    tenant.admin.put("/google", workspace.settings()).await.is(200);
    assert_eq!(counts(&tenant.last_pass().await), [10, 2, 3]);
    assert_eq!(active(&tenant).await, ["admin", "ann", "bob", "zoe"]);
    assert_eq!(stored(&tenant, "Users").await["ann"][ENTERPRISE]["manager"]["value"], "1");
    let oncall = text(&stored(&tenant, "Groups").await["oncall"]["id"]);
    assert_eq!(tenant.members("1").await, sorted(["1".to_owned(), oncall]));
    assert_eq!(counts(&tenant.sync().await), [0, 0, 0]);
}

#[tokio::test]
async fn a_customer_whose_answers_do_not_come_delays_no_other() {
    let (google, server, slow) = start(&[("SCIM_DB_CONNECTIONS", "2")]).await;
    let waiting = join_all((0..3).map(|_| slow.connect(&server, &[]))).await;
    let quick = google.workspace("quick.example");
    let tenant = quick.connect(&server, &[]).await;
    slow.hold_answers_after(0);
    let asked = slow.state().exchanges.len();
    for tenant in waiting.iter().chain(&waiting) {
        tenant.admin.post("/google/sync", Value::Null).await.is(202);
    }
    eventually("they are waiting", async || (slow.state().exchanges.len() >= asked + 3).then_some(())).await;
    quick.edit(|it| it.add_user("ann"));
    assert_eq!(counts(&tenant.sync().await), [1, 0, 0]);
    // No endpoint has two passes at once.
    assert_eq!(slow.state().exchanges.len(), asked + 3);
    slow.release_answers();
    counts(&waiting[0].last_pass().await);
}

#[tokio::test]
async fn strict_validation_refuses_nobody_from_google() {
    let (_, server, workspace) = start(&[]).await;
    let tenant = server.tenant_with(json!({ "preset": "google", "config": { "StrictSchemaValidation": true } })).await;
    tenant.admin.put("/google", workspace.settings()).await.is(200);
    counts(&tenant.last_pass().await);
    assert!(active(&tenant).await.contains(&"ann".to_owned()));
}

#[tokio::test]
async fn an_erasure_from_before_the_move_to_google_is_remembered_and_no_other() {
    let (_, server, workspace) = start(&[]).await;
    let (tenant, google_id) = (server.tenant().await, "108234567890123456789");
    workspace.edit(|it| it.add_user(google_id));
    workspace.edit(|it| it.set(google_id, "suspended", true));
    for (id, external_id) in [("1", google_id), ("2", "1042")] {
        tenant.import(json!([{ "id": id, "userName": id, "externalId": external_id, "active": false }])).await;
        tenant.admin.post("/erase", json!({ "id": id })).await.is(204);
    }
    tenant.admin.send("PATCH", "", json!({ "preset": "google" })).await.is(200);
    tenant.admin.put("/google", workspace.settings()).await.is(200);
    counts(&tenant.last_pass().await);
    assert!(!stored(&tenant, "Users").await.contains_key(google_id));
    assert_eq!(server.store.count("erased_external_ids").await, 1);
}

#[tokio::test]
async fn a_mapped_group_that_is_no_longer_read_is_not_only_said_to_be_deleted() {
    let (_, server, workspace) = start(&[]).await;
    let tenant = workspace.connect(&server, &["admins"]).await;
    let oncall = stored(&tenant, "Groups").await["oncall"]["id"].clone();
    tenant.set_roles(json!({ "roles": [{ "name": "pager", "groups": [oncall] }] })).await;
    workspace.edit(|it| it.leave("admins", "oncall"));
    tenant.sync().await;
    let health = crate::health::until_problems(&tenant, &["role_in_doubt"]).await.to_string();
    assert!(health.contains("or is no longer among the groups that are read"), "{health}");
}

#[tokio::test]
async fn a_list_of_members_that_is_out_of_date_lets_no_leaver_back_in() {
    let (_, server, workspace) = start(&[]).await;
    let tenant = workspace.connect(&server, &["admins"]).await;
    workspace.edit(|it| it.leave("oncall", "ann"));
    tenant.sync().await;
    workspace.state().stale_members.insert("oncall".into(), ["ann".to_owned()].into());
    counts(&tenant.sync().await);
    assert_eq!(active(&tenant).await, ["zoe"]);
    tenant.admin.post("/erase", json!({ "id": stored(&tenant, "Users").await["ann"]["id"] })).await.is(204);
    assert_eq!(counts(&tenant.sync().await), [0, 0, 0]);
    workspace.edit(|it| it.join("oncall", "ann"));
    counts(&tenant.sync().await);
    assert_eq!(active(&tenant).await, ["ann", "zoe"]);
}

#[tokio::test]
async fn a_user_of_another_domain_returns_although_an_unrelated_group_cannot_be_read() {
    let (_, server, workspace) = start(&[]).await;
    let tenant = workspace.connect(&server, &["sales-eu", "sales-us"]).await;
    workspace.edit(|it| it.set("cy", "suspended", false));
    workspace.state().broken = vec![("hasMember".into(), 400), ("sales-eu/members".into(), 403)];
    assert_eq!(tenant.sync().await["complete"], false);
    assert_eq!(active(&tenant).await, ["bob", "cy"]);
}

#[tokio::test]
async fn an_inactive_user_of_whom_google_will_say_nothing_is_no_problem() {
    let (_, server, workspace) = start(&[]).await;
    let tenant = workspace.connect(&server, &[]).await;
    workspace.edit(|it| it.delete("cy"));
    workspace.state().broken = vec![("/users/cy".into(), 403)];
    counts(&tenant.sync().await);
}
