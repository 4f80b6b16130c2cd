//! Bit-vectors as bounded integers (Backeman, Rümmer and Zeljić, FMCAD 2018), so that the methods for arithmetic can
//! find the invariants of counters.
//!
//! Sums, comparisons, shifts and divisions by constants are exact, with their wrap-around. Any other operation gives
//! any value, so an invariant always carries over, and a derivation only if there is no such operation.

mod back;
mod forth;

use saddle_ir::certificate::Certificate;
use saddle_ir::theory::{Operator, Theories, bits};
use saddle_ir::{Kind, Term};
use saddle_smt::Stop;
use saddle_smt::spacer::{Answer, Atom, Clause};

use super::{control, spacer};
use crate::common::horn::{Clauses, is_safety};
use crate::{Engine, Task};
use forth::Integers;

pub const ENGINE: Engine = Engine {
    name: "integers",
    about: "bit-vectors as bounded integers, for guessed invariants and Spacer",
    accepts: |problem| is_safety(problem) && !problem.theories().is_empty(),
    theories: Theories::BITS,
    two_sided: true,
    solve,
};

fn solve(task: &Task) -> Result<Certificate, Stop> {
    let clauses = Clauses::forward(task.problem);
    let (mut integers, mut inner) = (Integers::new(is_mostly_signed(&clauses)), clauses.clone());
    inner.system.relations.iter_mut().flatten().for_each(|variable| *variable = integers.variable(*variable));
    inner.system.clauses.iter_mut().for_each(|clause| *clause = translated(clause, &mut integers));
    let by_control = if inner.is_linear() { control::answer(&inner, task) } else { Err(Stop::gave_up("no flow")) };
    let answer = match by_control {
        Err(Stop::GaveUp(_)) => spacer::after_guessing(inner.clone(), &inner.subjects(), task)?,
        outcome => outcome?,
    };
    Ok(clauses.certificate(&match answer {
        Answer::Model(model) => {
            let invariants = model.iter().map(|invariant| back::formula(*invariant, &integers));
            Answer::Model(invariants.collect::<Option<_>>().ok_or_else(|| Stop::gave_up("an invariant is not linear"))?)
        }
        Answer::Derivation(_) if !integers.is_exact => return Err(Stop::gave_up("the bits matter")),
        Answer::Derivation(mut facts) => {
            for Atom { relation, arguments } in facts.iter_mut().flat_map(|fact| &mut fact.atom) {
                for (value, parameter) in arguments.iter_mut().zip(&clauses.system.relations[*relation]) {
                    if let (Some(width), Some(number)) = (parameter.ty().width(), value.as_number()) {
                        *value = bits::constant(width, number.numerator().clone());
                    }
                }
            }
            Answer::Derivation(facts)
        }
    }))
}

fn translated(clause: &Clause, integers: &mut Integers) -> Clause {
    let mut atom =
        |atom: &Atom| Atom { arguments: atom.arguments.iter().map(|a| integers.term(*a)).collect(), ..*atom };
    let (head, body): (Option<Atom>, Vec<Atom>) =
        (clause.head.as_ref().map(&mut atom), clause.body.iter().map(atom).collect());
    let constraint = integers.term(clause.constraint);
    let terms = head.iter().chain(&body).flat_map(|atom| &atom.arguments).chain([&constraint]);
    let ranges = Term::all(terms.flat_map(|term| term.free_variables()).map(|variable| integers.range(variable)));
    Clause { head, body, constraint: constraint & ranges }
}

fn is_mostly_signed(clauses: &Clauses) -> bool {
    let mut balance = 0i64;
    Term::all(clauses.system.clauses.iter().map(|clause| clause.constraint)).walk(|term| {
        match term.top() {
            Kind::Apply(Operator::SignedAtMost, _) => balance += 1,
            Kind::Apply(Operator::UnsignedAtMost, _) => balance -= 1,
            _ => {}
        }
        true
    });
    balance >= 0
}
