"""Real clients that send to one port on loopback, with made-up keys and no look-up of any other."""

import os
import subprocess
from pathlib import Path
from typing import Any

import boto3
import botocore.config
import requests
from qcloud_cos import CosConfig, CosS3Client

from signing import WEB, Key

REGION = "ap-guangzhou"

for name in [name for name in os.environ if name.upper().startswith("AWS_") or name.upper().endswith("_PROXY")]:
    del os.environ[name]
os.environ.update(AWS_EC2_METADATA_DISABLED="true", AWS_CONFIG_FILE=os.devnull, AWS_SHARED_CREDENTIALS_FILE=os.devnull)


def tencent(port: int, key: Key = WEB) -> CosS3Client:
    session = requests.Session()
    session.trust_env = False
    config = CosConfig(
        Region=REGION,
        SecretId=key.secret_id,
        SecretKey=key.secret_key,
        Token=key.token,
        Scheme="http",
        IP="127.0.0.1",
        Port=port,
        AutoSwitchDomainOnRetry=False,
    )
    assert config.uri("site-1250000001", "a").startswith(f"http://127.0.0.1:{port}/")
    return CosS3Client(config, retry=0, session=session)


def tencent_link(bucket: str, key: str) -> str:
    """A signed URL for the bucket's own host. Making one sends nothing."""
    config = CosConfig(Region=REGION, SecretId=WEB.secret_id, SecretKey=WEB.secret_key)
    return str(CosS3Client(config).get_presigned_download_url(bucket, key))


def boto(port: int, signature: str = "s3v4", key: Key = WEB) -> Any:
    config = botocore.config.Config(
        signature_version=signature, s3={"addressing_style": "path"}, retries={"total_max_attempts": 1}
    )
    return boto3.client(
        "s3",
        endpoint_url=f"http://127.0.0.1:{port}",
        region_name=REGION,
        aws_access_key_id=key.secret_id,
        aws_secret_access_key=key.secret_key,
        aws_session_token=key.token,
        config=config,
    )


def rclone(port: int, *arguments: str | Path) -> subprocess.CompletedProcess[bytes]:
    """Its remote is `cos:`."""
    remote = {
        "TYPE": "s3",
        # With the provider TencentCOS it would put the bucket in the host, and look that name up.
        "PROVIDER": "Other",
        "FORCE_PATH_STYLE": "true",
        "ACL": "private",
        "STORAGE_CLASS": "STANDARD",
        "ENDPOINT": f"http://127.0.0.1:{port}",
        "ENV_AUTH": "false",
        "ACCESS_KEY_ID": WEB.secret_id,
        "SECRET_ACCESS_KEY": WEB.secret_key,
        "NO_CHECK_BUCKET": "true",
    }
    environment = {**os.environ, **{f"RCLONE_CONFIG_COS_{name}": value for name, value in remote.items()}}
    flags = ["--config", os.devnull, "--retries", "1", "--low-level-retries", "1"]
    return subprocess.run(["rclone", *flags, *arguments], env=environment, capture_output=True, timeout=60, check=False)
