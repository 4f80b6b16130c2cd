//! Parses a TSL-MT file into its signals, macros and formulas.
//!
//! The header declares signals with `var` and `inp`. After `SPECIFICATION` come macros such as `inc x = add x i1();`,
//! and sections such as `always guarantee { ... }`.

use saddle_ir::{Map, Set, Sort, Var};

use crate::Error;
use crate::games::specification::syntax::Level::{Flat, Left, Prefix, Right};
use crate::games::specification::syntax::{Dialect, Expression, Level, Parsed, Parser, Token};

/// The operator `A`. No name has this spelling.
pub const AS_SOON_AS: &str = "as soon as";

const DIALECT: Dialect = Dialect {
    symbols: &["<->", "<-", "->", "&&", "||"],
    comments_nest: true,
    has_bounded_operators: true,
    keywords: &[
        "SPECIFICATION",
        "initially",
        "always",
        "assume",
        "guarantee",
        "X",
        "F",
        "G",
        "U",
        "W",
        "R",
        AS_SOON_AS,
    ],
};
const LEVELS: &[Level] = &[
    Left(&["R"]),
    Right(&["U"]),
    Right(&["W", AS_SOON_AS]),
    Right(&["->", "<->"]),
    Flat("||"),
    Flat("&&"),
    Prefix(&["!", "X", "F", "G"]),
];
/// Operators that may be spelt as words, with their usual spellings. A word that the file declares is a name instead.
const OPERATORS_IN_WORDS: [(&str, &str); 6] =
    [("NOT", "!"), ("AND", "&&"), ("OR", "||"), ("IMPLIES", "->"), ("EQUIV", "<->"), ("A", AS_SOON_AS)];

#[derive(Default)]
pub struct TslFile<'a> {
    pub signals: Map<&'a str, Signal>,
    pub macros: Map<&'a str, Macro<'a>>,
    pub statements: Vec<Statement<'a>>,
}

pub struct Signal {
    pub variable: Var,
    pub is_input: bool,
}

pub struct Macro<'a> {
    pub parameters: Set<&'a str>,
    pub body: Expression<'a>,
}

/// One formula of a section.
pub struct Statement<'a> {
    pub is_assumed: bool,
    pub is_always: bool,
    /// The number of steps after which it applies.
    pub delay: usize,
    pub expression: Expression<'a>,
    pub line: usize,
    /// As a message quotes it.
    pub text: String,
}

pub fn parse(text: &str) -> Result<TslFile<'_>, Error> {
    let (mut parser, mut file) = (Parser::new(text, &DIALECT)?, TslFile::default());
    header(&mut parser, &mut file)?;
    let defined = defined_names(&parser);
    for (word, operator) in OPERATORS_IN_WORDS {
        if !file.signals.contains_key(word) && !defined.contains(word) {
            parser.respell(word, operator);
        }
    }
    while !parser.peek().text.is_empty() {
        if parser.is_at_name() {
            definition(&mut parser, &mut file)?;
        } else {
            section(&mut parser, &mut file)?;
        }
    }
    Ok(file)
}

impl<'a> TslFile<'a> {
    fn check_is_new(&self, name: &Token<'a>) -> Result<(), Error> {
        let is_taken = self.signals.contains_key(name.text) || self.macros.contains_key(name.text);
        if is_taken || matches!(name.text, "true" | "false") {
            return Err(name.malformed(format!("`{}` is already declared", name.text)));
        }
        Ok(())
    }
}

fn header<'a>(parser: &mut Parser<'a>, file: &mut TslFile<'a>) -> Result<(), Error> {
    loop {
        let role = parser.expect(&["var", "inp", "SPECIFICATION"])?.text;
        if role == "SPECIFICATION" {
            return Ok(());
        }
        let sort = match parser.expect(&["Int", "Real", "Bool"])?.text {
            "Int" => Sort::Int,
            "Real" => Sort::Real,
            _ => Sort::Bool,
        };
        let name = parser.name("a name")?;
        file.check_is_new(&name)?;
        file.signals.insert(name.text, Signal { variable: Var::new(name.text, sort), is_input: role == "inp" });
    }
}

/// The names of the macros that are still to be read, and of their parameters.
fn defined_names<'a>(parser: &Parser<'a>) -> Set<&'a str> {
    let (mut defined, mut words) = (Set::default(), Vec::new());
    for token in parser.rest() {
        match token.text {
            "=" => defined.extend(words.drain(..)),
            word if token.is_word() => words.push(word),
            _ => words.clear(),
        }
    }
    defined
}

fn definition<'a>(parser: &mut Parser<'a>, file: &mut TslFile<'a>) -> Result<(), Error> {
    let (name, mut parameters) = (parser.advance(), Set::default());
    while parser.take(&["="]).is_none() {
        let parameter = parser.name("a parameter or `=`")?;
        if !parameters.insert(parameter.text) {
            return Err(parameter.malformed(format!("`{}` is bound twice", parameter.text)));
        }
    }
    let body = expression(parser)?;
    parser.expect(&[";"])?;
    file.check_is_new(&name)?;
    file.macros.insert(name.text, Macro { parameters, body });
    Ok(())
}

fn section<'a>(parser: &mut Parser<'a>, file: &mut TslFile<'a>) -> Result<(), Error> {
    let time = parser.take(&["initially", "always"]).map(|word| word.text);
    let is_assumed = parser.expect(&["assume", "guarantee"])?.text == "assume";
    let is_always = time == Some("always");
    let mut delay = 0;
    if time != Some("initially") && parser.take(&["after"]).is_some() {
        delay = parser.advance().steps()?;
    }
    parser.expect(&["{"])?;
    while parser.take(&["}"]).is_none() {
        if parser.take(&[";"]).is_some() {
            continue;
        }
        let line = parser.peek().line;
        let expression = expression(parser)?;
        let mut text = parser.quote(&expression);
        if is_always {
            text = format!("always {text}");
        }
        if delay > 0 {
            text = format!("after {delay}, {text}");
        }
        file.statements.push(Statement { is_assumed, is_always, delay, expression, line, text });
        if parser.peek().text != "}" {
            parser.expect(&[";"])?;
        }
    }
    Ok(())
}

fn expression<'a>(parser: &mut Parser<'a>) -> Parsed<'a> {
    parser.expression(LEVELS, |parser| {
        let is_constant = parser.ahead(1).text == "(" && parser.ahead(2).text == ")";
        if !parser.is_at_name() || is_constant {
            return argument(parser);
        }
        let (head, mut arguments) = (parser.advance(), Vec::new());
        while parser.is_at_name() || matches!(parser.peek().text, "(" | "[") {
            arguments.push(argument(parser)?);
        }
        parser.node(head, arguments)
    })
}

fn argument<'a>(parser: &mut Parser<'a>) -> Parsed<'a> {
    match parser.take(&["(", "["]) {
        Some(opening) if opening.text == "(" => parser.closed(&opening, expression, ")"),
        Some(opening) => parser.closed(&opening, update, "]"),
        None if parser.peek().is_number() => Err(parser.expected("a constant such as `i1()` or `r0.5()`")),
        None => {
            let mut name = parser.name("an expression")?;
            if parser.ahead(1).text == ")" && parser.take(&["("]).is_some() {
                name.span.end = parser.advance().span.end;
            }
            parser.node(name, Vec::new())
        }
    }
}

/// Whether `()` follows a name. Its span then includes them.
pub fn has_parentheses(name: &Token) -> bool {
    name.span.len() > name.text.len()
}

fn update<'a>(parser: &mut Parser<'a>) -> Parsed<'a> {
    let name = parser.name("a variable")?;
    let (target, arrow) = (parser.node(name, Vec::new())?, parser.expect(&["<-"])?);
    let value = expression(parser)?;
    parser.node(arrow, vec![target, value])
}
