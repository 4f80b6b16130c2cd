//! The problem that a stored certificate says it proves, and its record in the file.
//!
//! It serves to explain a rejection, as when the input has changed since. It is never a reason to accept.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::term_table::{Reader, Row, Writer};
use crate::{Equation, Fixpoint, Problem};

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Subject {
    pub problem: Problem,
    /// Where the problem came from, in the words of the program that wrote the certificate.
    pub origin: Value,
}

/// A [`Subject`] in a file. Each `usize` here and in the equations is a row of `terms`.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct SubjectRecord {
    origin: Value,
    query: usize,
    equations: Vec<EquationRecord>,
    terms: Vec<Row>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct EquationRecord {
    name: String,
    /// Whether it is a `mu`.
    least: bool,
    parameters: Vec<usize>,
    body: usize,
}

impl Subject {
    pub fn new(problem: Problem, origin: Value) -> Subject {
        Subject { problem, origin }
    }

    /// Whether a problem is this one, but for the names of its predicates.
    pub fn is_about(&self, problem: &Problem) -> bool {
        // Reading normalises terms once more, so both sides have to have been read.
        let other = SubjectRecord::from(&Subject::new(problem.clone(), Value::Null)).read();
        let without_names = |problem: &Problem| {
            let equations = problem
                .equations
                .iter()
                .map(|equation| (equation.fixpoint, equation.parameters.clone(), equation.body));
            (problem.query, equations.collect::<Vec<_>>())
        };
        other.is_some_and(|other| without_names(&other.problem) == without_names(&self.problem))
    }
}

impl From<&Subject> for SubjectRecord {
    fn from(Subject { problem, origin }: &Subject) -> SubjectRecord {
        let mut table = Writer::default();
        let query = table.add(problem.query);
        let record = |equation: &Equation| EquationRecord {
            name: equation.name.clone(),
            least: equation.fixpoint == Fixpoint::Mu,
            parameters: table.all(&equation.parameters),
            body: table.add(equation.body),
        };
        let equations = problem.equations.iter().map(record).collect();
        SubjectRecord { origin: origin.clone(), query, equations, terms: table.into_rows() }
    }
}

impl SubjectRecord {
    pub(super) fn read(self) -> Option<Subject> {
        let table = Reader::new(&self.terms, /* allows_calls */ true).ok()?;
        let read_equation = |equation: EquationRecord| {
            let parameters = equation.parameters.iter().map(|row| table.variable(row)).collect::<Option<_>>()?;
            let fixpoint = if equation.least { Fixpoint::Mu } else { Fixpoint::Nu };
            Some(Equation::new(equation.name, fixpoint, parameters, table.term(&equation.body)?))
        };
        let equations = self.equations.into_iter().map(read_equation).collect::<Option<_>>()?;
        Some(Subject::new(Problem { query: table.term(&self.query)?, equations }, self.origin))
    }
}
