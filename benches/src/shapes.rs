//! Seeded workloads, from one bucket to a fleet of accounts at CAM's quotas.
//!
//! Seven statements in ten are about COS folders and the rest about machines and networks. A quarter
//! test the address; a few test the time or a tag; one in twelve is a deny. Callers are drawn
//! evenly, so the large shapes do not fit in cache. Each request is made to fit some statement,
//! mostly one that its caller holds, and then may be knocked off it.

use crate::workload::{Call, CallContext, Workload};
use camvm_runtime::Request;
use fastrand::Rng;
use serde_json::{Value, json};
use std::fmt;
use std::ops::RangeInclusive;

/// An account's users, groups, policies and buckets.
pub(crate) type Sizes = [usize; 4];
pub(crate) const AT_QUOTA: Sizes = [1000, 20, 1000, 100];
pub(crate) const FIRST_UIN: u64 = 200_000_000_000;
const CALLS: usize = 100_000;
const REGIONS: [&str; 4] = ["ap-guangzhou", "ap-chengdu", "ap-nanjing", "eu-frankfurt"];
const NOUNS: [&str; 12] = [
    "audit", "assets", "photos", "video", "orders", "billing", "tmp", "models", "drafts", "web", "mobile",
    "events",
];
const SERVICES: [(&str, &str, &str); 3] = [
    (
        "cos",
        "",
        "GetObject PutObject HeadObject DeleteObject AppendObject UploadPart AbortMultipartUpload InitiateMultipartUpload \
         CompleteMultipartUpload GetObjectACL PutObjectTagging PostObjectRestore",
    ),
    (
        "cvm",
        "instance/ins-",
        "DescribeInstances DescribeInstancesStatus RunInstances StopInstances RenewInstances ResetInstance ModifyInstancesProject AssociateSecurityGroups",
    ),
    (
        "clb",
        "clb/lb-",
        "DescribeListeners DescribeTargets DescribeLoadBalancers CreateListener DeleteListener RegisterTargets ModifyRule CreateRule",
    ),
];

/// The size of a workload.
#[derive(Clone, Copy, Debug, clap::ValueEnum)]
pub enum Shape {
    /// One bucket and five users
    Bucket,
    /// 1,000 users, 1,000 policies and 100 buckets
    Account,
    /// 25 such accounts
    Tenants,
    /// 250 such accounts
    Fleet,
}

impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

struct Tenant {
    rng: Rng,
    uin: u64,
    app_id: u64,
    /// Each one's name and region.
    buckets: Vec<(String, &'static str)>,
}

impl Shape {
    /// The same seed gives the same workload.
    pub fn generate(self, seed: u64) -> Workload {
        let (accounts, sizes) = match self {
            Self::Bucket => (1, [5, 1, 6, 1]),
            Self::Account => (1, AT_QUOTA),
            Self::Tenants => (25, AT_QUOTA),
            Self::Fleet => (250, AT_QUOTA),
        };
        let (mut entries, mut policies) = (Vec::new(), Vec::new());
        let calls = tenants(accounts, sizes, seed, |account, own| {
            entries.push(account.to_string());
            policies.extend(own);
        });
        let manifest =
            format!(r#"{{"accounts":[{}],"policies":{{{}}}}}"#, entries.join(","), policies.join(","));
        Workload { name: self.to_string(), manifest, calls }
    }
}

/// Gives `take` each account, and its policies as `"NAME":DOCUMENT`. Returns calls for them all.
pub(crate) fn tenants(
    accounts: u64,
    sizes: Sizes,
    seed: u64,
    mut take: impl FnMut(Value, Vec<String>),
) -> Vec<Call> {
    let (mut rng, mut calls) = (Rng::with_seed(seed), Vec::new());
    for index in 0..accounts {
        let mut tenant = Tenant {
            rng: rng.fork(),
            uin: FIRST_UIN + index * 5000,
            app_id: 1_300_000_000 + index,
            buckets: Vec::new(),
        };
        let mut policies = Vec::new();
        take(tenant.account(sizes, CALLS / accounts as usize, &mut policies, &mut calls), policies);
    }
    rng.shuffle(&mut calls);
    // Cloned, so that their strings lie in memory in the order of use, as a file's would.
    calls.clone()
}

impl Tenant {
    fn percent(&mut self, chance: u8) -> bool {
        self.rng.u8(..100) < chance
    }

    fn pick<'t, T>(&mut self, items: &'t [T]) -> &'t T {
        &items[self.rng.usize(..items.len())]
    }

    fn distinct(&mut self, count: RangeInclusive<usize>, below: usize) -> Vec<usize> {
        let count = self.rng.usize(count);
        self.rng.choose_multiple(0..below, count)
    }

    fn operation(&mut self, service: &str) -> &'static str {
        let names = SERVICES
            .iter()
            .filter(|(name, ..)| *name == service)
            .flat_map(|(.., names)| names.split_whitespace());
        self.pick::<&str>(&names.collect::<Vec<_>>())
    }

    /// A pattern, and a resource that it matches. `{uin}` in the resource stands for the caller.
    fn resource(&mut self, (service, kind): (&str, &str), bucket: Option<usize>) -> (String, String) {
        if service != "cos" {
            let (region, id, uin) = (*self.pick(&REGIONS), self.rng.u32(..), self.uin);
            let name = |region: &str, id: &str| format!("qcs::{service}:{region}:uin/{uin}:{kind}{id}");
            let id = format!("{id:08x}");
            let pattern = match self.rng.u8(..10) {
                0 => "*".into(),
                1 | 2 => name("", &id),
                3 | 4 => name(region, "*"),
                _ => name(region, &id),
            };
            return (pattern, name(region, &id));
        }
        let (name, region) = &self.buckets[bucket.unwrap_or_else(|| self.rng.usize(..self.buckets.len()))];
        let mut folder = format!("qcs::cos:{region}:uid/{}:{name}/", self.app_id);
        for _ in 0..self.rng.u8(..=3) {
            folder += &format!("{}{}/", self.pick(&NOUNS), self.rng.u8(..100));
        }
        let file = format!("{}_{:06}.png", self.pick(&NOUNS), self.rng.u32(..1_000_000));
        match self.rng.u8(..20) {
            0 if bucket.is_none() => (format!("{folder}${{uin}}/*"), format!("{folder}{{uin}}/{file}")),
            1 | 2 => (format!("{folder}*.png"), folder + &file),
            3 | 4 => (folder.clone() + &file, folder + &file),
            _ => (format!("{folder}*"), folder + &file),
        }
    }

    fn subnet(&mut self) -> String {
        format!("10.{}.{}", self.rng.u8(..), self.rng.u8(..))
    }

    /// A statement, and a call that it matches.
    fn statement(&mut self, bucket: Option<usize>) -> (Value, Call) {
        let (service, kind, _) =
            if bucket.is_some() || self.percent(70) { SERVICES[0] } else { *self.pick(&SERVICES[1..]) };
        let operations: Vec<_> = (0..self.rng.u8(1..=4)).map(|_| self.operation(service)).collect();
        let actions = operations.iter().map(|name| match self.rng.u8(..100) {
            0..70 => format!("name/{service}:{name}"),
            70..90 => format!("name/{service}:{}*", &name[..3]),
            90..97 => format!("name/{service}:*{}*", &name[name.len() - 6..]),
            _ => format!("name/{service}:*"),
        });
        let actions: Vec<_> = actions.collect();
        let (patterns, mut resources): (Vec<_>, Vec<_>) =
            (0..self.rng.u8(1..=3)).map(|_| self.resource((service, kind), bucket)).unzip();
        let effect = if bucket.is_none() && self.percent(8) { "deny" } else { "allow" };
        let mut statement = json!({"effect": effect, "action": actions, "resource": patterns});

        let subnet = self.subnet();
        let mut context = CallContext {
            ip: format!("{subnet}.{}", self.rng.u8(1..255)),
            time: "2027-03-15T09:45:00Z".into(),
            tags: Vec::new(),
        };
        if self.percent(25) {
            let subnets = (0..self.rng.u8(..16)).map(|_| self.subnet()).chain([subnet]);
            statement["condition"]["ip_equal"]["qcs:ip"] = subnets.map(|subnet| subnet + ".0/24").collect();
        }
        if self.percent(8) {
            statement["condition"]["date_less_than"]["qcs:current_time"] =
                format!("{}-01-01T00:00:00Z", self.rng.u16(2027..2032)).into();
        }
        if self.percent(10) {
            let tags: Vec<_> = self
                .distinct(1..=3, NOUNS.len())
                .into_iter()
                .map(|noun| format!("team&{}", NOUNS[noun]))
                .collect();
            context.tags = vec!["stage&live".into(), tags[0].clone()];
            statement["condition"]["for_any_value:string_equal"]["qcs:resource_tag"] = tags.into();
        }
        (
            statement,
            Call {
                principal: String::new(),
                action: format!("{service}:{}", operations[0]),
                resource: resources.swap_remove(0),
                context,
            },
        )
    }

    fn user_uin(&self, user: usize) -> String {
        (self.uin + 1 + user as u64).to_string()
    }

    fn principal(&self, user: usize) -> String {
        format!("qcs::cam::uin/{}:uin/{}", self.uin, self.user_uin(user))
    }

    fn account(
        &mut self,
        [users, groups, policies, buckets]: Sizes,
        count: usize,
        documents: &mut Vec<String>,
        calls: &mut Vec<Call>,
    ) -> Value {
        self.buckets = (0..buckets)
            .map(|index| (format!("{}{index}-{}", self.pick(&NOUNS), self.app_id), *self.pick(&REGIONS)))
            .collect();
        let app_id = self.app_id;
        let name = |policy: usize| format!("t{}-{policy}", app_id % 1000);
        let mut fitting: Vec<Vec<Call>> = Vec::new();
        for policy in 0..policies + buckets {
            let bucket = policy.checked_sub(policies);
            let statements = (0..self.rng.u8(1..=if bucket.is_some() { 4 } else { 7 })).map(|_| {
                let (mut statement, mut call) = self.statement(bucket);
                if bucket.is_some() {
                    let user = self.rng.usize(..users);
                    call.principal =
                        if self.percent(30) { Request::ANONYMOUS.into() } else { self.principal(user) };
                    statement["principal"] = json!({"qcs": [call.principal]});
                }
                (statement, call)
            });
            let (statements, calls): (Vec<_>, _) = statements.unzip();
            documents.push(format!(
                r#""{}":{}"#,
                name(policy),
                json!({"version": "2.0", "statement": statements})
            ));
            fitting.push(calls);
        }
        let of_groups: Vec<_> = (0..groups).map(|_| self.distinct(3..=12, policies)).collect();
        let of_users: Vec<_> =
            (0..users).map(|_| (self.distinct(1..=3, groups), self.distinct(0..=5, policies))).collect();

        for _ in 0..count {
            let user = self.rng.usize(..users);
            let (in_groups, own) = &of_users[user];
            let choices = match self.rng.u8(..100) {
                0..70 => in_groups.iter().flat_map(|group| &of_groups[*group]).chain(own).copied().collect(),
                70..85 => (policies..policies + buckets).collect(),
                _ => self.pick(&of_groups).clone(),
            };
            let policy = *self.pick(&choices);
            let call = self.pick(&fitting[policy]).clone();
            calls.push(self.varied(call, user));
        }

        let names = |policies: &[usize]| policies.iter().map(|policy| name(*policy)).collect::<Vec<_>>();
        let groups = of_groups
            .iter()
            .enumerate()
            .map(|(group, held)| json!({"id": group.to_string(), "policies": names(held)}));
        let users = of_users.iter().enumerate().map(|(user, (groups, held))| {
            json!({"uin": self.user_uin(user), "groups": groups.iter().map(usize::to_string).collect::<Vec<_>>(), "policies": names(held)})
        });
        let buckets = self
            .buckets
            .iter()
            .zip(policies..)
            .map(|((bucket, _), policy)| json!({"name": bucket, "policy": name(policy)}));
        json!({
            "uin": self.uin.to_string(),
            "app_id": app_id.to_string(),
            "groups": groups.collect::<Value>(),
            "users": users.collect::<Value>(),
            "buckets": buckets.collect::<Value>(),
        })
    }

    /// Gives a call its caller, and sometimes another action or an address from outside.
    fn varied(&mut self, mut call: Call, user: usize) -> Call {
        if call.principal.is_empty() {
            call.principal = self.principal(user);
        }
        call.resource = call.resource.replace("{uin}", &self.user_uin(user));
        if self.percent(20) {
            let service = call.action[..3].to_owned();
            call.action = format!("{service}:{}", self.operation(&service));
        }
        if self.percent(20) {
            call.context.ip = format!("198.51.100.{}", self.rng.u8(1..255));
        }
        call
    }
}
