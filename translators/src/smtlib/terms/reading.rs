//! Reads terms under the table of symbols.

use saddle_ir::{Map, Quantifier, Sort, Term, theory};

use super::{Macro, Symbol, Terms, theories};
use crate::Error;
use crate::sexp::Sexp;
use crate::smtlib::foreign::unknown;
use crate::smtlib::operators::{Operands, expect_sort, number, relation_call};

impl Terms {
    pub fn formula(&mut self, sexp: &Sexp) -> Result<Term, Error> {
        self.term_of(sexp, Sort::Bool)
    }

    /// A term of a sort that `sort` admits.
    pub fn term_of(&mut self, sexp: &Sexp, sort: Sort) -> Result<Term, Error> {
        expect_sort(sexp, self.term(sexp)?, sort)
    }

    pub fn term(&mut self, sexp: &Sexp) -> Result<Term, Error> {
        let Some(items) = sexp.list() else { return self.atom(sexp) };
        let Some((head, rest)) = items.split_first() else { return Err(sexp.malformed("expected a term")) };
        match (head.word(), rest) {
            (Some("let"), [bindings, body]) => self.binding(bindings, body),
            (Some("forall"), [variables, body]) => self.quantified(Quantifier::Forall, variables, body),
            (Some("exists"), [variables, body]) => self.quantified(Quantifier::Exists, variables, body),
            (Some(word @ ("let" | "forall" | "exists")), _) => {
                Err(sexp.malformed(format!("`{word}` takes a list of variables and a body")))
            }
            (Some("!"), [body, attributes @ ..]) => self.annotated(body, attributes),
            (Some("as"), [body, sort]) => {
                let operands =
                    Operands { whole: sexp, name: body.symbol().unwrap_or_default(), places: &[], terms: &[] };
                self.qualified(&operands, sort)?.map_or_else(|| self.term_of(body, self.sort(sort)?), Ok)
            }
            (Some("_"), _) if self.has_theories => theories::indexed_constant(sexp, rest),
            (Some("match"), [subject, cases]) if self.has_theories && !self.is_declared("match") => {
                self.matching(subject, cases)
            }
            (Some("_"), _) => Err(sexp.unsupported(format!("the constant {sexp}"))),
            (Some(word @ ("match" | "lambda" | "par")), _) if !self.is_declared(word) => {
                Err(unknown(head, word, "symbol"))
            }
            _ => self.application(sexp, head, rest),
        }
    }

    fn atom(&mut self, sexp: &Sexp) -> Result<Term, Error> {
        if let Some(name) = sexp.symbol() {
            if let Some(value) = self.locals.get(name).and_then(|values| values.last()) {
                return Ok(*value);
            }
            match name {
                _ if self.is_declared(name) => return self.application(sexp, sexp, &[]),
                "true" | "false" => return Ok(Term::bool(name == "true")),
                _ if is_bits(sexp) && self.has_theories => return theories::literal(sexp, name),
                _ => {}
            }
        }
        sexp.word().and_then(number).ok_or_else(|| match (sexp.symbol(), sexp.word()) {
            _ if is_bits(sexp) => sexp.unsupported("bit-vectors"),
            (Some(name), _) => unknown(sexp, name, "symbol"),
            (None, Some(_)) => sexp.malformed("expected a term"),
            (None, None) => sexp.unsupported("strings"),
        })
    }

    fn binding(&mut self, bindings: &Sexp, body: &Sexp) -> Result<Term, Error> {
        let mut values = Map::default();
        for pair in bindings.expect_list("a list of bindings")? {
            let (place, value) = match pair.list() {
                Some([place, value]) => (place, self.term(value)?),
                // SyGuS version 1 gives the sort too.
                Some([place, sort, value]) => (place, self.term_of(value, self.sort(sort)?)?),
                _ => return Err(pair.malformed("expected a binding, such as `(x 1)`")),
            };
            let name = place.expect_symbol("a variable")?;
            if values.insert(name, value).is_some() {
                return Err(place.malformed(format!("`{name}` is bound twice")));
            }
        }
        self.within(values, |terms| terms.term(body))
    }

    fn quantified(&mut self, quantifier: Quantifier, variables: &Sexp, body: &Sexp) -> Result<Term, Error> {
        let variables = self.parameters(variables)?;
        self.bound.extend(&variables);
        let body = self.within(variables.iter().map(|v| (v.name(), v.term())), |terms| terms.formula(body))?;
        Ok(Term::quantified(quantifier, variables, body))
    }

    fn annotated(&mut self, body: &Sexp, attributes: &[Sexp]) -> Result<Term, Error> {
        let value = self.term(body)?;
        for pair in attributes.windows(2).filter(|pair| pair[0].word() == Some(":named")) {
            if !self.is_declared(pair[1].expect_symbol("a name")?) && self.is_ground(value) {
                self.declare(&pair[1], Symbol::Value(value))?;
            }
        }
        Ok(value)
    }

    fn application(&mut self, whole: &Sexp, head: &Sexp, rest: &[Sexp]) -> Result<Term, Error> {
        let symbol = head.symbol().and_then(|name| self.globals.get(name)).cloned();
        let places = if symbol.is_none() { flattened(head, rest) } else { rest.iter().collect() };
        let terms = places.iter().map(|place| self.term(place)).collect::<Result<Vec<Term>, Error>>()?;
        let name = head.symbol().unwrap_or_default();
        let operands = Operands { whole, name, places: &places, terms: &terms };
        match (symbol, name) {
            (Some(symbol), _) => self.apply_declared(symbol, &operands),
            _ if head.symbol().is_none() => self.apply_compound(head, &operands),
            (None, "/") => self.divide(&operands, Sort::Real, usize::MAX),
            (None, "div") => self.divide(&operands, Sort::Int, usize::MAX),
            (None, "mod") => self.divide(&operands, Sort::Int, 2),
            (None, _) => match (operands.apply()?, self.tested_by(name)) {
                (Some(value), _) => Ok(value),
                (None, Some(constructor)) => self.test(constructor, &operands),
                (None, None) => match theory::named(name, &[], &terms).filter(|_| self.has_theories) {
                    Some(outcome) => operands.explained(outcome),
                    None => Err(unknown(head, name, "function")),
                },
            },
        }
    }

    fn apply_declared(&mut self, symbol: Symbol, operands: &Operands) -> Result<Term, Error> {
        let Operands { whole, name, terms, .. } = *operands;
        let fit = |sorts: &[Sort]| {
            if sorts.len() != terms.len() {
                return Err(whole.malformed(format!("`{name}` takes {} arguments, not {}", sorts.len(), terms.len())));
            }
            sorts.iter().enumerate().try_for_each(|(position, sort)| operands.expect_at(position, *sort))
        };
        match symbol {
            Symbol::Unusable(error) => Err(error),
            Symbol::Member(first) => self.apply_member(first, operands, None),
            Symbol::Value(value) => fit(&[]).map(|()| value),
            Symbol::Macro(definition) => {
                fit(&definition.parameters.iter().map(|v| v.ty()).collect::<Vec<_>>())?;
                self.expand(name, &definition, terms)
            }
            _ if terms.iter().any(|term| term.has_calls() || !term.is_quantifier_free()) => {
                Err(whole.unsupported(format!("a predicate or a quantifier in an argument of `{name}`")))
            }
            Symbol::Relation(number, sorts) => fit(&sorts).map(|()| relation_call(number, true, terms)),
            Symbol::Function(sorts, result) => {
                fit(&sorts)?;
                let unsupported = || whole.unsupported(format!("the function `{name}` on a quantified variable"));
                self.uninterpreted(name, terms, result).ok_or_else(unsupported)
            }
        }
    }

    /// Reads the body anew, since substitution would not reach the arguments of uninterpreted functions.
    fn expand(&mut self, name: &str, definition: &Macro, arguments: &[Term]) -> Result<Term, Error> {
        let key = (name.to_owned(), arguments.to_vec());
        if let Some(known) = self.expansions.get(&key) {
            return Ok(*known);
        }
        let outer = std::mem::take(&mut self.locals);
        let bindings = definition.parameters.iter().map(|v| v.name()).zip(arguments.iter().copied());
        let value = self.within(bindings, |terms| terms.term(&definition.body));
        self.locals = outer;
        value.inspect(|value| _ = self.expansions.insert(key, *value))
    }

    fn uninterpreted(&mut self, name: &str, arguments: &[Term], result: Sort) -> Option<Term> {
        let key = (name.to_owned(), arguments.to_vec());
        if !self.applications.contains_key(&key) {
            let plain = |argument: &Term| argument.is_quantifier_free() && self.is_ground(*argument);
            let value = arguments.iter().all(plain).then(|| self.variable(name, result))?;
            self.applications.insert(key.clone(), value);
        }
        Some(self.applications[&key].term())
    }

    fn divide(&mut self, operands: &Operands, sort: Sort, most: usize) -> Result<Term, Error> {
        let terms = operands.expect(sort, 2, most)?;
        let mut dividend = terms[0];
        for divisor in &terms[1..] {
            let fixed = match (operands.name, divisor.as_number()) {
                ("div", _) => dividend.quotient(*divisor),
                ("mod", _) => dividend.modulo(*divisor),
                (_, Some(value)) if value.is_zero() => *divisor,
                (_, Some(value)) => dividend.scaled(&(saddle_ir::Rational::ONE / value)),
                (_, None) => return Err(operands.whole.unsupported("real division by a variable")),
            };
            let by_zero = divisor.equals(0);
            self.divisors.extend((!by_zero.is_false()).then_some((*divisor, operands.whole.line)));
            dividend =
                self.partial(&format!("{}0", operands.name), (dividend, sort), by_zero, fixed, operands.whole.line);
        }
        Ok(dividend)
    }

    /// A term that SMT-LIB leaves open where `is_open` holds. There it is an unknown `function` of an argument, with
    /// values of a sort, if that can be had. Otherwise it has the IR's `fixed` value everywhere.
    pub(super) fn partial(
        &mut self,
        function: &str,
        (argument, sort): (Term, Sort),
        is_open: Term,
        fixed: Term,
        line: usize,
    ) -> Term {
        if is_open.is_false() {
            return fixed;
        }
        match self.open_division.then(|| self.uninterpreted(function, &[argument], sort)).flatten() {
            Some(value) => Term::ite(is_open, value, fixed),
            None => {
                self.fixed_division.get_or_insert(line);
                fixed
            }
        }
    }
}

fn is_bits(sexp: &Sexp) -> bool {
    sexp.word().is_some_and(|word| word.starts_with("#x") || word.starts_with("#b"))
}

/// The operands of an associative operator, with nested uses opened, so that long chains take linear time.
fn flattened<'a>(head: &Sexp, rest: &'a [Sexp]) -> Vec<&'a Sexp> {
    let associative = matches!(head.word(), Some("and" | "or" | "+"));
    let (mut flat, mut pending) = (Vec::new(), rest.iter().rev().collect::<Vec<_>>());
    while let Some(next) = pending.pop() {
        match next.application() {
            Some((name, inner @ [_, ..])) if associative && head.word() == Some(name) => {
                pending.extend(inner.iter().rev())
            }
            _ => flat.push(next),
        }
    }
    flat
}
