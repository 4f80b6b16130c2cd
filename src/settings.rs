//! The choices about a translation, in a form that can grow.

use saddle_input::Property;

use crate::{Semantics, SignedOverflow};

/// How a source is read. Start from the default, or from [`Options`](crate::Options).
#[derive(Clone, Debug, Default)]
pub struct Settings(pub(crate) saddle_input::Options);

impl Settings {
    /// Asks whether no operation of a C program on a signed type overflows.
    #[must_use]
    pub fn no_overflow(mut self) -> Settings {
        (self.0.property, self.0.formula) = (Property::NoOverflow, None);
        self
    }

    /// Asks whether every run of a C program satisfies a formula of LTL, such as `G(!"locked" || F "!locked")`.
    #[must_use]
    pub fn ltl(mut self, formula: impl Into<String>) -> Settings {
        (self.0.property, self.0.formula) = (Property::Ltl, Some(formula.into()));
        self
    }

    /// Asks the same of the formulas in the program's `//@ ltl invariant` comments.
    #[must_use]
    pub fn ltl_in_comments(mut self) -> Settings {
        (self.0.property, self.0.formula) = (Property::Ltl, None);
        self
    }

    /// Asks whether a C program satisfies a formula of CTL, such as `AG EF "idle"`.
    #[must_use]
    pub fn ctl(mut self, formula: impl Into<String>) -> Settings {
        (self.0.property, self.0.formula) = (Property::Ctl, Some(formula.into()));
        self
    }

    /// What a C program means.
    #[must_use]
    pub fn semantics(mut self, semantics: Semantics) -> Settings {
        self.0.semantics = semantics;
        self
    }

    /// What signed overflow does in a C program.
    #[must_use]
    pub fn signed_overflow(mut self, overflow: SignedOverflow) -> Settings {
        self.0.signed_overflow = overflow;
        self
    }

    /// Further flags for the C compiler, such as `-std=c99`.
    #[must_use]
    pub fn compiler_flags(mut self, flags: impl IntoIterator<Item = impl Into<String>>) -> Settings {
        self.0.compiler_flags.extend(flags.into_iter().map(Into::into));
        self
    }
}
