//! Lowers reads and writes of a location. One in variables is read and assigned directly. One in memory takes a load or
//! a store for each of its scalars, with the assumption that the access is inside its block.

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
            Type::Array(element, length) => match self.array_length(length)? {
                Some(length) => Some(self.size_of(element)? * length),
                None => None,
            },
            _ => self.program.layout.size(ty).map(Term::int),
        };
        size.map_or_else(|| self.unsupported("the size of this type"), Ok)
    }

    fn array_length(&mut self, length: &Length) -> Lowered<Option<Term>> {
        match length {
            Length::Fixed(length) => Ok(Some(Term::int(*length))),
            Length::Variable(id)
                if let Some(body) = self.frame.body
                    && let Some(&local) = body.lengths.get(id) =>
            {
                let location = self.register(local, &body.locals[local])?;
                Ok(self.read(&location)?.as_integer())
            }
            Length::Variable(_) | Length::Unknown => Ok(None),
        }
    }

    /// Variables for the parts of one scalar.
    fn parts(&mut self, name: &str, scalar: Scalar) -> Vec<Var> {
        let parts: Vec<Var> = scalar.parts().iter().map(|suffix| self.variable(&format!("{name}{suffix}"))).collect();
        for part in &parts {
            self.bound(part.term(), scalar);
        }
        parts
    }

    /// Records that a variable only holds values of this type.
    pub(super) fn bound(&mut self, variable: Term, scalar: Scalar) {
        if let Some(variable) = variable.as_var()
            && self.rules.bounds(scalar)
        {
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
        for block in self.blocks(value)? {
            self.emit(Action::Escape(block));
        }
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
                    if targets.is_empty() {
                        parts.push(self.any_float());
                    }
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
                for (target, part) in variables.iter().zip(&value.parts) {
                    self.emit(Action::Assign(*target, *part));
                }
            }
            Storage::Memory(pointer) => {
                let mut parts = value.parts.iter().copied();
                for (offset, scalar) in self.scalars(&place.ty)? {
                    let to = self.access(*pointer, offset, scalar);
                    let mut values: Vec<Term> = parts.by_ref().take(scalar.parts().len()).collect();
                    if scalar.class == Class::Float {
                        values.clear();
                    }
                    self.emit(Action::Store { to, values, line: self.line });
                }
            }
        }
        if matches!(place.storage, Storage::Exposed(_)) {
            self.escape(&value)?;
            if let Some(size) = self.program.layout.size(&place.ty)
                && self.rules.starts_anywhere()
            {
                self.emit(Action::Alias(size, self.line));
            }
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

    /// A copy of a value that later assignments leave alone.
    pub(super) fn snapshot(&mut self, value: Value) -> Value {
        let parts: Vec<Term> = value.parts.iter().map(|part| self.saved(*part)).collect();
        if let Some(scalar) = value.ty.as_integer() {
            self.bound(parts[0], scalar);
        }
        Value { parts, ty: value.ty }
    }

    /// Any value of a type. An uninitialised pointer leads nowhere, and any other may lead anywhere.
    pub(super) fn arbitrary(&mut self, name: &str, ty: &Type, origin: &Origin) -> Lowered<Value> {
        let rules = self.rules;
        let mut parts = Vec::new();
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
