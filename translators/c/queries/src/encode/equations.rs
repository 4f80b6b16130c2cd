//! From segments to equations.
//!
//! Each cut point has a predicate for the property, a `mu` for termination and a `nu` for safety. Inside a
//! procedure whose result matters it has a second one, a `nu`, that says which outputs the procedure does not give.
//! For `while (x > 0) x--;` on line 3, termination is `Loop3(x) =mu x > 0 => Loop3(x - 1)`.

use saddle_ir::{Equation, Fixpoint, Map, PredId, Problem, Set, Term, Var};

use crate::encode::segment::{End, Program, Segment, Test};
use crate::graph::{BlockId, MAIN};
use saddle_c_program::Line;
use saddle_input::Property;

/// What a predicate says of the runs from its cut point.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum PredicateKind {
    Property,
    NotReturns,
}

/// A problem with the segments that it is made of.
pub struct Encoding {
    pub problem: Problem,
    /// The segment from each cut point. That of the query is at block 0.
    pub segments: Map<BlockId, Segment>,
    /// The cut point and the claim of each predicate, in the order of the equations.
    pub predicates: Set<(BlockId, PredicateKind)>,
    /// The cut points that are loops or functions, as a reader knows them.
    pub titles: Map<BlockId, String>,
    /// The line of each cut point.
    pub lines: Map<BlockId, Line>,
}

pub fn encode(program: &Program, property: Property) -> Encoding {
    from_segments(program, property, Map::default())
}

/// A formula for the whole program, if constants fix how often its loops pass, and that is not too often.
pub fn unrolled(program: &Program, property: Property, widths: &Map<BlockId, usize>) -> Option<Encoding> {
    Some(from_segments(program, property, Map::from_iter([(0, program.unrolled(widths)?)])))
}

fn from_segments(program: &Program, property: Property, segments: Map<BlockId, Segment>) -> Encoding {
    let problem = Problem { query: Term::bool(true), equations: Vec::new() };
    let mut encoding =
        Encoding { problem, segments, predicates: Set::default(), titles: Map::default(), lines: Map::default() };
    encoding.problem.query = encoding.body(program, 0, PredicateKind::Property);

    // Making a body may add predicates, which then need equations too.
    let mut name_counts: Map<String, usize> = Map::default();
    while let Some((start, claim)) = encoding.predicates.get_index(encoding.problem.equations.len()).copied() {
        let body = encoding.body(program, start, claim);
        let block = &program.graph.blocks[start];
        let procedure = &program.graph.procedures[block.procedure];
        let line = block.line;
        encoding.lines.insert(start, line);

        let (mut name, mut note) = (format!("Join{}", line.number), format!("paths meet after {line}"));
        if program.heads.contains(&start) {
            (name, note) = (format!("Loop{}", line.number), format!("loop at {line}"));
            encoding.titles.insert(start, note.clone());
        } else if procedure.entry == start {
            (name, note) = (format!("Call_{}", procedure.name), format!("function {} at {line}", procedure.name));
            encoding.titles.insert(start, note.clone());
        }

        let mut parameters = encoding.segments[&start].parameters.clone();
        if claim == PredicateKind::NotReturns {
            parameters.extend(returned(program, block.procedure));
            name = format!("NotReturns_{}", name.trim_start_matches("Call_"));
            note = format!("outputs that are not given from the {note}");
        }

        let count = name_counts.entry(name.clone()).or_default();
        *count += 1;
        let name = if *count == 1 { name } else { format!("{name}_{count}") };
        let is_least = claim == PredicateKind::Property && property == Property::Termination;
        let fixpoint = if is_least { Fixpoint::Mu } else { Fixpoint::Nu };
        encoding.problem.equations.push(Equation { name, fixpoint, parameters, body, note: Some(note) });
    }
    encoding
}

/// The parameters for the outputs of a procedure. No variable of the program has their name.
fn returned(program: &Program, procedure: usize) -> impl Iterator<Item = Var> {
    program.outputs(procedure).into_iter().zip(0..).map(|(output, i)| Var::indexed("return", i, output.ty()))
}

impl Encoding {
    pub fn predicate(&self, block: BlockId, claim: PredicateKind) -> Option<PredId> {
        self.predicates.get_index_of(&(block, claim)).map(PredId::new)
    }

    /// That a claim holds of all runs through the segment from a cut point.
    fn body(&mut self, program: &Program, start: BlockId, claim: PredicateKind) -> Term {
        let segment = self.segments.entry(start).or_insert_with(|| program.segment(start));
        let mut call = |block, claim, arguments: &[Term], more: &[Term]| {
            let predicate = PredId::new(self.predicates.insert_full((block, claim)).0);
            Term::call(predicate, arguments.iter().chain(more).copied())
        };
        let procedure = program.graph.blocks[start].procedure;
        let outputs: Vec<Term> = if procedure != MAIN && claim != PredicateKind::Property {
            returned(program, procedure).map(Var::term).collect()
        } else {
            Vec::new()
        };

        let mut demands = vec![Vec::new(); segment.tests.len()];
        for (point, end) in &segment.ends {
            demands[*point].push(match (end, claim) {
                (End::Jump(block, arguments), _) => call(*block, claim, arguments, &outputs),
                (End::Call(block, arguments), PredicateKind::Property) => call(*block, claim, arguments, &[]),
                (End::Return(values), PredicateKind::NotReturns) => {
                    !Term::all(outputs.iter().zip(values).map(|(output, value)| output.equals(*value)))
                }
                (End::Fail(_) | End::Lost(_), PredicateKind::Property) => Term::bool(false),
                _ => Term::bool(true),
            });
        }

        // The tree of tests becomes nested implications, from its leaves up.
        let mut below: Vec<Vec<Term>> = vec![Vec::new(); segment.tests.len()];
        let mut whole = Term::bool(true);
        for (point, (parent, test)) in segment.tests.iter().enumerate().rev() {
            let rest = Term::all(demands[point].iter().chain(below[point].iter().rev()).copied());
            whole = match test {
                _ if rest.is_true() => rest,
                Test::Holds(condition) => condition.implies(rest),
                Test::Returns(block, terms) => call(*block, PredicateKind::NotReturns, terms, &[]) | rest,
            };
            below[*parent].push(whole);
        }
        Term::forall(segment.symbols.iter().copied(), whole)
    }
}
