//! Variables: those that last for the whole run, and those of one call.

use crate::expression::Expr;
use crate::line::Line;
use crate::types::Type;

/// A global, a static variable of a function, a string, or a compound literal outside all functions.
#[derive(Clone, Debug)]
pub struct Global {
    pub name: String,
    pub ty: Type,
    pub line: Line,
    pub linkage: Linkage,
    /// Whether the user's code declares it outside all functions.
    pub is_file_scope: bool,
    pub is_constant: bool,
    /// Whether another file may define it in place of this one.
    pub is_weak: bool,
    /// The parts that are given. The rest is zero.
    pub initializer: Option<Vec<Item>>,
    /// Whether its initialiser is too large to be read, so that it starts with numbers that are not known.
    pub is_unread: bool,
    /// The construct that keeps Saddle from analysing it, such as an unknown attribute.
    pub obstacle: Option<String>,
    /// Whether the file makes a pointer to it or into it. A subscript makes none.
    pub is_addressed: bool,
    /// Whether the file assigns to it by its name.
    pub is_assigned: bool,
    /// The file from which the linker has added its definition.
    pub linked_from: Option<&'static str>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Linkage {
    /// Other files cannot name it.
    Private,
    Public,
    /// Another file defines it.
    Elsewhere,
    /// A system header declares it.
    Library,
}

/// One part of a global's initialiser, which has the type of its value.
#[derive(Clone, Debug)]
pub struct Item {
    pub offset: i64,
    pub value: Expr,
}

/// A parameter, a local variable, a compound literal, or a temporary.
#[derive(Clone, Debug)]
pub struct Local {
    pub name: String,
    pub ty: Type,
    pub line: Line,
    /// The number of the C block that declares it. The parameters have 0.
    pub scope: u32,
    /// Whether one instruction sets it, which comes before all its uses, and nothing points to it.
    pub is_temporary: bool,
    /// Whether it holds a term of a contract. An assignment to or from it is no access of memory.
    pub is_ghost: bool,
    /// Whether it is a parameter that may be `restrict`.
    pub is_restricted: bool,
    /// Whether the function makes a pointer to it or into it.
    pub is_addressed: bool,
    /// Whether the function assigns to it by its name.
    pub is_assigned: bool,
}

/// What a variable holds when its life starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Contents {
    Zero,
    Uninitialised,
}

impl Global {
    /// A private global that starts at zero.
    pub fn new(name: &str, ty: &Type, line: Line) -> Global {
        Global {
            name: name.to_owned(),
            ty: ty.clone(),
            line,
            linkage: Linkage::Private,
            is_file_scope: false,
            is_constant: false,
            is_weak: false,
            initializer: None,
            is_unread: false,
            obstacle: None,
            linked_from: None,
            is_addressed: false,
            is_assigned: false,
        }
    }

    /// The expressions of its initialiser.
    pub fn values(&self) -> impl Iterator<Item = &Expr> {
        self.initializer.iter().flatten().map(|item| &item.value)
    }

    /// Whether other files can name it.
    pub fn has_symbol(&self) -> bool {
        self.linkage != Linkage::Private
    }

    /// Whether code outside the file, or a pointer, may reach it.
    pub fn is_exposed(&self) -> bool {
        self.has_symbol() || self.is_addressed
    }

    /// Whether it holds what its initialiser says whenever any function runs.
    pub fn is_fixed(&self) -> bool {
        let is_defined_here = matches!(self.linkage, Linkage::Private | Linkage::Public) && !self.is_weak;
        let is_known = is_defined_here && !self.is_unread && self.obstacle.is_none();
        is_known && (self.is_constant || !(self.is_exposed() || self.is_assigned))
    }
}

impl Local {
    pub fn new(name: &str, ty: &Type, line: Line) -> Local {
        Local {
            name: name.to_owned(),
            ty: ty.clone(),
            line,
            scope: 0,
            is_temporary: false,
            is_ghost: false,
            is_restricted: false,
            is_addressed: false,
            is_assigned: false,
        }
    }

    /// Whether it is a scalar that only its name reaches.
    pub fn is_register(&self) -> bool {
        !self.is_addressed && !self.ty.is_aggregate()
    }
}
