//! Comparing eight keys at once: a scalar way, and vector twins that are chosen at run time.

pub(super) const LANES: usize = 8;

/// A mask has a bit for each lane, the first lowest.
pub(super) trait Lanes: Copy {
    fn above(self, keys: &[i64; LANES], limit: i64) -> u8;
    fn below(self, keys: &[i64; LANES], limit: i64) -> u8;
    /// The ids that `mask` chooses, first.
    fn pack(self, ids: &[u32; LANES], mask: u8) -> [u32; LANES];
}

/// For each mask, the lanes to pick.
static PICKS: [[u32; LANES]; 256] = {
    let mut table = [[0; LANES]; 256];
    let mut at = 0;
    while at < 256 * LANES {
        let (mask, lane) = (at / LANES, at % LANES);
        if mask >> lane & 1 == 1 {
            table[mask][(mask & ((1 << lane) - 1)).count_ones() as usize] = lane as u32;
        }
        at += 1;
    }
    table
};

#[derive(Clone, Copy)]
pub(super) struct Scalar;

impl Lanes for Scalar {
    #[inline(always)]
    fn above(self, keys: &[i64; LANES], limit: i64) -> u8 {
        (0..LANES).fold(0, |mask, lane| mask | u8::from(keys[lane] > limit) << lane)
    }

    #[inline(always)]
    fn below(self, keys: &[i64; LANES], limit: i64) -> u8 {
        (0..LANES).fold(0, |mask, lane| mask | u8::from(keys[lane] < limit) << lane)
    }

    #[inline(always)]
    fn pack(self, ids: &[u32; LANES], mask: u8) -> [u32; LANES] {
        PICKS[usize::from(mask)].map(|lane| ids[lane as usize % LANES])
    }
}

/// Each type here can be made only where its instructions are enabled, and each vector is as large as its array.
#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
pub(super) mod x86 {
    use super::{LANES, Lanes, PICKS};
    use std::{arch::x86_64::*, mem::transmute};

    #[derive(Clone, Copy)]
    pub struct Avx2(());

    impl Avx2 {
        #[target_feature(enable = "avx2")]
        pub fn new() -> Self {
            Self(())
        }

        #[inline(always)]
        fn greater(self, a: [i64; LANES], b: [i64; LANES]) -> u8 {
            // SAFETY: see the module.
            unsafe {
                let (a, b) = (transmute::<[i64; LANES], [__m256i; 2]>(a), transmute::<[i64; LANES], [__m256i; 2]>(b));
                let first = _mm256_movemask_pd(_mm256_castsi256_pd(_mm256_cmpgt_epi64(a[0], b[0])));
                (first | _mm256_movemask_pd(_mm256_castsi256_pd(_mm256_cmpgt_epi64(a[1], b[1]))) << 4) as u8
            }
        }
    }

    impl Lanes for Avx2 {
        #[inline(always)]
        fn above(self, keys: &[i64; LANES], limit: i64) -> u8 {
            self.greater(*keys, [limit; LANES])
        }

        #[inline(always)]
        fn below(self, keys: &[i64; LANES], limit: i64) -> u8 {
            self.greater([limit; LANES], *keys)
        }

        #[inline(always)]
        fn pack(self, ids: &[u32; LANES], mask: u8) -> [u32; LANES] {
            // SAFETY: see the module.
            unsafe {
                let picks = _mm256_loadu_si256(PICKS[usize::from(mask)].as_ptr().cast());
                transmute(_mm256_permutevar8x32_epi32(_mm256_loadu_si256(ids.as_ptr().cast()), picks))
            }
        }
    }

    #[derive(Clone, Copy)]
    pub struct Avx512(Avx2);

    impl Avx512 {
        #[target_feature(enable = "avx512f")]
        pub fn new() -> Self {
            Self(Avx2::new())
        }
    }

    impl Lanes for Avx512 {
        #[inline(always)]
        fn above(self, keys: &[i64; LANES], limit: i64) -> u8 {
            // SAFETY: see the module.
            unsafe { _mm512_cmpgt_epi64_mask(_mm512_loadu_epi64(keys.as_ptr()), _mm512_set1_epi64(limit)) }
        }

        #[inline(always)]
        fn below(self, keys: &[i64; LANES], limit: i64) -> u8 {
            // SAFETY: see the module.
            unsafe { _mm512_cmplt_epi64_mask(_mm512_loadu_epi64(keys.as_ptr()), _mm512_set1_epi64(limit)) }
        }

        #[inline(always)]
        fn pack(self, ids: &[u32; LANES], mask: u8) -> [u32; LANES] {
            self.0.pack(ids, mask)
        }
    }
}
