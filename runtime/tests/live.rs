//! Updates under load, from a file and from a URL on loopback.

use camvm_runtime::{Bundle, Engine, Error, Event, Follow, Follower, PublicKey, Request, SecretKey};
use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

/// Only a test that is about to fail waits this long.
const PATIENCE: Duration = Duration::from_secs(30);

/// A bundle in which only account `uin` exists.
fn bundle_of(uin: u8) -> Vec<u8> {
    camvm_compiler::PolicySet::from_json(&format!(r#"{{"accounts": {{"uin": {uin}}}}}"#), &Default::default())
        .unwrap()
        .compile()
        .unwrap()
}

fn signed(uin: u8, key: &SecretKey) -> Vec<u8> {
    let mut bundle = bundle_of(uin);
    key.sign(&mut bundle).unwrap();
    bundle
}

fn accounts_in(bundle: &Bundle) -> Vec<u8> {
    (1..5)
        .filter(|uin| {
            bundle.decide(&Request::new(&format!("qcs::cam::uin/{uin}:root"), "a:b", "*")).is_allowed()
        })
        .collect()
}

struct Watched {
    follower: Follower,
    events: mpsc::Receiver<String>,
}

impl Watched {
    fn start(follow: Follow) -> Result<Self, Error> {
        let (report, events) = mpsc::channel();
        let follow = follow.interval(Duration::from_millis(5)).on_event(move |event| {
            let _ = report.send(match event {
                Event::Updated(bundle) => format!("now {:?}", accounts_in(bundle)),
                Event::Refused(error) | Event::CacheFailed(error) => error.to_string(),
                _ => "another event".into(),
            });
        });
        Ok(Self { follower: follow.start()?, events })
    }

    /// Waits for an event, and then the engine must have just this account.
    fn expect(&self, event: &str, uin: u8) {
        while !self
            .events
            .recv_timeout(PATIENCE)
            .unwrap_or_else(|_| panic!("no event with {event:?}"))
            .contains(event)
        {}
        assert_eq!(accounts_in(&self.follower.engine().snapshot()), [uin]);
    }
}

#[test]
fn every_snapshot_is_one_whole_bundle() {
    let (bundles, done) = ([1, 2].map(bundle_of), AtomicBool::new(false));
    let engine = Engine::new(Bundle::from_bytes(&bundles[0]).unwrap());
    std::thread::scope(|scope| {
        for _ in 0..2 {
            scope.spawn(|| {
                while !done.load(Ordering::Relaxed) {
                    assert_eq!(accounts_in(&engine.snapshot()).len(), 1);
                }
            });
        }
        (0..2000).for_each(|round| engine.swap(Bundle::from_bytes(&bundles[round % 2]).unwrap()));
        done.store(true, Ordering::Relaxed);
    });
    assert_eq!(accounts_in(&engine.snapshot()), [2]);
}

#[test]
fn a_file_is_followed_through_renames_rewrites_damage_and_removal() {
    let folder = tempfile::tempdir().unwrap();
    let (path, next) = (folder.path().join("live.camb"), folder.path().join("next"));
    fs::write(&path, bundle_of(1)).unwrap();
    let watched = Watched::start(Follow::file(&path)).unwrap();
    watched.expect("now [1]", 1);

    fs::write(&next, bundle_of(2)).unwrap();
    fs::rename(&next, &path).unwrap();
    watched.expect("now [2]", 2);

    // In place, with the same length and time.
    let mut file = fs::OpenOptions::new().write(true).open(&path).unwrap();
    let modified = file.metadata().unwrap().modified().unwrap();
    file.write_all(&bundle_of(3)).unwrap();
    file.set_modified(modified).unwrap();
    watched.expect("now [3]", 3);

    file.set_len(500).unwrap();
    watched.expect("cut short", 3);
    let mut flipped = bundle_of(4);
    flipped[600] ^= 1;
    fs::write(&path, flipped).unwrap();
    watched.expect("checksum", 3);
    fs::remove_file(&path).unwrap();
    watched.expect("os error 2", 3);
    fs::write(&path, bundle_of(4)).unwrap();
    watched.expect("now [4]", 4);
}

#[cfg(unix)]
#[test]
fn a_kubernetes_volume_is_followed() {
    use std::os::unix::fs::symlink;
    let folder = tempfile::tempdir().unwrap();
    let publish = |uin: u8| {
        fs::create_dir(folder.path().join(format!("..{uin}"))).unwrap();
        fs::write(folder.path().join(format!("..{uin}/live.camb")), bundle_of(uin)).unwrap();
        symlink(format!("..{uin}"), folder.path().join("..data_tmp")).unwrap();
        fs::rename(folder.path().join("..data_tmp"), folder.path().join("..data")).unwrap();
    };
    publish(1);
    symlink("..data/live.camb", folder.path().join("live.camb")).unwrap();
    let watched = Watched::start(Follow::file(folder.path().join("live.camb"))).unwrap();
    publish(2);
    watched.expect("now [2]", 2);
}

#[test]
fn a_host_with_a_key_takes_only_what_that_key_signed() {
    let [ours, theirs] =
        [(); 2].map(|()| SecretKey::from_pem(&SecretKey::generate().unwrap().to_pem().unwrap()).unwrap());
    let key = PublicKey::from_pem(&ours.public_key().to_pem().unwrap()).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("live.camb");
    let start = || Watched::start(Follow::file(&path).public_key(key.clone()));
    fs::write(&path, bundle_of(1)).unwrap();
    assert!(matches!(start(), Err(Error::Unsigned)));

    fs::write(&path, signed(1, &ours)).unwrap();
    let watched = start().unwrap();
    fs::write(&path, signed(2, &theirs)).unwrap();
    watched.expect("does not match the public key", 1);

    // Another bundle under our signature, with its checksum made good.
    let (signature, mut grafted) = (
        Bundle::from_bytes(&signed(1, &ours)).unwrap().vm().tables().envelope.signature().unwrap(),
        bundle_of(3),
    );
    camvm_vm::format::envelope::seal(&mut grafted, |_| signature);
    assert!(matches!(key.verify(&Bundle::from_bytes(&grafted).unwrap()), Err(Error::WrongSignature)));

    fs::write(&path, signed(4, &ours)).unwrap();
    watched.expect("now [4]", 4);
    assert!(ours.sign(&mut bundle_of(1)[..700]).is_err(), "signing must not mend a cut bundle");
}

/// What the test's server answers: a status line and headers, and a body. No answer at all if empty.
type Answer = Arc<Mutex<(String, Vec<u8>)>>;

/// Serves on loopback, and reports each request's `If-None-Match`.
fn serve(answer: Answer) -> (String, mpsc::Receiver<String>) {
    let (listener, (report, asked)) = (TcpListener::bind("127.0.0.1:0").unwrap(), mpsc::channel());
    let url = format!("http://{}/live.camb", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        let mut unanswered = Vec::new();
        for mut stream in listener.incoming().flatten().take(10_000) {
            let lines =
                BufReader::new(&stream).lines().map_while(Result::ok).take_while(|line| !line.is_empty());
            let tag: String = lines
                .filter_map(|line| {
                    Some(line.to_lowercase().strip_prefix("if-")?.split_once(": ")?.1.to_owned())
                })
                .collect();
            let (head, body) = answer.lock().unwrap().clone();
            let _ = match head.as_str() {
                "" => {
                    unanswered.push(stream);
                    continue;
                }
                _ if !tag.is_empty() && head.to_lowercase().ends_with(&tag) => {
                    stream.write_all(b"HTTP/1.1 304 Not Modified\r\nConnection: close\r\n\r\n")
                }
                _ => stream.write_all(
                    &[format!("HTTP/1.1 {head}\r\nConnection: close\r\n\r\n").as_bytes(), &body].concat(),
                ),
            };
            let _ = report.send(tag);
        }
    });
    (url, asked)
}

#[test]
fn a_url_is_polled_with_its_tag_and_the_last_good_copy_serves_a_restart() {
    let answer = Answer::default();
    let set = |head: &str, body: Vec<u8>| *answer.lock().unwrap() = (head.into(), body);
    let (folder, (url, asked)) = (tempfile::tempdir().unwrap(), serve(answer.clone()));
    let follow = || {
        Follow::url(&url)
            .cache(folder.path().join("last.camb"))
            .max_bytes(100_000)
            .timeout(Duration::from_secs(2))
    };
    set("503 Busy", vec![]);
    assert!(matches!(Watched::start(follow()), Err(Error::Download(_))));

    set("200 OK\r\nETag: \"one\"", bundle_of(1));
    let watched = Watched::start(follow()).unwrap();
    while asked.recv_timeout(PATIENCE).unwrap() != "\"one\"" {}
    for (head, body, event) in [
        ("200 OK\r\nETag: \"two\"", bundle_of(2)[..900].to_vec(), "cut short"),
        ("200 OK", vec![0; 100_002], "over the limit"),
        ("200 OK\r\nContent-Length: 999999999", vec![], "over the limit"),
        ("302 Found\r\nLocation: /elsewhere", vec![], "302"),
        ("", vec![], "timeout"),
    ] {
        set(head, body);
        watched.expect(event, 1);
    }
    // The tag of the refused download must not have been kept.
    set("200 OK\r\nETag: \"two\"", bundle_of(2));
    watched.expect("now [2]", 2);
    drop(watched);

    set("503 Busy", vec![]);
    Watched::start(follow()).unwrap().expect("503", 2);
    let key = SecretKey::generate().unwrap().public_key();
    assert!(Watched::start(follow().public_key(key)).is_err(), "the cache is not signed");
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    packed.write_all(bytes).unwrap();
    packed.finish().unwrap()
}

#[test]
fn a_change_behind_an_unchanged_date_is_found_and_gzip_is_bounded() {
    const HEAD: &str = "200 OK\r\nContent-Encoding: gzip\r\nLast-Modified: Thu, 01 Jan 2026 00:00:00 GMT";
    let answer = Answer::new((HEAD.into(), gzip(&bundle_of(1))).into());
    let (url, asked) = serve(answer.clone());
    let watched = Watched::start(Follow::url(url).max_bytes(100_000)).unwrap();
    answer.lock().unwrap().1 = gzip(&bundle_of(2));
    watched.expect("now [2]", 2);
    let conditional = asked.iter().skip(1).take_while(|date| date.starts_with("thu, ")).count();
    assert!((1..60).contains(&conditional), "{conditional}");
    answer.lock().unwrap().1 = gzip(&vec![0; 1_000_000]);
    watched.expect("over the limit", 2);
}

#[test]
fn a_good_cache_starts_at_once_and_a_refresh_does_not_wait_for_the_interval() {
    let answer = Answer::new(("503 Busy".into(), vec![]).into());
    let (folder, (url, asked)) = (tempfile::tempdir().unwrap(), serve(answer.clone()));
    std::fs::write(folder.path().join("last.camb"), bundle_of(1)).unwrap();
    let (report, events) = mpsc::channel();
    let follow =
        Follow::url(url).cache(folder.path().join("last.camb")).interval(PATIENCE * 10).start_at_once();
    let follower = follow.on_event(move |event| _ = report.send(format!("{event:?}"))).start().unwrap();
    for event in ["FromCache", "Updated", "Refused"] {
        assert!(events.recv_timeout(PATIENCE).unwrap().starts_with(event), "{event}");
    }
    assert_eq!((asked.recv().is_ok(), follower.last_good_poll()), (true, None));

    *answer.lock().unwrap() = ("200 OK".into(), bundle_of(2));
    follower.refresh();
    assert!(events.recv_timeout(PATIENCE).unwrap().starts_with("Updated"));
    assert!(accounts_in(&follower.engine().snapshot()) == [2] && follower.last_good_poll().is_some());
}
