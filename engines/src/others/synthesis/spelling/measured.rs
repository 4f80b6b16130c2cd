//! A derivation in a grammar together with its size and height, which the search for a spelling keeps within limits.

use saddle_ir::Term;
use saddle_ir::synthesis::Filler;

/// The most nodes and the greatest height of a spelling. A large number that is written as a sum of ones must exceed
/// neither the memory nor the depth that a certificate may have.
const SIZE_LIMIT: usize = 200_000;
const HEIGHT_LIMIT: usize = 4_000;

#[derive(Clone)]
pub struct Spelling {
    pub filler: Filler,
    size: usize,
    height: usize,
}

impl Spelling {
    pub fn constant(constant: Term) -> Spelling {
        Spelling { filler: Filler::Constant(constant), size: 0, height: 0 }
    }

    /// A production, by its position in its nonterminal, with a spelling for each hole.
    pub fn new(production: usize, parts: Vec<Spelling>) -> Spelling {
        Spelling {
            size: parts.iter().fold(1, |size, part| part.size.saturating_add(size)),
            height: 1 + parts.iter().map(|part| part.height).max().unwrap_or(0),
            filler: Filler::derived(production, parts.into_iter().map(|part| part.filler).collect()),
        }
    }

    pub fn of(filler: &Filler) -> Spelling {
        match filler {
            Filler::Derived(derivation) => {
                Spelling::new(derivation.production, derivation.fillers.iter().map(Spelling::of).collect())
            }
            Filler::Constant(constant) => Spelling::constant(*constant),
        }
    }

    pub fn is_within_limits(&self) -> bool {
        self.size <= SIZE_LIMIT && self.height <= HEIGHT_LIMIT
    }
}
