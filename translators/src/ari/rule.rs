//! Reads one rule of an ARI transition system, and turns it into a conjunct of its source location's predicate.
//!
//! `(rule (f x) (g y) :guard (> y x))` gives `forall y. y > x => g(y)`. A variable that is not on the left side takes
//! any value.

use saddle_ir::{Map, Sort, Term, Var};

use super::inference::Inference;
use super::names::{Locations, Namespaces, location, variable_name};
use crate::Error;
use crate::sexp::Sexp;
use crate::smtlib::Terms;

pub struct TransitionRule<'a> {
    left: RuleSide<'a>,
    right: RuleSide<'a>,
    guard: Option<&'a Sexp>,
    /// The `:var` lists, without which a variable's sort follows from its uses.
    declarations: Vec<&'a Sexp>,
    namespaces: Namespaces,
}

/// The formula that the target's predicate holds whenever the rule applies. Its two versions differ only where a
/// divisor may be zero.
pub struct Conjunct {
    /// A division by zero gives any value.
    pub over_approximation: Term,
    /// The rule only applies where no divisor is zero.
    pub under_approximation: Term,
}

/// The left or the right side of a rule: a location with its arguments.
struct RuleSide<'a> {
    whole: &'a Sexp,
    location: &'a Sexp,
    arguments: &'a [Sexp],
}

impl<'a> RuleSide<'a> {
    fn new(whole: &'a Sexp) -> RuleSide<'a> {
        let (location, arguments) = whole.list().and_then(<[Sexp]>::split_first).unwrap_or((whole, &[]));
        RuleSide { whole, location, arguments }
    }

    fn check_arity(&self, arity: usize) -> Result<(), Error> {
        if self.arguments.len() == arity {
            return Ok(());
        }
        Err(self.whole.malformed(format!(
            "`{}` takes {arity} arguments, and has {}",
            self.location,
            self.arguments.len()
        )))
    }
}

impl<'a> TransitionRule<'a> {
    pub(super) fn new(
        left: &'a Sexp,
        right: &'a Sexp,
        attributes: &'a [Sexp],
        namespaces: Namespaces,
    ) -> Result<TransitionRule<'a>, Error> {
        let mut rule = TransitionRule {
            left: RuleSide::new(left),
            right: RuleSide::new(right),
            guard: None,
            declarations: Vec::new(),
            namespaces,
        };
        for attribute in attributes.chunks(2) {
            match (attribute[0].word(), attribute.get(1)) {
                (Some(":guard"), Some(guard)) if rule.guard.is_none() => rule.guard = Some(guard),
                (Some(":var" | ":vars"), Some(list)) => match list.list() {
                    Some([name, _]) if name.list().is_none() => rule.declarations.push(list),
                    _ => rule.declarations.extend(list.expect_list("variables with their sorts")?),
                },
                (Some(":cost"), Some(_)) => {}
                _ => {
                    return Err(
                        attribute[0].malformed("expected one `:guard` with a formula, or `:var` with variables")
                    );
                }
            }
        }
        Ok(rule)
    }

    pub fn source(&self) -> &'a Sexp {
        self.left.location
    }

    pub fn patterns(&self) -> &'a [Sexp] {
        self.left.arguments
    }

    /// `parameters` are those of the source location, and `is_entry` says whether runs start there.
    pub fn conjunct(&self, parameters: &[Var], locations: &Locations, is_entry: bool) -> Result<Conjunct, Error> {
        let target = location(locations, self.right.location)?;
        let sorts = &locations[target.index()];
        self.left.check_arity(parameters.len())?;
        self.right.check_arity(sorts.len())?;

        let mut terms = Terms::with_open_division();
        // No other variable may get a parameter's identity, even where this rule gives that name another meaning.
        for parameter in parameters {
            terms.variable(parameter.name(), parameter.ty());
        }

        // A new variable on the left names its parameter. Any other pattern becomes a condition on the parameter.
        let mut matched = Vec::new();
        for (pattern, parameter) in self.left.arguments.iter().zip(parameters) {
            match variable_name(pattern) {
                Some(name) if !terms.is_declared(name) && !self.is_location(name, locations) => {
                    terms.bind(name, parameter.term());
                }
                _ => matched.push((pattern, parameter)),
            }
        }
        let locals = self.bind_locals(&mut terms, parameters, sorts, locations)?;

        let mut conditions = Vec::new();
        for (pattern, parameter) in matched {
            if pattern.list().is_some() && !terms.term(pattern).is_ok_and(Term::is_constant) {
                return Err(pattern.unsupported("a left side with a term that is neither a variable nor a constant"));
            }
            conditions.push(parameter.term().equals(terms.term_of(pattern, parameter.ty())?));
        }
        if let Some(guard) = self.guard {
            conditions.push(terms.formula(guard)?);
        }
        let arguments = self.right.arguments.iter().zip(sorts).map(|(argument, sort)| terms.term_of(argument, *sort));
        let call = Term::call(target, arguments.collect::<Result<Vec<_>, _>>()?);
        let guard = Term::all(conditions);

        let is_unguarded = is_entry && guard.is_true() && !self.right.whole.parts().any(|part| part.head() == "ite");
        if let Some(line) = unsupported_division(&terms, is_unguarded) {
            return Err(Error::unsupported("a division whose divisor may be zero", Some(line)));
        }

        let mut variables = locals;
        variables.extend(terms.applications().map(|application| application.value));
        let steps = |guard: Term| Term::forall(variables.clone(), guard.implies(call)).eliminate_fixed();
        let defined = Term::all(terms.divisors().iter().map(|(divisor, _)| !divisor.equals(0)));
        let over_approximation = steps(guard);
        let under_approximation = if defined.is_true() { over_approximation } else { steps(guard & defined) };
        Ok(Conjunct { over_approximation, under_approximation })
    }

    /// Whether a name inside an argument or a guard is that of a location.
    fn is_location(&self, name: &str, locations: &Locations) -> bool {
        self.namespaces == Namespaces::Shared && locations.contains_key(name)
    }

    /// Makes a variable for each name of the rule that is not bound yet, and returns them.
    fn bind_locals(
        &self,
        terms: &mut Terms,
        source: &[Var],
        target: &[Sort],
        locations: &Locations,
    ) -> Result<Vec<Var>, Error> {
        let mut sorts: Map<&str, Sort> = Map::default();
        for (argument, sort) in self.right.arguments.iter().zip(target) {
            if let Some(name) = variable_name(argument) {
                sorts.insert(name, *sort);
            }
        }

        let mut inference = Inference::new();
        for declaration in &self.declarations {
            let [name, sort] = declaration.expect_tuple("a variable with its sort, such as `(b Bool)`")?;
            sorts.insert(name.expect_symbol("a variable")?, terms.sort(sort)?);
            inference.require(name, terms.sort(sort)?);
        }
        for (pattern, parameter) in self.left.arguments.iter().zip(source) {
            inference.require(pattern, parameter.ty());
        }
        for (argument, sort) in self.right.arguments.iter().zip(target) {
            inference.require(argument, *sort);
        }
        if let Some(guard) = self.guard {
            inference.require(guard, Sort::Bool);
        }

        let mut locals = Vec::new();
        let mut pending: Vec<&Sexp> =
            self.left.arguments.iter().chain(self.right.arguments).chain(self.guard).collect();
        while let Some(sexp) = pending.pop() {
            let head = sexp.application().map(|(head, _)| head);
            if let Some(name) = head.or(variable_name(sexp))
                && self.is_location(name, locations)
                && !terms.is_declared(name)
            {
                return Err(sexp.unsupported("a location inside an argument or a guard"));
            }
            if let Some(items) = sexp.list() {
                pending.extend(if head.is_some() { &items[1..] } else { items });
            }
            if let Some(name) = variable_name(sexp)
                && !terms.is_declared(name)
            {
                let inferred = if inference.is_boolean(name) { Sort::Bool } else { Sort::Int };
                let local = terms.variable(name, sorts.get(name).copied().unwrap_or(inferred));
                terms.bind(name, local.term());
                locals.push(local);
            }
        }
        Ok(locals)
    }
}

/// The line of a division that may be by zero, and that the two approximations do not cover.
///
/// They cannot cover a division of quantified variables. And if `is_unguarded`, a run may divide by a variable at its
/// first step with nothing to keep that from zero, so the system itself is at fault.
fn unsupported_division(terms: &Terms, is_unguarded: bool) -> Option<usize> {
    if let Some(line) = terms.fixed_division() {
        return Some(line);
    }
    for (divisor, line) in terms.divisors() {
        if (is_unguarded && divisor.as_var().is_some()) || !terms.is_ground(*divisor) {
            return Some(*line);
        }
    }
    None
}
