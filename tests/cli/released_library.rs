//! The library as a user of the first release wrote against it: exhaustive matches and whole struct literals. This
//! file must compile and pass without an edit.

use std::time::Duration;

use saddle::ir::{Goal, Kind, Problem, Sort, Term, Var};
use saddle::{
    Budget, Certificate, DataModel, Format, Options, Progress, Property, Question, Schedule, Search, Source, Witness,
};

#[test]
fn the_enums_have_gained_no_variant() {
    let format = |extension| match Format::of_extension(extension).unwrap() {
        Format::C => 1,
        Format::Ari => 2,
        Format::Hes => 3,
        Format::Smt2 => 4,
        Format::Sygus => 5,
        Format::Rpg => 6,
    };
    assert_eq!(["c", "ari", "hes", "smt2", "sl", "rpg"].map(format), [1, 2, 3, 4, 5, 6]);
    let is_formula = |term: Term| match (term.kind(), term.sort()) {
        (Kind::Var(_), Sort::Bool) => true,
        (Kind::Var(_), Sort::Int | Sort::Real) => false,
        (Kind::Number(_) | Kind::Sum(_) | Kind::Product(_) | Kind::Div(..) | Kind::Mod(..), _) => false,
        (Kind::Floor(_) | Kind::Ite(..), _) => false,
        (Kind::Bool(_) | Kind::Le(_) | Kind::Lt(_) | Kind::Eq(_) | Kind::Iff(..) | Kind::Not(_), _) => true,
        (Kind::And(_) | Kind::Or(_) | Kind::Quantified(..) | Kind::Call(..), _) => true,
    };
    let level = Var::new("level", Sort::Int).term();
    assert!(is_formula(level.above(3)) && !is_formula(level + 3));
    let Goal { problem: Problem { query, equations: _ }, only: _ } =
        Goal::exact(Problem { query: Term::bool(true), equations: Vec::new() });
    assert!(query.is_true());
}

#[test]
fn options_and_searches_are_written_out_in_full() {
    let budget = Budget::new(Duration::from_secs(120));
    let source = Source::new("fill.c", "#include <assert.h>\nvoid fill(int n) { while (n < TOP) n++; assert(n > 9); }");
    for (property, model) in [(Property::Termination, DataModel::Ilp32), (Property::Safety, DataModel::Lp64)] {
        let options = Options {
            data_model: Some(match model {
                DataModel::Ilp32 | DataModel::Lp64 => model,
            }),
            property,
            entry: Some("fill".into()),
            include_folders: Vec::new(),
            defines: vec!["TOP=10".into()],
            controller: false,
        };
        let (holds, no_answer) = match property {
            Property::Termination => ("YES", "MAYBE"),
            Property::Safety => ("true", "unknown"),
        };
        assert_eq!(Format::of(&source).unwrap().no_answer(&options), no_answer);
        let question = Question::translate(&source, Format::C, &options).unwrap();
        let search = Search { schedule: Schedule::default(), jobs: 1, seed: 7, excluded: vec!["houdini".into()] };
        let observe = |(Progress::Started(engine) | Progress::Stopped(engine))| assert_ne!(engine, "houdini");
        let answer = question.solve_with(&search, &budget, observe, |answer| answer).unwrap();
        let Certificate { goal, side, steps, skeletons } =
            Certificate::from_json(&answer.certificate.to_json()).unwrap();
        let stored = Certificate { goal, side, steps, skeletons };
        assert_eq!(question.check(&stored, &budget).unwrap().word, holds);
        let Witness { text, json: _ } = question.explain(&stored, &budget).unwrap();
        assert!(text.contains("line 2"), "{text}");
    }
}
