//! The keys that a set-up has used.

use std::any::TypeId;

/// Stands for the LPs of all types, which share their keys.
pub(crate) struct Lps;

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Used {
    /// The first that is neither used nor set aside, and none after it.
    pub next: u64,
    pub count: u64,
}

/// For LPs, and for each type of variable.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct Keys(Vec<(TypeId, Used)>);

impl Keys {
    pub fn of<T: 'static>(&self) -> Used {
        self.of_type(TypeId::of::<T>())
    }

    /// How many have been used in all.
    pub fn count(&self) -> u64 {
        self.0.iter().fold(0, |sum, (_, used)| sum.saturating_add(used.count))
    }

    fn of_type(&self, wanted: TypeId) -> Used {
        self.0.iter().find(|(id, _)| *id == wanted).map_or_else(Used::default, |(_, used)| *used)
    }

    pub fn take<T: 'static>(&mut self, key: u64) {
        self.skip::<T>(key.saturating_add(1)).count += 1;
    }

    /// Sets aside those below `end`.
    pub fn skip<T: 'static>(&mut self, end: u64) -> &mut Used {
        let at = self.0.iter().position(|(id, _)| *id == TypeId::of::<T>()).unwrap_or_else(|| {
            self.0.push((TypeId::of::<T>(), Used::default()));
            self.0.len() - 1
        });
        let used = &mut self.0[at].1;
        used.next = used.next.max(end);
        used
    }

    /// Goes on as if what took `before` to `after` were done again so many `times`, under keys that follow on.
    pub fn repeat(&mut self, [before, after]: [&Self; 2], times: u64) {
        for (id, Used { next, count }) in &mut self.0 {
            let [before, after] = [before, after].map(|keys| keys.of_type(*id));
            let more = (after.count - before.count).saturating_mul(times);
            // Keys below an earlier one leave the next as it is.
            *next = next.saturating_add(if after.next > before.next { more } else { 0 });
            *count = count.saturating_add(more);
        }
    }
}
