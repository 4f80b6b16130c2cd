//! The functions of `string.h` that take a count, and `realloc`, as reads and writes of the cells that they touch.
//!
//! A pointer's type before its conversion to `void *` says what those cells are. A count that is not small makes a
//! loop, where the rules allow one.

use saddle_ir::Term;

use super::state::{Lowered, Lowering};
use super::value::{Invocation, Pointer, Value};
use crate::graph::action::{Action, Contents};
use crate::graph::{BlockId, Exit};
use crate::rules::Excess;
use saddle_c_program::{Assumption, Class, Expr, ExprKind, Length, Operator, Place, PlaceKind, Scalar, Type, as_i64};
use saddle_input::Semantics;

/// The most cells that are written one by one.
const CELL_LIMIT: i64 = 64;
pub const BYTE: Scalar = Scalar::new(Class::Unsigned, 1);

/// What an argument points to, or to an array of.
#[derive(PartialEq)]
pub struct Element {
    pub size: i64,
    /// With their offsets. They cover each byte once, so padding is among them.
    pub cells: Vec<(i64, Scalar)>,
}

fn type_of(scalar: Scalar) -> Type {
    if scalar.class == Class::Pointer { Type::Void.pointer() } else { Type::Number(scalar) }
}

impl Lowering<'_> {
    /// `None` leaves the call to the rules for code that is not followed.
    pub(super) fn string_function(&mut self, name: &str, invocation: Invocation) -> Lowered<Option<Value>> {
        let Invocation { arguments, ty, .. } = invocation;
        let numbers: Vec<Option<Term>> = arguments.iter().map(Value::as_integer).collect();
        let is_done = match (name, numbers.as_slice()) {
            _ if self.rules.semantics == Semantics::Termcomp => false,
            ("memset", [None, Some(byte), Some(_)]) => self.set(invocation, *byte)?,
            ("bzero" | "explicit_bzero", [None, Some(_)]) => {
                return if self.set(invocation, Term::int(0))? { self.no_result(ty).map(Some) } else { Ok(None) };
            }
            ("memcpy" | "memmove", [None, None, Some(count)]) => self.copy(invocation, *count, name == "memmove")?,
            _ => return self.text_function(name, invocation),
        };
        Ok(is_done.then(|| arguments[0].clone()))
    }

    /// A pointer argument, with what it points to before its conversions.
    pub(super) fn as_written<'i>(&self, invocation: Invocation<'i>, at: usize) -> Option<(Pointer, &'i Type)> {
        let mut pointer = invocation.arguments[at].as_pointer()?.0;
        let written = invocation.call.arguments[at].value.without_pointer_casts();
        let Type::Pointer(target) = &written.ty else { return None };
        if let Some(Place { kind: PlaceKind::Field(..), ty: ty @ Type::Array(_, Length::Fixed(2..)), .. }) =
            written.addressee()
        {
            pointer.array = Some((pointer.offset, self.program.layout.size(ty)?));
        }
        Some((pointer, target))
    }

    /// A pointer argument with the cells of what it points to, if those are few and share no bytes.
    pub(super) fn as_elements(&self, invocation: Invocation, at: usize) -> Option<(Pointer, Element)> {
        let (pointer, target) = self.as_written(invocation, at)?;
        let layout = &self.program.layout;
        let mut ty: &Type = target;
        while let Type::Array(inner, _) = ty {
            ty = inner;
        }

        let size = layout.size(ty)?;
        let mut cells = Vec::new();
        let mut end = 0;
        for (offset, scalar) in layout.scalars(ty).filter(|all| !all.is_empty())? {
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
        let bytes = invocation.arguments.last()?.as_integer()?;
        let size = Term::int(element.size);
        // A product that wraps around is still a multiple of a power of two.
        let is_factor =
            |factor: &Expr| matches!(&factor.without_casts().kind, ExprKind::Integer(n) if (n % element.size) == 0);
        let written = &invocation.call.arguments.last()?.value.kind;
        let is_product = matches!(written, ExprKind::Binary(Operator::Multiply, a, b) if is_factor(a) || is_factor(b));
        let count = bytes.quotient(size);
        let is_whole = bytes.modulo(size) == Term::int(0) || (is_product && element.size.count_ones() == 1);

        let leaves_member = |pointer: &Pointer| pointer.array.is_some_and(|(_, size)| bytes.above(size).is_true());
        let is_followed = self.rules.walks_strings() || is_few(element, count);
        if !is_whole || !is_followed || pointers.iter().any(leaves_member) {
            return None;
        }
        for pointer in pointers {
            let inside = bytes.above(0) & pointer.offset.at_least(0) & (pointer.offset + bytes).at_most(pointer.size);
            self.emit(Action::Inside(bytes.equals(0) | inside, self.line));
        }
        Some(self.saved(count))
    }

    /// Lowers a body for each number from 0 up to, and without, a count. It is unrolled if the count is small.
    fn repeat(
        &mut self,
        element: &Element,
        count: Term,
        mut body: impl FnMut(&mut Self, Term) -> Lowered<()>,
    ) -> Lowered<()> {
        if let Some(known) = as_i64(count)
            && is_few(element, count)
        {
            for position in 0..known {
                body(self, Term::int(position))?;
            }
            return Ok(());
        }
        self.count_up(count, body)
    }

    /// Lowers a loop that runs a body for each number from 0 up to, and without, a count.
    pub(super) fn count_up(&mut self, count: Term, body: impl FnOnce(&mut Self, Term) -> Lowered<()>) -> Lowered<()> {
        let pass = |this: &mut Self, done: Term, end| {
            this.go_on_if(done.below(count), end);
            body(this, done)
        };
        self.walk(pass).map(drop)
    }

    /// A loop whose counter starts at 0. Its body is given the counter, and the block after the loop. Returns the
    /// counter.
    pub(super) fn walk(&mut self, body: impl FnOnce(&mut Self, Term, BlockId) -> Lowered<()>) -> Lowered<Term> {
        let counter = self.variable("done");
        let (head, end) = (self.block(), self.block());
        self.emit(Action::Assign(counter, Term::int(0)));
        self.enter(head);
        body(self, counter.term(), end)?;
        self.emit(Action::Assign(counter, counter.term() + 1));
        self.close(Exit::Goto(head), end);
        Ok(counter.term())
    }

    /// Jumps to `end` unless the test holds.
    pub(super) fn go_on_if(&mut self, test: Term, end: BlockId) {
        let otherwise = self.split(test);
        self.graph.blocks[otherwise].exit = Exit::Goto(end);
    }

    /// Lowers `memset`. Returns whether the call is followed.
    fn set(&mut self, invocation: Invocation, byte: Term) -> Lowered<bool> {
        let Some((start, element)) = self.as_elements(invocation, 0) else { return Ok(false) };
        let byte = self.fitted(BYTE, byte, Excess::Wrapped).parts[0];
        let takes_any = |(_, scalar): &(i64, Scalar)| !matches!(scalar.class, Class::Pointer | Class::Boolean);
        let is_value = byte == Term::int(0) || element.cells.iter().all(takes_any);
        if !is_value {
            return Ok(false);
        }
        let Some(count) = self.elements(&element, invocation, &[start]) else { return Ok(false) };

        let byte = self.saved(byte);
        self.repeat(&element, count, |this, position| {
            for &(offset, scalar) in &element.cells {
                let repeated = Term::sum((0..scalar.size).map(|i| byte * super::bits::power_of_two(8 * i)));
                let value = match scalar.class {
                    Class::Pointer | Class::Float => {
                        Value { ty: type_of(scalar), parts: vec![byte; scalar.parts().len()] }
                    }
                    _ => this.fitted(scalar, repeated, Excess::Wrapped),
                };
                this.write(&start.moved(position * element.size + offset).location(type_of(scalar)), value)?;
            }
            Ok(())
        })?;
        Ok(true)
    }

    /// Lowers `memcpy` or `memmove`. Returns whether the call is followed.
    fn copy(&mut self, invocation: Invocation, bytes: Term, may_overlap: bool) -> Lowered<bool> {
        let (Some((to, element)), Some((from, other))) =
            (self.as_elements(invocation, 0), self.as_elements(invocation, 1))
        else {
            return Ok(false);
        };
        if element != other {
            return Ok(false);
        }
        let Some(count) = self.elements(&element, invocation, &[to, from]) else { return Ok(false) };

        let is_one_block = to.block.equals(from.block);
        if !may_overlap {
            self.assume(Assumption::NoOverlap, !is_one_block | (to.offset - from.offset).abs().at_least(bytes));
        }
        let is_backward = Term::bool(may_overlap) & is_one_block & to.offset.above(from.offset);
        self.repeat(&element, count, |this, done| {
            let position = Term::ite(is_backward, count - 1 - done, done) * element.size;
            let place = |start: Pointer, &(offset, scalar): &(i64, Scalar)| {
                start.moved(position + offset).location(type_of(scalar))
            };
            let values = element.cells.iter().map(|cell| this.read(&place(from, cell))).collect::<Lowered<Vec<_>>>()?;
            for (cell, value) in element.cells.iter().zip(values) {
                this.write(&place(to, cell), value)?;
            }
            Ok(())
        })?;
        Ok(true)
    }

    /// A new block with the cells of the old one that it has room for.
    pub(super) fn reallocate(&mut self, invocation: Invocation, size: Term) -> Lowered<Option<Value>> {
        let Some((old, _)) = invocation.arguments[0].as_pointer() else { return Ok(None) };
        // The C library may take a size of 0 for a call of `free`.
        self.assume(Assumption::AllocationSucceeds, size.at_least(1) | old.block.equals(0));
        let result = self.heap(size, Contents::Uninitialised);
        let new = Pointer::start(result.parts[0], result.parts[2]);
        match self.as_elements(invocation, 0) {
            _ if old.block == Term::int(0) => {}
            Some((_, element)) if self.rules.walks_strings() => {
                let bytes = self.saved(Term::ite(old.size.below(new.size), old.size, new.size));
                self.walk(|this, done, end| {
                    for &(offset, scalar) in &element.cells {
                        let offset = done * element.size + offset;
                        this.go_on_if((offset + scalar.size).at_most(bytes), end);
                        let value = this.read(&old.moved(offset).location(type_of(scalar)))?;
                        this.write(&new.moved(offset).location(type_of(scalar)), value)?;
                    }
                    Ok(())
                })?;
            }
            _ => {
                self.emit(Action::Escape(old.block));
                self.emit(Action::Clobber(new.block, self.obstacle("what `realloc` copies")));
            }
        }
        self.audit(Action::Free(old.block, self.line));
        Ok(Some(result))
    }
}

fn is_few(element: &Element, count: Term) -> bool {
    as_i64(count).is_some_and(|count| (0..=CELL_LIMIT / element.cells.len() as i64).contains(&count))
}
