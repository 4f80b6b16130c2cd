//! The values of a run, and C's operators on them. What C leaves undefined loses the run.

use super::machine::{Halt, Machine, Step};
use super::memory::{address, split};
use super::trace::{NodeId, Operation, Width};
use crate::c::hazard::Hazard;
use crate::c::tree::Operator::{self, *};
use crate::c::types::{Class, Scalar, Type};

/// What a number stands for.
#[derive(Clone, Copy, PartialEq)]
pub enum Shade {
    Plain,
    /// It moves with this parameter of a cycle: one more of that is one more of this.
    Carried(u32),
    /// Any value from 0 up to the number, or any at all if that is negative. Nothing may depend on it.
    Vague,
}

/// An integer, an address, or the bits of a floating-point number.
#[derive(Clone, Copy)]
pub struct Value {
    pub number: i128,
    pub shade: Shade,
    /// How it comes from inputs, if it does.
    pub origin: Option<NodeId>,
}

impl Value {
    pub const VAGUE: Value = Value { number: -1, shade: Shade::Vague, origin: None };

    pub fn of(number: impl Into<i128>) -> Value {
        Value { number: number.into(), shade: Shade::Plain, origin: None }
    }

    pub fn is_vague(self) -> bool {
        self.shade == Shade::Vague
    }

    /// The greatest value, if it is never negative.
    pub fn bound(self) -> Option<i128> {
        Some(self.number).filter(|number| *number >= 0)
    }

    /// Any value of a type that is at most `bound`, if there is one.
    fn vague(bound: Option<i128>, of: Scalar) -> Value {
        let (low, high) = range(of);
        Value {
            number: bound.filter(|bound| *bound <= high).unwrap_or(if low == 0 { high } else { -1 }),
            ..Value::VAGUE
        }
    }
}

/// The least and the greatest value of a type of at most 64 bits.
pub fn range(of: Scalar) -> (i128, i128) {
    let width = of.width.min(64);
    match of.class {
        Class::Signed => (-(1 << (width - 1)), (1 << (width - 1)) - 1),
        Class::Boolean => (0, 1),
        _ => (0, (1 << width) - 1),
    }
}

pub fn wrapped(number: i128, of: Scalar) -> i128 {
    let (bits, spare) = (number as u64, 64 - of.width.min(64));
    match of.class {
        Class::Signed => ((bits as i64) << spare >> spare).into(),
        Class::Boolean => number & 1,
        _ => (bits << spare >> spare).into(),
    }
}

pub fn real(bits: i128, of: Scalar) -> f64 {
    if of.size == 4 { f32::from_bits(bits as u32).into() } else { f64::from_bits(bits as u64) }
}

pub fn bits(real: f64, of: Scalar) -> i128 {
    if of.size == 4 { (real as f32).to_bits().into() } else { real.to_bits().into() }
}

pub fn compare<T: PartialOrd>(operator: Operator, a: T, b: T) -> Option<bool> {
    Some(match operator {
        Less => a < b,
        Greater => a > b,
        AtMost => a <= b,
        AtLeast => a >= b,
        Equal => a == b,
        Unequal => a != b,
        _ => return None,
    })
}

pub fn require(holds: bool) -> Step<()> {
    if holds { Ok(()) } else { Err(Halt::Lost) }
}

impl Machine<'_> {
    pub fn follows(&self, of: Scalar) -> Step<()> {
        require(of.width <= 64 && (of.class != Class::Float || (self.setting.has_floats && of.size >= 4)))
    }

    /// The value of an integer type that has the same low bits.
    #[inline]
    pub fn fit(&mut self, value: Value, of: Scalar) -> Value {
        match value.shade {
            Shade::Plain if !self.trace.is_kept || value.origin.is_none() => {
                Value { number: wrapped(value.number, of), ..value }
            }
            _ => self.fit_and_note(value, of),
        }
    }

    fn fit_and_note(&mut self, value: Value, of: Scalar) -> Value {
        if value.is_vague() {
            return Value::vague(value.bound(), of);
        }
        let origin = self.origin(Operation::Convert, value, value, of);
        let (value, (low, high)) = (Value { number: wrapped(value.number, of), origin, ..value }, range(of));
        if !(of.can_overflow() && !self.setting.wraps && self.slides(value, of.size)) {
            self.confine(value, low, high);
        }
        value
    }

    /// An operator on the bits of two values that the run has pinned.
    pub fn on_bits(&mut self, operator: Operator, a: Value, b: Value) -> Value {
        let number = match operator {
            ShiftLeft => a.number << b.number,
            ShiftRight => a.number >> b.number,
            And => a.number & b.number,
            _ => a.number | b.number,
        };
        Value { origin: self.origin(Operation::Binary(operator), a, b, Width::WORD), ..Value::of(number) }
    }

    fn as_truth(&mut self, value: Value, of: &Type) -> Step<Value> {
        let origin = self.origin(Operation::Binary(Unequal), value, Value::of(0), Width::TRUTH);
        Ok(Value { origin, ..Value::of(self.is_true(value, of)?) })
    }

    pub fn is_true(&mut self, value: Value, of: &Type) -> Step<bool> {
        match of {
            Type::Number(of) if of.class == Class::Float => Ok(real(self.pin(value)?, *of) != 0.0),
            Type::Number(_) | Type::Pointer(_) | Type::Array(..) | Type::Function(_) => {
                Ok(self.order(value, Value::of(0))?.is_ne())
            }
            _ => Err(Halt::Lost),
        }
    }

    pub fn convert(&mut self, value: Value, from: &Type, to: &Type) -> Step<Value> {
        let is_address = |of: &Type| matches!(of, Type::Pointer(_) | Type::Array(..) | Type::Function(_));
        let (&Type::Number(target), false) = (to, is_address(from)) else {
            return match (from, to) {
                (_, Type::Void) | (Type::Record(_), Type::Record(_)) => Ok(value),
                _ if is_address(from) && is_address(to) => Ok(value),
                (Type::Number(_), Type::Pointer(_)) => self.as_pointer(value),
                (_, Type::Number(Scalar { class: Class::Boolean, .. })) => self.as_truth(value, from),
                (_, Type::Number(target)) => self.as_number(value).map(|number| self.fit(number, *target)),
                _ => Err(Halt::Lost),
            };
        };
        let Type::Number(source) = *from else { return Err(Halt::Lost) };
        self.follows(target)?;
        Ok(match (source.class, target.class) {
            (Class::Float, _) | (_, Class::Float | Class::Boolean) if value.is_vague() => Value::vague(None, target),
            (_, Class::Boolean) => self.as_truth(value, from)?,
            (Class::Float, Class::Float) => Value::of(bits(real(self.pin(value)?, source), target)),
            (Class::Float, _) => {
                let (real, (low, high)) = (real(self.pin(value)?, source), range(target));
                require(real.is_finite() && (low..=high).contains(&(real as i128)))?;
                Value::of(real as i128)
            }
            (_, Class::Float) if target.size == 4 => Value::of((self.pin(value)? as f32).to_bits()),
            (_, Class::Float) => Value::of((self.pin(value)? as f64).to_bits()),
            _ => self.fit(value, target),
        })
    }

    /// Each block lies at an address that is a multiple of any alignment.
    pub fn as_number(&mut self, pointer: Value) -> Step<Value> {
        let (block, _) = split(pointer.number);
        if block != 0 && !pointer.is_vague() {
            require(self.program.layout.word == 8)?;
            self.memory[block].is_exposed = true;
            self.assume("blocks lie far apart, at addresses that meet any alignment".into());
        }
        Ok(Value { origin: None, ..pointer })
    }

    fn as_pointer(&mut self, number: Value) -> Step<Value> {
        let word = Scalar::new(Class::Signed, self.program.layout.word);
        let number = wrapped(self.pin(number)?, word);
        let (block, _) = split(number);
        require(block == 0 || self.memory.get(block).is_some_and(|own| own.is_exposed))?;
        Ok(Value::of(number))
    }

    /// `site` tells the operator from others.
    pub fn operate(
        &mut self,
        operator: Operator,
        site: u64,
        left: (Value, &Type),
        right: (Value, &Type),
    ) -> Step<Value> {
        let ((a, &Type::Number(of)), (b, Type::Number(_))) = (left, right) else {
            return self.on_pointers(operator, site, left, right);
        };
        self.follows(of)?;
        if of.class == Class::Float {
            return self.on_floats(operator, of, a, b);
        }
        if a.is_vague() || b.is_vague() {
            return self.vaguely(operator, site, of, a, b);
        }
        if let Some(truth) = compare(operator, a.number, b.number) {
            self.order(a, b)?;
            self.compared(site, a, b);
            return Ok(Value {
                origin: self.origin(Operation::Binary(operator), a, b, Width::TRUTH),
                ..Value::of(truth)
            });
        }
        let origin = self.origin(Operation::Binary(operator), a, b, of);
        if matches!(operator, Divide | Remainder) {
            self.divided(site, b);
        }
        let shade = match operator {
            Plus if a.shade == Shade::Plain => b.shade,
            Plus | Minus => self.pin(b).map(|_| a.shade)?,
            _ => self.pin(a).and(self.pin(b)).map(|_| Shade::Plain)?,
        };
        let (x, y, (low, high)) = (a.number, b.number, range(of));
        let number = match operator {
            Plus => x + y,
            Minus => x - y,
            Multiply => x.wrapping_mul(y),
            Divide | Remainder if y == 0 || (x, y) == (low, -1) => return Err(self.blame(b)),
            Divide => x / y,
            Remainder => x % y,
            ShiftLeft | ShiftRight if !(0..of.width.into()).contains(&y) => return Err(self.blame(b)),
            // Compilers let a number be shifted into the sign.
            ShiftLeft if (0..=high - low).contains(&(x << y)) => wrapped(x << y, of),
            ShiftLeft => x << y,
            ShiftRight => x >> y,
            And => x & y,
            Or => x | y,
            _ => x ^ y,
        };
        let result = Value { number, shade, origin };
        if of.can_overflow() && !self.setting.wraps && !(low..=high).contains(&number) {
            return Err(self.blame(result));
        }
        Ok(self.fit(result, of))
    }

    fn vaguely(&mut self, operator: Operator, site: u64, of: Scalar, a: Value, b: Value) -> Step<Value> {
        for known in [a, b].into_iter().filter(|own| !own.is_vague()) {
            self.pin(known)?;
        }
        let bound = match operator {
            And => a.bound().into_iter().chain(b.bound()).min(),
            Or | Xor => a.bound().zip(b.bound()).map(|(a, b)| ((a | b) as u128 + 1).next_power_of_two() as i128 - 1),
            Divide | Remainder => {
                let divisor = self.pin(b)?;
                require(divisor > 0)?;
                a.bound().map(|bound| if operator == Divide { bound / divisor } else { divisor - 1 })
            }
            ShiftLeft | ShiftRight => {
                let distance = self.pin(b)?;
                require((0..of.width.into()).contains(&distance))?;
                a.bound().map(|bound| if operator == ShiftLeft { bound << distance } else { bound >> distance })
            }
            Plus => a.bound().zip(b.bound()).map(|(a, b)| a + b),
            Minus | Multiply => None,
            _ => return Ok(self.compare_vaguely(operator, site, a, b)),
        };
        let result = Value::vague(bound, of);
        if matches!(operator, Plus | Minus | Multiply | ShiftLeft) && result.bound().is_none() && !self.setting.wraps {
            self.assumptions.add(Hazard::Overflow, self.line);
        }
        Ok(result)
    }

    fn compare_vaguely(&mut self, operator: Operator, site: u64, a: Value, b: Value) -> Value {
        let (vague, known) = if a.is_vague() { (a, b) } else { (b, a) };
        if let Some(bound) = vague.bound().filter(|_| !known.is_vague()) {
            self.outgrown(site, known, bound);
            let at = |end: i128| {
                if a.is_vague() { compare(operator, end, b.number) } else { compare(operator, a.number, end) }
            };
            let may_be_equal = matches!(operator, Equal | Unequal) && (0..=bound).contains(&known.number);
            if let Some(truth) = at(0).filter(|_| at(0) == at(bound) && !may_be_equal) {
                return Value::of(truth);
            }
        }
        Value { number: 1, ..Value::VAGUE }
    }

    /// One operation on `double` and a rounding to `float` give what the operation on `float` does.
    fn on_floats(&mut self, operator: Operator, of: Scalar, a: Value, b: Value) -> Step<Value> {
        if a.is_vague() || b.is_vague() {
            return Ok(Value::VAGUE);
        }
        let (x, y) = (real(self.pin(a)?, of), real(self.pin(b)?, of));
        Ok(Value::of(match operator {
            Plus => bits(x + y, of),
            Minus => bits(x - y, of),
            Multiply => bits(x * y, of),
            Divide => bits(x / y, of),
            _ => compare(operator, x, y).ok_or(Halt::Lost)?.into(),
        }))
    }

    fn stride(&self, pointer: &Type) -> Step<i128> {
        let size = crate::c::scan::writes::pointee(pointer).and_then(|target| self.program.layout.size(target));
        size.filter(|size| *size > 0).map(i128::from).ok_or(Halt::Lost)
    }

    fn on_pointers(
        &mut self,
        operator: Operator,
        site: u64,
        left: (Value, &Type),
        right: (Value, &Type),
    ) -> Step<Value> {
        let ((a, first), (b, second)) = (left, right);
        if matches!(first, Type::Number(_)) {
            require(operator == Plus)?;
            return self.on_pointers(operator, site, right, left);
        }
        if let (Plus | Minus, Type::Number(_)) = (operator, second) {
            if a.is_vague() || b.is_vague() {
                self.assumptions.add(Hazard::Bounds, self.line);
                return Ok(Value::VAGUE);
            }
            // An index of the width of a pointer may stand for a step back.
            let count = wrapped(self.pin(b)?, Scalar::new(Class::Signed, self.program.layout.word));
            let stride = self.stride(first)? * if operator == Plus { 1 } else { -1 };
            let bytes = count * stride;
            let origin = self.origin(Operation::Binary(Multiply), b, Value::of(stride), Width::ADDRESS);
            let origin = self.origin(Operation::Binary(Plus), a, Value { origin, ..Value::of(bytes) }, Width::ADDRESS);
            let moved = Value { number: a.number + bytes, origin, ..a };
            let (block, _) = split(a.number);
            if split(moved.number).0 != block || (block == 0 && bytes != 0) {
                return Err(self.blame(if block == 0 { a } else { b }));
            }
            self.confine(
                moved,
                address(block, -(1 << 38)).min(moved.number),
                address(block, 1 << 38).max(moved.number),
            );
            return Ok(moved);
        }
        require(!matches!(second, Type::Number(_)))?;
        let (is_apart, truth) = (split(a.number).0 != split(b.number).0, compare(operator, a.number, b.number));
        self.order(a, b)?;
        self.compared(site, a, b);
        if !matches!(operator, Equal | Unequal) {
            self.related(site, a, b);
            require(!is_apart)?;
        }
        let origin = self.origin(Operation::Binary(operator), a, b, truth.map_or(Width::ADDRESS, |_| Width::TRUTH));
        if let Some(truth) = truth {
            return Ok(Value { origin, ..Value::of(truth) });
        }
        let (bytes, stride) = (Value { origin, ..Value::of(self.pin(a)? - self.pin(b)?) }, self.stride(first)?);
        let origin = self.origin(Operation::Binary(Divide), bytes, Value::of(stride), Width::ADDRESS);
        Ok(Value { origin, ..Value::of(bytes.number / stride) })
    }
}
