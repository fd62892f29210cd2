//! A large, plain account and its members' requests.
//!
//! The other sets seldom reach the fast path, or a batch's own walk, through a tree of any depth.

use crate::{ACCOUNTS, Generator, Sample};
use serde_json::{Map, Value, json};

const USERS: u32 = 24;
const ACTIONS: &str =
    "cos:GetObject cos:PutObject cos:HeadObject cos:DeleteObject cvm:StopInstances cvm:RunInstances";

impl Generator {
    fn everyday_folder(&mut self) -> String {
        self.several(1..=3, |this| this.word("a/ logs/ logs-old/ photos/ a-folder-with-a-long-name/"))
            .concat()
    }

    fn everyday_resource(&mut self, action: &str, end: &str) -> String {
        let (uin, app_id) = ACCOUNTS[0];
        match action.starts_with("cos") {
            true => format!("qcs::cos:ap-beijing:uid/{app_id}:b-{app_id}/{}{end}", self.everyday_folder()),
            // Only a split by region tells these apart. A shorter name would miss the fast path.
            false => format!("qcs::cvm:some-region-{}:uin/{uin}:instance/*", self.rng.u8(..60)),
        }
    }

    fn everyday_policy(&mut self) -> Value {
        let statements = self.several(60..=60, |this| {
            let (effect, action) = (this.word("allow allow allow allow deny"), this.word(ACTIONS));
            let end = this.word("* * * *.jpg x.jpg");
            json!({"effect": effect, "action": action, "resource": this.everyday_resource(action, end)})
        });
        json!({"version": "2.0", "statement": statements})
    }

    /// The first account owns every resource. The others all hold one long policy, which it does not.
    pub fn everyday_manifest(&mut self) -> Value {
        let mut policies: Map<_, _> =
            (0..=USERS).map(|user| (format!("p{user}"), self.everyday_policy())).collect();
        let guests = ACCOUNTS[1..6].iter().map(|(uin, _)| format!("qcs::cam::uin/{uin}:root"));
        let grant = json!({"effect": "allow", "action": "*", "resource": "*", "principal": {"qcs": guests.collect::<Value>()}});
        policies.insert("guests".into(), json!({"version": "2.0", "statement": grant}));
        let user = |number: u32| json!({"uin": number + 1, "policies": [format!("p{number}")]});
        let (uin, app_id) = ACCOUNTS[0];
        let owner = json!({"uin": uin, "app_id": app_id, "grants": ["guests"], "users": (1..=USERS).map(user).collect::<Value>()});
        let guests = ACCOUNTS[1..6].iter().map(|(uin, _)| json!({"uin": uin, "users": [user(0)]}));
        let accounts: Value = [owner].into_iter().chain(guests).collect();
        json!({"policies": policies, "accounts": accounts})
    }

    /// A request to [`Self::everyday_manifest`].
    pub fn everyday_sample(&mut self) -> Sample {
        let ((uin, _), user) = match self.one_in(10) {
            true => (self.pick(&ACCOUNTS[1..6]), 0),
            false => (ACCOUNTS[0], self.rng.u32(1..=USERS)),
        };
        let (action, end) = (self.word(ACTIONS), self.word("x.jpg y.jpg z"));
        Sample {
            principal: format!("qcs::cam::uin/{uin}:uin/{}", user + 1),
            action: action.into(),
            resource: self.everyday_resource(action, end),
            context: Vec::new(),
        }
    }
}
