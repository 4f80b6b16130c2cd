//! Prints the body of one equation in the `.hes` format.
//!
//! The format has no `ite`, `let`, floor or Euclidean division. Such a term, and any large one that occurs twice, gets
//! a bound variable with a definition. `P(ite(c, 1, 2))` is printed as
//! `forall (t: int). ((c) /\ t = 1 \/ not (c) /\ t = 2) => (P t)`.

use saddle_ir::theory::Operator;
use saddle_ir::{Equation, Kind, Map, Quantifier, Rational, Set, Sort, Term, Var, smtlib};

use super::context::ProblemPrinter;
use super::names::Names;
use super::sharing::{shared, truncation};

/// A longer connective gets a line for each operand.
const LINE_LIMIT: usize = 100;
/// Deeper connectives stay on one line, so that indentation adds only a constant factor.
const DEEPEST_BREAK: usize = 12;

/// The variables that the printer binds at the top of a body or of a quantifier.
#[derive(Default)]
struct Scope {
    /// The variable for each term that has one.
    names: Map<Term, String>,
    /// The text that declares those variables.
    binders: String,
    /// The formulas that define them.
    definitions: Vec<String>,
}

pub struct BodyPrinter<'a> {
    printer: &'a mut ProblemPrinter,
    equation: &'a Equation,
    /// The subterms that are written once and then named.
    shared: Set<Term>,
    /// The names of this body's variables.
    taken: Names,
    variables: Map<Var, String>,
    scope: Scope,
    /// How many connectives stand around the current formula.
    depth: usize,
}

fn indented(text: &str, indent: &str) -> String {
    text.replace('\n', &format!("\n{indent}"))
}

fn quantified(quantifier: Quantifier, binders: &str, matrix: &str) -> String {
    let word = if quantifier == Quantifier::Forall { "forall" } else { "exists" };
    format!("{word}{binders}.{}{matrix}", if matrix.contains('\n') { '\n' } else { ' ' })
}

/// A literal that is not negative, in the sort of its surroundings.
fn literal(value: &Rational, sort: Sort) -> String {
    match sort {
        Sort::Int => value.to_string(),
        _ if value.is_int() => format!("{value}.0"),
        _ => format!("({}.0 / {}.0)", value.numerator(), value.denominator()),
    }
}

impl<'a> BodyPrinter<'a> {
    pub fn new(printer: &'a mut ProblemPrinter, equation: &'a Equation) -> Self {
        let (taken, variables, scope) = Default::default();
        BodyPrinter { printer, equation, shared: shared(equation.body), taken, variables, scope, depth: 0 }
    }

    pub fn text(&mut self, indent: &str) -> String {
        indented(&self.scoped(self.equation.body), indent)
    }

    pub fn binders(&mut self, variables: &[Var]) -> String {
        let binder = |variable: &Var| {
            let name = self.variable(*variable);
            self.printer.types.binder(&name, variable.ty())
        };
        variables.iter().map(binder).collect()
    }

    fn variable(&mut self, variable: Var) -> String {
        let claim = || self.taken.claim(variable.name(), &self.printer.taken);
        self.variables.entry(variable).or_insert_with(claim).clone()
    }

    /// The formula, under the definitions that it needs.
    fn scoped(&mut self, formula: Term) -> String {
        let outer = std::mem::take(&mut self.scope);
        let text = self.formula(formula);
        let Scope { binders, definitions, .. } = std::mem::replace(&mut self.scope, outer);
        if definitions.is_empty() {
            return text;
        }
        let link = if self.printer.definer == Quantifier::Forall { "=>" } else { "/\\" };
        let definitions: Vec<String> = definitions.iter().map(|definition| format!("({definition})")).collect();
        quantified(self.printer.definer, &binders, &format!("{} {link}\n({text})", definitions.join(" /\\\n")))
    }

    /// Binds a new variable in the current scope, with a name as close to `wish` as is free.
    fn declare(&mut self, wish: &str, sort: Sort) -> String {
        let name = self.taken.claim(wish, &self.printer.taken);
        self.scope.binders += &self.printer.types.binder(&name, sort);
        name
    }

    /// The bound variable that stands for `term`.
    fn named(&mut self, term: Term) -> String {
        if let Some(known) = self.scope.names.get(&term) {
            return known.clone();
        }
        let sort = term.ty();
        let name = self.declare(if sort == Sort::Bool { "b" } else { "t" }, sort);
        let definition = match term.top() {
            _ if sort == Sort::Bool => format!("{name} = true <=> ({})", self.spelt_formula(term)),
            Kind::Ite(condition, a, b) if truncation(term).is_none() => {
                let (test, a, b) = (self.formula(*condition), self.number(*a, sort), self.number(*b, sort));
                format!("({test}) /\\ {name} = {a} \\/ not ({test}) /\\ {name} = {b}")
            }
            Kind::Div(dividend, divisor) => {
                let remainder = self.declare("r", sort);
                self.division(*dividend, *divisor, &name, &remainder)
            }
            Kind::Mod(dividend, divisor) => {
                let quotient = self.declare("q", sort);
                self.division(*dividend, *divisor, &quotient, &name)
            }
            Kind::Floor(inner) => format!("{name} <= {0} /\\ {0} < {name} + 1", self.number(*inner, Sort::Real)),
            _ => format!("{name} = {}", self.spelt_number(term, sort)),
        };
        self.scope.definitions.push(definition);
        self.scope.names.insert(term, name.clone());
        name
    }

    /// The formula that defines the Euclidean quotient `q` and remainder `r`. Division by zero gives 0 and the
    /// dividend.
    fn division(&mut self, dividend: Term, divisor: Term, q: &str, r: &str) -> String {
        let (a, d) = (self.number(dividend, Sort::Int), self.atom(divisor, Sort::Int));
        let euclid = format!("{a} = {d} * {q} + {r} /\\ 0 <= {r}");
        if divisor.is_constant() {
            format!("{euclid} /\\ {r} < {d}")
        } else {
            format!("{d} = 0 /\\ {q} = 0 /\\ {r} = {a} \\/ {euclid} /\\ ({r} < {d} \\/ {r} + {d} < 0)")
        }
    }

    /// The text of a formula. A shared one is a variable, or else a call if it has calls or quantifiers.
    fn formula(&mut self, formula: Term) -> String {
        if !self.shared.contains(&formula) {
            return self.spelt_formula(formula);
        }
        if !formula.has_calls() && formula.is_quantifier_free() {
            return format!("{} = true", self.named(formula));
        }
        let ProblemPrinter { parts, taken, .. } = &mut *self.printer;
        let part = parts.entry(formula).or_insert_with(|| {
            let name = taken.claim("Shared", &self.taken);
            Equation::new(name, self.equation.fixpoint, formula.free_variables().into_iter().collect(), formula)
        });
        let (name, parameters) = (part.name.clone(), part.parameters.clone());
        let mut text = name;
        for parameter in parameters {
            text = text + " " + &self.variable(parameter);
        }
        text
    }

    /// The formula written out at its top, even if it is shared.
    fn spelt_formula(&mut self, formula: Term) -> String {
        match formula.top() {
            Kind::Le(zero) => self.comparison(*zero, "<=", ">="),
            Kind::Lt(zero) => self.comparison(*zero, "<", ">"),
            Kind::Eq(zero) => self.comparison(*zero, "=", "="),
            Kind::Iff(a, b) => format!("({}) <=> ({})", self.formula(*a), self.formula(*b)),
            Kind::Not(inner) => match inner.top() {
                Kind::Eq(zero) if !self.shared.contains(inner) => self.comparison(*zero, "!=", "!="),
                Kind::Var(_) => format!("{} = false", self.atom(*inner, Sort::Bool)),
                _ => format!("not ({})", self.formula(*inner)),
            },
            Kind::And(operands) => self.connective(operands, "/\\"),
            Kind::Or(operands) => self.connective(operands, "\\/"),
            Kind::Quantified(quantifier, bound, body) => {
                quantified(*quantifier, &self.binders(bound), &self.scoped(*body))
            }
            Kind::Call(callee, arguments) => {
                let (name, sorts) = self.printer.predicates[callee.index()].clone();
                self.application(name, arguments, sorts)
            }
            Kind::Bool(truth) => truth.to_string(),
            Kind::Apply(operator, operands) => self.operation(*operator, operands),
            _ => format!("{} = true", self.atom(formula, Sort::Bool)),
        }
    }

    fn operation(&mut self, operator: Operator, operands: &[Term]) -> String {
        let (sorts, _) = operator.signature(operands).expect("the operands were checked");
        if operator == Operator::Same {
            return format!("{} = {}", self.number(operands[0], sorts[0]), self.number(operands[1], sorts[0]));
        }
        let head = self.printer.types.head(operator);
        self.application(head, operands, sorts)
    }

    fn application(&mut self, head: String, arguments: &[Term], sorts: Vec<Sort>) -> String {
        let mut text = head;
        for (argument, sort) in arguments.iter().zip(sorts) {
            text = text + " " + &self.atom(*argument, sort);
        }
        text
    }

    fn connective(&mut self, operands: &[Term], mark: &str) -> String {
        self.depth += 1;
        let mut texts: Vec<String> = operands.iter().map(|operand| self.formula(*operand)).collect();
        self.depth -= 1;
        let broken = self.depth < DEEPEST_BREAK && texts.iter().map(|text| text.len() + 4).sum::<usize>() > LINE_LIMIT;
        for (text, operand) in texts.iter_mut().zip(operands) {
            if matches!(operand.top(), Kind::And(_) | Kind::Or(_) | Kind::Iff(..) | Kind::Quantified(..)) {
                *text = format!("({})", if broken { indented(text, " ") } else { std::mem::take(text) });
            }
        }
        texts.join(&format!(" {mark}{}", if broken { '\n' } else { ' ' }))
    }

    /// The comparison of the term `zero` with 0. A constant goes to the right, with the `mirrored` relation if need be.
    fn comparison(&mut self, zero: Term, relation: &str, mirrored: &str) -> String {
        let (left, right) = if self.shared.contains(&zero) { (zero, Term::int(0)) } else { zero.sides() };
        let (left, relation, right) =
            if left.is_constant() { (right, mirrored, left) } else { (left, relation, right) };
        format!("{} {relation} {}", self.number(left, zero.ty()), self.number(right, zero.ty()))
    }

    /// Whether a term in the place of a value needs a bound variable.
    fn is_named(&self, term: Term) -> bool {
        self.shared.contains(&term)
            || match term.top() {
                Kind::Ite(..) => truncation(term).is_none(),
                Kind::Div(..) | Kind::Mod(..) | Kind::Floor(_) => true,
                Kind::Bool(_) | Kind::Var(_) => false,
                _ => term.ty() == Sort::Bool,
            }
    }

    /// A name, a literal that is not negative, or a term in parentheses.
    fn atom(&mut self, term: Term, sort: Sort) -> String {
        match (term.as_var(), term.top()) {
            (Some(variable), _) => self.variable(variable),
            (_, Kind::Bool(truth)) => truth.to_string(),
            (_, Kind::Number(value)) if *value >= Rational::ZERO => literal(value, sort),
            (_, Kind::Bits(width, value)) => smtlib::bits(*width, value),
            _ if self.is_named(term) => self.named(term),
            (_, Kind::Apply(operator, operands)) if operands.is_empty() => self.operation(*operator, operands),
            _ => format!("({})", self.spelt_number(term, sort)),
        }
    }

    /// The text of a term in the place of a value of this sort.
    fn number(&mut self, term: Term, sort: Sort) -> String {
        if self.is_named(term) { self.named(term) } else { self.spelt_number(term, sort) }
    }

    /// The same, but written out at its top even if the term is shared.
    fn spelt_number(&mut self, term: Term, sort: Sort) -> String {
        if let Some((dividend, operator, divisor)) = truncation(term) {
            return format!("{} {operator} {}", self.atom(dividend, Sort::Int), self.atom(divisor, Sort::Int));
        }
        match term.top() {
            Kind::Product(factors) => {
                return factors.iter().map(|factor| self.atom(*factor, sort)).collect::<Vec<_>>().join(" * ");
            }
            Kind::Apply(operator, operands) => return self.operation(*operator, operands),
            _ if !sort.is_numeric() => return self.atom(term, sort),
            _ => {}
        }
        self.sum(term, sort)
    }

    /// A linear combination, with its negative summands last.
    fn sum(&mut self, term: Term, sort: Sort) -> String {
        let sum = term.linear();
        // The constant is the part without a term.
        let mut parts: Vec<(Option<Term>, &Rational)> =
            sum.summands().iter().map(|(summand, coefficient)| (Some(*summand), coefficient)).collect();
        if parts.is_empty() || !sum.constant().is_zero() {
            parts.push((None, sum.constant()));
        }
        parts.sort_by_key(|(_, coefficient)| **coefficient < Rational::ZERO);

        let mut text = String::new();
        for (summand, coefficient) in parts {
            let negative = *coefficient < Rational::ZERO;
            let size = if negative { -coefficient } else { coefficient.clone() };
            if !text.is_empty() {
                text += if negative { " - " } else { " + " };
            } else if negative {
                text += "-";
            }
            text += &match summand {
                None => literal(&size, sort),
                Some(summand) if size.is_one() => self.atom(summand, sort),
                Some(summand) => format!("{} * {}", literal(&size, sort), self.atom(summand, sort)),
            };
        }
        text
    }
}
