//! Cuts a relation between this step and the next into moves that give the next values as terms, as far as that is
//! cheap. What is left to pick becomes an `exists`.

use saddle_ir::{Kind, Map, Set, Term, Var};

use super::{Specification, State};
use crate::ltl::{Reasoner, TooLarge};

/// A relation is not cut into more moves than about this.
const MOVE_LIMIT: usize = 400;
/// A pick stays in a formula that would grow past this size without it.
const SIZE_LIMIT: usize = 1500;

#[derive(Clone)]
pub struct Move {
    pub condition: Term,
    /// The picks that have values.
    pub fixed: Map<Var, Term>,
}

impl Move {
    fn with(&self, pick: Var, value: Term) -> Move {
        let earlier = self.fixed.iter().map(|(other, own)| (*other, own.substitute([(pick, value)])));
        Move { condition: self.condition.substitute([(pick, value)]), fixed: earlier.chain([(pick, value)]).collect() }
    }
}

/// Together the moves are the relation. The picks of the `live` variables are fixed if they have few values.
pub fn cut(
    specification: &Specification,
    relation: Term,
    live: &Set<Var>,
    reasoner: &mut Reasoner,
) -> Result<Vec<Move>, TooLarge> {
    let states = &specification.states;
    let picks: Set<Var> = states.iter().map(|state| state.pick).collect();
    let numbers: Vec<Var> = states.iter().filter(|state| state.options().is_none()).map(|state| state.pick).collect();
    let (mut open, mut moves) = (vec![Move { condition: relation, fixed: Map::default() }], Vec::new());
    while let Some(mut own) = open.pop() {
        reasoner.spend(states.len())?;
        own.condition = reasoner.simplify(own.condition, Term::bool(true));
        let conjuncts = own.condition.conjuncts();
        let has_room = open.len() + moves.len() < MOVE_LIMIT;
        let is_open = |state: &&State| live.contains(&state.variable) && !own.fixed.contains_key(&state.pick);
        let cases = conjuncts.iter().filter(|part| matches!(part.top(), Kind::Or(_)) && may_define(**part, &numbers));
        if own.condition.is_false() {
            continue;
        } else if let Some((pick, value)) = conjuncts.iter().find_map(|part| part.definition(|v| picks.contains(&v))) {
            open.push(own.with(pick, value));
        } else if let Some(split) = cases.min_by_key(|part| part.disjuncts().len()).filter(|_| has_room) {
            let rest = Term::all(conjuncts.iter().copied().filter(|other| other != split));
            let (tests, others): (Vec<Term>, Vec<Term>) =
                split.disjuncts().into_iter().partition(|case| !picks.iter().any(|pick| case.mentions(*pick)));
            let test = Term::any(tests);
            let cases = others.into_iter().map(|case| !test & case).chain([test]).rev();
            open.extend(cases.map(|case| Move { condition: rest & case, fixed: own.fixed.clone() }));
        } else if !reasoner.admits(own.condition) {
            continue;
        } else if let Some((pick, values)) =
            states.iter().filter(is_open).find_map(|state| Some((state.pick, state.options()?))).filter(|_| has_room)
        {
            open.extend(values.into_iter().rev().map(|value| own.with(pick, value)));
        } else {
            moves.push(own);
        }
    }
    Ok(moves)
}

/// Whether some case of a formula has an equation for one of the picks.
fn may_define(formula: Term, picks: &[Var]) -> bool {
    let mut found = false;
    formula.walk(|part| {
        found |= matches!(part.top(), Kind::Eq(_)) && part.definition(|own| picks.contains(&own)).is_some();
        !found && matches!(part.top(), Kind::And(_) | Kind::Or(_))
    });
    found
}

/// That a condition holds for some values of the picks that none of the `kept` terms has.
pub fn for_some(specification: &Specification, mut condition: Term, kept: &[Term], reasoner: &mut Reasoner) -> Term {
    let mut bound = Vec::new();
    for state in specification.states.iter().filter(|state| !kept.iter().any(|term| term.mentions(state.pick))) {
        if condition.mentions(state.pick) {
            let case = |value| reasoner.simplify(condition.substitute([(state.pick, value)]), Term::bool(true));
            let cases = state.options().map(|values| Term::any(values.into_iter().map(case)));
            match cases.filter(|cases| cases.size() <= SIZE_LIMIT) {
                Some(cases) => condition = reasoner.simplify(cases, Term::bool(true)),
                None => bound.push(state.pick),
            }
        }
    }
    Term::exists(bound, condition).eliminate_fixed()
}

/// That one of the relations has a next state.
pub fn possible(
    specification: &Specification,
    relations: impl Iterator<Item = Term>,
    reasoner: &mut Reasoner,
) -> Result<Term, TooLarge> {
    let mut cases = Vec::new();
    for relation in relations {
        let moves = cut(specification, relation, &Set::default(), reasoner)?;
        cases.extend(moves.into_iter().map(|own| for_some(specification, own.condition, &[], reasoner)));
    }
    let plain = Term::any(cases.iter().copied().filter(|case| case.is_quantifier_free()));
    Ok(if reasoner.admits(!plain) { Term::any(cases) } else { Term::bool(true) })
}
