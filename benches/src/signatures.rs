//! What verifying a signature adds to a call, against the cryptography that it cannot do without.

use crate::Shape;
use crate::calls::{Sent, client, draft, object_calls, session_policy, unsigned};
use crate::timing::{Rounds, duration, fresh_pass, read_all, table, words};
use anyhow::{Result, ensure};
use camvm_auth::{Grant, Keys, unix_now};
use camvm_corpus::signing::{Scheme, Signer};
use chacha20poly1305::{AeadInPlace, XChaCha20Poly1305};
use hmac::digest::KeyInit;
use hmac::{Hmac, Mac};
use serde_json::json;
use sha1::{Digest, Sha1};
use sha2::Sha256;
use std::hint::black_box;
use std::sync::Arc;

const SECRET: &str = "0123456789abcdefghijklmnopqrstuv";

/// What is hashed and opened for one call, all ready.
struct Bare {
    text: String,
    sealed_bytes: usize,
}

fn mac<M: Mac + KeyInit>(key: &[u8], text: &[u8]) -> impl AsRef<[u8]> + use<M> {
    <M as KeyInit>::new_from_slice(black_box(key))
        .unwrap()
        .chain_update(black_box(text))
        .finalize()
        .into_bytes()
}

impl Bare {
    /// The same hashes over texts of the same lengths, with no parsing, no hex and no comparing.
    fn run(&self, scheme: Scheme) -> bool {
        let (secret, filler) = (SECRET.as_bytes(), &[0; 160]);
        if self.sealed_bytes > 0 {
            let (cipher, mut room) = (XChaCha20Poly1305::new(black_box(&[1; 32]).into()), [0; 512]);
            // Sealing takes the same steps as opening.
            _ = black_box(cipher.encrypt_in_place_detached(
                &[2; 24].into(),
                &filler[..100],
                &mut room[..self.sealed_bytes],
            ));
        }
        match scheme {
            Scheme::V2 | Scheme::V2Url => mac::<Hmac<Sha1>>(secret, self.text.as_bytes()).as_ref()[0] == 0,
            Scheme::V4 | Scheme::V4Url => {
                black_box(Sha256::digest(&self.text));
                let key = (0..3).fold(mac::<Hmac<Sha256>>(secret, &filler[..8]), |key, _| {
                    mac::<Hmac<Sha256>>(key.as_ref(), &filler[..8])
                });
                mac::<Hmac<Sha256>>(key.as_ref(), &filler[..128]).as_ref()[0] == 0
            }
            _ => {
                black_box(Sha1::digest(&self.text));
                mac::<Hmac<Sha1>>(mac::<Hmac<Sha1>>(secret, &filler[..21]).as_ref(), &filler[..68]).as_ref()
                    [0]
                    == 0
            }
        }
    }
}

pub fn run() -> Result<()> {
    let (mut workload, bundle, gateway) = object_calls(Shape::Account)?;
    workload.calls.retain(|call| call.principal.starts_with("qcs::cam::uin/"));
    let id = |principal: &str| {
        format!("AKID{:0>32}", principal.replace(|letter: char| !letter.is_ascii_digit(), ""))
    };
    let principals: std::collections::BTreeMap<_, _> =
        workload.calls.iter().map(|call| (id(&call.principal), &call.principal)).collect();
    let keys = principals
        .iter()
        .map(|(id, principal)| json!({"secret_id": id, "secret_key": SECRET, "principal": principal}));
    let keys = Arc::new(Keys::from_json(
        json!({"keys": keys.collect::<Vec<_>>(), "token_keys": ["A".repeat(43) + "="]}).to_string(),
    )?);
    let verifying = gateway.clone().with_keys(keys.clone());

    let measure = |(name, scheme, has_token): (&str, Scheme, bool)| {
        let (mut drafts, mut bare) = (Vec::new(), Vec::new());
        for call in &workload.calls {
            let (secret_id, policy, mut draft) =
                (id(&call.principal), session_policy(call)?, draft(call).unwrap_or_default());
            let issued = Grant::new(&call.principal, 600)
                .with_session_policy(&policy)
                .with_issuer(&secret_id)
                .issue(&*keys)?;
            let (secret_id, secret_key) =
                if has_token { (issued.secret_id(), issued.secret_key()) } else { (&*secret_id, SECRET) };
            let signer =
                Signer { secret_id, secret_key, token: has_token.then(|| issued.token()), now: unix_now() };
            let sealed_bytes = if has_token { 42 + call.principal.len() + policy.len() } else { 0 };
            bare.push(Bare { text: signer.sign(scheme, &mut draft), sealed_bytes });
            drafts.push((draft, client(call)?));
        }
        let signed = drafts
            .iter()
            .map(|(draft, client)| Sent::new(draft, client.clone()))
            .collect::<Result<Vec<_>>>()?;
        let plain = unsigned(&workload.calls, has_token)?;
        let (check, verify) = (
            |sent: &Sent| sent.is_allowed(&gateway, &bundle),
            |sent: &Sent| sent.is_allowed(&verifying, &bundle),
        );
        ensure!(
            signed.iter().all(|sent| verifying.authorize(&sent.call(), &bundle).refusal().is_none()),
            "a signature was refused"
        );
        let rounds = Rounds::run(101, || {
            let [cryptography, unsigned, signed] = [
                fresh_pass(&bare, |bare| read_all([bare.text.as_bytes()]), |bare| bare.run(scheme)),
                fresh_pass(&plain, Sent::read, check),
                fresh_pass(&signed, Sent::read, verify),
            ];
            [cryptography, unsigned, signed, signed - unsigned, cryptography + unsigned]
        });
        let times = (0..3).map(|column| duration(rounds.time(column)));
        Ok([name.into()]
            .into_iter()
            .chain(times)
            .chain([(3, 0), (2, 4)].map(|(above, below)| format!("{:.2}", rounds.ratio(above, below))))
            .collect())
    };
    let kinds = [
        ("COS, in the header", Scheme::Cos, false),
        ("COS, in the URL", Scheme::CosUrl, false),
        ("COS, with a token", Scheme::Cos, true),
        ("S3 version 4, in the header", Scheme::V4, false),
        ("S3 version 4, in the URL", Scheme::V4Url, false),
        ("S3 version 4, with a token", Scheme::V4, true),
        ("S3 version 2, in the header", Scheme::V2, false),
    ];
    let header = words(
        "signature, bare cryptography, the call unsigned, the call signed, added ÷ cryptography, signed ÷ (cryptography + unsigned)",
    );
    table(&header, kinds.into_iter().map(measure).collect::<Result<Vec<_>>>()?);
    Ok(())
}
