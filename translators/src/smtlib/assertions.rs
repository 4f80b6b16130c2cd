//! Declarations and assertions, and the sentence that they amount to.

use saddle_ir::{Goal, Kind, Problem, Quantifier, Set, Side, Sort, Term, Var};

use super::model::{Explainer, Unknowns};
use super::terms::{Application, Terms};
use crate::sexp::Sexp;
use crate::{Error, Translation, Words, undefined};

/// Heads what is left of a popped assertion under `:global-declarations`: the names that it gives to terms.
pub const RETRACTED: &str = "retracted assertion";

#[derive(Clone)]
pub struct Assertions {
    pub terms: Terms,
    /// Each with its symbol as the script spells it.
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
            ("assert", [formula]) => self.terms.formula(formula).map(|formula| self.formulas.push(formula)),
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

    fn defer(&mut self, symbol: &Sexp, outcome: Result<(), Error>) -> Result<(), Error> {
        match outcome {
            Err(unsupported @ Error::Unsupported { .. }) => self.terms.declare_unusable(symbol, unsupported),
            outcome => outcome,
        }
    }

    pub fn assume(&mut self, literal: &Sexp) -> Result<(), Error> {
        self.terms.formula(literal).map(|formula| self.formulas.push(formula))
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
        // A model may fix the open values in the IR's way, if it does so everywhere. A refutation must cover every way.
        let fixed = applications.iter().map(|application| application.value.term().equals(application.fixed_value()));
        let formula = formula & Term::all(fixed);
        match goal_for_all_open_values(&read) {
            Some((goal, unknowns)) if goal.only.is_none() && unknowns.applications.is_empty() => {
                goals.push(assertions.goal(formula, None));
            }
            other => {
                goals.push(assertions.goal(formula, Some(Side::Primal)));
                goals.extend(other);
            }
        }
    }
    let (goals, unknowns) = goals.into_iter().unzip();
    let explainer = Explainer { unknowns, printer: assertions.terms.printer(), with_skolem_functions };
    Ok(Translation { goals, words: Words { holds: "sat", fails: "unsat" }, explainer: Box::new(explainer) })
}

/// A goal whose refutation holds whatever the open values are. It is exact if tests guard all those under quantifiers.
fn goal_for_all_open_values(read: impl Fn(&mut Assertions) -> Result<(), Error>) -> Option<(Goal, Unknowns)> {
    let mut assertions = Assertions::new(Terms::with_open_division().with_theories().with_placeholders());
    read(&mut assertions).ok()?;
    let formula = undefined::drop_guarded(Term::all(assertions.formulas.iter().copied()));
    let only = undefined::has_placeholder(formula).then_some(Side::Dual);
    let applications: Vec<Application> = assertions.terms.applications().collect();
    Some(assertions.goal(undefined::weakened(formula) & congruence(&applications), only))
}

/// What follows each `:named`.
pub(crate) fn given_names(sexp: &Sexp) -> Vec<&Sexp> {
    let annotated = sexp.parts().filter(|part| part.head() == "!").filter_map(Sexp::list);
    annotated
        .flat_map(|items| items.windows(2))
        .filter(|pair| pair[0].word() == Some(":named"))
        .map(|pair| &pair[1])
        .collect()
}

/// Moves the `exists` of each conjunct to the front, so that the refuter of another conjunct may see its values.
fn hoisted(formula: Term) -> Term {
    let mut variables = Set::default();
    let matrix = Term::all(formula.conjuncts().into_iter().map(|conjunct| match conjunct.top() {
        Kind::Quantified(Quantifier::Exists, bound, body) => {
            variables.extend(bound.iter().copied());
            *body
        }
        _ => conjunct,
    }));
    // Each binder has variables of its own, but a shared one may stand elsewhere too.
    let mut shared = false;
    matrix.walk(|term| {
        shared |= matches!(term.top(), Kind::Quantified(_, bound, _) if bound.iter().any(|v| variables.contains(v)));
        !term.is_quantifier_free()
    });
    if shared { formula } else { Term::exists(variables, matrix) }
}

/// Ackermann's constraints: equal arguments give equal values.
pub(crate) fn congruence(applications: &[Application]) -> Term {
    let pairs = applications.iter().enumerate().flat_map(|(i, a)| applications[..i].iter().map(move |b| (a, b)));
    Term::all(pairs.filter(|(a, b)| a.function == b.function).map(|(a, b)| {
        let same = Term::all(a.arguments.iter().zip(&b.arguments).map(|(s, t)| s.equals(*t)));
        same.implies(a.value.term().equals(b.value))
    }))
}
