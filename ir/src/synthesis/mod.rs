//! Synthesis problems: functions to be found within grammars, so that a constraint holds for all values of its
//! variables.
//!
//! No first-order problem is exact for one. But a claim about it becomes a [`Problem`](crate::Problem), which the
//! rest of a certificate proves in the usual way.

mod claim;
mod grammar;
mod sample;

pub use claim::{Body, Claim};
pub use grammar::{Derivation, Divisions, Filler, Grammar, Hole, Nonterminal, Production, Unknown};
pub use sample::Sample;

use crate::{Set, Sort, Substitution, Term, Var};

#[derive(Clone, Debug)]
pub struct Synthesis {
    pub functions: Vec<Function>,
    /// Inner ones first: arguments mention only the values of earlier applications.
    pub applications: Vec<Application>,
    /// Over the universal variables and the values of the applications.
    pub constraint: Term,
}

#[derive(Clone, Debug)]
pub struct Function {
    pub name: String,
    pub parameters: Vec<Var>,
    pub sort: Sort,
    /// Without one, any term over the parameters will do.
    pub grammar: Option<Grammar>,
}

/// One application of a function, and the variable that stands for its value.
#[derive(Clone, Debug)]
pub struct Application {
    pub function: usize,
    pub arguments: Vec<Term>,
    pub value: Var,
}

/// A constant for each universal variable.
pub type Point = crate::Map<Var, Term>;

impl Synthesis {
    pub fn has_grammar(&self) -> bool {
        self.functions.iter().any(|function| function.grammar.is_some())
    }

    /// The universal variables.
    pub fn variables(&self) -> Set<Var> {
        let arguments = self.applications.iter().flat_map(|application| &application.arguments);
        let mut variables = self.constraint.free_variables();
        variables.extend(arguments.flat_map(|argument| argument.free_variables()));
        let values: Set<Var> = self.applications.iter().map(|application| application.value).collect();
        variables.retain(|variable| !values.contains(variable));
        variables
    }

    /// The constraint with a body for each function. What a body mentions besides its parameters is an unknown
    /// value, and another one in each application.
    pub fn instance(&self, bodies: &[Term]) -> Term {
        let unknowns = |(function, body): (&Function, &Term)| {
            Vec::from_iter(body.free_variables().into_iter().filter(|v| !function.parameters.contains(v)))
        };
        let unknowns: Vec<Vec<Var>> = self.functions.iter().zip(bodies).map(unknowns).collect();
        let (mut values, mut numbers) = (Vec::new(), 0..);
        for Application { function, arguments, value } in &self.applications {
            let is_open = arguments.iter().any(|argument| !argument.is_constant());
            let mut earlier = Substitution::new(if is_open { values.clone() } else { Vec::new() });
            let arguments = arguments.iter().map(|argument| earlier.apply(*argument));
            let renamed = unknowns[*function].iter().zip(&mut numbers);
            let renamed = renamed.map(|(v, number)| (*v, Var::indexed("unknown|value", number, v.ty()).term()));
            let pairs = self.functions[*function].parameters.iter().copied().zip(arguments).chain(renamed);
            values.push((*value, bodies[*function].substitute(pairs)));
        }
        self.constraint.substitute(values)
    }
}
