//! Constrained Horn clauses, solved by Z3's Spacer (Komuravelli, Gurfinkel and Chaki, CAV 2014).
//!
//! The answer is a model of the relations, or a derivation of false. Neither is trusted: an engine turns it into a
//! certificate, which is checked.

use std::time::Duration;

use saddle_ir::{Map, Quantifier, Set, Sort, Term, Var};
use z3::ast::{Ast, Dynamic};
use z3::{AstKind, DeclKind, FuncDecl};
use z3_sys::{Z3_mk_and, Z3_mk_implies};

use crate::budget::{Budget, Stop};
use crate::decode::Decoder;
use crate::encode::encode;
use crate::ffi::expression::{binary, quantified, variadic};
use crate::ffi::fixedpoint::{Fixedpoint, Outcome};
use crate::ffi::watchdog;

/// A relation, by its position in [`System::relations`], with arguments.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Atom {
    pub relation: usize,
    pub arguments: Vec<Term>,
}

/// `body and constraint => head`, for all values of the free variables. No head means false.
#[derive(Clone, Debug)]
pub struct Clause {
    pub head: Option<Atom>,
    pub body: Vec<Atom>,
    /// Quantifier-free, and without calls.
    pub constraint: Term,
}

#[derive(Clone, Debug, Default)]
pub struct System {
    /// The parameters of each relation.
    pub relations: Vec<Vec<Var>>,
    pub clauses: Vec<Clause>,
}

/// One step of a derivation: a ground fact, or false, with the positions of the earlier facts that it rests on.
#[derive(Clone, Debug)]
pub struct Fact {
    pub atom: Option<Atom>,
    pub premises: Vec<usize>,
}

#[derive(Clone, Debug)]
pub enum Answer {
    /// A formula for each relation, over its parameters. It may hold `exists`.
    Model(Vec<Term>),
    /// A DAG whose last fact is false.
    Derivation(Vec<Fact>),
}

/// Z3's passes of preprocessing. They are switched off, because they lose parts of models and derivations.
const TRANSFORMATIONS: [&str; 7] =
    ["slice", "inline_linear", "inline_eager", "subsumption_checker", "tail_simplifier_pve", "compress_unbound", "coi"];

/// How long Spacer may run past its turn. It yields between its steps, and an interrupt within a step loses all its
/// work, so this is long.
const GRACE: Duration = Duration::from_millis(1500);

/// Changes to Spacer's defaults, by Z3's names for them.
#[derive(Clone, Copy, Debug, Default)]
pub struct Settings {
    pub seed: u32,
    pub switches: &'static [(&'static str, bool)],
}

pub fn solve(system: &System, settings: Settings, budget: &Budget) -> Result<Answer, Stop> {
    budget.check()?;
    let relations = Relations::new(system);
    let rules: Vec<Dynamic> = system.clauses.iter().map(|clause| relations.rule(clause)).collect();

    let mut switches = Vec::from(TRANSFORMATIONS.map(|name| (format!("xform.{name}"), false)));
    for (name, value) in settings.switches {
        switches.push(((*name).to_owned(), *value));
    }

    let goal = relations.atom(None);
    let mut applications = Vec::new();
    for (relation, parameters) in system.relations.iter().enumerate() {
        let arguments = parameters.iter().map(|parameter| parameter.term()).collect();
        applications.push(relations.atom(Some(&Atom { relation, arguments })));
    }
    applications.push(goal.clone());

    let run = || Fixedpoint::new(settings.seed, &switches, budget).query(&applications, &rules, &goal);
    let answer = match watchdog::guarded(budget, GRACE, run)? {
        Some(Outcome::Underivable(answer)) => relations.model(answer).map(Answer::Model),
        Some(Outcome::Derivable(answer)) => relations.derivation(&answer).map(Answer::Derivation),
        None => return Err(Stop::gave_up("Spacer answered unknown")),
    };
    answer.ok_or_else(|| Stop::gave_up("Spacer's answer is outside the logic"))
}

/// The system's relations, and after them one that stands for false.
struct Relations<'a> {
    system: &'a System,
    declarations: Vec<FuncDecl>,
}

impl<'a> Relations<'a> {
    fn new(system: &'a System) -> Self {
        let sort = |variable: &Var| encode(variable.term(), variable.ty()).get_sort();
        let declare = |(position, parameters): (usize, &Vec<Var>)| {
            let domain: Vec<z3::Sort> = parameters.iter().map(sort).collect();
            FuncDecl::new(format!("R{position}"), &domain.iter().collect::<Vec<_>>(), &z3::Sort::bool())
        };
        Relations {
            system,
            declarations: system.relations.iter().chain([&Vec::new()]).enumerate().map(declare).collect(),
        }
    }

    /// The expression of an atom. `None` is the relation that stands for false.
    fn atom(&self, atom: Option<&Atom>) -> Dynamic {
        let Some(atom) = atom else { return self.declarations[self.system.relations.len()].apply(&[]) };
        let pairs = atom.arguments.iter().zip(&self.system.relations[atom.relation]);
        let arguments: Vec<Dynamic> = pairs.map(|(argument, parameter)| encode(*argument, parameter.ty())).collect();
        self.declarations[atom.relation]
            .apply(&arguments.iter().map(|argument| argument as &dyn Ast).collect::<Vec<_>>())
    }

    fn rule(&self, clause: &Clause) -> Dynamic {
        let mut premises: Vec<Dynamic> = clause.body.iter().map(|atom| self.atom(Some(atom))).collect();
        premises.push(encode(clause.constraint, Sort::Bool));
        let rule = binary(Z3_mk_implies, &variadic(Z3_mk_and, &premises), &self.atom(clause.head.as_ref()));
        let terms = clause.body.iter().chain(&clause.head).flat_map(|atom| &atom.arguments).chain([&clause.constraint]);
        let free: Set<Var> = terms.flat_map(|term| term.free_variables()).collect();
        let bound: Vec<Dynamic> = free.iter().map(|variable| encode(variable.term(), variable.ty())).collect();
        if bound.is_empty() { rule } else { quantified(Quantifier::Forall, &bound, &rule) }
    }

    /// The relation that an expression applies, if it is one of the system's.
    fn applied(&self, expression: &Dynamic) -> Option<usize> {
        let position = expression.safe_decl().ok()?.name().strip_prefix('R')?.parse().ok()?;
        if position < self.system.relations.len() { Some(position) } else { None }
    }

    /// The answer is a conjunction of definitions `forall x. R(x) = body`. A relation without one is empty.
    fn model(&self, whole: Dynamic) -> Option<Vec<Term>> {
        let mut model = vec![Term::bool(false); self.system.relations.len()];
        let definitions = if operator(&whole) == Some(DeclKind::And) { whole.children() } else { vec![whole] };
        for definition in definitions {
            let (mut decoder, definition, _) = match definition.kind() {
                AstKind::Quantifier => Decoder::default().enter(&definition)?,
                _ => (Decoder::default(), definition, Vec::new()),
            };
            let (head, body) = match (operator(&definition)?, definition.children().as_slice()) {
                (DeclKind::Eq, [head, body]) => (head.clone(), decoder.term(body)?),
                (DeclKind::Not, [head]) => (head.clone(), Term::bool(false)),
                _ => (definition, Term::bool(true)),
            };
            if let Some(relation) = self.applied(&head) {
                let bound: Option<Vec<Var>> =
                    head.children().iter().map(|argument| decoder.term(argument)?.as_var()).collect();
                let parameters = self.system.relations[relation].iter().map(|parameter| parameter.term());
                model[relation] = body.substitute(bound?.into_iter().zip(parameters));
            }
        }
        Some(model)
    }

    fn derivation(&self, proof: &Dynamic) -> Option<Vec<Fact>> {
        let mut facts = Vec::new();
        let premises = self.collect_facts(proof, &mut Map::default(), &mut facts)?;
        facts.push(Fact { atom: None, premises });
        Some(facts)
    }

    /// Adds the facts of the system's relations that a proof derives to `facts`, premises first. Gives the positions of
    /// those nearest to the proof's root. The last child of a proof step is its conclusion.
    fn collect_facts(
        &self,
        proof: &Dynamic,
        seen: &mut Map<Dynamic, Vec<usize>>,
        facts: &mut Vec<Fact>,
    ) -> Option<Vec<usize>> {
        if let Some(known) = seen.get(proof) {
            return Some(known.clone());
        }
        let mut steps = proof.children();
        let conclusion = steps.pop()?;
        let mut premises = Vec::new();
        for (position, step) in steps.iter().enumerate() {
            // The first premise of a hyper-resolution is the rule.
            if position > 0 || operator(proof) != Some(DeclKind::PrHyperResolve) {
                premises.extend(self.collect_facts(step, seen, facts)?);
            }
        }
        if let Some(relation) = self.applied(&conclusion) {
            let values = conclusion.children().into_iter().map(|value| Decoder::default().term(&value));
            facts.push(Fact { atom: Some(Atom { relation, arguments: values.collect::<Option<_>>()? }), premises });
            premises = vec![facts.len() - 1];
        }
        seen.insert(proof.clone(), premises.clone());
        Some(premises)
    }
}

/// The kind of function that an expression applies, if it is an application.
fn operator(expression: &Dynamic) -> Option<DeclKind> {
    Some(expression.safe_decl().ok()?.kind())
}
