//! Which vector instructions the kernels use.

use std::sync::LazyLock;

/// A set of instructions that kernels are written for.
#[derive(Clone, Copy, Debug, PartialEq)]
#[allow(missing_docs, reason = "the variants are the sets' own names")]
pub enum InstructionSet {
    Scalar,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
}

/// Only [`Instructions::available`] makes one, so having it proves that the processor has them.
#[derive(Clone, Copy, Debug)]
pub struct Instructions(InstructionSet);

impl Instructions {
    /// Those that this processor has, the fastest last.
    pub fn available() -> impl Iterator<Item = Self> {
        #[cfg(target_arch = "x86_64")]
        let vector = {
            use std::arch::is_x86_feature_detected as has;
            let avx2 = has!("avx2") && has!("popcnt") && has!("bmi1");
            let avx512 = avx2 && has!("avx512f") && has!("avx512vl") && has!("avx512dq") && has!("bmi2");
            [avx2.then_some(InstructionSet::Avx2), avx512.then_some(InstructionSet::Avx512)].into_iter().flatten()
        };
        #[cfg(not(target_arch = "x86_64"))]
        let vector = [];
        [InstructionSet::Scalar].into_iter().chain(vector).map(Self)
    }

    /// The fastest, or the scalar ones if the environment has `CLPTREE_SCALAR=1`.
    #[inline]
    pub fn best() -> Self {
        static BEST: LazyLock<Instructions> = LazyLock::new(|| {
            let is_forced = std::env::var_os("CLPTREE_SCALAR").is_some_and(|value| value == "1");
            Instructions::available().last().filter(|_| !is_forced).unwrap_or(Instructions(InstructionSet::Scalar))
        });
        *BEST
    }

    /// Runs a loop that the compiler vectorises for them. The macro [`vectorised`](crate::vectorised) is the short way.
    #[inline(always)]
    #[allow(unsafe_code)]
    pub fn vectorise<T>(self, work: impl FnOnce() -> T) -> T {
        #[cfg(target_arch = "x86_64")]
        #[target_feature(enable = "avx2,popcnt,bmi1")]
        fn avx2<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        #[cfg(target_arch = "x86_64")]
        #[target_feature(enable = "avx2,popcnt,bmi1,bmi2,avx512f,avx512vl,avx512dq")]
        fn avx512<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        match self.0 {
            InstructionSet::Scalar => work(),
            // SAFETY: having `self` proves that the processor has them.
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx2 => unsafe { avx2(work) },
            // SAFETY: likewise.
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx512 => unsafe { avx512(work) },
        }
    }

    /// Which they are.
    #[inline]
    pub fn set(self) -> InstructionSet {
        self.0
    }
}

/// Evaluates an expression whose loops the compiler is to vectorise for the best [`Instructions`].
#[macro_export]
macro_rules! vectorised {
    ($work:expr) => {
        $crate::instructions::Instructions::best().vectorise(
            #[inline(always)]
            || $work,
        )
    };
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_switch_forces_the_scalar_kernels() {
        let is_forced = std::env::var("CLPTREE_SCALAR").is_ok_and(|value| value == "1");
        assert_eq!(
            Instructions::best().set() == InstructionSet::Scalar,
            is_forced || Instructions::available().count() == 1
        );
    }
}
