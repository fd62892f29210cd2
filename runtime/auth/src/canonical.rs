//! Writing the text that a client signed straight into a hash, and the rest of the cryptography.

use crate::Rejection;
use crate::wire::{Plus, all, position, unescaped};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use hmac::digest::{KeyInit, Update};
use hmac::{Hmac, Mac};
use sha1::Sha1;
use sha2::Sha256;
use subtle::ConstantTimeEq;

const BUFFER: usize = 256;

/// RFC 3986's unreserved characters, which no scheme escapes. It has no branch, so that it is vectorised.
#[inline(always)]
fn stays(byte: u8) -> bool {
    let within = |byte: u8, first: u8, last: u8| byte.wrapping_sub(first) <= last - first;
    within(byte | 0x20, b'a', b'z')
        | within(byte, b'0', b'9')
        | within(byte, b'-', b'.')
        | (byte == b'_')
        | (byte == b'~')
}

#[inline]
pub(crate) fn is_unreserved(text: &[u8]) -> bool {
    all(text, stays)
}

/// A byte as it is, or as `%XX`.
#[inline]
pub(crate) fn escaped(byte: u8) -> impl Iterator<Item = u8> + Clone {
    let digit = |nibble: u8| b"0123456789ABCDEF"[usize::from(nibble)];
    let (bytes, count) =
        if stays(byte) { ([byte, 0, 0], 1) } else { ([b'%', digit(byte >> 4), digit(byte & 15)], 3) };
    bytes.into_iter().take(count)
}

/// A parameter's name or value in its one spelling. A bad escape shows when it is written.
pub(crate) fn respelled(raw: &str) -> impl Iterator<Item = u8> + Clone {
    unescaped(raw, Plus::Space).flatten().flat_map(escaped)
}

/// Gathers small pieces, since a hash takes a long one much faster than many short ones.
pub(crate) struct Text<H> {
    hash: H,
    buffer: [u8; BUFFER],
    len: usize,
}

impl<H: Update> Text<H> {
    #[inline]
    pub fn new(hash: H) -> Self {
        Self { hash, buffer: [0; BUFFER], len: 0 }
    }

    fn flush(&mut self) {
        self.hash.update(&self.buffer[..std::mem::take(&mut self.len)]);
    }

    #[inline]
    pub fn byte(&mut self, byte: u8) -> &mut Self {
        if self.len >= BUFFER {
            self.flush();
        }
        self.buffer[self.len % BUFFER] = byte;
        self.len += 1;
        self
    }

    #[inline]
    pub fn add(&mut self, piece: impl AsRef<[u8]>) -> &mut Self {
        let piece = piece.as_ref();
        match self.buffer.get_mut(self.len..self.len + piece.len()) {
            Some(room) => {
                room.copy_from_slice(piece);
                self.len += piece.len();
            }
            None => {
                self.flush();
                self.hash.update(piece);
            }
        }
        self
    }

    #[inline]
    pub fn line(&mut self, piece: impl AsRef<[u8]>) -> &mut Self {
        self.add(piece).byte(b'\n')
    }

    #[inline]
    pub fn each(&mut self, bytes: impl Iterator<Item = u8>) -> &mut Self {
        bytes.for_each(|byte| _ = self.byte(byte));
        self
    }

    #[inline]
    pub fn lower(&mut self, piece: &[u8]) -> &mut Self {
        if all(piece, |byte| !byte.is_ascii_uppercase()) {
            self.add(piece)
        } else {
            self.each(piece.iter().map(u8::to_ascii_lowercase))
        }
    }

    #[inline]
    pub fn encoded(&mut self, piece: &[u8]) -> &mut Self {
        if is_unreserved(piece) {
            self.add(piece)
        } else {
            self.each(piece.iter().copied().flat_map(escaped))
        }
    }

    /// A part of a URL, decoded, with `write` for each byte. Runs of bytes that it `keeps` go in whole.
    #[inline]
    fn recoded(
        &mut self,
        mut raw: &str,
        keeps: impl Fn(u8) -> bool + Copy,
        write: impl Fn(&mut Self, u8) -> &mut Self,
    ) -> Result<&mut Self, Rejection> {
        while !all(raw.as_bytes(), keeps) {
            // Up to and with the next escape, or the rest.
            let escape = position(raw.as_bytes(), b'%').unwrap_or(raw.len());
            let (run, rest) = raw.split_at_checked(raw.len().min(escape + 3)).ok_or(Rejection::Malformed)?;
            let kept = if all(&run.as_bytes()[..escape], keeps) { escape } else { 0 };
            self.add(&run[..kept]);
            for byte in unescaped(&run[kept..], Plus::Space) {
                write(self, byte.ok_or(Rejection::Malformed)?);
            }
            raw = rest;
        }
        Ok(self.add(raw))
    }

    #[inline]
    pub fn decoded(&mut self, raw: &str) -> Result<&mut Self, Rejection> {
        self.recoded(raw, stays_in_path, Self::byte)
    }

    /// Decoded, and encoded again.
    #[inline]
    pub fn respelled(&mut self, raw: &str) -> Result<&mut Self, Rejection> {
        self.recoded(raw, stays, |text, byte| text.each(escaped(byte)))
    }

    /// The same, but slashes stay.
    #[inline]
    pub fn respelled_path(&mut self, raw: &str) -> Result<&mut Self, Rejection> {
        self.recoded(raw, stays_in_path, |text, byte| {
            if byte == b'/' { text.byte(byte) } else { text.each(escaped(byte)) }
        })
    }

    #[inline]
    pub fn finish(&mut self) -> H
    where
        H: Clone,
    {
        self.flush();
        self.hash.clone()
    }
}

#[inline(always)]
fn stays_in_path(byte: u8) -> bool {
    stays(byte) | (byte == b'/')
}

/// In lower case. `N` is twice the length.
#[inline]
pub(crate) fn hex<const N: usize>(bytes: &[u8]) -> [u8; N] {
    static PAIRS: [[u8; 2]; 256] = {
        let (mut pairs, mut byte, digits) = ([[0; 2]; 256], 0, b"0123456789abcdef");
        while byte < 256 {
            pairs[byte] = [digits[byte >> 4], digits[byte & 15]];
            byte += 1;
        }
        pairs
    };
    let mut text = [0; N];
    text.as_chunks_mut().0.iter_mut().zip(bytes).for_each(|(pair, byte)| *pair = PAIRS[usize::from(*byte)]);
    text
}

#[inline]
#[allow(clippy::expect_used, reason = "the crate's signature is for other kinds of MAC")]
pub(crate) fn keyed<M: KeyInit>(key: &[u8]) -> M {
    M::new_from_slice(key).expect("HMAC takes a key of any length")
}

#[inline]
pub(crate) fn hmac_sha1(key: &[u8], text: &[u8]) -> [u8; 20] {
    keyed::<Hmac<Sha1>>(key).chain_update(text).finalize().into_bytes().into()
}

#[inline]
pub(crate) fn hmac_sha256(key: &[u8], text: &[u8]) -> [u8; 32] {
    keyed::<Hmac<Sha256>>(key).chain_update(text).finalize().into_bytes().into()
}

/// The key of S3's version 4 and of TC3: the secret after a prefix, and then an HMAC of each part of the scope.
pub(crate) fn scoped_key(prefix: &str, secret: &[u8], scope: &str) -> [u8; 32] {
    use zeroize::Zeroize;
    let mut first: arrayvec::ArrayVec<u8, { 4 + crate::store::LONGEST_SECRET }> = Default::default();
    _ = (first.try_extend_from_slice(prefix.as_bytes()), first.try_extend_from_slice(secret));
    let (day, rest) = scope.split_once('/').unwrap_or_default();
    let key = hmac_sha256(&first, day.as_bytes());
    first.as_mut_slice().zeroize();
    crate::wire::parts(rest, b'/').fold(key, |key, part| hmac_sha256(&key, part.as_bytes()))
}

/// In constant time, a word at a time: each comparison passes an optimisation barrier.
#[inline]
pub(crate) fn same(computed: &[u8], given: &[u8]) -> Result<(), Rejection> {
    let ((ours, our_rest), (theirs, their_rest)) = (computed.as_chunks(), given.as_chunks());
    let words = ours
        .iter()
        .zip(theirs)
        .map(|(ours, theirs)| u64::from_ne_bytes(*ours).ct_eq(&u64::from_ne_bytes(*theirs)));
    let agrees = words.fold(our_rest.ct_eq(their_rest), |all, word| all & word);
    if computed.len() == given.len() && agrees.into() { Ok(()) } else { Err(Rejection::Mismatch) }
}

pub(crate) fn same_in_base64(computed: &[u8], given: &str) -> Result<(), Rejection> {
    let mut text = [0; 44];
    let length = STANDARD.encode_slice(computed, &mut text).or(Err(Rejection::Mismatch))?;
    same(&text[..length], given.as_bytes())
}

#[cfg(test)]
mod tests {
    use super::*;
    use sha2::Digest;

    #[test]
    fn pieces_of_any_length_hash_as_their_sum() {
        let (mut text, mut whole) = (Text::new(Sha256::new()), Vec::new());
        for length in [0, 1, 255, 0, 256, 257, 100, 100, 100, 700] {
            text.add(vec![7; length]).byte(9);
            whole.extend([vec![7; length], vec![9]].concat());
        }
        assert_eq!(text.finish().finalize(), Sha256::digest(whole));
    }

    #[test]
    fn a_comparison_sees_every_byte_and_the_length() {
        let ours = [5; 20];
        assert_eq!(same(&ours, &ours), Ok(()));
        for at in 0..20 {
            let mut theirs = ours;
            theirs[at] = 4;
            assert!(same(&ours, &theirs).is_err() && same(&ours, &ours[..at]).is_err(), "{at}");
        }
    }
}
