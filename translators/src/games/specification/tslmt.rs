//! Temporal stream logic modulo theories, in the dialect that Issy reads.

use saddle_ir::{Map, Set, Sort, Term, Var};

use super::logic::{Value, number};
use super::syntax::{Dialect, Expression, Level, NESTING_LIMIT, Parsed, Parser, Token, too_deep};
use super::{Block, Clause, Specification, State};
use crate::ltl::Paths;
use crate::{Error, Source};
use Level::{Flat, Left, Prefix, Right};

const DIALECT: Dialect = Dialect {
    symbols: &["<->", "<-", "->", "&&", "||"],
    comments_nest: true,
    keywords: &["SPECIFICATION", "initially", "always", "assume", "guarantee", "X", "F", "G", "U", "W", "R"],
};
const LEVELS: &[Level] = &[
    Left(&["R"]),
    Right(&["U"]),
    Right(&["W"]),
    Right(&["->", "<->"]),
    Flat("||"),
    Flat("&&"),
    Prefix(&["!", "X", "F", "G"]),
];
/// Each function with the operator that it stands for, and its arity unless it has any.
const FUNCTIONS: &[(&str, &str, Option<usize>)] = &[
    ("add", "+", None),
    ("sub", "-", None),
    ("mul", "*", None),
    ("and", "&&", None),
    ("or", "||", None),
    ("not", "!", Some(1)),
    ("abs", "abs", Some(1)),
    ("to_real", "to_real", Some(1)),
    ("eq", "=", Some(2)),
    ("lt", "<", Some(2)),
    ("gt", ">", Some(2)),
    ("lte", "<=", Some(2)),
    ("gte", ">=", Some(2)),
    ("div", "div", Some(2)),
    ("mod", "mod", Some(2)),
    ("ite", "ite", Some(3)),
];
/// The most expressions that putting in the macros may give.
const EXPANSION_LIMIT: usize = 1_000_000;

/// A value, and the number of its text. Two updates are the same when their texts are.
type Meaning = (Value, usize);

/// An expression after its macros are put in and its constants are folded.
#[derive(PartialEq, Eq, Hash)]
enum Text<'a> {
    /// With whether it is written as a real number.
    Constant(Term, bool),
    Applied(&'a str, Vec<usize>),
}

struct Macro<'a> {
    parameters: Vec<Token<'a>>,
    body: Expression<'a>,
}

struct Reader<'a, 'b> {
    variables: &'b Map<&'a str, Var>,
    macros: &'b Map<&'a str, Macro<'a>>,
    /// For each use of a macro its meaning, or none while that is being found.
    uses: Map<(&'a str, Vec<Meaning>), Option<Meaning>>,
    texts: Set<Text<'a>>,
    /// For each state variable, the texts of its updates.
    updates: Vec<Set<usize>>,
    specification: Specification,
    steps: usize,
}

/// The specification. If a macro that nothing uses has an update of its own, a second one follows in which the system
/// may pick that too, since tools differ on this.
pub fn read(source: &Source) -> Result<Vec<Specification>, Error> {
    let mut parser = Parser::new(&source.text, &DIALECT)?;
    let (mut specification, mut macros, mut formulas) = (Specification::default(), Map::default(), Vec::new());
    let variables = header(&mut parser, &mut specification)?;
    while !parser.peek().text.is_empty() {
        if parser.is_at_name() {
            let (name, own) = definition(&mut parser)?;
            if variables.contains_key(name.text) || macros.insert(name.text, own).is_some() {
                return Err(name.malformed(format!("`{}` is already declared", name.text)));
            }
        } else {
            section(&mut parser, &mut formulas)?;
        }
    }
    let (uses, texts, updates) = Default::default();
    let mut reader = Reader { variables: &variables, macros: &macros, uses, texts, updates, specification, steps: 0 };
    for state in reader.specification.states.clone() {
        let itself = reader.text(Text::Applied(state.variable.name(), Vec::new()));
        reader.updates.push(Set::from_iter([itself]));
    }
    let mut block = Block::default();
    for (is_always, is_assumed, line, expression) in &formulas {
        let ((value, _), logic) = (reader.meaning(expression, &[], 0)?, &mut reader.specification.logic);
        let (mut formula, mut text) = (logic.formula(value, expression)?, parser.quote(expression));
        if *is_always {
            (formula, text) = (logic.formulas.globally(Paths::This, formula), format!("always {text}"));
        }
        let list = if *is_assumed { &mut block.assumptions } else { &mut block.guarantees };
        list.push(Clause { formula, line: *line, text });
    }
    reader.specification.blocks.push(block);
    let (narrow, counted) = (reader.finished(), reader.updates.clone());
    for own in macros.values().filter(|own| own.parameters.is_empty()) {
        reader.meaning(&own.body, &[], 0)?;
    }
    Ok(if counted == reader.updates { vec![narrow] } else { vec![narrow, reader.finished()] })
}

fn header<'a>(parser: &mut Parser<'a>, specification: &mut Specification) -> Result<Map<&'a str, Var>, Error> {
    let mut variables = Map::default();
    loop {
        let role = parser.expect(&["var", "inp", "SPECIFICATION"])?.text;
        if role == "SPECIFICATION" {
            return Ok(variables);
        }
        let sort = match parser.expect(&["Int", "Real", "Bool"])?.text {
            "Int" => Sort::Int,
            "Real" => Sort::Real,
            _ => Sort::Bool,
        };
        let name = parser.name("a name")?;
        let (variable, pick) = (Var::new(name.text, sort), Var::new(&format!("|update|{}", name.text), Sort::Int));
        if variables.insert(name.text, variable).is_some() {
            return Err(name.malformed(format!("`{}` is already declared", name.text)));
        }
        match role {
            "inp" => specification.inputs.push(variable),
            _ => specification.states.push(State { variable, pick, updates: vec![variable.term()] }),
        }
    }
}

fn definition<'a>(parser: &mut Parser<'a>) -> Result<(Token<'a>, Macro<'a>), Error> {
    let (name, mut parameters) = (parser.advance(), Vec::new());
    while parser.take(&["="]).is_none() {
        parameters.push(parser.name("a parameter or `=`")?);
    }
    let (body, _) = (expression(parser)?, parser.expect(&[";"])?);
    Ok((name, Macro { parameters, body }))
}

/// Adds each formula with whether it holds always, whether it is assumed, and its line.
fn section<'a>(parser: &mut Parser<'a>, formulas: &mut Vec<(bool, bool, usize, Expression<'a>)>) -> Result<(), Error> {
    let is_always = parser.take(&["initially", "always"]).is_some_and(|word| word.text == "always");
    let (role, _) = (parser.expect(&["assume", "guarantee"])?, parser.expect(&["{"])?);
    while parser.take(&["}"]).is_none() {
        formulas.push((is_always, role.text == "assume", parser.peek().line, expression(parser)?));
        if parser.peek().text != "}" {
            parser.expect(&[";"])?;
        }
    }
    Ok(())
}

fn expression<'a>(parser: &mut Parser<'a>) -> Parsed<'a> {
    parser.expression(LEVELS, |parser| {
        if !parser.is_at_name() || parser.ahead(2).text == ")" && parser.ahead(1).text == "(" {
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

fn update<'a>(parser: &mut Parser<'a>) -> Parsed<'a> {
    let name = parser.name("a variable")?;
    let (target, arrow) = (parser.node(name, Vec::new())?, parser.expect(&["<-"])?);
    let value = expression(parser)?;
    parser.node(arrow, vec![target, value])
}

/// `true`, `false`, `i20` or `r1.5`.
fn constant(name: &str) -> Option<Text<'_>> {
    match name.split_at_checked(1)? {
        ("t", "rue") | ("f", "alse") => Some(Text::Constant(Term::bool(name == "true"), false)),
        ("i", digits) if !digits.contains('.') => Some(Text::Constant(number(digits)?, false)),
        ("r", digits) => Some(Text::Constant(number(digits)?, true)),
        _ => None,
    }
}

/// Stands for an update until all are known.
fn flag(state: usize, position: usize) -> Var {
    Var::indexed(&format!("|update|{state}"), position as u32, Sort::Bool)
}

impl<'a> Reader<'a, '_> {
    fn text(&mut self, text: Text<'a>) -> usize {
        self.texts.insert_full(text).0
    }

    fn meaning(&mut self, own: &Expression<'a>, scope: &[(&str, Meaning)], depth: usize) -> Result<Meaning, Error> {
        let Expression { head, operands, .. } = own;
        self.steps += 1;
        if depth > NESTING_LIMIT {
            return Err(too_deep(head.line));
        } else if self.steps > EXPANSION_LIMIT {
            let construct = format!("macros that give more than {EXPANSION_LIMIT} expressions");
            return Err(Error::unsupported(construct, Some(head.line)));
        }
        let inner = operands.iter().map(|operand| self.meaning(operand, scope, depth + 1));
        let inner: Vec<Meaning> = inner.collect::<Result<_, _>>()?;
        let expect_count = |wanted: usize| match inner.len() {
            found if found == wanted => Ok(()),
            found => Err(head.malformed(format!("`{}` takes {wanted} arguments, and has {found}", head.text))),
        };
        // A variable may be called `i1`, and the brackets tell the constant from it.
        let is_called = head.span.len() > head.text.len();
        if let Some(text @ Text::Constant(term, _)) = constant(head.text).filter(|_| is_called) {
            return Ok((Value::Term(term), self.text(text)));
        } else if let Some((_, meaning)) = scope.iter().rfind(|(name, _)| *name == head.text) {
            return expect_count(0).map(|()| *meaning);
        } else if let Some(variable) = self.variables.get(head.text) {
            expect_count(0)?;
            return Ok((Value::Term(variable.term()), self.text(Text::Applied(variable.name(), Vec::new()))));
        } else if let Some(called) = self.macros.get(head.text) {
            expect_count(called.parameters.len())?;
            return self.expansion(head, called, inner, depth);
        }
        let operator = match (FUNCTIONS.iter().find(|(name, ..)| *name == head.text), constant(head.text)) {
            (_, Some(text @ Text::Constant(term, _))) => {
                return expect_count(0).map(|()| (Value::Term(term), self.text(text)));
            }
            (Some((_, operator, arity)), _) => expect_count(arity.unwrap_or(inner.len().max(1))).map(|()| *operator)?,
            _ if head.text.starts_with(|c: char| c.is_alphabetic() || c == '_')
                && !DIALECT.keywords.contains(&head.text) =>
            {
                return Err(head.malformed(format!("unknown name `{}`", head.text)));
            }
            _ => head.text,
        };
        let (values, texts): (Vec<Value>, Vec<usize>) = inner.iter().copied().unzip();
        let is_real = |text: &usize| matches!(self.texts[*text], Text::Constant(_, true));
        let is_real = operator == "to_real" || texts.iter().any(is_real);
        let is_folded = texts.iter().all(|text| matches!(self.texts[*text], Text::Constant(..)));
        let value = match operator {
            "<-" => self.update(own, inner[0].0, inner[1])?,
            _ => self.specification.logic.apply(operator, &values, own)?,
        };
        let text = match value {
            Value::Term(term) if is_folded => Text::Constant(term, is_real && term.ty() != Sort::Bool),
            _ => Text::Applied(head.text, texts),
        };
        Ok((value, self.text(text)))
    }

    fn expansion(
        &mut self,
        name: &Token<'a>,
        called: &Macro<'a>,
        arguments: Vec<Meaning>,
        depth: usize,
    ) -> Result<Meaning, Error> {
        let scope: Vec<_> = called.parameters.iter().map(|own| own.text).zip(arguments.iter().copied()).collect();
        let key = (name.text, arguments);
        if let Some(known) = self.uses.get(&key) {
            return known.ok_or_else(|| name.malformed(format!("`{}` is defined by itself", name.text)));
        }
        let (position, _) = self.uses.insert_full(key, None);
        let meaning = self.meaning(&called.body, &scope, depth + 1)?;
        self.uses[position] = Some(meaning);
        Ok(meaning)
    }

    fn update(&mut self, place: &Expression, target: Value, (value, text): Meaning) -> Result<Value, Error> {
        let (states, name) = (&mut self.specification.states, &place.operands[0].head);
        let state = states.iter().position(|state| Value::Term(state.variable.term()) == target);
        let state =
            state.ok_or_else(|| name.malformed(format!("`{}` is no `var`, so it has no updates", name.text)))?;
        let term = value.term(states[state].variable.ty(), &place.operands[1])?;
        if term.free_variables().iter().any(|own| own.name().starts_with('|')) {
            return Err(Error::malformed("an update cannot stand inside another", place.operands[1].span.clone()));
        }
        let (position, is_new) = self.updates[state].insert_full(text);
        states[state].updates.extend(is_new.then_some(term));
        Ok(Value::Term(flag(state, position).term()))
    }

    /// With the updates that are known so far.
    fn finished(&self) -> Specification {
        let mut specification = self.specification.clone();
        let states = specification.states.iter().enumerate();
        let flags =
            states.flat_map(|(id, state)| (0..state.updates.len()).map(move |own| (flag(id, own), state.picks(own))));
        let mut picks = saddle_ir::Substitution::new(flags);
        specification.logic.atoms = specification.logic.atoms.iter().map(|atom| picks.apply(*atom)).collect();
        specification
    }
}
