//! The commands of a synthesis problem.

use saddle_ir::{Sort, Term, Var};

use super::grammar::Grammar;
use crate::Error;
use crate::sexp::Sexp;
use crate::smtlib::{Application, Terms};

/// A function to synthesise.
pub struct Function {
    pub name: String,
    /// The name and the parameters as the file spells them.
    pub symbols: (String, Vec<String>),
    pub parameters: Vec<Var>,
    /// Stands for the function's result.
    pub value: Var,
    pub grammar: Option<Grammar>,
}

pub struct Specification {
    pub functions: Vec<Function>,
    /// Over the declared variables and the values of `applications`.
    pub constraints: Vec<Term>,
    /// Inner ones first.
    pub applications: Vec<Application>,
    pub version_1: bool,
}

impl Specification {
    pub fn read(commands: &[Sexp]) -> Result<Specification, Error> {
        let mut terms = Terms::default();
        let (mut functions, mut constraints, mut assumptions) = (Vec::new(), Vec::new(), Vec::new());
        let mut version_1 = false;
        for (position, command) in commands.iter().enumerate() {
            let (name, arguments) = command.application().ok_or_else(|| command.malformed("expected a command"))?;
            version_1 |= name == "set-options" || (name == "synth-fun" && arguments.len() == 4);
            match (name, arguments) {
                ("set-logic" | "set-info" | "set-option" | "set-options" | "set-feature", _) => {}
                ("declare-var", [symbol, sort]) => _ = terms.declare_constant(symbol, terms.sort(sort)?)?,
                ("define-fun", [symbol, parameters, sort, body]) => terms.define(symbol, parameters, sort, body)?,
                ("define-sort", [symbol, sort]) => terms.define_sort(symbol, terms.sort(sort))?,
                ("define-sort", [symbol, parameters, sort]) if parameters.list().is_some_and(<[Sexp]>::is_empty) => {
                    terms.define_sort(symbol, terms.sort(sort))?
                }
                ("synth-fun", [symbol, parameters, sort, grammar @ ..]) if grammar.len() <= 2 => {
                    functions.push(function(&mut terms, symbol, parameters, sort, grammar)?)
                }
                ("constraint", [formula]) => constraints.extend(terms.formula(formula)?.conjuncts()),
                ("assume", [formula]) => assumptions.push(terms.formula(formula)?),
                ("check-synth", []) => {
                    let again = |later: &&Sexp| later.application().is_some_and(|(name, _)| name == "check-synth");
                    if let Some(second) = commands[position + 1..].iter().find(again) {
                        return Err(second.unsupported("a second `check-synth`"));
                    }
                    break;
                }
                ("declare-var" | "define-fun" | "synth-fun" | "constraint" | "assume" | "check-synth", _) => {
                    return Err(command.malformed(format!("`{name}` does not take these arguments")));
                }
                _ if ["declare-", "define-", "oracle-", "chc-", "optimize-"].iter().any(|p| name.starts_with(p)) => {
                    return Err(command.unsupported(format!("the command `{name}`")));
                }
                _ => return Err(command.malformed(format!("`{name}` is not a command"))),
            }
        }
        if functions.is_empty() {
            return Err(Error::Malformed { message: "there is no `synth-fun`".into(), span: None });
        }
        if let Some(line) = terms.fixed_division() {
            return Err(Error::unsupported("a divisor that may be zero", Some(line)));
        }
        let assumed = Term::all(assumptions);
        let constraints = constraints.into_iter().map(|constraint| assumed.implies(constraint)).collect();
        Ok(Specification { functions, constraints, applications: terms.applications().collect(), version_1 })
    }

    pub fn function_of(&self, application: &Application) -> &Function {
        let function = self.functions.iter().find(|function| function.name == application.function);
        function.expect("only functions to synthesise are applied")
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
    pub fn instantiate(&self, body_of: impl Fn(&Function) -> Term) -> Term {
        self.applications.iter().rev().fold(Term::all(self.constraints.iter().copied()), |formula, application| {
            let function = self.function_of(application);
            formula.substitute([(application.value, function.at(body_of(function), &application.arguments))])
        })
    }
}

impl Function {
    /// A term over the parameters, at these arguments.
    pub fn at(&self, term: Term, arguments: &[Term]) -> Term {
        term.substitute(self.parameters.iter().copied().zip(arguments.iter().copied()))
    }
}

fn function(terms: &mut Terms, symbol: &Sexp, list: &Sexp, sort: &Sexp, rules: &[Sexp]) -> Result<Function, Error> {
    let (name, parameters, sort) = (symbol.expect_symbol("a name")?, terms.parameters(list)?, terms.sort(sort)?);
    let grammar = Grammar::read(rules, &parameters, terms)?;
    terms.declare_function(symbol, parameters.iter().map(|v| v.ty()).collect::<Vec<Sort>>(), sort)?;
    let spelled = list.list().into_iter().flatten().filter_map(|pair| Some(pair.list()?.first()?.to_string()));
    let symbols = (symbol.to_string(), spelled.collect());
    Ok(Function { name: name.to_owned(), symbols, parameters, value: terms.variable(name, sort), grammar })
}
