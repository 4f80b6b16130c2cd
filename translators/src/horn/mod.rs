//! Translates Horn clauses, in CHC-COMP's format and in Z3's dialect of rules and queries.
//!
//! A relation becomes its complement, which is a `nu` predicate: a tuple is outside the relation when, for each clause
//! that could derive it, the constraint fails or some premise is outside its own relation. The query says the same of
//! false. So the clause `x > 0 && P(x - 1) => P(x)` gives `P(x) =nu x <= 0 || P(x - 1)`.

mod derivation;
mod model;
mod printer;
mod system;

use saddle_ir::smtlib::Printer;
use saddle_ir::theory::measure;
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
    let words = verdict_words(commands)?;
    let fixed = HornReader::read_all(commands, Terms::default().with_theories())?;
    let printer = fixed.script.terms.printer();
    let mut goals = vec![Goal::exact(fixed.system.problem())];
    let mut systems = vec![fixed.system];
    // The IR fixes the values that SMT-LIB leaves open, such as that of a division by zero. A model may rely on that. A
    // refutation must hold for every value, so it needs a second goal, unless tests guard them all.
    if fixed.script.terms.fixed_division().is_some() {
        match HornReader::read_all(commands, Terms::default().with_theories().with_placeholders()) {
            Ok(open) if !open.is_weakened => {}
            Ok(open) => {
                goals[0].only = Some(Side::Primal);
                goals.push(Goal { problem: open.system.problem(), only: Some(Side::Dual) });
                systems.push(open.system);
            }
            Err(_) => goals[0].only = Some(Side::Primal),
        }
    }
    Ok(Translation { goals, words, explainer: Box::new(HornExplainer { systems, printer }) })
}

/// The verdicts of the dialect that the commands are in. Z3's `query` answers `sat` when its goal is derivable.
fn verdict_words(commands: &[Sexp]) -> Result<Words, Error> {
    let find = |name: &str| commands.iter().find(|command| command.head() == name);
    // Z3 keeps rules and assertions apart, so a mixture has no agreed meaning.
    let Some(query) = find("query") else {
        return match ["rule", "declare-rel", "declare-var"].into_iter().find_map(find) {
            Some(command) => Err(command.unsupported("rules without a `query`")),
            None => Ok(Words { holds: "sat", fails: "unsat" }),
        };
    };
    if find("declare-rel").is_none() {
        return Err(query.malformed("`query` needs a relation from `declare-rel`"));
    }
    if let Some(command) = find("assert") {
        return Err(command.unsupported("`assert` together with `query`"));
    }
    Ok(Words { holds: "unsat", fails: "sat" })
}

struct HornReader {
    /// Reads the definitions of functions and sorts.
    script: Assertions,
    system: System,
    /// Whether some clause lacks the instances that depend on an open value.
    is_weakened: bool,
}

impl HornReader {
    fn read_all(commands: &[Sexp], terms: Terms) -> Result<HornReader, Error> {
        let mut reader = HornReader { script: Assertions::new(terms), system: System::default(), is_weakened: false };
        for command in commands {
            reader.read(command)?;
        }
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

    /// Declares a relation. A function with another `result` than `Bool` is unsupported, once it is used.
    fn declare(&mut self, symbol: &Sexp, sorts: &[Sexp], result: Option<&Sexp>) -> Result<(), Error> {
        let terms = &mut self.script.terms;
        if let Some(result) = result
            && terms.sort(result)? != Sort::Bool
        {
            return terms
                .declare_unusable(symbol, symbol.unsupported(format!("the unknown `{symbol}` in Horn clauses")));
        }
        let sorts = sorts.iter().map(|sort| terms.sort(sort)).collect::<Result<Vec<Sort>, Error>>()?;
        let parameters = sorts.iter().enumerate().map(|(i, sort)| terms.variable(&format!("x{i}"), *sort)).collect();
        self.system.declare(terms, symbol, parameters)
    }
}

/// The formula that applies a declared or defined function to these variables.
pub(crate) fn apply(terms: &mut Terms, function: &Sexp, variables: &[Var]) -> Result<Term, Error> {
    let names: Vec<String> = (0..variables.len()).map(|i| format!("x{i}")).collect();
    let words = names.iter().map(|name| Sexp { form: Form::Word(name.as_str().into()), ..function.clone() });
    let application =
        Sexp { form: Form::List(std::iter::once(function.clone()).chain(words).collect()), ..function.clone() };
    let bindings = names.iter().map(String::as_str).zip(variables.iter().map(|variable| variable.term()));
    terms.within(bindings, |terms| terms.formula(&application))
}

struct HornExplainer {
    /// The clauses of each goal.
    systems: Vec<System>,
    printer: Printer,
}

impl Explain for HornExplainer {
    fn explain(&self, proof: Proof, oracle: &dyn Oracle) -> Result<Witness, String> {
        let system = &self.systems[proof.certificate.goal];
        if proof.certificate.side == Side::Dual {
            return Ok(Witness {
                text: derivation::describe(system, &self.printer, proof, oracle),
                ..Witness::default()
            });
        }
        let mut text = String::from("(\n");
        let (bodies, mut printer) = (interpretations(proof, oracle), self.printer.clone());
        for definition in define_measures(system, &bodies, &mut printer) {
            text += &format!("  {definition}\n");
        }
        for (relation, body) in system.relations.iter().zip(bodies) {
            let mut printer = printer.clone();
            let (parameters, body) = (printer.sorted_variables(&relation.parameters), printer.term(body));
            text += &format!("  (define-fun {} {parameters} Bool {body})\n", relation.symbol);
        }
        Ok(Witness { text: text + ")\n", ..Witness::default() })
    }
}

/// The definitions of the measures in a model, under symbols that no relation has.
fn define_measures(system: &System, bodies: &[Term], printer: &mut Printer) -> Vec<String> {
    if bodies.iter().all(|body| measure::applications(*body).is_empty()) {
        return Vec::new();
    }
    for relation in &system.relations {
        printer.reserve_member(&relation.name, /* is_overloaded */ false);
    }
    bodies.iter().flat_map(|body| printer.define_measures(*body)).collect()
}
