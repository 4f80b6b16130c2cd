//! A formula as finitely many claims about the rest of a run, each of which says what it demands of the next step.
//!
//! In CTL a claim is a subformula: `AF p` is a least fixpoint that demands `p` now, or itself after each next step. In
//! LTL a claim is that a state of the Büchi automaton for the negation accepts no run.

use saddle_ir::{Fixpoint, Map, PredId, Set, Side, Sort, Term, Var};

use saddle_translators::Error;
use saddle_translators::ltl::{Buchi, Formula, Node, Paths, Specification};

/// A position in [`Monitor::claims`].
pub type ClaimId = usize;

/// What a call in a claim's body stands for.
#[derive(Clone, Copy)]
pub enum Demand {
    Now(ClaimId),
    /// After the next step, on the runs that the claim names.
    Later(ClaimId),
}

#[derive(Clone)]
pub struct TemporalClaim {
    /// Its part of the names of predicates.
    pub name: String,
    /// What it says, and what its complement says.
    pub texts: [String; 2],
    /// Whether it is demanded of some next state, and not of all.
    pub is_existential: bool,
    /// The fixpoint of its predicates that read the atoms, and that of those between two steps.
    pub fixpoints: [Fixpoint; 2],
    /// What it demands: a formula over the monitor's atoms, with a call for each [`Demand`].
    pub body: Term,
    /// That it holds where the program has ended.
    pub at_end: Term,
    /// Its value wherever all runs go on for ever or end, if that is all that it asks.
    pub foregone: Option<bool>,
    /// Whether the values that it reads are a letter of the run's word.
    pub counts_step: bool,
}

#[derive(Clone)]
pub struct Monitor {
    pub claims: Vec<TemporalClaim>,
    /// The claim about the first step.
    pub start: ClaimId,
    atoms: Vec<Var>,
}

impl Demand {
    pub fn of(call: PredId) -> Demand {
        if call.index().is_multiple_of(2) { Demand::Now(call.index() / 2) } else { Demand::Later(call.index() / 2) }
    }

    pub fn term(self) -> Term {
        let index = match self {
            Demand::Now(claim) => 2 * claim,
            Demand::Later(claim) => 2 * claim + 1,
        };
        Term::call(PredId::new(index), [])
    }
}

impl TemporalClaim {
    /// That a formula holds on all runs.
    fn new(specification: &mut Specification, formula: Formula, atoms: &[Term], body: Term) -> TemporalClaim {
        let negation = specification.formulas.not(formula);
        TemporalClaim {
            name: specification.name(formula),
            texts: [formula, negation].map(|formula| specification.text(formula)),
            is_existential: false,
            fixpoints: [Fixpoint::Nu; 2],
            body,
            at_end: specification.formulas.at_rest(formula, atoms),
            foregone: None,
            counts_step: true,
        }
    }

    fn complement(&self) -> TemporalClaim {
        TemporalClaim {
            name: self.name.clone(),
            texts: [1, 0].map(|side| self.texts[side].clone()),
            is_existential: !self.is_existential,
            fixpoints: self.fixpoints.map(Fixpoint::dual),
            body: self.body.dual(),
            at_end: !self.at_end,
            foregone: self.foregone.map(|value| !value),
            counts_step: self.counts_step,
        }
    }
}

impl Monitor {
    fn empty(specification: &Specification) -> (Monitor, Vec<Term>) {
        let atoms: Vec<Var> =
            (0..specification.atoms.len() as u32).map(|i| Var::indexed("atom", i, Sort::Bool)).collect();
        let terms = atoms.iter().map(|atom| atom.term()).collect();
        (Monitor { claims: Vec::new(), start: 0, atoms }, terms)
    }

    /// With `has_own_steps`, a run may go on for ever without a step.
    pub fn of_ltl(specification: &mut Specification, has_own_steps: bool) -> Result<Monitor, Error> {
        let (mut monitor, atoms) = Monitor::empty(specification);
        let root = specification.root;
        let negation = specification.formulas.not(root);
        let automaton = Buchi::of(&mut specification.formulas, negation, atoms.len())?;

        // Such a run keeps the values of its last step. Where those would break a claim, another step must come.
        let stepping = automaton.states.len();
        let goes_on =
            |at_end: Term| if has_own_steps { at_end | Demand::Later(stepping).term() } else { Term::bool(true) };
        for (id, state) in automaton.states.iter().enumerate() {
            let edges =
                state.edges.iter().map(|(next, guard)| guard.holds(&atoms).implies(Demand::Later(*next).term()));
            let formula = if id == 0 { root } else { specification.formulas.not(state.formula) };
            let mut claim = TemporalClaim::new(specification, formula, &atoms, Term::all(edges));
            claim.body = claim.body & goes_on(claim.at_end);
            if state.is_accepting {
                claim.fixpoints = [Fixpoint::Mu, if has_own_steps { Fixpoint::Nu } else { Fixpoint::Mu }];
            }
            claim.foregone = automaton.accepts_all(id).then_some(false);
            monitor.claims.push(claim);
        }

        if has_own_steps {
            let texts = ["another step", "no further step"].map(str::to_owned);
            let plain = TemporalClaim::new(specification, Formula::TRUE, &atoms, Term::bool(true));
            monitor.claims.push(TemporalClaim { name: "steps".into(), texts, fixpoints: [Fixpoint::Mu; 2], ..plain });
            // The values at the start count only for a run without any step.
            let body = Demand::Later(0).term() & goes_on(monitor.claims[0].at_end);
            monitor
                .claims
                .push(TemporalClaim { counts_step: false, ..TemporalClaim::new(specification, root, &atoms, body) });
            monitor.start = stepping + 1;
        }
        Ok(monitor)
    }

    pub fn of_ctl(specification: &mut Specification) -> Monitor {
        let (mut monitor, atoms) = Monitor::empty(specification);
        let root = specification.root;
        let mut claimed = Set::from_iter([(root, Paths::All)]);
        let mut demands = Map::<Formula, Term>::default();
        let mut claim = |formula: Formula, paths: Paths| claimed.insert_full((formula, paths)).0;
        for formula in specification.formulas.within(root) {
            let demand = match &specification.formulas[formula] {
                Node::Truth(_) | Node::Literal(..) => specification.formulas.at_rest(formula, &atoms),
                Node::And(all) => Term::all(all.iter().map(|operand| demands[operand])),
                Node::Or(all) => Term::any(all.iter().map(|operand| demands[operand])),
                Node::Next(paths, operand) => Demand::Later(claim(*operand, *paths)).term(),
                Node::Until(paths, ..) | Node::Release(paths, ..) => Demand::Now(claim(formula, *paths)).term(),
            };
            demands.insert(formula, demand);
        }

        for (id, (formula, paths)) in claimed.into_iter().enumerate() {
            let later = Demand::Later(id).term();
            let (fixpoint, body) = match specification.formulas[formula] {
                Node::Until(quantifier, left, right) if quantifier == paths => {
                    (Fixpoint::Mu, demands[&right] | (demands[&left] & later))
                }
                Node::Release(quantifier, left, right) if quantifier == paths => {
                    (Fixpoint::Nu, demands[&right] & (demands[&left] | later))
                }
                _ => (Fixpoint::Nu, demands[&formula]),
            };
            let claim = TemporalClaim::new(specification, formula, &atoms, body);
            monitor.claims.push(TemporalClaim {
                is_existential: paths == Paths::Any,
                fixpoints: [fixpoint; 2],
                ..claim
            });
        }
        monitor
    }

    /// On the dual side, each claim stands for its complement.
    pub fn on(&self, side: Side) -> Monitor {
        let claims =
            self.claims.iter().map(|claim| if side == Side::Dual { claim.complement() } else { claim.clone() });
        Monitor { claims: claims.collect(), start: self.start, atoms: self.atoms.clone() }
    }

    /// A claim's body or its end, where the atoms have these values.
    pub fn given(&self, formula: Term, atoms: &[Term]) -> Term {
        formula.substitute(self.atoms.iter().copied().zip(atoms.iter().copied()))
    }
}
