//! The state of an SMT-LIB printer: the symbol that it has given to each variable, predicate and datatype.
//!
//! Names come from the user's input, so they may clash with each other or with a solver's words, or hold any character.
//! The symbols are distinct, and have only letters, digits and underscores unless the caller fixes them.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::theory::{Datatype, Interned, Measure};
use crate::{PredId, Sort, Time, Var};

/// Words that a solver already knows, whether or not they are quoted.
const RESERVED: &str = "true false not and or xor ite distinct let forall exists match par as _ ! => = < <= > >= + - * / ^ \
    div mod rem abs to_real to_int is_int divisible select store const lambda Int Real Bool assert echo exit push pop \
    reset include simplify exp sin cos tan sec csc cot sqrt arcsin arccos arctan concat tuple eqrange iand int2bv bv2nat \
    implies iff pi euler is update sep pto wand bag table NUMERAL DECIMAL STRING BINARY HEXADECIMAL";

/// Prints terms, and gives each variable a symbol of its own that is safe in any script.
#[derive(Clone, Default)]
pub struct Printer {
    variables: FxHashMap<Var, String>,
    /// The symbol of each predicate, and the sorts of its parameters.
    pub(super) predicates: FxHashMap<PredId, (String, Vec<Sort>)>,
    /// The symbols of the datatypes that this printer has declared.
    pub(super) sorts: FxHashMap<Interned<Datatype>, String>,
    /// The symbols of their constructors and fields, by their names in the source.
    pub(super) members: FxHashMap<(Interned<Datatype>, &'static str), String>,
    /// The symbols of the measures that this printer has declared or defined.
    pub(super) measures: FxHashMap<Measure, String>,
    /// The names that stand for several constructors or fields.
    pub(super) overloaded: FxHashSet<String>,
    /// Every symbol that is in use.
    pub(super) taken: FxHashSet<String>,
    /// The last number that was appended to each name to make it distinct.
    suffixes: FxHashMap<String, usize>,
}

impl Printer {
    /// Fixes a variable's symbol. The text is printed as it is.
    pub fn name_variable(&mut self, variable: Var, symbol: String) {
        self.taken.insert(symbol.trim_matches('|').to_owned());
        self.variables.insert(variable, symbol);
    }

    /// Fixes a predicate's symbol and the sorts of its parameters. Every called predicate needs this.
    pub fn name_predicate(&mut self, predicate: PredId, symbol: String, sorts: Vec<crate::released::Sort>) {
        self.taken.insert(symbol.trim_matches('|').to_owned());
        self.predicates.insert(predicate, (symbol, sorts.into_iter().map(Sort::from).collect()));
    }

    /// A symbol like `wish` that is not reserved and that this printer has not given out.
    pub fn fresh_symbol(&mut self, wish: &str) -> String {
        let mut base: String = wish.chars().map(|c| if c.is_ascii_alphanumeric() { c } else { '_' }).collect();
        if !base.starts_with(|c: char| c.is_ascii_alphabetic()) || base.starts_with("bv") {
            base.insert(0, 'v');
        }
        let mut symbol = base.clone();
        while RESERVED.split(' ').any(|word| word == symbol) || !self.taken.insert(symbol.clone()) {
            let suffix = self.suffixes.entry(base.clone()).or_default();
            *suffix += 1;
            symbol = format!("{base}_{suffix}");
        }
        symbol
    }

    /// The symbol of a variable, which is chosen at its first use.
    pub fn symbol(&mut self, variable: Var) -> String {
        if let Some(known) = self.variables.get(&variable) {
            return known.clone();
        }
        let time = match variable.time() {
            Time::Now => "",
            Time::Next => "_next",
            Time::Past => "_past",
        };
        let symbol = self.fresh_symbol(&format!("{}{time}", variable.name()));
        self.variables.insert(variable, symbol.clone());
        symbol
    }
}
