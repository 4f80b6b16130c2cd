//! The words for sorts and for the operations on arrays, bit-vectors and datatypes.

use std::fmt::Write;

use saddle_ir::theory::{Datatype, Interned, Operator};
use saddle_ir::{Kind, Map, Problem, Sort, Term, smtlib};

use super::names::Names;
use crate::hes::theories::{FILL, TEST};

#[derive(Default)]
pub struct Types {
    /// What stands before the query.
    pub declarations: String,
    sorts: Map<Interned<Datatype>, String>,
    members: Map<Operator, String>,
}

impl Types {
    /// Claims every word that the problem's operations need, so that no predicate or variable hides one.
    pub fn new(problem: &Problem, taken: &mut Names) -> Types {
        let equations = problem.equations.iter().flat_map(|e| e.parameters.iter().map(|v| v.term()).chain([e.body]));
        let terms: Vec<Term> = equations.chain([problem.query]).filter(|term| !term.theories().is_empty()).collect();
        for term in &terms {
            term.walk(|part| {
                if let Kind::Apply(operator, _) = part.top() {
                    taken.reserve(operator.name().map_or(FILL, |(name, _)| name));
                }
                !part.theories().is_empty()
            });
        }
        let mut types = Types::default();
        smtlib::datatypes(terms).into_iter().for_each(|datatype| types.declare(datatype, taken));
        types
    }

    fn declare(&mut self, datatype: Interned<Datatype>, taken: &mut Names) {
        let mut cases = Vec::new();
        for (case, constructor) in datatype.constructors.iter().enumerate() {
            let name = loop {
                let name = taken.claim(&constructor.name, &Names::default());
                if taken.reserve(&format!("{TEST}{name}")) {
                    break name;
                }
            };
            self.members.insert(Operator::Is(datatype, case), format!("{TEST}{name}"));
            self.members.insert(Operator::Construct(datatype, case), name.clone());
            let mut text = name;
            for (field, (wish, sort)) in constructor.fields.iter().enumerate() {
                let name = taken.claim(wish, &Names::default());
                text += &self.binder(&name, *sort);
                self.members.insert(Operator::Field(datatype, case, field), name);
            }
            cases.push(text);
        }
        let name = taken.claim(&datatype.name, &Names::default());
        let _ = writeln!(self.declarations, "type {name} = {};", cases.join(" | "));
        self.sorts.insert(datatype, name);
    }

    pub fn binder(&self, name: &str, sort: Sort) -> String {
        format!(" ({name}: {})", self.sort(sort))
    }

    fn sort(&self, sort: Sort) -> String {
        let inner = |sort: Sort| match sort {
            Sort::Bits(_) | Sort::Array(_) => format!("({})", self.sort(sort)),
            _ => self.sort(sort),
        };
        match sort {
            Sort::Bool => "bool".into(),
            Sort::Int => "int".into(),
            Sort::Real => "real".into(),
            Sort::Bits(width) => format!("bits {width}"),
            Sort::Array(array) => format!("array {} {}", inner(array.index), inner(array.element)),
            Sort::Data(datatype) => self.sorts[&datatype].clone(),
        }
    }

    /// What stands before the operands of any operator but equality.
    pub fn head(&self, operator: Operator) -> String {
        match (operator, operator.name()) {
            (_, Some((name, indices))) => indices.iter().fold(name.into(), |text, index| format!("{text} {index}")),
            (Operator::Fill(array), _) => format!("{FILL} ({})", self.sort(Sort::Array(array))),
            _ => self.members[&operator].clone(),
        }
    }
}
