//! A symbol table that keeps names with their meanings in the order of their declarations.

use saddle_ir::Map;

/// A name may have several entries. SMT-LIB's `pop` truncates the table for good. A macro's body only sets a *horizon*,
/// which hides the later entries while it is read.
#[derive(Clone)]
pub struct Table<T> {
    entries: Vec<(String, T)>,
    /// For each name, the positions of its entries.
    positions: Map<String, Vec<usize>>,
    /// The entries from this position on are hidden.
    horizon: Option<usize>,
}

impl<T> Default for Table<T> {
    fn default() -> Table<T> {
        Table { entries: Vec::new(), positions: Map::default(), horizon: None }
    }
}

impl<T> Table<T> {
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn push(&mut self, name: &str, meaning: T) {
        self.positions.entry(name.to_owned()).or_default().push(self.entries.len());
        self.entries.push((name.to_owned(), meaning));
    }

    /// The meanings of a name that are not hidden, the earliest first.
    pub fn all(&self, name: &str) -> impl DoubleEndedIterator<Item = &T> {
        let positions = self.positions.get(name).into_iter().flatten();
        let visible = positions.filter(|position| self.horizon.is_none_or(|horizon| **position < horizon));
        visible.map(|position| &self.entries[*position].1)
    }

    pub fn latest(&self, name: &str) -> Option<&T> {
        self.all(name).next_back()
    }

    pub fn entries(&self) -> &[(String, T)] {
        &self.entries
    }

    pub fn truncate(&mut self, size: usize) {
        for (name, _) in self.entries.drain(size.min(self.entries.len())..) {
            self.positions[&name].pop();
        }
    }

    /// Hides the entries from a position on, and gives the horizon that was set before.
    pub fn set_horizon(&mut self, horizon: Option<usize>) -> Option<usize> {
        std::mem::replace(&mut self.horizon, horizon)
    }

    pub fn has_horizon(&self) -> bool {
        self.horizon.is_some()
    }
}
