//! What a call of a function does, in terms of its arguments, its result, and some places before and after it.
//!
//! One piece of code writes a contract around a call in both of its uses: as a claim about the callee's own body, and
//! as a fact that a caller may rely on. A contract says nothing of a call that does not return.

use saddle_c_program::{Class, Exit, Expr, Interval, Line, Operation, Operator, Place, Reason, Type};
use saddle_ir::{Integer, Map};

use crate::passes::writer::Writer;

/// The accesses on this line are claimed to be within bounds, and not assumed to be.
pub const CLAIM_LINE: Line = Line { header: None, number: 0 };

/// A value that a contract speaks of. In its expressions, the local with the number `i` stands for argument `i`.
#[derive(Clone, Debug, PartialEq)]
pub enum Term {
    Before(Expr),
    After(Place),
    Result,
}

/// What a contract says of its terms. The numbers are positions in [`Contract::terms`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fact {
    /// Compares two terms of one type. Without a second one, the first is compared with 0.
    Compares(usize, Operator, Option<usize>),
    /// The first, which is a pointer after the call, is the second moved forward within its block.
    Advances(usize, usize),
    /// What this pointer leads to lies inside its block.
    IsInside(usize),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Clause {
    /// The fact holds if the result compares so with 0, or else always.
    pub guard: Option<Operator>,
    pub fact: Fact,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Contract {
    pub terms: Vec<Term>,
    pub clauses: Vec<Clause>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    /// A run that breaks a clause fails.
    Claim,
    /// A run that breaks a clause is dropped.
    Fact,
}

/// A contract at one call. Its *ghosts* are locals that hold its terms. Setting one is no access of memory.
pub struct Instance<'a> {
    contract: &'a Contract,
    /// Its terms, with the call's arguments put in.
    terms: Vec<Term>,
    pub ghosts: Map<usize, Place>,
}

impl Fact {
    pub fn terms(self) -> impl Iterator<Item = usize> {
        let (first, second) = match self {
            Fact::Compares(first, _, second) => (first, second),
            Fact::Advances(first, second) => (first, Some(second)),
            Fact::IsInside(only) => (only, None),
        };
        [first].into_iter().chain(second)
    }
}

fn bytes(pointer: Expr) -> Expr {
    pointer.cast(&Type::number(Class::Unsigned, 1).pointer())
}

impl<'a> Instance<'a> {
    /// Writes what comes before the call. A contract without clauses keeps all its terms, so that a run shows their
    /// values.
    pub fn open(contract: &'a Contract, terms: Vec<Term>, writer: &mut Writer) -> Instance<'a> {
        let mut instance = Instance { contract, terms, ghosts: Map::default() };
        for position in instance.used_terms() {
            if let Term::Before(value) = &instance.terms[position] {
                instance.ghosts.insert(position, writer.ghost(value.clone()));
            }
        }
        instance
    }

    fn used_terms(&self) -> Vec<usize> {
        let clauses = &self.contract.clauses;
        let is_used = |position: &usize| clauses.iter().any(|clause| clause.fact.terms().any(|used| used == *position));
        (0..self.terms.len()).filter(|position| clauses.is_empty() || is_used(position)).collect()
    }

    /// Writes what comes after the call. `word` is the size of a pointer.
    pub fn close(&mut self, role: Role, result: Option<&Place>, word: i64, writer: &mut Writer) {
        let place = |term: &Term| match term {
            Term::After(place) => Some(place.clone()),
            Term::Result => result.cloned(),
            Term::Before(_) => None,
        };
        let guard = |clause: &Clause, writer: &Writer| match clause.guard.zip(result) {
            Some((operator, result)) => writer.read(result).binary(operator, Expr::zero(&result.ty, writer.line)),
            None => writer.integer(clause.guard.is_none().into(), &Type::INT),
        };

        // The pointer is given the value that it has, so that its block keeps its size.
        for clause in &self.contract.clauses {
            if role == Role::Fact
                && let Fact::Advances(end, start) = clause.fact
                && let Some(end) = place(&self.terms[end])
            {
                writer.when(guard(clause, writer), |writer| {
                    let range = Interval::new(Integer::ZERO, Integer::ONE << (8 * word - 1) as usize);
                    let distance = writer.any("distance", &Type::number(Class::Unsigned, word), Reason::Within(range));
                    writer.assign(&end, bytes(writer.read(&self.ghosts[&start])).binary(Operator::Plus, distance));
                    None
                });
            }
        }

        for position in self.used_terms() {
            if let Some(place) = place(&self.terms[position]) {
                // The callee's signed numbers have no limit. With one, a counter that only rises would end a loop.
                if role == Role::Fact && place.ty.as_integer().is_some_and(|scalar| scalar.class == Class::Signed) {
                    let value = writer.any("value", &place.ty, Reason::Within(Interval::ALL));
                    writer.assign(&place, value);
                }
                self.ghosts.insert(position, writer.ghost(writer.read(&place)));
            }
        }

        for clause in &self.contract.clauses {
            self.write_clause(role, guard(clause, writer), clause.fact, word, writer);
        }
    }

    fn write_clause(&self, role: Role, guard: Expr, fact: Fact, word: i64, writer: &mut Writer) {
        let line = writer.line;
        let term = |position: usize| self.ghosts[&position].clone().read(line);
        let holds = match fact {
            Fact::Compares(left, operator, right) => {
                term(left).binary(operator, right.map_or_else(|| Expr::zero(&term(left).ty, line), term))
            }
            Fact::Advances(..) if role == Role::Fact => return,
            Fact::Advances(end, start) => {
                let (end, start) = (bytes(term(end)), bytes(term(start)));
                let difference = end.clone().binary(Operator::Minus, start.clone());
                let distance = Expr { ty: Type::number(Class::Signed, word), ..difference };
                let is_in_block = start.clone().binary(Operator::Plus, distance).binary(Operator::Equal, end.clone());
                end.binary(Operator::AtLeast, start).logical(true, is_in_block)
            }
            Fact::IsInside(pointer) => {
                let line = if role == Role::Claim { CLAIM_LINE } else { line };
                return writer.when(guard, |writer| {
                    writer.emit(Operation::Evaluate(bytes(term(pointer)).deref().read(line)));
                    None
                });
            }
        };

        let holds = guard.negated().logical(false, holds);
        match role {
            Role::Claim => writer.when(holds.negated(), |_| Some(Exit::Fail)),
            Role::Fact => writer.emit(Operation::Assume(holds)),
        }
    }
}
