//! Reads an s-expression as an SMT-LIB term, by recursive descent: literals, binders, annotations and applications.
//!
//! A name is looked up among the local bindings first, then among the declared symbols, and last in the theories.

use saddle_ir::{Map, Quantifier, Sort, Term, theory};

use super::application::Uninterpreted;
use super::symbol::{DefinedFunction, Symbol, Typed};
use super::{Terms, literals, members};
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
        self.typed(sexp).map(|typed| typed.term)
    }

    pub(crate) fn typed(&mut self, sexp: &Sexp) -> Result<Typed, Error> {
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
            (Some("as"), [body, sort]) => self.ascribed(sexp, body, sort),
            (Some("_"), _) if self.has_theories => literals::indexed_constant(sexp, rest).map(Typed::from),
            (Some("match"), [subject, cases]) if self.has_theories && !self.is_declared("match") => {
                self.matching(subject, cases)
            }
            (Some("_"), _) => Err(sexp.unsupported(format!("the constant {sexp}"))),
            (Some(word @ ("match" | "lambda" | "par")), _) if !self.is_declared(word) => {
                Err(unknown(head, word, "symbol"))
            }
            _ => match self.local(head) {
                Some(value) if rest.is_empty() => Ok(value),
                _ => self.application(sexp, head, rest),
            },
        }
    }

    /// The value of a symbol that a `let`, a quantifier, a pattern or a macro binds.
    fn local(&self, sexp: &Sexp) -> Option<Typed> {
        self.locals.get(sexp.symbol()?)?.last().copied()
    }

    fn atom(&mut self, sexp: &Sexp) -> Result<Typed, Error> {
        // `#b1` is a literal even where `|#b1|` is declared.
        if let Some(word) = sexp.word().filter(|word| word.starts_with("#x") || word.starts_with("#b")) {
            if !self.has_theories {
                return Err(sexp.unsupported("bit-vectors"));
            }
            return literals::literal(sexp, word).map(Typed::from);
        }
        if let Some(value) = self.local(sexp) {
            return Ok(value);
        }
        match (sexp.symbol(), sexp.word()) {
            (Some(name), _) if self.is_declared(name) => self.application(sexp, sexp, &[]),
            (Some(name @ ("true" | "false")), _) => Ok(Term::bool(name == "true").into()),
            (symbol, Some(word)) => match (number(word), symbol) {
                (Some(term), _) => {
                    let is_real = self.has_real_numerals || word.contains('.');
                    Ok(Typed { term, sort: if is_real { Sort::Real } else { Sort::Int } })
                }
                (None, Some(name)) => Err(unknown(sexp, name, "symbol")),
                (None, None) => Err(sexp.malformed("expected a term")),
            },
            (Some(name), None) => Err(unknown(sexp, name, "symbol")),
            (None, None) => Err(sexp.unsupported("strings")),
        }
    }

    /// Reads `(as body sort)`.
    fn ascribed(&mut self, whole: &Sexp, body: &Sexp, sort: &Sexp) -> Result<Typed, Error> {
        let sort = self.sort(sort)?;
        match body.symbol() {
            Some(name) if self.is_member(name) && self.local(body).is_none() => {
                self.apply_at_sort(body, &Operands { whole, name, places: &[], terms: &[], sorts: &[] }, sort)
            }
            _ => Ok(Typed { term: self.term_of(body, sort)?, sort }),
        }
    }

    /// Reads `((as function sort) operands)`.
    pub(super) fn apply_at_sort(&mut self, function: &Sexp, operands: &Operands, sort: Sort) -> Result<Typed, Error> {
        let term = if self.is_member(operands.name) {
            self.apply_member(operands, Some(sort))?.term
        } else {
            self.apply_symbol(function, operands)?.term
        };
        Ok(Typed { term: expect_sort(operands.whole, term, sort)?, sort })
    }

    /// Reads `(let bindings body)`.
    fn binding(&mut self, bindings: &Sexp, body: &Sexp) -> Result<Typed, Error> {
        let mut values = Map::default();
        for pair in bindings.expect_list("a list of bindings")? {
            let (place, value) = match pair.list() {
                Some([place, value]) => (place, self.typed(value)?),
                // SyGuS version 1 gives the sort too.
                Some([place, sort, value]) => {
                    let sort = self.sort(sort)?;
                    (place, Typed { term: self.term_of(value, sort)?, sort })
                }
                _ => return Err(pair.malformed("expected a binding, such as `(x 1)`")),
            };
            let name = place.expect_symbol("a variable")?;
            if values.insert(name, value).is_some() {
                return Err(place.malformed(format!("`{name}` is bound twice")));
            }
        }
        self.within_typed(values, |terms| terms.typed(body))
    }

    fn quantified(&mut self, quantifier: Quantifier, variables: &Sexp, body: &Sexp) -> Result<Typed, Error> {
        let variables = self.parameters(variables)?;
        self.bound.extend(&variables);
        let body = self
            .within(variables.iter().map(|variable| (variable.name(), variable.term())), |terms| terms.formula(body))?;
        Ok(Term::quantified(quantifier, variables, body).into())
    }

    /// Reads `(! body attributes)`. Only `:named` has an effect, which is to declare a name for the term.
    fn annotated(&mut self, body: &Sexp, attributes: &[Sexp]) -> Result<Typed, Error> {
        let value = self.typed(body)?;
        // A macro's body has another value at each use, so it names nothing.
        let is_in_macro = self.symbols.has_horizon();
        for pair in attributes.windows(2).filter(|pair| pair[0].word() == Some(":named")) {
            if !self.is_declared(pair[1].expect_symbol("a name")?) && self.is_ground(value.term) && !is_in_macro {
                self.declare(&pair[1], Symbol::Value(value))?;
            }
        }
        Ok(value)
    }

    fn application(&mut self, whole: &Sexp, head: &Sexp, rest: &[Sexp]) -> Result<Typed, Error> {
        let is_declared = head.symbol().is_some_and(|name| self.is_declared(name));
        let places = if is_declared { rest.iter().collect() } else { flattened(head, rest) };
        let (mut terms, mut sorts) = (Vec::new(), Vec::new());
        for place in &places {
            let Typed { term, sort } = self.typed(place)?;
            terms.push(term);
            sorts.push(sort);
        }
        let name = head.symbol().unwrap_or_default();
        let operands = Operands { whole, name, places: &places, terms: &terms, sorts: &sorts };
        if head.symbol().is_some() { self.apply_symbol(head, &operands) } else { self.apply_compound(head, &operands) }
    }

    /// Applies a function that is written as a symbol. A declared one hides a function of the theories, which the
    /// script's logic may lack.
    fn apply_symbol(&mut self, head: &Sexp, operands: &Operands) -> Result<Typed, Error> {
        let Operands { name, terms, sorts, .. } = *operands;
        if let Some(symbol) = self.symbols.latest(name).cloned() {
            return self.apply_declared(symbol, operands);
        }
        let term = if let Some(operator) = ["/", "div", "mod"].into_iter().find(|operator| *operator == name) {
            self.divide(operator, operands)?
        } else if let Some(term) = operands.apply()? {
            term
        } else if let Some(constructor) = self.tested_by(name) {
            members::test(constructor, operands)?
        } else if self.has_theories
            && let Some(outcome) = theory::named(name, &[], terms)
        {
            let term = operands.explained(outcome)?;
            let is_formula = self.has_boolean_reductions && matches!(name, "bvredor" | "bvredand");
            if is_formula { term.equals(theory::bits::constant(1, 1)) } else { term }
        } else {
            return Err(unknown(head, name, "function"));
        };
        let sort = match (name, sorts) {
            ("/" | "to_real", _) => Sort::Real,
            ("+" | "-" | "*" | "^" | "**" | "abs" | "ite", _) if sorts.contains(&Sort::Real) => Sort::Real,
            ("select", [Sort::Array(array), _]) => array.element,
            _ => term.ty(),
        };
        Ok(Typed { term, sort })
    }

    fn apply_declared(&mut self, symbol: Symbol, operands: &Operands) -> Result<Typed, Error> {
        let Operands { whole, name, terms, .. } = *operands;
        let check = |sorts: &[Sort]| {
            if sorts.len() != terms.len() {
                return Err(whole.malformed(format!("`{name}` takes {} arguments, not {}", sorts.len(), terms.len())));
            }
            for (position, sort) in sorts.iter().enumerate() {
                operands.expect_at(position, *sort)?;
            }
            Ok(())
        };
        match symbol {
            Symbol::Unusable(error) if !self.is_member(name) => Err(error),
            Symbol::Unusable(_) | Symbol::Member(_) => self.apply_member(operands, None),
            Symbol::Value(value) => {
                check(&[])?;
                Ok(value)
            }
            Symbol::Macro(definition) => {
                check(&definition.parameters.iter().map(|parameter| parameter.ty()).collect::<Vec<_>>())?;
                Ok(Typed { term: self.expand(name, &definition, terms)?, sort: definition.result })
            }
            _ if terms.iter().any(|term| term.has_calls() || !term.is_quantifier_free()) => {
                Err(whole.unsupported(format!("a predicate or a quantifier in an argument of `{name}`")))
            }
            Symbol::Relation(number, sorts) => {
                check(&sorts)?;
                Ok(relation_call(number, true, terms).into())
            }
            Symbol::Function(sorts, result) => {
                check(&sorts)?;
                let value = self.uninterpreted(&Uninterpreted::Declared(name.to_owned()), terms, result);
                let unsupported = || whole.unsupported(format!("the function `{name}` on a quantified variable"));
                value.map(Typed::from).ok_or_else(unsupported)
            }
        }
    }

    /// Applies a macro. Its body is read anew, since substitution would not reach the arguments of uninterpreted
    /// functions.
    fn expand(&mut self, name: &str, definition: &DefinedFunction, arguments: &[Term]) -> Result<Term, Error> {
        let key = (name.to_owned(), arguments.to_vec());
        if let Some(known) = self.expansions.get(&key) {
            return Ok(*known);
        }
        let value = self.read_body(definition, arguments)?;
        self.expansions.insert(key, value);
        Ok(value)
    }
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
