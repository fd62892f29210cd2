//! The vector steps, each with a portable twin. SSE2 is part of every x86-64 target, so a default
//! build gets it.

#[cfg(not(all(target_arch = "x86_64", target_feature = "sse2", not(feature = "portable"))))]
pub(crate) use portable::*;
#[cfg(all(target_arch = "x86_64", target_feature = "sse2", not(feature = "portable")))]
pub(crate) use sse2::*;

#[allow(dead_code, reason = "unused where there is a vector twin")]
mod portable {
    /// Bit `i` is set where `a[i] == b[i]`.
    #[inline(always)]
    pub fn equal_bytes(a: &[u8; 16], b: &[u8; 16]) -> u32 {
        const LOW: u64 = 0x7f7f_7f7f_7f7f_7f7f;
        let halves = a.as_chunks().0.iter().zip(b.as_chunks().0).rev();
        halves.fold(0, |mask, (a, b)| {
            let different = u64::from_le_bytes(*a) ^ u64::from_le_bytes(*b);
            let zero_bytes = !(((different & LOW) + LOW) | different | LOW);
            // The product gathers each byte's top bit into the top byte.
            mask << 8 | (zero_bytes.wrapping_mul(0x0002_0408_1020_4081) >> 56) as u32
        })
    }

    /// Bit `i` is set where little-endian id `i` of the eight in `list` is one of `wanted`.
    #[inline(always)]
    pub fn listed_ids(list: &[u8; 32], wanted: [u32; 4]) -> u32 {
        list.as_chunks()
            .0
            .iter()
            .rev()
            .fold(0, |mask, id| mask << 1 | u32::from(wanted.contains(&u32::from_le_bytes(*id))))
    }

    /// Asks for the cache line at `address`, which need not be valid.
    #[inline(always)]
    pub fn prefetch(_address: *const u8) {}
}

#[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
#[cfg_attr(feature = "portable", allow(dead_code))]
#[allow(unsafe_code, reason = "intrinsics; docs/performance.md has what they gain")]
mod sse2 {
    use core::arch::x86_64::*;
    use zerocopy::transmute;

    #[inline(always)]
    pub fn equal_bytes(a: &[u8; 16], b: &[u8; 16]) -> u32 {
        let (a, b) = (transmute!(*a), transmute!(*b));
        // SAFETY: this module is built only where SSE2 is enabled.
        unsafe { _mm_movemask_epi8(_mm_cmpeq_epi8(a, b)) as u32 }
    }

    #[inline(always)]
    pub fn listed_ids(list: &[u8; 32], wanted: [u32; 4]) -> u32 {
        let [front, back]: [__m128i; 2] = transmute!(*list);
        // SAFETY: this module is built only where SSE2 is enabled.
        unsafe {
            let (mut in_front, mut in_back) = (_mm_setzero_si128(), _mm_setzero_si128());
            for id in wanted {
                let id = _mm_set1_epi32(id as i32);
                in_front = _mm_or_si128(in_front, _mm_cmpeq_epi32(front, id));
                in_back = _mm_or_si128(in_back, _mm_cmpeq_epi32(back, id));
            }
            _mm_movemask_epi8(_mm_packs_epi16(_mm_packs_epi32(in_front, in_back), _mm_setzero_si128())) as u32
        }
    }

    #[inline(always)]
    pub fn prefetch(address: *const u8) {
        // SAFETY: a prefetch is a hint. It reads nothing and cannot fault, whatever the address.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(address.cast()) }
    }
}

/// Asks for `LINES` cache lines from `at` on. They need not be inside `bytes`.
#[inline(always)]
pub(crate) fn prefetch_lines<const LINES: usize>(bytes: &[u8], at: usize) {
    for line in 0..LINES {
        prefetch(bytes.as_ptr().wrapping_add(at).wrapping_add(64 * line));
    }
}

#[cfg(all(test, target_arch = "x86_64", target_feature = "sse2"))]
mod tests {
    use super::*;

    #[test]
    fn the_vector_steps_agree_with_the_portable_ones() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..20_000 {
            let [a, b] = [(); 2].map(|()| [(); 16].map(|()| rng.choice([0, 1, 0x7f, 0x80, 0xff]).unwrap()));
            let expected = (0..16).map(|i| u32::from(a[i] == b[i]) << i).sum();
            assert_eq!([sse2::equal_bytes(&a, &b), portable::equal_bytes(&a, &b)], [expected; 2]);
            let list = zerocopy::transmute!([(); 8].map(|()| rng.u32(..12).rotate_right(2).to_le()));
            let wanted = [(); 4].map(|()| rng.u32(..12).rotate_right(2));
            assert_eq!(sse2::listed_ids(&list, wanted), portable::listed_ids(&list, wanted));
        }
    }
}
