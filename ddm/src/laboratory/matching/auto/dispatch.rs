//! Runs the kernels, compiled anew for each set of instructions.

use super::{
    kernels::{self, Columns},
    lanes::Scalar,
};
use crate::{
    instructions::{InstructionSet, Instructions},
    laboratory::matching::{matches::List, regions::Extents},
};

macro_rules! dispatch {
    ($kernel:ident($($name:ident: $type:ty),*)) => {
        #[allow(unsafe_code)]
        pub(super) fn $kernel(instructions: Instructions, $($name: $type),*) {
            #[cfg(target_arch = "x86_64")]
            #[target_feature(enable = "avx2,popcnt,bmi1")]
            fn avx2($($name: $type),*) {
                kernels::$kernel(super::lanes::x86::Avx2::new(), $($name),*)
            }
            #[cfg(target_arch = "x86_64")]
            #[target_feature(enable = "avx512f,avx512vl,avx512dq,popcnt,bmi1")]
            fn avx512($($name: $type),*) {
                kernels::$kernel(super::lanes::x86::Avx512::new(), $($name),*)
            }
            match instructions.set() {
                InstructionSet::Scalar => kernels::$kernel(Scalar, $($name),*),
                // SAFETY: having `instructions` proves that the processor has them.
                #[cfg(target_arch = "x86_64")]
                InstructionSet::Avx2 => unsafe { avx2($($name),*) },
                // SAFETY: likewise.
                #[cfg(target_arch = "x86_64")]
                InstructionSet::Avx512 => unsafe { avx512($($name),*) },
            }
        }
    };
}

dispatch!(fill_rows(updates: &Extents, first: u32, subscriptions: &Columns, rows: &mut [u64]));
dispatch!(sweep(sides: &[Columns; 2], floor: i64, list: &mut List));
