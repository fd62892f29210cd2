//! Room on the stack for the texts that a call's checks need.

use crate::Refusal;
use arrayvec::ArrayString;

/// Hands out one text after another. They all live as long as the room.
pub(crate) struct Space<'s> {
    bytes: &'s mut [u8],
    /// For the first text that is joined from others, which then need not be checked as UTF-8 again.
    first_joined: Option<&'s mut Joined>,
}

pub(crate) type Joined = ArrayString<256>;

/// A text that is being written.
pub(crate) struct Writer<'w> {
    bytes: &'w mut [u8],
    len: usize,
}

impl Writer<'_> {
    #[inline]
    pub fn push(&mut self, piece: impl AsRef<[u8]>) -> Result<(), Refusal> {
        let (piece, start) = (piece.as_ref(), self.len);
        self.bytes.get_mut(start..start + piece.len()).ok_or(Refusal::TooLong)?.copy_from_slice(piece);
        self.len += piece.len();
        Ok(())
    }

    pub fn written(&mut self) -> &mut [u8] {
        &mut self.bytes[..self.len]
    }
}

impl<'s> Space<'s> {
    pub fn new(bytes: &'s mut [u8], joined: &'s mut Joined) -> Self {
        Self { bytes, first_joined: Some(joined) }
    }

    #[inline(always)]
    pub fn joined<const N: usize>(&mut self, pieces: [&str; N]) -> Result<&'s str, Refusal> {
        if let Some(joined) = self.first_joined.take()
            && pieces.iter().all(|piece| joined.try_push_str(piece).is_ok())
        {
            return Ok(joined);
        }
        self.text(|writer| pieces.iter().try_for_each(|piece| writer.push(piece)))
    }

    pub fn take(&mut self, count: usize) -> Result<&'s mut [u8], Refusal> {
        self.bytes.split_off_mut(..count).ok_or(Refusal::TooLong)
    }

    #[inline]
    fn bytes(
        &mut self,
        fill: impl FnOnce(&mut Writer<'_>) -> Result<(), Refusal>,
    ) -> Result<&'s [u8], Refusal> {
        let mut writer = Writer { bytes: self.bytes, len: 0 };
        fill(&mut writer)?;
        let len = writer.len;
        Ok(self.take(len)?)
    }

    #[inline]
    pub fn text(
        &mut self,
        fill: impl FnOnce(&mut Writer<'_>) -> Result<(), Refusal>,
    ) -> Result<&'s str, Refusal> {
        std::str::from_utf8(self.bytes(fill)?).or(Err(Refusal::MalformedUrl))
    }

    /// `text` with its first `count` bytes in another letter case.
    pub fn recased(&mut self, text: &str, count: usize, recase: fn(&mut [u8])) -> Result<&'s str, Refusal> {
        self.text(|writer| {
            writer.push(text)?;
            writer.written().get_mut(..count).map(recase).ok_or(Refusal::TooLong)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn texts_stay_apart_until_the_room_is_full() {
        let (mut room, mut joined) = ([0; 6], Joined::new());
        let mut space = Space::new(&mut room, &mut joined);
        assert_eq!(space.joined(["takes ", "no room"]), Ok("takes no room"));
        let first = space.text(|writer| writer.push("abc"));
        assert_eq!(space.text(|writer| writer.push("four")), Err(Refusal::TooLong));
        assert_eq!((first, space.recased("xyz", 2, <[u8]>::make_ascii_uppercase)), (Ok("abc"), Ok("XYz")));
    }
}
