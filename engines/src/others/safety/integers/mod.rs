//! Bit-vectors as bounded integers (Backeman, Rümmer and Zeljić, FMCAD 2018), so that the methods for arithmetic can
//! find the invariants of counters.
//!
//! Sums, comparisons, shifts and divisions by constants are exact, with their wrap-around. Any other operation gives
//! any value. So an invariant of the integer clauses always holds of the bit-vectors, but a derivation of an error is
//! real only if there is no such operation.

mod to_bits;
mod to_integers;

use saddle_ir::certificate::Certificate;
use saddle_ir::theory::{Operator, Theories, bits};
use saddle_ir::{Kind, Term};
use saddle_smt::Stop;
use saddle_smt::spacer::{Answer, Atom, Clause};

use super::{control, spacer};
use crate::common::horn::{Clauses, is_safety};
use crate::{Engine, Task};
use to_integers::{Signedness, ToIntegers};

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
    let mut integers = ToIntegers::new(usual_signedness(&clauses));
    let mut inner = clauses.clone();
    for variable in inner.system.relations.iter_mut().flatten() {
        *variable = integers.variable(*variable);
    }
    for clause in &mut inner.system.clauses {
        *clause = translated(clause, &mut integers);
    }

    let answer = answer_over_bits(solve_integer_clauses(&inner, task)?, &clauses, &integers)?;
    Ok(clauses.certificate(&answer))
}

/// Recovers the control flow first if there is any, and otherwise runs the guesses and Spacer on the clauses as they
/// are.
fn solve_integer_clauses(clauses: &Clauses, task: &Task) -> Result<Answer, Stop> {
    if clauses.is_linear() {
        match control::answer(clauses, task) {
            Err(Stop::GaveUp(_)) => {}
            outcome => return outcome,
        }
    }
    spacer::after_guessing(clauses.clone(), &clauses.subjects(), task)
}

/// Turns an answer for the integer clauses into one for the original `clauses`.
fn answer_over_bits(answer: Answer, clauses: &Clauses, integers: &ToIntegers) -> Result<Answer, Stop> {
    Ok(match answer {
        Answer::Model(model) => {
            let invariants = model.iter().map(|invariant| to_bits::formula(*invariant, integers));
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
    })
}

/// The clause over integers, in which each variable that stands for a bit-vector is kept within its range.
fn translated(clause: &Clause, integers: &mut ToIntegers) -> Clause {
    let mut atom = |atom: &Atom| Atom {
        arguments: atom.arguments.iter().map(|argument| integers.term(*argument)).collect(),
        ..*atom
    };
    let (head, body): (Option<Atom>, Vec<Atom>) =
        (clause.head.as_ref().map(&mut atom), clause.body.iter().map(atom).collect());
    let constraint = integers.term(clause.constraint);
    let terms = head.iter().chain(&body).flat_map(|atom| &atom.arguments).chain([&constraint]);
    let ranges = Term::all(terms.flat_map(|term| term.free_variables()).map(|variable| integers.range(variable)));
    Clause { head, body, constraint: constraint & ranges }
}

/// How most comparisons read their bit-vectors. A tie counts as signed.
fn usual_signedness(clauses: &Clauses) -> Signedness {
    let mut balance = 0i64;
    Term::all(clauses.system.clauses.iter().map(|clause| clause.constraint)).walk(|term| {
        match term.top() {
            Kind::Apply(Operator::SignedAtMost, _) => balance += 1,
            Kind::Apply(Operator::UnsignedAtMost, _) => balance -= 1,
            _ => {}
        }
        true
    });
    if balance >= 0 { Signedness::Signed } else { Signedness::Unsigned }
}
