//! The facts of one relation, in a trie that branches on the value of one parameter after another. A fact may leave
//! a parameter open, and then stands for all states with any value there.

use saddle_ir::{Sort, Term, Var};

/// For each parameter its value, or `None` for any value.
pub type Tuple = Vec<Option<i64>>;

#[derive(Default)]
pub struct Facts {
    /// The subtrees, each labelled with a value of the next parameter.
    branches: Vec<(Option<i64>, Facts)>,
    /// At a leaf, the number of its fact.
    fact: Option<usize>,
}

impl Facts {
    pub fn insert(&mut self, values: &[Option<i64>], fact: usize) {
        let mut node = self;
        for value in values {
            let position = match node.branches.iter().position(|(label, _)| label == value) {
                Some(position) => position,
                None => {
                    node.branches.push((*value, Facts::default()));
                    node.branches.len() - 1
                }
            };
            node = &mut node.branches[position].1;
        }
        node.fact = Some(fact);
    }

    /// Whether one fact holds all states that have these values.
    pub fn covers(&self, values: &[Option<i64>]) -> bool {
        let Some((value, rest)) = values.split_first() else { return self.fact.is_some() };
        self.branches.iter().any(|(label, below)| (label.is_none() || label == value) && below.covers(rest))
    }

    /// Adds to `found` the facts that share a state with these values.
    pub fn meeting(&self, values: &[Option<i64>], found: &mut Vec<usize>) {
        let Some((value, rest)) = values.split_first() else {
            if let Some(fact) = self.fact {
                found.push(fact);
            }
            return;
        };
        for (label, below) in &self.branches {
            if label.is_none() || value.is_none() || label == value {
                below.meeting(rest, found);
            }
        }
    }

    /// The formula of all their states. Equal subtrees become one term, and the values that lead to them one
    /// disjunction.
    pub fn formula(&self, parameters: &[Var]) -> Term {
        let Some((parameter, rest)) = parameters.split_first() else { return Term::bool(self.fact.is_some()) };
        let mut tests = saddle_ir::Map::<Term, Vec<Term>>::default();
        for (value, below) in &self.branches {
            tests.entry(below.formula(rest)).or_default().push(has_value(parameter.term(), *value));
        }
        Term::any(tests.into_iter().map(|(below, tests)| Term::any(tests) & below))
    }
}

/// The formula which says that a term has a value, where `None` is any value.
pub fn has_value(term: Term, value: Option<i64>) -> Term {
    match value {
        None => Term::bool(true),
        Some(value) if term.ty() == Sort::Bool => term.iff(Term::bool(value != 0)),
        Some(value) => term.equals(Term::int(value)),
    }
}
