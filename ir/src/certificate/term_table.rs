//! Terms on disk: a table in which each row refers to earlier rows, so that sharing survives and nothing nests.

use serde::{Deserialize, Serialize};

use crate::{Integer, Kind, Linear, Map, PredId, Quantifier, Rational, Sort, Term, Time, Var};

/// The deepest term that is read. Walks over terms recurse, and their stack is finite.
const DEPTH_LIMIT: usize = 100_000;

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Row {
    Bool(bool),
    Var(String, u64, Time, Sort),
    Number(String),
    Sum(String, Vec<(String, usize)>),
    Product(Vec<usize>),
    Div(usize, usize),
    Mod(usize, usize),
    Floor(usize),
    Ite(usize, usize, usize),
    Le(usize),
    Lt(usize),
    Eq(usize),
    Iff(usize, usize),
    Not(usize),
    And(Vec<usize>),
    Or(Vec<usize>),
    Forall(Vec<usize>, usize),
    Exists(Vec<usize>, usize),
    /// Only in the table of a problem.
    Call(PredId, Vec<usize>),
}

#[derive(Default)]
pub struct Writer {
    rows: Map<Term, Row>,
}

impl Writer {
    pub fn into_rows(self) -> Vec<Row> {
        self.rows.into_values().collect()
    }

    pub fn all<T: Into<Term> + Copy>(&mut self, terms: &[T]) -> Vec<usize> {
        terms.iter().map(|term| self.add((*term).into())).collect()
    }

    pub fn add(&mut self, term: Term) -> usize {
        if let Some(known) = self.rows.get_index_of(&term) {
            return known;
        }
        let c = self.all(&term.children());
        let row = match (term.top(), term.as_var()) {
            (_, Some(v)) => Row::Var(v.name().to_owned(), v.index(), v.time(), v.ty()),
            (Kind::Bool(value), _) => Row::Bool(*value),
            (Kind::Number(value), _) => Row::Number(value.to_string()),
            (Kind::Sum(sum), _) => {
                Row::Sum(sum.constant().to_string(), sum.summands().iter().map(|(_, k)| k.to_string()).zip(c).collect())
            }
            (Kind::Product(_), _) => Row::Product(c),
            (Kind::Div(..), _) => Row::Div(c[0], c[1]),
            (Kind::Mod(..), _) => Row::Mod(c[0], c[1]),
            (Kind::Floor(_), _) => Row::Floor(c[0]),
            (Kind::Ite(..), _) => Row::Ite(c[0], c[1], c[2]),
            (Kind::Le(_), _) => Row::Le(c[0]),
            (Kind::Lt(_), _) => Row::Lt(c[0]),
            (Kind::Eq(_), _) => Row::Eq(c[0]),
            (Kind::Iff(..), _) => Row::Iff(c[0], c[1]),
            (Kind::Not(_), _) => Row::Not(c[0]),
            (Kind::And(_), _) => Row::And(c),
            (Kind::Or(_), _) => Row::Or(c),
            (Kind::Quantified(Quantifier::Forall, bound, _), _) => Row::Forall(self.all(bound), c[0]),
            (Kind::Quantified(Quantifier::Exists, bound, _), _) => Row::Exists(self.all(bound), c[0]),
            (Kind::Call(predicate, _), _) => Row::Call(*predicate, c),
            (Kind::Var(_), None) => unreachable!("it is a variable"),
        };
        self.rows.insert_full(term, row).0
    }
}

pub struct Reader {
    terms: Vec<Term>,
}

impl Reader {
    /// Builds the terms, or gives the number of the first row that is not well-sorted.
    pub fn new(rows: &[Row], allows_calls: bool) -> Result<Reader, usize> {
        let mut reader = Reader { terms: Vec::new() };
        for (number, row) in rows.iter().enumerate() {
            let term = reader
                .build(row)
                .filter(|term| term.depth() <= DEPTH_LIMIT && (allows_calls || !term.has_calls()))
                .ok_or(number)?;
            reader.terms.push(term);
        }
        Ok(reader)
    }

    pub fn term(&self, row: &usize) -> Option<Term> {
        self.terms.get(*row).copied()
    }

    pub fn variable(&self, row: &usize) -> Option<Var> {
        self.term(row)?.as_var()
    }

    fn build(&self, row: &Row) -> Option<Term> {
        let of = |sort: Sort| move |row: &usize| self.term(row).filter(|term| sort.admits(term.ty()));
        let (formula, integer, number) = (of(Sort::Bool), of(Sort::Int), of(Sort::Real));
        let plain = |row: &usize| self.term(row).filter(|term| !term.has_calls());
        let test = |row: &usize| formula(row).and(plain(row));
        let formulas = |rows: &[usize]| rows.iter().map(formula).collect::<Option<Vec<_>>>();
        let variables = |rows: &[usize]| rows.iter().map(|row| self.variable(row)).collect::<Option<Vec<_>>>();
        Some(match row {
            Row::Bool(value) => Term::bool(*value),
            Row::Var(name, index, time, sort) => Var::restored(name, *index, *time, *sort)?.term(),
            Row::Number(text) => Term::number(rational(text)?),
            Row::Sum(constant, summands) => {
                let summands: Option<Vec<_>> = summands.iter().map(|(k, t)| Some((number(t)?, rational(k)?))).collect();
                Linear::new(summands?, rational(constant)?).into_term()
            }
            Row::Product(rows) => rows.iter().try_fold(Term::int(1), |product, row| Some(product * number(row)?))?,
            Row::Div(a, b) => integer(a)?.quotient(integer(b)?),
            Row::Mod(a, b) => integer(a)?.modulo(integer(b)?),
            Row::Floor(a) => number(a)?.floor(),
            Row::Ite(c, a, b) => Term::ite(test(c)?, number(a)?, number(b)?),
            Row::Le(a) => number(a)?.at_most(0),
            Row::Lt(a) => number(a)?.below(0),
            Row::Eq(a) => number(a)?.equals(0),
            Row::Iff(a, b) => test(a)?.iff(test(b)?),
            Row::Not(a) => !test(a)?,
            Row::And(rows) => Term::all(formulas(rows)?),
            Row::Or(rows) => Term::any(formulas(rows)?),
            Row::Forall(bound, body) => Term::forall(variables(bound)?, formula(body)?),
            Row::Exists(bound, body) => Term::exists(variables(bound)?, formula(body)?),
            Row::Call(predicate, rows) => Term::call(*predicate, rows.iter().map(plain).collect::<Option<Vec<_>>>()?),
        })
    }
}

fn rational(text: &str) -> Option<Rational> {
    let (numerator, denominator) = text.split_once('/').unwrap_or((text, "1"));
    let (numerator, denominator): (Integer, Integer) = (numerator.parse().ok()?, denominator.parse().ok()?);
    (!denominator.is_zero()).then(|| Rational::from_parts_signed(numerator, denominator))
}
