//! Reads the grammar of a SyGuS function, and prints a derivation in the words of its productions.
//!
//! Each nonterminal or `(Constant ...)` inside a production is a *hole*. So `(+ Start Start)` becomes a term over two
//! variables for its holes. A production that has no such meaning is left out, and the grammar is then marked as
//! partial, so that a failed search in it proves nothing.

use saddle_ir::smtlib::Printer;
use saddle_ir::synthesis::{Derivation, Filler, Grammar, Hole, Nonterminal, Production, Unknown};
use saddle_ir::{Map, Set, Sort, Var};

use crate::Error;
use crate::sexp::{Form, Sexp};
use crate::smtlib::{Terms, Uninterpreted};

/// A grammar with the text of each production, in which the holes stand by name.
pub struct WrittenGrammar {
    pub grammar: Grammar,
    texts: Vec<Vec<Sexp>>,
}

/// The name of a hole's variable. No symbol of a file holds a `|`.
fn hole_name(position: usize) -> String {
    format!("hole|{position}")
}

impl WrittenGrammar {
    /// Reads what follows a function's signature: in version 2 the nonterminals and the rules, and in version 1 the
    /// rules alone.
    pub fn read(written: &[Sexp], signature: Signature, terms: &Terms) -> Result<Option<WrittenGrammar>, Error> {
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
        let mut reader = GrammarReader {
            terms: terms.clone(),
            signature,
            names: rules.keys().copied().collect(),
            locals: list.parts().flat_map(bound_names).collect(),
            written: WrittenGrammar {
                grammar: Grammar { nonterminals, is_partial: start_sort != signature.sort },
                texts: vec![Vec::new(); rules.len()],
            },
        };
        for (nonterminal, rule) in rules.values().enumerate() {
            for production in rule.productions {
                reader.add(nonterminal, production)?;
            }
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

/// Puts the fillers into the holes of a production's text, in the order of the text.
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

struct GrammarRule<'a> {
    sort: &'a Sexp,
    productions: &'a [Sexp],
}

/// The rules by their nonterminals, with the start first.
fn rules<'a>(
    list: &'a Sexp,
    declarations: Option<&Sexp>,
    terms: &Terms,
) -> Result<Map<&'a str, GrammarRule<'a>>, Error> {
    let mut rules = Map::default();
    for rule in list.expect_list("a list of rules")? {
        let [place, sort, productions] = rule.expect_tuple("a nonterminal, its sort and its productions")?;
        let (name, productions) =
            (place.expect_symbol("a nonterminal")?, productions.expect_list("a list of productions")?);
        if rules.insert(name, GrammarRule { sort, productions }).is_some() {
            return Err(place.malformed(format!("`{name}` has two rules")));
        }
    }
    let mut start = None;
    let declarations = match declarations {
        Some(list) => list.expect_list("a list of nonterminals")?,
        None => &[],
    };
    for pair in declarations {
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

struct GrammarReader<'a> {
    terms: Terms,
    signature: Signature<'a>,
    /// The names of the nonterminals.
    names: Set<&'a str>,
    /// The names that any `let` of the grammar binds. Version 1 lets other productions use them.
    locals: Set<&'a str>,
    written: WrittenGrammar,
}

impl GrammarReader<'_> {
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

    /// Adds a production for each parameter that `(Variable sort)`, or another `kind` of it, stands for.
    fn add_variables(&mut self, nonterminal: usize, kind: &str, place: &Sexp) -> Result<(), Error> {
        let (sort, target) = (self.terms.sort(place)?, &mut self.written.grammar.nonterminals[nonterminal]);
        if !target.sort.admits(sort) {
            return Err(place.malformed(format!("`{}` has another sort", target.name)));
        }
        for (parameter, symbol) in self.signature.parameters.iter().zip(self.signature.symbols) {
            if parameter.ty() == sort && kind != "LocalVariable" {
                target.productions.push(Production {
                    holes: Vec::new(),
                    unknowns: Vec::new(),
                    meaning: parameter.term(),
                });
                self.written.texts[nonterminal].push(symbol.clone());
            }
        }
        // The variables of a `let` would count too, and they are left out.
        self.written.grammar.is_partial |= kind != "InputVariable" && !self.locals.is_empty();
        Ok(())
    }

    /// A production with its text, unless its meaning is more than a quantifier-free term over parameters and holes.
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
        let meaning = self.terms.within(scope.iter().map(|variable| (variable.name(), variable.term())), |terms| {
            terms.term_of(&text, sort)
        })?;
        let mut unknowns = Vec::new();
        for application in self.terms.applications().skip(earlier) {
            if let Uninterpreted::ByZero(operator) = application.function {
                unknowns.push(Unknown { variable: application.value, operator, dividend: application.arguments[0] });
            }
        }

        scope.extend(unknowns.iter().map(|unknown| unknown.variable));
        let is_closed = meaning.free_variables().iter().all(|variable| scope.contains(variable));
        let is_plain = is_closed && meaning.is_quantifier_free() && self.terms.fixed_division().is_none();
        Ok(if is_plain { Some((Production { holes, unknowns, meaning }, text)) } else { None })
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

    /// The text with a name in place of each hole. The holes are added to `holes`.
    fn with_holes(&mut self, sexp: &Sexp, holes: &mut Vec<Hole>) -> Result<Sexp, Error> {
        let named = sexp.symbol().and_then(|name| self.names.get_index_of(name));
        let (nonterminal, sort) = match (named, sexp.application()) {
            (Some(nonterminal), _) => (Some(nonterminal), self.written.grammar.nonterminals[nonterminal].sort),
            (_, Some(("Constant", [sort]))) => (None, self.terms.sort(sort)?),
            (_, Some((kind @ ("Variable" | "InputVariable" | "LocalVariable"), [place]))) => {
                // A nested `(Variable sort)` gets a nonterminal of its own.
                let (position, sort) = (self.written.texts.len(), self.terms.sort(place)?);
                let nonterminal = Nonterminal { name: kind.into(), sort, productions: vec![] };
                self.written.grammar.nonterminals.push(nonterminal);
                self.written.texts.push(Vec::new());
                self.add_variables(position, kind, place)?;
                (Some(position), sort)
            }
            _ => {
                let Some(items) = sexp.list() else { return Ok(sexp.clone()) };
                let mut replaced = Vec::new();
                for (position, item) in items.iter().enumerate() {
                    let is_operator = position == 0 && item.list().is_none();
                    replaced.push(if is_operator { item.clone() } else { self.with_holes(item, holes)? });
                }
                return Ok(sexp.with_form(Form::List(replaced)));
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
