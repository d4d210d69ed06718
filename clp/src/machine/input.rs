//! A CLP's one way in: it takes an input, and leaves batches.

use super::{routing::tile_keeper::tell_keepers, running::tick::WhichLps, state::Clp, tables::Post, variables::Want};
use crate::vocabulary::{Announcement, Batch, ClpId, Command, Input, LPS, Packet, Role};
use lp::{Error, ErrorKind, Result, error::panic_message, schema::SpaceInfo, space::Coverage};
use std::panic::{AssertUnwindSafe, catch_unwind};

impl Clp {
    /// Deals with `inputs`, and hands `send` the batches that follow from them. After a fault it does nothing more.
    pub fn handle(&mut self, mut inputs: &mut dyn Iterator<Item = Input>, mut send: impl FnMut(Batch)) {
        if self.unreported.fault.is_none() {
            let work = || {
                (&mut inputs).try_for_each(|input| self.handle_input(input))?;
                // Others must not wait for what is ready while the events run.
                self.router.collect(&mut send);
                self.run_if_supplied()
            };
            self.unreported.fault = catch_unwind(AssertUnwindSafe(work)).map_or_else(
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

    fn handle_input(&mut self, input: Input) -> Result<()> {
        match input {
            Input::Command(command) => self.handle_command(command)?,
            Input::Batch(batch) => self.unpack(batch)?,
        }
        self.handle_own_packets()
    }

    fn run_if_supplied(&mut self) -> Result<()> {
        let Some(span) = self.barrier.pass() else { return Ok(()) };
        self.run(&span, WhichLps::All);
        self.handle_own_packets()
    }

    /// Deals with the packets that it has addressed to itself.
    pub(super) fn handle_own_packets(&mut self) -> Result<()> {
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

    fn handle_command(&mut self, command: Command) -> Result<()> {
        match command {
            Command::Apply(tick) => self.apply(tick, false)?,
            Command::Prepare(end) => self.prepare(end)?,
            Command::Run(span) => self.run(&span, WhichLps::All),
            Command::ApplyAndRun(span) => {
                self.apply(span.first, false)?;
                for listener in self.router.listeners.clone() {
                    self.router.send(listener, Packet::Supplied);
                }
                self.barrier.expect(self.router.suppliers.len(), span);
            }
            Command::RunInterior => self.run_interior(),
            Command::Superstep(span, flags) => self.superstep(&span, flags)?,
            Command::ServeHosts(span) => self.run(&span, WhichLps::Attached),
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
            Command::PrepareToAttach(homes, saved_for_attached) => self.prepare_to_attach(&homes, saved_for_attached),
            Command::Wake(lps, tick) => self.wake_attached(&lps, tick),
            Command::Extend(spaces, homes) => self.extend(&spaces, &homes)?,
            Command::Resume => self.router.resume(),
            Command::Speculate(until, events) => self.speculate(until, events),
            Command::Commit(tick) => self.commit(tick),
            Command::Sweep => self.sweep(),
            Command::AssumeTiles(shifts) => (0..)
                .zip(&*shifts)
                .for_each(|(space, &it)| self.store.placement_mut(space).coverage = Coverage::new(it)),
            Command::Compact => self.compact(false),
            Command::Trim => self.trim(),
            Command::Reorganise(change, departures) => self.reorganise(&change, departures.as_deref()),
            Command::FinishMoves(change) => self.finish_moves(&change)?,
            Command::Ask(question) => self.unreported.answer = Some(self.reply(question)),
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
            | Packet::Forecast { kind, .. }
            | Packet::Confirm { kind, .. }
            | Packet::Updates { kind, .. }
            | Packet::NewOwners { kind, .. }
            | Packet::Release { kind, .. }
            | Packet::Effects { kind, .. } => self.columns[usize::from(kind)].receive(
                packet,
                self.progress.now(),
                &mut self.store,
                &mut self.router,
            )?,
            Packet::Supplies(true) => self.router.suppliers.push(from),
            Packet::Supplies(false) => self.router.suppliers.retain(|&supplier| supplier != from),
            Packet::Supplied => self.barrier.arrive(),
            Packet::Messages { lookup, messages } => self.forward_messages(lookup, messages),
            Packet::Multicasts { are_due: true, messages } => self.fan_out(messages),
            Packet::Multicasts { mut messages, .. } => self.queue.multicasts.append(&mut messages),
            Packet::Register { domain, owner, keys } => self.router.directory.record(domain, owner, keys),
            Packet::Routes { domain, owner, keys } => self.router.routes.learn(domain, owner, keys),
            Packet::Enrol(news) => self.tile_keeper.enrol(news, &mut self.router),
            Packet::Announce(news) if self.router.spans_ranks => match news.origin == self.id() {
                true => tell_keepers(news, &mut self.router),
                false => self.handle_announcement(news),
            },
            Packet::Announce(news) => {
                self.tile_directory.relay(from, &news, &mut self.router);
                if news.origin != self.id() && !news.is_quiet {
                    self.handle_announcement(news);
                }
            }
            Packet::Join { space, reader, bands, tiles } => {
                self.set_reader(space, Want { reader, bands, reads: true }, &tiles)
            }
            Packet::AttachedLps(arrivals) => self.take_attached(arrivals)?,
            Packet::NewVariables { kind, values } => self.take_new_variables(kind, values)?,
            Packet::Restored(transfer) => self.immigrate(*transfer).map(drop)?,
            Packet::Tables(message) => {
                if let Some(tables) = &mut self.tables {
                    tables.receive(from, message, &mut Post(&mut self.router))?
                }
            }
            Packet::Transfer(transfer) => self.moves.receive(from, *transfer),
        }
        Ok(())
    }

    fn handle_announcement(&mut self, Announcement { origin, is_start, role, space, bands, tiles, .. }: Announcement) {
        if role == Role::Wants {
            self.set_reader(space, Want { reader: origin, bands, reads: is_start }, &tiles);
        } else if is_start {
            for (bands, tiles) in self.store.placement(space).coverage.wants(&tiles) {
                self.router.send(origin, Packet::Join { space, reader: self.id(), bands, tiles });
            }
        }
    }

    fn set_reader(&mut self, space: u16, want: Want, tiles: &[u64]) {
        let SpaceInfo { kind, at, .. } = self.store.schema.spaces[usize::from(space)];
        self.columns[usize::from(kind)].set_reader(at, want, tiles, &self.store, &mut self.router);
    }
}
