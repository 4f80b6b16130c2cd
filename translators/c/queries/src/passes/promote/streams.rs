//! Models finite input, so that a loop which reads it has a ranking function.
//!
//! Each stream, descriptor or cursor of a tokeniser gets a count of what is left, which falls at each read that gives
//! something. The count is havocked after whatever may rewind its source, or make it another one.

use saddle_c_program::library::{Model, Returned, Trait, Use};
use saddle_c_program::{
    Assumption, Call, Class, Expr, Global, Interval, Linkage, Operation, Operator, Reason, Type, VariableId,
};
use saddle_ir::{Integer, Set};

use super::promoter::{Promoter, Source, Stream};
use crate::analysis::effects::{Kind, Outsider, Overlap};
use crate::analysis::targets::Footprint;
use crate::passes::cells::{Holder, Site};

const COUNT: Type = Type::number(Class::Signed, 8);
/// The marks that a stream has after a read which comes short.
const END_MARK: i64 = 1;
const ERROR_MARK: i64 = 2;

/// The argument that says what a call reads from.
fn handle<'c>(model: &Model, call: &'c Call) -> Option<&'c Expr> {
    let position = match model.parameters.iter().position(|used| *used == Use::Stream) {
        Some(stream) => stream,
        None if model.has(Trait::Splits) => model.parameters.iter().rposition(|used| *used == Use::WritesDeep)?,
        None if model.has(Trait::UsesState) => return None,
        None => 0,
    };
    call.values().nth(position)
}

fn is_stdin(global: &Global) -> bool {
    matches!(global.linkage, Linkage::Library | Linkage::Elsewhere) && global.name == "stdin"
}

fn is_fixed(global: &Global) -> bool {
    !global.is_assigned && !global.is_addressed
}

impl Promoter<'_> {
    /// What a call of the library reads from, if that can be told.
    fn source(&self, model: &Model, call: &Call) -> Option<Source> {
        if !(model.has(Trait::Consumes) || model.has(Trait::Splits) || matches!(model.name, "feof" | "ferror"))
            || call.arguments.len() < model.parameters.len()
            || !model.is_plain(call)
        {
            return None;
        }
        let Some(handle) = handle(model, call) else {
            if model.has(Trait::Splits) {
                return Some(Source::KeptString);
            }
            let is_replaced = self.cells.program().globals.iter().any(|global| is_stdin(global) && !is_fixed(global));
            return (!is_replaced).then_some(Source::StandardInput);
        };
        if model.has(Trait::Splits) {
            return handle
                .addressee()
                .filter(|place| place.is_named() && *place == place.base())?
                .owner()
                .map(Source::Cursor);
        }
        if handle.as_constant() == Some(0) && !handle.ty.is_pointer() {
            return Some(Source::StandardInput);
        }
        let place = handle.without_pointer_casts().as_read()?;
        if let Some(VariableId::Global(id)) = place.owner()
            && let global = &self.cells.program().globals[id]
            && is_stdin(global)
            && is_fixed(global)
        {
            return Some(Source::StandardInput);
        }
        let is_kept = |holder: &Holder| !matches!(holder, Holder::Cell(cell) if !self.variables.contains_key(cell));
        self.cells.holder(place).filter(is_kept).map(Source::Held)
    }

    /// Gives a count to each source that a loop in question reads.
    pub(super) fn open_streams(&mut self) {
        let cells = self.cells;
        let points_to = &cells.modifications.points_to;
        for instruction in self.plan.question.iter().flat_map(|id| &cells.body().blocks[*id].instructions) {
            let Operation::Call(call) = &instruction.operation else { continue };
            let Some(model) = call.named().and_then(|callee| cells.program().functions[callee].model()) else {
                continue;
            };
            let Some(source) = self.source(model, call).filter(|source| !self.streams.contains_key(source)) else {
                continue;
            };
            let targets = handle(model, call).map(|handle| points_to.value(cells.function, handle)).unwrap_or_default();
            let state = targets.footprints(Some(cells.program().layout.word), &Type::Void.pointer(), &[]);
            let left = self.writer.local("input_left", &COUNT);
            let mark = self.writer.local("stream_mark", &Type::INT);
            self.streams.insert(source, Stream { left, mark, state });
        }
    }

    fn refill(&mut self, source: Source) {
        let Stream { left, mark, .. } = &self.streams[&source];
        let counts = Interval::new(Integer::ZERO, Integer::ONE << 60);
        self.writer.emit(Operation::Havoc(left.clone(), Reason::Within(counts)));
        self.writer.emit(Operation::Havoc(mark.clone(), Reason::Choice));
    }

    /// Forgets the sources whose holder has another value, or is now found in another place.
    pub(super) fn forget_streams(&mut self, written: &Set<Holder>) {
        for source in Vec::from_iter(self.streams.keys().copied()) {
            let Source::Held(holder) = source else { continue };
            let has_moved = matches!(holder, Holder::Cell(cell) if !self.cells.all[cell].way.is_disjoint(written));
            if has_moved || written.contains(&holder) {
                self.refill(source);
            }
        }
    }

    /// Forgets the sources that an instruction may give more to read, apart from the one that it `reads`.
    pub(super) fn refill_streams(&mut self, site: Site, reads: Option<Source>) {
        let cells = self.cells;
        let effects = cells.effects(site);
        for source in Vec::from_iter(self.streams.keys().copied().filter(|source| Some(*source) != reads)) {
            let state = &self.streams[&source].state;
            let touches = |(write, kind): &(Footprint, Kind)| {
                let counts = matches!(source, Source::Cursor(_))
                    || *kind == Kind::Unknown
                    || cells.operation(site).target().is_some();
                let overlaps = |place: &Footprint| match source {
                    Source::Cursor(_) => cells.modifications.overlap(write, place) != Overlap::Never,
                    _ => write.object == place.object,
                };
                counts && state.iter().any(overlaps)
            };
            let has_unknown_code = effects.outsiders.iter().any(|(outsider, _)| *outsider == Outsider::Project);
            let is_refilled = match source {
                Source::Cursor(_) => {
                    state.iter().any(|place| !cells.modifications.by_outsiders(&effects, place).is_empty())
                }
                Source::KeptString => effects.splits || effects.rewinds || has_unknown_code,
                Source::StandardInput => effects.rewinds || effects.closes || (effects.sends && self.has_own_streams),
                Source::Held(holder) => {
                    let mut given = cells.operation(site).operands().into_iter().flat_map(Expr::reads);
                    let is_handed_over = has_unknown_code && given.any(|place| cells.holder(place) == Some(holder));
                    is_handed_over || effects.rewinds || effects.closes || (effects.sends && self.has_own_streams)
                }
            };
            if is_refilled || effects.is_opaque || effects.writes.iter().any(touches) {
                self.refill(source);
            }
        }
    }

    /// Writes what a call of the library does to its source, and returns that source.
    pub(super) fn read_stream(
        &mut self,
        model: &Model,
        call: &Call,
        arguments: &[Expr],
        result: &Expr,
    ) -> Option<Source> {
        let source = self.source(model, call).filter(|source| self.streams.contains_key(source))?;
        let line = self.writer.line;
        let left = self.streams[&source].left.clone();
        let mark = self.streams[&source].mark.clone();
        let compared = |value: &Expr, operator, number| {
            value.clone().binary(operator, Expr::integer(number, &Type::INT, line).cast(&value.ty))
        };
        let gives_pointer = matches!(model.result, Returned::IntoFirst | Returned::Foreign);
        if result.ty.is_pointer() != gives_pointer || arguments.iter().any(|value| value.ty == Type::Void) {
            return None;
        }

        // These only ask for a mark, and do not give 0 if it is set.
        let asked = match model.name {
            "feof" => Some(END_MARK),
            "ferror" => Some(ERROR_MARK),
            _ => None,
        };
        if let Some(wanted) = asked {
            let is_unset = compared(&self.writer.read(&mark), Operator::Unequal, wanted);
            self.writer.emit(Operation::Assume(is_unset.logical(false, compared(result, Operator::Unequal, 0))));
            return Some(source);
        }

        // With room for no character, `fgets` reads nothing and sets no mark.
        let has_room = || compared(&arguments[1], Operator::Greater, 1);
        let (has_read, is_short) = match model.name {
            _ if model.result == Returned::Character => {
                (compared(result, Operator::Unequal, -1), Some(compared(result, Operator::Equal, -1)))
            }
            "fgets" => (
                compared(result, Operator::Unequal, 0).logical(true, has_room()),
                Some(compared(result, Operator::Equal, 0).logical(true, has_room())),
            ),
            "fread" => {
                let is_fewer = result.clone().binary(Operator::Less, arguments[2].clone().cast(&result.ty));
                let is_short = is_fewer.logical(true, compared(&arguments[1], Operator::Unequal, 0));
                (compared(result, Operator::Unequal, 0), Some(is_short))
            }
            _ if gives_pointer => (compared(result, Operator::Unequal, 0), None),
            // A failure is -1, even in a type that a declaration has made unsigned.
            _ => (compared(result, Operator::Greater, 0).logical(true, compared(result, Operator::Unequal, -1)), None),
        };

        self.assumptions
            .add(if model.has(Trait::Splits) { Assumption::StringsEnd } else { Assumption::InputEnds }, line);
        self.writer.when(has_read, |writer| {
            writer.emit(Operation::Assume(compared(&writer.read(&left), Operator::AtLeast, 1)));
            writer.assign(&left, compared(&writer.read(&left), Operator::Minus, 1));
            None
        });
        if let Some(is_short) = is_short {
            self.writer.when(is_short, |writer| {
                let marks = Interval::new(END_MARK.into(), ERROR_MARK.into());
                let new = writer.any("mark", &Type::INT, Reason::Within(marks));
                writer.assign(&mark, new);
                None
            });
        }

        // `strtok` and `strtok_r` start anew when they are given a string.
        let starts_anew =
            model.name.starts_with("strtok") && call.arguments[0].value.without_casts().as_constant() != Some(0);
        (!starts_anew).then_some(source)
    }
}
