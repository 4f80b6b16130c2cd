//! What the caller asks: which function to decide, and how.

use std::time::Duration;

use saddle_c_program::FunctionId;
use saddle_c_queries::termination::Unit;

use crate::solver::NewOracle;

/// A request to decide whether one function of a translation unit ends.
pub struct Request<'a> {
    pub unit: &'a Unit,
    pub function: FunctionId,
    /// For each of a finding's loops, whether it is endless on purpose.
    pub marks: &'a [bool],
    /// Whether a static function only has to end when its file calls it.
    pub uses_callers: bool,
    /// Without this it only looks for proofs, so that no hang can cover for a wrong one.
    pub seeks_hangs: bool,
    pub time: Duration,
    pub new_oracle: NewOracle,
    /// With how many concrete runs the verdict is tested afterwards.
    pub cross_check: Option<usize>,
}
