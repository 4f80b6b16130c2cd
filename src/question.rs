//! A question: how one is made, and how a certificate is checked against it.

use std::path::Path;
use std::time::Duration;

use saddle_checker::{Accepted, Obligation, Rejection};
use saddle_input::{Options, Property};
use saddle_ir::synthesis::{Claim, Synthesis};
use saddle_ir::{Goal, Problem, Side, Term};
use saddle_translators::witness::{Plain, Proof};
use saddle_translators::{Translation, Words};

use crate::oracle::Solving;
use crate::{Budget, Certificate, Language, Settings, Source, Witness, on_deep_stack};

/// The time for finding out whether a game blocks.
const VETTING_TIME: Duration = Duration::from_secs(60);

/// A verification question, translated into fixpoint logic.
pub struct Question(pub(crate) Translation);

/// Why there is no question, or no verdict from a certificate.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The input cannot be read, or breaks its format's rules. The message shows the place.
    #[error("{0}")]
    Input(String),
    /// The input is well-formed, but beyond what Saddle translates.
    #[error("{0}")]
    Unsupported(String),
    /// The certificate does not prove what it claims.
    #[error("the certificate is rejected: {0}")]
    Rejected(String),
    /// The budget ran out, or Z3 could not decide an obligation.
    #[error("{0}")]
    Undecided(String),
}

/// A verdict that the checker accepted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Checked {
    /// Whether the property holds.
    pub holds: bool,
    /// The verdict in the words of the input's own community, such as `YES` or `unsat`.
    pub word: &'static str,
    /// How many proof obligations it rests on.
    pub obligations: usize,
    /// How many of them Z3 had to decide with quantifiers in them.
    pub quantified: usize,
}

/// Hands a source to the translator of its language. It is public for the command alone.
pub fn translate(
    source: &Source,
    language: Language,
    options: &Options,
) -> Result<Translation, saddle_translators::Error> {
    match language {
        _ if options.property == Property::Complexity => {
            let message =
                "complexity is no single problem of fixpoint logic; leave --property out for its steps".into();
            Err(saddle_translators::Error::Malformed { message, span: None })
        }
        Language::C => saddle_c_queries::translate(source, options),
        _ => saddle_translators::translate(source, language, options),
    }
}

pub(crate) fn read_source(path: &Path) -> Result<(Source, Language), Error> {
    let source = Source::read(path).map_err(|error| Error::Input(error.to_string()))?;
    let unknown = || Error::Input(format!("cannot tell the format of {}", source.name));
    let language = Language::of(&source).ok_or_else(unknown)?;
    Ok((source, language))
}

pub(crate) fn rendered(error: saddle_translators::Error, source: &Source) -> Error {
    match error {
        saddle_translators::Error::Malformed { .. } => Error::Input(error.render(source)),
        saddle_translators::Error::Unsupported { .. } => Error::Unsupported(error.render(source)),
    }
}

impl Question {
    /// Reads a file, whose format is told by its extension or its content.
    pub fn read(path: impl AsRef<Path>) -> Result<Question, Error> {
        let (source, language) = read_source(path.as_ref())?;
        Question::translate_with(&source, language, &Settings::default())
    }

    /// Reads a source with settings, such as the semantics of a C program.
    pub fn translate_with(source: &Source, language: Language, settings: &Settings) -> Result<Question, Error> {
        let read = || Question(translate(source, language, &settings.0)?).vetted(&Budget::new(VETTING_TIME));
        on_deep_stack(read).map_err(|error| rendered(error, source))
    }

    /// Refuses an input with a fault that takes a solver to see. It is public for the command alone.
    #[doc(hidden)]
    pub fn vetted(self, budget: &Budget) -> Result<Question, saddle_translators::Error> {
        self.0.explainer.flaw(&Solving(budget.clone())).map_or(Ok(self), Err)
    }

    /// Asks whether a problem is `valid` or `invalid`.
    pub fn of_problem(problem: Problem) -> Result<Question, Error> {
        on_deep_stack(|| problem.validate()).map_err(|error| Error::Input(error.to_string()))?;
        let words = Words { holds: "valid", fails: "invalid" };
        Ok(Question(Translation { goals: vec![Goal::exact(problem)], words, explainer: Box::new(Plain) }))
    }

    /// Checks a certificate. No engine takes part.
    pub fn check(&self, certificate: &Certificate, budget: &Budget) -> Result<Checked, Error> {
        on_deep_stack(|| match saddle_checker::check(&self.problem(certificate)?, certificate, budget) {
            Ok(accepted) => Ok(self.checked(certificate.side, accepted)),
            Err(undecided @ Rejection::Undecided { .. }) => Err(Error::Undecided(undecided.to_string())),
            Err(rejection) => Err(Error::Rejected(rejection.to_string())),
        })
    }

    /// An SMT-LIB script for another solver. The certificate is right when every `check-sat` is `unsat`.
    pub fn obligations(&self, certificate: &Certificate) -> Result<String, Error> {
        on_deep_stack(|| Ok(saddle_checker::script(&self.replay(certificate)?, certificate)))
    }

    /// The proof in the source's own names, or why it cannot be written.
    ///
    /// # Panics
    ///
    /// Perhaps, if the certificate is not an accepted one of this question.
    pub fn explain(&self, certificate: &Certificate, budget: &Budget) -> Result<Witness, String> {
        on_deep_stack(|| {
            let spelled = self.spelled(certificate, budget)?;
            let certificate = spelled.as_ref().unwrap_or(certificate);
            let problem = &self.problem(certificate).map_err(|error| error.to_string())?;
            self.0.explainer.explain(Proof { problem, certificate }, &Solving(budget.clone()))
        })
    }

    /// What the verdict of a certificate may rest on without proof, each with its lines. A witness lists the same, or
    /// fewer if it finds that a counterexample does not need them all.
    ///
    /// # Panics
    ///
    /// Perhaps, if the certificate is not an accepted one of this question.
    pub fn assumptions(&self, certificate: &Certificate) -> Vec<String> {
        let Some(Goal { problem, .. }) = self.0.goals.get(certificate.goal) else { return Vec::new() };
        on_deep_stack(|| self.0.explainer.assumptions(Proof { problem, certificate }))
    }

    /// What is likeliest to stand in the way of an answer, if the translator can tell.
    pub fn obstacle(&self) -> Option<String> {
        on_deep_stack(|| self.0.explainer.obstacle(&[]))
    }

    /// The problem of which a certificate has to prove its side. For a synthesis problem it depends on the solution or
    /// the points that the certificate gives.
    pub fn problem(&self, certificate: &Certificate) -> Result<Problem, Error> {
        if let Some(synthesis) = self.synthesis()
            && certificate.goal == self.0.goals.len()
        {
            let problem = on_deep_stack(|| Claim::read(synthesis, certificate).map(|claim| claim.problem(synthesis)));
            return problem.map_err(|error| Error::Rejected(error.to_string()));
        }
        let goal = self.0.goals.get(certificate.goal).filter(|goal| goal.carries(certificate.side));
        let goal = goal.ok_or_else(|| Error::Rejected("what it claims does not carry over to the input".into()))?;
        Ok(goal.problem.clone())
    }

    fn replay(&self, certificate: &Certificate) -> Result<Vec<Obligation>, Error> {
        saddle_checker::obligations(&self.problem(certificate)?, certificate)
            .map_err(|error| Error::Rejected(error.to_string()))
    }

    pub(crate) fn synthesis(&self) -> Option<&Synthesis> {
        self.0.explainer.synthesising().map(|explainer| explainer.synthesis())
    }

    /// The functions that an accepted certificate of a goal gives, whatever their grammars are.
    pub(crate) fn bodies(&self, certificate: &Certificate, budget: &Budget) -> Result<Vec<Term>, String> {
        let synthesising = self.0.explainer.synthesising().ok_or("there is nothing to synthesise")?;
        let proof = Proof { problem: &self.0.goals[certificate.goal].problem, certificate };
        synthesising.bodies(proof, &Solving(budget.clone()))
    }

    /// A checked solution in the grammars, in place of a stored certificate that says nothing of them.
    fn spelled(&self, certificate: &Certificate, budget: &Budget) -> Result<Option<Certificate>, String> {
        let ignores_grammars = certificate.goal < self.0.goals.len() && certificate.side == Side::Primal;
        let Some(synthesis) = self.synthesis().filter(|synthesis| ignores_grammars && synthesis.has_grammar()) else {
            return Ok(None);
        };
        let spelled = saddle_engines::synthesis::spell(synthesis, &self.bodies(certificate, budget)?, budget);
        let spelled = Certificate { goal: self.0.goals.len(), ..spelled.map_err(|stop| stop.to_string())? };
        self.check(&spelled, budget).map(|_| Some(spelled)).map_err(|error| error.to_string())
    }

    pub(crate) fn checked(&self, side: Side, Accepted { obligations, quantified }: Accepted) -> Checked {
        let holds = side == Side::Primal;
        Checked { holds, word: if holds { self.0.words.holds } else { self.0.words.fails }, obligations, quantified }
    }
}

impl From<Translation> for Question {
    fn from(translation: Translation) -> Question {
        Question(translation)
    }
}
