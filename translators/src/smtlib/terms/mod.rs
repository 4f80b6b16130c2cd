//! SMT-LIB terms to IR terms, under a table of symbols that the caller fills.
//!
//! Integers and reals mix freely. Every binder gets a variable of its own, so `let` and macros never capture.

mod datatypes;
mod reading;
mod theories;

use std::sync::Arc;

use saddle_ir::theory::Operator;
use saddle_ir::{Map, Set, Sort, Term, Var};

pub use theories::bit_vector_literal;

use super::foreign::unknown;
use crate::Error;
use crate::sexp::Sexp;

/// One application of an uninterpreted function, and the variable that stands for its value.
#[derive(Clone, Debug)]
pub struct Application {
    /// A declared name, `/0`, `div0` or `mod0` for a division by zero, or `Datatype.field` for the field of a value
    /// that lacks it.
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
    /// A constructor or a field: the first of its name.
    Member(Operator),
    /// Declared with something that is unsupported, which only matters once the symbol is used.
    Unusable(Error),
}

struct Macro {
    parameters: Vec<Var>,
    body: Sexp,
}

/// The sizes of the tables, to return to.
#[derive(Clone, Copy, Debug, Default)]
pub struct Mark([usize; 6], Option<usize>);

#[derive(Clone, Default)]
pub struct Terms {
    globals: Map<String, Symbol>,
    sorts: Map<String, Result<Sort, Error>>,
    members: Vec<(String, Operator)>,
    /// For each name, its bindings from the outermost to the innermost.
    locals: Map<String, Vec<Term>>,
    expansions: Map<(String, Vec<Term>), Term>,
    applications: Map<(String, Vec<Term>), Var>,
    /// The variables of every quantifier so far.
    bound: Set<Var>,
    uses_of_name: Map<String, u32>,
    has_theories: bool,
    open_division: bool,
    fixed_division: Option<usize>,
    divisors: Vec<(Term, usize)>,
}

impl Terms {
    /// Reads a division by zero as SMT-LIB does, as an [`Application`] of an unknown function, where the dividend
    /// holds no bound variable. Without this, every such division has the IR's fixed value.
    pub fn with_open_division() -> Terms {
        Terms { open_division: true, ..Terms::default() }
    }

    /// Reads arrays, bit-vectors and datatypes too. A field that a value lacks is treated as a division by zero is.
    pub fn with_theories(self) -> Terms {
        Terms { has_theories: true, ..self }
    }

    /// The line of the first division that may be by zero and then has a fixed value: `x` for `mod`, otherwise 0.
    pub fn fixed_division(&self) -> Option<usize> {
        self.fixed_division
    }

    /// The divisors so far that may be zero, each with its line.
    pub fn divisors(&self) -> &[(Term, usize)] {
        &self.divisors
    }

    /// Whether a term is free of the variables of every quantifier so far.
    pub fn is_ground(&self, term: Term) -> bool {
        !term.free_variables().iter().any(|variable| self.bound.contains(variable))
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

    pub(crate) fn is_sort(&self, name: &str) -> bool {
        self.sorts.contains_key(name)
    }

    /// How many symbols are declared.
    pub(crate) fn count(&self) -> usize {
        self.globals.len()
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
        let Terms { globals, sorts, members, expansions, applications, divisors, .. } = self;
        let sizes = [globals.len(), sorts.len(), members.len(), expansions.len(), applications.len(), divisors.len()];
        Mark(sizes, self.fixed_division)
    }

    /// Forgets what was declared and applied since the mark.
    pub fn restore(
        &mut self,
        Mark([globals, sorts, members, expansions, applications, divisors], fixed_division): Mark,
    ) {
        self.globals.truncate(globals);
        self.sorts.truncate(sorts);
        self.members.truncate(members);
        self.expansions.truncate(expansions);
        self.applications.truncate(applications);
        self.divisors.truncate(divisors);
        self.fixed_division = fixed_division;
    }

    pub fn sort(&self, sexp: &Sexp) -> Result<Sort, Error> {
        match sexp.symbol() {
            Some("Bool") => Ok(Sort::Bool),
            Some("Int") => Ok(Sort::Int),
            Some("Real") => Ok(Sort::Real),
            Some(name) => self.sorts.get(name).cloned().unwrap_or_else(|| Err(unknown(sexp, name, "sort"))),
            None => self.compound_sort(sexp),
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
}
