//! Bundles in parts.

mod answers;
mod building;
mod following;

use camvm_compiler::{Options, Split, SplitReport};
use camvm_runtime::{Bundle, Request};
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

/// A set in `set/` of accounts 1 to 4, each in a part of its own, and its bundle in `out/`.
struct Fleet(tempfile::TempDir);

/// Its user `user` may read.
fn account(uin: u8, user: u8) -> Value {
    json!({"uin": uin, "app_id": 120 + uin, "users": [{"uin": user, "policies": ["read"]}]})
}

/// For each of accounts 1 to 5, the user who may read, or 0.
fn readers(bundle: &Bundle) -> [u8; 5] {
    [1, 2, 3, 4, 5].map(|uin| {
        let may_read = |user: &u8| {
            bundle
                .decide(&Request::new(&format!("qcs::cam::uin/{uin}:uin/{user}"), "a:read", "*"))
                .is_allowed()
        };
        (10..30).find(may_read).unwrap_or(0)
    })
}

/// The index and the parts' folder.
fn files(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let parts = fs::read_dir(folder.join("parts")).unwrap().map(|file| file.unwrap().path());
    parts
        .chain([folder.join("index.camb")])
        .map(|path| (path.strip_prefix(folder).unwrap().into(), fs::read(&path).unwrap()))
        .collect()
}

impl Fleet {
    fn new() -> Self {
        let fleet = Self(tempfile::tempdir().unwrap());
        let read =
            json!({"version": "2.0", "statement": {"effect": "allow", "action": "a:read", "resource": "*"}});
        let accounts = [1, 2, 3, 4].map(|uin| account(uin, 10));
        let manifest = json!({"accounts": accounts, "policies": {"read": read}});
        camvm_corpus::write_set(&manifest, &fleet.path("set"), || true);
        fleet
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn split<'a>(&self) -> Split<'a> {
        Split::new(self.path("out"))
    }

    fn compile(&self, split: Split<'_>) -> SplitReport {
        split.compile(self.path("set"), &Options::default()).unwrap()
    }

    fn edit(&self, file: &str, from: &str, to: &str) {
        let text = fs::read_to_string(self.path(file)).unwrap();
        assert!(text.contains(from), "{file} has no {from}");
        fs::write(self.path(file), text.replace(from, to)).unwrap();
    }

    fn set_reader(&self, uin: u8, user: u8) {
        let file = self.path(&format!("set/accounts/{uin}.json"));
        fs::write(file, account(uin, user).to_string() + &" ".repeat(300_000)).unwrap();
    }

    fn open(&self) -> Bundle {
        Bundle::open(self.path("out")).unwrap()
    }

    /// The file that has this account now.
    fn part_of(&self, uin: u8) -> PathBuf {
        let digest = self.open().vm_of(&format!("uin/{uin}")).digest();
        self.path(&format!("out/parts/{}", camvm_vm::format::index::PartName(digest)))
    }
}
