//! Prints sorts in SMT-LIB syntax, declares datatypes, and chooses the symbols of their members.
//!
//! The members of a datatype are its constructors and their fields.

use std::fmt::Write;

use super::printer::Printer;
use crate::symbol::quoted;
use crate::theory::{Datatype, Interned, Theories};
use crate::{Set, Sort, Term};

/// The datatypes of some terms, each after those that it needs.
pub fn datatypes(terms: impl IntoIterator<Item = Term>) -> Set<Interned<Datatype>> {
    let mut found = Set::default();
    for term in terms {
        term.walk(|part| {
            part.ty().collect_datatypes(&mut found);
            part.theories().contains(Theories::DATA)
        });
    }
    found
}

/// The names of a datatype's constructors and fields.
pub fn members<S>(datatype: &Datatype<S>) -> impl Iterator<Item = &str> {
    datatype.constructors.iter().flat_map(|constructor| {
        let fields = constructor.fields.iter().map(|(name, _)| name.as_str());
        fields.chain([constructor.name.as_str()])
    })
}

impl Printer {
    pub fn sort(&self, sort: Sort) -> String {
        sort.to_smtlib(&|datatype| self.sorts.get(&datatype).cloned())
    }

    /// Keeps the names of the constructors and fields in these terms from being given to variables.
    pub fn reserve_members(&mut self, terms: impl IntoIterator<Item = Term>) {
        for datatype in datatypes(terms) {
            self.taken.extend(members(&datatype).map(str::to_owned));
        }
    }

    /// Keeps the name of a constructor or a field from being given to a variable. A constructor that shares its name
    /// with another symbol is printed with its sort.
    pub fn reserve_member(&mut self, name: &str, is_overloaded: bool) {
        self.taken.insert(name.to_owned());
        if is_overloaded {
            self.overloaded.insert(name.to_owned());
        }
    }

    /// The commands that declare the datatypes of these terms, under symbols that are safe in any script. Without
    /// this, datatypes are printed by their source's names.
    pub fn declare_datatypes(&mut self, terms: impl IntoIterator<Item = Term>) -> String {
        let mut text = String::new();
        for datatype in datatypes(terms) {
            let group = datatype.group();
            if datatype != group[0] {
                continue;
            }
            let heads: Vec<String> =
                group.iter().map(|sibling| format!("({} 0)", self.name_datatype(*sibling))).collect();
            let bodies: Vec<String> = group.iter().map(|sibling| self.constructor_list(*sibling)).collect();
            let _ = writeln!(text, "(declare-datatypes ({}) ({}))", heads.join(" "), bodies.join(" "));
        }
        text
    }

    /// Chooses the symbols of a datatype and its members, and gives that of the datatype.
    fn name_datatype(&mut self, datatype: Interned<Datatype>) -> String {
        for name in members(datatype.definition()) {
            let symbol = self.fresh_symbol(name);
            self.members.insert((datatype, name), symbol);
        }
        // Solvers have built-in sorts, such as `Set`, and none of those has this ending.
        let symbol = self.fresh_symbol(&format!("{}_t", datatype.name));
        self.sorts.insert(datatype, symbol.clone());
        symbol
    }

    /// The constructors with their fields, as a declaration lists them.
    fn constructor_list(&self, datatype: Interned<Datatype>) -> String {
        let mut text = String::from("(");
        for constructor in &datatype.definition().constructors {
            let _ = write!(text, "({}", self.member(datatype, &constructor.name));
            for (name, sort) in &constructor.fields {
                let _ = write!(text, " ({} {})", self.member(datatype, name), self.sort(*sort));
            }
            text += ")";
        }
        text + ")"
    }

    /// A constructor as the head of a term, under `as` if its name does not tell its sort.
    pub(super) fn constructor(&self, datatype: Interned<Datatype>, case: usize) -> String {
        let name = &datatype.definition().constructors[case].name;
        let is_ambiguous = datatype.as_instance().is_some() || self.overloaded.contains(name);
        if is_ambiguous && !self.sorts.contains_key(&datatype) {
            return format!("(as {} {})", quoted(name), self.sort(Sort::Data(datatype)));
        }
        self.member(datatype, name)
    }

    /// The symbol of a constructor or a field.
    pub(super) fn member(&self, datatype: Interned<Datatype>, name: &'static str) -> String {
        self.members.get(&(datatype, name)).cloned().unwrap_or_else(|| quoted(name))
    }
}
