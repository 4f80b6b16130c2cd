//! The commands of a synthesis problem.

use saddle_ir::synthesis::{self, Synthesis};
use saddle_ir::{Sort, Term, Var};

use super::commands::{asked, definition, horn_clause, invariant_clauses, refusal};
use super::grammar::{Signature, Written};
use crate::Error;
use crate::sexp::Sexp;
use crate::smtlib::{Application, Terms};

/// The names in a solution that has no grammar to give it its words.
const OPERATORS: [&str; 17] =
    ["true", "false", "not", "and", "or", "ite", "=", "<", "<=", "+", "-", "*", "/", "div", "mod", "to_int", "to_real"];

/// A function to synthesise.
pub struct Function {
    pub name: String,
    /// The name and the parameters as the file spells them.
    pub symbols: (String, Vec<String>),
    pub parameters: Vec<Var>,
    /// Stands for the function's result.
    pub value: Var,
    pub grammar: Option<Written>,
    /// The operators to which the file has given another meaning by this point.
    pub hidden_operators: Vec<&'static str>,
}

pub struct Specification {
    pub functions: Vec<Function>,
    /// Over the declared variables and the values of `applications`.
    pub constraints: Vec<Term>,
    /// Inner ones first.
    pub applications: Vec<Application>,
}

impl Specification {
    pub fn read(commands: &[Sexp]) -> Result<Specification, Error> {
        let mut reader = Reader { terms: Terms::with_open_division(), ..Reader::default() };
        asked(commands)?.iter().try_for_each(|command| reader.read(command))?;
        let Reader { terms, functions, constraints, assumptions } = reader;
        if functions.is_empty() {
            return Err(Error::Malformed { message: "there is no `synth-fun`".into(), span: None });
        }
        if let Some((_, line)) = terms.divisors().first() {
            return Err(Error::unsupported("a divisor that may be zero", Some(*line)));
        }
        let assumed = Term::all(assumptions);
        let constraints = constraints.into_iter().map(|constraint| assumed.implies(constraint)).collect();
        Ok(Specification { functions, constraints, applications: terms.applications().collect() })
    }

    /// The problem as the engines see it.
    pub fn synthesis(&self) -> Synthesis {
        let function = |own: &Function| synthesis::Function {
            name: own.name.clone(),
            parameters: own.parameters.clone(),
            sort: own.value.ty(),
            grammar: own.grammar.as_ref().map(|written| written.grammar.clone()),
        };
        let application = |own: &Application| synthesis::Application {
            function: self.number_of(own),
            arguments: own.arguments.clone(),
            value: own.value,
        };
        let constraint = Term::all(self.constraints.iter().copied());
        Synthesis {
            functions: self.functions.iter().map(function).collect(),
            applications: self.applications_in(constraint).into_iter().map(application).collect(),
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

    /// The constraints with a body, over its own parameters, for each function.
    pub fn instantiate(&self, bodies: &[Term]) -> Term {
        self.applications.iter().rev().fold(Term::all(self.constraints.iter().copied()), |formula, application| {
            let number = self.number_of(application);
            formula.substitute([(application.value, self.functions[number].at(bodies[number], &application.arguments))])
        })
    }
}

impl Function {
    /// Reads a signature, and its grammar if it has one. The name is not declared yet.
    pub fn read(terms: &mut Terms, symbol: &Sexp, list: &Sexp, sort: Sort, rules: &[Sexp]) -> Result<Function, Error> {
        let (name, parameters) = (symbol.expect_symbol("a name")?, terms.parameters(list)?);
        let symbols: Vec<Sexp> =
            list.list().into_iter().flatten().filter_map(|pair| pair.list()?.first().cloned()).collect();
        let grammar = Written::read(rules, Signature { parameters: &parameters, symbols: &symbols, sort }, terms)?;
        let symbols = (symbol.to_string(), symbols.iter().map(Sexp::to_string).collect());
        let hidden_operators = OPERATORS.into_iter().filter(|operator| terms.is_declared(operator)).collect();
        let value = terms.variable(name, sort);
        Ok(Function { name: name.to_owned(), symbols, parameters, value, grammar, hidden_operators })
    }

    /// A term over the parameters, at these arguments.
    pub fn at(&self, term: Term, arguments: &[Term]) -> Term {
        term.substitute(self.parameters.iter().copied().zip(arguments.iter().copied()))
    }
}

#[derive(Default)]
struct Reader {
    terms: Terms,
    functions: Vec<Function>,
    constraints: Vec<Term>,
    assumptions: Vec<Term>,
}

impl Reader {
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
        self.terms.declare_function(symbol, function.parameters.iter().map(|v| v.ty()).collect(), sort)?;
        self.functions.push(function);
        Ok(())
    }
}

/// A constraint. If a function is applied to the variables of its outermost `forall`, they become declared ones.
fn universal(terms: &mut Terms, formula: &Sexp) -> Result<Term, Error> {
    let Some(("forall", [list, body])) = formula.application() else { return terms.formula(formula) };
    let mark = terms.mark();
    match terms.formula(formula) {
        Err(Error::Unsupported { .. }) => {
            terms.restore(mark);
            let variables = terms.parameters(list)?;
            terms.within(variables.iter().map(|v| (v.name(), v.term())), |terms| universal(terms, body))
        }
        read => read,
    }
}
