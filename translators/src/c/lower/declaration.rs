//! Declarations: the types that they spell, and the storage that they make.

use std::rc::Rc;

use lang_c::ast::{
    ArraySize, Declaration, DeclarationSpecifier, Declarator, DeclaratorKind, DerivedDeclarator, EnumType,
    FunctionDefinition, Initializer, SpecifierQualifier, StorageClassSpecifier, StructDeclaration, StructKind,
    StructType, TypeName, TypeOf, TypeSpecifier,
};
use lang_c::span::Node;
use saddle_ir::Term;

use super::place::{Place, Pointer, Storage, Value};
use super::survey::declared_name;
use super::{Entity, Lowered, Lowering};
use crate::c::graph::{Action, MAIN, Origin};
use crate::c::types::{Class, Record, Type, as_i64};

/// What a new object holds.
#[derive(Clone, Copy, PartialEq)]
pub enum Contents {
    Zero,
    Arbitrary,
    /// Whatever another file puts there.
    External,
}

impl Lowering<'_> {
    pub(super) fn declaration(&mut self, declaration: &Declaration) -> Lowered<()> {
        let base = self.specified(&declaration.specifiers)?;
        let has = |class| {
            let mut specifiers = declaration.specifiers.iter();
            specifiers.any(|s| matches!(&s.node, DeclarationSpecifier::StorageClass(own) if own.node == class))
        };
        for item in &declaration.declarators {
            self.offset = item.span.start;
            let name = declared_name(&item.node.declarator.node);
            let of = self.declared(base.clone(), Some(&item.node.declarator))?;
            let initializer = item.node.initializer.as_ref().map(|initializer| &initializer.node);
            if has(StorageClassSpecifier::Typedef) {
                self.innermost().insert(name.to_owned(), Entity::Type(of));
            } else if let Type::Function(result) = of {
                self.bind_function(name, &result);
            } else if self.frame.scopes.is_empty() || has(StorageClassSpecifier::Extern) {
                let defines = initializer.is_some() || !has(StorageClassSpecifier::Extern);
                self.in_prologue(|this| this.global(name, of, initializer, defines))?;
            } else if has(StorageClassSpecifier::Static) {
                self.static_local(name, of, initializer)?;
            } else {
                let of = self.completed(of, initializer)?;
                let place = self.automatic(name, of.clone(), initializer.is_some() && of.is_aggregate())?;
                self.innermost().insert(name.to_owned(), Entity::Object(place.clone()));
                initializer.map_or(Ok(()), |initializer| self.initialise(&place, initializer))?;
            }
        }
        Ok(())
    }

    pub(super) fn declare_function(&mut self, definition: &FunctionDefinition) -> Lowered<()> {
        let base = self.specified(&definition.specifiers)?;
        let Type::Function(result) = self.declared(base, Some(&definition.declarator))? else {
            return self.malformed("only a function has a body");
        };
        self.bind_function(declared_name(&definition.declarator.node), &result);
        Ok(())
    }

    fn bind_function(&mut self, name: &str, result: &Type) {
        let from_header = self.text.is_from_header(self.offset);
        self.innermost().insert(name.to_owned(), Entity::Function { result: result.clone(), from_header });
    }

    /// All declarations of a global share its storage. The last one up to its initialiser says what it holds.
    fn global(&mut self, name: &str, of: Type, initializer: Option<&Initializer>, defines: bool) -> Lowered<()> {
        let known = if let Some(Entity::Object(place)) = self.globals.get(name) { Some(place.clone()) } else { None };
        let place = match known {
            Some(place) if !defines || self.initialised.contains(name) => place,
            _ => {
                let of = self.completed(of, initializer)?;
                let mut place = self.lasting(name, of)?;
                match (&mut place.storage, known.map(|known| known.storage)) {
                    (Storage::Memory(new), Some(Storage::Memory(old))) => new.block = old.block,
                    (Storage::Variables(new), Some(Storage::Variables(old))) if new.len() == old.len() => *new = old,
                    (_, None) => {}
                    _ => return self.malformed(format!("`{name}` was declared with another type")),
                }
                self.fill(name, &place, if defines { Contents::Zero } else { Contents::External })?;
                self.globals.insert(name.to_owned(), Entity::Object(place.clone()));
                place
            }
        };
        self.innermost().insert(name.to_owned(), Entity::Object(place.clone()));
        let Some(initializer) = initializer else { return Ok(()) };
        self.initialised.insert(name.to_owned());
        self.initialise(&place, initializer)
    }

    fn static_local(&mut self, name: &str, of: Type, initializer: Option<&Initializer>) -> Lowered<()> {
        if let Some(place) = self.statics.get(&self.offset).cloned() {
            self.innermost().insert(name.to_owned(), Entity::Object(place));
            return Ok(());
        }
        self.in_prologue(|this| {
            let of = this.completed(of, initializer)?;
            let place = this.lasting(name, of)?;
            this.fill(name, &place, Contents::Zero)?;
            this.statics.insert(this.offset, place.clone());
            this.innermost().insert(name.to_owned(), Entity::Object(place.clone()));
            initializer.map_or(Ok(()), |initializer| this.initialise(&place, initializer))
        })
    }

    /// Storage for the whole run.
    pub(super) fn lasting(&mut self, name: &str, of: Type) -> Lowered<Place> {
        if !of.is_aggregate() && !self.survey.addressed.contains(name) {
            let variables = self.variables(name, &of)?;
            self.graph.shared.extend(&variables);
            return Ok(Place { of, storage: Storage::Variables(variables) });
        }
        let size = self.layout.size(&of).unwrap_or_else(|| self.inexact(|size| size.at_least(0)));
        self.graph.shared.extend(size.free_variables());
        Ok(Pointer::start(Term::int(self.site(name, Some(&of)) as i64), size).place(of))
    }

    /// Storage for one pass through a scope.
    pub(super) fn automatic(&mut self, name: &str, of: Type, zeroed: bool) -> Lowered<Place> {
        let addressed = self.active.last().and_then(|function| self.survey.addressed_in.get(function.as_str()));
        // A compound literal has no name, but its address may be taken.
        let place = if of.is_aggregate() || zeroed || addressed.is_some_and(|names| names.contains(name)) {
            let size = self.size_of(&of)?;
            if self.graph.blocks[self.current].procedure != MAIN {
                return Ok(self.allocate(name, size, zeroed).place(of));
            }
            Pointer::start(Term::int(self.site(name, Some(&of)) as i64), size).place(of)
        } else {
            Place { storage: Storage::Variables(self.variables(name, &of)?), of }
        };
        self.fill(name, &place, if zeroed { Contents::Zero } else { Contents::Arbitrary })?;
        Ok(place)
    }

    /// A block of which several may exist at once.
    pub(super) fn allocate(&mut self, name: &str, size: Term, zeroed: bool) -> Pointer {
        let (site, block, size) = (self.site(name, None), self.variable("block"), self.saved(size));
        self.emit(Action::Allocate { site, block: Some(block), size, zeroed, line: self.line() });
        Pointer::start(block.term(), size)
    }

    pub(super) fn fill(&mut self, name: &str, place: &Place, contents: Contents) -> Lowered<()> {
        let value = match (&place.storage, contents) {
            (Storage::Memory(Pointer { block, size, .. }), _) => {
                let (site, zeroed) = (as_i64(*block).unwrap_or(0) as usize, contents == Contents::Zero);
                self.emit(Action::Allocate { site, block: None, size: *size, zeroed, line: self.line() });
                if contents == Contents::External {
                    self.emit(Action::Clobber(*block));
                }
                return Ok(());
            }
            (Storage::Variables(all), Contents::Zero) => {
                Value { of: place.of.clone(), parts: vec![Term::int(0); all.len()] }
            }
            (_, Contents::External)
                if matches!(place.of, Type::Pointer(_)) || self.text.is_from_header(self.offset) =>
            {
                self.arbitrary(name, &place.of, &Origin::Inexact)?
            }
            _ => self.arbitrary(name, &place.of, &Origin::Uninitialised)?,
        };
        self.write(place, value).map(drop)
    }

    pub(super) fn specified(&mut self, specifiers: &[Node<DeclarationSpecifier>]) -> Lowered<Type> {
        let types = specifiers.iter().filter_map(|specifier| match &specifier.node {
            DeclarationSpecifier::TypeSpecifier(specifier) => Some(&specifier.node),
            _ => None,
        });
        self.base_type(&types.collect::<Vec<_>>())
    }

    fn qualified(&mut self, specifiers: &[Node<SpecifierQualifier>]) -> Lowered<Type> {
        let types = specifiers.iter().filter_map(|specifier| match &specifier.node {
            SpecifierQualifier::TypeSpecifier(specifier) => Some(&specifier.node),
            _ => None,
        });
        self.base_type(&types.collect::<Vec<_>>())
    }

    pub(super) fn named_type(&mut self, name: &TypeName) -> Lowered<Type> {
        let base = self.qualified(&name.specifiers)?;
        self.declared(base, name.declarator.as_ref())
    }

    fn base_type(&mut self, specifiers: &[&TypeSpecifier]) -> Lowered<Type> {
        let longs = specifiers.iter().filter(|specifier| ***specifier == TypeSpecifier::Long).count();
        let (mut class, mut size) = (Class::Signed, [4, self.layout.word, 8][longs.min(2)]);
        for specifier in specifiers {
            match specifier {
                TypeSpecifier::Int | TypeSpecifier::Long | TypeSpecifier::Signed => {}
                TypeSpecifier::Char => size = 1,
                TypeSpecifier::Short => size = 2,
                TypeSpecifier::Unsigned => class = Class::Unsigned,
                TypeSpecifier::Void => return Ok(Type::Void),
                TypeSpecifier::Bool => return Ok(Type::BOOL),
                TypeSpecifier::Float => return Ok(Type::number(Class::Float, 4)),
                TypeSpecifier::Double if longs == 0 => return Ok(Type::DOUBLE),
                TypeSpecifier::Double | TypeSpecifier::Complex | TypeSpecifier::TS18661Float(_) => {
                    return Ok(Type::number(Class::Float, 16));
                }
                TypeSpecifier::Atomic(name) => return self.named_type(&name.node),
                TypeSpecifier::Struct(record) => return self.record(&record.node),
                TypeSpecifier::Enum(enumeration) => self.enumerate(&enumeration.node)?,
                TypeSpecifier::TypedefName(name) => {
                    // The parser knows one type of its own, `__builtin_va_list`.
                    let known = self.look_up(&name.node.name);
                    return Ok(if let Some(Entity::Type(of)) = known { of.clone() } else { Type::Void.pointer() });
                }
                TypeSpecifier::TypeOf(of) => {
                    return match &of.node {
                        TypeOf::Expression(expression) => self.type_of(expression),
                        TypeOf::Type(name) => self.named_type(&name.node),
                    };
                }
            }
        }
        Ok(Type::number(class, size))
    }

    fn enumerate(&mut self, enumeration: &EnumType) -> Lowered<()> {
        let mut next = Term::int(0);
        for enumerator in &enumeration.enumerators {
            let value = enumerator.node.expression.as_ref().map_or(Ok(next), |given| self.constant(given))?;
            self.innermost().insert(enumerator.node.identifier.node.name.clone(), Entity::Constant(value));
            next = value + 1;
        }
        Ok(())
    }

    fn record(&mut self, record: &StructType) -> Lowered<Type> {
        let tag = record.identifier.as_ref().map(|tag| format!("struct {}", tag.node.name));
        let known = match &tag {
            Some(tag) if record.declarations.is_some() => self.innermost().get(tag).cloned(),
            Some(tag) => self.look_up(tag).cloned(),
            None => None,
        };
        let id = if let Some(Entity::Type(Type::Record(id))) = known { id } else { self.layout.records.len() };
        if id == self.layout.records.len() {
            self.layout.records.push(Record { is_union: record.kind.node == StructKind::Union, ..Record::default() });
            self.innermost().extend(tag.map(|tag| (tag, Entity::Type(Type::Record(id)))));
        }
        let Some(declarations) = &record.declarations else { return Ok(Type::Record(id)) };
        if self.layout.records[id].size.is_some() {
            return self.malformed("this type is defined twice");
        }
        let mut members = Vec::new();
        for declaration in declarations {
            let StructDeclaration::Field(field) = &declaration.node else { continue };
            let base = self.qualified(&field.node.specifiers)?;
            if self.options.data_model.is_some() && field.node.declarators.iter().any(|d| d.node.bit_width.is_some()) {
                return self.unsupported("a bit-field under a data model");
            }
            if field.node.declarators.is_empty() && base.is_aggregate() {
                members.push((String::new(), base.clone()));
            }
            for declarator in field.node.declarators.iter().filter_map(|member| member.node.declarator.as_ref()) {
                let of = self.declared(base.clone(), Some(declarator))?;
                members.push((declared_name(&declarator.node).to_owned(), of));
            }
        }
        match self.layout.complete(id, members) {
            Some(()) => Ok(Type::Record(id)),
            None => self.unsupported("a member without a fixed size"),
        }
    }

    /// The type that a declarator makes of its base. Stars bind more loosely than brackets and parentheses.
    pub(super) fn declared(&mut self, mut of: Type, declarator: Option<&Node<Declarator>>) -> Lowered<Type> {
        let Some(Node { node: declarator, .. }) = declarator else { return Ok(of) };
        let is_star = |derived: &&Node<DerivedDeclarator>| matches!(derived.node, DerivedDeclarator::Pointer(_));
        let (stars, suffixes): (Vec<_>, Vec<_>) = declarator.derived.iter().partition(is_star);
        for derived in stars.into_iter().chain(suffixes.into_iter().rev()) {
            of = match &derived.node {
                DerivedDeclarator::Pointer(_) | DerivedDeclarator::Block(_) => of.pointer(),
                DerivedDeclarator::Function(_) | DerivedDeclarator::KRFunction(_) => Type::Function(Rc::new(of)),
                DerivedDeclarator::Array(array) => match &array.node.size {
                    ArraySize::Unknown | ArraySize::VariableUnknown => Type::Array(Rc::new(of), None),
                    ArraySize::VariableExpression(length) | ArraySize::StaticExpression(length) => {
                        let length = self.integer(length)?;
                        Type::Array(Rc::new(of), Some(self.saved(length)))
                    }
                },
            };
        }
        match &declarator.kind.node {
            DeclaratorKind::Declarator(inner) => self.declared(of, Some(inner)),
            _ => Ok(of),
        }
    }
}
