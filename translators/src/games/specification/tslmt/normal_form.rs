//! The normal form by which Issy tells the updates of a TSL-MT variable apart.
//!
//! Only one update of a variable holds in a step, so a verdict depends on which count as the same. Sums and products
//! are flattened, and their constants are folded into one that comes first. The other operands keep their order, and
//! nothing is multiplied out: `add x i0()` is `x`, but `add x y` is not `add y x`.

use saddle_ir::{Map, Set, Sort, Term, Var};

use super::expansion::{EXPANSION_LIMIT, ExpandedNode, Expansion, NodeId, too_many_expressions};
use crate::Error;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct FormId(usize);

#[derive(Clone, PartialEq, Eq, Hash)]
enum NormalForm<'a> {
    Constant { value: Term, is_real: bool },
    Signal(Var),
    Applied(&'a str, Vec<FormId>),
}

#[derive(Default)]
pub struct NormalForms<'a> {
    forms: Set<NormalForm<'a>>,
    /// The forms that Issy knows to be integers, which leaves out those with `ite`.
    integers: Set<FormId>,
    /// The forms whose value may be no whole number.
    fractional: Set<FormId>,
    of_node: Map<NodeId, FormId>,
    opposites: Map<FormId, FormId>,
    /// The operands of all forms so far. Flattening undoes sharing, so they can be many more than the nodes.
    size: usize,
}

impl<'a> NormalForms<'a> {
    pub fn of_signal(&mut self, variable: Var) -> FormId {
        self.intern(NormalForm::Signal(variable))
    }

    /// The normal form of a node, which must be well-sorted.
    pub fn of(&mut self, id: NodeId, expansion: &Expansion<'a>) -> Result<FormId, Error> {
        if let Some(known) = self.of_node.get(&id) {
            return Ok(*known);
        }
        let form = match expansion.node(id) {
            ExpandedNode::Constant { value, is_real } => {
                self.intern(NormalForm::Constant { value: *value, is_real: *is_real })
            }
            ExpandedNode::Signal(variable) => self.of_signal(*variable),
            ExpandedNode::Applied(operator, nodes) => {
                let operands = nodes.iter().map(|node| self.of(*node, expansion)).collect::<Result<_, _>>()?;
                self.apply(operator, operands)
            }
        };
        if self.size > EXPANSION_LIMIT {
            return Err(too_many_expressions(expansion.place(id).head.line));
        }
        self.of_node.insert(id, form);
        Ok(form)
    }

    fn intern(&mut self, form: NormalForm<'a>) -> FormId {
        let is_fractional = match &form {
            NormalForm::Constant { value, .. } => value.ty() == Sort::Real,
            NormalForm::Signal(variable) => variable.ty() == Sort::Real,
            NormalForm::Applied(operator, operands) => {
                matches!(*operator, "+" | "*" | "abs" | "to_real" | "ite")
                    && operands.iter().any(|operand| self.fractional.contains(operand))
            }
        };
        let is_integer = match &form {
            NormalForm::Constant { value, is_real } => value.ty() == Sort::Int && !is_real,
            NormalForm::Signal(variable) => variable.ty() == Sort::Int,
            NormalForm::Applied("+" | "*", operands) => operands.iter().all(|operand| self.integers.contains(operand)),
            // Issy takes every `abs` for an integer, which would give updates with different values one form.
            NormalForm::Applied("abs", _) => !is_fractional,
            NormalForm::Applied(operator, _) => matches!(*operator, "div" | "mod"),
        };
        if let NormalForm::Applied(_, operands) = &form {
            self.size += operands.len();
        }
        let id = FormId(self.forms.insert_full(form).0);
        if is_integer {
            self.integers.insert(id);
        }
        if is_fractional {
            self.fractional.insert(id);
        }
        id
    }

    fn constant(&mut self, value: Term) -> FormId {
        self.intern(NormalForm::Constant { value, is_real: false })
    }

    fn value(&self, form: FormId) -> Option<Term> {
        if let NormalForm::Constant { value, .. } = self.forms[form.0] { Some(value) } else { None }
    }

    fn apply(&mut self, operator: &'a str, mut operands: Vec<FormId>) -> FormId {
        match (operator, &operands[..]) {
            ("+" | "*", _) => self.fold(operator, operands),
            ("-", [only]) => self.opposite(*only),
            ("-", _) => {
                for operand in &mut operands[1..] {
                    *operand = self.opposite(*operand);
                }
                self.fold("+", operands)
            }
            ("&&" | "||", _) => self.connect(operator, operands),
            ("!", [only]) => self.negation(*only),
            ("=" | "<" | "<=", [left, right]) => self.compare(operator, *left, *right),
            (">", [left, right]) => self.compare("<", *right, *left),
            (">=", [left, right]) => self.compare("<=", *right, *left),
            ("ite", [_, then, otherwise]) if then == otherwise => *then,
            _ => self.intern(NormalForm::Applied(operator, operands)),
        }
    }

    fn flatten(&self, operator: &str, operands: Vec<FormId>) -> Vec<FormId> {
        let mut flat = Vec::new();
        for operand in operands {
            match &self.forms[operand.0] {
                NormalForm::Applied(inner, parts) if *inner == operator => flat.extend(parts),
                _ => flat.push(operand),
            }
        }
        flat
    }

    /// A sum or a product, flattened and with its constants folded.
    fn fold(&mut self, operator: &'a str, operands: Vec<FormId>) -> FormId {
        let is_sum = operator == "+";
        let neutral = Term::int(if is_sum { 0 } else { 1 });
        let (mut total, mut is_total_real, mut rest) = (neutral, false, Vec::new());
        for operand in self.flatten(operator, operands) {
            if let NormalForm::Constant { value, is_real } = self.forms[operand.0] {
                total = if is_sum { total + value } else { total * value };
                is_total_real |= is_real;
            } else {
                rest.push(operand);
            }
        }
        if !is_sum && total == Term::int(0) && !rest.is_empty() {
            return self.constant(total);
        }
        if total != neutral || rest.is_empty() {
            rest.insert(0, self.intern(NormalForm::Constant { value: total, is_real: is_total_real }));
        }
        if let [only] = rest[..] { only } else { self.intern(NormalForm::Applied(operator, rest)) }
    }

    /// The form times -1. The sign goes to each summand, and to the first factor.
    fn opposite(&mut self, form: FormId) -> FormId {
        if let Some(known) = self.opposites.get(&form) {
            return *known;
        }
        let opposite = match self.forms[form.0].clone() {
            NormalForm::Constant { value, is_real } => self.intern(NormalForm::Constant { value: -value, is_real }),
            NormalForm::Applied("+", summands) => {
                let summands = summands.into_iter().map(|summand| self.opposite(summand)).collect();
                self.fold("+", summands)
            }
            NormalForm::Applied("*", mut factors) => {
                factors[0] = self.opposite(factors[0]);
                self.fold("*", factors)
            }
            _ => {
                let sign = self.constant(Term::int(-1));
                self.intern(NormalForm::Applied("*", vec![sign, form]))
            }
        };
        self.opposites.insert(form, opposite);
        opposite
    }

    /// A conjunction or a disjunction. Only conjunctions are flattened.
    fn connect(&mut self, operator: &'a str, operands: Vec<FormId>) -> FormId {
        let is_conjunction = operator == "&&";
        let (neutral, decisive) =
            (self.constant(Term::bool(is_conjunction)), self.constant(Term::bool(!is_conjunction)));
        if operands.contains(&decisive) {
            return decisive;
        }
        let mut operands = if is_conjunction { self.flatten(operator, operands) } else { operands };
        operands.retain(|operand| *operand != neutral);
        match operands[..] {
            [] => neutral,
            [only] => only,
            _ => self.intern(NormalForm::Applied(operator, operands)),
        }
    }

    fn negation(&mut self, form: FormId) -> FormId {
        match self.forms[form.0].clone() {
            NormalForm::Constant { value, .. } => self.constant(!value),
            NormalForm::Applied("!", operands) => operands[0],
            NormalForm::Applied("<", sides) => self.compare("<=", sides[1], sides[0]),
            NormalForm::Applied("<=", sides) => self.compare("<", sides[1], sides[0]),
            _ => self.intern(NormalForm::Applied("!", vec![form])),
        }
    }

    /// A comparison. For integers, `x <= 3` becomes `x < 4`, and `3 < x` becomes `4 <= x`.
    fn compare(&mut self, operator: &'a str, left: FormId, right: FormId) -> FormId {
        let is_integral = self.integers.contains(&left) && self.integers.contains(&right);
        let form = match (operator, self.value(left), self.value(right)) {
            ("=", Some(a), Some(b)) if a.ty().is_numeric() => return self.constant(a.equals(b)),
            ("<", Some(a), Some(b)) => return self.constant(a.below(b)),
            ("<=", Some(a), Some(b)) => return self.constant(a.at_most(b)),
            ("<=", None, Some(bound)) if is_integral => NormalForm::Applied("<", vec![left, self.constant(bound + 1)]),
            ("<", Some(bound), None) if is_integral => NormalForm::Applied("<=", vec![self.constant(bound + 1), right]),
            _ => NormalForm::Applied(operator, vec![left, right]),
        };
        self.intern(form)
    }
}
