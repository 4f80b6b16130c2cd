//! Calls in a model: copied in, summarised, recursive, or of code that is not in the file.

use super::cells::Path;
use super::relinking::Side;
use super::{Frame, Model};
use crate::c::line::Line;
use crate::c::lower::may_stop;
use crate::c::scan::draft::{END, after, assign, binary, choice, compare, converted, null, number, when};
use crate::c::scan::explain::pointer_name;
use crate::c::scan::walk::{Rewrite, named};
use crate::c::scan::writes::{Shape, Write, allocates, pointee};
use crate::c::tree::{Expression, FunctionId, Kind, ObjectId, Operator};
use crate::c::types::{Class, Type};

/// The most expressions of a callee that is copied in, and of all of them together.
const SMALL: usize = 250;
const COPY_LIMIT: usize = 2500;
/// These return null, or a pointer into their first argument.
const SEARCHES: [&str; 5] = ["memchr", "strchr", "strpbrk", "strrchr", "strstr"];
/// The lowering would follow these through memory, which holds nothing in a model.
const ON_MEMORY: [&str; 7] = ["memset", "bzero", "explicit_bzero", "memcpy", "memmove", "strlen", "strcpy"];
const ATOMIC_PREFIXES: [&str; 3] = ["__atomic", "__sync_", "__c11_atomic"];

impl Model<'_> {
    pub(super) fn call(&mut self, old: &Expression, callee: &Expression, written: &[Expression]) -> Expression {
        let Some(id) = named(callee) else { return self.through_pointer(old, callee, written) };
        let (function, outline) = (&self.scope.program.functions[id], &self.unit.outlines[id]);
        if function.body.is_none() {
            return self.outside(old, id, written);
        }
        let is_plain =
            (outline.loops.is_empty() || self.plan.is_deep) && outline.cycle.is_empty() && !outline.is_unsupported;
        let is_small = outline.size <= SMALL && self.copied + outline.size <= COPY_LIMIT;
        let fits = written.len() == outline.parameters.len() && function.obstacle.is_none();
        // The function in which runs start stands for all calls of itself.
        let is_on_chain = self.plan.chain[..self.plan.chain.len() - 1].contains(&id);
        let (may_grow, rearranging) =
            if is_on_chain { (true, Vec::new()) } else { self.relinking(id, written, old.line) };
        let call = match self.is_recursive(id) {
            true => self.recursion(old, id, written, may_grow),
            false if is_on_chain || (is_plain && is_small && fits) => self.copied_call(old, id, written, may_grow),
            false => {
                let mut effects = self.arguments(written);
                self.returns(id, old.line);
                effects.extend(self.summary(Some(id), written, may_grow, old.line));
                after(effects, self.result(&function.name, old))
            }
        };
        self.before(call, rearranging)
    }

    fn returns(&mut self, id: FunctionId, line: Line) {
        let name = &self.scope.program.functions[id].name;
        self.premises.add(format!("the function `{name}`, whose loops are not part of this question, returns"), line);
    }

    fn arguments(&mut self, written: &[Expression]) -> Vec<Expression> {
        written.iter().map(|own| self.test(own)).collect()
    }

    fn result(&mut self, name: &str, call: &Expression) -> Expression {
        self.draft.any(&format!("the result of `{name}`"), &call.of, call.line)
    }

    /// The effects of a function of the file, or else of any whose address is taken.
    fn summary(
        &mut self,
        id: Option<FunctionId>,
        written: &[Expression],
        may_grow: bool,
        line: Line,
    ) -> Vec<Expression> {
        let (scope, outlines) = (self.scope, &self.unit.outlines);
        let start = || id.map_or_else(|| scope.survey.mentioned.iter().copied().collect(), |id| vec![id]);
        let writes = self.summaries.entry(id).or_insert_with(|| outlines.writes(scope, start())).clone();
        let cause = format!(
            "what {} may write",
            id.map_or("a callback".into(), |id| format!("`{}`", scope.program.functions[id].name))
        );
        let mut effects = self.written(&writes, (None, &[]), &cause, line);
        effects.extend(self.relinked(&writes, may_grow, line));
        // The callee takes for a buffer what this call shows to be something else.
        let is_loose = |shape: &Shape| shape.object.is_none() && shape.members.is_empty();
        let fills = writes.iter().any(|write| match write {
            Write::Advance(shape) => is_loose(shape) && shape.is_element,
            write => write.shape().is_some_and(is_loose),
        });
        let is_recast = |own: &&Expression| own.without_conversions().of.clone().decayed() != own.of;
        let is_bare = |own: &&Expression| !matches!(pointee(&own.of), Some(Type::Record(_)));
        for pointer in written.iter().filter(|own| fills && !own.points_to_const && (is_recast(own) || is_bare(own))) {
            effects.extend(self.given_away(pointer, &cause));
            if let Some(place) = pointer.addressee() {
                effects.extend(self.written(&[Write::Place(scope.shape(place))], (None, &[]), &cause, line));
            }
        }
        if self.plan.forbids_end && outlines.reach(scope, start()).iter().any(|id| outlines[*id].may_stop) {
            effects.push(self.draft.call_outside(END, Vec::new(), &Type::Void, line));
        }
        effects
    }

    fn copied_call(&mut self, old: &Expression, id: FunctionId, written: &[Expression], may_grow: bool) -> Expression {
        let outline = &self.unit.outlines[id];
        self.copied += outline.size;
        if self.plan.is_deep && !outline.loops.is_empty() {
            self.returns(id, old.line);
            self.premises.loops.extend(outline.lines.iter().chain([&self.scope.program.functions[id].line]));
        }
        let mut frame = self.new_frame(Side::Callee { may_grow });
        for (parameter, argument) in self.unit.outlines[id].parameters.iter().zip(written) {
            // No callee can change a variable of its caller.
            let address = self.is_steady(*parameter).then(|| self.pointer(argument)).flatten();
            if let Some(address) = address.filter(|own| !own.base.has(&|path| matches!(path, Path::Load(_)))) {
                frame.bound.insert(*parameter, (address, self.spelling(argument)));
            }
        }
        let (frame, parameters) = self.with_parameters(id, frame);
        let arguments = self.passed(&parameters, written, old.line);
        let callee = self.copy(id, frame);
        self.draft.call(callee, arguments, &old.of, old.line)
    }

    fn with_parameters(&mut self, id: FunctionId, frame: Frame) -> (Frame, Vec<ObjectId>) {
        let outer = std::mem::replace(&mut self.frame, frame);
        let parameters = self.unit.outlines[id].parameters.iter().map(|old| self.object(*old)).collect();
        (std::mem::replace(&mut self.frame, outer), parameters)
    }

    /// The arguments of a call. The one that is evaluated last also hands the depths of the lists over.
    fn passed(&mut self, parameters: &[ObjectId], written: &[Expression], line: Line) -> Vec<Expression> {
        let mut arguments = self.arguments(written);
        let effects = self.depths_passed(parameters, written, line);
        if let Some(first) = arguments.first_mut() {
            *first = self.before(first.clone(), effects);
        }
        arguments
    }

    fn depths_passed(&mut self, parameters: &[ObjectId], written: &[Expression], line: Line) -> Vec<Expression> {
        self.descend(&Vec::from_iter(parameters.iter().copied().zip(written.iter().map(Some))), line)
    }

    pub(super) fn recursive_copy(&mut self, id: FunctionId) -> (FunctionId, Vec<ObjectId>) {
        if !self.recursive.contains_key(&id) {
            let (new, frame) = (self.reserve(id), self.new_frame(Side::Own(id)));
            let (frame, parameters) = self.with_parameters(id, frame);
            self.recursive.insert(id, (new, parameters));
            self.fill(id, new, frame);
        }
        self.recursive[&id].clone()
    }

    /// A run either goes into the call and never comes back, or takes its summary.
    fn recursion(&mut self, old: &Expression, id: FunctionId, written: &[Expression], may_grow: bool) -> Expression {
        let ((callee, parameters), line) = (self.recursive_copy(id), old.line);
        let arguments = self.arguments(written);
        let kept: Vec<Expression> =
            arguments.iter().map(|own| self.draft.temporary(&own.of.clone().decayed(), line)).collect();
        let mut effects: Vec<Expression> =
            kept.iter().cloned().zip(arguments).rev().map(|(to, own)| assign(to, own)).collect();
        self.handed_down(id, written);
        // The callee's parameters may be the caller's own, whose depths must outlast a call that comes back.
        let mut inner = self.depths_passed(&parameters, written, line);
        inner.extend([self.draft.call(callee, kept, &Type::Void, line), self.draft.stop(line)]);
        effects.push(when(self.draft.any("a recursive call", &Type::INT, line), inner));
        effects.extend(self.summary(Some(id), written, may_grow, line));
        let result = self.result(&self.scope.program.functions[id].name, old);
        after(effects, result)
    }

    fn through_pointer(&mut self, old: &Expression, callee: &Expression, written: &[Expression]) -> Expression {
        let (name, line) = (pointer_name(self.scope.program, callee), old.line);
        let mut effects = self.arguments(written);
        effects.push(self.expression(callee));
        self.premises.add(
            format!("the function that `{name}` points to returns, and calls no function of this file by its name"),
            line,
        );
        effects.extend(self.handed_over(None, &name, written, line));
        effects.extend(self.summary(None, written, true, line));
        let cause = format!("the result of `{name}`");
        after(effects, self.draft.any(&cause, &old.of, line))
    }

    /// What code outside the file does to memory.
    fn handed_over(
        &mut self,
        id: Option<FunctionId>,
        name: &str,
        written: &[Expression],
        line: Line,
    ) -> Vec<Expression> {
        let function = id.map(|id| &self.scope.program.functions[id]);
        let (writes, cause) = (self.scope.outside(function, written), format!("what `{name}` may write"));
        let mut effects = self.written(&writes, (None, &[]), &cause, line);
        let is_library = function.is_some_and(|own| own.is_library);
        effects.extend(self.relinked(&writes, self.may_grow_through(written), line));
        for pointer in written.iter().filter(|own| !(writes.is_empty() || is_library && own.points_to_const)) {
            effects.extend(self.given_away(pointer, &cause));
        }
        effects
    }

    fn outside(&mut self, old: &Expression, id: FunctionId, written: &[Expression]) -> Expression {
        let (function, line) = (&self.scope.program.functions[id], old.line);
        let name = function.name.trim_start_matches("__builtin_");
        if self.plan.forbids_end && (may_stop(function) || matches!(name, "trap" | "unreachable")) {
            return after(vec![self.draft.call_outside(END, Vec::new(), &Type::Void, line)], self.result(name, old));
        }
        match written {
            [string] if function.is_library && name == "strlen" && old.of.as_integer().is_some() => {
                return self.string_length(old, string);
            }
            [first, ..]
                if function.is_library
                    && SEARCHES.contains(&name)
                    && pointee(&first.of).is_some()
                    && pointee(&old.of).is_some() =>
            {
                return self.search(old, name, written);
            }
            _ => {}
        }
        let callee = self.outside.get(&id).copied().unwrap_or_else(|| self.reserve(id));
        self.outside.insert(id, callee);
        let arguments = self.arguments(written);
        let mut effects = self.handed_over(Some(id), name, written, line);
        if written.iter().any(|own| matches!(pointee(&own.of), Some(Type::Function(_)))) {
            effects.extend(self.summary(None, written, true, line));
        }
        if ON_MEMORY.contains(&name) || ATOMIC_PREFIXES.iter().any(|prefix| name.starts_with(prefix)) {
            self.premises.accesses.insert(line);
            return after([arguments, effects].concat(), self.result(name, old));
        }
        let mut call = self.draft.call(callee, arguments, &old.of, line);
        // Loops that clean up after a failure count too.
        if allocates(function) && pointee(&old.of).is_some() {
            call = after(vec![call], self.result(name, old));
        }
        self.before(call, effects)
    }

    fn string_length(&mut self, old: &Expression, string: &Expression) -> Expression {
        let (first, line) = (self.expression(string), old.line);
        self.premises.add("each string ends".into(), line);
        let length = self.length(string, &old.of).map(|cell| self.cell_variable(cell, line));
        let (length, kept) =
            (length.unwrap_or_else(|| self.result("strlen", old)), self.draft.temporary(&old.of, line));
        let half = number(1u64 << (8 * old.of.as_integer().map_or(8, |own| own.size).min(8) - 1), &old.of, line);
        let is_small = self.draft.assume(compare(Operator::Less, kept.clone(), half));
        after(vec![first, assign(kept.clone(), length), is_small], kept)
    }

    fn search(&mut self, old: &Expression, name: &str, written: &[Expression]) -> Expression {
        let (mut effects, line) = (self.arguments(written), old.line);
        let (byte, cause) = (Type::number(Class::Unsigned, 1), format!("the result of `{name}`"));
        let (found, start) = (self.draft.temporary(&byte.clone().pointer(), line), effects.remove(0));
        let distance = self.draft.any(&cause, &Type::number(Class::Unsigned, self.scope.program.layout.word), line);
        effects.push(assign(found.clone(), binary(Operator::Plus, converted(start, &found.of), distance, &found.of)));
        let mut inside = Vec::new();
        if self.plan.is_trusting {
            self.premises.trust("each string ends".into(), line);
            inside.push(Expression::new(Kind::Target(found.clone().into()), byte, line));
        }
        let is_found = self.draft.any(&cause, &Type::INT, line);
        after(effects, choice(is_found, after(inside, converted(found, &old.of)), null(&old.of, line)))
    }
}
