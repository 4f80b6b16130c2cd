//! Invariant problems, which are Horn clauses over the functions to synthesise.

use saddle_ir::{Goal, Side, Sort, Term, Var};

use super::grammar::Grammar;
use super::solution::define;
use super::specification::Function;
use crate::horn::{System, apply, interpretations};
use crate::sexp::Sexp;
use crate::smtlib::{Terms, negate};
use crate::witness::{Explain, Oracle, Proof, Witness};
use crate::{Error, Translation, Words};

#[derive(Default)]
struct Invariants {
    system: System,
    /// One for each relation of the system.
    functions: Vec<Function>,
    version_1: bool,
}

pub fn translate(commands: &[Sexp]) -> Result<Translation, Error> {
    let (mut terms, mut invariants) = (Terms::default(), Invariants::default());
    let is_check = |command: &Sexp| command.application().is_some_and(|(name, _)| name == "check-synth");
    if let Some(second) = commands.iter().filter(|command| is_check(command)).nth(1) {
        return Err(second.unsupported("a second `check-synth`"));
    }
    commands.iter().take_while(|command| !is_check(command)).try_for_each(|c| invariants.read(&mut terms, c))?;
    if let Some(line) = terms.fixed_division() {
        return Err(Error::unsupported("a divisor that may be zero", Some(line)));
    }
    Ok(Translation {
        goals: vec![Goal::exact(invariants.system.problem())],
        words: Words { holds: "feasible", fails: "infeasible" },
        explainer: Box::new(invariants),
    })
}

impl Invariants {
    fn read(&mut self, terms: &mut Terms, command: &Sexp) -> Result<(), Error> {
        let (name, arguments) = command.application().ok_or_else(|| command.malformed("expected a command"))?;
        self.version_1 |=
            matches!((name, arguments.len()), ("set-options" | "declare-primed-var", _) | ("synth-inv", 3));
        match (name, arguments) {
            ("set-logic" | "set-info" | "set-option" | "set-options" | "set-feature", _) => Ok(()),
            ("declare-var", [symbol, sort]) => terms.declare_constant(symbol, terms.sort(sort)?).map(|_| ()),
            ("declare-primed-var", [symbol, sort]) => {
                let variable = terms.declare_constant(symbol, terms.sort(sort)?)?;
                let primed = terms.variable(&format!("{}!", variable.name()), variable.ty());
                terms.bind(primed.name(), primed.term());
                Ok(())
            }
            ("define-fun", [symbol, parameters, sort, body]) => terms.define(symbol, parameters, sort, body),
            ("define-sort", [symbol, sort]) => terms.define_sort(symbol, terms.sort(sort)),
            ("define-sort", [symbol, parameters, sort]) if parameters.list().is_some_and(<[Sexp]>::is_empty) => {
                terms.define_sort(symbol, terms.sort(sort))
            }
            ("synth-inv", [symbol, parameters, grammar @ ..]) if grammar.len() <= 2 => {
                self.declare(terms, symbol, parameters, grammar)
            }
            ("synth-fun", [symbol, parameters, sort, grammar @ ..]) if grammar.len() <= 2 => match terms.sort(sort)? {
                Sort::Bool => self.declare(terms, symbol, parameters, grammar),
                _ => Err(command.unsupported("a numeric function beside an invariant")),
            },
            ("inv-constraint", [invariant, pre, trans, post]) => {
                self.constrain(terms, [invariant, pre, trans, post], command)
            }
            ("constraint", [formula]) => self.system.add(terms.formula(formula)?, command),
            ("declare-var" | "declare-primed-var" | "define-fun" | "synth-inv" | "synth-fun", _)
            | ("inv-constraint" | "constraint", _) => {
                Err(command.malformed(format!("`{name}` does not take these arguments")))
            }
            _ if ["declare-", "define-", "oracle-", "chc-", "optimize-", "assume"]
                .iter()
                .any(|p| name.starts_with(p)) =>
            {
                Err(command.unsupported(format!("the command `{name}`")))
            }
            _ => Err(command.malformed(format!("`{name}` is not a command"))),
        }
    }

    fn declare(&mut self, terms: &mut Terms, symbol: &Sexp, list: &Sexp, rules: &[Sexp]) -> Result<(), Error> {
        let (name, parameters) = (symbol.expect_symbol("a name")?, terms.parameters(list)?);
        let grammar = Grammar::read(rules, &parameters, terms)?;
        self.system.declare(terms, symbol, parameters.clone())?;
        let spelled = list.list().into_iter().flatten().filter_map(|pair| Some(pair.list()?.first()?.to_string()));
        let (symbols, value) = ((symbol.to_string(), spelled.collect()), terms.variable(name, Sort::Bool));
        self.functions.push(Function { name: name.to_owned(), symbols, parameters, value, grammar });
        Ok(())
    }

    fn constrain(&mut self, terms: &mut Terms, symbols: [&Sexp; 4], command: &Sexp) -> Result<(), Error> {
        let [invariant, pre, trans, post] = symbols;
        let function = self.functions.iter().find(|function| invariant.symbol() == Some(&function.name));
        let parameters =
            &function.ok_or_else(|| invariant.malformed("expected an invariant to synthesise"))?.parameters;
        let states: Vec<Var> = parameters.iter().chain(parameters).map(|v| terms.variable(v.name(), v.ty())).collect();
        let (before, after) = states.split_at(parameters.len());
        let holds = apply(terms, invariant, before)?;
        let clauses: [Term; 3] = [
            negate(apply(terms, pre, before)?) | holds,
            negate(holds & apply(terms, trans, &states)?) | apply(terms, invariant, after)?,
            negate(holds) | apply(terms, post, before)?,
        ];
        clauses.into_iter().try_for_each(|clause| self.system.add(clause, command))
    }
}

impl Explain for Invariants {
    fn explain(&self, proof: Proof, oracle: &dyn Oracle) -> Result<Witness, String> {
        if proof.certificate.side == Side::Dual {
            return Ok(Witness::default());
        }
        let mut text = String::new();
        for (function, body) in self.functions.iter().zip(interpretations(proof, oracle)) {
            text += &define(
                function,
                oracle.eliminate(body).ok_or("the invariant's quantifiers were not eliminated in time")?,
            )?;
        }
        Ok(Witness { text: if self.version_1 { text } else { format!("(\n{text})\n") }, ..Witness::default() })
    }
}
