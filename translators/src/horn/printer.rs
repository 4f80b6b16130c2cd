//! Prints Horn clauses in CHC-COMP's format.
//!
//! The format is strict: every argument is a variable, those of a head are distinct, and one query comes last. So other
//! arguments get variables with equations, and each rule without a head derives a relation `failure`.

use saddle_ir::smtlib::Printer;
use saddle_ir::{Set, Sort, Term, Var};

/// `body and constraint => head`. An atom is the position of a relation, with arguments. No head means false.
pub struct Rule<'a> {
    pub head: Option<(usize, &'a [Term])>,
    pub body: Vec<(usize, &'a [Term])>,
    pub constraint: Term,
}

/// A script that is `sat` when the rules have a model. Each relation has a name and parameters.
pub fn print(relations: &[(&str, &[Var])], rules: &[Rule]) -> String {
    let mut printer = Printer::default();
    let symbols: Vec<String> = relations.iter().map(|(name, _)| printer.fresh_symbol(name)).collect();
    let error = printer.fresh_symbol("failure");
    let atoms = rules.iter().flat_map(|rule| rule.head.iter().chain(&rule.body)).flat_map(|(_, terms)| *terms);
    let parameters = relations.iter().flat_map(|(_, parameters)| parameters.iter().map(|variable| variable.term()));
    let terms = parameters.chain(atoms.copied()).chain(rules.iter().map(|rule| rule.constraint));

    let mut text = format!("(set-logic HORN)\n{}", printer.declare_datatypes(terms));
    for (symbol, (_, parameters)) in symbols.iter().zip(relations) {
        let sorts: Vec<String> = parameters.iter().map(|parameter| printer.sort(parameter.ty())).collect();
        text += &format!("(declare-fun {symbol} ({}) Bool)\n", sorts.join(" "));
    }
    text += &format!("(declare-fun {error} () Bool)\n");

    for rule in rules {
        let mut printer = printer.clone();
        let (mut bound, mut constraints) = (Set::<Var>::default(), vec![rule.constraint]);
        // This prints an atom, and notes its variables and the equations that tie them to its arguments.
        let mut atom = |(relation, arguments): (usize, &[Term])| {
            let (_, parameters) = relations[relation];
            let (mut used, mut words) = (Set::default(), vec![symbols[relation].clone()]);
            for (argument, parameter) in arguments.iter().zip(parameters) {
                let variable = match argument.as_var() {
                    Some(variable) if variable.ty() == parameter.ty() && used.insert(variable) => variable,
                    _ => parameter.refreshed(),
                };
                constraints.push(variable.term().equals(*argument));
                bound.insert(variable);
                words.push(printer.symbol(variable));
            }
            if arguments.is_empty() { words.remove(0) } else { format!("({})", words.join(" ")) }
        };

        let mut premises: Vec<String> = rule.body.iter().copied().map(&mut atom).collect();
        let head = rule.head.map_or_else(|| error.clone(), atom);
        let constraint = Term::all(constraints);
        bound.extend(constraint.free_variables());
        premises.push(printer.term(constraint));
        text += &assertion(&mut printer, bound, &premises, &head);
    }
    text + &assertion(&mut printer, Set::default(), &[error], "false") + "(check-sat)\n(exit)\n"
}

fn assertion(printer: &mut Printer, mut bound: Set<Var>, premises: &[String], head: &str) -> String {
    if bound.is_empty() {
        bound.insert(Var::new("unused", Sort::Bool));
    }
    let body = if let [only] = premises { only.clone() } else { format!("(and {})", premises.join(" ")) };
    format!("(assert (forall {}\n  (=> {body}\n      {head})))\n", printer.sorted_variables(&Vec::from_iter(bound)))
}
