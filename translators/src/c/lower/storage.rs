//! Objects: where each one lives, and what it holds at first.

use saddle_ir::Term;

use super::place::{Place, Pointer, Storage, Value};
use super::{Lowered, Lowering};
use crate::c::action::{Action, Contents, Origin};
use crate::c::graph::{Exposed, MAIN, Role};
use crate::c::tree::{Declaration, Home, Object, ObjectId};
use crate::c::types::Type;

impl Lowering<'_> {
    /// Makes the globals that are needed, in the order of the source. The others still use up a block's number, so
    /// that using one of them does not renumber the rest.
    pub(super) fn globals(&mut self) -> Lowered<()> {
        for global in &self.program.globals {
            if self.survey.objects.contains(global) {
                self.object(*global)?;
            } else if self.is_in_memory(*global) {
                self.site(&self.program.objects[*global].name, None, Role::Ordinary);
            }
        }
        Ok(())
    }

    fn is_in_memory(&self, object: ObjectId) -> bool {
        self.program.objects[object].of.is_aggregate()
            || self.survey.addressed.contains(&object)
            || self.may_be_given(object)
    }

    pub(super) fn declaration(&mut self, declaration: &Declaration) -> Lowered<()> {
        self.lengths(declaration)?;
        declaration.object.map_or(Ok(()), |object| self.define(object).map(drop))
    }

    pub(super) fn lengths(&mut self, declaration: &Declaration) -> Lowered<()> {
        for (id, length) in &declaration.lengths {
            let length = self.integer(length)?;
            let length = self.saved(length);
            self.frame.lengths.insert(*id, length);
        }
        Ok(())
    }

    /// The place of an object that has been defined, or that lasts for the whole run.
    pub(super) fn object(&mut self, id: ObjectId) -> Lowered<Place> {
        match self.frame.places.get(&id).or_else(|| self.statics.get(&id)) {
            Some(place) => Ok(place.clone()),
            None if self.program.objects[id].home == Home::Stack => self.unsupported("a variable outside its function"),
            None => self.at(self.program.objects[id].line, |this| this.in_prologue(|this| this.lasting(id))),
        }
    }

    /// What happens where an object is declared.
    pub(super) fn define(&mut self, id: ObjectId) -> Lowered<Place> {
        let object = &self.program.objects[id];
        if object.home != Home::Stack {
            return self.object(id);
        }
        let is_zeroed = object.initializer.as_ref().is_some_and(|items| object.of.is_aggregate() || items.is_empty());
        let place = self.local(id, if is_zeroed { Contents::Zero } else { Contents::Uninitialised })?;
        self.initialise(object, &place).map(|()| place)
    }

    /// Storage for one pass through a scope.
    pub(super) fn local(&mut self, id: ObjectId, contents: Contents) -> Lowered<Place> {
        let Object { name, of, obstacle, .. } = &self.program.objects[id];
        obstacle.iter().try_for_each(|obstacle| self.unsupported(obstacle))?;
        let place = match self.is_in_memory(id) {
            true => self.on_stack(name, of, contents)?,
            false => {
                let place = self.temporary(name, of)?;
                self.fill(name, &place, (contents != Contents::Zero).then_some(Origin::Uninitialised))?;
                place
            }
        };
        self.frame.places.insert(id, place.clone());
        Ok(place)
    }

    /// Storage for a record that a call or an operator gives.
    pub(super) fn unnamed(&mut self, of: Type) -> Lowered<Place> {
        self.on_stack("value", &of, Contents::Uninitialised)
    }

    fn on_stack(&mut self, name: &str, of: &Type, contents: Contents) -> Lowered<Place> {
        let size = self.size_of(of)?;
        if self.graph.blocks[self.current].procedure != MAIN {
            return Ok(self.allocate(name, size, contents, self.frame.scope).place(of.clone()));
        }
        Ok(self.only_block(name, of, size, contents, self.frame.scope).place(of.clone()))
    }

    /// A block of which one exists at a time.
    pub(super) fn only_block(&mut self, name: &str, of: &Type, size: Term, contents: Contents, role: Role) -> Pointer {
        let site = self.site(name, Some(of), role);
        self.emit(Action::Allocate { site, block: None, size, contents, line: self.line });
        Pointer::start(Term::int(site as i64), size)
    }

    /// A block of which several may exist at once.
    pub(super) fn allocate(&mut self, name: &str, size: Term, contents: Contents, role: Role) -> Pointer {
        let (site, block, size) = (self.site(name, None, role), self.variable("block"), self.saved(size));
        self.emit(Action::Allocate { site, block: Some(block), size, contents, line: self.line });
        Pointer::start(block.term(), size)
    }

    /// Gives variables any values of this origin, or else zeros.
    fn fill(&mut self, name: &str, place: &Place, origin: Option<Origin>) -> Lowered<()> {
        let value = match origin {
            Some(origin) => self.arbitrary(name, &place.of, &origin)?,
            None => {
                let count = self.scalars(&place.of)?.iter().map(|(_, scalar)| scalar.parts().len()).sum();
                Value { of: place.of.clone(), parts: vec![Term::int(0); count] }
            }
        };
        self.write(place, value).map(drop)
    }

    fn initialise(&mut self, object: &Object, place: &Place) -> Lowered<()> {
        for item in object.initializer.iter().flatten() {
            let part = match place.storage {
                Storage::Memory(start) => start.moved(Term::int(item.offset)).place(item.of.clone()),
                _ => place.clone(),
            };
            let value = self.value(&item.value)?;
            self.write(&part, value)?;
        }
        Ok(())
    }

    /// Storage for the whole run.
    fn lasting(&mut self, id: ObjectId) -> Lowered<Place> {
        let object @ Object { name, of, home, is_constant, obstacle, .. } = &self.program.objects[id];
        obstacle.iter().try_for_each(|obstacle| self.unsupported(obstacle))?;
        let (is_foreign, is_addressed) =
            (matches!(home, Home::Elsewhere | Home::Library), self.survey.addressed.contains(&id));
        let is_exposed = match self.rules.has_other_files() {
            true => *home != Home::Private || (is_addressed && self.rules.starts_anywhere()),
            false => is_addressed || *home == Home::Library,
        };
        // Earlier calls, from this file or another, may have changed it.
        let is_stale =
            self.rules.starts_anywhere() && !is_constant && (is_exposed || self.survey.assigned.contains(&id));
        let place = if self.is_in_memory(id) {
            let size = self.program.layout.size(of).map(Term::int);
            let size = size.unwrap_or_else(|| self.inexact("an array of unknown size", |size| size.at_least(0)));
            self.graph.shared.extend(size.free_variables());
            let role = match (is_constant, is_exposed) {
                (true, _) if !is_foreign => Role::Constant,
                (_, true) => Role::Exposed,
                _ => Role::Ordinary,
            };
            let start = self.only_block(name, of, size, if is_stale { Contents::Given } else { Contents::Zero }, role);
            if is_foreign {
                self.emit(Action::Escape(start.block));
                self.emit(Action::Clobber(start.block, self.obstacle(format!("`{name}`, which another file defines"))));
            }
            start.place(of.clone())
        } else {
            let parts = self.variables(name, of)?;
            self.graph.shared.extend(&parts);
            for (_, scalar) in self.scalars(of)?.into_iter().filter(|_| is_exposed && !is_constant) {
                self.graph.exposed.push(Exposed { parts: parts.clone(), scalar, is_foreign });
            }
            let place = Place {
                of: of.clone(),
                storage: if is_exposed { Storage::Exposed(parts) } else { Storage::Variables(parts) },
            };
            let origin = match home {
                Home::Library => Some(Origin::Inexact(format!("the library's `{name}`").into())),
                Home::Elsewhere if of.as_integer().is_some() => Some(Origin::Uninitialised),
                _ => (is_foreign || is_stale).then(|| Origin::Input(name.clone())),
            };
            self.fill(name, &place, origin)?;
            place
        };
        self.statics.insert(id, place.clone());
        if is_stale {
            // What it pointed to at first is among what it may point to now.
            for value in object.values().filter(|value| matches!(value.of, Type::Pointer(_))) {
                let value = self.value(value)?;
                self.escape(&value)?;
            }
            return Ok(place);
        }
        self.initialise(object, &place)?;
        if let (Storage::Memory(start), true) =
            (&place.storage, *is_constant && (is_exposed || self.rules.starts_anywhere()))
        {
            self.emit(Action::Escape(start.block));
        }
        Ok(place)
    }
}
