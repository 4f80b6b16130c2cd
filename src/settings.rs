//! The choices about a translation, in a form that can grow.

use crate::{Semantics, SignedOverflow};

/// How a source is read. Start from the default, or from [`Options`](crate::Options).
#[derive(Clone, Debug, Default)]
pub struct Settings(pub(crate) saddle_translators::Options);

impl Settings {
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
