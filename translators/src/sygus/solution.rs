//! The answer to a synthesis problem: the functions that a certificate gives, as definitions.

use saddle_ir::smtlib::Printer;
use saddle_ir::synthesis::{Body, Claim, Synthesis};
use saddle_ir::{Model, Side, Term, Var};

use super::invariant::{self, Invariants};
use super::invocation::Attempt;
use super::specification::{Function, Specification};
use crate::smtlib::skolem;
use crate::witness::{Explain, Oracle, Proof, Synthesising, Witness};

/// The goals are the attempts and then the invariants. The number after theirs is that of the synthesis problem.
#[derive(Default)]
pub struct Explainer {
    /// Invariants without a grammar need none.
    pub specification: Option<Specification>,
    pub attempts: Vec<Attempt>,
    pub invariants: Option<Invariants>,
    pub synthesis: Option<Synthesis>,
    pub version_1: bool,
}

impl Explain for Explainer {
    fn explain(&self, proof: Proof, oracle: &dyn Oracle) -> Result<Witness, String> {
        if proof.certificate.side == Side::Dual {
            return Ok(Witness::default());
        }
        let bodies = match &self.synthesis {
            Some(synthesis) if !self.is_goal(proof) => match Claim::read(synthesis, proof.certificate) {
                Ok(Claim::Solution(bodies)) => bodies,
                _ => return Err("the certificate holds no solution".into()),
            },
            _ if self.ignores_grammar(proof) => return Err("the certificate says nothing of the grammar".into()),
            _ => self.verified_bodies(proof, oracle)?.into_iter().map(Body::Free).collect(),
        };
        let definitions = self.functions().iter().zip(&bodies).map(|(function, body)| define(function, body));
        let text: String = definitions.collect::<Result<_, _>>()?;
        Ok(Witness { text: if self.version_1 { text } else { format!("(\n{text})\n") }, ..Witness::default() })
    }

    fn assumptions(&self, proof: Proof) -> Vec<String> {
        Vec::from_iter(self.ignores_grammar(proof).then(|| "some solution can be written in the grammar".into()))
    }

    fn synthesising(&self) -> Option<&dyn Synthesising> {
        self.synthesis.is_some().then_some(self)
    }
}

impl Synthesising for Explainer {
    fn synthesis(&self) -> &Synthesis {
        self.synthesis.as_ref().expect("there is a synthesis problem")
    }

    fn bodies(&self, proof: Proof, oracle: &dyn Oracle) -> Result<Vec<Term>, String> {
        if let Some(attempt) = self.attempts.get(proof.certificate.goal) {
            return self
                .skolem_functions(attempt, proof, oracle)
                .ok_or_else(|| "the functions were not built in time".into());
        }
        let invariants = self.invariants.as_ref().ok_or("the certificate is of no goal")?;
        let renamed = |((own, function), body): ((&Function, &Function), Term)| {
            own.at(body, &Vec::from_iter(function.parameters.iter().map(|v| v.term())))
        };
        let bodies = invariants.bodies(proof, oracle)?;
        Ok(invariants.functions.iter().zip(self.functions()).zip(bodies).map(renamed).collect())
    }
}

impl Explainer {
    fn functions(&self) -> &[Function] {
        let of_invariants = self.invariants.as_ref().map(|own| &own.functions);
        self.specification.as_ref().map(|own| &own.functions).or(of_invariants).map_or(&[], Vec::as_slice)
    }

    fn is_goal(&self, proof: Proof) -> bool {
        proof.certificate.goal < self.attempts.len() + usize::from(self.invariants.is_some())
    }

    /// The race never ends on such a proof, but the first release stored them.
    fn ignores_grammar(&self, proof: Proof) -> bool {
        let has_grammar = self.synthesis.as_ref().is_some_and(Synthesis::has_grammar);
        has_grammar && proof.certificate.side == Side::Primal && self.is_goal(proof)
    }

    /// The checker has seen that a solution exists. This sees that what we print is one.
    fn verified_bodies(&self, proof: Proof, oracle: &dyn Oracle) -> Result<Vec<Term>, String> {
        let bodies = self.bodies(proof, oracle)?;
        let conditions = match &self.specification {
            Some(specification) => vec![specification.instantiate(&bodies)],
            None => invariant::conditions(proof.problem, &bodies),
        };
        let is_verified = conditions.into_iter().all(|condition| oracle.skeleton(condition).is_some());
        is_verified.then_some(bodies).ok_or_else(|| "the functions were not verified in time".into())
    }

    fn skolem_functions(&self, attempt: &Attempt, proof: Proof, oracle: &dyn Oracle) -> Option<Vec<Term>> {
        let Attempt { sentence, bodies, arguments, .. } = attempt;
        let choices = skolem::functions(*sentence, &skolem::skeleton(*sentence, proof, oracle)?, oracle)?;
        let solve = |((function, body), arguments): ((&Function, &Term), &Vec<Var>)| {
            let body = choices.iter().rev().fold(*body, |body, (variable, term)| body.substitute([(*variable, *term)]));
            let body = body.substitute(arguments.iter().copied().zip(function.parameters.iter().map(|v| v.term())));
            // What the constraints never mention may have any value.
            let idle = body.free_variables().into_iter().filter(|v| !function.parameters.contains(v));
            body.substitute(idle.map(|variable| (variable, Model::default().get(variable))))
        };
        Some(self.functions().iter().zip(bodies).zip(arguments).map(solve).collect())
    }
}

fn define(function: &Function, body: &Body) -> Result<String, String> {
    let ((name, symbols), sort) = (&function.symbols, function.value.ty());
    let mut printer = Printer::default();
    printer.fresh_symbol(name);
    function.parameters.iter().zip(symbols).for_each(|(v, symbol)| printer.name_variable(*v, symbol.clone()));
    let text = match body {
        Body::Derived(derivation) => function.grammar.as_ref().expect("it has a grammar").text(derivation),
        Body::Free(term) => printer.term_as(*term, sort),
    };
    if let Body::Free(_) = body
        && let Some(operator) = text.split(['(', ')', ' ']).find(|word| function.hidden_operators.contains(word))
    {
        return Err(format!("the solution needs `{operator}`, to which the file gives another meaning"));
    }
    let parameters = printer.sorted_variables(&function.parameters);
    Ok(format!("(define-fun {name} {parameters} {} {text})\n", printer.sort(sort)))
}
