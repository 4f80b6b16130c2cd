//! Reads a certificate as a strategy for the problem as it was translated: which calls it wins, and where they lead.
//!
//! A certificate is about simplified problems, one for each of its *stages*. A stage has *nodes*, each a region of one
//! predicate's arguments, and *moves* between them. A run that follows the certificate has some moves open at each
//! moment, its *options*, and a call is won if one of those lands in a node's region.

use saddle_ir::certificate::{Move, NodeId, Regions, Step};
use saddle_ir::{Map, Model, PredId, Problem, Set, Substitution, Term, Var};

use saddle_c_program::{Class, Scalar};
use saddle_translators::witness::{Oracle, Proof};

/// A move of some stage, with the state of its source filled in.
pub type StageMove = (usize, Move);

pub struct Guide<'a> {
    /// The problem on the side that is valid.
    pub problem: Problem,
    pub stages: Vec<(Problem, &'a Regions)>,
    oracle: &'a dyn Oracle,
    /// The predicates that have no nodes, because their bodies took the place of their calls.
    unfolded: Set<PredId>,
    /// The predicates that are won wherever they have a region, whatever the moves are.
    summaries: Set<PredId>,
}

impl<'a> Guide<'a> {
    pub fn new(proof: &Proof<'a>, summaries: Set<PredId>, oracle: &'a dyn Oracle) -> Guide<'a> {
        let stages = proof.stages();
        let mut unfolded = Set::default();
        for step in &proof.certificate.steps {
            match step {
                Step::Unfold(calls) => unfolded.extend(calls.iter().map(|(_, callee)| *callee)),
                Step::Regions(regions) => {
                    for node in &regions.nodes {
                        unfolded.swap_remove(&node.predicate);
                    }
                }
                _ => {}
            }
        }
        Guide { problem: proof.problem.on(proof.certificate.side), stages, oracle, unfolded, summaries }
    }

    /// The moves by which a run may enter each stage, `except` one.
    pub fn entries(&self, except: Option<usize>) -> Vec<StageMove> {
        let stages = self.stages.iter().enumerate().filter(|(stage, _)| Some(*stage) != except);
        stages.flat_map(|(stage, (_, regions))| regions.entries.iter().map(move |m| (stage, m.clone()))).collect()
    }

    /// The stage and the number of each node of a predicate.
    pub fn nodes(&self, predicate: PredId) -> impl Iterator<Item = (usize, NodeId)> {
        self.stages.iter().enumerate().flat_map(move |(stage, (_, regions))| {
            (0..regions.nodes.len())
                .filter(move |id| regions.nodes[*id].predicate == predicate)
                .map(move |id| (stage, id))
        })
    }

    /// The arguments that are left of a call in a stage's problem.
    fn kept(&self, stage: usize, predicate: PredId, arguments: &[Term]) -> Vec<Term> {
        let kept = &self.stages[stage].0[predicate].parameters;
        kept.iter().map(|parameter| self.problem[predicate].apply(parameter.term(), arguments)).collect()
    }

    /// That a call is won by one of the options.
    pub fn wins(&self, predicate: PredId, arguments: &[Term], options: &[StageMove]) -> Term {
        self.won(Term::call(predicate, arguments.iter().copied()), options)
    }

    /// A formula with [`Guide::wins`] in place of each call.
    pub fn won(&self, formula: Term, options: &[StageMove]) -> Term {
        self.expanded(formula, options, &mut Map::default(), &mut Vec::new())
    }

    /// A predicate is not unfolded while it is `open` already.
    fn expanded(
        &self,
        formula: Term,
        options: &[StageMove],
        known: &mut Map<Term, Term>,
        open: &mut Vec<PredId>,
    ) -> Term {
        formula.replace_calls(|predicate, arguments| {
            let call = Term::call(predicate, arguments.iter().copied());
            let equation = &self.problem[predicate];
            if let Some(known) = known.get(&call) {
                return Some(*known);
            }
            let won = if self.unfolded.contains(&predicate) && !open.contains(&predicate) {
                open.push(predicate);
                let body = self.expanded(equation.apply(equation.body, arguments), options, known, open);
                open.pop();
                body
            } else if self.summaries.contains(&predicate) {
                Term::any(self.nodes(predicate).map(|(stage, id)| {
                    let (problem, regions) = &self.stages[stage];
                    let region = Term::exists(regions.nodes[id].ghosts.iter().copied(), regions.nodes[id].region);
                    problem[predicate].apply(region, &self.kept(stage, predicate, arguments))
                }))
            } else {
                Term::any(options.iter().map(|option| self.lands(option, predicate, arguments)))
            };
            known.insert(call, won);
            Some(won)
        })
    }

    /// That a move leads to a node of this predicate whose region holds the arguments.
    fn lands(&self, (stage, step): &StageMove, predicate: PredId, arguments: &[Term]) -> Term {
        let (problem, regions) = &self.stages[*stage];
        if regions.nodes[step.target].predicate != predicate {
            return Term::bool(false);
        }
        regions.lands(problem, step, &self.kept(*stage, predicate, arguments))
    }

    pub fn admits(&self, formula: Term) -> bool {
        formula.as_bool().unwrap_or_else(|| self.oracle.model(formula).is_some())
    }

    /// Small values are the least likely to overflow in a compiled program.
    pub fn small_model(&self, formula: Term, variables: &[Var]) -> Option<Model> {
        let numbers = || variables.iter().filter(|variable| variable.ty().is_numeric());
        let within = |size| Term::all(numbers().map(|v| Scalar::new(Class::Signed, size).holds(v.term())));
        let mut attempts = vec![within(2) & formula, within(4) & formula, formula];
        attempts.dedup();
        attempts.into_iter().find_map(|attempt| self.oracle.model(attempt))
    }

    /// The stage and node that one of the options leads to, and the options from there.
    pub fn arrive(
        &self,
        predicate: PredId,
        values: &[Term],
        options: &[StageMove],
    ) -> Option<(usize, NodeId, Vec<StageMove>)> {
        let (stage, step) = options.iter().find(|option| self.admits(self.lands(option, predicate, values)))?;
        let problem = &self.stages[*stage].0;
        let arguments = self.kept(*stage, predicate, values);
        let next = || problem[predicate].parameters.iter().map(|v| v.next()).zip(arguments.iter().copied());
        let state = arguments.iter().copied().chain(step.ghosts.iter().map(|ghost| ghost.substitute(next())));
        Some((*stage, step.target, self.options(*stage, step.target, state)))
    }

    /// The options from a node whose parameters and ghosts have these values.
    pub fn options(&self, stage: usize, id: NodeId, state: impl Iterator<Item = Term>) -> Vec<StageMove> {
        let (problem, regions) = &self.stages[stage];
        let mut here = Substitution::new(regions.nodes[id].state(problem).into_iter().zip(state));
        let moves = regions.nodes[id].moves.iter().map(|step| {
            let ghosts = step.ghosts.iter().map(|ghost| here.apply(*ghost)).collect();
            (stage, Move { target: step.target, guard: here.apply(step.guard), ghosts })
        });
        moves.chain(self.entries(Some(stage))).collect()
    }
}
