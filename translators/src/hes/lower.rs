//! From the syntax tree to a problem: scopes, sorts, and the complements that negated calls need.

use saddle_ir::{Equation, Map, PredId, Problem, Quantifier, Rational, Set, Sort, Term, Var, graph, theory};

use super::parser::{Binder, Expression, File, Form};
use crate::{Error, Source};

/// A term with the sort that it has in the source, where `1.0` is a real.
#[derive(Clone, Copy)]
pub struct Value {
    pub term: Term,
    pub sort: Sort,
}

pub struct Lowering<'a> {
    pub source: &'a Source,
    pub file: &'a File<'a>,
    predicates: Map<&'a str, usize>,
    /// The meanings of each name, innermost last.
    scopes: Map<&'a str, Vec<Value>>,
}

pub fn problem<'a>(file: &'a File<'a>, source: &'a Source) -> Result<Problem, Error> {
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
        let mut names = Set::default();
        let bind = |Binder { name, sort }: &Binder<'a>| {
            if !names.insert(name.text) {
                return Err(Error::malformed(format!("{} is bound twice", name.text), name.span.clone()));
            }
            let meanings = self.scopes.entry(name.text).or_default();
            let variable = Var::indexed(name.text, meanings.len() as u32, *sort);
            meanings.push(Value { term: variable.term(), sort: *sort });
            Ok(variable)
        };
        binders.iter().map(bind).collect()
    }

    fn unbind(&mut self, binders: &[Binder<'a>]) {
        binders.iter().for_each(|binder| _ = self.scopes[binder.name.text].pop());
    }

    /// Makes the innermost variable of this name stand for `term`.
    pub fn define(&mut self, name: &str, term: Term) {
        self.scopes[name].last_mut().expect("the name is bound").term = term;
    }

    /// With `n` equations, the complement of predicate `i` is predicate `n + i`.
    fn negate(&self, formula: Term) -> Term {
        let count = self.file.equations.len();
        let complement = |predicate: PredId| PredId::new((predicate.index() + count) % (2 * count));
        formula.dual().replace_calls(|callee, arguments| Some(Term::call(complement(callee), arguments.to_vec())))
    }

    fn add_complements(&self, problem: &mut Problem) -> Result<(), Error> {
        let count = problem.equations.len();
        let calls = |p: PredId| problem[p].body.callees().into_iter().map(move |q| (p.index(), q.index()));
        let calls: Vec<(usize, usize)> = problem.predicates().flat_map(calls).collect();
        let parts = graph::component_numbers(count, calls.iter().map(|(p, q)| (*p, q % count)));
        if let Some((p, q)) = calls.iter().find(|(p, q)| *q >= count && parts[*p] == parts[q - count]) {
            let (caller, callee) = (&self.file.equations[*p].name, &problem.equations[q - count].name);
            let message = format!("{} has no fixpoint, since its recursive call of {callee} is negated", caller.text);
            return Err(Error::malformed(message, caller.span.clone()));
        }
        if calls.iter().any(|(_, q)| *q >= count) || problem.query.callees().iter().any(|q| q.index() >= count) {
            let complement = |e: &Equation| {
                Equation::new(format!("not_{}", e.name), e.fixpoint.dual(), e.parameters.clone(), self.negate(e.body))
            };
            let complements: Vec<Equation> = problem.equations.iter().map(complement).collect();
            problem.equations.extend(complements);
        }
        Ok(())
    }

    pub fn unsupported(&self, construct: &str, place: &Expression) -> Error {
        Error::unsupported(construct, Some(self.source.line_of(place.span.start)))
    }

    pub fn formula(&mut self, expression: &Expression<'a>) -> Result<Term, Error> {
        Ok(self.of_sort(expression, Sort::Bool)?.term)
    }

    fn of_sort(&mut self, expression: &Expression<'a>, sort: Sort) -> Result<Value, Error> {
        let value = self.value(expression)?;
        let wanted = match sort {
            _ if sort.admits(value.sort) => return Ok(value),
            Sort::Real => "a number".into(),
            _ => theory::describe(sort),
        };
        Err(Error::malformed(format!("expected {wanted} here"), expression.span.clone()))
    }

    pub fn value(&mut self, expression: &Expression<'a>) -> Result<Value, Error> {
        let formula = match &expression.form {
            Form::Truth(truth) => Term::bool(*truth),
            Form::Number(text) => {
                let number = fraction(text).parse::<Rational>().expect("the lexer reads digits");
                let sort = if text.contains('.') { Sort::Real } else { Sort::Int };
                return Ok(Value { term: Term::number(number), sort });
            }
            Form::Name(name, arguments) => match self.scopes.get(name).and_then(|meanings| meanings.last()) {
                Some(value) if arguments.is_empty() => return Ok(*value),
                _ if self.predicates.contains_key(name) => self.call(name, arguments, expression)?,
                _ => {
                    let kind = if arguments.is_empty() { "variable or predicate" } else { "predicate" };
                    let unknown = || Error::malformed(format!("there is no {kind} {name}"), expression.span.clone());
                    return self.operation(name, arguments, expression)?.ok_or_else(unknown);
                }
            },
            Form::Minus(inner) => return self.of_sort(inner, Sort::Real).map(|v| Value { term: -v.term, ..v }),
            Form::Not(inner) => self.formula(inner).map(|inner| self.negate(inner))?,
            Form::Chain(operands, operators) => match operators[0] {
                "+" | "-" => return self.sum(operands, operators),
                "*" | "/" | "%" => return self.product(operands, operators),
                connective @ ("<=>" | "=>" | "\\/" | "/\\") => self.connective(connective, operands)?,
                relation => self.comparison(&operands[0], relation, &operands[1])?,
            },
            Form::Quantified(quantifier, binders, body) => self.quantified(*quantifier, binders, body)?,
        };
        Ok(Value { term: formula, sort: Sort::Bool })
    }

    fn call(&mut self, name: &str, arguments: &[Expression<'a>], place: &Expression) -> Result<Term, Error> {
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

    fn quantified(&mut self, kind: Quantifier, binders: &[Binder<'a>], body: &Expression<'a>) -> Result<Term, Error> {
        let variables = self.bind(binders)?;
        let matrix = match (kind, &body.form) {
            (Quantifier::Exists, _) => self.after_definitions(binders, body.operands("/\\"))?,
            (Quantifier::Forall, Form::Chain(operands, operators)) if operators[0] == "=>" => {
                let premise = self.after_definitions(binders, operands[0].operands("/\\"))?;
                self.negate(premise) | self.connective("=>", &operands[1..])?
            }
            (Quantifier::Forall, _) => self.formula(body)?,
        };
        self.unbind(binders);
        Ok(Term::quantified(kind, variables, matrix))
    }

    pub fn connective(&mut self, connective: &str, operands: &[Expression<'a>]) -> Result<Term, Error> {
        let formulas = operands.iter().map(|operand| self.formula(operand)).collect::<Result<Vec<_>, _>>()?;
        Ok(match (connective, formulas.split_last()) {
            ("=>", Some((last, premises))) => Term::any(premises.iter().map(|p| self.negate(*p)).chain([*last])),
            ("<=>", Some((last, others))) => others.iter().rfold(*last, |right, left| self.iff(*left, right)),
            ("\\/", _) => Term::any(formulas),
            _ => Term::all(formulas),
        })
    }

    fn iff(&self, a: Term, b: Term) -> Term {
        if a.has_calls() || b.has_calls() { (self.negate(a) | b) & (a | self.negate(b)) } else { a.iff(b) }
    }

    fn comparison(&mut self, left: &Expression<'a>, relation: &str, right: &Expression<'a>) -> Result<Term, Error> {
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

    fn sum(&mut self, operands: &[Expression<'a>], operators: &[&str]) -> Result<Value, Error> {
        let (mut terms, mut sort) = (Vec::new(), Sort::Int);
        for (operand, sign) in operands.iter().zip(["+"].iter().chain(operators)) {
            let value = self.of_sort(operand, Sort::Real)?;
            sort = sort.max(value.sort);
            terms.push(if *sign == "-" { -value.term } else { value.term });
        }
        Ok(Value { term: Term::sum(terms), sort })
    }

    fn product(&mut self, operands: &[Expression<'a>], operators: &[&str]) -> Result<Value, Error> {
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
            left = Value { term, sort };
        }
        Ok(left)
    }
}

/// A decimal literal as a quotient of integers.
fn fraction(decimal: &str) -> String {
    let (whole, digits) = decimal.split_once('.').unwrap_or((decimal, ""));
    format!("{whole}{digits}/1{}", "0".repeat(digits.len()))
}
