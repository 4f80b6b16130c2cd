//! Reads integer transition systems in KoAT's format.
//!
//! The format means what ARI does, so it is parsed into ARI's items, each with its place in the KoAT text. The rule
//! `f(x) -> g(x + 1) :|: x > 0` becomes `(rule (f x) (g (+ x 1)) :guard (> x 0))`.

mod expression;
mod lexer;
mod parser;

use saddle_input::Options;
use saddle_input::keywords::KOAT_SECTIONS;

use super::{Namespaces, OTHER_COST};
use crate::sexp::{Form, Sexp};
use crate::{Error, Source, Translation};
use parser::{KoatParser, application};

pub fn translate(source: &Source, options: &Options) -> Result<Translation, Error> {
    let parser = KoatParser::new(&source.text, options.property);
    super::system(&parser.items()?, Namespaces::Separate)
}

impl KoatParser<'_> {
    /// Reads the whole file, as the declarations of its locations, its entry point and its rules.
    fn items(mut self) -> Result<Vec<Sexp>, Error> {
        let (mut start, mut has_rules) = (None, false);
        while !self.peek().text.is_empty() {
            self.expect("(")?;
            let section =
                self.take(&KOAT_SECTIONS).ok_or_else(|| self.expected("`GOAL`, `STARTTERM`, `VAR` or `RULES`"))?;
            match section.word() {
                Some("STARTTERM") if start.is_some() => return Err(section.malformed("there is one start term")),
                Some("STARTTERM") => start = Some(self.start()?),
                // As in ARI, every name in a term is a variable, listed or not.
                Some("VAR") => {
                    while self.peek().is_name() || self.peek().text == "," {
                        self.variables.insert(self.peek().text);
                        self.next();
                    }
                }
                Some("RULES") => {
                    has_rules = true;
                    while self.peek().is_name() {
                        self.rule()?;
                    }
                    if self.peek().text != ")" {
                        return Err(self.expected("a rule or `)`"));
                    }
                }
                _ => self.skip_until(")")?,
            }
            self.expect(")")?;
        }

        let missing = |section| Error::Malformed { message: format!("the system has no `{section}`"), span: None };
        let start = start.ok_or_else(|| missing("STARTTERM"))?;
        if !has_rules {
            return Err(missing("RULES"));
        } else if self.rules.is_empty() {
            self.declare(&start, 0);
        } else if !self.locations.contains_key(&start.to_string()) {
            // A misspelt start would make any system terminate.
            return Err(start.malformed(format!("`{start}` occurs in no rule")));
        }
        let entry = application(&start, "entrypoint", vec![start.clone()]);
        Ok(self.locations.into_values().chain([entry]).chain(self.rules).collect())
    }

    /// Reads the `(FUNCTIONSYMBOLS f)` of a `STARTTERM`, and returns `f`.
    fn start(&mut self) -> Result<Sexp, Error> {
        if self.peek().is_name() {
            return Err(self.word().unsupported("start terms other than `(FUNCTIONSYMBOLS f)`"));
        }
        self.expect("(")?;
        self.expect("FUNCTIONSYMBOLS")?;
        let name = self.name("the start location")?;
        if self.peek().is_name() {
            return Err(self.word().unsupported("more than one start location"));
        }
        self.expect(")")?;
        Ok(name)
    }

    /// Passes over what has no bearing on termination, with the parentheses in it.
    fn skip_until(&mut self, end: &str) -> Result<(), Error> {
        let mut open = 0;
        loop {
            match self.peek().text {
                text if text == end && open == 0 => return Ok(()),
                "(" => open += 1,
                ")" if open > 0 => open -= 1,
                "" | ")" => return Err(self.expected(&format!("`{end}`"))),
                _ => {}
            }
            self.next();
        }
    }

    /// Reads a rule. `Com_n(...)` starts all its `n` targets, and a run is infinite when the run from one of them is.
    /// So each target gets a rule of its own.
    fn rule(&mut self) -> Result<(), Error> {
        let left = self.call()?;
        // A cost stands inside the arrow, as in `-2>` or `-{n, 1}>`.
        if self.take(&["-"]).is_some() {
            self.cost()?;
        } else {
            self.expect("->")?;
        }
        if self.peek().text.starts_with(|first: char| first.is_ascii_digit() || first == '[') {
            return Err(self.word().unsupported("a rule with probabilities"));
        }
        let targets = self.targets()?;
        let guard = match self.take(&[":|:", "["]) {
            Some(opening) => {
                let guard = self.guard()?;
                if opening.word() == Some("[") {
                    self.expect("]")?;
                }
                vec![opening.with_form(Form::Word(":guard".into())), guard]
            }
            None => Vec::new(),
        };
        for target in targets {
            let arguments = [&[left.clone(), target], &guard[..]].concat();
            self.rules.push(application(&left, "rule", arguments));
        }
        Ok(())
    }

    /// Reads the right side of a rule, which is one call, or `Com_n` with `n` calls.
    fn targets(&mut self) -> Result<Vec<Sexp>, Error> {
        let Some(Ok(count)) = self.peek().text.strip_prefix("Com_").map(str::parse::<usize>) else {
            return Ok(vec![self.call()?]);
        };
        let (name, targets) = (self.next(), self.list(KoatParser::call)?);
        if targets.len() != count {
            return Err(name.malformed(format!("`{name}` has {} targets", targets.len())));
        }
        if self.counts_steps && count != 1 {
            return Err(name.unsupported(format!("the complexity of a rule with {count} targets")));
        }
        Ok(targets)
    }

    /// Skips the cost inside an arrow, up to the `>`. Complexity only allows the cost 1.
    fn cost(&mut self) -> Result<(), Error> {
        let rest = self.tokens[self.position..].iter().map(|token| token.text).take_while(|text| *text != ">");
        if self.counts_steps && !matches!(rest.collect::<String>().as_str(), "1" | "{1}" | "{1,1}") {
            return Err(self.word().unsupported(OTHER_COST));
        }
        if self.take(&["{"]).is_some() {
            self.skip_until("}")?;
            self.next();
        } else {
            self.term()?;
        }
        self.expect(">").map(drop)
    }

    /// Reads a list such as `(a, b)`. A missing list counts as an empty one.
    fn list(&mut self, read: fn(&mut Self) -> Result<Sexp, Error>) -> Result<Vec<Sexp>, Error> {
        let mut items = Vec::new();
        if self.take(&["("]).is_some() {
            while self.take(&[")"]).is_none() {
                if !items.is_empty() && self.take(&[","]).is_none() {
                    return Err(self.expected("`,` or `)`"));
                }
                items.push(read(self)?);
            }
        }
        Ok(items)
    }

    fn call(&mut self) -> Result<Sexp, Error> {
        let (name, arguments) = (self.name("a location")?, self.list(KoatParser::term)?);
        self.declare(&name, arguments.len());
        Ok(application(&name, &name.to_string(), arguments))
    }

    /// Declares a location with integer arguments, unless an earlier use has declared it.
    fn declare(&mut self, name: &Sexp, arity: usize) {
        self.locations.entry(name.to_string()).or_insert_with(|| {
            let sorts = vec![name.with_form(Form::Word("Int".into())); arity + 1];
            application(name, "fun", vec![name.clone(), application(name, "->", sorts)])
        });
    }
}
