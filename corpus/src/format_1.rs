//! Requests that reach what only format 1 writes.

use crate::Sample;

/// For `golden/format-1-splits.camb`: addresses in many blocks, actions with many pieces, and callers by name and group.
pub fn format_1_samples() -> impl Iterator<Item = Sample> {
    let addresses = (0..100)
        .map(|block| format!("10.0.{block}.9"))
        .chain(["2001:db8::1", "::1", "nowhere"].map(String::from));
    let pieces = |count| (0..count).map(|number| format!("p{number}x")).collect::<String>();
    let actions = [0, 1, 39, 40]
        .map(|count| format!("api:A{}", pieces(count)))
        .into_iter()
        .chain(["who:Named", "who:Group"].map(String::from));
    let asked = addresses
        .map(|address| ("net:Reach".into(), address))
        .chain(actions.map(|action| (action, String::new())));
    asked.flat_map(|(action, address)| {
        [2, 3].map(|uin| Sample {
            principal: format!("qcs::cam::uin/1:uin/{uin}"),
            action: action.clone(),
            resource: "*".into(),
            context: vec![("qcs:ip".into(), address.clone())],
        })
    })
}
