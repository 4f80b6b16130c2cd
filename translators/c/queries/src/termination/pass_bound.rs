//! How many passes a loop can make, in the source's terms. This is read off a checked ranking function, and is not
//! trusted.

use saddle_c_program::{Body, Type};
use saddle_ir::certificate::{Cut, Regions};
use saddle_ir::{Integer, Map, Rational};

/// A rank with a greater constant only says that a counter stays in its type.
const GREATEST_CONSTANT: i64 = (1 << 31) - 256;

/// What a variable of the abstraction's `body` stands for. A pointer's offset counts as the pointer.
enum Measure<'a> {
    Number(&'a str),
    Offset(&'a str, &'a Type),
    BlockSize(&'a str),
    Depth(&'a str),
}

fn meaning<'a>(name: &'a str, body: &'a Body) -> Option<Measure<'a>> {
    let pointer = |suffix: &str| {
        let base = name.strip_suffix(suffix)?;
        body.locals
            .iter()
            .find(|local| local.name == base && !local.is_ghost)
            .and_then(|local| Some((base, local.ty.pointee()?)))
    };
    if let Some((base, target)) = pointer("_offset") {
        return Some(Measure::Offset(base, target));
    }
    if let Some((base, _)) = pointer("_size") {
        return Some(Measure::BlockSize(base));
    }
    if let Some((base, _)) = pointer("_depth") {
        return Some(Measure::Depth(base));
    }
    let is_number = body.locals.iter().any(|local| local.name == name && local.ty.as_integer().is_some());
    is_number.then_some(Measure::Number(name))
}

/// The bound of the only loop of a proof, if one rank proves it.
pub fn bound(regions: &Regions, body: &Body) -> Option<String> {
    let ([_], [Cut::Rank { ranks, .. }]) = (&regions.nodes[..], &regions.cuts[..]) else { return None };
    // Each pass lowers the rank from a value that is not negative.
    let passes = (*ranks.get(&0)? + 1).linear();
    if !passes.is_integral() || passes.constant() > &Rational::from(GREATEST_CONSTANT) {
        return None;
    }

    let mut summands = Map::<String, Integer>::default();
    let mut pointer_sum = Integer::ZERO;
    for (term, factor) in passes.summands() {
        let variable = term.as_var()?;
        let factor = factor.numerator().clone();
        let text = match meaning(variable.name(), body)? {
            Measure::Number("input_left") => return Some("one pass for each byte of input".into()),
            Measure::Number(name) => name.to_owned(),
            Measure::Depth(name) => return Some(format!("one pass for each node from `{name}` on")),
            Measure::BlockSize(name) => return Some(format!("one pass for each byte of the block behind `{name}`")),
            Measure::Offset(name, target) => {
                pointer_sum += &factor;
                if target.is_byte() { name.to_owned() } else { format!("(char *){name}") }
            }
        };
        summands.insert(text, factor);
    }
    // Offsets can be shown as pointers only in a difference, such as `end - p`.
    if pointer_sum != Integer::ZERO {
        return None;
    }
    Some(format!("`{}` passes", sum_text(summands, passes.constant().numerator().clone())))
}

/// A sum as C, such as `n - i + 1`. It starts with a summand that is not negative if it has one.
fn sum_text(mut summands: Map<String, Integer>, constant: Integer) -> String {
    summands.sort_by_key(|_, factor| *factor < Integer::ZERO);
    summands.insert(String::new(), constant);
    if summands.first().is_some_and(|(_, factor)| *factor < Integer::ZERO) {
        summands.move_index(summands.len() - 1, 0);
    }

    let mut text = String::new();
    for (name, factor) in summands.iter().filter(|(_, factor)| **factor != Integer::ZERO) {
        let is_negative = *factor < Integer::ZERO;
        let size = if is_negative { -factor } else { factor.clone() };
        text += match (text.is_empty(), is_negative) {
            (true, false) => "",
            (true, true) => "-",
            (false, false) => " + ",
            (false, true) => " - ",
        };
        text += &match name.as_str() {
            "" => size.to_string(),
            _ if size == Integer::ONE => name.clone(),
            _ => format!("{size} * {name}"),
        };
    }
    text
}
