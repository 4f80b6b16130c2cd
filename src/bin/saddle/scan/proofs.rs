//! Looks for proofs that a function ends, in ever finer models.

use saddle_translators::scan::{Detail, Model, Note, Subject, View};

use super::inquiry::{Inquiry, LIGHT, Proved, Reply};

/// How many callers up a static function's calls are followed.
pub const CALLER_DEPTH: usize = 3;
/// After so many models that are too hard, the larger ones are left out.
const TIMEOUT_LIMIT: usize = 3;

/// A search for proofs of one function.
pub struct Ladder<'a> {
    inquiry: &'a Inquiry<'a>,
    /// Whether a model has anything to take on trust, and whether a deep one has more than the others.
    pub is_trusting: bool,
    has_depth: bool,
    timeouts: usize,
    /// What has stood in the way, and whether the finest model has a run which does not end.
    pub obstacle: String,
    pub is_refuted: bool,
}

impl<'a> Ladder<'a> {
    pub fn new(inquiry: &'a Inquiry<'a>) -> Ladder<'a> {
        let (is_trusting, has_depth) = inquiry.unit.prospects(inquiry.subject);
        Ladder { inquiry, is_trusting, has_depth, timeouts: 0, obstacle: String::new(), is_refuted: false }
    }

    fn model(&self, detail: Detail) -> Model<'static> {
        Model { is_trusting: self.is_trusting, ..Model::new(detail) }
    }

    fn is_flat(&self) -> bool {
        !self.inquiry.unit.is_recursive(self.inquiry.subject)
    }

    /// Asks whether a model ends, with this percentage of the time that is left.
    fn ask(&mut self, model: Model, share: u32) -> Option<Proved> {
        if self.timeouts >= TIMEOUT_LIMIT || (model.is_deep && !self.has_depth) {
            return None;
        }
        let (obstacle, is_refuted) = match self.inquiry.ask(View::Ends(model), share) {
            (Reply::Holds(proof), _) => return Some(proof),
            (Reply::Fails(_), traits) => (traits.obstacle.unwrap_or_default(), true),
            (Reply::Open(reason), _) => (reason, false),
        };
        self.timeouts += usize::from(!is_refuted);
        if !model.is_deep {
            (self.obstacle, self.is_refuted) = (obstacle, is_refuted);
        }
        None
    }

    /// The same, but a proof that takes less on trust is the better one.
    fn ask_plainly(&mut self, model: Model, share: u32) -> Option<Proved> {
        let proof = self.ask(model, share)?;
        let plain =
            model.is_trusting.then(|| self.inquiry.ask(View::Ends(Model { is_trusting: false, ..model }), share / 2).0);
        Some(if let Some(Reply::Holds(plain)) = plain { plain } else { proof })
    }

    /// With all loops starting in any state.
    pub fn quickly(&mut self) -> Option<Vec<Proved>> {
        let alone = self.is_flat().then(|| Model::new(Detail::Alone))?;
        let proof = self.ask(alone, 4);
        self.timeouts = 0;
        let proof = proof.or_else(|| self.is_trusting.then(|| self.ask(self.model(Detail::Alone), 5))?);
        proof.map(|own| vec![own])
    }

    pub fn thoroughly(&mut self) -> Option<Vec<Proved>> {
        let rungs = [(Detail::Coarse, false, 12), (Detail::Fine, false, 18), (Detail::Fine, true, 12)];
        if let Some(proofs) = self.is_flat().then(|| self.loop_by_loop()).flatten() {
            return Some(proofs);
        }
        // That names the loop which is in the way, and the others may not.
        let obstacle = std::mem::take(&mut self.obstacle);
        let ask = |(detail, is_deep, share)| self.ask_plainly(Model { is_deep, ..self.model(detail) }, share);
        let proof = rungs.into_iter().find_map(ask);
        if !obstacle.is_empty() {
            self.obstacle = obstacle;
        }
        proof.map(|own| vec![own])
    }

    /// Each loop gets the cheapest model that it needs, and is not held up by the others.
    fn loop_by_loop(&mut self) -> Option<Vec<Proved>> {
        let loops: Vec<Note> = self.inquiry.unit.loops(self.inquiry.subject);
        let rungs = [(Detail::Alone, false), (Detail::Apart, false), (Detail::Apart, true)];
        let prove = |only: &Note| {
            let ask = |(detail, is_deep): &(Detail, bool)| {
                let model = Model { is_deep: *is_deep, only: Some(only), ..self.model(*detail) };
                self.ask_plainly(model, 6)
            };
            rungs[usize::from(loops.len() == 1)..].iter().find_map(ask).inspect(|_| self.timeouts = 0)
        };
        loops.iter().map(prove).collect::<Option<Vec<Proved>>>().filter(|all| !all.is_empty())
    }

    /// Proofs that cover every call which comes by way of these callers.
    pub fn for_all_calls(&self, chain: &[Subject]) -> Option<Vec<Proved>> {
        let (Inquiry { unit, subject, .. }, last) = (self.inquiry, chain.last().copied());
        if chain.len() == CALLER_DEPTH
            || self.timeouts >= TIMEOUT_LIMIT
            || last.is_some_and(|own| unit.is_recursive(own))
        {
            return None;
        }
        let mut proofs = Vec::new();
        for caller in unit.callers(last.unwrap_or(*subject))? {
            let callers = &[chain, &[caller]].concat();
            let ask = |detail| self.inquiry.ask(View::Ends(Model { callers, ..self.model(detail) }), 10).0;
            let reply = match ask(Detail::Apart) {
                Reply::Fails(_) if unit.weight(caller) <= LIGHT => ask(Detail::Fine),
                reply => reply,
            };
            match reply {
                Reply::Holds(proof) => proofs.push(proof),
                Reply::Fails(_) => proofs.extend(self.for_all_calls(callers)?),
                Reply::Open(_) => return None,
            }
        }
        Some(proofs)
    }
}
