//! Shapes whose statements differ in whom, what or where they are for.

use super::build::{BUCKET, Call, Shape, allow, allowing, call, held, one_policy, read, set, user};
use serde_json::{Value, json};

pub const SHAPES: &[Shape] = &[
    Shape {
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
        call: |n| read(&format!("dir{n}/a")),
        allowed: true,
    },
    Shape {
        name: "statements on one bucket, by folder",
        size: 10_000,
        manifest: |size| one_policy(size, |n| allow("cos:GetObject", &format!("{BUCKET}/dir{n}/*"))),
        call: |n| read(&format!("dir{n}/a")),
        allowed: true,
    },
    Shape {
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
    Shape {
        name: "statements on `*`, by holder",
        size: 10_000,
        manifest: |size| held((0..size).map(|_| vec![allow("cos:GetObject", "*")]), |policy| policy),
        call: |n| call(n, "cos:GetObject", "a"),
        allowed: true,
    },
    Shape {
        name: "statements on `*`, by action",
        size: 10_000,
        manifest: |size| one_policy(size, |n| allow(&format!("api:Op{n}"), "*")),
        call: |n| call(0, &format!("api:Op{n}"), "a"),
        allowed: true,
    },
    Shape {
        name: "`*.ext` patterns under one folder",
        size: 10_000,
        manifest: |size| one_policy(size, |n| allow("cos:GetObject", &format!("{BUCKET}/dir/*.ext{n}"))),
        call: |n| read(&format!("dir/file.ext{n}")),
        allowed: true,
    },
    Shape {
        name: "action wildcards, for an action never seen",
        size: 10_000,
        manifest: |size| {
            one_policy(size, |n| allow(&[format!("api:Op{n}x*"), format!("api:*Of{n}x*")][n % 2], "*"))
        },
        call: |n| call(0, &if n % 2 == 0 { format!("api:Op{n}xNew") } else { format!("api:NewOf{n}x") }, "a"),
        allowed: true,
    },
    Shape {
        name: "stars in a pattern, against a 1 KiB key",
        size: 400,
        manifest: |size| {
            one_policy(1, |_| allow("cos:GetObject", &format!("{BUCKET}/{}*z*", "*a".repeat(size))))
        },
        call: |_| read(&"a".repeat(1024)),
        allowed: false,
    },
    Shape {
        name: "object ACLs in one bucket",
        size: 100_000,
        manifest: |size| {
            let acls: Value =
                (0..size).map(|n| (format!("photos/{n}.jpg"), json!({"x-cos-acl": "public-read"}))).collect();
            set(Vec::new(), |_| 0, json!({"name": "data-1250000000", "object_acls": acls}))
        },
        call: |n| read(&format!("photos/{n}.jpg")),
        allowed: true,
    },
    allowing(
        "by `*/user7/*`",
        |size| one_policy(size, |n| allow("cos:GetObject", &format!("{BUCKET}/*/user{n}/*"))),
        |n| read(&format!("2027/user{n}/a.jpg")),
    ),
    allowing(
        "by two pieces of a path, in a grid",
        |size| {
            one_policy(size, |n| allow("cos:GetObject", &format!("{BUCKET}/*/a{}/*/b{}/*", n / 100, n % 100)))
        },
        |n| read(&format!("x/a{}/y/b{}/z", n / 100, n % 100)),
    ),
    allowing(
        "by text after `${uin}`",
        |size| one_policy(size, |n| allow("cos:GetObject", &format!("{BUCKET}/${{uin}}/dir{n}/*"))),
        |n| read(&format!("200000000000/dir{n}/a")),
    ),
    allowing(
        "by a pattern for the region",
        |size| one_policy(size, |n| allow("cos:GetObject", &format!("qcs::cos:zone{n}-*::*"))),
        |n| Call { resource: BUCKET.replace("ap-guangzhou", &format!("zone{n}-a")), ..read("") },
    ),
    allowing(
        "by the principal of an identity statement",
        |size| {
            let statements = (0..size)
                .map(|n| json!({"effect": "allow", "action": "cos:*", "principal": {"qcs": user(n)}}));
            let mut set = held([statements.collect()].into_iter(), |_| 0);
            set["accounts"][0]["groups"] = json!({"id": 1, "policies": "p0"});
            set["accounts"][0]["users"] =
                (0..size).map(|n| json!({"uin": 200_000_000_000 + n, "groups": 1})).collect();
            set
        },
        |n| call(n, "cos:GetObject", "a"),
    ),
];
