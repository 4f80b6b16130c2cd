//! C's types, and how they lie in memory.

use std::rc::Rc;

use saddle_ir::{Integer, Term};

use crate::DataModel;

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

/// What one access reads or writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Scalar {
    pub class: Class,
    pub size: i64,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Type {
    Void,
    Number(Scalar),
    Pointer(Rc<Type>),
    Array(Rc<Type>, Option<Term>),
    /// A position in [`Layout::records`].
    Record(usize),
    /// A function with this result.
    Function(Rc<Type>),
}

#[derive(Clone, Debug)]
pub struct Field {
    /// Empty for an anonymous struct or union.
    pub name: String,
    pub offset: i64,
    pub of: Type,
}

#[derive(Clone, Debug, Default)]
pub struct Record {
    pub fields: Vec<Field>,
    pub is_union: bool,
    /// `None` while the type is incomplete.
    pub size: Option<i64>,
    pub alignment: i64,
}

pub struct Layout {
    pub records: Vec<Record>,
    /// The size of `long` and of a pointer.
    pub word: i64,
}

impl Scalar {
    /// The suffixes of the variables that hold such a value. Floating-point values are not followed at all.
    pub fn parts(self) -> &'static [&'static str] {
        match self.class {
            Class::Float => &[],
            Class::Pointer => &["_block", "_offset", "_size"],
            _ => &[""],
        }
    }

    /// What holds of an arbitrary value. Of a pointer it is the number of a block that does not exist.
    pub fn range(self, value: Term, model: Option<DataModel>) -> Term {
        match self.class {
            Class::Pointer => value.at_most(0),
            _ if model.is_some() => self.holds(value),
            Class::Boolean => self.holds(value),
            Class::Unsigned => value.at_least(0),
            _ => Term::bool(true),
        }
    }

    /// That a value lies in the range of the machine's type.
    pub fn holds(self, value: Term) -> Term {
        let power = |bits: i64| Term::number(Integer::ONE << bits as usize);
        match self.class {
            Class::Signed => value.at_least(-power(8 * self.size - 1)) & value.below(power(8 * self.size - 1)),
            Class::Unsigned => value.at_least(0) & value.below(power(8 * self.size)),
            Class::Boolean => value.at_least(0) & value.at_most(1),
            Class::Float | Class::Pointer => Term::bool(true),
        }
    }

    /// The type in which arithmetic on the two is done.
    pub fn common(self, other: Scalar) -> Scalar {
        let rank = |s: &Scalar| (s.class == Class::Float, s.size, s.class == Class::Unsigned);
        [self, other, Scalar { class: Class::Signed, size: 4 }].into_iter().max_by_key(rank).unwrap_or(self)
    }
}

impl Type {
    pub const BOOL: Type = Type::number(Class::Boolean, 1);
    pub const CHAR: Type = Type::number(Class::Signed, 1);
    pub const INT: Type = Type::number(Class::Signed, 4);
    pub const DOUBLE: Type = Type::number(Class::Float, 8);

    pub const fn number(class: Class, size: i64) -> Type {
        Type::Number(Scalar { class, size })
    }

    pub fn pointer(self) -> Type {
        Type::Pointer(Rc::new(self))
    }

    pub fn is_float(&self) -> bool {
        matches!(self, Type::Number(Scalar { class: Class::Float, .. }))
    }

    pub fn is_aggregate(&self) -> bool {
        matches!(self, Type::Array(..) | Type::Record(_))
    }
}

pub fn as_i64(term: Term) -> Option<i64> {
    i64::try_from(term.as_number()?.numerator()).ok()
}

impl Layout {
    pub fn new(model: Option<DataModel>) -> Layout {
        Layout { records: Vec::new(), word: if model == Some(DataModel::Ilp32) { 4 } else { 8 } }
    }

    /// In bytes, unless the type is incomplete.
    pub fn size(&self, of: &Type) -> Option<Term> {
        match of {
            Type::Void | Type::Function(_) => Some(Term::int(1)),
            Type::Number(scalar) => Some(Term::int(scalar.size)),
            Type::Pointer(_) => Some(Term::int(self.word)),
            Type::Array(element, length) => Some(self.size(element)? * (*length)?),
            Type::Record(id) => self.records[*id].size.map(Term::int),
        }
    }

    pub fn alignment(&self, of: &Type) -> i64 {
        match of {
            Type::Void | Type::Function(_) => 1,
            Type::Number(scalar) => scalar.size,
            Type::Pointer(_) => self.word,
            Type::Array(element, _) => self.alignment(element),
            Type::Record(id) => self.records[*id].alignment.max(1),
        }
    }

    /// Lays out the members of a record. An array without a length takes no room.
    pub fn complete(&mut self, id: usize, members: Vec<(String, Type)>) -> Option<()> {
        let round_up = |size: i64, alignment: i64| Some(size.checked_add(alignment - 1)? / alignment * alignment);
        let (mut fields, mut end, mut alignment) = (Vec::new(), 0, 1);
        for (name, of) in members {
            let size = if matches!(of, Type::Array(_, None)) { 0 } else { as_i64(self.size(&of)?)? };
            let offset = if self.records[id].is_union { 0 } else { round_up(end, self.alignment(&of))? };
            (end, alignment) = (end.max(offset.checked_add(size)?), alignment.max(self.alignment(&of)));
            fields.push(Field { name, offset, of });
        }
        self.records[id] = Record { fields, size: Some(round_up(end, alignment)?), alignment, ..self.records[id] };
        Some(())
    }

    /// A member's offset and type, also inside anonymous members.
    pub fn member(&self, of: &Type, name: &str) -> Option<(i64, Type)> {
        let Type::Record(id) = of else { return None };
        self.records[*id].fields.iter().find_map(|field| match field.name.as_str() {
            "" => self.member(&field.of, name).map(|(offset, of)| (field.offset + offset, of)),
            own => (own == name).then(|| (field.offset, field.of.clone())),
        })
    }

    /// The indices and members that lead to an offset, such as `[2].next`.
    pub fn path(&self, of: &Type, offset: i64) -> String {
        let step = match of {
            Type::Array(element, _) => {
                let size = self.size(element).and_then(as_i64).filter(|size| *size > 0);
                size.map(|size| format!("[{}]{}", offset / size, self.path(element, offset % size)))
            }
            Type::Record(id) => self.records[*id].fields.iter().rfind(|field| field.offset <= offset).map(|field| {
                let dot = if field.name.is_empty() { "" } else { "." };
                format!("{dot}{}{}", field.name, self.path(&field.of, offset - field.offset))
            }),
            _ => None,
        };
        step.unwrap_or_default()
    }

    /// The scalars of a value with their offsets, unless they are too many or the type is incomplete.
    pub fn scalars(&self, of: &Type) -> Option<Vec<(i64, Scalar)>> {
        let members: Vec<(i64, &Type)> = match of {
            Type::Void | Type::Function(_) | Type::Array(_, None) => Vec::new(),
            Type::Number(scalar) => return Some(vec![(0, *scalar)]),
            Type::Pointer(_) => return Some(vec![(0, Scalar { class: Class::Pointer, size: self.word })]),
            Type::Array(element, Some(length)) => {
                let (size, length) = (as_i64(self.size(element)?)?, as_i64(*length)?);
                (0..length.min(SCALAR_LIMIT as i64 + 1)).map(|i| (i.saturating_mul(size), &**element)).collect()
            }
            Type::Record(id) => {
                self.records[*id].size?;
                self.records[*id].fields.iter().map(|field| (field.offset, &field.of)).collect()
            }
        };
        let mut all = Vec::new();
        for (start, member) in members {
            all.extend(self.scalars(member)?.into_iter().map(|(offset, s)| (start.saturating_add(offset), s)));
            if all.len() > SCALAR_LIMIT {
                return None;
            }
        }
        Some(all)
    }
}
