//! What a stored certificate says that it proves. It explains a rejection, and is never a reason to accept.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::term_table::{Reader, Row, Writer};
use crate::{Equation, Fixpoint, Problem};

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Subject {
    pub problem: Problem,
    /// Where the problem came from, in its writer's own words.
    pub origin: Value,
}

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
        let essence = |problem: &Problem| {
            let equations = problem.equations.iter().map(|own| (own.fixpoint, own.parameters.clone(), own.body));
            (problem.query, equations.collect::<Vec<_>>())
        };
        other.is_some_and(|other| essence(&other.problem) == essence(&self.problem))
    }
}

impl From<&Subject> for SubjectRecord {
    fn from(Subject { problem, origin }: &Subject) -> SubjectRecord {
        let mut table = Writer::default();
        let query = table.add(problem.query);
        let equation = |own: &Equation| EquationRecord {
            name: own.name.clone(),
            least: own.fixpoint == Fixpoint::Mu,
            parameters: table.all(&own.parameters),
            body: table.add(own.body),
        };
        let equations = problem.equations.iter().map(equation).collect();
        SubjectRecord { origin: origin.clone(), query, equations, terms: table.into_rows() }
    }
}

impl SubjectRecord {
    pub(super) fn read(self) -> Option<Subject> {
        let table = Reader::new(&self.terms, true).ok()?;
        let equation = |own: EquationRecord| {
            let parameters = own.parameters.iter().map(|row| table.variable(row)).collect::<Option<_>>()?;
            let fixpoint = if own.least { Fixpoint::Mu } else { Fixpoint::Nu };
            Some(Equation::new(own.name, fixpoint, parameters, table.term(&own.body)?))
        };
        let equations = self.equations.into_iter().map(equation).collect::<Option<_>>()?;
        Some(Subject::new(Problem { query: table.term(&self.query)?, equations }, self.origin))
    }
}
