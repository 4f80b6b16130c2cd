//! Explains checked bounds to the user, as text and as JSON, in the program's own names.
//!
//! For an upper bound, that is the most steps in all and at each place. For a lower bound, it is the inputs and the
//! choices that make runs long.

use std::cmp::Reverse;

use saddle_ir::{Map, Rational, Var};
use serde_json::{Value, json};

use crate::certificate::LowerProof;
use crate::check::lower::LeastSteps;
use crate::check::system::{START, System};
use crate::check::upper::MostSteps;
use crate::polynomial::Polynomial;
use crate::program::{Bounds, CheckedLower, Program};
use crate::proof::{Family, Stage};

/// The most places that the text lists. The JSON has all.
const PLACE_LIMIT: usize = 40;

/// Lines of text, and the same as members of a JSON object.
#[derive(Default)]
pub struct Witness {
    pub lines: Vec<String>,
    pub json: serde_json::Map<String, Value>,
}

impl Program {
    /// Explains both bounds. A run that never ends is left to the translator of the program's format.
    pub fn explain(&self, bounds: &Bounds) -> Witness {
        let mut witness = Witness::default();
        match (&self.over_approximation, &bounds.upper) {
            (Ok(system), Some(upper)) => witness.add_upper(system, &upper.steps),
            (Err(obstacle), _) if !bounds.complexity().is_tight() => {
                witness.lines.push(format!("There is no upper bound, since {obstacle}."));
            }
            _ => {}
        }
        if let Ok(system) = &self.under_approximation
            && let Some(CheckedLower { proof: LowerProof::Family(family), steps: Some(steps), .. }) = &bounds.lower
        {
            witness.add_lower(system, family, steps);
        }
        witness
    }

    /// Why no upper bound is sought, if that is so.
    pub fn obstacle(&self) -> Option<String> {
        self.over_approximation.as_ref().err().map(ToString::to_string)
    }
}

impl Witness {
    fn add_upper(&mut self, system: &System, steps: &MostSteps) {
        let show = |bound: &Polynomial| format_polynomial(bound, |input| format!("|{input}|"));
        // The copies of an inlined function have one title.
        let mut places: Map<&str, Polynomial> = Map::default();
        for (location, bound) in steps.arrivals.iter().filter(|(_, bound)| !bound.is_zero()) {
            let known = places.entry(&system.locations[*location].title).or_default();
            *known = bound.clone() + known;
        }

        let fastest = places.values().map(growth).max().filter(|(degree, _)| *degree > 0);
        if places.len() > PLACE_LIMIT {
            places.sort_by_cached_key(|_, bound| Reverse(growth(bound)));
        }

        self.lines.push(format!("The most steps of a run: {}", show(&steps.total)));
        if !places.is_empty() {
            self.lines.push("The most steps that arrive at each place:".into());
        }
        let mut entries = Vec::new();
        for (title, bound) in &places {
            let dominates = Some(growth(bound)) == fastest;
            if entries.len() < PLACE_LIMIT {
                let mark = if dominates && places.len() > 1 { "  (dominates)" } else { "" };
                self.lines.push(format!("  {title}: {}{mark}", show(bound)));
            }
            entries.push(json!({ "place": title, "bound": show(bound), "dominates": dominates }));
        }
        if places.len() > PLACE_LIMIT {
            self.lines.push(format!("  ... {} more ...", places.len() - PLACE_LIMIT));
        }
        self.json.insert("most_steps".into(), json!(show(&steps.total)));
        self.json.insert("places".into(), json!(entries));
    }

    fn add_lower(&mut self, system: &System, family: &Family, steps: &LeastSteps) {
        let inputs = &system.locations[START].variables;
        // The family's parameter is called `k`, or `kk` if an input has that name.
        let mut scale = String::from("k");
        while inputs.iter().any(|input| input.name() == scale) {
            scale.push('k');
        }
        let show = |value: &Polynomial| format_polynomial(value, |_| scale.clone());
        let inputs =
            Vec::from_iter(inputs.iter().zip(&steps.inputs).map(|(input, value)| (input.to_string(), show(value))));
        let mut choices = Vec::new();
        for stage in &family.stages {
            let Stage::Step { transition, choices: values } = stage else { continue };
            for (choice, value) in system.transitions[*transition].choices.iter().zip(values) {
                if let Some(value) = Polynomial::of_term(*value)
                    && value.degree() > 0
                {
                    choices.push((choice.name().to_owned(), show(&value)));
                }
            }
        }

        self.lines.push(format!("For each {scale} >= 0, some run has at least {} steps.", show(&steps.length)));
        let mut family = json!({ "scale": scale, "steps": show(&steps.length) });
        for (member, title, values) in
            [("inputs", "Its inputs other than 0:", inputs), ("choices", "Its choices that grow:", choices)]
        {
            let listed = Vec::from_iter(values.iter().filter(|(_, value)| value != "0"));
            if !listed.is_empty() {
                self.lines.push(title.to_owned());
            }
            for (name, value) in listed {
                self.lines.push(format!("  {name} = {value}"));
            }
            family[member] = values.iter().map(|(name, value)| json!({ "name": name, "value": value })).collect();
        }
        self.json.insert("slow_runs".into(), family);
    }
}

/// How fast a bound grows: its degree, and the sum of its coefficients of that degree.
fn growth(bound: &Polynomial) -> (u32, Rational) {
    let degree = bound.degree();
    let mut leading = Rational::ZERO;
    for (monomial, coefficient) in bound.summands() {
        if monomial.len() as u32 == degree {
            leading += coefficient;
        }
    }
    (degree, leading)
}

/// A polynomial with its highest degree first, such as `3/2 * x^2 * y - x + 1`.
fn format_polynomial(polynomial: &Polynomial, name: impl Fn(Var) -> String) -> String {
    let mut summands: Vec<_> = polynomial.summands().collect();
    summands.sort_by_key(|(monomial, _)| Reverse(monomial.len()));
    let mut text = String::new();
    for (monomial, coefficient) in summands {
        let is_negative = *coefficient < Rational::ZERO;
        let magnitude = if is_negative { -coefficient } else { coefficient.clone() };
        let mut factors = Vec::new();
        if monomial.is_empty() || !magnitude.is_one() {
            factors.push(magnitude.to_string());
        }
        for power in monomial.chunk_by(|left, right| left == right) {
            factors.push(if power.len() == 1 { name(power[0]) } else { format!("{}^{}", name(power[0]), power.len()) });
        }
        text += match (text.is_empty(), is_negative) {
            (true, false) => "",
            (true, true) => "-",
            (false, false) => " + ",
            (false, true) => " - ",
        };
        text += &factors.join(" * ");
    }
    if text.is_empty() { "0".into() } else { text }
}
