//! The abstract values of the points-to analysis: the objects and offsets that a pointer may lead to, and the bytes
//! that an access may touch.

use saddle_c_program::{FunctionId, GlobalId, Layout, LocalId, Place, PlaceKind, RecordId, Type};

/// Stands for one or more blocks of memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Object {
    Global(GlobalId),
    Local(FunctionId, LocalId),
    /// What a function returns.
    Result(FunctionId),
    Function(FunctionId),
    /// The blocks that the call with this number allocates.
    Heap(usize),
    /// The library's own memory, such as `errno`. It holds the pointers that the library keeps.
    Library,
    /// Memory that the analysed code has not made. Two such objects may be one block.
    Outside(Root, Way),
}

/// Where the pointers come from that lead to memory from outside.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Root {
    Parameter(LocalId),
    Global(GlobalId),
    UnknownCode,
}

/// The last step on the way from a root.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Way {
    /// The root itself is the pointer.
    Direct,
    Member(RecordId, i64),
    /// A pointer with so many stars that is no member.
    Pointer(u8),
}

/// The offsets `base + k * stride`, for any integer `k`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Offset {
    base: i64,
    stride: i64,
    /// The bytes of the member array that the pointer was made from.
    array: Option<(i64, i64)>,
}

/// Where a pointer may lead. The list is sorted by the objects, of which none comes twice.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Targets(Vec<(Object, Offset)>);

/// The bytes of one object that an access may touch, with what its expression tells of them.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Footprint {
    pub object: Object,
    pub offset: Offset,
    /// Without one, it goes on to the end of the block.
    pub size: Option<i64>,
    /// `void` for bytes of any type.
    pub ty: Type,
    /// The records that hold it, each with the bytes of it in which it lies.
    pub members: Vec<(RecordId, i64, i64)>,
}

fn gcd(a: i64, b: i64) -> i64 {
    if b == 0 { a.abs() } else { gcd(b, a % b) }
}

/// Beyond this, an offset is not kept.
const FAR: i64 = 1 << 48;

impl Object {
    pub const UNKNOWN: Object = Object::Outside(Root::UnknownCode, Way::Direct);

    /// Whether offsets into it count from the start of one block. Others count from wherever some pointer leads.
    pub fn has_fixed_start(self) -> bool {
        matches!(self, Object::Outside(Root::Parameter(_), Way::Direct)) || !matches!(self, Object::Outside(..))
    }

    pub fn root(self) -> Option<Root> {
        match self {
            Object::Outside(root, _) => Some(root),
            Object::Global(global) => Some(Root::Global(global)),
            _ => None,
        }
    }
}

impl Offset {
    pub const ANY: Offset = Offset { base: 0, stride: 1, array: None };

    fn new(base: i64, stride: i64, array: Option<(i64, i64)>) -> Offset {
        Offset { base: if stride == 0 { base } else { base.rem_euclid(stride) }, stride, array }
    }

    pub fn moved(self, bytes: i64) -> Offset {
        match self.base.checked_add(bytes).filter(|base| base.abs() < FAR) {
            Some(base) => {
                let holds = |(start, end): &(i64, i64)| self.stride != 0 || (*start..=*end).contains(&base);
                Offset::new(base, self.stride, self.array.filter(holds))
            }
            None => Offset::ANY,
        }
    }

    /// Moved by any multiple of so many bytes.
    pub fn strided(self, bytes: i64) -> Offset {
        Offset::new(self.base, gcd(self.stride, bytes), self.array)
    }

    /// The start of a member array of this size.
    pub fn into_array(self, size: i64) -> Offset {
        if self.stride == 0 && size < FAR {
            Offset { array: Some((self.base, self.base + size)), ..self }
        } else {
            self
        }
    }

    pub fn out_of_array(self) -> Offset {
        Offset { array: None, ..self }
    }

    pub fn is_moving(self) -> bool {
        self.stride != 0
    }

    pub fn is_aligned(self, size: i64) -> bool {
        self.base % size == 0 && self.stride % size == 0
    }

    fn join(self, other: Offset) -> Offset {
        let array = self.array.zip(other.array).map(|(a, b)| (a.0.min(b.0), a.1.max(b.1)));
        Offset::new(self.base, gcd(gcd(self.stride, other.stride), self.base - other.base), array)
    }

    /// Whether so many bytes from here may meet so many from another offset.
    pub fn meets(self, size: Option<i64>, other: Offset, other_size: Option<i64>) -> bool {
        let (size, other_size) = (size.unwrap_or(FAR).min(FAR), other_size.unwrap_or(FAR).min(FAR));
        match gcd(self.stride, other.stride) {
            0 => self.base < other.base + other_size && other.base < self.base + size,
            period => {
                let ahead = (other.base - self.base).rem_euclid(period);
                ahead < size || period - ahead < other_size
            }
        }
    }

    /// The same access, if it stays inside its member array. One that plainly leaves it is left as it is.
    pub fn confined(self, size: Option<i64>) -> (Offset, Option<i64>) {
        match self.array {
            Some((start, end)) if self.stride != 0 || size.is_none() => {
                (Offset::new(start, 0, None), Some(end - start))
            }
            _ => (self, size),
        }
    }
}

impl Targets {
    pub fn of(object: Object, offset: Offset) -> Targets {
        Targets(vec![(object, offset)])
    }

    pub fn start_of(object: Object) -> Targets {
        Targets::of(object, Offset::default())
    }

    pub fn anywhere_in(objects: impl IntoIterator<Item = Object>) -> Targets {
        let mut all = Vec::from_iter(objects.into_iter().map(|object| (object, Offset::ANY)));
        all.sort_by_key(|(object, _)| *object);
        all.dedup();
        Targets(all)
    }

    pub fn all(&self) -> &[(Object, Offset)] {
        &self.0
    }

    pub fn contains(&self, object: Object) -> bool {
        self.0.binary_search_by_key(&object, |(known, _)| *known).is_ok()
    }

    /// Adds the targets of another pointer. Returns whether any of them is new.
    pub fn add(&mut self, other: &Targets) -> bool {
        let count = self.0.len();
        let mut position = 0;
        let mut has_grown = false;
        for (object, offset) in &other.0 {
            while position < count && self.0[position].0 < *object {
                position += 1;
            }
            if position == count || self.0[position].0 != *object {
                self.0.push((*object, *offset));
            } else if self.0[position].1 != *offset {
                let known = &mut self.0[position].1;
                let joined = known.join(*offset);
                has_grown |= joined != *known;
                *known = joined;
            }
        }
        if self.0.len() > count && count > 0 {
            self.0.sort_by_key(|(object, _)| *object);
        }
        has_grown || self.0.len() > count
    }

    pub fn map(mut self, image: impl Fn(Offset) -> Offset) -> Targets {
        for (_, offset) in &mut self.0 {
            *offset = image(*offset);
        }
        self
    }

    pub fn anywhere_inside(self) -> Targets {
        self.map(|_| Offset::ANY)
    }

    pub fn objects(&self) -> impl Iterator<Item = Object> {
        self.0.iter().map(|(object, _)| *object)
    }

    pub fn footprints(&self, size: Option<i64>, ty: &Type, members: &[(RecordId, i64, i64)]) -> Vec<Footprint> {
        let footprint = |(object, offset): &(Object, Offset)| Footprint {
            object: *object,
            offset: *offset,
            size,
            ty: ty.clone(),
            members: members.to_vec(),
        };
        self.0.iter().map(footprint).collect()
    }
}

/// The records that hold a place, innermost first, each with the bytes of it in which the place lies.
pub fn members(layout: &Layout, mut place: &Place) -> Vec<(RecordId, i64, i64)> {
    let mut all = Vec::new();
    while let PlaceKind::Field(whole, _) | PlaceKind::Index(whole, _) = &place.kind {
        if let (PlaceKind::Field(_, offset), Type::Record(record)) = (&place.kind, &whole.ty) {
            let size = layout.size(&place.ty).filter(|size| *size > 0);
            all.push((*record, *offset, offset + size.unwrap_or(FAR)));
        }
        place = whole;
    }
    all
}

#[cfg(test)]
mod tests {
    use super::*;

    /// No two accesses that share a byte are said not to meet, and a join has the offsets of both.
    #[test]
    fn meeting_and_joining_agree_with_brute_force() {
        let offsets =
            Vec::from_iter((0..5).flat_map(|stride| (-3..4).map(move |base| Offset::new(base, stride, None))));
        let values = |offset: Offset| (-12..12).map(move |k| offset.base + k * offset.stride);
        for (a, b) in offsets.iter().flat_map(|a| offsets.iter().map(move |b| (*a, *b))) {
            for (m, n) in [(1, 1), (1, 4), (2, 3), (4, 2)] {
                let shares_byte = values(a).any(|x| values(b).any(|y| x < y + n && y < x + m));
                assert_eq!(a.meets(Some(m), b, Some(n)), shares_byte, "{a:?} {m} {b:?} {n}");
            }
            let has = |x: i64| a.join(b).meets(Some(1), Offset::new(x, 0, None), Some(1));
            assert!(values(a).chain(values(b)).all(has), "{a:?} {b:?}");
        }
    }
}
