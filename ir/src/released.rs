//! The sorts and kinds of the first release, which `saddle::ir` gives out under their plain names. Users match on
//! these enums, so neither may grow. The methods that return them hold the names `sort` and `kind` for good.

use crate::{Term, Var};

impl Term {
    pub fn kind(self) -> &'static crate::Kind {
        self.top()
    }

    pub fn sort(self) -> crate::Sort {
        self.ty()
    }
}

impl Var {
    pub fn sort(self) -> crate::Sort {
        self.ty()
    }
}
