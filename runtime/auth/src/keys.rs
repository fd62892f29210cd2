//! The keys file.

use crate::store::{LONGEST_ID, LONGEST_SECRET, check_principal};
use crate::{Error, Key, KeyStore};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::{Deserialize, Serialize};
use std::io::Read;
use std::path::Path;
use zeroize::Zeroizing;

const LARGEST_FILE: u64 = 256 << 20;
/// A token that none of them sealed is tried with each.
const MOST_TOKEN_KEYS: usize = 16;

#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
struct Entry {
    secret_id: String,
    secret_key: Zeroizing<String>,
    principal: String,
}

/// The file as it is written, for the command that adds to it.
#[derive(Default, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
#[doc(hidden)]
pub struct KeysFile {
    keys: Vec<Entry>,
    token_keys: Vec<Zeroizing<String>>,
}

pub(crate) fn read(path: &Path) -> Result<Zeroizing<Vec<u8>>, Error> {
    let file = std::fs::File::open(path)?;
    read_within_limit(&file, file.metadata()?.len())
}

/// A pipe's `length` is 0.
fn read_within_limit(input: impl Read, length: u64) -> Result<Zeroizing<Vec<u8>>, Error> {
    if length <= LARGEST_FILE {
        // With room for it all, so that growing leaves no copy behind.
        let mut bytes = Zeroizing::new(Vec::with_capacity((length as usize).max(64 << 10) + 1));
        if input.take(LARGEST_FILE + 1).read_to_end(&mut bytes)? as u64 <= LARGEST_FILE {
            return Ok(bytes);
        }
    }
    Err(Error::Keys("the file is over the limit of 256 MiB".into()))
}

/// The text of a file in UTF-16, which is how Windows PowerShell saves one. JSON starts with ASCII, so it needs no mark.
fn from_utf16(bytes: &[u8]) -> Option<Zeroizing<String>> {
    let unit = match bytes {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => u16::from_be_bytes,
        _ => return None,
    };
    let (pairs, []) = bytes.as_chunks() else { return None };
    let mut text = Zeroizing::new(String::with_capacity(3 * pairs.len()));
    for letter in char::decode_utf16(pairs.iter().copied().map(unit)) {
        text.push(letter.ok()?);
    }
    Some(text)
}

/// Letters and digits, each as likely as any other.
pub(crate) fn random_text(length: usize) -> Result<Zeroizing<String>, Error> {
    let (mut text, mut bytes) = (Zeroizing::new(String::with_capacity(length)), Zeroizing::new([0; 256]));
    while text.len() < length {
        getrandom::fill(&mut *bytes).map_err(std::io::Error::from)?;
        let missing = length - text.len();
        text.extend(
            bytes
                .iter()
                .filter(|byte| byte.is_ascii_alphanumeric())
                .take(missing)
                .map(|byte| char::from(*byte)),
        );
    }
    Ok(text)
}

/// serde's own messages quote what they found, which could be a secret.
fn describe(error: &serde_json::Error) -> Error {
    let message = error.to_string();
    let cause = match message.split_once(" at line ").map_or("", |(cause, _)| cause) {
        cause if cause.starts_with("missing field") || cause.starts_with("duplicate field") => cause,
        cause if cause.starts_with("unknown field") => {
            "unknown field; the file has `keys` and `token_keys`, and a key has `secret_id`, `secret_key` and `principal`"
        }
        _ if error.is_data() => {
            "a value is of the wrong type; `keys` is a list of objects, and `token_keys` a list of strings"
        }
        cause => cause,
    };
    Error::Keys(format!("line {}, column {}: {cause}", error.line(), error.column()))
}

#[doc(hidden)]
impl KeysFile {
    pub fn open(path: &Path) -> Result<Self, Error> {
        Self::parse(&read(path)?)
    }

    pub fn from_stream(input: impl Read) -> Result<Self, Error> {
        Self::parse(&read_within_limit(input, 0)?)
    }

    fn parse(bytes: &[u8]) -> Result<Self, Error> {
        let wide = from_utf16(bytes);
        let text =
            wide.as_ref().map_or_else(|| std::str::from_utf8(bytes), |text| Ok(text)).map_err(|error| {
                let line = bytes[..error.valid_up_to()].split(|byte| *byte == b'\n').count();
                Error::Keys(format!("line {line}: the bytes here are not UTF-8"))
            })?;
        let json = text.strip_prefix('\u{feff}').unwrap_or(text);
        // serde would take `[]` for a file with no keys.
        if !json.trim_ascii_start().starts_with('{') {
            return Err(Error::Keys("the file is not a JSON object".into()));
        }
        serde_json::from_str(json).map_err(|error| describe(&error))
    }

    /// Returns the new key's id and secret.
    pub fn add_key(&mut self, principal: &str) -> Result<(String, Zeroizing<String>), Error> {
        check_principal(principal).map_err(Error::Grant)?;
        let (secret_id, secret_key) = (format!("AKID{}", *random_text(32)?), random_text(32)?);
        self.keys.push(Entry {
            secret_id: secret_id.clone(),
            secret_key: secret_key.clone(),
            principal: principal.into(),
        });
        Ok((secret_id, secret_key))
    }

    /// It goes first, and so seals the tokens to come.
    pub fn add_token_key(&mut self) -> Result<(), Error> {
        let mut key = Zeroizing::new([0; 32]);
        getrandom::fill(&mut *key).map_err(std::io::Error::from)?;
        self.token_keys.insert(0, STANDARD.encode(&key).into());
        Ok(())
    }

    pub fn has_token_key(&self) -> bool {
        !self.token_keys.is_empty()
    }

    /// The id of the principal's first key.
    pub fn key_of(&self, principal: &str) -> Option<&str> {
        self.keys.iter().find(|entry| entry.principal == principal).map(|entry| entry.secret_id.as_str())
    }

    pub fn write(&self, out: impl std::io::Write) -> std::io::Result<()> {
        Ok(serde_json::to_writer_pretty(out, self)?)
    }

    pub fn checked(&self) -> Result<Keys, Error> {
        let mut by_id = foldhash::HashMap::default();
        for (index, Entry { secret_id, secret_key, principal }) in self.keys.iter().enumerate() {
            let fault = |cause: &str| Error::Keys(format!("keys[{index}]: {cause}"));
            let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.@".contains(&byte);
            if !(1..=LONGEST_ID).contains(&secret_id.len()) || !secret_id.bytes().all(is_plain) {
                return Err(fault("the secret_id must be 1 to 128 letters, digits, `-`, `_`, `.` or `@`"));
            }
            if !(1..=LONGEST_SECRET).contains(&secret_key.len()) || secret_key.trim() != secret_key.as_str() {
                return Err(fault("the secret_key must be 1 to 256 bytes, with no space at either end"));
            }
            check_principal(principal).map_err(fault)?;
            if by_id.insert(secret_id.clone(), (secret_key.clone(), principal.clone())).is_some() {
                return Err(fault("an earlier key has the same secret_id"));
            }
        }
        if self.token_keys.len() > MOST_TOKEN_KEYS {
            return Err(Error::Keys(
                "`token_keys` is over the limit of 16; remove the oldest, which are last".into(),
            ));
        }
        let mut token_keys = Zeroizing::new(vec![[0; 32]; self.token_keys.len()]);
        for (index, (text, key)) in self.token_keys.iter().zip(token_keys.iter_mut()).enumerate() {
            if STANDARD.decode_slice(text, key) != Ok(32) {
                return Err(Error::Keys(format!("token_keys[{index}]: it must be 32 bytes in base64")));
            }
        }
        Ok(Keys { by_id, token_keys })
    }
}

/// Keys in memory. Their secrets are zeroed when this is dropped.
pub struct Keys {
    /// The secret and the principal.
    by_id: foldhash::HashMap<String, (Zeroizing<String>, String)>,
    token_keys: Zeroizing<Vec<[u8; 32]>>,
}

impl Keys {
    /// Reads `{"keys": [{"secret_id", "secret_key", "principal"}], "token_keys": [BASE64]}`.
    pub fn from_json(json: impl AsRef<[u8]>) -> Result<Self, Error> {
        KeysFile::parse(json.as_ref())?.checked()
    }

    /// Reads a file of that, once.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        KeysFile::open(path.as_ref())?.checked()
    }
}

impl KeyStore for Keys {
    fn with_key(&self, secret_id: &str, found: &mut dyn FnMut(Key<'_>)) {
        if let Some((secret_key, principal)) = self.by_id.get(secret_id) {
            found(Key::new(secret_key, principal));
        }
    }

    fn with_token_keys(&self, found: &mut dyn FnMut(&[[u8; 32]])) {
        found(&self.token_keys);
    }
}

impl std::fmt::Debug for Keys {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Keys")
            .field("keys", &self.by_id.len())
            .field("token_keys", &self.token_keys.len())
            .finish()
    }
}
