//! `saddle translate`: prints a problem as a fixpoint query, as Horn clauses, or as the control flow of a C file.

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use saddle_engines::{Clauses, is_safety};
use saddle_input::{Format, Property};
use saddle_ir::{Problem, Side, Term};
use saddle_smt::spacer::{Atom, Clause};
use saddle_translators::horn::{self, Rule};

use crate::failure::Failure;
use crate::input::{Input, InputArguments};
use crate::output;

#[derive(Clone, Copy, ValueEnum)]
enum Target {
    /// Fixpoint logic, as MuVal reads it
    Hes,
    /// Horn clauses in CHC-COMP's format, which are `sat` when the problem is valid
    Horn,
    /// The control-flow form of a C file, from which all its questions are made
    Cfg,
}

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    input: InputArguments,
    /// The format to print
    #[arg(long, default_value = "hes")]
    to: Target,
    /// Print the dual, which is valid exactly when the problem is not
    #[arg(long)]
    dual: bool,
    /// Write to this file
    #[arg(short, long, value_name = "OUT", default_value = "-")]
    output: PathBuf,
}

pub fn run(arguments: &Arguments) -> Result<(), Failure> {
    output::check_target(&arguments.output, &arguments.input.file)?;
    let input = arguments.input.read()?;
    super::on_deep_stack(|| {
        if matches!(arguments.to, Target::Cfg) {
            return output::save(&arguments.output, &control_flow(&input)?);
        }

        let translation = input.translate().map_err(|error| Failure::input(error.render(&input.source)))?;
        let goal = &translation.goals[0];
        if let Some(side) = goal.only {
            let word = if side == Side::Primal { translation.words.holds } else { translation.words.fails };
            eprintln!("note: this query approximates {}, and only the verdict {word} carries over", input.source.name);
        }

        let problem = goal.problem.on(if arguments.dual { Side::Dual } else { Side::Primal });
        let text = match arguments.to {
            Target::Horn => horn_script(&problem)?,
            _ => preface(&input, arguments.dual) + &saddle_translators::hes::print(&problem),
        };
        output::save(&arguments.output, &text)
    })
}

fn control_flow(Input { source, format, options, .. }: &Input) -> Result<String, Failure> {
    if *format != Format::C {
        return Err(Failure::input(format!("{} is no C program, so it has no control-flow form", source.name)));
    }
    saddle_c_queries::listing(source, options).map_err(|error| Failure::input(error.render(source)))
}

/// Comments that say how to read the query of a temporal property.
fn preface(Input { source, options, .. }: &Input, is_dual: bool) -> String {
    if !options.property.is_temporal() {
        return String::new();
    }
    let (claim, meaning) = match (is_dual, options.property) {
        (false, Property::Ltl) => ("satisfies", "holds of every run"),
        (true, Property::Ltl) => ("breaks", "fails on some run"),
        (false, _) => ("satisfies", "holds"),
        (true, _) => ("breaks", "fails"),
    };
    let formula = options.formula.as_deref().unwrap_or("the formula in its comments");
    let text = format!(
        "The query says that {} {claim} {formula}\nA predicate says that the formula above it {meaning} from its place on.",
        source.name
    );
    text.split(['\n', '\r']).map(|line| format!("// {line}\n")).collect()
}

fn horn_script(problem: &Problem) -> Result<String, Failure> {
    fn atom(atom: &Atom) -> (usize, &[Term]) {
        (atom.relation, &atom.arguments)
    }
    fn rule(clause: &Clause) -> Rule<'_> {
        let Clause { head, body, constraint } = clause;
        Rule { head: head.as_ref().map(atom), body: body.iter().map(atom).collect(), constraint: *constraint }
    }
    if !is_safety(problem) {
        let hint =
            if is_safety(&problem.dual()) { "; its dual has that form, and `--dual` switches sides" } else { "" };
        return Err(Failure::input(format!("Horn clauses need a problem of `nu` and `forall` only{hint}")));
    }

    let clauses = Clauses::forward(problem);
    let relations = clauses.system.relations.iter().enumerate().map(|(i, sorts)| (clauses.name(i), sorts.as_slice()));
    Ok(horn::print(&Vec::from_iter(relations), &Vec::from_iter(clauses.system.clauses.iter().map(rule))))
}
