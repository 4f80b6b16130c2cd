//! Finds terms for the *picks*, which are the values that a choice leaves to the system.
//!
//! A choice such as "any `x'` above `x`" cannot be executed. So the solver is asked for a state that no rule covers
//! yet, and the winning move there is generalised to terms such as `x + 1`, until the rules cover the whole region.

use saddle_ir::{Model, Set, Substitution, Term};

use super::machine::Machine;
use crate::games::game::{Choice, Game, Location, Transition};
use crate::witness::Oracle;

/// A choice without picks, and the states and inputs at which the location offers it and it wins.
pub struct DefiniteChoice {
    pub choice: Choice,
    pub condition: Term,
}

/// The choices that the guards leave in a model.
fn offered<'a>(transition: &'a Transition, model: &Model) -> &'a [Choice] {
    match transition {
        Transition::If(guard, then, otherwise) => offered(if model.holds(*guard) { then } else { otherwise }, model),
        Transition::Choose(choices) => choices,
    }
}

/// Rules of which one applies wherever some choice `wins` within `region`. The result is `None` when the time is up.
pub fn rules(
    game: &Game,
    location: &Location,
    region: Term,
    wins: &dyn Fn(&Choice) -> Term,
    oracle: &dyn Oracle,
) -> Option<Vec<DefiniteChoice>> {
    let is_good = |choice: &Choice| choice.condition & wins(choice);
    let (mut open, mut rules) = (region & location.transition.offers(&is_good), Vec::new());
    while let Some(model) = oracle.search(open).ok()? {
        let general = offered(&location.transition, &model).iter().find(|choice| model.holds(is_good(choice)))?;
        let mut values = picked(game, is_good(general), model, oracle);
        let updates = general.updates.iter().map(|(output, value)| (*output, values.apply(*value))).collect();
        // Other choices with the same effect widen the condition of the rule.
        let is_same = |other: &Choice| {
            let is_like = other.target == general.target && other.updates == general.updates;
            if is_like { other.condition } else { Term::bool(false) }
        };
        let choice = Choice::new(values.apply(location.transition.offers(&is_same)), updates, general.target);
        let condition = choice.condition & values.apply(wins(general));
        open = open & !condition;
        rules.push(DefiniteChoice { choice, condition });
    }
    Some(rules)
}

/// Terms for all picks, with which `formula` still holds in the model.
fn picked(game: &Game, mut formula: Term, model: Model, oracle: &dyn Oracle) -> Substitution {
    let (mut values, mut others) = (Vec::new(), Vec::new());
    for (pick, usual) in &game.picks {
        match usual.iter().find(|value| model.holds(formula.substitute([(*pick, **value)]))) {
            Some(value) => {
                formula = formula.substitute([(*pick, *value)]);
                values.push((*pick, *value));
            }
            None => others.push(*pick),
        }
    }
    Substitution::new(values.into_iter().chain(oracle.select(&others, formula, &model)))
}

/// The same game, with the choices that the machine needs in place of those that have picks.
pub fn game(game: &Game, machine: &Machine, oracle: &dyn Oracle) -> Option<Game> {
    let mut definite = game.clone();
    if game.picks.is_empty() {
        return Some(definite);
    }
    for (position, location) in game.locations.iter().enumerate() {
        let mut found = Vec::new();
        if location.outcome == Some(true) {
            found = rules(game, location, location.facts, &|_| Term::bool(true), oracle)?;
        }
        for situation in machine.situations.iter().filter(|situation| situation.location.index() == position) {
            let wins = |choice: &Choice| situation.allows(game, choice.target, &game.arguments(choice));
            found.extend(rules(game, location, situation.region_by_outputs(game), &wins, oracle)?);
        }

        let (mut seen, mut choices) = (Set::default(), Vec::new());
        for DefiniteChoice { choice, .. } in found {
            if seen.insert((choice.condition, choice.target, Vec::from_iter(choice.updates.clone()))) {
                choices.push(choice);
            }
        }
        definite.locations[position].transition = Transition::Choose(choices);
    }
    Some(definite)
}
