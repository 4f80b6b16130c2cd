//! Writes the system's winning strategy as a controller in one C file.
//!
//! `saddle_step` tries the choices of the current location in turn. For each it calls `saddle_enter`, which accepts the
//! next state only if the strategy allows it, and then updates the strategy's mode and memory.

use std::fmt::Write;

use saddle_ir::{Set, Term, Var};

use super::expression::{ARITHMETIC, Expressions, c_type};
use super::machine::{Entry, Machine};
use crate::games::game::{Game, Transition};

/// Deeper code is not indented further.
const DEEPEST_INDENT: usize = 16;

const PREFACE: &str = "\
/* A winning controller, written by Saddle. It is C99, and needs no library.
 *
 * Put the initial outputs into a saddle_state and call saddle_start. Then call saddle_step with each step's inputs,
 * and read the new location and outputs from the state.
 *
 * Int is long long, and Real is double. The strategy is proved for unbounded integers and exact reals. So it holds
 * while every integer, intermediate sums and products included, stays within -(2^63 - 1) and 2^63 - 1, which this
 * code does not check, and while rounding moves no real across a comparison. If rounding leaves no winning choice,
 * saddle_step returns false and keeps the state as it was.
 */
#include <stdbool.h>
";

const INTERFACE: &str = "
bool saddle_start(saddle_state *state);
bool saddle_step(saddle_state *state, const saddle_inputs *inputs);

enum { SADDLE_STARTING = -1, SADDLE_WON = -2 };
";

struct ControllerWriter<'a> {
    game: &'a Game,
    text: String,
    expressions: Expressions,
    /// The C name of each location.
    locations: Vec<String>,
    /// Each variable of the game or cell of memory, with its field.
    fields: Vec<(Var, String)>,
}

/// A C identifier for `name` that is not `taken` yet.
fn identifier(prefix: &str, name: &str, taken: &mut Set<String>) -> String {
    let mut identifier = format!("{prefix}{}", name.replace(|c: char| !c.is_ascii_alphanumeric(), "_"));
    while !taken.insert(identifier.clone()) {
        let _ = write!(identifier, "_{}", taken.len());
    }
    identifier
}

pub fn write(game: &Game, machine: &Machine) -> Result<String, String> {
    let exits = machine.situations.iter().flat_map(|situation| situation.exits.values().flatten());
    let cells: Set<Var> = exits.chain(&machine.start).flat_map(|entry| &entry.memory).map(|(cell, _)| *cell).collect();
    let mut taken = Set::default();
    let locations =
        game.locations.iter().map(|location| identifier("SADDLE_AT_", &location.name, &mut taken)).collect();
    let mut named = |prefix: &str, variables: &[Var]| -> Vec<(Var, String)> {
        variables.iter().map(|variable| (*variable, identifier(prefix, variable.name(), &mut taken))).collect()
    };
    let (inputs, outputs) = (named("in_", &game.inputs), named("out_", &game.outputs));
    let memory: Vec<(Var, String)> = cells.iter().enumerate().map(|(i, cell)| (*cell, format!("memory{i}"))).collect();
    let fields = [outputs.clone(), memory.clone()].concat();

    let mut writer =
        ControllerWriter { game, text: PREFACE.into(), expressions: Expressions::default(), locations, fields };
    writer.types(&inputs);
    // `saddle_enter` reads the outputs after a step, and `saddle_step` those before it.
    writer.locate("next.", &outputs);
    writer.locate("state->", &memory);
    writer.enter(machine);
    writer.locate("state->", &outputs);
    writer.locate("inputs->", &inputs);
    writer.step();
    match writer.expressions.too_large {
        Some(number) => Err(format!("the controller needs the integer {number}, which long long cannot hold")),
        None => Ok(writer.text),
    }
}

impl ControllerWriter<'_> {
    /// Writes a line, after the declarations of the constants that its expressions need.
    fn line(&mut self, depth: usize, code: &str) {
        let prelude = std::mem::take(&mut self.expressions.prelude);
        let _ = writeln!(self.text, "{}{prelude}{code}", "    ".repeat(depth.min(DEEPEST_INDENT)));
    }

    /// From here on, expressions read these variables from the fields of `owner`.
    fn locate(&mut self, owner: &str, fields: &[(Var, String)]) {
        self.expressions.storage.extend(fields.iter().map(|(variable, field)| (*variable, format!("{owner}{field}"))));
    }

    fn assignments(&mut self, pairs: impl IntoIterator<Item = (Var, Term)>) -> String {
        let assignment = |(variable, value): (Var, Term)| {
            let (_, field) = self.fields.iter().find(|(known, _)| *known == variable).expect("it is in the state");
            format!("next.{field} = {}; ", self.expressions.write(value))
        };
        pairs.into_iter().map(assignment).collect()
    }

    /// Writes the types, the prototypes and the helper functions.
    fn types(&mut self, inputs: &[(Var, String)]) {
        let declare = |(variable, field): &(Var, String)| format!("    {} {field};\n", c_type(variable.ty()));
        let inputs = if inputs.is_empty() {
            "    char unused;\n".into()
        } else {
            inputs.iter().map(declare).collect::<String>()
        };
        let (locations, state) = (self.locations.join(",\n    "), self.fields.iter().map(declare).collect::<String>());
        let _ = write!(
            self.text,
            "\ntypedef enum {{\n    {locations}\n}} saddle_location;\n\n\
             typedef struct {{\n{inputs}}} saddle_inputs;\n\n\
             /* The mode and any memory belong to the controller. */\n\
             typedef struct {{\n    saddle_location location;\n{state}    int mode;\n}} saddle_state;\n\
             {INTERFACE}\n{ARITHMETIC}\n"
        );
    }

    /// Writes `saddle_enter`.
    fn enter(&mut self, machine: &Machine) {
        self.line(0, "/* Moves on to `next` at `location`, if the strategy allows it. */");
        self.line(0, "static bool saddle_enter(saddle_state *state, saddle_state next, saddle_location location) {");
        self.line(1, "next.location = location;");
        self.line(1, "switch (state->mode) {");
        self.line(1, "case SADDLE_STARTING: {");
        self.entries(self.game.initial.index(), &machine.start);
        self.line(1, "} return false;");
        for (mode, situation) in machine.situations.iter().enumerate() {
            self.line(1, &format!("case {mode}: {{ /* {} */", self.locations[situation.location.index()]));
            for (location, entries) in &situation.exits {
                self.entries(location.index(), entries);
            }
            self.line(1, "} return false;");
        }
        self.line(1, "}");
        self.line(1, "*state = next;");
        self.line(1, "return true;");
        self.line(0, "}\n");
    }

    fn entries(&mut self, location: usize, entries: &[Entry]) {
        for entry in entries {
            let condition = self.expressions.write(entry.condition);
            self.line(2, &format!("if (location == {} && ({condition})) {{", self.locations[location]));
            let mode = entry.target.map_or("SADDLE_WON".into(), |target| target.to_string());
            let memory = self.assignments(entry.memory.iter().copied());
            self.line(3, &format!("{memory}next.mode = {mode};"));
            self.line(3, "break;");
            self.line(2, "}");
        }
    }

    /// Writes `saddle_start` and `saddle_step`.
    fn step(&mut self) {
        self.line(0, "bool saddle_start(saddle_state *state) {");
        self.line(1, "state->mode = SADDLE_STARTING;");
        self.line(1, &format!("return saddle_enter(state, *state, {});", self.locations[self.game.initial.index()]));
        self.line(0, "}\n");
        self.line(0, "bool saddle_step(saddle_state *state, const saddle_inputs *inputs) {");
        self.line(1, "saddle_state next;");
        self.line(1, "(void)inputs;");
        self.line(1, "switch (state->location) {");
        for (index, location) in self.game.locations.iter().enumerate() {
            self.line(1, &format!("case {}: {{", self.locations[index]));
            self.transition(2, &location.transition);
            self.line(1, "} break;");
        }
        self.line(1, "}");
        self.line(1, "return false;");
        self.line(0, "}");
    }

    fn transition(&mut self, depth: usize, transition: &Transition) {
        match transition {
            Transition::If(guard, then, otherwise) => {
                let guard = self.expressions.write(*guard);
                self.line(depth, &format!("if ({guard}) {{"));
                self.transition(depth + 1, then);
                self.line(depth, "} else {");
                self.transition(depth + 1, otherwise);
                self.line(depth, "}");
            }
            Transition::Choose(choices) => {
                for choice in choices {
                    let is_conditional = !choice.condition.is_true();
                    if is_conditional {
                        let condition = self.expressions.write(choice.condition);
                        self.line(depth, &format!("if ({condition}) {{"));
                    }
                    let inner = depth + usize::from(is_conditional);
                    let updates = self.assignments(choice.updates.clone());
                    self.line(inner, format!("next = *state; {updates}").trim_end());
                    let target = &self.locations[choice.target.index()];
                    self.line(inner, &format!("if (saddle_enter(state, next, {target})) return true;"));
                    if is_conditional {
                        self.line(depth, "}");
                    }
                }
            }
        }
    }
}
