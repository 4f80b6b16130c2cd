//! A safety problem as Horn clauses. A relation holds the states in which its predicate is false.

use saddle_ir::{Kind, Map, PredId, Problem, Set, Skeleton, Substitution, Term, Var};
use saddle_smt::spacer::{Atom, Clause, System};

/// An operand with more cases has those with the same relations merged into one.
const MANY_CASES: usize = 12;
/// A conjunction that would multiply out to more cases gets an auxiliary relation.
const PRODUCT_LIMIT: usize = 64;

#[derive(Clone)]
pub struct Clauses<'a> {
    pub problem: &'a Problem,
    pub system: System,
    /// The predicate of each of the first relations. The others are auxiliary, and a linear system has none.
    pub predicates: Set<PredId>,
    /// Whether heads and bodies are swapped, so that a relation holds the states in which its predicate is called.
    pub reversed: bool,
    /// For each relation, an inductive invariant that the bodies of the clauses assume.
    pub assumed: Vec<Term>,
}

/// A disjunction: for each list of atoms, the constraint that goes with it.
type Cases = Map<Vec<Atom>, Term>;

impl<'a> Clauses<'a> {
    /// The clauses of a problem of [`crate::Shape::Safety`]. They have a model exactly when it is valid.
    pub fn new(problem: &'a Problem) -> Clauses<'a> {
        let predicates = problem.reachable();
        let relations = predicates.iter().map(|predicate| problem[*predicate].parameters.clone()).collect();
        let system = System { relations, clauses: Vec::new() };
        let mut builder = Builder { predicates: &predicates, system, memo: Map::default() };
        for caller in problem.callers().into_iter().rev() {
            let failure = Skeleton::default().instantiate(problem.body(caller)).dual();
            let cases = builder.cases(failure);
            builder.define(caller.and_then(|predicate| predicates.get_index_of(&predicate)), cases);
        }
        let system = builder.system;
        let assumed = vec![Term::bool(true); system.relations.len()];
        Clauses { problem, system, predicates, reversed: false, assumed }
    }

    pub fn is_linear(&self) -> bool {
        self.system.clauses.iter().all(|clause| clause.body.len() <= 1)
    }

    pub fn name(&self, relation: usize) -> &str {
        self.predicates.get_index(relation).map_or("part", |predicate| &self.problem[*predicate].name)
    }

    /// A formula over a relation's parameters, at an atom's arguments.
    pub fn at(&self, formula: Term, atom: &Atom) -> Term {
        self.arguments(atom).apply(formula)
    }

    pub fn arguments(&self, atom: &Atom) -> Substitution {
        Substitution::new(self.system.relations[atom.relation].iter().copied().zip(atom.arguments.iter().copied()))
    }

    /// A relation at its own parameters.
    pub fn own_atom(&self, relation: usize) -> Atom {
        own_atom(&self.system, relation)
    }

    /// Some formulas for each relation, for a log line.
    pub fn show(&self, formulas: impl Iterator<Item = impl IntoIterator<Item = Term>>) -> String {
        let lists = formulas.map(|own| Vec::from_iter(own.into_iter().map(|formula| formula.to_string())).join(", "));
        Vec::from_iter(lists.enumerate().map(|(relation, list)| format!("{}: {{{list}}}", self.name(relation))))
            .join("; ")
    }

    /// A relation at new variables.
    pub fn fresh_atom(&self, relation: usize) -> Atom {
        Atom { relation, arguments: self.system.relations[relation].iter().map(|v| v.refreshed().term()).collect() }
    }

    /// Strengthens each body by invariants, which are inductive together.
    pub fn assume(&mut self, invariants: &[Term]) {
        for i in 0..self.system.clauses.len() {
            let known = Term::all(self.system.clauses[i].body.iter().map(|a| self.at(invariants[a.relation], a)));
            self.system.clauses[i].constraint = self.system.clauses[i].constraint & known;
        }
        self.assumed.iter_mut().zip(invariants).for_each(|(old, new)| *old = *old & *new);
    }
}

/// That a clause applies with these atoms, over variables, as its head and then its body. Its other variables are
/// renamed to new ones.
pub fn instance<'a>(clause: &Clause, atoms: impl IntoIterator<Item = &'a Atom>) -> Term {
    let (mut renaming, mut equations) = (Map::<Var, Term>::default(), Vec::new());
    for (own, given) in clause.head.iter().chain(&clause.body).zip(atoms) {
        for (argument, slot) in own.arguments.iter().zip(&given.arguments) {
            match argument.as_var().filter(|v| v.ty() == slot.ty() && !renaming.contains_key(v)) {
                Some(variable) => _ = renaming.insert(variable, *slot),
                None => equations.push((*slot, *argument)),
            }
        }
    }
    for variable in
        equations.iter().map(|(_, argument)| argument).chain([&clause.constraint]).flat_map(|t| t.free_variables())
    {
        renaming.entry(variable).or_insert_with(|| variable.refreshed().term());
    }
    let mut renaming = Substitution::new(renaming);
    renaming.apply(clause.constraint) & Term::all(equations.into_iter().map(|(slot, t)| slot.equals(renaming.apply(t))))
}

fn own_atom(system: &System, relation: usize) -> Atom {
    Atom { relation, arguments: system.relations[relation].iter().map(|v| v.term()).collect() }
}

struct Builder<'a> {
    predicates: &'a Set<PredId>,
    system: System,
    memo: Map<Term, Cases>,
}

impl Builder<'_> {
    fn define(&mut self, relation: Option<usize>, cases: Cases) {
        let head = relation.map(|relation| own_atom(&self.system, relation));
        let possible = cases.into_iter().filter(|(_, constraint)| !constraint.is_false());
        self.system.clauses.extend(possible.map(|(body, constraint)| Clause { head: head.clone(), body, constraint }));
    }

    fn cases(&mut self, formula: Term) -> Cases {
        if let Some(known) = self.memo.get(&formula) {
            return known.clone();
        }
        let cases = match formula.top() {
            _ if !formula.has_calls() => Cases::from_iter([(Vec::new(), formula)]),
            Kind::Call(callee, arguments) => {
                let relation = self.predicates.get_index_of(callee).expect("a callee is reachable");
                Cases::from_iter([(vec![Atom { relation, arguments: arguments.clone() }], Term::bool(true))])
            }
            Kind::Or(operands) => union(operands.iter().flat_map(|operand| self.cases(*operand))),
            _ => self.conjunction(formula.children()),
        };
        self.memo.insert(formula, cases.clone());
        cases
    }

    fn conjunction(&mut self, operands: Vec<Term>) -> Cases {
        let (calling, plain): (Vec<Term>, Vec<Term>) = operands.into_iter().partition(|operand| operand.has_calls());
        let mut product = Cases::from_iter([(Vec::new(), Term::all(plain))]);
        for operand in calling {
            let mut cases = self.cases(operand);
            if cases.len() > MANY_CASES {
                cases = self.merged(cases);
            }
            if product.len() > 1 && cases.len() > 1 && product.len() * cases.len() > PRODUCT_LIMIT {
                let relation = self.system.relations.len();
                self.system.relations.push(operand.free_variables().into_iter().collect());
                self.define(Some(relation), cases);
                cases = Cases::from_iter([(vec![own_atom(&self.system, relation)], Term::bool(true))]);
            }
            let pairs = product.iter().flat_map(|left| cases.iter().map(move |right| (left, right)));
            product =
                union(pairs.map(|((a, s), (b, t))| {
                    (Set::from_iter(a.iter().chain(b)).into_iter().cloned().collect(), *s & *t)
                }));
            self.memo.insert(operand, cases);
        }
        product
    }

    /// One case for each list of relations, with a new variable wherever the arguments differ.
    fn merged(&self, cases: Cases) -> Cases {
        let mut groups: Map<Vec<usize>, Vec<(Vec<Atom>, Term)>> = Map::default();
        cases
            .into_iter()
            .for_each(|case| groups.entry(case.0.iter().map(|a| a.relation).collect()).or_default().push(case));
        let merge = |mut group: Vec<(Vec<Atom>, Term)>| {
            let mut common = group[0].0.clone();
            for (i, atom) in common.iter_mut().enumerate() {
                for (j, argument) in atom.arguments.iter_mut().enumerate() {
                    if group.iter().any(|(atoms, _)| atoms[i].arguments[j] != *argument) {
                        *argument = self.system.relations[atom.relation][j].refreshed().term();
                        group.iter_mut().for_each(|(atoms, c)| *c = *c & argument.equals(atoms[i].arguments[j]));
                    }
                }
            }
            (common, Term::any(group.into_iter().map(|(_, constraint)| constraint)))
        };
        groups.into_values().map(merge).collect()
    }
}

fn union(cases: impl Iterator<Item = (Vec<Atom>, Term)>) -> Cases {
    let mut constraints: Map<Vec<Atom>, Vec<Term>> = Map::default();
    cases.for_each(|(atoms, constraint)| constraints.entry(atoms).or_default().push(constraint));
    constraints.into_iter().map(|(atoms, constraints)| (atoms, Term::any(constraints))).collect()
}
