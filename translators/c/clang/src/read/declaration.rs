//! Reads the declarations of variables and functions, and makes the objects of strings and compound literals.
//!
//! All declarations of one thing become one entry of the tree, even where an alias or an assembler name gives it
//! several names.

use clang_sys::*;

use super::attributes::Attributes;
use super::libclang::{CType, Cursor};
use super::{Definition, Reader, tokens};
use crate::library::{Declarers, provider};
use crate::tree::{Body, Declaration, Expression, Item, Kind, Object};
use saddle_c_program::{Function, FunctionId, Global, Length, LengthId, Line, Linkage, Local, Provider, Type};

fn has_attribute(declarations: &[Cursor], wanted: &str) -> bool {
    let mut texts = declarations.iter().map(|declaration| declaration.printed_briefly());
    texts.any(|text| tokens::attributes(&text).into_iter().any(|(name, _)| name == wanted))
}

impl<'u> Reader<'u> {
    /// The declarations outside all functions of what this one declares, and itself.
    fn declarations(&self, cursor: Cursor<'u>) -> Vec<Cursor<'u>> {
        let mut all = self.redeclarations.get(&cursor.canonical()).cloned().unwrap_or_default();
        if !all.contains(&cursor) {
            all.push(cursor);
        }
        all
    }

    /// Notes under which name the linker finds a declaration.
    pub(super) fn link(&mut self, cursor: Cursor<'u>) {
        let attributes = Attributes::of(&self.declarations(cursor));
        if let Some(hook) = attributes.hook.clone() {
            let line = self.line(cursor);
            self.unit.hooks.push((hook, line));
        }
        self.note_second_name(cursor, &attributes);
        if let Some(symbol) = attributes.alias {
            self.aliased.insert(symbol);
        } else {
            let known = self.symbols.entry(attributes.symbol.unwrap_or_else(|| cursor.spelling())).or_insert(cursor);
            if defines(cursor) {
                *known = cursor;
            }
        }
    }

    /// Records both names, if the user's code gives a declaration an alias or an assembler name.
    fn note_second_name(&mut self, cursor: Cursor<'u>, attributes: &Attributes) {
        if let Some(symbol) = attributes.alias.as_ref().or(attributes.symbol.as_ref())
            && self.declarations(cursor).iter().all(|declaration| !declaration.is_in_system_header())
        {
            self.unit.aliased_symbols.extend([symbol.clone(), cursor.spelling()]);
        }
    }

    /// The declarations of the thing that a name leads to once the program is linked, and their attributes.
    fn resolved(&mut self, cursor: Cursor<'u>) -> (Vec<Cursor<'u>>, Attributes) {
        let all = self.declarations(cursor);
        let mut attributes = Attributes::of(&all);
        if cursor.linkage() == CXLinkage_NoLinkage {
            return (all, attributes);
        }
        self.note_second_name(cursor, &attributes);
        attributes.is_weak |= self.pragmas.weak.contains(&cursor.spelling());
        if self.pragmas.aliases.contains(&cursor.spelling()) {
            attributes.obstacle = Some(format!("`{}`, which a pragma makes a second name,", cursor.spelling()));
        }

        let symbol = attributes.alias.clone().or(attributes.symbol.clone()).unwrap_or_else(|| cursor.spelling());
        match self.symbols.get(&symbol).filter(|other| other.canonical() != cursor.canonical()) {
            Some(other) if other.kind() == cursor.kind() && is_alike(*other, cursor) => {
                let all = self.declarations(*other);
                let attributes = Attributes::of(&all);
                return (all, attributes);
            }
            Some(_) => attributes.obstacle = Some(format!("a second name for `{symbol}` with another type")),
            None if attributes.alias.is_some() => attributes.obstacle = Some(format!("a second name for `{symbol}`")),
            None => {}
        }
        (all, attributes)
    }

    /// The entry of a function, which is made at its first mention. Its body is read later.
    pub(super) fn function(&mut self, cursor: Cursor<'u>) -> FunctionId {
        if let Some(known) = self.functions.get(&cursor.canonical()) {
            return *known;
        }
        let (all, attributes) = self.resolved(cursor);
        let first = all[0].canonical();
        let id = *self.functions.entry(first).or_insert(self.unit.functions.next_idx());
        self.functions.insert(cursor.canonical(), id);
        if id < self.unit.functions.next_idx() {
            return id;
        }
        self.add_function(&all, attributes)
    }

    /// Makes the entry of a function from all its declarations.
    fn add_function(&mut self, all: &[Cursor<'u>], attributes: Attributes) -> FunctionId {
        let id = self.unit.functions.next_idx();
        let first = all[0].canonical();
        let definition = all[0].definition();
        // The compiler declares what it knows by itself, at the name's first use.
        let is_builtin = first.starts_with_name() && first.is_declared_extern();
        let is_system = all.iter().any(|declaration| declaration.is_in_system_header());
        let latest = definition.unwrap_or(all[all.len() - 1]);
        let is_found_by_linker = attributes.symbol.is_some() || attributes.is_placed || attributes.hook.is_some();
        let is_private =
            latest.linkage() == CXLinkage_Internal && !is_found_by_linker && !self.aliased.contains(&first.spelling());

        let signature = latest.c_type().canonical();
        let parameters = match definition {
            Some(definition) => Some(definition.arguments().iter().map(|parameter| parameter.c_type()).collect()),
            None => signature.parameters(),
        };
        let name = match attributes.symbol {
            Some(symbol) if !is_system && definition.is_none() => symbol,
            _ => first.spelling(),
        };
        let mut function = Function {
            parameters: parameters.map(|types| types.into_iter().map(|ty| self.type_of(ty).decayed()).collect()),
            is_undeclared: latest.first_token() == 0,
            never_returns: attributes.never_returns,
            is_pure: attributes.is_pure,
            is_weak: attributes.is_weak,
            is_private,
            // The loader calls a constructor through a pointer.
            is_addressed: attributes.hook.is_some(),
            is_in_system_header: latest.is_in_system_header(),
            obstacle: attributes.obstacle,
            ..Function::new(&name, &self.type_of(signature.inner()), self.line(latest))
        };

        let is_hosted = !self.options.compiler_flags.iter().any(|flag| flag == "-ffreestanding");
        let declarers = Declarers { system_header: is_system, compiler: is_builtin, is_hosted };
        let (provider, added) = provider(&function, declarers, &self.unit.layout);
        // The library's headers wrap some of its functions, to check or to inline them.
        let is_wrapper = function.is_in_system_header && matches!(provider, Provider::Library { .. });
        match definition {
            Some(definition) if !is_wrapper => self.pending.push((definition, Definition::Function(id))),
            _ => function.provider = provider,
        }

        function.is_inline_only =
            definition.is_some() && !function.is_in_system_header && self.is_inline_only(latest, all);
        function.is_always_inline = function.is_inline_only && has_attribute(all, "always_inline");
        if is_wrapper {
            function.obstacle = None;
        }
        if !added.is_empty() && function.model().is_some() {
            self.unit.fortified.insert(id, added);
        }
        self.unit.functions.push(function)
    }

    /// Whether a definition gives the linker no symbol. In C99 that takes `inline` on every declaration and `extern` on
    /// none. In GNU C89 it takes `extern inline`.
    fn is_inline_only(&self, definition: Cursor<'u>, all: &[Cursor<'u>]) -> bool {
        if !definition.is_inline() || definition.linkage() != CXLinkage_External {
            return false;
        }
        let selects_gnu89 = |flag: &String| {
            flag == "-fgnu89-inline"
                || flag == "-ansi"
                || (flag.starts_with("-std=") && (flag.ends_with("89") || flag.ends_with("90")))
        };
        if definition.is_declared_extern() {
            return has_attribute(all, "gnu_inline") || self.options.compiler_flags.iter().any(selects_gnu89);
        }
        let says_inline_alone = |declaration: &Cursor| {
            let is_inline = tokens::tokens(&declaration.printed_briefly()).any(|(_, token)| token == "inline");
            is_inline && !declaration.is_declared_extern()
        };
        !has_attribute(all, "gnu_inline") && all.iter().all(says_inline_alone)
    }

    pub(super) fn body(&mut self, definition: Cursor<'u>) -> Option<Body> {
        let parameters = definition.arguments().into_iter().map(|parameter| self.declaration(parameter)).collect();
        let body = definition.children().into_iter().rfind(|child| child.kind() == CXCursor_CompoundStmt)?;
        Some(Body { parameters, statement: self.statement(body) })
    }

    /// The entry of a variable or a parameter, which is made at its first mention.
    pub(super) fn object(&mut self, cursor: Cursor<'u>) -> Object {
        if let Some(known) = self.objects.get(&cursor.canonical()) {
            return *known;
        }
        let (all, attributes) = self.resolved(cursor);
        if let Some(known) = self.objects.get(&all[0].canonical()).copied() {
            self.objects.insert(cursor.canonical(), known);
            return known;
        }

        let initialised = all.iter().copied().find(|declaration| declaration.initializer().is_some());
        let fullest = initialised.unwrap_or(all[all.len() - 1]);
        let object = if fullest.has_static_storage() {
            self.global(fullest, &all, attributes)
        } else {
            self.automatic(fullest, attributes)
        };
        self.objects.extend([(all[0].canonical(), object), (cursor.canonical(), object)]);
        if fullest.linkage() != CXLinkage_NoLinkage
            && let Some(definition) = initialised
        {
            self.pending.push((definition, Definition::Object(object)));
        }
        object
    }

    /// Adds a variable with static storage. `fullest` is its declaration with an initialiser, or else its last.
    fn global(&mut self, fullest: Cursor<'u>, all: &[Cursor<'u>], attributes: Attributes) -> Object {
        let is_found_by_linker =
            attributes.symbol.is_some() || attributes.is_placed || self.aliased.contains(&fullest.spelling());
        let linkage = match fullest.linkage() {
            CXLinkage_NoLinkage | CXLinkage_Internal if !is_found_by_linker => Linkage::Private,
            _ if all.iter().any(|declaration| defines(*declaration)) => Linkage::Public,
            _ if all.iter().any(|declaration| declaration.is_in_system_header()) => Linkage::Library,
            _ => Linkage::Elsewhere,
        };
        let is_missing = attributes.is_weak && matches!(linkage, Linkage::Library | Linkage::Elsewhere);
        let is_redefined = linkage == Linkage::Public
            && all.iter().any(|declaration| declaration.is_in_system_header() && !defines(*declaration));
        let obstacle = match attributes.obstacle {
            Some(obstacle) => Some(obstacle),
            None if is_missing => Some("a weak variable".into()),
            None if is_redefined => Some("a variable of the library that the file defines".into()),
            None => None,
        };

        let written = fullest.c_type();
        let is_constant = written.canonical().is_const() && !self.is_volatile(written);
        // Under `-fcommon`, another file may give it its value.
        let is_tentative =
            linkage == Linkage::Public && all.iter().all(|declaration| declaration.initializer().is_none());
        let global = Global {
            linkage,
            is_constant,
            is_weak: attributes.is_weak || (is_constant && is_tentative),
            obstacle,
            ..Global::new(&fullest.spelling(), &self.type_of(written), self.line(fullest))
        };
        Object::Global(self.unit.globals.push(global))
    }

    /// Adds a parameter, or a local that is not static.
    fn automatic(&mut self, cursor: Cursor<'u>, mut attributes: Attributes) -> Object {
        let written = cursor.c_type().canonical();
        let is_parameter = cursor.kind() == CXCursor_ParmDecl;
        let ty = self.type_of(written);
        let line = self.line(cursor);
        let mut local = Local::new(&cursor.spelling(), &if is_parameter { ty.decayed() } else { ty }, line);
        // libclang does not show the qualifier of `int a[restrict]`.
        local.is_restricted =
            is_parameter && (written.kind() != CXType_Pointer || written.spelling().contains("restrict"));
        let object = self.add_local(local);

        if let Some(name) = attributes.cleanup {
            let is_meant = |first: &&Cursor| first.kind() == CXCursor_FunctionDecl && first.spelling() == name;
            match self.redeclarations.keys().find(is_meant).copied() {
                Some(declaration) => {
                    let function = self.function(declaration);
                    self.unit.cleanups.insert(object, function);
                }
                None => attributes.obstacle = Some("the attribute `cleanup`".into()),
            }
        }
        if let Some(obstacle) = attributes.obstacle {
            self.unit.obstacles.insert(object, obstacle);
        }
        object
    }

    fn add_local(&mut self, local: Local) -> Object {
        self.unit.locals.push(local);
        Object::Local(self.unit.locals.len() - 1)
    }

    /// Reads a parameter, or a `typedef` or a variable inside a function.
    pub(super) fn declaration(&mut self, cursor: Cursor<'u>) -> Declaration {
        if cursor.kind() == CXCursor_TypedefDecl {
            return Declaration { lengths: self.lengths(cursor, cursor.underlying_type()), object: None };
        }
        let object = self.object(cursor);
        let lengths = self.lengths(cursor, cursor.c_type());
        self.initialise(object, cursor.initializer());
        Declaration { lengths, object: Some(object) }
    }

    /// The expressions for the variable lengths in a declarator, such as `n` and `m` in `int a[n][4][m]`.
    fn lengths(&mut self, cursor: Cursor<'u>, mut ty: CType<'u>) -> Vec<(LengthId, Expression)> {
        // These are the arrays whose length the declarator writes, outermost first.
        let mut arrays = Vec::new();
        while matches!(ty.kind(), CXType_Pointer | CXType_IncompleteArray | CXType_ConstantArray | CXType_VariableArray)
        {
            if matches!(ty.kind(), CXType_ConstantArray | CXType_VariableArray) {
                arrays.push(ty);
            }
            ty = ty.inner();
        }

        // libclang gives their lengths as children, innermost first, and then the initialiser.
        let mut lengths: Vec<Cursor> = cursor.children().into_iter().filter(|child| child.is_expression()).collect();
        if cursor.initializer().is_some() {
            lengths.pop();
        }

        // A further child is the operand of `typeof`, which is evaluated if its type has a variable length.
        let is_variable = |array: &CType| array.kind() == CXType_VariableArray;
        let in_typeof = if lengths.len() > arrays.len() { variable_array_in(ty) } else { None };
        let Some(first) = in_typeof.or(arrays.iter().copied().find(is_variable)) else { return Vec::new() };
        if lengths.len() < arrays.len() || in_typeof.is_some() {
            let kind = Kind::Unsupported("this array of variable length".into(), self.operands(cursor));
            return vec![(self.length_id(first), Expression::new(kind, Type::INT, self.line(cursor)))];
        }

        let mut variable_lengths = Vec::new();
        for (array, length) in arrays.into_iter().zip(lengths.into_iter().rev()) {
            if is_variable(&array) {
                variable_lengths.push((self.length_id(array), self.expression(length)));
            }
        }
        variable_lengths.reverse();
        variable_lengths
    }

    /// The object of a compound literal.
    pub(super) fn literal(&mut self, ty: &Type, line: Line) -> Object {
        match self.enclosing.cursor.kind() {
            CXCursor_FunctionDecl => self.add_local(Local::new("literal", ty, line)),
            _ => Object::Global(self.unit.globals.push(Global::new("literal", ty, line))),
        }
    }

    /// The object of a string literal. Equal strings are one object, as compilers make them.
    pub(super) fn string(&mut self, literal: Cursor<'u>) -> Option<Object> {
        let spelling = literal.spelling();
        if let Some(known) = self.strings.get(&spelling) {
            return Some(*known);
        }
        let Type::Array(element, _) = self.type_of(literal.c_type()) else { return None };
        let mut items = self.characters(literal, &element)?;
        let ty = Type::Array(element, Length::Fixed(items.len() as i64));
        let line = self.line(literal);
        let object =
            Object::Global(self.unit.globals.push(Global { is_constant: true, ..Global::new("string", &ty, line) }));
        // The zero at the end needs no item.
        items.pop();
        self.unit.initializers.insert(object, items);
        self.strings.insert(spelling, object);
        Some(object)
    }

    /// The elements of a string with the zero at its end.
    pub(super) fn characters(&mut self, literal: Cursor<'u>, element: &Type) -> Option<Vec<Item>> {
        let scalar = element.as_integer()?;
        let line = self.line(literal);
        let units = tokens::string_units(&literal.spelling(), scalar.size)?.into_iter().chain([0]);
        let item = |(unit, position): (u32, i64)| {
            let value = Expression::new(Kind::Constant(scalar.interval().wrapped(unit.into())), element.clone(), line);
            Item { offset: position * scalar.size, value }
        };
        Some(units.zip(0..).map(item).collect())
    }
}

/// The outermost array of variable length that a type is, or leads to through pointers and arrays.
fn variable_array_in(ty: CType<'_>) -> Option<CType<'_>> {
    let mut layer = ty.canonical();
    while matches!(layer.kind(), CXType_Pointer | CXType_IncompleteArray | CXType_ConstantArray) {
        layer = layer.inner().canonical();
    }
    if layer.kind() == CXType_VariableArray { Some(layer) } else { None }
}

fn defines(declaration: Cursor) -> bool {
    match declaration.kind() {
        CXCursor_FunctionDecl => declaration.definition().is_some(),
        _ => !declaration.is_declared_extern() || declaration.initializer().is_some(),
    }
}

/// Whether two names of one thing can share its entry. A call converts its arguments and result by itself.
fn is_alike(first: Cursor, second: Cursor) -> bool {
    first.kind() == CXCursor_FunctionDecl || first.c_type().canonical().key() == second.c_type().canonical().key()
}
