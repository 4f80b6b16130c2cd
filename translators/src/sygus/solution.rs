//! The answer to a synthesis problem: Skolem functions, verified against the constraints and written in the grammar.

use saddle_ir::smtlib::Printer;
use saddle_ir::{Map, Model, Side, Term, Var};

use super::invocation::Attempt;
use super::specification::{Function, Specification};
use crate::smtlib::skolem;
use crate::witness::{Explain, Oracle, Proof, Witness};

pub struct Explainer {
    pub specification: Specification,
    /// One for each goal.
    pub attempts: Vec<Attempt>,
}

impl Explain for Explainer {
    fn explain(&self, proof: Proof, oracle: &dyn Oracle) -> Result<Witness, String> {
        if proof.certificate.side == Side::Dual {
            return Ok(Witness::default());
        }
        let bodies = self.bodies(proof, oracle).ok_or("the functions were not built in time")?;
        // The checker has seen that a solution exists. This sees that what we print is one.
        let instance = self.specification.instantiate(|function| bodies[&function.value]);
        oracle.skeleton(instance).ok_or("the functions were not verified in time")?;
        let definitions = self.specification.functions.iter().map(|function| define(function, bodies[&function.value]));
        let text = definitions.collect::<Result<String, String>>()?;
        Ok(Witness {
            text: if self.specification.version_1 { text } else { format!("(\n{text})\n") },
            ..Witness::default()
        })
    }
}

impl Explainer {
    /// For each function's value, a term over its parameters.
    fn bodies(&self, proof: Proof, oracle: &dyn Oracle) -> Option<Map<Var, Term>> {
        let Attempt { sentence, bodies, arguments, .. } = &self.attempts[proof.certificate.goal];
        let choices = skolem::functions(*sentence, &skolem::skeleton(*sentence, proof, oracle)?, oracle)?;
        let solve = |((function, body), arguments): ((&Function, &Term), &Vec<Var>)| {
            let body = choices.iter().rev().fold(*body, |body, (variable, term)| body.substitute([(*variable, *term)]));
            let body = body.substitute(arguments.iter().copied().zip(function.parameters.iter().map(|v| v.term())));
            // What the constraints never mention may have any value.
            let idle = body.free_variables().into_iter().filter(|v| !function.parameters.contains(v));
            (function.value, body.substitute(idle.map(|variable| (variable, Model::default().get(variable)))))
        };
        Some(self.specification.functions.iter().zip(bodies).zip(arguments).map(solve).collect())
    }
}

pub fn define(function: &Function, body: Term) -> Result<String, String> {
    let ((name, symbols), sort) = (&function.symbols, function.value.ty());
    let mut printer = Printer::default();
    printer.fresh_symbol(name);
    function.parameters.iter().zip(symbols).for_each(|(v, symbol)| printer.name_variable(*v, symbol.clone()));
    let text = match &function.grammar {
        Some(grammar) => grammar
            .derive(body, &mut printer)
            .ok_or_else(|| format!("the solution found for `{name}` is outside its grammar"))?,
        None => printer.term_as(body, sort),
    };
    Ok(format!("(define-fun {name} {} {sort:?} {text})\n", printer.sorted_variables(&function.parameters)))
}
