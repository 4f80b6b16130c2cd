//! Tests on random terms that normalisation keeps their meaning, and that the evaluator and Z3 agree on it.

use std::time::Duration;

use fastrand::Rng;
use saddle_ir::{Integer, Model, Quantifier, Rational, Sort, Term, Var};
use saddle_smt::{Budget, Solver, Stop};

fn solver() -> Solver {
    Solver::new(&Budget::new(Duration::from_secs(120)))
}

fn variables() -> [Var; 5] {
    [("i", Sort::Int), ("j", Sort::Int), ("k", Sort::Int), ("r", Sort::Real), ("b", Sort::Bool)]
        .map(|(name, sort)| Var::new(name, sort))
}

/// Builds random terms, and works out their values beside the constructors, by the textbook definitions.
struct Generator {
    random: Rng,
    model: Model,
}

impl Generator {
    fn new(seed: u64) -> Generator {
        let mut random = Rng::with_seed(seed);
        let mut value = |variable: Var| match variable.ty() {
            Sort::Bool => Term::bool(random.bool()),
            Sort::Int => Term::int(random.i64(-4..=4)),
            _ => Term::number(Rational::from(random.i64(-8..=8)) / Rational::from(2)),
        };
        let model = variables().into_iter().map(|variable| (variable, value(variable))).collect();
        Generator { random, model }
    }

    /// A random numeric term of at most this depth, and its value in the model.
    fn number(&mut self, depth: usize, sort: Sort) -> (Term, Rational) {
        if depth == 0 {
            let variable = variables()[self.random.usize(..if sort == Sort::Int { 3 } else { 4 })].term();
            let leaf = if self.random.u8(..3) == 0 { Term::int(self.random.i64(-4..=4)) } else { variable };
            return (leaf, self.model.number(leaf));
        }
        let operation = self.random.u8(..10);
        // The operations from 3 to 6 divide, which takes integers.
        let inner = if (3..=6).contains(&operation) { Sort::Int } else { sort };
        let shallower = self.random.usize(..depth);
        let ((a, x), (b, y)) = (self.number(depth - 1, inner), self.number(shallower, inner));
        let exact = if y.is_zero() { Rational::ZERO } else { &x / &y };
        let euclidean = Rational::from(if y < Rational::ZERO { exact.ceil() } else { exact.floor() });
        match operation {
            0 => (a + b, x + y),
            1 => (a - b, x - y),
            2 => (a * b, x * y),
            3 => (a.quotient(b), euclidean),
            4 => (a.modulo(b), x - euclidean * y),
            5 => (a.truncated_quotient(b), exact.trunc().into()),
            6 => (a.truncated_remainder(b), x - Rational::from(exact.trunc()) * y),
            7 => {
                let ((real, value), third) =
                    (self.number(depth - 1, Sort::Real), Rational::from_parts_signed(Integer::ONE, (-3).into()));
                (real.scaled(&third).floor(), (value * third).floor().into())
            }
            _ => {
                let (condition, holds) = self.formula(depth - 1);
                (Term::ite(condition, a, b), if holds { x } else { y })
            }
        }
    }

    /// A random formula of at most this depth, and its truth in the model.
    fn formula(&mut self, depth: usize) -> (Term, bool) {
        if depth == 0 {
            return (variables()[4].term(), self.model.get(variables()[4]).is_true());
        }
        let operation = self.random.u8(..10);
        if operation < 5 {
            let sort = if self.random.bool() { Sort::Int } else { Sort::Real };
            let ((a, x), (b, y)) = (self.number(depth - 1, sort), self.number(depth / 2, sort));
            return [(a.at_most(b), x <= y), (a.below(b), x < y), (a.equals(b), x == y)][usize::from(operation % 3)];
        }
        let ((a, x), (b, y), (c, z)) = (self.formula(depth - 1), self.formula(depth - 1), self.formula(depth / 2));
        [(a & b, x && y), (a | b, x || y), (!a, !x), (a.iff(b), x == y), (Term::ite(c, a, b), if z { x } else { y })]
            [usize::from(operation - 5)]
    }
}

#[test]
fn constructors_substitution_and_z3_agree_with_the_definitions() {
    let mut solver = solver();
    for seed in 0..3000 {
        let mut generator = Generator::new(seed);
        let ((formula, truth), model) = (generator.formula(4), generator.model);
        assert_eq!(model.holds(formula), truth, "seed {seed}: {formula}");
        assert_eq!(formula.substitute(model.entries()), Term::bool(truth), "seed {seed}: {formula}");
        assert_eq!(!!formula, formula, "seed {seed}");
        if seed < 500 {
            let point = Term::all(model.entries().map(|(variable, value)| variable.term().equals(value)));
            assert_eq!(solver.with(point, |solver| solver.admits(formula)), Ok(truth), "seed {seed}: {formula}");
        }
    }
}

#[test]
fn eliminating_fixed_variables_is_an_equivalence() {
    let (mut solver, mut shrunk) = (solver(), 0);
    for seed in 0..1500 {
        let mut generator = Generator::new(seed);
        let body = Term::all((0..generator.random.usize(1..4)).map(|_| generator.formula(2).0));
        let (bound, free): (Vec<Var>, Vec<Var>) = variables().into_iter().partition(|_| generator.random.bool());
        let whole = Term::exists(bound, body);
        let reduced = whole.eliminate_fixed();
        if body.is_nonlinear() || reduced == whole {
            continue;
        }
        shrunk += 1;
        let values: Vec<_> = free.iter().map(|variable| (*variable, generator.model.get(*variable))).collect();
        // The empty skeleton of the negation frees the bound variables, so Z3 sees no quantifier.
        let mut truth = |sentence: Term| {
            solver.admits(!saddle_ir::Skeleton::default().instantiate(!sentence.substitute(values.clone())))
        };
        assert_eq!(truth(reduced).unwrap(), truth(whole).unwrap(), "seed {seed}: {whole} became {reduced}");
    }
    assert!(shrunk > 300, "only {shrunk} formulas were changed");
}

#[test]
fn substitution_avoids_capture() {
    let [i, j, ..] = variables();
    let larger = Term::quantified(Quantifier::Exists, [j], j.term().above(i) & j.term().below(10));
    let of_j = larger.substitute([(i, j.term())]);
    assert_eq!(Vec::from_iter(of_j.free_variables()), [j]);
    assert_eq!(of_j.substitute([(j, i.term())]).free_variables(), larger.free_variables());
    assert_eq!(larger.substitute([(j, Term::int(0))]), larger);
}

#[test]
fn a_solver_works_again_after_its_budget_ran_out() {
    let [i, j, k, ..] = variables().map(Var::term);
    let mut solver = Solver::new(&Budget::new(Duration::from_millis(50)));
    let cubes = Term::all([i.above(0), j.above(0), (i * i * i + j * j * j).equals(k * k * k)]);
    assert!(solver.admits(cubes).is_err());
    solver.budget().cancel();
    assert_eq!(solver.check(), Err(Stop::Timeout));
    solver.set_budget(&Budget::new(Duration::from_secs(120)));
    assert_eq!((solver.admits(i.below(0)), solver.admits(i.below(j) & j.below(i))), (Ok(true), Ok(false)));
}
