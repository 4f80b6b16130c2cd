//! The facts of one relation, in a tree that branches on one parameter after another.

use saddle_ir::{Sort, Term, Var};

/// For each parameter its value, or `None` for any value.
pub type Values = Vec<Option<i64>>;

#[derive(Default)]
pub struct Facts {
    branches: Vec<(Option<i64>, Facts)>,
    /// At a leaf, the number of its fact.
    fact: Option<usize>,
}

impl Facts {
    pub fn insert(&mut self, values: &[Option<i64>], fact: usize) {
        let mut node = self;
        for value in values {
            let known = node.branches.iter().position(|(own, _)| own == value);
            let position = known.unwrap_or(node.branches.len());
            node.branches.extend(known.is_none().then(|| (*value, Facts::default())));
            node = &mut node.branches[position].1;
        }
        node.fact = Some(fact);
    }

    /// Whether one fact holds all states that have these values.
    pub fn covers(&self, values: &[Option<i64>]) -> bool {
        let Some((value, rest)) = values.split_first() else { return self.fact.is_some() };
        self.branches.iter().any(|(own, below)| (own.is_none() || own == value) && below.covers(rest))
    }

    /// Lists the facts that hold some state with these values.
    pub fn meeting(&self, values: &[Option<i64>], found: &mut Vec<usize>) {
        let Some((value, rest)) = values.split_first() else { return found.extend(self.fact) };
        let fitting = self.branches.iter().filter(|(own, _)| own.is_none() || value.is_none() || own == value);
        fitting.for_each(|(_, below)| below.meeting(rest, found));
    }

    /// All their states. Equal subtrees become one term, and the values that lead to them one disjunction.
    pub fn formula(&self, parameters: &[Var]) -> Term {
        let Some((parameter, rest)) = parameters.split_first() else { return Term::bool(self.fact.is_some()) };
        let mut tests = saddle_ir::Map::<Term, Vec<Term>>::default();
        for (value, below) in &self.branches {
            tests.entry(below.formula(rest)).or_default().push(has_value(parameter.term(), *value));
        }
        Term::any(tests.into_iter().map(|(below, tests)| Term::any(tests) & below))
    }
}

pub fn has_value(term: Term, value: Option<i64>) -> Term {
    match value {
        None => Term::bool(true),
        Some(value) if term.ty() == Sort::Bool => term.iff(Term::bool(value != 0)),
        Some(value) => term.equals(Term::int(value)),
    }
}
