//! Translates termCOMP's integer transition systems, in the ARI format and in KoAT's, into termination problems.
//!
//! A location is a `mu` predicate that says that every run from there is finite. Each rule is one conjunct of it. The
//! rule `(rule (f x) (f (- x 1)) :guard (> x 0))` gives `f(x) =mu x > 0 => f(x - 1)`.
//!
//! A division by zero has no agreed value. A system that may hold one gets two goals. Termination is proved of an
//! over-approximation, in which it gives any value, and refuted of an under-approximation, in which it blocks the rule.

mod inference;
pub mod koat;
mod names;
mod rule;

use saddle_input::{Options, Property};
use saddle_ir::{Equation, Fixpoint, Goal, PredId, Problem, Side, Sort, Term, Var};

use crate::sexp::{self, Sexp};
use crate::smtlib::Terms;
use crate::witness::{Explain, Oracle, Proof, Witness, describe};
use crate::{Error, Source, Translation, Words};
use names::{Locations, Namespaces, location, variable_name};
use rule::TransitionRule;

/// The construct that complexity refuses, since it counts one step for each rule.
const OTHER_COST: &str = "a rule whose cost is not 1";

pub fn translate(source: &Source, options: &Options) -> Result<Translation, Error> {
    let items = sexp::parse(&source.text)?;
    if options.property == Property::Complexity {
        for item in &items {
            if let Some(("rule", [_, _, attributes @ ..])) = item.application()
                && let Some([_, cost]) = attributes.chunks(2).find(|pair| is_other_cost(pair))
            {
                return Err(cost.unsupported(OTHER_COST));
            }
        }
    }
    system(&items, Namespaces::Shared)
}

fn is_other_cost(attribute: &[Sexp]) -> bool {
    matches!(attribute, [key, cost] if key.word() == Some(":cost") && cost.word() != Some("1"))
}

/// The items of a file, sorted by kind.
struct Items<'a> {
    locations: Locations<'a>,
    entry: PredId,
    rules: Vec<TransitionRule<'a>>,
}

fn read_items(items: &[Sexp], namespaces: Namespaces) -> Result<Items<'_>, Error> {
    let (mut locations, mut entry, mut rules) = (Locations::default(), None, Vec::new());
    for item in items {
        match item.application() {
            Some(("format", [name, ..])) if name.symbol() == Some("LCTRS") => {}
            Some(("theory", [name])) if name.symbol() == Some("Ints") => {}
            Some((kind @ ("format" | "theory"), [name, ..])) => {
                return Err(item.unsupported(format!("the {kind} {name}")));
            }
            Some(("meta-info", _)) => {}
            Some(("fun", [name, sort])) => {
                if locations.insert(name.expect_symbol("a location")?, argument_sorts(sort)?).is_some() {
                    return Err(name.malformed(format!("`{name}` is already declared")));
                }
            }
            Some(("entrypoint", [name])) if entry.is_none() => entry = Some(name),
            Some(("entrypoint", [_])) => return Err(item.malformed("there is one entry point")),
            Some(("rule", [left, right, attributes @ ..])) => {
                rules.push(TransitionRule::new(left, right, attributes, namespaces)?)
            }
            Some((kind @ ("sort" | "define-fun"), _)) => return Err(item.unsupported(format!("`{kind}`"))),
            _ => {
                return Err(
                    item.malformed("expected `format`, `theory`, `fun`, `entrypoint` or `rule`, with its arguments")
                );
            }
        }
    }
    let entry = entry.ok_or(Error::Malformed { message: "the system has no `entrypoint`".into(), span: None })?;
    let entry = location(&locations, entry)?;
    Ok(Items { locations, entry, rules })
}

/// Translates the items of an ARI file, or those that a KoAT file is parsed into.
fn system(items: &[Sexp], namespaces: Namespaces) -> Result<Translation, Error> {
    let Items { locations, entry, rules } = read_items(items, namespaces)?;
    let mut leaving = vec![Vec::new(); locations.len()];
    for rule in &rules {
        leaving[location(&locations, rule.source())?.index()].push(rule);
    }

    let (mut over, mut under) = (Vec::new(), Vec::new());
    for (position, ((name, sorts), rules)) in locations.iter().zip(leaving).enumerate() {
        let parameters = parameters(sorts, rules.first().map_or(&[], |rule| rule.patterns()));
        let is_entry = position == entry.index();
        let mut conjuncts = Vec::new();
        for rule in rules {
            conjuncts.push(rule.conjunct(&parameters, &locations, is_entry)?);
        }
        let equation = |body| Equation::new(*name, Fixpoint::Mu, parameters.clone(), body);
        over.push(equation(Term::all(conjuncts.iter().map(|conjunct| conjunct.over_approximation))));
        under.push(equation(Term::all(conjuncts.iter().map(|conjunct| conjunct.under_approximation))));
    }

    let start = over[entry.index()].parameters.clone();
    let query = Term::forall(start.clone(), Term::call(entry, start.into_iter().map(Var::term)));
    let goal = |equations, only| Goal { problem: Problem { query, equations }, only };
    let is_exact = over.iter().zip(&under).all(|(over, under)| over.body == under.body);
    let goals = if is_exact {
        vec![goal(over, None)]
    } else {
        vec![goal(over, Some(Side::Primal)), goal(under, Some(Side::Dual))]
    };
    Ok(Translation { goals, words: Words { holds: "YES", fails: "NO" }, explainer: Box::new(RunExplainer) })
}

fn argument_sorts(sort: &Sexp) -> Result<Vec<Sort>, Error> {
    match sort.application() {
        Some(("->", [arguments @ .., _])) => arguments.iter().map(|argument| Terms::default().sort(argument)).collect(),
        _ => sort.expect_symbol("a sort, such as `(-> Int Int)`").map(|_| Vec::new()),
    }
}

/// A location's parameters take their names from the left side of its first rule.
fn parameters(sorts: &[Sort], patterns: &[Sexp]) -> Vec<Var> {
    let mut names = Terms::default();
    let mut parameters = Vec::new();
    for (position, sort) in sorts.iter().enumerate() {
        parameters.push(match patterns.get(position).and_then(variable_name) {
            Some(name) => names.variable(name, *sort),
            None => names.variable(&format!("arg{}", position + 1), *sort),
        });
    }
    parameters
}

/// Prints a proof, after a sentence on what it says about the runs of the system.
struct RunExplainer;

impl Explain for RunExplainer {
    fn explain(&self, proof: Proof, _: &dyn Oracle) -> Result<Witness, String> {
        let claim = match proof.certificate.side {
            Side::Primal => "Every run stays within these regions, and ends by the ranking argument.",
            Side::Dual => "A run starts in the first of these regions, and can move on within them for ever.",
        };
        Ok(Witness {
            text: format!("{claim}\n{}", describe(proof, &|variable| variable.to_string())),
            ..Witness::default()
        })
    }
}
