//! Reads grammars, and writes derivations in the words of their productions.

use saddle_ir::smtlib::Printer;
use saddle_ir::synthesis::{Derivation, Filler, Grammar, Hole, Nonterminal, Production, Unknown};
use saddle_ir::{Map, Set, Sort, Var};

use crate::Error;
use crate::sexp::{Form, Sexp};
use crate::smtlib::{Terms, Uninterpreted};

/// A grammar with the text of each production, in which the holes stand by name.
pub struct Written {
    pub grammar: Grammar,
    texts: Vec<Vec<Sexp>>,
}

/// No symbol of a file holds a bar.
fn hole_name(position: usize) -> String {
    format!("hole|{position}")
}

impl Written {
    /// Reads what follows a function's signature: in version 2 the nonterminals and the rules, and in version 1 the
    /// rules alone.
    pub fn read(written: &[Sexp], signature: Signature, terms: &Terms) -> Result<Option<Written>, Error> {
        let Some((list, declarations)) = written.split_last() else { return Ok(None) };
        let rules = rules(list, declarations.first(), terms)?;
        let (_, start) = rules.first().ok_or_else(|| list.malformed("a grammar needs a rule"))?;
        let start_sort = terms.sort(start.sort)?;
        if !signature.sort.admits(start_sort) {
            return Err(start.sort.malformed("the start of a grammar must have the sort of its function"));
        }
        let mut nonterminals = Vec::new();
        for (name, rule) in &rules {
            nonterminals.push(Nonterminal { name: (*name).into(), sort: terms.sort(rule.sort)?, productions: vec![] });
        }
        let mut reader = Reader {
            terms: terms.clone(),
            signature,
            names: rules.keys().copied().collect(),
            locals: list.parts().flat_map(bound_names).collect(),
            written: Written {
                grammar: Grammar { nonterminals, is_partial: start_sort != signature.sort },
                texts: vec![Vec::new(); rules.len()],
            },
        };
        for (nonterminal, rule) in rules.values().enumerate() {
            rule.productions.iter().try_for_each(|production| reader.add(nonterminal, production))?;
        }
        Ok(Some(reader.written))
    }

    /// The text of a derivation from the start.
    pub fn text(&self, derivation: &Derivation) -> String {
        self.expression(0, derivation).to_string()
    }

    fn expression(&self, nonterminal: usize, derivation: &Derivation) -> Sexp {
        let text = &self.texts[nonterminal][derivation.production];
        let holes = &self.grammar.nonterminals[nonterminal].productions[derivation.production].holes;
        let filler = |(hole, filler): (&Hole, &Filler)| match filler {
            Filler::Derived(inner) => self.expression(hole.nonterminal.expect("the derivation was parsed"), inner),
            Filler::Constant(constant) => {
                text.with_form(Form::Word(Printer::default().term_as(*constant, hole.variable.ty()).into()))
            }
        };
        filled(text, &mut holes.iter().zip(&derivation.fillers).map(filler))
    }
}

/// Holes are numbered in the order of the text.
fn filled(text: &Sexp, fillers: &mut impl Iterator<Item = Sexp>) -> Sexp {
    match &text.form {
        Form::Quoted(name) if name.contains('|') => fillers.next().expect("each hole has a filler"),
        Form::List(items) => text.with_form(Form::List(items.iter().map(|item| filled(item, fillers)).collect())),
        _ => text.clone(),
    }
}

#[derive(Clone, Copy)]
pub struct Signature<'a> {
    pub parameters: &'a [Var],
    /// The parameters as the file spells them.
    pub symbols: &'a [Sexp],
    pub sort: Sort,
}

struct Rule<'a> {
    sort: &'a Sexp,
    productions: &'a [Sexp],
}

/// The rules by their nonterminals, with the start first.
fn rules<'a>(list: &'a Sexp, declarations: Option<&Sexp>, terms: &Terms) -> Result<Map<&'a str, Rule<'a>>, Error> {
    let mut rules = Map::default();
    for rule in list.expect_list("a list of rules")? {
        let [place, sort, productions] = rule.expect_tuple("a nonterminal, its sort and its productions")?;
        let (name, productions) =
            (place.expect_symbol("a nonterminal")?, productions.expect_list("a list of productions")?);
        if rules.insert(name, Rule { sort, productions }).is_some() {
            return Err(place.malformed(format!("`{name}` has two rules")));
        }
    }
    let mut start = None;
    for pair in declarations.map(|all| all.expect_list("a list of nonterminals")).transpose()?.unwrap_or_default() {
        let [place, sort] = pair.expect_tuple("a nonterminal with its sort")?;
        let name = place.expect_symbol("a nonterminal")?;
        let rule = rules.get(name).ok_or_else(|| place.malformed(format!("`{name}` has no rule")))?;
        if terms.sort(sort)? != terms.sort(rule.sort)? {
            return Err(rule.sort.malformed(format!("`{name}` is declared with the sort {sort}")));
        }
        start.get_or_insert(name);
    }
    if let Some(start) = rules.get_index_of(start.unwrap_or("Start")) {
        rules.move_index(start, 0);
    }
    Ok(rules)
}

/// The names that an expression binds, if it is a `let` or a quantifier.
fn bound_names(sexp: &Sexp) -> Vec<&str> {
    match sexp.application() {
        Some(("let" | "forall" | "exists", [bindings, _])) => {
            bindings.list().into_iter().flatten().map(Sexp::head).collect()
        }
        _ => Vec::new(),
    }
}

struct Reader<'a> {
    terms: Terms,
    signature: Signature<'a>,
    names: Set<&'a str>,
    /// What any `let` of the grammar binds. Version 1 lets other productions use it.
    locals: Set<&'a str>,
    written: Written,
}

impl Reader<'_> {
    /// Adds a production. One that has no meaning of its own is left out.
    fn add(&mut self, nonterminal: usize, production: &Sexp) -> Result<(), Error> {
        if let Some(("Variable" | "InputVariable" | "LocalVariable", [sort])) = production.application() {
            return self.add_variables(nonterminal, production.head(), sort);
        }
        let mark = self.terms.mark();
        let read = self.production(self.written.grammar.nonterminals[nonterminal].sort, production);
        self.terms.restore(mark);
        match read {
            Ok(Some((production, text))) => {
                self.written.grammar.nonterminals[nonterminal].productions.push(production);
                self.written.texts[nonterminal].push(text);
            }
            Ok(None) | Err(Error::Unsupported { .. }) => self.written.grammar.is_partial = true,
            Err(malformed) => return Err(malformed),
        }
        Ok(())
    }

    fn add_variables(&mut self, nonterminal: usize, kind: &str, place: &Sexp) -> Result<(), Error> {
        let (sort, own) = (self.terms.sort(place)?, &mut self.written.grammar.nonterminals[nonterminal]);
        if !own.sort.admits(sort) {
            return Err(place.malformed(format!("`{}` has another sort", own.name)));
        }
        let parameters = self.signature.parameters.iter().zip(self.signature.symbols);
        for (parameter, symbol) in parameters.filter(|(v, _)| v.ty() == sort && kind != "LocalVariable") {
            own.productions.push(Production { holes: Vec::new(), unknowns: Vec::new(), meaning: parameter.term() });
            self.written.texts[nonterminal].push(symbol.clone());
        }
        self.written.grammar.is_partial |= kind != "InputVariable" && !self.locals.is_empty();
        Ok(())
    }

    fn production(&mut self, sort: Sort, written: &Sexp) -> Result<Option<(Production, Sexp)>, Error> {
        if written.parts().flat_map(bound_names).any(|name| self.names.contains(name)) {
            return Ok(None);
        }
        let mut holes = Vec::new();
        let text = self.with_holes(written, &mut holes)?;
        if self.may_capture(&text) {
            return Ok(None);
        }
        // What another production binds has no value here.
        let mut strays = self.locals.iter().filter(|name| !self.is_global(name) && !is_bound_in(written, name));
        if strays.any(|name| text.parts().any(|part| part.symbol() == Some(name))) {
            return Ok(None);
        }
        let mut scope: Vec<Var> = self.signature.parameters.to_vec();
        scope.extend(holes.iter().map(|hole| hole.variable));
        let earlier = self.terms.applications().count();
        let meaning =
            self.terms.within(scope.iter().map(|v| (v.name(), v.term())), |terms| terms.term_of(&text, sort))?;
        let mut unknowns = Vec::new();
        for application in self.terms.applications().skip(earlier) {
            if let Uninterpreted::ByZero(operator) = application.function {
                unknowns.push(Unknown { variable: application.value, operator, dividend: application.arguments[0] });
            }
        }
        scope.extend(unknowns.iter().map(|unknown| unknown.variable));
        let is_closed = meaning.free_variables().iter().all(|variable| scope.contains(variable));
        let is_plain = is_closed && meaning.is_quantifier_free() && self.terms.fixed_division().is_none();
        Ok(is_plain.then_some((Production { holes, unknowns, meaning }, text)))
    }

    fn is_global(&self, name: &str) -> bool {
        let is_parameter = self.signature.parameters.iter().any(|parameter| parameter.name() == name);
        is_parameter || self.terms.is_declared(name) || matches!(name, "true" | "false")
    }

    /// Whether a `let` around a hole binds a name that the hole's filler may use with another meaning.
    fn may_capture(&self, text: &Sexp) -> bool {
        let has_hole = |body: &Sexp| body.parts().any(|part| part.symbol().is_some_and(|name| name.contains('|')));
        let hides = |part: &&Sexp| bound_names(part).iter().any(|name| self.is_global(name));
        text.parts().filter(hides).any(|binder| binder.list().and_then(<[Sexp]>::last).is_some_and(has_hole))
    }

    fn with_holes(&mut self, sexp: &Sexp, holes: &mut Vec<Hole>) -> Result<Sexp, Error> {
        let named = sexp.symbol().and_then(|name| self.names.get_index_of(name));
        let (nonterminal, sort) = match (named, sexp.application()) {
            (Some(own), _) => (Some(own), self.written.grammar.nonterminals[own].sort),
            (_, Some(("Constant", [sort]))) => (None, self.terms.sort(sort)?),
            (_, Some((kind @ ("Variable" | "InputVariable" | "LocalVariable"), [place]))) => {
                let (own, sort) = (self.written.texts.len(), self.terms.sort(place)?);
                let nonterminal = Nonterminal { name: kind.into(), sort, productions: vec![] };
                self.written.grammar.nonterminals.push(nonterminal);
                self.written.texts.push(Vec::new());
                self.add_variables(own, kind, place)?;
                (Some(own), sort)
            }
            _ => {
                let Some(items) = sexp.list() else { return Ok(sexp.clone()) };
                let is_operator = |position: usize, item: &Sexp| position == 0 && item.list().is_none();
                let item =
                    |(i, item)| if is_operator(i, item) { Ok(item.clone()) } else { self.with_holes(item, holes) };
                return Ok(sexp.with_form(Form::List(items.iter().enumerate().map(item).collect::<Result<_, _>>()?)));
            }
        };
        let name = hole_name(holes.len());
        holes.push(Hole { variable: Var::new(&name, sort), nonterminal });
        Ok(sexp.with_form(Form::Quoted(name.into())))
    }
}

fn is_bound_in(production: &Sexp, name: &str) -> bool {
    production.parts().any(|part| bound_names(part).contains(&name))
}
