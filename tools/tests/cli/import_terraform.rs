//! `camvm import terraform`.

use crate::{Desk, policy};
use serde_json::{Value, json};

const SECRET: &str = "a-users-secret-key";

fn document(effect: &str, action: &str) -> String {
    policy(&format!(r#"{{"effect": "{effect}", "action": "{action}", "resource": "*"}}"#))
}

/// Each resource's type, name and values.
fn resources() -> Vec<(&'static str, &'static str, Value)> {
    vec![
        ("user_info", "me", json!({"owner_uin": "100", "app_id": "125"})),
        ("cam_user", "kim", json!({"id": "kim", "name": "kim", "uin": 101, "secret_key": SECRET})),
        ("cam_group", "ops", json!({"id": "7", "name": "ops"})),
        ("cam_group_membership", "ops", json!({"group_id": "7", "user_names": ["kim"], "user_ids": null})),
        ("cam_policy", "run", json!({"id": "31", "name": "run", "document": document("allow", "cvm:*")})),
        (
            "cam_policy",
            "keep",
            json!({"id": "32", "name": "keep", "document": document("deny", "cvm:Terminate*")}),
        ),
        ("cam_group_policy_attachment", "run", json!({"group_id": "7", "policy_id": "31"})),
        ("cam_user_policy_attachment", "keep", json!({"user_name": "kim", "user_id": "", "policy_id": 32})),
        (
            "cos_bucket",
            "files",
            json!({"bucket": "files-125", "acl": "private", "acl_body": "", "cos_bucket_url": "https://files-125.cos.ap-chengdu.myqcloud.com"}),
        ),
        ("organization_org_manage_policy_config", "on", json!({"policy_type": "SERVICE_CONTROL_POLICY"})),
        ("organization_org_member", "me", json!({"id": "100", "node_id": 1})),
        (
            "organization_org_manage_policy",
            "calm",
            json!({"policy_id": "5", "name": "calm", "content": document("deny", "cvm:Reset*")}),
        ),
        (
            "organization_org_manage_policy_target",
            "calm",
            json!({"policy_id": 5, "target_id": 1, "target_type": "NODE"}),
        ),
    ]
}

fn entry(kind: &str, name: &str) -> Value {
    let mode = if kind == "user_info" { "data" } else { "managed" };
    json!({"address": format!("tencentcloud_{kind}.{name}"), "mode": mode, "type": format!("tencentcloud_{kind}"), "name": name})
}

fn with(mut object: Value, field: &str, value: Value) -> Value {
    object[field] = value;
    object
}

fn raw(resources: Vec<(&str, &str, Value)>) -> String {
    let resources = resources
        .into_iter()
        .map(|(kind, name, values)| with(entry(kind, name), "instances", json!([{"attributes": values}])));
    json!({"version": 4, "resources": resources.collect::<Value>()}).to_string()
}

fn imported() -> Desk {
    let desk = Desk::new();
    desk.write("state.json", raw(resources()));
    desk.run("import terraform state.json -o live").exits(0);
    desk
}

/// It detaches the deny, and a module attaches `run` to a new user, whose name it is given in this way.
fn plan(references: Value) -> String {
    let change = |entry, action: &str, before: Value, after: Value, unknown: Value| {
        with(
            entry,
            "change",
            json!({"actions": [action], "before": before, "after": after, "after_unknown": unknown}),
        )
    };
    let attachment = entry("cam_user_policy_attachment", "given");
    let inner = with(
        with(attachment.clone(), "module_address", "module.team".into()),
        "address",
        "module.team.tencentcloud_cam_user_policy_attachment.given".into(),
    );
    let changes = [
        change(
            entry("cam_user_policy_attachment", "keep"),
            "delete",
            resources()[7].2.clone(),
            Value::Null,
            json!({}),
        ),
        change(
            entry("cam_user", "lee"),
            "create",
            Value::Null,
            json!({"name": "lee"}),
            json!({"id": true, "uin": true}),
        ),
        change(
            inner,
            "create",
            Value::Null,
            json!({"policy_id": "31"}),
            json!({"user_name": true, "policy_name": true}),
        ),
    ];
    let module = json!({"resources": [with(attachment, "expressions", json!({"user_name": {"references": ["var.user"]}}))]});
    let calls = json!({"team": {"expressions": {"user": {"references": references}}, "module": module}});
    json!({"format_version": "1.2", "resource_changes": changes, "configuration": {"root_module": {"module_calls": calls}}}).to_string()
}

#[test]
fn both_forms_of_a_state_give_the_same_set_and_no_secret() {
    let desk = imported();
    let shown: Value = resources()
        .into_iter()
        .map(|(kind, name, values)| with(entry(kind, name), "values", values))
        .collect();
    let shown = json!({"format_version": "1.0", "values": {"root_module": {"child_modules": [{"address": "module.all", "resources": shown}]}}});
    // As PowerShell redirects it.
    desk.write(
        "shown.json",
        format!("\u{feff}{shown:#}")
            .replace('\n', "\r\n")
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect::<Vec<_>>(),
    );
    desk.run("import terraform shown.json -o shown").exits(0);
    assert!(desk.tree("live") == desk.tree("shown"));
    assert!(desk.tree("live").iter().all(|(_, bytes)| !String::from_utf8_lossy(bytes).contains(SECRET)));
    for (action, status, words) in [
        ("Run", 0, "run, statement 0"),
        ("Terminate", 1, "keep, statement 0"),
        ("Reset", 1, "control policy of the organisation's node 1"),
    ] {
        desk.run(&format!(
            "decide live --principal kim --action cvm:{action}Instances --resource * --explain"
        ))
        .exits(status)
        .says(words);
    }
    desk.run("who-can live --action cos:GetObject --resource cos://files/a")
        .exits(0)
        .says("qcs::cos:ap-chengdu:uid/125:files-125/a");
    desk.run("import terraform state.json --onto live -o shown").exits(0);
    assert!(desk.tree("live") == desk.tree("shown"));
}

#[test]
fn a_plan_over_an_import_shows_what_it_does_to_access() {
    let desk = imported();
    desk.write("plan.json", plan(json!(["tencentcloud_cam_user.lee.id", "tencentcloud_cam_user.lee"])));
    desk.run("import terraform plan.json --onto live -o planned").exits(0).says("stand-in");
    desk.run("import terraform plan.json --onto live -o again").exits(0);
    assert!(desk.tree("planned") == desk.tree("again"));
    let changes = desk.run("diff live planned --json").exits(1).json_lines();
    let found: Vec<_> =
        changes.iter().map(|change| json!([change["change"], change["policy"], change["callers"]])).collect();
    assert_eq!(
        found,
        [json!(["newly_allowed", "run", ["user lee"]]), json!(["newly_allowed", "keep", ["user kim"]])]
    );
}

#[test]
fn what_cannot_be_resolved_fails_the_import() {
    let desk = imported();
    let without = |kind: &str| raw(resources().into_iter().filter(|resource| resource.0 != kind).collect());
    let preset = (
        "cam_group_policy_attachment",
        "preset",
        json!({"group_id": 7, "policy_id": 9, "policy_name": "QcloudCDNFullAccess", "policy_type": "QCS"}),
    );
    let with_preset = raw([resources(), vec![preset]].concat());
    for (text, flags, words) in [
        (plan(json!(["local.user"])), " --onto live", "local.user"),
        (plan(json!(["tencentcloud_cam_user.lee", "each.key"])), " --onto live", "indexed by `each`"),
        (
            plan(json!(["tencentcloud_cam_user.lee.id", "tencentcloud_cam_user.lee.uin"])),
            " --onto live",
            "worked out from its references",
        ),
        (without("cam_user"), "", "user `kim` is neither in the file"),
        (without("cam_policy"), "", "policy 32"),
        (without("user_info"), "", "--account"),
        (without("organization_org_manage_policy_config"), "", "whether control policies are on"),
        ("{\"secret\": a-users-secret-key".into(), "", "is not JSON"),
        (with_preset, "", "`QcloudCDNFullAccess` has no document"),
    ] {
        desk.write("in.json", text);
        assert!(
            !desk
                .run(&format!("import terraform in.json -o out{flags}"))
                .exits(2)
                .says(words)
                .err
                .contains(SECRET)
        );
        assert!(!desk.path("out").exists());
    }
    desk.write("cdn.json", document("allow", "cdn:*"));
    desk.run("import terraform in.json -o out --document QcloudCDNFullAccess=cdn.json").exits(0);
    desk.run("decide out --principal group:ops --action cdn:Purge --resource *").exits(0);
}
