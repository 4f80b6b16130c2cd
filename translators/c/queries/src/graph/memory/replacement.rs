//! The state of the pass that replaces memory by variables, and its basic steps: making a variable, and assigning one.

use saddle_c_program::{Line, Scalar};
use saddle_ir::{Map, Set, Term, Var};

use super::plan::{CellVariables, SitePlan};
use super::region::Region;
use crate::analysis::values::Values;
use crate::bound::Bound;
use crate::graph::action::{Action, Origin};
use crate::graph::{Graph, SiteId};
use crate::rules::Rules;

pub struct Replacement<'a> {
    pub graph: &'a mut Graph,
    pub values: &'a Values,
    pub rules: &'a Rules,
    pub bound: Bound,
    /// The number of the youngest block.
    pub youngest: Var,
    pub plans: Map<SiteId, SitePlan>,
    pub regions: Vec<Region>,
    pub behind: Behind,
    pub lists: Lists,
    /// What happens before all else.
    pub prologue: Vec<Action>,
    /// The new actions of the block at hand.
    pub output: Vec<Action>,
}

/// The position of an argument, a distance in bytes from it, and the type that is there.
pub type ArgumentSpot = (usize, i64, Scalar);

/// The cells behind the entry point's pointer arguments.
#[derive(Default)]
pub struct Behind {
    /// The spot of each access that has one, by its block, offset and type.
    pub spots: Map<(Term, Term, Scalar), ArgumentSpot>,
    pub cells: Map<ArgumentSpot, CellVariables>,
}

/// What is kept of the blocks that exist many times.
#[derive(Default)]
pub struct Lists {
    /// The sites that a link may be read from.
    pub nodes: Set<SiteId>,
    /// Whether a node may point to itself.
    pub has_self_links: bool,
    /// Whether a loop or a call may follow the block at hand. Otherwise no order is claimed there, and none assumed.
    pub is_ordered: bool,
    /// For each type, the block and offset of the latest store to such a block, and its value.
    pub latest: Map<Scalar, ([Var; 2], CellVariables)>,
}

/// Chooses between two values, part by part.
pub fn select(condition: Term, then: &[Term], otherwise: &[Term]) -> Vec<Term> {
    then.iter().zip(otherwise).map(|(a, b)| Term::ite(condition, *a, *b)).collect()
}

impl Replacement<'_> {
    pub fn shared(&mut self, name: &str) -> Var {
        let variable = self.graph.variable(name);
        self.graph.shared.insert(variable);
        variable
    }

    pub fn cell(&mut self, name: &str, scalar: Scalar) -> CellVariables {
        let parts: Vec<Var> = scalar.parts().iter().map(|suffix| self.shared(&format!("{name}{suffix}"))).collect();
        if self.rules.bounds(scalar) {
            self.graph.ranges.insert(parts[0], scalar.interval());
        }
        CellVariables { scalar, parts }
    }

    /// The name of a cell. A harness names a block after the pointer to it, so `p[0].next` is written `p->next`.
    pub fn cell_name(&self, block: &str, path: &str) -> String {
        match path.strip_prefix("[0].") {
            Some(member) if self.rules.has_harness => format!("{block}->{member}"),
            _ => format!("{block}{path}"),
        }
    }

    pub fn choose(&mut self, target: Var, such_that: Term, origin: Origin, line: Line) {
        self.output.push(Action::choose(target, such_that, origin, line));
    }

    pub fn assign(&mut self, targets: &[Var], values: &[Term]) {
        self.output.extend(targets.iter().zip(values).map(|(target, value)| Action::Assign(*target, *value)));
    }

    pub fn update(&mut self, condition: Term, cell: &CellVariables, values: &[Term]) {
        self.assign(&cell.parts, &select(condition, values, &cell.terms()));
    }
}
