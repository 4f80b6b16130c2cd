//! Reads SMT-LIB declarations and assertions, and builds the sentence that is valid when they are satisfiable.
//!
//! The sentence binds the declared constants by `exists`. SMT-LIB leaves some values *open*, such as that of
//! `(div x 0)`. Outside quantifiers each of those is one more unknown. Under a quantifier it cannot be, and there may
//! be one goal for each verdict.

use saddle_ir::{Goal, Kind, Problem, Quantifier, Set, Side, Sort, Term, Var};

use super::model::{ModelExplainer, Unknowns};
use super::operators::pairs;
use super::terms::{Application, Terms};
use crate::sexp::Sexp;
use crate::{Error, Translation, Words, undefined};

/// The head of what is left of a popped assertion under `:global-declarations`. Such a command only names terms.
pub const RETRACTED: &str = "retracted assertion";

#[derive(Clone)]
pub struct Assertions {
    pub terms: Terms,
    /// The declared constants, each with its symbol as the script spells it.
    pub(super) constants: Vec<(String, Var)>,
    formulas: Vec<Term>,
}

impl Default for Assertions {
    fn default() -> Assertions {
        Assertions::new(Terms::with_open_division().with_theories())
    }
}

impl Assertions {
    pub fn new(terms: Terms) -> Assertions {
        Assertions { terms, constants: Vec::new(), formulas: Vec::new() }
    }

    /// Reads one declaration, definition or assertion. An unsupported symbol is no obstacle until it is used.
    pub fn add(&mut self, command: &Sexp) -> Result<(), Error> {
        let (name, arguments) = command.application().ok_or_else(|| command.malformed("expected a command"))?;
        match (name, arguments) {
            ("set-logic", _) => {
                self.terms.set_logic(arguments.first().and_then(Sexp::symbol).unwrap_or_default());
                Ok(())
            }
            ("assert", [formula]) => self.assume(formula),
            (RETRACTED, [formula]) => self.name_terms(formula),
            ("declare-const", [symbol, sort]) => self.constant(symbol, sort),
            ("declare-fun", [symbol, parameters, sort]) => match parameters.expect_list("a list of sorts")? {
                [] => self.constant(symbol, sort),
                _ => self.terms.declare_unusable(symbol, symbol.unsupported(format!("the function `{symbol}`"))),
            },
            ("define-fun", [symbol, parameters, sort, body]) => {
                let outcome = self.terms.define(symbol, parameters, sort, body);
                self.defer(symbol, outcome)
            }
            ("define-const", [symbol, sort, body]) => {
                let outcome = self.terms.sort(sort).and_then(|sort| self.terms.define_constant(symbol, sort, body));
                self.defer(symbol, outcome)
            }
            ("define-sort", [symbol, parameters, sort]) => {
                self.terms.define_sort(symbol, parameters.expect_list("a list of sort parameters")?, sort)
            }
            ("declare-datatype" | "declare-datatypes", _) => self.terms.declare_datatypes(command),
            ("declare-sort" | "define-sort" | "declare-sort-parameter" | "declare-type-var", [symbol, ..]) => {
                self.terms.declare_unusable_sort(symbol, symbol.unsupported(format!("the sort `{symbol}`")))
            }
            ("assert" | "declare-const" | "declare-fun" | "define-fun" | "define-const", _)
            | ("declare-sort" | "define-sort" | "declare-sort-parameter", _) => {
                Err(command.malformed(format!("`{name}` does not take these arguments")))
            }
            _ => Err(command.unsupported(format!("the command `{name}`"))),
        }
    }

    /// Reads a formula for its `:named` terms, and does not assert it.
    pub(crate) fn name_terms(&mut self, formula: &Sexp) -> Result<(), Error> {
        let Err(error) = self.terms.formula(formula) else { return Ok(()) };
        if let Error::Malformed { .. } = error {
            return Err(error);
        }
        for name in given_names(formula) {
            if !self.terms.is_declared(name.expect_symbol("a name")?) {
                self.terms.declare_unusable(name, error.clone())?;
            }
        }
        Ok(())
    }

    /// Declares a relation, for formulas that are only read.
    pub(crate) fn relation(&mut self, symbol: &Sexp, sorts: &Sexp) -> Result<(), Error> {
        let sorts = match sorts.expect_list("a list of sorts")? {
            [] => return self.terms.declare_constant(symbol, Sort::Bool).map(drop),
            sorts => sorts,
        };
        let sorts = sorts.iter().map(|sort| self.terms.sort(sort)).collect::<Result<_, _>>();
        let outcome = sorts.and_then(|sorts| self.terms.declare_relation(symbol, self.terms.count(), sorts));
        self.defer(symbol, outcome)
    }

    pub(crate) fn constant(&mut self, symbol: &Sexp, sort: &Sexp) -> Result<(), Error> {
        let outcome = self.terms.sort(sort).and_then(|sort| self.terms.declare_constant(symbol, sort));
        let outcome = outcome.map(|variable| self.constants.push((symbol.to_string(), variable)));
        self.defer(symbol, outcome)
    }

    /// If declaring a symbol met something unsupported, keeps that error for the symbol's first use.
    fn defer(&mut self, symbol: &Sexp, outcome: Result<(), Error>) -> Result<(), Error> {
        match outcome {
            Err(unsupported @ Error::Unsupported { .. }) => self.terms.declare_unusable(symbol, unsupported),
            outcome => outcome,
        }
    }

    pub fn assume(&mut self, formula: &Sexp) -> Result<(), Error> {
        let formula = self.terms.formula(formula)?;
        self.formulas.push(formula);
        Ok(())
    }

    /// The sentence that some values of the unknowns satisfy `formula`.
    fn goal(&self, formula: Term, only: Option<Side>) -> (Goal, Unknowns) {
        let unknowns =
            Unknowns { constants: self.constants.clone(), applications: self.terms.applications().collect() };
        let constants = unknowns.constants.iter().map(|(_, variable)| *variable);
        let variables = constants.chain(unknowns.applications.iter().map(|application| application.value));
        let problem = Problem { query: Term::exists(variables, hoisted(formula)), equations: Vec::new() };
        (Goal { problem, only }, unknowns)
    }
}

/// The sentences that are valid when the assertions are satisfiable. `read` adds the assertions.
pub(crate) fn translate(
    read: impl Fn(&mut Assertions) -> Result<(), Error>,
    with_skolem_functions: bool,
) -> Result<Translation, Error> {
    let mut assertions = Assertions::default();
    read(&mut assertions)?;
    let applications: Vec<Application> = assertions.terms.applications().collect();
    let formula = Term::all(assertions.formulas.iter().copied());
    let mut goals = Vec::new();
    if assertions.terms.fixed_division().is_none() {
        goals.push(assertions.goal(formula & congruence(&applications), None));
    } else {
        // The IR has fixed some open values. A model may rely on that, if it fixes all of them in the same way. A
        // refutation must hold for every value.
        let fixed = applications.iter().map(|application| application.value.term().equals(application.fixed_value()));
        let formula = formula & Term::all(fixed);
        match goal_for_all_open_values(&read) {
            Some((goal, unknowns)) if goal.only.is_none() && unknowns.applications.is_empty() => {
                goals.push(assertions.goal(formula, None));
            }
            refuting => {
                goals.push(assertions.goal(formula, Some(Side::Primal)));
                if let Some(refuting) = refuting {
                    goals.push(refuting);
                }
            }
        }
    }
    let (goals, unknowns) = goals.into_iter().unzip();
    let explainer = ModelExplainer { unknowns, printer: assertions.terms.printer(), with_skolem_functions };
    Ok(Translation { goals, words: Words { holds: "sat", fails: "unsat" }, explainer: Box::new(explainer) })
}

/// A goal whose refutation holds whatever the open values are. It is exact if tests guard all those under quantifiers.
fn goal_for_all_open_values(read: impl Fn(&mut Assertions) -> Result<(), Error>) -> Option<(Goal, Unknowns)> {
    let mut assertions = Assertions::new(Terms::with_open_division().with_theories().with_placeholders());
    read(&mut assertions).ok()?;
    let formula = undefined::drop_guarded(Term::all(assertions.formulas.iter().copied()));
    let only = if undefined::has_placeholder(formula) { Some(Side::Dual) } else { None };
    let applications: Vec<Application> = assertions.terms.applications().collect();
    Some(assertions.goal(undefined::weakened(formula) & congruence(&applications), only))
}

/// The name after each `:named` in an s-expression.
pub(crate) fn given_names(sexp: &Sexp) -> Vec<&Sexp> {
    let annotated = sexp.parts().filter(|part| part.head() == "!").filter_map(Sexp::list);
    annotated
        .flat_map(|items| items.windows(2))
        .filter(|pair| pair[0].word() == Some(":named"))
        .map(|pair| &pair[1])
        .collect()
}

/// Moves the `exists` of each conjunct to the front, so that a strategy against another conjunct may use its values.
fn hoisted(formula: Term) -> Term {
    let (mut variables, mut conjuncts) = (Set::default(), Vec::new());
    for conjunct in formula.conjuncts() {
        if let Kind::Quantified(Quantifier::Exists, bound, body) = conjunct.top() {
            variables.extend(bound.iter().copied());
            conjuncts.push(*body);
        } else {
            conjuncts.push(conjunct);
        }
    }
    let matrix = Term::all(conjuncts);

    // Each binder has variables of its own, but `let` can put one binder at several places. Then nothing is moved.
    let mut shared = false;
    matrix.walk(|term| {
        if let Kind::Quantified(_, bound, _) = term.top() {
            shared |= bound.iter().any(|variable| variables.contains(variable));
        }
        !term.is_quantifier_free()
    });
    if shared { formula } else { Term::exists(variables, matrix) }
}

/// Ackermann's constraints: equal arguments give equal values.
pub(crate) fn congruence(applications: &[Application]) -> Term {
    let of_one_function = pairs(applications).filter(|(earlier, later)| earlier.function == later.function);
    Term::all(of_one_function.map(|(earlier, later)| {
        let same = Term::all(later.arguments.iter().zip(&earlier.arguments).map(|(a, b)| a.equals(*b)));
        same.implies(later.value.term().equals(earlier.value))
    }))
}
