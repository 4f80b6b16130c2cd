//! Horn clauses, in CHC-COMP's format and in Z3's dialect of rules and queries.
//!
//! A relation becomes its complement, a `nu`: a tuple is outside the relation when, for each clause that could derive
//! it, the constraint fails or some premise is outside its own relation. The query says the same of false.

mod derivation;
mod model;
mod printer;
mod system;

use saddle_ir::smtlib::Printer;
use saddle_ir::{Goal, Side, Sort, Term, Var};

pub use model::interpretations;
pub use printer::{Rule, print};
pub(crate) use system::System;

use crate::sexp::{Form, Sexp};
use crate::smtlib::{Assertions, Terms, negate};
use crate::witness::{Explain, Oracle, Proof, Witness};
use crate::{Error, Translation, Words, undefined};

/// Translates the declarations and clauses that are in force, with the `query` if one asks.
pub(crate) fn translate(commands: &[Sexp]) -> Result<Translation, Error> {
    let find = |wanted: &str| commands.iter().find(|c| c.application().is_some_and(|(name, _)| name == wanted));
    let words = match (find("query"), find("declare-rel")) {
        (Some(query), None) => return Err(query.malformed("`query` needs a relation from `declare-rel`")),
        (Some(_), Some(_)) => Words { holds: "unsat", fails: "sat" },
        (None, _) => Words { holds: "sat", fails: "unsat" },
    };
    // Z3 keeps rules and assertions apart, so a mixture has no agreed meaning.
    match find("query") {
        Some(_) => find("assert").map_or(Ok(()), |c| Err(c.unsupported("`assert` together with `query`")))?,
        None => find("rule")
            .or(find("declare-rel"))
            .or(find("declare-var"))
            .map_or(Ok(()), |c| Err(c.unsupported("rules without a `query`")))?,
    }
    let fixed = Reader::read_all(commands, Terms::default().with_theories())?;
    let printer = fixed.script.terms.printer();
    let mut goals = vec![Goal::exact(fixed.system.problem())];
    let mut systems = vec![fixed.system];
    // A model may fix the open values in the IR's way. A refutation must cover every way, unless tests guard them all.
    if fixed.script.terms.fixed_division().is_some() {
        match Reader::read_all(commands, Terms::default().with_theories().with_placeholders()) {
            Ok(open) if !open.is_weakened => {}
            Ok(open) => {
                goals[0].only = Some(Side::Primal);
                goals.push(Goal { problem: open.system.problem(), only: Some(Side::Dual) });
                systems.push(open.system);
            }
            Err(_) => goals[0].only = Some(Side::Primal),
        }
    }
    Ok(Translation { goals, words, explainer: Box::new(Explainer { systems, printer }) })
}

struct Reader {
    /// Reads the definitions of functions and sorts.
    script: Assertions,
    system: System,
    /// Whether some clause lacks the instances that depend on an open value.
    is_weakened: bool,
}

impl Reader {
    fn read_all(commands: &[Sexp], terms: Terms) -> Result<Reader, Error> {
        let mut reader = Reader { script: Assertions::new(terms), system: System::default(), is_weakened: false };
        commands.iter().try_for_each(|command| reader.read(command))?;
        Ok(reader)
    }

    fn assert(&mut self, mut formula: Term, command: &Sexp) -> Result<(), Error> {
        if undefined::has_placeholder(formula) {
            formula = undefined::drop_guarded(formula);
            self.is_weakened |= undefined::has_placeholder(formula);
            formula = undefined::weakened(formula);
        }
        self.system.add(formula, command)
    }

    fn read(&mut self, command: &Sexp) -> Result<(), Error> {
        let (name, arguments) = command.application().ok_or_else(|| command.malformed("expected a command"))?;
        let terms = &mut self.script.terms;
        match (name, arguments) {
            ("declare-rel", [symbol, sorts, ..]) => self.declare(symbol, sorts.expect_list("a list of sorts")?, None),
            ("declare-fun", [symbol, sorts, sort]) => {
                self.declare(symbol, sorts.expect_list("a list of sorts")?, Some(sort))
            }
            ("declare-const", [symbol, sort]) => self.declare(symbol, &[], Some(sort)),
            ("declare-var", [symbol, sort]) => terms.declare_constant(symbol, terms.sort(sort)?).map(|_| ()),
            ("assert", [clause]) | ("rule", [clause, ..]) => {
                let formula = terms.formula(clause)?;
                self.assert(formula, command)
            }
            ("query", [goal, ..]) => {
                let named = self.system.relations.iter().find(|relation| goal.symbol() == Some(&relation.name));
                let reached = match named {
                    Some(relation) => apply(terms, goal, &relation.parameters)?,
                    None => terms.formula(goal)?,
                };
                self.assert(negate(reached), command)
            }
            ("declare-rel" | "declare-var" | "rule" | "query", _) => {
                Err(command.malformed(format!("`{name}` does not take these arguments")))
            }
            _ => self.script.add(command),
        }
    }

    fn declare(&mut self, symbol: &Sexp, sorts: &[Sexp], result: Option<&Sexp>) -> Result<(), Error> {
        let terms = &mut self.script.terms;
        if result.map(|sort| terms.sort(sort)).transpose()?.is_some_and(|sort| sort != Sort::Bool) {
            return terms
                .declare_unusable(symbol, symbol.unsupported(format!("the unknown `{symbol}` in Horn clauses")));
        }
        let sorts = sorts.iter().map(|sort| terms.sort(sort)).collect::<Result<Vec<Sort>, Error>>()?;
        let parameters = sorts.iter().enumerate().map(|(i, sort)| terms.variable(&format!("x{i}"), *sort)).collect();
        self.system.declare(terms, symbol, parameters)
    }
}

/// A declared or defined function at these variables.
pub(crate) fn apply(terms: &mut Terms, function: &Sexp, variables: &[Var]) -> Result<Term, Error> {
    let names: Vec<String> = (0..variables.len()).map(|i| format!("x{i}")).collect();
    let words = names.iter().map(|name| Sexp { form: Form::Word(name.as_str().into()), ..function.clone() });
    let application =
        Sexp { form: Form::List(std::iter::once(function.clone()).chain(words).collect()), ..function.clone() };
    let bindings = names.iter().map(String::as_str).zip(variables.iter().map(|variable| variable.term()));
    terms.within(bindings, |terms| terms.formula(&application))
}

struct Explainer {
    /// One for each goal.
    systems: Vec<System>,
    printer: Printer,
}

impl Explain for Explainer {
    fn explain(&self, proof: Proof, oracle: &dyn Oracle) -> Result<Witness, String> {
        let system = &self.systems[proof.certificate.goal];
        if proof.certificate.side == Side::Dual {
            return Ok(Witness {
                text: derivation::describe(system, &self.printer, proof, oracle),
                ..Witness::default()
            });
        }
        let mut text = String::from("(\n");
        for (relation, body) in system.relations.iter().zip(interpretations(proof, oracle)) {
            let mut printer = self.printer.clone();
            let (parameters, body) = (printer.sorted_variables(&relation.parameters), printer.term(body));
            text += &format!("  (define-fun {} {parameters} Bool {body})\n", relation.symbol);
        }
        Ok(Witness { text: text + ")\n", ..Witness::default() })
    }
}
