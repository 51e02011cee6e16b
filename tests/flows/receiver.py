"""A webhook on loopback that keeps the notifications sent to it."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.flows.commands import wait_for

TOKEN = "token-that-is-secret"


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        sent = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if self.path == f"/{TOKEN}" and self.server.status == 200:
            self.server.messages.append(f"{sent['title']}\n{sent['message']}")
        self.send_response(self.server.status)
        self.send_header("Content-Length", "0")
        self.end_headers()

    def log_message(self, *_):
        """Keeps the tests' output quiet."""


class Receiver(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.messages, self.status = [], 200
        self.address = f"json://127.0.0.1:{self.server_port}/{TOKEN}"

    def about(self, flow_run, text):
        """The messages that link to the flow run and have this text, once there is one."""

        def found():
            return [each for each in self.messages if flow_run["id"] in each and text in each]

        return wait_for(found, f"a message with {text!r}", 60)


@contextmanager
def receiver():
    with Receiver() as server:
        threading.Thread(target=server.serve_forever, args=(0.05,)).start()
        try:
            yield server
        finally:
            server.shutdown()
