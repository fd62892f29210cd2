"""The importer's mock, held to Tencent's shapes by Tencent's own SDK."""

import json
import shutil
import subprocess
import unittest
import warnings
from pathlib import Path
from typing import Any

from tencentcloud.cam.v20190116 import cam_client
from tencentcloud.cam.v20190116 import models as cam
from tencentcloud.common.credential import Credential
from tencentcloud.common.exception.tencent_cloud_sdk_exception import TencentCloudSDKException
from tencentcloud.common.profile.client_profile import ClientProfile
from tencentcloud.common.profile.http_profile import HttpProfile
from tencentcloud.organization.v20210331 import models as organization
from tencentcloud.organization.v20210331 import organization_client

DOCUMENT = {"version": "2.0", "statement": {"effect": "allow", "action": "name/cos:*", "resource": "*"}}
HOLDS = {"policies": ["p"], "boundary": "p"}
MANIFEST = {
    "policies": {"p": DOCUMENT},
    "accounts": [
        {
            "uin": "1",
            "app_id": "125",
            "groups": [{"id": 7, "policies": ["p"]}],
            "users": [{"uin": 2, "groups": [7], **HOLDS}],
            "roles": [{"name": "r", "id": "4611686018427387905", "trust": "p", **HOLDS}],
        }
    ],
    "organization": {"nodes": [{"id": 5, "policies": ["p"]}], "members": [{"uin": 1, "node": 5}]},
}
PAGE, OFFSET, ROLE = {"Page": 1, "Rp": 200}, {"Offset": 0, "Limit": 50}, {"RoleId": "4611686018427387905"}
# Each call, its parameters, and a field of its reply with the value that it must have.
Calls = list[tuple[str, dict[str, Any], str, Any]]
CAM: Calls = [
    ("GetUserAppId", {}, "AppId", 125),
    ("ListAccounts", {"MaxItems": 100}, "Users.1.Uin", 2),
    ("ListGroups", PAGE, "GroupInfo.0.GroupId", 7),
    ("ListUsersForGroup", {"GroupId": 7, **PAGE}, "UserInfo.0.Uin", 2),
    ("DescribeRoleList", PAGE, "List.0.RoleId", ROLE["RoleId"]),
    ("ListAttachedUserPolicies", {"TargetUin": 2, **PAGE}, "List.0.PolicyId", 1000),
    ("ListAttachedGroupPolicies", {"TargetGroupId": 7, **PAGE}, "TotalNum", 1),
    ("ListAttachedRolePolicies", {**ROLE, **PAGE}, "List.0.PolicyName", "p"),
    ("GetUserPermissionBoundary", {"TargetUin": 2}, "PolicyId", 1000),
    ("GetRolePermissionBoundary", ROLE, "PolicyId", 1000),
    ("ListPolicies", {"Scope": "Local", **PAGE}, "List.0.Type", 1),
    ("GetPolicy", {"PolicyId": 1000}, "PolicyName", "p"),
]
ORGANIZATION: Calls = [
    ("DescribeOrganization", {}, "IsManager", True),
    ("DescribePolicyConfig", {"OrganizationId": 9, "Type": 0}, "Status", 1),
    ("DescribeOrganizationNodes", OFFSET, "Items.0.ParentNodeId", 0),
    ("DescribeOrganizationMembers", OFFSET, "Items.0.NodeId", 5),
    ("ListPolicies", PAGE, "List.0.PolicyId", 1000),
    ("DescribePolicy", {"PolicyId": 1000}, "PolicyName", "p"),
    ("ListTargetsForPolicy", {"PolicyId": 1000, **PAGE}, "List.0.RelatedType", 1),
]


class Mock(unittest.TestCase):
    def setUp(self) -> None:
        program = Path(shutil.which("camvm") or "").with_name("examples") / "mock_tencent"
        mock = self.enterContext(subprocess.Popen([program], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True))
        assert mock.stdin and mock.stdout
        print(json.dumps(MANIFEST), file=mock.stdin, flush=True)
        address = mock.stdout.readline().strip().removeprefix("http://")
        self.profile = ClientProfile(httpProfile=HttpProfile(protocol="http", endpoint=address))

    def test_the_sdk_knows_every_parameter_and_field(self) -> None:
        # The SDK warns of a name that its models lack.
        self.enterContext(warnings.catch_warnings())
        warnings.simplefilter("error", UserWarning)
        services = [
            (cam_client.CamClient, cam, CAM),
            (organization_client.OrganizationClient, organization, ORGANIZATION),
        ]
        for make_client, models, calls in services:
            client = make_client(Credential("AKID1", "made-up-secret"), "", self.profile)
            for action, parameters, field, expected in calls:
                with self.subTest(action):
                    request = getattr(models, f"{action}Request")()
                    request.from_json_string(json.dumps(parameters))
                    value = getattr(client, action)(request)
                    for step in field.split("."):
                        value = value[int(step)] if step.isdigit() else getattr(value, step)
                    self.assertEqual(value, expected)

    def test_a_wrong_signature_is_refused(self) -> None:
        with self.assertRaisesRegex(TencentCloudSDKException, "SignatureFailure"):
            cam_client.CamClient(Credential("AKID1", "wrong"), "", self.profile).GetUserAppId(cam.GetUserAppIdRequest())
