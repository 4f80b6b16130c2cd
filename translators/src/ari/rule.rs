//! One rule of a transition system.

use saddle_ir::{Map, Sort, Term, Var};

use super::inference::Inference;
use super::{Locations, Namespaces, location};
use crate::Error;
use crate::sexp::Sexp;
use crate::smtlib::Terms;

pub struct Rule<'a> {
    left: Side<'a>,
    right: Side<'a>,
    guard: Option<&'a Sexp>,
    /// The `:var` lists, without which a variable's sort follows from its uses.
    declarations: Vec<&'a Sexp>,
    namespaces: Namespaces,
}

/// That whenever a rule applies, its target's predicate holds. The two differ only where a divisor may be zero.
pub struct Conjunct {
    /// A division by zero gives any value.
    pub most_steps: Term,
    /// The rule only applies where no divisor is zero.
    pub fewest_steps: Term,
}

struct Side<'a> {
    whole: &'a Sexp,
    location: &'a Sexp,
    arguments: &'a [Sexp],
}

impl<'a> Side<'a> {
    fn new(whole: &'a Sexp) -> Side<'a> {
        let (location, arguments) = whole.list().and_then(<[Sexp]>::split_first).unwrap_or((whole, &[]));
        Side { whole, location, arguments }
    }

    fn fit(&self, arity: usize) -> Result<(), Error> {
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

/// The name, unless this is a constant or no symbol at all.
pub fn variable_name(sexp: &Sexp) -> Option<&str> {
    let numeral = |word: &str| word.trim_start_matches('-').starts_with(|c: char| c.is_ascii_digit());
    sexp.symbol().filter(|name| !["true", "false"].contains(name) && !sexp.word().is_some_and(numeral))
}

impl<'a> Rule<'a> {
    pub(super) fn new(
        left: &'a Sexp,
        right: &'a Sexp,
        attributes: &'a [Sexp],
        namespaces: Namespaces,
    ) -> Result<Rule<'a>, Error> {
        let mut rule =
            Rule { left: Side::new(left), right: Side::new(right), guard: None, declarations: Vec::new(), namespaces };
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

    pub fn conjunct(&self, parameters: &[Var], locations: &Locations, is_entry: bool) -> Result<Conjunct, Error> {
        let target = location(locations, self.right.location)?;
        let sorts = &locations[target.index()];
        self.left.fit(parameters.len())?;
        self.right.fit(sorts.len())?;
        let mut terms = Terms::with_open_division();
        // No other variable may get a parameter's identity, even where this rule gives that name another meaning.
        parameters.iter().for_each(|parameter| _ = terms.variable(parameter.name(), parameter.ty()));
        let mut matched = Vec::new();
        for (pattern, parameter) in self.left.arguments.iter().zip(parameters) {
            match variable_name(pattern).filter(|name| !terms.is_declared(name) && !self.is_location(name, locations)) {
                Some(name) => terms.bind(name, parameter.term()),
                None => matched.push((pattern, parameter)),
            }
        }
        let locals = self.bind_locals(&mut terms, parameters, sorts, locations)?;
        let mut conditions = Vec::new();
        for (pattern, parameter) in matched {
            if pattern.list().is_some_and(|_| !terms.term(pattern).is_ok_and(Term::is_constant)) {
                return Err(pattern.unsupported("a left side with a term that is neither a variable nor a constant"));
            }
            conditions.push(parameter.term().equals(terms.term_of(pattern, parameter.ty())?));
        }
        conditions.extend(self.guard.map(|guard| terms.formula(guard)).transpose()?);
        let arguments = self.right.arguments.iter().zip(sorts).map(|(argument, sort)| terms.term_of(argument, *sort));
        let call = Term::call(target, arguments.collect::<Result<Vec<_>, _>>()?);
        let guard = Term::all(conditions);
        // Where a run may divide by zero at its first step, with nothing to prevent it, the system itself is at fault.
        let is_unguarded = is_entry && guard.is_true() && !self.right.whole.parts().any(|part| part.head() == "ite");
        let is_beyond = |divisor: Term| (is_unguarded && divisor.as_var().is_some()) || !terms.is_ground(divisor);
        let beyond = terms.divisors().iter().find(|(divisor, _)| is_beyond(*divisor)).map(|(_, line)| *line);
        if let Some(line) = terms.fixed_division().or(beyond) {
            return Err(Error::unsupported("a division whose divisor may be zero", Some(line)));
        }
        let variables =
            locals.into_iter().chain(terms.applications().map(|application| application.value)).collect::<Vec<_>>();
        let steps = |guard: Term| Term::forall(variables.clone(), guard.implies(call)).eliminate_fixed();
        let defined = Term::all(terms.divisors().iter().map(|(divisor, _)| !divisor.equals(0)));
        let most_steps = steps(guard);
        Ok(Conjunct { most_steps, fewest_steps: if defined.is_true() { most_steps } else { steps(guard & defined) } })
    }

    /// Whether a name inside an argument or a guard is that of a location.
    fn is_location(&self, name: &str, locations: &Locations) -> bool {
        self.namespaces == Namespaces::Shared && locations.contains_key(name)
    }

    /// Gives a variable to each name that is not on the left. It takes any value.
    fn bind_locals(
        &self,
        terms: &mut Terms,
        source: &[Var],
        target: &[Sort],
        locations: &Locations,
    ) -> Result<Vec<Var>, Error> {
        let passed = self
            .right
            .arguments
            .iter()
            .zip(target)
            .filter_map(|(argument, sort)| Some((variable_name(argument)?, *sort)));
        let mut sorts: Map<&str, Sort> = passed.collect();
        let mut inference = Inference::new();
        for declaration in &self.declarations {
            let [name, sort] = declaration.expect_tuple("a variable with its sort, such as `(b Bool)`")?;
            sorts.insert(name.expect_symbol("a variable")?, terms.sort(sort)?);
            inference.require(name, terms.sort(sort)?);
        }
        let left = self.left.arguments.iter().zip(source.iter().map(|parameter| parameter.ty()));
        let right = self.right.arguments.iter().zip(target.iter().copied());
        left.chain(right)
            .chain(self.guard.zip(Some(Sort::Bool)))
            .for_each(|(term, sort)| inference.require(term, sort));
        let mut locals = Vec::new();
        let mut pending: Vec<&Sexp> =
            self.left.arguments.iter().chain(self.right.arguments).chain(self.guard).collect();
        while let Some(sexp) = pending.pop() {
            let head = sexp.application().map(|(head, _)| head);
            if head
                .or(variable_name(sexp))
                .is_some_and(|name| self.is_location(name, locations) && !terms.is_declared(name))
            {
                return Err(sexp.unsupported("a location inside an argument or a guard"));
            }
            pending.extend(sexp.list().into_iter().flatten().skip(usize::from(head.is_some())));
            if let Some(name) = variable_name(sexp).filter(|name| !terms.is_declared(name)) {
                let inferred = if inference.is_boolean(name) { Sort::Bool } else { Sort::Int };
                locals.push(terms.variable(name, sorts.get(name).copied().unwrap_or(inferred)));
                terms.bind(name, locals[locals.len() - 1].term());
            }
        }
        Ok(locals)
    }
}
