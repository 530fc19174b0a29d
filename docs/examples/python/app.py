"""A small app that lets in whom scimd allows, and locks them out when that ends. docs/tutorial.md runs it.

It grants access only on scimd's answer, which counts for a minute. Events make it quick, but it does not rely on them.
"""

import json
import math
import os
import re
import secrets
import time
from dataclasses import dataclass
from http.client import HTTPException
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any
from urllib.error import HTTPError
from urllib.parse import parse_qsl, quote, urlencode
from urllib.request import Request, urlopen

from standardwebhooks import Webhook, WebhookVerificationError

SCIM_URL = os.environ["SCIM_URL"]
CLIENT = {"client_id": os.environ["CLIENT_ID"], "client_secret": os.environ["CLIENT_SECRET"]}
ASK_AFTER, GIVE_UP_AFTER = 60, 300
NO_ANSWER = (OSError, HTTPException, ValueError)
UNKNOWN: Any = {"allowed": False, "reason": "unknown"}


@dataclass
class Session:
    # A name can pass to another customer, and a user's id is unique only within an endpoint.
    endpoint_id: str
    user_id: str
    answer: tuple[Any, float] = (None, -math.inf)  # What scimd said, and when it was asked.
    last_event: float = -math.inf
    refusal: Any = None  # Nothing clears this, so a reactivation revives no session.


# By cookie. Your app would keep these in its database, with an index on the two ids, and let them expire.
sessions: dict[str, Session] = {}
webhook = Webhook(os.environ["WEBHOOK_SECRET"])
token = ""


def ask(path: str, renew: bool = False) -> Any:
    """Gives None if there is no such endpoint."""
    global token
    if renew or not token:
        grant = urlencode({"grant_type": "client_credentials", **CLIENT}).encode()
        token = json.load(urlopen(f"{SCIM_URL}/scim/oauth/token", grant, timeout=10))["access_token"]
    request = Request(f"{SCIM_URL}/scim/admin/endpoints/{path}", headers={"Authorization": f"Bearer {token}"})
    try:
        return json.load(urlopen(request, timeout=10))
    except HTTPError as error:
        if error.code == 401 and not renew:
            return ask(path, renew=True)
        if error.code == 404:
            return None
        raise


def ask_access(endpoint_id: str, **user: str) -> Any:
    return ask(f"{endpoint_id}/access?{urlencode(user)}") or UNKNOWN


def answer_within(session: Session, seconds: int) -> Any:
    """An answer dates from its question, so an event that came while it was under way puts it in doubt too."""
    access, asked = session.answer
    return access if asked > session.last_event and time.monotonic() - asked < seconds else None


def access_now(session: Session) -> Any:
    while not (access := session.refusal or answer_within(session, ASK_AFTER)):
        asked = time.monotonic()
        try:
            access = ask_access(session.endpoint_id, id=session.user_id)
        except NO_ANSWER:
            if access := session.refusal or answer_within(session, GIVE_UP_AFTER):
                return access
            raise
        if access["allowed"]:
            session.answer = access, asked
        else:
            session.refusal = access
    return access


def take_event(event: dict[str, Any]) -> None:
    for session in list(sessions.values()):
        if session.endpoint_id != event["endpointId"]:
            continue
        if event["type"] == "endpoint.deleted":
            session.last_event = time.monotonic()
        elif event["type"] == "user.access_changed" and event["resourceId"] == session.user_id:
            session.last_event = time.monotonic()
            # Asking later would miss a no that has been undone since. A late or replayed no costs only a new sign-in.
            if not event["data"]["access"]["allowed"]:
                session.refusal = event["data"]["access"]


def start_session(cookie: str, customer: str, email: str) -> Any:
    if not (customer and email and (endpoint := ask(quote(customer, safe="")))):
        return UNKNOWN
    access = ask_access(endpoint["id"], email=email)
    if not access["allowed"]:
        return access
    # Events can find the session only from here on, so it asks again.
    sessions[cookie] = Session(endpoint["id"], access["userId"])
    return access_now(sessions[cookie])


class App(BaseHTTPRequestHandler):
    timeout = 10

    def do_GET(self) -> None:
        cookie = re.search(r"(?:^|; )session=(\w+)", self.headers.get("Cookie", ""))
        if not cookie or cookie[1] not in sessions:
            return self.reply(401, "Sign in first.")
        try:
            access = access_now(sessions[cookie[1]])
        except NO_ANSWER:
            return self.reply(503, "Access cannot be checked now.")
        if not access["allowed"]:
            return self.reply(403, "Your access has ended.")
        self.reply(200, f"Hello, {access['userName']}. Your role is {access.get('role', 'none')}.")

    def do_POST(self) -> None:
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if self.path == "/webhook":
            self.take_events(body)
        elif self.path == "/sign-in":
            self.sign_in(dict(parse_qsl(body.decode(errors="replace"))))
        else:
            self.reply(404, "There is no such page.")

    def take_events(self, body: bytes) -> None:
        try:
            delivery = webhook.verify(body, dict(self.headers))
        except WebhookVerificationError:
            return self.reply(401, "The signature is wrong.")
        for event in delivery.get("events", [delivery]):
            take_event(event)
        self.reply(200, "Stored.")

    def sign_in(self, form: dict[str, str]) -> None:
        """This believes the form. Your app takes the customer and the address from its single sign-on."""
        cookie = secrets.token_hex(32)
        try:
            access = start_session(cookie, form.get("customer", ""), form.get("email", ""))
        except NO_ANSWER:
            return self.reply(503, "Access cannot be checked now.")
        if not access["allowed"]:
            return self.reply(403, f"No access: {access['reason']}.")
        self.reply(200, "Signed in.", f"session={cookie}; HttpOnly; SameSite=Lax")

    def reply(self, status: int, text: str, cookie: str = "") -> None:
        self.send_response(status)
        self.send_header("Content-Type", "text/plain; charset=utf-8")
        if cookie:
            self.send_header("Set-Cookie", cookie)
        self.end_headers()
        self.wfile.write(f"{text}\n".encode())


ThreadingHTTPServer(("127.0.0.1", int(os.environ.get("PORT", "4000"))), App).serve_forever()
