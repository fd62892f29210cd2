//! Random organisations.

use crate::Generator;
use serde_json::{Value, json};

impl Generator {
    /// A manifest that one time in three has an organisation too.
    pub fn any_manifest(&mut self) -> Value {
        let mut manifest = self.manifest();
        if self.one_in(3) {
            self.organize(&mut manifest);
        }
        manifest
    }

    /// Puts most of a manifest's accounts under control policies.
    fn organize(&mut self, manifest: &mut Value) {
        let mut names = vec!["i0".to_owned(), "i1".to_owned()];
        for index in 0..3 {
            let mut statements = self.several(1..=4, |this| {
                let with_principal = this.one_in(8);
                this.statement(with_principal)
            });
            let actions = self.several(1..=3, |this| this.word("cos:* cos:* *:*e* sts:* cvm:*"));
            statements
                .push(json!({"effect": "allow", "action": actions, "resource": self.word("* * qcs:::::*")}));
            manifest["policies"][format!("c{index}")] = json!({"version": "2.0", "statement": statements});
            names.extend([0, 0].map(|_| format!("c{index}")));
        }
        let level = |this: &mut Self, mut level: Value| {
            if this.one_in(2) {
                let mut held = this.several(1..=2, |this| names[this.rng.usize(..names.len())].as_str());
                held.extend(this.one_in(2).then_some("FullQcloudAccess"));
                level["policies"] = held.into();
            }
            level
        };
        let mut nodes = vec![level(self, json!({"id": 1}))];
        for id in 2..=4 {
            let parent = self.rng.u8(1..id);
            nodes.push(level(self, json!({"id": id, "parent": parent})));
        }
        let mut members = Vec::new();
        for account in manifest["accounts"].as_array().expect("a list of accounts") {
            if members.is_empty() || !self.one_in(4) {
                let node = self.rng.u8(1..=4);
                members.push(level(self, json!({"uin": account["uin"], "node": node})));
            }
        }
        manifest["organization"] = json!({"nodes": nodes, "members": members});
    }
}
