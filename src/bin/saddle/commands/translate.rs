//! `saddle translate`.

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use saddle_ir::Side;

use crate::arguments::InputArguments;
use crate::failure::Failure;
use crate::output;

#[derive(Clone, Copy, ValueEnum)]
enum Target {
    /// Fixpoint logic, as MuVal reads it
    Hes,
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
        let translation = input.translate().map_err(|error| Failure::input(error.render(&input.source)))?;
        let goal = &translation.goals[0];
        if let Some(side) = goal.only {
            let word = if side == Side::Primal { translation.words.holds } else { translation.words.fails };
            eprintln!("note: this query approximates {}, and only the verdict {word} carries over", input.source.name);
        }
        let problem = goal.problem.on(if arguments.dual { Side::Dual } else { Side::Primal });
        let text = match arguments.to {
            Target::Hes => saddle_translators::hes::print(&problem),
        };
        output::save(&arguments.output, &text)
    })
}
