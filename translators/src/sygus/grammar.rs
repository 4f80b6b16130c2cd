//! Grammars, and the search for a way to write a given term in one.
//!
//! A term has many spellings: `x <= y` is also `y >= x` and `not (y < x)`, and `2x` is `x + x`. The search follows
//! the productions, so whatever it writes is in the grammar.

use saddle_ir::smtlib::Printer;
use saddle_ir::{Kind, Linear, Map, Rational, Set, Sort, Term, Var};

use crate::Error;
use crate::sexp::Sexp;
use crate::smtlib::Terms;

/// How many pairs of a nonterminal and a term one search may try.
const FUEL: usize = 200_000;
/// Spelling a large number as a sum of ones must not fill the memory.
const LONGEST_TEXT: usize = 1 << 20;

enum Pattern {
    Nonterminal(usize),
    AnyConstant(Sort),
    AnyVariable(Sort),
    /// A term without nonterminals, with its text.
    Fixed(Term, String),
    Operator(String, Vec<Pattern>),
    /// A production that the search does not use.
    Other,
}

/// The productions of each nonterminal. The first is the start.
pub struct Grammar(Vec<Vec<Pattern>>);

impl Grammar {
    /// Reads what follows a function's signature: in version 2 the nonterminals and the rules, and in version 1 the
    /// rules alone.
    pub fn read(written: &[Sexp], parameters: &[Var], terms: &mut Terms) -> Result<Option<Grammar>, Error> {
        let Some((rules, declared)) = written.split_last() else { return Ok(None) };
        let mut productions: Map<&str, &[Sexp]> = Map::default();
        for rule in rules.expect_list("a list of rules")? {
            let [name, _, list] = rule.expect_tuple("a nonterminal, its sort and its productions")?;
            productions.insert(name.expect_symbol("a nonterminal")?, list.expect_list("a list of productions")?);
        }
        if productions.is_empty() {
            return Err(rules.malformed("a grammar needs a rule"));
        }
        let first = declared.first().and_then(|all| all.list()?.first()?.list()?.first()?.symbol());
        if let Some(start) = productions.get_index_of(first.unwrap_or("Start")) {
            productions.move_index(start, 0);
        }
        let names: Set<&str> = productions.keys().copied().collect();
        let mark = terms.mark();
        let rules = terms.within(parameters.iter().map(|v| (v.name(), v.term())), |terms| {
            productions.values().map(|list| list.iter().map(|p| pattern(p, &names, terms)).collect()).collect()
        });
        terms.restore(mark);
        Ok(Some(Grammar(rules)))
    }

    /// The text of a term that equals `term` and that the grammar generates.
    pub fn derive(&self, term: Term, printer: &mut Printer) -> Option<String> {
        let (found, open) = Default::default();
        Search { grammar: self, printer, found, open, fuel: FUEL }.nonterminal(0, term)
    }
}

fn pattern(sexp: &Sexp, nonterminals: &Set<&str>, terms: &mut Terms) -> Pattern {
    if let Some(position) = sexp.symbol().and_then(|name| nonterminals.get_index_of(name)) {
        return Pattern::Nonterminal(position);
    }
    match sexp.application() {
        Some(("Constant", [sort])) => terms.sort(sort).map_or(Pattern::Other, Pattern::AnyConstant),
        Some(("Variable" | "InputVariable", [sort])) => terms.sort(sort).map_or(Pattern::Other, Pattern::AnyVariable),
        Some((name, _)) if terms.is_declared(name) => Pattern::Other,
        Some((name, operands)) => {
            let operands: Vec<Pattern> = operands.iter().map(|o| pattern(o, nonterminals, terms)).collect();
            let is_closed = operands.iter().all(|operand| matches!(operand, Pattern::Fixed(..)));
            match is_closed.then(|| value(sexp, terms)).flatten() {
                Some(term) => Pattern::Fixed(term, sexp.to_string()),
                None => Pattern::Operator(name.to_owned(), operands),
            }
        }
        None => terms.term(sexp).map_or(Pattern::Other, |term| Pattern::Fixed(term, sexp.to_string())),
    }
}

/// What a production without nonterminals stands for, unless it may divide by zero, which gives an unknown value.
fn value(sexp: &Sexp, terms: &mut Terms) -> Option<Term> {
    let mark = terms.mark();
    let term = terms.term(sexp).ok().filter(|_| terms.fixed_division().is_none());
    terms.restore(mark);
    term
}

struct Search<'a> {
    grammar: &'a Grammar,
    printer: &'a mut Printer,
    found: Map<(usize, Term), String>,
    /// The goals that are being searched, which must not be their own subgoals.
    open: Set<(usize, Term)>,
    fuel: usize,
}

impl Search<'_> {
    fn nonterminal(&mut self, nonterminal: usize, term: Term) -> Option<String> {
        let goal = (nonterminal, term);
        if let Some(known) = self.found.get(&goal) {
            return Some(known.clone());
        }
        self.fuel = self.fuel.checked_sub(1)?;
        self.open.insert(goal).then_some(())?;
        let productions = &self.grammar.0[nonterminal];
        let is_operator = |pattern: &&Pattern| matches!(pattern, Pattern::Operator(..));
        let text = productions.iter().filter(|p| !is_operator(p)).find_map(|p| self.fit(p, term)).or_else(|| {
            let mut operators = spellings(term).into_iter();
            operators.find_map(|spelling| productions.iter().find_map(|pattern| self.spell(pattern, &spelling)))
        });
        self.open.pop();
        text.filter(|text| text.len() <= LONGEST_TEXT).inspect(|text| _ = self.found.insert(goal, text.clone()))
    }

    fn fit(&mut self, pattern: &Pattern, term: Term) -> Option<String> {
        match pattern {
            Pattern::Nonterminal(nonterminal) => self.nonterminal(*nonterminal, term),
            Pattern::AnyConstant(sort) if term.is_constant() && sort.admits(term.ty()) => {
                Some(self.printer.term_as(term, *sort))
            }
            Pattern::AnyVariable(sort) if term.as_var().is_some() && term.ty() == *sort => {
                Some(self.printer.term(term))
            }
            Pattern::Fixed(fixed, text) if *fixed == term => Some(text.clone()),
            Pattern::Operator(..) => spellings(term).iter().find_map(|spelling| self.spell(pattern, spelling)),
            _ => None,
        }
    }

    fn spell(&mut self, pattern: &Pattern, (operator, operands): &Spelling) -> Option<String> {
        let Pattern::Operator(name, patterns) = pattern else { return None };
        (name == operator && patterns.len() == operands.len()).then_some(())?;
        let texts = patterns.iter().zip(operands).map(|(p, t)| self.fit(p, *t)).collect::<Option<Vec<String>>>()?;
        Some(format!("({name} {})", texts.join(" ")))
    }
}

type Spelling = (&'static str, Vec<Term>);

/// Ways to write a term with one operator on top, the plainest first.
fn spellings(term: Term) -> Vec<Spelling> {
    let (zero, one) = (Term::int(0), Term::int(1));
    let mut all: Vec<Spelling> = match term.top() {
        Kind::Ite(condition, a, b) => {
            let mut all = vec![("ite", vec![*condition, *a, *b]), ("ite", vec![!*condition, *b, *a])];
            match condition.top() {
                Kind::And(c) => all.push(("ite", vec![c[0], Term::ite(Term::all(c[1..].to_vec()), *a, *b), *b])),
                Kind::Or(c) => all.push(("ite", vec![c[0], *a, Term::ite(Term::any(c[1..].to_vec()), *a, *b)])),
                _ => {}
            }
            all
        }
        Kind::And(all) => vec![("and", all.clone()), ("and", vec![all[0], Term::all(all[1..].to_vec())])],
        Kind::Or(all) => vec![("or", all.clone()), ("or", vec![all[0], Term::any(all[1..].to_vec())])],
        Kind::Iff(a, b) => vec![("=", vec![*a, *b]), ("or", vec![*a & *b, !*a & !*b])],
        Kind::Bool(true) => ["<=", ">=", "="].map(|operator| (operator, vec![zero, zero])).into(),
        Kind::Bool(false) => ["<", ">"].map(|operator| (operator, vec![zero, zero])).into(),
        Kind::Le(difference) if difference.ty() == Sort::Int => {
            let (weak, strict) = (comparisons(*difference, "<=", ">="), comparisons(*difference - one, "<", ">"));
            if difference.linear().constant().is_one() { [strict, weak].concat() } else { [weak, strict].concat() }
        }
        Kind::Le(difference) => comparisons(*difference, "<=", ">="),
        Kind::Lt(difference) => comparisons(*difference, "<", ">"),
        Kind::Eq(difference) => {
            [comparisons(*difference, "=", "="), vec![("and", vec![difference.at_most(0), difference.at_least(0)])]]
                .concat()
        }
        Kind::Div(a, b) => vec![("div", vec![*a, *b])],
        Kind::Mod(a, b) => vec![("mod", vec![*a, *b])],
        Kind::Number(_) | Kind::Sum(_) => sums(term),
        _ => Vec::new(),
    };
    if term.ty() == Sort::Bool {
        all.push(("not", vec![!term]));
    }
    all
}

/// The positive part of a sum, and what is subtracted from it.
fn signed_parts(term: Term) -> (Term, Term) {
    let sum = term.linear();
    let positive = sum.summands().iter().filter(|(_, coefficient)| *coefficient > Rational::ZERO).cloned();
    let positive = Linear::new(positive, sum.constant().clone().max(Rational::ZERO)).into_term();
    (positive, positive - term)
}

fn comparisons(difference: Term, forward: &'static str, backward: &'static str) -> Vec<Spelling> {
    let (left, right) = signed_parts(difference);
    vec![(forward, vec![left, right]), (backward, vec![right, left])]
}

fn sums(term: Term) -> Vec<Spelling> {
    let (sum, (positive, negative)) = (term.linear(), signed_parts(term));
    let (unit, count) = sum.summands().first().cloned().unwrap_or((Term::int(1), sum.constant().clone()));
    let first = unit.scaled(&count);
    let mut all = Vec::new();
    if negative != Term::int(0) {
        all.extend((positive == Term::int(0)).then(|| ("-", vec![negative])));
        all.push(("-", vec![positive, negative]));
    }
    if first != term {
        all.extend([("+", vec![first, term - first]), ("+", vec![term - first, first])]);
        return all;
    }
    if !unit.is_constant() {
        all.extend([("*", vec![Term::number(count.clone()), unit]), ("*", vec![unit, Term::number(count.clone())])]);
    }
    if count.is_int() && count > Rational::ONE {
        let half = unit.scaled(&(count / Rational::from(2)).floor().into());
        all.push(("+", vec![half, term - half]));
    } else if count.is_zero() {
        all.push(("-", vec![Term::int(1), Term::int(1)]));
    }
    all
}
