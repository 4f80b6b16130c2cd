//! Makes a bit-vector of each integer variable whose values have bounds.
//!
//! Nothing is lost. A comparison is made at a width that holds both sides, and whatever has no bounds stays an integer.

use dashu_base::BitTest;
use saddle_ir::theory::{Operator, bits};
use saddle_ir::{Integer, Kind, Map, Sort, Term, Var};

use crate::analysis::flow::Flow;
use crate::analysis::liveness::Liveness;
use crate::graph::action::Action;
use crate::graph::{BlockId, Exit, Graph};
use saddle_c_program::Interval;

/// What needs more bits than this stays an integer.
const WIDTH_LIMIT: u32 = 200;

/// How many bits hold a number, and whether they are in two's complement.
#[derive(Clone, Copy)]
struct Shape {
    width: u32,
    is_signed: bool,
}

#[derive(Default)]
struct Conversion {
    vectors: Map<Var, (Var, Shape)>,
    intervals: Map<Term, Interval>,
    converted: Map<Term, Term>,
    lowest: Map<(Term, u32), Term>,
}

/// The bit operations of a graph that has not been converted.
#[derive(Default)]
pub struct Operations {
    /// The width of the widest operation in each block that has one.
    pub widths: Map<BlockId, usize>,
    /// Whether one is more than a shift by a constant, which arithmetic follows as well.
    pub has_hard_one: bool,
}

impl Operations {
    pub fn of(graph: &Graph) -> Operations {
        use Operator::*;
        let mut found = Operations::default();
        for (id, block) in graph.blocks.iter().enumerate() {
            let mut actions = block.actions.clone();
            let mut widest = None;
            let test = if let Exit::Branch { condition, .. } = block.exit { Some(condition) } else { None };
            for term in actions.iter_mut().flat_map(Action::terms).map(|term| *term).chain(test) {
                term.walk(|part| {
                    if let Kind::Apply(operator @ (And | Or | Xor | ShiftLeft | ShiftRight | ShiftRightSigned), pair) =
                        part.top()
                    {
                        widest = widest.max(Some(bits::width(part) as usize));
                        found.has_hard_one |= matches!(operator, And | Or | Xor) || !pair[1].is_constant();
                    }
                    !part.theories().is_empty()
                });
            }
            if let Some(width) = widest {
                found.widths.insert(id, width);
            }
        }
        found
    }
}

/// Whether a formula takes a remainder by the size of a wide type, which is hard on integers and free on bit-vectors.
pub fn wraps_far(formula: Term) -> bool {
    let mut found = false;
    formula.walk(|term| {
        found |= matches!(term.top(), Kind::Mod(_, divisor) if exponent(*divisor).is_some_and(|power| power >= 32));
        !found
    });
    found
}

/// Turns the bounded variables into bit-vectors, in a graph that has neither memory nor calls.
pub fn convert(graph: &mut Graph, liveness: &Liveness) {
    let mut conversion = Conversion::default();
    let is_chosen = |action: &&Action| matches!(action, Action::Choose { .. });
    let chosen: saddle_ir::Set<Var> = graph.actions().filter(is_chosen).flat_map(Action::targets).copied().collect();
    for (variable, values) in Flow::of(graph, liveness).values(graph) {
        // A witness reads whatever a run picks in two's complement.
        let Some(shape) = Shape::of(&values, chosen.contains(&variable)) else { continue };
        conversion.vectors.insert(variable, (graph.variable_of(variable.name(), Sort::Bits(shape.width)), shape));
    }

    graph.rewrite(|action| [conversion.action(action)]);
    for block in &mut graph.blocks {
        if let Exit::Branch { condition, then, otherwise, line } = block.exit {
            block.exit = Exit::branch(conversion.term(condition), then, otherwise, line);
        }
    }
    graph.drop_unreachable();
}

impl Shape {
    fn of(values: &Interval, needs_sign: bool) -> Option<Shape> {
        let (low, high) = values.low.as_ref().zip(values.high.as_ref())?;
        let length = |n: &Integer| if *n < Integer::ZERO { (!n).bit_len() } else { n.bit_len() };
        let is_signed = needs_sign || *low < Integer::ZERO;
        let width = (length(low).max(length(high)) + usize::from(is_signed)).max(1);
        Some(Shape { width: u32::try_from(width).ok().filter(|width| *width <= WIDTH_LIMIT)?, is_signed })
    }

    fn values(self) -> Interval {
        let low = if self.is_signed { -bits::modulus(self.width - 1) } else { Integer::ZERO };
        Interval::new(low.clone(), low + bits::modulus(self.width) - 1)
    }
}

/// The lowest bits of the number that a bit-vector stands for.
fn resized(vector: Term, is_signed: bool, width: u32) -> Term {
    match width.saturating_sub(bits::width(vector)) {
        0 => Operator::Extract(width - 1, 0).of([vector]),
        more if is_signed => Operator::SignExtend(more).of([vector]),
        more => Operator::Concat.of([bits::constant(more, 0), vector]),
    }
}

/// The `n` of a constant that is `2^n`, from 1 up to the limit on widths.
fn exponent(power: Term) -> Option<u32> {
    let power = power.as_number()?.numerator();
    let exponent = u32::try_from(power.bit_len()).ok()?.checked_sub(1)?;
    (exponent > 0 && exponent <= WIDTH_LIMIT && *power == bits::modulus(exponent)).then_some(exponent)
}

impl Conversion {
    fn action(&mut self, mut action: Action) -> Action {
        if let Action::Assign(target, value) = action
            && let Some((vector, shape)) = self.vectors.get(&target).copied()
        {
            return Action::Assign(vector, self.lowest(value, shape.width));
        }
        for term in action.terms() {
            *term = self.term(*term);
        }
        if let Action::Choose { target, .. } = &mut action {
            *target = self.vectors.get(target).map_or(*target, |(vector, _)| *vector);
        }
        action
    }

    /// The values of an integer term, whatever its bit-vectors hold.
    fn interval(&mut self, term: Term) -> Interval {
        if let Some(variable) = term.as_var() {
            return self.vectors.get(&variable).map_or(Interval::ALL, |(_, shape)| shape.values());
        }
        if let Some(known) = self.intervals.get(&term) {
            return known.clone();
        }
        let mut interval = Interval::of_term(term, |part| self.interval(part));
        if let Kind::Mod(dividend, divisor) = term.top() {
            let (divisor, dividend) = (self.interval(*divisor), self.interval(*dividend));
            interval = interval.meet(&divisor.join(&divisor.scaled(&Integer::NEG_ONE)).join(&dividend));
        }
        self.intervals.insert(term, interval.clone());
        interval
    }

    /// One shape that holds the values of two terms, and those terms in it.
    fn alike(&mut self, a: Term, b: Term) -> Option<(Shape, [Term; 2])> {
        let shape = Shape::of(&self.interval(a).join(&self.interval(b)), false)?;
        Some((shape, [a, b].map(|operand| self.lowest(operand, shape.width))))
    }

    /// A term of the same sort and value.
    fn term(&mut self, term: Term) -> Term {
        if let Some(known) = self.converted.get(&term) {
            return *known;
        }
        let image = match (term.top(), term.as_var().and_then(|variable| self.vectors.get(&variable))) {
            (_, Some((vector, Shape { is_signed: true, .. }))) => Some(bits::to_signed_int(vector.term())),
            (_, Some((vector, _))) => Some(Operator::ToInt.of([vector.term()])),
            (Kind::Apply(Operator::FromInt(width), number), _) => Some(self.lowest(number[0], *width)),
            (Kind::Le(zero), _) => self.comparison(*zero, false),
            (Kind::Eq(zero), _) => self.comparison(*zero, true),
            _ => None,
        };
        let image = image.unwrap_or_else(|| term.map_children(|child| self.term(child)));
        self.converted.insert(term, image);
        image
    }

    /// Converts `zero == 0` or `zero <= 0`, if the term has bounds.
    fn comparison(&mut self, zero: Term, is_equation: bool) -> Option<Term> {
        let Interval { low, high } = self.interval(zero);
        if low? > Integer::ZERO {
            return Some(Term::bool(!is_equation && high? <= Integer::ZERO));
        }
        let high = high?;
        if is_equation && high < Integer::ZERO {
            return Some(Term::bool(false));
        }
        if !is_equation && high <= Integer::ZERO {
            return Some(Term::bool(true));
        }

        let (left, right) = zero.sides();
        let (shape, sides) = self.alike(left, right)?;
        let order = if shape.is_signed { Operator::SignedAtMost } else { Operator::UnsignedAtMost };
        Some(if is_equation { Operator::Same } else { order }.of(sides))
    }

    /// So many of the lowest bits of an integer term, in two's complement.
    fn lowest(&mut self, term: Term, width: u32) -> Term {
        if let Some(known) = self.lowest.get(&(term, width)) {
            return *known;
        }
        let bits = self.by_parts(term, width).unwrap_or_else(|| Operator::FromInt(width).of([self.term(term)]));
        self.lowest.insert((term, width), bits);
        bits
    }

    /// The lowest bits of a term from those of its operands, where its operator allows that.
    fn by_parts(&mut self, term: Term, width: u32) -> Option<Term> {
        Some(match term.top() {
            Kind::Var(_) => {
                let (vector, shape) = self.vectors.get(&term.as_var()?)?;
                resized(vector.term(), shape.is_signed, width)
            }
            Kind::Sum(sum) => {
                let parts = sum
                    .summands()
                    .iter()
                    .map(|(summand, factor)| (self.lowest(*summand, width), factor.numerator().clone()));
                bits::Sum::new(width, Vec::from_iter(parts), sum.constant().numerator().clone()).into_term()
            }
            Kind::Product(factors) => {
                let factors = factors.iter().map(|factor| self.lowest(*factor, width));
                factors.reduce(|a, b| Operator::Multiply.of([a, b]))?
            }
            Kind::Ite(test, a, b) => Term::ite(self.term(*test), self.lowest(*a, width), self.lowest(*b, width)),
            Kind::Apply(Operator::ToInt, vector) => resized(self.term(vector[0]), false, width),
            Kind::Mod(a, b) if exponent(*b).is_some() => {
                resized(self.lowest(*a, width.min(exponent(*b)?)), false, width)
            }
            Kind::Div(a, b) if exponent(*b).is_some_and(|power| power + width <= WIDTH_LIMIT) => {
                let dropped = exponent(*b)?;
                Operator::Extract(dropped + width - 1, dropped).of([self.lowest(*a, dropped + width)])
            }
            Kind::Div(a, b) | Kind::Mod(a, b) => {
                let (is_signed, quotient, remainder) = self.division(*a, *b)?;
                resized(if matches!(term.top(), Kind::Div(..)) { quotient } else { remainder }, is_signed, width)
            }
            _ => return None,
        })
    }

    /// Whether the Euclidean quotient and remainder have a sign, and those two. No run divides by zero.
    fn division(&mut self, a: Term, b: Term) -> Option<(bool, Term, Term)> {
        use Operator::*;
        let (shape, pair) = self.alike(a, b)?;
        if !shape.is_signed {
            return Some((false, UnsignedQuotient.of(pair), UnsignedRemainder.of(pair)));
        }
        // One more bit holds the quotient of the least number and -1.
        let pair @ [_, divisor] = pair.map(|operand| resized(operand, true, shape.width + 1));
        let number = |value: i8| bits::constant(shape.width + 1, value);
        let (quotient, remainder) = (SignedQuotient.of(pair), SignedRemainder.of(pair));
        let is_euclidean = SignedAtMost.of([number(0), remainder]);
        let is_positive = SignedAtMost.of([number(0), divisor]);

        let step = Term::ite(is_positive, number(-1), number(1));
        let size = Term::ite(is_positive, divisor, Multiply.of([number(-1), divisor]));
        let corrected = |value: Term, by: Term| Term::ite(is_euclidean, value, Add.of([value, by]));
        Some((true, corrected(quotient, step), corrected(remainder, size)))
    }
}
