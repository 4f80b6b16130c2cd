//! Terms on disk: a table in which each row refers to earlier rows, so that sharing survives and nothing nests.
//!
//! For example, `x + 1 <= 0` is the rows `var x`, `sum 1 + 1 * row 0` and `le row 1`. A file is not trusted, so the
//! reader checks the sorts of each row before it calls the term's constructor.

use serde::{Deserialize, Serialize};

use crate::theory::measure::{self, Case, Definition, Recursion};
use crate::theory::{self, Constructor, Datatype, Draft, Interned, Measure, Operator, bits};
use crate::{Integer, Kind, Linear, Map, PredId, Quantifier, Rational, Set, Sort, Term, Time, Var, released, smtlib};

/// The deepest term that is read. Walks over terms recurse, and their stack is finite.
const DEPTH_LIMIT: usize = 100_000;

/// One term, sort or measure. It mirrors [`Kind`], and a `usize` is the number of an earlier row unless a comment says
/// otherwise.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Row {
    Bool(bool),
    /// The name, the index, the time and the sort.
    Var(String, u64, Time, SortRecord),
    Number(String),
    /// The constant, and each coefficient with its summand.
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
    /// The width and the value.
    Bits(u32, String),
    /// An operator of arrays or bit-vectors by its name in SMT-LIB, with its indices and its operands.
    Apply(String, Vec<u32>, Vec<usize>),
    Same(usize, usize),
    Fill(SortRecord, usize),
    /// The datatype, the position of the constructor, and the fields.
    Construct(SortRecord, usize, Vec<usize>),
    /// The position of the constructor, and the value.
    Is(usize, usize),
    /// The positions of the constructor and of the field, and the value.
    Field(usize, usize, usize),
    /// The row of a measure, and its operands.
    Measured(usize, Vec<usize>),
    /// A measure: its position among those that are defined together, and their definitions.
    Measure(usize, Vec<DefinitionRecord>),
    /// This row and the rest are sorts.
    Bitvec(u32),
    Array(SortRecord, SortRecord),
    Datatype(String, Constructors<SortRecord>),
    /// A recursive datatype: its position in its group, and the name and the constructors of each in the group.
    Recursive(usize, Vec<(String, Constructors<DraftRecord>)>),
}

/// The name of each constructor, with the name and the sort of each of its fields.
type Constructors<S> = Vec<(String, Vec<(String, S)>)>;

/// The sort of a field of a recursive datatype.
#[derive(Serialize, Deserialize)]
#[serde(untagged)]
pub enum DraftRecord {
    Known(SortRecord),
    Sibling { sibling: usize },
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct DefinitionRecord {
    name: String,
    datatype: SortRecord,
    parameters: Vec<usize>,
    result: SortRecord,
    cases: Vec<CaseRecord>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct CaseRecord {
    fields: Vec<usize>,
    /// The result, the position of the callee, and the operand.
    recursions: Vec<(usize, usize, usize)>,
    value: usize,
}

/// A sort by its name, or by its row.
#[derive(Serialize, Deserialize)]
#[serde(untagged)]
pub enum SortRecord {
    Simple(released::Sort),
    Row(usize),
}

/// What a row stands for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Entry {
    Term(Term),
    Sort(Sort),
    Measure(Measure),
}

#[derive(Default)]
pub struct Writer {
    rows: Map<Entry, Row>,
}

impl Writer {
    pub fn into_rows(self) -> Vec<Row> {
        self.rows.into_values().collect()
    }

    pub fn all<T: Into<Term> + Copy>(&mut self, terms: &[T]) -> Vec<usize> {
        terms.iter().map(|term| self.add((*term).into())).collect()
    }

    /// The row of a term, which is added after those of its children if it is new.
    pub fn add(&mut self, term: Term) -> usize {
        if let Some(known) = self.rows.get_index_of(&Entry::Term(term)) {
            return known;
        }
        let children = self.all(&term.children());
        let row = match (term.top(), term.as_var()) {
            (_, Some(variable)) => {
                Row::Var(variable.name().to_owned(), variable.index(), variable.time(), self.sort(variable.ty()))
            }
            (Kind::Bool(value), _) => Row::Bool(*value),
            (Kind::Number(value), _) => Row::Number(value.to_string()),
            (Kind::Sum(sum), _) => {
                let coefficients = sum.summands().iter().map(|(_, coefficient)| coefficient.to_string());
                Row::Sum(sum.constant().to_string(), coefficients.zip(children).collect())
            }
            (Kind::Product(_), _) => Row::Product(children),
            (Kind::Div(..), _) => Row::Div(children[0], children[1]),
            (Kind::Mod(..), _) => Row::Mod(children[0], children[1]),
            (Kind::Floor(_), _) => Row::Floor(children[0]),
            (Kind::Ite(..), _) => Row::Ite(children[0], children[1], children[2]),
            (Kind::Le(_), _) => Row::Le(children[0]),
            (Kind::Lt(_), _) => Row::Lt(children[0]),
            (Kind::Eq(_), _) => Row::Eq(children[0]),
            (Kind::Iff(..), _) => Row::Iff(children[0], children[1]),
            (Kind::Not(_), _) => Row::Not(children[0]),
            (Kind::And(_), _) => Row::And(children),
            (Kind::Or(_), _) => Row::Or(children),
            (Kind::Quantified(Quantifier::Forall, bound, _), _) => Row::Forall(self.all(bound), children[0]),
            (Kind::Quantified(Quantifier::Exists, bound, _), _) => Row::Exists(self.all(bound), children[0]),
            (Kind::Call(predicate, _), _) => Row::Call(*predicate, children),
            (Kind::Bits(width, value), _) => Row::Bits(*width, value.to_string()),
            (Kind::Apply(operator, _), _) => match (*operator, operator.name()) {
                (_, Some((name, indices))) => Row::Apply(name.into(), indices, children),
                (Operator::Fill(_), _) => Row::Fill(self.sort(term.ty()), children[0]),
                (Operator::Construct(_, case), _) => Row::Construct(self.sort(term.ty()), case, children),
                (Operator::Is(_, case), _) => Row::Is(case, children[0]),
                (Operator::Field(_, case, field), _) => Row::Field(case, field, children[0]),
                (Operator::Measure(measure), _) => Row::Measured(self.measure(measure), children),
                _ => Row::Same(children[0], children[1]),
            },
            (Kind::Var(_), None) => unreachable!("it is a variable"),
        };
        self.rows.insert_full(Entry::Term(term), row).0
    }

    fn sort(&mut self, sort: Sort) -> SortRecord {
        if let Some(known) = self.rows.get_index_of(&Entry::Sort(sort)) {
            return SortRecord::Row(known);
        }
        let row = match sort {
            Sort::Bool => return SortRecord::Simple(released::Sort::Bool),
            Sort::Int => return SortRecord::Simple(released::Sort::Int),
            Sort::Real => return SortRecord::Simple(released::Sort::Real),
            Sort::Bits(width) => Row::Bitvec(width),
            Sort::Array(array) => Row::Array(self.sort(array.index), self.sort(array.element)),
            Sort::Data(datatype) if datatype.is_recursive() => self.recursive(datatype),
            Sort::Data(datatype) => {
                Row::Datatype(datatype.name.clone(), constructors(datatype.map_sorts(|sort| self.sort(*sort))))
            }
        };
        SortRecord::Row(self.rows.insert_full(Entry::Sort(sort), row).0)
    }

    fn recursive(&mut self, datatype: Interned<Datatype>) -> Row {
        let (group, mut records) = (datatype.group(), Vec::new());
        for sibling in &group {
            let record = sibling.map_sorts(|sort| match datatype.draft_of(*sort) {
                Draft::Known(sort) => DraftRecord::Known(self.sort(sort)),
                Draft::Sibling(sibling) => DraftRecord::Sibling { sibling },
            });
            records.push((sibling.name.clone(), constructors(record)));
        }
        Row::Recursive(group.iter().position(|sibling| *sibling == datatype).expect("it is in its group"), records)
    }

    fn measure(&mut self, measure: Measure) -> usize {
        if let Some(known) = self.rows.get_index_of(&Entry::Measure(measure)) {
            return known;
        }
        let ((group, position), mut records) = (measure.place(), Vec::new());
        for definition in &group.definitions {
            records.push(DefinitionRecord {
                name: definition.name.clone(),
                datatype: self.sort(Sort::Data(definition.datatype)),
                parameters: self.all(&definition.parameters),
                result: self.sort(definition.result),
                cases: definition.cases.iter().map(|case| self.case(case)).collect(),
            });
        }
        self.rows.insert_full(Entry::Measure(measure), Row::Measure(position, records)).0
    }

    fn case(&mut self, case: &Case) -> CaseRecord {
        let mut recursions = Vec::new();
        for Recursion { result, callee, operand } in &case.recursions {
            recursions.push((self.add(result.term()), *callee, self.add(*operand)));
        }
        CaseRecord { fields: self.all(&case.fields), recursions, value: self.add(case.value) }
    }
}

fn constructors<S>(datatype: Datatype<S>) -> Constructors<S> {
    datatype.constructors.into_iter().map(|Constructor { name, fields }| (name, fields)).collect()
}

/// The datatype of a record, if it has a constructor, its members have distinct names, and `read` knows their sorts.
fn read_datatype<R, S>(name: &str, records: &Constructors<R>, read: impl Fn(&R) -> Option<S>) -> Option<Datatype<S>> {
    let mut constructors = Vec::new();
    for (name, fields) in records {
        let fields = fields.iter().map(|(name, sort)| Some((name.clone(), read(sort)?)));
        constructors.push(Constructor { name: name.clone(), fields: fields.collect::<Option<_>>()? });
    }
    let (datatype, mut names) = (Datatype { name: name.to_owned(), constructors }, Set::default());
    let is_distinct = smtlib::members(&datatype).all(|name| names.insert(name.to_owned()));
    if is_distinct && !records.is_empty() { Some(datatype) } else { None }
}

pub struct Reader {
    entries: Vec<Entry>,
}

impl Reader {
    /// Builds the terms, or gives the number of the first row that is not well-sorted, or that defines a measure which
    /// is not structural.
    pub fn new(rows: &[Row], allows_calls: bool) -> Result<Reader, usize> {
        let mut reader = Reader { entries: Vec::new() };
        for (number, row) in rows.iter().enumerate() {
            let entry = match reader.build(row) {
                Some(term) if term.depth() <= DEPTH_LIMIT && (allows_calls || !term.has_calls()) => Entry::Term(term),
                Some(_) => return Err(number),
                None if let Row::Measure(position, records) = row => {
                    Entry::Measure(reader.build_measure(*position, records).ok_or(number)?)
                }
                None => Entry::Sort(reader.build_sort(row).ok_or(number)?),
            };
            reader.entries.push(entry);
        }
        Ok(reader)
    }

    pub fn term(&self, row: &usize) -> Option<Term> {
        if let Entry::Term(term) = self.entries.get(*row)? { Some(*term) } else { None }
    }

    pub fn variable(&self, row: &usize) -> Option<Var> {
        self.term(row)?.as_var()
    }

    fn variables(&self, rows: &[usize]) -> Option<Vec<Var>> {
        rows.iter().map(|row| self.variable(row)).collect()
    }

    fn sort(&self, record: &SortRecord) -> Option<Sort> {
        match record {
            SortRecord::Simple(sort) => Some((*sort).into()),
            SortRecord::Row(row) => {
                if let Entry::Sort(sort) = self.entries.get(*row)? {
                    Some(*sort)
                } else {
                    None
                }
            }
        }
    }

    fn build_sort(&self, row: &Row) -> Option<Sort> {
        match row {
            Row::Bitvec(width @ 1..) => Sort::bits((*width).into()).ok(),
            Row::Array(index, element) => Sort::array(self.sort(index)?, self.sort(element)?).ok(),
            Row::Datatype(name, records) => {
                Sort::data(read_datatype(name, records, |sort| self.sort(sort))?).ok().map(Sort::Data)
            }
            Row::Recursive(position, group) => {
                let draft = |record: &DraftRecord| match record {
                    DraftRecord::Known(sort) => self.sort(sort).map(Draft::Known),
                    DraftRecord::Sibling { sibling } => (*sibling < group.len()).then_some(Draft::Sibling(*sibling)),
                };
                let drafts = group.iter().map(|(name, records)| read_datatype(name, records, draft));
                let datatypes = theory::declare_together(&drafts.collect::<Option<Vec<_>>>()?).ok()?;
                datatypes.get(*position).copied().map(Sort::Data)
            }
            _ => None,
        }
    }

    fn build_measure(&self, position: usize, records: &[DefinitionRecord]) -> Option<Measure> {
        let mut definitions = Vec::new();
        for record in records {
            let Sort::Data(datatype) = self.sort(&record.datatype)? else { return None };
            definitions.push(Definition {
                name: record.name.clone(),
                datatype,
                parameters: self.variables(&record.parameters)?,
                result: self.sort(&record.result)?,
                cases: record.cases.iter().map(|case| self.build_case(case)).collect::<Option<_>>()?,
            });
        }
        measure::define(definitions).ok()?.get(position).copied()
    }

    fn build_case(&self, record: &CaseRecord) -> Option<Case> {
        let mut recursions = Vec::new();
        for (result, callee, operand) in &record.recursions {
            recursions.push(Recursion {
                result: self.variable(result)?,
                callee: *callee,
                operand: self.term(operand)?,
            });
        }
        Some(Case { fields: self.variables(&record.fields)?, recursions, value: self.term(&record.value)? })
    }

    /// The term of a row, unless the row is no term or is not well-sorted.
    fn build(&self, row: &Row) -> Option<Term> {
        // Each of these reads earlier rows, and fails on one that does not suit.
        let of_sort = |sort: Sort| move |row: &usize| self.term(row).filter(|term| sort.admits(term.ty()));
        let (formula, integer, number) = (of_sort(Sort::Bool), of_sort(Sort::Int), of_sort(Sort::Real));
        let call_free = |row: &usize| self.term(row).filter(|term| !term.has_calls());
        let condition = |row: &usize| formula(row).and(call_free(row));
        let formulas = |rows: &[usize]| rows.iter().map(formula).collect::<Option<Vec<_>>>();
        let operands = |rows: &[usize]| rows.iter().map(call_free).collect::<Option<Vec<_>>>();
        let datatype = |sort: Sort, case: &usize| match sort {
            Sort::Data(datatype) if *case < datatype.constructors.len() => Some(datatype),
            _ => None,
        };
        Some(match row {
            Row::Bool(value) => Term::bool(*value),
            Row::Var(name, index, time, sort) => Var::restored(name, *index, *time, self.sort(sort)?)?.term(),
            Row::Number(text) => Term::number(rational(text)?),
            Row::Sum(constant, summands) => {
                let mut scaled = Vec::new();
                for (coefficient, summand) in summands {
                    scaled.push((number(summand)?, rational(coefficient)?));
                }
                Linear::new(scaled, rational(constant)?).into_term()
            }
            Row::Product(rows) => {
                let mut product = Term::int(1);
                for factor in rows {
                    product = product * number(factor)?;
                }
                product
            }
            Row::Div(a, b) => integer(a)?.quotient(integer(b)?),
            Row::Mod(a, b) => integer(a)?.modulo(integer(b)?),
            Row::Floor(a) => number(a)?.floor(),
            Row::Ite(test, a, b) => {
                let then = self.term(a).filter(|term| term.ty() != Sort::Bool)?;
                Term::ite(condition(test)?, then, of_sort(then.ty().widest())(b)?)
            }
            Row::Le(a) => number(a)?.at_most(0),
            Row::Lt(a) => number(a)?.below(0),
            Row::Eq(a) => number(a)?.equals(0),
            Row::Iff(a, b) => condition(a)?.iff(condition(b)?),
            Row::Not(a) => !condition(a)?,
            Row::And(rows) => Term::all(formulas(rows)?),
            Row::Or(rows) => Term::any(formulas(rows)?),
            Row::Forall(bound, body) => Term::forall(self.variables(bound)?, formula(body)?),
            Row::Exists(bound, body) => Term::exists(self.variables(bound)?, formula(body)?),
            Row::Call(predicate, rows) => Term::call(*predicate, operands(rows)?),
            Row::Bits(width, value) => {
                bits::constant(self.build_sort(&Row::Bitvec(*width))?.width()?, value.parse::<Integer>().ok()?)
            }
            Row::Apply(name, indices, rows) => theory::named(name, indices, &operands(rows)?)?.ok()?,
            Row::Same(a, b) => Operator::Same.checked(&[call_free(a)?, call_free(b)?]).ok()?,
            Row::Fill(sort, value) => {
                let Sort::Array(array) = self.sort(sort)? else { return None };
                Operator::Fill(array).checked(&[call_free(value)?]).ok()?
            }
            Row::Construct(sort, case, rows) => {
                Operator::Construct(datatype(self.sort(sort)?, case)?, *case).checked(&operands(rows)?).ok()?
            }
            Row::Is(case, value) => {
                Operator::Is(datatype(call_free(value)?.ty(), case)?, *case).checked(&[call_free(value)?]).ok()?
            }
            Row::Field(case, field, value) => {
                let datatype = datatype(call_free(value)?.ty(), case)?;
                if *field >= datatype.constructors[*case].fields.len() {
                    return None;
                }
                Operator::Field(datatype, *case, *field).checked(&[call_free(value)?]).ok()?
            }
            Row::Measured(measure, rows) => {
                let Entry::Measure(measure) = self.entries.get(*measure)? else { return None };
                Operator::Measure(*measure).checked(&operands(rows)?).ok()?
            }
            Row::Measure(..) | Row::Bitvec(_) | Row::Array(..) | Row::Datatype(..) | Row::Recursive(..) => return None,
        })
    }
}

fn rational(text: &str) -> Option<Rational> {
    let (numerator, denominator) = text.split_once('/').unwrap_or((text, "1"));
    let (numerator, denominator): (Integer, Integer) = (numerator.parse().ok()?, denominator.parse().ok()?);
    if denominator.is_zero() { None } else { Some(Rational::from_parts_signed(numerator, denominator)) }
}
