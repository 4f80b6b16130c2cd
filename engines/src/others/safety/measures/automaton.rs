//! Looks for a tree automaton whose states are enough to write a model of Horn clauses, as RInGen does.
//!
//! This is finite model finding. Each datatype gets a few states, each constructor an unknown table from the states of
//! its fields to a state, and each relation an unknown set of tuples of states. Every clause is instantiated at all
//! states of its variables, and the solver fills in the tables. The state of a value is then a measure. Numbers have a
//! single state, so nothing is known about them.

use saddle_ir::theory::{Datatype, Interned, Measure, Operator};
use saddle_ir::{Kind, Map, Model, Set, Sort, Term, Var};
use saddle_smt::spacer::{Atom, Clause};
use saddle_smt::{Budget, Solver, Stop};

use super::catalogue::define_fold;
use crate::common::horn::Clauses;

/// The most instances of all clauses together, and the most rows of a table.
const INSTANCE_LIMIT: usize = 20_000;
/// The most states of a datatype that is no enumeration.
const STATE_LIMIT: usize = 6;

/// A formula for each relation, from the automaton with the fewest states.
pub fn find_model(clauses: &Clauses, budget: &Budget) -> Result<Vec<Term>, Stop> {
    for state_count in 2..=STATE_LIMIT {
        let (transitions, members, measures, ranges) = Default::default();
        let mut tables = Tables { state_count, transitions, members, measures, ranges };
        let (mut solver, mut instances) = (Solver::new(budget), 0);
        for clause in &clauses.system.clauses {
            let variables = variables_of(clause);
            for states in tables.tuples(variables.iter().map(|variable| variable.ty()))? {
                budget.check()?;
                instances += 1;
                if instances > INSTANCE_LIMIT {
                    return Err(too_large());
                }
                solver.assert(tables.instance(clause, &variables.iter().copied().zip(states).collect())?);
            }
        }
        solver.assert(Term::all(tables.ranges.clone()));
        if let Some(model) = solver.find_model()? {
            return Ok(tables.invariants(clauses, &model));
        }
    }
    Err(too_large())
}

fn too_large() -> Stop {
    Stop::gave_up("no small automaton gives a model")
}

fn variables_of(clause: &Clause) -> Set<Var> {
    let arguments = clause.head.iter().chain(&clause.body).flat_map(|atom| &atom.arguments);
    arguments.chain([&clause.constraint]).flat_map(|term| term.free_variables()).collect()
}

fn is_enumeration(datatype: Interned<Datatype>) -> bool {
    datatype.field_sorts().next().is_none()
}

/// A state of each variable of a clause.
type StateAssignment = Map<Var, usize>;

/// The unknowns of an automaton and of a model over its states. Each is made at its first use.
struct Tables {
    /// The number of states of each datatype that is no enumeration.
    state_count: usize,
    /// For each constructor, the state that it makes of the states of its fields.
    transitions: Map<Operator, Map<Vec<usize>, Term>>,
    /// For a relation and a tuple of states, whether the tuple belongs to it.
    members: Map<(usize, Vec<usize>), Term>,
    /// The measures of the automaton that was found.
    measures: Map<Interned<Datatype>, Measure>,
    /// That each transition leads to a state.
    ranges: Vec<Term>,
}

impl Tables {
    fn states(&self, sort: Sort) -> usize {
        match sort {
            Sort::Bool => 2,
            Sort::Data(datatype) if is_enumeration(datatype) => datatype.constructors.len(),
            Sort::Data(_) => self.state_count,
            _ => 1,
        }
    }

    /// All ways to choose a state of each sort.
    fn tuples(&self, sorts: impl Iterator<Item = Sort>) -> Result<Vec<Vec<usize>>, Stop> {
        let mut tuples = vec![Vec::new()];
        for count in sorts.map(|sort| self.states(sort)) {
            if tuples.len() * count > INSTANCE_LIMIT {
                return Err(too_large());
            }
            tuples =
                tuples.iter().flat_map(|tuple| (0..count).map(move |state| [&tuple[..], &[state]].concat())).collect();
        }
        Ok(tuples)
    }

    fn instance(&mut self, clause: &Clause, states: &StateAssignment) -> Result<Term, Stop> {
        let mut premises = vec![self.constraint(clause.constraint, states)?];
        for atom in &clause.body {
            premises.push(self.atom(atom, states)?);
        }
        let head = clause.head.as_ref().map_or(Ok(Term::bool(false)), |head| self.atom(head, states))?;
        Ok(Term::all(premises).implies(head))
    }

    /// A formula that holds of the states wherever the constraint holds of the values.
    fn constraint(&mut self, formula: Term, states: &StateAssignment) -> Result<Term, Stop> {
        let is_exact = |side: Term| matches!(side.ty(), Sort::Data(datatype) if is_enumeration(datatype));
        let mut operands = || -> Result<Vec<Term>, Stop> {
            formula.children().into_iter().map(|operand| self.constraint(operand, states)).collect()
        };
        Ok(match (formula.top(), (!formula).top()) {
            (Kind::And(_), _) => Term::all(operands()?),
            (Kind::Or(_), _) => Term::any(operands()?),
            (Kind::Var(_), _) => self.state(formula, states)?.equals(1),
            (_, Kind::Var(_)) => self.state(!formula, states)?.equals(0),
            (Kind::Apply(Operator::Same, sides), _) => {
                self.state(sides[0], states)?.equals(self.state(sides[1], states)?)
            }
            (_, Kind::Apply(Operator::Same, sides)) if is_exact(sides[0]) => !self.constraint(!formula, states)?,
            _ => Term::bool(true),
        })
    }

    fn atom(&mut self, atom: &Atom, states: &StateAssignment) -> Result<Term, Stop> {
        let mut cases = Vec::new();
        for (condition, tuple) in self.possible_states(&atom.arguments, states)? {
            let member = self.members.entry((atom.relation, tuple));
            cases.push(condition & *member.or_insert_with(|| Var::fresh("member", Sort::Bool).term()));
        }
        Ok(Term::any(cases))
    }

    /// The tuples of states that some values may have, each with the condition under which they do.
    fn possible_states(&mut self, values: &[Term], states: &StateAssignment) -> Result<Vec<(Term, Vec<usize>)>, Stop> {
        let mut tuples = vec![(Term::bool(true), Vec::new())];
        for value in values {
            let (state, mut longer) = (self.state(*value, states)?, Vec::new());
            for candidate in 0..self.states(value.ty()) {
                let test = state.equals(Term::number(candidate));
                for (condition, tuple) in tuples.iter().filter(|_| !test.is_false()) {
                    longer.push((*condition & test, [&tuple[..], &[candidate]].concat()));
                }
            }
            if longer.len() > INSTANCE_LIMIT {
                return Err(too_large());
            }
            tuples = longer;
        }
        Ok(tuples)
    }

    /// The state of a value, as a term over the unknown transitions.
    fn state(&mut self, value: Term, states: &StateAssignment) -> Result<Term, Stop> {
        if let Some(variable) = value.as_var() {
            return Ok(Term::number(states[&variable]));
        }
        match value.top() {
            _ if self.states(value.ty()) == 1 => Ok(Term::int(0)),
            Kind::Bool(truth) => Ok(Term::int((*truth).into())),
            Kind::Apply(Operator::Construct(datatype, case), _) if is_enumeration(*datatype) => Ok(Term::number(*case)),
            Kind::Apply(constructor @ Operator::Construct(..), fields) => {
                let mut state = None;
                for (condition, tuple) in self.possible_states(fields, states)? {
                    let target = self.transition(*constructor, tuple);
                    state = Some(state.map_or(target, |otherwise| Term::ite(condition, target, otherwise)));
                }
                Ok(state.expect("each field has some state"))
            }
            _ => Err(Stop::gave_up("an automaton reads only constructors")),
        }
    }

    fn transition(&mut self, constructor: Operator, fields: Vec<usize>) -> Term {
        *self.transitions.entry(constructor).or_default().entry(fields).or_insert_with(|| {
            let target = Var::fresh("state", Sort::Int).term();
            self.ranges.push(target.at_least(0) & target.below(Term::number(self.state_count)));
            target
        })
    }

    /// For each relation, that the states of its parameters are one of its tuples in the solver's model.
    fn invariants(&mut self, clauses: &Clauses, model: &Model) -> Vec<Term> {
        let mut cases = vec![Vec::new(); clauses.system.relations.len()];
        for ((relation, tuple), is_member) in self.members.clone() {
            if model.holds(is_member) {
                let pairs = clauses.system.relations[relation].iter().zip(tuple);
                cases[relation]
                    .push(Term::all(pairs.map(|(parameter, state)| self.has_state(parameter.term(), state, model))));
            }
        }
        cases.into_iter().map(Term::any).collect()
    }

    /// That a value has a state, in the automaton of the solver's model.
    fn has_state(&mut self, value: Term, state: usize, model: &Model) -> Term {
        match value.ty() {
            Sort::Bool => value.iff(Term::bool(state == 1)),
            Sort::Data(datatype) if is_enumeration(datatype) => Operator::Is(datatype, state).of([value]),
            Sort::Data(datatype) => self.measure(datatype, model).at(value, &[]).equals(Term::number(state)),
            _ => Term::bool(true),
        }
    }

    /// The measure that runs the automaton. A transition that no clause uses leads to state 0.
    fn measure(&mut self, datatype: Interned<Datatype>, model: &Model) -> Measure {
        if let Some(known) = self.measures.get(&datatype) {
            return *known;
        }
        let measure = define_fold("state", datatype, &[], Sort::Int, |sibling, fields| {
            let rows = self.transitions.get(&Operator::Construct(sibling, fields.case)).cloned().unwrap_or_default();
            let mut value = Term::int(0);
            for (tuple, target) in rows {
                let tests = fields.all.iter().zip(tuple).map(|((field, result), state)| match result {
                    Some(result) => result.equals(Term::number(state)),
                    None => self.has_state(*field, state, model),
                });
                value = Term::ite(Term::all(tests), model.value(target), value);
            }
            value
        });
        self.measures.insert(datatype, measure);
        measure
    }
}
