//! What a verdict about C rests on without proof.
//!
//! An assumption is about undefined behaviour, or about the world outside the code at hand. It is a value that passes
//! can compare and collect, and only becomes a sentence when it is printed.

use std::collections::{BTreeMap, BTreeSet};

use crate::line::Line;

/// The most lines that one sentence lists.
const LISTED_LINES: usize = 8;

/// `Assumption::sentence` says what each variant means. Assumptions are printed in the order of the variants.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Assumption {
    /// A walk along these members, in any order, never comes back to a node.
    Acyclic(Vec<String>),
    ListsApart,
    InputEnds,
    StringsEnd,
    BuffersEnd,
    ArraysEnd,
    /// Pointers from outside are such that the writes on some lines miss these places.
    Apart(Vec<String>),
    /// An access through a pointer into an array stays inside that member, and so misses these places.
    InsideMember(Vec<String>),
    /// A function outside the file does not write these places, to which its arguments do not lead.
    LeavesAlone {
        function: String,
        places: Vec<String>,
    },
    InBounds,
    NoOverflow,
    /// termCOMP's rule, which takes the place of [`Assumption::NoOverflow`].
    Unbounded,
    NoPointerWrap,
    NullStays,
    AllocationSucceeds,
    NoUseAfterFree,
    NoUseAfterScope,
    NoDivisionByZero,
    ShiftsInRange,
    OrderIrrelevant,
    SameBlock,
    NotAdjacent,
    NoOverlap,
    OnlySignMatters,
    Unreachable,
    BlocksAligned,
    /// A function that no system header declares is the C library's.
    IsLibrary(String),
    NotOverridden(String),
    /// The compiler may call another file's definition of this inline function, which does the same.
    InlineAgrees(String),
    UnsetBitsZero,
    ComparesOnce,
    AnyError,
    /// The definitions that these files give are those that the program runs.
    Linked(Vec<String>),
    /// This function without a body returns, and calls no function of the file.
    Returns(String),
    /// Like [`Assumption::Returns`], for a function that can get the address of some function of the file.
    CallsOnlyBack(String),
    /// termCOMP's rule, which takes the place of [`Assumption::Returns`].
    HasNoEffect(String),
    AssemblyEnds,
    Stops(String),
    /// The pointer of this name leads to a function outside the file, which returns.
    PointerReturns(String),
    /// This callee returns or exits. A scan decides its loops separately.
    CalleeReturns(String),
    /// A static function is called by these alone.
    OnlyCallers(Vec<String>),
    Annotation,
    /// A `requires` of the entry point, as it is written.
    Precondition(String),
}

/// Each assumption with the lines on which it is made.
#[derive(Clone, Debug, Default)]
pub struct Assumptions(BTreeMap<Assumption, BTreeSet<Line>>);

fn quoted(names: &[String], separator: &str) -> String {
    format!("`{}`", names.join(&format!("`{separator}`")))
}

impl Assumption {
    /// Whether anything may follow if it fails, so that it counts even after the last loop or assertion.
    pub fn always_counts(&self) -> bool {
        use Assumption::*;
        matches!(
            self,
            Returns(_)
                | HasNoEffect(_)
                | AssemblyEnds
                | Stops(_)
                | NotOverridden(_)
                | InlineAgrees(_)
                | Unreachable
                | OrderIrrelevant
                | Precondition(_)
        )
    }

    /// Whether a translation ends the runs in which this fails, so that no counterexample rests on it.
    pub fn ends_runs(&self) -> bool {
        use Assumption::*;
        matches!(self, InBounds | NoDivisionByZero | Unreachable | Stops(_) | Precondition(_))
    }

    fn sentence(&self) -> String {
        use Assumption::*;
        match self {
            Acyclic(links) => format!(
                "lists and trees are finite: a walk along {} meets no cycle, and no unknown code adds to it",
                quoted(links, " and ")
            ),
            ListsApart => "the lists and trees of different arguments share no node with each other, with globals or with what is allocated".into(),
            InputEnds => "input ends: each stream and descriptor comes to its end, no unknown code rewinds it, and it is not what the loop writes to".into(),
            StringsEnd => "each string ends".into(),
            BuffersEnd => "each string or buffer that a loop walks through ends before its block does".into(),
            ArraysEnd => "each array that a loop walks through ends before its block does".into(),
            Apart(places) => format!(
                "writes through pointers from outside, to buffers, other members and other types, leave {} alone",
                quoted(places, ", ")
            ),
            InsideMember(places) => {
                format!("accesses to an array stay inside that member, and leave {} alone", quoted(places, ", "))
            }
            LeavesAlone { function, places } => format!("`{function}` leaves {} alone", quoted(places, ", ")),
            InBounds => "every memory access is within bounds".into(),
            NoOverflow => "signed integers are mathematical, and never overflow".into(),
            Unbounded => "integers are unbounded, and never overflow or wrap".into(),
            NoPointerWrap => "pointer arithmetic does not wrap around the address space".into(),
            NullStays => "no offset is added to a null pointer".into(),
            AllocationSucceeds => "every allocation succeeds".into(),
            NoUseAfterFree => "no block is used after `free`".into(),
            NoUseAfterScope => "no variable is used after the end of its scope".into(),
            NoDivisionByZero => "there is no division by zero".into(),
            ShiftsInRange => "every shift is by less than its type's width, and not negative".into(),
            OrderIrrelevant => "the order of evaluation of operands does not matter".into(),
            SameBlock => "pointers that are ordered or subtracted lead into one block".into(),
            NotAdjacent => "a pointer to the end of one block does not equal a pointer to another".into(),
            NoOverlap => "what `memcpy` or `strcpy` reads does not overlap what it writes".into(),
            OnlySignMatters => "only the sign of what `strcmp`, `memcmp` or `isalpha` and its like return matters".into(),
            Unreachable => "`__builtin_unreachable` is never reached".into(),
            BlocksAligned => "blocks lie far apart, at addresses that meet any alignment".into(),
            IsLibrary(name) => format!("`{name}`, which no system header declares, is the C library's"),
            NotOverridden(name) => format!("no other file overrides the weak symbol `{name}`"),
            InlineAgrees(name) => format!("the external definition of the inline function `{name}` does the same"),
            Linked(files) if files.len() > 3 => {
                let others = files.len() - 2;
                format!("it is linked with {}, {} and {others} more, which count as part of this file", files[0], files[1])
            }
            Linked(files) => {
                let verb = if files.len() == 1 { "counts" } else { "count" };
                format!("it is linked with {}, which {verb} as part of this file", files.join(" and "))
            }
            AnyError => "a call that fails may give any reason in `errno`".into(),
            ComparesOnce => "`qsort` compares two elements once, the first with the second".into(),
            UnsetBitsZero => "the uninitialised bits beside a bit-field are 0".into(),
            Returns(name) => format!("the function `{name}` returns, and calls no function of this file"),
            CallsOnlyBack(name) => {
                format!("the function `{name}` returns, and calls no function of this file but those that it is handed")
}
            HasNoEffect(name) => format!("the function `{name}` returns, and changes nothing that the program reads"),
            AssemblyEnds => "the assembly ends, and does no more than a function without a body may".into(),
            Stops(name) => format!("the function `{name}` ends the run, and calls no function of this file"),
            PointerReturns(name) => {
                format!("the function that `{name}` points to returns, and calls no function of this file by its name")
            }
            CalleeReturns(name) => format!("the function `{name}`, whose loops are not part of this question, returns or exits"),
            OnlyCallers(callers) => format!("it is static, and only {} can call it", quoted(callers, ", ")),
            Annotation => "the annotations in comments, which are not checked, do not count as assertions".into(),
            Precondition(text) => format!("callers meet the precondition `{text}`"),
        }
    }
}

impl Assumptions {
    pub fn add(&mut self, assumption: Assumption, line: Line) {
        self.0.entry(assumption).or_default().insert(line);
    }

    pub fn extend(&mut self, other: &Assumptions) {
        for (assumption, lines) in &other.0 {
            self.0.entry(assumption.clone()).or_default().extend(lines);
        }
    }

    pub fn remove(&mut self, assumption: &Assumption) {
        self.0.remove(assumption);
    }

    /// Removes a line from each assumption, and drops the assumptions that are made on no other line.
    pub fn remove_line(&mut self, line: Line) {
        self.0.retain(|_, lines| !lines.remove(&line) || !lines.is_empty());
    }

    pub fn has(&self, assumption: &Assumption) -> bool {
        self.0.contains_key(assumption)
    }

    /// Each assumption with its sentence, followed by the first few lines on which it is made.
    pub fn described(&self) -> impl Iterator<Item = (&Assumption, String)> {
        self.0.iter().map(|(assumption, lines)| {
            let mut places: Vec<String> = lines.iter().take(LISTED_LINES).map(Line::to_string).collect();
            if lines.len() > LISTED_LINES {
                places.push(format!("and {} more", lines.len() - LISTED_LINES));
            }
            (assumption, format!("{} ({})", assumption.sentence(), places.join(", ")))
        })
    }

    pub fn sentences(&self) -> Vec<String> {
        self.described().map(|(_, sentence)| sentence).collect()
    }
}
