//! The records that gcc and clang lay out differently under `-fpack-struct`.
//!
//! gcc packs each record as by its attribute, and clang as by `#pragma pack`. So they differ on a bit-field of no width,
//! on a member that asks for an alignment, and on a record under that pragma.

use clang_sys::*;
use saddle_ir::Map;

use super::libclang::{CType, Cursor};

/// The first place in the user's code that defines or uses such a record.
pub fn disputed_use(root: Cursor) -> Option<Cursor> {
    let mut known = Map::default();
    let mut open = Vec::from_iter(root.children().into_iter().rev().filter(|cursor| !cursor.is_in_system_header()));
    while let Some(cursor) = open.pop() {
        let mut ty = cursor.c_type().canonical();
        while ty.kind() == CXType_Pointer {
            ty = ty.inner().canonical();
        }
        if is_disputed(ty, &mut known) {
            return Some(cursor);
        }
        open.extend(cursor.children().into_iter().rev());
    }
    None
}

fn is_disputed(ty: CType, known: &mut Map<usize, bool>) -> bool {
    match ty.kind() {
        CXType_ConstantArray | CXType_IncompleteArray | CXType_VariableArray | CXType_Atomic => {
            return is_disputed(ty.inner().canonical(), known);
        }
        CXType_Record => {}
        _ => return false,
    }
    if let Some(answer) = known.get(&ty.key()) {
        return *answer;
    }
    // The pragma shows only as an attribute that has no cursor.
    let mut answer = ty.declaration().is_some_and(Cursor::has_attributes) && ty.alignment() > 1;
    for field in ty.fields() {
        answer |= matches!(field.field_bits(), Some((_, Some(0))))
            || field.children().iter().any(|child| child.kind() == CXCursor_AlignedAttr)
            || is_disputed(field.c_type().canonical(), known);
    }
    known.insert(ty.key(), answer);
    answer
}
