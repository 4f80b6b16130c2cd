//! The learners, which find bodies that meet the constraint at finitely many points: by enumeration of whole terms, by
//! decision trees over small terms (unification), and by templates that Z3 fills in (sketching).

mod enumeration;
mod learner;
mod plain;
mod requirements;
mod sketch;
mod table;
mod template;
mod tree;
mod tree_search;
mod unification;

pub use enumeration::Enumeration;
pub use learner::BodyLearner;
pub use plain::PlainTerms;
pub use sketch::Sketch;
pub use unification::Unification;
