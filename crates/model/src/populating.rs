//! Adding many things, of which each MPI rank builds only its share.

use crate::building::Model;
use clp::Builder;
use lp::Error;

impl Model {
    /// Calls `add` with each number below `count`, as a loop would. But under MPI each rank makes only its share of the calls,
    /// so the time that set-up takes does not grow with the cluster.
    ///
    /// So that ranks know each other's keys and types, each call must add as many LPs and variables of each type as the
    /// first, under keys that follow on from those of the call before, and only the first may name a new type. What a call
    /// adds must follow from its number alone, as the numbers of [`random`](Self::random) do. The command `check` makes only the
    /// first thousand calls.
    ///
    /// ```
    /// # let mut model = clptree::Model::new(&clptree::Config::default());
    /// model.populate(1000, |model, number| {
    ///     model.variable(model.random(number).unit());
    /// });
    /// assert_eq!(model.variable(0.5).key(), 1000);
    /// ```
    pub fn populate(&mut self, count: u64, mut add: impl FnMut(&mut Self, u64)) {
        let Some((rank, ranks)) = self.note(|blueprint| Ok(blueprint.place())).filter(|_| count > 0) else { return };
        let bound = |rank: u32| 1 + (u128::from(count - 1) * u128::from(rank) / u128::from(ranks)) as u64;
        let share = bound(rank)..self.enough_of(bound(rank + 1));
        let before = self.keys.clone();
        if self.set_builder(Builder::AllForTheFirst) != Some(Builder::All) {
            self.note(|_| Err::<(), _>(Error::input("`populate` cannot be called inside `populate`")));
            return;
        }
        let bytes_before = self.bytes;
        add(self, 0);
        self.reserve(format_args!("a population of {count}"), (self.bytes - bytes_before) as f64 * count as f64);
        let after = self.keys.clone();
        let declared = self.note(|blueprint| Ok(blueprint.declared()));
        self.keys.repeat([&before, &after], share.start - 1);
        let mut expected = self.keys.clone();
        for number in share.clone() {
            self.set_builder(Builder::This);
            add(self, number);
            expected.repeat([&before, &after], 1);
            let follows_on = self.keys == expected;
            let checked = self.note(|blueprint| {
                let refuse = |flaw| Err(Error::input(format_args!("the call {number} of `populate` {flaw}")));
                match (Some(blueprint.declared()) == declared, follows_on) {
                    (false, _) => refuse("names a type or a space that the first did not: register it beforehand"),
                    (_, false) => refuse("must add as many of each type as the first, under keys that follow on"),
                    _ => Ok(()),
                }
            });
            if checked.is_none() {
                return;
            }
        }
        self.keys.repeat([&before, &after], count - share.end);
        self.set_builder(Builder::All);
    }

    fn set_builder(&mut self, builder: Builder) -> Option<Builder> {
        self.note(|blueprint| Ok(blueprint.set_builder(builder)))
    }
}
