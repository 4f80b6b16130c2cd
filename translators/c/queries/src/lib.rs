//! Questions about C as fixpoint problems: whether a program ends, whether an assertion can fail, and whether a temporal
//! property holds. `docs/c.md` gives the semantics.
//!
//! `passes` change the control-flow form, `lower` turns it into a graph over integer variables, and `encode` makes
//! equations of the stretches between loop heads. `goals` puts these together for a whole program, and `termination`
//! for one function of a scan.

#![forbid(unsafe_code)]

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

/// The form of a file, as all questions see it.
pub fn read(source: &Source, options: &Options) -> Result<Program, Error> {
    Ok(passes::order::resolve(saddle_c_clang::read(source, options)?, options))
}

/// The form as text: that of the entry point with all that it uses, or without one that of each function.
pub fn listing(source: &Source, options: &Options) -> Result<String, Error> {
    let program = read(source, options)?;
    let functions = match &options.entry {
        Some(name) => Set::from_iter([context::entry_point(&program, name)?]),
        None => program.functions.indices().filter(|id| program.functions[*id].body.is_some()).collect(),
    };
    Ok(Listing::new(&program, functions).text)
}
