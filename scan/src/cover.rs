//! Whether some proofs together show that a function ends, and what that depends on. This is trusted.

use saddle_c_program::FunctionId;
use saddle_c_queries::termination::{Repetition, Unit};
use saddle_ir::Set;

use crate::finding::Note;
use crate::strategy::CALLER_DEPTH;

/// What one proof shows to end.
pub struct Claim {
    pub repetitions: Vec<Repetition>,
    /// If there are any, it only speaks of the calls that come from the last of them by way of the others.
    pub callers: Vec<FunctionId>,
}

/// Those that can call the last of a chain of callers, if each call of it comes from one of them.
pub fn next_callers(unit: &Unit, function: FunctionId, chain: &[FunctionId]) -> Option<Vec<FunctionId>> {
    match chain.last() {
        None => unit.callers(function),
        Some(last) if chain.len() < CALLER_DEPTH && unit.calls.cycle(*last).is_empty() => unit.callers(*last),
        Some(_) => None,
    }
}

/// Whether a repetition ends in each call that comes by way of `chain`.
pub fn is_covered(
    unit: &Unit,
    function: FunctionId,
    claims: &[&Claim],
    repetition: Repetition,
    chain: &[FunctionId],
) -> bool {
    if claims.iter().any(|claim| claim.callers == chain && claim.repetitions.contains(&repetition)) {
        return true;
    }
    next_callers(unit, function, chain).is_some_and(|callers| {
        callers.into_iter().all(|caller| is_covered(unit, function, claims, repetition, &[chain, &[caller]].concat()))
    })
}

/// A text that two functions share only if they get the same finding but for its lines, and those lines. Each note's
/// text is how a sentence names its line.
pub fn fingerprint(unit: &Unit, function: FunctionId) -> (String, Vec<Note>) {
    let mut functions = Set::from_iter([function]);
    let mut shape = Vec::new();
    let mut visited = 0;
    for _ in 0..CALLER_DEPTH {
        let frontier = visited..functions.len();
        visited = frontier.end;
        for position in frontier {
            let callers = unit.callers(functions[position]).unwrap_or_default();
            shape.push(Vec::from_iter(callers.into_iter().map(|caller| functions.insert_full(caller).0)));
        }
    }
    let listing = unit.fingerprint(functions);
    let lines = listing.lines.iter().map(|line| Note::new(unit, *line, line.to_string()));
    (format!("{shape:?} {}", listing.text), lines.collect())
}

#[cfg(test)]
mod tests {
    use saddle_input::{Options, Source};

    use super::*;

    #[test]
    fn each_loop_and_each_way_to_it_needs_a_proof() {
        let text = "static void f(int n) { while (n) n--; while (n < 9) n++; }
            static void g(int n) { f(n); }
            void a(void) { f(1); }
            void b(void) { g(2); }";
        let unit = &Unit::read(&Source::new("a.c", text), &Options::default()).unwrap();
        let [f, g, a, b] = ["f", "g", "a", "b"].map(|name| unit.program.definition(name).unwrap());
        let [first, second] = unit.repetitions(f)[..] else { panic!("there are two loops") };
        let claim = |callers: &[FunctionId]| Claim { repetitions: vec![first], callers: callers.into() };
        let covers = |claims: &[&Claim], repetition| is_covered(unit, f, claims, repetition, &[]);

        assert!(covers(&[&claim(&[])], first));
        assert!(!covers(&[&claim(&[])], second));
        assert!(!covers(&[&claim(&[a])], first));
        assert!(!covers(&[&claim(&[a]), &claim(&[b])], first));
        assert!(covers(&[&claim(&[a]), &claim(&[g])], first));
        assert!(covers(&[&claim(&[a]), &claim(&[g, b])], first));
    }
}
