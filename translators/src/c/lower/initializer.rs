//! Initialisers. An aggregate that has one starts out as zeros.

use lang_c::ast::{Designator, Expression, Initializer, InitializerListItem};
use lang_c::span::Node;
use saddle_ir::Term;

use super::literal::string_bytes;
use super::place::{Place, Pointer, Storage, Value};
use super::{Lowered, Lowering};
use crate::c::types::{Type, as_i64};

type Items<'a> = &'a [Node<InitializerListItem>];

impl Lowering<'_> {
    /// The type with the length that the initialiser gives to an array without one.
    pub(super) fn completed(&mut self, of: Type, initializer: Option<&Initializer>) -> Lowered<Type> {
        let (Type::Array(element, None), Some(initializer)) = (&of, initializer) else { return Ok(of) };
        let trial = Pointer::start(Term::int(0), Term::int(0)).place(of.clone());
        let length = self.unevaluated(|this| this.initialise_members(&trial, initializer))?;
        Ok(Type::Array(element.clone(), Some(Term::int(length))))
    }

    pub(super) fn initialise(&mut self, place: &Place, initializer: &Initializer) -> Lowered<()> {
        self.initialise_members(place, initializer).map(drop)
    }

    /// Returns the number of members up to the last one that is given.
    fn initialise_members(&mut self, place: &Place, initializer: &Initializer) -> Lowered<i64> {
        if let Some(mut bytes) = self.characters(place, initializer)? {
            bytes.push(0);
            return self.write_bytes(place, &bytes).map(|()| bytes.len() as i64);
        }
        match initializer {
            Initializer::Expression(expression) => {
                let value = self.value(expression)?;
                self.write(place, value).map(|_| 1)
            }
            Initializer::List(items) if place.of.is_aggregate() => self.members(place, &mut items.as_slice(), true),
            Initializer::List(items) => match items.first() {
                Some(item) => self.initialise_members(place, &item.node.initializer.node),
                None => self.write(place, Value::new(Type::INT, Term::int(0))).map(|_| 1),
            },
        }
    }

    /// The bytes of a string that initialises an array of characters.
    fn characters(&self, place: &Place, initializer: &Initializer) -> Lowered<Option<Vec<u8>>> {
        match (&place.of, initializer) {
            (Type::Array(element, _), _) if !matches!(**element, Type::Number(_)) => Ok(None),
            (Type::Array(..), Initializer::List(items)) if items.len() == 1 => {
                self.characters(place, &items[0].node.initializer.node)
            }
            (Type::Array(..), Initializer::Expression(expression)) => match &expression.node {
                Expression::StringLiteral(pieces) => {
                    string_bytes(&pieces.node).map_or_else(|| self.unsupported("a wide string"), |b| Ok(Some(b)))
                }
                _ => Ok(None),
            },
            _ => Ok(None),
        }
    }

    pub(super) fn write_bytes(&mut self, array: &Place, bytes: &[u8]) -> Lowered<()> {
        for (byte, position) in bytes.iter().zip(0..) {
            let Some(cell) = self.nth_member(array, position)? else { break };
            let code = if cell.of == Type::CHAR { i64::from(*byte as i8) } else { i64::from(*byte) };
            self.write(&cell, Value::new(cell.of.clone(), Term::int(code)))?;
        }
        Ok(())
    }

    /// Takes items for the members of an aggregate. Without braces of its own, it takes only as many as it needs.
    fn members(&mut self, place: &Place, items: &mut Items, braced: bool) -> Lowered<i64> {
        let (mut position, mut length) = (0, 0);
        let is_union = matches!(place.of, Type::Record(id) if self.layout.records[id].is_union);
        while let Some(Node { node: item, .. }) = items.first() {
            match item.designation.as_slice() {
                [] if is_union && position > 0 => break,
                [] => {}
                _ if !braced && position > 0 => break,
                _ if !braced => {}
                [designator] => position = self.designated(place, &designator.node)?,
                _ => return self.unsupported("a nested designator"),
            }
            let Some(member) = self.nth_member(place, position)? else { break };
            let is_whole = match &item.initializer.node {
                Initializer::Expression(expression) if member.of.is_aggregate() => {
                    self.characters(&member, &item.initializer.node)?.is_some()
                        || (matches!(member.of, Type::Record(_)) && self.type_of(expression)? == member.of)
                }
                _ => true,
            };
            if is_whole {
                self.initialise(&member, &item.initializer.node)?;
                *items = &items[1..];
            } else if self.members(&member, items, false)? == 0 {
                return self.unsupported("an initialiser of an empty member");
            }
            position += 1;
            length = length.max(position);
        }
        if braced && items.iter().any(|item| !item.node.designation.is_empty()) {
            return self.malformed("this initialiser does not fit its type");
        }
        Ok(length)
    }

    fn designated(&mut self, place: &Place, designator: &Designator) -> Lowered<i64> {
        let position = match (designator, &place.of) {
            (Designator::Index(index), Type::Array(..)) => as_i64(self.constant(index)?).filter(|i| *i < i64::MAX),
            (Designator::Member(name), Type::Record(id)) => {
                self.layout.records[*id].fields.iter().position(|field| field.name == name.node.name).map(|i| i as i64)
            }
            _ => None,
        };
        position.map_or_else(|| self.unsupported("this designator"), Ok)
    }

    fn nth_member(&self, place: &Place, position: i64) -> Lowered<Option<Place>> {
        let Storage::Memory(start) = place.storage else { return Ok(None) };
        Ok(match &place.of {
            Type::Array(element, length) if length.and_then(as_i64).is_none_or(|length| position < length) => {
                Some(start.moved(self.size_of(element)? * Term::int(position)).place((**element).clone()))
            }
            Type::Record(id) => {
                let field = self.layout.records[*id].fields.get(position as usize);
                field.map(|field| start.moved(Term::int(field.offset)).place(field.of.clone()))
            }
            _ => None,
        })
    }
}
