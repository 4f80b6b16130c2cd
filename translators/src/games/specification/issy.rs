//! Issy's format (Heim and Dimitrova, CAV 2025).

use saddle_ir::{Map, Sort, Term, Var};

use super::logic::{Value, equivalence, number};
use super::syntax::{Dialect, Expression, Level, NESTING_LIMIT, Parsed, Parser, Token, too_deep};
use super::{Block, Clause, Graph, Place, Specification, State, colour};
use crate::ltl::{Formula, Paths};
use crate::{Error, Source, undefined};
use Level::{Flat, Left, Prefix, Right};

const DIALECT: Dialect = Dialect {
    symbols: &["<->", "->", "&&", "||", "<=", ">="],
    comments_nest: false,
    has_bounded_operators: false,
    keywords: &[
        "input", "state", "def", "formula", "game", "assume", "assert", "from", "with", "true", "false", "X", "F", "G",
        "U", "W", "R", "keep", "havoc",
    ],
};
const LTL: &[Level] = &[
    Left(&["R"]),
    Right(&["U"]),
    Right(&["W"]),
    Right(&["->", "<->"]),
    Flat("||"),
    Flat("&&"),
    Prefix(&["!", "X", "F", "G"]),
];
const TERM: &[Level] = &[Right(&["<->"]), Right(&["->"]), Flat("||"), Flat("&&"), Prefix(&["!"])];
const ARITHMETIC: &[Level] = &[
    Flat("||"),
    Flat("&&"),
    Prefix(&["!"]),
    Left(&["=", "<", ">", "<=", ">="]),
    Left(&["+", "-"]),
    Left(&["*", "/", "mod"]),
    Prefix(&["-", "abs"]),
];
/// The position of `!` in [`ARITHMETIC`].
const NEGATION: usize = 2;
const OBJECTIVES: &[&str] = &["Safety", "Reachability", "Buechi", "CoBuechi", "ParityMaxOdd"];

#[derive(Clone)]
enum Meaning<'a> {
    Value(Value),
    Macro(Expression<'a>),
    /// A macro whose value is being found.
    Open,
}

/// A `game` as it is written.
struct Written<'a> {
    objective: Token<'a>,
    initial: Token<'a>,
    places: Vec<(Token<'a>, u64, Option<Expression<'a>>)>,
    transitions: Vec<(Token<'a>, Token<'a>, Expression<'a>)>,
}

struct Reader<'a> {
    parser: Parser<'a>,
    names: Map<&'a str, Meaning<'a>>,
    specification: Specification,
}

pub fn read(source: &Source) -> Result<Specification, Error> {
    let parser = Parser::new(&source.text, &DIALECT)?;
    let mut reader = Reader { parser, names: Map::default(), specification: Specification::default() };
    let (mut blocks, mut games, mut macros) = (Vec::new(), Vec::new(), Vec::new());
    while !reader.parser.peek().text.is_empty() {
        match reader.parser.expect(&["input", "state", "def", "formula", "game"])?.text {
            "def" => macros.push(reader.definition()?),
            "formula" => blocks.push(block(&mut reader.parser)?),
            "game" => games.push(game(&mut reader.parser)?),
            role => reader.variable(role)?,
        }
    }
    if blocks.is_empty() && games.is_empty() {
        return Err(Error::Malformed { message: "the file has no `formula` and no `game`".into(), span: None });
    }
    macros.iter().try_for_each(|name| reader.named(name, 0).map(drop))?;
    blocks.iter().try_for_each(|clauses| reader.block(clauses))?;
    games.iter().try_for_each(|written| reader.graph(written))?;
    Ok(reader.specification)
}

fn temporal<'a>(parser: &mut Parser<'a>) -> Parsed<'a> {
    parser.expression(LTL, |parser| match parser.take(&["("]) {
        Some(opening) => parser.closed(&opening, temporal, ")"),
        None => atom(parser),
    })
}

fn term<'a>(parser: &mut Parser<'a>) -> Parsed<'a> {
    parser.expression(TERM, |parser| match parser.take(&["("]) {
        Some(opening) => parser.closed(&opening, term, ")"),
        None => atom(parser),
    })
}

fn arithmetic<'a>(parser: &mut Parser<'a>) -> Parsed<'a> {
    parser.expression(ARITHMETIC, arithmetic_operand)
}

fn arithmetic_operand<'a>(parser: &mut Parser<'a>) -> Parsed<'a> {
    match parser.take(&["("]) {
        Some(opening) => parser.closed(&opening, arithmetic, ")"),
        // As in `b = !p`. It takes all that binds more tightly than itself.
        None if parser.peek().text == "!" => parser.expression(&ARITHMETIC[NEGATION..], arithmetic_operand),
        None => leaf(parser, "a number or a name"),
    }
}

fn atom<'a>(parser: &mut Parser<'a>) -> Parsed<'a> {
    if let Some(opening) = parser.take(&["["]) {
        return parser.closed(&opening, arithmetic, "]");
    }
    let Some(head) = parser.take(&["keep", "havoc"]) else { return leaf(parser, "a formula") };
    parser.expect(&["("])?;
    let mut names = Vec::new();
    while parser.take(&[")"]).is_none() {
        names.push(leaf(parser, "a state variable or `)`")?);
    }
    parser.node(head, names)
}

fn leaf<'a>(parser: &mut Parser<'a>, what: &str) -> Parsed<'a> {
    let is_constant = parser.peek().is_number() || matches!(parser.peek().text, "true" | "false");
    let head = if is_constant { parser.advance() } else { parser.name(what)? };
    parser.node(head, Vec::new())
}

/// Each formula after its `assume` or `assert`.
fn block<'a>(parser: &mut Parser<'a>) -> Result<Vec<(Token<'a>, Expression<'a>)>, Error> {
    parser.expect(&["{"])?;
    let mut clauses = Vec::new();
    loop {
        match parser.expect(&["assume", "assert", "}"])? {
            Token { text: "}", .. } => return Ok(clauses),
            role => clauses.push((role, temporal(parser)?)),
        }
    }
}

fn game<'a>(parser: &mut Parser<'a>) -> Result<Written<'a>, Error> {
    let (objective, _) = (parser.expect(OBJECTIVES)?, parser.expect(&["from"])?);
    let (initial, _) = (parser.name("a location")?, parser.expect(&["{"])?);
    let mut written = Written { objective, initial, places: Vec::new(), transitions: Vec::new() };
    loop {
        match parser.expect(&["loc", "from", "}"])?.text {
            "loc" => {
                let name = parser.name("a location")?;
                let colour = parser.peek().is_number().then(|| parser.advance());
                let parse = |own: Token| own.text.parse().map_err(|_| own.malformed("expected a whole number"));
                let domain = parser.take(&["with"]).map(|_| term(parser)).transpose()?;
                written.places.push((name, colour.map_or(Ok(0), parse)?, domain));
            }
            "from" => {
                let (from, _) = (parser.name("a location")?, parser.expect(&["to"])?);
                let (to, _) = (parser.name("a location")?, parser.expect(&["with"])?);
                written.transitions.push((from, to, term(parser)?));
            }
            _ => return Ok(written),
        }
    }
}

impl<'a> Reader<'a> {
    fn declare(&mut self, name: &Token<'a>, meaning: Meaning<'a>) -> Result<(), Error> {
        if name.text.contains('\'') {
            return Err(name.malformed("a name cannot hold a `'`"));
        }
        let repeated = self.names.insert(name.text, meaning).is_some();
        if repeated { Err(name.malformed(format!("`{}` is already declared", name.text))) } else { Ok(()) }
    }

    fn variable(&mut self, role: &str) -> Result<(), Error> {
        let sort = match self.parser.expect(&["int", "real", "bool"])?.text {
            "int" => Sort::Int,
            "real" => Sort::Real,
            _ => Sort::Bool,
        };
        let name = self.parser.name("a name")?;
        let (variable, pick) = (Var::new(name.text, sort), Var::new(&format!("{}'", name.text), sort));
        match role {
            "input" => self.specification.inputs.push(variable),
            _ => self.specification.states.push(State { variable, pick, updates: Vec::new() }),
        }
        self.declare(&name, Meaning::Value(Value::Term(variable.term())))
    }

    fn definition(&mut self) -> Result<Token<'a>, Error> {
        let (name, _) = (self.parser.name("a name")?, self.parser.expect(&["="])?);
        let body = term(&mut self.parser)?;
        self.declare(&name, Meaning::Macro(body)).map(|()| name)
    }

    fn state(&self, name: &str, place: &Token) -> Result<&State, Error> {
        let found = self.specification.states.iter().find(|state| state.variable.name() == name);
        found.ok_or_else(|| place.malformed(format!("`{name}` is no state variable")))
    }

    fn named(&mut self, name: &Token<'a>, depth: usize) -> Result<Value, Error> {
        if let Some(plain) = name.text.strip_suffix('\'') {
            return Ok(Value::Term(self.state(plain, name)?.pick.term()));
        }
        let unknown = || name.malformed(format!("unknown name `{}`", name.text));
        let value = match std::mem::replace(self.names.get_mut(name.text).ok_or_else(unknown)?, Meaning::Open) {
            Meaning::Value(value) => value,
            Meaning::Macro(body) => self.value(&body, depth + 1)?,
            Meaning::Open => return Err(name.malformed(format!("`{}` is defined by itself", name.text))),
        };
        self.names[name.text] = Meaning::Value(value);
        Ok(value)
    }

    fn value(&mut self, expression: &Expression<'a>, depth: usize) -> Result<Value, Error> {
        let Expression { head, operands, .. } = expression;
        match head.text {
            _ if depth > NESTING_LIMIT => Err(too_deep(head.line)),
            "true" | "false" => Ok(Value::Term(Term::bool(head.text == "true"))),
            "keep" | "havoc" => {
                let listed = operands.iter().map(|own| Ok(self.state(own.head.text, &own.head)?.variable));
                let listed: Vec<Var> = listed.collect::<Result<_, Error>>()?;
                let is_kept = |state: &&State| listed.contains(&state.variable) == (head.text == "keep");
                let stays = |State { variable, pick, .. }: &State| match variable.ty() {
                    Sort::Bool => equivalence(pick.term(), variable.term()),
                    _ => pick.term().equals(*variable),
                };
                Ok(Value::Term(Term::all(self.specification.states.iter().filter(is_kept).map(stays))))
            }
            digits if head.is_number() => {
                number(digits).map(Value::Term).ok_or_else(|| head.malformed("expected a number"))
            }
            _ if operands.is_empty() => self.named(head, depth),
            operator => {
                let values = operands.iter().map(|own| self.value(own, depth + 1)).collect::<Result<Vec<_>, _>>()?;
                self.specification.logic.apply(operator, &values, expression)
            }
        }
    }

    fn condition(&mut self, expression: &Expression<'a>) -> Result<Term, Error> {
        let condition = undefined::drop_guarded(self.value(expression, 0)?.term(Sort::Bool, expression)?);
        // A game's terms also say which inputs are permitted, so neither truth value is safe for either side.
        if undefined::has_placeholder(condition) {
            return Err(Error::unsupported("a division in a `game` that may be by zero", Some(expression.head.line)));
        }
        Ok(condition)
    }

    fn block(&mut self, clauses: &[(Token, Expression<'a>)]) -> Result<(), Error> {
        let mut block = Block::default();
        for (role, expression) in clauses {
            let value = self.value(expression, 0)?;
            let formula = self.specification.logic.formula(value, expression)?;
            let list = if role.text == "assume" { &mut block.assumptions } else { &mut block.guarantees };
            list.push(Clause { formula, line: role.line, text: self.parser.quote(expression) });
        }
        self.specification.blocks.push(block);
        Ok(())
    }

    fn graph(&mut self, written: &Written<'a>) -> Result<(), Error> {
        let mut places = Map::default();
        for (name, colour, expression) in &written.places {
            let domain = expression.as_ref().map_or(Ok(Term::bool(true)), |own| self.condition(own))?;
            let is_state = |own: &Var| self.specification.states.iter().any(|state| state.variable == *own);
            if let Some(other) = domain.free_variables().into_iter().find(|own| !is_state(own)) {
                return Err(name.malformed(format!("a domain speaks of the state alone, and this one has `{other}`")));
            }
            let (span, colour) = (name.span.clone(), *colour);
            let place = Place { name: name.text.into(), span, colour, domain, transitions: Vec::new() };
            if places.insert(name.text, place).is_some() {
                return Err(name.malformed(format!("the location `{}` is already declared", name.text)));
            }
        }
        let position = |places: &Map<&str, Place>, name: &Token| {
            places.get_index_of(name.text).ok_or_else(|| name.malformed(format!("unknown location `{}`", name.text)))
        };
        let initial = position(&places, &written.initial)?;
        for (from, to, expression) in &written.transitions {
            let (from, to) = (position(&places, from)?, position(&places, to)?);
            places[from].transitions.push((self.condition(expression)?, to));
        }
        let graph = Graph { initial, places: places.into_values().collect() };
        let Token { text, line, .. } = written.objective;
        let objective = Clause { formula: self.objective(text, &graph), line, text: format!("the {text} objective") };
        self.specification.blocks.push(Block { assumptions: Vec::new(), guarantees: vec![objective] });
        self.specification.graphs.push(graph);
        Ok(())
    }

    /// The objective of the next graph, as a formula over the colours that its steps lead to.
    fn objective(&mut self, name: &str, graph: &Graph) -> Formula {
        let (colour, logic) = (colour(self.specification.graphs.len()).term(), &mut self.specification.logic);
        let (first, marked) = (Formula::truth(graph.places[graph.initial].colour > 0), logic.atom(colour.above(0)));
        let mut recurs = |test: Term, wanted: bool| {
            let atom = logic.atom(test);
            let again = logic.formulas.finally(Paths::This, atom);
            let recurs = logic.formulas.globally(Paths::This, again);
            if wanted { recurs } else { logic.formulas.not(recurs) }
        };
        match name {
            "Buechi" => recurs(colour.above(0), true),
            "CoBuechi" => recurs(colour.at_most(0), false),
            "ParityMaxOdd" => {
                let colours: std::collections::BTreeSet<u64> = graph.places.iter().map(|place| place.colour).collect();
                let tests = colours.iter().map(|own| (own % 2 == 1, colour.equals(Term::number(*own))));
                let layers: Vec<(bool, Formula)> = tests.map(|(is_odd, test)| (is_odd, recurs(test, is_odd))).collect();
                layers.into_iter().fold(Formula::FALSE, |lower, (is_odd, own)| match is_odd {
                    true => logic.formulas.or([own, lower]),
                    false => logic.formulas.and([own, lower]),
                })
            }
            "Safety" => {
                let later = logic.formulas.globally(Paths::This, marked);
                logic.formulas.and([first, later])
            }
            _ => {
                let later = logic.formulas.finally(Paths::This, marked);
                logic.formulas.or([first, later])
            }
        }
    }
}
