//! Sets that make a naive engine linear, at one size and at ten times it.

use crate::timing::{Rounds, duration, pass, table, timed, words};
use crate::workload::{Call, CallContext, Workload};
use anyhow::{Result, ensure};
use camvm_runtime::Bundle;
use serde_json::{Value, json};

const CALLS: usize = 10_000;
const BUCKET: &str = "qcs::cos:ap-guangzhou:uid/1250000000:data-1250000000";

/// A set of some size, and for each number below that size a call.
struct Awkward {
    name: &'static str,
    size: usize,
    manifest: fn(usize) -> Value,
    call: fn(usize) -> Call,
    /// Whether the calls are allowed.
    allowed: bool,
}

fn user(number: usize) -> String {
    format!("qcs::cam::uin/100000000001:uin/{}", 200_000_000_000 + number)
}

fn call(number: usize, action: &str, key: &str) -> Call {
    let context = CallContext { ip: "10.0.0.1".into(), time: "2027-01-01".into(), tags: Vec::new() };
    Call { principal: user(number), action: action.into(), resource: format!("{BUCKET}/{key}"), context }
}

fn allow(action: &str, resource: &str) -> Value {
    json!({"effect": "allow", "action": action, "resource": resource})
}

/// Each list of statements is a policy. User `n` holds those that `holder` maps to `n`.
fn set(policies: Vec<Vec<Value>>, holder: fn(usize) -> usize, bucket: Value) -> Value {
    let mut held = vec![Vec::new(); holder(policies.len().saturating_sub(1)) + 1];
    (0..policies.len())
        .filter(|_| bucket["policy"].is_null())
        .for_each(|policy| held[holder(policy)].push(format!("p{policy}")));
    let users: Value = held
        .iter()
        .zip(200_000_000_000u64..)
        .map(|(policies, uin)| json!({"uin": uin, "policies": policies}))
        .collect();
    let policies: Value = policies
        .into_iter()
        .enumerate()
        .map(|(index, list)| (format!("p{index}"), json!({"version": "2.0", "statement": list})))
        .collect();
    json!({"policies": policies, "accounts": [{"uin": "100000000001", "app_id": "1250000000", "users": users, "buckets": bucket}]})
}

fn held(policies: impl Iterator<Item = Vec<Value>>, holder: fn(usize) -> usize) -> Value {
    set(policies.collect(), holder, json!([]))
}

fn one_policy(size: usize, statement: impl Fn(usize) -> Value) -> Value {
    held([(0..size).map(statement).collect()].into_iter(), |_| 0)
}

fn address(number: usize) -> String {
    std::net::Ipv4Addr::from((10 << 24) + 8 * number as u32).to_string()
}

fn from_address(number: usize) -> Call {
    let mut call = call(0, "cos:GetObject", "a");
    call.context.ip = address(number);
    call
}

fn if_from(blocks: Value) -> Value {
    json!({"effect": "allow", "action": "cos:*", "resource": "*", "condition": {"ip_equal": {"qcs:ip": blocks}}})
}

const SHAPES: [Awkward; 11] = [
    Awkward {
        name: "policies of one caller",
        size: 200,
        manifest: |size| {
            held(
                (0..size).map(|n| {
                    vec![allow("cos:Get*", &format!("{BUCKET}/dir{n}/*")), allow(&format!("cvm:Op{n}"), "*")]
                }),
                |_| 0,
            )
        },
        call: |n| call(0, "cos:GetObject", &format!("dir{n}/a")),
        allowed: true,
    },
    Awkward {
        name: "statements on one bucket, by folder",
        size: 10_000,
        manifest: |size| one_policy(size, |n| allow("cos:GetObject", &format!("{BUCKET}/dir{n}/*"))),
        call: |n| call(0, "cos:GetObject", &format!("dir{n}/a")),
        allowed: true,
    },
    Awkward {
        name: "statements on one bucket, by principal",
        size: 10_000,
        manifest: |size| {
            let statement = |n| json!({"effect": "allow", "action": "cos:*", "resource": format!("{BUCKET}/*"), "principal": {"qcs": user(n)}});
            set(
                vec![(0..size).map(statement).collect()],
                |_| 0,
                json!({"name": "data-1250000000", "policy": "p0"}),
            )
        },
        call: |n| call(n, "cos:GetObject", "a"),
        allowed: true,
    },
    Awkward {
        name: "statements on `*`, by holder",
        size: 10_000,
        manifest: |size| held((0..size).map(|_| vec![allow("cos:GetObject", "*")]), |policy| policy),
        call: |n| call(n, "cos:GetObject", "a"),
        allowed: true,
    },
    Awkward {
        name: "statements on `*`, by action",
        size: 10_000,
        manifest: |size| one_policy(size, |n| allow(&format!("api:Op{n}"), "*")),
        call: |n| call(0, &format!("api:Op{n}"), "a"),
        allowed: true,
    },
    Awkward {
        name: "statements on `*`, by address",
        size: 10_000,
        manifest: |size| one_policy(size, |n| if_from(format!("{}/30", address(n)).into())),
        call: from_address,
        allowed: true,
    },
    Awkward {
        name: "`*.ext` patterns under one folder",
        size: 10_000,
        manifest: |size| one_policy(size, |n| allow("cos:GetObject", &format!("{BUCKET}/dir/*.ext{n}"))),
        call: |n| call(0, "cos:GetObject", &format!("dir/file.ext{n}")),
        allowed: true,
    },
    Awkward {
        name: "action wildcards, for an action never seen",
        size: 10_000,
        manifest: |size| {
            one_policy(size, |n| allow(&[format!("api:Op{n}x*"), format!("api:*Of{n}x*")][n % 2], "*"))
        },
        call: |n| call(0, &if n % 2 == 0 { format!("api:Op{n}xNew") } else { format!("api:NewOf{n}x") }, "a"),
        allowed: true,
    },
    Awkward {
        name: "CIDR blocks in one test",
        size: 100_000,
        manifest: |size| {
            one_policy(1, |_| if_from((0..size).map(|n| format!("{}/30", address(n))).collect()))
        },
        call: from_address,
        allowed: true,
    },
    Awkward {
        name: "stars in a pattern, against a 1 KiB key",
        size: 400,
        manifest: |size| {
            one_policy(1, |_| allow("cos:GetObject", &format!("{BUCKET}/{}*z*", "*a".repeat(size))))
        },
        call: |_| call(0, "cos:GetObject", &"a".repeat(1024)),
        allowed: false,
    },
    Awkward {
        name: "object ACLs in one bucket",
        size: 100_000,
        manifest: |size| {
            let acls: Value =
                (0..size).map(|n| (format!("photos/{n}.jpg"), json!({"x-cos-acl": "public-read"}))).collect();
            set(Vec::new(), |_| 0, json!({"name": "data-1250000000", "object_acls": acls}))
        },
        call: |n| call(0, "cos:GetObject", &format!("photos/{n}.jpg")),
        allowed: true,
    },
];

impl Awkward {
    fn workload(&self, size: usize) -> Workload {
        let mut rng = fastrand::Rng::with_seed(1);
        let calls = (0..CALLS).map(|_| (self.call)(rng.usize(..size))).collect();
        Workload { name: self.name.into(), manifest: (self.manifest)(size).to_string(), calls }
    }

    fn measure(&self) -> Result<Vec<String>> {
        let [small, large] = [self.size / 10, self.size].map(|size| self.workload(size));
        let bundles = [Bundle::from_bytes(&small.compile()?.1)?, Bundle::from_bytes(&large.compile()?.1)?];
        let compiling =
            Rounds::run(5, || [&small, &large].map(|workload| timed(|| workload.compile()).1 * 1e9));
        let deciding = small.with_requests(|small| {
            large.with_requests(|large| {
                let sides = [(&bundles[0], small), (&bundles[1], large)];
                let is_right = |(bundle, requests): (&Bundle, &[_])| {
                    requests.iter().all(|request| bundle.decide(request).is_allowed() == self.allowed)
                };
                ensure!(sides.into_iter().all(is_right), "a wrong decision on {}", self.name);
                Ok(Rounds::run(11, || {
                    sides.map(|(bundle, requests)| {
                        pass(requests, |request| bundle.decide(request).is_allowed())
                    })
                }))
            })
        })?;
        let [small_bytes, large_bytes] = bundles.map(|bundle| bundle.as_bytes().len() / 1000);
        let both = |rounds: &Rounds<2>| {
            format!(
                "{} → {} ({:.1}×)",
                duration(rounds.time(0)),
                duration(rounds.time(1)),
                rounds.ratio(1, 0)
            )
        };
        Ok(vec![
            self.name.into(),
            format!("{} → {}", self.size / 10, self.size),
            both(&deciding),
            both(&compiling),
            format!("{small_bytes} → {large_bytes} kB"),
        ])
    }
}

pub fn run() -> Result<()> {
    table(
        &words("shape, size, decision, compile, bundle"),
        SHAPES.iter().map(Awkward::measure).collect::<Result<Vec<_>>>()?,
    );
    Ok(())
}
