//! Counts of what a CLP holds and does.

use serde::{Deserialize, Serialize};

macro_rules! sums {
    ($(#[$doc:meta])* $name:ident { $($(#[$field_doc:meta])* $field:ident),* $(,)? }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
        pub struct $name {
            $($(#[$field_doc])* pub $field: u64,)*
        }

        impl std::ops::AddAssign for $name {
            #[inline]
            fn add_assign(&mut self, other: Self) {
                $(self.$field += other.$field;)*
            }
        }
    };
}

sums! {
    /// What a CLP holds.
    Size {
        /// Its LPs.
        lps,
        /// Its own variables.
        variables,
        /// The subscriptions of its LPs.
        subscriptions,
        /// Its proxies.
        proxies,
        /// The memory of its columns, without what their values point to.
        bytes,
    }
}

sums! {
    /// What a CLP did.
    Tally {
        /// Events run, and not undone.
        events,
        /// The ticks at which there were any.
        ticks,
        /// The windows with events that a lone CLP ran and went on from.
        early_windows,
        /// The batches in which events were run, for LPs that have theirs together.
        event_batches,
        /// LPs removed.
        deaths,
        /// The events, and the variables that they read or wrote.
        work,
        /// Time spent on them and their effects, by any worker. Its actor measures it.
        busy_nanos,
        /// The part of that which other workers could help with.
        shared_nanos,
        /// The events that they ran.
        events_helped,
        /// Accesses of traced events to own variables.
        local_accesses,
        /// And to others.
        remote_accesses,
        /// Values sent to start a proxy.
        proxies_started,
        /// Values sent to keep one fresh.
        proxies_refreshed,
        /// The bytes of those of them that were large.
        large_bytes,
        /// Effects and messages sent to another CLP.
        effects_sent,
        /// Attempts spoiled by a miss.
        misses,
        /// Their work.
        work_wasted,
        /// Routed packets that arrived here over one link.
        routed_1,
        /// Over two.
        routed_2,
        /// Over three or four.
        routed_4,
        /// Over five to eight.
        routed_8,
        /// Over more.
        routed_far,
        /// The links that all those crossed.
        hops,
        /// Batches sent.
        batches,
        /// LPs sent away.
        lp_moves,
        /// Variables sent away.
        variable_moves,
        /// Those of either that went to another MPI rank.
        rank_moves,
        /// Times that it undid ticks.
        rollbacks,
        /// The events in those ticks.
        events_undone,
        /// The memory of the copies that it made in order to undo ticks.
        bytes_kept,
    }
}
