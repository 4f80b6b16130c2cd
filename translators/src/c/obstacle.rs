//! Why there is no answer, in the program's terms: the loop or the assertion, and what it depends on.

use saddle_ir::{Map, PredId, Set, Term, Var};

use super::action::{Obstacle, Origin};
use super::encode::{Claim, Encoding};
use super::graph::BlockId;
use super::segment::{End, Event, Test};
use crate::Property;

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
                if let Event::Chosen { symbol, origin: Origin::Inexact(what) } = event {
                    taint.causes.insert((*block, *symbol), Obstacle::new(what.clone(), *line));
                }
            }
        }
        let mut known = None;
        while known.replace(taint.causes.len()) != Some(taint.causes.len()) {
            for (block, segment) in &encoding.segments {
                for (_, end) in &segment.ends {
                    let (End::Jump(next, arguments) | End::Call(next, arguments)) = end else { continue };
                    let parameters = encoding.segments.get(next).into_iter().flat_map(|own| &own.parameters);
                    for (parameter, argument) in parameters.zip(arguments) {
                        if let Some(cause) = taint.cause(*block, *argument) {
                            taint.causes.entry((*next, *parameter)).or_insert(cause);
                        }
                    }
                }
            }
        }
        taint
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

/// `left` are the loops that are known to have no ranking argument. Without any, all loops are suspects.
pub fn describe(encoding: &Encoding, property: Property, left: &[PredId]) -> String {
    let Encoding { segments, titles, problem, .. } = encoding;
    let is_left = |block: &BlockId| {
        left.is_empty() || encoding.predicate(*block, Claim::Property).is_some_and(|own| left.contains(&own))
    };
    let mut suspects: Vec<BlockId> = titles.keys().copied().filter(is_left).collect();
    if suspects.is_empty() {
        suspects.extend(titles.keys());
    }
    let failures = || segments.iter().flat_map(|(block, own)| own.ends.iter().map(move |(_, end)| (*block, end)));
    let failures =
        || failures().filter_map(|(block, end)| if let End::Fail(line) = end { Some((block, *line)) } else { None });
    let subjects: Vec<(BlockId, String)> = match property {
        Property::Termination => suspects.iter().map(|block| (*block, format!("the {}", titles[block]))).collect(),
        Property::Safety => failures().map(|(block, line)| (block, format!("the assertion at {line}"))).collect(),
    };
    let taint = Taint::of(encoding);
    let named = |Obstacle { what, line }: &Obstacle| format!("{what} ({line})");
    let own = subjects.iter().find_map(|(block, subject)| Some((subject, taint.of_tests(*block)?)));
    let first = || Some((&subjects.first()?.1, segments.keys().find_map(|block| taint.of_tests(*block))?));
    if let Some((subject, cause)) = own {
        return format!("{subject} depends on {}, which Saddle does not follow", named(&cause));
    }
    let mut ends = segments.values().flat_map(|segment| &segment.ends);
    if let Some(cause) = ends.find_map(|(_, end)| if let End::Lost(cause) = end { Some(cause) } else { None }) {
        let place = subjects.first().map_or("the program", |(_, subject)| subject);
        return format!("{place} is not settled, and runs are not followed past {}", named(cause));
    }
    if let Some((subject, cause)) = first() {
        return format!("{subject} may depend on {}, which Saddle does not follow", named(&cause));
    }
    let names: Set<&str> = subjects.iter().map(|(_, subject)| subject.as_str()).collect();
    let mut listed: Vec<&str> = names.iter().copied().take(LISTED).collect();
    listed.extend((names.len() > LISTED).then_some("others"));
    let is_nonlinear = problem.callers().into_iter().any(|caller| problem.body(caller).is_nonlinear())
        || segments
            .values()
            .flat_map(|own| &own.tests)
            .any(|(_, test)| matches!(test, Test::Holds(own) if own.is_nonlinear()));
    let hint = if is_nonlinear {
        "; the program multiplies or divides variables, and the engines are built for linear arithmetic"
    } else {
        ""
    };
    match property {
        _ if listed.is_empty() => format!("the program is not settled{hint}"),
        Property::Termination => {
            format!("found neither a ranking function nor an endless run for {}{hint}", listed.join(", "))
        }
        Property::Safety => format!("found neither an invariant nor a failing run for {}{hint}", listed.join(", ")),
    }
}
