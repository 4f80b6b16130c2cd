//! Finds linear and nested ranking functions that count an edge within a given degree.
//!
//! The rank at each node is a template: an affine function of its variables with unknown coefficients. So is the amount
//! by which each counted edge may set or raise it. Farkas' lemma turns "this inequality holds on the whole edge" into
//! linear constraints on the unknowns, and the cheapest solution of that linear program gives the least bound.
//!
//! A nested rank has several phases, each of which may rise by the one before it (Ben-Amram and Genaim, CAV 2017).

use saddle_ir::{Kind, Linear, Map, Rational, Set, Term, Var};
use saddle_smt::Budget;

use super::facts::{Facts, Sign};
use super::flow::Shape;
use crate::indices::{EdgeId, NodeId};
use crate::simplex::{LinearProgram, Solution, Sum, to_float};

// What a linear program pays for each unit. A bound is made of the amounts, so they cost most.
const MULTIPLIER_COST: f64 = 0.001;
const RANK_COST: f64 = 0.01;
const CONSTANT_AMOUNT_COST: f64 = 1.0;
const VARIABLE_AMOUNT_COST: f64 = 20.0;

/// Asks for a rank on the nodes of some edges. The other edges into those nodes set it.
#[derive(Clone, Copy)]
pub struct RankQuery<'a> {
    pub facts: &'a Facts<'a>,
    pub edges: &'a [EdgeId],
    /// The edge that must lower the rank.
    pub target: EdgeId,
    pub phases: usize,
    /// The highest degree of the count.
    pub degree: u32,
    pub budget: &'a Budget,
}

/// A ranking function, and what the edges do to it.
pub struct Ranking {
    /// The phases of the rank at each node.
    pub ranks: Map<NodeId, Vec<Linear>>,
    /// The edges that lower it, and so get a count.
    pub lowering: Vec<EdgeId>,
    /// The edges from outside, each with an amount for each phase that bounds the rank after it.
    pub settings: Vec<(EdgeId, Vec<Linear>)>,
    /// The counted edges that may raise it, each by an amount.
    pub rises: Vec<(EdgeId, Linear)>,
}

/// An affine function of some dimensions, with unknown coefficients. `None` is the constant.
#[derive(Clone, Default)]
struct Template(Map<Option<Term>, Sum>);

/// What an edge is required to do to a rank.
#[derive(Clone, Copy, PartialEq)]
enum Demand {
    Lower,
    DoNotRaise,
}

/// The template of each phase at each node.
type Ranks = Map<NodeId, Vec<Template>>;

impl RankQuery<'_> {
    /// Whether there is a rank, whatever it is set to. Without one, no query for more edges has a solution.
    pub fn has_local_rank(&self) -> bool {
        let mut program = LinearProgram::default();
        let ranks = self.templates(&mut program);
        for &edge in self.edges {
            self.require_effect(&mut program, &ranks, edge, self.demand_on(edge));
        }
        program.solve(self.budget).is_some()
    }

    /// The cheapest rank that the target lowers, whose amounts keep the count within the degree.
    pub fn solve(&self) -> Option<Ranking> {
        let flow = self.facts.flow;
        let mut program = LinearProgram::default();
        let ranks = self.templates(&mut program);
        let inner: Set<EdgeId> = self.edges.iter().copied().collect();
        let (mut settings, mut rises) = (Vec::new(), Vec::new());
        for &edge in ranks.keys().flat_map(|node| &flow.incoming[*node]) {
            let shape = &flow.shapes[edge];
            let after = ranks[&flow.edges[edge].to].iter().map(|rank| rank.after(shape));
            if !inner.contains(&edge) {
                let mut amounts = Vec::new();
                for rank in after {
                    let amount = self.amount(&mut program, edge)?;
                    amount.clone().plus(&rank, -1.0).require_at_least(0.0, shape, &mut program);
                    amounts.push(amount);
                }
                settings.push((edge, amounts));
            } else if self.phases == 1
                && let Some(amount) = self.amount(&mut program, edge)
            {
                let most = amount.clone().plus(&ranks[&flow.edges[edge].from][0], 1.0);
                for rank in after {
                    most.clone().plus(&rank, -1.0).require_at_least(0.0, shape, &mut program);
                }
                rises.push((edge, amount));
            } else {
                self.require_effect(&mut program, &ranks, edge, self.demand_on(edge));
            }
        }

        let solution = program.solve(self.budget)?;
        let values =
            |templates: &[Template]| Vec::from_iter(templates.iter().map(|template| template.value(&solution)));
        let ranks = ranks.iter().map(|(node, ranks)| (*node, values(ranks))).collect();
        let settings = settings.iter().map(|(edge, amounts)| (*edge, values(amounts))).collect();
        let rises = rises.iter().map(|(edge, amount)| (*edge, amount.value(&solution)));
        let rises = rises.filter(|(_, amount)| *amount != Linear::default()).collect();
        Some(Ranking { lowering: self.lowering_edges(&ranks), ranks, settings, rises })
    }

    fn demand_on(&self, edge: EdgeId) -> Demand {
        if edge == self.target { Demand::Lower } else { Demand::DoNotRaise }
    }

    /// The uncounted edges that lower a rank that is found: the target, and any others that happen to.
    fn lowering_edges(&self, ranks: &Map<NodeId, Vec<Linear>>) -> Vec<EdgeId> {
        let ranks: Ranks =
            ranks.iter().map(|(node, ranks)| (*node, ranks.iter().map(Template::of).collect())).collect();
        let lowers = |edge: EdgeId| {
            let mut program = LinearProgram::default();
            self.require_effect(&mut program, &ranks, edge, Demand::Lower);
            program.solve(self.budget).is_some()
        };
        let uncounted = self.edges.iter().copied().filter(|edge| !self.facts.counts.contains_key(edge));
        uncounted.filter(|edge| *edge == self.target || lowers(*edge)).collect()
    }

    fn templates(&self, program: &mut LinearProgram) -> Ranks {
        let flow = self.facts.flow;
        let nodes: Set<NodeId> = self.edges.iter().map(|edge| flow.edges[*edge].to).collect();
        let mut ranks = Ranks::default();
        for node in nodes {
            let phases = (0..self.phases).map(|_| Template::over(&flow.variables[node], program));
            ranks.insert(node, phases.collect());
        }
        ranks
    }

    /// Requires that an edge lowers the rank, or else that it raises none of its phases.
    fn require_effect(&self, program: &mut LinearProgram, ranks: &Ranks, id: EdgeId, demand: Demand) {
        let lowers = demand == Demand::Lower;
        let (edge, shape) = (&self.facts.flow.edges[id], &self.facts.flow.shapes[id]);
        let (before, after) = (&ranks[&edge.from], &ranks[&edge.to]);
        for phase in 0..self.phases {
            let mut fall = before[phase].clone().plus(&after[phase].after(shape), -1.0);
            if lowers && phase > 0 {
                fall = fall.plus(&before[phase - 1], 1.0);
            }
            fall.require_at_least(f64::from(lowers), shape, program);
        }
        if lowers {
            before[self.phases - 1].clone().require_at_least(1.0, shape, program);
        }
    }

    /// What an edge may give a rank within the degree: a constant, plus terms whose sizes are small enough.
    fn amount(&self, program: &mut LinearProgram, edge: EdgeId) -> Option<Template> {
        let flow = self.facts.flow;
        let count_degree = self.facts.counts.get(&edge)?.degree;
        let spare_degree = self.degree.checked_sub(count_degree)?;
        let (source, shape) = (flow.edges[edge].from, &flow.shapes[edge]);
        let mut dimensions: Set<Term> = flow.variables[source].iter().map(|variable| variable.term()).collect();
        let used = shape.rows.iter().chain(shape.after.values()).flat_map(Linear::summands).map(|(term, _)| *term);
        dimensions.extend(used.filter(|term| matches!(term.top(), Kind::Product(_))));

        // An amount costs more on an edge that is taken more often.
        let weight = f64::from(1 + 4 * count_degree);
        let mut amount = Template(Map::from_iter([(None, program.nonnegative(weight * CONSTANT_AMOUNT_COST))]));
        for dimension in dimensions {
            for (sign, factor) in [(Sign::Positive, 1.0), (Sign::Negative, -1.0)] {
                if let Some(size) = self.facts.size(source, dimension, sign)
                    && size.degree <= spare_degree
                {
                    let coefficient = program.nonnegative(weight * VARIABLE_AMOUNT_COST * f64::from(1 + size.degree));
                    amount.0.entry(Some(dimension)).or_default().add(&coefficient, factor);
                }
            }
        }
        Some(amount)
    }
}

impl Template {
    /// An affine function of these variables, with a new unknown for each coefficient.
    fn over(variables: &[Var], program: &mut LinearProgram) -> Template {
        let dimensions = variables.iter().map(|variable| Some(variable.term())).chain([None]);
        Template(dimensions.map(|dimension| (dimension, program.free(RANK_COST))).collect())
    }

    /// A known function, without unknowns.
    fn of(sum: &Linear) -> Template {
        let mut template = Template::default();
        template.add_multiple(&Sum { summands: Vec::new(), constant: 1.0 }, sum);
        template
    }

    fn add_multiple(&mut self, factor: &Sum, sum: &Linear) {
        for (dimension, coefficient) in sum.summands() {
            self.0.entry(Some(*dimension)).or_default().add(factor, to_float(coefficient));
        }
        self.0.entry(None).or_default().add(factor, to_float(sum.constant()));
    }

    fn plus(mut self, other: &Template, factor: f64) -> Template {
        for (dimension, coefficient) in &other.0 {
            self.0.entry(*dimension).or_default().add(coefficient, factor);
        }
        self
    }

    /// Its value after an edge, if its dimensions are variables of the edge's target.
    fn after(&self, shape: &Shape) -> Template {
        let mut after = Template::default();
        for (dimension, coefficient) in &self.0 {
            match dimension.and_then(Term::as_var) {
                Some(variable) => after.add_multiple(coefficient, &shape.after[&variable]),
                None => after.0.entry(None).or_default().add(coefficient, 1.0),
            }
        }
        after
    }

    /// Requires that the function is at least `least` on the whole shape. By Farkas' lemma that holds if adding
    /// non-negative multiples of the shape's rows cancels every dimension, and leaves a large enough constant.
    fn require_at_least(mut self, least: f64, shape: &Shape, program: &mut LinearProgram) {
        for row in &shape.rows {
            self.add_multiple(&program.nonnegative(MULTIPLIER_COST), row);
        }
        let mut constant = self.0.swap_remove(&None).unwrap_or_default();
        constant.constant -= least;
        program.require_nonnegative(constant);
        for coefficient in self.0.into_values() {
            program.require_zero(coefficient);
        }
    }

    fn value(&self, solution: &Solution) -> Linear {
        let value = |(dimension, coefficient): (&Option<Term>, &Sum)| {
            (dimension.unwrap_or(Term::int(1)), solution.value(coefficient))
        };
        Linear::new(self.0.iter().map(value), Rational::ZERO)
    }
}
