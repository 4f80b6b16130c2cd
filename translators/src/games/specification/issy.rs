//! Reads a specification in Issy's format (Heim and Dimitrova, CAV 2025).
//!
//! A file declares variables (`input`, `state`) and macros (`def`). A `formula` block has assumptions and guarantees in
//! LTL, and a `game` block has a graph with an objective. The whole file is parsed first, and names are resolved after
//! that, so a name may be used before its declaration.

use saddle_ir::{Map, Sort, Term, Var};

use super::logic::{Value, equivalence, number};
use super::syntax::{Dialect, Expression, Level, NESTING_LIMIT, Parsed, Parser, Token, too_deep};
use super::{Block, Clause, GameSpecification, Graph, GraphLocation, StateVariable, colour};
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
/// The operators of temporal formulas, from the loosest.
const LTL: &[Level] = &[
    Left(&["R"]),
    Right(&["U"]),
    Right(&["W"]),
    Right(&["->", "<->"]),
    Flat("||"),
    Flat("&&"),
    Prefix(&["!", "X", "F", "G"]),
];
/// The operators of formulas about one step.
const TERM: &[Level] = &[Right(&["<->"]), Right(&["->"]), Flat("||"), Flat("&&"), Prefix(&["!"])];
/// The operators between `[` and `]`.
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
    /// A macro whose body is being evaluated. To meet it again is a cycle.
    InProgress,
}

/// A `game` as it is written.
struct WrittenGame<'a> {
    objective: Token<'a>,
    initial: Token<'a>,
    locations: Vec<WrittenLocation<'a>>,
    transitions: Vec<WrittenTransition<'a>>,
}

struct WrittenLocation<'a> {
    name: Token<'a>,
    colour: u64,
    domain: Option<Expression<'a>>,
}

struct WrittenTransition<'a> {
    from: Token<'a>,
    to: Token<'a>,
    relation: Expression<'a>,
}

struct IssyReader<'a> {
    parser: Parser<'a>,
    names: Map<&'a str, Meaning<'a>>,
    specification: GameSpecification,
}

pub fn read(source: &Source) -> Result<GameSpecification, Error> {
    let parser = Parser::new(&source.text, &DIALECT)?;
    let mut reader = IssyReader { parser, names: Map::default(), specification: GameSpecification::default() };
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

    for name in &macros {
        reader.named(name, 0)?;
    }
    for clauses in &blocks {
        reader.block(clauses)?;
    }
    for written in &games {
        reader.graph(written)?;
    }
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
        // A negation may be an operand, as in `b = !p`. It extends over all that binds more tightly than `!`.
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

/// Parses a `formula` block into its formulas, each with the `assume` or `assert` before it.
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

fn game<'a>(parser: &mut Parser<'a>) -> Result<WrittenGame<'a>, Error> {
    let objective = parser.expect(OBJECTIVES)?;
    parser.expect(&["from"])?;
    let initial = parser.name("a location")?;
    parser.expect(&["{"])?;

    let mut written = WrittenGame { objective, initial, locations: Vec::new(), transitions: Vec::new() };
    loop {
        match parser.expect(&["loc", "from", "}"])?.text {
            "loc" => {
                let name = parser.name("a location")?;
                let digits = if parser.peek().is_number() { Some(parser.advance()) } else { None };
                let domain = if parser.take(&["with"]).is_some() { Some(term(parser)?) } else { None };
                let colour = match digits {
                    Some(digits) => digits.text.parse().map_err(|_| digits.malformed("expected a whole number"))?,
                    None => 0,
                };
                written.locations.push(WrittenLocation { name, colour, domain });
            }
            "from" => {
                let from = parser.name("a location")?;
                parser.expect(&["to"])?;
                let to = parser.name("a location")?;
                parser.expect(&["with"])?;
                written.transitions.push(WrittenTransition { from, to, relation: term(parser)? });
            }
            _ => return Ok(written),
        }
    }
}

impl<'a> IssyReader<'a> {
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
            _ => self.specification.states.push(StateVariable { variable, pick, updates: Vec::new() }),
        }
        self.declare(&name, Meaning::Value(Value::Term(variable.term())))
    }

    fn definition(&mut self) -> Result<Token<'a>, Error> {
        let name = self.parser.name("a name")?;
        self.parser.expect(&["="])?;
        let body = term(&mut self.parser)?;
        self.declare(&name, Meaning::Macro(body))?;
        Ok(name)
    }

    fn state(&self, name: &str, place: &Token) -> Result<&StateVariable, Error> {
        let found = self.specification.states.iter().find(|state| state.variable.name() == name);
        found.ok_or_else(|| place.malformed(format!("`{name}` is no state variable")))
    }

    /// The value of a variable, of a primed variable or of a macro. A macro is evaluated once.
    fn named(&mut self, name: &Token<'a>, depth: usize) -> Result<Value, Error> {
        if let Some(plain) = name.text.strip_suffix('\'') {
            return Ok(Value::Term(self.state(plain, name)?.pick.term()));
        }
        let unknown = || name.malformed(format!("unknown name `{}`", name.text));
        let meaning = self.names.get_mut(name.text).ok_or_else(unknown)?;
        let value = match std::mem::replace(meaning, Meaning::InProgress) {
            Meaning::Value(value) => value,
            Meaning::Macro(body) => self.value(&body, depth + 1)?,
            Meaning::InProgress => return Err(name.malformed(format!("`{}` is defined by itself", name.text))),
        };
        self.names[name.text] = Meaning::Value(value);
        Ok(value)
    }

    fn value(&mut self, expression: &Expression<'a>, depth: usize) -> Result<Value, Error> {
        let Expression { head, operands, .. } = expression;
        match head.text {
            _ if depth > NESTING_LIMIT => Err(too_deep(head.line)),
            "true" | "false" => Ok(Value::Term(Term::bool(head.text == "true"))),
            "keep" | "havoc" => self.frame_condition(expression).map(Value::Term),
            digits if head.is_number() => {
                number(digits).map(Value::Term).ok_or_else(|| head.malformed("expected a number"))
            }
            _ if operands.is_empty() => self.named(head, depth),
            operator => {
                let mut values = Vec::new();
                for operand in operands {
                    values.push(self.value(operand, depth + 1)?);
                }
                self.specification.logic.apply(operator, &values, expression)
            }
        }
    }

    /// `keep(x y)` says that the listed state variables keep their values, and `havoc(x y)` that all others do.
    fn frame_condition(&self, expression: &Expression<'a>) -> Result<Term, Error> {
        let mut listed = Vec::new();
        for operand in &expression.operands {
            listed.push(self.state(operand.head.text, &operand.head)?.variable);
        }
        let keeps_listed = expression.head.text == "keep";
        let is_kept = |state: &&StateVariable| listed.contains(&state.variable) == keeps_listed;
        let stays = |StateVariable { variable, pick, .. }: &StateVariable| match variable.ty() {
            Sort::Bool => equivalence(pick.term(), variable.term()),
            _ => pick.term().equals(*variable),
        };
        Ok(Term::all(self.specification.states.iter().filter(is_kept).map(stays)))
    }

    /// A domain or a transition of a `game`.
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

    fn graph(&mut self, written: &WrittenGame<'a>) -> Result<(), Error> {
        let mut locations = Map::default();
        for WrittenLocation { name, colour, domain } in &written.locations {
            let domain = match domain {
                Some(expression) => self.condition(expression)?,
                None => Term::bool(true),
            };
            let is_state = |variable: &Var| self.specification.states.iter().any(|state| state.variable == *variable);
            if let Some(other) = domain.free_variables().into_iter().find(|variable| !is_state(variable)) {
                return Err(name.malformed(format!("a domain speaks of the state alone, and this one has `{other}`")));
            }
            let (span, colour) = (name.span.clone(), *colour);
            let location = GraphLocation { name: name.text.into(), span, colour, domain, transitions: Vec::new() };
            if locations.insert(name.text, location).is_some() {
                return Err(name.malformed(format!("the location `{}` is already declared", name.text)));
            }
        }

        let position = |locations: &Map<&str, GraphLocation>, name: &Token| {
            locations.get_index_of(name.text).ok_or_else(|| name.malformed(format!("unknown location `{}`", name.text)))
        };
        let initial = position(&locations, &written.initial)?;
        for WrittenTransition { from, to, relation } in &written.transitions {
            let (from, to) = (position(&locations, from)?, position(&locations, to)?);
            locations[from].transitions.push((self.condition(relation)?, to));
        }

        let graph = Graph { initial, locations: locations.into_values().collect() };
        let Token { text, line, .. } = written.objective;
        let objective = Clause { formula: self.objective(text, &graph), line, text: format!("the {text} objective") };
        self.specification.blocks.push(Block { assumptions: Vec::new(), guarantees: vec![objective] });
        self.specification.graphs.push(graph);
        Ok(())
    }

    /// The objective of the graph that is added next, as a formula over the colours that its steps lead to.
    fn objective(&mut self, name: &str, graph: &Graph) -> Formula {
        let colour = colour(self.specification.graphs.len()).term();
        let logic = &mut self.specification.logic;
        // No step leads to the first location of a play, so its colour is looked at separately.
        let first = Formula::truth(graph.locations[graph.initial].colour > 0);
        let marked = logic.atom(colour.above(0));
        // This gives `G F test`, or its negation if that is not `wanted`.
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
                let colours: std::collections::BTreeSet<u64> =
                    graph.locations.iter().map(|location| location.colour).collect();
                let mut layers = Vec::new();
                for value in colours {
                    let is_odd = value % 2 == 1;
                    layers.push((is_odd, recurs(colour.equals(Term::number(value)), is_odd)));
                }
                // An odd colour wins if it recurs, and an even one must not recur. Otherwise the lower colours decide.
                let mut lower = Formula::FALSE;
                for (is_odd, layer) in layers {
                    lower = if is_odd { logic.formulas.or([layer, lower]) } else { logic.formulas.and([layer, lower]) };
                }
                lower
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
