//! Writes a proof into the source as ACSL annotations, which Frama-C's WP checks function by function.
//!
//! It finds invariants that ACSL can state, and for termination a variant for each loop and each recursive function. It
//! then drops the invariants that are not needed, and inserts the rest as comments.

mod clauses;
mod insertion;
mod writes;

use saddle_c_program::loops::Forest;
use saddle_c_program::{Line, VariableId};
use saddle_c_queries::flowchart::{Calls, CutId, CutKind, Flowchart, Meaning};
use saddle_input::Property;
use saddle_ir::{Map, Set, Side, Term, Var};

use crate::proof::variants::{Search, Variants};
use crate::proof::{self, Prover};
use crate::reasons::Refusal;
use crate::subject::{Export, Subject};
use crate::text::expression::{Language, Printer};
use crate::text::names::Names;
use clauses::Clauses;

pub fn write(subject: &Subject) -> Result<Export, Refusal> {
    if subject.solved.proof().certificate.side != Side::Primal {
        return Err(Refusal::NoProof);
    }
    let (program, entry) = (subject.solved.program(), subject.solved.entry());
    // A recursive entry point with a precondition is analysed as two functions, which one text cannot describe.
    if program.definition(&program.functions[entry].name) != Some(entry) {
        return Err(Refusal::Annotated(subject.sites.original(program.functions[entry].line)));
    }

    let budget = subject.request.budget;
    let flowchart = &proof::flowchart(subject, Calls::ByContract)?;
    let printers = printers(subject, flowchart)?;
    let assigned = assigned_by_loops(subject, flowchart)?;
    let can_be_written = |id: CutId, formula: Term| printers[&id].formula(formula).is_some();

    let mut prover = Prover::new(subject, flowchart, Calls::ByContract, &can_be_written);
    prover.guess(budget)?;
    if !prover.excludes_faults(budget) {
        prover.search_invariants(budget)?;
        if !prover.excludes_faults(budget) {
            return Err(budget.check().err().map_or(Refusal::NoInvariants, Refusal::from));
        }
    }

    let mut goals = prover.faults();
    let mut variants = None;
    if subject.request.options.property == Property::Termination {
        let found = find_variants(subject, &mut prover, &assigned)?;
        goals.extend(&found.goals);
        variants = Some(found);
    }
    prover.invariants.keep_needed(goals, &budget.slice(budget.remaining() / 2));

    let clauses =
        Clauses { subject, flowchart, invariants: &prover.invariants, variants, printers: &printers, assigned };
    let (annotations, gaps) = clauses.all()?;
    Ok(Export { bytes: insertion::insert(subject.request.bytes, &subject.sites, &annotations)?, gaps })
}

/// A printer for each loop, entry and exit, which knows the names in scope there.
fn printers<'a>(subject: &'a Subject, flowchart: &'a Flowchart) -> Result<Map<CutId, Printer<'a>>, Refusal> {
    let mut printers = Map::default();
    for (id, cut) in flowchart.ids().zip(&flowchart.cuts) {
        let line = subject.sites.original(cut.line);
        let names = match cut.kind {
            CutKind::Start | CutKind::Join => continue,
            CutKind::Loop => {
                if !cut.is_statement {
                    return Err(Refusal::NoLoopStatement(line));
                }
                Names::at(subject, cut).ok_or(Refusal::NoLoopStatement(line))?
            }
            CutKind::Entry | CutKind::Exit => Names::at(subject, cut).ok_or(Refusal::NoDefinition(line))?,
        };
        printers.insert(id, names.printer(flowchart, cut.kind, Language::Acsl));
    }
    Ok(printers)
}

/// The variables that each loop may write.
fn assigned_by_loops(subject: &Subject, flowchart: &Flowchart) -> Result<Map<CutId, Set<VariableId>>, Refusal> {
    let original = |line: Line| subject.sites.original(line);
    let mut assigned = Map::default();
    for (id, cut) in flowchart.ids().zip(&flowchart.cuts).filter(|(_, cut)| cut.kind == CutKind::Loop) {
        let body = subject.solved.program().body(cut.function);
        let mut loops = Forest::of(body).0.into_iter();
        let found = loops.find(|found| found.is_reducible && body.blocks[found.header].line == cut.line);
        let blocks = found.ok_or(Refusal::NoLoopStatement(original(cut.line)))?.blocks;
        let written = writes::by_blocks(subject, cut.function, &blocks);
        assigned.insert(id, written.map_err(|line| Refusal::UnknownWrites(original(line)))?);
    }
    Ok(assigned)
}

fn find_variants(
    subject: &Subject,
    prover: &mut Prover,
    assigned: &Map<CutId, Set<VariableId>>,
) -> Result<Variants, Refusal> {
    let budget = subject.request.budget;
    let flowchart = prover.flowchart;
    prover.guess_measures(budget)?;
    prover.search_measures(budget)?;

    let assigns = |id: CutId, parameter: Var| match flowchart.meanings.get(&parameter) {
        Some(Meaning::Variable(_, variable)) => assigned[&id].contains(variable),
        meaning => !matches!(meaning, Some(Meaning::Initial(_))),
    };
    let search = Search::new(flowchart, &prover.invariants, &assigns, budget);
    let mut all = Variants::default();
    for (part, measure) in &prover.parts {
        let Some(variants) = measure.as_ref().and_then(|measure| search.variants(measure)) else {
            budget.check()?;
            return Err(Refusal::NoVariant(subject.sites.original(flowchart[part[0]].line)));
        };
        all.components.extend(variants.components);
        all.progress.extend(variants.progress);
        all.goals.extend(variants.goals);
    }
    Ok(all)
}
