//! The witness of a script: a model, and the winner's Skolem functions.

use saddle_ir::certificate::QUERY_KEY;
use saddle_ir::smtlib::Printer;
use saddle_ir::{Kind, Map, Model, Quantifier, Side, Skeleton, Term, Var};
use serde_json::{Value, json};

use super::values::{OPEN_VALUES_KEY, VALUES_KEY, open_value};
use super::{Application, finite_model, skolem};
use crate::witness::{Explain, Oracle, Proof, Witness};

/// What a model of one goal gives values to.
pub struct Unknowns {
    /// Each with its symbol as the script spells it.
    pub constants: Vec<(String, Var)>,
    pub applications: Vec<Application>,
}

pub struct Explainer {
    /// For each goal.
    pub unknowns: Vec<Unknowns>,
    pub printer: Printer,
    pub with_skolem_functions: bool,
}

impl Explain for Explainer {
    fn explain(&self, proof: Proof, oracle: &dyn Oracle) -> Result<Witness, String> {
        let satisfiable = proof.certificate.side == Side::Primal;
        let sentence = if satisfiable { proof.problem.query } else { !proof.problem.query };
        let (reduced, own) = (sentence.eliminate_fixed(), proof.certificate.skeletons.get(QUERY_KEY));
        let hurried = &*oracle.hurried();
        // What the race left without a skeleton is not worth a second search.
        let is_hopeless = own.is_none() && reduced.has_quantifier(Quantifier::Exists);
        let complete =
            (self.with_skolem_functions && !is_hopeless).then(|| skolem::skeleton(sentence, proof, hurried)).flatten();
        let has_functions = complete.is_some();
        let (sentence, skeleton) = match own {
            _ if has_functions => (sentence, complete),
            _ if is_hopeless || !satisfiable => (sentence, None),
            Some(own) if opened_by(reduced) == opened_by(sentence) => (reduced, Some(own.clone())),
            _ if opened_by(sentence).is_empty() => (sentence, None),
            _ => (sentence, skolem::skeleton(sentence, proof, oracle)),
        };
        let (unknowns, mut printer) = (&self.unknowns[proof.certificate.goal], self.printer.clone());
        unknowns.constants.iter().for_each(|(symbol, variable)| printer.name_variable(*variable, symbol.clone()));
        let mut witness = Witness::default();
        let mut model = Model::default();
        if satisfiable {
            model = opening(sentence, skeleton.as_ref(), oracle).ok_or("none that can be written was found in time")?;
            unknowns.write_model(&model, &mut printer, &mut witness);
        }
        let skeleton = skeleton.filter(|_| has_functions);
        if let Some(functions) = skeleton.and_then(|skeleton| inner_functions(sentence, skeleton, &model, hurried)) {
            let is_in_model =
                |variable: &Var| satisfiable && unknowns.constants.iter().any(|(_, constant)| constant == variable);
            let definitions: Vec<String> = functions
                .into_iter()
                .filter(|(v, _)| !is_in_model(v))
                .map(|(v, t)| define(v, t, &mut printer))
                .collect();
            witness.text.extend(definitions.iter().map(|definition| format!("{definition}\n")));
            witness.json.insert("skolem".into(), json!(definitions));
        }
        Ok(witness)
    }
}

impl Unknowns {
    fn write_model(&self, model: &Model, printer: &mut Printer, witness: &mut Witness) {
        let (mut text, mut values) = (String::from("(\n"), serde_json::Map::new());
        for (symbol, variable) in &self.constants {
            let value = printer.term_as(model.get(*variable), variable.ty());
            text += &format!("  (define-fun {symbol} () {} {value})\n", variable.ty());
            values.insert(symbol.clone(), value.into());
        }
        witness.text = text + ")\n";
        witness.json.extend([("model".into(), json!(witness.text)), (VALUES_KEY.into(), Value::Object(values))]);
        let open: Vec<Value> =
            self.applications.iter().filter_map(|application| open_value(application, model, printer)).collect();
        if !open.is_empty() {
            witness.json.insert(OPEN_VALUES_KEY.into(), open.into());
        }
    }
}

fn opened_by(sentence: Term) -> &'static [Var] {
    if let Kind::Quantified(Quantifier::Exists, bound, _) = sentence.top() { bound } else { &[] }
}

/// Values for the variables of the sentence's opening `exists`, if it has one.
fn opening(sentence: Term, skeleton: Option<&Skeleton>, oracle: &dyn Oracle) -> Option<Model> {
    let Kind::Quantified(Quantifier::Exists, bound, body) = sentence.top() else { return Some(Model::default()) };
    match skeleton.and_then(|skeleton| skeleton.choices.get(&bound[0])) {
        Some(choices) => Some(skolem::decide(bound, *body, choices, oracle)?.into_iter().collect()),
        None => oracle.model(*body).or_else(|| finite_model::search(*body, oracle)),
    }
}

/// The Skolem functions once the opening move is the model's.
fn inner_functions(sentence: Term, skeleton: Skeleton, model: &Model, oracle: &dyn Oracle) -> Option<Map<Var, Term>> {
    let mut functions: Map<Var, Term> = model.entries().collect();
    let (formula, rest) = match sentence.top() {
        Kind::Quantified(Quantifier::Exists, bound, body) if !functions.is_empty() => {
            let played = skeleton.choices.get(&bound[0])?.iter().find(|choice| choice.terms == functions)?;
            (body.substitute(model.entries()), &played.then)
        }
        _ => (sentence, &skeleton),
    };
    let inner = skolem::functions(formula, rest, oracle)?;
    functions.extend(inner.into_iter().map(|(variable, term)| (variable, term.substitute(model.entries()))));
    Some(functions)
}

fn define(variable: Var, term: Term, printer: &mut Printer) -> String {
    let mut parameters = Vec::from_iter(term.free_variables());
    parameters.sort();
    let (name, sort) = (printer.symbol(variable), variable.ty());
    format!("(define-fun {name} {} {sort} {})", printer.sorted_variables(&parameters), printer.term_as(term, sort))
}
