//! Splits assertions into Horn clauses with one head each, and builds the fixpoint problem that they amount to.
//!
//! For example, `forall x. A(x) => (B(x) && x > 0)` gives a clause for `B`, and one whose head is false.

use saddle_ir::{Equation, Fixpoint, Kind, Map, PredId, Problem, Quantifier, Term, Var};

use crate::Error;
use crate::sexp::Sexp;
use crate::smtlib::{Terms, relation_of};

/// Shared subterms can make the heads of one assertion exponentially many.
const PART_LIMIT: usize = 100_000;

pub struct Relation {
    pub name: String,
    /// The name as the file spells it.
    pub symbol: String,
    pub parameters: Vec<Var>,
    pub clauses: Vec<HornClause>,
}

pub struct HornClause {
    pub line: usize,
    /// The formula that the clause does not derive its head at the relation's parameters. It calls the complements of
    /// its premises.
    pub blocked: Term,
}

/// A set of Horn clauses. Relation `i` becomes predicate `i` of the problem.
#[derive(Default)]
pub struct System {
    pub relations: Vec<Relation>,
    /// The clauses whose head is false.
    pub queries: Vec<HornClause>,
}

impl System {
    /// Declares a relation. No clause may mention its `parameters`.
    pub fn declare(&mut self, terms: &mut Terms, symbol: &Sexp, parameters: Vec<Var>) -> Result<(), Error> {
        terms.declare_relation(
            symbol,
            self.relations.len(),
            parameters.iter().map(|variable| variable.ty()).collect(),
        )?;
        let name = symbol.expect_symbol("a name")?.to_owned();
        self.relations.push(Relation { name, symbol: symbol.to_string(), parameters, clauses: Vec::new() });
        Ok(())
    }

    /// Adds a formula that holds for all values of its free variables.
    pub fn add(&mut self, formula: Term, place: &Sexp) -> Result<(), Error> {
        // Each pair stands for `rest || part`. Only `part` may have a head, which is a relation that occurs positively.
        let mut pending = vec![(Term::bool(false), formula)];
        for _ in 0..PART_LIMIT {
            let Some((rest, part)) = pending.pop() else { return Ok(()) };
            match part.top() {
                _ if !has_head(part) => self.queries.push(clause(rest | part, &[], &[], place)),
                Kind::Call(callee, arguments) => {
                    let relation = &mut self.relations[relation_of(*callee).number];
                    relation.clauses.push(clause(rest, &relation.parameters, arguments, place));
                }
                Kind::And(parts) => pending.extend(parts.iter().rev().map(|part| (rest, *part))),
                // Every binder has variables of its own, so freeing them captures nothing.
                Kind::Quantified(Quantifier::Forall, _, body) => pending.push((rest, *body)),
                Kind::Or(parts) => match parts.iter().partition::<Vec<Term>, _>(|part| has_head(**part)) {
                    (heads, others) if heads.len() == 1 => pending.push((rest | Term::any(others), heads[0])),
                    _ => return Err(place.unsupported("a clause with more than one head")),
                },
                _ => return Err(place.unsupported("`exists` in the head of a clause")),
            }
        }
        Err(place.unsupported(format!("an assertion of more than {PART_LIMIT} parts")))
    }

    pub fn problem(&self) -> Problem {
        let blocked = |clauses: &[HornClause]| Term::all(clauses.iter().map(|clause| clause.blocked));
        let equation = |Relation { name, parameters, clauses, .. }: &Relation| {
            Equation::new(name, Fixpoint::Nu, parameters.clone(), blocked(clauses))
        };
        Problem { query: blocked(&self.queries), equations: self.relations.iter().map(equation).collect() }
    }
}

fn has_head(formula: Term) -> bool {
    formula.callees().iter().any(|callee| relation_of(*callee).is_positive)
}

/// The clause `rest or head(arguments)`, where relations occur in `rest` only negated.
fn clause(rest: Term, parameters: &[Var], arguments: &[Term], place: &Sexp) -> HornClause {
    let rest = rest.replace_calls(|callee, arguments| {
        Some(Term::call(PredId::new(relation_of(callee).number), arguments.iter().copied()))
    });

    // An argument that is a new variable is renamed to its parameter. Any other is compared with the parameter.
    let (mut renaming, mut differences) = (Map::<Var, Term>::default(), Vec::new());
    for (parameter, argument) in parameters.iter().zip(arguments) {
        match argument.as_var() {
            Some(variable) if variable.ty() == parameter.ty() && !renaming.contains_key(&variable) => {
                renaming.insert(variable, parameter.term());
            }
            _ => differences.push(!parameter.term().equals(*argument)),
        }
    }

    let open = (Term::any(differences) | rest).substitute(renaming);
    let mut locals = open.free_variables();
    for parameter in parameters {
        locals.swap_remove(parameter);
    }
    HornClause { line: place.line, blocked: Term::forall(locals, open) }
}
