//! termCOMP's integer transition systems, in the ARI format and in KoAT's.
//!
//! A location is a `mu` predicate that says that every run from there is finite. Each rule is one conjunct of it.
//!
//! A division by zero has no agreed value. A system that may hold one has a goal for each verdict, so that either holds
//! whatever the value is.

mod inference;
pub mod koat;
mod rule;

use saddle_input::{Options, Property};
use saddle_ir::{Equation, Fixpoint, Goal, Map, PredId, Problem, Side, Sort, Term, Var};

use crate::sexp::{self, Sexp};
use crate::smtlib::Terms;
use crate::witness::{Explain, Oracle, Proof, Witness, describe};
use crate::{Error, Source, Translation, Words};

/// The sorts of each location's arguments, in the order of declaration.
type Locations<'a> = Map<&'a str, Vec<Sort>>;

/// What the name of a location means inside an argument or a guard.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Namespaces {
    /// The location, as in ARI.
    Shared,
    /// A variable, as in KoAT.
    Separate,
}

/// What complexity refuses, since it counts one step for each rule.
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

fn system(items: &[Sexp], namespaces: Namespaces) -> Result<Translation, Error> {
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
                rules.push(rule::Rule::new(left, right, attributes, namespaces)?)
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
    let mut leaving = vec![Vec::new(); locations.len()];
    for rule in &rules {
        leaving[location(&locations, rule.source())?.index()].push(rule);
    }
    let (mut most, mut fewest) = (Vec::new(), Vec::new());
    for ((name, sorts), rules) in locations.iter().zip(leaving) {
        let (parameters, is_entry) =
            (parameters(sorts, rules.first().map_or(&[], |rule| rule.patterns())), most.len() == entry.index());
        let conjuncts =
            rules.iter().map(|rule| rule.conjunct(&parameters, &locations, is_entry)).collect::<Result<Vec<_>, _>>()?;
        let equation = |body| Equation::new(*name, Fixpoint::Mu, parameters.clone(), body);
        most.push(equation(Term::all(conjuncts.iter().map(|conjunct| conjunct.most_steps))));
        fewest.push(equation(Term::all(conjuncts.iter().map(|conjunct| conjunct.fewest_steps))));
    }
    let start = most[entry.index()].parameters.clone();
    let query = Term::forall(start.clone(), Term::call(entry, start.into_iter().map(Var::term)));
    let goal = |equations, only| Goal { problem: Problem { query, equations }, only };
    let goals = match most.iter().zip(&fewest).all(|(one, other)| one.body == other.body) {
        true => vec![goal(most, None)],
        false => vec![goal(most, Some(Side::Primal)), goal(fewest, Some(Side::Dual))],
    };
    Ok(Translation { goals, words: Words { holds: "YES", fails: "NO" }, explainer: Box::new(Runs) })
}

fn location(locations: &Locations, name: &Sexp) -> Result<PredId, Error> {
    let position = locations.get_index_of(name.expect_symbol("a location")?);
    position.map(PredId::new).ok_or_else(|| name.malformed(format!("`{name}` is not a declared location")))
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
    let name =
        |i: usize| patterns.get(i).and_then(rule::variable_name).map_or_else(|| format!("arg{}", i + 1), str::to_owned);
    sorts.iter().enumerate().map(|(i, sort)| names.variable(&name(i), *sort)).collect()
}

struct Runs;

impl Explain for Runs {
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
