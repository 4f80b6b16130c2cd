//! Formulas of LTL and CTL in negation normal form.
//!
//! Equal formulas are one entry of a table. The constructors simplify, by rules of Etessami and Holzmann (CONCUR 2000)
//! and of Somenzi and Bloem (CAV 2000). For example, `F F a` becomes `F a`, and `a && G a` becomes `G a`.

use saddle_ir::{Map, Set, Term};

/// A conjunction or disjunction of more operands is not searched for one that implies another.
const ABSORPTION_LIMIT: usize = 32;

/// A position in [`Formulas`]. Operands come before the formulas that hold them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Formula(usize);

/// The runs that a temporal operator speaks of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Paths {
    /// The operator speaks of the current run, as in LTL.
    This,
    All,
    Any,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    Truth(bool),
    /// The atom of this number has this value.
    Literal(usize, bool),
    And(Vec<Formula>),
    Or(Vec<Formula>),
    Next(Paths, Formula),
    Until(Paths, Formula, Formula),
    Release(Paths, Formula, Formula),
}

/// Whether a formula `f` of LTL is a pure eventuality or purely universal, as far as its shape shows.
#[derive(Clone, Copy, Default)]
struct Class {
    /// `F f` is equivalent to `f`.
    is_eventual: bool,
    /// `G f` is equivalent to `f`.
    is_universal: bool,
}

/// The table of formulas. It remembers the negations and implications that it has worked out.
#[derive(Clone)]
pub struct Formulas {
    nodes: Map<Node, Class>,
    negations: Map<Formula, Formula>,
    implications: Map<(Formula, Formula), bool>,
}

impl Formula {
    pub const FALSE: Formula = Formula(0);
    pub const TRUE: Formula = Formula(1);

    pub fn truth(value: bool) -> Formula {
        if value { Formula::TRUE } else { Formula::FALSE }
    }
}

impl Paths {
    pub fn dual(self) -> Paths {
        match self {
            Paths::This => Paths::This,
            Paths::All => Paths::Any,
            Paths::Any => Paths::All,
        }
    }
}

impl Node {
    pub fn operands(&self) -> Vec<Formula> {
        match self {
            Node::Truth(_) | Node::Literal(..) => Vec::new(),
            Node::And(all) | Node::Or(all) => all.clone(),
            Node::Next(_, only) => vec![*only],
            Node::Until(_, left, right) | Node::Release(_, left, right) => vec![*left, *right],
        }
    }

    /// The path quantifier, if the node is a temporal operator.
    pub fn paths(&self) -> Option<Paths> {
        match self {
            Node::Next(paths, _) | Node::Until(paths, ..) | Node::Release(paths, ..) => Some(*paths),
            _ => None,
        }
    }
}

impl Default for Formulas {
    fn default() -> Formulas {
        let class = Class { is_eventual: true, is_universal: true };
        let nodes = Map::from_iter([false, true].map(|value| (Node::Truth(value), class)));
        Formulas { nodes, negations: Map::default(), implications: Map::default() }
    }
}

impl std::ops::Index<Formula> for Formulas {
    type Output = Node;
    fn index(&self, formula: Formula) -> &Node {
        self.nodes.get_index(formula.0).expect("a formula is used with its own table").0
    }
}

impl Formulas {
    fn class(&self, formula: Formula) -> Class {
        self.nodes[formula.0]
    }

    /// Whether a formula has one value at all positions of a word, as `G F a` has.
    pub fn is_limit(&self, formula: Formula) -> bool {
        self.class(formula).is_eventual && self.class(formula).is_universal
    }

    fn add(&mut self, node: Node) -> Formula {
        let operands = node.operands();
        let all_eventual = operands.iter().all(|operand| self.class(*operand).is_eventual);
        let all_universal = operands.iter().all(|operand| self.class(*operand).is_universal);
        let (is_eventual, is_universal) = match node {
            Node::Until(Paths::This, Formula::TRUE, _) => (true, all_universal),
            Node::Release(Paths::This, Formula::FALSE, _) => (all_eventual, true),
            Node::And(_) | Node::Or(_) | Node::Next(Paths::This, _) => (all_eventual, all_universal),
            _ => (false, false),
        };
        Formula(self.nodes.insert_full(node, Class { is_eventual, is_universal }).0)
    }

    pub fn atom(&mut self, number: usize) -> Formula {
        self.add(Node::Literal(number, true))
    }

    pub fn not(&mut self, formula: Formula) -> Formula {
        if let Some(known) = self.negations.get(&formula) {
            return *known;
        }
        let node = self[formula].clone();
        let operands: Vec<Formula> = node.operands().into_iter().map(|operand| self.not(operand)).collect();
        let negation = match node {
            Node::Truth(value) => Formula::truth(!value),
            Node::Literal(atom, value) => self.add(Node::Literal(atom, !value)),
            Node::And(_) => self.or(operands),
            Node::Or(_) => self.and(operands),
            Node::Next(paths, _) => self.next(paths.dual(), operands[0]),
            Node::Until(paths, ..) => self.release(paths.dual(), operands[0], operands[1]),
            Node::Release(paths, ..) => self.until(paths.dual(), operands[0], operands[1]),
        };
        self.negations.insert(formula, negation);
        negation
    }

    pub fn and(&mut self, operands: impl IntoIterator<Item = Formula>) -> Formula {
        self.junction(true, operands.into_iter().collect())
    }

    pub fn or(&mut self, operands: impl IntoIterator<Item = Formula>) -> Formula {
        self.junction(false, operands.into_iter().collect())
    }

    /// In CTL a state may have no successor, so `AX false` is not false.
    pub fn next(&mut self, paths: Paths, operand: Formula) -> Formula {
        if paths == Paths::This && self.is_limit(operand) { operand } else { self.add(Node::Next(paths, operand)) }
    }

    pub fn until(&mut self, paths: Paths, left: Formula, right: Formula) -> Formula {
        let is_redundant = paths == Paths::This && (self.class(right).is_eventual || self.implies(left, right));
        if is_redundant || left == Formula::FALSE || right == Formula::TRUE {
            return right;
        }
        self.add(Node::Until(paths, left, right))
    }

    pub fn release(&mut self, paths: Paths, left: Formula, right: Formula) -> Formula {
        let is_redundant = paths == Paths::This && (self.class(right).is_universal || self.implies(right, left));
        if is_redundant || left == Formula::TRUE || right == Formula::FALSE {
            return right;
        }
        self.add(Node::Release(paths, left, right))
    }

    pub fn weak_until(&mut self, paths: Paths, left: Formula, right: Formula) -> Formula {
        let either = self.or([left, right]);
        self.release(paths, right, either)
    }

    pub fn finally(&mut self, paths: Paths, operand: Formula) -> Formula {
        self.until(paths, Formula::TRUE, operand)
    }

    pub fn globally(&mut self, paths: Paths, operand: Formula) -> Formula {
        self.release(paths, Formula::FALSE, operand)
    }

    /// The conjunction of the operands if `is_and`, and otherwise their disjunction.
    fn junction(&mut self, is_and: bool, operands: Vec<Formula>) -> Formula {
        let operands = self.gathered(is_and, operands);
        let mut kept: Set<Formula> = operands.into_iter().flat_map(|operand| self.parts(is_and, operand)).collect();

        // A literal beside its negation decides the whole, and so does `false` in a conjunction or `true` in a
        // disjunction.
        let is_decisive = |operand: &Formula| match self[*operand] {
            Node::Literal(atom, value) => {
                self.nodes.get_index_of(&Node::Literal(atom, !value)).is_some_and(|id| kept.contains(&Formula(id)))
            }
            _ => *operand == Formula::truth(!is_and),
        };
        if kept.iter().any(is_decisive) {
            return Formula::truth(!is_and);
        }

        // A conjunct that another one implies is dropped, and so is a disjunct that implies another one.
        kept.sort();
        if kept.len() <= ABSORPTION_LIMIT {
            for operand in kept.clone() {
                let mut others = kept.iter().copied().filter(|other| *other != operand);
                if others.any(|other| if is_and { self.implies(other, operand) } else { self.implies(operand, other) })
                {
                    kept.shift_remove(&operand);
                }
            }
        }

        let kept = Vec::from_iter(kept);
        match kept[..] {
            [] => Formula::truth(is_and),
            [only] => only,
            _ => self.add(if is_and { Node::And(kept) } else { Node::Or(kept) }),
        }
    }

    /// The conjuncts of a formula if `is_and`, and otherwise its disjuncts.
    pub fn parts(&self, is_and: bool, formula: Formula) -> Vec<Formula> {
        match (&self[formula], is_and) {
            (Node::And(all), true) | (Node::Or(all), false) => all.clone(),
            _ if formula == Formula::truth(is_and) => Vec::new(),
            _ => vec![formula],
        }
    }

    /// Joins the operands under one `F` or `G` where that is exact. `F a || F b` becomes `F(a || b)`, `FG a && FG b`
    /// becomes `F(G a && G b)`, and the same holds of their duals.
    fn gathered(&mut self, is_and: bool, operands: Vec<Formula>) -> Vec<Formula> {
        let (mut rest, mut finally, mut globally) = (Vec::new(), Vec::new(), Vec::new());
        for operand in operands.into_iter().flat_map(|operand| self.parts(is_and, operand)) {
            match self[operand] {
                Node::Until(Paths::This, Formula::TRUE, inner) if !is_and || self.class(inner).is_universal => {
                    finally.push(inner);
                }
                Node::Release(Paths::This, Formula::FALSE, inner) if is_and || self.class(inner).is_eventual => {
                    globally.push(inner);
                }
                _ => rest.push(operand),
            }
        }
        if !finally.is_empty() {
            let inner = if let [only] = finally[..] { only } else { self.junction(is_and, finally) };
            rest.push(self.finally(Paths::This, inner));
        }
        if !globally.is_empty() {
            let inner = if let [only] = globally[..] { only } else { self.junction(is_and, globally) };
            rest.push(self.globally(Paths::This, inner));
        }
        rest
    }

    /// Whether the shapes of two formulas show that one implies the other.
    fn implies(&mut self, first: Formula, second: Formula) -> bool {
        if first == second || first == Formula::FALSE || second == Formula::TRUE {
            return true;
        }
        if let Some(known) = self.implications.get(&(first, second)) {
            return *known;
        }
        let holds = self.implies_operandwise(first, second)
            || self.implies_by_first(first, second)
            || self.implies_by_second(first, second);
        self.implications.insert((first, second), holds);
        holds
    }

    /// The rules for two formulas with the same temporal operator, which is monotone in its operands.
    fn implies_operandwise(&mut self, first: Formula, second: Formula) -> bool {
        match (self[first].clone(), self[second].clone()) {
            (Node::Next(Paths::This, a), Node::Next(Paths::This, b)) => self.implies(a, b),
            (Node::Until(Paths::This, a, b), Node::Until(Paths::This, c, d))
            | (Node::Release(Paths::This, a, b), Node::Release(Paths::This, c, d)) => {
                self.implies(a, c) && self.implies(b, d)
            }
            _ => false,
        }
    }

    /// The rules that take the first formula apart.
    fn implies_by_first(&mut self, first: Formula, second: Formula) -> bool {
        match self[first].clone() {
            Node::And(operands) => operands.into_iter().any(|operand| self.implies(operand, second)),
            Node::Or(operands) => operands.into_iter().all(|operand| self.implies(operand, second)),
            Node::Until(_, left, right) => self.implies(left, second) && self.implies(right, second),
            Node::Release(_, _, right) => self.implies(right, second),
            _ => false,
        }
    }

    /// The rules that take the second formula apart.
    fn implies_by_second(&mut self, first: Formula, second: Formula) -> bool {
        match self[second].clone() {
            Node::And(operands) => operands.into_iter().all(|operand| self.implies(first, operand)),
            Node::Or(operands) => operands.into_iter().any(|operand| self.implies(first, operand)),
            Node::Until(_, _, right) => self.implies(first, right),
            Node::Release(_, left, right) => self.implies(first, left) && self.implies(first, right),
            _ => false,
        }
    }

    /// A formula and all its subformulas, operands first.
    pub fn within(&self, formula: Formula) -> Set<Formula> {
        let (mut found, mut visited) = (Set::from_iter([formula]), 0);
        while let Some(part) = found.get_index(visited) {
            found.extend(self[*part].operands());
            visited += 1;
        }
        found.sort();
        found
    }

    /// Builds a formula again from the leaves up. `rule` sees each subformula with the images of its operands, and may
    /// give another image than the same operator on those.
    pub fn rewrite(
        &mut self,
        formula: Formula,
        mut rule: impl FnMut(&mut Formulas, Formula, &[Formula]) -> Option<Formula>,
    ) -> Formula {
        let mut images: Map<Formula, Formula> = Map::default();
        for part in self.within(formula) {
            let old = self[part].operands();
            let new: Vec<Formula> = old.iter().map(|operand| images[operand]).collect();
            let image = rule(self, part, &new).unwrap_or_else(|| match self[part] {
                Node::And(_) if new != old => self.and(new),
                Node::Or(_) if new != old => self.or(new),
                Node::Next(paths, _) => self.next(paths, new[0]),
                Node::Until(paths, ..) => self.until(paths, new[0], new[1]),
                Node::Release(paths, ..) => self.release(paths, new[0], new[1]),
                _ => part,
            });
            images.insert(part, image);
        }
        images[&formula]
    }

    /// Whether a formula has an operator that passes the test.
    pub fn has(&self, formula: Formula, test: impl Fn(&Node) -> bool) -> bool {
        self.within(formula).into_iter().any(|part| test(&self[part]))
    }

    /// The condition under which a formula holds of a word in which the atoms keep these values for ever.
    pub fn at_rest(&self, formula: Formula, atoms: &[Term]) -> Term {
        let mut values: Map<Formula, Term> = Map::default();
        for part in self.within(formula) {
            let value = match &self[part] {
                Node::Truth(value) => Term::bool(*value),
                Node::Literal(atom, true) => atoms[*atom],
                Node::Literal(atom, false) => !atoms[*atom],
                Node::And(all) => Term::all(all.iter().map(|operand| values[operand])),
                Node::Or(all) => Term::any(all.iter().map(|operand| values[operand])),
                Node::Next(_, last) | Node::Until(_, _, last) | Node::Release(_, _, last) => values[last],
            };
            values.insert(part, value);
        }
        values[&formula]
    }
}
