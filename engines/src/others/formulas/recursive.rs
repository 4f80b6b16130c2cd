//! Quantified satisfiability by recursion on the quantifiers, with lemmas (Bonacina, Graham-Lengrand and Vauthier,
//! CADE 2023; Bjørner and Janota, LPAR 2015).
//!
//! Each block of quantifiers remembers cubes of outer values on which its player wins, each with its winning terms.
//! Where a skeleton of the paper's repeats an inner strategy below every outer choice, these lemmas are shared. They
//! become a skeleton with one choice for each `exists`: an `ite` over the cubes.

use std::time::Duration;

use fastrand::Rng;
use saddle_ir::theory::Theories;
use saddle_ir::{Choice, Kind, Map, Model, Quantifier, Rational, Set, Side, Skeleton, Sort, Substitution, Term, Var};
use saddle_smt::{Budget, Solver, Stop, Tuning};

use crate::common::projection::{consequences, implicant, project, select_widely};
use crate::common::restarts;
use crate::{Engine, Shape, Task};

/// How many random moves are tried before Z3 is asked for one.
const SAMPLES: usize = 24;
const SHORTEST_RUN: Duration = Duration::from_millis(200);
const SHORTEST_HASTY_RUN: Duration = Duration::from_millis(80);
/// Restarts take these in turn. Each has two seeds, since every other one looks ahead.
const TUNINGS: [Tuning; 2] = [Tuning::Lean, Tuning::Default];

pub const ENGINE: Engine = Engine {
    name: "qsma",
    about: "recursion on quantifier blocks, with lemmas from model-based projection",
    accepts: |problem| Shape::of(problem) == Shape::Formula,
    theories: Theories::NONE,
    two_sided: true,
    solve: |task| restarts::decide(task, SHORTEST_RUN, |budget, seed| play(task.problem.query, budget, seed)),
};

pub const HASTY: Engine = Engine {
    name: "qsma-hasty",
    about: "the same with earlier restarts and other seeds",
    solve: |task| {
        // As far from the other's seeds as can be, and first with Z3's defaults.
        let task = &Task { seed: task.seed ^ (1 << 31 | 2), ..*task };
        restarts::decide(task, SHORTEST_HASTY_RUN, |budget, seed| play(task.problem.query, budget, seed))
    },
    ..ENGINE
};

/// The side of a sentence that is valid, with its winning skeleton.
pub fn play(sentence: Term, budget: &Budget, seed: u32) -> Result<(Side, Skeleton), Stop> {
    // The older solver is the quickest on most easy formulas, and the slowest on hard ones.
    let tuning = if seed == 0 { Tuning::Simplex } else { TUNINGS[seed as usize / 2 % TUNINGS.len()] };
    match play_with(tuning, sentence, budget, seed) {
        Err(Stop::GaveUp(_)) if tuning != Tuning::Default => play_with(Tuning::Default, sentence, budget, seed),
        outcome => outcome,
    }
}

fn play_with(tuning: Tuning, sentence: Term, budget: &Budget, seed: u32) -> Result<(Side, Skeleton), Stop> {
    let (mut names, solver) = (Map::default(), &|| Solver::tuned(tuning, budget));
    let mut root = Block::new(sentence, &Map::default(), &mut names, solver)?;
    if seed % 2 == 1 {
        root.look_ahead(solver);
    }
    let mut shared = Shared { rng: Rng::with_seed(seed.into()), scratch: solver() };
    let wins = matches!(root.solve(&Model::default(), &mut shared)?, Outcome::Win(_));
    let skeleton = root.skeleton(&root.layout, wins, &mut Substitution::new(names));
    Ok((if wins { Side::Primal } else { Side::Dual }, skeleton))
}

type Solvers<'a> = &'a dyn Fn() -> Solver;

/// What all blocks of one run use.
struct Shared {
    rng: Rng,
    /// Holds no assertion between uses.
    scratch: Solver,
}

/// Each with literals over the outer variables that hold of the given values, and under which it stays the same.
enum Outcome {
    Win(Term),
    Loss(Vec<Term>),
}

/// Where a block's quantifiers stand in the formula.
enum Part {
    /// An `exists` of the block: its variables with their copies, and what is below it.
    Binder(Map<Var, Var>, Vec<Part>),
    /// A `forall`, by the flag that stands for it.
    Reply(Var),
}

/// The `exists` nodes that one player passes before the other moves, over fresh copies of their variables.
struct Block {
    /// The formula, with a flag for each `forall`.
    matrix: Term,
    own: Vec<Var>,
    outer: Set<Var>,
    layout: Vec<Part>,
    /// The opponent's block at each flag.
    replies: Map<Var, Block>,
    /// The matrix, and that a flag is false wherever the opponent is known to win.
    known: Vec<Term>,
    solver: Solver,
    /// What is known, and that a move could win if the opponent helped. It only suggests moves.
    hope: Option<Solver>,
    wins: Vec<(Term, Map<Var, Term>)>,
    losses: Vec<Vec<Term>>,
    /// The atoms over outer variables that have explained losses.
    atoms: Set<Term>,
}

impl Block {
    fn new(formula: Term, scope: &Map<Var, Term>, names: &mut Map<Var, Term>, solvers: Solvers) -> Result<Block, Stop> {
        let outer = formula.free_variables().iter().filter_map(|variable| scope[variable].as_var()).collect();
        let (own, layout, replies, known, wins, losses, atoms) = Default::default();
        let (matrix, solver) = (formula, solvers());
        let mut block = Block { matrix, own, outer, layout, replies, known, solver, wins, losses, atoms, hope: None };
        (block.matrix, block.layout) = block.open(formula, scope, names, solvers)?;
        if !block.matrix.is_quantifier_free() {
            return Err(Stop::gave_up("a quantifier stands inside a term"));
        }
        block.learn(block.matrix);
        Ok(block)
    }

    fn open(
        &mut self,
        formula: Term,
        scope: &Map<Var, Term>,
        names: &mut Map<Var, Term>,
        solvers: Solvers,
    ) -> Result<(Term, Vec<Part>), Stop> {
        self.solver.budget().check()?;
        let (mut layout, mut images) = (Vec::new(), Map::default());
        for node in outermost_quantifiers(formula) {
            let Kind::Quantified(quantifier, bound, body) = node.top() else { continue };
            let mut inner: Map<Var, Term> = node.free_variables().into_iter().map(|v| (v, scope[&v])).collect();
            if *quantifier == Quantifier::Forall {
                let flag = Var::fresh("holds", Sort::Bool);
                self.replies.insert(flag, Block::new(!node, &inner, names, solvers)?);
                images.insert(node, flag.term());
                layout.push(Part::Reply(flag));
            } else {
                let copies: Map<Var, Var> = bound.iter().map(|variable| (*variable, variable.refreshed())).collect();
                inner.extend(copies.iter().map(|(variable, copy)| (*variable, copy.term())));
                names.extend(copies.iter().map(|(variable, copy)| (*copy, variable.term())));
                self.own.extend(copies.values());
                let (matrix, below) = self.open(*body, &inner, names, solvers)?;
                images.insert(node, matrix);
                layout.push(Part::Binder(copies, below));
            }
        }
        Ok((replace(formula, &mut images).substitute(scope.clone()), layout))
    }

    /// Gives each block its hope, and returns the formula without its quantifiers.
    fn look_ahead(&mut self, solvers: Solvers) -> Term {
        let bodies: Map<Var, Term> =
            self.replies.iter_mut().map(|(flag, reply)| (*flag, !reply.look_ahead(solvers))).collect();
        if !bodies.is_empty() {
            let hope = self.hope.insert(solvers());
            hope.assert(self.matrix & Term::all(bodies.iter().map(|(flag, body)| flag.term().implies(*body))));
        }
        self.matrix.substitute(bodies)
    }

    fn learn(&mut self, formula: Term) {
        self.known.push(formula);
        self.solver.assert(formula);
        if let Some(hope) = &mut self.hope {
            hope.assert(formula);
        }
    }

    fn solve(&mut self, values: &Model, shared: &mut Shared) -> Result<Outcome, Stop> {
        let mut evaluator = values.evaluator();
        if let Some(loss) = self.losses.iter().find(|loss| loss.iter().all(|literal| evaluator.holds(*literal))) {
            return Ok(Outcome::Loss(loss.clone()));
        }
        let here = Term::all(self.outer.iter().map(|variable| variable.term().equals(values.get(*variable))));
        'moves: loop {
            self.solver.budget().check()?;
            let mut model = self.random_move(values, &mut shared.rng);
            for solver in self.hope.iter_mut().chain([&mut self.solver]) {
                if model.is_none() {
                    model = solver.model_of(here)?;
                }
            }
            let Some(mut model) = model else {
                let loss = self.explain_loss(values, here, &mut shared.scratch)?;
                self.losses.push(loss.clone());
                return Ok(Outcome::Loss(loss));
            };
            self.round(&mut model);
            let mut literals = Vec::new();
            for literal in implicant(self.matrix, &model) {
                let Some(reply) = literal.as_var().and_then(|flag| self.replies.get_mut(&flag)) else {
                    literals.push(literal);
                    continue;
                };
                match reply.solve(&model, shared)? {
                    Outcome::Loss(reasons) => literals.extend(reasons),
                    Outcome::Win(cube) => {
                        self.learn(!literal | !cube);
                        continue 'moves;
                    }
                }
            }
            let selection = select_widely(&self.own, &literals, &model);
            let cube = Term::all(selection.literals);
            self.wins.push((cube, selection.terms));
            return Ok(Outcome::Win(cube));
        }
    }

    /// Z3's models lie on the borders of what is known, where a game is close and its lemmas are small. A move far
    /// out, against the size of the earlier ones, tends to be decided quickly.
    fn random_move(&self, values: &Model, rng: &mut Rng) -> Option<Model> {
        if self.replies.is_empty() {
            return None;
        }
        let numbers = self.outer.iter().filter(|variable| variable.ty() != Sort::Bool);
        let sizes = numbers.map(|variable| values.number(variable.term())).flat_map(|value| [-&value, value]);
        let unit = sizes.max().unwrap_or_default() / Rational::from(16) + Rational::ONE;
        let mut model: Model = self.outer.iter().map(|variable| (*variable, values.get(*variable))).collect();
        self.replies.keys().for_each(|flag| model.set(*flag, Term::bool(true)));
        for _ in 0..SAMPLES {
            let reach = 1 << rng.u32(4..=10);
            for variable in &self.own {
                let value = match variable.ty() {
                    Sort::Bool => Term::bool(rng.bool()),
                    _ => Term::number((&unit * Rational::from(rng.i64(-reach..=reach))).floor()),
                };
                model.set(*variable, value);
            }
            if self.allows(&model) {
                return Some(model);
            }
        }
        None
    }

    fn allows(&self, model: &Model) -> bool {
        let mut evaluator = model.evaluator();
        self.known.iter().rev().all(|formula| evaluator.holds(*formula))
    }

    /// Moves real values to short fractions nearby. The replies compute with them, and long ones make Z3 slow.
    fn round(&self, model: &mut Model) {
        for variable in self.own.iter().filter(|own| own.ty() == Sort::Real && !self.replies.is_empty()) {
            let exact = model.number(variable.term());
            let units = [1, 8, 64, 1024].map(Rational::from).into_iter().take_while(|unit| !(&exact * unit).is_int());
            let nearby = units.flat_map(|unit| {
                let scaled = &exact * &unit;
                [scaled.floor(), scaled.ceil()].map(|whole| Rational::from(whole) / &unit)
            });
            for value in nearby.chain([exact.clone()]) {
                model.set(*variable, Term::number(value));
                if self.allows(model) {
                    break;
                }
            }
        }
    }

    /// Separates the values from each convex piece of what is known, until no move is left.
    fn explain_loss(&mut self, values: &Model, here: Term, scratch: &mut Solver) -> Result<Vec<Term>, Stop> {
        if self.outer.is_empty() {
            return Ok(Vec::new());
        }
        let mut evaluator = values.evaluator();
        let mut literals: Vec<Term> = self.atoms.iter().map(|a| if evaluator.holds(*a) { *a } else { !*a }).collect();
        let hidden: Vec<Var> = self.own.iter().chain(self.replies.keys()).copied().collect();
        while self.solver.check_assuming(&literals)? {
            let model = self.solver.model()?;
            let piece = implicant(Term::all(self.known.iter().copied()), &model);
            // A consequence of the conflict separates the whole piece, and a projection only the model's part of it.
            let conflict = scratch.with(here, |solver| solver.check_assuming(&piece).map(|_| solver.core()))?;
            let separating = [consequences, project].into_iter().find_map(|eliminate| {
                let cube = eliminate(&hidden, &conflict, &model);
                cube.into_iter().filter(|literal| !evaluator.holds(*literal)).min_by_key(|literal| literal.size())
            });
            let literal = separating.ok_or_else(|| Stop::gave_up("a projection is not exact"))?;
            self.atoms.insert(literal.min(!literal));
            literals.push(!literal);
        }
        let mut core = self.solver.core();
        for literal in core.clone().into_iter().rev() {
            let rest: Vec<Term> = core.iter().copied().filter(|other| *other != literal).collect();
            if core.len() > 1 && rest.len() < core.len() && !self.solver.check_assuming(&rest)? {
                core = self.solver.core();
            }
        }
        Ok(core)
    }

    /// The winner's skeleton for some parts of this block, which is the winner's own if `mine`.
    fn skeleton(&self, parts: &[Part], mine: bool, names: &mut Substitution) -> Skeleton {
        let mut skeleton = Skeleton::default();
        for part in parts {
            skeleton.join(match part {
                Part::Reply(flag) => self.replies[flag].skeleton(&self.replies[flag].layout, !mine, names),
                Part::Binder(_, below) if !mine => self.skeleton(below, mine, names),
                Part::Binder(copies, below) => {
                    let terms = copies.iter().map(|(variable, copy)| (*variable, names.apply(self.decision(*copy))));
                    let choice = Choice { terms: terms.collect(), then: self.skeleton(below, mine, names) };
                    Skeleton { choices: copies.keys().take(1).map(|first| (*first, vec![choice.clone()])).collect() }
                }
            });
        }
        skeleton
    }

    /// A variable's term in the latest cube that holds.
    fn decision(&self, variable: Var) -> Term {
        let mut cases = self.wins.iter().map(|(cube, terms)| (*cube, terms[&variable]));
        let first = cases.next().map_or_else(|| Model::default().get(variable), |(_, term)| term);
        cases.fold(first, |rest, (cube, term)| Term::ite(cube, term, rest))
    }
}

pub(super) fn outermost_quantifiers(formula: Term) -> Vec<Term> {
    let mut nodes = Vec::new();
    formula.walk(|term| {
        nodes.extend(matches!(term.top(), Kind::Quantified(..)).then_some(term));
        matches!(term.top(), Kind::And(_) | Kind::Or(_)) && !term.is_quantifier_free()
    });
    nodes
}

pub(super) fn replace(formula: Term, images: &mut Map<Term, Term>) -> Term {
    if let Some(image) = images.get(&formula) {
        return *image;
    }
    let connective = matches!(formula.top(), Kind::And(_) | Kind::Or(_)) && !formula.is_quantifier_free();
    let image = if connective { formula.map_children(|child| replace(child, images)) } else { formula };
    images.insert(formula, image);
    image
}
