//! Gives each field of a record a variable of its own. Spacer does far better without records, and the engines for
//! arithmetic can then take records of numbers.
//!
//! This is no certificate step. A proof about the fields is put back in terms of the records.

use saddle_ir::certificate::{Certificate, Cut, Move, Step};
use saddle_ir::theory::{Operator, Theories};
use saddle_ir::{Kind, Map, Problem, Sort, Substitution, Term, Time, Var};

/// What the variables of a split problem stand for.
#[derive(Default)]
pub struct Records {
    /// Each record variable, as its constructor over the variables of its fields.
    wholes: Map<Var, Term>,
    /// For each variable of a field, the selectors that lead to it from its record variable.
    paths: Map<Var, Term>,
}

/// The fields of a record, and theirs in turn. Any other term is its own leaf.
pub fn leaves(term: Term) -> Vec<Term> {
    match fields(term) {
        Some((_, fields)) => fields.into_iter().flat_map(leaves).collect(),
        None => vec![term],
    }
}

/// The constructor and the fields of a term that is a record.
fn fields(term: Term) -> Option<(Operator, Vec<Term>)> {
    let Sort::Data(datatype) = term.ty() else { return None };
    let [only] = datatype.constructors.as_slice() else { return None };
    let field = |position| Operator::Field(datatype, 0, position).of([term]);
    Some((Operator::Construct(datatype, 0), (0..only.fields.len()).map(field).collect()))
}

impl Records {
    /// Splits the records of a problem that has predicates. A formula stays, since its skeleton names its variables.
    pub fn split(problem: &mut Problem) -> Records {
        let mut records = Records::default();
        if !problem.query.has_calls() || !problem.theories().contains(Theories::DATA) {
            return records;
        }
        for caller in problem.callers() {
            let body = problem.body(caller).rewrite(
                |term| term.has_calls() || !term.is_quantifier_free(),
                |term| match term.top() {
                    Kind::Call(callee, arguments) => Term::call(*callee, arguments.iter().copied().flat_map(leaves)),
                    Kind::Quantified(quantifier, bound, body) => {
                        let (bound, body) = records.bind(bound, *body);
                        Term::quantified(*quantifier, bound, body)
                    }
                    _ => term,
                },
            );
            let (parameters, body) = records.bind(problem.parameters(caller), body);
            *problem.body_mut(caller) = body.eliminate_fixed();
            if let Some(predicate) = caller {
                problem[predicate].parameters = parameters;
            }
        }
        records
    }

    /// Replaces the records among some variables by their fields. Returns the new variables, and the formula over them.
    fn bind(&mut self, variables: &[Var], formula: Term) -> (Vec<Var>, Term) {
        for variable in variables {
            if !self.wholes.contains_key(variable) {
                let whole =
                    if fields(variable.term()).is_some() { self.rebuilt(variable.term()) } else { variable.term() };
                self.wholes.insert(*variable, whole);
            }
        }
        let wholes = variables.iter().map(|variable| (*variable, self.wholes[variable]));
        let fields = wholes.clone().flat_map(|(_, whole)| leaves(whole)).filter_map(Term::as_var).collect();
        (fields, formula.substitute(wholes))
    }

    /// A term of the same sort as `path`, built by record constructors from a fresh variable for each leaf.
    fn rebuilt(&mut self, path: Term) -> Term {
        if let Some((constructor, fields)) = fields(path) {
            return constructor.of(fields.into_iter().map(|field| self.rebuilt(field)));
        }
        let variable = Var::fresh("field", path.ty());
        self.paths.insert(variable, path);
        variable.term()
    }

    /// Turns a certificate of the split problem into one of the original. Its skeletons name variables that are gone,
    /// so they are dropped, and found again before the check.
    pub fn restore(&self, certificate: &mut Certificate) {
        if self.paths.is_empty() {
            return;
        }
        let at = |time| self.paths.iter().map(move |(variable, path)| (variable.at(time), path.shift(Time::Now, time)));
        let mut paths = Substitution::new([Time::Now, Time::Next, Time::Past].into_iter().flat_map(at));
        certificate.skeletons.clear();
        for step in &mut certificate.steps {
            let Step::Regions(regions) = step else { continue };
            let mut terms: Vec<&mut Term> = regions.entries.iter_mut().flat_map(terms_of).collect();
            for node in &mut regions.nodes {
                terms.extend(node.moves.iter_mut().flat_map(terms_of).chain([&mut node.region]));
            }
            for cut in &mut regions.cuts {
                match cut {
                    Cut::Rank { ranks, .. } => terms.extend(ranks.values_mut()),
                    Cut::TransitionInvariant { invariants, ranks, .. } => {
                        terms.extend(invariants.values_mut().chain(ranks))
                    }
                    Cut::Empty(_) => {}
                }
            }
            for term in terms {
                *term = paths.apply(*term);
            }
        }
    }
}

fn terms_of(step: &mut Move) -> impl Iterator<Item = &mut Term> {
    step.ghosts.iter_mut().chain([&mut step.guard])
}
