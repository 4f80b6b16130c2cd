//! Prints terms in SMT-LIB syntax.
//!
//! A long subterm that is used twice is bound by `let`, so the text is linear in the size of the DAG. Where the IR
//! defines what SMT-LIB leaves open, such as a division by zero, an `ite` supplies the IR's value.

use rustc_hash::FxHashMap;

use super::printer::Printer;
use crate::symbol::quoted;
use crate::theory::{Datatype, Interned, Operator};
use crate::{Integer, Kind, Quantifier, Rational, Sort, Term, Var};

/// A shared subterm is written out again when its text is no longer than this.
const SHORT_TEXT: usize = 40;

impl Printer {
    /// `((x Int) (y Real))`.
    pub fn sorted_variables(&mut self, variables: &[Var]) -> String {
        let pair = |variable: &Var| format!("({} {})", self.symbol(*variable), self.sort(variable.ty()));
        let pairs: Vec<String> = variables.iter().map(pair).collect();
        format!("({})", pairs.join(" "))
    }

    pub fn term(&mut self, term: Term) -> String {
        self.term_as(term, term.ty())
    }

    /// The term at a sort that admits it: an integer term is converted where a real one is wanted.
    pub fn term_as(&mut self, term: Term, sort: impl Into<Sort>) -> String {
        let mut scope = LetScope { printer: self, uses: uses(term), texts: FxHashMap::default(), bindings: Vec::new() };
        let body = scope.text(term, sort.into());
        let lets: String = scope.bindings.iter().map(|binding| format!("(let ({binding}) ")).collect();
        format!("{lets}{body}{}", ")".repeat(scope.bindings.len()))
    }
}

/// A number as a literal of the given sort.
pub fn number(value: &Rational, sort: impl Into<Sort>) -> String {
    let sort = sort.into();
    match sort {
        _ if *value < Rational::ZERO => format!("(- {})", number(&-value, sort)),
        Sort::Int => value.to_string(),
        _ if value.is_int() => format!("{value}.0"),
        _ => format!("(/ {}.0 {}.0)", value.numerator(), value.denominator()),
    }
}

/// A bit-vector constant as a literal.
pub fn bits(width: u32, value: &Integer) -> String {
    let (mark, digits, count) = if width.is_multiple_of(4) {
        ('x', format!("{value:x}"), width / 4)
    } else {
        ('b', format!("{value:b}"), width)
    };
    format!("#{mark}{}{digits}", "0".repeat(count as usize - digits.len()))
}

/// How often each subterm outside inner quantifiers is used.
fn uses(root: Term) -> FxHashMap<Term, usize> {
    let mut uses = FxHashMap::default();
    root.walk(|term| {
        if matches!(term.top(), Kind::Quantified(..)) {
            return false;
        }
        // The guard against a zero divisor, or against the wrong constructor, repeats the operands.
        let weight = match term.top() {
            Kind::Div(..) | Kind::Mod(..) => 2,
            Kind::Apply(Operator::Field(datatype, ..), _) if datatype.constructors.len() > 1 => 2,
            _ => 1,
        };
        term.top().for_each_child(|child| *uses.entry(child).or_default() += weight);
        true
    });
    uses
}

/// Prints one term, or the body of one quantifier, and collects the `let` bindings that go before it.
struct LetScope<'a> {
    printer: &'a mut Printer,
    /// How often each subterm is used.
    uses: FxHashMap<Term, usize>,
    /// The text, or the bound symbol, of each shared subterm that is printed already.
    texts: FxHashMap<Term, String>,
    bindings: Vec<String>,
}

impl LetScope<'_> {
    /// The text of a term where one of `sort` is expected.
    fn text(&mut self, term: Term, sort: Sort) -> String {
        match term.as_number() {
            Some(value) => number(value, sort),
            None if sort == term.ty() => self.shared(term),
            None => format!("(to_real {})", self.shared(term)),
        }
    }

    /// The text of a term, or the symbol that `let` binds to it.
    fn shared(&mut self, term: Term) -> String {
        if let Some(known) = self.texts.get(&term) {
            return known.clone();
        }
        let mut text = self.node(term);
        if self.uses.get(&term).is_some_and(|uses| *uses > 1) {
            if text.len() > SHORT_TEXT && term.as_var().is_none() {
                let symbol = self.printer.fresh_symbol("t");
                self.bindings.push(format!("({symbol} {text})"));
                text = symbol;
            }
            self.texts.insert(term, text.clone());
        }
        text
    }

    fn apply(&mut self, operator: &str, operands: &[Term], sort: Sort) -> String {
        let operands: Vec<String> = operands.iter().map(|operand| self.text(*operand, sort)).collect();
        format!("({operator} {})", operands.join(" "))
    }

    /// Prints the top of a term.
    fn node(&mut self, term: Term) -> String {
        let sort = term.ty();
        match term.top() {
            Kind::Bool(value) => value.to_string(),
            Kind::Var(_) => term.as_var().map(|variable| self.printer.symbol(variable)).unwrap_or_default(),
            Kind::Number(value) => number(value, sort),
            Kind::Sum(_) => self.sum(term, sort),
            Kind::Product(factors) => self.apply("*", factors, sort),
            Kind::Div(a, b) => self.division("div", *a, *b, Term::int(0)),
            Kind::Mod(a, b) => self.division("mod", *a, *b, *a),
            Kind::Floor(a) => self.apply("to_int", &[*a], Sort::Real),
            Kind::Ite(c, a, b) => format!("(ite {} {} {})", self.shared(*c), self.text(*a, sort), self.text(*b, sort)),
            Kind::Le(a) => self.comparison("<=", *a),
            Kind::Lt(a) => self.comparison("<", *a),
            Kind::Eq(a) => self.comparison("=", *a),
            Kind::Iff(a, b) => self.apply("=", &[*a, *b], sort),
            Kind::Not(a) => self.apply("not", &[*a], sort),
            Kind::And(operands) => self.apply("and", operands, sort),
            Kind::Or(operands) => self.apply("or", operands, sort),
            Kind::Quantified(quantifier, bound, body) => {
                let word = if *quantifier == Quantifier::Forall { "forall" } else { "exists" };
                format!("({word} {} {})", self.printer.sorted_variables(bound), self.printer.term(*body))
            }
            Kind::Bits(width, value) => bits(*width, value),
            Kind::Apply(operator, operands) => self.operation(*operator, operands),
            Kind::Call(predicate, arguments) => {
                let (symbol, sorts) = self.printer.predicates[predicate].clone();
                let arguments = self.operand_texts(arguments, sorts);
                if arguments.is_empty() { symbol } else { format!("({symbol}{arguments})") }
            }
        }
    }

    /// Each operand at its sort, with a space before it.
    fn operand_texts(&mut self, operands: &[Term], sorts: Vec<Sort>) -> String {
        operands.iter().zip(sorts).map(|(operand, sort)| format!(" {}", self.text(*operand, sort))).collect()
    }

    fn operation(&mut self, operator: Operator, operands: &[Term]) -> String {
        let (sorts, result) = operator.signature(operands).expect("the operands were checked");
        let texts = self.operand_texts(operands, sorts);
        let constructor = |datatype: Interned<Datatype>, case: usize| {
            self.printer.member(datatype, &datatype.definition().constructors[case].name)
        };
        let head = match (operator, operator.name()) {
            (_, Some((name, indices))) if indices.is_empty() => name.to_owned(),
            (_, Some((name, indices))) => {
                format!("(_ {name}{})", indices.iter().map(|index| format!(" {index}")).collect::<String>())
            }
            (Operator::Fill(_), _) => format!("(as const {})", self.printer.sort(result)),
            (Operator::Measure(measure), _) => match self.printer.measures.get(&measure) {
                Some(symbol) => symbol.clone(),
                None => quoted(measure.name()),
            },
            (Operator::Construct(datatype, case), _) => self.printer.constructor(datatype, case),
            (Operator::Is(datatype, case), _) => format!("(_ is {})", constructor(datatype, case)),
            (Operator::Field(datatype, case, field), _) => {
                let name = self.printer.member(datatype, &datatype.definition().constructors[case].fields[field].0);
                if datatype.constructors.len() > 1 {
                    let owner = constructor(datatype, case);
                    let default = self.printer.term_as(result.default_value(), result);
                    return format!("(ite ((_ is {owner}){texts}) ({name}{texts}) {default})");
                }
                name
            }
            _ => "=".to_owned(),
        };
        if operands.is_empty() { head } else { format!("({head}{texts})") }
    }

    fn sum(&mut self, term: Term, sort: Sort) -> String {
        let sum = term.linear();
        let mut parts = Vec::new();
        for (summand, coefficient) in sum.summands() {
            let text = self.text(*summand, sort);
            if coefficient.is_one() {
                parts.push(text);
            } else if (-coefficient).is_one() {
                parts.push(format!("(- {text})"));
            } else {
                parts.push(format!("(* {} {text})", number(coefficient, sort)));
            }
        }
        if parts.is_empty() || !sum.constant().is_zero() {
            parts.push(number(sum.constant(), sort));
        }
        if parts.len() == 1 { parts.remove(0) } else { format!("(+ {})", parts.join(" ")) }
    }

    /// Compares `difference` with zero. It is split into two sides, as in `(<= x y)`, unless it is shared and has
    /// compound summands, which would then be printed once for each comparison.
    fn comparison(&mut self, operator: &str, difference: Term) -> String {
        let sort = difference.ty();
        let has_only_variables = difference.linear().summands().iter().all(|(summand, _)| summand.as_var().is_some());
        if !has_only_variables && self.uses.get(&difference).is_some_and(|uses| *uses > 1) {
            return self.apply(operator, &[difference, Term::int(0)], sort);
        }
        let (left, right) = difference.sides();
        format!("({operator} {} {})", self.sum(left, sort), self.sum(right, sort))
    }

    /// A `div` or a `mod`, which has the value `by_zero` if the divisor is zero.
    fn division(&mut self, operator: &str, dividend: Term, divisor: Term, by_zero: Term) -> String {
        let text = self.apply(operator, &[dividend, divisor], Sort::Int);
        if divisor.is_constant() {
            return text;
        }
        format!("(ite (= {} 0) {} {text})", self.text(divisor, Sort::Int), self.text(by_zero, Sort::Int))
    }
}
