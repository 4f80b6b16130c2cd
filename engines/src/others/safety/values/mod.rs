//! Derives all facts of Horn clauses, with a constant or "any value" for each argument (explicit-value analysis: Beyer
//! and Löwe, FASE 2013).
//!
//! It is not one of the paper's procedures, and needs no solver until false follows. It suits protocols and state
//! machines, whose variables take few values. A parameter that takes many is forgotten, which means that it counts as
//! having any value.

mod facts;
mod propagation;
mod rule;
mod saturation;

use std::collections::BTreeSet;

use saddle_ir::certificate::Certificate;
use saddle_ir::theory::Theories;
use saddle_ir::{Map, Term};
use saddle_smt::spacer::{Answer, Atom, Fact};
use saddle_smt::{Budget, Stop};

use crate::common::horn::clauses::instance;
use crate::common::horn::teacher::ground;
use crate::common::horn::{Clauses, is_safety};
use crate::{Engine, Task};
use facts::has_value;
use rule::CompiledClause;
use saturation::{DerivedFact, Ending, Precision, Saturation};

pub const ENGINE: Engine = Engine {
    name: "values",
    about: "all facts of the clauses, for variables that take few values",
    accepts: is_safety,
    theories: Theories::NONE,
    two_sided: true,
    solve,
};

/// How many values a parameter may take, in the first attempt and in the later ones.
const VALUE_LIMITS: [usize; 3] = [8, 64, 1024];

fn solve(task: &Task) -> Result<Certificate, Stop> {
    let clauses = Clauses::forward(task.problem);
    let rules: Vec<CompiledClause> = clauses.system.clauses.iter().map(CompiledClause::new).collect();
    for limit in VALUE_LIMITS {
        let mut precision: Precision =
            clauses.system.relations.iter().map(|parameters| vec![true; parameters.len()]).collect();
        if let Some(answer) = attempt(&clauses, &rules, &mut precision, limit, task.budget)? {
            return Ok(clauses.certificate(&answer));
        }
        if precision.iter().flatten().all(|is_kept| *is_kept) {
            break;
        }
    }
    Err(Stop::gave_up("the answer depends on unknown values"))
}

/// Forgets parameters until the facts are finite. `None` says that false follows only for lack of precision.
fn attempt(
    clauses: &Clauses,
    rules: &[CompiledClause],
    precision: &mut Precision,
    limit: usize,
    budget: &Budget,
) -> Result<Option<Answer>, Stop> {
    loop {
        let mut saturation = Saturation::new(precision, limit, budget);
        let ending = saturation.run(rules);
        log::info!("values: {} facts with up to {limit} values for a parameter", saturation.steps.len());
        match ending {
            Ending::Closed => {
                let model = saturation.facts.iter().zip(&clauses.system.relations);
                return Ok(Some(Answer::Model(model.map(|(facts, parameters)| facts.formula(parameters)).collect())));
            }
            Ending::DerivedFalse => return Ok(derivation(clauses, &saturation.steps, budget)?.map(Answer::Derivation)),
            Ending::TooManyValues { relation, position } => precision[relation][position] = false,
            Ending::Stopped(stop) => return Err(stop),
        }
    }
}

/// A derivation of the last of the `steps` from those that it rests on, with a value for every argument. It is `None`
/// if no values of the forgotten parameters fit.
fn derivation(clauses: &Clauses, steps: &[DerivedFact], budget: &Budget) -> Result<Option<Vec<Fact>>, Stop> {
    let (mut needed, mut open) = (BTreeSet::new(), vec![steps.len() - 1]);
    while let Some(step) = open.pop() {
        if needed.insert(step) {
            open.extend(&steps[step].premises);
        }
    }

    let (mut atoms, mut formulas) = (Map::<usize, Option<Atom>>::default(), Vec::new());
    for id in needed {
        let (step, clause) = (&steps[id], &clauses.system.clauses[steps[id].rule]);
        let head = clause.head.as_ref().map(|head| clauses.fresh_atom(head.relation));
        let arguments = head.iter().flat_map(|atom| &atom.arguments);
        formulas.extend(arguments.zip(&step.values).map(|(argument, value)| has_value(*argument, *value)));
        formulas.push(instance(clause, head.iter().chain(step.premises.iter().flat_map(|premise| &atoms[premise]))));
        atoms.insert(id, head);
    }
    let Some(model) = saddle_smt::model_of(Term::all(formulas), budget)? else { return Ok(None) };

    let fact = |(id, atom): (&usize, &Option<Atom>)| Fact {
        atom: atom.as_ref().map(|atom| ground(atom, &model)),
        premises: steps[*id].premises.iter().filter_map(|premise| atoms.get_index_of(premise)).collect(),
    };
    Ok(Some(atoms.iter().map(fact).collect()))
}
