//! What agents and nodes can both do, however far the others are: look them up, ask them, and record.

use super::{agent::Agent, logs::Log, lookups::Lookup, node::Node, places::Place, requests::Request};
use lp::{Data, Number};

macro_rules! calls {
    ($life:lifetime) => {
        /// The others that a `lookup` finds, each with its id. Groups come in order of id, and samples as they were drawn.
        pub fn find<B: Data>(&self, lookup: Lookup<B>) -> std::vec::IntoIter<(u64, &$life B)> {
            let found = lookup.of(self.moment(), self.distant_tables(), self.row);
            self.moment().count_found(found.len());
            found
        }

        /// Makes a `request` of the agent `id`, which is served when the phase or this turn ends. Nothing comes of it if that has
        /// died. The requests to one agent are served one after another, in a random order. They are served even if the one who
        /// asks dies meanwhile, and its reply is then lost.
        pub fn ask<M: Data>(&mut self, request: Request<M>, id: u64, message: M) {
            self.ask_in_order(request, id, f64::NAN, message);
        }

        /// The same for a queue, in which those with the lowest `order` are served first.
        pub fn ask_in_order<M: Data>(&mut self, request: Request<M>, id: u64, order: impl Number, message: M) {
            request.intent(self.moment(), id, order, message).into_iter().for_each(|it| self.defer(it));
        }

        /// Adds a row to a `log`.
        pub fn record<T: Data>(&self, log: Log<T>, value: T) {
            if !self.is_ghost() {
                log.add(self.moment(), value);
            }
        }
    };
}

impl<A: Data, P: Place> Agent<'_, A, P> {
    calls!('_);
}

impl<'a, A: Data> Node<'a, A> {
    calls!('a);
}
