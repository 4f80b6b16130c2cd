//! Horn clauses, solved by Z3's Spacer. Nothing that it returns is trusted.

use std::time::Duration;

use saddle_ir::{Map, Quantifier, Set, Sort, Term, Var};
use z3::ast::{Ast, Dynamic};
use z3::{AstKind, DeclKind, FuncDecl};
use z3_sys::{Z3_mk_and, Z3_mk_implies};

use crate::decode::Decoder;
use crate::encode::{binary, encode, quantified, variadic};
use crate::fixedpoint::Fixedpoint;
use crate::{Budget, Stop, watchdog};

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

/// Z3's own preprocessing is off, because it loses parts of models and derivations.
const TRANSFORMATIONS: [&str; 7] =
    ["slice", "inline_linear", "inline_eager", "subsumption_checker", "tail_simplifier_pve", "compress_unbound", "coi"];

/// Spacer gives way between its steps. To interrupt one step is to lose them all, so it may run long.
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
    let transformations = TRANSFORMATIONS.map(|name| (format!("xform.{name}"), false));
    let switches = settings.switches.iter().map(|(name, value)| ((*name).to_owned(), *value));
    let switches: Vec<(String, bool)> = transformations.into_iter().chain(switches).collect();
    let applied = |(relation, own): (usize, &Vec<Var>)| {
        relations.atom(Some(&Atom { relation, arguments: own.iter().map(|v| v.term()).collect() }))
    };
    let goal = relations.atom(None);
    let applications: Vec<Dynamic> = system.relations.iter().enumerate().map(applied).chain([goal.clone()]).collect();
    let run = || Fixedpoint::new(settings.seed, &switches, budget).query(&applications, &rules, &goal);
    let answer = match watchdog::guarded(budget, GRACE, run)? {
        Some((false, answer)) => relations.model(answer).map(Answer::Model),
        Some((true, answer)) => relations.derivation(&answer).map(Answer::Derivation),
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
        let declare = |(i, parameters): (usize, &Vec<Var>)| {
            let domain: Vec<z3::Sort> = parameters.iter().map(sort).collect();
            FuncDecl::new(format!("R{i}"), &domain.iter().collect::<Vec<_>>(), &z3::Sort::bool())
        };
        Relations {
            system,
            declarations: system.relations.iter().chain([&Vec::new()]).enumerate().map(declare).collect(),
        }
    }

    fn atom(&self, atom: Option<&Atom>) -> Dynamic {
        let Some(atom) = atom else { return self.declarations[self.system.relations.len()].apply(&[]) };
        let pairs = atom.arguments.iter().zip(&self.system.relations[atom.relation]);
        let arguments: Vec<Dynamic> = pairs.map(|(argument, parameter)| encode(*argument, parameter.ty())).collect();
        self.declarations[atom.relation].apply(&arguments.iter().map(|a| a as &dyn Ast).collect::<Vec<_>>())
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
        (position < self.system.relations.len()).then_some(position)
    }

    /// The answer is a conjunction of definitions `forall x. R(x) = body`. A relation without one is empty.
    fn model(&self, whole: Dynamic) -> Option<Vec<Term>> {
        let mut model = vec![Term::bool(false); self.system.relations.len()];
        for definition in if operator(&whole) == Some(DeclKind::And) { whole.children() } else { vec![whole] } {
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
                let bound: Option<Vec<Var>> = head.children().iter().map(|v| decoder.term(v)?.as_var()).collect();
                model[relation] =
                    body.substitute(bound?.into_iter().zip(self.system.relations[relation].iter().map(|v| v.term())));
            }
        }
        Some(model)
    }

    fn derivation(&self, proof: &Dynamic) -> Option<Vec<Fact>> {
        let mut facts = Vec::new();
        let premises = self.collect(proof, &mut Map::default(), &mut facts)?;
        facts.push(Fact { atom: None, premises });
        Some(facts)
    }

    /// The nearest facts of the system in a proof. The last child of a proof step is its conclusion.
    fn collect(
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
        for (i, step) in steps.iter().enumerate() {
            // The first premise of a hyper-resolution is the rule.
            if i > 0 || operator(proof) != Some(DeclKind::PrHyperResolve) {
                premises.extend(self.collect(step, seen, facts)?);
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

fn operator(expression: &Dynamic) -> Option<DeclKind> {
    Some(expression.safe_decl().ok()?.kind())
}
