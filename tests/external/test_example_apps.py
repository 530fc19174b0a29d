"""The tutorial's two apps against a real scimd. The tests move each app's clock from outside."""

import json
import os
import socket
import subprocess
import sys
import threading
import urllib.error
import urllib.request
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import quote, urlencode, urlsplit

import pytest
from conftest import BINARIES, ROOT, SECRET, Server, call, eventually
from standardwebhooks import Webhook

EXAMPLES = ROOT / "docs/examples"
TYPES = ["user.access_changed", "endpoint.deleted"]
EMAIL = "ann@example.com"
ADMIN = 200, f"Hello, {EMAIL}. Your role is admin."
MEMBER = 200, f"Hello, {EMAIL}. Your role is member."
NO_ROLE = 200, f"Hello, {EMAIL}. Your role is none."
ENDED = 403, "Your access has ended."
UNCHECKED = 503, "Access cannot be checked now."

# Both clocks add the seconds in a file, and otherwise barely move, so a slow machine cannot use up a minute.
PYTHON_LAUNCHER = """
import os, pathlib, runpy, sys, time
real = time.monotonic
time.monotonic = lambda: real() / 1000 + float(pathlib.Path(os.environ["CLOCK"]).read_text())
runpy.run_path(sys.argv[1], run_name="__main__")
"""
NODE_LAUNCHER = """
import { readFileSync } from "node:fs";
const real = performance.now.bind(performance);
performance.now = () => real() / 1000 + 1000 * Number(readFileSync(process.env.CLOCK, "utf8"));
"""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def send(url, body, headers):
    try:
        return urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
            urllib.request.Request(url, body, headers), timeout=60
        )
    except urllib.error.HTTPError as refusal:
        return refusal


class Scimd:
    """A server that can be stopped, and started again at the same address."""

    def __init__(self, folder):
        self.folder, self.port = folder, 0

    def start(self, **settings):
        env = {
            "SCIM_DATA_DIR": str(self.folder),
            "SCIM_HTTP_ADDR": f"127.0.0.1:{self.port}",
            "SCIM_GRPC_ADDR": "127.0.0.1:0",
            "SCIM_WEBHOOK_ALLOW_PRIVATE": "true",
            "SCIM_WEBHOOK_BACKOFF": "50ms",
            "OAUTH_CLIENT_SECRET": SECRET,
            "RUST_LOG": "warn",
        }
        output = self.folder / "output"
        with output.open("w") as file:
            self.process = subprocess.Popen([BINARIES / "scimd"], env=env | settings, stdout=file)
        self.server = Server(output)
        self.port = urlsplit(self.server.url).port

    def stop(self):
        self.process.kill()
        self.process.wait()

    def admin(self, method, path, body=None):
        status, answer = self.server.admin(method, path, body)
        assert status < 300, answer
        return answer


class Relay(BaseHTTPRequestHandler):
    """Stands between the app and scimd. It notes each path, and can act while an answer is on its way."""

    def do_GET(self):
        relay = self.server
        relay.paths.append(self.path)
        body = self.rfile.read(int(self.headers.get("Content-Length", 0))) or None
        headers = {name: self.headers[name] for name in ("Authorization", "Content-Type") if name in self.headers}
        if relay.spoils_tokens and "Authorization" in headers:
            headers["Authorization"] = "Bearer spoilt"
        answer = send(relay.target + self.path, body, headers)
        text = answer.read()
        for part in [part for part in relay.during if part in self.path]:
            relay.during.pop(part)()
        self.send_response(answer.status)
        self.end_headers()
        self.wfile.write(text)

    do_POST = do_GET


class App:
    def __init__(self, command, scimd, scim_url):
        self.scimd, self.port, self.clock = scimd, free_port(), scimd.folder / "clock"
        self.clock.write_text("0")
        self.url = f"http://127.0.0.1:{self.port}"
        client = scimd.admin("POST", "/clients", {"label": "App", "scopes": ["scim.read"]})
        webhook = scimd.admin("POST", "/webhooks", {"url": f"{self.url}/webhook", "types": TYPES})
        self.webhook, self.secret, self.is_told = f"/webhooks/{webhook['id']}", webhook["secret"], True
        env = {
            "SCIM_URL": scim_url,
            "CLIENT_ID": client["clientId"],
            "CLIENT_SECRET": client["clientSecret"],
            "WEBHOOK_SECRET": self.secret,
            "PORT": str(self.port),
            "CLOCK": str(self.clock),
            "no_proxy": "127.0.0.1",
        }
        self.process = subprocess.Popen(command, env=os.environ | env)

    def is_listening(self):
        assert self.process.poll() is None, "the app has stopped"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def pass_time(self, seconds):
        later = self.clock.with_suffix(".new")
        later.write_text(str(int(self.clock.read_text()) + seconds))
        later.replace(self.clock)

    def set_webhook(self, **fields):
        self.is_told = self.scimd.admin("PATCH", self.webhook, fields)["state"] != "paused"
        self.catch_up()

    def catch_up(self):
        eventually(lambda: not self.is_told or self.scimd.admin("GET", self.webhook)["pending"] == 0)

    def change(self, write):
        """Waits for the event of a write, and for the app to take it unless the webhook is paused."""
        cursor = self.scimd.admin("GET", "/events?after=now")["nextCursor"]
        status, answer = write()
        assert status < 300, answer
        eventually(lambda: self.scimd.admin("GET", f"/events?after={cursor}&types={','.join(TYPES)}")["events"])
        self.catch_up()

    def last_event(self):
        return self.scimd.admin("GET", "/events?types=user.access_changed&order=desc&limit=1")["events"][0]

    def deliver(self, event, secret):
        body, now = json.dumps(event), datetime.now(UTC)
        headers = {
            "webhook-id": event["id"],
            "webhook-timestamp": str(int(now.timestamp())),
            "webhook-signature": Webhook(secret).sign(event["id"], now, body),
        }
        return send(f"{self.url}/webhook", body.encode(), headers).status

    def try_sign_in(self, customer):
        answer = send(f"{self.url}/sign-in", urlencode({"customer": customer, "email": EMAIL}).encode(), {})
        return (answer.status, answer.read().decode().strip()), answer.headers.get("Set-Cookie", "").split(";")[0]

    def sign_in(self, customer):
        reply, cookie = self.try_sign_in(customer)
        assert reply == (200, "Signed in.")
        return cookie

    def page(self, cookie):
        answer = send(self.url, None, {"Cookie": cookie})
        return answer.status, answer.read().decode().strip()


class Customer:
    """Has one user, Ann, who is an admin if there are roles. She is imported, so her id is the same everywhere."""

    ANN = "5f0c1d7e-3b52-4a86-9c14-7e2d8a6b4f90"

    def __init__(self, app, name, has_roles=True):
        self.app, self.endpoint = app, app.scimd.server.endpoint(name=name)
        if has_roles:
            roles = {"roles": [{"name": "admin", "values": ["Admin"]}], "defaultRole": "member"}
            assert self.endpoint.admin("PUT", "/roles", roles)[0] == 200
        schemas = ["urn:ietf:params:scim:schemas:core:2.0:User"]
        ann = {"schemas": schemas, "id": self.ANN, "userName": EMAIL, "roles": [{"value": "Admin"}]}
        app.change(lambda: self.endpoint.admin("POST", "/import", [ann]))

    def set(self, path, value):
        patch = {"Operations": [{"op": "replace", "path": path, "value": value}]}
        self.app.change(lambda: self.endpoint.scim("PATCH", f"/Users/{self.ANN}", patch))

    def demote(self):
        self.set("roles", [{"value": "Staff"}])

    def delete(self):
        self.app.change(lambda: self.endpoint.admin("DELETE", ""))


@pytest.fixture(scope="module", params=["python", "node"])
def command(request):
    if request.param == "python":
        return [sys.executable, "-c", PYTHON_LAUNCHER, EXAMPLES / "python/app.py"]
    subprocess.run(["npm", "install", "--silent", "--prefix", EXAMPLES / "node"], check=True)
    return ["node", "--import", f"data:text/javascript,{quote(NODE_LAUNCHER)}", EXAMPLES / "node/app.mjs"]


@pytest.fixture
def scimd(tmp_path):
    scimd = Scimd(tmp_path)
    try:
        scimd.start()
        yield scimd
    finally:
        scimd.stop()


@pytest.fixture
def relay(scimd):
    with ThreadingHTTPServer(("127.0.0.1", 0), Relay) as relay:
        relay.url, relay.target = f"http://127.0.0.1:{relay.server_port}", scimd.server.url
        relay.paths, relay.during, relay.spoils_tokens = [], {}, False
        threading.Thread(target=relay.serve_forever, daemon=True).start()
        yield relay
        relay.shutdown()


@pytest.fixture
def app(command, scimd, request):
    """It calls scimd directly, unless the test takes the relay."""
    target = request.getfixturevalue("relay") if "relay" in request.fixturenames else scimd.server
    app = App(command, scimd, target.url)
    try:
        eventually(app.is_listening)
        yield app
    finally:
        app.process.kill()
        app.process.wait()


@pytest.fixture
def acme(app):
    return Customer(app, "acme")


def test_a_leaver_is_locked_out_at_once(app, acme):
    session = app.sign_in("acme")
    assert app.page(session) == ADMIN
    acme.demote()
    assert app.page(session) == MEMBER
    acme.set("active", False)
    assert app.page(session) == ENDED
    assert app.try_sign_in("acme") == ((403, "No access: deactivated."), "")


def test_a_leaver_is_locked_out_at_a_customer_without_roles_and_only_there(app, acme):
    globex = Customer(app, "globex", has_roles=False)
    at_acme, at_globex = app.sign_in("acme"), app.sign_in("globex")
    assert app.page(at_globex) == NO_ROLE
    globex.set("active", False)
    assert (app.page(at_acme), app.page(at_globex)) == (ADMIN, ENDED)


def test_a_deleted_user_is_locked_out_at_once(app, acme):
    session = app.sign_in("acme")
    app.change(lambda: acme.endpoint.scim("DELETE", f"/Users/{acme.ANN}"))
    assert app.page(session) == ENDED


def test_without_the_webhook_a_leaver_is_locked_out_after_a_minute_and_for_good(app, acme):
    session = app.sign_in("acme")
    app.set_webhook(active=False)
    acme.set("active", False)
    app.pass_time(59)
    assert app.page(session) == ADMIN
    app.pass_time(1)
    assert app.page(session) == ENDED
    acme.set("active", True)
    app.pass_time(60)
    assert app.page(session) == ENDED


def test_a_demoted_admin_is_no_admin_while_the_webhook_is_behind(app, acme):
    app.set_webhook(active=False)
    acme.demote()
    assert app.page(app.sign_in("acme")) == MEMBER


def test_events_reach_a_customer_that_was_named_by_id(app, acme):
    session = app.sign_in(acme.endpoint.id)
    acme.demote()
    assert app.page(session) == MEMBER
    acme.set("active", False)
    assert app.page(session) == ENDED


def test_an_unknown_customer_has_no_access(app, acme):
    for customer in ("nobody", "", ".", "..", "a/b?c"):
        assert app.try_sign_in(customer) == ((403, "No access: unknown."), ""), customer


def test_a_new_signing_key_stops_nobody(app, acme, scimd):
    session = app.sign_in("acme")
    scimd.stop()
    scimd.start(JWT_SECRET="the first new key, of 32 bytes or more")
    assert app.page(app.sign_in("acme")) == ADMIN
    scimd.stop()
    scimd.start(JWT_SECRET="the second new key, of 32 bytes or more")
    app.pass_time(300)
    assert app.page(session) == ADMIN


def test_a_401_gets_a_new_token_only_once(app, acme, relay):
    app.sign_in("acme")
    relay.paths.clear()
    relay.spoils_tokens = True
    assert app.try_sign_in("acme") == (UNCHECKED, "")
    assert [path == "/scim/oauth/token" for path in relay.paths] == [False, True, False]


@pytest.mark.parametrize("meanwhile", ["a request", "no request", "one batch"])
def test_a_reactivation_revives_no_session(app, acme, meanwhile):
    session = app.sign_in("acme")
    if meanwhile == "one batch":
        app.set_webhook(active=False, batchSize=500)
        acme.demote()
    acme.set("active", False)
    if meanwhile == "a request":
        assert app.page(session) == ENDED
    acme.set("active", True)
    app.set_webhook(active=True)
    assert app.page(session) == ENDED
    app.pass_time(60)
    assert app.page(session) == ENDED
    assert app.page(app.sign_in("acme"))[0] == 200


def test_a_late_event_grants_nothing(app, acme):
    acme.demote()
    app.set_webhook(active=False)
    acme.set("roles", [{"value": "Admin"}])
    promotion = app.last_event()
    acme.demote()
    session = app.sign_in("acme")
    assert app.deliver(promotion, app.secret) == 200
    assert app.page(session) == MEMBER


def test_a_replayed_deactivation_costs_only_a_new_sign_in(app, acme):
    acme.set("active", False)
    deactivation = app.last_event()
    acme.set("active", True)
    session = app.sign_in("acme")
    assert app.deliver(deactivation, app.secret) == 200
    assert app.page(session) == ENDED
    assert app.page(app.sign_in("acme")) == ADMIN


def test_an_event_with_a_wrong_signature_is_refused(app, acme):
    session = app.sign_in("acme")
    event = app.last_event()
    event["data"]["access"]["allowed"] = False
    assert call("POST", f"{app.url}/webhook", body=event)[0] == 401
    assert app.deliver(event, b"another secret") == 401
    assert app.page(session) == ADMIN


@pytest.mark.parametrize("is_told", [True, False], ids=["told", "not told"])
def test_a_deleted_customers_sessions_end_though_another_takes_its_name(app, acme, is_told):
    session = app.sign_in("acme")
    app.set_webhook(active=is_told)
    acme.delete()
    Customer(app, "acme")
    if not is_told:
        app.pass_time(60)
    assert app.page(session) == ENDED
    assert app.page(app.sign_in("acme")) == ADMIN


def test_an_answer_counts_for_five_minutes_while_scimd_is_away(app, acme, scimd):
    session = app.sign_in("acme")
    scimd.stop()
    app.pass_time(299)
    assert app.page(session) == ADMIN
    assert app.try_sign_in("acme") == (UNCHECKED, "")
    app.pass_time(1)
    assert app.page(session) == UNCHECKED
    scimd.start()
    assert app.page(session) == ADMIN


def test_an_answer_in_doubt_does_not_count_while_scimd_is_away(app, acme, scimd):
    session = app.sign_in("acme")
    acme.demote()
    scimd.stop()
    assert app.page(session) == UNCHECKED
    scimd.start()
    assert app.page(session) == MEMBER


@pytest.mark.parametrize("question", ["/access?email=", "/access?id="], ids=["first", "second"])
def test_an_event_during_a_question_of_the_sign_in_counts(app, acme, relay, question):
    relay.during[question] = acme.demote
    session = app.sign_in("acme")
    assert not relay.during
    assert app.page(session) == MEMBER


def test_an_event_during_a_later_question_counts(app, acme, relay):
    session = app.sign_in("acme")
    for change, page in ((acme.demote, MEMBER), (lambda: acme.set("active", False), ENDED)):
        relay.during["/access?id="] = change
        app.pass_time(60)
        assert app.page(session) == page
