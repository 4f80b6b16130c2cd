//! Random finite grammars and examples, on which listing every term gives the verdict.

use std::collections::BTreeSet;

use super::{answer, confirm, problem};
use crate::seeds::{is_first_batch, seeds};

/// How many examples a problem has.
const ROWS: usize = 3;
/// The values of a term on the examples.
type Vector = [i64; ROWS];
type Operator = (&'static str, fn(i64, i64) -> i64);

/// `@` and `#` are the holes.
const OPERATORS: [Operator; 7] = [
    ("(+ @ #)", |u, v| u + v),
    ("(- @ #)", |u, v| u - v),
    ("(* @ #)", |u, v| u * v),
    ("(ite (< @ 0) # 1)", |u, v| if u < 0 { v } else { 1 }),
    ("(larger @ #)", i64::max),
    ("(let ((t @)) (- (+ t t) #))", |u, v| 2 * u - v),
    ("(mod (+ @ #) 3)", |u, v| (u + v).rem_euclid(3)),
];

fn numeral(value: i64) -> String {
    if value < 0 { format!("(- {})", -value) } else { value.to_string() }
}

/// A problem, and whether it has a solution. Its grammar has three levels, from the start `N0` down to the leaves `N2`,
/// and the vectors of all terms are computed level by level.
fn generate(random: &mut fastrand::Rng) -> (String, bool) {
    let [a, b]: [Vector; 2] = [(); 2].map(|()| [(); ROWS].map(|()| random.i64(-4..5)));
    let constant = random.i64(-2..3);
    let (mut vectors, mut rules) =
        (BTreeSet::from([a, b, [constant; ROWS]]), format!("(N2 Int (a b {}))", numeral(constant)));
    for level in [1, 0] {
        let (operators, inner) = (random.choose_multiple(OPERATORS, 2), format!("N{}", level + 1));
        let pairs = vectors.iter().flat_map(|u| vectors.iter().map(move |v| (u, v)));
        let apply = |(u, v): (&Vector, &Vector)| {
            Vec::from_iter(operators.iter().map(|(_, operation)| std::array::from_fn(|i| operation(u[i], v[i]))))
        };
        vectors = pairs.flat_map(apply).collect();
        let texts: String = operators.iter().map(|(text, _)| text.replace(['@', '#'], &inner)).collect();
        rules = format!("(N{level} Int ({texts})) {rules}");
    }
    let mut wanted = *random.choice(&vectors).unwrap();
    wanted[0] += random.i64(0..2);
    let examples = (0..ROWS).map(|i| format!("(= (f {} {}) {})", numeral(a[i]), numeral(b[i]), numeral(wanted[i])));
    let function = format!(
        "(define-fun larger ((u Int) (v Int)) Int (ite (< u v) v u))
        (synth-fun f ((a Int) (b Int)) Int ((N0 Int) (N1 Int) (N2 Int)) ({rules}))"
    );
    (problem(&function, &[&format!("(and {})", examples.collect::<String>())]), vectors.contains(&wanted))
}

#[test]
fn generated_grammars_get_the_verdict_of_listing_all_terms() {
    let mut verdicts = BTreeSet::new();
    for seed in seeds(24) {
        let (problem, is_feasible) = generate(&mut fastrand::Rng::with_seed(seed));
        for engines in ["", "enumerate", "sketch"] {
            match answer(engines, &problem).as_str() {
                "fail\n" => assert!(!is_first_batch(), "{engines} gives no answer to {problem}"),
                "infeasible\n" => assert!(!is_feasible, "{problem}"),
                solution => confirm(&problem, solution),
            }
        }
        verdicts.insert(is_feasible);
    }
    assert!(verdicts.len() == 2 || !is_first_batch());
}
