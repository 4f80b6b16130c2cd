//! The names of the first release. Users match on these enums and write this struct out, so none of them may grow.
//! Each converts to the type that does.

use std::path::PathBuf;

use crate::{DataModel, Error, Language, Question, Settings, Source};

/// The fixpoint logic over integers, reals and Booleans: terms, problems, and certificates as data.
pub mod ir {
    pub use saddle_ir::released::{Kind, Sort};
    pub use saddle_ir::{
        Caller, Choice, Equation, Evaluator, Fixpoint, Goal, IllFormed, Integer, Linear, Map, Model, PredId, Problem,
        Quantifier, Rational, STACK_BYTES, Set, Side, Skeleton, Substitution, Term, Time, Var, certificate, gcd, graph,
        lcm, moves, smtlib,
    };
}

/// Six of the input formats. [`Language`] has them all.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// A C program.
    C,
    /// An integer transition system.
    Ari,
    /// Fixpoint logic.
    Hes,
    /// SMT-LIB, Horn clauses included.
    Smt2,
    /// A SyGuS problem.
    Sygus,
    /// A reactive program game.
    Rpg,
}

/// The question that is asked of a C program.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Property {
    /// Whether every run ends.
    #[default]
    Termination,
    /// Whether every assertion holds.
    Safety,
}

/// The usual choices about a translation. [`Settings`] has more.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// With one, a C program gets a verdict only if it holds on that machine, where integers are bounded.
    pub data_model: Option<DataModel>,
    /// What to verify of a C program.
    pub property: Property,
    /// The C function to analyse for all arguments, in place of `main`.
    pub entry: Option<String>,
    /// The C preprocessor's `-I`.
    pub include_folders: Vec<PathBuf>,
    /// The C preprocessor's `-D`.
    pub defines: Vec<String>,
    /// Whether the witness of a realizable game includes a controller in C.
    pub controller: bool,
}

impl Format {
    /// The format of files with this extension.
    pub fn of_extension(extension: &str) -> Option<Format> {
        Language::of_extension(extension).and_then(Format::of_language)
    }

    /// By the extension, and failing that by the content.
    pub fn of(source: &Source) -> Option<Format> {
        Language::of(source).and_then(Format::of_language)
    }

    /// The word for no answer.
    pub fn no_answer(self, options: &Options) -> &'static str {
        Language::from(self).no_answer(&Settings::from(options.clone()).0)
    }

    fn of_language(language: Language) -> Option<Format> {
        let all = [Format::C, Format::Ari, Format::Hes, Format::Smt2, Format::Sygus, Format::Rpg];
        all.into_iter().find(|format| Language::from(*format) == language)
    }
}

impl From<Format> for Language {
    fn from(format: Format) -> Language {
        match format {
            Format::C => Language::C,
            Format::Ari => Language::Ari,
            Format::Hes => Language::Hes,
            Format::Smt2 => Language::Smt2,
            Format::Sygus => Language::Sygus,
            Format::Rpg => Language::Rpg,
        }
    }
}

impl From<Options> for Settings {
    fn from(options: Options) -> Settings {
        let Options { data_model, property, entry, include_folders, defines, controller } = options;
        let property = match property {
            Property::Termination => saddle_input::Property::Termination,
            Property::Safety => saddle_input::Property::Safety,
        };
        let rest = saddle_input::Options::default();
        Settings(saddle_input::Options { data_model, property, entry, include_folders, defines, controller, ..rest })
    }
}

impl Question {
    /// Reads a text.
    pub fn parse(text: &str, format: Format) -> Result<Question, Error> {
        Question::translate(&Source::new("input", text), format, &Options::default())
    }

    /// Reads a source with options, such as the property of a C program.
    pub fn translate(source: &Source, format: Format, options: &Options) -> Result<Question, Error> {
        Question::translate_with(source, format.into(), &options.clone().into())
    }
}
