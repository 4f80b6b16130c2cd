//! What must be known of the whole program before any of it is lowered.

use saddle_ir::Set;

use super::interval::Interval;
use super::tree::{Expression, FunctionId, Kind, ObjectId, Program};
use super::types::{Scalar, Type};

#[derive(Default)]
pub struct Survey {
    /// The objects to which, or into which, a pointer is made.
    pub addressed: Set<ObjectId>,
    pub assigned: Set<ObjectId>,
    /// The functions that occur other than in a call of them.
    pub mentioned: Set<FunctionId>,
    /// What a run from the entry point may use.
    pub objects: Set<ObjectId>,
    pub functions: Set<FunctionId>,
    /// The members that it names, by their record and offset.
    pub members: Set<(usize, i64)>,
    /// Whether every integer that such a run computes is an `int`.
    pub uses_only_int: bool,
}

/// Some expressions, and all those inside them.
pub fn within<'a>(program: &'a Program, mut open: Vec<&'a Expression>) -> impl Iterator<Item = &'a Expression> {
    std::iter::from_fn(move || open.pop().inspect(|expression| open.extend(expression.operands(program))))
}

impl Survey {
    pub fn of(program: &Program, entry: FunctionId) -> Survey {
        let mut survey = Survey { uses_only_int: true, ..Survey::default() };
        let bodies = program.functions.iter().flat_map(|function| &function.body).flat_map(|b| b.expressions(program));
        let values = program.globals.iter().flat_map(|global| program.objects[*global].values());
        bodies.chain(values).for_each(|expression| survey.note_uses(program, expression));
        survey.mentioned.sort();
        // A global that points to another object may let other files reach that.
        let is_variable = |part: &Expression| matches!(part.kind, Kind::Object(id) if !program.objects[id].is_constant);
        let points =
            |global: &&ObjectId| within(program, program.objects[**global].values().collect()).any(is_variable);
        survey.objects.extend(program.globals.iter().filter(points));
        survey.functions.insert(entry);
        within(program, program.atoms.iter().collect()).for_each(|expression| survey.note_need(expression));
        let (mut objects, mut functions) = (0, 0);
        while objects < survey.objects.len() || functions < survey.functions.len() {
            let mut roots: Vec<&Expression> = Vec::new();
            roots.extend(survey.objects[objects..].iter().flat_map(|object| program.objects[*object].values()));
            let bodies = survey.functions[functions..].iter().flat_map(|function| &program.functions[*function].body);
            roots.extend(bodies.flat_map(|body| body.expressions(program)));
            (objects, functions) = (survey.objects.len(), survey.functions.len());
            within(program, roots).for_each(|expression| survey.note_need(expression));
        }
        survey
    }

    fn note_uses(&mut self, program: &Program, expression: &Expression) {
        let mut operands = expression.operands(program);
        match &expression.kind {
            Kind::Function(function) => _ = self.mentioned.insert(*function),
            Kind::Call(callee, _) if matches!(callee.without_conversions().kind, Kind::Function(_)) => {
                operands.remove(0);
            }
            // A subscript makes no pointer that lasts.
            Kind::Element(array, _) if matches!(&array.kind, Kind::Convert(own) if own.of.is_aggregate()) => {
                operands.splice(..1, array.operands(program));
            }
            Kind::Assign(_, target, _) | Kind::Step { target, .. } => self.assigned.extend(target.owner()),
            Kind::Unsupported(_, all) => self.addressed.extend(all.iter().filter_map(Expression::owner)),
            Kind::Address(place) => self.addressed.extend(place.owner()),
            Kind::Convert(array) if matches!(array.of, Type::Array(..)) => self.addressed.extend(array.owner()),
            _ => {}
        }
        operands.into_iter().for_each(|operand| self.note_uses(program, operand));
    }

    fn note_need(&mut self, expression: &Expression) {
        let is_small = |expression: &Expression| match &expression.kind {
            Kind::Constant(value) => {
                let fits = |scalar: Scalar| scalar.interval().includes(&Interval::point(value.clone()));
                fits(Scalar::INT) && expression.of.as_integer().is_some_and(fits)
            }
            _ => false,
        };
        let is_int = |of: &Type| of.as_integer().is_none_or(|scalar| scalar == Scalar::INT);
        self.uses_only_int &= match &expression.kind {
            Kind::Constant(_) => is_small(expression),
            Kind::Convert(operand) if matches!(operand.kind, Kind::Constant(_)) && !is_int(&expression.of) => {
                is_small(&Expression { of: expression.of.clone(), ..(**operand).clone() })
            }
            Kind::Member(.., stored) => is_int(stored),
            // The result is computed in the type of the operand, with no conversion in the tree.
            Kind::Assign(Some(_), _, operand) => is_int(&expression.of) && is_int(&operand.of),
            _ => is_int(&expression.of),
        };
        match &expression.kind {
            Kind::Object(object) => _ = self.objects.insert(*object),
            Kind::Function(function) => _ = self.functions.insert(*function),
            Kind::Member(record, offset, _) => {
                self.members.extend(if let Type::Record(id) = record.of { Some((id, *offset)) } else { None })
            }
            _ => {}
        }
    }
}
