//! What the loop of counterexample-guided synthesis asks of a learner. A *sample* is the constraint at the
//! counterexample points so far.

use saddle_ir::Term;
use saddle_ir::synthesis::{Filler, Sample};
use saddle_smt::{Budget, Stop};

use crate::others::synthesis::spelling::Speller;

pub trait BodyLearner {
    /// How many of a problem's examples it wants from the start. Few points keep a search for whole terms small.
    const EXAMPLES: usize = 0;

    /// A body for each function that meets the sample's constraints, or none if the learner has run out of terms.
    /// The sample only grows. After a timeout, a call with the same sample goes on from there.
    fn fit(&mut self, sample: &Sample, budget: &Budget) -> Result<Option<Vec<Term>>, Stop>;

    /// A derivation of the body that was last fitted for a function.
    fn derive(&self, function: usize, speller: &mut Speller) -> Option<Filler>;
}
