//! Judges a printed solution by its text alone: a parser for the grammar, and cvc5 for the constraints.

use std::collections::HashMap;

use saddle_translators::sexp::{Sexp, parse};

use crate::smtlib::cvc5;

/// Asserts that each function of the solution is in its grammar, and that together they meet the constraints.
#[track_caller]
pub fn confirm(problem: &str, solution: &str) {
    let (commands, printed) = (parse(problem).unwrap(), parse(solution).unwrap());
    let is_bare = printed[0].head() == "define-fun";
    let definitions =
        if is_bare { &printed } else { printed[0].list().unwrap_or_else(|| panic!("{solution}for {problem}")) };
    let (mut definitions, mut script, mut constraints) = (definitions.iter(), String::new(), String::new());
    for command in &commands {
        match command.application().unwrap() {
            ("synth-fun", [_, parameters, _, grammar @ ..]) | ("synth-inv", [_, parameters, grammar @ ..]) => {
                let definition = definitions.next().unwrap();
                if let Some(rules) = grammar.last().and_then(Sexp::list) {
                    let mut parser = Parser { rules, parameters, known: HashMap::new() };
                    let (start, body) = (&rules[0].list().unwrap()[0], &definition.list().unwrap()[4]);
                    assert!(parser.derives(start, body), "{definition} is outside the grammar of {problem}");
                }
                script += &definition.to_string();
            }
            ("declare-var", [name, sort]) => script += &format!("(declare-const {name} {sort})"),
            ("define-fun", _) => script += &command.to_string(),
            ("constraint", [formula]) => constraints += &format!(" {formula}"),
            ("chc-constraint", [variables, body, head]) => {
                constraints += &format!("(forall {variables} (=> {body} {head}))")
            }
            ("inv-constraint", [invariant, pre, step, post]) => {
                constraints += &format!(
                    "(forall ((s Int) (t Int)) (and (=> ({pre} s) ({invariant} s)) (=> ({invariant} s) ({post} s))
                      (=> ({invariant} s) ({step} s t) ({invariant} t))))"
                )
            }
            (name, _) => assert!(["set-logic", "check-synth"].contains(&name), "the judge does not know {name}"),
        }
    }
    assert_eq!(cvc5(&format!("{script} (assert (not (and true {constraints}))) (check-sat)")), "unsat", "{solution}");
}

struct Parser<'a> {
    rules: &'a [Sexp],
    parameters: &'a Sexp,
    /// Whether a nonterminal derives the term at a position of the text. It is false while that is being found out,
    /// which ends a cycle of productions.
    known: HashMap<(usize, usize), bool>,
}

impl Parser<'_> {
    fn derives(&mut self, pattern: &Sexp, term: &Sexp) -> bool {
        let rules = self.rules;
        if let Some(rule) = rules.iter().position(|rule| pattern.symbol() == Some(rule.head())) {
            let key = (rule, term.span.start);
            if let Some(known) = self.known.get(&key) {
                return *known;
            }
            self.known.insert(key, false);
            let derives =
                rules[rule].list().unwrap()[2].list().unwrap().iter().any(|production| self.derives(production, term));
            self.known.insert(key, derives);
            return derives;
        }
        match (pattern.application(), pattern.list().zip(term.list())) {
            (Some(("Constant", _)), _) => {
                let is_literal =
                    |symbol: &str| symbol.starts_with('#') || ["-", "/", "true", "false"].contains(&symbol);
                term.parts().filter_map(Sexp::symbol).all(is_literal)
            }
            (Some(("Variable", [sort])), _) => self.parameters.to_string().contains(&format!("({term} {sort})")),
            (_, Some((patterns, terms))) => {
                patterns.len() == terms.len()
                    && patterns.iter().zip(terms).all(|(pattern, term)| self.derives(pattern, term))
            }
            _ => pattern.to_string() == term.to_string(),
        }
    }
}
