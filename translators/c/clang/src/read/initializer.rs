//! Flattens initialisers into lists of offsets and values.
//!
//! libclang gives initialisers as they are written, so designators and omitted braces are resolved here, by the rules
//! of C17 6.7.9. For example, `struct { int a[2], b; } s = { 1, .b = 2 }` has 1 at offset 0, and 2 at offset 8. The
//! functions that return an `Option` give `None` for an initialiser that is not supported.

use std::collections::BTreeMap;

use clang_sys::*;

use super::expression::may_have_effects;
use super::libclang::Cursor;
use super::{Reader, tokens};
use crate::tree::{Expression, Item, Kind, Object};
use saddle_c_program::{Length, Type};

/// The most elements that one range of indices may set.
const RANGE_LIMIT: i64 = 1 << 16;
/// The initialiser of a global array with more numbers than this is not read.
const TABLE_LIMIT: i64 = 1 << 17;

/// The object that is initialised, or a member or an element of it at any depth.
#[derive(Clone)]
struct Subobject {
    ty: Type,
    offset: i64,
    /// The way to it from the whole object.
    path: Vec<PathStep>,
}

/// The choice of one member or element of an aggregate.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct PathStep {
    position: i64,
    is_in_union: bool,
}

/// The items so far, by their paths.
#[derive(Default)]
struct Items(BTreeMap<Vec<PathStep>, Item>);

/// The standard's "current object": the aggregates that are open, outermost first, each with the position of its member
/// that is being initialised.
type Walk = Vec<(Subobject, i64)>;

impl Items {
    /// Forgets what was given for a part, and for the other members of the unions that hold it. Fails if the part
    /// lies inside a value that was given as a whole, where compilers differ.
    fn clear(&mut self, part: &Subobject) -> Option<()> {
        let path = &part.path;
        for (depth, step) in path.iter().enumerate() {
            if self.0.contains_key(&path[..depth]) {
                return None;
            }
            if step.is_in_union {
                self.remove_below(&path[..depth], |other| other[depth] != *step);
            }
        }
        self.remove_below(path, |_| true);
        Some(())
    }

    /// Removes the items at or below a path whose paths pass a test.
    fn remove_below(&mut self, path: &[PathStep], should_remove: impl Fn(&[PathStep]) -> bool) {
        let below = self.0.range(path.to_vec()..).map(|(other, _)| other).take_while(|other| other.starts_with(path));
        let removed: Vec<_> = below.filter(|other| should_remove(other)).cloned().collect();
        for other in &removed {
            self.0.remove(other);
        }
    }

    fn set(&mut self, part: Subobject, mut value: Expression) {
        if value.ty != part.ty {
            let line = value.line;
            value = Expression::new(Kind::Convert(Box::new(value)), part.ty.clone(), line);
        }
        self.0.insert(part.path, Item { offset: part.offset, value });
    }
}

fn string_literal(cursor: Cursor) -> Option<Cursor> {
    match (cursor.kind(), cursor.children().as_slice()) {
        (CXCursor_StringLiteral, _) => Some(cursor),
        (CXCursor_ParenExpr, [inner]) => string_literal(*inner),
        _ => None,
    }
}

fn constant_index(designator: &Cursor) -> Option<i64> {
    if !designator.is_expression() {
        return None;
    }
    i64::try_from(designator.folded()?).ok()
}

impl<'u> Reader<'u> {
    pub(super) fn initialise(&mut self, object: Object, initializer: Option<Cursor<'u>>) {
        let Some(mut initializer) = initializer else { return };
        // clang wraps a list that makes a temporary, such as `{ f().member }`.
        if initializer.kind() == CXCursor_UnexposedExpr
            && let [list] = initializer.children()[..]
            && list.kind() == CXCursor_InitListExpr
        {
            initializer = list;
        }

        let whole = Subobject { ty: self.unit.type_of(object).clone(), offset: 0, path: Vec::new() };
        if let Object::Global(global) = object
            && self.is_huge_table(&whole.ty, initializer)
        {
            self.unit.globals[global].is_unread = true;
            return;
        }

        let mut items = Items::default();
        if self.give(&mut items, &mut Walk::new(), whole.clone(), initializer).is_none() {
            // What it writes, and the addresses that it takes, still count.
            let construct = "this initialiser";
            let kind = Kind::Unsupported(construct.into(), self.operands(initializer));
            let value = Expression::new(kind, whole.ty.clone(), self.line(initializer));
            items = Items::default();
            items.set(whole, value);
        }
        self.unit.initializers.insert(object, items.0.into_values().collect());
    }

    /// Whether it is an array of numbers that is large, and whose initialiser is too.
    fn is_huge_table(&self, ty: &Type, initializer: Cursor<'u>) -> bool {
        let mut element = ty;
        while let Type::Array(inner, _) = element {
            element = inner;
        }
        let (Type::Number(scalar), Some(size)) = (element, self.unit.layout.size(ty)) else { return false };
        // An integer as wide as a pointer may hold an address.
        if size / scalar.size.max(1) <= TABLE_LIMIT
            || (element.as_integer().is_some() && scalar.size == self.unit.layout.word)
        {
            return false;
        }

        let mut pending = vec![initializer];
        let mut count = 0;
        while count <= TABLE_LIMIT
            && let Some(cursor) = pending.pop()
        {
            let children = cursor.children();
            count +=
                if cursor.kind() == CXCursor_StringLiteral { cursor.c_type().length() } else { children.len() as i64 };
            let counted = children.into_iter().take(TABLE_LIMIT as usize);
            pending.extend(counted.filter(|child| child.kind() == CXCursor_InitListExpr));
        }
        count > TABLE_LIMIT
    }

    /// Gives a value to a subobject or, where braces are omitted, to its first member at any depth that takes the
    /// value. The aggregates on the way are added to `walk`.
    fn give(&mut self, items: &mut Items, walk: &mut Walk, mut part: Subobject, value: Cursor<'u>) -> Option<()> {
        if value.kind() == CXCursor_InitListExpr {
            items.clear(&part)?;
            return self.list(items, part, &value.children());
        }

        let string = string_literal(value);
        // The value is read at most once, and not at all if it is a string that fills an array.
        let mut expression = None;
        loop {
            if let (Some(literal), Type::Array(element, Length::Fixed(_))) = (string, &part.ty)
                && element.as_integer().is_some()
            {
                items.clear(&part)?;
                for (item, position) in self.characters(literal, element)?.into_iter().zip(0..) {
                    if let Some(cell) = self.nth(&part, position) {
                        items.set(cell, item.value);
                    }
                }
                return Some(());
            }
            let given = expression.get_or_insert_with(|| self.expression(value));
            if !part.ty.is_aggregate() || (given.ty == part.ty && matches!(part.ty, Type::Record(_))) {
                items.clear(&part)?;
                items.set(part, expression?);
                return Some(());
            }
            let first = self.nth(&part, 0)?;
            walk.push((std::mem::replace(&mut part, first), 0));
        }
    }

    /// Gives a subobject the values between one pair of braces.
    fn list(&mut self, items: &mut Items, whole: Subobject, values: &[Cursor<'u>]) -> Option<()> {
        let is_text = matches!(&whole.ty, Type::Array(element, _) if element.as_integer().is_some());
        match (&whole.ty, values.first()) {
            (Type::Foreign(_), _) | (Type::Array(_, Length::Unknown), Some(_)) => return None,
            (ty, Some(first)) if !ty.is_aggregate() || (is_text && string_literal(*first).is_some()) => {
                return self.give(items, &mut Walk::new(), whole, *first);
            }
            _ => {}
        }

        let mut walk = vec![(whole.clone(), 0)];
        for value in values {
            let is_designated = value.kind() == CXCursor_UnexposedExpr && value.c_type().kind() == CXType_Void;
            let children = if is_designated { value.children() } else { vec![*value] };
            let (value, designators) = children.split_last()?;
            let walks = if is_designated { self.designated(whole.clone(), designators)? } else { vec![walk.clone()] };
            if walks.len() > 1 && may_have_effects(*value) {
                return None;
            }
            for start in walks {
                walk = start;
                // Compilers drop the values for which there is no room.
                let Some(part) = self.current(&walk) else { continue };
                self.give(items, &mut walk, part, *value)?;
                self.advance(&mut walk);
            }
        }
        Some(())
    }

    /// The subobject that gets the next value, unless the aggregate is full.
    fn current(&self, walk: &Walk) -> Option<Subobject> {
        walk.last().and_then(|(aggregate, position)| self.nth(aggregate, *position))
    }

    /// Moves on to the next subobject, and closes the aggregates that are full. A union is full after one member.
    fn advance(&self, walk: &mut Walk) {
        while let Some((aggregate, position)) = walk.last_mut() {
            *position = if self.is_union(&aggregate.ty) { i64::MAX } else { *position + 1 };
            if walk.len() == 1 || self.current(walk).is_some() {
                return;
            }
            walk.pop();
        }
    }

    fn is_union(&self, ty: &Type) -> bool {
        matches!(ty, Type::Record(id) if self.unit.layout.records[*id].is_union)
    }

    /// The member or element of an aggregate at a position.
    fn nth(&self, aggregate: &Subobject, position: i64) -> Option<Subobject> {
        let layout = &self.unit.layout;
        let (ty, offset) = match &aggregate.ty {
            Type::Array(element, Length::Fixed(length)) if position < *length => {
                ((**element).clone(), layout.size(element)? * position)
            }
            Type::Record(id) => {
                let field = layout.records[*id].fields.get(position as usize)?;
                (field.ty.clone(), field.offset)
            }
            _ => return None,
        };
        let mut path = aggregate.path.clone();
        path.push(PathStep { position, is_in_union: self.is_union(&aggregate.ty) });
        Some(Subobject { ty, offset: aggregate.offset + offset, path })
    }

    /// The way to each part that designators select. Only a range selects several.
    fn designated(&mut self, mut whole: Subobject, designators: &[Cursor<'u>]) -> Option<Vec<Walk>> {
        let (first, mut rest) = designators.split_first()?;
        let mut steps = Walk::new();
        let positions = match &whole.ty {
            Type::Array(element, _) => {
                let low = constant_index(first)?;
                let mut high = low;
                if let Some(next) = rest.first().and_then(constant_index) {
                    // `[1][3]` and `[1 ... 3]` have the same children. In an array of arrays it may be either, unless
                    // the definition has no range at all.
                    if !matches!(**element, Type::Array(..)) {
                        high = next;
                        rest = &rest[1..];
                    } else if self.has_range() {
                        return None;
                    }
                }
                if high - low >= RANGE_LIMIT {
                    return None;
                }
                low..=high
            }
            _ => {
                // libclang may list the anonymous members on the way among the designators. They are skipped, since the
                // route to the named member passes them.
                let name = first.spelling();
                if name.is_empty() || name.contains(' ') {
                    return self.designated(whole, rest);
                }
                let route = self.unit.layout.route(&whole.ty, &name)?;
                let route: Vec<i64> = route.into_iter().map(|(position, _)| position as i64).collect();
                let (last, before) = route.split_last()?;
                for position in before {
                    let inner = self.nth(&whole, *position)?;
                    steps.push((std::mem::replace(&mut whole, inner), *position));
                }
                *last..=*last
            }
        };

        let mut walks = Vec::new();
        for position in positions {
            let inner = self.nth(&whole, position)?;
            let tails = if rest.is_empty() { vec![Walk::new()] } else { self.designated(inner, rest)? };
            walks.extend(tails.into_iter().map(|tail| [steps.clone(), vec![(whole.clone(), position)], tail].concat()));
        }
        Some(walks)
    }

    /// Whether the definition at hand has a `...` range anywhere.
    fn has_range(&mut self) -> bool {
        let enclosing = &mut self.enclosing;
        *enclosing.has_range.get_or_insert_with(|| tokens::has_range(&enclosing.cursor.printed_in_full()))
    }
}
