//! The types that can be added to and summed with no more ado.

use crate::{Data, encoding::Packed};
use std::any::Any;

/// A primitive number of up to 64 bits, or a `bool`, which counts as 0 or 1.
pub trait Number: Data + Copy + Default + PartialOrd + sealed::Arithmetic {}

pub(crate) mod sealed {
    pub trait Arithmetic: Sized {
        /// Whether it is whole and has 32 bits at most, so that many fit into an `i64`.
        const IS_SMALL: bool;

        fn whole(self) -> Option<i128>;
        fn real(self) -> f64;
        fn of_real(real: f64) -> Self;
        fn plus(self, other: Self) -> Option<Self>;
        /// `other` is no larger.
        fn minus(self, other: Self) -> Self;
    }
}

macro_rules! numbers {
    ($($whole:ty)*; $($real:ty)*) => {
        $(impl sealed::Arithmetic for $whole {
            const IS_SMALL: bool = Self::BITS <= 32;

            #[inline]
            fn whole(self) -> Option<i128> {
                Some(self as i128)
            }

            #[inline]
            fn real(self) -> f64 {
                self as f64
            }

            #[inline]
            fn of_real(real: f64) -> Self {
                real as Self
            }

            fn plus(self, other: Self) -> Option<Self> {
                self.checked_add(other)
            }

            fn minus(self, other: Self) -> Self {
                self - other
            }
        })*

        $(impl sealed::Arithmetic for $real {
            const IS_SMALL: bool = false;

            #[inline]
            fn whole(self) -> Option<i128> {
                None
            }

            #[inline]
            fn real(self) -> f64 {
                self.into()
            }

            #[inline]
            fn of_real(real: f64) -> Self {
                real as Self
            }

            fn plus(self, other: Self) -> Option<Self> {
                Some(self + other)
            }

            fn minus(self, other: Self) -> Self {
                self - other
            }
        })*

        numbers!(all bool $($whole)* $($real)*);
    };
    (all $($number:ty)*) => {
        $(impl Number for $number {})*

        /// Adds `amount` to `value`, or if it `is_taken`, takes it away if there is so much. Says whether it did.
        pub(crate) fn change(value: &mut dyn Any, amount: &Packed, is_taken: bool) -> Result<bool, String> {
            $(if let Some(value) = value.downcast_mut::<$number>() {
                return change_by(value, amount.open()?, is_taken);
            })*
            Err("it is no number".into())
        }

        /// Whether `V` is a [`Number`].
        pub(crate) fn is_number<V: 'static>() -> bool {
            [$(std::any::TypeId::of::<$number>()),*].contains(&std::any::TypeId::of::<V>())
        }
    };
}

numbers!(u8 u16 u32 u64 usize i8 i16 i32 i64 isize; f32 f64);

impl sealed::Arithmetic for bool {
    const IS_SMALL: bool = true;

    #[inline]
    fn whole(self) -> Option<i128> {
        Some(self.into())
    }

    #[inline]
    fn real(self) -> f64 {
        self.into()
    }

    #[inline]
    fn of_real(real: f64) -> Self {
        real != 0.0
    }

    fn plus(self, other: Self) -> Option<Self> {
        Some(self | other)
    }

    fn minus(self, other: Self) -> Self {
        self & !other
    }
}

fn change_by<N: Number>(value: &mut N, amount: N, is_taken: bool) -> Result<bool, String> {
    if !is_taken {
        *value = value.plus(amount).ok_or("the sum does not fit its type")?;
    } else if *value >= amount {
        *value = value.minus(amount);
    } else {
        return Ok(false);
    }
    Ok(true)
}
