//! Bounded search for a derivation of false from clauses with several premises, by stratified inlining (Lal, Qadeer
//! and Lahiri, CAV 2012).
//!
//! A tree of facts grows from the clauses whose head is false. The solver is asked for a derivation that uses none of
//! its leaves. If there is none, the leaves in the unsatisfiable core are unfolded into the clauses that derive them.

use saddle_ir::certificate::Certificate;
use saddle_ir::theory::Theories;
use saddle_ir::{Map, Model, Sort, Term, Var};
use saddle_smt::spacer::{Answer, Atom, Fact};
use saddle_smt::{Solver, Stop};

use crate::common::horn::clauses::instance;
use crate::common::horn::teacher::ground;
use crate::common::horn::{Clauses, is_linear_safety, is_safety};
use crate::{Engine, Task};

pub const ENGINE: Engine = Engine {
    name: "unfolding",
    about: "bounded search for a derivation from clauses with several premises",
    accepts: |problem| is_safety(problem) && !is_linear_safety(problem),
    theories: Theories::ALL,
    two_sided: true,
    solve,
};

/// A larger tree takes too much memory.
const NODE_LIMIT: usize = 20_000;

/// A fact over variables, or false.
struct TreeNode {
    atom: Option<Atom>,
    is_derived: Term,
    /// One for each clause that could derive it.
    uses: Vec<ClauseUse>,
}

/// The use of one clause at a node.
struct ClauseUse {
    /// The Boolean variable which says that the derivation uses it.
    taken: Term,
    /// The nodes of the clause's body.
    premises: Vec<usize>,
}

struct DerivationTree<'a> {
    clauses: &'a Clauses<'a>,
    nodes: Vec<TreeNode>,
    /// The nodes that are not unfolded, by the assumption that they are not derived.
    leaves: Map<Term, usize>,
    solver: Solver,
}

fn solve(task: &Task) -> Result<Certificate, Stop> {
    let clauses = Clauses::new(task.problem);
    let root = TreeNode { atom: None, is_derived: Term::bool(true), uses: Vec::new() };
    let mut tree = DerivationTree {
        clauses: &clauses,
        nodes: vec![root],
        leaves: Map::default(),
        solver: Solver::new(task.budget),
    };
    tree.unfold(0);
    while !tree.solver.check_assuming(&Vec::from_iter(tree.leaves.keys().copied()))? {
        let needed: Vec<usize> = tree.solver.core().iter().filter_map(|leaf| tree.leaves.swap_remove(leaf)).collect();
        if needed.is_empty() || tree.nodes.len() > NODE_LIMIT {
            return Err(Stop::gave_up("no small derivation ends in false"));
        }
        for node in needed {
            tree.unfold(node);
        }
    }
    let mut facts = Vec::new();
    tree.derive(0, &tree.solver.model()?, &mut facts);
    Ok(clauses.certificate(&Answer::Derivation(facts)))
}

impl DerivationTree<'_> {
    /// Adds the clauses that can derive a node, with new leaves for their premises.
    fn unfold(&mut self, id: usize) {
        let head = self.nodes[id].atom.clone();
        // A derivation needs only one of the clauses, so they share the node of their n-th premise of each relation.
        let mut shared: Map<(usize, usize), usize> = Map::default();
        let relation = |atom: &Option<Atom>| atom.as_ref().map(|atom| atom.relation);
        for clause in self.clauses.system.clauses.iter().filter(|clause| relation(&clause.head) == relation(&head)) {
            let premise = |(i, atom): (usize, &Atom)| {
                let earlier = clause.body[..i].iter().filter(|other| other.relation == atom.relation).count();
                *shared.entry((atom.relation, earlier)).or_insert_with(|| self.leaf(atom.relation))
            };
            let premises: Vec<usize> = clause.body.iter().enumerate().map(premise).collect();
            let nodes = premises.iter().map(|premise| &self.nodes[*premise]);
            let step = instance(clause, head.iter().chain(nodes.clone().flat_map(|node| &node.atom)));
            let taken = Var::fresh("taken", Sort::Bool).term();
            self.solver.assert(taken.implies(step & Term::all(nodes.map(|node| node.is_derived))));
            self.nodes[id].uses.push(ClauseUse { taken, premises });
        }
        let node = &self.nodes[id];
        self.solver.assert(node.is_derived.implies(Term::any(node.uses.iter().map(|clause_use| clause_use.taken))));
    }

    fn leaf(&mut self, relation: usize) -> usize {
        let is_derived = Var::fresh("derived", Sort::Bool).term();
        self.leaves.insert(!is_derived, self.nodes.len());
        self.nodes.push(TreeNode { atom: Some(self.clauses.fresh_atom(relation)), is_derived, uses: Vec::new() });
        self.nodes.len() - 1
    }

    /// Adds the fact of a node that is derived in the model, after its premises, and gives its position.
    fn derive(&self, id: usize, model: &Model, facts: &mut Vec<Fact>) -> usize {
        let node = &self.nodes[id];
        let premises = match node.uses.iter().find(|clause_use| model.holds(clause_use.taken)) {
            Some(clause_use) => clause_use.premises.iter().map(|premise| self.derive(*premise, model, facts)).collect(),
            None => Vec::new(),
        };
        facts.push(Fact { atom: node.atom.as_ref().map(|atom| ground(atom, model)), premises });
        facts.len() - 1
    }
}
