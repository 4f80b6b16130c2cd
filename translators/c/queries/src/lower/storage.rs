//! Variables: where each one lives, and what it holds at first.

use saddle_ir::Term;

use saddle_c_program::{Assumption, Contents as Start, Global, GlobalId, Linkage, Local, LocalId, Type, VariableId};

use super::state::{Lowered, Lowering};
use super::value::{Location, Pointer, Storage, Value};
use crate::graph::action::{Action, Contents, Origin};
use crate::graph::{Exposed, MAIN, Role};

fn is_in_memory(global: &Global) -> bool {
    global.ty.is_aggregate() || global.is_addressed
}

impl Lowering<'_> {
    /// Makes the globals that are needed, in the order of the source. The others still use up a block's number, so
    /// that using one of them does not renumber the rest.
    pub(super) fn globals(&mut self) -> Lowered<()> {
        for (id, global) in self.program.globals.iter_enumerated().filter(|(_, global)| global.is_file_scope) {
            if self.reach.globals.contains(&id) {
                self.global(id)?;
            } else if is_in_memory(global) {
                self.site(&global.name, None, Role::Ordinary);
            }
        }
        Ok(())
    }

    pub(super) fn global(&mut self, id: GlobalId) -> Lowered<Location> {
        match self.statics.globals.get(&id) {
            Some(location) => Ok(location.clone()),
            None => self.at(self.program.globals[id].line, |this| this.in_prologue(|this| this.lasting(id))),
        }
    }

    /// Storage for one pass through a scope. `size` is that of a block which a harness makes.
    pub(super) fn declare(
        &mut self,
        id: LocalId,
        local: &Local,
        start: Start,
        size: Option<Term>,
    ) -> Lowered<Location> {
        let inner = Role::Scoped { variable: self.graph.variable_count + 1, site: self.graph.sites.len() };
        let scope = *self.frame.scopes.entry(local.scope).or_insert(inner);
        let (Local { name, ty, .. }, is_zero) = (local, start == Start::Zero);
        let contents = if is_zero { Contents::Zero } else { Contents::Uninitialised };
        let location = match size {
            Some(size) => self.only_block(name, ty, size, contents, Role::Ordinary).location(ty.clone()),
            None if !local.is_register() => self.on_stack(name, ty, contents, scope)?,
            None => {
                let location = self.temporary(name, ty)?;
                self.fill(name, &location, (!is_zero).then_some(Origin::Uninitialised))?;
                location
            }
        };
        self.remember(VariableId::Local(id), &location);
        self.frame.locations.insert(id, location.clone());
        Ok(location)
    }

    /// Notes which variable of the graph holds an integer variable of the program, so that a proof can name it.
    fn remember(&mut self, variable: VariableId, location: &Location) {
        if let (Storage::Variables(parts) | Storage::Exposed(parts), Some(_)) =
            (&location.storage, location.ty.as_integer())
        {
            self.graph.declared.insert(parts[0], (self.calls.active.last().copied(), variable));
        }
    }

    fn on_stack(&mut self, name: &str, ty: &Type, contents: Contents, scope: Role) -> Lowered<Location> {
        let size = self.size_of(ty)?;
        if self.graph.blocks[self.current].procedure != MAIN {
            return Ok(self.allocate(name, size, contents, scope).location(ty.clone()));
        }
        Ok(self.only_block(name, ty, size, contents, scope).location(ty.clone()))
    }

    /// A block of which one exists at a time.
    pub(super) fn only_block(&mut self, name: &str, ty: &Type, size: Term, contents: Contents, role: Role) -> Pointer {
        let site = self.site(name, Some(ty), role);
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
    fn fill(&mut self, name: &str, place: &Location, origin: Option<Origin>) -> Lowered<()> {
        let value = match origin {
            Some(origin) => self.arbitrary(name, &place.ty, &origin)?,
            None => {
                let count = self.scalars(&place.ty)?.iter().map(|(_, scalar)| scalar.parts().len()).sum();
                Value { ty: place.ty.clone(), parts: vec![Term::int(0); count] }
            }
        };
        self.write(place, value).map(drop)
    }

    fn initialise(&mut self, global: &Global, location: &Location) -> Lowered<()> {
        for item in global.initializer.iter().flatten() {
            let part = match location.storage {
                Storage::Memory(start) => start.moved(Term::int(item.offset)).location(item.value.ty.clone()),
                _ => location.clone(),
            };
            let value = self.value(&item.value)?;
            self.write(&part, value)?;
        }
        Ok(())
    }

    /// Storage for the whole run.
    fn lasting(&mut self, id: GlobalId) -> Lowered<Location> {
        let global @ Global { name, ty, linkage, is_constant, is_addressed, .. } = &self.program.globals[id];
        global.obstacle.iter().try_for_each(|obstacle| self.unsupported(obstacle))?;
        if global.is_weak {
            self.audit(Action::note(Assumption::NotOverridden(name.clone()), self.line));
        }
        let is_foreign = matches!(linkage, Linkage::Elsewhere | Linkage::Library);
        let is_exposed = match self.rules.has_other_files() {
            true => *linkage != Linkage::Private || (*is_addressed && self.rules.starts_anywhere()),
            false => *is_addressed || *linkage == Linkage::Library,
        };
        // Earlier calls, from this file or another, may have changed it.
        let is_stale = self.rules.starts_anywhere() && !is_constant && (is_exposed || global.is_assigned);
        let place = if is_in_memory(global) {
            let size = self.program.layout.size(ty).map(Term::int);
            if size.is_none() && self.rules.has_other_files() {
                // It may be empty, as the linker's sections often are.
                self.audit(Action::note(Assumption::NotAdjacent, self.line));
            }
            let size = size.unwrap_or_else(|| self.inexact("an array of unknown size", |size| size.at_least(0)));
            self.graph.shared.extend(size.free_variables());
            let role = match (is_constant, is_exposed) {
                (true, _) if !is_foreign && !global.is_unread => Role::Constant,
                (_, true) => Role::Exposed,
                _ => Role::Ordinary,
            };
            let start = self.only_block(name, ty, size, if is_stale { Contents::Given } else { Contents::Zero }, role);
            if is_foreign {
                self.emit(Action::Escape(start.block));
                self.emit(Action::Clobber(start.block, self.obstacle(format!("`{name}`, which another file defines"))));
            }
            if global.is_unread {
                self.emit(Action::Clobber(start.block, self.obstacle(format!("the very large table `{name}`"))));
            }
            start.location(ty.clone())
        } else {
            let parts = self.variables(name, ty)?;
            self.graph.shared.extend(&parts);
            for (_, scalar) in self.scalars(ty)?.into_iter().filter(|_| is_exposed && !is_constant) {
                self.graph.exposed.push(Exposed { parts: parts.clone(), scalar, is_foreign });
            }
            let place = Location {
                ty: ty.clone(),
                storage: if is_exposed { Storage::Exposed(parts) } else { Storage::Variables(parts) },
            };
            let origin = match linkage {
                Linkage::Library => Some(Origin::Inexact(format!("the library's `{name}`").into())),
                Linkage::Elsewhere if ty.as_integer().is_some() => Some(Origin::Uninitialised),
                _ => (is_foreign || is_stale).then(|| Origin::Input(name.clone())),
            };
            self.fill(name, &place, origin)?;
            place
        };
        self.remember(VariableId::Global(id), &place);
        self.statics.globals.insert(id, place.clone());
        if is_stale {
            // What it pointed to at first is among what it may point to now.
            for value in global.values().filter(|value| matches!(value.ty, Type::Pointer(_))) {
                let value = self.value(value)?;
                self.escape(&value)?;
            }
            return Ok(place);
        }
        self.initialise(global, &place)?;
        if let (Storage::Memory(start), true) =
            (&place.storage, *is_constant && (is_exposed || self.rules.starts_anywhere()))
        {
            self.emit(Action::Escape(start.block));
        }
        Ok(place)
    }
}
