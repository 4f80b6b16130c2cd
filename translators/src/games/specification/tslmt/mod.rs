//! Reads temporal stream logic modulo theories (TSL-MT), in the dialect that Issy reads.
//!
//! An *update* `[x <- t]` is an atom that says that the next value of `x` is `t`. In each step the system picks, for
//! each variable, one of the updates that occur in the file, or leaves the variable as it is. The file is parsed, its
//! macros are expanded, and this module then gives each expression its meaning.

mod expansion;
mod normal_form;
mod parser;

use saddle_ir::{Map, Set, Sort, Substitution, Term, Var};

use super::logic::Value;
use super::{Block, Clause, GameSpecification, StateVariable};
use crate::ltl::Paths;
use crate::{Error, Source, undefined};
use expansion::{ExpandedNode, Expansion, NodeId};
use normal_form::{FormId, NormalForms};
use parser::{Statement, TslFile};

/// Starts the names of the variables that choose updates. No format allows a `|` in a name.
const UPDATE: &str = "|update|";

/// Gives the nodes of the expanded formulas their meanings.
struct TslReader<'a> {
    expansion: Expansion<'a>,
    values: Map<NodeId, Value>,
    normal_forms: NormalForms<'a>,
    /// For each state variable, the normal forms of its updates.
    updates: Vec<Set<FormId>>,
    /// The operands that were passed over, because constants decide the formula around them.
    skipped: Vec<NodeId>,
    specification: GameSpecification,
}

/// The specification. If some update stands only in macros that nothing uses or in formulas that constants decide, a
/// second one follows in which the system may pick that too, since tools differ on this.
pub fn read(source: &Source) -> Result<Vec<GameSpecification>, Error> {
    let file = parser::parse(&source.text)?;
    let mut reader = TslReader::new(&file);
    let mut roots = Vec::new();
    for statement in &file.statements {
        roots.push(reader.expansion.expand(&statement.expression)?);
    }
    let mut block = Block::default();
    for (statement, root) in file.statements.iter().zip(roots) {
        let clauses = if statement.is_assumed { &mut block.assumptions } else { &mut block.guarantees };
        clauses.push(reader.clause(statement, root)?);
    }
    reader.specification.blocks.push(block);

    let (narrow, used_updates) = (reader.finished(), reader.updates.clone());
    for definition in file.macros.values().filter(|definition| definition.parameters.is_empty()) {
        let root = reader.expansion.expand(&definition.body)?;
        reader.evaluate(root)?;
    }
    while let Some(operand) = reader.skipped.pop() {
        let value = reader.evaluate(operand)?;
        reader.specification.logic.formula(value, reader.expansion.place(operand))?;
    }
    Ok(if used_updates == reader.updates { vec![narrow] } else { vec![narrow, reader.finished()] })
}

/// A Boolean variable that stands for an update until all updates are known.
fn flag(state: usize, position: usize) -> Var {
    Var::indexed(&format!("{UPDATE}{state}"), position as u32, Sort::Bool)
}

impl<'a> TslReader<'a> {
    fn new(file: &'a TslFile<'a>) -> TslReader<'a> {
        let (mut specification, mut normal_forms) = (GameSpecification::default(), NormalForms::default());
        let mut updates = Vec::new();
        for (name, signal) in &file.signals {
            let variable = signal.variable;
            if signal.is_input {
                specification.inputs.push(variable);
            } else {
                let pick = Var::new(&format!("{UPDATE}{name}"), Sort::Int);
                specification.states.push(StateVariable { variable, pick, updates: vec![variable.term()] });
                updates.push(Set::from_iter([normal_forms.of_signal(variable)]));
            }
        }
        let (expansion, values, skipped) = (Expansion::new(file), Map::default(), Vec::new());
        TslReader { expansion, values, normal_forms, updates, skipped, specification }
    }

    fn clause(&mut self, statement: &Statement, root: NodeId) -> Result<Clause, Error> {
        let value = self.evaluate(root)?;
        let logic = &mut self.specification.logic;
        let mut formula = logic.formula(value, &statement.expression)?;
        if statement.is_always {
            formula = logic.formulas.globally(Paths::This, formula);
        }
        for _ in 0..statement.delay {
            formula = logic.formulas.next(Paths::This, formula);
        }
        Ok(Clause { formula, line: statement.line, text: statement.text.clone() })
    }

    /// Evaluates the nodes below `root` in the order in which the text gave them. That order numbers the updates, and
    /// stored certificates have those numbers.
    fn evaluate(&mut self, root: NodeId) -> Result<Value, Error> {
        let (mut needed, mut pending) = (Set::default(), vec![root]);
        while let Some(id) = pending.pop() {
            let is_new = !self.values.contains_key(&id) && needed.insert(id);
            if is_new && let ExpandedNode::Applied(_, operands) = self.expansion.node(id) {
                let is_decided = self.expansion.truth_despite_updates(id).is_some();
                if is_decided { self.skipped.extend(operands) } else { pending.extend(operands) }
            }
        }
        needed.sort();
        for id in needed {
            let value = match self.expansion.node(id) {
                _ if let Some(truth) = self.expansion.truth_despite_updates(id) => Value::Term(Term::bool(truth)),
                ExpandedNode::Constant { value, .. } => Value::Term(*value),
                ExpandedNode::Signal(variable) => Value::Term(variable.term()),
                ExpandedNode::Applied("<-", sides) => self.update(id, sides[0], sides[1])?,
                ExpandedNode::Applied(operator, operands) => {
                    let values: Vec<Value> = operands.iter().map(|operand| self.values[operand]).collect();
                    self.specification.logic.apply(operator, &values, self.expansion.place(id))?
                }
            };
            self.values.insert(id, value);
        }
        Ok(self.values[&root])
    }

    /// Evaluates the update `[target <- value]` at node `id`, and adds it to the variable's updates if it is new.
    fn update(&mut self, id: NodeId, target: NodeId, value: NodeId) -> Result<Value, Error> {
        let (states, sides) = (&mut self.specification.states, &self.expansion.place(id).operands);
        let target = self.expansion.node(target);
        let Some(state) = states.iter().position(|state| ExpandedNode::Signal(state.variable) == *target) else {
            let name = &sides[0].head;
            return Err(name.malformed(format!("`{}` is no `var`, so it has no updates", name.text)));
        };
        let term = self.values[&value].term(states[state].variable.ty(), &sides[1])?;
        if term.free_variables().iter().any(|variable| variable.name().starts_with(UPDATE)) {
            return Err(Error::malformed("an update cannot stand inside another", sides[1].span.clone()));
        }
        let (position, is_new) = self.updates[state].insert_full(self.normal_forms.of(value, &self.expansion)?);
        if is_new {
            states[state].updates.push(undefined::drop_guarded(term));
        }
        Ok(Value::Term(flag(state, position).term()))
    }

    /// The specification with the updates that are known so far. Each [`flag`] becomes a test of its variable's pick.
    fn finished(&self) -> GameSpecification {
        let mut specification = self.specification.clone();
        let mut flags = Vec::new();
        for (id, state) in specification.states.iter().enumerate() {
            flags.extend((0..state.updates.len()).map(|position| (flag(id, position), state.picks(position))));
        }
        let mut picks = Substitution::new(flags);
        specification.logic.atoms = specification.logic.atoms.iter().map(|atom| picks.apply(*atom)).collect();
        specification
    }
}
