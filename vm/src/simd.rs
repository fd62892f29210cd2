//! The vector steps, each with a portable twin. SSE2 is part of every x86-64 target, so a default
//! build gets it.

/// What a request shows to the filter lanes of a node.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Probe {
    /// A row passes if it has this action bit, and
    pub action: u32,
    /// any of these subject bits, or
    pub shared: u32,
    /// all of these.
    pub own: u32,
}

#[cfg(not(all(target_arch = "x86_64", target_feature = "sse2", not(feature = "portable"))))]
pub(crate) use portable::*;
#[cfg(all(target_arch = "x86_64", target_feature = "sse2", not(feature = "portable")))]
pub(crate) use sse2::*;

#[allow(dead_code, reason = "unused where there is a vector twin")]
mod portable {
    use super::Probe;

    /// Bit `i` is set where `a[i] == b[i]`.
    #[inline(always)]
    pub fn equal_bytes(a: &[u8; 16], b: &[u8; 16]) -> u32 {
        a.iter().zip(b).enumerate().fold(0, |mask, (i, (a, b))| mask | u32::from(a == b) << i)
    }

    /// Bit `i` is set where row `i` of four passes the probe.
    #[inline(always)]
    pub fn passing_rows(actions: &[u8; 16], subjects: &[u8; 16], probe: Probe) -> u32 {
        let lanes = actions.as_chunks::<4>().0.iter().zip(subjects.as_chunks::<4>().0);
        lanes.enumerate().fold(0, |mask, (i, (actions, subjects))| {
            let (actions, subjects) = (u32::from_le_bytes(*actions), u32::from_le_bytes(*subjects));
            let named = (subjects & probe.shared != 0) | (subjects & probe.own == probe.own);
            mask | u32::from(named & (actions & probe.action != 0)) << i
        })
    }

    /// Asks for the cache line at `address`, which need not be valid.
    #[inline(always)]
    pub fn prefetch(_address: *const u8) {}
}

#[cfg(all(target_arch = "x86_64", target_feature = "sse2", not(feature = "portable")))]
#[allow(unsafe_code, reason = "intrinsics; docs/performance.md has what they gain")]
mod sse2 {
    use super::Probe;
    use core::arch::x86_64::*;

    #[inline(always)]
    fn load(bytes: &[u8; 16]) -> __m128i {
        // SAFETY: the reference covers the 16 bytes, and this load needs no alignment.
        unsafe { _mm_loadu_si128(bytes.as_ptr().cast()) }
    }

    #[inline(always)]
    pub fn equal_bytes(a: &[u8; 16], b: &[u8; 16]) -> u32 {
        // SAFETY: this module is built only where SSE2 is enabled.
        unsafe { _mm_movemask_epi8(_mm_cmpeq_epi8(load(a), load(b))) as u32 }
    }

    #[inline(always)]
    pub fn passing_rows(actions: &[u8; 16], subjects: &[u8; 16], probe: Probe) -> u32 {
        // SAFETY: this module is built only where SSE2 is enabled.
        unsafe {
            let (zero, subjects) = (_mm_setzero_si128(), load(subjects));
            let own = _mm_set1_epi32(probe.own as i32);
            let no_action =
                _mm_cmpeq_epi32(_mm_and_si128(load(actions), _mm_set1_epi32(probe.action as i32)), zero);
            let no_shared =
                _mm_cmpeq_epi32(_mm_and_si128(subjects, _mm_set1_epi32(probe.shared as i32)), zero);
            let has_own = _mm_cmpeq_epi32(_mm_and_si128(subjects, own), own);
            let fails = _mm_or_si128(no_action, _mm_andnot_si128(has_own, no_shared));
            _mm_movemask_ps(_mm_castsi128_ps(fails)) as u32 ^ 0b1111
        }
    }

    #[inline(always)]
    pub fn prefetch(address: *const u8) {
        // SAFETY: a prefetch is a hint. It reads nothing and cannot fault, whatever the address.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(address.cast()) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_selected_steps_agree_with_the_portable_ones() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..20_000 {
            let [a, b] = [(); 2].map(|()| [(); 16].map(|()| rng.u8(..4) << 6));
            assert_eq!(equal_bytes(&a, &b), portable::equal_bytes(&a, &b));
            let [action, shared, own, second] = [(); 4].map(|()| 1 << (rng.u32(..4) * 8 + rng.u32(6..8)));
            let probe = Probe { action, shared, own: own | second };
            assert_eq!(passing_rows(&a, &b, probe), portable::passing_rows(&a, &b, probe));
        }
    }
}
