//! Lowers the declarations of locals and globals. A scalar whose address is not taken becomes variables of the graph,
//! and anything else a block of memory. Each gets the contents that it has at first.

use saddle_ir::Term;

use saddle_c_program::{Assumption, Contents as Start, Global, GlobalId, Linkage, Local, LocalId, Type, VariableId};

use super::state::{Lowered, Lowering};
use super::value::{Location, Pointer, Storage, Value};
use crate::graph::action::{Action, Contents, Origin};
use crate::graph::{Exposed, MAIN, SiteRole};

fn is_in_memory(global: &Global) -> bool {
    global.ty.is_aggregate() || global.is_addressed
}

fn is_foreign(global: &Global) -> bool {
    matches!(global.linkage, Linkage::Elsewhere | Linkage::Library)
}

impl Lowering<'_> {
    /// Makes the globals that are needed, in the order of the source. The others still use up a block's number, so
    /// that using one of them does not renumber the rest.
    pub(super) fn globals(&mut self) -> Lowered<()> {
        for (id, global) in self.program.globals.iter_enumerated().filter(|(_, global)| global.is_file_scope) {
            if self.reach.globals.contains(&id) {
                self.global(id)?;
            } else if is_in_memory(global) {
                self.site(&global.name, None, SiteRole::Ordinary);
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
        let inner = SiteRole::Scoped { variable: self.graph.variable_count + 1, site: self.graph.sites.len() };
        let scope = *self.frame.scopes.entry(local.scope).or_insert(inner);
        let Local { name, ty, .. } = local;
        let is_zero = start == Start::Zero;
        let contents = if is_zero { Contents::Zero } else { Contents::Uninitialised };
        let location = match size {
            Some(size) => self.only_block(name, ty, size, contents, SiteRole::Ordinary).location(ty.clone()),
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

    fn on_stack(&mut self, name: &str, ty: &Type, contents: Contents, scope: SiteRole) -> Lowered<Location> {
        let size = self.size_of(ty)?;
        if self.graph.blocks[self.current].procedure != MAIN {
            return Ok(self.allocate(name, size, contents, scope).location(ty.clone()));
        }
        Ok(self.only_block(name, ty, size, contents, scope).location(ty.clone()))
    }

    /// A block of which one exists at a time.
    pub(super) fn only_block(
        &mut self,
        name: &str,
        ty: &Type,
        size: Term,
        contents: Contents,
        role: SiteRole,
    ) -> Pointer {
        let site = self.site(name, Some(ty), role);
        self.emit(Action::Allocate { site, block: None, size, contents, line: self.line });
        Pointer::start(Term::int(site as i64), size)
    }

    /// A block of which several may exist at once.
    pub(super) fn allocate(&mut self, name: &str, size: Term, contents: Contents, role: SiteRole) -> Pointer {
        let site = self.site(name, None, role);
        let block = self.variable("block");
        let size = self.saved(size);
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

    /// Whether code outside the file may reach a global.
    fn is_exposed(&self, global: &Global) -> bool {
        if self.rules.has_other_files() {
            global.linkage != Linkage::Private || (global.is_addressed && self.rules.starts_anywhere())
        } else {
            global.is_addressed || global.linkage == Linkage::Library
        }
    }

    /// Whether earlier calls, from this file or another, may have changed a global before a run starts.
    fn is_stale(&self, global: &Global) -> bool {
        self.rules.starts_anywhere() && !global.is_constant && (self.is_exposed(global) || global.is_assigned)
    }

    fn global_in_memory(&mut self, global: &Global) -> Location {
        let Global { name, ty, .. } = global;
        let size = self.program.layout.size(ty).map(Term::int);
        if size.is_none() && self.rules.has_other_files() {
            // It may be empty, as the linker's sections often are.
            self.audit(Action::note(Assumption::NotAdjacent, self.line));
        }
        let size = size.unwrap_or_else(|| self.inexact("an array of unknown size", |size| size.at_least(0)));
        self.graph.shared.extend(size.free_variables());

        let role = if global.is_constant && !is_foreign(global) && !global.is_unread {
            SiteRole::Constant
        } else if self.is_exposed(global) {
            SiteRole::Exposed
        } else {
            SiteRole::Ordinary
        };
        let contents = if self.is_stale(global) { Contents::Given } else { Contents::Zero };
        let start = self.only_block(name, ty, size, contents, role);

        if is_foreign(global) {
            self.emit(Action::Escape(start.block));
            self.emit(Action::Clobber(start.block, self.obstacle(format!("`{name}`, which another file defines"))));
        }
        if global.is_unread {
            self.emit(Action::Clobber(start.block, self.obstacle(format!("the very large table `{name}`"))));
        }
        start.location(ty.clone())
    }

    fn global_in_variables(&mut self, global: &Global) -> Lowered<Location> {
        let Global { name, ty, linkage, .. } = global;
        let is_exposed = self.is_exposed(global);
        let parts = self.variables(name, ty)?;
        self.graph.shared.extend(&parts);
        if is_exposed && !global.is_constant {
            for (_, scalar) in self.scalars(ty)? {
                self.graph.exposed.push(Exposed { parts: parts.clone(), scalar, is_foreign: is_foreign(global) });
            }
        }

        let storage = if is_exposed { Storage::Exposed(parts) } else { Storage::Variables(parts) };
        let place = Location { ty: ty.clone(), storage };
        let origin = match linkage {
            Linkage::Library => Some(Origin::Inexact(format!("the library's `{name}`").into())),
            Linkage::Elsewhere if ty.as_integer().is_some() => Some(Origin::Uninitialised),
            _ if is_foreign(global) || self.is_stale(global) => Some(Origin::Input(name.clone())),
            _ => None,
        };
        self.fill(name, &place, origin)?;
        Ok(place)
    }

    /// Makes the storage of a global, which lasts for the whole run, and initialises it.
    fn lasting(&mut self, id: GlobalId) -> Lowered<Location> {
        let global = &self.program.globals[id];
        if let Some(obstacle) = &global.obstacle {
            return self.unsupported(obstacle);
        }
        if global.is_weak {
            self.audit(Action::note(Assumption::NotOverridden(global.name.clone()), self.line));
        }

        let place =
            if is_in_memory(global) { self.global_in_memory(global) } else { self.global_in_variables(global)? };
        self.remember(VariableId::Global(id), &place);
        self.statics.globals.insert(id, place.clone());

        if self.is_stale(global) {
            // What it pointed to at first is among what it may point to now.
            for value in global.values().filter(|value| matches!(value.ty, Type::Pointer(_))) {
                let value = self.value(value)?;
                self.escape(&value)?;
            }
            return Ok(place);
        }
        self.initialise(global, &place)?;
        if let Storage::Memory(start) = &place.storage
            && global.is_constant
            && (self.is_exposed(global) || self.rules.starts_anywhere())
        {
            self.emit(Action::Escape(start.block));
        }
        Ok(place)
    }
}
