//! Reads a SyGuS problem as constraints on unknown functions.
//!
//! Each application of a function becomes a variable. So `(constraint (>= (f x) x))` is kept as `v >= x`, together with
//! the note that `v` is `f` at `x`.

use saddle_ir::synthesis::{self, Synthesis};
use saddle_ir::{Sort, Term};

use super::commands::{asked, definition, first_use, horn_clause, invariant_clauses, refusal, with_bit_vectors};
use super::function::Function;
use crate::Error;
use crate::sexp::Sexp;
use crate::smtlib::{Application, Terms};

pub struct SygusSpecification {
    pub functions: Vec<Function>,
    /// The constraints, over the declared variables and the values of `applications`.
    pub constraints: Vec<Term>,
    /// The applications of the functions, inner ones first.
    pub applications: Vec<Application>,
}

impl SygusSpecification {
    pub fn read(commands: &[Sexp]) -> Result<SygusSpecification, Error> {
        let terms = with_bit_vectors(Terms::with_open_division(), commands)?;
        let has_reduction = ["bvredor", "bvredand"].iter().any(|name| first_use(commands, name).is_some());
        match SygusSpecification::read_with(terms.clone(), commands) {
            // These two operators give a bit in some dialects, and a truth value in others. The sorts tell which.
            Err(malformed @ Error::Malformed { .. }) if has_reduction => {
                SygusSpecification::read_with(terms.with_boolean_reductions(), commands).map_err(|_| malformed)
            }
            outcome => outcome,
        }
    }

    fn read_with(terms: Terms, commands: &[Sexp]) -> Result<SygusSpecification, Error> {
        let mut reader = SygusReader { terms, ..SygusReader::default() };
        for command in asked(commands)? {
            reader.read(command)?;
        }
        let SygusReader { terms, functions, constraints, assumptions } = reader;
        if functions.is_empty() {
            return Err(Error::Malformed { message: "there is no `synth-fun`".into(), span: None });
        }
        if let Some((_, line)) = terms.divisors().first() {
            return Err(Error::unsupported("a divisor that may be zero", Some(*line)));
        }
        let assumed = Term::all(assumptions);
        let constraints = constraints.into_iter().map(|constraint| assumed.implies(constraint)).collect();
        Ok(SygusSpecification { functions, constraints, applications: terms.applications().collect() })
    }

    /// The problem as the engines see it.
    pub fn synthesis(&self) -> Synthesis {
        let convert_function = |function: &Function| synthesis::Function {
            name: function.name.clone(),
            parameters: function.parameters.clone(),
            sort: function.value.ty(),
            grammar: function.grammar.as_ref().map(|written| written.grammar.clone()),
        };
        let convert_application = |application: &Application| synthesis::Application {
            function: self.number_of(application),
            arguments: application.arguments.clone(),
            value: application.value,
        };
        let constraint = Term::all(self.constraints.iter().copied());
        Synthesis {
            functions: self.functions.iter().map(convert_function).collect(),
            applications: self.applications_in(constraint).into_iter().map(convert_application).collect(),
            constraint,
        }
    }

    fn number_of(&self, application: &Application) -> usize {
        let number = self.functions.iter().position(|function| function.name == application.function.symbol());
        number.expect("only functions to synthesise are applied")
    }

    pub fn function_of(&self, application: &Application) -> &Function {
        &self.functions[self.number_of(application)]
    }

    /// The applications that a formula needs, directly or inside arguments, inner ones first.
    pub fn applications_in(&self, formula: Term) -> Vec<&Application> {
        let (mut needed, mut found) = (formula.free_variables(), Vec::new());
        for application in self.applications.iter().rev() {
            if needed.contains(&application.value) {
                needed.extend(application.arguments.iter().flat_map(|argument| argument.free_variables()));
                found.push(application);
            }
        }
        found.reverse();
        found
    }

    /// The conjunction of the constraints, with a body put in for each function. A body is over its function's
    /// parameters.
    pub fn instantiate(&self, bodies: &[Term]) -> Term {
        let mut formula = Term::all(self.constraints.iter().copied());
        for application in self.applications.iter().rev() {
            let number = self.number_of(application);
            let value = self.functions[number].at(bodies[number], &application.arguments);
            formula = formula.substitute([(application.value, value)]);
        }
        formula
    }
}

#[derive(Default)]
struct SygusReader {
    terms: Terms,
    functions: Vec<Function>,
    constraints: Vec<Term>,
    assumptions: Vec<Term>,
}

impl SygusReader {
    fn read(&mut self, command: &Sexp) -> Result<(), Error> {
        let (name, arguments) = command.application().ok_or_else(|| command.malformed("expected a command"))?;
        let terms = &mut self.terms;
        match (name, arguments) {
            ("synth-fun", [symbol, parameters, sort, grammar @ ..]) if grammar.len() <= 2 => {
                let sort = terms.sort(sort)?;
                self.declare(symbol, parameters, sort, grammar)?
            }
            ("synth-inv", [symbol, parameters, grammar @ ..]) if grammar.len() <= 2 => {
                self.declare(symbol, parameters, Sort::Bool, grammar)?
            }
            ("constraint", [formula]) => self.constraints.extend(universal(terms, formula)?.conjuncts()),
            ("assume", [formula]) => self.assumptions.push(terms.formula(formula)?),
            ("chc-constraint", [variables, body, head]) => {
                self.constraints.push(horn_clause(terms, variables, body, head)?)
            }
            ("inv-constraint", [invariant, pre, trans, post]) => {
                self.constraints.extend(invariant_clauses(terms, &self.functions, [invariant, pre, trans, post])?)
            }
            _ => definition(terms, command).unwrap_or_else(|| Err(refusal(command)))?,
        }
        Ok(())
    }

    fn declare(&mut self, symbol: &Sexp, list: &Sexp, sort: Sort, rules: &[Sexp]) -> Result<(), Error> {
        let function = Function::read(&mut self.terms, symbol, list, sort, rules)?;
        self.terms.declare_function(
            symbol,
            function.parameters.iter().map(|variable| variable.ty()).collect(),
            sort,
        )?;
        self.functions.push(function);
        Ok(())
    }
}

/// Reads a constraint. A function cannot be applied to a bound variable, so in that case the variables of an outermost
/// `forall` are read as declared ones, which means the same.
fn universal(terms: &mut Terms, formula: &Sexp) -> Result<Term, Error> {
    let Some(("forall", [list, body])) = formula.application() else { return terms.formula(formula) };
    let mark = terms.mark();
    match terms.formula(formula) {
        Err(Error::Unsupported { .. }) => {
            terms.restore(mark);
            let variables = terms.parameters(list)?;
            terms.within(variables.iter().map(|variable| (variable.name(), variable.term())), |terms| {
                universal(terms, body)
            })
        }
        read => read,
    }
}
