//! C's types, with the sizes and offsets that the compiler gives them.

use std::sync::Arc;

use index_vec::IndexVec;
use saddle_ir::{Integer, Term};

use crate::ids::{LengthId, RecordId};
use crate::interval::Interval;

/// A value with more scalars than this is not copied as a whole.
const SCALAR_LIMIT: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Class {
    Boolean,
    Signed,
    Unsigned,
    Float,
    Pointer,
}

/// The type of one access to memory: a number, a pointer or a bit-field.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Scalar {
    pub class: Class,
    /// The number of bytes that it touches.
    pub size: i64,
    /// It takes `width` bits of those bytes, from this one on. Only a bit-field leaves some out.
    pub first_bit: i64,
    pub width: i64,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    Void,
    Number(Scalar),
    Pointer(Arc<Type>),
    Array(Arc<Type>, Length),
    Record(RecordId),
    /// A function with this result.
    Function(Arc<Type>),
    /// A type of this name whose values are not translated, such as a vector.
    Foreign(Arc<str>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Length {
    Fixed(i64),
    Variable(LengthId),
    Unknown,
}

#[derive(Clone, Debug)]
pub struct Field {
    /// Empty for an anonymous struct or union.
    pub name: String,
    pub offset: i64,
    pub ty: Type,
}

#[derive(Clone, Debug, Default)]
pub struct Record {
    pub name: String,
    /// Without the bit-fields that have no name.
    pub fields: Vec<Field>,
    pub is_union: bool,
    pub has_volatile_member: bool,
    /// `None` if the type is incomplete.
    pub size: Option<i64>,
}

/// The records of a program, and the facts about the target that sizes depend on.
#[derive(Clone, Default)]
pub struct Layout {
    pub records: IndexVec<RecordId, Record>,
    /// The size of a pointer.
    pub word: i64,
    /// The size of `int`.
    pub int_size: i64,
    /// Whether the target is known to store the low byte of a number first.
    pub is_little_endian: bool,
}

impl Record {
    /// The tag of the struct or union, or the empty string if it has none. clang names such a record by its place in
    /// the source, which two files may spell differently.
    pub fn tag(&self) -> &str {
        if self.name.contains(' ') { "" } else { &self.name }
    }
}

impl Scalar {
    pub const INT: Scalar = Scalar::new(Class::Signed, 4);

    pub const fn new(class: Class, size: i64) -> Scalar {
        Scalar { class, size, first_bit: 0, width: 8 * size }
    }

    /// The suffixes of the logical variables that hold such a value. A pointer takes three.
    pub fn parts(self) -> &'static [&'static str] {
        match self.class {
            Class::Pointer => &["_block", "_offset", "_size"],
            _ => &[""],
        }
    }

    /// The values of the machine's type.
    pub fn interval(self) -> Interval {
        let power = |bits: i64| Integer::ONE << bits as usize;
        match self.class {
            Class::Signed => Interval::new(-power(self.width - 1), power(self.width - 1) - 1),
            Class::Unsigned => Interval::new(Integer::ZERO, power(self.width) - 1),
            Class::Boolean => Interval::new(Integer::ZERO, Integer::ONE),
            Class::Float | Class::Pointer => Interval::ALL,
        }
    }

    /// The formula which says that a value lies in the range of the machine's type.
    pub fn holds(self, value: Term) -> Term {
        self.interval().holds(value)
    }

    /// Whether arithmetic in this type can overflow, where `int` has this size. Narrower types are promoted first.
    pub fn can_overflow(self, int_size: i64) -> bool {
        self.class == Class::Signed && self.width >= 8 * int_size
    }

    /// The type after C's integer promotions, where `int` has this size.
    pub fn promoted(self, int_size: i64) -> Scalar {
        match self.class {
            Class::Float | Class::Pointer => self,
            _ if self.width < 8 * int_size => Scalar::new(Class::Signed, int_size),
            class => Scalar::new(class, (self.width as u64).div_ceil(8).next_power_of_two() as i64),
        }
    }
}

impl Type {
    pub const INT: Type = Type::Number(Scalar::INT);

    pub const fn number(class: Class, size: i64) -> Type {
        Type::Number(Scalar::new(class, size))
    }

    pub fn pointer(self) -> Type {
        Type::Pointer(Arc::new(self))
    }

    /// The type of a value of this type: an array or a function stands for its address.
    pub fn decayed(self) -> Type {
        match self {
            Type::Array(element, _) => Type::Pointer(element),
            Type::Function(_) => self.pointer(),
            _ => self,
        }
    }

    pub fn as_integer(&self) -> Option<Scalar> {
        match self {
            Type::Number(scalar) if scalar.class != Class::Float => Some(*scalar),
            _ => None,
        }
    }

    pub fn is_float(&self) -> bool {
        matches!(self, Type::Number(Scalar { class: Class::Float, .. }))
    }

    /// Whether it is made from an array of variable length.
    pub fn is_variably_modified(&self) -> bool {
        match self {
            Type::Array(_, Length::Variable(_)) => true,
            Type::Pointer(inner) | Type::Array(inner, _) => inner.is_variably_modified(),
            _ => false,
        }
    }

    /// What a pointer leads to, or what an array consists of.
    pub fn pointee(&self) -> Option<&Type> {
        if let Type::Pointer(target) | Type::Array(target, _) = self { Some(target) } else { None }
    }

    pub fn is_pointer(&self) -> bool {
        matches!(self, Type::Pointer(_))
    }

    /// Whether it is a character type or `void`, through which C lets any memory be accessed.
    pub fn is_byte(&self) -> bool {
        *self == Type::Void || self.as_integer().is_some_and(|scalar| scalar.size == 1)
    }

    pub fn is_aggregate(&self) -> bool {
        matches!(self, Type::Array(..) | Type::Record(_))
    }
}

pub fn as_i64(term: Term) -> Option<i64> {
    i64::try_from(term.as_number()?.numerator()).ok()
}

impl Layout {
    /// The size of a type in bytes, if that is a constant. As in GNU C, `void` and functions have 1.
    pub fn size(&self, ty: &Type) -> Option<i64> {
        match ty {
            Type::Void | Type::Function(_) => Some(1),
            Type::Number(scalar) => Some(scalar.size),
            Type::Pointer(_) => Some(self.word),
            Type::Array(element, Length::Fixed(length)) => self.size(element)?.checked_mul(*length),
            Type::Record(id) => self.records[*id].size,
            Type::Array(..) | Type::Foreign(_) => None,
        }
    }

    /// `size_t`.
    pub fn size_type(&self) -> Type {
        Type::number(Class::Unsigned, self.word)
    }

    /// The name of the member of this type at an offset, with the anonymous members on the way left out.
    pub fn member_name(&self, record: &Type, offset: i64, ty: &Type) -> Option<&str> {
        let Type::Record(id) = record else { return None };
        for field in &self.records[*id].fields {
            if !field.name.is_empty() && field.offset == offset && field.ty == *ty {
                return Some(&field.name);
            }
            if field.name.is_empty()
                && let Some(name) = self.member_name(&field.ty, offset - field.offset, ty)
            {
                return Some(name);
            }
        }
        None
    }

    /// The name of the member of a record that holds the byte at an offset.
    pub fn field_name(&self, record: RecordId, offset: i64) -> Option<&str> {
        let field = self.records[record].fields.iter().rfind(|field| field.offset <= offset)?;
        match field.ty {
            Type::Record(inner) if field.name.is_empty() => self.field_name(inner, offset - field.offset),
            _ => Some(&field.name),
        }
    }

    /// The innermost named record that holds the byte at an offset of a value, and the offset of its member there.
    pub fn innermost_member(&self, ty: &Type, offset: i64) -> Option<(RecordId, i64)> {
        match ty {
            Type::Array(element, _) => self.innermost_member(element, offset.checked_rem(self.size(element)?)?),
            Type::Record(id) => {
                let field = self.records[*id].fields.iter().rfind(|field| field.offset <= offset)?;
                match self.innermost_member(&field.ty, offset - field.offset) {
                    Some((_, inner)) if field.name.is_empty() => Some((*id, field.offset + inner)),
                    inner => inner.or(Some((*id, field.offset))),
                }
            }
            _ => None,
        }
    }

    /// Whether two records may be the same type in the source. The linker keeps two files' versions of a type apart if
    /// they differ at all, as when only one file has an unsigned `char`.
    pub fn may_be_one_type(&self, first: RecordId, second: RecordId) -> bool {
        let (a, b) = (&self.records[first], &self.records[second]);
        let has_same_members = || a.fields.iter().map(|field| &field.name).eq(b.fields.iter().map(|field| &field.name));
        first == second || (a.tag() == b.tag() && (!a.tag().is_empty() || has_same_members()))
    }

    /// Whether a value of the type `whole` has a part of the type `part`, or is one.
    pub fn contains(&self, whole: &Type, part: &Type) -> bool {
        match whole {
            _ if whole == part => true,
            Type::Record(id) if matches!(part, Type::Record(other) if self.may_be_one_type(*id, *other)) => true,
            Type::Array(element, _) => self.contains(element, part),
            Type::Record(id) => self.records[*id].fields.iter().any(|field| self.contains(&field.ty, part)),
            _ => false,
        }
    }

    /// The fields that lead to a member, through anonymous ones, each with its position.
    pub fn route(&self, ty: &Type, name: &str) -> Option<Vec<(usize, &Field)>> {
        let Type::Record(id) = ty else { return None };
        for (position, field) in self.records[*id].fields.iter().enumerate() {
            if field.name.is_empty() {
                if let Some(mut route) = self.route(&field.ty, name) {
                    route.insert(0, (position, field));
                    return Some(route);
                }
            } else if field.name == name {
                return Some(vec![(position, field)]);
            }
        }
        None
    }

    /// The indices and members that lead to a scalar at an offset, such as `[2].next`.
    pub fn path(&self, ty: &Type, offset: i64, scalar: Scalar) -> String {
        match ty {
            Type::Array(element, _) => {
                let Some(size @ 1..) = self.size(element) else { return String::new() };
                format!("[{}]{}", offset / size, self.path(element, offset % size, scalar))
            }
            Type::Record(id) => {
                let first_bit = |ty: &Type| if let Type::Number(number) = ty { number.first_bit } else { 0 };
                let is_before = |field: &&Field| (field.offset, first_bit(&field.ty)) <= (offset, scalar.first_bit);
                let Some(field) = self.records[*id].fields.iter().rfind(is_before) else { return String::new() };
                let dot = if field.name.is_empty() { "" } else { "." };
                format!("{dot}{}{}", field.name, self.path(&field.ty, offset - field.offset, scalar))
            }
            _ => String::new(),
        }
    }

    /// The scalars of a value with their offsets, unless they are too many or not known.
    pub fn scalars(&self, ty: &Type) -> Option<Vec<(i64, Scalar)>> {
        let members: Vec<(i64, &Type)> = match ty {
            Type::Void | Type::Function(_) | Type::Array(_, Length::Unknown) => Vec::new(),
            Type::Number(scalar) => return Some(vec![(0, *scalar)]),
            Type::Pointer(_) => return Some(vec![(0, Scalar::new(Class::Pointer, self.word))]),
            Type::Array(element, Length::Fixed(length)) => {
                let size = self.size(element)?;
                // One element beyond the limit is enough to exceed it.
                let count = (*length).min(SCALAR_LIMIT as i64 + 1);
                (0..count).map(|index| (index.saturating_mul(size), &**element)).collect()
            }
            Type::Record(id) => {
                // An incomplete record has no size.
                self.records[*id].size?;
                self.records[*id].fields.iter().map(|field| (field.offset, &field.ty)).collect()
            }
            Type::Array(_, Length::Variable(_)) | Type::Foreign(_) => return None,
        };

        let mut all = Vec::new();
        for (start, member) in members {
            all.extend(
                self.scalars(member)?.into_iter().map(|(offset, scalar)| (start.saturating_add(offset), scalar)),
            );
            if all.len() > SCALAR_LIMIT {
                return None;
            }
        }
        Some(all)
    }
}
