//! Measures: functions from a datatype to numbers or truth values that are defined by structural recursion.
//!
//! A definition has a case for each constructor. The case of `cons` in the length of a list names its fields `head` and
//! `tail`, has the recursion `rest = length(tail)`, and the value `1 + rest`. A measure may have parameters, as the
//! number of times that `k` occurs in a list does, and each recursion passes them on as they are.
//!
//! [`define`] is the only way to make a measure, and it tests that each recursion is on a field. Values are finite, so
//! exactly one function meets such a definition, and its equations can be assumed without contradiction.

use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};

use super::operator::{Measure, MeasureSignature, Operator};
use crate::sort::{Datatype, Interned, Theories};
use crate::{Kind, Map, Rational, Set, Sort, Term, Var};

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Definition {
    pub name: String,
    pub datatype: Interned<Datatype>,
    /// The arguments after the value. Measures that are defined together have the same.
    pub parameters: Vec<Var>,
    pub result: Sort,
    /// One for each constructor.
    pub cases: Vec<Case>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Case {
    /// A variable for each field of the constructor.
    pub fields: Vec<Var>,
    pub recursions: Vec<Recursion>,
    /// A term over the parameters, the fields and the results of the recursions. It may apply earlier measures.
    pub value: Term,
}

/// `result = callee(operand)`.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Recursion {
    pub result: Var,
    /// A position among the measures that are defined together.
    pub callee: usize,
    pub operand: Term,
}

/// Why some definitions are refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Flaw {
    #[error("a measure is not structural, since it recurses on a value that is no field of its operand")]
    NotStructural,
    #[error("a measure does not have one case for each constructor, with a variable for each field")]
    Cases,
    #[error("a measure has a term or a recursion of the wrong sort")]
    Sorts,
    #[error("a measure has a variable that is not bound exactly once, a quantifier or a call")]
    Scope,
}

/// Measures that are defined together.
pub struct Group {
    pub definitions: Vec<Definition>,
    pub measures: Vec<Measure>,
    /// Whether the form of the cases shows that no measure of the group is ever negative.
    is_natural: bool,
}

#[derive(Default)]
struct Registry {
    groups: Map<&'static [Definition], &'static Group>,
    /// The group of each measure, and its position there.
    places: Map<Measure, (&'static Group, usize)>,
    /// The applications to constructor terms so far. A tree that shares its subtrees would take exponential time without.
    unfolded: Map<(Measure, Vec<Term>), Term>,
}

fn registry() -> MutexGuard<'static, Registry> {
    static REGISTRY: LazyLock<Mutex<Registry>> = LazyLock::new(Mutex::default);
    REGISTRY.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The measures of definitions that may recurse into each other. Equal definitions give the same measures.
pub fn define(definitions: Vec<Definition>) -> Result<&'static [Measure], Flaw> {
    for definition in &definitions {
        check_definition(definition, &definitions)?;
    }
    let is_natural = definitions.iter().flat_map(|definition| &definition.cases).all(keeps_naturals);

    let mut registry = registry();
    if let Some(known) = registry.groups.get(definitions.as_slice()) {
        return Ok(&known.measures);
    }
    let mut measures = Vec::new();
    for Definition { name, datatype, parameters, result, .. } in &definitions {
        let mut operands = vec![Sort::Data(*datatype)];
        operands.extend(parameters.iter().map(|parameter| parameter.ty()));
        measures.push(Measure(Box::leak(Box::new(MeasureSignature { name: name.clone(), operands, result: *result }))));
    }
    let group = &*Box::leak(Box::new(Group { definitions, measures, is_natural }));
    registry.groups.insert(&group.definitions, group);
    for (position, measure) in group.measures.iter().enumerate() {
        registry.places.insert(*measure, (group, position));
    }
    Ok(&group.measures)
}

fn require(condition: bool, flaw: Flaw) -> Result<(), Flaw> {
    if condition { Ok(()) } else { Err(flaw) }
}

fn check_definition(definition: &Definition, group: &[Definition]) -> Result<(), Flaw> {
    let constructors = &definition.datatype.constructors;
    require(definition.result.theories().is_empty(), Flaw::Sorts)?;
    require(definition.parameters == group[0].parameters, Flaw::Scope)?;
    require(definition.cases.len() == constructors.len(), Flaw::Cases)?;
    for (case, constructor) in definition.cases.iter().zip(constructors) {
        let sorts = constructor.fields.iter().map(|(_, sort)| *sort);
        require(case.fields.iter().map(|field| field.ty()).eq(sorts), Flaw::Cases)?;
        require(definition.result.admits(case.value.ty()), Flaw::Sorts)?;
        for recursion in &case.recursions {
            require(case.fields.iter().any(|field| field.term() == recursion.operand), Flaw::NotStructural)?;
            let callee = group.get(recursion.callee).ok_or(Flaw::Sorts)?;
            require(recursion.operand.ty() == Sort::Data(callee.datatype), Flaw::Sorts)?;
            require(recursion.result.ty() == callee.result, Flaw::Sorts)?;
        }
        check_scope(case, &definition.parameters)?;
    }
    Ok(())
}

fn check_scope(case: &Case, parameters: &[Var]) -> Result<(), Flaw> {
    let results = case.recursions.iter().map(|recursion| &recursion.result);
    let mut scope = Set::default();
    for variable in parameters.iter().chain(&case.fields).chain(results) {
        require(scope.insert(*variable), Flaw::Scope)?;
    }
    let is_plain = case.value.is_quantifier_free() && !case.value.has_calls();
    require(is_plain && case.value.free_variables().is_subset(&scope), Flaw::Scope)
}

/// Whether the value of a case is a number that is at least 0 if the results of its recursions are. That is so if it is
/// built from those and other natural measures by `ite`, and by sums without a negative number.
fn keeps_naturals(case: &Case) -> bool {
    let mut is_natural = case.value.ty().is_numeric();
    case.value.walk(|term| {
        // The only formulas that this walk meets are the conditions of `ite`.
        if term.ty() == Sort::Bool {
            return false;
        }
        is_natural &= match term.top() {
            Kind::Number(number) => *number >= Rational::ZERO,
            Kind::Sum(sum) => {
                let mut factors = sum.summands().iter().map(|(_, factor)| factor);
                *sum.constant() >= Rational::ZERO && factors.all(|factor| *factor >= Rational::ZERO)
            }
            Kind::Ite(..) => true,
            Kind::Apply(Operator::Measure(earlier), _) => earlier.is_natural(),
            _ => case.recursions.iter().any(|recursion| recursion.result.term() == term),
        };
        matches!(term.top(), Kind::Sum(_) | Kind::Ite(..))
    });
    is_natural
}

impl Measure {
    /// The measures that were defined together with this one, and its position among them.
    pub fn place(self) -> (&'static Group, usize) {
        registry().places[&self]
    }

    pub fn definition(self) -> &'static Definition {
        let (group, position) = self.place();
        &group.definitions[position]
    }

    /// Whether it is known to be never negative, by induction on its operand.
    pub fn is_natural(self) -> bool {
        self.place().0.is_natural
    }

    /// The measure of a value. Panics if the sorts do not suit.
    pub fn at(self, value: Term, arguments: &[Term]) -> Term {
        Operator::Measure(self).of([&[value], arguments].concat())
    }

    /// The measure of the value that a constructor makes of these fields.
    pub fn unfold(self, case: usize, fields: &[Term], arguments: &[Term]) -> Term {
        let (group, position) = self.place();
        let definition = &group.definitions[position];
        let case = &definition.cases[case];
        let mut values: Map<Var, Term> = case.fields.iter().copied().zip(fields.iter().copied()).collect();
        for Recursion { result, callee, operand } in &case.recursions {
            let field = values[&operand.as_var().expect("the operand is a field")];
            values.insert(*result, group.measures[*callee].at(field, arguments));
        }
        values.extend(definition.parameters.iter().copied().zip(arguments.iter().copied()));
        case.value.substitute(values)
    }

    /// The application to operands that suit. It unfolds at a constructor, and so folds on constants.
    pub(super) fn apply(self, operands: &[Term]) -> Term {
        let Kind::Apply(Operator::Construct(_, case), fields) = operands[0].top() else {
            return Operator::Measure(self).node(operands);
        };
        let application = (self, operands.to_vec());
        if let Some(known) = registry().unfolded.get(&application) {
            return *known;
        }
        let value = self.unfold(*case, fields, &operands[1..]);
        registry().unfolded.insert(application, value);
        value
    }
}

/// The distinct applications of measures in a term, each as its measure and its operands.
pub fn applications(term: Term) -> Vec<(Measure, &'static [Term])> {
    let mut found = Vec::new();
    term.walk(|part| {
        if let Kind::Apply(Operator::Measure(measure), operands) = part.top() {
            found.push((*measure, operands.as_slice()));
        }
        part.theories().contains(Theories::DATA)
    });
    found
}
