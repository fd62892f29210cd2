//! `add-key`, `token`, and trying a session policy.

use crate::{ANALYST, Desk, fields::fields};
use serde_json::{Value, json};

const UPLOADS: &str =
    r#""effect": "allow", "principal": {"qcs": "*"}, "action": "cos:PutObject", "resource": "*""#;

fn session(statement: &str) -> String {
    json!({"version": "2.0", "statement": serde_json::from_str::<Value>(&format!("{{{statement}}}")).unwrap()}).to_string()
}

#[test]
fn keys_are_added_privately_and_none_is_lost() {
    let desk = Desk::new();
    let add = format!("add-key --keys keys.json --principal {ANALYST}");
    let printed = std::thread::scope(|scope| {
        [(); 6]
            .map(|()| scope.spawn(|| desk.run(&add).exits(0).json_lines().remove(0)))
            .map(|run| run.join().unwrap())
    });
    let read = || serde_json::from_slice::<Value>(&desk.read("keys.json")).unwrap();
    let before = read();
    for key in &printed {
        assert!(before["keys"].as_array().unwrap().contains(
            &json!({"secret_id": key["SecretId"], "secret_key": key["SecretKey"], "principal": ANALYST})
        ));
    }
    desk.run("add-key --keys keys.json --token-key").exits(0);
    assert_eq!(
        (&read()["token_keys"][1], &read()["token_keys"][2]),
        (&before["token_keys"][0], &Value::Null)
    );
    #[cfg(unix)]
    assert_eq!(
        std::os::unix::fs::PermissionsExt::mode(&desk.path("keys.json").metadata().unwrap().permissions())
            & 0o077,
        0
    );

    let issued = desk.run(&format!("token --keys keys.json --principal {ANALYST}")).exits(0).json_lines();
    insta::assert_snapshot!(format!("{}\n{}", fields(&printed), fields(&issued)));
    desk.run("add-key --keys keys.json --principal nobody").exits(2).says("one caller");
    desk.write("keys.json", "{\"keys\": [");
    desk.run(&add).exits(2).says("keys.json: line 1, column 10");
    assert_eq!(desk.read("keys.json"), b"{\"keys\": [");
}

#[test]
fn check_warns_of_the_policy_that_token_would_refuse() {
    let desk = Desk::new();
    desk.run(&format!("add-key --keys keys.json --principal {ANALYST}")).exits(0);
    for (count, status) in [(20, 0), (200, 1)] {
        let resources: Vec<_> = (0..count)
            .map(|number| format!("qcs::cos:ap-guangzhou:uid/125:b-125/folder-{number}/*"))
            .collect();
        desk.write(
            "p.json",
            session(&format!(r#""effect": "allow", "action": "cos:GetObject", "resource": {resources:?}"#)),
        );
        desk.run("check --as session --deny-warnings p.json").exits(status);
        desk.run(&format!("token --keys keys.json --principal {ANALYST} --policy p.json")).exits(2 * status);
    }
}

#[test]
fn a_session_policy_is_tried_as_the_sdks_send_it() {
    let desk = Desk::new();
    let encoded: String = session(UPLOADS)
        .replace(':', ": ")
        .replace("cos: ", "cos:")
        .bytes()
        .map(|byte| format!("%{byte:02X}"))
        .collect();
    desk.write("tests/session.txt", encoded.replace("%20", "+"));
    desk.run("check tests/session.txt").exits(0).says("public-write");
    desk.run("check --as session --deny-warnings tests/session.txt").exits(0);

    let request = |action| json!({"principal": "qcs::cam::uin/100000000001:uin/100000000015", "action": action, "resource": "qcs::cos:ap-guangzhou:uid/1250000001:site-1250000001/a"});
    desk.write("requests", format!("{}\n{}\n", request("cos:PutObject"), request("cos:DeleteObject")));
    let decisions = |flags| {
        desk.run(&format!("decide company.camb --requests requests{flags}"))
            .exits(0)
            .json_lines()
            .into_iter()
            .map(|line| line["decision"].clone())
    };
    assert!(
        decisions("").eq(["allow", "allow"])
            && decisions(" --session-policy tests/session.txt").eq(["allow", "deny"])
    );

    let suite = |path: &str| {
        let mut capped = request("cos:DeleteObject");
        capped["session_policy"] = path.into();
        json!({"set": "../company", "cases": [{"request": capped, "expect": "deny", "reason": "implicit_deny"}]}).to_string()
    };
    desk.write("tests/suite.json", suite("session.txt"));
    desk.run("test tests/suite.json").exits(0);
    desk.write("tests/suite.json", suite("absent.json"));
    desk.run("test tests/suite.json").says("cannot read `absent.json`");
}
