//! Formulas in negation normal form. Equal formulas are one entry of a table, and the constructors simplify, by rules
//! of Etessami and Holzmann (CONCUR 2000) and of Somenzi and Bloem (CAV 2000).

use saddle_ir::{Map, Set, Term};

/// A junction of more operands is not searched for one that implies another.
const ABSORPTION_LIMIT: usize = 32;

/// A position in [`Formulas`]. Operands come before the formulas that hold them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Formula(usize);

/// The runs that a temporal operator speaks of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Paths {
    /// The one at hand, as in LTL.
    This,
    All,
    Any,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    Truth(bool),
    /// That the atom of this number has this value.
    Literal(usize, bool),
    And(Vec<Formula>),
    Or(Vec<Formula>),
    Next(Paths, Formula),
    Until(Paths, Formula, Formula),
    Release(Paths, Formula, Formula),
}

/// What a formula of LTL is known to be indifferent to.
#[derive(Clone, Copy, Default)]
struct Class {
    /// `F` adds nothing to it.
    is_eventual: bool,
    /// `G` adds nothing to it.
    is_universal: bool,
}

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

    /// Only a temporal operator has them.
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
        let all_eventual = operands.iter().all(|own| self.class(*own).is_eventual);
        let all_universal = operands.iter().all(|own| self.class(*own).is_universal);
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
        let is_idle = paths == Paths::This && (self.class(right).is_eventual || self.implies(left, right));
        match is_idle || left == Formula::FALSE || right == Formula::TRUE {
            true => right,
            false => self.add(Node::Until(paths, left, right)),
        }
    }

    pub fn release(&mut self, paths: Paths, left: Formula, right: Formula) -> Formula {
        let is_idle = paths == Paths::This && (self.class(right).is_universal || self.implies(right, left));
        match is_idle || left == Formula::TRUE || right == Formula::FALSE {
            true => right,
            false => self.add(Node::Release(paths, left, right)),
        }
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

    fn junction(&mut self, is_and: bool, operands: Vec<Formula>) -> Formula {
        let operands = self.gathered(is_and, operands);
        let mut kept: Set<Formula> = operands.into_iter().flat_map(|own| self.parts(is_and, own)).collect();
        let is_opposed = |own: &Formula| match self[*own] {
            Node::Literal(atom, value) => {
                self.nodes.get_index_of(&Node::Literal(atom, !value)).is_some_and(|id| kept.contains(&Formula(id)))
            }
            _ => *own == Formula::truth(!is_and),
        };
        if kept.iter().any(is_opposed) {
            return Formula::truth(!is_and);
        }
        kept.sort();
        for own in if kept.len() <= ABSORPTION_LIMIT { kept.clone() } else { Set::default() } {
            let mut others = kept.iter().filter(|other| **other != own);
            if others.any(|other| if is_and { self.implies(*other, own) } else { self.implies(own, *other) }) {
                kept.shift_remove(&own);
            }
        }
        match Vec::from_iter(kept) {
            none if none.is_empty() => Formula::truth(is_and),
            one if one.len() == 1 => one[0],
            all => self.add(if is_and { Node::And(all) } else { Node::Or(all) }),
        }
    }

    /// The conjuncts of a formula, or its disjuncts.
    pub fn parts(&self, is_and: bool, formula: Formula) -> Vec<Formula> {
        match (&self[formula], is_and) {
            (Node::And(all), true) | (Node::Or(all), false) => all.clone(),
            _ if formula == Formula::truth(is_and) => Vec::new(),
            _ => vec![formula],
        }
    }

    /// Joins the operands under one `F` or `G` where that is exact: `F a || F b`, and `FG a && FG b`, and their duals.
    fn gathered(&mut self, is_and: bool, operands: Vec<Formula>) -> Vec<Formula> {
        let (mut rest, mut finally, mut globally) = (Vec::new(), Vec::new(), Vec::new());
        for own in operands.into_iter().flat_map(|own| self.parts(is_and, own)) {
            match self[own] {
                Node::Until(Paths::This, Formula::TRUE, inner) if !is_and || self.class(inner).is_universal => {
                    finally.push(inner);
                }
                Node::Release(Paths::This, Formula::FALSE, inner) if is_and || self.class(inner).is_eventual => {
                    globally.push(inner);
                }
                _ => rest.push(own),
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
        let nodes = (self[first].clone(), self[second].clone());
        let alike = match nodes {
            (Node::Next(Paths::This, a), Node::Next(Paths::This, b)) => self.implies(a, b),
            (Node::Until(Paths::This, a, b), Node::Until(Paths::This, c, d))
            | (Node::Release(Paths::This, a, b), Node::Release(Paths::This, c, d)) => {
                self.implies(a, c) && self.implies(b, d)
            }
            _ => false,
        };
        let by_first = |this: &mut Self| match nodes.0 {
            Node::And(all) => all.into_iter().any(|own| this.implies(own, second)),
            Node::Or(all) => all.into_iter().all(|own| this.implies(own, second)),
            Node::Until(_, left, right) => this.implies(left, second) && this.implies(right, second),
            Node::Release(_, _, right) => this.implies(right, second),
            _ => false,
        };
        let by_second = |this: &mut Self| match nodes.1 {
            Node::And(all) => all.into_iter().all(|own| this.implies(first, own)),
            Node::Or(all) => all.into_iter().any(|own| this.implies(first, own)),
            Node::Until(_, _, right) => this.implies(first, right),
            Node::Release(_, left, right) => this.implies(first, left) && this.implies(first, right),
            _ => false,
        };
        let holds = alike || by_first(self) || by_second(self);
        self.implications.insert((first, second), holds);
        holds
    }

    /// A formula and all that it holds, operands first.
    pub fn within(&self, formula: Formula) -> Set<Formula> {
        let (mut found, mut visited) = (Set::from_iter([formula]), 0);
        while let Some(own) = found.get_index(visited) {
            found.extend(self[*own].operands());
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
        for own in self.within(formula) {
            let old = self[own].operands();
            let new: Vec<Formula> = old.iter().map(|operand| images[operand]).collect();
            let image = rule(self, own, &new).unwrap_or_else(|| match self[own] {
                Node::And(_) if new != old => self.and(new),
                Node::Or(_) if new != old => self.or(new),
                Node::Next(paths, _) => self.next(paths, new[0]),
                Node::Until(paths, ..) => self.until(paths, new[0], new[1]),
                Node::Release(paths, ..) => self.release(paths, new[0], new[1]),
                _ => own,
            });
            images.insert(own, image);
        }
        images[&formula]
    }

    /// Whether a formula has an operator that passes the test.
    pub fn has(&self, formula: Formula, test: impl Fn(&Node) -> bool) -> bool {
        self.within(formula).into_iter().any(|own| test(&self[own]))
    }

    /// That a formula holds where the atoms keep these values for ever.
    pub fn at_rest(&self, formula: Formula, atoms: &[Term]) -> Term {
        let mut values: Map<Formula, Term> = Map::default();
        for own in self.within(formula) {
            let value = match &self[own] {
                Node::Truth(value) => Term::bool(*value),
                Node::Literal(atom, true) => atoms[*atom],
                Node::Literal(atom, false) => !atoms[*atom],
                Node::And(all) => Term::all(all.iter().map(|operand| values[operand])),
                Node::Or(all) => Term::any(all.iter().map(|operand| values[operand])),
                Node::Next(_, last) | Node::Until(_, _, last) | Node::Release(_, _, last) => values[last],
            };
            values.insert(own, value);
        }
        values[&formula]
    }
}
