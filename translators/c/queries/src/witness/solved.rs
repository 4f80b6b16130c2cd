//! A question about C together with its certificate, for those who hand the proof to other tools.

use saddle_c_program::{FunctionId, Program};
use saddle_input::{Options, Source};
use saddle_ir::certificate::Certificate;
use saddle_ir::{Goal, PredId};
use saddle_translators::Error;
use saddle_translators::witness::{Oracle, Proof};

use super::counterexample::Counterexample;
use super::explainer::{Explained, Explainer};
use super::flowchart::{Calls, Cut, CutKind, Flowchart};
use crate::bound::Bound;
use crate::context::Context;
use crate::encode::equations::PredicateKind;
use crate::passes::order;

pub struct Solved {
    goal: Goal,
    explainer: Explainer,
    certificate: Certificate,
}

impl Solved {
    /// `source` is a copy with further line breaks, and `original_lines` has the user's line for each of its own. The
    /// caller has to see that the certificate is one of [`Solved::proof`]'s problem.
    pub fn new(
        source: &Source,
        original_lines: Vec<u32>,
        options: &Options,
        certificate: Certificate,
    ) -> Result<Option<Solved>, Error> {
        let mut context = Context::new(order::resolve(saddle_c_clang::read(source, options)?, options), options)?;
        context.rules.original_lines = Some(original_lines.into());
        let (goals, explainer) = crate::goals::explained_goals(context, false)?;
        Ok(goals.into_iter().nth(certificate.goal).map(|goal| Solved { goal, explainer, certificate }))
    }

    pub fn proof(&self) -> Proof<'_> {
        Proof { problem: &self.goal.problem, certificate: &self.certificate }
    }

    pub fn program(&self) -> &Program {
        &self.explainer.context.program
    }

    pub fn entry(&self) -> FunctionId {
        self.explainer.context.entry
    }

    /// Whether safety fails at a call of a function of this name.
    pub fn is_error(&self, function: &str) -> bool {
        self.explainer.context.rules.is_error(function)
    }

    /// Whether a false assertion breaks the property.
    pub fn checks_assertions(&self) -> bool {
        self.explainer.context.rules.checks_assertions()
    }

    fn explained(&self) -> &Explained {
        &self.explainer.goals[self.certificate.goal]
    }

    /// The program over integer variables alone, which over-approximates it where those do not suffice.
    pub fn flowchart(&self, calls: Calls) -> Result<Flowchart, Error> {
        let has_exact_bits = matches!(self.explained().bound, Bound::Bitwise | Bound::Arrays);
        Flowchart::new(&self.explainer.context, calls, if has_exact_bits { Bound::Bitwise } else { Bound::Over })
    }

    /// Whether a predicate of the proof speaks of the same place as a cut point. That of an exit has the outputs that
    /// the function does not give.
    pub fn is_about(&self, predicate: PredId, cut: &Cut, calls: Calls) -> bool {
        let encoding = &self.explained().encoding;
        let (block, claim) = encoding.predicates[predicate.index()];
        let is_same_place = match calls {
            Calls::Inlined => block == cut.block,
            Calls::ByContract => encoding.lines[&block] == cut.line && encoding.titles.contains_key(&block),
        };
        is_same_place && (claim == PredicateKind::NotReturns) == (cut.kind == CutKind::Exit)
    }

    /// The run that a certificate of the dual shows.
    pub fn counterexample(&self, oracle: &dyn Oracle) -> Counterexample {
        Counterexample::new(&self.explainer.context, self.explained(), &self.proof(), oracle)
    }
}
