//! Objects and functions. All declarations of one thing, under any of its names, become one entry.

use clang_sys::*;

use super::attributes::Attributes;
use super::libclang::{CType, Cursor};
use super::types::length_id;
use super::{Definition, Reader, tokens};
use crate::c::line::Line;
use crate::c::tree::{Body, Declaration, Expression, Function, FunctionId, Home, Item, Kind, Object, ObjectId};
use crate::c::types::{Length, LengthId, Type};

impl<'u> Reader<'u> {
    /// The declarations outside all functions of what this one declares, and itself.
    fn declarations(&self, cursor: Cursor<'u>) -> Vec<Cursor<'u>> {
        let mut all = self.redeclarations.get(&cursor.canonical()).cloned().unwrap_or_default();
        all.extend((!all.contains(&cursor)).then_some(cursor));
        all
    }

    /// Notes under which name the linker finds a declaration.
    pub(super) fn link(&mut self, cursor: Cursor<'u>) {
        let attributes = Attributes::of(&self.declarations(cursor));
        if let Some(hook) = attributes.hook {
            let line = self.line(cursor);
            self.program.hooks.push((hook, line));
        }
        if let Some(symbol) = attributes.alias {
            self.aliased.insert(symbol);
        } else {
            let known = self.symbols.entry(attributes.symbol.unwrap_or_else(|| cursor.spelling())).or_insert(cursor);
            if defines(cursor) {
                *known = cursor;
            }
        }
    }

    /// The declarations of the thing that a name leads to once the program is linked, and their attributes.
    fn resolved(&self, cursor: Cursor<'u>) -> (Vec<Cursor<'u>>, Attributes) {
        let all = self.declarations(cursor);
        let mut attributes = Attributes::of(&all);
        if cursor.linkage() == CXLinkage_NoLinkage {
            return (all, attributes);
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

    pub(super) fn function(&mut self, cursor: Cursor<'u>) -> FunctionId {
        if let Some(known) = self.functions.get(&cursor.canonical()) {
            return *known;
        }
        let (all, attributes) = self.resolved(cursor);
        let (first, definition) = (all[0].canonical(), all[0].definition());
        let id = *self.functions.entry(first).or_insert(self.program.functions.len());
        self.functions.insert(cursor.canonical(), id);
        if id < self.program.functions.len() {
            return id;
        }
        // The compiler declares what it knows by itself, at the name's first use.
        let is_builtin = first.starts_with_name() && first.is_declared_extern();
        let is_system = all.iter().any(|declaration| declaration.is_in_system_header());
        let latest = definition.unwrap_or(all[all.len() - 1]);
        let is_shown = attributes.symbol.is_some() || attributes.is_placed || attributes.hook.is_some();
        let is_private =
            latest.linkage() == CXLinkage_Internal && !is_shown && !self.aliased.contains(&first.spelling());
        let function = Function {
            name: attributes.symbol.filter(|_| !is_system && definition.is_none()).unwrap_or_else(|| first.spelling()),
            line: self.line(latest),
            result: self.of(latest.c_type().canonical().inner()),
            body: None,
            is_library: is_builtin || is_system,
            is_builtin,
            is_undeclared: latest.first_token() == 0,
            never_returns: attributes.never_returns,
            is_pure: attributes.is_pure,
            is_weak: attributes.is_weak,
            is_private,
            is_in_system_header: latest.is_in_system_header(),
            obstacle: attributes.obstacle,
        };
        self.program.functions.push(function);
        self.pending.extend(definition.map(|definition| (definition, Definition::Function(id))));
        id
    }

    pub(super) fn body(&mut self, definition: Cursor<'u>) -> Option<Body> {
        let parameters = definition.arguments().into_iter().map(|parameter| self.declaration(parameter)).collect();
        let body = definition.children().into_iter().rfind(|child| child.kind() == CXCursor_CompoundStmt)?;
        Some(Body { parameters, statement: self.statement(body) })
    }

    pub(super) fn object(&mut self, cursor: Cursor<'u>) -> ObjectId {
        if let Some(known) = self.objects.get(&cursor.canonical()) {
            return *known;
        }
        let (all, attributes) = self.resolved(cursor);
        let id = *self.objects.entry(all[0].canonical()).or_insert(self.program.objects.len());
        self.objects.insert(cursor.canonical(), id);
        if id < self.program.objects.len() {
            return id;
        }
        let initialised = all.iter().copied().find(|declaration| declaration.initializer().is_some());
        let fullest = initialised.unwrap_or(all[all.len() - 1]);
        let is_shown =
            attributes.symbol.is_some() || attributes.is_placed || self.aliased.contains(&fullest.spelling());
        let home = match fullest.linkage() {
            _ if !fullest.has_static_storage() => Home::Stack,
            CXLinkage_NoLinkage | CXLinkage_Internal if !is_shown => Home::Private,
            _ if all.iter().any(|declaration| defines(*declaration)) => Home::Public,
            _ if all.iter().any(|declaration| declaration.is_in_system_header()) => Home::Library,
            _ => Home::Elsewhere,
        };
        let (written, of) = (fullest.c_type(), self.of(fullest.c_type()));
        let is_missing = attributes.is_weak && matches!(home, Home::Library | Home::Elsewhere);
        let object = Object {
            name: fullest.spelling(),
            of: if cursor.kind() == CXCursor_ParmDecl { of.decayed() } else { of },
            line: self.line(fullest),
            home,
            is_constant: home != Home::Stack && written.canonical().is_const() && !self.is_volatile(written),
            initializer: None,
            obstacle: attributes.obstacle.or(is_missing.then(|| "a weak variable".into())),
        };
        self.program.objects.push(object);
        // libclang does not show the qualifier of `int a[restrict]`.
        let may_restrict = |of: CType| of.kind() != CXType_Pointer || of.spelling().contains("restrict");
        let is_restricted = cursor.kind() == CXCursor_ParmDecl && may_restrict(written.canonical());
        self.program.restricted.extend(is_restricted.then_some(id));
        if fullest.linkage() != CXLinkage_NoLinkage {
            self.pending.extend(initialised.map(|definition| (definition, Definition::Object(id))));
        }
        id
    }

    /// A parameter, a `typedef`, or a variable of a function's own.
    pub(super) fn declaration(&mut self, cursor: Cursor<'u>) -> Declaration {
        if cursor.kind() == CXCursor_TypedefDecl {
            return Declaration { lengths: self.lengths(cursor, cursor.underlying_type()), object: None };
        }
        let (object, lengths) = (self.object(cursor), self.lengths(cursor, cursor.c_type()));
        self.initialise(object, cursor.initializer());
        Declaration { lengths, object: Some(object) }
    }

    /// libclang gives the lengths in a declarator as children, innermost first.
    fn lengths(&mut self, cursor: Cursor<'u>, mut of: CType<'u>) -> Vec<(LengthId, Expression)> {
        let mut arrays = Vec::new();
        while matches!(of.kind(), CXType_Pointer | CXType_IncompleteArray | CXType_ConstantArray | CXType_VariableArray)
        {
            arrays.extend(matches!(of.kind(), CXType_ConstantArray | CXType_VariableArray).then_some(of));
            of = of.inner();
        }
        let is_variable = |array: &CType| array.kind() == CXType_VariableArray;
        let Some(first) = arrays.iter().copied().find(is_variable) else { return Vec::new() };
        let mut lengths: Vec<Cursor> = cursor.children().into_iter().filter(|child| child.is_expression()).collect();
        lengths.truncate(lengths.len() - usize::from(cursor.initializer().is_some()));
        if lengths.len() < arrays.len() {
            let kind = Kind::Unsupported("this array of variable length".into(), self.operands(cursor));
            return vec![(length_id(first), Expression::new(kind, Type::INT, self.line(cursor)))];
        }
        let variable = arrays.into_iter().zip(lengths.into_iter().rev()).filter(|(array, _)| is_variable(array));
        let mut all: Vec<_> = variable.map(|(array, length)| (length_id(array), self.expression(length))).collect();
        all.reverse();
        all
    }

    /// An object without a declaration.
    pub(super) fn anonymous(&mut self, name: &str, of: Type, line: Line, home: Home) -> ObjectId {
        let object =
            Object { name: name.into(), of, line, home, is_constant: false, initializer: None, obstacle: None };
        self.program.objects.push(object);
        self.program.objects.len() - 1
    }

    /// Equal strings are one object, as compilers make them.
    pub(super) fn string(&mut self, literal: Cursor<'u>) -> Option<ObjectId> {
        let spelling = literal.spelling();
        if let Some(known) = self.strings.get(&spelling) {
            return Some(*known);
        }
        let Type::Array(element, _) = self.of(literal.c_type()) else { return None };
        let mut items = self.characters(literal, &element)?;
        let (of, line) = (Type::Array(element, Length::Fixed(items.len() as i64)), self.line(literal));
        let id = self.anonymous("string", of, line, Home::Private);
        items.pop();
        (self.program.objects[id].is_constant, self.program.objects[id].initializer) = (true, Some(items));
        self.strings.insert(spelling, id);
        Some(id)
    }

    /// The elements of a string with the zero at its end.
    pub(super) fn characters(&mut self, literal: Cursor<'u>, element: &Type) -> Option<Vec<Item>> {
        let (scalar, line) = (element.as_integer()?, self.line(literal));
        let units = tokens::string_units(&literal.spelling(), scalar.size)?.into_iter().chain([0]);
        let item = |(unit, position): (u32, i64)| {
            let value = Expression::new(Kind::Constant(scalar.interval().wrapped(unit.into())), element.clone(), line);
            Item { offset: position * scalar.size, of: element.clone(), value }
        };
        Some(units.zip(0..).map(item).collect())
    }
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
