//! What the chosen semantics makes of one program. `docs/c.md` has the table.

use std::sync::Arc;

use saddle_ir::Term;

use saddle_c_program::{Assumption, Class, Interval, Line, Scalar};
use saddle_input::{DataModel, Options, Property, Semantics, SignedOverflow};
use saddle_translators::Error;

/// What becomes of a result outside its type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Excess {
    /// It stays the mathematical number.
    Kept,
    /// The goal claims that there is none.
    Checked,
    Wrapped,
}

/// A program that calls this function chooses the steps of LTL itself.
pub const STEP_FUNCTION: &str = "__VERIFIER_ltl_step";

/// When a temporal property reads its atoms.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Steps {
    BeforeStatements,
    AfterStatements,
    AtCalls,
}

#[derive(Clone, Debug)]
pub struct Rules {
    pub semantics: Semantics,
    /// The absence of overflow counts as safety here.
    pub property: Property,
    /// Whether safety fails at a signed overflow, and nowhere else.
    pub forbids_overflow: bool,
    pub steps: Option<Steps>,
    pub entry: String,
    pub error_function: Option<String>,
    /// For arithmetic in `int` and wider signed types.
    signed: Excess,
    pub int_size: i64,
    /// For all other arithmetic, and for conversions.
    pub other: Excess,
    /// Whether each operation on `float` and `double` is rounded on its own, to the nearest value of its type.
    pub has_plain_floats: bool,
    /// Whether the graph is to mark what it takes for granted. Such a graph is analysed, but never encoded.
    pub is_audit: bool,
    /// Whether bit operations are those of bit-vectors.
    pub has_vectors: bool,
    /// Whether a harness makes the entry point's call, so that only a counterexample says something.
    pub has_harness: bool,
    /// Whether `int` and the wider types are taken to have no limits, as for a lower bound on the runtime.
    lifts_wide_limits: bool,
    /// Whether no recursive function is inlined, so that each call of one is a step.
    pub counts_calls: bool,
    /// If the text is a copy with further line breaks, the user's line for each of its own, from the first on.
    pub original_lines: Option<Arc<[u32]>>,
}

/// i386 computes with more digits, and other machines fuse a product with a sum.
pub fn changes_floats(flag: &str) -> bool {
    ["-m", "-O", "-target", "--target", "-ffp"].iter().any(|start| flag.starts_with(start))
        || (flag.starts_with("-f") && (flag.contains("math") || flag.contains("precision")))
}

impl Rules {
    /// A program that `uses_only_int` has nothing that wraps, so only its inputs need bounds.
    pub fn new(options: &Options, uses_only_int: bool, has_steps: bool) -> Result<Rules, Error> {
        let is_flag = |flag: &&String| flag.ends_with("wrapv") || flag.ends_with("strict-overflow");
        let flag = options.compiler_flags.iter().rfind(is_flag).map(String::as_str);
        let wraps =
            options.signed_overflow == SignedOverflow::Wrap || matches!(flag, Some("-fwrapv" | "-fno-strict-overflow"));
        let forbids_overflow = options.property == Property::NoOverflow;
        let signed = match options.semantics {
            _ if forbids_overflow && (wraps || options.semantics == Semantics::Termcomp) => {
                let cause = if wraps { "wrap around" } else { "are unbounded, as termCOMP's are" };
                let message = format!("nothing overflows where signed integers {cause}; leave that option out");
                return Err(Error::Malformed { message, span: None });
            }
            _ if forbids_overflow => Excess::Checked,
            Semantics::Termcomp if wraps => {
                let message = "termCOMP's integers are unbounded, so signed overflow cannot wrap; use --semantics c";
                return Err(Error::Malformed { message: message.into(), span: None });
            }
            _ if wraps => Excess::Wrapped,
            Semantics::C | Semantics::Termcomp if options.data_model.is_some() => Excess::Checked,
            _ => Excess::Kept,
        };
        let other = match options.semantics {
            Semantics::Termcomp => signed,
            Semantics::C if uses_only_int && !forbids_overflow => signed,
            _ => Excess::Wrapped,
        };
        let steps = match options.property {
            Property::Termination | Property::Safety | Property::NoOverflow | Property::Complexity => None,
            Property::Ltl => Some(if has_steps { Steps::AtCalls } else { Steps::AfterStatements }),
            Property::Ctl => Some(Steps::BeforeStatements),
        };
        let has_plain_floats = cfg!(target_arch = "x86_64")
            && options.data_model != Some(DataModel::Ilp32)
            && options.semantics != Semantics::Termcomp
            && !options.compiler_flags.iter().any(|flag| changes_floats(flag));
        let (entry, error_function) = (Rules::entry(options).to_owned(), options.error_function.clone());
        Ok(Rules {
            semantics: options.semantics,
            property: if forbids_overflow { Property::Safety } else { options.property },
            forbids_overflow,
            steps,
            entry,
            error_function,
            signed,
            int_size: Scalar::INT.size,
            other,
            has_plain_floats,
            is_audit: false,
            has_vectors: false,
            has_harness: false,
            lifts_wide_limits: false,
            counts_calls: false,
            original_lines: None,
        })
    }

    pub fn for_audit(&self) -> Rules {
        Rules { is_audit: true, ..self.clone() }
    }

    pub fn with_vectors(&self) -> Rules {
        Rules { has_vectors: true, ..self.clone() }
    }

    pub fn counting_calls(&self) -> Rules {
        Rules { counts_calls: true, ..self.clone() }
    }

    /// A result that would wrap around is claimed to fit, and only the types narrower than `int` keep their limits.
    pub fn without_wrapping(&self) -> Rules {
        let checked = |excess| if excess == Excess::Wrapped { Excess::Checked } else { excess };
        Rules { signed: checked(self.signed), other: checked(self.other), lifts_wide_limits: true, ..self.clone() }
    }

    /// The values that a result may have where it is claimed to fit into a type.
    pub fn claimed_range(&self, scalar: Scalar) -> Interval {
        let is_lifted = self.lifts_wide_limits && scalar.width >= 8 * self.int_size;
        match scalar.class {
            Class::Signed if is_lifted => Interval::ALL,
            Class::Unsigned if is_lifted => Interval::NATURAL,
            _ => scalar.interval(),
        }
    }

    pub fn with_harness(&self) -> Rules {
        Rules { has_harness: true, ..self.clone() }
    }

    /// Whether a function of `string.h` may become a loop. A proof of termination would have to rank that loop, and
    /// seldom gains from the contents.
    pub fn walks_strings(&self) -> bool {
        self.property == Property::Safety || self.has_harness
    }

    /// What is assumed of arithmetic that stays mathematical.
    pub fn no_overflow(&self) -> Assumption {
        if self.semantics == Semantics::Termcomp { Assumption::Unbounded } else { Assumption::NoOverflow }
    }

    /// The name of the blocks that are allocated on a line. A certificate has it in the names of its variables.
    pub fn heap_name(&self, line: Line) -> String {
        let lines = self.original_lines.as_deref().filter(|_| line.header.is_none()).unwrap_or_default();
        format!("heap{}", lines.get((line.number as usize).wrapping_sub(1)).unwrap_or(&line.number))
    }

    pub fn entry(options: &Options) -> &str {
        options.entry.as_deref().unwrap_or("main")
    }

    /// Whether integers have their machine's widths.
    pub fn is_exact(&self) -> bool {
        self.other == Excess::Wrapped
    }

    pub fn arithmetic(&self, scalar: Scalar) -> Excess {
        if scalar.can_overflow(self.int_size) { self.signed } else { self.other }
    }

    /// Whether every value of this type lies in its range.
    fn confines(&self, scalar: Scalar) -> bool {
        self.is_exact() && self.arithmetic(scalar) != Excess::Kept
    }

    /// Whether the graph records the range of such a variable. An audit looks for the first value that leaves it.
    pub fn bounds(&self, scalar: Scalar) -> bool {
        !matches!(scalar.class, Class::Pointer | Class::Float) && (self.is_audit || self.confines(scalar))
    }

    /// What holds of an input, or of an uninitialised value.
    pub fn arbitrary(&self, scalar: Scalar, value: Term) -> Term {
        match scalar.class {
            Class::Signed if self.semantics != Semantics::Termcomp => scalar.holds(value),
            _ => self.held(scalar, value),
        }
    }

    /// What holds of any value in memory. Of a pointer it is the number of a block that does not exist.
    pub fn held(&self, scalar: Scalar, value: Term) -> Term {
        match scalar.class {
            Class::Pointer => value.at_most(0),
            Class::Unsigned if self.other == Excess::Kept => value.at_least(0),
            _ => self.unknown(scalar, value),
        }
    }

    /// What holds of a value that the program has computed.
    pub fn unknown(&self, scalar: Scalar, value: Term) -> Term {
        Term::bool(self.other == Excess::Kept && scalar.class != Class::Boolean) | scalar.holds(value)
    }

    /// Whether other files may write what they can reach.
    pub fn has_other_files(&self) -> bool {
        self.semantics != Semantics::Termcomp
    }

    /// Whether other code may have run before the entry point.
    pub fn starts_anywhere(&self) -> bool {
        self.has_other_files() && self.entry != "main"
    }

    /// Whether safety fails at an assertion or at some other call.
    pub fn is_about_calls(&self) -> bool {
        self.property == Property::Safety && !self.forbids_overflow
    }

    /// Whether a call of this function is what safety forbids, with a body or without.
    pub fn is_error(&self, function: &str) -> bool {
        let usual = matches!(function, "reach_error" | "__VERIFIER_error");
        self.is_about_calls() && self.error_function.as_ref().map_or(usual, |name| name == function)
    }

    /// Whether a false assertion breaks safety. Otherwise it only ends the run.
    pub fn checks_assertions(&self) -> bool {
        self.is_about_calls() && self.semantics != Semantics::SvComp && self.error_function.is_none()
    }
}
