"""What a recorded database holds. Nothing in it may expire or change before the year 2100."""

import time
from datetime import UTC, datetime, timedelta

from peer import ISSUER, SUBJECT
from server import SETTINGS, until

ENTERPRISE = "urn:ietf:params:scim:schemas:extension:enterprise:2.0:User"
ACME = "urn:acme:2.0:User"
ADOPTED_TOKEN = "a-token-that-an-older-server-issued"
USER_TYPES = [f"user.{change}" for change in ("created", "updated", "deactivated", "activated", "deleted")]
GROUP_TYPES = [f"group.{change}" for change in ("created", "updated", "deleted", "members_added", "members_removed")]
APP_TYPES = USER_TYPES + GROUP_TYPES + ["user.access_changed"]


class Operator:
    def __init__(self, server, token):
        self.server, self.token = server, token

    def __call__(self, method, path, body=None):
        return self.server.ok(self.token, method, f"/scim/admin{path}", body)

    def events(self, types, after=""):
        return self("GET", f"/events?limit=1000&types={','.join(types)}&after={after}")["events"]

    def problems(self, endpoint):
        return [problem["kind"] for problem in self("GET", f"/endpoints/{endpoint}/health")["problems"]]

    def until_access_is_announced(self, users):
        def is_announced():
            last = {event["resourceId"]: event["data"]["access"] for event in self.events(["user.access_changed"])}
            asked = {user: self("GET", f"/endpoints/acme/access?id={user}") for user in users}
            return all(user in last and last[user].items() <= asked[user].items() for user in users)

        until("access is announced", is_announced)


class Provider:
    def __init__(self, server, endpoint, token):
        self.server, self.base, self.token = server, f"/scim/endpoints/{endpoint}", token

    def status(self, method, path, body=None):
        return self.server.send(self.token, method, f"{self.base}/{path}", body)[0]

    def create(self, kind, body):
        return self.server.ok(self.token, "POST", f"{self.base}/{kind}", body)["id"]

    def patch(self, path, op, attribute, value):
        assert self.status("PATCH", path, {"Operations": [{"op": op, "path": attribute, "value": value}]}) < 300


def sign_in(server, client):
    return server.sign_in(client["clientId"], client_secret=client["clientSecret"])


def add_operator_clients(server, admin):
    app = admin("POST", "/clients", {"label": "App", "scopes": ["scim.read"]})
    everything = ["scim.read", "scim.write", "scim.manage"]
    staff = admin("POST", "/clients", {"label": "Staff", "scopes": everything, "expiresAt": "2100-01-01T00:00:00Z"})
    former = admin("POST", "/clients", {"label": "Former", "scopes": everything})
    tokens = {"appToken": sign_in(server, app), "formerToken": sign_in(server, former)}
    admin("DELETE", f"/clients/{former['id']}")
    return {"app": app, "staff": staff, "former": former} | tokens


def add_acme(server, admin):
    acme = "/endpoints/acme"
    admin("POST", "/endpoints", {"name": "acme", "displayName": "Acme", "preset": "strongdm", "config": {"Odd": "Yes"}})
    attributes = [
        {"name": "badge", "required": True, "caseExact": True},
        {"name": "level", "type": "integer"},
        {"name": "hired", "type": "dateTime"},
        {"name": "pin", "mutability": "writeOnly"},
    ]
    admin("PUT", f"{acme}/schemas/{ACME}", {"attributes": attributes})
    token = admin("POST", f"{acme}/credentials", {"label": "Provider", "expiresAt": "2100-01-01T00:00:00Z"})["token"]
    client = admin("POST", f"{acme}/credentials", {"credentialType": "oauth_client", "scopes": ["scim.read"]})
    revoked = admin("POST", f"{acme}/credentials", {})
    admin("DELETE", f"{acme}/credentials/{revoked['id']}")
    return {"token": token, "client": client, "clientToken": sign_in(server, client), "revoked": revoked["token"]}


def add_globex(server, admin, peer):
    """It has moved from another server, and has no roles."""
    globex = "/endpoints/globex"
    own = {"metadata": {"customerId": "c-7"}, "massRemoval": {"users": 10, "percent": 50}}
    admin("POST", "/endpoints", {"name": "globex", "preset": "entra"} | own)
    admin("POST", f"{globex}/credentials", {"label": "Moved token", "token": ADOPTED_TOKEN})
    trust = {"issuer": ISSUER, "subject": SUBJECT, "audiences": ["api://app"], "jwksUrl": f"{peer.url}/keys"}
    federated = admin("POST", f"{globex}/credentials", {"credentialType": "federated", "label": "Entra ID"} | trust)
    token = server.sign_in(federated["clientId"], **peer.assertion("api://app"))
    refused = {"grant_type": "client_credentials", "client_id": federated["clientId"]} | peer.assertion("api://other")
    assert server.send("", "POST", "/scim/oauth/token", refused)[0] == 401
    return {"adopted": ADOPTED_TOKEN, "federatedToken": token}


def add_idle_endpoints(admin):
    admin("POST", "/endpoints", {"name": "paused"})
    admin("PATCH", "/endpoints/paused", {"active": False})
    # An expired credential is a problem that lasts, so its dismissal must last too.
    admin("POST", "/endpoints", {"name": "lapsed"})
    soon = datetime.now(UTC) + timedelta(seconds=2)
    admin("POST", "/endpoints/lapsed/credentials", {"expiresAt": soon.isoformat()})
    until("the credential has expired", lambda: admin.problems("lapsed") == ["credential_expired"])
    admin("DELETE", "/endpoints/lapsed/health/credential_expired")
    return {"paused": admin("POST", "/endpoints/paused/credentials", {})["token"]}


def provision_acme(admin, acme):
    """Gives the users' ids by their names."""
    ann = {
        "userName": "Ann@example.com",
        "externalId": "e-1",
        "active": True,
        "name": {"givenName": "Ann", "familyName": "Straße"},
        "emails": [{"type": "work", "value": "ann@example.com", "primary": True}],
        "roles": [{"value": "admin"}],
        "shoeSize": 9007199254740993,
        ENTERPRISE: {"department": "Ops", "manager": {"value": "m-1"}},
        ACME: {"badge": "B-1", "level": 3, "hired": "2020-01-02T03:04:05Z", "pin": "4711"},
    }
    users = {
        "ann": acme.create("Users", ann),
        "bob": acme.create("Users", {"userName": "bob@example.com", "externalId": "e-2", "active": True}),
        "zoe": acme.create("Users", {"userName": "zoë@example.com", "urn:other:1.0": {"desk": 7}}),
        "gone": acme.create("Users", {"userName": "gone@example.com"}),
    }

    def group(name, members, **more):
        return acme.create("Groups", {"displayName": name, "members": [{"value": one} for one in members]} | more)

    staff = group("Staff", [group("Security", [users["ann"], users["gone"]]), users["bob"]], description="All")
    roles = [
        {"name": "admin", "description": "Manages the account", "values": ["Admin"]},
        {"name": "staff", "groups": [staff]},
    ]
    admin("PUT", "/endpoints/acme/roles", {"roles": roles, "defaultRole": "member"})
    return users


def change_acme(acme, users):
    acme.patch(f"Users/{users['bob']}", "replace", "active", False)
    role_as_text = '{"id":"r-1","value":"Reader","displayName":"Can read"}'
    acme.patch(f"Users/{users['bob']}", "add", "roles", [{"value": role_as_text}])
    acme.patch(f"Users/{users['zoe']}", "add", "urn:scim:schemas:core:1.0:active", True)
    assert acme.status("DELETE", f"Users/{users['gone']}") == 204
    assert acme.status("POST", "Users", {"userName": "ANN@example.com"}) == 409


def import_globex(admin):
    meta = {"created": "2019-03-04T05:06:07.890Z", "lastModified": "2021-02-03T04:05:06.789Z"}
    resources = [
        {"id": "00u-Cy", "userName": "cy@globex.example", "active": True, "meta": meta},
        {"id": 42, "userName": "di@globex.example", "active": True},
        {"id": "00g-Sales", "displayName": "Sales", "members": [{"value": "00u-Cy"}, {"value": "42"}]},
    ]
    report = admin("POST", "/endpoints/globex/import", resources)
    assert (report["created"], report["problems"]) == (3, []), report


def change_globex(admin, globex):
    globex.patch("Groups/00g-Sales", "add", "members", [{"value": globex.create("Users", {"userName": "ed"})}])
    globex.patch("Users/42", "replace", "active", False)
    # The name is taken, so this deactivation is refused and Cy stays active.
    assert globex.status("PUT", "Users/00u-Cy", {"userName": "ed", "active": False}) == 409
    until("the refusal is a problem", lambda: admin.problems("globex") == ["removal_refused"])


def fill(server, peer):
    """Gives the secrets that were handed out, and the facts that the tests need."""
    admin = Operator(server, server.sign_in("scimserver-client", client_secret=SETTINGS["OAUTH_CLIENT_SECRET"]))
    secrets = {"operator": admin.token} | add_operator_clients(server, admin)
    secrets |= add_acme(server, admin) | add_globex(server, admin, peer) | add_idle_endpoints(admin)
    acme, globex = Provider(server, "acme", secrets["token"]), Provider(server, "globex", ADOPTED_TOKEN)

    # It is paused before the first event, so that every event waits for it.
    secrets["webhook"] = admin("POST", "/endpoints/acme/webhooks", {"url": peer.url, "description": "The app"})
    admin("PATCH", f"/endpoints/acme/webhooks/{secrets['webhook']['id']}", {"active": False})
    # This one delivers some events of each endpoint first, so that it has a place to go on from.
    secrets["webhookOfAll"] = admin("POST", "/webhooks", {"url": peer.url, "types": APP_TYPES, "batchSize": 2})
    of_all = f"/webhooks/{secrets['webhookOfAll']['id']}"
    users = provision_acme(admin, acme)
    import_globex(admin)
    admin.until_access_is_announced(users.values())
    delivered = admin.events(APP_TYPES)[-1]["cursor"]
    until("all is delivered", lambda: admin("GET", of_all)["pending"] == 0)
    admin("PATCH", of_all, {"active": False})

    change_acme(acme, users)
    change_globex(admin, globex)
    admin.until_access_is_announced(users.values())
    time.sleep(3)  # The request log and the events of health are written behind the requests.
    waiting = admin.events(APP_TYPES, delivered)
    assert admin("GET", of_all)["pending"] == len(waiting)
    return secrets, {"users": users, "waiting": waiting}
