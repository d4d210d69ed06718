//! A CLP's outgoing mail, and its part of the directory that says where each key lives.

use crate::{
    protocol::{Announcement, Batch, Domain, Envelope, Leg, Parcel, Role, Tally},
    topology::{ClpId, ROOT, Topology},
};
use foldhash::HashMap;
use lp::random::mix;
use smallvec::SmallVec;
use std::{
    collections::{BTreeMap, VecDeque},
    sync::Arc,
};

/// Collects parcels into one batch for each link.
pub(crate) struct Post {
    pub me: ClpId,
    /// The MPI rank that this CLP was made on, and stays on.
    pub rank: u32,
    /// Whether values that several other MPI ranks want are encoded once.
    pub multicasts: bool,
    pub tree: Arc<Topology>,
    pub tally: Tally,
    /// Parcels that this CLP has addressed to itself.
    pub own: VecDeque<Parcel>,
    outbox: BTreeMap<ClpId, Vec<Envelope>>,
    shards: Vec<ClpId>,
    owners: HashMap<Domain, HashMap<u64, ClpId>>,
    /// The directory is built for a domain only once it is needed. Many models never need it.
    enrolled: SmallVec<[Domain; 4]>,
    parked: Vec<(Domain, Parcel)>,
}

impl Post {
    pub fn new(me: ClpId, rank: u32) -> Self {
        let (tree, tally, own, outbox, owners, enrolled, parked) = Default::default();
        Self { me, rank, multicasts: false, tree, tally, own, outbox, shards: vec![ROOT], owners, enrolled, parked }
    }

    /// Takes a new tree, which voids the directory.
    pub fn reset(&mut self, tree: Arc<Topology>) {
        self.shards = tree.ids().collect();
        self.tree = tree;
        self.owners.clear();
        self.enrolled.clear();
    }

    /// Sends a parcel over a direct link.
    pub fn send(&mut self, to: ClpId, parcel: Parcel) {
        if to == self.me {
            self.own.push_back(parcel);
        } else {
            self.outbox.entry(to).or_default().push(Envelope { to, hops: 0, parcel });
        }
    }

    /// Sends a parcel one step along the tree.
    pub fn route(&mut self, Envelope { to, hops, parcel }: Envelope) {
        if to == self.me {
            self.own.push_back(parcel);
        } else {
            let next = self.tree.next_hop(self.me, to);
            self.outbox.entry(next).or_default().push(Envelope { to, hops: hops.saturating_add(1), parcel });
        }
    }

    /// Counts a parcel that has arrived over so many links of the tree.
    pub fn count_hops(&mut self, hops: u16) {
        let tally = &mut self.tally;
        tally.hops += u64::from(hops);
        match hops {
            0 => {}
            1 => tally.routed_1 += 1,
            2 => tally.routed_2 += 1,
            3..=4 => tally.routed_4 += 1,
            5..=8 => tally.routed_8 += 1,
            _ => tally.routed_far += 1,
        }
    }

    /// Starts an announcement on its way through the tree.
    pub fn announce(&mut self, role: Role, takes_up: bool, space: u16, tiles: Vec<u64>) {
        if !tiles.is_empty() {
            self.own.push_back(Parcel::Announce(Announcement { origin: self.me, takes_up, role, space, tiles }));
        }
    }

    /// Takes items that are addressed by key one leg further, and returns those whose journey ends here: this CLP owns
    /// their keys, or nobody does.
    pub fn forward<T>(
        &mut self,
        (domain, leg): (Domain, Leg),
        items: Vec<T>,
        key_of: impl Fn(&T) -> u64,
        wrap: impl Fn(Leg, Vec<T>) -> Parcel,
    ) -> Vec<T> {
        if leg == Leg::Owner || items.is_empty() || self.shards.len() == 1 {
            return items;
        }
        if !self.enrolled.contains(&domain) {
            self.parked.push((domain, wrap(leg, items)));
            return Vec::new();
        }
        let (owners, mut ended) = (self.owners.get(&domain), Vec::new());
        let mut onward = BTreeMap::<(ClpId, bool), Vec<T>>::new();
        for item in items {
            let (key, shard) = (key_of(&item), self.shard(key_of(&item)));
            if shard != self.me {
                onward.entry((shard, false)).or_default().push(item);
            } else if let Some(&owner) = owners.and_then(|owners| owners.get(&key)).filter(|&&owner| owner != self.me) {
                onward.entry((owner, true)).or_default().push(item);
            } else {
                ended.push(item);
            }
        }
        for ((to, is_owner), items) in onward {
            self.route(Envelope {
                to,
                hops: 0,
                parcel: wrap(if is_owner { Leg::Owner } else { Leg::Directory }, items),
            });
        }
        ended
    }

    fn shard(&self, key: u64) -> ClpId {
        self.shards[((u128::from(mix(!key)) * self.shards.len() as u128) >> 64) as usize]
    }

    /// Starts the directory of `domain` with this CLP's keys.
    pub fn enrol(&mut self, domain: Domain, keys: Vec<u64>) {
        self.enrolled.push(domain);
        self.register(domain, true, keys);
    }

    /// Tells the directory, if there is one, that `keys` live here or are gone.
    pub fn register(&mut self, domain: Domain, alive: bool, keys: Vec<u64>) {
        if keys.is_empty() || !self.enrolled.contains(&domain) {
            return;
        }
        let mut by_shard = BTreeMap::<ClpId, Vec<u64>>::new();
        keys.into_iter().for_each(|key| by_shard.entry(self.shard(key)).or_default().push(key));
        for (shard, keys) in by_shard {
            self.send(shard, Parcel::Register { domain, owner: alive.then_some(self.me), keys });
        }
    }

    /// Updates this CLP's part of the directory.
    pub fn record(&mut self, domain: Domain, owner: Option<ClpId>, keys: Vec<u64>) {
        let owners = self.owners.entry(domain).or_default();
        match owner {
            Some(owner) => owners.extend(keys.into_iter().map(|key| (key, owner))),
            None => keys.iter().for_each(|key| _ = owners.remove(key)),
        }
    }

    /// The domains whose directory parcels wait for.
    pub fn waiting(&self) -> SmallVec<[Domain; 4]> {
        self.parked.iter().map(|(domain, _)| *domain).collect()
    }

    /// Lets those parcels go on.
    pub fn resume(&mut self) {
        self.own.extend(self.parked.drain(..).map(|(_, parcel)| parcel));
    }

    /// Hands over the batches.
    pub fn collect(&mut self, mut send: impl FnMut(Batch)) {
        while let Some((to, envelopes)) = self.outbox.pop_first() {
            self.tally.batches += 1;
            send(Batch { from: self.me, to, envelopes });
        }
    }
}
