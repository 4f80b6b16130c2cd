//! Reads the formula of a clause: comparisons of integer variables, and of pointers with null.
//!
//! ACSL computes with mathematical integers. So each operation gets a type that holds all its values, and is refused if
//! there is none. A clause of CBMC is C. It is read only where C's arithmetic and conversions cannot change a value.

use saddle_c_program::{Class, Expr, Interval, Line, Operator, Place, Scalar, Type};
use saddle_ir::{Integer, Map};

use crate::tree::Formula;

/// The types in which a formula computes. The interpreter does not follow the last.
const WIDE_TYPES: [Scalar; 3] =
    [Scalar::new(Class::Signed, 8), Scalar::new(Class::Unsigned, 8), Scalar::new(Class::Signed, 16)];
/// Each comes before those that it starts with. Some are here only so that they are not taken for two others.
const SYMBOLS: [&str; 15] =
    ["<==>", "<-->", "==>", "-->", "&&", "||", "^^", "<<", ">>", "<=", ">=", "==", "!=", "++", "--"];
/// What binds more loosely than `&&`.
const LOOSER: [&str; 9] = ["||", "^^", "==>", "<==>", "?", ":", ",", ";", "="];
const COMPARISONS: [Operator; 6] =
    [Operator::Less, Operator::Greater, Operator::AtMost, Operator::AtLeast, Operator::Equal, Operator::Unequal];
/// The reader recurses, so it refuses a longer conjunct.
const TOKEN_LIMIT: usize = 500;

#[derive(Clone)]
enum Value {
    Truth(Expr),
    Number(Number),
    Pointer(Expr),
    Null,
}

#[derive(Clone)]
struct Number {
    expression: Expr,
    range: Interval,
    /// Whether C may give it an unsigned type, to which a negative operand would be converted.
    may_be_unsigned: bool,
}

/// Where a formula stands.
pub struct Scope {
    pub variables: Map<String, Place>,
    /// The target's.
    pub int_size: i64,
    pub line: Line,
}

struct Reader<'a> {
    tokens: &'a [(usize, &'a str)],
    formula: &'a Formula,
    variables: &'a Map<String, Place>,
    int: Scalar,
    line: Line,
}

/// Each with its offset.
fn tokens(text: &str) -> Vec<(usize, &str)> {
    let is_word = |character: char| character.is_alphanumeric() || matches!(character, '_' | '\\' | '.' | '$');
    let (mut tokens, mut rest) = (Vec::new(), text.trim_start());
    while let Some(first) = rest.chars().next() {
        let length = match SYMBOLS.iter().find(|symbol| rest.starts_with(**symbol)) {
            Some(symbol) => symbol.len(),
            None if is_word(first) => rest.find(|next| !is_word(next)).unwrap_or(rest.len()),
            None => first.len_utf8(),
        };
        tokens.push((text.len() - rest.len(), &rest[..length]));
        rest = rest[length..].trim_start();
    }
    tokens
}

/// The operands of an outermost `&&`, or else the whole text. The names that ACSL lets a clause have are left out.
pub fn conjuncts(formula: &Formula) -> Vec<&str> {
    let mut text = formula.text.as_str();
    while let [_, (colon, ":"), ..] = tokens(text)[..] {
        text = &text[colon + 1..];
    }
    // A literal may hold any symbol, the preprocessor may take out any part, and ACSL has connectives beyond ASCII.
    if text.contains(['"', '\'', '#']) || (text.contains('\\') && !formula.is_acsl) || !text.is_ascii() {
        return vec![text.trim()];
    }
    let (mut parts, mut start, mut depth) = (Vec::new(), 0, 0);
    for (offset, token) in tokens(text) {
        match token {
            "(" | "[" | "{" => depth += 1,
            ")" | "]" | "}" => depth -= 1,
            "&&" if depth == 0 => parts.push(text[std::mem::replace(&mut start, offset + 2)..offset].trim()),
            // A macro may hide such an operator.
            _ if depth == 0 && (LOOSER.contains(&token) || is_macro(token, formula)) => return vec![text.trim()],
            _ => {}
        }
    }
    parts.push(text[start..].trim());
    parts
}

fn is_macro(word: &str, formula: &Formula) -> bool {
    word != "NULL"
        && !word.starts_with('\\')
        && word.split('.').any(|part| formula.macros.iter().any(|name| name == part))
}

/// An expression that is not 0 exactly where a part of a formula holds.
pub fn read_condition(text: &str, formula: &Formula, scope: &Scope) -> Option<Expr> {
    truth(read(text, formula, scope)?)
}

pub fn read_number(text: &str, formula: &Formula, scope: &Scope) -> Option<Expr> {
    match read(text, formula, scope)? {
        Value::Number(number) => Some(number.expression.cast(&wide_type(&number.range)?)),
        _ => None,
    }
}

fn read(text: &str, formula: &Formula, scope: &Scope) -> Option<Value> {
    let tokens = tokens(text);
    if tokens.len() > TOKEN_LIMIT {
        return None;
    }
    let int = Scalar::new(Class::Signed, scope.int_size);
    let mut reader = Reader { tokens: &tokens, formula, variables: &scope.variables, int, line: scope.line };
    let value = reader.implication()?;
    reader.tokens.is_empty().then_some(value)
}

fn truth(value: Value) -> Option<Expr> {
    match value {
        Value::Truth(expression) => Some(expression),
        Value::Number(Number { expression, .. }) | Value::Pointer(expression) => {
            let zero = Expr::zero(&expression.ty, expression.line);
            Some(expression.binary(Operator::Unequal, zero))
        }
        Value::Null => None,
    }
}

fn wide_type(range: &Interval) -> Option<Type> {
    WIDE_TYPES.into_iter().find(|scalar| scalar.interval().includes(range)).map(Type::Number)
}

/// An operation in a type that holds both operands and the `result`.
fn exact(left: Number, operator: Operator, right: Number, result: &Interval) -> Option<Expr> {
    let ty = wide_type(&left.range.join(&right.range).join(result))?;
    Some(left.expression.cast(&ty).binary(operator, right.expression.cast(&ty)))
}

impl Reader<'_> {
    fn skip(&mut self, symbol: &str) -> bool {
        let is_next = self.tokens.first().is_some_and(|(_, token)| *token == symbol);
        self.tokens = &self.tokens[usize::from(is_next)..];
        is_next
    }

    fn operator(&mut self, among: &[Operator]) -> Option<Operator> {
        among.iter().copied().find(|operator| self.skip(operator.symbol()))
    }

    fn implication(&mut self) -> Option<Value> {
        let premise = self.junction(false)?;
        if !self.skip("==>") {
            return Some(premise);
        }
        let conclusion = self.implication()?;
        Some(Value::Truth(truth(premise)?.negated().logical(false, truth(conclusion)?)))
    }

    fn junction(&mut self, is_and: bool) -> Option<Value> {
        let operand = |reader: &mut Self| if is_and { reader.comparisons() } else { reader.junction(true) };
        let mut value = operand(self)?;
        while self.skip(if is_and { "&&" } else { "||" }) {
            let second = operand(self)?;
            value = Value::Truth(truth(value)?.logical(is_and, truth(second)?));
        }
        Some(value)
    }

    /// In ACSL, `a < b < c` is `a < b && b < c`. In C it compares a truth value, which is not read.
    fn comparisons(&mut self) -> Option<Value> {
        let (mut left, mut chain) = (self.sum()?, None::<Expr>);
        while let Some(operator) = self.operator(&COMPARISONS) {
            let right = self.sum()?;
            let link = self.compare(std::mem::replace(&mut left, right.clone()), operator, right)?;
            chain = Some(match chain {
                Some(earlier) => self.formula.is_acsl.then(|| earlier.logical(true, link))?,
                None => link,
            });
        }
        Some(chain.map_or(left, Value::Truth))
    }

    fn compare(&self, left: Value, operator: Operator, right: Value) -> Option<Expr> {
        match (left, right) {
            (Value::Number(left), Value::Number(right)) => {
                let may_convert = (left.may_be_unsigned && !right.range.is_natural())
                    || (right.may_be_unsigned && !left.range.is_natural());
                if may_convert && !self.formula.is_acsl {
                    return None;
                }
                exact(left, operator, right, &Interval::point(Integer::ZERO))
            }
            (Value::Pointer(pointer), other) | (other, Value::Pointer(pointer)) => {
                let is_zero = matches!(&other, Value::Number(number) if number.expression.as_constant() == Some(0));
                let is_equality = matches!(operator, Operator::Equal | Operator::Unequal);
                let null = Expr::zero(&pointer.ty, self.line);
                (is_equality && (is_zero || matches!(other, Value::Null))).then(|| pointer.binary(operator, null))
            }
            _ => None,
        }
    }

    fn sum(&mut self) -> Option<Value> {
        let mut value = self.product()?;
        while let Some(operator) = self.operator(&[Operator::Plus, Operator::Minus]) {
            let right = self.product()?;
            value = self.arithmetic(value, operator, right)?;
        }
        Some(value)
    }

    fn product(&mut self) -> Option<Value> {
        let mut value = self.unary()?;
        while let Some(operator) = self.operator(&[Operator::Multiply, Operator::Divide, Operator::Remainder]) {
            let right = self.unary()?;
            value = self.arithmetic(value, operator, right)?;
        }
        Some(value)
    }

    /// Both languages round a quotient toward zero.
    fn arithmetic(&self, left: Value, operator: Operator, right: Value) -> Option<Value> {
        let (Value::Number(left), Value::Number(right)) = (left, right) else { return None };
        let is_division = matches!(operator, Operator::Divide | Operator::Remainder);
        let range = match operator {
            Operator::Plus => left.range.clone() + right.range.clone(),
            Operator::Minus => left.range.clone() + right.range.clone().scaled(&Integer::NEG_ONE),
            Operator::Multiply => left.range.clone() * right.range.clone(),
            _ => right.range.as_point().filter(|divisor| **divisor > Integer::ZERO).map(|_| left.range.clone())?,
        };
        let range = if is_division { range.join(&Interval::point(Integer::ZERO)) } else { range };
        let may_be_unsigned = left.may_be_unsigned || right.may_be_unsigned;
        let is_alike_in_c = match may_be_unsigned {
            true => is_division && left.range.is_natural(),
            false => is_division || self.int.interval().includes(&range),
        };
        if !self.formula.is_acsl && !is_alike_in_c {
            return None;
        }
        let expression = exact(left, operator, right, &range)?;
        Some(Value::Number(Number { expression, range, may_be_unsigned }))
    }

    fn unary(&mut self) -> Option<Value> {
        if self.skip("!") {
            let operand = self.unary()?;
            return Some(Value::Truth(truth(operand)?.negated()));
        }
        if self.skip("-") {
            let operand = self.unary()?;
            return self.arithmetic(self.literal("0")?, Operator::Minus, operand);
        }
        if self.skip("(") {
            let inner = self.implication()?;
            return self.skip(")").then_some(inner);
        }
        let ((_, word), rest) = self.tokens.split_first()?;
        self.tokens = rest;
        match *word {
            "\\true" | "\\false" => {
                Some(Value::Truth(Expr::integer(u8::from(*word == "\\true"), &Type::INT, self.line)))
            }
            "\\null" | "NULL" => Some(Value::Null),
            _ if word.starts_with(|first: char| first.is_ascii_digit()) => self.literal(word),
            _ if is_macro(word, self.formula) => None,
            _ => self.variable(word),
        }
    }

    fn literal(&self, word: &str) -> Option<Value> {
        let digits = word.trim_end_matches(['u', 'U', 'l', 'L']);
        let value = match digits.strip_prefix("0x").or(digits.strip_prefix("0X")) {
            Some(digits) => u64::from_str_radix(digits, 16),
            None => u64::from_str_radix(digits, if digits.starts_with('0') { 8 } else { 10 }),
        };
        let value = value.ok()?;
        Some(Value::Number(Number {
            expression: Expr::integer(value, &wide_type(&Interval::point(value.into()))?, self.line),
            range: Interval::point(value.into()),
            may_be_unsigned: word.contains(['u', 'U']) || !self.int.interval().includes(&Interval::point(value.into())),
        }))
    }

    fn variable(&self, name: &str) -> Option<Value> {
        let place = self.variables.get(name)?.clone();
        if place.ty.is_pointer() {
            return Some(Value::Pointer(place.read(self.line)));
        }
        let scalar = place.ty.as_integer().filter(|scalar| scalar.size <= 8)?;
        let expression = place.read(self.line).cast(&wide_type(&scalar.interval())?);
        let may_be_unsigned = scalar.class == Class::Unsigned && scalar.size >= self.int.size;
        Some(Value::Number(Number { expression, range: scalar.interval(), may_be_unsigned }))
    }
}
