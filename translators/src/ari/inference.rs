//! Which of a rule's undeclared variables are Boolean, going by how they are used.

use saddle_ir::{Map, Sort};

use super::rule::variable_name;
use crate::sexp::Sexp;

/// A class of terms that have one sort.
type Class = usize;

const FORMULA: Class = 0;
const NUMBER: Class = 1;

/// A use against a known sort is passed over here, and reported when the term is read.
pub struct Inference<'a> {
    /// A forest, in which the two known classes are roots.
    parents: Vec<Class>,
    /// For each name, its bindings from the outermost to the innermost. The first is the rule's own variable.
    names: Map<&'a str, Vec<Class>>,
}

impl<'a> Inference<'a> {
    pub fn new() -> Inference<'a> {
        Inference { parents: vec![FORMULA, NUMBER], names: Map::default() }
    }

    pub fn require(&mut self, term: &'a Sexp, sort: Sort) {
        self.unite([term], if sort == Sort::Bool { FORMULA } else { NUMBER });
    }

    pub fn is_boolean(&mut self, name: &'a str) -> bool {
        let class = self.bindings(name)[0];
        self.root(class) == FORMULA
    }

    fn fresh(&mut self) -> Class {
        self.parents.push(self.parents.len());
        self.parents.len() - 1
    }

    fn bindings(&mut self, name: &'a str) -> &mut Vec<Class> {
        if !self.names.contains_key(name) {
            let class = self.fresh();
            self.names.insert(name, vec![class]);
        }
        &mut self.names[name]
    }

    fn root(&mut self, mut class: Class) -> Class {
        while self.parents[class] != class {
            self.parents[class] = self.parents[self.parents[class]];
            class = self.parents[class];
        }
        class
    }

    /// Puts the terms into the class, and returns it.
    fn unite(&mut self, terms: impl IntoIterator<Item = &'a Sexp>, class: Class) -> Class {
        for term in terms {
            let own = self.class_of(term);
            let (one, other) = (self.root(own), self.root(class));
            if one.max(other) > NUMBER {
                self.parents[one.max(other)] = one.min(other);
            }
        }
        class
    }

    fn alike(&mut self, terms: &'a [Sexp]) -> Class {
        let class = self.fresh();
        self.unite(terms, class)
    }

    fn class_of(&mut self, term: &'a Sexp) -> Class {
        let Some((head, arguments)) = term.list().and_then(<[Sexp]>::split_first) else {
            return match variable_name(term) {
                Some(name) => *self.bindings(name).last().expect("a name has its own variable"),
                None if matches!(term.symbol(), Some("true" | "false")) => FORMULA,
                None => NUMBER,
            };
        };
        match (head.symbol(), arguments) {
            (Some("not" | "and" | "or" | "xor" | "=>" | "implies"), _) => self.unite(arguments, FORMULA),
            (Some("=" | "distinct" | "iff"), _) => {
                self.alike(arguments);
                FORMULA
            }
            // The one indexed function is `divisible`.
            (Some("<" | "<=" | ">" | ">=" | "is_int") | None, _) => {
                self.unite(arguments, NUMBER);
                FORMULA
            }
            (Some("ite"), [condition, cases @ ..]) => {
                self.unite([condition], FORMULA);
                self.alike(cases)
            }
            (Some("!"), [body, ..]) => self.class_of(body),
            (Some("as"), [body, sort]) => self.unite([body], class_of_sort(sort)),
            (Some(binder @ ("let" | "forall" | "exists")), [bindings, body]) => {
                let pairs = bindings.list().into_iter().flatten().filter_map(Sexp::application);
                let pairs = pairs.filter_map(|(name, rest)| Some((name, rest.last()?)));
                let class =
                    |(name, last)| (name, if binder == "let" { self.class_of(last) } else { class_of_sort(last) });
                let bound: Vec<(&str, Class)> = pairs.map(class).collect();
                bound.iter().for_each(|(name, class)| self.bindings(name).push(*class));
                let class = if binder == "let" { self.class_of(body) } else { self.unite([body], FORMULA) };
                bound.iter().for_each(|(name, _)| _ = self.bindings(name).pop());
                class
            }
            _ => self.unite(arguments, NUMBER),
        }
    }
}

fn class_of_sort(sort: &Sexp) -> Class {
    if sort.symbol() == Some("Bool") { FORMULA } else { NUMBER }
}
