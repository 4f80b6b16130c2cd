//! Blocks for the entry point's pointer arguments to lead to, for the goals that look for a run.
//!
//! An argument is null, or leads to the start of a block of its own, or, as an alias, to a place of its type in an
//! earlier argument's block or in a global. A pointer in such a block is null or has a block too, so no list that they
//! form has a cycle.

use std::collections::VecDeque;

use saddle_ir::Term;

use super::bits::power_of_two;
use super::place::{Pointer, Storage};
use super::{Lowered, Lowering};
use crate::c::action::{Action, Contents, Origin};
use crate::c::graph::Role;
use crate::c::rules::Given;
use crate::c::tree::{FunctionId, Home, Object, ObjectId};
use crate::c::types::{Length, Type};

/// The most blocks behind those of the arguments, and the most pointers on the way to one.
const BLOCK_LIMIT: usize = 12;
const DEPTH_LIMIT: usize = 3;
/// The most places that one argument may be an alias of.
const ALIAS_LIMIT: usize = 4;
/// How many numbers or pointers a block has that may be shared. Of records it has one.
const SHARED_LENGTH: i64 = 8;

/// A place in a block that has been made.
#[derive(Clone)]
struct Spot {
    /// As C writes it.
    name: String,
    at: Pointer,
    of: Type,
}

impl<'a> Lowering<'a> {
    /// Whether an argument may lead to this global. Its address may then come from any other file.
    pub(super) fn may_be_given(&self, id: ObjectId) -> bool {
        let Object { home, is_constant, .. } = &self.program.objects[id];
        self.rules.given == Some(Given::Shared) && *home == Home::Public && !is_constant
    }

    /// Each with the condition that it exists.
    fn global_spots(&self) -> Vec<(Spot, Term)> {
        let mut spots = Vec::new();
        for (id, place) in self.statics.iter().filter(|(id, _)| self.may_be_given(**id)) {
            let (Storage::Memory(at), name) = (&place.storage, self.program.objects[*id].name.clone()) else {
                continue;
            };
            spots.extend(self.with_members(match &place.of {
                Type::Array(element, _) => Spot { name: name + "[0]", at: *at, of: (**element).clone() },
                of => Spot { name, at: *at, of: of.clone() },
            }));
        }
        let is_plain = |spot: &Spot| spot.at.size.is_constant();
        spots.into_iter().filter(is_plain).map(|spot| (spot, Term::bool(true))).collect()
    }

    pub(super) fn give_blocks(&mut self, entry: FunctionId) -> Lowered<()> {
        let program = self.program;
        let parameters = program.functions[entry].body.iter().flat_map(|body| &body.parameters);
        let mut parameters: Vec<_> = parameters.filter_map(|own| own.object).collect();
        // A pointer to a number may lead into a record, so records come first.
        let is_record = |of: &Type| matches!(of, Type::Pointer(target) if target.is_aggregate());
        parameters.sort_by_key(|own| !is_record(&program.objects[*own].of));
        let (mut shared, mut open, mut aliases) = (self.global_spots(), VecDeque::new(), Vec::new());
        let shares = self.rules.given == Some(Given::Shared);
        for id in parameters {
            let Object { name, of, .. } = &program.objects[id];
            let Type::Pointer(target) = of else { continue };
            let Some(spots) = self.given_block(name, target) else {
                let value = self.arbitrary(&format!("{name}_block"), of, &Origin::Uninitialised)?;
                self.given.insert(name, value);
                continue;
            };
            let mut is_taken = self.flag(&format!("{name} == NULL"));
            let mut pointer = spots[0].at.or_null(is_taken);
            if shares && self.survey.objects.contains(&id) && !program.restricted.contains(&id) {
                for (other, is_meant) in shared.iter().rev().filter(|(other, _)| other.of == **target).take(ALIAS_LIMIT)
                {
                    let is_alias = self.flag(&format!("{name} == &{}", other.name));
                    // A witness lists each flag that holds, so that has to be true of the arguments.
                    self.emit(Action::Assume(is_alias.implies(!is_taken & *is_meant)));
                    (pointer, is_taken) = (other.at.or(pointer, is_alias), is_taken | is_alias);
                    aliases.push(is_alias);
                }
                shared.extend(spots.iter().map(|spot| (spot.clone(), !is_taken)));
            }
            let value = self.snapshot(pointer.value((**target).clone()));
            self.given.insert(name, value);
            open.extend(spots.into_iter().map(|spot| (spot, 1)));
        }
        self.emit(Action::Assume(Term::bool(!shares) | Term::any(aliases)));
        self.give_inner_blocks(open)
    }

    /// The nearest come first. A pointer that gets no block is null, or leads to one that no run may read.
    fn give_inner_blocks(&mut self, mut open: VecDeque<(Spot, usize)>) -> Lowered<()> {
        let mut count = 0;
        while let Some((Spot { name, at, of }, depth)) = open.pop_front().filter(|_| count < BLOCK_LIMIT) {
            let Type::Pointer(target) = &of else { continue };
            let Some(spots) = self.given_block(&name, target) else { continue };
            let pointer = spots[0].at.or_null(self.flag(&format!("{name} == NULL")));
            self.write(&at.place(of.clone()), pointer.value((**target).clone()))?;
            open.extend(spots.into_iter().filter(|_| depth < DEPTH_LIMIT).map(|spot| (spot, depth + 1)));
            count += 1;
        }
        Ok(())
    }

    /// A block of one or more elements, as the places in the first of them. `None` if their size is not known.
    fn given_block(&mut self, name: &str, element: &Type) -> Option<Vec<Spot>> {
        let least = self.program.layout.size(element).filter(|_| !matches!(element, Type::Function(_)))?;
        let limit = power_of_two(8 * self.program.layout.word - 1);
        let size = match self.rules.given {
            Some(Given::Shared) => Term::int(least) * if element.is_aggregate() { 1 } else { SHARED_LENGTH },
            _ => self.choose(&format!("{name}_size"), Origin::Uninitialised, |n| n.at_least(least) & n.below(limit)),
        };
        let whole = Type::Array(element.clone().into(), Length::Unknown);
        let at = self.only_block(name, &whole, size, Contents::Uninitialised, Role::Ordinary);
        Some(self.with_members(Spot { name: format!("{name}[0]"), at, of: element.clone() }))
    }

    fn with_members(&self, whole: Spot) -> Vec<Spot> {
        let (mut spots, mut visited) = (vec![whole], 0);
        while let Some(spot) = spots.get(visited) {
            spots.extend(self.members(spot));
            visited += 1;
        }
        spots
    }

    /// Those of a structure that the program names.
    fn members(&self, Spot { name, at, of }: &Spot) -> Vec<Spot> {
        let Type::Record(id) = of else { return Vec::new() };
        let record = &self.program.layout.records[*id];
        let named = record.fields.iter().filter(|own| self.survey.members.contains(&(*id, own.offset)));
        let spots = named.filter(|own| !record.is_union && !own.name.is_empty()).map(|own| Spot {
            name: format!("{name}.{}", own.name).replace("[0].", "->"),
            at: at.moved(Term::int(own.offset)),
            of: own.of.clone(),
        });
        spots.collect()
    }

    /// Whether something holds of the arguments. A witness lists its name if so.
    fn flag(&mut self, name: &str) -> Term {
        self.choose(name, Origin::Uninitialised, |flag| flag.at_least(0) & flag.at_most(1)).equals(1)
    }
}
