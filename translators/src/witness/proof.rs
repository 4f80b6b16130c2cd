//! A certificate that the checker accepted, together with the problem that it proves.

use saddle_ir::Problem;
use saddle_ir::certificate::{Certificate, Regions, Step};

#[derive(Clone, Copy)]
pub struct Proof<'a> {
    /// The goal's problem as translated, whichever side is valid.
    pub problem: &'a Problem,
    pub certificate: &'a Certificate,
}

impl<'a> Proof<'a> {
    /// The certificate's graphs of regions, each with the problem as the steps before it left it, on the valid side.
    /// Its predicates and their remaining parameters are the translation's own.
    pub fn stages(&self) -> Vec<(Problem, &'a Regions)> {
        let mut problem = self.problem.on(self.certificate.side);
        let mut stages = Vec::new();
        for step in &self.certificate.steps {
            if let Step::Regions(regions) = step {
                stages.push((problem.clone(), regions));
            }
            step.apply(&mut problem).expect("the checker accepted this step");
        }
        stages
    }
}
