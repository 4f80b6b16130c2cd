//! A problem as text. MuVal reads it, unless it has arrays, bit-vectors or datatypes.
//!
//! A large formula that occurs twice is written once: as an equation of its own if it holds a call or a quantifier,
//! and otherwise as a bound variable. So is each term that the format has no word for.

mod body;
mod names;
mod sharing;
mod types;

use std::fmt::Write;

use saddle_ir::{Equation, Fixpoint, Map, Problem, Quantifier, Sort, Term};

use body::Body;
use names::Names;
use types::Types;

/// What the bodies of one problem share.
struct Printer {
    /// The quantifier for definitions. Either is right, and this one does not change the problem's shape.
    definer: Quantifier,
    taken: Names,
    types: Types,
    /// Each predicate's name, and the sorts of its parameters.
    predicates: Vec<(String, Vec<Sort>)>,
    /// The equations for shared formulas. They come last, where they decide no infinite play.
    parts: Map<Term, Equation>,
}

pub fn print(problem: &Problem) -> String {
    let has = |quantifier| problem.callers().iter().any(|caller| problem.body(*caller).has_quantifier(quantifier));
    let existential = has(Quantifier::Exists) && !has(Quantifier::Forall);
    let definer = if existential { Quantifier::Exists } else { Quantifier::Forall };
    let mut taken = Names::default();
    let types = Types::new(problem, &mut taken);
    let signature =
        |e: &Equation| (taken.claim(&e.name, &Names::default()), e.parameters.iter().map(|v| v.ty()).collect());
    let predicates = problem.equations.iter().map(signature).collect();
    let mut printer = Printer { definer, taken, types, predicates, parts: Map::default() };
    let query = Equation::new("Query", Fixpoint::Nu, Vec::new(), problem.query);
    let mut text = printer.types.declarations.clone() + &Body::new(&mut printer, &query).text("") + "\ns.t.\n";
    for (index, equation) in problem.equations.iter().enumerate() {
        text += &printer.equation(&Equation { name: printer.predicates[index].0.clone(), ..equation.clone() });
    }
    let mut written = 0;
    while let Some((_, part)) = printer.parts.get_index(written) {
        text += &printer.equation(&part.clone());
        written += 1;
    }
    if problem.equations.is_empty() && written == 0 {
        text += "Unused (x: int): bool =nu true;\n";
    }
    text
}

impl Printer {
    fn equation(&mut self, equation: &Equation) -> String {
        let mut text = String::new();
        for line in equation.note.iter().flat_map(|note| note.split(['\n', '\r'])) {
            let _ = writeln!(text, "// {line}");
        }
        let mut body = Body::new(self, equation);
        let parameters = body.binders(&equation.parameters);
        let fixpoint = if equation.fixpoint == Fixpoint::Mu { "mu" } else { "nu" };
        let _ = writeln!(text, "{}{parameters}: bool ={fixpoint}\n  {};", equation.name, body.text("  "));
        text
    }
}
