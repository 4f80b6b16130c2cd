//! The commands of SMT-LIB and the sections of a KoAT file. They serve to detect these formats, and to tell what each
//! command of a script does.

/// What a command of SMT-LIB does.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// It adds to the assertion stack.
    Stacked,
    /// It gets a verdict.
    Asking,
    /// Any other command of SMT-LIB 2.6.
    Control,
    /// It gets `unsupported`, and has no bearing on a verdict.
    Ignored,
    /// It gets `unsupported`, but adds to the assertion stack, so the questions that rest on it have no answer.
    Obstructing,
}

/// The commands of SMT-LIB, of Z3 and of cvc5. A name that is none of these is a typo, such as `asert`, and to pass
/// over it could change the verdict.
const NAMES: [(Kind, &str); 5] = [
    (
        Kind::Stacked,
        "assert declare-const declare-fun declare-sort declare-datatype declare-datatypes define-const define-fun \
        define-fun-rec define-funs-rec define-sort declare-rel declare-var rule",
    ),
    (Kind::Asking, "check-sat check-sat-assuming check-sat-using query"),
    (
        Kind::Control,
        "echo exit get-assertions get-assignment get-info get-model get-option get-proof get-unsat-assumptions \
        get-unsat-core get-value pop push reset reset-assertions set-info set-logic set-option",
    ),
    (
        Kind::Ignored,
        "apply assert-soft compute-interpolant declare-simplifier declare-tactic display display-dimacs euf-project \
        eufi eval get-consequences get-interpolant get-objectives get-proof-graph get-user-tactics help \
        help-simplifier help-tactic labels maximize mbi mbp mbp-qel minimize prefer qe-lite qel reset-preferences \
        set-initial-value set-simplifier simplify declare-pool get-abduct get-abduct-next get-difficulty \
        get-interpolant-next get-learned-literals get-qe get-qe-disjunct get-timeout-core",
    ),
    (
        Kind::Obstructing,
        "declare-sort-parameter assert-not declare-map declare-type-var define include model-add model-del \
        block-model block-model-values declare-codatatype declare-codatatypes declare-heap",
    ),
];

impl Kind {
    pub fn of(name: &str) -> Option<Kind> {
        for (kind, names) in NAMES {
            if names.split(' ').any(|known| known == name) {
                return Some(kind);
            }
        }
        // Z3's commands for debugging.
        if name.starts_with("dbg-") { Some(Kind::Ignored) } else { None }
    }
}

/// Whether a name looks like a command of SMT-LIB. A misspelt one counts too, so that its script is recognised.
pub fn is_command(name: &str) -> bool {
    let families = ["set-", "get-", "declare-", "define-", "assert", "check-sat"];
    Kind::of(name).is_some() || families.iter().any(|family| name.starts_with(family))
}

pub const KOAT_SECTIONS: [&str; 7] = ["GOAL", "STARTTERM", "SINKTERM", "RETURNLOCATIONS", "VAR", "RULES", "COMMENT"];

/// Whether a text opens with one of KoAT's sections.
pub(crate) fn is_koat(text: &str) -> bool {
    let lines = text.lines().map(str::trim).filter(|line| !line.starts_with('#'));
    let mut characters = lines.flat_map(|line| line.chars().chain([' '])).skip_while(|c| c.is_whitespace());
    if characters.next() != Some('(') {
        return false;
    }
    let word: String = characters.skip_while(|c| c.is_whitespace()).take_while(char::is_ascii_alphabetic).collect();
    KOAT_SECTIONS.contains(&word.as_str())
}
