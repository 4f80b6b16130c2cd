//! The learner that lets Z3 choose the productions and the constants of a template, which stands for all derivations up
//! to some height (Solar-Lezama and others, ASPLOS 2006). When no choice fits the points, the height grows.
//!
//! It serves where terms are too many to list: with large constants, reals, or many functions at once.

use saddle_ir::synthesis::{Filler, Sample, Synthesis};
use saddle_ir::{Model, Sort, Term, Var};
use saddle_smt::{Budget, Solver, Stop};

use super::learner::BodyLearner;
use super::template::DerivationTemplate;
use crate::others::synthesis::space::Space;
use crate::others::synthesis::spelling::Speller;

/// Each pair has a bound on the coefficients, and one on the constants as a multiple of the constraint's largest
/// number. They are tried in order, before no bounds at all. Without bounds, a constant can follow the points for ever.
const BOUNDS: [(i64, i64); 3] = [(1, 0), (2, 1), (16, 16)];
/// How many candidates with wide bounds or none are tried before a higher template.
const WIDE_CANDIDATE_LIMIT: usize = 40;

pub struct Sketch<'a> {
    spaces: &'a [Space],
    /// Whether all arguments are constants at a point, so that their multiples are linear.
    is_flat: bool,
    /// How many levels the templates have beyond those of the lowest derivation.
    height: usize,
    search: Option<HeightSearch>,
    /// The choices of the last fit.
    model: Model,
}

/// The search at one height.
struct HeightSearch {
    templates: Vec<DerivationTemplate>,
    solver: Solver,
    /// Boolean variables that each switch on one pair of bounds. The tightest that is still possible comes last.
    switches: Vec<Term>,
    /// How many applications and points of the sample the solver has.
    applications: usize,
    points: usize,
    /// How many fits have needed the widest bounds or none.
    wide_candidates: usize,
}

impl<'a> Sketch<'a> {
    pub fn new(synthesis: &Synthesis, spaces: &'a [Space]) -> Sketch<'a> {
        let variables = synthesis.variables();
        let mut arguments = synthesis.applications.iter().flat_map(|application| &application.arguments);
        let is_flat = arguments.all(|argument| argument.free_variables().is_subset(&variables));
        Sketch { spaces, is_flat, height: 0, search: None, model: Model::default() }
    }

    /// The search at the present height, or `None` if a grammar generates nothing.
    fn search(&self, budget: &Budget) -> Result<Option<HeightSearch>, Stop> {
        let templates = self.spaces.iter().map(|space| DerivationTemplate::new(space, self.height, self.is_flat));
        let Some(templates) = templates.collect::<Result<Option<Vec<DerivationTemplate>>, Stop>>()? else {
            return Ok(None);
        };
        let (mut solver, mut switches) = (Solver::new(budget), Vec::new());
        for template in &templates {
            solver.assert(template.domain);
        }
        for (coefficient, multiple) in BOUNDS.into_iter().rev() {
            let within =
                |limit: Term| move |number: &Var| number.term().at_most(limit) & number.term().at_least(-limit);
            let bounds = Term::all(templates.iter().zip(self.spaces).flat_map(|(template, space)| {
                let constants = template.constants.iter().map(within(Term::int(space.scale) * multiple + 1));
                template.coefficients.iter().map(within(Term::int(coefficient))).chain(constants)
            }));
            if !bounds.is_true() {
                let switch = Var::fresh("bounded", Sort::Bool).term();
                solver.assert(switch.implies(bounds));
                switches.push(switch);
            }
        }
        Ok(Some(HeightSearch { templates, solver, switches, applications: 0, points: 0, wide_candidates: 0 }))
    }
}

impl HeightSearch {
    /// Choices that fit the sample, within the tightest bounds that allow any.
    fn solve(&mut self, spaces: &[Space], sample: &Sample, budget: &Budget) -> Result<Option<Model>, Stop> {
        while let Some(application) = sample.applications.get(self.applications) {
            budget.check()?;
            let parameters = &spaces[application.function].parameters;
            let value = self.templates[application.function].at(parameters, &application.arguments);
            self.solver.assert(application.value.term().equals(value));
            self.applications += 1;
        }
        for constraint in &sample.constraints[self.points..] {
            self.solver.assert(*constraint);
        }
        self.points = sample.constraints.len();

        self.solver.set_budget(budget);
        while !self.solver.check_assuming(self.switches.last().map_or(&[], std::slice::from_ref))? {
            if self.switches.pop().is_none() || self.solver.core().is_empty() {
                return Ok(None);
            }
        }
        let has_numbers =
            self.templates.iter().any(|template| !template.constants.is_empty() || !template.coefficients.is_empty());
        self.wide_candidates += usize::from(has_numbers && self.switches.len() <= 1);
        self.solver.model().map(Some)
    }

    fn is_complete(&self) -> bool {
        self.templates.iter().all(|template| template.is_complete)
    }
}

impl BodyLearner for Sketch<'_> {
    fn fit(&mut self, sample: &Sample, budget: &Budget) -> Result<Option<Vec<Term>>, Stop> {
        loop {
            if self.search.is_none() {
                self.search = self.search(budget)?;
            }
            let Some(search) = &mut self.search else { return Ok(None) };
            if (search.wide_candidates < WIDE_CANDIDATE_LIMIT || search.is_complete())
                && let Some(model) = search.solve(self.spaces, sample, budget)?
            {
                self.model = model;
                let bodies =
                    search.templates.iter().zip(self.spaces).map(|(template, space)| template.body(space, &self.model));
                return Ok(Some(bodies.collect()));
            }
            if search.is_complete() {
                return Ok(None);
            }
            (self.height, self.search) = (self.height + 1, None);
        }
    }

    /// Z3's choices are often roundabout, so a spelling of their meaning comes first.
    fn derive(&self, function: usize, speller: &mut Speller) -> Option<Filler> {
        let (template, space) = (&self.search.as_ref()?.templates[function], &self.spaces[function]);
        if let Some(spelling) = speller.spell(0, template.body(space, &self.model)) {
            return Some(spelling);
        }
        speller.refuel();
        template.derivation(space, &self.model, speller)
    }
}
