//! Sorts and the names that datatypes bring.

use std::fmt::Write;

use super::Printer;
use crate::theory::{Datatype, Interned, Theories};
use crate::{Set, Sort, Term};

/// A name as a script writes it.
pub fn quoted(name: &str) -> String {
    const WORDS: [&str; 9] = ["_", "!", "as", "let", "exists", "forall", "match", "par", "lambda"];
    let is_simple = name.chars().all(|c| c.is_ascii_alphanumeric() || "~!@$%^&*_-+=<>.?/".contains(c))
        && name.starts_with(|c: char| !c.is_ascii_digit())
        && !WORDS.contains(&name);
    if is_simple { name.to_owned() } else { format!("|{name}|") }
}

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
pub fn members(datatype: &Datatype) -> impl Iterator<Item = &str> {
    let constructors = datatype.constructors.iter();
    constructors.flat_map(|own| own.fields.iter().map(|(name, _)| name).chain([&own.name])).map(String::as_str)
}

impl Printer {
    pub fn sort(&self, sort: Sort) -> String {
        match sort {
            Sort::Bool => "Bool".into(),
            Sort::Int => "Int".into(),
            Sort::Real => "Real".into(),
            Sort::Bits(width) => format!("(_ BitVec {width})"),
            Sort::Array(array) => format!("(Array {} {})", self.sort(array.index), self.sort(array.element)),
            Sort::Data(datatype) => match (self.sorts.get(&datatype), datatype.as_instance()) {
                (Some(symbol), _) => symbol.clone(),
                (None, Some((family, arguments))) => format!("({} {arguments})", quoted(family)),
                (None, None) => quoted(&datatype.name),
            },
        }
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
            for name in members(datatype.definition()) {
                let symbol = self.fresh_symbol(name);
                self.members.insert((datatype, name), symbol);
            }
            // Solvers have sorts of their own, such as `Set`, and none of those has this ending.
            let symbol = self.fresh_symbol(&format!("{}_t", datatype.name));
            let _ = write!(text, "(declare-datatypes (({symbol} 0)) ((");
            self.sorts.insert(datatype, symbol);
            for constructor in &datatype.definition().constructors {
                let _ = write!(text, "({}", self.member(datatype, &constructor.name));
                for (name, sort) in &constructor.fields {
                    let _ = write!(text, " ({} {})", self.member(datatype, name), self.sort(*sort));
                }
                text += ")";
            }
            text += ")))\n";
        }
        text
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

    pub(super) fn member(&self, datatype: Interned<Datatype>, name: &'static str) -> String {
        self.members.get(&(datatype, name)).cloned().unwrap_or_else(|| quoted(name))
    }
}
