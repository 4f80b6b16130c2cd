//! What assignments and copies add to the facts of the points-to analysis. Facts only grow: a store never removes a
//! target.

use saddle_c_program::{Class, Expr, FunctionId, Scalar, Type};

use super::state::{PointsTo, Slot};
use crate::analysis::targets::{Object, Targets, Way};

/// A record with more pointers than this is copied as if it were bytes.
const POINTER_LIMIT: usize = 64;

impl PointsTo {
    /// Notes that some bytes may hold pointers to `targets`.
    pub(super) fn store_pointers(&mut self, into: &Targets, size: Option<i64>, targets: &Targets) {
        self.store(into, size, targets, false);
    }

    /// Notes that some bytes may hold something other than a pointer.
    pub(super) fn store_numbers(&mut self, into: &Targets, size: Option<i64>) {
        self.store(into, size, &Targets::default(), true);
    }

    pub(super) fn store(&mut self, into: &Targets, size: Option<i64>, targets: &Targets, has_numbers: bool) {
        if !has_numbers && targets.all().is_empty() {
            return;
        }
        for (object, offset) in into.all() {
            let slots = self.slots.entry(*object).or_default();
            let position =
                slots.iter().position(|slot| (slot.offset, slot.size) == (*offset, size)).unwrap_or(slots.len());
            if position == slots.len() {
                slots.push(Slot { offset: *offset, size, targets: Targets::default(), has_numbers: false });
            }
            let slot = &mut slots[position];
            self.work.update(|work| work + slot.targets.all().len());
            self.has_grown |= slot.targets.add(targets) | (has_numbers && !slot.has_numbers);
            slot.has_numbers |= has_numbers;
        }
    }

    /// Stores the same targets in each pointer of a value of some type.
    pub(super) fn store_in_all(&mut self, into: &Targets, ty: &Type, targets: &Targets) {
        if ty.is_pointer() || ty.is_aggregate() {
            self.store_pointers(into, self.program.layout.size(ty), targets);
        }
    }

    /// Notes that code outside may reach these objects.
    pub(super) fn escape(&mut self, objects: impl IntoIterator<Item = Object>) {
        for object in objects {
            if !self.is_exposed(object) {
                self.has_grown |= self.escaped.insert(object);
            }
        }
    }

    /// Notes that pointers to these targets become numbers. They escape, since a number can go anywhere unseen.
    pub(super) fn make_numbers(&mut self, targets: Targets) {
        self.escape(targets.objects());
        self.has_grown |= self.numbers.add(&targets.anywhere_inside());
    }

    /// Copies a value of some type, or else all bytes up to the end of a block.
    pub(super) fn copy(&mut self, into: &Targets, from: &Targets, ty: Option<&Type>) {
        let layout = self.program.layout.clone();
        let scalars = ty.and_then(|ty| layout.scalars(ty)).filter(|all| !all.is_empty());
        let is_pointer = |(_, scalar): &(i64, Scalar)| scalar.class == Class::Pointer;
        let Some(scalars) =
            scalars.filter(|all| all.iter().filter(|scalar| is_pointer(scalar)).count() <= POINTER_LIMIT)
        else {
            let size = ty.filter(|ty| !ty.is_byte()).and_then(|ty| layout.size(ty));
            return self.store_pointers(into, size, &self.load(from, size, Way::Pointer(0)));
        };

        let mut pointers = Vec::from_iter(scalars.iter().copied().filter(is_pointer).map(|(bytes, _)| bytes));
        pointers.sort();

        // The bytes between the pointers, and after the last one, are copied as they are.
        let mut gap = 0;
        for end in pointers.iter().copied().chain(ty.and_then(|ty| layout.size(ty))) {
            if gap < end {
                self.copy_plain_bytes(into, from, gap, end - gap);
            }
            gap = end + layout.word;
        }

        for bytes in pointers {
            let way = if let Some(Type::Record(record)) = ty { Way::Member(*record, bytes) } else { Way::Pointer(0) };
            let held = self.load(&from.clone().map(|offset| offset.moved(bytes)), Some(layout.word), way);
            self.store_pointers(&into.clone().map(|offset| offset.moved(bytes)), Some(layout.word), &held);
        }
    }

    /// Bytes that are declared as numbers may hold a pointer all the same.
    fn copy_plain_bytes(&mut self, into: &Targets, from: &Targets, start: i64, size: i64) {
        let mut held = Targets::default();
        let mut has_numbers = false;
        for (object, offset) in from.all() {
            for slot in self.slots_at(*object, offset.moved(start), Some(size)) {
                held.add(&slot.targets);
                has_numbers |= slot.has_numbers;
            }
        }
        self.store(&into.clone().map(|offset| offset.moved(start)), Some(size), &held, has_numbers);
    }

    /// `into` is where a value of the type `ty` goes.
    pub(super) fn assign(&mut self, into: &Targets, ty: &Type, function: FunctionId, value: &Expr) {
        let size = self.program.layout.size(ty);
        match value.as_read() {
            Some(place) if ty.is_aggregate() => self.copy(into, &self.address(function, place), Some(ty)),
            _ if ty.is_pointer() && value.ty.is_pointer() => {
                self.store_pointers(into, size, &self.value(function, value))
            }
            _ if value.as_constant() == Some(0) => {}
            _ => {
                self.make_numbers(self.value(function, value));
                self.store_numbers(into, size);
            }
        }
    }
}
