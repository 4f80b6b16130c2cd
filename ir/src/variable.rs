//! Makes and renames variables. Two variables are the same when their name, index, time and sort agree.
//!
//! A variable that a stored certificate may name must be the same in every run. A fresh one is not, since its index
//! comes from a counter that all threads share.

use std::sync::atomic::{AtomicU64, Ordering};

use crate::term::VarData;
use crate::{Kind, Sort, Term, Time, Var};

/// Indices from here on belong to [`Var::fresh`].
const FIRST_FRESH: u64 = 1 << 32;
/// A file may hold only indices below this, so that the counter of fresh variables cannot overflow.
const INDEX_LIMIT: u64 = 1 << 53;
static NEXT_FRESH: AtomicU64 = AtomicU64::new(FIRST_FRESH);

impl Var {
    pub fn new(name: &str, sort: impl Into<Sort>) -> Var {
        Var::indexed(name, 0, sort)
    }

    /// One of several variables of the same name. Translators use this, never [`Var::fresh`]: a stored
    /// certificate names variables, so a translation must be the same in every run.
    pub fn indexed(name: &str, index: u32, sort: impl Into<Sort>) -> Var {
        Var::of(VarData { name: name.into(), index: index.into(), time: Time::Now, sort: sort.into() })
    }

    /// A variable that differs from every variable made so far.
    pub fn fresh(name: &str, sort: impl Into<Sort>) -> Var {
        let index = NEXT_FRESH.fetch_add(1, Ordering::Relaxed);
        Var::of(VarData { name: name.into(), index, time: Time::Now, sort: sort.into() })
    }

    /// A fresh variable of this name and sort.
    pub fn refreshed(self) -> Var {
        self.at(Time::Now).with_index(NEXT_FRESH.fetch_add(1, Ordering::Relaxed))
    }

    /// A variable read from a file. No later fresh variable collides with it.
    pub(crate) fn restored(name: &str, index: u64, time: Time, sort: Sort) -> Option<Var> {
        if index >= INDEX_LIMIT {
            return None;
        }
        NEXT_FRESH.fetch_max(index + 1, Ordering::Relaxed);
        Some(Var::of(VarData { name: name.into(), index, time, sort }))
    }

    /// The first variable of this name that is not `taken`. The choice is the same in every run.
    pub fn renamed(self, taken: impl Fn(Var) -> bool) -> Var {
        let start = if self.index() < FIRST_FRESH { self.index() + 1 } else { 1 };
        let mut candidates = (start..FIRST_FRESH).map(|index| self.with_index(index));
        candidates.find(|candidate| !taken(*candidate)).unwrap_or_else(|| self.refreshed())
    }

    /// The same variable in the state of another time.
    pub fn at(self, time: Time) -> Var {
        if time == self.time() { self } else { Var::of(VarData { time, ..self.data().clone() }) }
    }

    pub fn next(self) -> Var {
        self.at(Time::Next)
    }

    pub fn past(self) -> Var {
        self.at(Time::Past)
    }

    pub fn name(self) -> &'static str {
        &self.data().name
    }

    pub fn index(self) -> u64 {
        self.data().index
    }

    pub fn time(self) -> Time {
        self.data().time
    }

    pub fn ty(self) -> Sort {
        self.0.ty()
    }

    pub fn term(self) -> Term {
        self.0
    }

    fn with_index(self, index: u64) -> Var {
        Var::of(VarData { index, ..self.data().clone() })
    }

    fn of(data: VarData) -> Var {
        Var(Term::intern(Kind::Var(data)))
    }

    fn data(self) -> &'static VarData {
        match self.0.top() {
            Kind::Var(data) => data,
            _ => unreachable!("a Var wraps a variable"),
        }
    }
}

impl Term {
    pub fn as_var(self) -> Option<Var> {
        if let Kind::Var(_) = self.top() { Some(Var(self)) } else { None }
    }
}

impl From<Var> for Term {
    fn from(var: Var) -> Term {
        var.0
    }
}
