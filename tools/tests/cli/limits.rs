//! Hostile input and hostile surroundings.

use crate::{CAMVM, Desk, Ran, policy};
use serde_json::json;
use std::process::Command;

/// Runs under shell limits, such as `ulimit -f 1`.
fn limited(desk: &Desk, limits: &str, arguments: &str) -> Ran {
    let script = format!("{limits}; exec \"$0\" {arguments}");
    Command::new("sh")
        .args(["-c", &script, CAMVM])
        .env("RAYON_NUM_THREADS", "2")
        .current_dir(desk.path(""))
        .output()
        .unwrap()
        .into()
}

fn in_2_gib(desk: &Desk, arguments: &str) -> Ran {
    limited(desk, "ulimit -v 2097152", arguments)
}

fn sparse(desk: &Desk, name: &str, start: &str, length: u64) {
    desk.write(name, start);
    std::fs::OpenOptions::new().write(true).open(desk.path(name)).unwrap().set_len(length).unwrap();
}

#[test]
fn each_limit_on_files_is_refused_by_name() {
    let desk = Desk::new();
    let with = |action: &str, value: &str| {
        policy(&format!(
            r#"{{"effect": "deny", "action": "a:{action}", "resource": "*", "condition": {{"string_equal": {{"k": "{value}"}}}}}}"#
        ))
    };
    desk.write("p.json", with(&"x".repeat(8190), &"x".repeat(8192)));
    in_2_gib(&desk, "check p.json").exits(0);
    let padded = with("b", "v").replacen(',', &format!(",{}", " ".repeat(8 << 20)), 1);
    for (text, cause) in [
        (with(&"x".repeat(8191), "v"), "limit of 8 KiB"),
        (with("b", &"x".repeat(8193)), "limit of 8 KiB"),
        ("[".repeat(5 << 20), "limit of 32"),
        (format!(r#"{{"accounts": [], "policies": {{"p": {padded}}}}}"#), "limit of 8 MiB"),
        (padded, "limit of 8 MiB"),
    ] {
        desk.write("p.json", text);
        in_2_gib(&desk, "check p.json").exits(1).says(cause);
    }
    sparse(&desk, "company/policies/huge.json", "{", 1900 << 20);
    in_2_gib(&desk, "check company/policies/huge.json").exits(1).says("limit of 8 MiB");
    in_2_gib(&desk, "compile company -o x.camb").exits(1).says("limit of 8 MiB");
    sparse(&desk, "company/camvm.json", r#"{"accounts": "#, (2 << 30) + 1);
    in_2_gib(&desk, "compile company -o x.camb").exits(1).says("limit of 2 GiB");
}

#[test]
fn each_limit_on_other_inputs_is_refused_by_name() {
    let desk = Desk::new();
    desk.write("fleet/camvm.json", r#"{"accounts": ["account.json"]}"#);
    for (file, mebibytes, arguments, status) in [
        ("fleet/account.json", 64, "compile fleet -o x.camb", 1),
        ("fleet/account.json", 64, "compile fleet --split -o parts", 1),
        ("keys.json", 256, "token --keys keys.json --principal qcs::cam::uin/1:root", 2),
        ("gateway.json", 8, "serve company.camb --gateway gateway.json", 2),
        ("state.json", 256, "import terraform state.json -o out", 2),
        ("saved/replies.json", 1024, "import tencent --from saved -o out", 2),
    ] {
        sparse(&desk, file, "{", (mebibytes << 20) + 1);
        in_2_gib(&desk, arguments).exits(status).says(&format!("limit of {mebibytes} MiB"));
    }
}

#[test]
fn each_limit_on_requests_is_refused_by_name_and_the_stream_goes_on() {
    let desk = Desk::new();
    let request = |context| {
        json!({"principal": "qcs::cam::uin/100000000001:root", "action": "a:b", "resource": "*", "context": context}).to_string()
    };
    let lines = [
        (request(json!({"k": "x".repeat(8192), "many": vec![1; 1023]})), "owner"),
        (request(json!({"k": "x".repeat(8193)})), "8 KiB"),
        (request(json!({"x".repeat(8193): 1})), "8 KiB"),
        (request(json!({})).replace("a:b", &format!("a:{}", "b".repeat(8191))), "8 KiB"),
        (request(json!({"many": vec![1; 1025]})), "1,024 values"),
        (request(json!({"k": vec!["x".repeat(8000); 132]})), "1 MiB"),
        ("x".repeat(20 << 20), "1 MiB"),
        (request(json!({})), "owner"),
    ];
    desk.write("r.jsonl", lines.iter().map(|(line, _)| format!("{line}\n")).collect::<String>());
    let ran = in_2_gib(&desk, "decide company.camb --requests r.jsonl").exits(2);
    assert_eq!(ran.out.lines().count(), lines.len());
    ran.out
        .lines()
        .zip(lines)
        .for_each(|(result, (_, expected))| assert!(result.contains(expected), "{result}"));
}

#[test]
fn a_damaged_or_newer_bundle_exits_2_with_the_cause() {
    let desk = Desk::new();
    let bundle = desk.read("company.camb");
    let flipped = |at: usize| [&bundle[..at], &[bundle[at] ^ 2], &bundle[at + 1..]].concat();
    for (bytes, cause) in [
        (bundle[..5].to_vec(), "cut short"),
        (bundle[..900].to_vec(), "cut short"),
        (flipped(0), "not a camvm bundle"),
        (flipped(9), "newer"),
        (flipped(900), "checksum"),
    ] {
        desk.write("bad", bytes);
        for arguments in [
            "decide bad --action a:b --resource *",
            "inspect bad",
            "inspect bad --source out",
            "compile bad -o x",
            "bench bad --requests company/requests.jsonl",
        ] {
            desk.run(arguments).exits(2).says(cause);
        }
    }
}

#[test]
fn a_failed_write_or_a_kill_leaves_the_earlier_bundle_whole() {
    let desk = Desk::new();
    let earlier = desk.read("company.camb");
    desk.edit("company/camvm.json", "analyst", "reader");
    // A file size limit fails a write as a full disk does. Unless its signal is ignored, it kills in mid-write.
    limited(&desk, "trap '' XFSZ; ulimit -f 4", "compile company -o company.camb")
        .exits(2)
        .says("cannot write company.camb");
    assert_eq!(desk.path("").read_dir().unwrap().count(), 2, "the unfinished file should be gone");
    limited(&desk, "ulimit -c 0; ulimit -f 4", "compile company -o company.camb").exits(-1);
    assert!(desk.read("company.camb") == earlier);
}

#[test]
fn control_characters_reach_no_output_raw() {
    let (desk, nasty) = (Desk::new(), "\u{1b}[2J\u{9b}\u{202e}\u{2028}\r\nFORGED");
    let statement = json!({"effect": "allow", "action": "*", "resource": format!("qcs::a:::{nasty}"), "condition": {"string_equal": {"k": nasty}}});
    let set = json!({"policies": {nasty: {"version": "2.0", "statement": statement}}, "accounts": {"uin": 1, "users": {"uin": 2, "policies": nasty}}});
    let request = |value: &str| json!({"principal": "qcs::cam::uin/1:uin/2", "action": "a:b", "resource": format!("qcs::a:::{nasty}"), "context": {"k": value}});
    desk.write("set.json", set.to_string());
    desk.write("r.jsonl", format!("{}\n{}\n{}\n", request(nasty), request("other"), json!({nasty: 1})));
    desk.write(
        "suite.json",
        json!({"set": "set.json", "cases": [{"name": nasty, "request": request(""), "expect": "allow"}]})
            .to_string(),
    );
    desk.write(format!("bad/{nasty}.json"), policy(&json!({nasty: nasty, "effect": nasty}).to_string()));
    desk.run("compile set.json -o set.camb").exits(0);
    for arguments in [
        "check bad",
        "check bad --json",
        "decide set.camb --requests r.jsonl --explain",
        &format!(
            "decide set.camb --explain --principal qcs::cam::uin/1:uin/2 --action a:b --resource qcs::a:::x{nasty}"
        ),
        &format!("decide set.camb --{nasty}"),
        &format!("inspect {nasty}"),
        "test suite.json --coverage",
        "diff company.camb set.camb --requests r.jsonl",
        "inspect set.camb --disassemble",
    ] {
        let ran = desk.run(arguments).says("FORGED");
        let output = ran.out + &ran.err;
        assert!(
            !output.contains(['\u{1b}', '\u{9b}', '\u{202e}', '\u{2028}', '\r'])
                && !output.contains("\nFORGED"),
            "{arguments:?}: {output}"
        );
    }
}
