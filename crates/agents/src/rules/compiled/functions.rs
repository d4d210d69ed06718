//! Functions of the words of one row, with NumPy's meaning. A bool is the int 0 or 1.

use super::register::Register;
use ddm::vectorised;
use serde::Deserialize;

/// A number as it lies in a word.
pub(super) trait Word: Copy {
    fn of(word: u64) -> Self;
    fn word(self) -> u64;
}

macro_rules! words {
    ($($type:ty: $of:expr, $word:expr;)*) => {$(
        impl Word for $type {
            #[inline(always)]
            fn of(word: u64) -> Self {
                $of(word)
            }

            #[inline(always)]
            fn word(self) -> u64 {
                $word(self)
            }
        }
    )*};
}

words! {
    bool: |word| word != 0, u64::from;
    i64: |word| word as i64, |int| int as u64;
    u64: |word| word, |word| word;
    f64: f64::from_bits, f64::to_bits;
}

#[inline(always)]
fn unary<A: Word, R: Word>(a: &[u64], out: &mut Register, function: impl Fn(A) -> R) {
    match a {
        &[a] => out.resize(1)[0] = function(A::of(a)).word(),
        _ => vectorised!(out.set(a.iter().map(|&a| function(A::of(a)).word()))),
    }
}

#[inline(always)]
pub(super) fn binary<A: Word, R: Word>([a, b]: [&[u64]; 2], out: &mut Register, function: impl Fn(A, A) -> R) {
    let function = move |a, b| function(A::of(a), A::of(b)).word();
    match (a, b) {
        (&[a], &[b]) => out.resize(1)[0] = function(a, b),
        (&[a], b) => vectorised!(out.set(b.iter().map(move |&b| function(a, b)))),
        (a, &[b]) => vectorised!(out.set(a.iter().map(move |&a| function(a, b)))),
        (a, b) => vectorised!(out.set(a.iter().zip(b).map(|(&a, &b)| function(a, b)))),
    }
}

/// `yes` where `flags` hold, and else `no`.
pub(super) fn select([flags, yes, no]: [&[u64]; 3], out: &mut Register) {
    let choose = |flag: u64, yes: u64, no: u64| no ^ (yes ^ no) & flag.wrapping_neg();
    match (flags, yes, no) {
        (&[flag], ..) => binary([yes, no], out, move |yes, no| choose(flag, yes, no)),
        (_, &[yes], _) => binary([flags, no], out, move |flag, no| choose(flag, yes, no)),
        (_, _, &[no]) => binary([flags, yes], out, move |flag, yes| choose(flag, yes, no)),
        _ => vectorised!(out.set(flags.iter().zip(yes).zip(no).map(|((&flag, &yes), &no)| choose(flag, yes, no)))),
    }
}

macro_rules! functions {
    (unary { $($unary:ident: $of_one:expr,)* } binary { $($binary:ident: $of_two:expr,)* }) => {
        /// Those whose names end in `Int` take ints or bools, and the others floats.
        #[derive(Clone, Copy, PartialEq, Deserialize)]
        #[serde(rename_all = "snake_case")]
        pub enum Function {
            $($unary,)*
            $($binary,)*
        }

        impl Function {
            /// One that takes a single operand ignores the second.
            #[inline(always)]
            pub(super) fn run(self, operands: [&[u64]; 2], out: &mut Register) {
                match self {
                    $(Self::$unary => unary(operands[0], out, $of_one),)*
                    $(Self::$binary => binary(operands, out, $of_two),)*
                }
            }
        }
    };
}

functions! {
    unary {
        AbsoluteInt: i64::wrapping_abs,
        SignInt: i64::signum,
        FloatOfInt: |int: i64| int as f64,
        // What does not fit becomes the least int, as NumPy has it on x86.
        IntOfFloat: |real: f64| if real.abs() < -(i64::MIN as f64) { real as i64 } else { i64::MIN },
        Float32: |real: f64| f64::from(real as f32),
        Absolute: f64::abs,
        Negative: |real: f64| -real,
        Sign: |real: f64| if real == 0.0 { 0.0 } else { real.signum() },
        Sqrt: f64::sqrt,
        Floor: f64::floor,
        Ceil: f64::ceil,
        Trunc: f64::trunc,
        Rint: f64::round_ties_even,
        Cbrt: libm::cbrt,
        Exp: libm::exp,
        Exp2: libm::exp2,
        Expm1: libm::expm1,
        Log: libm::log,
        Log2: libm::log2,
        Log10: libm::log10,
        Log1p: libm::log1p,
        Sin: libm::sin,
        Cos: libm::cos,
        Tan: libm::tan,
        Arcsin: libm::asin,
        Arccos: libm::acos,
        Arctan: libm::atan,
        Sinh: libm::sinh,
        Cosh: libm::cosh,
        Tanh: libm::tanh,
    }
    binary {
        AddInt: i64::wrapping_add,
        SubtractInt: i64::wrapping_sub,
        MultiplyInt: i64::wrapping_mul,
        FloorDivideInt: |a, b| divide_ints(a, b).0,
        RemainderInt: |a, b| divide_ints(a, b).1,
        PowerInt: power_of_int,
        MinimumInt: i64::min,
        MaximumInt: i64::max,
        BitwiseAndInt: |a: u64, b| a & b,
        BitwiseOrInt: |a: u64, b| a | b,
        BitwiseXorInt: |a: u64, b| a ^ b,
        LeftShiftInt: |a: u64, bits: u64| if bits < 64 { a << bits } else { 0 },
        RightShiftInt: |a: i64, bits: i64| a >> (bits as u64).min(63),
        LessInt: |a: i64, b| a < b,
        LessEqualInt: |a: i64, b| a <= b,
        EqualInt: |a: i64, b| a == b,
        NotEqualInt: |a: i64, b| a != b,
        Add: |a: f64, b| a + b,
        Subtract: |a: f64, b| a - b,
        Multiply: |a: f64, b| a * b,
        Divide: |a: f64, b| a / b,
        FloorDivide: |a, b| divide_floats(a, b).0,
        Remainder: |a, b| divide_floats(a, b).1,
        Power: libm::pow,
        Arctan2: libm::atan2,
        Hypot: libm::hypot,
        Copysign: f64::copysign,
        Minimum: |a: f64, b| if a < b || a.is_nan() { a } else { b },
        Maximum: |a: f64, b| if a > b || a.is_nan() { a } else { b },
        Less: |a: f64, b| a < b,
        LessEqual: |a: f64, b| a <= b,
        Equal: |a: f64, b| a == b,
        NotEqual: |a: f64, b| a != b,
        Shortest: shortest,
    }
}

/// A `way` along an axis with this `period`, the shortest way round. Half way round is backwards.
#[inline(always)]
fn shortest(way: f64, period: f64) -> f64 {
    let half = period / 2.0;
    way + if way < -half { period } else { 0.0 } - if way >= half { period } else { 0.0 }
}

/// The quotient, rounded down, and the remainder. Both are 0 if the divisor is.
#[inline]
fn divide_ints(a: i64, b: i64) -> (i64, i64) {
    if b == 0 {
        return (0, 0);
    }
    let (quotient, rest) = (a.wrapping_div(b), a.wrapping_rem(b));
    if rest != 0 && (rest < 0) != (b < 0) { (quotient - 1, rest + b) } else { (quotient, rest) }
}

/// The same for floats. The remainder has the sign of the divisor.
#[inline]
fn divide_floats(a: f64, b: f64) -> (f64, f64) {
    let rest = a % b;
    if b == 0.0 {
        return (a / b, rest);
    }
    let goes_down = rest != 0.0 && (rest < 0.0) != (b < 0.0);
    // This is within rounding of a whole number.
    let quotient = (a - rest) / b - f64::from(goes_down);
    let whole = quotient.floor() + f64::from(quotient - quotient.floor() > 0.5);
    let rest = if goes_down { rest + b } else { rest };
    (if quotient == 0.0 { 0f64.copysign(a / b) } else { whole }, if rest == 0.0 { 0f64.copysign(b) } else { rest })
}

/// It wraps around, as other arithmetic on ints does.
fn power_of_int(mut base: u64, mut exponent: u64) -> u64 {
    let mut power = 1u64;
    while exponent != 0 {
        power = power.wrapping_mul(if exponent & 1 == 1 { base } else { 1 });
        (base, exponent) = (base.wrapping_mul(base), exponent >> 1);
    }
    power
}
