//! Converts clang's types to those of the control-flow form, and reads the members of records with their offsets.

use std::sync::Arc;

use clang_sys::*;

use super::Reader;
use super::libclang::{CType, Cursor};
use saddle_c_program::{Class, Field, Length, LengthId, Record, RecordId, Scalar, Type};

impl<'u> Reader<'u> {
    /// The id of the length of an array of variable length. The shift drops the qualifiers, which clang keeps in the
    /// low bits of a type's key.
    pub(super) fn length_id(&mut self, array: CType) -> LengthId {
        LengthId::new(self.lengths.insert_full(array.canonical().key() >> 4).0)
    }

    pub(super) fn type_of(&mut self, written: CType<'u>) -> Type {
        let ty = written.canonical();
        if let Some(known) = self.types.get(&ty.key()) {
            return known.clone();
        }

        let number = |class| Type::number(class, ty.size().unwrap_or(0));
        let converted = match (ty.kind(), ty.declaration()) {
            (CXType_Void, _) => Type::Void,
            (CXType_Bool, _) => number(Class::Boolean),
            (CXType_Char_U..=CXType_UInt128, _) => number(Class::Unsigned),
            (CXType_Char_S..=CXType_Int128, _) => number(Class::Signed),
            (CXType_Float..=CXType_LongDouble | CXType_Float128..=CXType_Float16, _) => number(Class::Float),
            (CXType_Pointer, _) => self.type_of(ty.inner()).pointer(),
            (CXType_NullPtr, _) => Type::Void.pointer(),
            (CXType_Atomic, _) if ty.size() == ty.inner().size() => self.type_of(ty.inner()),
            (CXType_ConstantArray, _) => Type::Array(Arc::new(self.type_of(ty.inner())), Length::Fixed(ty.length())),
            (CXType_IncompleteArray, _) => Type::Array(Arc::new(self.type_of(ty.inner())), Length::Unknown),
            (CXType_VariableArray, _) => {
                Type::Array(Arc::new(self.type_of(ty.inner())), Length::Variable(self.length_id(ty)))
            }
            (CXType_FunctionProto | CXType_FunctionNoProto, _) => Type::Function(Arc::new(self.type_of(ty.inner()))),
            (CXType_Enum, Some(declaration)) if ty.size().is_some() => {
                // An enumeration may be named before it is defined.
                self.type_of(declaration.definition().unwrap_or(declaration).underlying_type())
            }
            (CXType_Record, Some(declaration)) => Type::Record(self.record(ty, declaration)),
            _ => Type::Foreign(ty.spelling().into()),
        };
        self.types.insert(ty.key(), converted.clone());
        converted
    }

    /// Whether something else may change a place of this type, or a part of it.
    pub(super) fn is_volatile(&mut self, written: CType<'u>) -> bool {
        let ty = written.canonical();
        ty.is_volatile()
            || match ty.kind() {
                CXType_Atomic => true,
                CXType_ConstantArray => self.is_volatile(ty.inner()),
                CXType_Record => {
                    matches!(self.type_of(ty), Type::Record(id) if self.unit.layout.records[id].has_volatile_member)
                }
                _ => false,
            }
    }

    fn record(&mut self, ty: CType<'u>, declaration: Cursor<'u>) -> RecordId {
        let id = self.unit.layout.records.next_idx();
        let known = *self.records.entry(declaration.canonical()).or_insert(id);
        if known != id {
            return known;
        }
        let name = declaration.spelling();
        let is_union = declaration.kind() == CXCursor_UnionDecl;
        self.unit.layout.records.push(Record { name, is_union, size: ty.size(), ..Record::default() });
        self.unfilled.push((id, ty));
        // With more, this call comes from `fill_records`, which gets to the new record in its turn.
        if self.unfilled.len() == 1 {
            self.fill_records();
        }
        id
    }

    /// Reads the members of the new records, and then finds which of them have a volatile member. The two steps are
    /// separate because a record may point to one that holds it.
    fn fill_records(&mut self) {
        let mut filled = 0;
        while let Some((id, ty)) = self.unfilled.get(filled).copied() {
            let fields = ty.fields().into_iter().filter_map(|field| self.field(field)).collect();
            self.unit.layout.records[id].fields = fields;
            filled += 1;
        }

        let new_records = std::mem::take(&mut self.unfilled);
        let mut has_changed = true;
        while has_changed {
            has_changed = false;
            for (id, ty) in new_records.iter().rev() {
                if !self.unit.layout.records[*id].has_volatile_member
                    && ty.fields().into_iter().any(|field| self.is_volatile(field.c_type()))
                {
                    self.unit.layout.records[*id].has_volatile_member = true;
                    has_changed = true;
                }
            }
        }
    }

    /// It is `None` for a bit-field without a name, which is only padding.
    fn field(&mut self, field: Cursor<'u>) -> Option<Field> {
        let name = field.spelling();
        let ty = self.type_of(field.c_type());
        // clang spells an anonymous member as its type.
        let name = if name.contains(' ') { String::new() } else { name };
        let Some((start, width)) = field.field_bits() else {
            return Some(Field { name, offset: 0, ty: Type::Foreign("member without an offset".into()) });
        };
        let ty = match (ty, width) {
            (_, Some(_)) if name.is_empty() => return None,
            (Type::Number(Scalar { class, .. }), Some(width)) => {
                let first_bit = start % 8;
                Type::Number(Scalar { class, size: (first_bit + width + 7) / 8, first_bit, width })
            }
            (ty, _) => ty,
        };
        Some(Field { name, offset: start / 8, ty })
    }
}
