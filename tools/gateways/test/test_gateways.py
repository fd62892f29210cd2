"""The same checks through nginx's `auth_request`, nginx's module and Envoy."""

import http.client
import time
import unittest
from collections.abc import Sequence
from typing import Any
from xml.etree import ElementTree

from signing import ANALYST, PRINCIPALS, WEB, Key, authorization
from stack import OFFICE, OUTSIDE, Stack, call, form, host, wait_until
from stores import Stub

ADMIN = "qcs::cam::uin/100000000001:uin/100000000011"
SITE = "qcs::cos:ap-guangzhou:uid/1250000001:site-1250000001"


def deny(action: str, key: str, value: str) -> dict[str, Any]:
    return {"effect": "deny", "action": action, "resource": "*", "condition": {"string_equal": {key: value}}}


EXTRA = {
    "publish_site": [
        {"effect": "allow", "action": "cos:*", "resource": [f"{SITE}/*"]},
        {"effect": "deny", "action": ["cos:DeleteObject", "cos:PostObject"], "resource": f"{SITE}/keep"},
        deny("cos:PutObject", "cos:x-cos-acl", "public-read"),
        deny("cos:PutObject", "cos:content-length", "13"),
    ],
    "reports_from_office": [
        deny("cos:GetObject", "cos:response-content-type", "text%2Fhtml"),
        deny("cos:*", "cos:secure-transport", "true"),
        deny("cos:*", "cos:tls-version", "1.2"),
    ],
}


class Checks(unittest.TestCase):
    kind: str

    def setUp(self) -> None:
        self.stack = Stack()
        self.addCleanup(self.stack.stop)
        self.stack.compile(self.stack.bundle, **EXTRA)
        self.stack.start(self.kind)

    def expect(
        self,
        allowed: bool,
        line: str,
        bucket: str,
        headers: Sequence[Key | tuple[str, str]] = (),
        source: str = OFFICE,
        body: bytes = b"",
    ) -> None:
        """An allowed call reaches the store unchanged. Any other gets COS's error, and reaches nothing.

        A key among the headers signs the call.
        """
        Stub.reached.clear()
        method, target = line.split(" ")
        sent = [("Host", host(bucket)), *(header for header in headers if not isinstance(header, Key))]
        sent += [authorization(key, method, target, sent) for key in headers if isinstance(key, Key)]
        status, reply = call(self.stack.port, method, target, sent, source, body)
        self.assertEqual((status, Stub.reached), (200, [line]) if allowed else (403, []), f"{line} {headers}")
        self.assertNotRegex(reply.decode(), "deny|policy|camvm")
        if allowed:
            callers = [PRINCIPALS[key] for key in headers if isinstance(key, Key)] or ["qcs::cam::anonymous:anonymous"]
            self.assertEqual((Stub.last_body, [Stub.last_headers["x-camvm-principal"]]), (body, callers))
        else:
            error = {part.tag: part.text for part in ElementTree.fromstring(reply)}
            self.assertEqual((error["Code"], all(error.values()), len(error)), ("AccessDenied", True, 4))

    def test_allow_and_deny(self) -> None:
        self.expect(True, "GET /index.html", "site")
        self.expect(False, "PUT /index.html", "site")
        self.expect(True, "PUT /index.html", "site", [WEB], body=b"twelve bytes")
        self.expect(False, "PUT /index.html", "site", [WEB, ("X-Original-Content-Length", "1")], body=b"thirteen byte")
        self.expect(True, "GET /q1.pdf", "reports", [ANALYST])
        self.expect(False, "GET /q1.pdf", "reports", [ANALYST], OUTSIDE)
        self.expect(False, "GET /payroll/may.csv", "reports", [ANALYST])

    def test_paths_are_decoded_once(self) -> None:
        for target in [
            "/%70ayroll/a",
            "/payroll%2Fa",
            "/x/../payroll/a",
            "/x/%2e%2e/payroll/a",
            "//payroll/a",
            "/./payroll/a",
        ]:
            self.expect(False, f"GET {target}", "reports", [ANALYST])
        self.expect(True, "GET /payroll%252Fa", "reports", [ANALYST])
        self.expect(False, "GET /published/../q1.pdf", "reports")

    def test_unmapped_calls_are_denied(self) -> None:
        self.expect(False, "GET /index.html?torrent", "site", [WEB])
        self.expect(False, "POST /", "site", [WEB], body=b"a form")
        self.expect(False, "PUT /a", "site", [WEB, ("x-cos-copy-source", host("reports") + "/q1.pdf")])
        self.expect(True, "PUT /a", "site", [WEB, ("x-cos-copy-source", host("reports") + "/published/a")])
        self.expect(False, "GET /a<b>&.html?torrent", "site")

    def test_bodies_that_name_objects_are_read(self) -> None:
        # `auth_request` cannot show camvm a body.
        sees_bodies = self.kind != "nginx"
        listing = "<Delete><Object><Key>{}</Key></Object></Delete>"
        self.expect(False, "POST /?delete", "site", [WEB], body=listing.format("keep").encode())
        self.expect(sees_bodies, "POST /?delete", "site", [WEB], body=listing.format("old").encode())
        for size in [5, 3 << 20] if self.kind == "nginx-module" else [5]:
            content_type, body = form([("key", "keep")], bytes(size))
            self.expect(False, "POST /", "site", [WEB, content_type], body=body)
        for size in [5, 3 << 20] if sees_bodies else []:
            content_type, body = form([("key", "up/${filename}")], bytes(size))
            self.expect(True, "POST /", "site", [WEB, content_type], body=body)

    def test_repeats_and_spellings_do_not_slip_past(self) -> None:
        self.expect(True, "PUT /a", "site", [WEB, ("x-cos-acl", "private")])
        for values in [
            ["public-read"],
            ["private", "public-read"],
            ["public-read", "private"],
            ["private, public-read"],
            ["Public-Read"],
        ]:
            self.expect(False, "PUT /a", "site", [WEB, *(("x-cos-acl", value) for value in values)])
        self.expect(True, "GET /a?response-content-type=text/plain", "reports", [ANALYST])
        for value in ["text%2Fhtml", "text/html", "%74ext%2fhtml", "a&response-content-type=text/html"]:
            self.expect(False, f"GET /a?response-content-type={value}", "reports", [ANALYST])

    def test_a_clients_own_claims_are_removed(self) -> None:
        for source in [OUTSIDE, "127.0.0.1"]:
            self.expect(False, "GET /q1.pdf", "reports", [("X-Camvm-Principal", ADMIN)], source)
            self.expect(False, "GET /q1.pdf", "reports", [ANALYST, ("X-Forwarded-For", OFFICE)], source)
        self.expect(True, "GET /index.html", "site", [("X-Camvm-Principal", ADMIN)])
        self.expect(False, "GET /q1.pdf", "reports", [("X-Original-URI", "/published/a")])
        self.expect(True, "GET /q1.pdf", "reports", [ANALYST, ("X-Forwarded-Proto", "https")])
        self.expect(True, "GET /q1.pdf", "reports", [ANALYST, ("X-Camvm-Tls-Version", "TLSv1.2")])

    def test_a_wrong_signature_is_not_taken_for_none_and_a_removed_key_stops_working(self) -> None:
        def code(key: Key) -> str | None:
            sent = [("Host", host("site"))]
            reply = call(self.stack.port, "GET", "/index.html", [*sent, authorization(key, "GET", "/index.html", sent)])
            return ElementTree.fromstring(reply[1]).findtext("Code")

        self.assertEqual([code(WEB), code(WEB._replace(secret_key="wrong"))], [None, "SignatureDoesNotMatch"])
        self.stack.keys.write_text("{}")
        wait_until(lambda: code(WEB) == "InvalidAccessKeyId", "the key still works")

    def test_a_live_update(self) -> None:
        stack, closed = self.stack, self.stack.folder / "closed.camb"
        stack.compile(
            closed, site_is_public=[{"effect": "deny", "principal": "*", "action": "cos:*", "resource": f"{SITE}/old"}]
        )
        notes = stack.folder / ("nginx.log" if self.kind == "nginx-module" else "camvm.log")
        stack.replace_bundle(closed.read_bytes()[:-1])
        wait_until(lambda: "keeping the old bundle" in notes.read_text(), "the damage was not reported")
        self.expect(True, "GET /old", "site")
        stack.replace_bundle(closed.read_bytes())
        wait_until(lambda: call(stack.port, "GET", "/old", [("Host", host("site"))])[0] == 403, "it is still allowed")
        self.expect(True, "GET /new", "site")

    def test_the_store_gets_what_the_client_signed_and_none_of_its_claims(self) -> None:
        claims = [("X-Forwarded-For", "10.0.0.1"), ("X-Forwarded-Proto", "https")]
        sent = [("Host", host("site") + ":81"), ("x-cos-meta-a_b", "c"), *claims]
        self.assertEqual(call(self.stack.port, "GET", "/_camvm", sent, OFFICE)[0], 200)
        names = ["host", "x-cos-meta-a_b", "x-forwarded-for", "x-forwarded-proto"]
        self.assertEqual([Stub.last_headers[name] for name in names], [host("site") + ":81", "c", OFFICE, "http"])

    def test_a_slow_reader_gets_a_whole_download(self) -> None:
        connection = http.client.HTTPConnection("127.0.0.1", self.stack.port, timeout=20)
        self.addCleanup(connection.close)
        connection.request("GET", "/large", headers={"Host": host("site")})
        time.sleep(0.5)
        self.assertEqual(len(connection.getresponse().read()), Stub.LARGE)


class Served(Checks):
    """With `camvm serve` beside the gateway."""

    def test_an_outage_denies(self) -> None:
        self.stack.camvm.kill()
        self.stack.camvm.wait()
        Stub.reached.clear()
        self.assertEqual((call(self.stack.port, "GET", "/a", [("Host", host("site"))])[0], Stub.reached), (403, []))

    def test_the_log_has_a_refusals_request_id(self) -> None:
        reply = call(self.stack.port, "GET", "/a?torrent", [("Host", host("site"))])[1]
        request_id = ElementTree.fromstring(reply).findtext("RequestId")
        wait_until(lambda: f'"request_id":"{request_id}"' in self.stack.log.read_text(), "the id is not in the log")


class Nginx(Served):
    kind = "nginx"


class Envoy(Served):
    kind = "envoy"


class Module(Checks):
    kind = "nginx-module"


del Checks, Served
