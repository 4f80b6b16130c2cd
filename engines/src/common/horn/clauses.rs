//! Translates a safety problem into constrained Horn clauses.
//!
//! A relation holds the states in which its predicate is false. So each body is negated and split into cases, and each
//! case becomes a clause. The equation `P(x) =nu x >= 0 and P(x + 1)` gives `x < 0 => R(x)` and `R(x + 1) => R(x)`.
//! The negated query gives the clauses without a head, which are called queries.

use saddle_ir::{Kind, Map, Model, PredId, Problem, Set, Skeleton, Substitution, Term, Var};
use saddle_smt::spacer::{Atom, Clause, System};

/// An operand with more cases has those with the same relations merged into one.
const MANY_CASES: usize = 12;
/// A conjunction that would multiply out to more cases gets an auxiliary relation.
const PRODUCT_LIMIT: usize = 64;

/// The Horn clauses of a problem, with what it takes to turn their solution back into a certificate.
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

/// A formula in disjunctive form: for each list of atoms, the constraint that is conjoined with them.
type Disjuncts = Map<Vec<Atom>, Term>;

impl<'a> Clauses<'a> {
    /// The clauses of a problem of [`crate::Shape::Safety`]. They have a model exactly when it is valid.
    pub fn new(problem: &'a Problem) -> Clauses<'a> {
        let predicates = problem.reachable();
        let relations = predicates.iter().map(|predicate| problem[*predicate].parameters.clone()).collect();
        let system = System { relations, clauses: Vec::new() };
        let mut builder = ClauseBuilder { predicates: &predicates, system, memo: Map::default() };
        for caller in problem.callers().into_iter().rev() {
            // The empty skeleton frees the variables of each `forall`, and a safety problem has no `exists`.
            let failure = Skeleton::default().instantiate(problem.body(caller)).dual();
            let cases = builder.cases(failure);
            builder.define(caller.and_then(|predicate| predicates.get_index_of(&predicate)), cases);
        }
        let system = builder.system;
        let assumed = vec![Term::bool(true); system.relations.len()];
        Clauses { problem, system, predicates, reversed: false, assumed }
    }

    /// Whether no clause has two atoms in its body.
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

    /// The substitution of an atom's arguments for its relation's parameters.
    pub fn arguments(&self, atom: &Atom) -> Substitution {
        Substitution::new(self.system.relations[atom.relation].iter().copied().zip(atom.arguments.iter().copied()))
    }

    /// A relation applied to its parameters.
    pub fn parameter_atom(&self, relation: usize) -> Atom {
        atom_of_parameters(&self.system, relation)
    }

    /// Formats some formulas for each relation, for a log line.
    pub fn show(&self, formulas: impl Iterator<Item = impl IntoIterator<Item = Term>>) -> String {
        let mut entries = Vec::new();
        for (relation, formulas) in formulas.enumerate() {
            let texts: Vec<String> = formulas.into_iter().map(|formula| formula.to_string()).collect();
            entries.push(format!("{}: {{{}}}", self.name(relation), texts.join(", ")));
        }
        entries.join("; ")
    }

    /// That a relation's parameters equal an atom's arguments.
    pub fn point(&self, atom: &Atom) -> Term {
        let pairs = self.system.relations[atom.relation].iter().zip(&atom.arguments);
        Term::all(pairs.map(|(parameter, argument)| parameter.term().equals(*argument)))
    }

    /// A ground atom as values of its relation's parameters.
    pub fn state(&self, atom: &Atom) -> Model {
        self.system.relations[atom.relation].iter().copied().zip(atom.arguments.iter().copied()).collect()
    }

    /// A relation applied to fresh variables.
    pub fn fresh_atom(&self, relation: usize) -> Atom {
        Atom { relation, arguments: self.system.relations[relation].iter().map(|v| v.refreshed().term()).collect() }
    }

    /// Strengthens each body by invariants, which are inductive together.
    pub fn assume(&mut self, invariants: &[Term]) {
        for i in 0..self.system.clauses.len() {
            let body = &self.system.clauses[i].body;
            let known = Term::all(body.iter().map(|atom| self.at(invariants[atom.relation], atom)));
            self.system.clauses[i].constraint = self.system.clauses[i].constraint & known;
        }
        for (assumed, invariant) in self.assumed.iter_mut().zip(invariants) {
            *assumed = *assumed & *invariant;
        }
    }
}

/// The constraint under which a clause applies to the given atoms, whose arguments are variables. They stand for its
/// head and then its body. The clause's other variables are renamed to fresh ones.
pub fn instance<'a>(clause: &Clause, atoms: impl IntoIterator<Item = &'a Atom>) -> Term {
    // An argument that is a variable is renamed where it first occurs. Any other takes an equation.
    let mut renaming: Map<Var, Term> = Map::default();
    let mut equations = Vec::new();
    for (original, given) in clause.head.iter().chain(&clause.body).zip(atoms) {
        for (argument, slot) in original.arguments.iter().zip(&given.arguments) {
            if let Some(variable) = argument.as_var()
                && variable.ty() == slot.ty()
                && !renaming.contains_key(&variable)
            {
                renaming.insert(variable, *slot);
            } else {
                equations.push((*slot, *argument));
            }
        }
    }

    let terms = equations.iter().map(|(_, argument)| argument).chain([&clause.constraint]);
    for variable in terms.flat_map(|term| term.free_variables()) {
        renaming.entry(variable).or_insert_with(|| variable.refreshed().term());
    }
    let mut renaming = Substitution::new(renaming);
    let constraint = renaming.apply(clause.constraint);
    constraint & Term::all(equations.into_iter().map(|(slot, argument)| slot.equals(renaming.apply(argument))))
}

fn atom_of_parameters(system: &System, relation: usize) -> Atom {
    Atom { relation, arguments: system.relations[relation].iter().map(|parameter| parameter.term()).collect() }
}

struct ClauseBuilder<'a> {
    predicates: &'a Set<PredId>,
    system: System,
    memo: Map<Term, Disjuncts>,
}

impl ClauseBuilder<'_> {
    /// Adds a clause for each case, with the relation as its head. `None` makes queries.
    fn define(&mut self, relation: Option<usize>, cases: Disjuncts) {
        let head = relation.map(|relation| atom_of_parameters(&self.system, relation));
        let possible = cases.into_iter().filter(|(_, constraint)| !constraint.is_false());
        self.system.clauses.extend(possible.map(|(body, constraint)| Clause { head: head.clone(), body, constraint }));
    }

    /// Splits a quantifier-free formula into cases, as far as it takes to separate its calls.
    fn cases(&mut self, formula: Term) -> Disjuncts {
        if let Some(known) = self.memo.get(&formula) {
            return known.clone();
        }
        let cases = match formula.top() {
            _ if !formula.has_calls() => Disjuncts::from_iter([(Vec::new(), formula)]),
            Kind::Call(callee, arguments) => {
                let relation = self.predicates.get_index_of(callee).expect("a callee is reachable");
                Disjuncts::from_iter([(vec![Atom { relation, arguments: arguments.clone() }], Term::bool(true))])
            }
            Kind::Or(operands) => union(operands.iter().flat_map(|operand| self.cases(*operand))),
            _ => self.conjunction(formula.children()),
        };
        self.memo.insert(formula, cases.clone());
        cases
    }

    /// Multiplies out the cases of the operands.
    fn conjunction(&mut self, operands: Vec<Term>) -> Disjuncts {
        let (calling, plain): (Vec<Term>, Vec<Term>) = operands.into_iter().partition(|operand| operand.has_calls());
        let mut product = Disjuncts::from_iter([(Vec::new(), Term::all(plain))]);
        for operand in calling {
            let mut cases = self.cases(operand);
            if cases.len() > MANY_CASES {
                cases = self.merged(cases);
            }
            if product.len() > 1 && cases.len() > 1 && product.len() * cases.len() > PRODUCT_LIMIT {
                let relation = self.system.relations.len();
                self.system.relations.push(operand.free_variables().into_iter().collect());
                self.define(Some(relation), cases);
                cases = Disjuncts::from_iter([(vec![atom_of_parameters(&self.system, relation)], Term::bool(true))]);
            }
            product = multiply(&product, &cases);
            self.memo.insert(operand, cases);
        }
        product
    }

    /// Leaves one case for each list of relations.
    fn merged(&self, cases: Disjuncts) -> Disjuncts {
        let mut groups: Map<Vec<usize>, Vec<(Vec<Atom>, Term)>> = Map::default();
        for (atoms, constraint) in cases {
            let relations = atoms.iter().map(|atom| atom.relation).collect();
            groups.entry(relations).or_default().push((atoms, constraint));
        }
        groups.into_values().map(|group| self.merge_group(group)).collect()
    }

    /// Merges cases with the same relations, with a fresh variable wherever their arguments differ. For example,
    /// `R(0) and a` and `R(1) and b` become `R(v) and (a and v = 0 or b and v = 1)`.
    fn merge_group(&self, mut group: Vec<(Vec<Atom>, Term)>) -> (Vec<Atom>, Term) {
        let mut common = group[0].0.clone();
        for (i, atom) in common.iter_mut().enumerate() {
            for (j, argument) in atom.arguments.iter_mut().enumerate() {
                if group.iter().any(|(atoms, _)| atoms[i].arguments[j] != *argument) {
                    *argument = self.system.relations[atom.relation][j].refreshed().term();
                    for (atoms, constraint) in &mut group {
                        *constraint = *constraint & argument.equals(atoms[i].arguments[j]);
                    }
                }
            }
        }
        (common, Term::any(group.into_iter().map(|(_, constraint)| constraint)))
    }
}

/// The conjunction of two formulas, with a case for each pair of their cases.
fn multiply(left: &Disjuncts, right: &Disjuncts) -> Disjuncts {
    let mut pairs = Vec::new();
    for (left_atoms, left_constraint) in left {
        for (right_atoms, right_constraint) in right {
            let atoms: Set<&Atom> = left_atoms.iter().chain(right_atoms).collect();
            pairs.push((atoms.into_iter().cloned().collect(), *left_constraint & *right_constraint));
        }
    }
    union(pairs)
}

/// The disjunction of cases. Those with the same atoms become one.
fn union(cases: impl IntoIterator<Item = (Vec<Atom>, Term)>) -> Disjuncts {
    let mut constraints: Map<Vec<Atom>, Vec<Term>> = Map::default();
    for (atoms, constraint) in cases {
        constraints.entry(atoms).or_default().push(constraint);
    }
    constraints.into_iter().map(|(atoms, constraints)| (atoms, Term::any(constraints))).collect()
}
