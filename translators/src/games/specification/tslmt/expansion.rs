//! Expands the macros of a TSL-MT file. The result is a graph in which equal expressions are one node.
//!
//! Nodes have no meaning yet. So macros that grow exponentially are refused before any term is built, and an argument
//! that a macro does not use is no part of the formula.

use saddle_ir::{Map, Term, Var};

use super::parser::{AS_SOON_AS, Macro, TslFile, has_parentheses};
use crate::Error;
use crate::games::specification::logic::number;
use crate::games::specification::syntax::{Expression, NESTING_LIMIT, Token, too_deep};

/// The most expressions that putting in the macros may give.
pub const EXPANSION_LIMIT: usize = 1_000_000;

/// Each built-in function, the operator that it stands for, and its arity. `None` allows any number of arguments.
const FUNCTIONS: &[(&str, &str, Option<usize>)] = &[
    ("add", "+", None),
    ("sub", "-", None),
    ("mul", "*", None),
    ("and", "&&", None),
    ("or", "||", None),
    ("not", "!", Some(1)),
    ("abs", "abs", Some(1)),
    ("to_real", "to_real", Some(1)),
    ("eq", "=", Some(2)),
    ("lt", "<", Some(2)),
    ("gt", ">", Some(2)),
    ("lte", "<=", Some(2)),
    ("gte", ">=", Some(2)),
    ("div", "div", Some(2)),
    ("mod", "mod", Some(2)),
    ("ite", "ite", Some(3)),
];

/// The position of a node. A node comes after its operands.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct NodeId(usize);

#[derive(PartialEq, Eq, Hash)]
pub enum ExpandedNode<'a> {
    Constant {
        value: Term,
        /// Whether it is written as a real number, as `r1()` is.
        is_real: bool,
    },
    Signal(Var),
    /// An operator of [`FormulaBuilder`](crate::games::specification::logic::FormulaBuilder), or `<-`.
    Applied(&'a str, Vec<NodeId>),
}

/// Where a node comes from, and what is known of it.
struct Origin<'a> {
    /// The first expression that gave the node.
    place: &'a Expression<'a>,
    height: usize,
    /// The node's truth value, if the `true` and `false` inside it decide that.
    truth: Option<bool>,
    has_update: bool,
}

pub struct Expansion<'a> {
    file: &'a TslFile<'a>,
    nodes: Map<ExpandedNode<'a>, Origin<'a>>,
    /// The node for each macro and list of arguments. It is `None` while the body is being expanded.
    uses: Map<(&'a str, Vec<NodeId>), Option<NodeId>>,
    /// How many expressions were expanded so far.
    steps: usize,
}

/// The parameters of the macro whose body is being read, with its arguments.
type MacroArguments<'a> = [(&'a str, NodeId)];

pub fn too_many_expressions(line: usize) -> Error {
    Error::unsupported(format!("macros that give more than {EXPANSION_LIMIT} expressions"), Some(line))
}

/// The constant that a name spells: `true`, `false`, or a number such as `i20()` or `r1.5()`.
fn constant(name: &Token) -> Option<ExpandedNode<'static>> {
    match name.text {
        "true" | "false" => Some(ExpandedNode::Constant { value: Term::bool(name.text == "true"), is_real: false }),
        _ if has_parentheses(name) => numeral(name.text),
        _ => None,
    }
}

fn numeral(name: &str) -> Option<ExpandedNode<'static>> {
    match name.split_at_checked(1)? {
        ("i", digits) if !digits.contains('.') => {
            Some(ExpandedNode::Constant { value: number(digits)?, is_real: false })
        }
        ("r", digits) => Some(ExpandedNode::Constant { value: number(digits)?, is_real: true }),
        _ => None,
    }
}

impl<'a> Expansion<'a> {
    pub fn new(file: &'a TslFile<'a>) -> Expansion<'a> {
        Expansion { file, nodes: Map::default(), uses: Map::default(), steps: 0 }
    }

    pub fn node(&self, id: NodeId) -> &ExpandedNode<'a> {
        self.nodes.get_index(id.0).expect("nodes are never removed").0
    }

    /// The expression in the source that first gave a node.
    pub fn place(&self, id: NodeId) -> &'a Expression<'a> {
        self.nodes[id.0].place
    }

    /// The truth value of a formula whose updates Issy never sees, since constants decide it, as in `true || [x <- y]`.
    pub fn truth_despite_updates(&self, id: NodeId) -> Option<bool> {
        let origin = &self.nodes[id.0];
        if origin.has_update { origin.truth } else { None }
    }

    pub fn expand(&mut self, expression: &'a Expression<'a>) -> Result<NodeId, Error> {
        self.expand_in(expression, &[], 0)
    }

    fn add(&mut self, node: ExpandedNode<'a>, place: &'a Expression<'a>) -> Result<NodeId, Error> {
        let (mut height, mut has_update, truth) = (0, false, self.truth(&node));
        if let ExpandedNode::Applied(operator, operands) = &node {
            has_update = *operator == "<-" || operands.iter().any(|operand| self.nodes[operand.0].has_update);
            height = operands.iter().map(|operand| self.nodes[operand.0].height + 1).max().unwrap_or(0);
        }
        if height > NESTING_LIMIT {
            return Err(too_deep(place.head.line));
        }
        let entry = self.nodes.entry(node);
        let id = NodeId(entry.index());
        entry.or_insert(Origin { place, height, truth, has_update });
        Ok(id)
    }

    /// Folds truth values as Issy's parser does.
    fn truth(&self, node: &ExpandedNode) -> Option<bool> {
        let (operator, operands) = match node {
            ExpandedNode::Constant { value, .. } => return value.as_bool(),
            ExpandedNode::Signal(_) => return None,
            ExpandedNode::Applied(operator, operands) => (*operator, operands),
        };
        let truths: Vec<Option<bool>> = operands.iter().map(|operand| self.nodes[operand.0].truth).collect();
        match (operator, &truths[..]) {
            ("!", [only]) => only.map(|truth| !truth),
            ("X" | "F" | "G" | "U" | "R", [.., last]) => *last,
            ("&&", _) if truths.contains(&Some(false)) => Some(false),
            ("||" | "W", _) if truths.contains(&Some(true)) => Some(true),
            ("&&" | "||" | "W", [first, ..]) if !truths.contains(&None) => *first,
            ("->", [Some(false), _] | [_, Some(true)]) => Some(true),
            ("->" | "<->", [Some(left), Some(right)]) => Some(left == right),
            _ => None,
        }
    }

    fn expand_in(&mut self, place: &'a Expression<'a>, scope: &MacroArguments, depth: usize) -> Result<NodeId, Error> {
        let head = &place.head;
        self.steps += 1;
        if depth > NESTING_LIMIT {
            return Err(too_deep(head.line));
        }
        if self.steps > EXPANSION_LIMIT {
            return Err(too_many_expressions(head.line));
        }
        if let ("X" | "F" | "G", [operand, _, ..]) = (head.text, &place.operands[..]) {
            let operand = self.expand_in(operand, scope, depth + 1)?;
            return self.unroll(place, operand);
        }
        let mut operands = Vec::with_capacity(place.operands.len());
        for operand in &place.operands {
            operands.push(self.expand_in(operand, scope, depth + 1)?);
        }
        match head.text {
            "<-" | "!" | "&&" | "||" | "->" | "<->" | "X" | "F" | "G" | "U" | "W" | "R" => {
                self.add(ExpandedNode::Applied(head.text, operands), place)
            }
            // `true A q` is true. It is written as `true || q`, whose value `truth` can fold.
            AS_SOON_AS if self.nodes[operands[0].0].truth == Some(true) => {
                self.add(ExpandedNode::Applied("||", operands), place)
            }
            // `p A q` is `!q W (p && q)`.
            AS_SOON_AS => {
                let waiting = self.add(ExpandedNode::Applied("!", vec![operands[1]]), place)?;
                let both = self.add(ExpandedNode::Applied("&&", operands), place)?;
                self.add(ExpandedNode::Applied("W", vec![waiting, both]), place)
            }
            _ => self.apply_name(place, operands, scope, depth),
        }
    }

    /// Expands a constant, a parameter, a signal, a macro or a built-in function, which are looked up in this order.
    fn apply_name(
        &mut self,
        place: &'a Expression<'a>,
        operands: Vec<NodeId>,
        scope: &MacroArguments,
        depth: usize,
    ) -> Result<NodeId, Error> {
        let (name, file, found) = (&place.head, self.file, operands.len());
        let expect_count = |wanted: usize| {
            if found == wanted {
                return Ok(());
            }
            Err(name.malformed(format!("`{}` takes {wanted} arguments, and has {found}", name.text)))
        };
        if let Some(constant) = constant(name) {
            expect_count(0)?;
            self.add(constant, place)
        } else if let Some((_, argument)) = scope.iter().find(|(parameter, _)| *parameter == name.text) {
            expect_count(0)?;
            Ok(*argument)
        } else if let Some(signal) = file.signals.get(name.text) {
            expect_count(0)?;
            self.add(ExpandedNode::Signal(signal.variable), place)
        } else if let Some(definition) = file.macros.get(name.text) {
            expect_count(definition.parameters.len())?;
            self.use_macro(name, definition, operands, depth)
        } else if let Some((_, operator, arity)) = FUNCTIONS.iter().find(|(function, ..)| *function == name.text) {
            expect_count(arity.unwrap_or(found.max(1)))?;
            self.add(ExpandedNode::Applied(operator, operands), place)
        } else if numeral(name.text).is_some() {
            Err(name.malformed(format!("unknown name `{0}`; declare it, or write `{0}()` for the number", name.text)))
        } else {
            Err(name.malformed(format!("unknown name `{}`", name.text)))
        }
    }

    fn use_macro(
        &mut self,
        name: &Token<'a>,
        definition: &'a Macro<'a>,
        arguments: Vec<NodeId>,
        depth: usize,
    ) -> Result<NodeId, Error> {
        let key = (name.text, arguments);
        if let Some(known) = self.uses.get(&key) {
            return known.ok_or_else(|| name.malformed(format!("`{}` is defined by itself", name.text)));
        }
        let scope: Vec<(&str, NodeId)> = definition.parameters.iter().copied().zip(key.1.iter().copied()).collect();
        let (position, _) = self.uses.insert_full(key, None);
        let node = self.expand_in(&definition.body, &scope, depth + 1)?;
        self.uses[position] = Some(node);
        Ok(node)
    }

    /// Writes `X[n]`, `F[first:last]` or `G[first:last]` in terms of `X`. For example, `F[1:2] p` is `X(p || X p)`.
    fn unroll(&mut self, place: &'a Expression<'a>, operand: NodeId) -> Result<NodeId, Error> {
        let first = place.operands[1].head.steps()?;
        let last = place.operands.get(2).map_or(Ok(first), |bound| bound.head.steps())?;
        if last < first {
            return Err(Error::unsupported("an empty range of steps", Some(place.head.line)));
        }
        self.steps += 2 * last;
        let connective = if place.head.text == "F" { "||" } else { "&&" };
        let mut node = operand;
        for _ in first..last {
            let later = self.add(ExpandedNode::Applied("X", vec![node]), place)?;
            node = self.add(ExpandedNode::Applied(connective, vec![operand, later]), place)?;
        }
        for _ in 0..first {
            node = self.add(ExpandedNode::Applied("X", vec![node]), place)?;
        }
        Ok(node)
    }
}
