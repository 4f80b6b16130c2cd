//! Prints the solution of a SyGuS problem as `define-fun` commands.
//!
//! The functions come from a certificate: as derivations in their grammars, as the Skolem functions of a sentence, or
//! as a model of Horn clauses. The last two are verified against the constraints before they are printed.

use saddle_ir::smtlib::Printer;
use saddle_ir::synthesis::{Body, Claim, Synthesis};
use saddle_ir::{Kind, Map, Model, Quantifier, Side, Sort, Term, Var};

use super::function::Function;
use super::invariant::{self, Invariants};
use super::invocation::Attempt;
use super::specification::SygusSpecification;
use crate::smtlib::skolem;
use crate::witness::{Explain, Oracle, Proof, Synthesising, Witness};

/// The goals are the attempts and then the invariants. The number after theirs is that of the synthesis problem.
#[derive(Default)]
pub struct SolutionExplainer {
    /// The constraints on the functions. They are not read for invariants without a grammar.
    pub specification: Option<SygusSpecification>,
    pub attempts: Vec<Attempt>,
    pub invariants: Option<Invariants>,
    pub synthesis: Option<Synthesis>,
    pub version_1: bool,
}

impl Explain for SolutionExplainer {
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
        let definitions = self.functions().iter().zip(&bodies).map(|(function, body)| self.define(function, body));
        let text: String = definitions.collect::<Result<_, _>>()?;
        Ok(Witness { text: if self.version_1 { text } else { format!("(\n{text})\n") }, ..Witness::default() })
    }

    fn assumptions(&self, proof: Proof) -> Vec<String> {
        if self.ignores_grammar(proof) {
            vec!["some solution can be written in the grammar".into()]
        } else {
            Vec::new()
        }
    }

    fn synthesising(&self) -> Option<&dyn Synthesising> {
        if self.synthesis.is_some() { Some(self) } else { None }
    }
}

impl Synthesising for SolutionExplainer {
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
        let mut bodies = Vec::new();
        let pairs = invariants.functions.iter().zip(self.functions());
        for ((relation, function), body) in pairs.zip(invariants.bodies(proof, oracle)?) {
            // Each reading of the file has its own variables for the parameters.
            let parameters: Vec<Term> = function.parameters.iter().map(|parameter| parameter.term()).collect();
            bodies.push(relation.at(body, &parameters));
        }
        Ok(bodies)
    }
}

impl SolutionExplainer {
    fn functions(&self) -> &[Function] {
        match (&self.specification, &self.invariants) {
            (Some(specification), _) => &specification.functions,
            (None, Some(invariants)) => &invariants.functions,
            (None, None) => &[],
        }
    }

    /// Whether a proof is of one of the goals, and not of the synthesis problem.
    fn is_goal(&self, proof: Proof) -> bool {
        proof.certificate.goal < self.attempts.len() + usize::from(self.invariants.is_some())
    }

    /// Whether a proof only shows that there is a solution, which may be outside the grammar. The race never ends on
    /// such a proof, but the first release stored them.
    fn ignores_grammar(&self, proof: Proof) -> bool {
        let has_grammar = self.synthesis.as_ref().is_some_and(Synthesis::has_grammar);
        has_grammar && proof.certificate.side == Side::Primal && self.is_goal(proof)
    }

    /// The bodies of the functions, if they satisfy the constraints. The checker has only seen that some solution
    /// exists.
    fn verified_bodies(&self, proof: Proof, oracle: &dyn Oracle) -> Result<Vec<Term>, String> {
        let bodies = self.bodies(proof, oracle)?;
        let conditions = match &self.specification {
            Some(specification) => vec![specification.instantiate(&bodies)],
            None => invariant::conditions(proof.problem, &bodies),
        };
        let is_verified = conditions.into_iter().all(|condition| oracle.skeleton(condition).is_some());
        if is_verified { Ok(bodies) } else { Err("the functions were not verified in time".into()) }
    }

    fn skolem_functions(&self, attempt: &Attempt, proof: Proof, oracle: &dyn Oracle) -> Option<Vec<Term>> {
        let Attempt { sentence, bodies, arguments, .. } = attempt;
        let choices = if sentence.theories().is_empty() {
            skolem::functions(*sentence, &skolem::skeleton(*sentence, proof, oracle)?, oracle)?
        } else {
            choices_over_bit_vectors(*sentence, oracle)?
        };
        let mut solutions = Vec::new();
        for ((function, body), arguments) in self.functions().iter().zip(bodies).zip(arguments) {
            // An inner choice may mention outer ones, so it is put in first.
            let mut body = *body;
            for (variable, term) in choices.iter().rev() {
                body = body.substitute([(*variable, *term)]);
            }
            let parameters = function.parameters.iter().map(|parameter| parameter.term());
            let body = body.substitute(arguments.iter().copied().zip(parameters));
            // What the constraints never mention may have any value.
            let idle = body.free_variables().into_iter().filter(|variable| !function.parameters.contains(variable));
            solutions.push(body.substitute(idle.map(|variable| (variable, Model::default().get(variable)))));
        }
        Some(solutions)
    }

    fn define(&self, function: &Function, body: &Body) -> Result<String, String> {
        let (name, sort) = (&function.symbol, function.value.ty());
        let mut printer = Printer::default();
        printer.fresh_symbol(name);
        let mut parameters = Vec::new();
        for (parameter, symbol) in function.parameters.iter().zip(&function.parameter_symbols) {
            printer.name_variable(*parameter, symbol.clone());
            parameters.push(format!("({symbol} {})", self.sort_text(parameter.ty())));
        }
        let text = match body {
            Body::Derived(derivation) => function.grammar.as_ref().expect("it has a grammar").text(derivation),
            Body::Free(term) => printer.term_as(*term, sort),
        };
        // Elsewhere than at the start of an application, a word may be the parameter that hides the operator.
        let heads = text.split('(').skip(1).filter_map(|rest| rest.split(' ').next());
        let truth_values = text.split(['(', ')', ' ']).filter(|word| matches!(*word, "true" | "false"));
        if let Body::Free(_) = body
            && let Some(operator) = heads.chain(truth_values).find(|word| function.hidden_operators.contains(word))
        {
            return Err(format!("the solution needs `{operator}`, to which the file gives another meaning"));
        }
        Ok(format!("(define-fun {name} ({}) {} {text})\n", parameters.join(" "), self.sort_text(sort)))
    }

    fn sort_text(&self, sort: Sort) -> String {
        match sort {
            Sort::Bits(width) if self.version_1 => format!("(BitVec {width})"),
            _ => Printer::default().sort(sort),
        }
    }
}

/// A term for each existential variable of a valid sentence with bit-vectors. The certificate's skeleton is of no use
/// here, since it speaks of renamed copies of the universal variables.
fn choices_over_bit_vectors(sentence: Term, oracle: &dyn Oracle) -> Option<Map<Var, Term>> {
    let mut choices = Map::default();
    for mut formula in sentence.conjuncts() {
        while let Kind::Quantified(Quantifier::Forall, _, body) = formula.top() {
            formula = *body;
        }
        choices.extend(match definitions(formula) {
            Some(definitions) => definitions,
            None => skolem::functions(formula, &oracle.skeleton(formula)?, oracle)?,
        });
    }
    Some(choices)
}

/// The terms that equations give to all variables of an `exists`, as in `exists f. f = x & (x - 1)`.
fn definitions(formula: Term) -> Option<Map<Var, Term>> {
    let Kind::Quantified(Quantifier::Exists, bound, body) = formula.top() else { return None };
    let is_explicit = |(_, term): &(Var, Term)| !bound.iter().any(|variable| term.mentions(*variable));
    let equations = body.conjuncts().into_iter().filter_map(|part| part.definition(|defined| bound.contains(&defined)));
    let definitions: Map<Var, Term> = equations.filter(is_explicit).collect();
    (definitions.len() == bound.len() && body.is_quantifier_free()).then_some(definitions)
}
