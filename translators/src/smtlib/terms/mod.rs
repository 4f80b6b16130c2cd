//! Turns SMT-LIB terms into terms of the IR. This file has [`Terms`], the table of what is declared, which the caller
//! fills.
//!
//! Integers and reals mix freely. Every binder gets a variable of its own, so `let` and macros never capture.
//!
//! SMT-LIB leaves some values *open*: that of a division by zero, and of a field in a value of another constructor. The
//! IR gives them *fixed* values. The caller chooses what becomes of them: unknowns, placeholders, or the fixed values.

mod application;
mod compound;
mod datatypes;
mod family;
mod literals;
mod members;
mod partial;
mod reading;
mod sorts;
mod symbol;
mod table;

use std::sync::Arc;

use saddle_ir::{Map, Set, Sort, Term, Var};

pub use application::{Application, Uninterpreted};
pub use literals::bit_vector_literal;
pub use symbol::Mark;

use crate::Error;
use crate::sexp::Sexp;
use family::Definition;
use symbol::{DefinedFunction, Symbol, Typed};
use table::Table;

#[derive(Clone, Default)]
pub struct Terms {
    symbols: Table<Symbol>,
    sorts: Table<Definition>,
    /// For each name, its bindings from the outermost to the innermost.
    locals: Map<String, Vec<Typed>>,
    /// The value of each macro at the arguments that it was applied to.
    expansions: Map<(String, Vec<Term>), Term>,
    /// The variable for each application of an uninterpreted function.
    applications: Map<(Uninterpreted, Vec<Term>), Var>,
    /// The variables of every quantifier so far.
    bound: Set<Var>,
    /// How many variables of each name were made.
    uses_of_name: Map<String, u32>,
    has_theories: bool,
    has_real_numerals: bool,
    has_boolean_reductions: bool,
    /// Whether open values become unknowns where they can.
    open_division: bool,
    /// If they are wanted, the open values that have placeholders, by their numbers.
    placeholders: Option<Set<(Uninterpreted, Term)>>,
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

    /// Reads `bvredor` and `bvredand` as formulas, and not as single bits.
    pub(crate) fn with_boolean_reductions(self) -> Terms {
        Terms { has_boolean_reductions: true, ..self }
    }

    /// Puts a [placeholder](crate::undefined) wherever an open value would otherwise be fixed.
    pub(crate) fn with_placeholders(self) -> Terms {
        Terms { placeholders: Some(Set::default()), ..self }
    }

    /// In a logic with real numbers and no integers, such as `QF_DTLRA`, the numeral `1` is a real number.
    pub(crate) fn set_logic(&mut self, logic: &str) {
        self.has_real_numerals = ["LRA", "NRA", "RDL"].iter().any(|arithmetic| logic.ends_with(arithmetic));
    }

    /// The line of the first open value that was given its fixed value, which is `x` for `(mod x 0)` and 0 for a
    /// quotient.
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

    /// A variable that differs from all others that this table makes. The first of each name equals [`Var::new`] of it.
    pub fn variable(&mut self, name: &str, sort: Sort) -> Var {
        let uses = self.uses_of_name.entry(name.to_owned()).or_default();
        *uses += 1;
        Var::indexed(name, *uses - 1, sort)
    }

    /// Gives `name` a value, which hides any meaning that it has. Later binders avoid the value's variable.
    pub fn bind(&mut self, name: &str, value: Term) {
        if let Some(variable) = value.as_var() {
            let uses = self.uses_of_name.entry(variable.name().to_owned()).or_default();
            *uses = (*uses).max(u32::try_from(variable.index() + 1).unwrap_or(0));
        }
        self.symbols.push(name, Symbol::Value(value.into()));
    }

    pub fn is_declared(&self, name: &str) -> bool {
        self.symbols.latest(name).is_some()
    }

    /// How many symbols are declared.
    pub(crate) fn count(&self) -> usize {
        self.symbols.len()
    }

    /// Declares a constant, as a new variable.
    pub fn declare_constant(&mut self, name: &Sexp, sort: Sort) -> Result<Var, Error> {
        let variable = self.variable(name.expect_symbol("a name")?, sort);
        self.declare(name, Symbol::Value(variable.term().into()))?;
        Ok(variable)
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

    /// Reads `(define-fun name parameters sort body)`, given the last four.
    pub fn define(&mut self, name: &Sexp, parameters: &Sexp, sort: &Sexp, body: &Sexp) -> Result<(), Error> {
        let (parameters, sort) = (self.parameters(parameters)?, self.sort(sort)?);
        if parameters.is_empty() {
            return self.define_constant(name, sort, body);
        }
        let definition = DefinedFunction { parameters, result: sort, body: body.clone(), scope: self.mark() };
        // The body is read once on trial, so that a mistake is reported at the definition. The applications that this
        // records have no real arguments, so they are forgotten again.
        let arguments: Vec<Term> = definition.parameters.iter().map(|parameter| parameter.term()).collect();
        let trial = self.read_body(&definition, &arguments);
        self.restore(definition.scope);
        trial?;
        self.declare(name, Symbol::Macro(Arc::new(definition)))
    }

    /// Reads a macro's body under the names that were declared before it, and under no local ones but its parameters.
    fn read_body(&mut self, definition: &DefinedFunction, arguments: &[Term]) -> Result<Term, Error> {
        let locals = std::mem::take(&mut self.locals);
        let symbols = self.symbols.set_horizon(Some(definition.scope.symbols));
        let sorts = self.sorts.set_horizon(Some(definition.scope.sorts));
        let pairs = definition.parameters.iter().zip(arguments);
        let bindings = pairs.map(|(parameter, term)| (parameter.name(), Typed { term: *term, sort: parameter.ty() }));
        let value = self.within_typed(bindings, |terms| terms.term_of(&definition.body, definition.result));
        self.locals = locals;
        self.symbols.set_horizon(symbols);
        self.sorts.set_horizon(sorts);
        value
    }

    pub fn define_constant(&mut self, name: &Sexp, sort: Sort, body: &Sexp) -> Result<(), Error> {
        let term = self.term_of(body, sort)?;
        self.declare(name, Symbol::Value(Typed { term, sort }))
    }

    fn declare(&mut self, name: &Sexp, symbol: Symbol) -> Result<(), Error> {
        let text = name.expect_symbol("a name")?;
        if self.is_declared(text) {
            return Err(name.malformed(format!("`{text}` is already declared")));
        }
        self.symbols.push(text, symbol);
        Ok(())
    }

    pub fn mark(&self) -> Mark {
        Mark {
            symbols: self.symbols.len(),
            sorts: self.sorts.len(),
            expansions: self.expansions.len(),
            applications: self.applications.len(),
            divisors: self.divisors.len(),
            fixed_division: self.fixed_division,
        }
    }

    /// Forgets what was declared and applied since the mark.
    pub fn restore(&mut self, mark: Mark) {
        self.symbols.truncate(mark.symbols);
        self.sorts.truncate(mark.sorts);
        self.expansions.truncate(mark.expansions);
        self.applications.truncate(mark.applications);
        self.divisors.truncate(mark.divisors);
        self.fixed_division = mark.fixed_division;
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
        self.within_typed(bindings.into_iter().map(|(name, term)| (name, term.into())), read)
    }

    fn within_typed<'a, T>(
        &mut self,
        bindings: impl IntoIterator<Item = (&'a str, Typed)>,
        read: impl FnOnce(&mut Terms) -> T,
    ) -> T {
        let mut slots = Vec::new();
        for (name, value) in bindings {
            let entry = self.locals.entry(name.to_owned());
            slots.push(entry.index());
            entry.or_default().push(value);
        }
        let result = read(self);
        for slot in slots {
            self.locals[slot].pop();
        }
        result
    }
}
