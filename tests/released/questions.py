"""The requests whose answers are recorded. A later build must be able to give the same answers on any later day."""

import time

from contents import ACME, APP_TYPES, GROUP_TYPES, USER_TYPES
from server import SETTINGS

ADMIN = "/scim/admin"
ACME_ADMIN, GLOBEX_ADMIN = f"{ADMIN}/endpoints/acme", f"{ADMIN}/endpoints/globex"
ACME_SCIM, GLOBEX_SCIM = "/scim/endpoints/acme", "/scim/endpoints/globex"


def next_page(server, token, path, parameter="cursor"):
    return f"{path}&{parameter}={server.ok(token, 'GET', f'{path}&{parameter}=')['nextCursor']}"


def of_the_operator(server, token):
    def events(base, types):
        """The limit keeps out the events that a later build adds by itself."""
        path = f"{base}/events?types={','.join(types)}&limit="
        return path + str(len(server.ok(token, "GET", f"{path}1000")["events"]))

    server.ok(token, "GET", f"{ADMIN}/endpoints?limit=1")
    older_endpoints = server.headers["Link"][1:].split(">")[0].removeprefix(SETTINGS["SCIM_PUBLIC_URL"])
    topics = ["stats", "credentials", "schemas", "webhooks", "logs", "roles", "health"]
    return [
        *(f"{ADMIN}/{topic}" for topic in ("endpoints", "clients", "webhooks", "endpoints/lapsed/health")),
        *(f"{base}/{topic}" for base in (ACME_ADMIN, GLOBEX_ADMIN) for topic in topics),
        older_endpoints,
        events(ACME_ADMIN, USER_TYPES + GROUP_TYPES),
        events(GLOBEX_ADMIN, USER_TYPES + GROUP_TYPES) + "&order=desc",
        events(ADMIN, APP_TYPES),
        events(ADMIN, ["endpoint.health_changed"]),
        next_page(server, token, f"{ACME_ADMIN}/events?limit=3", "after"),
        next_page(server, token, f"{ADMIN}/events?types=user.access_changed&limit=2", "after"),
        next_page(server, token, f"{ACME_ADMIN}/logs?limit=3"),
    ]


def of_the_app(users):
    of_acme = [f"id={user}&explain=true" for user in users.values()] + ["email=ANN@example.com", "externalId=e-2"]
    of_globex = ["id=00u-Cy", "userName=di@globex.example"]
    return [f"{ACME_ADMIN}/access?{who}" for who in of_acme] + [f"{GLOBEX_ADMIN}/access?{who}" for who in of_globex]


def of_acme(server, token, ann):
    lists = ["Users?count=1", "Users?count=1&sortBy=userName", "Users?count=1&filter=userName+pr", "Groups?count=1"]
    filters = [
        "userName+eq+ann@EXAMPLE.com",
        "externalId+eq+e-2",
        "emails.value+eq+ann@example.com",
        "name.familyName+eq+STRASSE",
        "roles.value+eq+admin",
        "active+eq+false",
        f"{ACME}:level+gt+2",
        f"{ACME}:hired+lt+2021-01-01T00:00:00Z",
    ]
    reads = ["Users", "Groups", f"Users/{ann}", f"Groups?filter=members+eq+{ann}", f"Schemas/{ACME}"]
    reads += [f"Users?filter={text}" for text in filters]
    pages = [next_page(server, token, f"{ACME_SCIM}/{path}") for path in lists]
    return pages + [f"{ACME_SCIM}/{path}" for path in reads]


def of_globex(server, token):
    reads = ["Users", "Groups", "Users/00u-Cy", "Users/42", "Groups/00g-Sales", "Groups?filter=members+eq+00u-Cy"]
    return [next_page(server, token, f"{GLOBEX_SCIM}/Users?count=1")] + [f"{GLOBEX_SCIM}/{path}" for path in reads]


def questions(server, secrets, facts):
    """Gives them as (token, path)."""
    acme = of_acme(server, secrets["token"], facts["users"]["ann"])
    globex = of_globex(server, secrets["adopted"])
    time.sleep(1)  # The request log is written behind the requests.
    # The operator's come first, since the others add to the log and move the times of last use.
    paths = {
        "operator": of_the_operator(server, secrets["operator"]),
        "appToken": of_the_app(facts["users"]),
        "token": acme,
        "adopted": globex,
        "formerToken": [f"{ADMIN}/endpoints"],
    }
    paths |= {name: ["/scim/v2/Groups"] for name in ("clientToken", "federatedToken", "revoked", "paused")}
    return [(secrets[name], path) for name, its_paths in paths.items() for path in its_paths]
