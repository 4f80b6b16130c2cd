//! Reads the SyGuS commands that mean the same whether the functions to synthesise are taken as unknown functions or as
//! the relations of Horn clauses.

use saddle_ir::{Term, Var};

use super::function::Function;
use crate::Error;
use crate::horn::apply;
use crate::sexp::{Form, Sexp};
use crate::smtlib::{Terms, negate};

/// The commands that are supported, so that one which is refused must have the wrong arguments.
const KNOWN: [&str; 10] = [
    "declare-var",
    "declare-primed-var",
    "define-fun",
    "synth-fun",
    "synth-inv",
    "constraint",
    "inv-constraint",
    "chc-constraint",
    "assume",
    "check-synth",
];

/// The commands before `check-synth`.
pub fn asked(commands: &[Sexp]) -> Result<&[Sexp], Error> {
    let mut checks = commands.iter().enumerate().filter(|(_, command)| command.head() == "check-synth");
    match (checks.next(), checks.next()) {
        (None, _) => Ok(commands),
        (_, Some((_, second))) => Err(second.unsupported("a second `check-synth`")),
        (Some((_, check)), None) if check.list().is_some_and(|items| items.len() > 1) => Err(refusal(check)),
        (Some((position, _)), None) => Ok(&commands[..position]),
    }
}

/// Whether some command or sort has a form that only version 1 of SyGuS has.
pub fn is_version_1(commands: &[Sexp]) -> bool {
    let has_old_command = commands.iter().filter_map(Sexp::application).any(|(name, arguments)| {
        matches!(
            (name, arguments.len()),
            ("set-options" | "declare-primed-var", _) | ("synth-inv", 3) | ("synth-fun", 4)
        )
    });
    let is_old_sort = |part: &Sexp| match part.application() {
        Some(("BitVec", [width])) => width.word().is_some_and(|word| word.parse::<u32>().is_ok()),
        _ => false,
    };
    has_old_command || commands.iter().flat_map(Sexp::parts).any(is_old_sort)
}

/// The first list that starts with this symbol, at any depth.
pub fn first_use<'a>(commands: &'a [Sexp], symbol: &str) -> Option<&'a Sexp> {
    commands.iter().flat_map(Sexp::parts).find(|part| part.head() == symbol)
}

/// Lets `terms` read bit-vectors. Arrays come with them, so their sort is declared as unsupported.
pub fn with_bit_vectors(terms: Terms, commands: &[Sexp]) -> Result<Terms, Error> {
    let mut terms = terms.with_theories();
    if let Some(sort) = first_use(commands, "Array")
        && let Some([name, ..]) = sort.list()
    {
        terms.declare_unusable_sort(name, sort.unsupported(format!("the sort {sort}")))?;
    }
    Ok(terms)
}

/// Follows a command that only names something or sets an option. `None` says that it is of another kind.
pub fn definition(terms: &mut Terms, command: &Sexp) -> Option<Result<(), Error>> {
    let declare = |terms: &mut Terms, symbol, sort| terms.declare_constant(symbol, terms.sort(sort)?);
    Some(match command.application()? {
        ("set-logic" | "set-info" | "set-option" | "set-options" | "set-feature", _) => Ok(()),
        ("declare-var", [symbol, sort]) => declare(terms, symbol, sort).map(drop),
        ("declare-primed-var", [symbol, sort]) => declare(terms, symbol, sort).and_then(|variable| {
            let primed = symbol.with_form(Form::Quoted(format!("{}!", variable.name()).into()));
            terms.declare_constant(&primed, variable.ty()).map(drop)
        }),
        ("define-fun", [symbol, parameters, sort, body]) => terms.define(symbol, parameters, sort, body),
        ("define-sort", [symbol, sort]) => terms.define_sort(symbol, &[], sort),
        ("define-sort", [symbol, parameters, sort]) => terms.define_sort(symbol, parameters.list()?, sort),
        _ => return None,
    })
}

/// Why a command is not followed.
pub fn refusal(command: &Sexp) -> Error {
    let name = command.head();
    if KNOWN.contains(&name) {
        command.malformed(format!("`{name}` does not take these arguments"))
    } else if ["declare-", "define-", "oracle-", "optimize-"].iter().any(|prefix| name.starts_with(prefix)) {
        command.unsupported(format!("the command `{name}`"))
    } else {
        command.malformed(format!("`{name}` is not a command"))
    }
}

/// The formula of a `chc-constraint`, in which its variables are free.
pub fn horn_clause(terms: &mut Terms, list: &Sexp, body: &Sexp, head: &Sexp) -> Result<Term, Error> {
    let variables = terms.parameters(list)?;
    let bindings = variables.iter().map(|variable| (variable.name(), variable.term()));
    terms.within(bindings, |terms| Ok(negate(terms.formula(body)?) | terms.formula(head)?))
}

/// The three formulas of an `inv-constraint`: the invariant holds at the start, a step keeps it, and it implies the
/// postcondition. The variables of the states before and after the step are free.
pub fn invariant_clauses(terms: &mut Terms, functions: &[Function], symbols: [&Sexp; 4]) -> Result<[Term; 3], Error> {
    let [invariant, pre, trans, post] = symbols;
    let function = functions.iter().find(|function| invariant.symbol() == Some(&function.name));
    let parameters = &function.ok_or_else(|| invariant.malformed("expected an invariant to synthesise"))?.parameters;
    let states: Vec<Var> =
        parameters.iter().chain(parameters).map(|variable| terms.variable(variable.name(), variable.ty())).collect();
    let (before, after) = states.split_at(parameters.len());
    let holds = apply(terms, invariant, before)?;
    Ok([
        negate(apply(terms, pre, before)?) | holds,
        negate(holds & apply(terms, trans, &states)?) | apply(terms, invariant, after)?,
        negate(holds) | apply(terms, post, before)?,
    ])
}
