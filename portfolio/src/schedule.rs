//! The schedule: which engines run on a problem, in what order, and for how long.
//!
//! It is read from YAML, and `schedule.yaml` is the built-in one. It has a list of rows for each shape of problem, one
//! for each theory beyond arithmetic, and one for synthesis. A row is an engine with its share of the time.

use std::time::Duration;

use saddle_engines::{ENGINES, Engine, Shape};
use saddle_input::{spelling, yaml};
use saddle_ir::Map;
use saddle_ir::theory::Theories;
use serde::Deserialize;

const VERSION: u32 = 1;
const BUILT_IN: &str = include_str!("../schedule.yaml");

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ScheduleError {
    #[error("{0}")]
    Yaml(String),
    #[error("the schedule has format version {0}, and this release reads version {VERSION}")]
    Version(u32),
    #[error("there is no engine {name:?}; the nearest is {nearest:?}, and `saddle engines` lists them all")]
    UnknownEngine { name: String, nearest: &'static str },
    #[error("{0}")]
    Range(&'static str),
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Schedule {
    version: u32,
    /// The factor by which a row's `seconds` grow each time that its engine starts again.
    #[serde(default = "default_growth")]
    growth: f64,
    #[serde(default)]
    formula: Vec<Row>,
    #[serde(default)]
    safety: Vec<Row>,
    #[serde(default)]
    termination: Vec<Row>,
    #[serde(default)]
    general: Vec<Row>,
    #[serde(default)]
    arrays: Vec<Row>,
    #[serde(default, rename = "bit-vectors")]
    bit_vectors: Vec<Row>,
    #[serde(default)]
    datatypes: Vec<Row>,
    #[serde(default)]
    synthesis: Vec<Row>,
}

fn default_growth() -> f64 {
    4.0
}

/// A row as it is written. [`Times`] says what its numbers mean; `seconds` is the slice, and the default share.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct Row {
    engine: String,
    share: Option<f64>,
    seconds: Option<f64>,
    lead: Option<f64>,
}

/// How a row uses the cores.
#[derive(Clone, Copy)]
pub(crate) struct Times {
    /// Its part of the time, in proportion to the other rows'. Without one it keeps a core to the end.
    pub share: Option<f64>,
    /// After it has run for this long, the engine starts again.
    pub slice: Option<Duration>,
    /// This much of its time comes before the rows that have no lead, and does not count against its share.
    pub lead: Duration,
}

impl Row {
    fn times(&self) -> Times {
        let [slice, lead] = [self.seconds, self.lead].map(|time| time.map(Duration::from_secs_f64));
        Times { share: self.share.or(self.seconds), slice, lead: lead.unwrap_or_default() }
    }
}

pub fn engine_named(name: &str) -> Result<&'static Engine, ScheduleError> {
    ENGINES.iter().find(|engine| engine.name == name).ok_or_else(|| {
        let nearest = spelling::nearest(name, ENGINES.iter().map(|engine| engine.name));
        ScheduleError::UnknownEngine { name: name.to_owned(), nearest }
    })
}

impl Default for Schedule {
    fn default() -> Schedule {
        Schedule::parse(BUILT_IN).expect("the built-in schedule is well-formed")
    }
}

impl Schedule {
    pub fn parse(text: &str) -> Result<Schedule, ScheduleError> {
        // The version is read first, since a later format may have keys that this one refuses.
        #[derive(Deserialize)]
        struct Header {
            version: u32,
        }
        match yaml::parse::<Header>(text).map_err(ScheduleError::Yaml)?.version {
            VERSION => yaml::parse::<Schedule>(text).map_err(ScheduleError::Yaml)?.validated(),
            other => Err(ScheduleError::Version(other)),
        }
    }

    /// These engines alone, on every shape that they accept.
    pub fn of_engines(names: &[String]) -> Result<Schedule, ScheduleError> {
        let rows: Vec<Row> = names
            .iter()
            .map(|name| Row { engine: name.clone(), share: Some(1.0), seconds: None, lead: None })
            .collect();
        Schedule {
            version: VERSION,
            growth: default_growth(),
            formula: rows.clone(),
            safety: rows.clone(),
            termination: rows.clone(),
            general: rows.clone(),
            arrays: Vec::new(),
            bit_vectors: Vec::new(),
            datatypes: Vec::new(),
            synthesis: rows,
        }
        .validated()
    }

    fn validated(self) -> Result<Schedule, ScheduleError> {
        if self.version != VERSION {
            return Err(ScheduleError::Version(self.version));
        }
        if !(self.growth > 1.0 && self.growth <= 100.0) {
            return Err(ScheduleError::Range("growth must be above 1, and at most 100"));
        }
        let shapes = [&self.formula, &self.safety, &self.termination, &self.general, &self.synthesis];
        for row in shapes.into_iter().chain(self.by_theory().map(|(_, rows)| rows)).flatten() {
            engine_named(&row.engine)?;
            for (value, rule) in [
                (row.seconds, "seconds must be a positive number"),
                (row.share, "share must be a positive number"),
                (row.lead, "lead must be a positive number"),
            ] {
                if value.is_some_and(|value| !(value > 0.0 && value < 1e9)) {
                    return Err(ScheduleError::Range(rule));
                }
            }
        }
        Ok(self)
    }

    pub(crate) fn growth(&self) -> f64 {
        self.growth
    }

    fn by_theory(&self) -> [(Theories, &Vec<Row>); 3] {
        [(Theories::ARRAYS, &self.arrays), (Theories::BITS, &self.bit_vectors), (Theories::DATA, &self.datatypes)]
    }

    /// The engines and their times for a synthesis problem.
    pub(crate) fn synthesis_rows(&self) -> impl Iterator<Item = (&'static Engine, Times)> {
        self.synthesis.iter().filter_map(|row| {
            let engine = saddle_engines::synthesis::ENGINES.into_iter().find(|engine| engine.name == row.engine)?;
            Some((engine, row.times()))
        })
    }

    /// The engines and their times for a problem and its dual, which have these theories and shapes. The rows for
    /// the theories come first. The general rows are used only if neither side has a more special shape.
    pub(crate) fn rows(
        &self,
        theories: Theories,
        shapes: [Shape; 2],
    ) -> impl Iterator<Item = (&'static Engine, Times)> {
        let mut rows: Vec<&Row> = Vec::new();
        for (theory, rows_of_theory) in self.by_theory() {
            if theories.contains(theory) {
                rows.extend(rows_of_theory);
            }
        }
        for shape in shapes {
            match shape {
                Shape::Formula => rows.extend(&self.formula),
                Shape::Safety => rows.extend(&self.safety),
                Shape::Termination => rows.extend(&self.termination),
                Shape::General => {}
            }
        }
        if shapes == [Shape::General; 2] {
            rows.extend(&self.general);
        }

        // Of several rows with the same engine, the first one counts.
        let mut times_by_engine = Map::default();
        for row in rows {
            times_by_engine.entry(&row.engine).or_insert(row.times());
        }
        times_by_engine.into_iter().filter_map(|(name, times)| Some((engine_named(name).ok()?, times)))
    }
}
