//! Turns the text of preconditions, loop invariants and loop variants into expressions of the form.

mod formula;

use std::sync::Arc;

use saddle_c_program::loops::Forest;
use saddle_c_program::{
    BlockId, Clause, ClauseRole, FunctionId, Hint, HintKind, Line, Place, Program, Requirement, VariableId,
};
use saddle_input::{Options, Semantics};
use saddle_ir::Map;

use crate::tree::{Formula, Subject, WrittenClause};
use formula::Scope;

/// Gives the program its clauses, and each body its requirements and hints.
pub fn attach(program: &mut Program, clauses: &[WrittenClause], options: &Options) {
    for clause in clauses {
        let role = match &clause.formula {
            None => ClauseRole::Unread,
            Some(formula) => match &formula.subject {
                Subject::Function { function, parameters } => {
                    // Under termCOMP's rules no caller sets a global.
                    let mut variables = if options.semantics == Semantics::Termcomp {
                        Map::default()
                    } else {
                        integer_globals(program)
                    };
                    let body = program.body(*function);
                    for (position, name) in parameters.iter().enumerate() {
                        variables.swap_remove(name);
                        if let Some(parameter) = body.parameters.get(position) {
                            variables.insert(name.clone(), body.place(*parameter));
                        }
                    }
                    add_requirements(program, *function, formula, variables, clause.line)
                }
                Subject::Loop(kind) => add_hints(program, *kind, formula, clause.line),
            },
        };
        program.clauses.push(Clause { keyword: clause.keyword.clone(), line: clause.line, role });
    }
}

fn integer_globals(program: &Program) -> Map<String, Place> {
    let mut variables = Map::default();
    for (id, global) in program.globals.iter_enumerated() {
        if global.is_file_scope && global.ty.as_integer().is_some() {
            variables.insert(global.name.clone(), Place::variable(VariableId::Global(id), &global.ty));
        }
    }
    variables
}

fn add_requirements(
    program: &mut Program,
    function: FunctionId,
    formula: &Formula,
    variables: Map<String, Place>,
    line: Line,
) -> ClauseRole {
    let scope = Scope { variables, int_size: program.layout.int_size, line };
    let body = Arc::make_mut(&mut program.functions[function]).body.as_mut().expect("only a definition has clauses");
    let mut unread_conjuncts = Vec::new();
    for text in formula::conjuncts(formula) {
        match formula::read_condition(text, formula, &scope) {
            Some(condition) => body.requirements.push(Requirement { text: text.to_owned(), line, condition }),
            None => unread_conjuncts.push(text.to_owned()),
        }
    }
    ClauseRole::Precondition { function, unread_conjuncts }
}

/// A hint is proved before it is used. So it does no harm if lines and names lead to the wrong loop or variable.
fn add_hints(program: &mut Program, kind: HintKind, formula: &Formula, line: Line) -> ClauseRole {
    let Some((function, header)) = annotated_loop(program, line, formula.is_acsl) else { return ClauseRole::Unread };
    let mut variables = integer_globals(program);
    let body = program.body(function);
    for (id, local) in body.locals.iter_enumerated() {
        if local.is_temporary || local.line.number > body.blocks[header].line.number {
            continue;
        }
        variables.swap_remove(&local.name);
        if local.is_register() {
            variables.insert(local.name.clone(), body.place(id));
        }
    }

    let scope = Scope { variables, int_size: program.layout.int_size, line };
    // For the same reason, C's arithmetic may be read as ACSL's.
    let formula = Formula { is_acsl: true, ..formula.clone() };
    let mut values = Vec::new();
    match kind {
        HintKind::Invariant => {
            for text in formula::conjuncts(&formula) {
                values.extend(formula::read_condition(text, &formula, &scope));
            }
        }
        HintKind::Variant => values.extend(formula::read_number(&formula.text, &formula, &scope)),
    }
    if values.is_empty() {
        return ClauseRole::Unread;
    }
    let body = Arc::make_mut(&mut program.functions[function]).body.as_mut().expect("it has a loop");
    for value in values {
        body.hints.push(Hint { kind, header, value });
    }
    ClauseRole::Hint
}

/// The function and the header of the nearest loop. ACSL stands before the loop's keyword, and a clause of CBMC after it.
fn annotated_loop(program: &Program, clause_line: Line, stands_before: bool) -> Option<(FunctionId, BlockId)> {
    let mut nearest = None;
    let mut least_distance = u32::MAX;
    for (id, function) in program.functions.iter_enumerated() {
        let Some(body) = &function.body else { continue };
        if function.line.header != clause_line.header || function.line.number > clause_line.number {
            continue;
        }
        let forest = Forest::of(body);
        for (loop_id, found) in forest.0.iter_enumerated() {
            let (loop_line, _) = forest.lines(body, loop_id);
            let distance = if stands_before {
                loop_line.number.checked_sub(clause_line.number)
            } else {
                clause_line.number.checked_sub(loop_line.number)
            };
            if let Some(distance) = distance
                && distance < least_distance
            {
                least_distance = distance;
                nearest = Some((id, found.header));
            }
        }
    }
    nearest
}
