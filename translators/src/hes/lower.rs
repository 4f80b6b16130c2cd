//! Lowers the syntax tree of a `.hes` file to a problem: it resolves names, checks sorts and removes negated calls.
//!
//! The IR has no negated calls. So `not (P x)` becomes a call of `not_P`, the complement of `P`, which has the dual
//! body and the dual fixpoint.

use saddle_ir::{Equation, Map, PredId, Problem, Quantifier, Rational, Set, Sort, Term, Var, graph, theory};

use super::parser::HesFile;
use super::syntax::{Binder, HesExpression, Syntax};
use crate::{Error, Source};

/// A term with the sort that it has in the source, where `1.0` is a real.
#[derive(Clone, Copy)]
pub struct SortedTerm {
    pub term: Term,
    pub sort: Sort,
}

pub struct Lowering<'a> {
    pub source: &'a Source,
    pub file: &'a HesFile<'a>,
    /// The position of each predicate's equation.
    predicates: Map<&'a str, usize>,
    /// The meanings of each name, innermost last.
    scopes: Map<&'a str, Vec<SortedTerm>>,
}

pub fn problem<'a>(file: &'a HesFile<'a>, source: &'a Source) -> Result<Problem, Error> {
    let mut lowering = Lowering { source, file, predicates: Map::default(), scopes: Map::default() };
    for (index, definition) in file.equations.iter().enumerate() {
        let name = &definition.name;
        if lowering.predicates.insert(name.text, index).is_some() {
            return Err(Error::malformed(format!("{} is defined twice", name.text), name.span.clone()));
        }
    }
    let mut problem = Problem { query: lowering.formula(&file.query)?, equations: Vec::new() };
    for definition in &file.equations {
        let parameters = lowering.bind(&definition.parameters)?;
        let body = lowering.formula(&definition.body)?;
        lowering.unbind(&definition.parameters);
        problem.equations.push(Equation::new(definition.name.text, definition.fixpoint, parameters, body));
    }
    lowering.add_complements(&mut problem)?;
    Ok(problem)
}

impl<'a> Lowering<'a> {
    /// A variable that hides another gets an index of its own, so that a recovered definition is never captured.
    fn bind(&mut self, binders: &[Binder<'a>]) -> Result<Vec<Var>, Error> {
        let (mut names, mut variables) = (Set::default(), Vec::new());
        for Binder { name, sort } in binders {
            if !names.insert(name.text) {
                return Err(Error::malformed(format!("{} is bound twice", name.text), name.span.clone()));
            }
            let meanings = self.scopes.entry(name.text).or_default();
            let variable = Var::indexed(name.text, meanings.len() as u32, *sort);
            meanings.push(SortedTerm { term: variable.term(), sort: *sort });
            variables.push(variable);
        }
        Ok(variables)
    }

    fn unbind(&mut self, binders: &[Binder<'a>]) {
        for binder in binders {
            self.scopes[binder.name.text].pop();
        }
    }

    /// Makes the innermost variable of this name stand for `term`.
    pub fn define(&mut self, name: &str, term: Term) {
        self.scopes[name].last_mut().expect("the name is bound").term = term;
    }

    /// The negation of a formula. With `n` equations, the complement of predicate `i` is predicate `n + i`.
    fn negate(&self, formula: Term) -> Term {
        let count = self.file.equations.len();
        let complement = |predicate: PredId| PredId::new((predicate.index() + count) % (2 * count));
        formula.dual().replace_calls(|callee, arguments| Some(Term::call(complement(callee), arguments.to_vec())))
    }

    /// Adds the complements of all predicates if any is called. A negated call on a cycle of calls is an error.
    fn add_complements(&self, problem: &mut Problem) -> Result<(), Error> {
        let count = problem.equations.len();
        let mut calls: Vec<(usize, usize)> = Vec::new();
        for caller in problem.predicates() {
            calls.extend(problem[caller].body.callees().into_iter().map(|callee| (caller.index(), callee.index())));
        }

        let parts = graph::component_numbers(count, calls.iter().map(|(caller, callee)| (*caller, callee % count)));
        for &(caller, callee) in &calls {
            if callee >= count && parts[caller] == parts[callee - count] {
                let (caller, callee) = (&self.file.equations[caller].name, &problem.equations[callee - count].name);
                let message =
                    format!("{} has no fixpoint, since its recursive call of {callee} is negated", caller.text);
                return Err(Error::malformed(message, caller.span.clone()));
            }
        }

        let calls_complement = calls.iter().any(|(_, callee)| *callee >= count)
            || problem.query.callees().iter().any(|callee| callee.index() >= count);
        if calls_complement {
            let complement = |Equation { name, fixpoint, parameters, body, .. }: &Equation| {
                Equation::new(format!("not_{name}"), fixpoint.dual(), parameters.clone(), self.negate(*body))
            };
            let complements: Vec<Equation> = problem.equations.iter().map(complement).collect();
            problem.equations.extend(complements);
        }
        Ok(())
    }

    pub fn unsupported(&self, construct: &str, place: &HesExpression) -> Error {
        Error::unsupported(construct, Some(self.source.line_of(place.span.start)))
    }

    pub fn formula(&mut self, expression: &HesExpression<'a>) -> Result<Term, Error> {
        Ok(self.of_sort(expression, Sort::Bool)?.term)
    }

    fn of_sort(&mut self, expression: &HesExpression<'a>, sort: Sort) -> Result<SortedTerm, Error> {
        let value = self.value(expression)?;
        let wanted = match sort {
            _ if sort.admits(value.sort) => return Ok(value),
            Sort::Real => "a number".into(),
            _ => theory::describe(sort),
        };
        Err(Error::malformed(format!("expected {wanted} here"), expression.span.clone()))
    }

    pub fn value(&mut self, expression: &HesExpression<'a>) -> Result<SortedTerm, Error> {
        let formula = match &expression.form {
            Syntax::Truth(truth) => Term::bool(*truth),
            Syntax::Number(text) => {
                let number = fraction(text).parse::<Rational>().expect("the lexer reads digits");
                let sort = if text.contains('.') { Sort::Real } else { Sort::Int };
                return Ok(SortedTerm { term: Term::number(number), sort });
            }
            Syntax::Name(name, arguments) => match self.scopes.get(name).and_then(|meanings| meanings.last()) {
                Some(value) if arguments.is_empty() => return Ok(*value),
                _ if self.predicates.contains_key(name) => self.call(name, arguments, expression)?,
                _ => {
                    let kind = if arguments.is_empty() { "variable or predicate" } else { "predicate" };
                    let unknown = || Error::malformed(format!("there is no {kind} {name}"), expression.span.clone());
                    return self.operation(name, arguments, expression)?.ok_or_else(unknown);
                }
            },
            Syntax::Minus(inner) => {
                let SortedTerm { term, sort } = self.of_sort(inner, Sort::Real)?;
                return Ok(SortedTerm { term: -term, sort });
            }
            Syntax::Not(inner) => {
                let inner = self.formula(inner)?;
                self.negate(inner)
            }
            Syntax::Chain(operands, operators) => match operators[0] {
                "+" | "-" => return self.sum(operands, operators),
                "*" | "/" | "%" => return self.product(operands, operators),
                connective @ ("<=>" | "=>" | "\\/" | "/\\") => self.connective(connective, operands)?,
                relation => self.comparison(&operands[0], relation, &operands[1])?,
            },
            Syntax::Quantified(quantifier, binders, body) => self.quantified(*quantifier, binders, body)?,
        };
        Ok(SortedTerm { term: formula, sort: Sort::Bool })
    }

    fn call(&mut self, name: &str, arguments: &[HesExpression<'a>], place: &HesExpression) -> Result<Term, Error> {
        let fault = |message: String| Error::malformed(message, place.span.clone());
        let index = self.predicates[name];
        let parameters = &self.file.equations[index].parameters;
        if parameters.len() != arguments.len() {
            return Err(fault(format!("{name} takes {} arguments, not {}", parameters.len(), arguments.len())));
        }
        let mut terms = Vec::new();
        for (argument, parameter) in arguments.iter().zip(parameters) {
            let term = self.of_sort(argument, parameter.sort)?.term;
            if term.has_calls() {
                return Err(self.unsupported("a call inside an argument", argument));
            }
            terms.push(term);
        }
        Ok(Term::call(PredId::new(index), terms))
    }

    /// A variable that is defined at the start of the body, as in `exists t. t = x + 1 /\ ...`, is replaced by its
    /// term.
    fn quantified(
        &mut self,
        kind: Quantifier,
        binders: &[Binder<'a>],
        body: &HesExpression<'a>,
    ) -> Result<Term, Error> {
        let variables = self.bind(binders)?;
        let matrix = match (kind, &body.form) {
            (Quantifier::Exists, _) => self.after_definitions(binders, body.operands("/\\"))?,
            (Quantifier::Forall, Syntax::Chain(operands, operators)) if operators[0] == "=>" => {
                let premise = self.after_definitions(binders, operands[0].operands("/\\"))?;
                self.negate(premise) | self.connective("=>", &operands[1..])?
            }
            (Quantifier::Forall, _) => self.formula(body)?,
        };
        self.unbind(binders);
        Ok(Term::quantified(kind, variables, matrix))
    }

    pub fn connective(&mut self, connective: &str, operands: &[HesExpression<'a>]) -> Result<Term, Error> {
        let formulas = operands.iter().map(|operand| self.formula(operand)).collect::<Result<Vec<_>, _>>()?;
        Ok(match (connective, formulas.split_last()) {
            ("=>", Some((last, premises))) => {
                Term::any(premises.iter().map(|premise| self.negate(*premise)).chain([*last]))
            }
            ("<=>", Some((last, others))) => {
                let mut right = *last;
                for left in others.iter().rev() {
                    right = self.iff(*left, right);
                }
                right
            }
            ("\\/", _) => Term::any(formulas),
            _ => Term::all(formulas),
        })
    }

    fn iff(&self, a: Term, b: Term) -> Term {
        if a.has_calls() || b.has_calls() { (self.negate(a) | b) & (a | self.negate(b)) } else { a.iff(b) }
    }

    fn comparison(
        &mut self,
        left: &HesExpression<'a>,
        relation: &str,
        right: &HesExpression<'a>,
    ) -> Result<Term, Error> {
        let a = if matches!(relation, "=" | "!=") { self.value(left)? } else { self.of_sort(left, Sort::Real)? };
        let (a, b) = (a.term, self.of_sort(right, a.sort.widest())?.term);
        Ok(match relation {
            "<" => a.below(b),
            "<=" => a.at_most(b),
            ">" => a.above(b),
            ">=" => a.at_least(b),
            _ => {
                let equal = if a.ty() == Sort::Bool { self.iff(a, b) } else { a.equals(b) };
                if relation == "=" { equal } else { self.negate(equal) }
            }
        })
    }

    fn sum(&mut self, operands: &[HesExpression<'a>], operators: &[&str]) -> Result<SortedTerm, Error> {
        let (mut terms, mut sort) = (Vec::new(), Sort::Int);
        for (operand, sign) in operands.iter().zip(["+"].iter().chain(operators)) {
            let value = self.of_sort(operand, Sort::Real)?;
            sort = sort.max(value.sort);
            terms.push(if *sign == "-" { -value.term } else { value.term });
        }
        Ok(SortedTerm { term: Term::sum(terms), sort })
    }

    fn product(&mut self, operands: &[HesExpression<'a>], operators: &[&str]) -> Result<SortedTerm, Error> {
        let mut left = self.of_sort(&operands[0], Sort::Real)?;
        for (operand, operator) in operands[1..].iter().zip(operators) {
            let right = self.of_sort(operand, Sort::Real)?;
            let sort = left.sort.max(right.sort);
            let term = match (*operator, sort, right.term.as_number()) {
                ("*", ..) => left.term * right.term,
                (_, _, Some(divisor)) if divisor.is_zero() => return Err(self.unsupported("division by 0", operand)),
                ("/", Sort::Int, _) => left.term.truncated_quotient(right.term),
                (_, Sort::Int, _) => left.term.truncated_remainder(right.term),
                ("/", _, Some(divisor)) => left.term.scaled(&(Rational::ONE / divisor)),
                ("/", ..) => return Err(self.unsupported("division of reals by a variable", operand)),
                _ => return Err(Error::malformed("a remainder takes integers", operand.span.clone())),
            };
            left = SortedTerm { term, sort };
        }
        Ok(left)
    }
}

/// A decimal literal as a quotient of integers.
fn fraction(decimal: &str) -> String {
    let (whole, digits) = decimal.split_once('.').unwrap_or((decimal, ""));
    format!("{whole}{digits}/1{}", "0".repeat(digits.len()))
}
