//! Checks a contract of one callee. A harness calls the function once and asserts the contract afterwards, so the
//! contract holds if that harness is safe.

use saddle_c_program::{
    Body, Expr, ExprKind, FunctionId, LocalId, Operation, Operator, Place, PlaceKind, Program, VariableId,
};
use saddle_input::Property;
use saddle_ir::{Map, Set};
use saddle_translators::Error;

use super::evidence::Encoded;
use super::isolate::flatten_all;
use super::slice;
use super::unit::Unit;
use crate::bound::Bound;
use crate::contract::{CLAIM_LINE, Contract, Fact, Term};
use crate::passes::cells::Cells;
use crate::passes::inline::{Inlined, Request, inline};
use crate::passes::promote::{Plan, promote};
use crate::pipeline::simplify;

pub type Contracts = Map<FunctionId, Contract>;

/// One call of a function, with a contract claimed of it.
pub struct Claim<'a> {
    unit: &'a Unit,
    inlined: Inlined,
    has_finite_data: bool,
}

/// Whether a caller can compute a value from the arguments and from memory.
fn is_visible(value: &Expr, parameter_count: usize) -> bool {
    value.parts().all(|part| match &part.kind {
        ExprKind::Read(place) | ExprKind::AddressOf(place) => match place.owner() {
            Some(VariableId::Local(local)) => {
                local.index() < parameter_count && part.as_read().is_some() && place.as_local().is_some()
            }
            _ => !place.is_volatile,
        },
        ExprKind::Binary(operator, ..) => *operator == Operator::Plus,
        kind => matches!(kind, ExprKind::Integer(_) | ExprKind::Cast(_)),
    })
}

/// Whether it is an element that a number from memory or an argument selects.
fn is_subscripted(place: &Place) -> bool {
    match &place.kind {
        PlaceKind::Index(_, index) => index.as_constant().is_none(),
        PlaceKind::Deref(Expr { kind: ExprKind::Binary(_, _, index), .. }) => index.as_constant().is_none(),
        PlaceKind::Field(record, _) => is_subscripted(record),
        _ => false,
    }
}

impl<'a> Claim<'a> {
    /// The proof may rely on the `known` contracts of other functions.
    pub fn new(unit: &'a Unit, function: FunctionId, contract: &Contract, known: &Contracts) -> Claim<'a> {
        let request = Request {
            chain: &[function],
            copies_loops: true,
            contracts: known,
            claim: Some(contract),
            checked_callee: None,
        };
        let has_finite_data = contract.clauses.iter().any(|clause| matches!(clause.fact, Fact::IsInside(_)));
        Claim { unit, inlined: inline(&unit.program, &unit.calls, &request), has_finite_data }
    }

    /// The program, the function that makes the call, and the local that holds each term of the contract afterwards.
    pub fn harness(&self) -> (&Program, FunctionId, &Map<usize, LocalId>) {
        (&self.inlined.program, self.inlined.entry, &self.inlined.ghosts)
    }

    /// The callees that are not copied in.
    pub fn open_callees(&self) -> Set<FunctionId> {
        let (program, entry, _) = self.harness();
        let named = program.body(entry).calls().filter_map(|(call, _)| call.named());
        named.filter(|callee| program.functions[*callee].body.is_some()).collect()
    }

    /// What a contract could speak of: the places that the call writes, its arguments, the places that it reads, and
    /// the addresses of the elements that it reads.
    pub fn terms(&self) -> Vec<Term> {
        let body = self.inlined.program.body(self.inlined.entry);
        let line = body.blocks[Body::START].line;
        let count = body.parameters.len();
        let is_scalar = |place: &Place| place.ty.is_pointer() || place.ty.as_integer().is_some();
        let is_term = |place: &&Place| is_scalar(place) && is_visible(&(*place).clone().read(line), count);

        let mut places: Vec<(&Place, bool)> = Vec::new();
        let written = body.instructions().filter_map(|instruction| match &instruction.operation {
            Operation::Assign(place, _) if !is_subscripted(place) => Some((place, true)),
            _ => None,
        });
        let read = body.expressions().filter_map(Expr::as_read).map(|place| (place, false));
        for (place, is_written) in written.chain(read).filter(|(place, _)| is_term(place)) {
            if places.iter().all(|(known, _)| !known.is_same(place)) {
                places.push((place, is_written));
            }
        }

        let mut terms = Vec::new();
        for (place, is_written) in places {
            if is_written {
                terms.push(Term::After(place.clone()));
            }
            let place = place.clone();
            terms.push(Term::Before(if is_subscripted(&place) { place.address(line) } else { place.read(line) }));
        }
        terms
    }

    /// Whether every call that returns keeps the contract. With `is_coarse`, each loop is one pass, after which what it
    /// writes has any value or has only risen or fallen.
    pub fn holds(&self, is_coarse: bool) -> Result<Encoded, Error> {
        let cells = Cells::of(&self.inlined.program, self.inlined.entry);
        let all = &cells.body().reachable_from([Body::START]);
        let plan = Plan {
            keeps_all_tests: true,
            finite_data: self.has_finite_data.then_some(&self.unit.cycles),
            keeps_failures: true,
            ..Plan::new(all, "")
        };

        let (mut encoded, mut graph) = self.unit.lowered(promote(&cells, &plan), &self.inlined, Property::Safety)?;
        if is_coarse {
            simplify(&mut graph, &encoded.context.rules);
            flatten_all(&mut graph);
        }
        slice::slice(&mut graph, self.has_finite_data, &Set::default());
        encoded.add_goal(graph, Bound::Over);
        encoded.hidden_line = Some(CLAIM_LINE);
        Ok(encoded)
    }
}
