"""Real clients and a real S3 store, under a policy for one folder."""

import random
import unittest
from collections.abc import Callable
from typing import Any
from urllib.parse import urlsplit

import requests
from boto3.s3.transfer import TransferConfig
from botocore.exceptions import ClientError
from qcloud_cos import CosServiceError

import clients
import stores
from stack import Stack, call

BUCKET, MIB = "shared-1250000001", 1 << 20
CONTENT = random.Random(1).randbytes(11 * MIB)
ACTIONS = """PutObject PostObject GetObject HeadObject DeleteObject GetBucket InitiateMultipartUpload ListMultipartUploads
    ListParts UploadPart CompleteMultipartUpload AbortMultipartUpload"""
ONE_FOLDER = {
    "effect": "allow",
    "action": [f"name/cos:{action}" for action in ACTIONS.split()],
    "resource": f"qcs::cos:ap-guangzhou:uid/1250000001:{BUCKET}/doc/*",
}
UNTOUCHED = {"other/secret": b"secret"}


class Clients(unittest.TestCase):
    kind: str

    def setUp(self) -> None:
        self.stack = Stack(stores.s3)
        self.addCleanup(self.stack.stop)
        self.stack.compile(self.stack.bundle, publish_site=[ONE_FOLDER])
        self.stack.start(self.kind)
        self.store = clients.boto(self.stack.store_port)
        self.store.create_bucket(Bucket=BUCKET)
        self.addCleanup(stores.empty_s3)
        self.store.put_object(Bucket=BUCKET, Key="other/secret", Body=b"secret")
        self.file = self.stack.folder / "big.bin"
        self.file.write_bytes(CONTENT)

    def assert_stored(self, expected: dict[str, bytes]) -> None:
        """As the store itself has them, past the gateway."""
        keys = [entry["Key"] for entry in self.store.list_objects(Bucket=BUCKET)["Contents"]]
        self.assertEqual(keys, sorted({**expected, **UNTOUCHED}))
        for key, content in {**expected, **UNTOUCHED}.items():
            self.assertTrue(self.store.get_object(Bucket=BUCKET, Key=key)["Body"].read() == content, key)

    def assert_in_parts(self, key: str) -> None:
        self.assertRegex(self.store.head_object(Bucket=BUCKET, Key=key)["ETag"], r'-[2-9]"$')

    def fetch(self, url: str) -> tuple[int, bytes]:
        parts = urlsplit(url)
        headers = [("Host", parts.netloc)]
        return call(self.stack.port, "GET", f"{parts.path}?{parts.query}", headers)

    def assert_refused(self, *calls: Callable[[], Any]) -> None:
        for number, send in enumerate(calls):
            with self.subTest(number), self.assertRaises((CosServiceError, ClientError)) as refused:
                send()
            error = refused.exception
            code = error.response["Error"]["Code"] if isinstance(error, ClientError) else error.get_error_code()
            self.assertEqual(code, "AccessDenied")

    def test_tencents_client(self) -> None:
        cos, name, copy = clients.tencent(self.stack.port), "doc/目录/a b+c,d.bin", "doc/copy.bin"

        def copy_from(source: str, key: str) -> Any:
            return cos.copy_object(BUCKET, key, {"Bucket": BUCKET, "Key": source, "Region": clients.REGION})

        def delete(*keys: str) -> Any:
            return cos.delete_objects(BUCKET, {"Object": [{"Key": key} for key in keys]})

        cos.upload_file(BUCKET, name, str(self.file), PartSize=5)
        self.assert_in_parts(name)
        copy_from(name, copy)
        self.assertEqual([entry["Key"] for entry in cos.list_objects(BUCKET, Prefix="doc/")["Contents"]], [copy, name])
        self.assertTrue(cos.get_object(BUCKET, name)["Body"].get_raw_stream().read() == CONTENT)
        self.assertTrue(self.fetch(clients.tencent_link(BUCKET, copy)) == (200, CONTENT))
        self.assertEqual(self.fetch(clients.tencent_link(BUCKET, "other/secret"))[0], 403)
        self.assert_refused(
            lambda: cos.upload_file(BUCKET, "other/big.bin", str(self.file), PartSize=5),
            lambda: cos.list_objects(BUCKET, Prefix="other/"),
            lambda: cos.list_objects(BUCKET),
            lambda: copy_from("other/secret", copy),
            lambda: copy_from(name, "other/secret"),
            lambda: delete(copy, "other/secret"),
        )
        self.assert_stored({name: CONTENT, copy: CONTENT})
        delete(name, copy)
        self.assert_stored({})

    def test_boto3(self) -> None:
        s3, name, copy = clients.boto(self.stack.port), "doc/目录/a b+c,d.bin", "doc/copy.bin"
        version_2 = clients.boto(self.stack.port, "s3")
        in_parts = TransferConfig(multipart_threshold=5 * MIB, multipart_chunksize=5 * MIB)

        def delete(*keys: str) -> Any:
            return s3.delete_objects(Bucket=BUCKET, Delete={"Objects": [{"Key": key} for key in keys]})

        def post(signer: Any, key: str) -> int:
            signed = signer.generate_presigned_post(BUCKET, key)
            files = {"file": ("form.txt", b"by form")}
            return requests.post(signed["url"], signed["fields"], files=files, timeout=20).status_code

        s3.upload_file(str(self.file), BUCKET, name, Config=in_parts)
        s3.copy({"Bucket": BUCKET, "Key": name}, BUCKET, copy, Config=in_parts)
        self.assert_in_parts(name)
        self.assert_in_parts(copy)
        self.assertEqual(
            [entry["Key"] for entry in s3.list_objects_v2(Bucket=BUCKET, Prefix="doc/")["Contents"]], [copy, name]
        )
        for signer in [s3, version_2]:
            self.assertTrue(
                self.fetch(signer.generate_presigned_url("get_object", {"Bucket": BUCKET, "Key": name}))
                == (200, CONTENT)
            )
            self.assertEqual(
                self.fetch(signer.generate_presigned_url("get_object", {"Bucket": BUCKET, "Key": "other/secret"}))[0],
                403,
            )
        for signer in [s3, version_2]:
            self.assertEqual([post(signer, "doc/${filename}"), post(signer, "other/${filename}")], [204, 403])
        version_2.put_object(
            Bucket=BUCKET, Key="doc/form.txt", Body=b"by form", ContentType="a/b", Metadata={"a": "b  c"}
        )
        self.assertEqual(version_2.list_objects_v2(Bucket=BUCKET, Prefix="doc/")["KeyCount"], 3)
        self.assert_refused(
            lambda: s3.put_object(Bucket=BUCKET, Key="other/a", Body=b"a"),
            lambda: s3.create_multipart_upload(Bucket=BUCKET, Key="other/a"),
            lambda: s3.list_objects_v2(Bucket=BUCKET, Prefix="other/"),
            lambda: s3.copy_object(Bucket=BUCKET, Key=copy, CopySource=f"{BUCKET}/other/secret"),
            lambda: delete(copy, "other/secret"),
        )
        self.assert_stored({name: CONTENT, copy: CONTENT, "doc/form.txt": b"by form"})
        delete(name, copy, "doc/form.txt")
        self.assert_stored({})

    def test_rclone(self) -> None:
        def rclone(*arguments: Any) -> bytes:
            done = clients.rclone(self.stack.port, *arguments)
            self.assertEqual(done.returncode, 0, done.stderr.decode())
            return done.stdout

        doc, other = f"cos:{BUCKET}/doc/in", f"cos:{BUCKET}/other/in"
        rclone("copy", self.file, doc, "--s3-upload-cutoff", "5M", "--s3-chunk-size", "5M")
        self.assert_in_parts("doc/in/big.bin")
        rclone("copyto", f"{doc}/big.bin", f"{doc}/a b.bin")
        self.assertEqual(rclone("lsf", doc), b"a b.bin\nbig.bin\n")
        self.assertTrue(rclone("cat", f"{doc}/a b.bin") == CONTENT)
        self.assertTrue(
            self.fetch(rclone("link", "--expire", "1m", f"{doc}/big.bin").decode().strip()) == (200, CONTENT)
        )
        for outside in [
            ["copy", str(self.file), other],
            ["lsf", other],
            ["copy", f"cos:{BUCKET}/other", doc],
            ["delete", f"cos:{BUCKET}"],
        ]:
            self.assertRegex(clients.rclone(self.stack.port, *outside).stderr.decode(), "status code: 403")
        self.assert_stored({"doc/in/big.bin": CONTENT, "doc/in/a b.bin": CONTENT})
        rclone("delete", doc)
        self.assert_stored({})


class Module(Clients):
    kind = "nginx-module"


class Envoy(Clients):
    kind = "envoy"


del Clients
