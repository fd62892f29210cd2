//! `camvm import tencent`, against a mock on loopback.

use crate::{Desk, Ran};
use camvm_corpus::tencent::{Mock, SECRET, TOKEN};
use camvm_corpus::{ACCOUNTS, Generator};
use serde_json::{Value, json};

/// A random set, without what Tencent cannot have.
fn account_set(seed: u64) -> Value {
    let mut manifest = Generator::uncrowded(seed).any_manifest();
    manifest["action_sets"].take();
    let mut manifest: Value = serde_json::from_str(
        &manifest.to_string().replace("permid/7", "cvm:Stop*").replace(r#""action_sets":null,"#, ""),
    )
    .unwrap();
    let presets = "AdministratorAccess FullQcloudAccess QcloudCOSFullAccess QcloudVPCReadOnlyAccess QCloudCmqQueueCreatorFullAccess QcloudCOSReadOnlyAccess";
    for (name, action) in
        presets.split(' ').zip(["*", "*", "cos:*", "vpc:Describe*", "cmqqueue:*", "cos:Get*"])
    {
        manifest["policies"][name] =
            json!({"version": "2.0", "statement": {"effect": "allow", "action": action, "resource": "*"}});
    }
    for (account, (_, app_id)) in manifest["accounts"].as_array_mut().unwrap().iter_mut().zip(ACCOUNTS) {
        (account["app_id"], account["grants"]) = (app_id.into(), json!([]));
        account["roles"]
            .as_array_mut()
            .unwrap()
            .iter_mut()
            .zip(41..)
            .for_each(|(role, id)| role["id"] = id.into());
    }
    manifest
}

impl Desk {
    /// The first account's key is in the environment, and each account has a profile.
    fn import(&self, mock: &Mock, secret: &str, flags: &str) -> Ran {
        for (uin, _) in ACCOUNTS {
            self.write(
                format!(".tccli/p{uin}.credential"),
                json!({"secretId": format!("AKID{uin}"), "secretKey": secret}).to_string(),
            );
        }
        let mut command = self.command(&format!("import tencent --endpoint {} {flags}", mock.endpoint));
        command
            .env_clear()
            .env("HOME", self.path(""))
            .envs([("TENCENTCLOUD_SECRET_ID", "AKID1000"), ("TENCENTCLOUD_SECRET_KEY", secret)]);
        command.output().unwrap().into()
    }
}

#[test]
fn random_sets_come_back_deciding_every_request_the_same() {
    let mut organized = 0;
    for seed in 0..12 {
        let (desk, manifest) = (Desk::new(), account_set(seed));
        desk.write("served.json", manifest.to_string());
        let is_all_members =
            manifest["organization"]["members"].as_array().is_some_and(|members| members.len() == 2);
        let accounts =
            if is_all_members { "--assume-role Auditor" } else { "--profile p1000 --profile p200000000000" };
        organized += usize::from(is_all_members);
        let mock = Mock::start(manifest);
        desk.import(&mock, SECRET, &format!("{accounts} --rate 5000 --object-acls --save saved -o live"))
            .exits(0)
            .says("Identity Center");
        desk.run("diff served.json live").exits(0).says("no difference");
        assert!(mock.calls().iter().all(|call| {
            ["Get", "List", "Describe", "AssumeRole", "/"].iter().any(|start| call.starts_with(start))
        }));

        drop(mock);
        desk.run("import tencent --from saved -o again").exits(0);
        assert!(desk.tree("live") == desk.tree("again"), "seed {seed}");
        let written = [desk.tree("live"), desk.tree("saved")].concat();
        assert!(written.iter().all(|(_, bytes)| {
            [SECRET, TOKEN].iter().all(|secret| !String::from_utf8_lossy(bytes).contains(secret))
        }));
    }
    assert!(organized > 0);
}

#[test]
fn a_fault_is_named_and_leaves_the_folder_as_it_was() {
    let (desk, refusal) =
        (Desk::new(), json!({"Error": {"Code": "AuthFailure.UnauthorizedOperation", "Message": "no"}}));
    let fresh = || Mock::start(account_set(0));
    desk.write("live/notes.txt", "mine");
    desk.import(&fresh(), SECRET, "--rate 5000 -o live").exits(0).says("object ACLs");
    let before = desk.tree("live");
    for (action, response, words) in [
        ("ListAttachedRolePolicies", refusal.clone(), "cam:ListAttachedRolePolicies"),
        ("GetUserPermissionBoundary", refusal.clone(), "UnauthorizedOperation"),
        ("DescribeOrganization", refusal, "--no-organization"),
        (
            "GetPolicy",
            json!({"PolicyName": "by-product", "Type": 1, "PolicyDocument": null}),
            "has no document",
        ),
        (
            "GetPolicy",
            json!({"PolicyName": "odd", "Type": 1, "PolicyDocument": "{\"version\": \"2.0\"}"}),
            "cannot be read at line",
        ),
        ("ListGroups", json!({"TotalNum": 3, "GroupInfo": [{"GroupId": 1}]}), "the list ended after 1 items"),
        ("ListUsersForGroup", json!({"TotalNum": 1, "UserInfo": [{"Uin": 77}]}), "has user 77"),
        ("/?policy", json!(403), "-1250000071.cos."),
    ] {
        let mock = fresh();
        mock.answer(action, response);
        desk.import(&mock, SECRET, "--rate 5000 -o live").exits(2).says(words);
        assert!(desk.tree("live") == before, "{action}");
    }
    assert!(
        !desk
            .import(&fresh(), "wrong-secret", "-o live")
            .exits(2)
            .says("SignatureFailure")
            .err
            .contains("wrong-secret")
    );
    desk.import(&fresh(), SECRET, "--rate 5000 -o company").exits(2).says("would be lost");
    desk.import(&fresh(), SECRET, "--rate 5000 -o live").exits(0);
    assert!(desk.tree("live") == before);
}

#[test]
fn a_member_that_cannot_see_its_organisation_is_told_so() {
    let manifest = (0..).map(account_set).find(|manifest| !manifest["organization"].is_null()).unwrap();
    Desk::new()
        .import(&Mock::start(manifest), SECRET, "--rate 5000 --profile p200000000000 -o live")
        .exits(0)
        .says("only its manager can read");
}
