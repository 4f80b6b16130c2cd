//! The functions of `string.h`, as reads and writes of the cells that they touch.
//!
//! A pointer's type before its conversion to `void *` says what those cells are. A count that is not small makes a
//! loop, which only safety is given: termination would have to rank it, and gains nothing from the contents.

use saddle_ir::Term;

use super::library::Invocation;
use super::place::{Pointer, Value};
use super::{Lowered, Lowering};
use crate::c::action::Action;
use crate::c::graph::Exit;
use crate::c::hazard::Hazard;
use crate::c::rules::Excess;
use crate::c::tree::{Expression, Kind, Operator};
use crate::c::types::{Class, Length, Scalar, Type, as_i64};
use crate::{Property, Semantics};

/// The most cells that are written one by one.
const CELL_LIMIT: i64 = 64;
const BYTE: Scalar = Scalar::new(Class::Unsigned, 1);

/// What an argument points to, or to an array of.
#[derive(PartialEq)]
struct Element {
    size: i64,
    /// With their offsets. They cover each byte once, so padding is among them.
    cells: Vec<(i64, Scalar)>,
}

fn type_of(scalar: Scalar) -> Type {
    if scalar.class == Class::Pointer { Type::Void.pointer() } else { Type::Number(scalar) }
}

impl Lowering<'_> {
    /// `None` leaves the call to the rules for code that is not followed.
    pub(super) fn string_function(&mut self, name: &str, invocation: Invocation) -> Lowered<Option<Value>> {
        let Invocation { arguments, of, .. } = invocation;
        let numbers: Vec<Option<Term>> = arguments.iter().map(Value::as_integer).collect();
        let is_done = match (name, numbers.as_slice()) {
            _ if self.rules.semantics == Semantics::Termcomp => false,
            ("memset", [None, Some(byte), Some(_)]) => self.set(invocation, *byte)?,
            ("bzero" | "explicit_bzero", [None, Some(_)]) => {
                let is_done = self.set(invocation, Term::int(0))?;
                return is_done.then(|| self.no_result(of)).transpose();
            }
            ("memcpy" | "memmove", [None, None, Some(count)]) => self.copy(invocation, *count, name == "memmove")?,
            ("strlen", [None]) => return self.length(invocation),
            ("strcpy", [None, None]) => self.copy_string(invocation)?,
            _ => false,
        };
        Ok(is_done.then(|| arguments[0].clone()))
    }

    fn as_elements(&self, Invocation { arguments, written, .. }: Invocation, at: usize) -> Option<(Pointer, Element)> {
        let (mut pointer, mut written): (_, &Expression) = (arguments[at].as_pointer()?.0, &written[at]);
        while let Kind::Convert(inner) = &written.kind
            && matches!(inner.of, Type::Pointer(_))
        {
            written = inner;
        }
        let (Type::Pointer(target), layout) = (&written.of, &self.program.layout) else { return None };
        if let Kind::Convert(member) | Kind::Address(member) = &written.kind
            && let Kind::Member(.., of @ Type::Array(_, Length::Fixed(2..))) = &member.kind
        {
            pointer.array = Some((pointer.offset, layout.size(of)?));
        }
        let mut of: &Type = target;
        while let Type::Array(inner, _) = of {
            of = inner;
        }
        let (size, mut cells, mut end) = (layout.size(of)?, Vec::new(), 0);
        for (offset, scalar) in layout.scalars(of).filter(|all| !all.is_empty())? {
            // Unions and bit-fields share bytes.
            if offset < end || scalar.width != 8 * scalar.size {
                return None;
            }
            cells.extend((end..offset).map(|padding| (padding, BYTE)).chain([(offset, scalar)]));
            end = offset + scalar.size;
        }
        cells.extend((end..size).map(|padding| (padding, BYTE)));
        (cells.len() as i64 <= CELL_LIMIT).then_some((pointer, Element { size, cells }))
    }

    /// How many whole elements a count of bytes is, if they are to be followed.
    fn elements(&mut self, element: &Element, invocation: Invocation, pointers: &[Pointer]) -> Option<Term> {
        let (bytes, size) = (invocation.arguments.last()?.as_integer()?, Term::int(element.size));
        // A product that wraps around is still a multiple of a power of two.
        let is_factor =
            |own: &Expression| matches!(&own.without_conversions().kind, Kind::Constant(n) if (n % element.size) == 0);
        let is_product = matches!(&invocation.written.last()?.kind, Kind::Binary(Operator::Multiply, a, b) if is_factor(a) || is_factor(b));
        let (count, is_whole) = (
            bytes.quotient(size),
            bytes.modulo(size) == Term::int(0) || (is_product && element.size.count_ones() == 1),
        );
        let leaves_member = |own: &Pointer| own.array.is_some_and(|(_, size)| bytes.above(size).is_true());
        let is_followed = self.rules.property == Property::Safety || is_few(element, count);
        if !is_whole || !is_followed || pointers.iter().any(leaves_member) {
            return None;
        }
        for pointer in pointers {
            let inside = bytes.above(0) & pointer.offset.at_least(0) & (pointer.offset + bytes).at_most(pointer.size);
            self.emit(Action::Inside(bytes.equals(0) | inside, self.line));
        }
        Some(self.saved(count))
    }

    /// Lowers a body for each number from 0 up to, and without, a count.
    fn each(
        &mut self,
        element: &Element,
        count: Term,
        mut body: impl FnMut(&mut Self, Term) -> Lowered<()>,
    ) -> Lowered<()> {
        match as_i64(count).filter(|_| is_few(element, count)) {
            Some(count) => (0..count).try_for_each(|position| body(self, Term::int(position))),
            None => self.count_while(|_, done| Ok(done.below(count)), body).map(drop),
        }
    }

    /// A loop whose counter starts at 0. Returns the counter.
    fn count_while(
        &mut self,
        mut test: impl FnMut(&mut Self, Term) -> Lowered<Term>,
        mut body: impl FnMut(&mut Self, Term) -> Lowered<()>,
    ) -> Lowered<Term> {
        let (counter, head) = (self.variable("done"), self.block());
        self.emit(Action::Assign(counter, Term::int(0)));
        self.enter(head);
        let goes_on = test(self, counter.term())?;
        let end = self.split(goes_on);
        body(self, counter.term())?;
        self.emit(Action::Assign(counter, counter.term() + 1));
        self.close(Exit::Goto(head), end);
        Ok(counter.term())
    }

    fn set(&mut self, invocation: Invocation, byte: Term) -> Lowered<bool> {
        let Some((start, element)) = self.as_elements(invocation, 0) else { return Ok(false) };
        let byte = self.fitted(BYTE, byte, Excess::Wrapped).parts[0];
        let takes_any = |(_, own): &(i64, Scalar)| !matches!(own.class, Class::Pointer | Class::Boolean);
        let is_value = byte == Term::int(0) || element.cells.iter().all(takes_any);
        let Some(count) = is_value.then(|| self.elements(&element, invocation, &[start])).flatten() else {
            return Ok(false);
        };
        let byte = self.saved(byte);
        self.each(&element, count, |this, position| {
            element.cells.iter().try_for_each(|&(offset, scalar)| {
                let repeated = Term::sum((0..scalar.size).map(|i| byte * super::bits::power_of_two(8 * i)));
                let value = match scalar.class {
                    Class::Pointer | Class::Float => {
                        Value { of: type_of(scalar), parts: vec![byte; scalar.parts().len()] }
                    }
                    _ => this.fitted(scalar, repeated, Excess::Wrapped),
                };
                this.write(&start.moved(position * element.size + offset).place(type_of(scalar)), value).map(drop)
            })
        })?;
        Ok(true)
    }

    fn copy(&mut self, invocation: Invocation, bytes: Term, may_overlap: bool) -> Lowered<bool> {
        let (Some((to, element)), Some((from, other))) =
            (self.as_elements(invocation, 0), self.as_elements(invocation, 1))
        else {
            return Ok(false);
        };
        let Some(count) = (element == other).then(|| self.elements(&element, invocation, &[to, from])).flatten() else {
            return Ok(false);
        };
        let is_one_block = to.block.equals(from.block);
        if !may_overlap {
            self.rely(Hazard::Overlap, !is_one_block | (to.offset - from.offset).abs().at_least(bytes));
        }
        let is_backward = Term::bool(may_overlap) & is_one_block & to.offset.above(from.offset);
        self.each(&element, count, |this, done| {
            let position = Term::ite(is_backward, count - 1 - done, done) * element.size;
            let place =
                |start: Pointer, &(offset, own): &(i64, Scalar)| start.moved(position + offset).place(type_of(own));
            let values = element.cells.iter().map(|cell| this.read(&place(from, cell))).collect::<Lowered<Vec<_>>>()?;
            element.cells.iter().zip(values).try_for_each(|(cell, value)| this.write(&place(to, cell), value).map(drop))
        })?;
        Ok(true)
    }

    /// An argument of a function that walks along a string, with the type of its characters.
    fn string(&self, invocation: Invocation, at: usize) -> Option<(Pointer, Type)> {
        let (start, element) = self.as_elements(invocation, at).filter(|_| self.rules.property == Property::Safety)?;
        (element.size == 1 && element.cells[0].1.class != Class::Boolean).then(|| (start, type_of(element.cells[0].1)))
    }

    fn length(&mut self, invocation: Invocation) -> Lowered<Option<Value>> {
        let Some((start, of)) = self.string(invocation, 0) else { return Ok(None) };
        let goes_on = |this: &mut Self, done| Ok(!this.read(&start.moved(done).place(of.clone()))?.parts[0].equals(0));
        let length = self.count_while(goes_on, |_, _| Ok(()))?;
        Ok(Some(self.fitted(Scalar::new(Class::Unsigned, self.program.layout.word), length, self.rules.other)))
    }

    fn copy_string(&mut self, invocation: Invocation) -> Lowered<bool> {
        let (Some((to, own)), Some((from, of))) = (self.string(invocation, 0), self.string(invocation, 1)) else {
            return Ok(false);
        };
        self.rely(Hazard::Overlap, !to.block.equals(from.block));
        let goes_on = |this: &mut Self, done| {
            let character = this.read(&from.moved(done).place(of.clone()))?;
            Ok(!this.write(&to.moved(done).place(own.clone()), character)?.parts[0].equals(0))
        };
        self.count_while(goes_on, |_, _| Ok(())).map(|_| true)
    }
}

fn is_few(element: &Element, count: Term) -> bool {
    as_i64(count).is_some_and(|count| (0..=CELL_LIMIT / element.cells.len() as i64).contains(&count))
}
