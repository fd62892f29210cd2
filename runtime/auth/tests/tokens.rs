//! Issuing a credential, and opening it again.

use camvm_auth::{Credential, Error, Grant, Key, KeyStore, Keys, Rejection, Signed, authenticate, room_for};
use camvm_vm::format::session;
use std::time::UNIX_EPOCH;

const USER: &str = "qcs::cam::uin/1:uin/2";

/// A signature that is right if the secret is, and that has run out after `until`.
#[derive(Clone, Copy)]
struct Call<'a> {
    secret_id: &'a str,
    secret_key: &'a str,
    token: Option<&'a str>,
    until: i64,
}

impl Signed for Call<'_> {
    fn secret_id(&self) -> &str {
        self.secret_id
    }

    fn token(&self) -> Option<&[u8]> {
        self.token.map(str::as_bytes)
    }

    fn check(&self, secret: &[u8], now: i64) -> Result<(), Rejection> {
        match () {
            () if secret != self.secret_key.as_bytes() => Err(Rejection::Mismatch),
            () if now > self.until => Err(Rejection::Expired),
            () => Ok(()),
        }
    }
}

impl<'a> Call<'a> {
    fn with(issued: &'a Credential) -> Self {
        let (secret_id, secret_key) = (issued.secret_id(), issued.secret_key());
        Self { secret_id, secret_key, token: Some(issued.token()), until: i64::MAX }
    }

    fn caller(&self, store: &dyn KeyStore, now: i64) -> Result<String, Rejection> {
        authenticate(self, store, now, &mut vec![0; room_for(self)]).map(|identity| identity.principal.into())
    }
}

/// A program's own store, which nothing has checked. It has this key under every id.
struct OneKey<'a>(Key<'a>);

impl KeyStore for OneKey<'_> {
    fn with_key(&self, _: &str, found: &mut dyn FnMut(Key<'_>)) {
        found(self.0);
    }

    fn with_token_keys(&self, found: &mut dyn FnMut(&[[u8; 32]])) {
        found(&[[7; 32]]);
    }
}

#[test]
fn a_token_opens_only_whole_and_under_its_own_id() {
    let store = OneKey(Key::new("hush", USER));
    let [issued, other] =
        [(); 2].map(|()| Grant::new(USER, 60).with_issuer("a").issue_at(&store, 100).unwrap());
    let call = Call::with(&issued);
    assert_eq!((issued.expires(), call.caller(&store, 160)), (160, Ok(USER.into())));
    assert!(issued.secret_key().len() == 32 && issued.secret_key() != other.secret_key());
    assert_eq!(call.caller(&store, 161), Err(Rejection::ExpiredToken));
    assert_eq!(Call { until: 0, ..call }.caller(&store, 161), Err(Rejection::ExpiredToken));
    assert_eq!(Call { until: 0, ..call }.caller(&store, 160), Err(Rejection::Expired));
    assert_eq!(Call { secret_key: "guess", ..call }.caller(&store, 161), Err(Rejection::Mismatch));
    assert_eq!(Call { secret_id: other.secret_id(), ..call }.caller(&store, 100), Err(Rejection::BadToken));
    assert_eq!(call.caller(&OneKey(Key::new("new", USER)), 100), Err(Rejection::BadToken));
    let no_keys = Keys::from_json("{}").unwrap();
    assert_eq!(Call { token: None, ..call }.caller(&no_keys, 100), Err(Rejection::BadToken));
    for (at, letter) in issued.token().char_indices() {
        let (start, rest) = (&issued.token()[..at], &issued.token()[at + 1..]);
        for damaged in [start, &format!("{start}{}{rest}", if letter == 'A' { 'B' } else { 'A' })] {
            assert_eq!(Call { token: Some(damaged), ..call }.caller(&store, 100), Err(Rejection::BadToken));
        }
    }
}

#[test]
fn a_key_works_up_to_its_limits_and_not_past_them() {
    let role = |length: usize| format!("{:r<length$}", "qcs::cam::uin/1:roleName/");
    let (id, secret, principal) = ("i".repeat(128), "s".repeat(256), role(256));
    let store = OneKey(Key::new(&secret, &principal));
    let issued = Grant::new(&principal, 129_600).with_issuer(&id).issue_at(&store, 0).unwrap();
    assert_eq!(Call::with(&issued).caller(&store, 0).as_ref(), Ok(&principal));
    assert!(Grant::new(&role(257), 1).issue(&store).is_err());
    assert!(Grant::new(USER, 1).with_issuer(&format!("{id}i")).issue(&store).is_err());

    let caller = |secret_key: &str, principal: &str| {
        Call { secret_id: "a", secret_key, token: None, until: 0 }
            .caller(&OneKey(Key::new(secret_key, principal)), 0)
    };
    assert_eq!(caller(&secret, &principal).as_ref(), Ok(&principal));
    for (secret, principal) in [("", USER), (&"s".repeat(257), USER), ("s", ""), ("s", &role(257))] {
        assert_eq!(caller(secret, principal), Err(Rejection::UnknownKey));
    }
}

#[test]
fn a_token_carries_its_session_policy_up_to_its_limit() {
    let policy = |length: usize| {
        let body = vec![0; length - 12];
        [&session::MAGIC[..], &[session::VERSION], &session::checksum(&body), &body].concat()
    };
    let (store, longest) = (OneKey(Key::new("hush", USER)), policy(2967));
    let clock = || UNIX_EPOCH.elapsed().unwrap().as_secs() as i64;
    let (before, issued) =
        (clock(), Grant::new(USER, 60).with_session_policy(&longest).issue(&store).unwrap());
    assert!((before..=clock()).contains(&(issued.expires() - 60)) && issued.token().len() == 4096);
    let (call, mut room) = (Call::with(&issued), [0; 3072]);
    assert_eq!(authenticate(&call, &store, before, &mut room).unwrap().session_policy, Some(&longest[..]));
    let refused = Grant::new(USER, 60).with_session_policy(&policy(2968)).issue(&store);
    assert!(matches!(refused, Err(Error::PolicyTooLong(4098))), "{refused:?}");
}
