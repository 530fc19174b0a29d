"""What the release calls while it is recorded: a receiver of webhooks and an issuer's keys, on loopback."""

import contextlib
import json
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from server import YEAR_2100, encode

ISSUER = "https://issuer.example.com/tenant/v2.0"
SUBJECT = "sync-fabric"


def openssl(*arguments, given=None):
    return subprocess.run(["openssl", *arguments], input=given, capture_output=True, check=True).stdout


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.end_headers()
        self.wfile.write(json.dumps({"keys": [self.server.jwk]}).encode())

    def do_POST(self):
        self.rfile.read(int(self.headers["Content-Length"]))
        self.send_response(204)
        self.end_headers()

    def log_message(self, *_):
        pass


class Peer(ThreadingHTTPServer):
    def __init__(self, folder):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.key = f"{folder}/issuer.pem"
        openssl("genrsa", "-out", self.key, "2048")
        modulus = openssl("rsa", "-in", self.key, "-noout", "-modulus").decode().removeprefix("Modulus=")
        self.jwk = {"kty": "RSA", "kid": "first", "n": encode(bytes.fromhex(modulus)), "e": "AQAB"}

    def assertion(self, audience):
        """Gives the fields by which a federated client proves itself at the token route."""
        parts = [{"alg": "RS256", "kid": "first"}, {"iss": ISSUER, "sub": SUBJECT, "aud": audience, "exp": YEAR_2100}]
        message = ".".join(encode(json.dumps(part).encode()) for part in parts)
        signature = openssl("dgst", "-sha256", "-sign", self.key, given=message.encode())
        return {
            "client_assertion_type": "urn:ietf:params:oauth:client-assertion-type:jwt-bearer",
            "client_assertion": f"{message}.{encode(signature)}",
        }


@contextlib.contextmanager
def running_peer(folder):
    with Peer(folder) as peer:
        threading.Thread(target=peer.serve_forever).start()
        try:
            yield peer
        finally:
            peer.shutdown()
