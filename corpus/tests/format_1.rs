//! What only format 1 writes still decides rightly: splits by address block, principals by name, and
//! wildcards that are filed only by piece.

use camvm_compiler::PolicySet;
use camvm_compiler::inspect::disassemble;
use camvm_runtime::{Bundle, Reason, Request, Timestamp};
use std::collections::HashSet;

#[test]
fn a_released_bundle_gets_the_reference_evaluators_reasons() {
    let bundle = Bundle::open(camvm_corpus::folder().join("golden/format-1-splits.camb")).unwrap();
    let (set, mut listing) = (PolicySet::from_bundle(bundle.as_bytes()).unwrap(), Vec::new());
    disassemble(bundle.vm().tables(), &mut listing).unwrap();
    assert!(
        ["split by Address", "CALLER"].iter().all(|part| String::from_utf8_lossy(&listing).contains(part))
    );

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
    let mut seen = HashSet::<Reason>::new();
    for (action, address) in asked {
        for caller in ["qcs::cam::uin/1:uin/2", "qcs::cam::uin/1:uin/3"] {
            let context = [("qcs:ip", address.as_str().into())];
            let request = Request::new(caller, &action, "*").with_context(&context);
            let expected = set.explain(&request, None, Timestamp::from_unix(0, 0)).reason;
            assert_eq!(bundle.decide(&request).reason(), expected, "{request:?}");
            seen.insert(expected);
        }
    }
    assert_eq!(seen.len(), 3);
}
