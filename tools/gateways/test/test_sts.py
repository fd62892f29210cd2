"""From Tencent's STS clients to an upload with the credential that they got."""

import json
import time
import unittest
from collections.abc import Callable
from typing import Any
from urllib.parse import quote

from botocore.exceptions import ClientError
from qcloud_cos import CosServiceError
from sts.sts import Sts
from tencentcloud.common.credential import Credential
from tencentcloud.common.exception import TencentCloudSDKException
from tencentcloud.common.profile.client_profile import ClientProfile
from tencentcloud.common.profile.http_profile import HttpProfile
from tencentcloud.sts.v20180813.sts_client import StsClient

import clients
import stores
from signing import PRINCIPALS, WEB, Key
from stack import Stack

BUCKET = "site-1250000001"


def key_of(credentials: dict[str, str]) -> Key:
    return Key(credentials["TmpSecretId"], credentials["TmpSecretKey"], credentials["Token"])


class Issuing(unittest.TestCase):
    kind: str

    def setUp(self) -> None:
        self.stack = Stack(stores.s3)
        self.addCleanup(self.stack.stop)
        self.addCleanup(stores.empty_s3)
        self.stack.compile(self.stack.bundle)
        self.sts = f"127.0.0.1:{self.stack.sts_port}"
        self.stack.start_camvm("--sts", self.sts)
        self.stack.start_gateway(self.kind)
        self.store = clients.boto(self.stack.store_port)
        self.store.create_bucket(Bucket=BUCKET)

    def one_folder(self, seconds: int) -> tuple[Key, int]:
        config = {
            "url": f"http://{self.sts}/",
            "domain": self.sts,
            "region": clients.REGION,
            "duration_seconds": seconds,
            "secret_id": WEB.secret_id,
            "secret_key": WEB.secret_key,
            "bucket": BUCKET,
            "allow_prefix": ["up loads/*"],
            "allow_actions": ["name/cos:PutObject"],
        }
        issuer = Sts(config)
        self.assertEqual(issuer.url, f"http://{self.sts}/")
        reply = issuer.get_credential()
        return Key(*(reply["credentials"][name] for name in ["tmpSecretId", "tmpSecretKey", "sessionToken"])), reply[
            "expiredTime"
        ]

    def upload(self, key: Key, name: str) -> list[tuple[int, str] | None]:
        """How it fails with Tencent's client, and with boto3's versions 4 and 2."""

        def failure(client: Any) -> tuple[int, str] | None:
            try:
                client.put_object(Bucket=BUCKET, Key=name, Body=b"uploaded")
            except CosServiceError as error:
                return error.get_status_code(), error.get_error_code()
            except ClientError as error:
                return error.response["ResponseMetadata"]["HTTPStatusCode"], error.response["Error"]["Code"]
            self.assertEqual(self.store.get_object(Bucket=BUCKET, Key=name)["Body"].read(), b"uploaded")
            self.store.delete_object(Bucket=BUCKET, Key=name)
            return None

        port = self.stack.port
        return [
            failure(client)
            for client in [clients.tencent(port, key), clients.boto(port, "s3v4", key), clients.boto(port, "s3", key)]
        ]

    def test_a_refused_upload_does_not_spoil_the_next(self) -> None:
        s3 = clients.boto(self.stack.port, "s3v4", self.one_folder(600)[0])
        self.assertRaises(ClientError, s3.put_object, Bucket=BUCKET, Key="other/a", Body=b"a")
        s3.put_object(Bucket=BUCKET, Key="up loads/a", Body=b"a")
        self.assertEqual(self.store.list_objects_v2(Bucket=BUCKET)["KeyCount"], 1)

    def test_a_one_folder_credential(self) -> None:
        (brief, expires), (key, _) = self.one_folder(1), self.one_folder(600)
        self.assertEqual(self.upload(key, "up loads/a"), [None] * 3)
        self.assertEqual(self.upload(key, "other/a"), [(403, "AccessDenied")] * 3)
        time.sleep(max(0, expires + 1 - time.time()))
        self.assertEqual(self.upload(brief, "up loads/a"), [(400, "ExpiredToken")] * 3)
        self.assertEqual(self.store.list_objects_v2(Bucket=BUCKET)["KeyCount"], 0)


class Module(Issuing):
    kind = "nginx-module"

    def api(self, key: Key, method: str) -> Callable[..., Any]:
        client = StsClient(
            Credential(*key), clients.REGION, ClientProfile(httpProfile=HttpProfile("http", self.sts, method))
        )
        return lambda action, **parameters: json.loads(client.call(action, parameters))["Response"]

    def test_the_tc3_client(self) -> None:
        statement = {
            "effect": "allow",
            "action": "cos:PutObject",
            "resource": f"qcs::cos::uid/1250000001:{BUCKET}/a+b/*",
        }
        policy = quote(json.dumps({"version": "2.0", "statement": [statement]}))
        for method in ["POST", "GET"]:
            key = key_of(
                self.api(WEB, method)("GetFederationToken", Name="web", Policy=policy, DurationSeconds=600)[
                    "Credentials"
                ]
            )
            self.assertEqual(self.api(key, method)("GetCallerIdentity")["Arn"], PRINCIPALS[WEB])
            self.assertEqual(self.upload(key, "a b/c"), [(403, "AccessDenied")] * 3)
            with self.assertRaisesRegex(TencentCloudSDKException, "UnauthorizedOperation"):
                self.api(key, method)("GetFederationToken", Name="again", Policy=policy)


class Nginx(Issuing):
    kind = "nginx"


class Envoy(Issuing):
    kind = "envoy"


del Issuing
