//! A clause as a table of operations on machine integers. A truth value is 0 or 1.

use saddle_ir::{Kind, Map, Rational, Term};
use saddle_smt::spacer::{Atom, Clause};

/// A position in [`Rule::operations`]. Operands come first.
pub type Id = usize;

pub enum Operation {
    Constant(i64),
    Variable,
    /// Its value is known only where the clause says what it is.
    Opaque,
    /// The summands with their factors, and the constant.
    Sum(Vec<(Id, i64)>, i64),
    Binary(fn(i64, i64) -> Option<i64>, Id, Id),
    Choice(Id, Id, Id),
    /// That the operand is at most this bound.
    AtMost(Id, i64),
    IsZero(Id),
    Iff(Id, Id),
    Not(Id),
    /// A conjunction if the flag is set.
    Junction(bool, Vec<Id>),
}

/// A relation with its arguments.
pub type Pattern = (usize, Vec<Id>);

pub struct Rule {
    pub operations: Vec<Operation>,
    pub head: Option<Pattern>,
    pub body: Vec<Pattern>,
    pub constraint: Id,
}

impl Rule {
    pub fn new(clause: &Clause) -> Rule {
        let mut table = Table::default();
        let mut pattern = |atom: &Atom| (atom.relation, atom.arguments.iter().map(|own| table.add(*own)).collect());
        let (body, head) = (clause.body.iter().map(&mut pattern).collect(), clause.head.as_ref().map(pattern));
        Rule { constraint: table.add(clause.constraint), operations: table.operations, head, body }
    }
}

#[derive(Default)]
struct Table {
    operations: Vec<Operation>,
    known: Map<Term, Id>,
}

fn small(number: &Rational) -> Option<i64> {
    i64::try_from(number.numerator()).ok().filter(|_| number.is_int())
}

impl Table {
    fn add(&mut self, term: Term) -> Id {
        if let Some(known) = self.known.get(&term) {
            return *known;
        }
        let operation = self.operation(term).unwrap_or(Operation::Opaque);
        self.operations.push(operation);
        self.known.insert(term, self.operations.len() - 1);
        self.operations.len() - 1
    }

    fn operation(&mut self, term: Term) -> Option<Operation> {
        Some(match term.top() {
            Kind::Bool(value) => Operation::Constant((*value).into()),
            Kind::Number(number) => Operation::Constant(small(number)?),
            Kind::Var(_) => Operation::Variable,
            Kind::Sum(sum) => {
                let summands = sum.summands().iter().map(|(own, factor)| Some((self.add(*own), small(factor)?)));
                Operation::Sum(summands.collect::<Option<_>>()?, small(sum.constant())?)
            }
            Kind::Product(factors) => {
                let (first, rest) = factors.split_first()?;
                let rest = rest.iter().copied().reduce(|product, factor| product * factor)?;
                Operation::Binary(i64::checked_mul, self.add(*first), self.add(rest))
            }
            Kind::Div(a, b) => Operation::Binary(i64::checked_div_euclid, self.add(*a), self.add(*b)),
            Kind::Mod(a, b) => Operation::Binary(i64::checked_rem_euclid, self.add(*a), self.add(*b)),
            Kind::Ite(test, a, b) => Operation::Choice(self.add(*test), self.add(*a), self.add(*b)),
            // Only whole values are ever known.
            Kind::Le(side) => Operation::AtMost(self.add(*side), 0),
            Kind::Lt(side) => Operation::AtMost(self.add(*side), -1),
            Kind::Eq(side) => Operation::IsZero(self.add(*side)),
            Kind::Iff(a, b) => Operation::Iff(self.add(*a), self.add(*b)),
            Kind::Not(operand) => Operation::Not(self.add(*operand)),
            Kind::And(all) | Kind::Or(all) => {
                let mut all = all.clone();
                // A shallow operand is a cheap test, and may spare the others.
                all.sort_by_key(|own| own.depth());
                Operation::Junction(matches!(term.top(), Kind::And(_)), all.iter().map(|own| self.add(*own)).collect())
            }
            _ => return None,
        })
    }
}
