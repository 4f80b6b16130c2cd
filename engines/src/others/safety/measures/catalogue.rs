//! The measures that are guessed for a datatype, from its declaration alone.
//!
//! A field of a recursive datatype is a *child* if it belongs to the same group of datatypes, and otherwise an
//! *element*. A list has one of each, and a unary number has a child and no element. Measures compare and add elements
//! by their *key*, which is an integer.

use saddle_ir::theory::measure::{Case, Definition, Recursion, define};
use saddle_ir::theory::{Datatype, Draft, Interned, Measure, Operator, fields_of};
use saddle_ir::{Kind, Map, Sort, Term, Var};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Fold {
    /// The position of the outermost constructor.
    Tag,
    /// The number of constructors with children, which is a list's length.
    Size,
    Height,
    /// The length of the path through the first child of each constructor.
    LeftDepth,
    RightDepth,
    /// The constructors with one child as the digits of a bijective numeral, the outermost one least significant.
    Numeral,
    /// How many elements have the key that is the measure's parameter.
    Count,
    Sum,
    First,
    Last,
    Minimum,
    Maximum,
    /// Whether the keys do not fall from each element to the first one of its child.
    Sorted,
}

/// The fields of one constructor, in a case of a definition.
pub struct Fields {
    pub case: usize,
    /// All fields in order. A child has the result of the recursion on it.
    pub all: Vec<(Term, Option<Term>)>,
}

impl Fields {
    fn elements(&self) -> Vec<Term> {
        self.all.iter().filter(|(_, result)| result.is_none()).map(|(field, _)| *field).collect()
    }

    /// Each child, with the result of the recursion on it.
    fn children(&self) -> Vec<(Term, Term)> {
        self.all.iter().filter_map(|(field, result)| Some((*field, (*result)?))).collect()
    }
}

/// Defines a measure for each datatype of a group, by the value that `value_of` gives to each constructor. The result
/// is that for `datatype`.
pub fn define_fold(
    name: &str,
    datatype: Interned<Datatype>,
    parameters: &[Var],
    result: Sort,
    mut value_of: impl FnMut(Interned<Datatype>, &Fields) -> Term,
) -> Measure {
    let mut definitions = Vec::new();
    for sibling in datatype.group() {
        let mut cases = Vec::new();
        for (case, constructor) in sibling.constructors.iter().enumerate() {
            let (mut variables, mut recursions, mut all) = (Vec::new(), Vec::new(), Vec::new());
            for (position, (_, sort)) in (0..).zip(&constructor.fields) {
                let (field, below) = (Var::indexed("f", position, *sort), Var::indexed("below", position, result));
                variables.push(field);
                if let Draft::Sibling(callee) = sibling.draft_of(*sort) {
                    recursions.push(Recursion { result: below, callee, operand: field.term() });
                    all.push((field.term(), Some(below.term())));
                } else {
                    all.push((field.term(), None));
                }
            }
            let value = value_of(sibling, &Fields { case, all });
            recursions.retain(|recursion| value.mentions(recursion.result));
            cases.push(Case { fields: variables, recursions, value });
        }
        definitions.push(Definition {
            name: name.into(),
            datatype: sibling,
            parameters: parameters.to_vec(),
            result,
            cases,
        });
    }
    let measures = define(definitions).expect("a fold is structural");
    *measures.iter().find(|measure| measure.definition().datatype == datatype).expect("it is in its group")
}

/// Whether a sort is a recursive datatype with elements.
pub fn is_container(sort: Sort) -> bool {
    let Sort::Data(datatype) = sort else { return false };
    let is_element = |sort: &Sort| matches!(datatype.draft_of(*sort), Draft::Known(_));
    datatype.is_recursive() && datatype.group().iter().any(|sibling| sibling.field_sorts().any(is_element))
}

/// The number of children of each constructor.
fn child_counts(datatype: Interned<Datatype>) -> Vec<usize> {
    let is_child = |(_, sort): &&(String, Sort)| matches!(datatype.draft_of(*sort), Draft::Sibling(_));
    datatype.constructors.iter().map(|constructor| constructor.fields.iter().filter(is_child).count()).collect()
}

impl Fold {
    /// Whether it says something about a recursive datatype that its size does not.
    pub fn suits(self, datatype: Interned<Datatype>) -> bool {
        let branches = datatype.group().into_iter().flat_map(child_counts).any(|count| count > 1);
        let has_elements = is_container(Sort::Data(datatype));
        match self {
            Fold::Size => true,
            Fold::Tag => datatype.constructors.len() > 2,
            Fold::Height | Fold::LeftDepth | Fold::RightDepth => branches,
            Fold::Numeral => !branches && digit_count(datatype) > 1,
            Fold::First | Fold::Last | Fold::Sorted => has_elements && !branches,
            Fold::Count | Fold::Sum | Fold::Minimum | Fold::Maximum => has_elements,
        }
    }
}

/// The number of constructors with one child.
fn digit_count(datatype: Interned<Datatype>) -> usize {
    child_counts(datatype).into_iter().filter(|count| *count == 1).count()
}

/// Defines measures as they are asked for.
#[derive(Default)]
pub struct Catalogue {
    measures: Map<(Fold, Interned<Datatype>), Measure>,
}

impl Catalogue {
    /// A measure of a value of a datatype. Only [`Fold::Count`] takes an argument.
    pub fn apply(&mut self, fold: Fold, value: Term, arguments: &[Term]) -> Term {
        let Sort::Data(datatype) = value.ty() else { panic!("only a datatype has measures") };
        if let Some(known) = self.measures.get(&(fold, datatype)) {
            return known.at(value, arguments);
        }
        let name = format!("{fold:?}").to_lowercase();
        let parameters = if fold == Fold::Count { vec![wanted_key()] } else { Vec::new() };
        let result = if fold == Fold::Sorted { Sort::Bool } else { Sort::Int };
        let measure =
            define_fold(&name, datatype, &parameters, result, |sibling, fields| self.case(fold, sibling, fields));
        self.measures.insert((fold, datatype), measure);
        measure.at(value, arguments)
    }

    /// The key of an element: a number itself, the position of a constant, the size of a recursive value, and the key
    /// of a record's first field.
    pub fn key(&mut self, element: Term) -> Option<Term> {
        match element.ty() {
            Sort::Int => Some(element),
            Sort::Bool => Some(Term::ite(element, Term::int(1), Term::int(0))),
            Sort::Data(datatype) if datatype.is_recursive() => Some(self.apply(Fold::Size, element, &[])),
            Sort::Data(datatype) if datatype.constructors.len() > 1 => Some(self.apply(Fold::Tag, element, &[])),
            Sort::Data(datatype) => fields_of(datatype, 0, element).into_iter().find_map(|field| self.key(field)),
            _ => None,
        }
    }

    /// The datatype and the value of which a term is the [`Fold::Tag`].
    pub fn as_tag(&self, term: Term) -> Option<(Interned<Datatype>, Term)> {
        let Kind::Apply(Operator::Measure(measure), operands) = term.top() else { return None };
        let datatype = measure.definition().datatype;
        if self.measures.get(&(Fold::Tag, datatype)) == Some(measure) { Some((datatype, operands[0])) } else { None }
    }

    /// The value of a measure at one constructor.
    fn case(&mut self, fold: Fold, datatype: Interned<Datatype>, fields: &Fields) -> Term {
        let (children, zero) = (fields.children(), Term::int(0));
        let results = children.iter().map(|(_, result)| *result);
        let above = |below: Option<Term>| below.map_or(zero, |below| below + 1);
        match fold {
            Fold::Tag => Term::number(fields.case),
            Fold::Size => above(results.reduce(|a, b| a + b)),
            Fold::Height => above(results.reduce(|a, b| Term::ite(a.at_least(b), a, b))),
            Fold::LeftDepth => above(children.first().map(|(_, result)| *result)),
            Fold::RightDepth => above(children.last().map(|(_, result)| *result)),
            Fold::Numeral => {
                let digit = child_counts(datatype)[..fields.case].iter().filter(|count| **count == 1).count();
                let base = Term::number(digit_count(datatype));
                above(children.first().map(|(_, result)| base * *result + Term::number(digit)))
            }
            Fold::Count => Term::sum(fields.elements().into_iter().map(|it| self.occurrences(it)).chain(results)),
            Fold::Sum => Term::sum(self.keys(fields).into_iter().chain(results)),
            Fold::First => self.keys(fields).into_iter().chain(results).next().unwrap_or(zero),
            Fold::Last => self.combine(fields, |_, later| later),
            Fold::Minimum => self.combine(fields, |a, b| Term::ite(a.at_most(b), a, b)),
            Fold::Maximum => self.combine(fields, |a, b| Term::ite(a.at_least(b), a, b)),
            Fold::Sorted => {
                let mut conditions = Vec::from_iter(results);
                for (key, (child, _)) in self.keys(fields).into_iter().zip(&children) {
                    conditions.push(self.is_empty(*child) | key.at_most(self.apply(Fold::First, *child, &[])));
                }
                Term::all(conditions)
            }
        }
    }

    fn keys(&mut self, fields: &Fields) -> Vec<Term> {
        fields.elements().into_iter().filter_map(|element| self.key(element)).collect()
    }

    fn is_empty(&mut self, child: Term) -> Term {
        self.apply(Fold::Size, child, &[]).equals(0)
    }

    /// How often the wanted key occurs in an element, which may be a container itself.
    fn occurrences(&mut self, element: Term) -> Term {
        let wanted = wanted_key().term();
        if is_container(element.ty()) {
            return self.apply(Fold::Count, element, &[wanted]);
        }
        self.key(element).map_or(Term::int(0), |key| Term::ite(key.equals(wanted), Term::int(1), Term::int(0)))
    }

    /// Combines the keys of the elements, and then the results for the children that are not empty.
    fn combine(&mut self, fields: &Fields, operation: fn(Term, Term) -> Term) -> Term {
        let mut combined = self.keys(fields).into_iter().reduce(operation);
        for (child, result) in fields.children() {
            combined = Some(match combined {
                Some(earlier) => Term::ite(self.is_empty(child), earlier, operation(earlier, result)),
                None => result,
            });
        }
        combined.unwrap_or(Term::int(0))
    }
}

/// The parameter of [`Fold::Count`].
fn wanted_key() -> Var {
    Var::new("key", Sort::Int)
}
