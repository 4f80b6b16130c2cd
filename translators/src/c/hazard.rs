//! What a translation of C takes for granted, and the sentences that say so.

use std::collections::{BTreeMap, BTreeSet};

use super::line::Line;
use super::tree::ASSEMBLY;
use crate::Semantics;

/// The most lines that one sentence lists.
const LISTED: usize = 8;

/// In the order in which they are printed.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Hazard {
    Bounds,
    Overflow,
    Allocation,
    Freed,
    Scope,
    Division,
    Shift,
    Order,
    Comparison,
    Adjacency,
    Overlap,
    Sign,
    Unreachable,
    Returns(String),
    Stops(String),
    Annotation,
}

/// Each hazard with the lines on which it is assumed away.
#[derive(Clone, Default)]
pub struct Assumptions(BTreeMap<Hazard, BTreeSet<Line>>);

impl Hazard {
    /// Whether anything may follow if it is met, so that it counts even after the last loop or assertion.
    pub fn always_counts(&self) -> bool {
        matches!(self, Hazard::Returns(_) | Hazard::Stops(_) | Hazard::Unreachable)
    }

    /// Whether the translation ends the runs in which it sees this, so that no counterexample rests on its absence.
    pub fn ends_runs(&self) -> bool {
        matches!(self, Hazard::Bounds | Hazard::Division | Hazard::Unreachable | Hazard::Stops(_))
    }

    fn denial(&self, semantics: Semantics) -> String {
        let fixed = match self {
            Hazard::Bounds => "every memory access is within bounds",
            Hazard::Overflow if semantics == Semantics::Termcomp => {
                "integers are unbounded, and never overflow or wrap"
            }
            Hazard::Overflow => "signed integers are mathematical, and never overflow",
            Hazard::Allocation => "every allocation succeeds",
            Hazard::Freed => "no block is used after `free`",
            Hazard::Scope => "no variable is used after the end of its scope",
            Hazard::Division => "there is no division by zero",
            Hazard::Shift => "every shift is by less than its type's width, and not negative",
            Hazard::Order => "the order of evaluation of operands does not matter",
            Hazard::Comparison => "pointers that are ordered or subtracted lead into one block",
            Hazard::Adjacency => "a pointer to the end of one block does not equal a pointer to another",
            Hazard::Overlap => "what `memcpy` or `strcpy` reads does not overlap what it writes",
            Hazard::Sign => "only the sign of what `strcmp` or `memcmp` returns matters",
            Hazard::Unreachable => "`__builtin_unreachable` is never reached",
            Hazard::Annotation => "the annotations in comments, which are not checked, do not count as assertions",
            Hazard::Returns(name) if name == ASSEMBLY => {
                "the assembly ends, and does no more than a function without a body may"
            }
            Hazard::Returns(name) if semantics == Semantics::Termcomp => {
                return format!("the function `{name}` returns, and changes nothing that the program reads");
            }
            Hazard::Returns(name) => {
                return format!("the function `{name}` returns, and calls no function of this file");
            }
            Hazard::Stops(name) => {
                return format!("the function `{name}` ends the run, and calls no function of this file");
            }
        };
        fixed.into()
    }
}

/// The first few lines of an assumption.
pub fn places(lines: &BTreeSet<Line>) -> String {
    let mut places: Vec<String> = lines.iter().take(LISTED).map(Line::to_string).collect();
    places.extend((lines.len() > LISTED).then(|| format!("and {} more", lines.len() - LISTED)));
    places.join(", ")
}

impl Assumptions {
    pub fn add(&mut self, hazard: Hazard, line: Line) {
        self.0.entry(hazard).or_default().insert(line);
    }

    pub fn has(&self, hazard: &Hazard) -> bool {
        self.0.contains_key(hazard)
    }

    pub fn sentences(&self, semantics: Semantics) -> Vec<String> {
        let sentence = |(hazard, lines): (&Hazard, _)| format!("{} ({})", hazard.denial(semantics), places(lines));
        self.0.iter().map(sentence).collect()
    }
}
