//! Cuts a relation between this state and the next into moves, which give the next values as terms where that is cheap.
//!
//! A *pick* is a variable whose value the system chooses, such as `x'`. The relation `x' = x + 1 || (x > 0 && x' = 0)`
//! has two moves: one sets `x'` to `x + 1`, and one sets it to 0 if `x > 0`. A pick that gets no value is bound by
//! `exists`.

use saddle_ir::{Kind, Map, Set, Term, Var};

use super::{GameSpecification, StateVariable};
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
    /// The move in which one more pick has a value.
    fn with(&self, pick: Var, value: Term) -> Move {
        let earlier = self.fixed.iter().map(|(other, term)| (*other, term.substitute([(pick, value)])));
        Move { condition: self.condition.substitute([(pick, value)]), fixed: earlier.chain([(pick, value)]).collect() }
    }

    /// Splits the move on one of its `conjuncts`, which is a disjunction. The disjuncts without a pick stay together,
    /// as one last case that the others exclude.
    fn split(&self, conjuncts: &[Term], disjunction: Term, picks: &Set<Var>) -> Vec<Move> {
        let rest = Term::all(conjuncts.iter().copied().filter(|other| *other != disjunction));
        let (tests, others): (Vec<Term>, Vec<Term>) =
            disjunction.disjuncts().into_iter().partition(|case| !picks.iter().any(|pick| case.mentions(*pick)));
        let test = Term::any(tests);
        // The cases are reversed, since the caller keeps them on a stack.
        let cases = others.into_iter().map(|case| !test & case).chain([test]).rev();
        cases.map(|case| Move { condition: rest & case, fixed: self.fixed.clone() }).collect()
    }
}

/// Moves whose union is the relation. The pick of a `live` variable is also fixed where it has finitely many values.
pub fn cut(
    specification: &GameSpecification,
    relation: Term,
    live: &Set<Var>,
    reasoner: &mut Reasoner,
) -> Result<Vec<Move>, TooLarge> {
    let states = &specification.states;
    let picks: Set<Var> = states.iter().map(|state| state.pick).collect();
    let numeric_picks: Vec<Var> =
        states.iter().filter(|state| state.options().is_none()).map(|state| state.pick).collect();

    let (mut open, mut moves) = (vec![Move { condition: relation, fixed: Map::default() }], Vec::new());
    while let Some(mut current) = open.pop() {
        reasoner.spend(states.len())?;
        current.condition = reasoner.simplify(current.condition, Term::bool(true));
        if current.condition.is_false() {
            continue;
        }

        // An equation for a pick gives its value.
        let conjuncts = current.condition.conjuncts();
        if let Some((pick, value)) = conjuncts.iter().find_map(|part| part.definition(|pick| picks.contains(&pick))) {
            open.push(current.with(pick, value));
            continue;
        }

        // The shortest disjunction that holds such an equation is split.
        let has_room = open.len() + moves.len() < MOVE_LIMIT;
        let is_worth_splitting = |part: &&Term| matches!(part.top(), Kind::Or(_)) && may_define(**part, &numeric_picks);
        let shortest = conjuncts.iter().filter(is_worth_splitting).min_by_key(|part| part.disjuncts().len());
        if has_room && let Some(disjunction) = shortest {
            open.extend(current.split(&conjuncts, *disjunction, &picks));
            continue;
        }
        if !reasoner.admits(current.condition) {
            continue;
        }

        // A pick with finitely many values gets a move for each.
        let is_open =
            |state: &&StateVariable| live.contains(&state.variable) && !current.fixed.contains_key(&state.pick);
        let finite = states.iter().filter(is_open).find_map(|state| Some((state.pick, state.options()?)));
        if has_room && let Some((pick, values)) = finite {
            open.extend(values.into_iter().rev().map(|value| current.with(pick, value)));
        } else {
            moves.push(current);
        }
    }
    Ok(moves)
}

/// Whether some case of a formula has an equation for one of the picks.
fn may_define(formula: Term, picks: &[Var]) -> bool {
    let mut found = false;
    formula.walk(|part| {
        found |= matches!(part.top(), Kind::Eq(_)) && part.definition(|pick| picks.contains(&pick)).is_some();
        !found && matches!(part.top(), Kind::And(_) | Kind::Or(_))
    });
    found
}

/// Binds by `exists` the picks that no `kept` term mentions. One with few values becomes a disjunction instead.
pub fn for_some(
    specification: &GameSpecification,
    mut condition: Term,
    kept: &[Term],
    reasoner: &mut Reasoner,
) -> Term {
    let mut bound = Vec::new();
    for state in &specification.states {
        if kept.iter().any(|term| term.mentions(state.pick)) || !condition.mentions(state.pick) {
            continue;
        }
        let case = |value| reasoner.simplify(condition.substitute([(state.pick, value)]), Term::bool(true));
        let cases = state.options().map(|values| Term::any(values.into_iter().map(case)));
        match cases {
            Some(cases) if cases.size() <= SIZE_LIMIT => condition = reasoner.simplify(cases, Term::bool(true)),
            _ => bound.push(state.pick),
        }
    }
    Term::exists(bound, condition).eliminate_fixed()
}

/// The formula that one of the relations has a next state.
pub fn possible(
    specification: &GameSpecification,
    relations: impl Iterator<Item = Term>,
    reasoner: &mut Reasoner,
) -> Result<Term, TooLarge> {
    let mut cases = Vec::new();
    for relation in relations {
        for Move { condition, .. } in cut(specification, relation, &Set::default(), reasoner)? {
            cases.push(for_some(specification, condition, &[], reasoner));
        }
    }
    let plain = Term::any(cases.iter().copied().filter(|case| case.is_quantifier_free()));
    Ok(if reasoner.admits(!plain) { Term::any(cases) } else { Term::bool(true) })
}
