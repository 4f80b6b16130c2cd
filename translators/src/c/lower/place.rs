//! Values, and the places that hold them.

use saddle_ir::{Term, Var};

use super::{Lowered, Lowering};
use crate::c::action::{Access, Action, FOREIGN_POINTER, Origin};
use crate::c::rules::Excess;
use crate::c::types::{Class, Length, Scalar, Type};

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
    /// Variables that code outside the file can read.
    Exposed(Vec<Var>),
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

    /// The same, or the null pointer where a condition holds.
    pub fn or_null(self, is_null: Term) -> Pointer {
        Pointer::start(Term::int(0), Term::int(0)).or(self, is_null)
    }

    /// This one where a condition holds, and otherwise the other.
    pub fn or(self, other: Pointer, is_meant: Term) -> Pointer {
        let part = |own: fn(&Pointer) -> Term| Term::ite(is_meant, own(&self), own(&other));
        Pointer { block: part(|p| p.block), offset: part(|p| p.offset), size: part(|p| p.size), array: None }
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

    pub fn int(number: i64) -> Value {
        Value::new(Type::INT, Term::int(number))
    }

    /// A value of `void`.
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
        self.of.as_integer().and(self.parts.first().copied())
    }
}

impl Lowering<'_> {
    pub(super) fn scalars(&self, of: &Type) -> Lowered<Vec<(i64, Scalar)>> {
        match (self.program.layout.scalars(of), of) {
            (Some(scalars), _) => Ok(scalars),
            (None, Type::Foreign(name)) => self.unsupported(format!("a value of the type `{name}`")),
            (None, _) => self.unsupported("a value of a very large or incomplete type"),
        }
    }

    pub(super) fn size_of(&self, of: &Type) -> Lowered<Term> {
        let size = match of {
            Type::Array(element, length) => {
                let length = match length {
                    Length::Fixed(length) => Some(Term::int(*length)),
                    Length::Variable(id) => self.frame.lengths.get(id).copied(),
                    Length::Unknown => None,
                };
                length.map(|length| Ok(self.size_of(element)? * length)).transpose()?
            }
            _ => self.program.layout.size(of).map(Term::int),
        };
        size.map_or_else(|| self.unsupported("the size of this type"), Ok)
    }

    /// Variables for the parts of one scalar.
    fn parts(&mut self, name: &str, scalar: Scalar) -> Vec<Var> {
        let parts: Vec<Var> = scalar.parts().iter().map(|suffix| self.variable(&format!("{name}{suffix}"))).collect();
        parts.iter().for_each(|part| self.bound(part.term(), scalar));
        parts
    }

    /// Records that a variable only holds values of this type.
    pub(super) fn bound(&mut self, variable: Term, scalar: Scalar) {
        if let Some(variable) = variable.as_var().filter(|_| self.rules.bounds(scalar)) {
            self.graph.ranges.insert(variable, scalar.interval());
        }
    }

    pub(super) fn variables(&mut self, name: &str, of: &Type) -> Lowered<Vec<Var>> {
        Ok(self.scalars(of)?.into_iter().flat_map(|(_, scalar)| self.parts(name, scalar)).collect())
    }

    pub(super) fn temporary(&mut self, name: &str, of: &Type) -> Lowered<Place> {
        Ok(Place { storage: Storage::Variables(self.variables(name, of)?), of: of.clone() })
    }

    /// The numbers of the blocks that the pointers in a value lead to.
    pub(super) fn blocks(&self, value: &Value) -> Lowered<Vec<Term>> {
        let kinds = self.scalars(&value.of)?.into_iter().flat_map(|(_, scalar)| scalar.parts());
        Ok(kinds.zip(&value.parts).filter(|(suffix, _)| **suffix == "_block").map(|(_, block)| *block).collect())
    }

    pub(super) fn escape(&mut self, value: &Value) -> Lowered<()> {
        self.blocks(value)?.into_iter().for_each(|block| self.emit(Action::Escape(block)));
        Ok(())
    }

    fn access(&mut self, pointer: Pointer, offset: i64, scalar: Scalar) -> Access {
        let offset = pointer.offset + Term::int(offset);
        let within =
            |start: Term, size| offset.at_least(start) & (offset + Term::int(scalar.size)).at_most(start + size);
        let member = pointer.array.map(|(start, size)| within(start, Term::int(size)));
        let inside = within(Term::int(0), pointer.size) & Term::all(member);
        self.emit(Action::Inside(inside, self.line));
        Access { block: pointer.block, offset, scalar, array: pointer.array }
    }

    /// The value in a place. An array or a function gives its address.
    pub(super) fn read(&mut self, place: &Place) -> Lowered<Value> {
        let parts = match (&place.storage, &place.of) {
            (Storage::Variables(all) | Storage::Exposed(all), _) => {
                all.iter().map(|variable| variable.term()).collect()
            }
            (Storage::Memory(pointer), Type::Array(element, _)) => return Ok(pointer.value((**element).clone())),
            (Storage::Memory(pointer), Type::Function(_)) => return Ok(pointer.value(place.of.clone())),
            (Storage::Memory(pointer), of) => {
                let mut parts = Vec::new();
                for (offset, scalar) in self.scalars(of)? {
                    let from = self.access(*pointer, offset, scalar);
                    // Memory does not keep floating-point values.
                    let targets = if scalar.class == Class::Float { Vec::new() } else { self.parts("cell", scalar) };
                    parts.extend(targets.is_empty().then(|| self.any_float()));
                    parts.extend(targets.iter().map(|target| target.term()));
                    self.emit(Action::Load { from, targets, line: self.line });
                }
                parts
            }
        };
        if let (Type::Number(scalar), [value], Excess::Checked) = (&place.of, parts.as_slice(), self.rules.other) {
            // Every stored value has been fitted. Saying so spares the engines an invariant.
            self.emit(Action::Assume(scalar.holds(*value)));
        }
        Ok(Value { of: place.of.clone(), parts })
    }

    /// Converts a value to the place's type, stores it, and returns it.
    pub(super) fn write(&mut self, place: &Place, value: Value) -> Lowered<Value> {
        let value = self.convert(value, &place.of)?;
        self.name_allocation(place, &value);
        let value = self.snapshot(value);
        match &place.storage {
            Storage::Variables(variables) | Storage::Exposed(variables) => {
                variables.iter().zip(&value.parts).for_each(|(target, part)| self.emit(Action::Assign(*target, *part)));
            }
            Storage::Memory(pointer) => {
                let mut parts = value.parts.iter().copied();
                for (offset, scalar) in self.scalars(&place.of)? {
                    let to = self.access(*pointer, offset, scalar);
                    let values =
                        parts.by_ref().take(scalar.parts().len()).filter(|_| scalar.class != Class::Float).collect();
                    self.emit(Action::Store { to, values, line: self.line });
                }
            }
        }
        if matches!(place.storage, Storage::Exposed(_)) {
            self.escape(&value)?;
            let size = self.program.layout.size(&place.of).filter(|_| self.rules.starts_anywhere());
            size.into_iter().for_each(|size| self.emit(Action::Alias(size, self.line)));
        }
        Ok(value)
    }

    /// A block from `malloc` takes the name of the pointer that it is assigned to.
    fn name_allocation(&mut self, place: &Place, value: &Value) {
        let is_program = |action: &&Action| !matches!(action, Action::Rely { .. });
        if let Storage::Variables(variables) | Storage::Exposed(variables) = &place.storage
            && let Some(name) = variables.first().and_then(|variable| variable.name().strip_suffix("_block"))
            && let Some(Action::Allocate { site, block: Some(block), .. }) =
                self.graph.blocks[self.current].actions.iter().rfind(is_program)
            && value.parts.first() == Some(&block.term())
        {
            self.graph.sites[*site].name = name.to_owned();
        }
    }

    pub(super) fn snapshot(&mut self, value: Value) -> Value {
        let parts: Vec<Term> = value.parts.iter().map(|part| self.saved(*part)).collect();
        value.of.as_integer().into_iter().for_each(|scalar| self.bound(parts[0], scalar));
        Value { parts, of: value.of }
    }

    /// Any value of a type. An uninitialised pointer leads nowhere, and any other may lead anywhere.
    pub(super) fn arbitrary(&mut self, name: &str, of: &Type, origin: &Origin) -> Lowered<Value> {
        let (mut parts, rules) = (Vec::new(), self.rules);
        for (_, scalar) in self.scalars(of)? {
            let range = |value| rules.arbitrary(scalar, value);
            match (scalar.class, origin) {
                (Class::Float, _) => parts.push(self.any_float()),
                (Class::Pointer, Origin::Uninitialised) => {
                    parts.extend([self.choose(name, Origin::Uninitialised, range), Term::int(0), Term::int(0)]);
                }
                (Class::Pointer, _) => parts.extend(self.wild(origin)),
                _ => {
                    let value = self.choose(name, origin.clone(), range);
                    self.bound(value, scalar);
                    parts.push(value);
                }
            }
        }
        Ok(Value { of: of.clone(), parts })
    }

    /// The parts of a pointer that may lead anywhere.
    fn wild(&mut self, origin: &Origin) -> [Term; 3] {
        let cause = if let Origin::Inexact(cause) = origin { cause.clone() } else { FOREIGN_POINTER.into() };
        [(); 3].map(|()| self.choose("unknown", Origin::Inexact(cause.clone()), |_| Term::bool(true)))
    }
}
