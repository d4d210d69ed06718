//! A CLP's one way in: it takes an input, and leaves batches.

use super::{state::Clp, tick::Who};
use crate::vocabulary::{Announcement, Batch, ClpId, Command, Input, LPS, Packet, Role};
use lp::{Error, ErrorKind, Result, error::panic_message, schema::SpaceInfo};
use std::panic::{AssertUnwindSafe, catch_unwind};

impl Clp {
    /// Deals with `inputs`, and hands `send` the batches that follow from them. After a fault it does nothing more.
    pub fn handle(&mut self, mut inputs: &mut dyn Iterator<Item = Input>, send: impl FnMut(Batch)) {
        if self.fault.is_none() {
            self.fault = catch_unwind(AssertUnwindSafe(|| (&mut inputs).try_for_each(|input| self.react(input))))
                .map_or_else(
                    |panic| {
                        Some(Error::new(
                            ErrorKind::Internal,
                            format_args!("CLP {} panicked: {}", self.id(), panic_message(&*panic)),
                        ))
                    },
                    Result::err,
                );
            self.router.collect(send);
        }
    }

    fn react(&mut self, input: Input) -> Result<()> {
        match input {
            Input::Command(command) => self.obey(command)?,
            Input::Batch(batch) => self.unpack(batch)?,
        }
        while let Some(packet) = self.router.own.pop_front() {
            self.open(self.id(), packet)?;
        }
        Ok(())
    }

    fn unpack(&mut self, Batch { from, packets, .. }: Batch) -> Result<()> {
        for routed in packets {
            if routed.to == self.id() {
                self.router.count_hops(routed.hops);
                self.open(from, routed.packet)?;
            } else {
                self.router.route(routed);
            }
        }
        Ok(())
    }

    fn obey(&mut self, command: Command) -> Result<()> {
        match command {
            Command::Apply(tick) => self.apply(tick, false)?,
            Command::Prepare(end) => self.prepare(end),
            Command::Run(span) => self.run(&span, Who::All),
            Command::Consult(span) => self.run(&span, Who::Attached),
            Command::Rewind => self.rewind(),
            Command::BuildDirectory(domains) => {
                for domain in domains {
                    let keys = if domain == LPS {
                        self.lp_keys()
                    } else {
                        self.columns[usize::from(domain)].keys(&self.store)
                    };
                    self.router.build_directory(domain, keys);
                }
            }
            Command::PrepareToAttach(homes, inherit) => self.prepare_to_attach(&homes, inherit),
            Command::Resume => self.router.resume(),
            Command::Speculate(until, events) => self.speculate(until, events),
            Command::Commit(tick) => self.commit(tick),
            Command::Sweep => {
                if !self.store.alone {
                    self.subscribers.keep_covered(&self.store);
                    self.columns.iter_mut().for_each(|column| column.sweep(&mut self.store, &mut self.router));
                }
                self.tidy(false);
            }
            Command::Reorganise(tree, departures) => self.reorganise(tree, departures.as_deref()),
            Command::FinishMoves(shifts) => self.settle(&shifts)?,
            Command::Ask(question) => self.answer = Some(self.reply(question)),
        }
        Ok(())
    }

    fn open(&mut self, from: ClpId, packet: Packet) -> Result<()> {
        match packet {
            Packet::Fetch { kind, .. }
            | Packet::FetchAll { kind, .. }
            | Packet::Replays { kind, .. }
            | Packet::Absent { kind, .. }
            | Packet::Proxies { kind, .. }
            | Packet::Release { kind, .. }
            | Packet::Effects { kind, .. } => {
                self.columns[usize::from(kind)].receive(packet, self.now, &mut self.store, &mut self.router)?
            }
            Packet::Messages { lookup, messages } => self.forward_messages(lookup, messages),
            Packet::Multicasts { are_due: true, messages } => self.fan_out(messages),
            Packet::Multicasts { mut messages, .. } => self.queue.multicasts.append(&mut messages),
            Packet::Register { domain, owner, keys } => self.router.record(domain, owner, keys),
            Packet::Announce(news) => {
                self.tile_directory.relay(from, &news, &mut self.router);
                if news.origin != self.id() {
                    self.hear(news);
                }
            }
            Packet::Join { space, reader, tiles } => self.set_reader(space, reader, true, &tiles),
            Packet::AttachedLps { keys, states } => self.take_attached(keys, states)?,
            Packet::Restored(transfer) => self.immigrate(*transfer)?,
            Packet::Transfer(transfer) => self.arrivals.push((from, *transfer)),
        }
        Ok(())
    }

    fn hear(&mut self, Announcement { origin, takes_up, role, space, mut tiles }: Announcement) {
        if role == Role::Wants {
            return self.set_reader(space, origin, takes_up, &tiles);
        }
        tiles.retain(|&tile| takes_up && self.store.placement(space).coverage.wants(tile));
        if !tiles.is_empty() {
            self.router.send(origin, Packet::Join { space, reader: self.id(), tiles });
        }
    }

    fn set_reader(&mut self, space: u16, reader: ClpId, reads: bool, tiles: &[u64]) {
        let SpaceInfo { kind, at, .. } = self.store.schema.spaces[usize::from(space)];
        self.columns[usize::from(kind)].set_reader(at, reader, reads, tiles, &mut self.store, &mut self.router);
    }
}
