//! Why there is no answer, in the program's terms: the loop or the assertion, and what it depends on.

use saddle_ir::{Map, PredId, Problem, Set, Term, Var};

use crate::encode::equations::{Encoding, PredicateKind};
use crate::encode::segment::{End, Event};
use crate::graph::BlockId;
use crate::graph::action::{Obstacle, Origin};
use saddle_input::Property;

/// The most loops that a message names.
const LISTED: usize = 3;

/// For the variables of each segment, something that they depend on and that is not followed.
struct Taint<'a> {
    encoding: &'a Encoding,
    causes: Map<(BlockId, Var), Obstacle>,
}

impl<'a> Taint<'a> {
    fn of(encoding: &'a Encoding) -> Taint<'a> {
        let mut taint = Taint { encoding, causes: Map::default() };
        for (block, segment) in &encoding.segments {
            for (_, line, event) in &segment.events {
                if let Event::Chosen { symbol, origin: Origin::Inexact(what), .. } = event {
                    taint.causes.insert((*block, *symbol), Obstacle::new(what.clone(), *line));
                }
            }
        }
        loop {
            let size = taint.causes.len();
            for (block, segment) in &encoding.segments {
                for (_, end) in &segment.ends {
                    let (End::Jump(next, arguments) | End::Call(next, arguments)) = end else { continue };
                    let parameters = encoding.segments.get(next).into_iter().flat_map(|segment| &segment.parameters);
                    for (parameter, argument) in parameters.zip(arguments) {
                        if let Some(cause) = taint.cause(*block, *argument) {
                            taint.causes.entry((*next, *parameter)).or_insert(cause);
                        }
                    }
                }
            }
            if taint.causes.len() == size {
                return taint;
            }
        }
    }

    fn cause(&self, block: BlockId, term: Term) -> Option<Obstacle> {
        term.free_variables().into_iter().find_map(|variable| self.causes.get(&(block, variable))).cloned()
    }

    /// What a test on the way from a cut point depends on.
    fn of_tests(&self, block: BlockId) -> Option<Obstacle> {
        self.encoding.segments[&block].events.iter().find_map(|(.., event)| match event {
            Event::Branch(condition) => self.cause(block, *condition),
            _ => None,
        })
    }
}

/// What the question is about, each with the cut point of its segment: the assertions, or the loops that are `left`.
/// Where none is known to be left, all are suspects.
fn subjects(encoding: &Encoding, property: Property, left: &[PredId]) -> Vec<(BlockId, String)> {
    if property == Property::Safety {
        let failure = |(block, end): (BlockId, &End)| match end {
            End::Fail(fault) => Some((block, format!("the {} at {}", fault.subject(), fault.line))),
            _ => None,
        };
        return ends(encoding).filter_map(failure).collect();
    }
    let is_left = |block: BlockId| {
        encoding.predicate(block, PredicateKind::Property).is_some_and(|predicate| left.contains(&predicate))
    };
    let is_any_left = encoding.titles.keys().any(|block| is_left(*block));
    let suspects = encoding.titles.iter().filter(|(block, _)| !is_any_left || is_left(**block));
    suspects.map(|(block, title)| (*block, format!("the {title}"))).collect()
}

fn ends(encoding: &Encoding) -> impl Iterator<Item = (BlockId, &End)> {
    encoding.segments.iter().flat_map(|(block, segment)| segment.ends.iter().map(|(_, end)| (*block, end)))
}

/// Says why there is no answer. `left` are the loops that are known to have no ranking argument.
pub fn describe(encoding: &Encoding, property: Property, left: &[PredId]) -> String {
    let subjects = subjects(encoding, property, left);
    let taint = Taint::of(encoding);
    let first = subjects.first().map_or("the program", |(_, subject)| subject);
    let depends = |subject: &str, verb: &str, Obstacle { what, line }| {
        format!("{subject} {verb} on {what} ({line}), which Saddle does not follow")
    };
    let direct =
        subjects.iter().find_map(|(block, subject)| Some(depends(subject, "depends", taint.of_tests(*block)?)));
    let lost = ends(encoding).find_map(|(block, end)| match end {
        End::Lost(Obstacle { what, line }) => {
            let first = subjects.iter().find(|(head, _)| *head == block).map_or(first, |(_, subject)| subject);
            Some(format!("{first} is not settled, and runs are not followed past {what} ({line})"))
        }
        _ => None,
    });
    let found = if left.is_empty() { lost.or(direct) } else { direct.or(lost) };
    if let Some(reason) = found {
        return reason;
    }
    match encoding.segments.keys().find_map(|block| taint.of_tests(*block)) {
        Some(cause) => depends(first, "may depend", cause),
        None => unsolved(encoding, property, &subjects),
    }
}

/// Everything is followed exactly, and the engines did not suffice.
fn unsolved(Encoding { problem, .. }: &Encoding, property: Property, subjects: &[(BlockId, String)]) -> String {
    let names: Set<&str> = subjects.iter().map(|(_, subject)| subject.as_str()).collect();
    let mut listed: Vec<&str> = names.iter().copied().take(LISTED).collect();
    if names.len() > LISTED {
        listed.push("and others");
    } else if names.is_empty() {
        listed.push("the program");
    }
    let sought = match property {
        Property::Safety => "an invariant nor a failing run",
        _ => "a ranking function nor an endless run",
    };
    format!("found neither {sought} for {}{}", listed.join(", "), hint(problem))
}

/// What may follow a message about a problem that the engines did not solve.
pub fn hint(problem: &Problem) -> &'static str {
    if problem.callers().into_iter().any(|caller| problem.body(caller).is_nonlinear()) {
        "; the program multiplies or divides variables, and the engines are built for linear arithmetic"
    } else {
        ""
    }
}
