//! C's conversions and operators, on numbers and on pointers.
//!
//! Besides its result, each operation tells the observer how the result is derived. In a cycle, it also notes for which
//! values of the parameters it behaves in the same way. An operation on an unknown value gives an unknown one, with an
//! upper bound where it can. A `site` is the number by which an observer knows the operation's place in the code.

use saddle_c_program::Operator::{self, *};
use saddle_c_program::{Assumption, Class, Scalar, Type};

use crate::machine::Machine;
use crate::observer::Derivation::{self, Binary};
use crate::observer::{Event, Observer};
use crate::stop::{Outcome, Stop, Undefined, defined_if, require};
use crate::value::{ADDRESS, Kind, TRUTH, Value, address, bits, range, real, split, wrapped};

impl<'a, O: Observer<'a>> Machine<'_, 'a, O> {
    /// Stops the run unless the interpreter can compute exactly in this type.
    #[inline]
    pub fn follows(&self, scalar: Scalar) -> Outcome<()> {
        let is_plain = scalar.class != Class::Float || (self.subject.dialect.has_plain_floats && scalar.size >= 4);
        require(scalar.width <= 64 && is_plain)
    }

    /// The value of an integer type that has the same low bits.
    #[inline]
    pub fn fit(&mut self, value: Value, scalar: Scalar) -> Value {
        if value.is_unknown() {
            return Value::unknown(value.bound(), scalar);
        }
        let tag = self.derive(Derivation::Convert, value, value, scalar);
        let fitted = Value { number: wrapped(value.number, scalar), tag, ..value };
        if let (Kind::Parameter(position), Some(cycle)) = (value.kind, &self.cycle) {
            // A signed counter that slides is assumed never to overflow. Any other parameter must not wrap.
            let is_unbounded = self.overflow_is_undefined(scalar) && cycle.slides(position, scalar.size);
            if !is_unbounded {
                self.confine_to_type(fitted, scalar);
            }
        }
        fitted
    }

    #[inline]
    fn overflow_is_undefined(&self, scalar: Scalar) -> bool {
        scalar.can_overflow(self.subject.program.layout.int_size) && !self.subject.dialect.wraps
    }

    #[inline]
    fn confine_to_type(&mut self, value: Value, scalar: Scalar) {
        let (low, high) = range(scalar);
        self.confine(value, low, high);
    }

    /// `<<`, `>>`, `&` or `|` on two values that the run has concretised. The result is not wrapped.
    pub fn on_bits(&mut self, operator: Operator, a: Value, b: Value) -> Value {
        let number = match operator {
            ShiftLeft => a.number << b.number,
            ShiftRight => a.number >> b.number,
            And => a.number & b.number,
            _ => a.number | b.number,
        };
        Value { tag: self.derive(Binary(operator), a, b, Scalar::new(Class::Unsigned, 8)), ..Value::of(number) }
    }

    pub fn is_true(&mut self, value: Value, ty: &Type) -> Outcome<bool> {
        match ty {
            Type::Number(scalar) if scalar.class == Class::Float => Ok(real(self.concretise(value)?, *scalar) != 0.0),
            Type::Number(_) | Type::Pointer(_) => Ok(self.order(value, Value::of(0))?.is_ne()),
            _ => Err(Stop::NotFollowed),
        }
    }

    pub fn convert(&mut self, value: Value, from: &Type, to: &Type) -> Outcome<Value> {
        let target = match (from, to) {
            (Type::Number(_) | Type::Pointer(_), Type::Number(target)) => *target,
            (_, Type::Void) | (Type::Pointer(_), Type::Pointer(_)) => return Ok(value),
            (Type::Number(_), Type::Pointer(_)) if !from.is_float() => return self.as_pointer(value),
            _ => return require(from == to).map(|()| value),
        };
        self.follows(target)?;
        let source = if let Type::Number(source) = from { *source } else { Scalar::new(Class::Pointer, 8) };
        Ok(match (source.class, target.class) {
            (Class::Float, _) | (_, Class::Float | Class::Boolean) if value.is_unknown() => {
                Value::unknown(None, target)
            }
            (_, Class::Boolean) => {
                let tag = self.derive(Binary(Unequal), value, Value::of(0), TRUTH);
                Value { tag, ..Value::of(self.is_true(value, from)?) }
            }
            (Class::Pointer, _) => {
                let number = self.as_number(value)?;
                self.fit(number, target)
            }
            (Class::Float, Class::Float) => Value::of(bits(real(self.concretise(value)?, source), target)),
            (Class::Float, _) => {
                let real = real(self.concretise(value)?, source);
                let (low, high) = range(target);
                defined_if(real.is_finite() && (low..=high).contains(&(real as i128)), Undefined::Overflow)?;
                Value::of(real as i128)
            }
            (_, Class::Float) if target.size == 4 => Value::of((self.concretise(value)? as f32).to_bits()),
            (_, Class::Float) => Value::of((self.concretise(value)? as f64).to_bits()),
            _ => {
                let fitted = self.fit(value, target);
                // A narrowing conversion wraps, and is no overflow.
                if source.width + i64::from(source.class == Class::Unsigned) > target.width {
                    self.confine_to_type(fitted, target);
                }
                fitted
            }
        })
    }

    /// Converts a pointer to an integer, which exposes its object.
    pub fn as_number(&mut self, pointer: Value) -> Outcome<Value> {
        let (object, _) = split(pointer.number);
        if object != 0 && !pointer.is_unknown() {
            require(self.word() == 8)?;
            self.memory.objects[object].is_exposed = true;
            self.assume(Assumption::BlocksAligned);
        }
        Ok(Value { tag: None, ..pointer })
    }

    /// Converts an integer to a pointer. That is only followed if it leads to no object, or to an exposed one.
    fn as_pointer(&mut self, number: Value) -> Outcome<Value> {
        let number = wrapped(self.concretise(number)?, Scalar::new(Class::Signed, self.word()));
        let (id, _) = split(number);
        require(id == 0 || self.memory.objects.get(id).is_some_and(|object| object.is_exposed))?;
        Ok(Value::of(number))
    }

    /// A binary operator on numbers. The first operand has the type `scalar`, and so has the second unless it is the
    /// distance of a shift.
    pub fn on_numbers(&mut self, operator: Operator, site: u64, scalar: Scalar, a: Value, b: Value) -> Outcome<Value> {
        self.follows(scalar)?;
        if scalar.class == Class::Float {
            return self.on_floats(operator, scalar, a, b);
        } else if a.is_unknown() || b.is_unknown() {
            return self.on_bounds(operator, site, scalar, a, b);
        } else if let Some(truth) = operator.compare(a.number, b.number) {
            self.compare(site, a, b)?;
            return Ok(Value { tag: self.derive(Binary(operator), a, b, TRUTH), ..Value::of(truth) });
        }

        let tag = self.derive(Binary(operator), a, b, scalar);
        if matches!(operator, Divide | Remainder) && b.tag.is_some() {
            self.guard(site + 1, Binary(Unequal), [b, Value::of(0)], b.number != 0);
        }

        // A sum or a difference may move with a parameter of the cycle. Any other operand is fixed to its value.
        let kind = match operator {
            Plus if a.kind == Kind::Exact => b.kind,
            Plus | Minus => {
                self.concretise(b)?;
                a.kind
            }
            _ => {
                self.concretise(a)?;
                self.concretise(b)?;
                Kind::Exact
            }
        };

        let (x, y) = (a.number, b.number);
        let (low, high) = range(scalar);
        let number = match operator {
            Plus => x + y,
            Minus => x - y,
            Multiply => x.wrapping_mul(y),
            Divide | Remainder if y == 0 => return Err(self.fault(b, Undefined::DivisionByZero)),
            Divide | Remainder if (x, y) == (low, -1) => return Err(self.fault(b, Undefined::Overflow)),
            Divide => x / y,
            Remainder => x % y,
            ShiftLeft | ShiftRight if !(0..scalar.width.into()).contains(&y) => {
                return Err(self.fault(b, Undefined::ShiftOutOfRange));
            }
            // Compilers let a number be shifted into the sign.
            ShiftLeft if (0..=high - low).contains(&(x << y)) => wrapped(x << y, scalar),
            ShiftLeft => x << y,
            ShiftRight => x >> y,
            And => x & y,
            Or => x | y,
            _ => x ^ y,
        };

        let result = Value { number, kind, tag };
        if self.overflow_is_undefined(scalar) && !(low..=high).contains(&number) {
            return Err(self.fault(result, Undefined::Overflow));
        }
        Ok(self.fit(result, scalar))
    }

    /// Notes that the run depends on the order of two values.
    #[inline]
    pub fn compare(&mut self, site: u64, a: Value, b: Value) -> Outcome<()> {
        self.hash(site, a);
        self.hash(site + 1, b);
        self.order(a, b).map(drop)
    }

    /// An operator on two integers, at least one of which is unknown. The result is unknown too, but may have a bound:
    /// for example, `x & 255` is at most 255.
    fn on_bounds(&mut self, operator: Operator, site: u64, scalar: Scalar, a: Value, b: Value) -> Outcome<Value> {
        for known in [a, b].into_iter().filter(|operand| !operand.is_unknown()) {
            self.concretise(known)?;
        }
        let bound = match operator {
            And => a.bound().into_iter().chain(b.bound()).min(),
            Or | Xor => a.bound().zip(b.bound()).map(|(a, b)| ((a | b) as u128 + 1).next_power_of_two() as i128 - 1),
            Divide | Remainder => {
                let divisor = self.concretise(b)?;
                require(divisor > 0)?;
                a.bound().map(|bound| if operator == Divide { bound / divisor } else { divisor - 1 })
            }
            ShiftLeft | ShiftRight => {
                let distance = self.concretise(b)?;
                defined_if((0..scalar.width.into()).contains(&distance), Undefined::ShiftOutOfRange)?;
                a.bound().map(|bound| if operator == ShiftLeft { bound << distance } else { bound >> distance })
            }
            Plus => a.bound().zip(b.bound()).map(|(a, b)| a + b),
            Minus | Multiply => None,
            _ => return Ok(self.compare_bounds(operator, site, a, b)),
        };
        let result = Value::unknown(bound, scalar);
        let may_overflow = matches!(operator, Plus | Minus | Multiply | ShiftLeft) && result.bound().is_none();
        if may_overflow && !self.subject.dialect.wraps {
            self.assume(Assumption::NoOverflow);
        }
        Ok(result)
    }

    /// Compares an unknown value with another. The outcome is known if the bound decides it, and else is 0 or 1.
    fn compare_bounds(&mut self, operator: Operator, site: u64, a: Value, b: Value) -> Value {
        let (unknown, other) = if a.is_unknown() { (a, b) } else { (b, a) };
        if let Some(bound) = unknown.bound()
            && !other.is_unknown()
        {
            self.guard(site + 8, Binary(Greater), [other, Value::of(bound)], other.number > bound);
            let outcome_at =
                |end| if a.is_unknown() { operator.compare(end, b.number) } else { operator.compare(a.number, end) };
            let may_be_equal = matches!(operator, Equal | Unequal) && (0..=bound).contains(&other.number);
            if let Some(truth) = outcome_at(0)
                && outcome_at(bound) == Some(truth)
                && !may_be_equal
            {
                return Value::of(truth);
            }
        }
        Value { number: 1, ..Value::UNKNOWN }
    }

    /// It computes in `double`. For `float`, rounding that result gives what the operation in `float` does.
    fn on_floats(&mut self, operator: Operator, scalar: Scalar, a: Value, b: Value) -> Outcome<Value> {
        if a.is_unknown() || b.is_unknown() {
            return Ok(Value::UNKNOWN);
        }
        let (x, y) = (real(self.concretise(a)?, scalar), real(self.concretise(b)?, scalar));
        Ok(Value::of(match operator {
            Plus => bits(x + y, scalar),
            Minus => bits(x - y, scalar),
            Multiply => bits(x * y, scalar),
            Divide => bits(x / y, scalar),
            _ => operator.compare(x, y).ok_or(Stop::NotFollowed)?.into(),
        }))
    }

    /// The size of what a pointer leads to, or of an array's elements.
    pub fn stride(&self, ty: &Type) -> Outcome<i128> {
        let size = ty.pointee().and_then(|target| self.subject.program.layout.size(target));
        size.filter(|size| *size > 0).map(i128::from).ok_or(Stop::NotFollowed)
    }

    /// A pointer that is `count` times `stride` bytes further on. As on the machine, a huge count may be a step back.
    pub fn advance(&mut self, pointer: Value, count: Value, stride: i128) -> Outcome<Value> {
        if pointer.is_unknown() || count.is_unknown() {
            self.assume(Assumption::InBounds);
            return Ok(Value::UNKNOWN);
        }
        let distance = self.concretise(count)?.wrapping_mul(stride);
        let bytes = wrapped(distance, Scalar::new(Class::Signed, self.word()));
        if bytes != distance {
            self.tell(Event::PointerWrap(self.line));
        }
        let tag = self.derive(Binary(Multiply), count, Value::of(stride), ADDRESS);
        let tag = self.derive(Binary(Plus), pointer, Value { tag, ..Value::of(bytes) }, ADDRESS);
        let moved = Value { number: pointer.number + bytes, tag, ..pointer };

        let (object, _) = split(pointer.number);
        if object == 0 && bytes != 0 {
            return Err(self.fault(pointer, Undefined::NullPointer));
        } else if split(moved.number).0 != object {
            return Err(self.fault(count, Undefined::OutOfBounds));
        }
        // A pointer that moves with a parameter must stay among the addresses that belong to its object.
        self.confine(moved, address(object, -(1 << 38)).min(moved.number), address(object, 1 << 38).max(moved.number));
        Ok(moved)
    }

    /// Whether the first pointer is at the end of an object, and the second at the start of another.
    fn may_be_adjacent(&self, first: Value, second: Value) -> bool {
        let ((object, end), (other, start)) = (split(first.number), split(second.number));
        let is_at_end = self.memory.objects.get(object).is_some_and(|object| object.extent.end == end);
        object != 0 && other != 0 && object != other && start == 0 && is_at_end
    }

    /// A comparison or the difference of two pointers of a type.
    pub fn on_pointers(&mut self, operator: Operator, site: u64, ty: &Type, a: Value, b: Value) -> Outcome<Value> {
        self.compare(site, a, b)?;
        if !matches!(operator, Equal | Unequal) {
            let is_related = split(a.number).0 == split(b.number).0;
            self.guard(site + 1, Derivation::SameObject, [a, b], is_related);
            defined_if(is_related, Undefined::UnrelatedPointers)?;
        } else if self.may_be_adjacent(a, b) || self.may_be_adjacent(b, a) {
            self.assume(Assumption::NotAdjacent);
        }
        if let Some(truth) = operator.compare(a.number, b.number) {
            return Ok(Value { tag: self.derive(Binary(operator), a, b, TRUTH), ..Value::of(truth) });
        }

        let bytes = self.concretise(a)? - self.concretise(b)?;
        let stride = self.stride(ty)?;
        let tag = self.derive(Binary(Minus), a, b, ADDRESS);
        let tag = self.derive(Binary(Divide), Value { tag, ..Value::of(bytes) }, Value::of(stride), ADDRESS);
        Ok(Value { tag, ..Value::of(bytes / stride) })
    }
}
