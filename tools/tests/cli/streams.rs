//! `decide --requests`.

use crate::{Desk, Ran};
use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

const PUBLIC: &str = r#"{"action": "cos:GetObject", "resource": "qcs::cos:gz:uid/1250000001:reports-1250000001/published/上一年"}"#;

#[test]
fn every_line_gets_its_result_in_order() {
    let desk = Desk::new();
    let with_context =
        |context: &str| format!(r#"{{"action": "a:b", "resource": "*", "context": {context}}}"#);
    let lines = [
        (PUBLIC.replace("action", "Action"), ""),
        ("not json".into(), "line 3, column 2"),
        (PUBLIC.replace("action", "actions"), "unknown field `actions`"),
        (PUBLIC.replace("}", r#", "ACTION": "a:b"}"#), "duplicate field `action`"),
        (PUBLIC.replace(", ", "，"), "full-width"),
        (with_context(r#"{"k": 1, "k": 2}"#), "given twice"),
        (with_context(r#"{"k": [null]}"#), "must be a string, number or boolean"),
        (PUBLIC.replace("}", r#", "session_policy": {"version": "2.0"}}"#), "needs `statement`"),
        (PUBLIC.into(), ""),
    ];
    desk.write("r.jsonl", lines.iter().map(|(line, _)| format!("{line}\r\n \n")).collect::<String>());
    let results =
        desk.run("decide company.camb --requests r.jsonl").exits(2).says("7 invalid requests").json_lines();
    assert_eq!(results.len(), lines.len());
    for (index, (result, (_, cause))) in results.iter().zip(lines).enumerate() {
        match result["error"].as_str() {
            Some(error) => assert!(
                !cause.is_empty() && error.contains(cause) && result["line"] == 2 * index + 1,
                "{result}"
            ),
            None => assert!(cause.is_empty() && result["reason"] == "public_allow", "{result}"),
        }
    }
}

#[test]
fn other_encodings_give_the_same_results_or_name_the_cause() {
    let desk = Desk::new();
    desk.edit("company/camvm.json", "\"published/\"", "\"published/上一年\"");
    // In UTF-16, half of `上` is a line feed's byte, and half of `一` a zero.
    let text = format!("{PUBLIC}\r\n{PUBLIC}");
    let utf16 =
        |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<u8>>();
    let gbk = encoding_rs::GBK.encode(&text).0.into_owned();
    let marked = format!("\u{feff}{text}");
    for (bytes, flags) in [
        (marked.clone().into(), ""),
        (utf16(&marked, u16::to_le_bytes), ""),
        (utf16(&text, u16::to_be_bytes), ""),
        (gbk.clone(), " --encoding gbk"),
    ] {
        desk.write("r.jsonl", bytes);
        assert_eq!(
            desk.run(&format!("decide company --requests r.jsonl{flags}")).exits(0).out,
            "{\"decision\":\"allow\",\"reason\":\"public_allow\"}\n".repeat(2)
        );
    }
    desk.write("r.jsonl", gbk);
    desk.run("decide company --requests r.jsonl").exits(2).says("--encoding");
}

#[test]
fn each_answer_comes_before_the_next_request_and_a_closed_pipe_is_quiet() {
    let desk = Desk::new();
    let mut child = desk
        .command("decide company.camb --requests -")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let (mut input, mut answers) =
        (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()).lines());
    for _ in 0..3 {
        writeln!(input, "{PUBLIC}\n").unwrap();
        assert!(answers.next().unwrap().unwrap().contains("public_allow"));
    }
    drop(answers);
    assert!((0..1_000_000).any(|_| writeln!(input, "{PUBLIC}").is_err()), "it should stop reading");
    assert_eq!(Ran::from(child.wait_with_output().unwrap()).exits(0).err, "");
}

#[test]
fn a_denial_keeps_its_status_when_nobody_reads_it() {
    let (desk, (reader, writer)) = (Desk::new(), std::io::pipe().unwrap());
    drop(reader);
    let ran = Ran::from(
        desk.command("decide company.camb --action a:b --resource *").stdout(writer).output().unwrap(),
    );
    assert_eq!(ran.exits(1).err, "");
}
