//! Replaces each value of a datatype in Horn clauses by what some measures say about it.
//!
//! With the size alone, `append(x, y, z) => append(cons(h, x), y, cons(h, z))` becomes `append(a, b, c) => append(a +
//! 1, b, c + 1)` for `a, b, c >= 0`. The new clauses derive the image of every fact and perhaps more. So a model of
//! them is a model of the original clauses, once the measures are put back.
//!
//! A relation whose arguments are counted gets one more parameter, the key that is counted, and its invariant holds for
//! all keys. A rule passes the key from its head to its body. A query uses its body at the keys of its own arguments.

use saddle_ir::theory::{Operator, Theories, fields_of};
use saddle_ir::{Kind, Map, Set, Sort, Term, Var};
use saddle_smt::spacer::{Atom, Clause, System};

use super::catalogue::{Catalogue, Fold, is_container};
use crate::common::horn::Clauses;

/// The most keys at which a query uses its body.
const KEY_LIMIT: usize = 5;

/// Clauses without datatypes, and what their parameters stand for.
pub struct Abstraction<'a> {
    pub clauses: Clauses<'a>,
    /// For each relation, what each of its parameters stands for, over the original parameters and the key.
    pub meanings: Vec<Map<Var, Term>>,
    /// The key that is counted. It is the last parameter of the relations that have it.
    pub key: Var,
    /// For each relation, the keys of those of its arguments that could be elements, over its new parameters.
    pub element_keys: Vec<Vec<Term>>,
}

impl<'a> Abstraction<'a> {
    /// Measures each recursive datatype by those `folds` that suit it, or else by its size.
    pub fn new(original: &Clauses<'a>, folds: &[Fold], catalogue: &mut Catalogue) -> Abstraction<'a> {
        let key = Var::fresh("k", Sort::Int);
        let mut observer = Observer { folds, catalogue, element_sorts: element_sorts(&original.system) };
        let (mut system, mut meanings, mut element_keys) = (System::default(), Vec::new(), Vec::new());
        for relation in 0..original.system.relations.len() {
            let atom = original.parameter_atom(relation);
            let observations = observer.arguments(&atom, key.term());
            let parameters: Vec<Var> = observations.iter().map(|term| variable_for(*term)).collect();
            let keys = observer.element_keys(&atom).into_iter();
            let positions = keys.filter_map(|key| observations.iter().position(|term| *term == key));
            element_keys.push(positions.map(|position| parameters[position].term()).collect());
            meanings.push(parameters.iter().copied().zip(observations).collect());
            system.relations.push(parameters);
        }
        for clause in &original.system.clauses {
            system.clauses.push(translate_clause(clause, key, &mut observer));
        }
        Abstraction { clauses: Clauses { system, ..original.clone() }, meanings, key, element_keys }
    }

    /// The model of the original clauses that a model of the new ones stands for.
    pub fn concrete_model(&self, model: &[Term], catalogue: &Catalogue) -> Vec<Term> {
        let mut invariants = Vec::new();
        for (invariant, meanings) in model.iter().zip(&self.meanings) {
            let invariant = invariant.substitute(meanings.clone());
            invariants.push(Term::forall([self.key], with_tests(invariant, catalogue)));
        }
        invariants
    }
}

fn variable_for(term: Term) -> Var {
    term.as_var().unwrap_or_else(|| match term.top() {
        Kind::Apply(Operator::Measure(measure), _) => Var::fresh(measure.name(), term.ty()),
        _ => Var::fresh("part", term.ty()),
    })
}

/// The sorts of the fields of the containers that the relations take.
fn element_sorts(system: &System) -> Set<Sort> {
    let mut datatypes = Set::default();
    for parameter in system.relations.iter().flatten() {
        parameter.ty().collect_datatypes(&mut datatypes);
    }
    datatypes.retain(|datatype| is_container(Sort::Data(*datatype)));
    let fields = datatypes.iter().flat_map(|datatype| datatype.field_sorts()).copied();
    fields.filter(|sort| !is_container(*sort)).collect()
}

/// Writes each comparison of a single tag as tests of constructors, which are easier to read and to check.
fn with_tests(formula: Term, catalogue: &Catalogue) -> Term {
    formula.rewrite(
        |term| term.theories().contains(Theories::DATA),
        |term| {
            let (Kind::Le(side) | Kind::Eq(side)) = term.top() else { return term };
            let sum = side.linear();
            let tags = sum.summands().iter().filter_map(|(summand, _)| Some((*summand, catalogue.as_tag(*summand)?)));
            let tags = Vec::from_iter(tags);
            let Some((tag, (datatype, value))) = tags.first().copied().filter(|_| tags.len() == sum.summands().len())
            else {
                return term;
            };
            Term::any((0..datatype.constructors.len()).map(|case| {
                let at_case = term.rewrite(|_| true, |part| if part == tag { Term::number(case) } else { part });
                Operator::Is(datatype, case).of([value]) & at_case
            }))
        },
    )
}

/// Says which terms without datatypes stand for a value. They are its *observations*.
struct Observer<'a> {
    folds: &'a [Fold],
    catalogue: &'a mut Catalogue,
    element_sorts: Set<Sort>,
}

impl Observer<'_> {
    /// A recursive value is observed by its measures, and any other by its constructor and its fields.
    fn observe(&mut self, value: Term, key: Term, observations: &mut Vec<Term>) {
        match value.ty() {
            Sort::Data(datatype) if datatype.is_recursive() => {
                let suitable = Vec::from_iter(self.folds.iter().copied().filter(|fold| fold.suits(datatype)));
                for fold in if suitable.is_empty() { vec![Fold::Size] } else { suitable } {
                    let arguments = if fold == Fold::Count { &[key][..] } else { &[] };
                    observations.push(self.catalogue.apply(fold, value, arguments));
                }
            }
            Sort::Data(datatype) => {
                if datatype.constructors.len() > 1 {
                    observations.push(self.catalogue.apply(Fold::Tag, value, &[]));
                }
                for case in 0..datatype.constructors.len() {
                    for field in fields_of(datatype, case, value) {
                        self.observe(field, key, observations);
                    }
                }
            }
            sort if has_datatypes(sort) => {}
            _ => observations.push(value),
        }
    }

    /// Whether some argument of an atom is counted.
    fn has_key(&self, atom: &Atom) -> bool {
        let mut datatypes = Set::default();
        for argument in &atom.arguments {
            argument.ty().collect_datatypes(&mut datatypes);
        }
        self.folds.contains(&Fold::Count) && datatypes.into_iter().any(|datatype| is_container(Sort::Data(datatype)))
    }

    fn arguments(&mut self, atom: &Atom, key: Term) -> Vec<Term> {
        let mut observations = Vec::new();
        for argument in &atom.arguments {
            self.observe(*argument, key, &mut observations);
        }
        if self.has_key(atom) {
            observations.push(key);
        }
        observations
    }

    fn element_keys(&mut self, atom: &Atom) -> Vec<Term> {
        if !self.has_key(atom) {
            return Vec::new();
        }
        let elements = atom.arguments.iter().filter(|argument| self.element_sorts.contains(&argument.ty()));
        elements.filter_map(|element| self.catalogue.key(*element)).collect()
    }
}

fn has_datatypes(sort: Sort) -> bool {
    sort.theories().contains(Theories::DATA)
}

fn translate_clause(clause: &Clause, key: Var, observer: &mut Observer) -> Clause {
    let mut keys = Set::default();
    if !clause.head.as_ref().is_some_and(|head| observer.has_key(head)) {
        keys.extend(clause.body.iter().flat_map(|atom| observer.element_keys(atom)));
        keys.truncate(KEY_LIMIT);
    }
    if keys.is_empty() {
        keys.insert(key.term());
    }
    let (images, consequences, facts) = Default::default();
    let mut purifier = Purifier { observer, keys: keys.clone(), images, consequences, facts };

    let head = clause.head.as_ref().map(|head| purifier.atom(head, key.term()));
    let mut body = Set::default();
    for key in keys {
        body.extend(clause.body.iter().map(|atom| purifier.atom(atom, key)));
    }
    let arguments = clause.head.iter().chain(&clause.body).flat_map(|atom| &atom.arguments);
    for value in arguments.chain([&clause.constraint]).flat_map(|term| inspected_values(*term)).collect::<Set<_>>() {
        purifier.split(value);
    }
    let constraint = purifier.formula(clause.constraint);
    Clause { head, body: body.into_iter().collect(), constraint: constraint & Term::all(purifier.facts) }
}

/// The values of which a term tests the constructor or reads a field.
fn inspected_values(term: Term) -> Vec<Term> {
    let mut values = Vec::new();
    term.walk(|part| {
        match part.top() {
            Kind::Apply(Operator::Is(..) | Operator::Field(..), operands) => values.push(operands[0]),
            Kind::Not(inner) if let Some((value, _)) = as_constant_test(*inner) => values.push(value),
            _ => {}
        }
        part.theories().contains(Theories::DATA)
    });
    values
}

/// The value and the constructor of an equation such as `x = nil`.
fn as_constant_test(formula: Term) -> Option<(Term, usize)> {
    let Kind::Apply(Operator::Same, sides) = formula.top() else { return None };
    for (value, constant) in [(sides[0], sides[1]), (sides[1], sides[0])] {
        if let Kind::Apply(Operator::Construct(_, case), fields) = constant.top()
            && fields.is_empty()
        {
            return Some((value, *case));
        }
    }
    None
}

/// Rewrites the terms of one clause without datatypes. What remains of a datatype becomes a new variable.
struct Purifier<'a, 'b> {
    observer: &'a mut Observer<'b>,
    /// The keys at which the clause counts.
    keys: Set<Term>,
    /// The results of [`Purifier::term`] and of [`Purifier::formula`].
    images: Map<Term, Term>,
    consequences: Map<Term, Term>,
    /// What is known about the new variables.
    facts: Vec<Term>,
}

impl Purifier<'_, '_> {
    fn atom(&mut self, atom: &Atom, key: Term) -> Atom {
        let observations = self.observer.arguments(atom, key);
        Atom { relation: atom.relation, arguments: observations.into_iter().map(|term| self.term(term)).collect() }
    }

    /// A consequence of a formula.
    fn formula(&mut self, formula: Term) -> Term {
        if let Some(known) = self.consequences.get(&formula) {
            return *known;
        }
        let consequence = match (formula.top(), (!formula).top()) {
            (Kind::And(_) | Kind::Or(_), _) => formula.map_children(|operand| self.formula(operand)),
            (Kind::Apply(Operator::Same, sides), _) if has_datatypes(sides[0].ty()) => self.agree(sides[0], sides[1]),
            (_, Kind::Apply(Operator::Same, sides)) if has_datatypes(sides[0].ty()) => self.differ(sides[0], sides[1]),
            _ => self.term(formula),
        };
        self.consequences.insert(formula, consequence);
        consequence
    }

    /// That two values have the same observations.
    fn agree(&mut self, a: Term, b: Term) -> Term {
        let (mut left, mut right) = (Vec::new(), Vec::new());
        for key in &self.keys {
            self.observer.observe(a, *key, &mut left);
            self.observer.observe(b, *key, &mut right);
        }
        Term::all(left.into_iter().zip(right).map(|(a, b)| self.term(a).equals(self.term(b))))
    }

    /// A consequence of two values being different.
    fn differ(&mut self, a: Term, b: Term) -> Term {
        if let Some((value, case)) = as_constant_test(a.equals(b)) {
            return !self.is_case(value, case);
        }
        let theories = a.ty().theories();
        let is_fully_observed = !theories.contains(Theories::RECURSION) && !theories.contains(Theories::ARRAYS);
        if is_fully_observed { !self.agree(a, b) } else { Term::bool(true) }
    }

    fn is_case(&mut self, value: Term, case: usize) -> Term {
        let tag = self.observer.catalogue.apply(Fold::Tag, value, &[]);
        self.term(tag).equals(Term::number(case))
    }

    /// Relates the observations of a recursive value to those of its fields.
    fn split(&mut self, value: Term) {
        let Sort::Data(datatype) = value.ty() else { return };
        for case in (0..datatype.constructors.len()).filter(|_| datatype.is_recursive()) {
            let rebuilt = Operator::Construct(datatype, case).of(fields_of(datatype, case, value));
            let fact = self.is_case(value, case).implies(self.agree(value, rebuilt));
            self.facts.push(fact);
        }
    }

    /// The image of a term whose own sort has no datatype.
    fn term(&mut self, term: Term) -> Term {
        if !term.theories().contains(Theories::DATA) {
            return term;
        }
        if let Some(known) = self.images.get(&term) {
            return *known;
        }
        let image = match term.top() {
            Kind::Apply(operator, operands) if operands.iter().any(|operand| has_datatypes(operand.ty())) => {
                self.operation(term, *operator, operands)
            }
            _ => term.map_children(|child| self.term(child)),
        };
        self.images.insert(term, image);
        image
    }

    /// The image of a term that applies an operator to a datatype.
    fn operation(&mut self, term: Term, operator: Operator, operands: &[Term]) -> Term {
        if let Kind::Ite(condition, then, otherwise) = operands[0].top() {
            let at = |branch: Term| operator.of([&[branch], &operands[1..]].concat());
            return self.term(Term::ite(*condition, at(*then), at(*otherwise)));
        }
        if let Operator::Is(_, case) = operator {
            return self.is_case(operands[0], case);
        }
        let variable = variable_for(term).term();
        let fact = match operator {
            Operator::Same => {
                Term::ite(variable, self.agree(operands[0], operands[1]), self.differ(operands[0], operands[1]))
            }
            Operator::Measure(measure) if measure.is_natural() => variable.at_least(0),
            _ => Term::bool(true),
        };
        self.facts.push(fact);
        if let Some((datatype, _)) = self.observer.catalogue.as_tag(term) {
            self.facts.push(variable.below(Term::number(datatype.constructors.len())));
        }
        variable
    }
}
