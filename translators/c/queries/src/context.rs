//! A program with the question that is asked of it.

use saddle_c_clang::unsupported;
use saddle_c_program::{
    ClauseRole, Expr, ExprKind, FunctionId, Global, Operation, Program, Reach, Scalar, Type, VariableId,
};
use saddle_input::Options;
use saddle_ir::Set;
use saddle_translators::Error;

use crate::passes::close::{Sharing, close};
use crate::passes::require;
use crate::rules::{Rules, STEP_FUNCTION};

pub struct Context {
    pub program: Program,
    pub entry: FunctionId,
    /// What a run from the entry point may use.
    pub reach: Reach,
    pub rules: Rules,
    /// Of the clauses of contracts that are not read.
    pub notes: Vec<String>,
}

pub fn entry_point(program: &Program, name: &str) -> Result<FunctionId, Error> {
    let message = format!("there is no function `{name}`; --entry names the one to analyse");
    program.definition(name).ok_or(Error::Malformed { message, span: None })
}

fn reach(program: &Program, entry: FunctionId) -> Reach {
    // A global that points to a variable may let other files reach that.
    let points = |global: &Global| {
        global.values().flat_map(|value| value.parts()).any(|part| match &part.kind {
            ExprKind::AddressOf(place) => {
                matches!(place.owner(), Some(VariableId::Global(id)) if !program.globals[id].is_constant)
            }
            _ => false,
        })
    };
    let pointing =
        program.globals.indices().filter(|id| program.globals[*id].is_file_scope && points(&program.globals[*id]));
    Reach::of(program, Set::from_iter([entry]), pointing.collect())
}

/// Whether each integer that a value computes is an `int`. A constant may have any type, if it fits into both.
fn is_int(value: &Expr) -> bool {
    let has_int_type = |ty: &Type| ty.as_integer().is_none_or(|scalar| scalar == Scalar::INT);
    match value.as_constant() {
        Some(number) => i32::try_from(number).is_ok(),
        None => {
            let reads_int = value.as_read().is_none_or(|place| has_int_type(&place.ty));
            has_int_type(&value.ty) && reads_int && value.operands().into_iter().all(is_int)
        }
    }
}

fn uses_only_int(program: &Program, reach: &Reach) -> bool {
    let bodies = || reach.functions.iter().flat_map(|id| &program.functions[*id].body);
    let stores_int = |operation: &Operation| {
        let ty = if let Operation::Call(call) = operation {
            Some(&call.ty)
        } else {
            operation.target().map(|place| &place.ty)
        };
        ty.and_then(Type::as_integer).is_none_or(|scalar| scalar == Scalar::INT)
    };
    let operands = bodies().flat_map(|body| &body.blocks).flat_map(|block| block.operands());
    let initial = reach.globals.iter().flat_map(|id| program.globals[*id].values());
    operands.chain(initial).chain(&program.atoms).all(is_int)
        && bodies().flat_map(|body| body.instructions()).all(|instruction| stores_int(&instruction.operation))
}

impl Context {
    pub fn new(program: Program, options: &Options) -> Result<Context, Error> {
        let entry = entry_point(&program, Rules::entry(options))?;
        if options.property.is_temporal() {
            return Ok(Context { notes: require::notes(&program, |_| false), ..Context::at(program, entry, options)? });
        }
        let mut notes = require::notes(&program, |role| match role {
            ClauseRole::Precondition { function, .. } => *function == entry && program.functions[entry].name != "main",
            ClauseRole::Hint => true,
            ClauseRole::Unread => false,
        });
        if program.clauses.iter().any(|clause| clause.role == ClauseRole::Hint) {
            notes.push("the loop invariants and variants in the source are only hints, and may be false".into());
        }
        let (program, entry) = require::restrict(program, entry);
        Ok(Context { notes, ..Context::at(program, entry, options)? })
    }

    pub fn at(program: Program, entry: FunctionId, options: &Options) -> Result<Context, Error> {
        let function = &program.functions[entry];
        if let Some(obstacle) = &function.obstacle {
            return Err(unsupported(function.line, obstacle));
        }
        let reach = reach(&program, entry);
        let has_steps = reach.functions.iter().any(|id| program.functions[*id].name == STEP_FUNCTION);
        let mut rules = Rules::new(options, uses_only_int(&program, &reach), has_steps)?;
        rules.int_size = program.layout.int_size;
        Ok(Context { rules, program, entry, reach, notes: Vec::new() })
    }

    /// The same question for the calls that a harness makes. Those leave out some runs.
    pub fn closed(&self, sharing: Sharing) -> Context {
        let (program, entry) = close(&self.program, self.entry, &self.reach, sharing);
        Context { reach: reach(&program, entry), program, entry, rules: self.rules.with_harness(), notes: Vec::new() }
    }

    /// The same question for a program that a pass has made of this one.
    pub fn with_program(&self, program: Program) -> Context {
        let reach = reach(&program, self.entry);
        Context { reach, program, entry: self.entry, rules: self.rules.clone(), notes: Vec::new() }
    }

    /// How many pointers the entry point gets from code outside.
    pub fn pointer_count(&self) -> usize {
        let parameters = self.program.functions[self.entry].parameters.iter().flatten();
        parameters.filter(|ty| self.rules.starts_anywhere() && ty.is_pointer()).count()
    }

    pub fn takes_pointers(&self) -> bool {
        self.pointer_count() > 0
    }
}
