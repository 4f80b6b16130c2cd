//! SMT-LIB terms to IR terms, under a table of symbols that the caller fills.
//!
//! Integers and reals mix freely. Every binder gets a variable of its own, so `let` and macros never capture.

use std::sync::Arc;

use saddle_ir::{Map, Quantifier, Set, Sort, Term, Var};

use super::operators::{Operands, expect_sort, number, relation_call};
use crate::Error;
use crate::sexp::Sexp;

/// Names that other theories define. They are beyond Saddle, where any other unknown name is a mistake.
const FOREIGN_PREFIXES: [&str; 9] = ["bv", "str.", "re.", "fp", "seq.", "set.", "bag.", "int.", "real."];
const FOREIGN_NAMES: [&str; 18] = [
    "select",
    "store",
    "concat",
    "exp",
    "sin",
    "cos",
    "tan",
    "sqrt",
    "rem",
    "match",
    "lambda",
    "String",
    "RegLan",
    "RoundingMode",
    "Float16",
    "Float32",
    "Float64",
    "Float128",
];

/// One application of an uninterpreted function, and the variable that stands for its value.
#[derive(Clone, Debug)]
pub struct Application {
    /// A declared name, or `/0`, `div0` or `mod0` for a division by zero.
    pub function: String,
    pub arguments: Vec<Term>,
    pub value: Var,
}

#[derive(Clone)]
enum Symbol {
    Value(Term),
    Macro(Arc<Macro>),
    Relation(usize, Vec<Sort>),
    Function(Vec<Sort>, Sort),
    /// Declared with something that is unsupported, which only matters once the symbol is used.
    Unusable(Error),
}

struct Macro {
    parameters: Vec<Var>,
    body: Sexp,
}

/// The sizes of the tables, to return to.
#[derive(Clone, Copy, Debug, Default)]
pub struct Mark([usize; 4], Option<usize>);

#[derive(Clone, Default)]
pub struct Terms {
    globals: Map<String, Symbol>,
    sorts: Map<String, Result<Sort, Error>>,
    /// For each name, its bindings from the outermost to the innermost.
    locals: Map<String, Vec<Term>>,
    expansions: Map<(String, Vec<Term>), Term>,
    applications: Map<(String, Vec<Term>), Var>,
    /// The variables of every quantifier so far.
    bound: Set<Var>,
    uses_of_name: Map<String, u32>,
    open_division: bool,
    fixed_division: Option<usize>,
}

impl Terms {
    /// Reads a division by zero as SMT-LIB does, as an [`Application`] of an unknown function, where the dividend
    /// holds no bound variable. Without this, every such division has the IR's fixed value.
    pub fn with_open_division() -> Terms {
        Terms { open_division: true, ..Terms::default() }
    }

    /// The line of the first division that may be by zero and then has a fixed value: `x` for `mod`, otherwise 0.
    pub fn fixed_division(&self) -> Option<usize> {
        self.fixed_division
    }

    /// A variable that differs from all others that this table makes. The first of a name is [`Var::new`]'s.
    pub fn variable(&mut self, name: &str, sort: Sort) -> Var {
        let uses = self.uses_of_name.entry(name.to_owned()).or_default();
        *uses += 1;
        Var::indexed(name, *uses - 1, sort)
    }

    /// Gives `name` a value, in place of any meaning that it has. Later binders avoid the value's variable.
    pub fn bind(&mut self, name: &str, value: Term) {
        if let Some(variable) = value.as_var() {
            let uses = self.uses_of_name.entry(variable.name().to_owned()).or_default();
            *uses = (*uses).max(u32::try_from(variable.index() + 1).unwrap_or(0));
        }
        if self.globals.insert(name.to_owned(), Symbol::Value(value)).is_some() {
            self.expansions.clear();
        }
    }

    pub fn is_declared(&self, name: &str) -> bool {
        self.globals.contains_key(name)
    }

    /// Declares a constant, as a new variable.
    pub fn declare_constant(&mut self, name: &Sexp, sort: Sort) -> Result<Var, Error> {
        let variable = self.variable(name.expect_symbol("a name")?, sort);
        self.declare(name, Symbol::Value(variable.term())).map(|()| variable)
    }

    /// Declares a predicate that may occur anywhere in a formula. [`super::relation_of`] reads its calls.
    pub fn declare_relation(&mut self, name: &Sexp, number: usize, parameters: Vec<Sort>) -> Result<(), Error> {
        self.declare(name, Symbol::Relation(number, parameters))
    }

    /// Declares a function. Each of its [`Terms::applications`] becomes a variable, and holds no bound one.
    pub fn declare_function(&mut self, name: &Sexp, parameters: Vec<Sort>, result: Sort) -> Result<(), Error> {
        self.declare(name, Symbol::Function(parameters, result))
    }

    /// Declares a symbol whose every use gives `error`.
    pub fn declare_unusable(&mut self, name: &Sexp, error: Error) -> Result<(), Error> {
        self.declare(name, Symbol::Unusable(error))
    }

    /// Gives a name to a sort, or to the error that its use gives.
    pub fn define_sort(&mut self, name: &Sexp, sort: Result<Sort, Error>) -> Result<(), Error> {
        self.sorts.insert(name.expect_symbol("the name of a sort")?.to_owned(), sort);
        Ok(())
    }

    /// Reads `(define-fun name parameters sort body)`, given the last four.
    pub fn define(&mut self, name: &Sexp, parameters: &Sexp, sort: &Sexp, body: &Sexp) -> Result<(), Error> {
        let (parameters, sort) = (self.parameters(parameters)?, self.sort(sort)?);
        if parameters.is_empty() {
            return self.define_constant(name, sort, body);
        }
        // A trial finds mistakes where they are made. What it applies is applied to no real argument.
        let mark = self.mark();
        let trial = self.within(parameters.iter().map(|v| (v.name(), v.term())), |terms| terms.term_of(body, sort));
        self.restore(mark);
        trial?;
        self.declare(name, Symbol::Macro(Arc::new(Macro { parameters, body: body.clone() })))
    }

    pub fn define_constant(&mut self, name: &Sexp, sort: Sort, body: &Sexp) -> Result<(), Error> {
        let value = self.term_of(body, sort)?;
        self.declare(name, Symbol::Value(value))
    }

    fn declare(&mut self, name: &Sexp, symbol: Symbol) -> Result<(), Error> {
        let text = name.expect_symbol("a name")?;
        if self.is_declared(text) {
            return Err(name.malformed(format!("`{text}` is already declared")));
        }
        self.globals.insert(text.to_owned(), symbol);
        Ok(())
    }

    /// The distinct applications of functions so far, inner ones first.
    pub fn applications(&self) -> impl Iterator<Item = Application> {
        self.applications.iter().map(|((function, arguments), value)| Application {
            function: function.clone(),
            arguments: arguments.clone(),
            value: *value,
        })
    }

    pub fn mark(&self) -> Mark {
        let sizes = [self.globals.len(), self.sorts.len(), self.expansions.len(), self.applications.len()];
        Mark(sizes, self.fixed_division)
    }

    /// Forgets what was declared and applied since the mark.
    pub fn restore(&mut self, Mark([globals, sorts, expansions, applications], fixed_division): Mark) {
        self.globals.truncate(globals);
        self.sorts.truncate(sorts);
        self.expansions.truncate(expansions);
        self.applications.truncate(applications);
        self.fixed_division = fixed_division;
    }

    pub fn sort(&self, sexp: &Sexp) -> Result<Sort, Error> {
        match sexp.symbol() {
            Some("Bool") => Ok(Sort::Bool),
            Some("Int") => Ok(Sort::Int),
            Some("Real") => Ok(Sort::Real),
            Some(name) => self.sorts.get(name).cloned().unwrap_or_else(|| Err(unknown(sexp, name, "sort"))),
            None if sexp.application().is_some() => Err(sexp.unsupported(format!("the sort {sexp}"))),
            None => Err(sexp.malformed("expected a sort")),
        }
    }

    /// New variables for a list such as `((x Int) (b Bool))`.
    pub fn parameters(&mut self, list: &Sexp) -> Result<Vec<Var>, Error> {
        let mut variables: Map<&str, Var> = Map::default();
        for pair in list.expect_list("a list of variables with their sorts")? {
            let [place, sort] = pair.expect_tuple("a variable with its sort, such as `(x Int)`")?;
            let (name, sort) = (place.expect_symbol("a variable")?, self.sort(sort)?);
            if variables.insert(name, self.variable(name, sort)).is_some() {
                return Err(place.malformed(format!("`{name}` is bound twice")));
            }
        }
        Ok(variables.into_values().collect())
    }

    /// Runs `read` with some names bound, which hide all other meanings.
    pub fn within<'a, T>(
        &mut self,
        bindings: impl IntoIterator<Item = (&'a str, Term)>,
        read: impl FnOnce(&mut Terms) -> T,
    ) -> T {
        let mut slots = Vec::new();
        for (name, value) in bindings {
            let entry = self.locals.entry(name.to_owned());
            slots.push(entry.index());
            entry.or_default().push(value);
        }
        let result = read(self);
        slots.into_iter().for_each(|slot| _ = self.locals[slot].pop());
        result
    }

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
            (Some("as"), [body, sort]) => self.term_of(body, self.sort(sort)?),
            (Some("_"), _) => Err(sexp.unsupported(format!("the constant {sexp}"))),
            (Some(word @ ("match" | "lambda")), _) if !self.is_declared(word) => Err(unknown(head, word, "symbol")),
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
                _ => {}
            }
        }
        sexp.word().and_then(number).ok_or_else(|| match (sexp.symbol(), sexp.word()) {
            (Some(name), _) if name.starts_with("#x") || name.starts_with("#b") => sexp.unsupported("bit-vectors"),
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

    fn is_ground(&self, term: Term) -> bool {
        !term.free_variables().iter().any(|variable| self.bound.contains(variable))
    }

    fn application(&mut self, whole: &Sexp, head: &Sexp, rest: &[Sexp]) -> Result<Term, Error> {
        let symbol = head.symbol().and_then(|name| self.globals.get(name)).cloned();
        let places = if symbol.is_none() { flattened(head, rest) } else { rest.iter().collect() };
        let terms = places.iter().map(|place| self.term(place)).collect::<Result<Vec<Term>, Error>>()?;
        let name = head.symbol().unwrap_or("divisible");
        let operands = Operands { whole, name, places: &places, terms: &terms };
        match (symbol, name) {
            (Some(symbol), _) => self.apply_declared(symbol, &operands),
            _ if head.symbol().is_none() => operands.divisible(divisor(head)?),
            (None, "/") => self.divide(&operands, Sort::Real, usize::MAX),
            (None, "div") => self.divide(&operands, Sort::Int, usize::MAX),
            (None, "mod") => self.divide(&operands, Sort::Int, 2),
            (None, _) => operands.apply()?.ok_or_else(|| unknown(head, name, "function")),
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
            Symbol::Value(value) => fit(&[]).map(|()| value),
            Symbol::Macro(definition) => {
                fit(&definition.parameters.iter().map(|v| v.sort()).collect::<Vec<_>>())?;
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
            let open = (self.open_division && !by_zero.is_false())
                .then(|| self.uninterpreted(&format!("{}0", operands.name), &[dividend], sort));
            dividend = open.flatten().map_or(fixed, |value| Term::ite(by_zero, value, fixed));
            if open.flatten().is_none() && !by_zero.is_false() {
                self.fixed_division.get_or_insert(operands.whole.line);
            }
        }
        Ok(dividend)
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

/// The `n` of `(_ divisible n)`, the one indexed function of arithmetic.
fn divisor(head: &Sexp) -> Result<Term, Error> {
    match head.application() {
        Some(("_", [name, index])) if name.symbol() == Some("divisible") => {
            let positive = index.word().and_then(number).filter(|n| n.sort() == Sort::Int && n.above(0).is_true());
            positive.ok_or_else(|| index.malformed("expected a positive numeral"))
        }
        Some(("_" | "as", _)) => Err(head.unsupported(format!("the function {head}"))),
        _ => Err(head.malformed("expected a function")),
    }
}

fn unknown(place: &Sexp, name: &str, kind: &str) -> Error {
    if FOREIGN_NAMES.contains(&name) || FOREIGN_PREFIXES.iter().any(|prefix| name.starts_with(prefix)) {
        place.unsupported(format!("the {kind} `{name}`"))
    } else {
        place.malformed(format!("unknown {kind} `{name}`"))
    }
}
