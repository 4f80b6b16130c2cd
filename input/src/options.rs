//! What a user may choose about a translation.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

/// The question that is asked of a C program.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Property {
    #[default]
    Termination,
    Safety,
    /// That no operation on a signed type has a result outside that type.
    NoOverflow,
    /// That every run satisfies a formula: the one of the options, or else those in the program's comments.
    Ltl,
    Ctl,
    /// How many steps a run can take. A transition system has this property too.
    Complexity,
}

impl Property {
    pub const ALL: [Property; 6] = [
        Property::Termination,
        Property::Safety,
        Property::NoOverflow,
        Property::Ltl,
        Property::Ctl,
        Property::Complexity,
    ];

    pub fn of_name(name: &str) -> Option<Property> {
        Property::ALL.into_iter().find(|property| property.name() == name)
    }

    /// As `--property` and certificates spell it.
    pub fn name(self) -> &'static str {
        match self {
            Property::Termination => "termination",
            Property::Safety => "safety",
            Property::NoOverflow => "no-overflow",
            Property::Ltl => "ltl",
            Property::Ctl => "ctl",
            Property::Complexity => "complexity",
        }
    }

    pub fn is_temporal(self) -> bool {
        matches!(self, Property::Ltl | Property::Ctl)
    }
}

/// The widths of C's types on a machine.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum DataModel {
    Ilp32,
    Lp64,
}

/// What a C program means.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Semantics {
    /// C as it is compiled.
    #[default]
    C,
    /// The rules of SV-COMP's tasks.
    SvComp,
    /// The rules of termCOMP, in which integers are unbounded.
    Termcomp,
}

/// What happens when arithmetic leaves the range of a signed type.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum SignedOverflow {
    /// It must not happen. That is assumed, or proved under a data model.
    #[default]
    Undefined,
    /// The value wraps around, as with `-fwrapv`.
    Wrap,
}

/// A certificate records these, so the members' names are part of its format.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Options {
    pub property: Property,
    /// The formula of a temporal property.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub formula: Option<String>,
    pub semantics: Semantics,
    /// With one, a C program gets a verdict only if it holds on that machine, where integers are bounded.
    pub data_model: Option<DataModel>,
    pub signed_overflow: SignedOverflow,
    /// The C function to analyse for all arguments, in place of `main`.
    pub entry: Option<String>,
    /// The one C function whose call breaks safety.
    pub error_function: Option<String>,
    /// The C preprocessor's `-I`.
    pub include_folders: Vec<PathBuf>,
    /// The C preprocessor's `-D`.
    pub defines: Vec<String>,
    /// Further flags for the C compiler.
    pub compiler_flags: Vec<String>,
    /// Whether the witness of a realizable game includes a controller in C.
    #[serde(skip)]
    pub controller: bool,
    /// Whether a counterexample for C comes with a file that replays it.
    #[serde(skip)]
    pub harness: bool,
}
