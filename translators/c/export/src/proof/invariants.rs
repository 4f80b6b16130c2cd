//! Finds inductive invariants by Houdini (Flanagan and Leino, FME 2001): start from all guesses, and drop each one that
//! some transition does not preserve, until the rest are inductive together.
//!
//! It also trims the invariants to those that a proof needs, by unsatisfiable cores. In the formulas here, a call of a
//! cut point stands for its invariant.

use saddle_c_queries::flowchart::{CutId, CutKind, Flowchart, Target, Transition};
use saddle_ir::{Kind, Map, Set, Sort, Term, Var};
use saddle_smt::{Budget, Solver, Stop};

use super::queries::{is_refuted, query_budget};

/// Whether a formula may be part of the invariant of a cut point.
pub type Filter<'a> = &'a dyn Fn(CutId, Term) -> bool;

/// A formula over the parameters of a cut point.
pub type Lemma = (CutId, Term);

#[derive(Clone)]
pub struct Invariants<'a> {
    flowchart: &'a Flowchart,
    filter: Filter<'a>,
    /// The lemmas of each cut point. They are inductive together.
    proved: Vec<Set<Term>>,
    /// All guesses so far. One that has failed is tried again, since it may follow from later ones.
    guesses: Set<Lemma>,
}

/// The formula which says that a run takes a transition. It calls the invariant of the transition's source.
pub fn premise(flowchart: &Flowchart, transition: &Transition) -> Term {
    match &flowchart[transition.from] {
        source if source.kind == CutKind::Start => transition.condition,
        source => Term::call(transition.from, source.terms()) & transition.condition,
    }
}

impl<'a> Invariants<'a> {
    pub fn new(flowchart: &'a Flowchart, filter: Filter<'a>) -> Invariants<'a> {
        Invariants { flowchart, filter, proved: vec![Set::default(); flowchart.cuts.len()], guesses: Set::default() }
    }

    /// The invariant of a cut point.
    pub fn of(&self, cut: CutId) -> Term {
        Term::all(self.proved[cut.index()].iter().copied())
    }

    /// The same for a reader: two bounds that meet are an equation.
    pub fn tidy(&self, cut: CutId) -> Term {
        let conjuncts = self.of(cut).conjuncts();
        Term::all(conjuncts.iter().map(|conjunct| match conjunct.top() {
            Kind::Le(difference) if conjuncts.contains(&difference.at_least(0)) => difference.equals(0),
            _ => *conjunct,
        }))
    }

    /// A formula with the invariants in place of its calls.
    pub fn instantiate(&self, formula: Term) -> Term {
        formula.replace_calls(|cut, arguments| Some(self.flowchart[cut].apply(self.of(cut), arguments)))
    }

    /// Notes the conjuncts of the guesses that can be part of an invariant.
    fn add_guesses(&mut self, guesses: Vec<Lemma>) {
        for (cut, formula) in guesses {
            let parameters = &self.flowchart[cut].parameters;
            let is_usable = |conjunct: &Term| {
                conjunct.is_quantifier_free()
                    && conjunct.theories().is_empty()
                    && conjunct.free_variables().iter().all(|variable| parameters.contains(variable))
                    && (self.filter)(cut, *conjunct)
            };
            if !matches!(self.flowchart[cut].kind, CutKind::Start | CutKind::Join) {
                self.guesses.extend(formula.conjuncts().into_iter().filter(is_usable).map(|conjunct| (cut, conjunct)));
            }
        }
    }

    /// Adds those of the guesses that are inductive. Nothing is added if the time runs out.
    pub fn strengthen(&mut self, guesses: Vec<Lemma>, budget: &Budget) -> Result<(), Stop> {
        self.add_guesses(guesses);
        let mut trial = self.clone();
        for (cut, guess) in &self.guesses {
            trial.proved[cut.index()].insert(*guess);
        }

        // A transition is checked again whenever an invariant that it relies on has lost a guess.
        let transitions = &self.flowchart.transitions;
        let callees =
            Vec::from_iter(transitions.iter().map(|transition| premise(self.flowchart, transition).callees()));
        let mut pending = std::collections::BTreeSet::from_iter(0..transitions.len());
        while let Some(position) = pending.pop_first() {
            let Target::Cut(target) = transitions[position].to else { continue };
            let open = Vec::from_iter(trial.proved[target.index()].difference(&self.proved[target.index()]).copied());
            let kept = trial.kept_by(&transitions[position], target, open.clone(), budget)?;
            if kept.len() < open.len() {
                trial.proved[target.index()] = self.proved[target.index()].iter().copied().chain(kept).collect();
                pending.extend((0..transitions.len()).filter(|other| callees[*other].contains(&target)));
            }
        }
        self.proved = trial.proved;
        Ok(())
    }

    /// Those of the `open` guesses that hold at the target after a transition.
    fn kept_by(
        &self,
        transition: &Transition,
        target: CutId,
        mut open: Vec<Term>,
        budget: &Budget,
    ) -> Result<Vec<Term>, Stop> {
        let before = self.instantiate(premise(self.flowchart, transition));
        let after: Map<Term, Term> =
            open.iter().map(|guess| (*guess, self.flowchart[target].apply(*guess, &transition.arguments))).collect();
        while !open.is_empty() {
            budget.check()?;
            let count = open.len();
            let breaks_some_guess = before & !Term::all(open.iter().map(|guess| after[guess]));
            match saddle_smt::model_of(breaks_some_guess, &query_budget(budget)) {
                Ok(None) => break,
                Ok(Some(model)) => {
                    let mut evaluator = model.evaluator();
                    open.retain(|guess| evaluator.holds(after[guess]));
                }
                Err(_) => {}
            }
            // The joint query has not helped, so each guess gets a query to itself.
            if open.len() == count {
                open.retain(|guess| {
                    is_refuted(before & !after[guess], &budget.slice(budget.remaining() / count as u32))
                });
                break;
            }
        }
        budget.check()?;
        Ok(open)
    }

    /// Drops the lemmas that are needed neither to refute these formulas nor to prove the others. All stay if the time
    /// runs out.
    pub fn keep_needed(&mut self, mut goals: Vec<Term>, budget: &Budget) {
        let mut needed = vec![Set::default(); self.proved.len()];
        while let Some(goal) = goals.pop() {
            let mut added: Map<CutId, Vec<Term>> = Map::default();
            for (cut, lemma) in self.core(goal, &needed, budget) {
                needed[cut.index()].insert(lemma);
                added.entry(cut).or_default().push(lemma);
            }
            if budget.is_spent() {
                return;
            }
            // Each lemma that is now needed must be preserved, which gives further goals.
            for transition in &self.flowchart.transitions {
                if let Target::Cut(target) = transition.to
                    && let Some(lemmas) = added.get(&target)
                {
                    let after = self.flowchart[target].apply(Term::all(lemmas.iter().copied()), &transition.arguments);
                    goals.push(premise(self.flowchart, transition) & !after);
                }
            }
        }
        self.proved = needed;
    }

    /// Further lemmas that refute a goal together with the `needed` ones. They are few, and small ones are preferred.
    fn core(&self, goal: Term, needed: &[Set<Term>], budget: &Budget) -> Vec<Lemma> {
        // Each lemma that is not needed yet is guarded by a Boolean variable, which the solver takes as an assumption.
        let mut switches: Map<Lemma, Term> = Map::default();
        let formula = goal.replace_calls(|cut, arguments| {
            let lemmas = self.proved[cut.index()].iter().map(|lemma| {
                if needed[cut.index()].contains(lemma) {
                    return *lemma;
                }
                let switch = switches.entry((cut, *lemma)).or_insert_with(|| Var::fresh("on", Sort::Bool).term());
                switch.implies(*lemma)
            });
            Some(self.flowchart[cut].apply(Term::all(lemmas), arguments))
        });
        switches.sort_by_cached_key(|(_, lemma), _| lemma.size());

        let mut solver = Solver::new(&query_budget(budget));
        solver.assert(formula);
        let mut core = Vec::from_iter(switches.values().copied());
        if !core.is_empty() && solver.check_assuming(&core) == Ok(false) {
            core = solver.core();
            // The core is made minimal by trying to do without each of its members.
            for switch in core.clone().into_iter().rev() {
                let rest = Vec::from_iter(core.iter().copied().filter(|other| *other != switch));
                match solver.check_assuming(&rest) {
                    Ok(false) => core = rest,
                    Ok(true) => {}
                    Err(_) => break,
                }
            }
        }
        switches.into_iter().filter(|(_, switch)| core.contains(switch)).map(|(lemma, _)| lemma).collect()
    }
}
