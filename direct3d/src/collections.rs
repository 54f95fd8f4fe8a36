//! Collections for the many short lists of a code generator, which take no allocation each.

use cranelift_entity::{EntityRef, SecondaryMap};

/// The link that ends a list. No entry has this index.
const END: u32 = u32::MAX;

/// A list of values for each entity. They are linked lists that share one vector.
pub struct MultiMap<K: EntityRef, V> {
    /// The first and the last entry of each list.
    ends: SecondaryMap<K, (u32, u32)>,
    entries: Vec<Entry<K, V>>,
}

struct Entry<K, V> {
    key: K,
    value: V,
    next: u32,
}

impl<K: EntityRef, V: Copy> Default for MultiMap<K, V> {
    fn default() -> Self {
        Self { ends: SecondaryMap::with_default((END, END)), entries: Vec::new() }
    }
}

impl<K: EntityRef, V: Copy> MultiMap<K, V> {
    /// An empty map with room for this many keys, and as many values.
    pub fn with_capacity(keys: usize) -> Self {
        let mut map = Self { entries: Vec::with_capacity(keys), ..Self::default() };
        map.ends.resize(keys);
        map
    }

    /// Appends a value to the list of `key`.
    #[inline]
    pub fn push(&mut self, key: K, value: V) {
        let new = self.entries.len() as u32;
        let (first, last) = &mut self.ends[key];
        match self.entries.get_mut(*last as usize) {
            Some(previous) => previous.next = new,
            None => *first = new,
        }
        *last = new;
        self.entries.push(Entry { key, value, next: END });
    }

    /// The values of `key`, oldest first.
    pub fn get(&self, key: K) -> impl Iterator<Item = V> {
        let mut next = self.ends[key].0;
        std::iter::from_fn(move || {
            let entry = self.entries.get(next as usize)?;
            next = entry.next;
            Some(entry.value)
        })
    }

    /// The newest value of `key`.
    pub fn last(&self, key: K) -> Option<V> {
        Some(self.entries.get(self.ends[key].1 as usize)?.value)
    }

    pub fn contains_key(&self, key: K) -> bool {
        self.ends[key].0 != END
    }

    /// Empties every list, in a time that depends only on the number of values.
    pub fn clear(&mut self) {
        for entry in self.entries.drain(..) {
            self.ends[entry.key] = (END, END);
        }
    }
}

/// A stable insertion sort, for a list whose length has a small bound. Each use of the standard
/// library's sorts adds kilobytes of machine code.
pub fn sort_few<T: Copy, K: Ord>(items: &mut [T], key: impl Fn(T) -> K) {
    for end in 1..items.len() {
        let (item, mut at) = (items[end], end);
        while at > 0 && key(items[at - 1]) > key(item) {
            items[at] = items[at - 1];
            at -= 1;
        }
        items[at] = item;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::Node;

    #[test]
    fn lists_keep_their_order_until_they_are_cleared() {
        let [a, b, absent] = [5, 0, 9].map(Node::new);
        let mut map = MultiMap::with_capacity(2);
        for (key, value) in [(a, 1), (b, 2), (a, 3), (a, 4)] {
            map.push(key, value);
        }
        assert_eq!(Vec::from_iter(map.get(a)), [1, 3, 4]);
        assert_eq!([a, b, absent].map(|key| map.last(key)), [Some(4), Some(2), None]);
        map.clear();
        map.push(b, 5);
        assert!(!map.contains_key(a));
        assert_eq!(Vec::from_iter(map.get(b)), [5]);
    }

    #[test]
    fn sorting_is_stable() {
        let mut items = [(2, 'a'), (1, 'b'), (2, 'c'), (0, 'd'), (1, 'e')];
        sort_few(&mut items, |(key, _)| key);
        assert_eq!(String::from_iter(items.map(|(_, name)| name)), "dbeac");
    }
}
