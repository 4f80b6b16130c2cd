//! Applies the rules to each new fact, with all earlier ones, until nothing new follows.

use saddle_ir::Set;
use saddle_smt::{Budget, Stop};

use super::cases::{Cases, Claim};
use super::facts::{Facts, Values};
use super::rule::{Id, Pattern, Rule};

/// The most values in all facts together.
const SIZE_LIMIT: usize = 1_500_000;
/// The most splits that may pass without a new fact being taken up.
const SPLIT_LIMIT: usize = 30_000;

/// For each parameter of each relation, whether its values are kept.
pub type Precision = Vec<Vec<bool>>;

/// A fact, or false, with the rule and the earlier steps that gave it.
pub struct Step {
    pub rule: usize,
    pub values: Values,
    pub premises: Vec<usize>,
}

pub enum Ending {
    /// Nothing new follows, and false does not.
    Closed,
    /// The last step is false.
    Failed,
    /// This parameter of this relation has too many values.
    Unbounded(usize, usize),
    Stopped(Stop),
}

pub struct Saturation<'a> {
    pub steps: Vec<Step>,
    pub facts: Vec<Facts>,
    precision: &'a Precision,
    /// The values that each parameter has had, and how many it may have.
    seen: Vec<Vec<Set<i64>>>,
    value_limit: usize,
    size: usize,
    splits: usize,
    budget: &'a Budget,
}

/// One rule while it is applied.
struct Application<'a, 'b> {
    rule: usize,
    cases: &'a mut Cases<'b>,
    premises: Vec<Option<usize>>,
    /// No later step may be a premise, since its own turn will come.
    newest: usize,
}

impl<'a> Saturation<'a> {
    pub fn new(precision: &'a Precision, value_limit: usize, budget: &'a Budget) -> Saturation<'a> {
        let facts = precision.iter().map(|_| Facts::default()).collect();
        let seen = precision.iter().map(|own| vec![Set::default(); own.len()]).collect();
        Saturation { steps: Vec::new(), facts, precision, seen, value_limit, size: 0, splits: 0, budget }
    }

    pub fn run(&mut self, rules: &[Rule]) -> Ending {
        self.saturate(rules).err().unwrap_or(Ending::Closed)
    }

    fn saturate(&mut self, rules: &[Rule]) -> Result<(), Ending> {
        let mut all: Vec<Cases> = rules.iter().map(Cases::new).collect();
        let mut uses = vec![Vec::new(); self.facts.len()];
        for (rule, Rule { body, .. }) in rules.iter().enumerate() {
            body.iter().enumerate().for_each(|(position, (relation, _))| uses[*relation].push((rule, position)));
            if body.is_empty() {
                self.apply(rule, &mut all[rule], None)?;
            }
        }
        let mut next = 0;
        while let Some((relation, _)) = self.steps.get(next).and_then(|step| rules[step.rule].head.as_ref()) {
            self.budget.check().map_err(Ending::Stopped)?;
            self.splits = 0;
            for (rule, position) in &uses[*relation] {
                self.apply(*rule, &mut all[*rule], Some((*position, next)))?;
            }
            next += 1;
        }
        Ok(())
    }

    /// Applies a rule with a step at one position of its body.
    fn apply(&mut self, rule: usize, cases: &mut Cases, given: Option<(usize, usize)>) -> Result<(), Ending> {
        let Rule { body, constraint, .. } = cases.rule;
        let mut own = Application { rule, cases, premises: vec![None; body.len()], newest: 0 };
        let mut claims = vec![(*constraint, 1)];
        if let Some((position, step)) = given {
            (own.premises[position], own.newest) = (Some(step), step);
            claims.extend(self.claims(&body[position].1, step));
        }
        self.explore(&mut own, claims)
    }

    fn claims(&self, arguments: &[Id], step: usize) -> impl Iterator<Item = Claim> {
        arguments.iter().zip(&self.steps[step].values).filter_map(|(argument, value)| Some((*argument, (*value)?)))
    }

    /// Derives the head in each case of the claims.
    fn explore(&mut self, own: &mut Application, mut claims: Vec<Claim>) -> Result<(), Ending> {
        self.splits += 1;
        if self.splits > SPLIT_LIMIT {
            return Err(Ending::Stopped(Stop::gave_up("a clause has too many cases")));
        } else if self.splits.is_multiple_of(64) {
            self.budget.check().map_err(Ending::Stopped)?;
        }
        let mark = own.cases.mark();
        let result = if own.cases.spread(&mut claims).is_ok() { self.branch(own, &claims) } else { Ok(()) };
        own.cases.undo(mark);
        result
    }

    fn branch(&mut self, own: &mut Application, claims: &[Claim]) -> Result<(), Ending> {
        let Rule { head, body, .. } = own.cases.rule;
        let values: Values = self.kept(head).map(|argument| own.cases.value(argument?)).collect();
        let is_known = |facts: &[Facts]| head.as_ref().is_some_and(|(relation, _)| facts[*relation].covers(&values));
        if is_known(&self.facts) {
            return Ok(());
        }
        if let Some(position) = own.premises.iter().position(Option::is_none) {
            let ((relation, arguments), mut steps) = (&body[position], Vec::new());
            self.facts[*relation].meeting(&own.cases.values(arguments), &mut steps);
            steps.retain(|step| *step <= own.newest);
            while let Some(step) = steps.pop().filter(|_| !is_known(&self.facts)) {
                own.premises[position] = Some(step);
                self.explore(own, claims.iter().copied().chain(self.claims(arguments, step)).collect())?;
            }
            own.premises[position] = None;
        } else if let Some(mut alternatives) = own.cases.alternatives(claims, self.kept(head).flatten()) {
            while let Some(claim) = alternatives.pop().filter(|_| !is_known(&self.facts)) {
                self.explore(own, [claims, &[claim]].concat())?;
            }
        } else {
            self.derive(own, values)?;
        }
        Ok(())
    }

    /// Each argument of a head, unless its parameter is forgotten.
    fn kept(&self, head: &Option<Pattern>) -> impl Iterator<Item = Option<Id>> {
        let all = head.iter().flat_map(|(relation, arguments)| arguments.iter().zip(&self.precision[*relation]));
        all.map(|(argument, is_kept)| is_kept.then_some(*argument))
    }

    fn derive(&mut self, own: &Application, values: Values) -> Result<(), Ending> {
        let premises = own.premises.iter().flatten().copied().collect();
        self.steps.push(Step { rule: own.rule, values, premises });
        let (relation, _) = own.cases.rule.head.as_ref().ok_or(Ending::Failed)?;
        let values = &self.steps[self.steps.len() - 1].values;
        self.facts[*relation].insert(values, self.steps.len() - 1);
        for (position, (seen, value)) in self.seen[*relation].iter_mut().zip(values).enumerate() {
            seen.extend(*value);
            if seen.len() > self.value_limit {
                return Err(Ending::Unbounded(*relation, position));
            }
        }
        self.size += values.len() + 1;
        if self.size > SIZE_LIMIT { Err(Ending::Stopped(Stop::gave_up("there are too many facts"))) } else { Ok(()) }
    }
}
