//! The KoAT format. It means what ARI does, so it is read into ARI's items, each with its place in the KoAT text.

mod expression;
mod lexer;

use saddle_ir::{Map, Set};

use saddle_input::keywords::KOAT_SECTIONS;
use saddle_input::{Options, Property};

use super::{Namespaces, OTHER_COST};
use crate::sexp::{Form, Sexp};
use crate::{Error, Source, Translation};
use lexer::Token;

pub fn translate(source: &Source, options: &Options) -> Result<Translation, Error> {
    let tokens = lexer::tokens(&source.text);
    let (variables, locations, rules) = Default::default();
    let counts_steps = options.property == Property::Complexity;
    let parser = Parser { counts_steps, tokens, position: 0, depth: 0, variables, locations, rules };
    super::system(&parser.items()?, Namespaces::Separate)
}

/// A mark of where an s-expression stands, without its contents.
fn place_of(sexp: &Sexp) -> Sexp {
    sexp.with_form(Form::List(Vec::new()))
}

/// `(name arguments...)`, which reaches from `start` to its last argument.
fn application(start: &Sexp, name: &str, arguments: Vec<Sexp>) -> Sexp {
    let end = arguments.last().map_or(0, |last| last.span.end).max(start.span.end);
    let items = std::iter::once(start.with_form(Form::Word(name.into()))).chain(arguments).collect();
    Sexp { form: Form::List(items), span: start.span.start..end, line: start.line }
}

struct Parser<'a> {
    /// Whether each rule must be one step.
    counts_steps: bool,
    tokens: Vec<Token<'a>>,
    position: usize,
    depth: usize,
    /// The names under `VAR`.
    variables: Set<&'a str>,
    /// The `fun` item of each location, from its first use.
    locations: Map<String, Sexp>,
    rules: Vec<Sexp>,
}

impl<'a> Parser<'a> {
    fn peek(&self) -> &Token<'a> {
        &self.tokens[self.position]
    }

    /// The token that is next.
    fn word(&self) -> Sexp {
        let Token { text, span, line } = self.peek().clone();
        Sexp { form: Form::Word(text.into()), span, line }
    }

    fn next(&mut self) -> Sexp {
        let word = self.word();
        self.position = (self.position + 1).min(self.tokens.len() - 1);
        word
    }

    fn take(&mut self, any: &[&str]) -> Option<Sexp> {
        any.contains(&self.peek().text).then(|| self.next())
    }

    fn expected(&self, what: &str) -> Error {
        match self.peek().text {
            "" => self.word().malformed(format!("expected {what}, found the end of the file")),
            found => self.word().malformed(format!("expected {what}, found `{found}`")),
        }
    }

    fn expect(&mut self, sign: &str) -> Result<Sexp, Error> {
        self.take(&[sign]).ok_or_else(|| self.expected(&format!("`{sign}`")))
    }

    fn name(&mut self, what: &str) -> Result<Sexp, Error> {
        if self.peek().is_name() { Ok(self.next()) } else { Err(self.expected(what)) }
    }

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
        self.expect(")").map(|_| name)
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

    /// `Com_n` starts all its targets, and a run is infinite when one of theirs is. So each gets a rule of its own.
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
        let targets = match self.peek().text.strip_prefix("Com_").and_then(|count| count.parse::<usize>().ok()) {
            Some(count) => {
                let (name, targets) = (self.next(), self.list(Parser::call)?);
                if targets.len() != count {
                    return Err(name.malformed(format!("`{name}` has {} targets", targets.len())));
                }
                if self.counts_steps && count != 1 {
                    return Err(name.unsupported(format!("the complexity of a rule with {count} targets")));
                }
                targets
            }
            None => vec![self.call()?],
        };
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
        let rule = |target| application(&left, "rule", [&[left.clone(), target], &guard[..]].concat());
        self.rules.extend(targets.into_iter().map(rule));
        Ok(())
    }

    /// Passes over the rest of an arrow.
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

    /// `(a, b)`, or nothing at all.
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
        let (name, arguments) = (self.name("a location")?, self.list(Parser::term)?);
        self.declare(&name, arguments.len());
        Ok(application(&name, &name.to_string(), arguments))
    }

    fn declare(&mut self, name: &Sexp, arity: usize) {
        self.locations.entry(name.to_string()).or_insert_with(|| {
            let sorts = vec![name.with_form(Form::Word("Int".into())); arity + 1];
            application(name, "fun", vec![name.clone(), application(name, "->", sorts)])
        });
    }
}
