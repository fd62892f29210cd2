//! Writes each fuzz target's first inputs into `fuzz/corpus/TARGET`.

use camvm_compiler::SessionCompiler;
use camvm_corpus::signing::{Draft, Scheme, Signer, pairs};
use camvm_corpus::{Generator, compile};
use serde_json::json;

const XML: &str = "<AccessControlPolicy><Owner><ID>1000</ID></Owner><AccessControlList><Grant><Grantee>\
    <URI>http://cam.qcloud.com/groups/global/AllUsers</URI></Grantee><Permission>READ</Permission></Grant><Grant><Grantee>\
    <ID>qcs::cam::uin/30:uin/1</ID><DisplayName>a&amp;b</DisplayName></Grantee><Permission>FULL_CONTROL</Permission></Grant>\
    </AccessControlList></AccessControlPolicy>";
const CALLS: [&str; 5] = [
    "GET\n/a/%70.jpg?versionId=a%2fb&response-content-type=x+y\nhost:p-1.cos.ap-guangzhou.myqcloud.com\nx-forwarded-for:10.0.0.1, ::1",
    "PUT\n/p-1/k?uploadId=1&partNumber=2\nhost:cos.test\nx-cos-copy-source:q-1.cos.test/a?versionId=1\nx-cos-acl:private\nx-cos-grant-read:x",
    "POST\n/?delete\nhost:p-1.cos.test\n\n<?xml version='1.0'?><Delete><Object><Key>a&amp;b</Key><VersionId>1</VersionId></Object></Delete>",
    "GET\n/v1/gz/items/a/b\nhost:api.test\nx-camvm-principal:qcs::cam::uin/1000:root\ncontent-length:3\ncontent-type:a/b",
    "GET\n/\nhost:service.cos.myqcloud.com\nx-forwarded-proto:https",
];
const TC3: &str = "POST\n/\nhost:a\ncontent-type:application/json\nx-tc-action:A\nx-tc-timestamp:0\nauthorization:\
    TC3-HMAC-SHA256 Credential=a/1970-01-01/sts/tc3_request, SignedHeaders=content-type;host, Signature=0\n\n{\"Name\": 1}";

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut count = 0;
    let mut write = |target: &str, bytes: &[u8]| {
        let folder = camvm_corpus::folder().join("../fuzz/corpus").join(target);
        count += 1;
        // The C target takes calls, policies and configurations in the same layout.
        let also = ["http", "signature"].contains(&target).then(|| folder.with_file_name("c"));
        also.into_iter().chain([folder]).try_for_each(|folder| {
            std::fs::create_dir_all(&folder)?;
            std::fs::write(folder.join(format!("seed-{count}")), bytes)
        })
    };
    for seed in 0..40 {
        let mut generator = Generator::new(seed);
        let (manifest, request) = (generator.any_manifest(), generator.sample().to_json());
        let policy = json!({"version": "2.0", "statement": [generator.statement(seed % 2 == 0), generator.statement(false)]});
        write("policy", policy.to_string().as_bytes())?;
        write("c", format!("qcs::cam::uin/1000:root\ncos:GetObject\nresource:*\n\n{policy}").as_bytes())?;
        write(
            "policy",
            format!("\u{feff}// a\n{:#}", json!({"Response": {"PolicyDocument": policy.to_string()}}))
                .as_bytes(),
        )?;
        write("steps", &[&[seed as u8, 20, 20], request.to_string().as_bytes()].concat())?;
        write("request", request.to_string().as_bytes())?;
        write(
            "request",
            json!({"action": "a:b", "resource": "*", "session_policy": policy}).to_string().as_bytes(),
        )?;
        write("acl", manifest["accounts"][0]["buckets"][0]["acl"].to_string().as_bytes())?;
        if manifest.to_string().len() < 20_000 {
            write("manifest", manifest.to_string().as_bytes())?;
        }
        let bundle = compile(&manifest).1;
        write("bundle", bundle.as_bytes())?;
        write(
            "bundle",
            SessionCompiler::for_bundle(bundle.as_bytes())?.compile(&policy.to_string())?.as_bytes(),
        )?;
    }
    for golden in ["format-1.session", "format-1-splits.camb", "format-2.session", "format-2.camb"] {
        write("bundle", &std::fs::read(camvm_corpus::folder().join("golden").join(golden))?)?;
    }
    let split = camvm_corpus::folder().join("golden/format-2-split");
    for file in
        split.join("parts").read_dir()?.flatten().map(|part| part.path()).chain([split.join("index.camb")])
    {
        write("split", &std::fs::read(file)?)?;
    }
    for file in ["pipeline/plan.json", "golden/replies-1.json", "pipeline/terraform.tfstate"] {
        let text = std::fs::read(camvm_corpus::folder().join(file))?;
        // The target imports onto the example company if the length is odd.
        write("import", &text).and_then(|()| write("import", &[&text[..], b" "].concat()))?;
    }
    write("c", &std::fs::read(camvm_corpus::folder().join("../tools/gateways/gateway.json"))?)?;
    write("acl", br#"{"ACL": "default", "Grants": [{"Grantee": {"ID": "1000"}, "Permission": "READ"}]}"#)?;
    let host = ("host", "p-1.cos.ap-guangzhou.myqcloud.com");
    let token = std::fs::read_to_string(camvm_corpus::folder().join("golden/token-1.json"))?;
    let token: serde_json::Value = serde_json::from_str(&token)?;
    let [secret_id, token] = ["TmpSecretId", "Token"].map(|name| token["Credentials"][name].as_str());
    for token in [None, token] {
        let signer = Signer {
            secret_id: secret_id.unwrap_or_default(),
            secret_key: "seed",
            token,
            now: 1_800_000_000,
        };
        for scheme in Scheme::ALL {
            let (parameters, headers) =
                (pairs([("versionId", "a/b")]), pairs([host, ("x-amz-meta-a", "b  c")]));
            let mut draft = Draft { method: "GET".into(), path: "/a b".into(), parameters, headers };
            signer.sign(scheme, &mut draft);
            let headers: String =
                draft.headers.iter().map(|(name, value)| format!("\n{name}:{value}")).collect();
            write("signature", format!("GET\n{}{headers}", draft.target()).as_bytes())?;
        }
        let fields =
            [signer.form(r#"["starts-with", "$key", "a"]"#), pairs([("key", "a"), ("file", "x")])].concat();
        let part = |(name, value): &(String, String)| {
            format!("--B\r\nContent-Disposition: form-data; name=\"{name}\"\r\n\r\n{value}\r\n")
        };
        let form = format!(
            "POST\n/\nhost:{}\ncontent-type:multipart/form-data; boundary=B\n\n{}--B--",
            host.1,
            fields.iter().map(part).collect::<String>()
        );
        ["http", "signature"].into_iter().try_for_each(|target| write(target, form.as_bytes()))?;
        write("signature", format!("POST\n/\nhost:a\n\n{}", signer.api("a", &[("Action", "A")])).as_bytes())?;
    }
    write("signature", TC3.as_bytes())?;
    write("signature", &std::fs::read(camvm_corpus::folder().join("golden/keys-1.json"))?)?;
    write("acl", XML.as_bytes())?;
    Ok(CALLS.iter().try_for_each(|call| write("http", call.as_bytes()))?)
}
