//! What refused requests meant to remove.

use serde_json::{Value, json};

use crate::scim::{
    Kind::{self, Group, User},
    keys::key,
    removal::{Removal, Request},
};

fn keys(ids: &[&str]) -> Vec<uuid::Uuid> {
    let mut keys = Vec::from_iter(ids.iter().map(|id| key(User, id)));
    keys.sort();
    keys
}

fn op(op: &str, path: &str, value: Value) -> Value {
    json!({ "op": op, "path": path, "value": value })
}

fn of_patch(kind: Kind, operations: &Value) -> (Option<Removal>, bool) {
    let intent = Request::of_patch_body(json!({ "Operations": operations })).intent(kind, true);
    (intent.removal, intent.is_unclear)
}

#[test]
fn a_patch_deactivates_if_its_last_word_on_active_is_not_on() {
    let core = "urn:ietf:params:scim:schemas:core:2.0:User";
    for (operations, deactivates) in [
        (json!([op("Replace", "active", json!("False"))]), true),
        (json!([op("set", "ACTIVE", json!("No"))]), true),
        (json!([{ "op": "remove", "path": "active" }]), true),
        (json!([op("replace", "", json!({ "active": 0 }))]), true),
        (json!([op("add", &format!("{core}:active"), json!([{ "value": false }]))]), true),
        (json!([op("replace", "", json!({ core: { "active": false } }))]), true),
        (json!([op("replace", "urn:scim:schemas:core:1.0:active", json!(false))]), true),
        (json!([op("replace", "active", json!("True"))]), false),
        (json!([op("replace", "active", json!(false)), op("replace", "active", json!(true))]), false),
        (json!([op("replace", "urn:acme:User:active", json!(false))]), false),
        (json!([op("replace", "", json!({ "urn:acme:User": { "active": false } }))]), false),
    ] {
        assert_eq!(of_patch(User, &operations), (deactivates.then_some(Removal::User), false), "{operations}");
    }
    let unassigns = Request::of_patch_body(json!({ "op": "remove", "path": "active" }));
    assert_eq!([true, false].map(|flag| unassigns.intent(User, flag).removal.is_some()), [true, false]);
}

#[test]
fn a_patch_removes_the_members_that_its_operations_leave_out() {
    let only = |ids| (Some(Removal::AllMembersBut(keys(ids))), false);
    let without = |ids| (Some(Removal::Members(keys(ids))), false);
    let a = r#"members[value eq "a"]"#;
    for (operations, expected) in [
        (json!([op("remove", "members", json!([{ "value": "a" }, "b"]))]), without(&["a", "b"])),
        (json!([{ "op": "remove", "path": "members[Value EQ \"a b\" or value eq c]" }]), without(&["a b", "c"])),
        (json!([op("replace", &format!("{a}.value"), json!("b"))]), without(&["a"])),
        (json!([op("replace", a, json!({ "value": "a" }))]), (None, false)),
        (json!([op("replace", &format!("{a}.display"), json!("Ann"))]), (None, false)),
        (json!([op("remove", "members", json!("a")), op("add", a, Value::Null)]), (None, false)),
        (json!([op("remove", "members", json!([]))]), (None, false)),
        (json!([op("replace", "", json!({ "members": null }))]), (None, false)),
        (json!([{ "op": "remove", "path": "members" }, op("add", "members", json!(["a"]))]), only(&["a"])),
        (
            json!([
                op("add", "members", json!("c")),
                op("replace", "members", json!(["a", "b"])),
                op("remove", a, Value::Null)
            ]),
            only(&["b"]),
        ),
        (json!([{ "op": "remove", "path": "members[display eq \"Ann\"]" }]), (None, true)),
        (json!([op("remove", "members", json!([{ "id": "a" }]))]), (None, true)),
        (json!("remove a"), (None, true)),
    ] {
        assert_eq!(of_patch(Group, &operations), expected, "{operations}");
    }
}

#[test]
fn a_put_keeps_active_unless_it_says_off_and_keeps_only_the_members_that_it_lists() {
    for (kind, body, removal) in [
        (User, json!({ "userName": "x", "Active": "false" }), Some(Removal::User)),
        (User, json!({ "userName": "x", "active": null }), None),
        (User, json!({ "userName": "x" }), None),
        (Group, json!({ "displayName": "x", "members": ["a"] }), Some(Removal::AllMembersBut(keys(&["a"])))),
        (Group, json!({ "displayName": "x" }), Some(Removal::AllMembersBut(Vec::new()))),
    ] {
        let intent = Request::Put(body.as_object().unwrap().clone()).intent(kind, true);
        assert_eq!((intent.removal, intent.name.as_deref()), (removal, Some("x")), "{body}");
    }
}
