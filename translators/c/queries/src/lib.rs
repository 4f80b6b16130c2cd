//! Questions about C as fixpoint problems: whether a program ends, whether an assertion can fail, and whether a
//! temporal property holds. `docs/c.md` gives the semantics.
//!
//! `passes` change the control-flow form, `lower` turns it into a graph over integer variables, and `encode` makes
//! equations of the stretches between loop heads. `goals` puts these together for a whole program, and `termination`
//! for one function of a scan.

mod analysis;
mod audit;
mod bound;
pub mod complexity;
mod condition;
mod context;
mod contract;
mod encode;
mod exact;
mod goals;
mod graph;
mod lower;
mod passes;
mod pipeline;
mod rules;
mod temporal;
pub mod termination;
mod witness;

use saddle_c_program::{Listing, Program};
use saddle_input::{Options, Property, Source};
use saddle_ir::Set;
use saddle_translators::{Error, Translation, Words};

use context::Context;
pub use witness::explainer::HARNESS_KEY;
pub use witness::{counterexample, flowchart, solved};

pub fn translate(source: &Source, options: &Options) -> Result<Translation, Error> {
    if options.property.is_temporal() {
        return temporal::translate(source, options);
    }
    let words = match options.property {
        Property::Termination => Words { holds: "YES", fails: "NO" },
        _ => pipeline::TRUTH,
    };
    goals::translation(Context::new(read(source, options)?, options)?, words, options.harness)
}

/// Reads a file into the control-flow form, and notes where the order of evaluation may matter.
pub fn read(source: &Source, options: &Options) -> Result<Program, Error> {
    Ok(passes::order::resolve(saddle_c_clang::read(source, options)?, options))
}

/// The control-flow form as text: the entry point with all that it uses, or every function if no entry point is named.
pub fn listing(source: &Source, options: &Options) -> Result<String, Error> {
    let program = read(source, options)?;
    let functions = match &options.entry {
        Some(name) => Set::from_iter([context::entry_point(&program, name)?]),
        None => program.functions.indices().filter(|id| program.functions[*id].body.is_some()).collect(),
    };
    Ok(Listing::new(&program, functions).text)
}
