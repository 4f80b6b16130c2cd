//! Sets of letters as binary decision diagrams over the atoms of a formula, with a limit on the work done with them.

use std::collections::BTreeSet;

use biodivine_lib_bdd::{Bdd, BddVariable, BddVariableSet, op_function};
use saddle_ir::Term;

/// The most atoms of a formula.
pub const ATOM_LIMIT: usize = 256;
/// The most nodes of a diagram.
const NODE_LIMIT: usize = 2000;
/// What any operation on diagrams costs, beside their nodes.
const OVERHEAD: usize = 20;

/// An automaton has passed one of its limits.
#[derive(Debug, PartialEq, Eq)]
pub struct TooLarge;

/// A set of letters. A letter gives a truth value to each atom.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Guard(Bdd);

/// Makes guards. It counts steps and not seconds, so the same formula always gives the same automaton.
pub struct Alphabet {
    variables: BddVariableSet,
    fuel: usize,
}

impl Guard {
    pub fn is_empty(&self) -> bool {
        self.0.is_false()
    }

    pub fn is_full(&self) -> bool {
        self.0.is_true()
    }

    pub fn complement(&self) -> Guard {
        Guard(self.0.not())
    }

    /// The atoms that the set depends on, in ascending order.
    pub fn atoms(&self) -> BTreeSet<usize> {
        self.0.support_set().into_iter().map(BddVariable::to_index).collect()
    }

    /// Disjoint cubes whose union is the set. A cube gives values to some atoms.
    pub fn cubes(&self) -> impl Iterator<Item = Vec<(usize, bool)>> {
        self.0.sat_clauses().map(|cube| cube.to_values().into_iter().map(|(v, value)| (v.to_index(), value)).collect())
    }

    /// The formula that the values of `atoms` form a letter of the set.
    pub fn holds(&self, atoms: &[Term]) -> Term {
        // A node comes after those that it leads to.
        let mut terms = vec![Term::bool(false), Term::bool(true)];
        for node in self.0.pointers().skip(2) {
            let [high, low] = [self.0.high_link_of(node), self.0.low_link_of(node)].map(|link| terms[link.to_index()]);
            terms.push(Term::ite(atoms[self.0.var_of(node).to_index()], high, low));
        }
        terms[self.0.root_pointer().to_index()]
    }
}

impl Alphabet {
    pub fn new(atoms: usize, fuel: usize) -> Result<Alphabet, TooLarge> {
        Alphabet::within(ATOM_LIMIT, atoms, fuel)
    }

    /// An alphabet with another limit on the atoms than [`ATOM_LIMIT`].
    pub fn within(limit: usize, atoms: usize, fuel: usize) -> Result<Alphabet, TooLarge> {
        if atoms > limit {
            return Err(TooLarge);
        }
        let count = u16::try_from(atoms).map_err(|_| TooLarge)?;
        Ok(Alphabet { variables: BddVariableSet::new_anonymous(count), fuel })
    }

    pub fn spend(&mut self, steps: usize) -> Result<(), TooLarge> {
        self.fuel = self.fuel.checked_sub(steps).ok_or(TooLarge)?;
        Ok(())
    }

    /// All letters, or none.
    pub fn constant(&self, value: bool) -> Guard {
        Guard(if value { self.variables.mk_true() } else { self.variables.mk_false() })
    }

    pub fn literal(&self, atom: usize, value: bool) -> Guard {
        Guard(self.variables.mk_literal(BddVariable::from_index(atom), value))
    }

    pub fn and(&mut self, first: &Guard, second: &Guard) -> Result<Guard, TooLarge> {
        self.apply(first, second, op_function::and)
    }

    pub fn or(&mut self, first: &Guard, second: &Guard) -> Result<Guard, TooLarge> {
        self.apply(first, second, op_function::or)
    }

    pub fn without(&mut self, first: &Guard, second: &Guard) -> Result<Guard, TooLarge> {
        self.apply(first, second, op_function::and_not)
    }

    /// Adds letters to the guard that a table has for a key.
    pub fn join<K: std::hash::Hash + Eq>(
        &mut self,
        table: &mut saddle_ir::Map<K, Guard>,
        key: K,
        guard: Guard,
    ) -> Result<(), TooLarge> {
        if guard.is_empty() {
            return Ok(());
        }
        let joined = match table.get(&key) {
            Some(known) => self.or(known, &guard)?,
            None => guard,
        };
        table.insert(key, joined);
        Ok(())
    }

    fn apply(
        &mut self,
        Guard(first): &Guard,
        Guard(second): &Guard,
        operator: fn(Option<bool>, Option<bool>) -> Option<bool>,
    ) -> Result<Guard, TooLarge> {
        self.spend(OVERHEAD + first.size() * second.size() / 4)?;
        Bdd::binary_op_with_limit(NODE_LIMIT, first, second, operator).map(Guard).ok_or(TooLarge)
    }
}
