//! Compiling again, pruning, and changing one account through the library.

use crate::{Fleet, account, files, readers};
use camvm_compiler::{Error, Options, PolicySet, Split};
use camvm_corpus::{Generator, write_set};
use camvm_runtime::{Bundle, SecretKey};
use serde_json::json;
use std::fs;

#[test]
fn only_what_changed_is_compiled() {
    let fleet = Fleet::new();
    let compiled = || fleet.compile(fleet.split()).parts_compiled;
    assert_eq!([compiled(), compiled()], [5, 0]);

    // The same length and time: only the content tells.
    let file = fs::File::open(fleet.path("set/accounts/2.json")).unwrap();
    let time = file.metadata().unwrap().modified().unwrap();
    fleet.edit("set/accounts/2.json", "10", "11");
    file.set_modified(time).unwrap();
    assert_eq!((compiled(), readers(&fleet.open())), (1, [10, 11, 10, 10, 0]));

    fleet.set_reader(2, 12);
    assert_eq!(compiled(), 1);
    fleet.set_reader(2, 12);
    assert_eq!(compiled(), 0);
    fleet.edit("set/camvm.json", "a:read", "a:seed");
    assert_eq!((compiled(), readers(&fleet.open())), (4, [0; 5]));
}

#[test]
fn a_folder_that_has_seen_other_sets_ends_with_a_fresh_builds_bytes() {
    let folder = tempfile::tempdir().unwrap();
    let compile = |out: &str| {
        Split::new(folder.path().join(out)).keep(0).compile(folder.path(), &Options::default()).unwrap();
        files(&folder.path().join(out))
    };
    for seed in 0..12 {
        let mut generator = Generator::new(seed / 4);
        let (mut manifest, other) = (generator.manifest(), generator.manifest());
        match seed % 4 {
            1 => manifest["accounts"][0]["users"] = other["accounts"][0]["users"].clone(),
            2 => manifest["policies"]["i1"] = other["policies"]["i1"].clone(),
            3 => manifest["action_sets"]["7"] = json!(["cos:*"]),
            _ => {}
        }
        write_set(&manifest, folder.path(), || generator.rng().bool());
        assert!(compile("again") == compile(&format!("fresh{seed}")), "seed {seed}");
    }
}

#[test]
fn small_accounts_share_parts_and_their_order_does_not_matter() {
    let fleet = Fleet::new();
    let mut accounts: Vec<_> =
        (1..20_000).map(|uin| json!({"uin": uin, "users": [{"uin": 99_999}]})).collect();
    fs::write(fleet.path("set/camvm.json"), json!({"accounts": accounts}).to_string()).unwrap();
    assert!((3..10).contains(&fleet.compile(fleet.split()).parts));
    accounts.reverse();
    accounts.push(json!({"uin": 30_000}));
    fs::write(fleet.path("set/camvm.json"), json!({"accounts": accounts}).to_string()).unwrap();
    assert_eq!(fleet.compile(fleet.split()).parts_compiled, 1);
}

#[test]
fn pruning_spares_what_recent_indexes_name_and_files_that_are_not_ours() {
    let (fleet, mut parts) = (Fleet::new(), Vec::new());
    fleet.compile(fleet.split());
    fs::write(fleet.path("out/parts/notes.part"), "mine").unwrap();
    for user in 11..16 {
        fleet.set_reader(1, user);
        // A compile that changes nothing uses up no place among the recent ones.
        (0..2).for_each(|_| _ = fleet.compile(fleet.split().keep(2)));
        parts.push(fleet.part_of(1));
    }
    assert_eq!(parts.iter().map(|part| part.exists()).collect::<Vec<_>>(), [false, false, true, true, true]);
    assert!(fleet.path("out/parts/notes.part").exists());
}

#[test]
fn a_compile_mends_whatever_was_lost_or_damaged() {
    let fleet = Fleet::new();
    fleet.compile(fleet.split());
    let sound = files(&fleet.path("out"));
    for (name, bytes) in &sound {
        let (path, mut flipped) = (fleet.path("out").join(name), bytes.clone());
        flipped[bytes.len() / 2] ^= 1;
        for damaged in [None, Some(&bytes[..9]), Some(&flipped)] {
            damaged.map_or_else(|| fs::remove_file(&path), |bytes| fs::write(&path, bytes)).unwrap();
            assert_eq!(Bundle::open(fleet.path("out")).is_ok(), name.extension().unwrap() == "recipe");
            fleet.compile(fleet.split());
            assert!(files(&fleet.path("out")) == sound, "{name:?}");
        }
    }
}

#[test]
fn a_fault_is_placed_in_its_file_and_leaves_the_old_bundle() {
    let fleet = Fleet::new();
    fleet.compile(fleet.split());
    for (file, from, to, place) in [
        ("set/accounts/3.json", "\"read\"", "\"reed\"", "accounts/3.json"),
        ("set/accounts/3.json", "\"users\"", "users", "accounts/3.json"),
        ("set/accounts/3.json", "\"uin\":3", "\"uin\":2 ", "accounts/3.json"),
        ("set/accounts/3.json", "123", "121 ", "accounts/3.json"),
        ("set/camvm.json", "allow", "permit", "camvm.json"),
        ("set/camvm.json", "4.json", "5.json", "camvm.json"),
    ] {
        fleet.edit(file, from, to);
        match fleet.split().compile(fleet.path("set"), &Options::default()) {
            Err(Error::Invalid(findings)) => assert!(findings[0].file.ends_with(place), "{findings:?}"),
            other => panic!("{to}: {other:?}"),
        }
        assert_eq!(readers(&fleet.open()), [10, 10, 10, 10, 0]);
        fleet.edit(file, to, from);
    }
}

#[test]
fn one_account_is_replaced_added_and_removed_without_the_sources() {
    let fleet = Fleet::new();
    fleet.compile(fleet.split());
    fs::rename(fleet.path("set"), fleet.path("away")).unwrap();
    let put = |account: serde_json::Value| fleet.split().replace_account(&account.to_string());
    for (uin, user) in [(2, 11), (5, 12), (5, 13)] {
        assert_eq!(put(account(uin, user)).unwrap().parts_compiled, 1);
    }
    fleet.split().remove_account("1").unwrap();
    assert_eq!(readers(&fleet.open()), [0, 11, 10, 10, 13]);

    for (faulty, cause) in [
        (json!({"uin": 2, "app_id": 123}), "account 3 has that APPID"),
        (json!({"uin": 2, "users": [{"uin": 7, "policies": ["reed"]}]}), "reed"),
        (json!({"uin": 2, "policies": {"p": "../../secret.json"}}), "in no part"),
        (json!({"app_id": 2}), "uin"),
    ] {
        let error = put(faulty).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
    assert!(fleet.split().remove_account("1").unwrap_err().to_string().contains("no account"));

    let source = PolicySet::from_parts(fleet.open().parts()).unwrap();
    assert_eq!(readers(&Bundle::from_bytes(&source.compile().unwrap()).unwrap()), [0, 11, 10, 10, 13]);
}

#[test]
fn a_signer_keeps_nothing_from_an_index_that_it_did_not_sign() {
    let (fleet, key) = (Fleet::new(), SecretKey::generate().unwrap());
    let signing = || fleet.split().signed_by(|index| key.sign(index));
    fleet.compile(fleet.split());
    let error = signing().replace_account(&account(1, 11).to_string()).unwrap_err().to_string();
    assert!(error.contains("not signed with this key"), "{error}");
    assert_eq!([(); 2].map(|()| fleet.compile(signing()).parts_compiled), [5, 0]);
    key.public_key().verify(&fleet.open()).unwrap();
}
