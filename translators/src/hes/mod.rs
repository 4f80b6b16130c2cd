//! Reads and prints fixpoint logic in the `.hes` format, which is MuVal's syntax for muCLP.
//!
//! A file is a query, then `s.t.`, then equations such as `P (x: int): bool =mu x <= 0 \/ P (x - 1);`.

mod choices;
mod lexer;
mod lower;
mod parser;
mod printer;
mod recover;
mod syntax;
mod theories;
mod types;

use saddle_ir::{Goal, Problem};

use crate::witness::Plain;
use crate::{Error, Source, Translation, Words};
pub use printer::print;

pub fn read(source: &Source) -> Result<Problem, Error> {
    let mut problem = lower::problem(&parser::parse(source)?, source)?;
    choices::normalise(&mut problem);
    Ok(problem)
}

pub(crate) fn translate(source: &Source) -> Result<Translation, Error> {
    let words = Words { holds: "valid", fails: "invalid" };
    Ok(Translation { goals: vec![Goal::exact(read(source)?)], words, explainer: Box::new(Plain) })
}

#[cfg(test)]
mod tests {
    use saddle_ir::{Equation, Fixpoint, PredId, Sort, Term, Var};

    use super::*;

    fn variables() -> [Var; 2] {
        ["x", "y"].map(|name| Var::new(name, Sort::Int))
    }

    fn call(x: Term, y: Term) -> Term {
        Term::call(PredId::new(0), [x, y])
    }

    fn looping(body: Term) -> Problem {
        let ([x, y], parameters) = (variables(), variables().to_vec());
        let query = Term::forall([x, y], call(x.term(), y.term()));
        Problem { query, equations: vec![Equation::new("P", Fixpoint::Mu, parameters, body)] }
    }

    fn reread(problem: &Problem) -> Problem {
        read(&Source::new("printed", &print(problem))).unwrap()
    }

    #[test]
    fn terms_without_a_word_come_back_as_they_were() {
        let ([x, y], three) = (variables().map(Var::term), Term::int(3));
        let halved = (x + y).truncated_quotient(Term::int(2));
        let body = Term::ite(
            x.modulo(three).equals(1),
            call(x.quotient(three), Term::ite(y.above(x), halved, y.abs())),
            call(x.truncated_remainder(y), x * y - 1),
        );
        let problem = looping(body);
        assert_eq!(reread(&problem), problem);
        assert_eq!(reread(&problem.dual()), problem.dual());
        assert!(!print(&problem).contains("exists") && !print(&problem.dual()).contains("forall"));
    }

    #[test]
    fn a_guarded_choice_is_read_as_a_branch() {
        let text = "forall (x: int) (y: int). P x y s.t.
                    P (x: int) (y: int): bool =mu x > 0 /\\ P y x \\/ x <= 0 /\\ P x x;";
        let [x, y] = variables().map(Var::term);
        assert_eq!(read(&Source::new("choice", text)).unwrap(), looping(Term::ite(x.above(0), call(y, x), call(x, x))));
    }

    #[test]
    fn sharing_is_kept() {
        let [x, y] = variables().map(Var::term);
        let number = (0..60).fold(x, |t, i| Term::ite(t.above(y), t - i, t * 2));
        let test = (0..60).fold(x.above(y), |f, i| (f | x.equals(i)) & (f | y.equals(i)));
        let onward = (0..60).fold(call(y, x), |f, i| (f | call(x + i, y)) & (f | call(x, y + i)));
        let problem = looping(test | call(number, y));
        assert!(print(&problem).len() < 30_000 && print(&looping(onward)).len() < 30_000);
        assert!(reread(&problem) == problem && reread(&looping(onward)).validate().is_ok());
    }

    #[test]
    fn names_stay_distinct_and_notes_become_comments() {
        let parameters =
            vec![Var::new("mod", Sort::Int), Var::new("a b", Sort::Int), Var::indexed("a_b", 1, Sort::Int)];
        let body = Term::sum(parameters.iter().map(|variable| variable.term())).above(0);
        let equation =
            Equation { note: Some("line 3\nwhile".into()), ..Equation::new("a_b", Fixpoint::Nu, parameters, body) };
        let problem = Problem { query: Term::bool(true), equations: vec![equation] };
        assert!(print(&problem).contains("// line 3\n// while\na_b (mod_1: int) (a_b_1: int) (a_b_2: int)"));
        assert_eq!(reread(&problem).equations[0].body.free_variables().len(), 3);
    }
}
