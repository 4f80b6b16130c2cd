//! The inputs of an endless run, in the source's names.

use std::collections::BTreeSet;

use super::cycle::Cycle;
use super::inputs::{Choice, Input, Spot};
use super::machine::Machine;
use super::memory::{BlockId, Rest, Role, split};
use super::rows::Row;
use crate::Semantics;
use crate::c::hazard::places;
use crate::c::scan::explain::{self, Evidence, Note, STEP_LIMIT};
use crate::c::types::{Class, Scalar, Type};

/// The name of an input, and its position if that is all that tells it from its neighbours.
type Name = (String, Option<i64>);

impl Machine<'_> {
    /// Whether a scalar of this size starts at an offset.
    fn has_scalar(&self, of: &Type, offset: i64, size: i64) -> bool {
        let layout = &self.program.layout;
        match of {
            Type::Array(element, _) => {
                layout.size(element).is_some_and(|own| own > 0 && self.has_scalar(element, offset % own, size))
            }
            Type::Record(id) => {
                let field = layout.records[*id].fields.iter().rfind(|field| field.offset <= offset);
                field.is_some_and(|field| self.has_scalar(&field.of, offset - field.offset, size))
            }
            Type::Number(own) => offset == 0 && own.size == size && own.width == 8 * size,
            _ => offset == 0 && matches!(of, Type::Pointer(_)) && size == layout.word,
        }
    }

    /// A pointer to the start of a block, or else the block itself.
    fn block_name(&self, block: BlockId) -> (String, bool) {
        match self.memory[block].role {
            Role::Object(id) => (self.program.objects[id].name.clone(), false),
            Role::Given(input) => {
                let (name, own) = (whole(self.name(&self.inputs[input])), &self.inputs[input]);
                let name = if name.starts_with('*') { format!("({name})") } else { name };
                match split(own.value).1 {
                    0 => (name, !own.of.is_aggregate()),
                    offset => (format!("((char *){name} - {offset})"), true),
                }
            }
            _ => ("memory".into(), true),
        }
    }

    fn name(&self, input: &Input) -> Name {
        let (layout, size) = (&self.program.layout, self.size(&input.of).unwrap_or(1));
        let (block, offset, rest) = match input.spot {
            Spot::Argument(position) => {
                let parameter = self.setting.unit.outlines[self.setting.function].parameters[position];
                return (self.program.objects[parameter].name.clone(), None);
            }
            Spot::Result(call) => return (format!("{}()", self.calls[call].name), None),
            Spot::Memory { block, offset, rest } => (block, offset, rest),
        };
        let (start, is_pointer) = self.block_name(block);
        let of = match self.memory[block].role {
            Role::Object(id) => &self.program.objects[id].of,
            _ => &self.memory[block].of,
        };
        let stride = layout.size(of).filter(|stride| *stride > 0).unwrap_or(i64::MAX);
        let (index, inner) = (offset.div_euclid(stride), offset.rem_euclid(stride));
        let name = if self.has_scalar(of, inner, size) {
            let path = layout.path(of, inner, Scalar::new(Class::Unsigned, size));
            match path.strip_prefix('.') {
                _ if !is_pointer => start + &path,
                Some(member) if index == 0 => format!("{start}->{member}"),
                _ => format!("{start}[{index}]{path}"),
            }
        } else {
            let (of, start) = (spelling(&input.of), if is_pointer { start } else { format!("&{start}") });
            match offset % size {
                0 => format!("(({of} *){start})[{}]", offset / size),
                _ => format!("*({of} *)((char *){start} + {offset})"),
            }
        };
        if let Rest::Written { call, .. } = rest {
            return (format!("{name} from {}()", self.calls[call].name), None);
        }
        let element = name.strip_suffix(']').and_then(|own| own.rsplit_once('['));
        element.map_or((name.clone(), None), |(array, index)| (array.to_owned(), index.parse().ok()))
    }

    /// The arguments, the results of unknown code, and what is not 0 in memory. Equal neighbours come as one.
    fn numbers(&self) -> Vec<explain::Input> {
        let mut runs: Vec<(Name, i64, i128)> = Vec::new();
        let mut seen = BTreeSet::new();
        for input in self.inputs.iter().filter(|own| matches!(own.of, Type::Number(_))) {
            let Choice::Number(value) = input.choice else { continue };
            let is_object = |block: BlockId| matches!(self.memory[block].role, Role::Object(id) if !self.program.objects[id].of.is_aggregate());
            let is_undone = |block: BlockId, rest| self.memory[block].rest == Rest::Given && rest != Rest::Given;
            if (value == 0
                && matches!(input.spot, Spot::Memory { block, rest, .. } if !is_object(block) && !is_undone(block, rest)))
                || !seen.insert(input.key)
            {
                continue;
            }
            let name = self.name(input);
            if matches!(input.spot, Spot::Memory { block, offset, .. } if self.is_in_row(block, offset, value)) {
                continue;
            }
            let goes_on = |(own, last, old): &&mut (Name, i64, i128)| {
                own.0 == name.0 && *old == value && (name.1 == Some(*last + 1) || (name.1.is_none() && own.1.is_none()))
            };
            match runs.iter_mut().rev().find(|own| own.0.0 == name.0).filter(goes_on) {
                Some((_, last, _)) => *last += 1,
                None => runs.push((name.clone(), name.1.unwrap_or(0), value)),
            }
        }
        let input = |(name, last, value): (Name, i64, i128)| {
            let name = match name {
                (array, Some(first)) if first < last => format!("{array}[{first} ... {last}]"),
                name => whole(name),
            };
            explain::Input { name, value: value.to_string() }
        };
        let rows = self.rows.iter().map(|Row { block, bytes, size, value }| {
            ((self.block_name(*block).0, Some(bytes.start / size)), bytes.end / size - 1, *value)
        });
        runs.into_iter().chain(rows).map(input).collect()
    }

    fn is_in_row(&self, block: BlockId, offset: i64, value: i128) -> bool {
        self.rows.iter().any(|row| row.block == block && row.bytes.contains(&offset) && row.value == value)
    }

    fn pointers(&self) -> Vec<explain::Input> {
        let mut seen = BTreeSet::new();
        let all = self
            .inputs
            .iter()
            .enumerate()
            .filter(|(_, own)| matches!(own.of, Type::Pointer(_)) && seen.insert(own.key));
        let input = |(position, input): (usize, &Input)| {
            let (block, offset) = split(input.value);
            let value = match &self.memory[block] {
                _ if block == 0 => "NULL".into(),
                own if matches!(own.of, Type::Function(_)) => "a function of another file".into(),
                own if own.role == Role::Given(position) => "a block of its own".into(),
                _ if offset == 0 => self.block_name(block).0,
                _ => format!("(char *){} + {offset}", self.block_name(block).0),
            };
            explain::Input { name: whole(self.name(input)), value }
        };
        all.map(input).collect()
    }

    pub fn evidence(&self, cycle: &Cycle) -> Evidence {
        let note = |line, text| Note::new(&self.setting.unit.name, line, text);
        let tests =
            self.trail.path.iter().take(cycle.tests).map(|(line, truth)| note(*line, format!("the test is {truth}")));
        let mut path: Vec<Note> =
            tests.chain([note(cycle.line, "from here the run repeats for ever".into())]).collect();
        path.drain(..path.len().saturating_sub(STEP_LIMIT));
        let mut assumptions = self.assumptions.sentences(Semantics::C);
        assumptions.extend(self.sentences.iter().map(|(sentence, lines)| format!("{sentence} ({})", places(lines))));
        let (inputs, pointers, replay) = (self.numbers(), self.pointers(), self.replay(cycle));
        Evidence { inputs, pointers, path, assumptions: Some(assumptions), replay, rankings: Vec::new() }
    }
}

fn whole((name, index): Name) -> String {
    index.map_or(name.clone(), |index| format!("{name}[{index}]"))
}

fn spelling(of: &Type) -> String {
    match of {
        Type::Number(Scalar { class: Class::Float, size, .. }) => if *size == 4 { "float" } else { "double" }.into(),
        Type::Number(Scalar { class: Class::Signed, size, .. }) => format!("int{}_t", 8 * size),
        Type::Number(own) => format!("uint{}_t", 8 * own.size),
        _ => "void *".into(),
    }
}
