//! Explains the verdict on an SMT-LIB script, by a model and by the winner's Skolem functions.
//!
//! The source is a *skeleton* of the sentence, which lists for each `exists` some terms of which one wins. The choice
//! at the outermost `exists` is the model, and the inner ones give the functions.

use saddle_ir::certificate::QUERY_KEY;
use saddle_ir::smtlib::Printer;
use saddle_ir::{Kind, Map, Model, Quantifier, Side, Skeleton, Term, Var};
use serde_json::{Value, json};

use super::terms::Application;
use super::{finite_model, skolem};
use crate::witness::{Explain, Oracle, Proof, Witness};

/// The member of a witness's JSON that has the value of each constant, by its symbol.
pub const VALUES_KEY: &str = "values";
/// The member that lists what the model makes of divisions by zero and of the fields of other constructors.
pub const OPEN_VALUES_KEY: &str = "open_values";

/// What a model of one goal gives values to.
pub struct Unknowns {
    /// The declared constants, each with its symbol as the script spells it.
    pub constants: Vec<(String, Var)>,
    pub applications: Vec<Application>,
}

pub struct ModelExplainer {
    /// The unknowns of each goal.
    pub unknowns: Vec<Unknowns>,
    pub printer: Printer,
    pub with_skolem_functions: bool,
}

impl Explain for ModelExplainer {
    fn explain(&self, proof: Proof, oracle: &dyn Oracle) -> Result<Witness, String> {
        let satisfiable = proof.certificate.side == Side::Primal;
        let sentence = if satisfiable { proof.problem.query } else { !proof.problem.query };
        let reduced = sentence.eliminate_fixed();
        let certified = proof.certificate.skeletons.get(QUERY_KEY);
        let hurried = &*oracle.hurried();

        // What the race left without a skeleton is not worth a second search.
        let is_hopeless = certified.is_none() && reduced.has_quantifier(Quantifier::Exists);
        let wants_functions = self.with_skolem_functions && !is_hopeless;
        let complete = if wants_functions { skolem::skeleton(sentence, proof, hurried) } else { None };
        let has_functions = complete.is_some();
        // Without functions, only a model needs a skeleton. The certificate's is for the reduced sentence, and serves
        // if that still binds all the unknowns.
        let (sentence, skeleton) = match certified {
            _ if has_functions => (sentence, complete),
            _ if is_hopeless || !satisfiable => (sentence, None),
            Some(certified) if outer_variables(reduced) == outer_variables(sentence) => {
                (reduced, Some(certified.clone()))
            }
            _ if outer_variables(sentence).is_empty() => (sentence, None),
            _ => (sentence, skolem::skeleton(sentence, proof, oracle)),
        };

        let (unknowns, mut printer) = (&self.unknowns[proof.certificate.goal], self.printer.clone());
        for (symbol, variable) in &unknowns.constants {
            printer.name_variable(*variable, symbol.clone());
        }
        let mut witness = Witness::default();
        let mut model = Model::default();
        if satisfiable {
            model =
                outer_model(sentence, skeleton.as_ref(), oracle).ok_or("none that can be written was found in time")?;
            unknowns.write_model(&model, &mut printer, &mut witness);
        }

        if has_functions
            && let Some(skeleton) = skeleton
            && let Some(functions) = inner_functions(sentence, skeleton, &model, hurried)
        {
            let mut definitions = Vec::new();
            for (variable, term) in functions {
                let is_in_model = satisfiable && unknowns.constants.iter().any(|(_, constant)| *constant == variable);
                if !is_in_model {
                    definitions.push(define(variable, term, &mut printer));
                }
            }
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

/// The entry of an application under [`OPEN_VALUES_KEY`], unless its value is the one that goes without saying.
fn open_value(application: &Application, model: &Model, printer: &mut Printer) -> Option<Value> {
    let (argument, value) = (model.value(application.arguments[0]), model.get(application.value));
    if value == model.value(application.fixed_value()) {
        return None;
    }
    let (argument, value) = (printer.term(argument), printer.term_as(value, application.value.ty()));
    Some(json!({ "function": application.function.symbol(), "argument": argument, "value": value }))
}

/// The variables of the `exists` at the top of a sentence.
fn outer_variables(sentence: Term) -> &'static [Var] {
    if let Kind::Quantified(Quantifier::Exists, bound, _) = sentence.top() { bound } else { &[] }
}

/// Values for the variables of the `exists` at the top of a sentence, if it has one.
fn outer_model(sentence: Term, skeleton: Option<&Skeleton>, oracle: &dyn Oracle) -> Option<Model> {
    let Kind::Quantified(Quantifier::Exists, bound, body) = sentence.top() else { return Some(Model::default()) };
    match skeleton.and_then(|skeleton| skeleton.choices.get(&bound[0])) {
        Some(choices) => Some(skolem::decide(bound, *body, choices, oracle)?.into_iter().collect()),
        None => oracle.model(*body).or_else(|| finite_model::search(*body, oracle)),
    }
}

/// The Skolem functions of a sentence, given that its outermost variables have the model's values.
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

/// The `define-fun` of a Skolem function, whose parameters are the free variables of its term.
fn define(variable: Var, term: Term, printer: &mut Printer) -> String {
    let mut parameters = Vec::from_iter(term.free_variables());
    parameters.sort();
    let (name, sort) = (printer.symbol(variable), variable.ty());
    format!("(define-fun {name} {} {sort} {})", printer.sorted_variables(&parameters), printer.term_as(term, sort))
}
