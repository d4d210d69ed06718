//! A list in no order, from which an item is taken in constant time however long it is.

use foldhash::HashMap;
use smallvec::SmallVec;

/// A list that is longer than this is not searched.
const LONGEST_SEARCHED: usize = 48;

/// An item with an id, which few others share.
pub trait Identified {
    /// The id.
    fn id(&self) -> u32;
}

impl Identified for u32 {
    fn id(&self) -> u32 {
        *self
    }
}

/// Where the items with each id are.
type Places = HashMap<u32, SmallVec<[u32; 4]>>;

/// Items in no order.
#[derive(Clone, Debug)]
pub struct Bag<T> {
    items: Vec<T>,
    /// Kept from the first time that an item is taken from a long list.
    places: Option<Box<Places>>,
}

impl<T> Default for Bag<T> {
    fn default() -> Self {
        Self { items: Vec::new(), places: None }
    }
}

impl<T> std::ops::Deref for Bag<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        &self.items
    }
}

impl<T: Identified> Bag<T> {
    /// Adds an item.
    #[inline]
    pub fn push(&mut self, item: T) {
        if let Some(places) = &mut self.places {
            places.entry(item.id()).or_default().push(self.items.len() as u32);
        }
        self.items.push(item);
    }

    /// Removes one item that has this id and passes `is_it`.
    #[inline]
    pub fn remove(&mut self, id: u32, is_it: impl Fn(&T) -> bool) {
        if self.items.len() > LONGEST_SEARCHED {
            return self.remove_from_long(id, &is_it);
        }
        self.places = None;
        if let Some(at) = self.items.iter().position(|item| item.id() == id && is_it(item)) {
            self.items.swap_remove(at);
        }
    }

    fn remove_from_long(&mut self, id: u32, is_it: &dyn Fn(&T) -> bool) {
        let places = self.places.get_or_insert_with(|| {
            let mut places = Box::<Places>::default();
            (0..).zip(&self.items).for_each(|(at, item)| places.entry(item.id()).or_default().push(at));
            places
        });
        let Some(own) = places.get_mut(&id) else { return };
        let Some(which) = own.iter().position(|&at| is_it(&self.items[at as usize])) else { return };
        let at = own.swap_remove(which);
        if own.is_empty() {
            places.remove(&id);
        }
        self.items.swap_remove(at as usize);
        let moved = self.items.get(at as usize).and_then(|moved| places.get_mut(&moved.id()));
        moved.into_iter().flatten().filter(|place| **place as usize == self.items.len()).for_each(|place| *place = at);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    proptest! {
        #[test]
        fn holds_what_a_list_holds(steps in prop::collection::vec((0..60u32, 0..5u8), 0..600)) {
            let (mut bag, mut list) = (Bag::default(), Vec::new());
            for (at, &(id, dice)) in steps.iter().enumerate() {
                if dice < if at < 300 { 4 } else { 1 } {
                    bag.push(id);
                    list.push(id);
                } else {
                    bag.remove(id, |_| true);
                    list.iter().position(|&other| other == id).map(|at| list.remove(at));
                }
            }
            let mut held = bag.to_vec();
            held.sort_unstable();
            list.sort_unstable();
            prop_assert_eq!(held, list);
        }
    }
}
