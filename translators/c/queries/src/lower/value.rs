//! The values that the lowering computes with, which are terms over the graph's variables, and the locations that hold
//! them. A number is one term, and a pointer is three: its block, its offset, and the size of the block.

use saddle_c_program::{Call, Type};
use saddle_ir::{Term, Var};

/// A call whose arguments have been evaluated.
#[derive(Clone, Copy)]
pub struct Invocation<'i> {
    pub arguments: &'i [Value],
    pub call: &'i Call,
    /// The type of the result.
    pub ty: &'i Type,
}

/// A pointer carries the size of its block, so that a loop over the block has a linear ranking function.
#[derive(Clone, Copy)]
pub struct Pointer {
    pub block: Term,
    pub offset: Term,
    pub size: Term,
    /// The offset and size of the member that a subscript has just selected from.
    pub array: Option<(Term, i64)>,
}

#[derive(Clone)]
pub struct Value {
    pub ty: Type,
    /// The parts of each of the type's scalars, in order.
    pub parts: Vec<Term>,
}

#[derive(Clone)]
pub enum Storage {
    Variables(Vec<Var>),
    /// Variables that code outside the file can read.
    Exposed(Vec<Var>),
    Memory(Pointer),
}

#[derive(Clone)]
pub struct Location {
    pub ty: Type,
    pub storage: Storage,
}

impl Pointer {
    pub fn start(block: Term, size: Term) -> Pointer {
        Pointer { block, offset: Term::int(0), size, array: None }
    }

    pub fn moved(self, bytes: Term) -> Pointer {
        Pointer { offset: self.offset + bytes, ..self }
    }

    /// The same, or the null pointer where a condition holds.
    pub fn or_null(self, is_null: Term) -> Pointer {
        Pointer::start(Term::int(0), Term::int(0)).or(self, is_null)
    }

    /// This one where a condition holds, and otherwise the other.
    pub fn or(self, other: Pointer, is_meant: Term) -> Pointer {
        let part = |select: fn(&Pointer) -> Term| Term::ite(is_meant, select(&self), select(&other));
        Pointer { block: part(|p| p.block), offset: part(|p| p.offset), size: part(|p| p.size), array: None }
    }

    pub fn location(self, ty: Type) -> Location {
        Location { ty, storage: Storage::Memory(self) }
    }

    pub fn value(self, target: Type) -> Value {
        Value { ty: target.pointer(), parts: vec![self.block, self.offset, self.size] }
    }
}

impl Value {
    pub fn new(ty: Type, term: Term) -> Value {
        Value { ty, parts: vec![term] }
    }

    pub fn int(number: i64) -> Value {
        Value::new(Type::INT, Term::int(number))
    }

    /// A value of `void`.
    pub fn empty(ty: Type) -> Value {
        Value { ty, parts: Vec::new() }
    }

    pub fn truth(condition: Term) -> Value {
        Value::new(Type::INT, Term::ite(condition, Term::int(1), Term::int(0)))
    }

    pub fn as_pointer(&self) -> Option<(Pointer, &Type)> {
        match (&self.ty, self.parts.as_slice()) {
            (Type::Pointer(target), &[block, offset, size]) => {
                Some((Pointer { block, offset, size, array: None }, target))
            }
            _ => None,
        }
    }

    pub fn as_integer(&self) -> Option<Term> {
        self.ty.as_integer().and(self.parts.first().copied())
    }
}
