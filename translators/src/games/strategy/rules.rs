//! Describes a strategy in words. Each location and mode gets a list of rules, of which the first that applies is
//! followed, such as `if x > 0: x := x - 1, go to loop`.

use std::fmt::Write;

use saddle_ir::{Kind, Map, PredId, Quantifier, Set, Side, Term, Time, Var};

use super::definite::{self, DefiniteChoice};
use super::machine::{Entry, Machine, Situation, any_applies};
use crate::games::game::{Choice, Game};
use crate::witness::Oracle;

struct Rules<'a> {
    game: &'a Game,
    oracle: &'a dyn Oracle,
    /// For each situation, its number among those of its location.
    modes: Vec<usize>,
    /// How many situations each location has.
    counts: Map<PredId, usize>,
    /// The memory cells that the description names.
    cells: Set<Var>,
}

pub fn describe(game: &Game, winner: Side, machine: &Machine, oracle: &dyn Oracle) -> String {
    let rules = Rules::new(game, machine, oracle);
    let (everywhere, won) = (Term::bool(true), any_applies(&machine.start));
    let mut text = match winner {
        Side::Primal if game.start.is_true() => "The system wins from all initial outputs.\n".to_owned(),
        Side::Primal => format!("The system wins from all initial outputs with {}.\n", rules.show(game.start)),
        Side::Dual => match oracle.simplify(won & game.start, everywhere) {
            region if region.is_true() => "The environment wins from all initial outputs.\n".to_owned(),
            region => format!("The environment wins from the initial outputs with {}.\n", rules.show(region)),
        },
    };
    if !rules.cells.is_empty() {
        let cells: Vec<String> = rules.cells.iter().map(|cell| rules.show(cell.term())).collect();
        let _ = writeln!(text, "It remembers {}.", cells.join(", "));
    }
    text += &rules.entering(game.initial, &machine.start, "");

    // The situations are described in the order in which the rules reach them.
    let mut reached: Set<usize> = machine.start.iter().filter_map(|entry| entry.target).collect();
    let (mut visited, mut is_whole) = (0, true);
    while let Some(position) = reached.get_index(visited).copied() {
        visited += 1;
        let (Some(situation), mode) = (machine.situations.get(position), rules.modes[position]) else {
            is_whole = false;
            continue;
        };
        let _ = write!(text, "At {}", game.locations[situation.location.index()].name);
        if rules.counts[&situation.location] > 1 {
            let _ = write!(text, " in mode {mode}");
        }
        let _ = match oracle.simplify(situation.region & game[situation.location].facts, everywhere) {
            region if region.is_true() => writeln!(text, ":"),
            region => writeln!(text, ", where {}:", rules.show(region)),
        };

        let onward = if winner == Side::Primal { rules.choices(situation) } else { rules.inputs(situation) };
        let Some((lines, targets)) = onward else { return text + "  and no time was left to say more\n" };
        text += &lines;
        for target in targets {
            let entries = &situation.exits[&target];
            text += &rules.entering(target, entries, "  ");
            reached.extend(entries.iter().filter_map(|entry| entry.target));
        }
    }
    if !is_whole {
        text += "The other modes are left out. --certificate writes them all.\n";
    }
    text
}

impl<'a> Rules<'a> {
    fn new(game: &'a Game, machine: &Machine, oracle: &'a dyn Oracle) -> Self {
        let (mut modes, mut counts, mut cells) = (Vec::new(), Map::<PredId, usize>::default(), Set::default());
        for location in machine.situations.iter().map(|situation| &situation.location).chain(&machine.omitted) {
            *counts.entry(*location).or_default() += 1;
            modes.push(counts[location]);
        }
        // A cell that is only read while it equals an output goes by that output's name.
        for situation in &machine.situations {
            let entries = situation.exits.values().flatten();
            let terms = entries.flat_map(|entry| entry.memory.iter().map(|(_, value)| *value).chain([entry.condition]));
            for variable in terms.chain([situation.region]).flat_map(Term::free_variables) {
                if variable.time() == Time::Past && situation.copies.iter().all(|(cell, _)| *cell != variable) {
                    cells.insert(variable);
                }
            }
        }
        Rules { game, oracle, modes, counts, cells }
    }

    fn show(&self, term: Term) -> String {
        let name = |variable: Var| match self.cells.get_index_of(&variable) {
            Some(position) => format!("memory[{position}]"),
            None => variable.to_string(),
        };
        term.display_with(name).to_string()
    }

    fn assignments<'b>(&self, pairs: impl IntoIterator<Item = (&'b Var, &'b Term)>) -> Vec<String> {
        pairs.into_iter().map(|(name, value)| format!("{} := {}", self.show(name.term()), self.show(*value))).collect()
    }

    /// Appends a rule to the earlier ones in `text`. `open` holds where none of those applies.
    fn add_rule(&self, text: &mut String, condition: Term, open: Term, action: &str) {
        let line = match self.oracle.simplify(condition, open) {
            condition if !condition.is_true() => format!("  if {}: {action}\n", self.show(condition)),
            _ if text.is_empty() => format!("  {action}\n"),
            _ => format!("  otherwise: {action}\n"),
        };
        *text += &line;
    }

    /// The system's rules, and the locations that they lead to.
    fn choices(&self, situation: &Situation) -> Option<(String, Set<PredId>)> {
        let (game, region) = (self.game, situation.region_by_outputs(self.game));
        let wins = |choice: &Choice| situation.allows(game, choice.target, &game.arguments(choice));
        let rules = definite::rules(game, &game[situation.location], region, &wins, self.oracle)?;
        let (mut text, mut open) = (String::new(), region & Term::any(rules.iter().map(|rule| rule.condition)));
        for DefiniteChoice { choice, condition } in &rules {
            let mut action = self.assignments(&choice.updates);
            action.push(format!("go to {}", game[choice.target].name));
            self.add_rule(&mut text, *condition, open, &action.join(", "));
            open = open & !*condition;
        }
        Some((text, rules.iter().map(|rule| rule.choice.target).collect()))
    }

    /// The environment's rules, and the locations that the system may then go to.
    fn inputs(&self, situation: &Situation) -> Option<(String, Set<PredId>)> {
        let body = self.game.step(&self.game[situation.location]).dual();
        let wins = body.replace_calls(|target, arguments| Some(situation.allows(self.game, target, arguments)));
        // Z3 may never finish where integers meet reals. It is easier once the inputs are chosen.
        let wins = self.oracle.eliminate_briefly(wins).unwrap_or(wins);
        let targets = situation.exits.keys().copied().collect();
        let question = Term::exists(self.game.inputs.iter().copied(), wins);
        let Kind::Quantified(Quantifier::Exists, inputs, _) = question.top() else {
            return Some(("  any inputs\n".into(), targets));
        };

        let skeleton = self.oracle.skeleton(situation.region.implies(question))?;
        let (mut text, mut open) = (String::new(), situation.region);
        for choice in skeleton.choices.get(&inputs[0]).into_iter().flatten() {
            let condition = wins.substitute(choice.terms.clone());
            let condition =
                if condition.is_quantifier_free() { condition } else { self.oracle.eliminate(condition)? };
            if self.oracle.search(open & condition).ok()?.is_some() {
                self.add_rule(&mut text, condition, open, &self.assignments(&choice.terms).join(", "));
                open = open & !condition;
            }
        }
        Some((text, targets))
    }

    /// How the mode and the memory change on the way into a location, unless there is nothing to say.
    fn entering(&self, location: PredId, entries: &[Entry], indent: &str) -> String {
        let has_several_modes = self.counts.get(&location).is_some_and(|count| *count > 1);
        let mut cases = Vec::new();
        for (position, entry) in entries.iter().enumerate() {
            let mut action = Vec::new();
            if has_several_modes && let Some(target) = entry.target {
                action.push(format!("mode {}", self.modes[target]));
            }
            let changed =
                entry.memory.iter().filter(|(cell, value)| self.cells.contains(cell) && cell.term() != *value);
            action.extend(self.assignments(changed.map(|(cell, value)| (cell, value))));
            if action.is_empty() {
                continue;
            }

            let mut action = action.join(", ");
            if position + 1 < entries.len() {
                let condition = self.oracle.simplify(entry.condition, any_applies(&entries[position..]));
                let _ = write!(action, " if {}", self.show(condition));
            }
            cases.push(action);
        }
        let name = &self.game.locations[location.index()].name;
        if cases.is_empty() {
            String::new()
        } else {
            format!("{indent}on entering {name}: {}\n", cases.join("; else "))
        }
    }
}
