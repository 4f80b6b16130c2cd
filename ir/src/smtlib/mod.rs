//! Terms in SMT-LIB syntax. Shared subterms are bound by `let`, so the text is linear in the DAG.

mod sorts;

use rustc_hash::{FxHashMap, FxHashSet};
pub use sorts::{datatypes, members, quoted};

use crate::theory::{Datatype, Interned, Operator};
use crate::{Integer, Kind, PredId, Quantifier, Rational, Sort, Term, Time, Var};

/// A shared subterm is written out again when its text is no longer than this.
const SHORT: usize = 40;

/// Words that a solver already knows, whether or not they are quoted.
const RESERVED: &str = "true false not and or xor ite distinct let forall exists match par as _ ! => = < <= > >= + - * / ^ \
    div mod rem abs to_real to_int is_int divisible select store const lambda Int Real Bool assert echo exit push pop \
    reset include simplify exp sin cos tan sec csc cot sqrt arcsin arccos arctan concat tuple eqrange iand int2bv bv2nat \
    implies iff pi euler is update sep pto wand bag table NUMERAL DECIMAL STRING BINARY HEXADECIMAL";

/// Prints terms, and gives each variable a symbol of its own that is safe in any script.
#[derive(Clone, Default)]
pub struct Printer {
    variables: FxHashMap<Var, String>,
    predicates: FxHashMap<PredId, (String, Vec<Sort>)>,
    sorts: FxHashMap<Interned<Datatype>, String>,
    members: FxHashMap<(Interned<Datatype>, &'static str), String>,
    overloaded: FxHashSet<String>,
    taken: FxHashSet<String>,
    suffixes: FxHashMap<String, usize>,
}

impl Printer {
    /// Fixes a variable's symbol. The text is printed as it is.
    pub fn name_variable(&mut self, variable: Var, symbol: String) {
        self.taken.insert(symbol.trim_matches('|').to_owned());
        self.variables.insert(variable, symbol);
    }

    /// Fixes a predicate's symbol and the sorts of its parameters. Every called predicate needs this.
    pub fn name_predicate(&mut self, predicate: PredId, symbol: String, sorts: Vec<crate::released::Sort>) {
        self.taken.insert(symbol.trim_matches('|').to_owned());
        self.predicates.insert(predicate, (symbol, sorts.into_iter().map(Sort::from).collect()));
    }

    /// A symbol like `wish` that is not reserved and that this printer has not given out.
    pub fn fresh_symbol(&mut self, wish: &str) -> String {
        let mut base: String = wish.chars().map(|c| if c.is_ascii_alphanumeric() { c } else { '_' }).collect();
        if !base.starts_with(|c: char| c.is_ascii_alphabetic()) || base.starts_with("bv") {
            base.insert(0, 'v');
        }
        let mut symbol = base.clone();
        while RESERVED.split(' ').any(|word| word == symbol) || !self.taken.insert(symbol.clone()) {
            let suffix = self.suffixes.entry(base.clone()).or_default();
            *suffix += 1;
            symbol = format!("{base}_{suffix}");
        }
        symbol
    }

    pub fn symbol(&mut self, variable: Var) -> String {
        if let Some(known) = self.variables.get(&variable) {
            return known.clone();
        }
        let time = match variable.time() {
            Time::Now => "",
            Time::Next => "_next",
            Time::Past => "_past",
        };
        let symbol = self.fresh_symbol(&format!("{}{time}", variable.name()));
        self.variables.insert(variable, symbol.clone());
        symbol
    }

    /// `((x Int) (y Real))`.
    pub fn sorted_variables(&mut self, variables: &[Var]) -> String {
        let pair = |v: &Var| format!("({} {})", self.symbol(*v), self.sort(v.ty()));
        let pairs: Vec<String> = variables.iter().map(pair).collect();
        format!("({})", pairs.join(" "))
    }

    pub fn term(&mut self, term: Term) -> String {
        self.term_as(term, term.ty())
    }

    /// The term at a sort that admits its own: an integer term is converted where a real one is wanted.
    pub fn term_as(&mut self, term: Term, sort: impl Into<Sort>) -> String {
        let mut scope = Scope { printer: self, uses: uses(term), texts: FxHashMap::default(), bindings: Vec::new() };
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
        let enter = !matches!(term.top(), Kind::Quantified(..));
        // The guard against a zero divisor, or against the wrong constructor, repeats the operands.
        let weight = match term.top() {
            Kind::Div(..) | Kind::Mod(..) => 2,
            Kind::Apply(Operator::Field(datatype, ..), _) if datatype.constructors.len() > 1 => 2,
            _ => 1,
        };
        if enter {
            term.top().for_each_child(|child| *uses.entry(child).or_default() += weight);
        }
        enter
    });
    uses
}

struct Scope<'a> {
    printer: &'a mut Printer,
    uses: FxHashMap<Term, usize>,
    texts: FxHashMap<Term, String>,
    bindings: Vec<String>,
}

impl Scope<'_> {
    fn text(&mut self, term: Term, sort: Sort) -> String {
        match term.as_number() {
            Some(value) => number(value, sort),
            None if sort == term.ty() => self.shared(term),
            None => format!("(to_real {})", self.shared(term)),
        }
    }

    fn shared(&mut self, term: Term) -> String {
        if let Some(known) = self.texts.get(&term) {
            return known.clone();
        }
        let mut text = self.node(term);
        if self.uses.get(&term).is_some_and(|uses| *uses > 1) {
            if text.len() > SHORT && term.as_var().is_none() {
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
                let arguments: String =
                    arguments.iter().zip(sorts).map(|(a, s)| format!(" {}", self.text(*a, s))).collect();
                if arguments.is_empty() { symbol } else { format!("({symbol}{arguments})") }
            }
        }
    }

    fn operation(&mut self, operator: Operator, operands: &[Term]) -> String {
        let (sorts, result) = operator.signature(operands).expect("the operands were checked");
        let texts: String = operands.iter().zip(sorts).map(|(term, s)| format!(" {}", self.text(*term, s))).collect();
        let constructor = |datatype: Interned<Datatype>, case: usize| {
            self.printer.member(datatype, &datatype.definition().constructors[case].name)
        };
        let head = match (operator, operator.name()) {
            (_, Some((name, indices))) if indices.is_empty() => name.to_owned(),
            (_, Some((name, indices))) => {
                format!("(_ {name}{})", indices.iter().map(|index| format!(" {index}")).collect::<String>())
            }
            (Operator::Fill(_), _) => format!("(as const {})", self.printer.sort(result)),
            (Operator::Construct(datatype, case), _) => self.printer.constructor(datatype, case),
            (Operator::Is(datatype, case), _) => format!("(_ is {})", constructor(datatype, case)),
            (Operator::Field(datatype, case, field), _) => {
                let name = self.printer.member(datatype, &datatype.definition().constructors[case].fields[field].0);
                if datatype.constructors.len() > 1 {
                    let (own, default) =
                        (constructor(datatype, case), self.printer.term_as(result.default_value(), result));
                    return format!("(ite ((_ is {own}){texts}) ({name}{texts}) {default})");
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
            parts.push(match coefficient {
                c if c.is_one() => text,
                c if (-c).is_one() => format!("(- {text})"),
                c => format!("(* {} {text})", number(c, sort)),
            });
        }
        if parts.is_empty() || !sum.constant().is_zero() {
            parts.push(number(sum.constant(), sort));
        }
        if parts.len() == 1 { parts.remove(0) } else { format!("(+ {})", parts.join(" ")) }
    }

    /// A shared argument stays whole, so that its summands are not printed once for each comparison.
    fn comparison(&mut self, operator: &str, zero: Term) -> String {
        let flat = zero.linear().summands().iter().all(|(summand, _)| summand.as_var().is_some());
        if !flat && self.uses.get(&zero).is_some_and(|uses| *uses > 1) {
            return self.apply(operator, &[zero, Term::int(0)], zero.ty());
        }
        let (left, right) = zero.sides();
        format!("({operator} {} {})", self.sum(left, zero.ty()), self.sum(right, zero.ty()))
    }

    fn division(&mut self, operator: &str, dividend: Term, divisor: Term, by_zero: Term) -> String {
        let text = self.apply(operator, &[dividend, divisor], Sort::Int);
        if divisor.is_constant() {
            return text;
        }
        format!("(ite (= {} 0) {} {text})", self.text(divisor, Sort::Int), self.text(by_zero, Sort::Int))
    }
}
