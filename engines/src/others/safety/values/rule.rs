//! Compiles a clause into a table of expressions on machine integers, with one entry for each distinct subterm. A truth
//! value is 0 or 1.

use saddle_ir::{Kind, Map, Rational, Term};
use saddle_smt::spacer::{Atom, Clause};

/// A position in [`CompiledClause::expressions`]. The operands of an expression come before it.
pub type ExpressionId = usize;

pub enum Expression {
    Constant(i64),
    Variable,
    /// A term that cannot be computed on machine integers. Its value is known only where the clause says what it is.
    Opaque,
    /// Each summand comes with its factor.
    Sum {
        summands: Vec<(ExpressionId, i64)>,
        constant: i64,
    },
    /// A product, a quotient or a remainder. The function gives `None` on overflow and on division by zero.
    Binary(fn(i64, i64) -> Option<i64>, ExpressionId, ExpressionId),
    IfThenElse(ExpressionId, ExpressionId, ExpressionId),
    /// That the operand is at most this bound.
    AtMost(ExpressionId, i64),
    IsZero(ExpressionId),
    Iff(ExpressionId, ExpressionId),
    Not(ExpressionId),
    /// A conjunction or a disjunction.
    Junction {
        is_and: bool,
        operands: Vec<ExpressionId>,
    },
}

/// An atom of the clause: the number of its relation, and its arguments.
pub type Pattern = (usize, Vec<ExpressionId>);

pub struct CompiledClause {
    pub expressions: Vec<Expression>,
    pub head: Option<Pattern>,
    pub body: Vec<Pattern>,
    pub constraint: ExpressionId,
}

impl CompiledClause {
    pub fn new(clause: &Clause) -> CompiledClause {
        let mut table = ExpressionTable::default();
        let mut pattern =
            |atom: &Atom| (atom.relation, atom.arguments.iter().map(|argument| table.add(*argument)).collect());
        let (body, head) = (clause.body.iter().map(&mut pattern).collect(), clause.head.as_ref().map(pattern));
        CompiledClause { constraint: table.add(clause.constraint), expressions: table.expressions, head, body }
    }
}

#[derive(Default)]
struct ExpressionTable {
    expressions: Vec<Expression>,
    known: Map<Term, ExpressionId>,
}

fn machine_integer(number: &Rational) -> Option<i64> {
    if number.is_int() { i64::try_from(number.numerator()).ok() } else { None }
}

impl ExpressionTable {
    fn add(&mut self, term: Term) -> ExpressionId {
        if let Some(known) = self.known.get(&term) {
            return *known;
        }
        let expression = self.expression(term).unwrap_or(Expression::Opaque);
        self.expressions.push(expression);
        self.known.insert(term, self.expressions.len() - 1);
        self.expressions.len() - 1
    }

    fn expression(&mut self, term: Term) -> Option<Expression> {
        Some(match term.top() {
            Kind::Bool(value) => Expression::Constant((*value).into()),
            Kind::Number(number) => Expression::Constant(machine_integer(number)?),
            Kind::Var(_) => Expression::Variable,
            Kind::Sum(sum) => {
                let summands =
                    sum.summands().iter().map(|(operand, factor)| Some((self.add(*operand), machine_integer(factor)?)));
                Expression::Sum {
                    summands: summands.collect::<Option<_>>()?,
                    constant: machine_integer(sum.constant())?,
                }
            }
            Kind::Product(factors) => {
                let (first, rest) = factors.split_first()?;
                let rest = rest.iter().copied().reduce(|product, factor| product * factor)?;
                Expression::Binary(i64::checked_mul, self.add(*first), self.add(rest))
            }
            Kind::Div(a, b) => Expression::Binary(i64::checked_div_euclid, self.add(*a), self.add(*b)),
            Kind::Mod(a, b) => Expression::Binary(i64::checked_rem_euclid, self.add(*a), self.add(*b)),
            Kind::Ite(test, a, b) => Expression::IfThenElse(self.add(*test), self.add(*a), self.add(*b)),
            // Only whole values are ever known, so `< 0` is `<= -1`.
            Kind::Le(side) => Expression::AtMost(self.add(*side), 0),
            Kind::Lt(side) => Expression::AtMost(self.add(*side), -1),
            Kind::Eq(side) => Expression::IsZero(self.add(*side)),
            Kind::Iff(a, b) => Expression::Iff(self.add(*a), self.add(*b)),
            Kind::Not(operand) => Expression::Not(self.add(*operand)),
            Kind::And(operands) | Kind::Or(operands) => {
                let mut operands = operands.clone();
                // A shallow operand is a cheap test, and may spare the others.
                operands.sort_by_key(|operand| operand.depth());
                let operands = operands.iter().map(|operand| self.add(*operand)).collect();
                Expression::Junction { is_and: matches!(term.top(), Kind::And(_)), operands }
            }
            _ => return None,
        })
    }
}
