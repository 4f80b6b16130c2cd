//! A question about C together with its certificate, for those who hand the proof to other tools.

use saddle_c_program::{FunctionId, Line, Program};
use saddle_input::{Options, Property, Source};
use saddle_ir::certificate::Certificate;
use saddle_ir::{Goal, PredId, Set, Term};
use saddle_translators::Error;
use saddle_translators::witness::{Oracle, Proof};

use super::explainer::{Explained, Explainer};
use super::flowchart::{Calls, Cut, CutKind, Flowchart};
use super::replay::{Occurrence, Replay};
use crate::bound::Bound;
use crate::context::Context;
use crate::encode::equations::Claim;

pub struct Solved {
    goal: Goal,
    explainer: Explainer,
    certificate: Certificate,
}

/// A value that a run picks.
pub enum Choice {
    /// What a call of this function returns.
    Result {
        function: String,
        line: Line,
        value: Term,
    },
    Uninitialised {
        variable: String,
        line: Line,
        value: Term,
    },
}

/// A run that breaks the property. It may leave out the choices of recursive calls that return, and all from some point on.
pub struct Counterexample {
    pub stem: Vec<Choice>,
    pub ending: Ending,
    /// Whether it does leave out some.
    pub is_partial: bool,
}

pub enum Ending {
    Fails(Line),
    /// It repeats these choices for ever, and comes to each of these loops or functions again and again.
    Repeats {
        choices: Vec<Choice>,
        places: Set<Line>,
    },
    /// It has not been followed far enough.
    Open,
}

impl Solved {
    /// The caller has to see that the certificate is one of [`Solved::proof`]'s problem.
    pub fn new(source: &Source, options: &Options, certificate: Certificate) -> Result<Option<Solved>, Error> {
        let context = Context::new(crate::read(source, options)?, options)?;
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

    /// It has integer variables alone, and more runs than the program where those do not suffice.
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
        is_same_place && (claim == Claim::NotReturns) == (cut.kind == CutKind::Exit)
    }

    /// For a certificate of the dual.
    pub fn counterexample(&self, oracle: &dyn Oracle) -> Counterexample {
        let encoding = &self.explained().encoding;
        let replay = Replay::new(encoding, &self.proof(), oracle);
        if self.explainer.context.rules.property != Property::Termination {
            let run = replay.run(false);
            let ending = run.failure.map_or(Ending::Open, |fault| Ending::Fails(fault.line));
            return Counterexample { stem: choices(&run.occurrences), ending, is_partial: run.has_more_inputs };
        }
        let lasso = replay.lasso();
        if let Some((last @ Occurrence::Arrival(..), earlier)) = lasso.occurrences.split_last()
            && let Some(position) = earlier.iter().position(|occurrence| is_same_arrival(occurrence, last))
        {
            let (stem, cycle) = earlier.split_at(position);
            let places = cycle.iter().filter_map(|occurrence| match occurrence {
                Occurrence::Arrival(block, _) if encoding.titles.contains_key(block) => Some(encoding.lines[block]),
                _ => None,
            });
            let ending = Ending::Repeats { choices: choices(cycle), places: places.collect() };
            return Counterexample { stem: choices(stem), ending, is_partial: lasso.has_more_inputs };
        }
        // No state repeats soon. If the states that the run never leaves are all at one place, that place still does.
        let run = replay.run(true);
        let mut places = Set::default();
        if let Some((stage, last)) = run.last {
            let nodes = &replay.guide.stages[stage].1.nodes;
            let onward = |node: usize| nodes[node].moves.iter().map(|step| step.target);
            let reached = saddle_ir::graph::closure(Set::from_iter([last]), onward);
            for node in replay.recurrent(stage).into_iter().filter(|node| reached.contains(node)) {
                places.insert(encoding.lines[&encoding.predicates[nodes[node].predicate.index()].0]);
            }
        }
        let ending = if places.len() == 1 { Ending::Repeats { choices: Vec::new(), places } } else { Ending::Open };
        Counterexample { stem: choices(&run.occurrences), ending, is_partial: run.has_more_inputs }
    }
}

fn is_same_arrival(first: &Occurrence, second: &Occurrence) -> bool {
    match (first, second) {
        (Occurrence::Arrival(block, values), Occurrence::Arrival(other_block, other_values)) => {
            block == other_block && values == other_values
        }
        _ => false,
    }
}

fn choices(occurrences: &[Occurrence]) -> Vec<Choice> {
    let choice = |occurrence: &Occurrence| match occurrence {
        Occurrence::Input(input) => {
            let function = input.name.strip_suffix("()")?.to_owned();
            Some(Choice::Result { function, line: input.line, value: input.value })
        }
        Occurrence::Uninitialised(picked) => {
            Some(Choice::Uninitialised { variable: picked.name.clone(), line: picked.line, value: picked.value })
        }
        Occurrence::Arrival(..) => None,
    };
    occurrences.iter().filter_map(choice).collect()
}
