"""The same checks through real nginx and real Envoy."""

import json
import unittest
from collections.abc import Callable
from typing import Any

import requests
from qcloud_cos import CosConfig, CosS3Client, CosServiceError
from stack import OFFICE, OUTSIDE, Headers, Stack, Store, call, host, wait_until

ANALYST, WEB = ("X-Api-Key", "example-key-analyst"), ("X-Api-Key", "example-key-web")
ADMIN = "qcs::cam::uin/100000000001:uin/100000000011"
SITE = "qcs::cos:ap-guangzhou:uid/1250000001:site-1250000001"


def deny(action: str, key: str, value: str) -> dict[str, Any]:
    return {"effect": "deny", "action": action, "resource": "*", "condition": {"string_equal": {key: value}}}


EXTRA = {
    "publish_site": [
        {"effect": "allow", "action": "cos:*", "resource": [f"{SITE}/*"]},
        {"effect": "deny", "action": "cos:DeleteObject", "resource": f"{SITE}/keep"},
        deny("cos:PutObject", "cos:x-cos-acl", "public-read"),
        deny("cos:PutObject", "cos:content-length", "13"),
    ],
    "reports_from_office": [deny("cos:GetObject", "cos:response-content-type", "text%2Fhtml"), deny("cos:*", "cos:secure-transport", "true")],
}


class Checks(unittest.TestCase):
    kind: str

    def setUp(self) -> None:
        self.stack = Stack()
        self.addCleanup(self.stack.stop)
        self.stack.compile(self.stack.bundle, **EXTRA)
        self.stack.start_camvm("--decision-log", self.stack.log)
        self.stack.start_gateway(self.kind)
        wait_until(lambda: call(self.stack.port, "GET", "/", [("Host", host("site"))])[0] == 403, "the gateway is not ready")

    def expect(self, allowed: bool, line: str, bucket: str, headers: Headers = (), source: str = OFFICE, body: bytes = b"") -> None:
        """An allowed call reaches the store unchanged. Any other gets 403, no reason, and reaches nothing."""
        Store.reached.clear()
        method, target = line.split(" ")
        status, reply = call(self.stack.port, method, target, [("Host", host(bucket)), *headers], source, body)
        self.assertEqual((status, Store.reached), (200, [line]) if allowed else (403, []), f"{line} {headers}")
        self.assertNotRegex(reply.decode(), "deny|policy|camvm")

    def test_allow_and_deny(self) -> None:
        self.expect(True, "GET /index.html", "site")
        self.expect(False, "PUT /index.html", "site")
        self.expect(True, "PUT /index.html", "site", [WEB], body=b"twelve bytes")
        self.expect(False, "PUT /index.html", "site", [WEB, ("X-Original-Content-Length", "1")], body=b"thirteen byte")
        self.expect(True, "GET /q1.pdf", "reports", [ANALYST])
        self.expect(False, "GET /q1.pdf", "reports", [ANALYST], OUTSIDE)
        self.expect(False, "GET /payroll/may.csv", "reports", [ANALYST])

    def test_paths_are_decoded_once(self) -> None:
        for target in ["/%70ayroll/a", "/payroll%2Fa", "/x/../payroll/a", "/x/%2e%2e/payroll/a", "//payroll/a", "/./payroll/a"]:
            self.expect(False, f"GET {target}", "reports", [ANALYST])
        self.expect(True, "GET /payroll%252Fa", "reports", [ANALYST])
        self.expect(False, "GET /published/../q1.pdf", "reports")

    def test_unmapped_calls_are_denied(self) -> None:
        self.expect(False, "GET /index.html?torrent", "site", [WEB])
        self.expect(False, "POST /", "site", [WEB], body=b"a form")
        self.expect(False, "PUT /a", "site", [WEB, ("x-cos-copy-source", host("reports") + "/q1.pdf")])
        self.expect(True, "PUT /a", "site", [WEB, ("x-cos-copy-source", host("reports") + "/published/a")])
        listing = "<Delete><Object><Key>{}</Key></Object></Delete>"
        self.expect(False, "POST /?delete", "site", [WEB], body=listing.format("keep").encode())
        # Only Envoy can show camvm the body.
        self.expect(self.kind == "envoy", "POST /?delete", "site", [WEB], body=listing.format("old").encode())

    def test_repeats_and_spellings_do_not_slip_past(self) -> None:
        self.expect(True, "PUT /a", "site", [WEB, ("x-cos-acl", "private")])
        for values in [["public-read"], ["private", "public-read"], ["public-read", "private"], ["private, public-read"], ["Public-Read"]]:
            self.expect(False, "PUT /a", "site", [WEB, *(("x-cos-acl", value) for value in values)])
        self.expect(True, "GET /a?response-content-type=text/plain", "reports", [ANALYST])
        for value in ["text%2Fhtml", "text/html", "%74ext%2fhtml", "a&response-content-type=text/html"]:
            self.expect(False, f"GET /a?response-content-type={value}", "reports", [ANALYST])

    def test_a_clients_own_claims_are_removed(self) -> None:
        for source in [OUTSIDE, "127.0.0.1"]:
            self.expect(False, "GET /q1.pdf", "reports", [("X-Camvm-Principal", ADMIN)], source)
            self.expect(False, "GET /q1.pdf", "reports", [ANALYST, ("X-Forwarded-For", OFFICE)], source)
        self.expect(False, "GET /q1.pdf", "reports", [("X-Original-URI", "/published/a")])
        self.expect(True, "GET /q1.pdf", "reports", [ANALYST, ("X-Forwarded-Proto", "https")])

    def test_a_live_update_and_then_an_outage(self) -> None:
        stack, closed = self.stack, self.stack.folder / "closed.camb"
        stack.compile(closed, site_is_public=[{"effect": "deny", "principal": "*", "action": "cos:*", "resource": f"{SITE}/old"}])
        stack.publish(closed.read_bytes()[:-1], "camvm_bundle_refusals_total")
        self.expect(True, "GET /old", "site")
        stack.publish(closed.read_bytes(), "camvm_bundle_loads_total")
        self.expect(False, "GET /old", "site")
        self.expect(True, "GET /new", "site")
        stack.camvm.kill()
        stack.camvm.wait()
        self.expect(False, "GET /new", "site")

    def client(self) -> CosS3Client:
        """Tencent's client, sending to the gateway's address alone. The keys are made up: nothing checks them."""
        session = requests.Session()
        session.trust_env = False
        session.headers.update([WEB])
        address = f"127.0.0.1:{self.stack.port}"
        config = CosConfig(Region="ap-guangzhou", SecretId="id", SecretKey="key", Scheme="http", IP="127.0.0.1", Port=self.stack.port, AutoSwitchDomainOnRetry=False)
        self.assertTrue(config.uri("site-1250000001", "a").startswith(f"http://{address}/"))
        return CosS3Client(config, retry=0, session=session)

    def test_tencents_client(self) -> None:
        cos, bucket = self.client(), {"Bucket": "site-1250000001"}
        key = {**bucket, "Key": "目录/a b+%2F.txt"}
        upload, source = {**key, "UploadId": "u"}, {**bucket, "Key": "源 1", "Region": "ap-guangzhou"}
        tags = {"TagSet": {"Tag": [{"Key": "k", "Value": "v"}]}}
        on_key: list[tuple[str, Callable[[], Any]]] = [
            ("PutObject content-length=2 content-type=a/b x-cos-acl=private x-cos-storage-class=ARCHIVE",
             lambda: cos.put_object(**key, Body=b"hi", ContentType="a/b", ACL="private", StorageClass="ARCHIVE")),
            ("GetObject response-content-type=image%2Fpng versionid=v%2F1", lambda: cos.get_object(**key, VersionId="v/1", ResponseContentType="image/png")),
            ("HeadObject", lambda: cos.head_object(**key)),
            ("DeleteObject versionid=v", lambda: cos.delete_object(**key, VersionId="v")),
            ("GetObjectACL", lambda: cos.get_object_acl(**key)),
            ("PutObjectACL x-cos-acl=private", lambda: cos.put_object_acl(**key, ACL="private")),
            ("PutObjectTagging", lambda: cos.put_object_tagging(**key, Tagging=tags)),
            ("GetObjectTagging", lambda: cos.get_object_tagging(**key)),
            ("DeleteObjectTagging", lambda: cos.delete_object_tagging(**key)),
            ("InitiateMultipartUpload", lambda: cos.create_multipart_upload(**key)),
            ("UploadPart", lambda: cos.upload_part(**upload, Body=b"hi", PartNumber=1)),
            ("ListParts", lambda: cos.list_parts(**upload)),
            ("CompleteMultipartUpload", lambda: cos.complete_multipart_upload(**upload, MultipartUpload={"Part": [{"ETag": "e", "PartNumber": 1}]})),
            ("AbortMultipartUpload", lambda: cos.abort_multipart_upload(**upload)),
            ("AppendObject", lambda: cos.append_object(**key, Position=0, Data=b"hi")),
            ("PostObjectRestore", lambda: cos.restore_object(**key, RestoreRequest={"Days": 1})),
        ]
        on_bucket: list[tuple[str, Callable[[], Any]]] = [
            ("PutBucket", lambda: cos.create_bucket(**bucket)),
            ("HeadBucket", lambda: cos.head_bucket(**bucket)),
            ("DeleteBucket", lambda: cos.delete_bucket(**bucket)),
            ("GetBucket prefix=a%2Fb", lambda: cos.list_objects(**bucket, Prefix="a/b", Delimiter="/")),
            ("GetBucketObjectVersions", lambda: cos.list_objects_versions(**bucket)),
            ("ListMultipartUploads", lambda: cos.list_multipart_uploads(**bucket)),
            ("GetBucketACL", lambda: cos.get_bucket_acl(**bucket)),
            ("PutBucketACL", lambda: cos.put_bucket_acl(**bucket, ACL="private")),
            ("PutBucketPolicy", lambda: cos.put_bucket_policy(**bucket, Policy={})),
            ("GetBucketPolicy", lambda: cos.get_bucket_policy(**bucket)),
            ("DeleteBucketPolicy", lambda: cos.delete_bucket_policy(**bucket)),
            ("PutBucketTagging", lambda: cos.put_bucket_tagging(**bucket, Tagging=tags)),
            ("GetBucketTagging", lambda: cos.get_bucket_tagging(**bucket)),
            ("PutBucketVersioning", lambda: cos.put_bucket_versioning(**bucket, Status="Enabled")),
            ("GetBucketVersioning", lambda: cos.get_bucket_versioning(**bucket)),
        ]
        copied = [("PutObject", key["Key"]), ("GetObject", source["Key"])]
        calls = [([(check, key["Key"])], send) for check, send in on_key] + [([(check, "")], send) for check, send in on_bucket]
        calls += [(copied, lambda: cos.copy_object(**key, CopySource=source)), (copied, lambda: cos.upload_part_copy(**upload, PartNumber=1, CopySource=source))]
        for checks, send in calls:
            with self.subTest(checks):
                self.assert_checks(checks, send)
        with self.assertRaises(CosServiceError) as denied:
            cos.put_object(**key, Body=b"hi", ACL="public-read")
        self.assertEqual(denied.exception.get_status_code(), 403)

    def assert_checks(self, checks: list[tuple[str, str]], send: Callable[[], Any]) -> None:
        """Each check is an action with some of its context, and a key. The decision log must show just those."""
        def logged() -> list[str]:
            return self.stack.log.read_text().splitlines()

        def all_logged() -> bool:
            return len(logged()) == self.stack.metric("camvm_decisions_total") + self.stack.metric("camvm_unmapped_total")

        wait_until(all_logged, "the log is behind")
        before = len(logged())
        send()
        wait_until(all_logged, "the log is behind")
        decided = [json.loads(line)["request"] for line in logged()[before:]]
        self.assertEqual([(request["action"], request["resource"]) for request in decided], [(f"cos:{check.split()[0]}", f"{SITE}/{key}") for check, key in checks])
        for request, (check, _) in zip(decided, checks):
            self.assertLessEqual({f"cos:{pair}" for pair in check.split()[1:]}, {f"{name}={value}" for name, value in request["context"].items()})


class Nginx(Checks):
    kind = "nginx"


class Envoy(Checks):
    kind = "envoy"


del Checks
