//! A set of numbers on the stack.

/// The `N` smallest distinct numbers that it has been given, in order.
///
/// Given 7, 3, 7, 9 and 1, a set of three holds 1, 3 and 7, and knows that it has overflowed. To go
/// through any number of them, offer them all again and leave out those up to 7.
#[derive(Clone, Copy)]
pub(crate) struct ShortSet<const N: usize> {
    items: [u32; N],
    len: usize,
    overflowed: bool,
}

impl<const N: usize> ShortSet<N> {
    #[inline(always)]
    pub const fn new() -> Self {
        Self { items: [0; N], len: 0, overflowed: false }
    }

    #[inline]
    pub fn insert(&mut self, item: u32) {
        let Err(place) = self.as_slice().binary_search(&item) else { return };
        self.overflowed |= self.len == N;
        self.len = N.min(self.len + 1);
        let later = self.items.get_mut(place..self.len).unwrap_or_default();
        later.iter_mut().fold(item, |carried, place| core::mem::replace(place, carried));
    }

    #[inline(always)]
    pub fn as_slice(&self) -> &[u32] {
        self.items.get(..self.len).unwrap_or_default()
    }

    #[inline(always)]
    pub const fn has_overflowed(&self) -> bool {
        self.overflowed
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_keeps_the_smallest_distinct_numbers() {
        let mut set = ShortSet::<3>::new();
        [7, 3, 7, 9, 9].into_iter().for_each(|item| set.insert(item));
        assert_eq!((set.as_slice(), set.has_overflowed()), (&[3, 7, 9][..], false));
        [1, 20].into_iter().for_each(|item| set.insert(item));
        assert_eq!((set.as_slice(), set.has_overflowed()), (&[1, 3, 7][..], true));
    }
}
