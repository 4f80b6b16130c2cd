//! Reads a SyGuS problem as Horn clauses, in which the functions to synthesise are the unknown relations. That fits the
//! problems that ask for invariants.

use saddle_ir::{Problem, Sort, Term};

use super::commands::{asked, definition, horn_clause, invariant_clauses, refusal, with_bit_vectors};
use super::function::Function;
use crate::Error;
use crate::horn::{System, interpretations};
use crate::sexp::Sexp;
use crate::smtlib::Terms;
use crate::witness::{Oracle, Proof};

#[derive(Default)]
pub struct Invariants {
    system: System,
    /// The function of each relation of the system. Their grammars are not read.
    pub functions: Vec<Function>,
    pub has_grammar: bool,
}

impl Invariants {
    pub fn read(commands: &[Sexp]) -> Result<Invariants, Error> {
        let (mut terms, mut invariants) = (with_bit_vectors(Terms::default(), commands)?, Invariants::default());
        for command in asked(commands)? {
            invariants.follow(&mut terms, command)?;
        }
        if let Some(line) = terms.fixed_division() {
            return Err(Error::unsupported("a divisor that may be zero", Some(line)));
        }
        Ok(invariants)
    }

    pub fn problem(&self) -> Problem {
        self.system.problem()
    }

    /// For each function, a formula over its parameters.
    pub fn bodies(&self, proof: Proof, oracle: &dyn Oracle) -> Result<Vec<Term>, String> {
        let bodies = interpretations(proof, oracle).into_iter().map(|body| oracle.eliminate(body));
        bodies.collect::<Option<_>>().ok_or_else(|| "the invariant's quantifiers were not eliminated in time".into())
    }

    fn follow(&mut self, terms: &mut Terms, command: &Sexp) -> Result<(), Error> {
        match command.application().ok_or_else(|| command.malformed("expected a command"))? {
            ("synth-inv", [symbol, parameters, grammar @ ..]) if grammar.len() <= 2 => {
                self.declare(terms, symbol, parameters, grammar)
            }
            ("synth-fun", [symbol, parameters, sort, grammar @ ..]) if grammar.len() <= 2 => match terms.sort(sort)? {
                Sort::Bool => self.declare(terms, symbol, parameters, grammar),
                _ => Err(command.unsupported("a numeric function beside an invariant")),
            },
            ("inv-constraint", [invariant, pre, trans, post]) => {
                for clause in invariant_clauses(terms, &self.functions, [invariant, pre, trans, post])? {
                    self.system.add(clause, command)?;
                }
                Ok(())
            }
            ("chc-constraint", [variables, body, head]) => {
                self.system.add(horn_clause(terms, variables, body, head)?, command)
            }
            ("constraint", [formula]) => self.system.add(terms.formula(formula)?, command),
            ("assume", [_]) => Err(command.unsupported("the command `assume` beside an invariant")),
            _ => definition(terms, command).unwrap_or_else(|| Err(refusal(command))),
        }
    }

    fn declare(&mut self, terms: &mut Terms, symbol: &Sexp, list: &Sexp, rules: &[Sexp]) -> Result<(), Error> {
        let function = Function::read(terms, symbol, list, Sort::Bool, &[])?;
        self.system.declare(terms, symbol, function.parameters.clone())?;
        self.functions.push(function);
        self.has_grammar |= !rules.is_empty();
        Ok(())
    }
}

/// Formulas that are all valid when these bodies are a model of the clauses. The problem's predicates are the
/// complements of the relations.
pub fn conditions(problem: &Problem, bodies: &[Term]) -> Vec<Term> {
    let instance = |formula: Term| {
        formula.replace_calls(|callee, arguments| Some(problem[callee].apply(!bodies[callee.index()], arguments)))
    };
    let closed = problem.equations.iter().zip(bodies).map(|(equation, body)| *body | instance(equation.body));
    closed.chain([instance(problem.query)]).collect()
}
