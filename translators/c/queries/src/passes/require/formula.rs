//! Reads a precondition: comparisons of integer parameters and globals, and of pointer parameters with null.
//!
//! ACSL computes with mathematical integers, so the expression computes in 128 bits, and is refused if a value might not
//! fit. A clause of CBMC is C. It is read only where C's arithmetic and conversions cannot change a value.

use saddle_c_program::{Class, Expr, Interval, Line, Operator, Place, Precondition, Program, Scalar, Type, VariableId};
use saddle_ir::Integer;

const WIDE: Scalar = Scalar::new(Class::Signed, 16);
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

struct Reader<'a> {
    tokens: &'a [(usize, &'a str)],
    precondition: &'a Precondition,
    program: &'a Program,
    reads_globals: bool,
    /// The target's.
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
pub fn conjuncts(precondition: &Precondition) -> Vec<&str> {
    let mut text = precondition.text.as_str();
    while let [_, (colon, ":"), ..] = tokens(text)[..] {
        text = &text[colon + 1..];
    }
    // A literal may hold any symbol, the preprocessor may take out any part, and ACSL has connectives beyond ASCII.
    if text.contains(['"', '\'', '#']) || (text.contains('\\') && !precondition.is_acsl) || !text.is_ascii() {
        return vec![text.trim()];
    }
    let (mut parts, mut start, mut depth) = (Vec::new(), 0, 0);
    for (offset, token) in tokens(text) {
        match token {
            "(" | "[" | "{" => depth += 1,
            ")" | "]" | "}" => depth -= 1,
            "&&" if depth == 0 => parts.push(text[std::mem::replace(&mut start, offset + 2)..offset].trim()),
            // A macro may hide such an operator.
            _ if depth == 0 && (LOOSER.contains(&token) || is_macro(token, precondition)) => return vec![text.trim()],
            _ => {}
        }
    }
    parts.push(text[start..].trim());
    parts
}

fn is_macro(word: &str, precondition: &Precondition) -> bool {
    word != "NULL"
        && !word.starts_with('\\')
        && word.split('.').any(|part| precondition.macros.iter().any(|name| name == part))
}

/// An expression over the function's parameters that is not 0 exactly where the text holds.
pub fn read(
    text: &str,
    precondition: &Precondition,
    program: &Program,
    reads_globals: bool,
    line: Line,
) -> Option<Expr> {
    let tokens = Some(tokens(text)).filter(|tokens| tokens.len() <= TOKEN_LIMIT)?;
    let int = Scalar::new(Class::Signed, program.layout.int_size);
    let mut reader = Reader { tokens: &tokens, precondition, program, reads_globals, int, line };
    let value = reader.implication()?;
    reader.tokens.is_empty().then(|| reader.truth(value))?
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

    fn truth(&self, value: Value) -> Option<Expr> {
        match value {
            Value::Truth(expression) => Some(expression),
            Value::Number(Number { expression, .. }) | Value::Pointer(expression) => {
                let zero = Expr::zero(&expression.ty, self.line);
                Some(expression.binary(Operator::Unequal, zero))
            }
            Value::Null => None,
        }
    }

    fn implication(&mut self) -> Option<Value> {
        let premise = self.junction(false)?;
        if !self.skip("==>") {
            return Some(premise);
        }
        let conclusion = self.implication()?;
        Some(Value::Truth(self.truth(premise)?.negated().logical(false, self.truth(conclusion)?)))
    }

    fn junction(&mut self, is_and: bool) -> Option<Value> {
        let operand = |reader: &mut Self| if is_and { reader.comparisons() } else { reader.junction(true) };
        let mut value = operand(self)?;
        while self.skip(if is_and { "&&" } else { "||" }) {
            let second = operand(self)?;
            value = Value::Truth(self.truth(value)?.logical(is_and, self.truth(second)?));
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
                Some(earlier) => self.precondition.is_acsl.then(|| earlier.logical(true, link))?,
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
                (self.precondition.is_acsl || !may_convert).then(|| left.expression.binary(operator, right.expression))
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
            Operator::Plus => left.range.clone() + right.range,
            Operator::Minus => left.range.clone() + right.range.scaled(&Integer::NEG_ONE),
            Operator::Multiply => left.range.clone() * right.range,
            _ => right.range.as_point().filter(|divisor| **divisor > Integer::ZERO).map(|_| left.range.clone())?,
        };
        let range = if is_division { range.join(&Interval::point(Integer::ZERO)) } else { range };
        let may_be_unsigned = left.may_be_unsigned || right.may_be_unsigned;
        let is_alike_in_c = match may_be_unsigned {
            true => is_division && left.range.is_natural(),
            false => is_division || self.int.interval().includes(&range),
        };
        let expression = left.expression.binary(operator, right.expression);
        let is_exact = WIDE.interval().includes(&range) && (self.precondition.is_acsl || is_alike_in_c);
        is_exact.then_some(Value::Number(Number { expression, range, may_be_unsigned }))
    }

    fn unary(&mut self) -> Option<Value> {
        if self.skip("!") {
            let operand = self.unary()?;
            return Some(Value::Truth(self.truth(operand)?.negated()));
        }
        if self.skip("-") {
            let operand = self.unary()?;
            return self.arithmetic(self.literal("0")?, Operator::Minus, operand);
        }
        if self.skip("(") {
            return self.implication().filter(|_| self.skip(")"));
        }
        let ((_, word), rest) = self.tokens.split_first()?;
        self.tokens = rest;
        match *word {
            "\\true" | "\\false" => {
                Some(Value::Truth(Expr::integer(u8::from(*word == "\\true"), &Type::INT, self.line)))
            }
            "\\null" | "NULL" => Some(Value::Null),
            _ if word.starts_with(|first: char| first.is_ascii_digit()) => self.literal(word),
            _ if is_macro(word, self.precondition) => None,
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
            expression: Expr::integer(value, &Type::Number(WIDE), self.line),
            range: Interval::point(value.into()),
            may_be_unsigned: word.contains(['u', 'U']) || !self.int.interval().includes(&Interval::point(value.into())),
        }))
    }

    fn variable(&self, name: &str) -> Option<Value> {
        let body = self.program.body(self.precondition.function);
        let place = match self.precondition.parameters.iter().position(|parameter| parameter == name) {
            Some(position) => body.place(*body.parameters.get(position)?),
            None => {
                let id = self.program.globals.position(|global| global.is_file_scope && global.name == name)?;
                let ty = Some(&self.program.globals[id].ty).filter(|ty| self.reads_globals && !ty.is_pointer())?;
                Place::variable(VariableId::Global(id), ty)
            }
        };
        if place.ty.is_pointer() {
            return Some(Value::Pointer(place.read(self.line)));
        }
        let scalar = place.ty.as_integer().filter(|scalar| scalar.size < WIDE.size)?;
        let expression = place.read(self.line).cast(&Type::Number(WIDE));
        let may_be_unsigned = scalar.class == Class::Unsigned && scalar.size >= self.int.size;
        Some(Value::Number(Number { expression, range: scalar.interval(), may_be_unsigned }))
    }
}
