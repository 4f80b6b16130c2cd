//! A synthesis problem at finitely many points, as a fixpoint problem. If that is invalid, there is no solution.
//!
//! At these points a term is only a vector of values, so each nonterminal is the least set of vectors that its
//! productions give (Hu, Breck, Cyphert, D'Antoni and Reps, CAV 2019). For example, at `x = 1` and `x = 2`, the grammar
//! `S -> x | S + S` becomes
//!
//! ```text
//! S(r1, r2) =mu (r1, r2) = (1, 2) or exists a, b. S(a1, a2) and S(b1, b2) and (r1, r2) = (a1 + b1, a2 + b2)
//! ```

use super::grammar::{Grammar, Production};
use super::specification::{Application, Function, Point, Synthesis};
use crate::{Equation, Fixpoint, Map, PredId, Problem, Sort, Substitution, Term, Var};

#[derive(Clone, Debug, Default)]
pub struct Sample {
    /// The distinct applications that the constraints need, inner ones first. Their arguments are constants, but for
    /// the values of earlier ones.
    pub applications: Vec<Application>,
    /// The constraint at each point, over the values of the applications.
    pub constraints: Vec<Term>,
    /// The variable for the value of each function at each list of arguments.
    values: Map<(usize, Vec<Term>), Var>,
}

impl Sample {
    pub fn of(synthesis: &Synthesis, points: &[Point]) -> Sample {
        let mut sample = Sample::default();
        for point in points {
            sample.add(synthesis, point);
        }
        sample
    }

    /// Adds the constraint at one more point.
    pub fn add(&mut self, synthesis: &Synthesis, point: &Point) {
        let mut at_point = Substitution::new(point.clone());
        let constraint = at_point.apply(synthesis.constraint);

        // From the outermost inward, find the applications on which the constraint still depends at this point.
        let (mut needed, mut applications) = (constraint.free_variables(), Vec::new());
        for application in synthesis.applications.iter().rev() {
            if needed.contains(&application.value) {
                let arguments: Vec<Term> = application.arguments.iter().map(|term| at_point.apply(*term)).collect();
                needed.extend(arguments.iter().flat_map(|argument| argument.free_variables()));
                applications.push(Application { arguments, ..*application });
            }
        }

        // From the innermost outward, give each the variable that all points share for those arguments.
        let mut renaming = Vec::new();
        for Application { function, arguments, value } in applications.into_iter().rev() {
            let renamed = |term: &Term| if term.is_constant() { *term } else { term.substitute(renaming.clone()) };
            let arguments: Vec<Term> = arguments.iter().map(renamed).collect();
            let shared_value = self.values.entry((function, arguments.clone())).or_insert_with(|| {
                let value = Var::indexed("value|", self.applications.len() as u32, value.ty());
                self.applications.push(Application { function, arguments, value });
                value
            });
            renaming.push((value, shared_value.term()));
        }
        self.constraints.push(constraint.substitute(renaming));
    }

    pub fn applications_of(&self, function: usize) -> impl Iterator<Item = &Application> {
        self.applications.iter().filter(move |application| application.function == function)
    }

    /// The problem that is valid if some functions within their grammars meet the constraint at these points. It has a
    /// predicate for each nonterminal, in order, unless the grammar is partial.
    pub fn problem(&self, synthesis: &Synthesis) -> Problem {
        let (mut equations, mut conditions) = (Vec::new(), self.constraints.clone());
        for (number, function) in synthesis.functions.iter().enumerate() {
            let applications: Vec<&Application> = self.applications_of(number).collect();
            conditions.push(congruence(&applications));
            if let Some(grammar) = function.grammar.as_ref().filter(|grammar| !grammar.is_partial) {
                let vectors = Vectors::new(function, &applications, equations.len());
                let values = applications.iter().map(|application| application.value.term());
                conditions.push(Term::call(vectors.predicate(0), vectors.inputs.values().copied().chain(values)));
                equations.extend(vectors.equations(grammar));
            }
        }
        let values = self.applications.iter().map(|application| application.value);
        Problem { query: Term::exists(values, Term::all(conditions)), equations }
    }
}

/// That one function has equal values at equal arguments.
fn congruence(applications: &[&Application]) -> Term {
    let has_variables = |application: &Application| application.arguments.iter().any(|term| !term.is_constant());
    let mut conditions = Vec::new();
    for (position, later) in applications.iter().enumerate() {
        for earlier in &applications[..position] {
            // The applications are distinct, so constant arguments are never all equal.
            if has_variables(later) || has_variables(earlier) {
                let pairs = later.arguments.iter().zip(&earlier.arguments);
                let are_arguments_equal = Term::all(pairs.map(|(left, right)| left.equals(*right)));
                conditions.push(are_arguments_equal.implies(later.value.term().equals(earlier.value)));
            }
        }
    }
    Term::all(conditions)
}

/// The predicates of one function's nonterminals. Each takes the `inputs`, and then a value for each application.
struct Vectors {
    /// The index of the first nonterminal's predicate.
    first: usize,
    /// A parameter for each argument that is no constant.
    inputs: Map<Var, Term>,
    /// For each application, what stands for each parameter of the function.
    rows: Vec<Vec<(Var, Term)>>,
}

impl Vectors {
    fn new(function: &Function, applications: &[&Application], first: usize) -> Vectors {
        let mut inputs = Map::default();
        let mut rows = Vec::new();
        for application in applications {
            let mut row = Vec::new();
            for (&parameter, &argument) in function.parameters.iter().zip(&application.arguments) {
                if argument.is_constant() {
                    row.push((parameter, argument));
                } else {
                    let input = Var::indexed("input|", inputs.len() as u32, parameter.ty());
                    inputs.insert(input, argument);
                    row.push((parameter, input.term()));
                }
            }
            rows.push(row);
        }
        Vectors { first, inputs, rows }
    }

    fn predicate(&self, nonterminal: usize) -> PredId {
        PredId::new(self.first + nonterminal)
    }

    /// A variable for each application.
    fn vector(&self, name: &str, sort: Sort) -> Vec<Var> {
        (0..self.rows.len()).map(|row| Var::indexed(name, row as u32, sort)).collect()
    }

    fn equations(&self, grammar: &Grammar) -> impl Iterator<Item = Equation> {
        grammar.nonterminals.iter().map(|nonterminal| {
            let results = self.vector("result|", nonterminal.sort);
            let body = Term::any(nonterminal.productions.iter().map(|production| self.gives(production, &results)));
            Equation::new(&nonterminal.name, Fixpoint::Mu, self.inputs.keys().copied().chain(results).collect(), body)
        })
    }

    /// That some vectors for its holes make a production give `results`. An unknown may be anything.
    fn gives(&self, production: &Production, results: &[Var]) -> Term {
        let (mut vectors, mut conditions) = (Map::<Var, Vec<Var>>::default(), Vec::new());
        for (position, hole) in production.holes.iter().enumerate() {
            let name = format!("hole|{position}");
            let vector = match hole.nonterminal {
                None => vec![Var::new(&name, hole.variable.ty()); results.len()],
                Some(nonterminal) => {
                    let vector = self.vector(&name, hole.variable.ty());
                    let arguments = self.inputs.keys().chain(&vector).map(|variable| variable.term());
                    conditions.push(Term::call(self.predicate(nonterminal), arguments));
                    vector
                }
            };
            vectors.insert(hole.variable, vector);
        }
        for (position, unknown) in production.unknowns.iter().enumerate() {
            vectors.insert(unknown.variable, self.vector(&format!("unknown|{position}"), unknown.variable.ty()));
        }
        for (row, result) in results.iter().enumerate() {
            let in_row = vectors.iter().map(|(variable, vector)| (*variable, vector[row].term()));
            let value = production.meaning.substitute(self.rows[row].iter().copied().chain(in_row));
            conditions.push(result.term().equals(value));
        }
        Term::exists(vectors.into_values().flatten(), Term::all(conditions))
    }
}
