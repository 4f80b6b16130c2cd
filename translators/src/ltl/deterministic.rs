//! A deterministic automaton for a formula of LTL, built one state at a time, whose letters are formulas of the logic.
//!
//! A state says what is left to do, as a Boolean function of *duties*. A duty is a formula without `R`, which counts as
//! false unless some step meets it, or a monitor. A monitor watches recurring formulas in turn, with the breakpoints of
//! Esparza, Křetínský and Sickert (LICS 2018), and shows its colour after each round. It counts as true when its colour
//! recurs.

use std::rc::Rc;

use saddle_ir::{Kind, Map, Set, Substitution, Term, Var};

use super::guard::{Alphabet, Guard, TooLarge};
use super::letters::{Case, Splitter};
use super::normal::{Leaf, normal_form, number_of, placeholder};
use super::{Formula, Formulas, Node, Reasoner};

/// The most duties of an automaton.
const DUTY_LIMIT: usize = 2000;
/// The steps that the operations on Boolean functions of duties may take.
const FUEL: usize = 20_000_000;

/// A bit for each monitor.
pub type Colours = u64;

#[derive(Clone, PartialEq, Eq, Hash)]
enum Duty {
    Formula(Formula),
    /// By its colour.
    Monitor(usize),
}

/// The state of a monitor.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Watch {
    colour: usize,
    /// What is left of each of its formulas. `G F a` stays as it is.
    rests: Vec<Guard>,
    turn: usize,
    /// What must be met before the turn passes on.
    owed: Guard,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct State {
    goal: Guard,
    /// Those that the goal depends on.
    watches: Vec<Watch>,
}

/// State 0 is the initial one.
pub struct Deterministic {
    formulas: Formulas,
    atoms: Vec<Term>,
    /// A placeholder stands for the duty of its number.
    duties: Set<Duty>,
    /// For each duty, what it asks of one letter and of the duties after that.
    steps: Vec<Term>,
    /// Gives up the duties that no finite prefix has to meet.
    finite_part: Substitution,
    monitors: Set<Vec<Formula>>,
    states: Set<Rc<State>>,
    alphabet: Alphabet,
    functions: Map<Term, Guard>,
    splitter: Splitter,
}

impl Deterministic {
    /// `atoms` has the meaning of each atom of the formula.
    pub fn of(mut formulas: Formulas, root: Formula, atoms: Vec<Term>) -> Result<Deterministic, TooLarge> {
        let (combination, leaves) = normal_form(&mut formulas, root)?;
        let (duties, steps, monitors, states, functions, splitter) = Default::default();
        let (alphabet, finite_part) = (Alphabet::new(0, 0)?, Substitution::new([]));
        let mut this =
            Self { formulas, atoms, duties, steps, finite_part, monitors, states, alphabet, functions, splitter };
        let goal = this.with_monitors(combination, &leaves, &mut Map::default());
        let mut unfoldings = Map::default();
        while let Some(duty) = this.duties.get_index(this.steps.len()).cloned() {
            let step = match duty {
                Duty::Formula(formula) => this.unfolding(formula, &mut unfoldings),
                Duty::Monitor(_) => this.duty(duty),
            };
            this.steps.push(step);
        }
        if this.monitors.len() > Colours::BITS as usize {
            return Err(TooLarge);
        }
        this.alphabet = Alphabet::within(DUTY_LIMIT, this.duties.len(), FUEL)?;
        let is_endless = |number: &usize| match this.duties[*number] {
            Duty::Formula(own) => this.formulas.has(own, |node| matches!(node, Node::Release(..))),
            Duty::Monitor(_) => false,
        };
        let endless = (0..this.duties.len()).filter(is_endless).map(|number| (placeholder(number), Term::bool(true)));
        this.finite_part = Substitution::new(endless);
        let monitors = this.monitors.clone();
        let watch = |(colour, members): (usize, Vec<Formula>)| {
            let rests: Vec<Term> = members.into_iter().map(|own| this.duty(Duty::Formula(own))).collect();
            let owed = this.owed(colour, 0, &rests);
            this.watch(colour, &rests, 0, owed)
        };
        let watches = monitors.into_iter().enumerate().map(watch).collect::<Result<_, _>>()?;
        this.state(goal, watches)?;
        Ok(this)
    }

    /// Whether a state plainly accepts every word, or none.
    pub fn outcome(&self, state: usize) -> Option<bool> {
        let goal = &self.states[state].goal;
        (goal.is_full() || goal.is_empty()).then(|| goal.is_full())
    }

    /// The sets of recurring colours with which a run is accepted that returns to this state for ever.
    pub fn acceptance(&mut self, state: usize) -> Result<Guard, TooLarge> {
        let value = |duty: &Duty| match duty {
            Duty::Formula(_) => Term::bool(false),
            Duty::Monitor(colour) => placeholder(*colour).term(),
        };
        self.function(self.states[state].goal.holds(&Vec::from_iter(self.duties.iter().map(value))))
    }

    /// The variables that the letters from this state on can be tested for.
    pub fn reads(&self, state: usize) -> Set<Var> {
        let State { goal, watches } = &*self.states[state];
        let watched = watches.iter().flat_map(|watch| watch.rests.iter().chain([&watch.owed]));
        let mut atoms = Set::default();
        for number in watched.chain([goal]).flat_map(Guard::atoms) {
            let Duty::Formula(formula) = self.duties[number] else { continue };
            atoms.extend(self.formulas.within(formula).into_iter().filter_map(|own| match self.formulas[own] {
                Node::Literal(atom, _) => Some(atom),
                _ => None,
            }));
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
        for Case { condition, residues } in self.splitter.cases(vec![goal], context, reasoner)? {
            let needed = self.watched(residues[0])?;
            let watches: Vec<&Watch> = state.watches.iter().filter(|own| needed.contains(&own.colour)).collect();
            let steps = watches.iter().flat_map(|watch| self.steps_of(watch)).map(|own| known.apply(own)).collect();
            for case in self.splitter.cases(steps, context & condition, reasoner)? {
                let edge = self.advance(residues[0], &watches, &case.residues)?;
                edges.entry(edge).or_default().push(condition & case.condition);
            }
        }
        Ok(edges.into_iter().map(|(edge, conditions)| (edge, Term::any(conditions))).collect())
    }

    /// What the rests of a watch, and then what it is owed, ask of one letter and of the duties after that.
    fn steps_of(&self, Watch { colour, rests, owed, .. }: &Watch) -> Vec<Term> {
        let step = |(member, rest): (&Formula, &Guard)| {
            let same = self.awaited(*member).and(self.duties.get_index_of(&Duty::Formula(*member)));
            same.map_or_else(|| rest.holds(&self.steps), |number| placeholder(number).term())
        };
        self.monitors[*colour].iter().zip(rests).map(step).chain([owed.holds(&self.steps)]).collect()
    }

    /// The next state and the colours on the way, from what one letter leaves of the goal and of each watch.
    fn advance(&mut self, mut goal: Term, old: &[&Watch], mut residues: &[Term]) -> Result<(usize, Colours), TooLarge> {
        let (mut watches, mut colours) = (Vec::new(), 0);
        for Watch { colour, rests, turn, .. } in old {
            let (rests, mut turn, mut owed) = (&residues[..rests.len()], *turn, residues[rests.len()]);
            residues = &residues[rests.len() + 1..];
            let whole = self.function(Term::all(rests.iter().copied()))?;
            if whole.is_full() || whole.is_empty() {
                let monitor = self.duty(Duty::Monitor(*colour)).as_var();
                goal = goal.substitute(monitor.map(|own| (own, Term::bool(whole.is_full()))));
            }
            while colours >> colour & 1 == 0 && self.function(owed)?.is_full() {
                turn = (turn + 1) % rests.len();
                colours |= Colours::from(turn == 0) << colour;
                owed = self.owed(*colour, turn, rests);
            }
            watches.push(self.watch(*colour, rests, turn, owed)?);
        }
        Ok((self.state(goal, watches)?, colours))
    }

    fn state(&mut self, goal: Term, mut watches: Vec<Watch>) -> Result<usize, TooLarge> {
        let needed = self.watched(goal)?;
        watches.retain(|watch| needed.contains(&watch.colour));
        let goal = self.function(goal)?;
        Ok(self.states.insert_full(Rc::new(State { goal, watches })).0)
    }

    fn watch(&mut self, colour: usize, rests: &[Term], turn: usize, owed: Term) -> Result<Watch, TooLarge> {
        let rests = rests.iter().map(|rest| self.function(*rest)).collect::<Result<_, _>>()?;
        Ok(Watch { colour, rests, turn, owed: self.function(owed)? })
    }

    /// The colours of the monitors that a goal depends on.
    fn watched(&mut self, goal: Term) -> Result<Vec<usize>, TooLarge> {
        let duties = self.function(goal)?.atoms().into_iter().map(|number| &self.duties[number]);
        Ok(duties.filter_map(|duty| if let Duty::Monitor(colour) = duty { Some(*colour) } else { None }).collect())
    }

    /// The `F a` of a formula `G F a`.
    fn awaited(&self, formula: Formula) -> Option<Formula> {
        let Node::Release(_, Formula::FALSE, inner) = self.formulas[formula] else { return None };
        matches!(self.formulas[inner], Node::Until(_, Formula::TRUE, _)).then_some(inner)
    }

    /// What a monitor waits for in a turn that starts now.
    fn owed(&mut self, colour: usize, turn: usize, rests: &[Term]) -> Term {
        match self.awaited(self.monitors[colour][turn]) {
            Some(awaited) => self.duty(Duty::Formula(awaited)),
            None => self.finite_part.apply(rests[turn]),
        }
    }

    fn duty(&mut self, duty: Duty) -> Term {
        match duty {
            Duty::Formula(formula) if formula <= Formula::TRUE => Term::bool(formula == Formula::TRUE),
            _ => placeholder(self.duties.insert_full(duty).0).term(),
        }
    }

    /// A combination of leaves as one of duties. The recurring formulas of a conjunction share a monitor.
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
                Some(Leaf::Finite(formula)) => parts.push(self.duty(Duty::Formula(formula))),
                Some(Leaf::Recurring(formula)) => members.push(formula),
                None if part.is_constant() => parts.push(part),
                None => parts.push(self.with_monitors(part, leaves, images)),
            }
        }
        if !members.is_empty() {
            members.sort();
            members.iter().for_each(|own| _ = self.duty(Duty::Formula(*own)));
            let colour = self.monitors.insert_full(members).0;
            parts.push(self.duty(Duty::Monitor(colour)));
        }
        *images.entry(term).or_insert(Term::all(parts))
    }

    /// What a formula asks of one letter and of the duties after it.
    fn unfolding(&mut self, formula: Formula, known: &mut Map<Formula, Term>) -> Term {
        if let Some(known) = known.get(&formula) {
            return *known;
        }
        let node = self.formulas[formula].clone();
        let now = if matches!(node, Node::Next(..)) { Vec::new() } else { node.operands() };
        let now: Vec<Term> = now.into_iter().map(|own| self.unfolding(own, known)).collect();
        let term = match node {
            Node::Truth(value) => Term::bool(value),
            Node::Literal(atom, value) => self.atoms[atom].iff(Term::bool(value)),
            Node::And(_) => Term::all(now),
            Node::Or(_) => Term::any(now),
            Node::Next(_, operand) => self.duty(Duty::Formula(operand)),
            Node::Until(..) => now[1] | now[0] & self.duty(Duty::Formula(formula)),
            Node::Release(..) => now[1] & (now[0] | self.duty(Duty::Formula(formula))),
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
            (Kind::And(all), _) => all.iter().rev().try_fold(self.alphabet.constant(true), |rest, own| {
                let own = self.function(*own)?;
                self.alphabet.and(&own, &rest)
            })?,
            _ => self.function(!term)?.complement(),
        };
        self.functions.insert(term, function.clone());
        Ok(function)
    }
}
