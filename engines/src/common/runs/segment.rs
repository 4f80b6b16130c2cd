//! The segments of a symbolic run through a transition system: single paths, and cycles that are repeated.

use std::rc::Rc;

use saddle_ir::Term;

use super::acceleration::Acceleration;
use crate::common::transitions::{LocationId, Path, Sequence, System};

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Segment {
    /// A path, taken once.
    Once(Path),
    /// A cycle, taken one or more times.
    Repeated(Rc<Acceleration>),
}

impl Segment {
    /// The location at which the segment starts. `None` is the query.
    pub fn source(&self) -> Option<LocationId> {
        match self {
            Segment::Once(path) => path.from,
            Segment::Repeated(acceleration) => Some(acceleration.location()),
        }
    }

    pub fn target(&self) -> LocationId {
        match self {
            Segment::Once(path) => path.to,
            Segment::Repeated(acceleration) => acceleration.location(),
        }
    }

    pub fn relation(&self) -> Term {
        match self {
            Segment::Once(path) => path.cube,
            Segment::Repeated(acceleration) => acceleration.relation,
        }
    }
}

/// The segments, one after another, as one relation without the variables that its equations fix.
pub fn composed(system: &System, segments: &[Segment]) -> Term {
    let mut sequence = Sequence::at(system, segments[0].source());
    for segment in segments {
        sequence.push(system, segment.relation(), segment.target());
    }
    system.tidied(segments[0].source(), sequence.relation())
}
