//! A deterministic automaton for a formula of LTL, built one state at a time. Its edges are labelled with formulas of
//! the IR, and carry colours. Whether a run is accepted depends on the colours that recur.
//!
//! A state says what is left to do, as a Boolean function of *obligations*, which is called its *goal*. The formula is
//! normalised first, so that the obligations of a goal are of two kinds:
//!
//! - A formula without `R`, such as `F a`. It counts as false unless some step fulfils it, which removes it.
//! - A *monitor* for recurring formulas, such as `G F a`. It waits for each of them in turn, with the breakpoints of
//!   Esparza, Křetínský and Sickert (LICS 2018), and shows its colour after each round. It counts as true when its
//!   colour recurs.
//!
//! For `F a || (G F b && G F c)`, the letter `a` makes the goal true. Until then, the colour shows whenever a `b` and
//! then a `c` have been seen.

use std::rc::Rc;

use saddle_ir::{Kind, Map, Set, Substitution, Term, Var};

use super::guard::{Alphabet, Guard, TooLarge};
use super::letters::{Case, Splitter};
use super::normal::{Leaf, normal_form, number_of, placeholder};
use super::{Formula, Formulas, Node, Reasoner};

/// The most obligations of an automaton.
const OBLIGATION_LIMIT: usize = 2000;
/// The steps that the operations on Boolean functions of obligations may take.
const FUEL: usize = 20_000_000;

/// A bit for each monitor.
pub type Colours = u64;

#[derive(Clone, PartialEq, Eq, Hash)]
enum Obligation {
    Formula(Formula),
    /// The monitor of this colour.
    Monitor(usize),
}

/// The state of a monitor.
#[derive(Clone, PartialEq, Eq, Hash)]
struct MonitorState {
    colour: usize,
    /// What is left to do of each of its formulas. `G F a` stays as it is.
    remainders: Vec<Guard>,
    /// The position of the formula that it waits for.
    turn: usize,
    /// What must be fulfilled before the turn passes on.
    pending: Guard,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct DeterministicState {
    goal: Guard,
    /// The states of the monitors that the goal depends on.
    monitor_states: Vec<MonitorState>,
}

/// State 0 is the initial one.
pub struct Deterministic {
    formulas: Formulas,
    /// The meaning of each atom of the formula.
    atoms: Vec<Term>,
    /// In a term, the [`placeholder`] of a number stands for the obligation at that position.
    obligations: Set<Obligation>,
    /// For each obligation, what it asks of one letter and of the obligations after that.
    steps: Vec<Term>,
    /// Replaces by true the obligations with an `R`, which no finite prefix has to fulfil.
    finite_part: Substitution,
    /// The formulas of each monitor, by its colour.
    monitors: Set<Vec<Formula>>,
    states: Set<Rc<DeterministicState>>,
    alphabet: Alphabet,
    /// Remembers the results of [`Deterministic::function`].
    functions: Map<Term, Guard>,
    splitter: Splitter,
}

impl Deterministic {
    /// `atoms` has the meaning of each atom of the formula.
    pub fn of(mut formulas: Formulas, root: Formula, atoms: Vec<Term>) -> Result<Deterministic, TooLarge> {
        let (combination, leaves) = normal_form(&mut formulas, root)?;
        let (obligations, steps, monitors, states, functions, splitter) = Default::default();
        // These two are set below, once all obligations are known.
        let (alphabet, finite_part) = (Alphabet::new(0, 0)?, Substitution::new([]));
        let mut this =
            Self { formulas, atoms, obligations, steps, finite_part, monitors, states, alphabet, functions, splitter };

        let goal = this.with_monitors(combination, &leaves, &mut Map::default());
        let mut unfoldings = Map::default();
        while let Some(obligation) = this.obligations.get_index(this.steps.len()).cloned() {
            let step = match obligation {
                Obligation::Formula(formula) => this.unfolding(formula, &mut unfoldings),
                Obligation::Monitor(_) => this.obligation(obligation),
            };
            this.steps.push(step);
        }

        if this.monitors.len() > Colours::BITS as usize {
            return Err(TooLarge);
        }
        this.alphabet = Alphabet::within(OBLIGATION_LIMIT, this.obligations.len(), FUEL)?;

        let has_release = |number: &usize| match this.obligations[*number] {
            Obligation::Formula(formula) => this.formulas.has(formula, |node| matches!(node, Node::Release(..))),
            Obligation::Monitor(_) => false,
        };
        let endless =
            (0..this.obligations.len()).filter(has_release).map(|number| (placeholder(number), Term::bool(true)));
        this.finite_part = Substitution::new(endless);

        let mut monitor_states = Vec::new();
        for (colour, members) in this.monitors.clone().into_iter().enumerate() {
            let remainders: Vec<Term> =
                members.into_iter().map(|member| this.obligation(Obligation::Formula(member))).collect();
            let pending = this.pending(colour, 0, &remainders);
            monitor_states.push(this.monitor_state(colour, &remainders, 0, pending)?);
        }
        this.state(goal, monitor_states)?;
        Ok(this)
    }

    /// `Some(true)` if a state's goal is true, so that it accepts every word, and `Some(false)` if its goal is false.
    pub fn outcome(&self, state: usize) -> Option<bool> {
        let goal = &self.states[state].goal;
        if goal.is_full() || goal.is_empty() { Some(goal.is_full()) } else { None }
    }

    /// The sets of recurring colours with which a run is accepted that returns to this state for ever.
    pub fn acceptance(&mut self, state: usize) -> Result<Guard, TooLarge> {
        let value = |obligation: &Obligation| match obligation {
            Obligation::Formula(_) => Term::bool(false),
            Obligation::Monitor(colour) => placeholder(*colour).term(),
        };
        self.function(self.states[state].goal.holds(&Vec::from_iter(self.obligations.iter().map(value))))
    }

    /// The variables that the letters from this state on can be tested for.
    pub fn reads(&self, state: usize) -> Set<Var> {
        let DeterministicState { goal, monitor_states } = &*self.states[state];
        let monitored = monitor_states.iter().flat_map(|monitor| monitor.remainders.iter().chain([&monitor.pending]));
        let mut atoms = Set::default();
        for number in monitored.chain([goal]).flat_map(Guard::atoms) {
            let Obligation::Formula(formula) = self.obligations[number] else { continue };
            for part in self.formulas.within(formula) {
                if let Node::Literal(atom, _) = self.formulas[part] {
                    atoms.insert(atom);
                }
            }
        }
        atoms.into_iter().flat_map(|atom| self.atoms[atom].free_variables()).collect()
    }

    /// The letters that lead to each successor with each set of colours, among those of `context` in which the `known`
    /// variables have their values.
    pub fn edges(
        &mut self,
        state: usize,
        known: &mut Substitution,
        context: Term,
        reasoner: &mut Reasoner,
    ) -> Result<Map<(usize, Colours), Term>, TooLarge> {
        let (state, mut edges) = (self.states[state].clone(), Map::<_, Vec<Term>>::default());
        let goal = known.apply(state.goal.holds(&self.steps));
        // The letters are split by their effect on the goal first, and then by that on the monitors that it still
        // needs.
        for Case { condition, residues } in self.splitter.cases(vec![goal], context, reasoner)? {
            let needed = self.monitored(residues[0])?;
            let monitor_states: Vec<&MonitorState> =
                state.monitor_states.iter().filter(|monitor| needed.contains(&monitor.colour)).collect();
            let steps = monitor_states
                .iter()
                .flat_map(|monitor| self.steps_of(monitor))
                .map(|step| known.apply(step))
                .collect();
            for case in self.splitter.cases(steps, context & condition, reasoner)? {
                let edge = self.advance(residues[0], &monitor_states, &case.residues)?;
                edges.entry(edge).or_default().push(condition & case.condition);
            }
        }
        Ok(edges.into_iter().map(|(edge, conditions)| (edge, Term::any(conditions))).collect())
    }

    /// What each remainder of a monitor, and then its pending formula, ask of one letter and of the obligations after
    /// it.
    fn steps_of(&self, MonitorState { colour, remainders, pending, .. }: &MonitorState) -> Vec<Term> {
        let mut steps = Vec::new();
        for (member, remainder) in self.monitors[*colour].iter().zip(remainders) {
            let stays = self.awaited(*member).is_some();
            steps.push(match self.obligations.get_index_of(&Obligation::Formula(*member)) {
                Some(number) if stays => placeholder(number).term(),
                _ => remainder.holds(&self.steps),
            });
        }
        steps.push(pending.holds(&self.steps));
        steps
    }

    /// The next state and the colours on the way. `goal` is what one letter leaves of the goal, and `residues` is what
    /// it leaves of the [`Deterministic::steps_of`] each monitor, one monitor after the other.
    fn advance(
        &mut self,
        mut goal: Term,
        old: &[&MonitorState],
        mut residues: &[Term],
    ) -> Result<(usize, Colours), TooLarge> {
        let (mut monitor_states, mut colours) = (Vec::new(), 0);
        for MonitorState { colour, remainders, turn, .. } in old {
            let (remainders, mut turn, mut pending) =
                (&residues[..remainders.len()], *turn, residues[remainders.len()]);
            residues = &residues[remainders.len() + 1..];

            // A monitor whose formulas are decided leaves the goal.
            let whole = self.function(Term::all(remainders.iter().copied()))?;
            if whole.is_full() || whole.is_empty() {
                let monitor = self.obligation(Obligation::Monitor(*colour)).as_var();
                goal = goal.substitute(monitor.map(|variable| (variable, Term::bool(whole.is_full()))));
            }

            // One letter may end several turns, but at most one round.
            while (colours >> colour) & 1 == 0 && self.function(pending)?.is_full() {
                turn = (turn + 1) % remainders.len();
                colours |= Colours::from(turn == 0) << colour;
                pending = self.pending(*colour, turn, remainders);
            }
            monitor_states.push(self.monitor_state(*colour, remainders, turn, pending)?);
        }
        Ok((self.state(goal, monitor_states)?, colours))
    }

    /// The number of the state with this goal and with those of the monitors that the goal depends on.
    fn state(&mut self, goal: Term, mut monitor_states: Vec<MonitorState>) -> Result<usize, TooLarge> {
        let needed = self.monitored(goal)?;
        monitor_states.retain(|monitor| needed.contains(&monitor.colour));
        let goal = self.function(goal)?;
        Ok(self.states.insert_full(Rc::new(DeterministicState { goal, monitor_states })).0)
    }

    fn monitor_state(
        &mut self,
        colour: usize,
        remainders: &[Term],
        turn: usize,
        pending: Term,
    ) -> Result<MonitorState, TooLarge> {
        let remainders = remainders.iter().map(|remainder| self.function(*remainder)).collect::<Result<_, _>>()?;
        Ok(MonitorState { colour, remainders, turn, pending: self.function(pending)? })
    }

    /// The colours of the monitors that a goal depends on.
    fn monitored(&mut self, goal: Term) -> Result<Vec<usize>, TooLarge> {
        let mut colours = Vec::new();
        for number in self.function(goal)?.atoms() {
            if let Obligation::Monitor(colour) = self.obligations[number] {
                colours.push(colour);
            }
        }
        Ok(colours)
    }

    /// The `F a` of a formula `G F a`.
    fn awaited(&self, formula: Formula) -> Option<Formula> {
        let Node::Release(_, Formula::FALSE, inner) = self.formulas[formula] else { return None };
        if matches!(self.formulas[inner], Node::Until(_, Formula::TRUE, _)) { Some(inner) } else { None }
    }

    /// What a monitor waits for in a turn that starts now.
    fn pending(&mut self, colour: usize, turn: usize, remainders: &[Term]) -> Term {
        match self.awaited(self.monitors[colour][turn]) {
            Some(awaited) => self.obligation(Obligation::Formula(awaited)),
            None => self.finite_part.apply(remainders[turn]),
        }
    }

    /// The term that stands for an obligation, which is added if it is new.
    fn obligation(&mut self, obligation: Obligation) -> Term {
        match obligation {
            Obligation::Formula(formula) if formula <= Formula::TRUE => Term::bool(formula == Formula::TRUE),
            _ => placeholder(self.obligations.insert_full(obligation).0).term(),
        }
    }

    /// Rewrites a combination of the normal form's leaves as one of obligations. The recurring formulas of a
    /// conjunction share a monitor.
    fn with_monitors(&mut self, term: Term, leaves: &Set<Leaf>, images: &mut Map<Term, Term>) -> Term {
        if let Some(known) = images.get(&term) {
            return *known;
        }
        if matches!(term.top(), Kind::Or(_) | Kind::Not(_)) {
            return !self.with_monitors(!term, leaves, images);
        }
        let (mut parts, mut members) = (Vec::new(), Vec::new());
        for part in term.conjuncts() {
            match number_of(part).map(|number| leaves[number]) {
                Some(Leaf::Finite(formula)) => parts.push(self.obligation(Obligation::Formula(formula))),
                Some(Leaf::Recurring(formula)) => members.push(formula),
                None if part.is_constant() => parts.push(part),
                None => parts.push(self.with_monitors(part, leaves, images)),
            }
        }
        if !members.is_empty() {
            members.sort();
            for member in &members {
                self.obligation(Obligation::Formula(*member));
            }
            let colour = self.monitors.insert_full(members).0;
            parts.push(self.obligation(Obligation::Monitor(colour)));
        }
        *images.entry(term).or_insert(Term::all(parts))
    }

    /// What a formula asks of one letter and of the obligations after it, by laws such as `a U b = b || a && X(a U b)`.
    fn unfolding(&mut self, formula: Formula, known: &mut Map<Formula, Term>) -> Term {
        if let Some(known) = known.get(&formula) {
            return *known;
        }
        let node = self.formulas[formula].clone();
        let now = if matches!(node, Node::Next(..)) { Vec::new() } else { node.operands() };
        let now: Vec<Term> = now.into_iter().map(|operand| self.unfolding(operand, known)).collect();
        let term = match node {
            Node::Truth(value) => Term::bool(value),
            Node::Literal(atom, value) => self.atoms[atom].iff(Term::bool(value)),
            Node::And(_) => Term::all(now),
            Node::Or(_) => Term::any(now),
            Node::Next(_, operand) => self.obligation(Obligation::Formula(operand)),
            Node::Until(..) => now[1] | now[0] & self.obligation(Obligation::Formula(formula)),
            Node::Release(..) => now[1] & (now[0] | self.obligation(Obligation::Formula(formula))),
        };
        *known.entry(formula).or_insert(term)
    }

    /// The Boolean function of a formula over placeholders.
    fn function(&mut self, term: Term) -> Result<Guard, TooLarge> {
        if let Some(known) = self.functions.get(&term) {
            return Ok(known.clone());
        }
        let function = match (term.top(), number_of(term)) {
            (_, Some(number)) => self.alphabet.literal(number, true),
            (Kind::Bool(value), _) => self.alphabet.constant(*value),
            (Kind::And(operands), _) => {
                let mut conjunction = self.alphabet.constant(true);
                for operand in operands.iter().rev() {
                    let operand = self.function(*operand)?;
                    conjunction = self.alphabet.and(&operand, &conjunction)?;
                }
                conjunction
            }
            _ => self.function(!term)?.complement(),
        };
        self.functions.insert(term, function.clone());
        Ok(function)
    }
}
