//! The values of terms in a model. The worker that finds the model hands it on as text, in the JSON of its witness.

use saddle_ir::smtlib::Printer;
use saddle_ir::{Model, Term};
use serde_json::{Value, json};

use super::terms::Application;
use super::{Assertions, Terms};
use crate::Error;
use crate::sexp::{self, Sexp};

/// The member that has the value of each constant, by its symbol.
pub const VALUES_KEY: &str = "values";
/// The member that lists what the model makes of divisions by zero and of the fields of other constructors.
pub const OPEN_VALUES_KEY: &str = "open_values";

/// The entry of an application under [`OPEN_VALUES_KEY`], unless its value is the one that goes without saying.
pub(super) fn open_value(application: &Application, model: &Model, printer: &mut Printer) -> Option<Value> {
    let (argument, value) = (model.value(application.arguments[0]), model.get(application.value));
    if value == model.value(application.fixed_value()) {
        return None;
    }
    let (argument, value) = (printer.term(argument), printer.term_as(value, application.value.ty()));
    Some(json!({ "function": application.function.symbol(), "argument": argument, "value": value }))
}

/// The reply to `get-value`, or why there is none. `assertions` has read the declarations that are in force.
pub fn reply(
    mut assertions: Assertions,
    witness: &serde_json::Map<String, Value>,
    places: &[Sexp],
) -> Result<Result<String, String>, Error> {
    let mut asked = Vec::new();
    for place in places {
        match assertions.terms.typed(place) {
            Ok(typed) => asked.push((place, typed)),
            Err(Error::Unsupported { .. }) => return Ok(Err(format!("cannot evaluate {place}"))),
            Err(malformed) => return Err(malformed),
        }
    }
    let Some(model) = read_model(&mut assertions, witness) else { return Ok(Err("cannot read the model".into())) };
    let (mut printer, mut pairs) = (assertions.terms.printer(), Vec::new());
    for (place, typed) in asked {
        let value = typed.term.substitute(model.entries());
        if !value.is_constant() {
            return Ok(Err(format!("cannot evaluate {place}")));
        }
        pairs.push(format!("({place} {})", printer.term_as(value, typed.sort)));
    }
    Ok(Ok(format!("({})", pairs.join(" "))))
}

fn read_model(assertions: &mut Assertions, witness: &serde_json::Map<String, Value>) -> Option<Model> {
    let (Assertions { terms, constants, .. }, mut model) = (assertions, Model::default());
    for (symbol, variable) in constants {
        if let Some(text) = witness.get(VALUES_KEY)?.get(&*symbol) {
            model.set(*variable, constant(terms, text).filter(|value| variable.ty().admits(value.ty()))?);
        }
    }
    let mut listed = Vec::new();
    for entry in witness.get(OPEN_VALUES_KEY).and_then(Value::as_array).into_iter().flatten() {
        let (argument, value) = (constant(terms, &entry["argument"])?, constant(terms, &entry["value"])?);
        listed.push((entry["function"].as_str()?, argument, value));
    }
    for application in terms.applications() {
        let argument = model.value(application.arguments[0]);
        let entry = listed.iter().find(|(function, other, _)| {
            *function == application.function.symbol()
                && other.ty().widest() == argument.ty().widest()
                && other.equals(argument).is_true()
        });
        let value = entry.map_or_else(|| model.value(application.fixed_value()), |(.., value)| *value);
        model.set(application.value, value);
    }
    Some(model)
}

fn constant(terms: &mut Terms, text: &Value) -> Option<Term> {
    let parsed = sexp::parse(text.as_str()?).ok()?;
    terms.term(parsed.first()?).ok().filter(|term| term.is_constant())
}
