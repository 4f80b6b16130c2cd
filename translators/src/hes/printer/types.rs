//! The names that the `.hes` printer gives to sorts, and to the operations on arrays, bit-vectors and datatypes.

use std::fmt::Write;

use saddle_ir::theory::{Datatype, Interned, Operator};
use saddle_ir::{Kind, Map, Problem, Sort, smtlib};

use super::names::Names;
use crate::hes::types::{FILL, TEST};

#[derive(Default)]
pub struct TypeNames {
    /// The `type` declarations, which stand before the query.
    pub declarations: String,
    sorts: Map<Interned<Datatype>, String>,
    /// The names of constructors, tests and fields.
    members: Map<Operator, String>,
}

impl TypeNames {
    /// Claims every word that the problem's operations need, so that no predicate or variable hides one.
    pub fn new(problem: &Problem, taken: &mut Names) -> TypeNames {
        let mut terms = Vec::new();
        for equation in &problem.equations {
            terms.extend(equation.parameters.iter().map(|parameter| parameter.term()));
            terms.push(equation.body);
        }
        terms.push(problem.query);
        terms.retain(|term| !term.theories().is_empty());

        for term in &terms {
            term.walk(|part| {
                if let Kind::Apply(operator, _) = part.top() {
                    taken.reserve(operator.name().map_or(FILL, |(name, _)| name));
                }
                !part.theories().is_empty()
            });
        }

        let mut types = TypeNames::default();
        for datatype in smtlib::datatypes(terms) {
            types.declare(datatype, taken);
        }
        types
    }

    fn declare(&mut self, datatype: Interned<Datatype>, taken: &mut Names) {
        // The fields of a recursive datatype need the names of its group.
        if datatype.is_recursive() {
            for sibling in datatype.group() {
                self.name(sibling, taken);
            }
        }
        let mut cases = Vec::new();
        for (case, constructor) in datatype.constructors.iter().enumerate() {
            // The name of the constructor's test must be free too.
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
        let name = self.name(datatype, taken);
        let _ = writeln!(self.declarations, "type {name} = {};", cases.join(" | "));
    }

    /// The name of a datatype, which is claimed at its first use.
    fn name(&mut self, datatype: Interned<Datatype>, taken: &mut Names) -> String {
        self.sorts.entry(datatype).or_insert_with(|| taken.claim(&datatype.name, &Names::default())).clone()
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
            (_, Some((name, indices))) => {
                let mut text = name.to_owned();
                for index in indices {
                    let _ = write!(text, " {index}");
                }
                text
            }
            (Operator::Fill(array), _) => format!("{FILL} ({})", self.sort(Sort::Array(array))),
            _ => self.members[&operator].clone(),
        }
    }
}
