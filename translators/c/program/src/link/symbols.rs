//! What each function, variable and record of another file is in the joined program.

use std::collections::VecDeque;
use std::iter::repeat;
use std::sync::Arc;

use saddle_ir::{Map, Set};

use crate::body::Body;
use crate::ids::{FunctionId, GlobalId, RecordId};
use crate::library::Trait;
use crate::program::{Function, Program, Stores};
use crate::types::{Field, Record, Type};
use crate::variable::{Global, Linkage};

/// A translation unit that others are linked with.
pub struct File {
    pub name: &'static str,
    pub program: Program,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Entity {
    Function(FunctionId),
    Global(GlobalId),
}

/// A definition in a file, and the place in the joined program to which it is still to be copied.
pub struct Image<'a> {
    pub file: &'a File,
    pub old: Entity,
    pub new: Entity,
}

pub struct SymbolTable<'a, 'd> {
    pub joined: Program,
    /// The symbols that are still to be looked for in other files.
    pub declarations: VecDeque<Entity>,
    definer: &'d dyn Fn(&str) -> Option<&'a File>,
    symbols: Map<String, Entity>,
    /// These are keyed by the name of a file.
    entities: Map<(&'static str, Entity), Entity>,
    records: Map<(&'static str, RecordId), RecordId>,
    files: Map<&'static str, &'a File>,
    records_by_tag: Map<String, Vec<RecordId>>,
    function_names: Set<String>,
    images: Vec<Image<'a>>,
}

impl Entity {
    pub fn name(self, program: &Program) -> &str {
        match self {
            Entity::Function(id) => &program.functions[id].name,
            Entity::Global(id) => &program.globals[id].name,
        }
    }

    /// Whether it gives a symbol the meaning that no other file may change.
    pub fn is_definition(self, program: &Program) -> bool {
        match self {
            Entity::Function(id) => {
                let function = &program.functions[id];
                let is_replaceable = function.is_weak || function.is_inline_only || function.is_in_system_header;
                function.body.is_some() && !function.is_private && !is_replaceable
            }
            Entity::Global(id) => program.globals[id].linkage == Linkage::Public && !program.globals[id].is_weak,
        }
    }

    /// Whether another file may give it its meaning.
    pub fn is_declaration(self, program: &Program) -> bool {
        match self {
            Entity::Function(id) => {
                let function = &program.functions[id];
                (function.body.is_none() || function.is_weak) && !function.is_private
            }
            Entity::Global(id) => program.globals[id].has_symbol() && !self.is_definition(program),
        }
    }
}

/// Whether two records of one tag are one type, as far as that shows without following the types of their members.
fn is_same_record(first: &Record, second: &Record) -> bool {
    let is_same_field = |(a, b): (&Field, &Field)| {
        let is_alike = match (&a.ty, &b.ty) {
            (Type::Number(a), Type::Number(b)) => a == b,
            (a, b) => std::mem::discriminant(a) == std::mem::discriminant(b),
        };
        (&a.name, a.offset) == (&b.name, b.offset) && is_alike
    };
    let shape = |record: &Record| (record.size, record.is_union, record.has_volatile_member, record.fields.len());
    first.size.is_none()
        || second.size.is_none()
        || (shape(first) == shape(second) && first.fields.iter().zip(&second.fields).all(is_same_field))
}

/// Whether two declarations are of one variable. One of them may leave out the length of an array.
fn is_compatible(first: &Type, second: &Type) -> bool {
    match (first, second) {
        (Type::Array(a, _), Type::Array(b, _)) => a == b,
        _ => first == second,
    }
}

impl<'a, 'd> SymbolTable<'a, 'd> {
    pub fn new(program: Program, definer: &'d dyn Fn(&str) -> Option<&'a File>) -> Self {
        let mut symbols = Map::default();
        for entity in program.entities() {
            let has_symbol = match entity {
                Entity::Function(id) => !program.functions[id].is_private,
                Entity::Global(id) => program.globals[id].has_symbol(),
            };
            if has_symbol {
                symbols.insert(entity.name(&program).to_owned(), entity);
            }
        }
        let mut records_by_tag: Map<String, Vec<RecordId>> = Map::default();
        for (id, record) in program.layout.records.iter_enumerated() {
            records_by_tag.entry(record.tag().to_owned()).or_default().push(id);
        }
        SymbolTable {
            declarations: program.entities().filter(|entity| entity.is_declaration(&program)).collect(),
            function_names: program.functions.iter().map(|function| function.name.clone()).collect(),
            joined: program,
            definer,
            symbols,
            records_by_tag,
            entities: Map::default(),
            records: Map::default(),
            files: Map::default(),
            images: Vec::new(),
        }
    }

    pub fn take_images(&mut self) -> Vec<Image<'a>> {
        std::mem::take(&mut self.images)
    }

    /// The program, and the files from which it has some definition.
    pub fn finish(self) -> (Program, Vec<&'a File>) {
        (self.joined, self.files.into_values().collect())
    }

    /// Adds the functions to which the rest of a linked file may make a pointer lead, if some code of the joined program
    /// can come by that pointer. Returns whether there are any new ones.
    pub fn add_pointer_targets(&mut self) -> bool {
        let mut pointer_calls = Vec::new();
        let mut raises_signal = false;
        for (call, _) in self.joined.functions.iter().flat_map(|function| &function.body).flat_map(Body::calls) {
            match call.named() {
                Some(callee) => raises_signal |= self.joined.functions[callee].has(Trait::MayExit),
                None => pointer_calls.push(call),
            }
        }
        let mut targets = Vec::new();
        let mut holders = Vec::new();
        for file in self.files.values().copied() {
            for (id, function) in file.program.functions.iter_enumerated() {
                // Each file numbers its records in its own way, so `fits` cannot compare one that is passed by value.
                let has_record = function.parameters.iter().flatten().chain([&function.result]).any(Type::is_aggregate);
                let is_called = pointer_calls.iter().any(|call| has_record || function.fits(call));
                if function.is_addressed && (is_called || raises_signal) {
                    targets.push((file, id));
                }
            }
            let stores = &file.program.stores;
            for record in stores.functions.keys().chain(stores.members.iter().map(|(record, _)| record)) {
                if self.has_image(file, *record) {
                    holders.push((file, *record));
                    targets.extend(stores.functions.get(record).into_iter().flatten().map(|id| (file, *id)));
                }
            }
        }
        for (file, record) in holders {
            self.record(file, record);
        }
        let known = self.entities.len();
        for (file, id) in targets {
            self.function(file, id);
        }
        self.entities.len() > known
    }

    /// Whether the joined program has a record of a file, even if none of that file's copied code uses it.
    fn has_image(&self, file: &File, id: RecordId) -> bool {
        let old = &file.program.layout.records[id];
        let mut namesakes = self.records_by_tag.get(old.tag()).into_iter().flatten();
        self.records.contains_key(&(file.name, id))
            || namesakes.any(|candidate| is_same_record(&self.joined.layout.records[*candidate], old))
    }

    /// What the linked files store, of the records, functions and variables that the joined program has.
    pub fn stores(&self) -> Stores {
        let mut all = Stores::default();
        for (name, File { program, .. }) in &self.files {
            let record = |id: &RecordId| self.records.get(&(*name, *id)).copied();
            for (holder, function) in program.stores.functions.iter().flat_map(|(id, all)| repeat(id).zip(all)) {
                let image = self.entities.get(&(*name, Entity::Function(*function)));
                if let (Some(holder), Some(Entity::Function(image))) = (record(holder), image) {
                    all.functions.entry(holder).or_default().insert(*image);
                }
            }
            all.members.extend(program.stores.members.iter().filter_map(|(id, offset)| Some((record(id)?, *offset))));
            for global in &program.stores.globals {
                if let Some(Entity::Global(image)) = self.entities.get(&(*name, Entity::Global(*global))) {
                    all.globals.insert(*image);
                }
            }
        }
        all
    }

    fn copy_later(&mut self, file: &'a File, old: Entity, new: Entity) {
        self.entities.insert((file.name, old), new);
        self.files.insert(file.name, file);
        self.images.push(Image { file, old, new });
    }

    /// Has a declaration replaced by the one definition of its symbol, if there is one of its kind.
    pub fn resolve(&mut self, declared: Entity, aliased: &Set<String>) {
        let name = declared.name(&self.joined).to_owned();
        let Some(file) = (self.definer)(&name).filter(|_| !aliased.contains(&name)) else { return };
        let is_meant = |entity: &Entity| entity.name(&file.program) == name && entity.is_definition(&file.program);
        let Some(defined) = file.program.entities().find(is_meant) else { return };
        let fits = match (declared, defined) {
            (Entity::Function(_), Entity::Function(_)) => true,
            (Entity::Global(new), Entity::Global(old)) => {
                self.ty(file, &file.program.globals[old].ty) == self.joined.globals[new].ty
            }
            _ => false,
        };
        if !fits {
            return;
        }
        // A weak body that is overridden is still the file's, though nothing calls it.
        if let Entity::Function(id) = declared
            && self.joined.functions[id].body.is_some()
        {
            let weak = Function { is_addressed: false, ..(*self.joined.functions[id]).clone() };
            self.joined.functions.push(weak.into());
            Arc::make_mut(&mut self.joined.functions[id]).name = format!("{}:{name}", file.name);
        }
        self.copy_later(file, defined, declared);
    }

    pub fn ty(&mut self, file: &'a File, ty: &Type) -> Type {
        match ty {
            Type::Void | Type::Number(_) | Type::Foreign(_) => ty.clone(),
            Type::Pointer(target) => Type::Pointer(self.ty(file, target).into()),
            Type::Array(element, length) => Type::Array(self.ty(file, element).into(), *length),
            Type::Function(result) => Type::Function(self.ty(file, result).into()),
            Type::Record(id) => Type::Record(self.record(file, *id)),
        }
    }

    fn record(&mut self, file: &'a File, id: RecordId) -> RecordId {
        if let Some(known) = self.records.get(&(file.name, id)) {
            return *known;
        }
        let (old, records) = (&file.program.layout.records[id], &mut Arc::make_mut(&mut self.joined.layout).records);
        let namesakes = self.records_by_tag.entry(old.tag().to_owned()).or_default();
        let same = namesakes.iter().copied().find(|candidate| is_same_record(&records[*candidate], old));
        let image = same.unwrap_or_else(|| records.push(Record { name: old.name.clone(), ..Record::default() }));
        if same.is_none() {
            namesakes.push(image);
        }
        self.records.insert((file.name, id), image);
        if records[image].size.is_none() && old.size.is_some() {
            // Its members may lead back to it, so it is complete before their types are looked up.
            records[image] = old.clone();
            let fields =
                old.fields.iter().map(|field| Field { ty: self.ty(file, &field.ty), ..field.clone() }).collect();
            Arc::make_mut(&mut self.joined.layout).records[image].fields = fields;
        }
        image
    }

    pub fn function(&mut self, file: &'a File, id: FunctionId) -> FunctionId {
        if let Some(Entity::Function(known)) = self.entities.get(&(file.name, Entity::Function(id))) {
            return *known;
        }
        let old = &file.program.functions[id];
        let symbol = match self.symbols.get(&old.name) {
            Some(Entity::Function(symbol)) => Some(*symbol),
            _ => None,
        };
        let definer = (self.definer)(&old.name);
        let is_defined = definer.is_some() || symbol.is_some_and(|symbol| self.joined.functions[symbol].body.is_some());
        let is_by_name = match old.body {
            _ if old.is_private => false,
            None => true,
            Some(_) if old.is_weak => is_defined,
            // Where several files define a symbol, each is taken to call its own.
            Some(_) => definer.is_some_and(|definer| definer.name == file.name),
        };
        let agrees = |symbol: &FunctionId| {
            let known = &self.joined.functions[*symbol];
            is_defined
                || (&known.provider, known.never_returns, known.is_pure)
                    == (&old.provider, old.never_returns, old.is_pure)
        };
        let image = match symbol.filter(|symbol| is_by_name && agrees(symbol)) {
            Some(symbol) => symbol,
            None => self.declare_function(file, id, is_by_name && symbol.is_none()),
        };
        if old.is_addressed {
            Arc::make_mut(&mut self.joined.functions[image]).is_addressed = true;
        }
        if !is_by_name && old.body.is_some() {
            self.copy_later(file, Entity::Function(id), Entity::Function(image));
        }
        self.entities.insert((file.name, Entity::Function(id)), Entity::Function(image));
        image
    }

    fn declare_function(&mut self, file: &'a File, id: FunctionId, is_symbol: bool) -> FunctionId {
        let old = &file.program.functions[id];
        let mut new = self.signature(file, old);
        // Assumptions tell the functions with a body by their names, so a namesake gets another.
        if !self.function_names.insert(old.name.clone()) && old.body.is_some() && !is_symbol {
            new.name = format!("{}:{}", file.name, old.name);
        }
        let image = self.joined.functions.push(new.into());
        if is_symbol {
            self.symbols.insert(old.name.clone(), Entity::Function(image));
            self.declarations.push_back(Entity::Function(image));
        }
        image
    }

    /// A function without its body.
    pub fn signature(&mut self, file: &'a File, old: &Function) -> Function {
        Function {
            name: old.name.clone(),
            line: old.line.in_file(file.name),
            result: self.ty(file, &old.result),
            parameters: old.parameters.as_ref().map(|all| all.iter().map(|ty| self.ty(file, ty)).collect()),
            body: None,
            provider: old.provider.clone(),
            obstacle: old.obstacle.clone(),
            ..*old
        }
    }

    pub fn global(&mut self, file: &'a File, id: GlobalId) -> GlobalId {
        if let Some(Entity::Global(known)) = self.entities.get(&(file.name, Entity::Global(id))) {
            return *known;
        }
        let old = &file.program.globals[id];
        let (ty, line) = (self.ty(file, &old.ty), old.line.in_file(file.name));
        let symbol = self.symbols.get(&old.name).copied().filter(|_| old.has_symbol());
        let globals = Arc::make_mut(&mut self.joined.globals);
        let mut new = Global { ty, line, initializer: None, is_file_scope: false, ..old.clone() };
        if old.linkage == Linkage::Public {
            new.linkage = Linkage::Elsewhere;
        }
        let image = match symbol {
            Some(Entity::Global(symbol)) if is_compatible(&globals[symbol].ty, &new.ty) => {
                let known = &mut globals[symbol];
                known.is_addressed |= old.is_addressed;
                known.is_assigned |= old.is_assigned;
                known.obstacle = known.obstacle.take().or(new.obstacle);
                symbol
            }
            Some(other) => {
                new.obstacle = Some(format!("`{}`, which two files give different types,", old.name));
                if let Entity::Global(symbol) = other {
                    globals[symbol].obstacle.clone_from(&new.obstacle);
                }
                globals.push(new)
            }
            None => globals.push(new),
        };
        if !old.has_symbol() {
            self.copy_later(file, Entity::Global(id), Entity::Global(image));
        } else if symbol.is_none() {
            self.symbols.insert(old.name.clone(), Entity::Global(image));
            self.declarations.push_back(Entity::Global(image));
        }
        self.entities.insert((file.name, Entity::Global(id)), Entity::Global(image));
        image
    }
}
