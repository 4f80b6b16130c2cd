//! Turns a proof into the clauses of ACSL: invariants, `assigns` and a variant for each loop, and a contract for each
//! function.

use saddle_c_clang::outline::{FunctionSite, LoopSite};
use saddle_c_program::library::Trait;
use saddle_c_program::{CallGraph, Function, FunctionId, Line, Provider, Type, VariableId, Verifier};
use saddle_c_queries::flowchart::{CutId, CutKind, Flowchart};
use saddle_ir::{Integer, Map, Set, Term};

use super::insertion::{Annotations, is_after_annotation};
use super::writes;
use crate::proof::invariants::Invariants;
use crate::proof::variants::Variants;
use crate::reasons::{Gap, Refusal};
use crate::subject::Subject;
use crate::text::expression::Printer;
use crate::text::names::Names;

pub struct Clauses<'a> {
    pub subject: &'a Subject<'a>,
    pub flowchart: &'a Flowchart,
    pub invariants: &'a Invariants<'a>,
    /// Only a proof of termination has them.
    pub variants: Option<Variants>,
    pub printers: &'a Map<CutId, Printer<'a>>,
    /// The variables that each loop may write.
    pub assigned: Map<CutId, Set<VariableId>>,
}

impl Clauses<'_> {
    /// The annotations of the whole file, and what they leave out.
    pub fn all(&self) -> Result<(Annotations, Vec<Gap>), Refusal> {
        let program = self.subject.solved.program();
        let sites = &self.subject.sites;
        let entries = self.flowchart.cuts.iter().filter(|cut| cut.kind == CutKind::Entry).map(|cut| cut.function);
        let reached: Set<FunctionId> = entries.chain([self.subject.solved.entry()]).collect();
        let called: Set<FunctionId> =
            reached.iter().flat_map(|id| program.body(*id).calls()).filter_map(|(call, _)| call.named()).collect();

        // A function can only claim to terminate if all its callees do, so each of them needs a place for that clause.
        let mut gaps = Vec::new();
        let mut terminates = false;
        if self.variants.is_some() {
            let mut callees = called.iter().map(|id| &program.functions[*id]);
            match callees.find(|callee| sites.function(callee).is_none()) {
                Some(callee) => gaps.push(Gap::NoTerminates(callee.name.clone())),
                None => terminates = true,
            }
        }

        let mut annotations = Annotations::new();
        for (id, function) in program.functions.iter_enumerated() {
            let Some(site) = sites.function(function) else { continue };
            let has_contract = is_after_annotation(sites.text, site.range.start);
            let mut contract = match &function.body {
                // The verdict is about the entry point under the contract that it has.
                _ if has_contract && id == self.subject.solved.entry() => continue,
                _ if reached.contains(&id) => self.contract(id)?,
                _ if self.subject.solved.is_error(&function.name) => Contract::never_called(),
                // The contracts of its callees need not hold for calls that no run makes.
                Some(body) if called.contains(&id) || body.calls().next().is_some() => Contract::never_called(),
                None if called.contains(&id) => self.assumed_contract(id, function, site)?,
                _ => continue,
            };
            if terminates {
                contract.requires.push("terminates \\true;".to_owned());
            }
            let clauses = [contract.requires, contract.rest].concat();
            if !clauses.is_empty() {
                annotations.insert(site.range.start, clauses);
            }
        }

        for site in sites.outline.loops.iter().filter(|site| site.is_spelt) {
            let function = sites.function_around(site.start).and_then(|site| program.definition(&site.name));
            if function.is_some_and(|function| reached.contains(&function)) {
                annotations.insert(site.start, self.loop_annotation(site)?);
            }
        }
        Ok((annotations, gaps))
    }

    /// The first cut point of a kind whose function and line pass a test.
    fn cut(&self, kind: CutKind, is_meant: impl Fn(FunctionId, Line) -> bool) -> Option<CutId> {
        let flowchart = self.flowchart;
        flowchart.ids().find(|id| flowchart[*id].kind == kind && is_meant(flowchart[*id].function, flowchart[*id].line))
    }

    fn unnameable(&self, id: CutId) -> Refusal {
        Refusal::Unnameable(self.subject.sites.original(self.flowchart[id].line))
    }

    /// One clause for each conjunct.
    fn claims(&self, keyword: &str, id: CutId, formula: Term) -> Result<Vec<String>, Refusal> {
        let conjuncts = formula.conjuncts().into_iter().filter(|conjunct| !conjunct.is_true());
        let claim = |conjunct| Some(format!("{keyword} {};", self.printers[&id].formula(conjunct)?));
        conjuncts.map(claim).collect::<Option<_>>().ok_or_else(|| self.unnameable(id))
    }

    fn loop_annotation(&self, site: &LoopSite) -> Result<Vec<String>, Refusal> {
        let line = self.subject.sites.line_at(site.start);
        let Some(id) = self.cut(CutKind::Loop, |_, cut_line| cut_line == line) else {
            // No run makes a second pass through this loop.
            let mut clauses = vec!["loop assigns \\nothing;".to_owned()];
            if self.variants.is_some() {
                clauses.push("loop variant 0;".to_owned());
            }
            return Ok(clauses);
        };

        let progress = self.variants.as_ref().and_then(|variants| variants.progress.get(&id).copied());
        let mut clauses = self.claims("loop invariant", id, self.invariants.tidy(id))?;
        clauses.extend(self.claims("loop invariant", id, progress.unwrap_or(Term::bool(true)))?);
        let names = Names { subject: self.subject, function: self.flowchart[id].function, scope: site.scope };
        clauses.push(format!("loop {}", self.assigns(names, &self.assigned[&id], line)?));
        if self.variants.is_some() {
            clauses.push(format!("loop variant {};", self.variant(id, &[id])?));
        }
        Ok(clauses)
    }

    /// The `assigns` clause for some variables. The locals that are not in scope are declared in the code that writes
    /// them, and need no mention.
    fn assigns(&self, names: Names, written: &Set<VariableId>, line: Line) -> Result<String, Refusal> {
        let mut places = Set::default();
        for variable in written {
            match (names.variable(*variable), variable) {
                (Some((name, ty)), _) => _ = places.insert(all_cells(name, ty)),
                (None, VariableId::Local(_)) => {}
                (None, VariableId::Global(_)) => return Err(Refusal::Unnameable(self.subject.sites.original(line))),
            }
        }
        let places = if places.is_empty() { "\\nothing".to_owned() } else { Vec::from_iter(places).join(", ") };
        Ok(format!("assigns {places};"))
    }

    /// The variant of a cut point as one number, since ACSL has no lexicographic order. The components become its
    /// digits: `(i, j)` with `j` in `0..=255` is `256 * (i) + (j)`. Each has a bound, because each variable lies in its
    /// type.
    ///
    /// The variants of all members of `group` are compared with each other, and so get the same weights.
    fn variant(&self, id: CutId, group: &[CutId]) -> Result<String, Refusal> {
        let Some(variants) = self.variants.as_ref().filter(|variants| variants.components.contains_key(&id)) else {
            return Ok("0".to_owned());
        };
        let number = |id: CutId, term: Term| self.printers[&id].number(term).ok_or_else(|| self.unnameable(id));
        let components = &variants.components[&id];
        if let [only] = components[..] {
            return Ok(number(id, only)?.0);
        }

        let mut digits = Vec::new();
        let mut weight = Integer::ONE;
        for (position, component) in components.iter().enumerate().rev() {
            let mut greatest = Integer::ZERO;
            let mut is_natural = true;
            for member in group {
                let (_, range) = number(*member, variants.components[member][position])?;
                is_natural &= range.is_natural();
                greatest = greatest.max(range.high.ok_or_else(|| self.unnameable(id))?);
            }
            // All negative values count as one, which lies below the others.
            let digit = if is_natural {
                format!("({})", number(id, *component)?.0)
            } else {
                format!("\\max(0, {})", number(id, *component + 1)?.0)
            };
            digits.push(if weight == Integer::ONE { digit } else { format!("{weight} * {digit}") });
            weight *= greatest + if is_natural { 1 } else { 2 };
        }
        digits.reverse();
        Ok(if digits.is_empty() { "0".to_owned() } else { digits.join(" + ") })
    }

    /// The contract of a function that some run calls.
    fn contract(&self, function: FunctionId) -> Result<Contract, Refusal> {
        let mut contract = Contract::default();
        let Some(entry) = self.cut(CutKind::Entry, |other, _| other == function) else { return Ok(contract) };
        contract.requires = self.claims("requires", entry, self.invariants.tidy(entry))?;
        if let Some(variants) = self.variants.as_ref().filter(|variants| variants.components.contains_key(&entry)) {
            let calls = CallGraph::of(self.subject.solved.program());
            let group = calls.cycle(function).iter().filter_map(|id| self.cut(CutKind::Entry, |other, _| other == *id));
            let length = variants.components[&entry].len();
            let is_comparable = |id: &CutId| variants.components.get(id).is_some_and(|terms| terms.len() == length);
            contract
                .rest
                .push(format!("decreases {};", self.variant(entry, &Vec::from_iter(group.filter(is_comparable)))?));
        }
        let names = Names::at(self.subject, &self.flowchart[entry]).ok_or_else(|| self.unnameable(entry))?;
        contract.rest.push(self.assigns_of(names, self.flowchart[entry].line)?);
        if let Some(exit) = self.cut(CutKind::Exit, |other, _| other == function) {
            contract.rest.extend(self.claims("ensures", exit, self.invariants.tidy(exit))?);
        }
        Ok(contract)
    }

    /// The `assigns` clause of a function.
    fn assigns_of(&self, names: Names, line: Line) -> Result<String, Refusal> {
        let written = writes::by_function(self.subject, names.function);
        self.assigns(names, &written.map_err(|line| Refusal::UnknownWrites(self.subject.sites.original(line)))?, line)
    }

    /// The contract of a function without a body, which states what Saddle takes it to do.
    fn assumed_contract(&self, id: FunctionId, function: &Function, site: &FunctionSite) -> Result<Contract, Refusal> {
        // This is Frama-C's name for a first parameter that has none.
        let argument = site.parameters.first().map(|name| if name.is_empty() { "__x0" } else { name });
        let is_checked = self.subject.solved.checks_assertions();
        let mut contract = Contract::default();
        let takes_pointer = function.parameters.iter().flatten().any(Type::is_pointer);
        if writes::ends_run(function) || !takes_pointer {
            let names = Names { subject: self.subject, function: id, scope: site.scope };
            contract.rest.push(self.assigns_of(names, function.line)?);
        }

        match (&function.provider, argument) {
            (Provider::Verifier(Verifier::Assert), Some(test)) if is_checked => {
                contract.requires.push(format!("requires {test} != 0;"))
            }
            (Provider::Verifier(Verifier::Assert | Verifier::Assume), Some(test)) => {
                contract.rest.push(format!("ensures {test} != 0;"))
            }
            (Provider::Verifier(Verifier::Assert), None) if is_checked => {
                return Err(Refusal::Unnameable(self.subject.sites.original(function.line)));
            }
            _ if function.has(Trait::Fails) && is_checked => return Ok(Contract::never_called()),
            (provider, _) if writes::ends_run(function) || *provider == Provider::Verifier(Verifier::Error) => {
                contract.rest.push("ensures \\false;".to_owned())
            }
            _ => {}
        }
        Ok(contract)
    }
}

/// A variable as `assigns` lists it.
fn all_cells(place: &str, ty: &Type) -> String {
    if let Type::Array(element, _) = ty { all_cells(&format!("{place}[..]"), element) } else { place.to_owned() }
}

/// The clauses of a contract, in two lists because ACSL puts `terminates` between them.
#[derive(Default)]
struct Contract {
    requires: Vec<String>,
    rest: Vec<String>,
}

impl Contract {
    fn never_called() -> Contract {
        let rest = vec!["assigns \\nothing;".to_owned(), "ensures \\false;".to_owned()];
        Contract { requires: vec!["requires \\false;".to_owned()], rest }
    }
}
