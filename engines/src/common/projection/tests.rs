//! Property tests of model-based projection, on random formulas over integers and reals with a model of each.

use fastrand::Rng;
use saddle_ir::{Model, Rational, Sort, Term, Var};

use super::{consequences, implicant, project, select, select_widely};

const CASES: u64 = 1500;
/// How many other assignments each result is tried on.
const PROBES: usize = 40;

fn variables() -> Vec<Var> {
    let sorts = [Sort::Int, Sort::Int, Sort::Int, Sort::Int, Sort::Real, Sort::Real, Sort::Bool];
    sorts.iter().zip(0..).map(|(sort, index)| Var::indexed("v", index, *sort)).collect()
}

/// A random constant of the variable's sort.
fn value(variable: Var, rng: &mut Rng) -> Term {
    match variable.ty() {
        Sort::Bool => Term::bool(rng.bool()),
        Sort::Int => Term::int(rng.i64(-6..=6)),
        _ => Term::number(Rational::from(rng.i64(-12..=12)) / Rational::from(rng.i64(1..=3))),
    }
}

/// A random sum, with remainders, quotients and `ite` nested up to `depth`.
fn number(pool: &[Var], depth: u32, rng: &mut Rng) -> Term {
    let numeric: Vec<Var> = pool.iter().copied().filter(|v| v.ty() != Sort::Bool).collect();
    let mut sum = Term::int(rng.i64(-5..=5));
    for _ in 0..rng.usize(1..=3) {
        let summand = match rng.u32(..12) {
            0 if depth > 0 => number(pool, depth - 1, rng).floor().modulo(Term::int(rng.i64(2..=20))),
            1 if depth > 0 => number(pool, depth - 1, rng).floor().quotient(Term::int(rng.i64(2..=4))),
            2 if depth > 0 => Term::ite(atom(pool, 0, rng), number(pool, 0, rng), number(pool, 0, rng)),
            _ => numeric[rng.usize(..numeric.len())].term(),
        };
        sum = sum + summand * rng.i64(-3..=3);
    }
    sum
}

/// A random comparison, divisibility or equivalence.
fn atom(pool: &[Var], depth: u32, rng: &mut Rng) -> Term {
    let term = number(pool, depth, rng);
    match rng.u32(..8) {
        0 => term.equals(0),
        1 => term.floor().modulo(Term::int(rng.i64(2..=30))).equals(0),
        2 => variables()[6].term().iff(term.at_most(0)),
        3 | 4 => term.below(0),
        _ => term.at_most(0),
    }
}

/// A formula, a model of it, and the variables to eliminate.
fn case(rng: &mut Rng) -> (Term, Model, Vec<Var>) {
    let all = variables();
    let pool = if rng.bool() { &all[..4] } else { &all[..] };
    let model: Model = all.iter().map(|variable| (*variable, value(*variable, rng))).collect();
    let formula = Term::all((0..rng.usize(1..=5)).map(|_| {
        let (atom, term) = (atom(pool, 1, rng), number(pool, 1, rng));
        match rng.u32(..6) {
            0 => term.equals(model.value(term)),
            1 => term.floor().modulo(Term::int(12)).equals(model.value(term.floor().modulo(Term::int(12)))),
            _ if model.holds(atom) => atom,
            _ => !atom,
        }
    }));
    (formula, model, all.into_iter().filter(|_| rng.bool()).collect())
}

/// Asserts that the literals hold in the model and mention no eliminated variable, and returns their conjunction.
fn assert_projects(literals: &[Term], hidden: &[Var], model: &Model, seed: u64) -> Term {
    let cube = Term::all(literals.iter().copied());
    assert!(model.holds(cube), "seed {seed}: the model violates {cube}");
    assert!(!hidden.iter().any(|variable| cube.mentions(*variable)), "seed {seed}: {cube} keeps a variable");
    cube
}

#[test]
fn selected_terms_satisfy_the_formula_throughout_the_cube() {
    for (seed, select) in (0..CASES).flat_map(|seed| [select, select_widely].map(|select| (seed, select))) {
        let rng = &mut Rng::with_seed(seed);
        let (formula, model, hidden) = case(rng);
        let selection = select(&hidden, &implicant(formula, &model), &model);
        assert!(selection.terms.keys().eq(&hidden), "seed {seed}: a term is missing");
        let cube = assert_projects(&selection.literals, &hidden, &model, seed);
        let instance = formula.substitute(selection.terms);
        assert!(model.holds(instance) && !hidden.iter().any(|v| instance.mentions(*v)), "seed {seed}");
        for _ in 0..PROBES {
            let probe: Model =
                model.entries().map(|(v, old)| (v, if rng.bool() { old } else { value(v, rng) })).collect();
            assert!(probe.holds(cube.implies(instance)), "seed {seed}: {cube} does not imply {instance}");
        }
    }
}

#[test]
fn each_point_of_a_projection_extends_to_a_model() {
    let mut solver = saddle_smt::Solver::new(&saddle_smt::Budget::new(std::time::Duration::MAX));
    for seed in 0..CASES / 5 {
        let rng = &mut Rng::with_seed(seed);
        let (formula, model, hidden) = case(rng);
        let cube = assert_projects(&project(&hidden, &implicant(formula, &model), &model), &hidden, &model, seed);
        let kept: Vec<Var> = variables().into_iter().filter(|variable| !hidden.contains(variable)).collect();
        let probes = (0..PROBES).map(|_| kept.iter().map(|v| (*v, value(*v, rng))).collect::<Model>());
        for probe in probes.filter(|probe| probe.holds(cube)).take(3) {
            assert_eq!(solver.admits(formula.substitute(probe.entries())), Ok(true), "seed {seed}: {cube} is too weak");
        }
    }
}

#[test]
fn consequences_hold_in_the_model() {
    for seed in 0..CASES {
        let (formula, model, hidden) = case(&mut Rng::with_seed(seed));
        assert_projects(&consequences(&hidden, &implicant(formula, &model), &model), &hidden, &model, seed);
    }
}

#[test]
fn a_wide_selection_over_integers_needs_no_divisibility() {
    let [x, a, b] = [0, 1, 2].map(|index| variables()[index]);
    let model: Model = [(x, 1), (a, 0), (b, 9)].into_iter().map(|(v, value)| (v, Term::int(value))).collect();
    let selection = select_widely(&[x], &[a.term().at_most(x.term() * 3), (x.term() * 2).at_most(b.term())], &model);
    assert_eq!(selection.literals, [(a.term() * 2 + 2).at_most(b.term() * 3)]);
}
