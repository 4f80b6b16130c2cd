//! Prints measures in SMT-LIB syntax: as unknown functions for an obligation, and with their definitions for a model.

use super::printer::Printer;
use crate::theory::Measure;
use crate::theory::measure::{Group, applications};
use crate::{Sort, Term, Var};

impl Printer {
    /// The commands that declare the measures of a term, without their definitions.
    pub fn declare_measures(&mut self, term: Term) -> String {
        let mut text = String::new();
        for (measure, _) in applications(term) {
            if !self.measures.contains_key(&measure) {
                let (symbol, (operands, result)) = (self.name_measure(measure), measure.sorts());
                let operands: Vec<String> = operands.iter().map(|sort| self.sort(*sort)).collect();
                text += &format!("(declare-fun {symbol} ({}) {})\n", operands.join(" "), self.sort(result));
            }
        }
        text
    }

    /// The commands that define the measures of a term, each after those that it needs. Those that this printer has
    /// defined before are left out.
    pub fn define_measures(&mut self, term: Term) -> Vec<String> {
        let mut commands = Vec::new();
        for (measure, _) in applications(term) {
            if self.measures.contains_key(&measure) {
                continue;
            }
            let (group, _) = measure.place();
            for case in group.definitions.iter().flat_map(|definition| &definition.cases) {
                commands.extend(self.define_measures(case.value));
            }
            commands.push(self.define_group(group));
        }
        commands
    }

    fn name_measure(&mut self, measure: Measure) -> String {
        let symbol = self.fresh_symbol(measure.name());
        self.measures.insert(measure, symbol.clone());
        symbol
    }

    fn define_group(&mut self, group: &Group) -> String {
        let symbols: Vec<String> = group.measures.iter().map(|measure| self.name_measure(*measure)).collect();
        let (mut heads, mut bodies) = (Vec::new(), Vec::new());
        for (measure, symbol) in group.measures.iter().zip(symbols) {
            // The symbols of the variables are free again after each definition.
            let (mut printer, definition) = (self.clone(), measure.definition());
            let value = Var::fresh("x", Sort::Data(definition.datatype));
            let variables = printer.sorted_variables(&[&[value], definition.parameters.as_slice()].concat());
            heads.push(format!("{symbol} {variables} {}", self.sort(definition.result)));
            bodies.push(format!("(match {} ({}))", printer.symbol(value), printer.match_cases(*measure).join(" ")));
        }
        match (heads.as_slice(), bodies.as_slice()) {
            ([head], [body]) => format!("(define-fun-rec {head} {body})"),
            _ => format!("(define-funs-rec (({})) ({}))", heads.join(") ("), bodies.join(" ")),
        }
    }

    /// Each pattern with its value, such as `((cons h t) (+ (length t) 1))`.
    fn match_cases(&mut self, measure: Measure) -> Vec<String> {
        let definition = measure.definition();
        let terms = |variables: &[Var]| Vec::from_iter(variables.iter().map(|variable| variable.term()));
        let mut texts = Vec::new();
        for (position, case) in definition.cases.iter().enumerate() {
            let constructor = &definition.datatype.definition().constructors[position];
            let mut pattern = self.member(definition.datatype, &constructor.name);
            if !case.fields.is_empty() {
                let fields: Vec<String> = case.fields.iter().map(|field| self.symbol(*field)).collect();
                pattern = format!("({pattern} {})", fields.join(" "));
            }
            let value = measure.unfold(position, &terms(&case.fields), &terms(&definition.parameters));
            texts.push(format!("({pattern} {})", self.term_as(value, definition.result)));
        }
        texts
    }
}
