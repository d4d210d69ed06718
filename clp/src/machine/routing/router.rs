//! A CLP's outgoing packets, and the ways that they take.

use super::{directory::Directory, routes::Routes};
use crate::vocabulary::{
    Announcement, Batch, ByClp, ClpId, Domain, Lookup, Packet, Role, RoutedPacket, Tally, Topology, Worker,
};
use ddm::routing::Bands;
use lp::space::Wants;
use smallvec::SmallVec;
use std::{collections::VecDeque, sync::Arc};

/// Within a process, so many items for one CLP go straight there. Fewer share the batches on the links of the tree.
const WORTH_A_BATCH: usize = 16;

/// The same between MPI ranks. The directory is spread by hash, so without sharing, each rank would write to all others.
const WORTH_A_MESSAGE: usize = 256;

/// Collects packets into one batch for each link.
pub(crate) struct Router {
    pub me: ClpId,
    /// The MPI rank that this CLP was made on, and stays on.
    pub rank: u32,
    /// Whether values that several other MPI ranks want are encoded once.
    pub multicasts: bool,
    /// Whether the run has several MPI ranks. Nothing goes along the tree then, since each link could cost a meeting of all.
    pub spans_ranks: bool,
    pub tree: Arc<Topology>,
    pub tally: Tally,
    /// The effects, messages and fetches for each CLP since the tree last changed, by its number.
    pub sent: Vec<u64>,
    /// Packets that this CLP has addressed to itself.
    pub own: VecDeque<Packet>,
    outbox: ByClp<Vec<RoutedPacket>>,
    /// By the number of the CLP at the end of the way, as far as they have been needed.
    next_hops: Vec<ClpId>,
    pub(crate) directory: Directory,
    pub(crate) routes: Routes,
    /// The CLPs that may hold proxies of its variables, and those of whose variables it may. The first are in order.
    pub listeners: Vec<ClpId>,
    pub suppliers: Vec<ClpId>,
    parked: Vec<(Domain, Packet)>,
}

impl Router {
    pub fn new(me: ClpId, rank: u32, multicasts: bool) -> Self {
        let (tree, tally, own, outbox, next_hops, directory, listeners, suppliers, parked) = Default::default();
        Self {
            me,
            rank,
            multicasts,
            spans_ranks: Default::default(),
            tree,
            tally,
            sent: Default::default(),
            own,
            outbox,
            next_hops,
            directory,
            routes: Default::default(),
            listeners,
            suppliers,
            parked,
        }
    }

    /// Hands over the entries of the directory that others keep in `tree`.
    pub fn reshard(&mut self, tree: &Topology) {
        let mut directory = std::mem::take(&mut self.directory);
        directory.follow(self.me, tree, |keeper, domain, owner, keys| {
            self.send(keeper, Packet::Register { domain, owner: Some(owner), keys })
        });
        self.directory = directory;
    }

    /// Goes by the links of `tree` from now on.
    pub fn take_up(&mut self, tree: Arc<Topology>, spans_ranks: bool) {
        self.listeners.retain(|&clp| tree.contains(clp));
        self.suppliers.retain(|&clp| tree.contains(clp));
        self.tree = tree;
        self.spans_ranks = spans_ranks;
        self.next_hops.clear();
        self.sent.clear();
    }

    /// Whether `clp` is on another MPI rank.
    #[inline]
    pub fn is_remote(&self, clp: ClpId) -> bool {
        self.spans_ranks && self.tree.worker(clp).rank != self.rank
    }

    pub fn note_sent(&mut self, to: ClpId, count: usize) {
        self.sent.resize(self.sent.len().max(to as usize + 1), 0);
        self.sent[to as usize] += count as u64;
    }

    /// Notes that `reader` may hold proxies from here, and tells it so if that is news.
    #[inline]
    pub fn supply(&mut self, reader: ClpId) {
        if let Err(at) = self.listeners.binary_search(&reader) {
            self.listeners.insert(at, reader);
            self.send(reader, Packet::Supplies(true));
        }
    }

    /// Tells the listeners that are not among `readers` to expect no more.
    pub fn keep_listeners(&mut self, readers: &[ClpId]) {
        for gone in Vec::from_iter(self.listeners.extract_if(.., |listener| !readers.contains(listener))) {
            self.send(gone, Packet::Supplies(false));
        }
    }

    /// Sends a packet over a direct link.
    pub fn send(&mut self, to: ClpId, packet: Packet) {
        if to == self.me {
            self.own.push_back(packet);
        } else {
            self.outbox.to(to).push(RoutedPacket { to, hops: 0, packet });
        }
    }

    /// Sends a packet to every CLP, this one too.
    pub fn broadcast(&mut self, packet: impl Fn() -> Packet) {
        self.tree.clone().ids().for_each(|clp| self.send(clp, packet()));
    }

    /// Sends a packet one step along the tree, or from one MPI rank to the next.
    pub fn route(&mut self, RoutedPacket { to, hops, packet }: RoutedPacket) {
        if to == self.me {
            self.own.push_back(packet);
        } else {
            let next = self.next_hop(to);
            self.outbox.to(next).push(RoutedPacket { to, hops: hops.saturating_add(1), packet });
        }
    }

    fn next_hop(&mut self, to: ClpId) -> ClpId {
        self.next_hops.resize(self.next_hops.len().max(to as usize + 1), self.me);
        if self.next_hops[to as usize] == self.me {
            self.next_hops[to as usize] =
                if self.spans_ranks { self.relay(to) } else { self.tree.next_hop(self.me, to) };
        }
        self.next_hops[to as usize]
    }

    /// A CLP on the MPI rank whose number has one more octal digit of that of `to`. So a rank writes to seven others for
    /// each digit.
    fn relay(&self, to: ClpId) -> ClpId {
        let goal = self.tree.worker(to).rank;
        let digit = 7u32.unbounded_shl((self.rank ^ goal).trailing_zeros() / 3 * 3);
        let next = self.rank & !digit | goal & digit;
        self.tree.ids().find(|&clp| next != goal && self.tree.worker(clp).rank == next).unwrap_or(to)
    }

    /// Sends a packet of so many `items` for the directory, or one that it passes on.
    fn send_sparingly(&mut self, to: ClpId, items: usize, packet: Packet) {
        let is_direct = match self.spans_ranks {
            true => items >= WORTH_A_MESSAGE,
            // The answer to a fetch comes over a direct link anyway.
            false => items >= WORTH_A_BATCH || matches!(packet, Packet::Fetch { .. }),
        };
        match is_direct && to != self.me {
            true => self.outbox.to(to).push(RoutedPacket { to, hops: 1, packet }),
            false => self.route(RoutedPacket { to, hops: 0, packet }),
        }
    }

    /// Counts a packet that has arrived over so many links of the tree.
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

    /// Starts announcements on their way through the tree.
    pub fn announce(&mut self, role: Role, is_start: bool, space: u16, groups: Wants) {
        for (bands, tiles) in groups.into_iter().filter(|(_, tiles)| !tiles.is_empty()) {
            let news = Announcement { origin: self.me, is_start, is_quiet: false, role, space, bands, tiles };
            self.own.push_back(Packet::Announce(news));
        }
    }

    /// The same for tiles in which it starts or stops holding variables.
    #[inline]
    pub fn announce_held(&mut self, is_start: bool, space: u16, tiles: Vec<u64>) {
        if !tiles.is_empty() {
            self.announce(Role::Holds, is_start, space, vec![(Bands::ALL, tiles)]);
        }
    }

    /// Takes items that are addressed by key one step further, and returns those that end here: this CLP owns
    /// their keys, or nobody does.
    pub fn forward<T>(
        &mut self,
        (domain, lookup): (Domain, Lookup),
        items: Vec<T>,
        key_of: impl Fn(&T) -> u64,
        wrap: impl Fn(Lookup, Vec<T>) -> Packet,
    ) -> Vec<T> {
        if lookup == Lookup::Owner || items.is_empty() || self.tree.size() == 1 {
            return items;
        }
        if !self.directory.built.contains(&domain) {
            self.parked.push((domain, wrap(lookup, items)));
            return Vec::new();
        }
        // What is fetched gets a proxy, which knows its owner.
        let is_fetch = self.spans_ranks && matches!(wrap(lookup, Vec::new()), Packet::Fetch { .. });
        let remembers = self.spans_ranks && lookup == Lookup::Sender && !is_fetch;
        let asker = match lookup {
            Lookup::Directory(asker) => asker,
            _ => (remembers && self.routes.has_room()).then_some(self.me),
        };
        let owners = self.directory.owners(domain);
        let mut ended = Vec::new();
        let [mut to_shards, mut to_owners, mut to_remembered] = [(); 3].map(|()| ByClp::<Vec<T>>::default());
        let mut answers = ByClp::<Vec<u64>>::default();
        for item in items {
            let key = key_of(&item);
            let shard = self.directory.shards.keeper(key_of(&item));
            if shard != self.me {
                let remembered = remembers.then(|| self.routes.owner(domain, key)).flatten();
                match remembered.filter(|&owner| owner != self.me) {
                    Some(owner) => to_remembered.to(owner).push(item),
                    None => to_shards.to(shard).push(item),
                }
                continue;
            }
            let owner = owners.and_then(|owners| owners.get(&key)).copied();
            if let Some(owner) = owner.filter(|_| asker.is_some_and(|asker| asker != self.me)) {
                answers.to(owner).push(key);
            }
            match owner.filter(|&owner| owner != self.me) {
                Some(owner) => to_owners.to(owner).push(item),
                None => ended.push(item),
            }
        }
        for (to, items) in to_remembered {
            self.note_sent(to, items.len());
            self.send(to, wrap(Lookup::Remembered(self.me), items));
        }
        for (to, items) in to_shards {
            self.note_sent(to, items.len());
            self.send_sparingly(to, items.len(), wrap(Lookup::Directory(asker), items));
        }
        for (to, items) in to_owners {
            self.note_sent(to, items.len());
            match lookup == Lookup::Sender && self.spans_ranks {
                true => self.send(to, wrap(Lookup::Owner, items)),
                false => self.send_sparingly(to, items.len(), wrap(Lookup::Owner, items)),
            }
        }
        for ((owner, keys), asker) in answers.into_iter().zip(asker.into_iter().cycle()) {
            self.send_sparingly(asker, keys.len(), Packet::Routes { domain, owner, keys });
        }
        ended
    }

    /// Starts the directory of `domain` with this CLP's keys.
    pub fn build_directory(&mut self, domain: Domain, keys: Vec<u64>) {
        self.directory.built.push(domain);
        self.register(domain, true, keys);
    }

    /// Tells the directory, if there is one, that `keys` live here or are gone.
    pub fn register(&mut self, domain: Domain, alive: bool, keys: Vec<u64>) {
        if keys.is_empty() || !self.directory.built.contains(&domain) {
            return;
        }
        let mut by_shard = ByClp::<Vec<u64>>::default();
        keys.into_iter().for_each(|key| by_shard.to(self.directory.shards.keeper(key)).push(key));
        for (shard, keys) in by_shard {
            let items = keys.len();
            let packet = Packet::Register { domain, owner: alive.then_some(self.me), keys };
            if self.spans_ranks { self.send_sparingly(shard, items, packet) } else { self.send(shard, packet) }
        }
    }

    /// The domains whose directory packets wait for.
    pub fn waiting(&self) -> SmallVec<[Domain; 4]> {
        self.parked.iter().map(|(domain, _)| *domain).collect()
    }

    /// Lets those packets go on.
    pub fn resume(&mut self) {
        self.own.extend(self.parked.drain(..).map(|(_, packet)| packet));
    }

    /// Hands over the batches.
    pub fn collect(&mut self, mut send: impl FnMut(Batch)) {
        for (to, packets) in std::mem::take(&mut self.outbox) {
            self.tally.batches += 1;
            send(Batch { from: self.me, to, packets });
        }
    }
}

pub(crate) fn count_moves(router: &mut Router, to: Worker, lps: usize, variables: usize) {
    router.tally.lp_moves += lps as u64;
    router.tally.variable_moves += variables as u64;
    if to.rank != router.rank {
        router.tally.rank_moves += (lps + variables) as u64;
    }
}
