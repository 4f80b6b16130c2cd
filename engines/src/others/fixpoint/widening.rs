//! Widening: guesses where a growing sequence of cubes is heading. Each guess contains the cube that it widens.
//!
//! A threshold is a constant that the problem compares a linear form with. After `x <= 1` and `x <= 2`, in a problem
//! that tests `x = 9`, the guess is `x <= 8`.

use saddle_ir::{Map, Rational, Sort, Term};

use super::cube::{Cube, Thresholds};

/// Continues the motion from the latest cube of `history` that has the same forms, if there is one. A limit that
/// loosens stops at the next threshold, and together with one that tightens it sweeps out a diagonal.
pub fn extrapolate(cube: &Cube, history: &[Cube], thresholds: &Thresholds) -> Option<Cube> {
    let is_alike = |old: &&Cube| {
        old.others == cube.others
            && old.limits.len() == cube.limits.len()
            && old.limits.keys().all(|form| cube.limits.contains_key(form))
    };
    let old = history.iter().rfind(is_alike)?;
    let speed = |form: &Term| &cube.limits[form].value - &old.limits[form].value;
    let mut literals: Vec<Term> = cube.others.iter().copied().collect();
    for (form, limit) in &cube.limits {
        let rise = speed(form);
        if rise <= Rational::ZERO {
            literals.push(limit.on(*form));
            continue;
        }
        if let Some(threshold) = thresholds.from(*form, limit).next() {
            literals.push(threshold.on(*form));
        }
        for (other, falling) in cube.limits.iter().filter(|(other, _)| speed(other) < Rational::ZERO) {
            let diagonal = limit.excess(*form).scaled(&-speed(other)) + falling.excess(*other).scaled(&rise);
            literals.push(if limit.inclusive && falling.inclusive { diagonal.at_most(0) } else { diagonal.below(0) });
            // The two limits are those of an equation, as in `x = 0`, `x = 3`, so its values keep their stride.
            if diagonal == Term::int(0) && form.ty() == Sort::Int {
                literals.push(limit.excess(*form).modulo(Term::number(rise.clone())).equals(0));
            }
        }
    }
    Some(Cube::new(literals))
}

/// Keeps the limits that have been seen before, and loosens the others to the next threshold.
pub fn coarsen(cube: &Cube, history: &[Cube], thresholds: &Thresholds) -> Cube {
    let mut limits = Map::default();
    for (form, limit) in &cube.limits {
        if history.iter().any(|old| old.limits.get(form) == Some(limit)) {
            limits.insert(*form, limit.clone());
        } else if let Some(threshold) = thresholds.from(*form, limit).next() {
            limits.insert(*form, threshold.clone());
        }
    }
    Cube { limits, others: cube.others.clone() }
}

#[cfg(test)]
mod tests {
    use saddle_ir::Var;

    use super::*;

    fn widened(old: Term, new: Term, guard: Term) -> Term {
        extrapolate(&Cube::of(new), &[Cube::of(old)], &Thresholds::of([guard])).unwrap().formula()
    }

    #[test]
    fn motion_is_continued() {
        let [x, y] = ["x", "y"].map(|name| Var::new(name, Sort::Int).term());
        let (none, normal) = (Term::bool(true), |formula| Cube::of(formula).formula());
        assert_eq!(widened(x.at_most(1), x.at_most(2), x.equals(9)), x.at_most(8));
        assert_eq!(
            widened(x.at_least(1) & y.at_most(0), x.at_least(2) & y.at_most(1), none),
            normal(x.at_least(2) & y.below(x))
        );
        assert_eq!(widened(x.equals(0), x.equals(3), none), normal(x.at_least(3) & x.modulo(Term::int(3)).equals(0)));
    }
}
