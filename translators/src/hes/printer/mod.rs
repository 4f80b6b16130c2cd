//! Prints a problem in the `.hes` format. MuVal reads the text, unless it has arrays, bit-vectors or datatypes.
//!
//! A large formula that occurs twice is written once: as an equation of its own if it holds a call or a quantifier,
//! and otherwise as a bound variable. So is each term that the format has no word for.

mod body;
mod context;
mod names;
mod sharing;
mod types;

use std::fmt::Write;

use saddle_ir::{Equation, Fixpoint, Problem};

use body::BodyPrinter;
use context::ProblemPrinter;

pub fn print(problem: &Problem) -> String {
    let mut printer = ProblemPrinter::new(problem);
    let query = Equation::new("Query", Fixpoint::Nu, Vec::new(), problem.query);
    let mut text = printer.types.declarations.clone() + &BodyPrinter::new(&mut printer, &query).text("") + "\ns.t.\n";
    for (index, equation) in problem.equations.iter().enumerate() {
        text += &printer.equation(&Equation { name: printer.predicates[index].0.clone(), ..equation.clone() });
    }

    // Printing a shared formula may add further ones.
    let mut written = 0;
    while let Some((_, part)) = printer.parts.get_index(written) {
        text += &printer.equation(&part.clone());
        written += 1;
    }

    // MuVal's syntax needs an equation after `s.t.`.
    if problem.equations.is_empty() && written == 0 {
        text += "Unused (x: int): bool =nu true;\n";
    }
    text
}

impl ProblemPrinter {
    fn equation(&mut self, equation: &Equation) -> String {
        let mut text = String::new();
        if let Some(note) = &equation.note {
            for line in note.split(['\n', '\r']) {
                let _ = writeln!(text, "// {line}");
            }
        }
        let mut body = BodyPrinter::new(self, equation);
        let parameters = body.binders(&equation.parameters);
        let fixpoint = if equation.fixpoint == Fixpoint::Mu { "mu" } else { "nu" };
        let _ = writeln!(text, "{}{parameters}: bool ={fixpoint}\n  {};", equation.name, body.text("  "));
        text
    }
}
