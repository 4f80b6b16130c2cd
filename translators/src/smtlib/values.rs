//! Answers `get-value`.
//!
//! The model is found in a worker process, which hands it on as text in the JSON of its witness. So the values of the
//! constants are parsed again here, and each term is evaluated under them.

use saddle_ir::{Model, Term};
use serde_json::Value;

use super::model::{OPEN_VALUES_KEY, VALUES_KEY};
use super::{Assertions, Terms};
use crate::Error;
use crate::sexp::{self, Sexp};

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

    // An open value that the witness does not list has the IR's fixed value.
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
