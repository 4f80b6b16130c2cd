//! Unfolds the measures of an obligation, so that a solver needs no induction and no quantifier for them.
//!
//! To the solver a measure is an unknown function. It is told the equations of the definition at the values that the
//! obligation mentions, and that a natural measure is not negative there. All of these are true of the real measure, so
//! a formula that follows from them is valid. For `x = cons(h, t) => length(x) > length(t)`, it is enough to know that
//! the length of `cons(h, t)` is `1 + length(t)`.

use saddle_ir::theory::measure::applications;
use saddle_ir::theory::{Measure, Operator, Theories, fields_of};
use saddle_ir::{Kind, Map, Set, Sort, Term, Var};

/// That the facts about its measures imply the formula.
pub fn assume_definitions(formula: Term) -> Term {
    let mut uses: Set<(Measure, &[Term])> = uses_in(formula).collect();
    if uses.is_empty() {
        return formula;
    }
    let values = values_in(formula);
    let mut facts = Facts::default();

    // This ends, since a definition passes its own arguments on, and applies only earlier measures to others.
    let mut done = 0;
    while let Some((measure, arguments)) = uses.get_index(done).copied() {
        let sort = Sort::Data(measure.definition().datatype);
        // A field of another constructor has the default value, even if the formula does not spell that out.
        let defaults = [sort.default_value()];
        for value in values.iter().chain(&defaults).filter(|value| value.ty() == sort) {
            let equation = facts.equation(measure, *value, arguments);
            uses.extend(uses_in(equation));
            facts.formulas.push(equation);
        }
        done += 1;
    }

    let claim = Term::all(facts.formulas).implies(formula);
    let naturals = applications(claim).into_iter().filter(|(measure, _)| measure.is_natural());
    Term::all(naturals.map(|(measure, operands)| measure.at(operands[0], &operands[1..]).at_least(0))).implies(claim)
}

/// Each measure of a formula, with the arguments that follow its value.
fn uses_in(formula: Term) -> impl Iterator<Item = (Measure, &'static [Term])> {
    applications(formula).into_iter().map(|(measure, operands)| (measure, &operands[1..]))
}

/// The subterms whose sort is a datatype.
fn values_in(formula: Term) -> Vec<Term> {
    let mut values = Vec::new();
    formula.walk(|term| {
        if matches!(term.ty(), Sort::Data(_)) {
            values.push(term);
        }
        term.theories().contains(Theories::DATA)
    });
    values
}

#[derive(Default)]
struct Facts {
    formulas: Vec<Term>,
    /// A fresh variable for each constructor term, which a fact equates with it.
    names: Map<Term, Term>,
}

impl Facts {
    /// The definition of a measure at one value. If the value's constructor is not known, it has a case for each.
    fn equation(&mut self, measure: Measure, value: Term, arguments: &[Term]) -> Term {
        if let Kind::Apply(Operator::Construct(..), _) = value.top() {
            // An application to the term itself would unfold on both sides, and leave nothing for the solver.
            return measure.at(self.name(value), arguments).equals(measure.at(value, arguments));
        }
        let datatype = measure.definition().datatype;
        Term::all((0..datatype.constructors.len()).map(|case| {
            let unfolded = measure.unfold(case, &fields_of(datatype, case, value), arguments);
            Operator::Is(datatype, case).of([value]).implies(measure.at(value, arguments).equals(unfolded))
        }))
    }

    fn name(&mut self, value: Term) -> Term {
        *self.names.entry(value).or_insert_with(|| {
            let name = Var::fresh("value", value.ty()).term();
            self.formulas.push(name.equals(value));
            name
        })
    }
}
