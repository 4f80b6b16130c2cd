//! Values, the places that hold them, and conversions.

use saddle_ir::{Kind, Term, Var};

use super::{Lowered, Lowering};
use crate::c::graph::{Access, Action, Origin};
use crate::c::types::{Class, Scalar, Type};

/// A pointer carries the size of its block, so that a loop over the block has a linear ranking function.
#[derive(Clone, Copy)]
pub struct Pointer {
    pub block: Term,
    pub offset: Term,
    pub size: Term,
    /// The offset and size of the member that a subscript has just selected from.
    pub array: Option<(Term, i64)>,
}

#[derive(Clone)]
pub struct Value {
    pub of: Type,
    /// The parts of each of the type's scalars, in order.
    pub parts: Vec<Term>,
}

#[derive(Clone)]
pub enum Storage {
    Variables(Vec<Var>),
    Memory(Pointer),
}

#[derive(Clone)]
pub struct Place {
    pub of: Type,
    pub storage: Storage,
}

impl Pointer {
    pub fn start(block: Term, size: Term) -> Pointer {
        Pointer { block, offset: Term::int(0), size, array: None }
    }

    pub fn moved(self, bytes: Term) -> Pointer {
        Pointer { offset: self.offset + bytes, ..self }
    }

    pub fn place(self, of: Type) -> Place {
        Place { of, storage: Storage::Memory(self) }
    }

    pub fn value(self, target: Type) -> Value {
        Value { of: target.pointer(), parts: vec![self.block, self.offset, self.size] }
    }
}

impl Value {
    pub fn new(of: Type, term: Term) -> Value {
        Value { of, parts: vec![term] }
    }

    /// A value of `void` or of a floating type.
    pub fn empty(of: Type) -> Value {
        Value { of, parts: Vec::new() }
    }

    pub fn truth(condition: Term) -> Value {
        Value::new(Type::INT, Term::ite(condition, Term::int(1), Term::int(0)))
    }

    pub fn as_pointer(&self) -> Option<(Pointer, &Type)> {
        match (&self.of, self.parts.as_slice()) {
            (Type::Pointer(target), &[block, offset, size]) => {
                Some((Pointer { block, offset, size, array: None }, target))
            }
            _ => None,
        }
    }

    pub fn as_integer(&self) -> Option<Term> {
        if matches!(self.of, Type::Number(_)) { self.parts.first().copied() } else { None }
    }
}

/// That a term is 0. Whether a remainder is 0 does not depend on the direction of rounding.
pub fn is_zero(term: Term) -> Term {
    if let Kind::Ite(_, up, down) = term.kind()
        && let Kind::Mod(dividend, divisor) = up.kind()
        && *down == -(-*dividend).modulo(*divisor)
    {
        return up.equals(0);
    }
    term.equals(0)
}

impl Lowering<'_> {
    pub(super) fn scalars(&self, of: &Type) -> Lowered<Vec<(i64, Scalar)>> {
        self.layout.scalars(of).map_or_else(|| self.unsupported("a value of a very large or incomplete type"), Ok)
    }

    pub(super) fn size_of(&self, of: &Type) -> Lowered<Term> {
        self.layout.size(of).map_or_else(|| self.unsupported("the size of an incomplete type"), Ok)
    }

    pub(super) fn variables(&mut self, name: &str, of: &Type) -> Lowered<Vec<Var>> {
        let suffixes = self.scalars(of)?.into_iter().flat_map(|(_, scalar)| scalar.parts());
        Ok(suffixes.map(|suffix| self.variable(&format!("{name}{suffix}"))).collect())
    }

    fn access(&mut self, pointer: Pointer, offset: i64, scalar: Scalar) -> Access {
        let offset = pointer.offset + Term::int(offset);
        let within =
            |start: Term, size| offset.at_least(start) & (offset + Term::int(scalar.size)).at_most(start + size);
        let member = pointer.array.map(|(start, size)| within(start, Term::int(size)));
        let inside = within(Term::int(0), pointer.size) & Term::all(member);
        self.emit(Action::Inside(inside, self.line()));
        Access { block: pointer.block, offset, scalar, array: pointer.array }
    }

    /// The value in a place. An array or a function gives its address.
    pub(super) fn read(&mut self, place: &Place) -> Lowered<Value> {
        let parts = match (&place.storage, &place.of) {
            (Storage::Variables(variables), _) => variables.iter().map(|variable| variable.term()).collect(),
            (Storage::Memory(pointer), Type::Array(element, _)) => return Ok(pointer.value((**element).clone())),
            (Storage::Memory(pointer), Type::Function(_)) => return Ok(pointer.value(place.of.clone())),
            (Storage::Memory(pointer), of) => {
                let mut parts = Vec::new();
                for (offset, scalar) in self.scalars(of)? {
                    let from = self.access(*pointer, offset, scalar);
                    let targets: Vec<Var> = scalar.parts().iter().map(|s| self.variable(&format!("cell{s}"))).collect();
                    parts.extend(targets.iter().map(|target| target.term()));
                    self.emit(Action::Load { from, targets, line: self.line() });
                }
                parts
            }
        };
        if let (Type::Number(scalar), [value], Some(_)) = (&place.of, parts.as_slice(), self.options.data_model) {
            // Every stored value has been fitted. Saying so spares the engines an invariant.
            self.emit(Action::Assume(scalar.holds(*value)));
        }
        Ok(Value { of: place.of.clone(), parts })
    }

    /// Converts a value to the place's type, stores it, and returns it.
    pub(super) fn write(&mut self, place: &Place, value: Value) -> Lowered<Value> {
        let value = self.cast(value, &place.of)?;
        self.name_allocation(place, &value);
        let value = self.snapshot(value);
        match &place.storage {
            Storage::Variables(variables) => {
                variables.iter().zip(&value.parts).for_each(|(target, part)| self.emit(Action::Assign(*target, *part)));
            }
            Storage::Memory(pointer) => {
                let mut parts = value.parts.iter().copied();
                for (offset, scalar) in self.scalars(&place.of)? {
                    let to = self.access(*pointer, offset, scalar);
                    self.emit(Action::Store { to, values: parts.by_ref().take(scalar.parts().len()).collect() });
                }
            }
        }
        Ok(value)
    }

    /// A block from `malloc` takes the name of the pointer that it is assigned to.
    fn name_allocation(&mut self, place: &Place, value: &Value) {
        if let Storage::Variables(variables) = &place.storage
            && let Some(name) = variables.first().and_then(|variable| variable.name().strip_suffix("_block"))
            && let Some(Action::Allocate { site, block: Some(block), .. }) =
                self.graph.blocks[self.current].actions.last()
            && value.parts.first() == Some(&block.term())
        {
            self.graph.sites[*site].0 = name.to_owned();
        }
    }

    pub(super) fn snapshot(&mut self, value: Value) -> Value {
        Value { parts: value.parts.iter().map(|part| self.saved(*part)).collect(), of: value.of }
    }

    /// Any value of a type. An uninitialised pointer leads nowhere, and any other may lead anywhere.
    pub(super) fn arbitrary(&mut self, name: &str, of: &Type, origin: &Origin) -> Lowered<Value> {
        let (mut parts, model) = (Vec::new(), self.options.data_model);
        for (_, scalar) in self.scalars(of)? {
            let range = |value| scalar.range(value, model);
            match (scalar.class, origin) {
                (Class::Float, _) => {}
                (Class::Pointer, Origin::Uninitialised) => {
                    parts.extend([self.choose(name, Origin::Uninitialised, range), Term::int(0), Term::int(0)]);
                }
                (Class::Pointer, _) => parts.extend([(); 3].map(|()| self.inexact(|_| Term::bool(true)))),
                _ => parts.push(self.choose(name, origin.clone(), range)),
            }
        }
        Ok(Value { of: of.clone(), parts })
    }

    /// That a value is not 0.
    pub(super) fn is_true(&mut self, value: &Value) -> Lowered<Term> {
        match (&value.of, value.parts.first()) {
            (Type::Number(_) | Type::Pointer(_), Some(first)) => Ok(!is_zero(*first)),
            (Type::Number(_), None) => Ok(!self.inexact(|_| Term::bool(true)).equals(0)),
            _ => self.malformed("expected a number or a pointer"),
        }
    }

    /// The result of an operation, which under a data model must lie in its type's range.
    pub(super) fn fitted(&mut self, scalar: Scalar, term: Term) -> Value {
        if self.options.data_model.is_some() {
            self.emit(Action::Fits(scalar.holds(term)));
        }
        Value::new(Type::Number(scalar), term)
    }

    /// The conversion of a cast, an assignment or an argument. A nondeterministic value that goes straight to an
    /// unsigned type is a nondeterministic unsigned value, and so not negative.
    pub(super) fn cast(&mut self, value: Value, to: &Type) -> Lowered<Value> {
        if let (Type::Number(Scalar { class: Class::Unsigned, .. }), None) = (to, self.options.data_model)
            && let Some(Action::Choose { target, such_that, origin: Origin::Input(source), .. }) =
                self.graph.blocks[self.current].actions.last_mut()
            && source.starts_with("__VERIFIER_nondet_")
            && value.parts == [target.term()]
        {
            *such_that = *such_that & target.term().at_least(0);
        }
        self.convert(value, to)
    }

    pub(super) fn convert(&mut self, value: Value, to: &Type) -> Lowered<Value> {
        let of = to.clone();
        Ok(match (&value.of, to, value.parts.first().copied()) {
            (from, ..) if from == to => value,
            (_, Type::Void, _) => Value::empty(of),
            (Type::Number(_), ..) if to.is_float() => Value::empty(of),
            _ if *to == Type::BOOL => Value { of, ..Value::truth(self.is_true(&value)?) },
            (Type::Number(from), Type::Number(to), Some(term)) => {
                let widens = from.size < to.size && (from.class != Class::Signed || to.class == Class::Signed);
                if widens { Value::new(of, term) } else { self.fitted(*to, term) }
            }
            (Type::Number(_), Type::Number(_), None) => Value::new(of, self.inexact(|_| Term::bool(true))),
            (Type::Pointer(_), Type::Pointer(_), _) => Value { of, ..value },
            // This is how `offsetof` is written by hand.
            (Type::Pointer(_), Type::Number(_), Some(block)) if block == Term::int(0) && !to.is_float() => {
                Value::new(of, value.parts[1])
            }
            (Type::Pointer(_), Type::Number(_), Some(block)) if !to.is_float() => Value::new(of, self.address(block)),
            (Type::Number(_), Type::Pointer(_), Some(term)) => {
                let block = self.address(term);
                let mut part = || if block.is_constant() { block } else { self.inexact(|_| Term::bool(true)) };
                Value { of, parts: vec![block, part(), part()] }
            }
            _ => return self.unsupported("a conversion between these types"),
        })
    }

    /// All that a cast between a pointer and an integer keeps is whether the value is 0.
    fn address(&mut self, from: Term) -> Term {
        if from == Term::int(0) { from } else { self.inexact(|to| to.equals(0).iff(from.equals(0))) }
    }
}
