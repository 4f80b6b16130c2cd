//! Quantified satisfiability by recursion on the quantifiers, with lemmas (Bonacina, Graham-Lengrand and Vauthier,
//! CADE 2023; Bjørner and Janota, LPAR 2015).
//!
//! A block is a run of `exists` that one player passes before the other moves. To solve a block for given values of the
//! outer variables, its player picks a move, and the opponent's blocks are solved under that move. If one of them wins,
//! the player learns to avoid a whole cube of such moves, and picks again.
//!
//! Each block of quantifiers remembers cubes of outer values on which its player wins, each with its winning terms.
//! Where a skeleton of the paper's repeats an inner strategy below every outer choice, these lemmas are shared. They
//! become a skeleton with one choice for each `exists`: an `ite` over the cubes.

use std::time::Duration;

use fastrand::Rng;
use saddle_ir::theory::Theories;
use saddle_ir::{Choice, Kind, Map, Model, Quantifier, Rational, Set, Side, Skeleton, Sort, Substitution, Term, Var};
use saddle_smt::{Budget, Solver, Stop, Tuning};

use super::quantifiers::{outermost_quantifiers, replace, single_choice};
use crate::common::projection::{consequences, implicant, project, select_widely};
use crate::common::restarts;
use crate::{Engine, Shape, Task};

/// How many random moves are tried before Z3 is asked for one.
const SAMPLES: usize = 24;
const SHORTEST_RUN: Duration = Duration::from_millis(200);
const SHORTEST_HASTY_RUN: Duration = Duration::from_millis(80);
/// Restarts take these in turn. Each gets two seeds in a row, since an odd seed turns on the look-ahead.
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
        // The seeds lie as far from those of `qsma` as can be, and the first run has Z3's default settings.
        let task = &Task { seed: task.seed ^ (1 << 31 | 2), ..*task };
        restarts::decide(task, SHORTEST_HASTY_RUN, |budget, seed| play(task.problem.query, budget, seed))
    },
    ..ENGINE
};

/// The side of a sentence that is valid, with its winning skeleton.
pub fn play(sentence: Term, budget: &Budget, seed: u32) -> Result<(Side, Skeleton), Stop> {
    // Z3's older arithmetic solver is the quickest on most easy formulas, and the slowest on hard ones.
    let tuning = if seed == 0 { Tuning::Simplex } else { TUNINGS[seed as usize / 2 % TUNINGS.len()] };
    match play_with(tuning, sentence, budget, seed) {
        Err(Stop::GaveUp(_)) if tuning != Tuning::Default => play_with(Tuning::Default, sentence, budget, seed),
        outcome => outcome,
    }
}

fn play_with(tuning: Tuning, sentence: Term, budget: &Budget, seed: u32) -> Result<(Side, Skeleton), Stop> {
    let solver = &|| Solver::tuned(tuning, budget);
    let mut names = Map::default();
    let mut root = Block::new(sentence, &Map::default(), &mut names, solver)?;
    if seed % 2 == 1 {
        root.look_ahead(solver);
    }
    let mut shared = Shared { rng: Rng::with_seed(seed.into()), scratch: solver() };
    let wins = matches!(root.solve(&Model::default(), &mut shared)?, BlockOutcome::Win(_));
    let skeleton = root.skeleton(&root.layout, wins, &mut Substitution::new(names));
    Ok((if wins { Side::Primal } else { Side::Dual }, skeleton))
}

type MakeSolver<'a> = &'a dyn Fn() -> Solver;

/// What all blocks of one run use.
struct Shared {
    rng: Rng,
    /// Holds no assertion between uses.
    scratch: Solver,
}

/// How a block ends for its player. The cube or the literals are over the outer variables. They hold of the given
/// values, and the outcome is the same wherever they hold.
enum BlockOutcome {
    Win(Term),
    Loss(Vec<Term>),
}

/// Where a block's quantifiers stand in the formula.
enum Layout {
    /// An `exists` of the block: its variables with their copies, and what is below it.
    Binder(Map<Var, Var>, Vec<Layout>),
    /// A `forall`, by the flag that stands for it.
    Reply(Var),
}

/// The `exists` nodes that one player passes before the other moves, over fresh copies of their variables.
struct Block {
    /// The formula, with a flag for each `forall`.
    matrix: Term,
    /// The copies of the variables that the player chooses.
    variables: Vec<Var>,
    /// The variables of the blocks around it that it mentions.
    outer: Set<Var>,
    layout: Vec<Layout>,
    /// The opponent's block at each flag.
    replies: Map<Var, Block>,
    /// The matrix, and that a flag is false wherever the opponent is known to win.
    known: Vec<Term>,
    solver: Solver,
    /// Holds what is known, and that a move would win if the opponent helped. It only suggests moves.
    optimistic: Option<Solver>,
    /// Cubes of outer values on which the player wins, each with a winning term for each variable.
    wins: Vec<(Term, Map<Var, Term>)>,
    /// Cubes of outer values on which the player loses.
    losses: Vec<Vec<Term>>,
    /// The atoms over outer variables that have explained losses.
    atoms: Set<Term>,
}

impl Block {
    /// `scope` has the copy of each free variable of the formula. `names` collects the original of each new copy.
    fn new(
        formula: Term,
        scope: &Map<Var, Term>,
        names: &mut Map<Var, Term>,
        make_solver: MakeSolver,
    ) -> Result<Block, Stop> {
        let outer = formula.free_variables().iter().filter_map(|variable| scope[variable].as_var()).collect();
        let (variables, layout, replies, known, wins, losses, atoms) = Default::default();
        let (matrix, solver) = (formula, make_solver());
        let mut block =
            Block { matrix, variables, outer, layout, replies, known, solver, wins, losses, atoms, optimistic: None };
        (block.matrix, block.layout) = block.open(formula, scope, names, make_solver)?;
        if !block.matrix.is_quantifier_free() {
            return Err(Stop::gave_up("a quantifier stands inside a term"));
        }
        block.learn(block.matrix);
        Ok(block)
    }

    /// Takes in the outermost quantifiers of a formula, and returns the formula without them, and their layout.
    fn open(
        &mut self,
        formula: Term,
        scope: &Map<Var, Term>,
        names: &mut Map<Var, Term>,
        make_solver: MakeSolver,
    ) -> Result<(Term, Vec<Layout>), Stop> {
        self.solver.budget().check()?;
        let (mut layout, mut images) = (Vec::new(), Map::default());
        for node in outermost_quantifiers(formula) {
            let Kind::Quantified(quantifier, bound, body) = node.top() else { continue };
            let mut inner: Map<Var, Term> =
                node.free_variables().into_iter().map(|variable| (variable, scope[&variable])).collect();
            if *quantifier == Quantifier::Forall {
                let flag = Var::fresh("holds", Sort::Bool);
                self.replies.insert(flag, Block::new(!node, &inner, names, make_solver)?);
                images.insert(node, flag.term());
                layout.push(Layout::Reply(flag));
            } else {
                let copies: Map<Var, Var> = bound.iter().map(|variable| (*variable, variable.refreshed())).collect();
                inner.extend(copies.iter().map(|(variable, copy)| (*variable, copy.term())));
                names.extend(copies.iter().map(|(variable, copy)| (*copy, variable.term())));
                self.variables.extend(copies.values());
                let (matrix, below) = self.open(*body, &inner, names, make_solver)?;
                images.insert(node, matrix);
                layout.push(Layout::Binder(copies, below));
            }
        }
        Ok((replace(formula, &mut images).substitute(scope.clone()), layout))
    }

    /// Gives each block its optimistic solver. Returns the matrix in which each flag is replaced by the matrix behind
    /// it, as if the opponent's variables were free.
    fn look_ahead(&mut self, make_solver: MakeSolver) -> Term {
        let bodies: Map<Var, Term> =
            self.replies.iter_mut().map(|(flag, reply)| (*flag, !reply.look_ahead(make_solver))).collect();
        if !bodies.is_empty() {
            let optimistic = self.optimistic.insert(make_solver());
            optimistic.assert(self.matrix & Term::all(bodies.iter().map(|(flag, body)| flag.term().implies(*body))));
        }
        self.matrix.substitute(bodies)
    }

    fn learn(&mut self, formula: Term) {
        self.known.push(formula);
        self.solver.assert(formula);
        if let Some(optimistic) = &mut self.optimistic {
            optimistic.assert(formula);
        }
    }

    /// Whether the player wins for these values of the outer variables.
    fn solve(&mut self, values: &Model, shared: &mut Shared) -> Result<BlockOutcome, Stop> {
        let mut evaluator = values.evaluator();
        if let Some(loss) = self.losses.iter().find(|loss| loss.iter().all(|literal| evaluator.holds(*literal))) {
            return Ok(BlockOutcome::Loss(loss.clone()));
        }
        let at_values = Term::all(self.outer.iter().map(|variable| variable.term().equals(values.get(*variable))));
        'moves: loop {
            self.solver.budget().check()?;
            let Some(mut model) = self.next_move(values, at_values, &mut shared.rng)? else {
                let loss = self.explain_loss(values, at_values, &mut shared.scratch)?;
                self.losses.push(loss.clone());
                return Ok(BlockOutcome::Loss(loss));
            };
            self.round(&mut model);

            // The move wins if the opponent loses at each flag that it needs.
            let mut literals = Vec::new();
            for literal in implicant(self.matrix, &model) {
                let Some(reply) = literal.as_var().and_then(|flag| self.replies.get_mut(&flag)) else {
                    literals.push(literal);
                    continue;
                };
                match reply.solve(&model, shared)? {
                    BlockOutcome::Loss(reasons) => literals.extend(reasons),
                    BlockOutcome::Win(cube) => {
                        self.learn(!literal | !cube);
                        continue 'moves;
                    }
                }
            }
            let selection = select_widely(&self.variables, &literals, &model);
            let cube = Term::all(selection.literals);
            self.wins.push((cube, selection.terms));
            return Ok(BlockOutcome::Win(cube));
        }
    }

    /// A move that avoids all known losses: a random one, or else an optimistic one, or else any.
    fn next_move(&mut self, values: &Model, at_values: Term, rng: &mut Rng) -> Result<Option<Model>, Stop> {
        if let Some(model) = self.random_move(values, rng) {
            return Ok(Some(model));
        }
        if let Some(optimistic) = &mut self.optimistic
            && let Some(model) = optimistic.model_of(at_values)?
        {
            return Ok(Some(model));
        }
        self.solver.model_of(at_values)
    }

    /// A random move that is large against the outer values, if one of a few avoids all known losses. Such a move tends
    /// to be decided quickly. Z3's models lie on the borders of what is known, where a game is close and its lemmas
    /// cover little.
    fn random_move(&self, values: &Model, rng: &mut Rng) -> Option<Model> {
        if self.replies.is_empty() {
            return None;
        }
        let numbers = self.outer.iter().filter(|variable| variable.ty() != Sort::Bool);
        let sizes = numbers.map(|variable| values.number(variable.term())).flat_map(|value| [-&value, value]);
        let unit = sizes.max().unwrap_or_default() / Rational::from(16) + Rational::ONE;
        let mut model: Model = self.outer.iter().map(|variable| (*variable, values.get(*variable))).collect();
        for flag in self.replies.keys() {
            model.set(*flag, Term::bool(true));
        }

        for _ in 0..SAMPLES {
            let reach = 1 << rng.u32(4..=10);
            for variable in &self.variables {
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
        if self.replies.is_empty() {
            return;
        }
        for variable in self.variables.iter().filter(|variable| variable.ty() == Sort::Real) {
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

    /// Literals over the outer variables that hold of `values`, and under which the player has no move.
    ///
    /// While the literals so far allow a move, one more separates the values from the convex piece around that move.
    fn explain_loss(&mut self, values: &Model, at_values: Term, scratch: &mut Solver) -> Result<Vec<Term>, Stop> {
        if self.outer.is_empty() {
            return Ok(Vec::new());
        }
        let mut evaluator = values.evaluator();
        let mut literals: Vec<Term> =
            self.atoms.iter().map(|atom| if evaluator.holds(*atom) { *atom } else { !*atom }).collect();
        let hidden: Vec<Var> = self.variables.iter().chain(self.replies.keys()).copied().collect();
        while self.solver.check_assuming(&literals)? {
            let model = self.solver.model()?;
            let piece = implicant(Term::all(self.known.iter().copied()), &model);
            // A consequence of the conflict separates the whole piece, and a projection only the model's part of it.
            let conflict = scratch.with(at_values, |solver| solver.check_assuming(&piece).map(|_| solver.core()))?;
            let separating = [consequences, project].into_iter().find_map(|eliminate| {
                let cube = eliminate(&hidden, &conflict, &model);
                cube.into_iter().filter(|literal| !evaluator.holds(*literal)).min_by_key(|literal| literal.size())
            });
            let literal = separating.ok_or_else(|| Stop::gave_up("a projection is not exact"))?;
            self.atoms.insert(literal.min(!literal));
            literals.push(!literal);
        }
        self.minimal_core()
    }

    /// The solver's last unsatisfiable core, without the literals that it can do without.
    fn minimal_core(&mut self) -> Result<Vec<Term>, Stop> {
        let mut core = self.solver.core();
        for literal in core.clone().into_iter().rev() {
            let rest: Vec<Term> = core.iter().copied().filter(|other| *other != literal).collect();
            if core.len() > 1 && rest.len() < core.len() && !self.solver.check_assuming(&rest)? {
                core = self.solver.core();
            }
        }
        Ok(core)
    }

    /// The winner's skeleton for some quantifiers of this block. `is_winner` says whether the block is the winner's.
    fn skeleton(&self, layout: &[Layout], is_winner: bool, names: &mut Substitution) -> Skeleton {
        let mut skeleton = Skeleton::default();
        for node in layout {
            skeleton.join(match node {
                Layout::Reply(flag) => self.replies[flag].skeleton(&self.replies[flag].layout, !is_winner, names),
                Layout::Binder(_, below) if !is_winner => self.skeleton(below, is_winner, names),
                Layout::Binder(copies, below) => {
                    let terms =
                        copies.iter().map(|(variable, copy)| (*variable, names.apply(self.winning_term(*copy))));
                    let choice = Choice { terms: terms.collect(), then: self.skeleton(below, is_winner, names) };
                    single_choice(copies, choice)
                }
            });
        }
        skeleton
    }

    /// The term that the player chooses for a variable: an `ite` that takes the latest winning cube that holds.
    fn winning_term(&self, variable: Var) -> Term {
        let Some(((_, first), later)) = self.wins.split_first() else { return Model::default().get(variable) };
        let mut term = first[&variable];
        for (cube, terms) in later {
            term = Term::ite(*cube, terms[&variable], term);
        }
        term
    }
}
