"""A released scimd on loopback, and a client of it."""

import base64
import contextlib
import hmac
import json
import socket
import subprocess
import time
import urllib.request

SETTINGS = {
    "OAUTH_CLIENT_SECRET": "the-operator's+secret",
    "JWT_SECRET": "a-key-of-thirty-two-bytes-or-more",
    "SCIM_PUBLIC_URL": "https://scim.example.com",
    "SCIM_WEBHOOK_ALLOW_PRIVATE": "true",
    "SCIM_EVENT_RETENTION": "100years",
    "SCIM_LOG_RETENTION": "100years",
}
YEAR_2100 = 4_102_444_800


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return f"127.0.0.1:{listener.getsockname()[1]}"


class Server:
    def __init__(self, address):
        self.url = f"http://{address}"
        self.opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def send(self, token, method, path, body=None):
        headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
        data = None if body is None else json.dumps(body).encode()
        try:
            response = self.opener.open(urllib.request.Request(self.url + path, data, headers, method=method))
        except urllib.error.HTTPError as refusal:
            response = refusal
        self.headers = response.headers
        return response.status, json.loads(response.read() or "null")

    def ok(self, token, method, path, body=None):
        status, answer = self.send(token, method, path, body)
        assert status < 300, answer
        return answer

    def sign_in(self, client, **proof):
        """Gives the release's own JWT, signed again with an expiry that no test will reach."""
        grant = {"grant_type": "client_credentials", "client_id": client} | proof
        header, claims, _ = self.ok("", "POST", "/scim/oauth/token", grant)["access_token"].split(".")
        claims = json.loads(base64.urlsafe_b64decode(claims + "==")) | {"exp": YEAR_2100}
        message = f"{header}.{encode(json.dumps(claims).encode())}"
        return f"{message}.{encode(hmac.digest(SETTINGS['JWT_SECRET'].encode(), message.encode(), 'sha256'))}"


def encode(data):
    return base64.urlsafe_b64encode(data).decode().rstrip("=")


@contextlib.contextmanager
def serving(program, database):
    address = free_address()
    own = {"DATABASE_URL": database, "SCIM_HTTP_ADDR": address, "SCIM_GRPC_ADDR": free_address()}
    process = subprocess.Popen([program], env=SETTINGS | own, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    try:
        process.stdout.readline()
        yield Server(address)
    finally:
        process.terminate()
        process.wait()


def until(what, holds):
    deadline = time.monotonic() + 60
    while not holds():
        assert time.monotonic() < deadline, f"gave up waiting until {what}"
        time.sleep(0.1)
