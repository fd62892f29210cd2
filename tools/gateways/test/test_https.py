"""`camvm serve` following a bundle on a real TLS server."""

import functools
import os
import ssl
import subprocess
import threading
import unittest
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from typing import Any
from unittest import mock

import trustme

from stack import Stack


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, format: str, *arguments: object) -> None:
        pass


class Https(unittest.TestCase):
    def setUp(self) -> None:
        self.stack, self.authority = Stack(), trustme.CA()
        self.addCleanup(self.stack.stop)
        self.stack.compile(self.stack.bundle)

    def serve_bundle(self, certified_name: str) -> list[str]:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        self.authority.issue_cert(certified_name).configure_cert(context)
        handler = functools.partial(QuietHandler, directory=self.stack.folder)
        server = ThreadingHTTPServer(("127.0.0.1", 0), handler)
        server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        self.addCleanup(server.server_close)
        self.addCleanup(server.shutdown)
        address = f"127.0.0.1:{self.stack.camvm_port}"
        return [
            "camvm",
            "serve",
            f"https://127.0.0.1:{server.server_port}/{self.stack.bundle.name}",
            "--listen",
            address,
            "--poll",
            "0.2",
        ]

    def trusting(self, authority: trustme.CA) -> Any:
        roots = self.stack.folder / "roots.pem"
        authority.cert_pem.write_to_path(roots)
        return mock.patch.dict(os.environ, {"PATH": os.environ["PATH"], "SSL_CERT_FILE": str(roots)}, clear=True)

    def test_a_trusted_server_is_followed(self) -> None:
        with self.trusting(self.authority):
            self.stack.spawn(self.serve_bundle("127.0.0.1"), self.stack.camvm_port)
        self.stack.compile(self.stack.folder / "new", own_queues=[{"effect": "deny", "action": "*", "resource": "*"}])
        self.stack.publish((self.stack.folder / "new").read_bytes(), "camvm_bundle_loads_total")
        self.assertEqual(self.stack.metric("camvm_bundle_loads_total"), 2)

    def test_an_unknown_authority_or_another_name_is_refused(self) -> None:
        for trusted, name, cause in [
            (trustme.CA(), "127.0.0.1", "UnknownIssuer"),
            (self.authority, "other.test", "not valid for name"),
        ]:
            with self.subTest(cause), self.trusting(trusted):
                ran = subprocess.run(self.serve_bundle(name), capture_output=True, text=True, timeout=30, check=False)
                self.assertEqual(ran.returncode, 2)
                self.assertIn(cause, ran.stderr)
