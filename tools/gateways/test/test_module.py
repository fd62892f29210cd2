"""What only the nginx module does."""

import json
import os
import re
import signal
import ssl
import subprocess
import unittest
from http.client import HTTPSConnection
from pathlib import Path

import trustme

from stack import Stack, call, form, host, wait_until

SITE = [("Host", host("site"))]


class Module(unittest.TestCase):
    def setUp(self) -> None:
        self.stack = Stack()
        self.addCleanup(self.stack.stop)
        old_tls = {"numeric_less_than": {"cos:tls-version": 1.3}}
        deny = {"effect": "deny", "principal": "*", "action": "cos:*", "resource": "*", "condition": old_tls}
        self.stack.compile(self.stack.bundle, site_is_public=[deny])

    def status(self, line: str) -> int:
        method, target = line.split()
        return call(self.stack.port, method, target, SITE)[0]

    def workers(self) -> list[int]:
        master = self.stack.gateway.pid
        return [int(child) for child in Path(f"/proc/{master}/task/{master}/children").read_text().split()]

    def reload(self) -> None:
        [old] = self.workers()
        self.stack.gateway.send_signal(signal.SIGHUP)
        wait_until(lambda: old not in self.workers(), "the old worker stays")

    def test_shadow_mode_logs_what_it_does_not_enforce(self) -> None:
        self.stack.start("nginx-module", [("camvm on;", "camvm shadow;")])
        self.assertEqual([self.status(line) for line in ["GET /a%22", "PUT /a", "GET /a?torrent"]], [200] * 3)
        log = self.stack.folder / "access.log"
        wait_until(lambda: "no action" in log.read_text(), "the log is behind")
        allowed, denied, unmapped = (json.loads(line) for line in log.read_text().splitlines()[-3:])
        self.assertEqual(
            [allowed[name] for name in ["decision", "reason", "action", "policy", "statement"]],
            ["allow", "public_allow", "cos:GetObject", "site-is-public", "0"],
        )
        self.assertTrue(allowed["resource"].endswith('site-1250000001/a"') and "anonymous" in allowed["principal"])
        self.assertEqual(
            [denied["decision"], denied["reason"], unmapped["reason"]], ["deny", "implicit_deny", "invalid_request"]
        )

    def test_policies_see_the_tls_version(self) -> None:
        authority, pem = trustme.CA(), self.stack.folder / "server.pem"
        authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem)
        tls = f"listen 127.0.0.1:8181 ssl; ssl_protocols TLSv1.2 TLSv1.3; ssl_certificate {pem}; ssl_certificate_key {pem};"
        self.stack.start("nginx-module", [("listen 127.0.0.1:8080;", f"listen 127.0.0.1:8080; {tls}")])
        for version, status in [(ssl.TLSVersion.TLSv1_2, 403), (ssl.TLSVersion.TLSv1_3, 200)]:
            context = ssl.create_default_context()
            authority.configure_trust(context)
            context.maximum_version = version
            connection = HTTPSConnection("127.0.0.1", self.stack.camvm_port, context=context, timeout=20)
            self.addCleanup(connection.close)
            connection.request("GET", "/a", headers=dict(SITE))
            self.assertEqual(connection.getresponse().status, status)

    def test_another_modules_yes_does_not_skip_the_check(self) -> None:
        self.stack.start("nginx-module", [("camvm on;", "camvm on; satisfy any; allow all;")])
        self.assertEqual([self.status("GET /a"), self.status("PUT /a")], [200, 403])

    def test_a_worker_that_cannot_load_the_bundle_denies_until_it_can(self) -> None:
        self.stack.start("nginx-module")
        sound, [worker] = self.stack.bundle.read_bytes(), self.workers()
        self.stack.replace_bundle(b"not a bundle")
        os.kill(worker, signal.SIGKILL)
        wait_until(lambda: self.workers() not in ([], [worker]), "no new worker")
        self.assertEqual(self.status("GET /a"), 403)
        self.stack.replace_bundle(sound)
        wait_until(lambda: self.status("GET /a") == 200, "it did not recover")

    def test_a_reload_ends_the_old_worker(self) -> None:
        self.stack.start("nginx-module")
        self.reload()
        self.assertEqual([self.status("GET /a"), self.status("PUT /a")], [200, 403])

    def test_valgrind_finds_no_fault_through_reloads_and_updates(self) -> None:
        stack = self.stack
        logs = stack.folder / "valgrind"
        logs.mkdir()
        logs.chmod(0o777)
        valgrind = ["valgrind", "--vgdb=no", "--leak-check=full", "--num-callers=40", f"--log-file={logs}/%p"]
        stack.gateway = stack.spawn([*valgrind, *stack.configure("nginx-module")], stack.port)
        sound, delete = stack.bundle.read_bytes(), b"<Delete><Object><Key>a</Key></Object></Delete>"
        for _ in range(3):
            wait_until(lambda: self.status("GET /a") == 200, "no answer")
            stack.replace_bundle(sound[:-1])
            kind, fields = form([("key", "a")], b"x" * 100_000)
            self.assertEqual([self.status("PUT /a"), self.status("GET /a?torrent")], [403, 403])
            self.assertEqual(call(stack.port, "POST", "/?delete", SITE, body=delete)[0], 403)
            self.assertEqual(call(stack.port, "POST", "/", [*SITE, kind], body=fields)[0], 403)
            self.assertEqual(call(stack.port, "GET", "/a", [*SITE, ("Authorization", "AWS a:b")])[0], 403)
            stack.replace_bundle(sound)
            self.reload()
        stack.gateway.send_signal(signal.SIGQUIT)
        stack.gateway.wait(60)
        reports = [path.read_text() for path in logs.iterdir()]
        self.assertEqual(sum("ERROR SUMMARY" in report for report in reports), 5, "the master and four workers")
        # nginx leaves a few blocks of its own at exit, and a thread's own storage is only "possibly" lost.
        entries = [entry for report in reports for entry in re.split(r"==\d+== \n", report)]
        faults = [entry for entry in entries if re.search("Invalid|uninitialised|Mismatched", entry)]
        leaks = [entry for entry in entries if "are definitely lost" in entry and "camvm" in entry]
        self.assertEqual(faults + leaks, [])

    def test_a_faulty_configuration_is_refused_with_its_cause(self) -> None:
        subprocess.run(["camvm", "keygen", self.stack.folder / "release"], check=True, capture_output=True)
        for old, new, cause in [
            ("camvm_bundle policies.camb;", "", 'needs "camvm_bundle"'),
            ("bundle policies.camb;", "bundle gateway.json;", "not a camvm bundle"),
            ("gateway gateway.json;", "gateway nginx.conf;", "line 1 column 1"),
            ("gateway gateway.json;", "gateway absent.json;", "cannot read"),
            ("gateway gateway.json;", "public_key release.pub;", "not signed"),
        ]:
            done = subprocess.run(
                [*self.stack.configure("nginx-module", [(old, new)]), "-t"], capture_output=True, text=True, check=False
            )
            self.assertTrue(done.returncode == 1 and cause in done.stderr, done.stderr)
