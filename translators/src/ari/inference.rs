//! Infers which undeclared variables of an ARI rule are Boolean, from how they are used.
//!
//! Terms that must have the same sort are merged by union-find. In `(and b (= b c))`, the `and` makes `b` a formula,
//! and the `=` puts `c` into the class of `b`.

use saddle_ir::{Map, Sort};

use super::names::variable_name;
use crate::sexp::Sexp;

/// A class of terms that have one sort.
type SortClass = usize;

const FORMULA: SortClass = 0;
const NUMBER: SortClass = 1;

/// The classes found so far. A use that contradicts a known sort is ignored here, and reported when the term is read.
pub struct Inference<'a> {
    /// The union-find forest. [`FORMULA`] and [`NUMBER`] always stay roots.
    parents: Vec<SortClass>,
    /// For each name, its bindings from the outermost to the innermost. The first is the rule's own variable.
    names: Map<&'a str, Vec<SortClass>>,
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

    fn fresh(&mut self) -> SortClass {
        self.parents.push(self.parents.len());
        self.parents.len() - 1
    }

    fn bindings(&mut self, name: &'a str) -> &mut Vec<SortClass> {
        if !self.names.contains_key(name) {
            let class = self.fresh();
            self.names.insert(name, vec![class]);
        }
        &mut self.names[name]
    }

    fn root(&mut self, mut class: SortClass) -> SortClass {
        while self.parents[class] != class {
            self.parents[class] = self.parents[self.parents[class]];
            class = self.parents[class];
        }
        class
    }

    /// Puts the terms into the class, and returns it.
    fn unite(&mut self, terms: impl IntoIterator<Item = &'a Sexp>, class: SortClass) -> SortClass {
        for term in terms {
            let term_class = self.class_of(term);
            let (first, second) = (self.root(term_class), self.root(class));
            let (lower, higher) = (first.min(second), first.max(second));
            if higher > NUMBER {
                self.parents[higher] = lower;
            }
        }
        class
    }

    /// Puts the terms into one class of unknown sort, and returns it.
    fn alike(&mut self, terms: &'a [Sexp]) -> SortClass {
        let class = self.fresh();
        self.unite(terms, class)
    }

    fn class_of(&mut self, term: &'a Sexp) -> SortClass {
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
                self.class_of_binder(binder, bindings, body)
            }
            _ => self.unite(arguments, NUMBER),
        }
    }

    /// The class of a `let` or of a quantifier, whose variables hide outer ones inside `body`.
    fn class_of_binder(&mut self, binder: &str, bindings: &'a Sexp, body: &'a Sexp) -> SortClass {
        let is_let = binder == "let";
        let mut bound = Vec::new();
        for binding in bindings.list().unwrap_or_default() {
            if let Some((name, [.., last])) = binding.application() {
                bound.push((name, if is_let { self.class_of(last) } else { class_of_sort(last) }));
            }
        }

        for (name, class) in &bound {
            self.bindings(name).push(*class);
        }
        let class = if is_let { self.class_of(body) } else { self.unite([body], FORMULA) };
        for (name, _) in &bound {
            self.bindings(name).pop();
        }
        class
    }
}

fn class_of_sort(sort: &Sexp) -> SortClass {
    if sort.symbol() == Some("Bool") { FORMULA } else { NUMBER }
}
