//! Names and ACLs as people know them.

use crate::Desk;
use serde_json::json;

#[test]
fn a_caller_and_a_bucket_can_be_given_by_name() {
    let desk = Desk::new();
    let read = |source: &str, name: &str| {
        desk.run(&format!("decide {source} --principal {name} --action cos:GetObject --resource cos://reports/q1.pdf --context qcs:ip=10.20.0.7"))
    };
    desk.run("compile company --split -o parts").exits(0);
    ["company", "company.camb", "parts"].into_iter().for_each(|source| _ = read(source, "analyst").exits(0));
    read("company", "group:analysts").exits(0).says("holds nothing else");
    read("company", "deployer").exits(1);
    read("company", "analist").exits(2).says("did you mean `analyst`");
    desk.edit("company/camvm.json", r#""name": "uploader""#, r#""name": "analyst""#);
    read("company", "analyst").exits(2).says("uin/100000000014").says("uin/200000000021");
    desk.run("decide company --action cos:GetObject --resource cos://none/a").exits(2).says("BUCKET-APPID");
}

#[test]
fn every_form_of_an_acl_decides_the_same() {
    let (desk, grant) = (
        Desk::new(),
        json!({"Grantee": {"URI": "http://cam.qcloud.com/groups/global/AllUsers", "Type": "Group"}, "Permission": "READ"}),
    );
    let python =
        json!({"Owner": {"ID": "x"}, "AccessControlList": {"Grant": [grant]}, "CannedACL": "public-read"});
    let write = |name: &str, acl, of_object| {
        let bucket =
            json!({"name": "b-125", "acl": acl, "object_acls": {"inherits": of_object, "hidden": "private"}});
        desk.write(name, json!({"accounts": {"uin": 1, "app_id": 125, "buckets": bucket}}).to_string());
    };
    desk.write("acl.json", python.to_string());
    write("headers.json", json!({"x-cos-acl": "public-read"}), json!({}));
    for acl in [
        json!("public-read"),
        json!("acl.json"),
        python,
        json!({"Grants": [grant], "GrantRead": "", "statusCode": 200}),
    ] {
        write("other.json", acl, json!({"AccessControlList": null, "CannedACL": "default"}));
        desk.run("diff headers.json other.json").exits(0);
        desk.run("compile other.json --split -o parts").exits(0);
        desk.run("decide parts --action cos:GetObject --resource cos://b/inherits").exits(0);
        desk.run("decide parts --action cos:GetObject --resource cos://b/hidden").exits(1);
    }
    write("other.json", json!({"Grants": [{"Grantee": {}, "Permission": "READ"}]}), json!("default"));
    desk.run("check other.json").exits(1).says("one of `ID` and `URI`");
}
