//! Finds uses of the records that gcc and clang lay out differently, so that such a file can be refused.
//!
//! Under `-fpack-struct`, gcc packs each record as by its attribute, and clang as by `#pragma pack`. So they differ on
//! a bit-field of no width, on a member that asks for an alignment, and on a record under that pragma. On Xtensa they
//! differ on a bit-field without a name. And clang pads an `_Atomic` record to a power of two.

use clang_sys::*;
use saddle_input::Options;
use saddle_ir::Map;

use super::libclang::{CType, Cursor};

struct Disputes {
    is_packed: bool,
    is_xtensa: bool,
    /// Whether each record is disputed, by the key of its type.
    known: Map<usize, bool>,
}

/// The first place in the user's code that defines or uses such a record.
pub fn disputed_use<'u>(root: Cursor<'u>, options: &Options, triple: &str, has_atomics: bool) -> Option<Cursor<'u>> {
    let is_packed = options.compiler_flags.iter().any(|flag| flag.starts_with("-fpack-struct"));
    let mut disputes = Disputes { is_packed, is_xtensa: triple.starts_with("xtensa"), known: Map::default() };
    if !disputes.is_packed && !disputes.is_xtensa && !has_atomics {
        return None;
    }

    let mut pending = Vec::from_iter(root.children().into_iter().rev().filter(|cursor| !cursor.is_in_system_header()));
    while let Some(cursor) = pending.pop() {
        let mut ty = cursor.c_type().canonical();
        while ty.kind() == CXType_Pointer {
            ty = ty.inner().canonical();
        }
        if disputes.has(ty) {
            return Some(cursor);
        }
        pending.extend(cursor.children().into_iter().rev());
    }
    None
}

impl Disputes {
    /// Whether a type is or contains a disputed record.
    fn has(&mut self, ty: CType) -> bool {
        match ty.kind() {
            CXType_Atomic if ty.size() != ty.inner().size() => return true,
            CXType_ConstantArray | CXType_IncompleteArray | CXType_VariableArray | CXType_Atomic => {
                return self.has(ty.inner().canonical());
            }
            CXType_Record => {}
            _ => return false,
        }

        if let Some(is_disputed) = self.known.get(&ty.key()) {
            return *is_disputed;
        }
        // The pragma shows only as an attribute that has no cursor.
        let mut is_disputed =
            self.is_packed && ty.declaration().is_some_and(Cursor::has_attributes) && ty.alignment() > 1;
        for field in ty.fields() {
            let width = field.field_bits().and_then(|(_, width)| width);
            let is_aligned = field.children().iter().any(|child| child.kind() == CXCursor_AlignedAttr);
            is_disputed |= self.is_packed && (width == Some(0) || is_aligned);
            is_disputed |= self.is_xtensa && width.is_some() && field.spelling().is_empty();
            is_disputed |= self.has(field.c_type().canonical());
        }
        self.known.insert(ty.key(), is_disputed);
        is_disputed
    }
}
