//! Following a split bundle's folder. Real nginx serves one to several followers in `tools/gateways/test`.

use crate::{Fleet, readers};
use camvm_compiler::{Options, PolicySet};
use camvm_runtime::{Event, Follow, Follower, SecretKey};
use std::fs;
use std::sync::mpsc;
use std::time::Duration;

struct Watched(Follower, mpsc::Receiver<String>);

impl Watched {
    fn start(follow: Follow) -> Self {
        let (report, events) = mpsc::channel();
        let follow = follow.interval(Duration::from_millis(5)).on_event(move |event| {
            _ = report.send(match event {
                Event::Updated(bundle) => format!("now {:?}", readers(bundle)),
                Event::Refused(error) | Event::CacheFailed(error) => error.to_string(),
                _ => String::new(),
            });
        });
        Self(follow.start().unwrap(), events)
    }

    #[track_caller]
    fn expect(&self, event: &str, now: [u8; 5]) {
        while !self.1.recv_timeout(Duration::from_secs(30)).expect(event).contains(event) {}
        assert_eq!(readers(&self.0.engine().snapshot()), now);
    }
}

#[test]
fn an_update_reads_only_the_new_part_and_shares_the_rest() {
    let fleet = Fleet::new();
    fleet.compile(fleet.split());
    fs::create_dir_all(fleet.path("mirror/parts")).unwrap();
    let mirror =
        |file: std::path::PathBuf| fleet.path("mirror").join(file.strip_prefix(fleet.path("out")).unwrap());
    let publish = |file: std::path::PathBuf| {
        camvm_runtime::write_atomically(&mirror(file.clone()), &fs::read(file).unwrap()).unwrap()
    };
    crate::files(&fleet.path("out")).into_keys().for_each(|file| publish(fleet.path("out").join(file)));
    let watched = Watched::start(Follow::file(fleet.path("mirror")));
    let (old, other_part) = (watched.0.engine().snapshot(), fs::read(fleet.part_of(2)).unwrap());
    fs::remove_dir_all(fleet.path("mirror/parts")).unwrap();
    fs::create_dir(fleet.path("mirror/parts")).unwrap();

    fleet.set_reader(2, 11);
    fleet.set_reader(3, 12);
    fleet.compile(fleet.split());
    publish(fleet.part_of(3));
    publish(fleet.path("out/index.camb"));
    watched.expect("os error 2", [10, 10, 10, 10, 0]);
    // The account's old part, under the new one's name.
    fs::write(mirror(fleet.part_of(2)), other_part).unwrap();
    watched.0.refresh();
    watched.expect("index", [10, 10, 10, 10, 0]);
    publish(fleet.part_of(2));
    watched.expect("now [10, 11", [10, 11, 12, 10, 0]);

    let new = watched.0.engine().snapshot();
    assert_eq!(new.parts().zip(old.parts()).filter(|(new, old)| std::ptr::eq(*new, *old)).count(), 3);
    assert_eq!(readers(&old), [10, 10, 10, 10, 0]);
}

#[test]
fn an_older_serial_is_refused_even_after_a_restart() {
    let (fleet, key) = (Fleet::new(), SecretKey::generate().unwrap());
    let release = |serial: u64, user| {
        fleet.set_reader(1, user);
        fleet.compile(fleet.split().serial(serial).signed_by(|index| key.sign(index)));
    };
    let follow =
        || Follow::file(fleet.path("out")).public_key(key.public_key()).cache(fleet.path("last.camb"));
    release(2, 12);
    let watched = Watched::start(follow());
    release(3, 13);
    watched.expect("now [13", [13, 10, 10, 10, 0]);
    assert_eq!(fs::read_dir(fleet.path("last.camb.parts")).unwrap().count(), 5);
    release(2, 12);
    watched.expect("serial 2, and is older", [13, 10, 10, 10, 0]);
    drop(watched);

    let watched = Watched::start(follow());
    watched.expect("serial 2, and is older", [13, 10, 10, 10, 0]);
    drop(watched);
    // The cache still knows its serial when it has lost its parts.
    fs::remove_dir_all(fleet.path("last.camb.parts")).unwrap();
    assert!(follow().start().is_err());
    release(4, 14);
    Watched::start(follow()).expect("now [14", [14, 10, 10, 10, 0]);
}

#[test]
fn a_single_file_has_a_serial_too_and_one_without_counts_as_the_oldest() {
    let fleet = Fleet::new();
    let release = |serial, user| {
        fleet.set_reader(1, user);
        let set = PolicySet::open(fleet.path("set"), &Options::default()).unwrap();
        camvm_runtime::write_atomically(&fleet.path("live.camb"), &set.compile_with_serial(serial).unwrap())
            .unwrap();
    };
    release(7, 11);
    let watched = Watched::start(Follow::file(fleet.path("live.camb")));
    release(0, 12);
    watched.expect("serial 0", [11, 10, 10, 10, 0]);
    release(7, 13);
    watched.expect("now [13", [13, 10, 10, 10, 0]);
}

#[test]
fn a_follower_of_some_accounts_gets_one_that_is_added_later() {
    let fleet = Fleet::new();
    fleet.compile(fleet.split());
    let watched = Watched::start(Follow::file(fleet.path("out")).accounts(["2", "5"]));
    watched.expect("now", [0, 10, 0, 0, 0]);
    fleet.split().replace_account(&crate::account(5, 15).to_string()).unwrap();
    watched.expect("now", [0, 10, 0, 0, 15]);
}
