//! What five levels of control policies add to a decision.

use crate::timing::{Rounds, duration, pass, table, words};
use crate::{Shape, Workload};
use anyhow::{Result, ensure};
use camvm_runtime::Bundle;
use serde_json::{Value, json};

pub fn run() -> Result<()> {
    let workload = Shape::Account.generate(1);
    let plain = Bundle::from_bytes(&workload.compile()?.1)?;
    let deny = |level: u8| {
        let actions = [format!("cos:PutBucketRule{level}"), format!("cvm:Terminate{level}*")];
        json!([{"effect": "deny", "action": actions, "resource": "*"}, {"effect": "deny", "action": "*", "resource": format!("qcs:::closed-{level}::*")}])
    };
    let allow = |level: u8| json!([{"effect": "allow", "action": ["cos:*", "cvm:*", "clb:*", format!("s{level}:*")], "resource": "*"}]);
    let kinds = [("the default and two denies", true), ("a list of allowed services", false)];
    let measure = |(name, has_default): (&str, bool)| {
        let statements = |level| if has_default { deny(level) } else { allow(level) };
        let mut manifest: Value = serde_json::from_str(&workload.manifest)?;
        (1..=5).for_each(|level| {
            manifest["policies"][format!("c{level}")] =
                json!({"version": "2.0", "statement": statements(level)})
        });
        let held = |level: u8| {
            [format!("c{level}")]
                .into_iter()
                .chain(has_default.then(|| "FullQcloudAccess".into()))
                .collect::<Value>()
        };
        let mut nodes = vec![json!({"id": 1, "policies": held(1)})];
        nodes.extend((2..=4).map(|level| json!({"id": level, "parent": level - 1, "policies": held(level)})));
        manifest["organization"] = json!({"nodes": nodes, "members": {"uin": manifest["accounts"][0]["uin"], "node": 4, "policies": held(5)}});
        let controlled = Bundle::from_bytes(
            &Workload { name: String::new(), manifest: manifest.to_string(), calls: Vec::new() }.compile()?.1,
        )?;
        workload.with_requests(|requests| {
            ensure!(
                requests
                    .iter()
                    .all(|request| plain.decide(request).reason() == controlled.decide(request).reason()),
                "a control policy changed a decision"
            );
            let time = |bundle: &Bundle| pass(requests, |request| bundle.decide(request).is_allowed());
            let rounds = Rounds::run(21, || [time(&plain), time(&controlled)]);
            Ok(vec![
                name.into(),
                duration(rounds.time(0)),
                duration(rounds.time(1)),
                format!("{:.2}", rounds.ratio(1, 0) - 1.0),
            ])
        })
    };
    table(
        &words("each of five levels has, without them, with them, added decisions"),
        kinds.into_iter().map(measure).collect::<Result<Vec<_>>>()?,
    );
    Ok(())
}
