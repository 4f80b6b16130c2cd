//! The first step of a projection: turns literals into linear constraints, called rows, in which the variables to
//! eliminate occur only as summands. Those variables are called open.
//!
//! An open variable that is Boolean, or stands in a product, takes its value in the model. A quotient, remainder or
//! floor of open variables becomes a new open integer: `q` replaces `floor(t)`, with the rows `q <= t` and `t < q + 1`.

use saddle_ir::{Kind, Linear, Map, Rational, Sort, Substitution, Term, Var};

use super::implicant::linear_implicant;
use super::state::{Projection, Relation};

impl Projection {
    /// Adds the literals as rows, or to the result if they have no open variable.
    pub fn load(&mut self, literals: &[Term]) {
        let booleans: Vec<Var> = self.open.iter().copied().filter(|v| v.ty() == Sort::Bool).collect();
        let mut formula = self.fix(&booleans, Term::all(literals.iter().copied()));

        // Equations go first, because they may remove a variable from a product or an `ite` at no loss.
        while let Some((variable, value)) = self.definition_before_purifying(formula) {
            self.open.shift_remove(&variable);
            self.solved.push((variable, value));
            formula = formula.substitute([(variable, value)]);
        }

        let mut literals = self.split_off_closed(formula);
        while let Some(variable) = literals.iter().find_map(|literal| self.nonlinear_variable(*literal)) {
            let formula = self.fix(&[variable], Term::all(literals));
            literals = self.split_off_closed(formula);
        }

        let mut quotients = Map::default();
        for literal in literals {
            let (zero, relation) = match literal.top() {
                Kind::Le(zero) => (*zero, Relation::Le),
                Kind::Lt(zero) => (*zero, Relation::Lt),
                Kind::Eq(zero) => match divisibility(*zero) {
                    Some(sum) => (sum, Relation::Integral),
                    None => (*zero, Relation::Eq),
                },
                _ => {
                    self.finish(literal);
                    continue;
                }
            };
            let sum = self.purified(zero, &mut quotients).linear();
            self.add(sum, relation);
        }
    }

    fn mentions_open(&self, term: Term) -> bool {
        term.free_variables().iter().any(|variable| self.open.contains(variable))
    }

    /// An open variable with the term that an equation gives it, as long as some conjunct is deeper than a comparison
    /// of a plain sum. After that, equations are cheaper to solve as rows.
    fn definition_before_purifying(&self, formula: Term) -> Option<(Var, Term)> {
        let conjuncts = formula.conjuncts();
        if conjuncts.iter().all(|conjunct| conjunct.depth() <= 2) {
            return None;
        }
        conjuncts.iter().find_map(|conjunct| conjunct.definition(|variable| self.open.contains(&variable)))
    }

    /// Moves the conjuncts without open variables to the result, and returns convex literals for the rest.
    fn split_off_closed(&mut self, formula: Term) -> Vec<Term> {
        let (open, closed): (Vec<Term>, Vec<Term>) =
            formula.conjuncts().into_iter().partition(|conjunct| self.mentions_open(*conjunct));
        for literal in closed {
            self.finish(literal);
        }
        linear_implicant(Term::all(open), &self.model)
    }

    /// Gives variables their values in the model.
    fn fix(&mut self, variables: &[Var], formula: Term) -> Term {
        let values: Map<Var, Term> = variables.iter().map(|variable| (*variable, self.model.get(*variable))).collect();
        self.open.retain(|variable| !values.contains_key(variable));
        self.solved.extend(values.clone());
        Substitution::new(values).apply(formula)
    }

    /// The first open variable in a product, or in a division by a term that is not constant.
    fn nonlinear_variable(&self, literal: Term) -> Option<Var> {
        let mut found = None;
        literal.walk(|term| {
            let inside = match term.top() {
                Kind::Product(_) => vec![term],
                Kind::Div(dividend, divisor) | Kind::Mod(dividend, divisor) if !divisor.is_constant() => {
                    vec![*divisor, *dividend]
                }
                _ => Vec::new(),
            };
            if found.is_none() {
                let mut variables = inside.iter().flat_map(|operand| operand.free_variables());
                found = variables.find(|variable| self.open.contains(variable));
            }
            term.is_nonlinear() && found.is_none()
        });
        found
    }

    /// Replaces each quotient, remainder and floor over open variables with the help of a new open integer.
    fn purified(&mut self, term: Term, quotients: &mut Map<Term, Term>) -> Term {
        if term.depth() == 0 || !self.mentions_open(term) {
            return term;
        }
        match term.top() {
            Kind::Mod(dividend, divisor) => {
                self.purified(*dividend - dividend.quotient(*divisor) * *divisor, quotients)
            }
            Kind::Div(dividend, divisor) => {
                let (inner, divisor) = (self.purified(*dividend, quotients), self.model.number(*divisor));
                self.floor_of(inner.scaled(&(Rational::ONE / divisor)), quotients)
            }
            Kind::Floor(inner) => {
                let inner = self.purified(*inner, quotients);
                self.floor_of(inner, quotients)
            }
            _ => term.map_children(|child| self.purified(child, quotients)),
        }
    }

    /// An open integer that the rows force to be the floor of `exact`. `quotients` has those that were made before.
    fn floor_of(&mut self, exact: Term, quotients: &mut Map<Term, Term>) -> Term {
        if let Some(known) = quotients.get(&exact) {
            return *known;
        }
        let floor = Var::fresh("q", Sort::Int);
        self.model.set(floor, Term::number(self.model.number(exact).floor()));
        self.open.insert(floor);
        self.add((floor.term() - exact).linear(), Relation::Le);
        self.add((exact - floor - 1).linear(), Relation::Lt);
        quotients.insert(exact, floor.term());
        floor.term()
    }
}

/// Recognises `mod(t, k) - r` with a constant `r`, and returns `(t - r) / k`, which is an integer if that is zero.
fn divisibility(zero: Term) -> Option<Term> {
    let sum: Linear = zero.linear();
    let [(summand, _)] = sum.summands() else { return None };
    let Kind::Mod(dividend, divisor) = summand.top() else { return None };
    Some((*dividend + Term::number(sum.constant().clone())).scaled(&(Rational::ONE / divisor.as_number()?)))
}
