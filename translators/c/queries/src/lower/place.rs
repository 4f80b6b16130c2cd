//! Reading and writing locations.

use saddle_ir::{Term, Var};

use super::state::{Lowered, Lowering};
use super::value::{Location, Pointer, Storage, Value};
use crate::graph::action::{Access, Action, FOREIGN_POINTER, Origin};
use crate::rules::Excess;
use saddle_c_program::{Class, Length, Local, LocalId, Scalar, Type};

impl Lowering<'_> {
    pub(super) fn scalars(&self, ty: &Type) -> Lowered<Vec<(i64, Scalar)>> {
        match (self.program.layout.scalars(ty), ty) {
            (Some(scalars), _) => Ok(scalars),
            (None, Type::Foreign(name)) => self.unsupported(format!("a value of the type `{name}`")),
            (None, _) => self.unsupported("a value of a very large or incomplete type"),
        }
    }

    pub(super) fn size_of(&mut self, ty: &Type) -> Lowered<Term> {
        let size = match ty {
            Type::Array(element, length) => {
                let length = match length {
                    Length::Fixed(length) => Some(Term::int(*length)),
                    Length::Variable(id) => match self.frame.body.and_then(|body| Some((body, *body.lengths.get(id)?)))
                    {
                        Some((body, local)) => {
                            self.register(local, &body.locals[local]).and_then(|held| self.read(&held))?.as_integer()
                        }
                        None => None,
                    },
                    Length::Unknown => None,
                };
                length.map(|length| Ok(self.size_of(element)? * length)).transpose()?
            }
            _ => self.program.layout.size(ty).map(Term::int),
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

    pub(super) fn variables(&mut self, name: &str, ty: &Type) -> Lowered<Vec<Var>> {
        Ok(self.scalars(ty)?.into_iter().flat_map(|(_, scalar)| self.parts(name, scalar)).collect())
    }

    pub(super) fn temporary(&mut self, name: &str, ty: &Type) -> Lowered<Location> {
        Ok(Location { storage: Storage::Variables(self.variables(name, ty)?), ty: ty.clone() })
    }

    /// The variables of a local that needs no memory. One without a declaration gets them at its first use.
    pub(super) fn register(&mut self, id: LocalId, local: &Local) -> Lowered<Location> {
        if !self.frame.locations.contains_key(&id) {
            let location = self.temporary(&local.name, &local.ty)?;
            self.frame.locations.insert(id, location);
        }
        Ok(self.frame.locations[&id].clone())
    }

    /// The numbers of the blocks that the pointers in a value lead to.
    pub(super) fn blocks(&self, value: &Value) -> Lowered<Vec<Term>> {
        let kinds = self.scalars(&value.ty)?.into_iter().flat_map(|(_, scalar)| scalar.parts());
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
    pub(super) fn read(&mut self, place: &Location) -> Lowered<Value> {
        let parts = match (&place.storage, &place.ty) {
            (Storage::Variables(all) | Storage::Exposed(all), _) => {
                all.iter().map(|variable| variable.term()).collect()
            }
            (Storage::Memory(pointer), Type::Array(element, _)) => return Ok(pointer.value((**element).clone())),
            (Storage::Memory(pointer), Type::Function(_)) => return Ok(pointer.value(place.ty.clone())),
            (Storage::Memory(pointer), ty) => {
                let mut parts = Vec::new();
                for (offset, scalar) in self.scalars(ty)? {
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
        if let (Type::Number(scalar), [value], Excess::Checked) = (&place.ty, parts.as_slice(), self.rules.other) {
            // Every stored value has been fitted. Saying so spares the engines an invariant.
            self.emit(Action::Assume(self.rules.claimed_range(*scalar).holds(*value)));
        }
        Ok(Value { ty: place.ty.clone(), parts })
    }

    /// Converts a value to the place's type, stores it, and returns it.
    pub(super) fn write(&mut self, place: &Location, value: Value) -> Lowered<Value> {
        let value = self.convert(value, &place.ty)?;
        self.name_allocation(place, &value);
        let value = self.snapshot(value);
        match &place.storage {
            Storage::Variables(variables) | Storage::Exposed(variables) => {
                variables.iter().zip(&value.parts).for_each(|(target, part)| self.emit(Action::Assign(*target, *part)));
            }
            Storage::Memory(pointer) => {
                let mut parts = value.parts.iter().copied();
                for (offset, scalar) in self.scalars(&place.ty)? {
                    let to = self.access(*pointer, offset, scalar);
                    let values =
                        parts.by_ref().take(scalar.parts().len()).filter(|_| scalar.class != Class::Float).collect();
                    self.emit(Action::Store { to, values, line: self.line });
                }
            }
        }
        if matches!(place.storage, Storage::Exposed(_)) {
            self.escape(&value)?;
            let size = self.program.layout.size(&place.ty).filter(|_| self.rules.starts_anywhere());
            size.into_iter().for_each(|size| self.emit(Action::Alias(size, self.line)));
        }
        Ok(value)
    }

    /// A block from `malloc` takes the name of the pointer that it is assigned to.
    pub(super) fn name_allocation(&mut self, place: &Location, value: &Value) {
        let is_program = |action: &&Action| !matches!(action, Action::Note { .. });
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
        value.ty.as_integer().into_iter().for_each(|scalar| self.bound(parts[0], scalar));
        Value { parts, ty: value.ty }
    }

    /// Any value of a type. An uninitialised pointer leads nowhere, and any other may lead anywhere.
    pub(super) fn arbitrary(&mut self, name: &str, ty: &Type, origin: &Origin) -> Lowered<Value> {
        let (mut parts, rules) = (Vec::new(), self.rules);
        for (_, scalar) in self.scalars(ty)? {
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
        Ok(Value { ty: ty.clone(), parts })
    }

    /// The parts of a pointer that may lead anywhere.
    fn wild(&mut self, origin: &Origin) -> [Term; 3] {
        let cause = if let Origin::Inexact(cause) = origin { cause.clone() } else { FOREIGN_POINTER.into() };
        [(); 3].map(|()| self.choose("unknown", Origin::Inexact(cause.clone()), |_| Term::bool(true)))
    }
}
