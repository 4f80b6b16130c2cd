//! Z3 chooses the productions and the constants of templates that grow in height (Solar-Lezama and others, ASPLOS
//! 2006). It serves where terms are too many to list: large constants, reals, and many functions at once.

use saddle_ir::synthesis::{Filler, Sample, Synthesis};
use saddle_ir::{Model, Sort, Term, Var};
use saddle_smt::{Budget, Solver, Stop};

use super::Learner;
use super::template::Template;
use crate::others::synthesis::space::Space;
use crate::others::synthesis::spelling::Speller;

/// Bounds on coefficients, and on constants as multiples of the constraint's largest number. Without bounds, a
/// constant can creep after the points for ever.
const BOUNDS: [(i64, i64); 3] = [(1, 0), (2, 1), (16, 16)];
/// How many candidates with wide bounds or none are tried before a higher template.
const PATIENCE: usize = 40;

pub struct Sketch<'a> {
    spaces: &'a [Space],
    /// Whether all arguments are constants at a point, so that their multiples are linear.
    is_flat: bool,
    height: usize,
    stage: Option<Stage>,
    model: Model,
}

/// The search at one height.
struct Stage {
    templates: Vec<Template>,
    solver: Solver,
    /// Each switches on one pair of bounds, and the tightest that is left is the last.
    switches: Vec<Term>,
    applications: usize,
    points: usize,
    wide_candidates: usize,
}

impl<'a> Sketch<'a> {
    pub fn new(synthesis: &Synthesis, spaces: &'a [Space]) -> Sketch<'a> {
        let variables = synthesis.variables();
        let mut arguments = synthesis.applications.iter().flat_map(|application| &application.arguments);
        let is_flat = arguments.all(|argument| argument.free_variables().is_subset(&variables));
        Sketch { spaces, is_flat, height: 0, stage: None, model: Model::default() }
    }

    fn stage(&self, budget: &Budget) -> Result<Option<Stage>, Stop> {
        let templates = self.spaces.iter().map(|space| Template::new(space, self.height, self.is_flat));
        let Some(templates) = templates.collect::<Result<Option<Vec<Template>>, Stop>>()? else { return Ok(None) };
        let (mut solver, mut switches) = (Solver::new(budget), Vec::new());
        templates.iter().for_each(|template| solver.assert(template.domain));
        for (coefficient, multiple) in BOUNDS.into_iter().rev() {
            let within = |limit: Term| move |own: &Var| own.term().at_most(limit) & own.term().at_least(-limit);
            let bounds = Term::all(templates.iter().zip(self.spaces).flat_map(|(template, space)| {
                let constants = template.constants.iter().map(within(Term::int(space.scale) * multiple + 1));
                template.coefficients.iter().map(within(Term::int(coefficient))).chain(constants)
            }));
            if !bounds.is_true() {
                switches.push(Var::fresh("bounded", Sort::Bool).term());
                solver.assert(switches[switches.len() - 1].implies(bounds));
            }
        }
        Ok(Some(Stage { templates, solver, switches, applications: 0, points: 0, wide_candidates: 0 }))
    }
}

impl Stage {
    fn solve(&mut self, spaces: &[Space], sample: &Sample, budget: &Budget) -> Result<Option<Model>, Stop> {
        while let Some(application) = sample.applications.get(self.applications) {
            budget.check()?;
            let parameters = &spaces[application.function].parameters;
            let value = self.templates[application.function].at(parameters, &application.arguments);
            self.solver.assert(application.value.term().equals(value));
            self.applications += 1;
        }
        sample.constraints[self.points..].iter().for_each(|constraint| self.solver.assert(*constraint));
        self.points = sample.constraints.len();
        self.solver.set_budget(budget);
        while !self.solver.check_assuming(self.switches.last().map_or(&[], std::slice::from_ref))? {
            if self.switches.pop().is_none() || self.solver.core().is_empty() {
                return Ok(None);
            }
        }
        let has_numbers = self.templates.iter().any(|own| !own.constants.is_empty() || !own.coefficients.is_empty());
        self.wide_candidates += usize::from(has_numbers && self.switches.len() <= 1);
        self.solver.model().map(Some)
    }

    fn is_complete(&self) -> bool {
        self.templates.iter().all(|template| template.is_complete)
    }
}

impl Learner for Sketch<'_> {
    fn fit(&mut self, sample: &Sample, budget: &Budget) -> Result<Option<Vec<Term>>, Stop> {
        loop {
            if self.stage.is_none() {
                self.stage = self.stage(budget)?;
            }
            let Some(stage) = &mut self.stage else { return Ok(None) };
            if (stage.wide_candidates < PATIENCE || stage.is_complete())
                && let Some(model) = stage.solve(self.spaces, sample, budget)?
            {
                self.model = model;
                let bodies = stage.templates.iter().zip(self.spaces).map(|(own, space)| own.body(space, &self.model));
                return Ok(Some(bodies.collect()));
            }
            if stage.is_complete() {
                return Ok(None);
            }
            (self.height, self.stage) = (self.height + 1, None);
        }
    }

    /// Z3's choices are often roundabout, so a spelling of their meaning comes first.
    fn derive(&self, function: usize, speller: &mut Speller) -> Option<Filler> {
        let (template, space) = (&self.stage.as_ref()?.templates[function], &self.spaces[function]);
        let plain = speller.spell(0, template.body(space, &self.model));
        plain.or_else(|| {
            speller.refuel();
            template.derivation(space, &self.model, speller)
        })
    }
}
