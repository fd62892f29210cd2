"""What each call of Tencent's client is checked as, by the decision log."""

import json
import unittest
from collections.abc import Callable
from typing import Any

from qcloud_cos import CosServiceError

import clients
from stack import Stack, wait_until
from test_gateways import EXTRA, SITE


class Calls(unittest.TestCase):
    kind: str

    def setUp(self) -> None:
        self.stack = Stack()
        self.addCleanup(self.stack.stop)
        self.stack.compile(self.stack.bundle, **EXTRA)
        self.stack.start(self.kind)

    def test_tencents_client(self) -> None:
        cos, bucket = clients.tencent(self.stack.port), {"Bucket": "site-1250000001"}
        key = {**bucket, "Key": "目录/a b+%2F.txt"}
        upload, source = {**key, "UploadId": "u"}, {**bucket, "Key": "源 1", "Region": "ap-guangzhou"}
        tags = {"TagSet": {"Tag": [{"Key": "k", "Value": "v"}]}}
        on_key: list[tuple[str, Callable[[], Any]]] = [
            (
                "PutObject content-length=2 content-type=a/b x-cos-acl=private x-cos-storage-class=ARCHIVE",
                lambda: cos.put_object(**key, Body=b"hi", ContentType="a/b", ACL="private", StorageClass="ARCHIVE"),
            ),
            (
                "GetObject response-content-type=image%2Fpng versionid=v%2F1",
                lambda: cos.get_object(**key, VersionId="v/1", ResponseContentType="image/png"),
            ),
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
            (
                "CompleteMultipartUpload",
                lambda: cos.complete_multipart_upload(
                    **upload, MultipartUpload={"Part": [{"ETag": "e", "PartNumber": 1}]}
                ),
            ),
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
        calls = [([(check, key["Key"])], send) for check, send in on_key] + [
            ([(check, "a/b" if "prefix" in check else "")], send) for check, send in on_bucket
        ]
        calls += [
            (copied, lambda: cos.copy_object(**key, CopySource=source)),
            (copied, lambda: cos.upload_part_copy(**upload, PartNumber=1, CopySource=source)),
        ]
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
            return len(logged()) == self.stack.metric("camvm_decisions_total") + self.stack.metric(
                "camvm_unmapped_total"
            )

        wait_until(all_logged, "the log is behind")
        before = len(logged())
        send()
        wait_until(all_logged, "the log is behind")
        decided = [json.loads(line)["request"] for line in logged()[before:]]
        self.assertEqual(
            [(request["action"], request["resource"]) for request in decided],
            [(f"cos:{check.split()[0]}", f"{SITE}/{key}") for check, key in checks],
        )
        for request, (check, _) in zip(decided, checks):
            self.assertLessEqual(
                {f"cos:{pair}" for pair in check.split()[1:]},
                {f"{name}={value}" for name, value in request["context"].items()},
            )


class Nginx(Calls):
    kind = "nginx"


class Envoy(Calls):
    kind = "envoy"


del Calls
