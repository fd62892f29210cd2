//! Nothing leaves the public Rust API, and nothing in it changes. `.ci/run api` runs this.

use std::collections::{BTreeSet, HashSet};
use std::path::Path;

const CRATES: [&str; 7] = ["vm", "compiler", "analysis", "import", "runtime", "auth", "http"];
/// The compiler decides which types have these, and programs seldom ask.
const INCIDENTAL: [&str; 4] = ["Freeze for", "Unpin for", "UnwindSafe for", "StructuralPartialEq for"];

/// `camvm_vm::timestamp::Timestamp` becomes `Timestamp`, since a type may move among private modules.
fn without_modules(line: &str) -> String {
    let kept = line.split_inclusive("::").map(|piece| {
        let Some(start) = piece.strip_suffix("::") else { return piece };
        let before = start.trim_end_matches(|letter: char| letter.is_alphanumeric() || letter == '_');
        if start[before.len()..].starts_with(char::is_lowercase) { before } else { piece }
    });
    kept.collect()
}

/// A line for each item. The methods of a trait's implementation go without saying.
fn items(rustdoc: &Path) -> BTreeSet<String> {
    let api = public_api::Builder::from_rustdoc_json(rustdoc).omit_blanket_impls(true).build().unwrap();
    let lines = || api.items().map(|item| (item, without_modules(&item.to_string())));
    let of_traits = lines().filter(|(_, line)| line.starts_with("impl") && line.contains(" for "));
    let of_traits: HashSet<_> = of_traits.map(|(item, _)| Some(item.id())).collect();
    lines()
        .filter(|(item, line)| !(of_traits.contains(&item.parent_id()) && line.starts_with("pub fn")))
        .map(|(_, line)| line)
        .filter(|line| !INCIDENTAL.iter().any(|name| line.contains(name)) && !line.contains(" !"))
        .collect()
}

#[test]
fn a_path_keeps_its_type_and_loses_its_modules() {
    assert_eq!(without_modules("fn a::B<'_>::c(&d::e::F) -> g::H::I"), "fn B<'_>::c(&F) -> H::I");
}

#[test]
#[ignore = "it needs rustdoc's JSON, in the folder that CAMVM_RUSTDOC names"]
fn every_listed_item_is_still_there() {
    for name in CRATES {
        let now =
            items(&Path::new(&std::env::var("CAMVM_RUSTDOC").unwrap()).join(format!("camvm_{name}.json")));
        let path = camvm_corpus::folder().join(format!("golden/api/{name}.txt"));
        let listed: BTreeSet<_> = std::fs::read_to_string(&path).unwrap().lines().map(String::from).collect();
        let (gone, added): (Vec<_>, Vec<_>) =
            (listed.difference(&now).collect(), now.difference(&listed).collect());
        assert!(gone.is_empty(), "camvm-{name} has lost {gone:#?}\nand gained {added:#?}");
        if std::env::var_os("CAMVM_UPDATE_API").is_some() {
            std::fs::write(path, now.iter().map(|line| format!("{line}\n")).collect::<String>()).unwrap();
        } else {
            assert!(
                added.is_empty(),
                "camvm-{name} has gained {added:#?}; list that with CAMVM_UPDATE_API=1"
            );
        }
    }
}
