//! Files as people save them give the clean file's tables.

use camvm_compiler::{Error, Options, PolicySet};
use camvm_vm::format::envelope::{Envelope, Section};
use serde_json::json;
use std::fs;
use std::path::Path;

const MANIFEST: &str =
    r#"{"policies": {"p": "p.json"}, "accounts": [{"uin": "1", "app_id": "125", "grants": ["p"]}]}"#;
const CLEAN: &str = r#"{"version": "2.0", "principal": {"qcs": ["qcs::cam::uin/2:root"]},
"statement": [{"effect": "allow", "action": ["name/cos:GetObject"], "resource": ["qcs::cos:ap-beijing:uid/125:b-125/文件/*"],
"condition": {"date_less_than": {"qcs:current_time": ["2030-01-01T00:00:00Z"]}, "numeric_equal": {"n": [1]}}},
{"effect": "deny", "action": ["*"], "resource": ["*"]}]}"#;

fn tables_in(folder: &Path, options: &Options) -> Result<Vec<u8>, Error> {
    let bundle = PolicySet::open(folder, options)?.compile()?;
    let envelope = Envelope::open(&bundle)?;
    Ok(Section::ALL[1..]
        .iter()
        .flat_map(|(section, _)| envelope.section(*section).unwrap())
        .copied()
        .collect())
}

fn tables(manifest: &[u8], policy: &[u8], options: &Options) -> Result<Vec<u8>, Error> {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("camvm.json"), manifest).unwrap();
    fs::write(folder.path().join("p.json"), policy).unwrap();
    tables_in(folder.path(), options)
}

fn of_policy(policy: &str) -> Vec<u8> {
    tables(MANIFEST.as_bytes(), policy.as_bytes(), &Options::default())
        .unwrap_or_else(|error| panic!("{error}\n{policy}"))
}

#[test]
fn other_spellings_give_the_same_tables() {
    let clean = of_policy(CLEAN);
    assert!(of_policy(&CLEAN.replace("文件", "文")) != clean, "the comparison must be able to fail");
    for (from, to) in [
        ("\n", "\r\n"),
        ("\n", " // note\r"),
        ("\n", " /* a\n note */ # another\n"),
        (": ", ":\u{a0}\u{3000}\u{200b}"),
        ("]}", "],}"),
        ("\"2.0\"", "2.0"),
        ("2.0", "3.0"),
        ("\"effect\": \"allow\"", "\" Effect \": \" ALLOW \""),
        ("\"qcs\"", "\"QCS\""),
        ("qcs::cam::uin/2:root", "qcs: : cam: : uin/2: uin/2 "),
        ("name/cos:GetObject", " cos: getObject "),
        ("qcs::cos:ap-beijing:uid/125:", " qcs: id/0: cos : bj: uid/125 : "),
        ("b-125/", "prefix//125/b/"),
        ("文件", "\\u6587\\u4ef6"),
        ("date_less_than", " Date_Less_Than "),
        ("qcs:current_time", "qcs: current_time "),
        ("2030-01-01T00:00:00Z", "2030-01-01 08:00:00+08:00"),
        ("[1]", "\"1.00\""),
        ("[\"*\"]}", "\"*\", \"condition\": [], \"sid\": \"x\"}"),
        (", \"resource\": [\"*\"]", ", \"condition\": {}"),
    ] {
        assert!(CLEAN.contains(from) && of_policy(&CLEAN.replace(from, to)) == clean, "{to}");
    }
    let as_object: serde_json::Value = serde_json::from_str(CLEAN).unwrap();
    for wrapped in [
        json!({"Response": {"RequestId": "1", "PolicyDocument": CLEAN}}),
        json!({"Policy": CLEAN}),
        json!({"strategyInfo": as_object}),
    ] {
        assert!(of_policy(&wrapped.to_string()) == clean, "{wrapped}");
    }
}

#[test]
fn other_encodings_give_the_same_tables_or_point_to_the_flag() {
    let (clean, plain) = (of_policy(CLEAN), Options::default());
    for mark in ["", "\u{feff}"] {
        let encodings: [fn(String) -> Vec<u8>; 3] = [
            String::into_bytes,
            |text| text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            |text| text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        ];
        for encode in encodings {
            assert!(
                tables(&encode(format!("{mark}{MANIFEST}")), &encode(format!("{mark}{CLEAN}")), &plain)
                    .unwrap()
                    == clean
            );
        }
    }
    for (label, encoding) in
        [("gbk", encoding_rs::GBK), ("big5", encoding_rs::BIG5), ("euc-kr", encoding_rs::EUC_KR)]
    {
        let (bytes, chosen) = (encoding.encode(CLEAN).0, Options::default().encoding(label).unwrap());
        let Err(Error::Invalid(found)) = tables(MANIFEST.as_bytes(), &bytes, &plain) else {
            panic!("{label} was read as UTF-8")
        };
        assert!(found[0].line == 2 && found[0].help.as_ref().unwrap().contains("--encoding"), "{found:?}");
        assert!(tables(MANIFEST.as_bytes(), &bytes, &chosen).unwrap() == clean);
        assert!(
            tables(MANIFEST.as_bytes(), CLEAN.as_bytes(), &chosen).unwrap() == clean,
            "UTF-8 in a set of {label}"
        );
    }
    // These GBK bytes are valid UTF-8 too, so only the flag can tell.
    let ambiguous = CLEAN.replace("文件", "目录");
    assert!(
        tables(MANIFEST.as_bytes(), &encoding_rs::GBK.encode(&ambiguous).0, &plain.encoding("gbk").unwrap())
            .unwrap()
            == of_policy(&ambiguous)
    );
}

#[test]
fn a_bundles_files_compile_alike_wherever_they_lay() {
    let (home, elsewhere) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    fs::create_dir_all(home.path().join("set/policies")).unwrap();
    let absolute = home.path().join("set/outside");
    let manifest = json!({"policies": {"a": "../p.json", "b": absolute, "c": ".\\camvm.json"}, "accounts": {"uin": 1, "app_id": 125, "grants": ["a", "b", "c", "d"]}});
    fs::write(home.path().join("set/main.json"), manifest.to_string()).unwrap();
    for name in ["p.json", "set/outside", "set/camvm.json", "set/policies/d.json"] {
        fs::write(home.path().join(name), CLEAN.replace("文件", name)).unwrap();
    }
    let bundle =
        PolicySet::open(home.path().join("set/main.json"), &Options::default()).unwrap().compile().unwrap();
    for (name, text) in PolicySet::from_bundle(&bundle).unwrap().files() {
        assert!(Path::new(&name).is_relative() && !name.contains(".."), "{name}");
        fs::create_dir_all(elsewhere.path().join(&name).parent().unwrap()).unwrap();
        fs::write(elsewhere.path().join(name), text.as_bytes()).unwrap();
    }
    let plain = Options::default();
    assert!(
        tables_in(elsewhere.path(), &plain).unwrap()
            == tables_in(&home.path().join("set/main.json"), &plain).unwrap()
    );
}

#[test]
fn a_manifest_given_as_text_opens_no_file() {
    let manifest =
        json!({"policies": {"p": concat!(env!("CARGO_MANIFEST_DIR"), "/Cargo.toml")}, "accounts": []});
    let Err(Error::Invalid(found)) = PolicySet::from_json(&manifest.to_string(), &Options::default()) else {
        panic!("it was read")
    };
    assert_eq!(found[0].code, "unreadable-file");
}
