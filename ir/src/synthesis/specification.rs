//! The statement of a synthesis problem: the functions to find, and the constraint that they must meet.
//!
//! The IR has no function symbols, so each application is replaced by a variable. For example, `f(f(x)) > x` becomes
//! the applications `a = f(x)` and `b = f(a)`, and the constraint `b > x`.

use super::grammar::Grammar;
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

impl Function {
    /// Whether its result or a parameter is a bit-vector.
    pub fn has_bit_vectors(&self) -> bool {
        self.sort.width().is_some() || self.parameters.iter().any(|parameter| parameter.ty().width().is_some())
    }
}

/// One application of a function, and the variable that stands for its value.
#[derive(Clone, Debug)]
pub struct Application {
    /// A position in [`Synthesis::functions`].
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

    /// Whether a proof that some functions meet the constraint is not enough. They may lie outside a grammar, and over
    /// bit-vectors such a proof often does not show them.
    pub fn needs_bodies(&self) -> bool {
        self.has_grammar() || self.functions.iter().any(Function::has_bit_vectors)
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

    /// The constraint with a body put in for each function.
    ///
    /// A variable of a body that is no parameter is the unknown value of a division by zero. Each application gets a
    /// separate copy of it.
    pub fn instance(&self, bodies: &[Term]) -> Term {
        let mut unknowns: Vec<Vec<Var>> = Vec::new();
        for (function, body) in self.functions.iter().zip(bodies) {
            let variables = body.free_variables().into_iter();
            unknowns.push(variables.filter(|variable| !function.parameters.contains(variable)).collect());
        }

        let mut values = Vec::new();
        let mut copies = 0;
        for Application { function, arguments, value } in &self.applications {
            // Constant arguments need no earlier values, and copying those for each application is quadratic.
            let has_variables = arguments.iter().any(|argument| !argument.is_constant());
            let mut earlier = Substitution::new(if has_variables { values.clone() } else { Vec::new() });
            let mut pairs = Vec::new();
            for (parameter, argument) in self.functions[*function].parameters.iter().zip(arguments) {
                pairs.push((*parameter, earlier.apply(*argument)));
            }
            for unknown in &unknowns[*function] {
                pairs.push((*unknown, Var::indexed("unknown|value", copies, unknown.ty()).term()));
                copies += 1;
            }
            values.push((*value, bodies[*function].substitute(pairs)));
        }
        self.constraint.substitute(values)
    }
}
