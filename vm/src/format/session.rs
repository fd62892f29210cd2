//! The encoding of a session policy. It is frozen: credentials outlive releases.
//!
//! A session policy comes with each call and has a few statements, so it has no tables. It is its
//! statements one after another, in a form that is quick to check and to pass over:
//!
//! ```text
//! session   = MAGIC, version (1 byte), checksum (8 bytes), block(shared), block(statement)...
//! statement = flags (1 byte), [number: principals], block(action...), block(block(resource)...), test...
//! action    = pattern, or a reference to a block of patterns
//! resource  = nothing for `*`, or five patterns: path, service, region, account, APPID
//! test      = op, key's kind, flags, accepts (1 byte each), block(key's name), block(value...), block(pattern...)
//! principal = kind (1 byte), block(name)
//! block(x)  = number: its length in bytes, x
//! pattern   = number: 4 × its length + its shape, its bytes
//! number    = unsigned LEB128
//! ```
//!
//! `shared` has the blocks that statements refer to by their offset in it: action sets, and lists of
//! principals. The checksum is XXH3-64 of all that follows it, little-endian. Each type's values are
//! described in [`values`](crate::values). `cos:Get*` on `*` is these 15 bytes after the checksum:
//!
//! ```text
//! 00  0d  00  09  21 c o s : g e t ff  01  00
//! │   │   │   │   └ 4 × 8 + PREFIX     │   └ the resource `*`
//! │   │   │   └ the actions            └ the resources
//! │   │   └ an allow, without principals
//! │   └ the statement
//! └ nothing is shared
//! ```

use super::code::Op;
use super::{Damaged, Read, byte_enum};
use crate::BundleError;
use crate::names::key::{Key, KeyKind};
use zerocopy::TryFromBytes;

/// It differs from a bundle's, so a runtime that knows only format 1 refuses it.
pub const MAGIC: [u8; 3] = *b"\x89cs";
pub const VERSION: u8 = 2;

/// Flags of a statement.
pub const DENY: u8 = 1;
pub const HAS_PRINCIPALS: u8 = 2;

/// Shapes of a pattern. The first two only spare it the general way of matching.
pub const LITERAL: usize = 0;
/// Literal text, and then a star.
pub const PREFIX: usize = 1;
pub const GENERAL: usize = 2;
/// In place of a length it has an offset in `shared`, and no bytes follow.
pub const REFERENCE: usize = 3;

byte_enum! {
    pub enum PrincipalKind {
        /// By its whole name.
        Caller,
        /// By its whole name.
        Group,
        /// By its account's uin.
        Root,
        /// By what follows `service/`.
        Service,
    }
}

pub fn checksum(body: &[u8]) -> [u8; 8] {
    twox_hash::XxHash3_64::oneshot(body).to_le_bytes()
}

/// A session policy whose checksum is right. Its statements are read, with checks, as they are applied.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Session<'s> {
    shared: &'s [u8],
    pub statements: Reader<'s>,
}

impl<'s> Session<'s> {
    /// `bytes` are what follows [`MAGIC`].
    #[inline]
    pub fn open(bytes: &'s [u8]) -> Result<Self, BundleError> {
        let Some(([version, sum @ ..], body)) = bytes.split_first_chunk::<9>() else {
            return Err(BundleError::Checksum);
        };
        if *version > VERSION {
            return Err(BundleError::NewerFormat((*version).into()));
        }
        if *version != VERSION || *sum != checksum(body) {
            return Err(BundleError::Checksum);
        }
        let mut statements = Reader(body);
        let shared = statements.block().or(Err(BundleError::Malformed("statements")))?.0;
        Ok(Self { shared, statements })
    }

    pub fn shared_block(&self, offset: usize) -> Read<Reader<'s>> {
        Reader(self.shared.get(offset..).ok_or(Damaged)?).block()
    }
}

/// A pattern, or where action patterns are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Item<'s> {
    Pattern(Pattern<'s>),
    Reference(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Pattern<'s> {
    pub bytes: &'s [u8],
    shape: usize,
}

impl Pattern<'_> {
    /// `general` is the matcher for a pattern of neither simple shape.
    #[inline(always)]
    pub fn matches(&self, text: &[u8], general: impl FnOnce(&[u8], &[u8]) -> bool) -> bool {
        match (self.shape, self.bytes) {
            (LITERAL, _) => self.bytes == text,
            (PREFIX, [prefix @ .., _star]) => prefix.is_empty() || text.starts_with(prefix),
            _ => general(self.bytes, text),
        }
    }

    #[inline(always)]
    pub fn is_star(&self) -> bool {
        self.shape == PREFIX && self.bytes.len() == 1
    }
}

pub(crate) struct Test<'s> {
    pub op: Op,
    pub key: Key<'s>,
    pub flags: u8,
    pub accepts: u8,
    pub values: Reader<'s>,
    pub patterns: Reader<'s>,
}

/// Bytes that are read from the front.
#[derive(Clone, Copy, Debug)]
pub struct Reader<'s>(pub &'s [u8]);

impl<'s> Reader<'s> {
    #[inline(always)]
    pub(crate) fn byte(&mut self) -> Read<u8> {
        self.0.split_off_first().copied().ok_or(Damaged)
    }

    #[inline(always)]
    pub(crate) fn bytes(&mut self, count: usize) -> Read<&'s [u8]> {
        self.0.split_off(..count).ok_or(Damaged)
    }

    /// Seven bits from each byte, the lowest first, until one whose top bit is clear.
    #[inline]
    pub(crate) fn wide_number(&mut self) -> Read<u128> {
        let mut number = 0;
        for shift in (0..u128::BITS).step_by(7) {
            let byte = self.byte()?;
            number |= u128::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(number);
            }
        }
        Err(Damaged)
    }

    #[inline(always)]
    pub(crate) fn number(&mut self) -> Read<usize> {
        let (number, rest) = match *self.0 {
            [low @ ..0x80, ref rest @ ..] => (usize::from(low), rest),
            [low, high @ ..0x80, ref rest @ ..] => (usize::from(low & 0x7f) | usize::from(high) << 7, rest),
            _ => return usize::try_from(self.wide_number()?).or(Err(Damaged)),
        };
        self.0 = rest;
        Ok(number)
    }

    #[inline(always)]
    pub(crate) fn block(&mut self) -> Read<Self> {
        let length = self.number()?;
        self.bytes(length).map(Self)
    }

    #[inline(always)]
    pub(crate) fn item(&mut self) -> Read<Item<'s>> {
        let header = self.number()?;
        Ok(match (header / 4, header % 4) {
            (offset, REFERENCE) => Item::Reference(offset),
            (length, shape) => Item::Pattern(Pattern { bytes: self.bytes(length)?, shape }),
        })
    }

    #[inline(always)]
    pub(crate) fn pattern(&mut self) -> Read<Pattern<'s>> {
        if let Item::Pattern(pattern) = self.item()? { Ok(pattern) } else { Err(Damaged) }
    }

    #[inline(always)]
    pub(crate) fn kind<T: TryFromBytes>(&mut self) -> Read<T> {
        T::try_read_from_bytes(&[self.byte()?]).or(Err(Damaged))
    }

    #[inline(always)]
    pub(crate) fn test(&mut self) -> Read<Test<'s>> {
        let (op, kind, flags, accepts) = (self.kind()?, self.kind::<KeyKind>()?, self.byte()?, self.byte()?);
        let key = Key { kind, name: self.block()?.0 };
        Ok(Test { op, key, flags, accepts, values: self.block()?, patterns: self.block()? })
    }

    /// Whether `wanted` is true of one of the things that are left. Each call must read one.
    #[inline(always)]
    pub(crate) fn any(mut self, mut wanted: impl FnMut(&mut Self) -> Read<bool>) -> Read<bool> {
        while !self.0.is_empty() {
            crate::steps::take(1);
            if wanted(&mut self)? {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_read_at_every_width() {
        let number = |bytes: &[u8]| Reader(bytes).number();
        assert_eq!(
            [number(&[0x7f]), number(&[0x80, 0x01]), number(&[0x81, 0x80, 0x01])],
            [Ok(127), Ok(128), Ok(16_385)]
        );
        assert_eq!([number(&[]), number(&[0x80]), number(&[0xff; 40])], [Err(Damaged); 3]);
    }

    #[test]
    fn another_version_or_checksum_is_refused() {
        let open = |version, sum: [u8; 8]| Session::open(&[&[version][..], &sum, &[0]].concat()).err();
        let sum = checksum(&[0]);
        assert_eq!([open(VERSION, sum), open(VERSION + 1, sum)], [None, Some(BundleError::NewerFormat(3))]);
        assert_eq!([open(VERSION - 1, sum), open(VERSION, [0; 8])], [Some(BundleError::Checksum); 2]);
    }

    #[test]
    fn the_example_reads_as_its_statement() {
        let body = b"\x00\x0d\x00\x09\x21cos:get\xff\x01\x00";
        let bytes = [&[VERSION][..], &checksum(body), body].concat();
        let mut statement = Session::open(&bytes).unwrap().statements.block().unwrap();
        assert_eq!(statement.byte(), Ok(0));
        let action = statement.block().unwrap().pattern().unwrap();
        assert!(
            action.matches(b"cos:getobject", |_, _| false) && !action.matches(b"cos:putobject", |_, _| true)
        );
        assert_eq!((statement.block().unwrap().0, statement.0), (&[0][..], &[][..]));
    }
}
