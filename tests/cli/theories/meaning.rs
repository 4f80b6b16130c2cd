//! Tests that generated terms on arrays, bit-vectors and datatypes have one value everywhere: in Saddle's evaluator, in
//! its encoding for Z3, after being printed and read again, and in cvc5.

use std::time::Duration;

use saddle_input::Source;
use saddle_ir::certificate::{Certificate, Stored, Subject};
use saddle_ir::smtlib::Printer;
use saddle_ir::{Equation, Fixpoint, Model, Problem, Side, Term, Var};
use saddle_smt::{Budget, Solver, Stop};
use saddle_translators::smtlib::Terms;
use saddle_translators::{hes, sexp};

use super::generator::{DECLARATIONS, TermGenerator, Variable};
use crate::seeds::seeds;
use crate::smtlib::cvc5;

const TERMS_PER_SEED: u32 = 25;
/// Z3 may leave so many of all terms undecided. cvc5 checks the evaluator on those too.
const MOST_UNDECIDED: usize = 2;

/// A solver in which the term's variables have the model's values.
fn solver_at(term: Term, model: &Model, seconds: u64) -> Solver {
    let mut solver = Solver::new(&Budget::new(Duration::from_secs(seconds)));
    for variable in term.free_variables() {
        solver.assert(variable.term().equals(model.get(variable)));
    }
    solver
}

/// Whether Z3 gives the term this value. If it finds no model to read its value from, it is asked for a proof.
fn z3_agrees(term: Term, model: &Model, value: Term) -> Result<bool, Stop> {
    let result = Var::new("result", term.ty());
    match solver_at(term, model, 3).model_of(result.term().equals(term)) {
        Ok(found) => Ok(value.equals(found.expect("a term has a value").get(result)).is_true()),
        Err(_) => solver_at(term, model, 10).proves(term.equals(value)),
    }
}

/// Asserts that the term keeps its value after a trip through `.hes`, and after one through a certificate's file.
fn assert_round_trips(term: Term, model: &Model, value: Term) {
    let (result, variables) = (Var::new("result", term.ty()), Vec::from_iter(term.free_variables()));
    // Reading renames variables and datatypes, so the values travel inside the problem.
    let arguments = variables.iter().map(|variable| model.get(*variable)).chain([value]);
    let equation = Equation::new("P", Fixpoint::Nu, [&variables[..], &[result]].concat(), result.term().equals(term));
    let problem = Problem { query: Term::call(saddle_ir::PredId::new(0), arguments), equations: vec![equation] };
    let stored = Certificate::new(Side::Primal, Vec::new()).to_json_about(&Subject::new(problem.clone(), 0.into()));
    let printed = hes::print(&problem);
    let reread = hes::read(&Source::new("printed", &printed)).unwrap_or_else(|error| panic!("{error}: {printed}"));
    for copy in [reread, Stored::from_json(&stored).unwrap().subject.unwrap().problem] {
        let equation = &copy.equations[0];
        assert!(equation.apply(equation.body, copy.query.calls()[0].1).eliminate_fixed().is_true(), "{printed}");
    }
}

#[test]
fn cvc5_agrees_on_the_value_of_generated_terms() {
    let mut undecided = Vec::new();
    for seed in seeds(60) {
        let (mut generator, mut terms) = (TermGenerator::new(seed), Terms::default().with_theories());
        let texts = Vec::from_iter((0..TERMS_PER_SEED).map(|i| {
            let sort = generator.sort(2);
            generator.term(&sort, 1 + i % 4)
        }));

        let parse = |text: &str| sexp::parse(text).unwrap();
        for command in &parse(DECLARATIONS) {
            terms.declare_datatypes(command).unwrap();
        }
        let (mut script, mut model, mut printer) = (DECLARATIONS.to_owned(), Model::default(), Printer::default());
        for Variable { name, sort, value } in &generator.variables {
            script += &format!("(define-fun {name} () {sort} {value})\n");
            let variable =
                terms.declare_constant(&parse(name)[0], terms.sort(&parse(&sort.to_string())[0]).unwrap()).unwrap();
            model.set(variable, terms.term(&parse(value)[0]).unwrap());
            printer.name_variable(variable, name.clone());
        }

        let mut claims = Vec::new();
        for text in &texts {
            let term =
                terms.term(&parse(&text.for_saddle)[0]).unwrap_or_else(|error| panic!("{error}: {}", text.for_saddle));
            let value = model.value(term);
            assert_round_trips(term, &model, value);
            match z3_agrees(term, &model, value) {
                Ok(agrees) => assert!(agrees, "seed {seed}: {} is {value}, but not to Z3", text.for_saddle),
                Err(stop) => undecided.push(format!("seed {seed}: {stop} on {}", text.for_saddle)),
            }
            claims.push(format!("(= {} {} {})", text.for_cvc5, printer.term(value), printer.term(term)));
        }

        let refute =
            |claims: &[String]| cvc5(&format!("{script}(assert (not (and true {}))) (check-sat)", claims.join("\n")));
        if refute(&claims) != "unsat" {
            let wrong = claims.chunks(1).find(|claim| refute(claim) != "unsat").unwrap();
            panic!("seed {seed}: {} for {wrong:?}\n{script}", refute(wrong));
        }
    }
    assert!(undecided.len() <= MOST_UNDECIDED, "Z3 decides too few terms: {undecided:#?}");
}
