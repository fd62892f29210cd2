//! Sets and requests at the sizes where the VM changes how it reads them.

use crate::{ACCOUNTS, Generator, Sample};
use serde_json::{Value, json};

/// Two bytes that fold to three.
const GROWING_LETTER: &str = "Ⱥ";
const LIMIT: usize = 8 << 10;

/// Puts so much text before the first account's other policies that its rows need 32-bit indices.
pub fn widen(manifest: &mut Value) {
    let values: Value = (0..40).map(|index| format!("{index:>7000}")).collect();
    let statement = json!({"effect": "deny", "action": "*", "resource": "*", "condition": {"string_equal": {"padding": values}}});
    manifest["policies"]["a-padding"] = json!({"version": "2.0", "statement": statement});
    let users = manifest["accounts"][0]["users"].as_array_mut().expect("an account has users");
    users.push(json!({"uin": "777", "policies": ["a-padding"]}));
}

/// More than the search for an action's wildcards follows.
fn pieces() -> impl Iterator<Item = String> {
    (100..400).map(|number| format!("piece{number}"))
}

/// A set in which a misread owner, path or value shows in the reason.
pub fn edge_manifest() -> Value {
    let words: Value = (120..130).chain([85, 86, 4096]).map(|count| GROWING_LETTER.repeat(count)).collect();
    let statements = json!([
        {"effect": "allow", "action": "*", "resource": ["qcs::cos:::x*", "qcs::::*:x*"]},
        {"effect": "deny", "action": "*", "resource": "*", "condition": {"string_equal_ignore_case": {"word": words}}},
        {"effect": "deny", "action": "*", "resource": "*", "condition": {"numeric_equal": {"any": "${uin}"}}},
        {"effect": "deny", "action": "*", "resource": "*", "condition": {"for_all_value:numeric_equal": {"all": ["${uin}", 2]}}},
        {"effect": "deny", "action": "*", "resource": "*", "condition": {"string_like": {"qcs:request_tag": "t*&*z"}}},
        {"effect": "deny", "action": pieces().map(|piece| format!("w:*{piece}*z")).collect::<Value>(), "resource": "*"},
    ]);
    let accounts = ACCOUNTS[..3].iter().map(
        |(uin, app_id)| json!({"uin": uin, "app_id": app_id, "users": [{"uin": "1", "policies": [uin]}]}),
    );
    // A policy that accounts shared would keep their users off the VM's shortest route.
    let own = |uin: &str| {
        let mut policy = json!({"version": "2.0", "statement": statements});
        policy["statement"][0]["action"] = json!(["*", "account:ModifyMail", format!("only:{uin}")]);
        (uin.to_owned(), policy)
    };
    json!({"policies": ACCOUNTS[..3].iter().map(|(uin, _)| own(uin)).collect::<Value>(), "accounts": accounts.collect::<Value>()})
}

impl Generator {
    fn filler(&mut self, most: usize) -> String {
        "x".repeat(self.rng.usize(..=most))
    }

    /// A request to [`edge_manifest`]. Its segments have every length around a vector's, and its
    /// path imitates an account segment and a bucket's name.
    pub fn edge_sample(&mut self) -> Sample {
        let ((uin, app_id), (other_uin, other_app_id)) =
            (self.pick(&ACCOUNTS[..3]), self.pick(&ACCOUNTS[..3]));
        let account = self.word("uid/A uid/A uid/A uin/U _").replace('A', app_id).replace('U', uin);
        let endings = [app_id, app_id, other_app_id, &app_id[1..], &"9".repeat(app_id.len())];
        let bucket = [self.filler(40).as_str(), self.word("- - - _"), self.pick(&endings)].concat();
        let decoy = match self.rng.u8(..4) {
            0 => format!("{}:uin/{other_uin}:x", self.word("_ :")),
            1 => format!("/{}-{app_id}/", self.filler(24)),
            _ => self.word("_ / /a").into(),
        };
        let (service, path) = match self.one_in(3) {
            true => (self.filler(30), self.filler(2) + &decoy),
            false => ("cos".into(), bucket + &decoy),
        };
        let scheme = if self.one_in(20) { self.word("QCS arn qcs:") } else { "qcs" };
        let mut sample = Sample {
            principal: format!("qcs::cam::uin/{uin}:{}", self.word("root uin/1")),
            action: "cos:GetObject".into(),
            resource: format!("{scheme}::{service}:{}:{account}:{path}", self.filler(40)),
            context: Vec::new(),
        };
        let around_limit = LIMIT - 1 + self.rng.usize(..3);
        let stretch = |text: &mut String| *text += &"1".repeat(around_limit - text.len());
        match self.rng.u8(..100) {
            0 => stretch(&mut sample.principal),
            1 => stretch(&mut sample.action),
            2 => stretch(&mut sample.resource),
            3 => sample.context = vec![("word".into(), "x".repeat(around_limit))],
            4 => sample.context = vec![("x".repeat(around_limit), String::new())],
            5 => sample.context = vec![("word".into(), String::new()); self.rng.usize(1023..=1025)],
            6..10 => {
                let count = self.pick(&[85, 86, 87, 127, 128, 129, 130, 4096]);
                sample.context = vec![("word".into(), GROWING_LETTER.repeat(count))];
            }
            // The VM keeps a bit for each value, in words of 64.
            10..18 => {
                let (key, usual, odd) = self.pick(&[("any", "3", "1"), ("all", "1", "3"), ("all", "1", "2")]);
                let count = self.pick(&[2, 64, 65, 130, 1024]);
                sample.context = vec![(key.into(), usual.into()); count];
                sample.context[self.pick(&[0, count / 2, count - 1])].1 = odd.into();
            }
            // A tag's key and value are joined in a buffer of 256 bytes, if they fit.
            18..24 => {
                let key = format!("qcs:request_tag/t{}", self.filler(1));
                sample.context = vec![(key, "x".repeat(self.rng.usize(251..256)) + self.word("y z"))];
                let in_full = ("qcs:request_tag".into(), self.word("t&y t&z").into());
                sample.context.extend(self.one_in(2).then_some(in_full));
            }
            24 => sample.action = format!("w:{}{}", pieces().collect::<String>(), self.word("y z")),
            25..28 => sample.action = "account:ModifyMail".into(),
            _ => {}
        }
        sample
    }
}
