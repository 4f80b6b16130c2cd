//! clang's types as ours.

use std::sync::Arc;

use clang_sys::*;

use super::Reader;
use super::libclang::{CType, Cursor};
use crate::c::types::{Class, Field, Length, LengthId, Record, Scalar, Type};

/// Leaves out the qualifiers, which clang keeps in the low bits.
pub fn length_id(array: CType) -> LengthId {
    array.canonical().key() >> 4
}

impl<'u> Reader<'u> {
    pub(super) fn of(&mut self, written: CType<'u>) -> Type {
        let of = written.canonical();
        if let Some(known) = self.types.get(&of.key()) {
            return known.clone();
        }
        let number = |class| Type::number(class, of.size().unwrap_or(0));
        let ours = match (of.kind(), of.declaration()) {
            (CXType_Void, _) => Type::Void,
            (CXType_Bool, _) => number(Class::Boolean),
            (CXType_Char_U..=CXType_UInt128, _) => number(Class::Unsigned),
            (CXType_Char_S..=CXType_Int128, _) => number(Class::Signed),
            (CXType_Float..=CXType_LongDouble | CXType_Float128..=CXType_Float16, _) => number(Class::Float),
            (CXType_Pointer, _) => self.of(of.inner()).pointer(),
            (CXType_NullPtr, _) => Type::Void.pointer(),
            (CXType_Atomic, _) if of.size() == of.inner().size() => self.of(of.inner()),
            (CXType_ConstantArray, _) => Type::Array(Arc::new(self.of(of.inner())), Length::Fixed(of.length())),
            (CXType_IncompleteArray, _) => Type::Array(Arc::new(self.of(of.inner())), Length::Unknown),
            (CXType_VariableArray, _) => Type::Array(Arc::new(self.of(of.inner())), Length::Variable(length_id(of))),
            (CXType_FunctionProto | CXType_FunctionNoProto, _) => Type::Function(Arc::new(self.of(of.inner()))),
            (CXType_Enum, Some(declaration)) if of.size().is_some() => self.of(declaration.underlying_type()),
            (CXType_Record, Some(declaration)) => Type::Record(self.record(of, declaration)),
            _ => Type::Foreign(of.spelling().into()),
        };
        self.types.insert(of.key(), ours.clone());
        ours
    }

    /// Whether something else may change a place of this type, or a part of it.
    pub(super) fn is_volatile(&mut self, written: CType<'u>) -> bool {
        let of = written.canonical();
        of.is_volatile()
            || match of.kind() {
                CXType_Atomic => true,
                CXType_ConstantArray => self.is_volatile(of.inner()),
                CXType_Record => {
                    matches!(self.of(of), Type::Record(id) if self.program.layout.records[id].has_volatile_member)
                }
                _ => false,
            }
    }

    fn record(&mut self, of: CType<'u>, declaration: Cursor<'u>) -> usize {
        let id = self.program.layout.records.len();
        let known = *self.records.entry(declaration.canonical()).or_insert(id);
        if known != id {
            return known;
        }
        let (name, is_union) = (declaration.spelling(), declaration.kind() == CXCursor_UnionDecl);
        self.program.layout.records.push(Record { name, is_union, size: of.size(), ..Record::default() });
        self.unfilled.push((id, of));
        if self.unfilled.len() == 1 {
            self.fill_records();
        }
        id
    }

    /// A record may point to one that holds it, so the members come first, and what depends on them afterwards.
    fn fill_records(&mut self) {
        let mut filled = 0;
        while let Some((id, of)) = self.unfilled.get(filled).copied() {
            let fields = of.fields().into_iter().filter_map(|field| self.field(field)).collect();
            self.program.layout.records[id].fields = fields;
            filled += 1;
        }
        let all = std::mem::take(&mut self.unfilled);
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            for (id, of) in all.iter().rev() {
                if !self.program.layout.records[*id].has_volatile_member
                    && of.fields().into_iter().any(|field| self.is_volatile(field.c_type()))
                {
                    (self.program.layout.records[*id].has_volatile_member, has_changed) = (true, true);
                }
            }
        }
    }

    fn field(&mut self, field: Cursor<'u>) -> Option<Field> {
        let (name, of) = (field.spelling(), self.of(field.c_type()));
        // clang spells an anonymous member as its type.
        let name = if name.contains(' ') { String::new() } else { name };
        let Some((start, width)) = field.field_bits() else {
            return Some(Field { name, offset: 0, of: Type::Foreign("member without an offset".into()) });
        };
        let of = match (of, width) {
            (_, Some(_)) if name.is_empty() => return None,
            (Type::Number(Scalar { class, .. }), Some(width)) => {
                let first_bit = start % 8;
                Type::Number(Scalar { class, size: (first_bit + width + 7) / 8, first_bit, width })
            }
            (of, _) => of,
        };
        Some(Field { name, offset: start / 8, of })
    }
}
