"""Receives webhooks over HTTPS on loopback, and checks them with `standardwebhooks`.

Usage: receive_webhook.py CERTIFICATE KEY SECRET...

It prints its URL, answers 204 if every secret verifies a request and else 401, and ends
when its input is closed.
"""

import ssl
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from standardwebhooks import Webhook, WebhookVerificationError

CERTIFICATE, KEY, *SECRETS = sys.argv[1:]


class Handler(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        body = self.rfile.read(int(self.headers["Content-Length"]))
        try:
            for secret in SECRETS:
                Webhook(secret).verify(body, dict(self.headers))
            self.send_response_only(204)
        except WebhookVerificationError:
            self.send_response_only(401)
        self.end_headers()


context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
context.load_cert_chain(CERTIFICATE, KEY)
server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
server.socket = context.wrap_socket(server.socket, server_side=True)
threading.Thread(target=server.serve_forever, daemon=True).start()
print(f"https://127.0.0.1:{server.server_port}/hook", flush=True)
sys.stdin.read()
