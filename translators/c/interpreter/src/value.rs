//! The values of a run. An address is a number, whose high bits name an object.

use saddle_c_program::{Class, Scalar, Type};

/// A position in the memory. The null pointer has 0.
pub type ObjectId = usize;
/// An observer's name for a value that comes from inputs. It has no effect on what a run computes.
pub type Tag = u32;

/// The bits of an address that hold the offset.
const OFFSET_BITS: u32 = 40;
/// The types in which an observer is told of addresses, and of the results of comparisons.
pub const ADDRESS: Scalar = Scalar::new(Class::Signed, 8);
pub const TRUTH: Scalar = Scalar::new(Class::Boolean, 1);
pub const BYTE: Type = Type::number(Class::Unsigned, 1);

/// What a number stands for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Exact,
    /// It moves with this parameter of a cycle: it is that parameter plus a constant.
    Parameter(u32),
    /// Any value from 0 up to the number, or any at all if that is negative. Nothing may depend on it.
    Unknown,
}

/// An integer, an address, or the bits of a floating-point number. The value of a record is its address.
#[derive(Clone, Copy, Debug)]
pub struct Value {
    pub number: i128,
    pub kind: Kind,
    pub tag: Option<Tag>,
}

impl Value {
    pub const UNKNOWN: Value = Value { number: -1, kind: Kind::Unknown, tag: None };

    pub fn of(number: impl Into<i128>) -> Value {
        Value { number: number.into(), kind: Kind::Exact, tag: None }
    }

    #[inline]
    pub fn is_unknown(self) -> bool {
        matches!(self.kind, Kind::Unknown)
    }

    /// The greatest value, if it is never negative.
    pub(crate) fn bound(self) -> Option<i128> {
        (self.number >= 0).then_some(self.number)
    }

    /// Any value of a type that is at most `bound`, if there is one.
    pub(crate) fn unknown(bound: Option<i128>, scalar: Scalar) -> Value {
        let (low, high) = range(scalar);
        let number = bound.filter(|bound| *bound <= high).unwrap_or(if low == 0 { high } else { -1 });
        Value { number, ..Value::UNKNOWN }
    }

    /// A pointer that is so many bytes further on.
    #[inline]
    pub(crate) fn moved(self, bytes: i64) -> Value {
        if self.is_unknown() { self } else { Value { number: self.number + i128::from(bytes), ..self } }
    }
}

#[inline]
pub fn address(object: ObjectId, offset: i64) -> i128 {
    ((object as i128) << OFFSET_BITS) + i128::from(offset)
}

/// The object and the offset of an address.
#[inline]
pub fn split(address: i128) -> (ObjectId, i64) {
    let object = (address + (1 << (OFFSET_BITS - 1))) >> OFFSET_BITS;
    (usize::try_from(object).unwrap_or(usize::MAX), (address - (object << OFFSET_BITS)) as i64)
}

/// The least and the greatest value of a type of at most 64 bits.
#[inline]
pub fn range(scalar: Scalar) -> (i128, i128) {
    let width = scalar.width.min(64);
    match scalar.class {
        Class::Signed => (-(1 << (width - 1)), (1 << (width - 1)) - 1),
        Class::Boolean => (0, 1),
        _ => (0, (1 << width) - 1),
    }
}

/// The value of a type that has the same low bits as a number.
#[inline]
pub fn wrapped(number: i128, scalar: Scalar) -> i128 {
    let bits = number as u64;
    let spare = 64 - scalar.width.min(64);
    match scalar.class {
        Class::Signed => ((bits as i64) << spare >> spare).into(),
        Class::Boolean => number & 1,
        _ => (bits << spare >> spare).into(),
    }
}

/// The floating-point number with these bits.
pub fn real(bits: i128, scalar: Scalar) -> f64 {
    if scalar.size == 4 { f32::from_bits(bits as u32).into() } else { f64::from_bits(bits as u64) }
}

/// The bits of a floating-point number, rounded to the type.
pub fn bits(real: f64, scalar: Scalar) -> i128 {
    if scalar.size == 4 { (real as f32).to_bits().into() } else { real.to_bits().into() }
}

/// A hash of two numbers.
#[inline]
pub fn mix(a: u64, b: u64) -> u64 {
    let product = u128::from(a ^ 0x9e37_79b9_7f4a_7c15) * u128::from(b ^ 0xd1b5_4a32_d192_ed03);
    (product >> 64) as u64 ^ product as u64
}
