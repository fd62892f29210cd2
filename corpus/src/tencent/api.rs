//! CAM's, the organisation's and STS's replies.

use super::{PAGE, SECRET, TOKEN, list, text};
use camvm_compiler::inside::is_built_in;
use serde_json::{Value, json};

const DEFAULT_CONTROL: &str = "FullQcloudAccess";
const FIRST_POLICY_ID: usize = 1000;

pub(super) struct Api<'a> {
    pub manifest: &'a Value,
    pub account: &'a Value,
    pub parameters: Value,
}

pub(super) fn error(code: &str) -> Value {
    json!({"Error": {"Code": code, "Message": "The mock refuses it."}})
}

fn number(id: &Value) -> u64 {
    text(id).parse().unwrap_or_default()
}

impl Api<'_> {
    fn names(&self) -> impl Iterator<Item = Value> {
        self.manifest["policies"].as_object().into_iter().flatten().map(|(name, _)| name.as_str().into())
    }

    fn policy(&self, name: &Value) -> Value {
        let is_preset = is_built_in(&text(name)) || list(&self.manifest["presets"]).contains(name);
        json!({"PolicyId": self.names().position(|own| own == *name).map(|place| FIRST_POLICY_ID + place), "PolicyName": name, "Type": 1 + u8::from(is_preset)})
    }

    fn asked_policy(&self) -> Value {
        self.names()
            .find(|name| self.policy(name)["PolicyId"] == self.parameters["PolicyId"])
            .unwrap_or_default()
    }

    fn document(&self, name: &Value) -> String {
        self.manifest["policies"][text(name)].to_string().replace('/', "\\/")
    }

    /// The holder whose `field` is this parameter, which must have Tencent's type.
    fn holder(&self, kind: &str, field: &str, parameter: &str) -> &Value {
        let id = |holder: &Value| {
            if parameter == "RoleId" {
                text(&holder[field]).into()
            } else {
                Value::from(number(&holder[field]))
            }
        };
        list(&self.account[kind])
            .iter()
            .find(|holder| id(holder) == self.parameters[parameter])
            .expect("the importer asks about what is listed")
    }

    fn page(&self, field: &str, items: impl Iterator<Item = Value>) -> Value {
        let (items, given): (Vec<_>, _) =
            (items.collect(), |name: &str| number(&self.parameters[name]) as usize);
        let (page, total) = match field {
            "Users" => (given("Marker"), None),
            "Items" => (given("Offset") / given("Limit"), Some("Total")),
            _ => (given("Page") - 1, Some("TotalNum")),
        };
        let mut reply = total.map_or(
            json!({"IsTruncated": items.len() > PAGE * (page + 1), "Marker": (page + 1).to_string()}),
            |total| json!({total: items.len()}),
        );
        reply[field] = items.chunks(PAGE).nth(page).map(<[_]>::to_vec).into();
        reply
    }

    fn attached(&self, holder: &Value) -> Value {
        let held = self.names().filter(|name| list(&holder["policies"]).contains(name));
        self.page("List", held.map(|name| json!({"PolicyId": self.policy(&name)["PolicyId"], "PolicyName": name, "PolicyType": "", "Deactived": 0})))
    }

    pub fn reply(&self, service: &str, action: &str) -> Value {
        match (service, action) {
            ("cam", _) => self.cam(action),
            ("organization", _) => self.organization(action),
            ("sts", "AssumeRole") => match text(&self.parameters["RoleArn"])
                .strip_prefix("qcs::cam::uin/")
                .and_then(|rest| rest.strip_suffix(":roleName/Auditor"))
            {
                Some(uin) => {
                    json!({"Credentials": {"TmpSecretId": format!("TEMP{uin}"), "TmpSecretKey": SECRET, "Token": TOKEN}})
                }
                None => error("ResourceNotFound.RoleNotFound"),
            },
            _ => error("InvalidAction"),
        }
    }

    fn cam(&self, action: &str) -> Value {
        let (account, each) = (self.account, |kind: &str| list(&self.account[kind]).iter());
        let user = |user: &Value| json!({"Uin": number(&user["uin"]), "Name": format!("user{}", text(&user["uin"])), "Uid": 7, "Remark": null});
        let (asked_user, asked_role) =
            (|| self.holder("users", "uin", "TargetUin"), || self.holder("roles", "id", "RoleId"));
        let boundary = |name: &Value| json!({"PolicyId": self.policy(name)["PolicyId"], "PolicyDocument": name.as_str().map(|_| self.document(name))});
        match action {
            "GetUserAppId" => json!({"Uin": "5", "OwnerUin": text(&account["uin"]), "AppId": number(&account["app_id"])}),
            "ListAccounts" => self.page("Users", [json!({"Uin": 0, "UserType": "Owner"})].into_iter().chain(each("users").map(user))),
            "ListGroups" => self.page("GroupInfo", each("groups").map(|group| json!({"GroupId": number(&group["id"]), "GroupName": format!("group{}", text(&group["id"]))}))),
            "ListUsersForGroup" => self.page("UserInfo", each("users").filter(|user| list(&user["groups"]).iter().any(|id| self.parameters["GroupId"] == number(id))).map(user)),
            "DescribeRoleList" => self.page("List", each("roles").map(|role| {
                let kind = if role["service_linked"] == true { "service_linked" } else { "user" };
                json!({"RoleId": text(&role["id"]), "RoleName": role["name"], "RoleType": kind, "PolicyDocument": self.document(&role["trust"])})
            })),
            "ListAttachedUserPolicies" => self.attached(asked_user()),
            "ListAttachedGroupPolicies" => self.attached(self.holder("groups", "id", "TargetGroupId")),
            "ListAttachedRolePolicies" => self.attached(asked_role()),
            "GetUserPermissionBoundary" => boundary(&asked_user()["boundary"]),
            "GetRolePermissionBoundary" if asked_role()["boundary"].is_null() => error("ResourceNotFound.PolicyIdNotFound"),
            "GetRolePermissionBoundary" => boundary(&asked_role()["boundary"]),
            "ListPolicies" => self.page("List", self.names().map(|name| self.policy(&name)).filter(|policy| (policy["Type"] == 2) == (self.parameters["Scope"] == "QCS"))),
            "GetPolicy" => {
                let name = self.asked_policy();
                json!({"PolicyName": name, "Type": self.policy(&name)["Type"], "PolicyDocument": self.document(&name), "PresetAlias": null})
            }
            _ => error("InvalidAction"),
        }
    }

    fn organization(&self, action: &str) -> Value {
        let each = |kind: &str| list(&self.manifest["organization"][kind]).iter();
        let levels = || {
            each("nodes")
                .map(|node| (1, &node["id"], node))
                .chain(each("members").map(|member| (2, &member["uin"], member)))
        };
        let has = |level: &Value, name: &Value| {
            if level["policies"].is_null() {
                name == DEFAULT_CONTROL
            } else {
                list(&level["policies"]).contains(name)
            }
        };
        match action {
            _ if self.manifest["organization"].is_null() => error("ResourceNotFound.OrganizationNotExist"),
            _ if self.account["uin"] != self.manifest["accounts"][0]["uin"] => {
                error("FailedOperation.OrganizationMemberNotManager")
            }
            "DescribeOrganization" => json!({"OrgId": 9, "IsManager": true, "RootNodeId": 1}),
            "DescribePolicyConfig" => json!({"Status": 1}),
            "DescribeOrganizationNodes" => self.page(
                "Items",
                each("nodes").map(
                    |node| json!({"NodeId": number(&node["id"]), "ParentNodeId": number(&node["parent"])}),
                ),
            ),
            "DescribeOrganizationMembers" => self.page(
                "Items",
                each("members").map(
                    |member| json!({"MemberUin": number(&member["uin"]), "NodeId": number(&member["node"])}),
                ),
            ),
            "ListPolicies" => self.page(
                "List",
                self.names()
                    .filter(|name| levels().any(|(.., level)| has(level, name)))
                    .map(|name| self.policy(&name)),
            ),
            "DescribePolicy" => {
                let name = self.asked_policy();
                json!({"PolicyName": name, "PolicyDocument": format!(r#"{{"strategyInfo":{},"version":"2.0"}}"#, self.document(&name))})
            }
            "ListTargetsForPolicy" => self.page(
                "List",
                levels()
                    .filter(|(.., level)| has(level, &self.asked_policy()))
                    .map(|(kind, id, _)| json!({"Uin": number(id), "RelatedType": kind})),
            ),
            _ => error("InvalidAction"),
        }
    }
}
