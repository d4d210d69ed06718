//! What a model of a real population needs: groups, samples, routes, requests, logs, and changes from outside.

use super::links::Links;
use crate::{Model, Simulation};
use ::agents::kit::{
    Actors, Closures, Layer, Log, Logged, Lookup, Network, Request, Rows, edit_agents, edit_cells, world_of,
};
use lp::{Data, Error, Result};

impl Model {
    /// Adds these `members`, which have no place and at first no links, such as the rows of a table.
    /// Their ids count from 0.
    pub fn population<A: Data>(&mut self, members: impl IntoIterator<Item = A>) -> Network<A> {
        let members = Vec::from_iter(members);
        self.network(Links::from_fn(members.len() as u64, |_, _| Vec::new()), |id, _| members[id as usize].clone())
    }

    /// Adds a lookup of the others among some `agents` that have the same `key`, such as a household's number. One whose key
    /// is `None` or `u64::MAX` is in no group.
    pub fn group<P: Actors + Rows, K: Into<Option<u64>>>(
        &mut self,
        agents: P,
        key: impl Fn(&P::Item) -> K + Clone + Send + Sync + 'static,
    ) -> Lookup<P::Item> {
        let key = move |_, agent: &P::Item| key(agent);
        self.matching(agents, key.clone(), agents, key)
    }

    /// Adds a lookup by which `agents` find the `others` whose `key` is their `own_key`. Both keys follow from an id and a
    /// value, so firms can find their staff, and staff their firm.
    pub fn matching<A: Actors + Rows, B: Actors + Rows, K: Into<Option<u64>>, L: Into<Option<u64>>>(
        &mut self,
        agents: A,
        own_key: impl Fn(u64, &A::Item) -> K + Send + Sync + 'static,
        others: B,
        key: impl Fn(u64, &B::Item) -> L + Send + Sync + 'static,
    ) -> Lookup<B::Item> {
        let own = (agents, move |id, agent: &A::Item| own_key(id, agent).into());
        let others = (others, move |id, other: &B::Item| key(id, other).into());
        Lookup::new(self.note_kit(|kit, _| kit.add_matching(own, others)))
    }

    /// Adds a lookup of so many different `others`, up to 1,024, which are drawn evenly and anew for each agent and step.
    pub fn sample<P: Actors + Rows>(&mut self, others: P, count: usize) -> Lookup<P::Item> {
        Lookup::new(self.note_kit(|kit, _| kit.add_sample(others, count)))
    }

    /// Adds a lookup of the one of some `roads` that begins the cheapest way of a `trip`, from the node that one of the `agents`
    /// is at to its goal. `road` gives the nodes that one leads from and to, and its cost when the phase begins.
    ///
    /// One that is at its goal finds none. An infinite cost closes a road, and a goal that cannot be reached fails the run.
    pub fn route<A: Actors + Rows, B: Actors + Rows>(
        &mut self,
        agents: A,
        trip: impl Fn(&A::Item) -> [u64; 2] + Clone + Send + Sync + 'static,
        roads: B,
        road: impl Fn(&B::Item) -> ([u64; 2], f64) + Clone + Send + Sync + 'static,
    ) -> Lookup<B::Item> {
        Lookup::new(self.note_kit(|kit, _| kit.add_route((agents, trip), (roads, road))))
    }

    /// Adds a kind of request that any agent can `ask` of these `others`, wherever they are. `serve` changes one of them.
    ///
    /// The requests to one agent are served one after another, after its own changes. So `serve` makes one winner among several
    /// by checking that nobody has won yet.
    pub fn request<B: Actors + Rows, M: Data>(
        &mut self,
        others: B,
        serve: impl Fn(&mut B::Item, M) + Send + Sync + 'static,
    ) -> Request<M> {
        let closures = Closures::<(), _, _, _>(Box::new(serve), None);
        Request::new(self.note_kit(|kit, _| kit.add_request(others, closures)), (None, others.column().0))
    }

    /// The same `between` those who ask and those who are asked, with a reply for `take_reply` before the phase or the turn ends.
    /// A trade is then whole or absent, and a queue gets what is left of a stock.
    pub fn request_with_reply<A: Actors + Rows, B: Actors + Rows, M: Data, R: Data>(
        &mut self,
        between: (A, B),
        serve: impl Fn(&mut B::Item, M) -> R + Send + Sync + 'static,
        take_reply: impl Fn(&mut A::Item, R) + Send + Sync + 'static,
    ) -> Request<M> {
        let (closures, kinds) =
            (Closures(Box::new(serve), Some(Box::new(take_reply))), (Some(between.0.column().0), between.1.column().0));
        Request::new(self.note_kit(|kit, _| kit.add_request(between.1, closures)), kinds)
    }

    /// Adds a log of events, which rules `record`. Its rows are kept until the host [takes](Simulation::take_log) them. A
    /// checkpoint knows it by its `name`.
    pub fn log<T: Data>(&mut self, name: &str) -> Log<T> {
        Log::new(self.note_kit(|kit, _| kit.add_log::<T>(name)))
    }

    /// Adds a log with a `value` of each of some `actors`, at the start and after `every` few steps. That takes a phase which
    /// comes after all others.
    pub fn history<P: Actors + Send + Sync + 'static, T: Data>(
        &mut self,
        name: &str,
        actors: P,
        every: u64,
        value: impl Fn(&P::Me<'_>) -> T + Send + Sync + 'static,
    ) -> Log<T> {
        self.note(|_| if every > 0 { Ok(()) } else { Err(Error::input("a history needs an `every` of 1 or more")) });
        let (log, name) = (self.log(name), name.to_string());
        let rule = move |me: &mut P::Me<'_>| P::record(me, log, every, &value);
        self.histories.push(Box::new(move |model| model.assess(&name, actors, rule)));
        log
    }
}

impl Simulation {
    /// The rows that a `log` has got since the last call, in order of tick and id. To keep memory bounded, run a few steps at
    /// a time and write these out. A checkpoint holds those that have not been taken.
    pub fn take_log<T: Data>(&mut self, log: Log<T>) -> Result<Vec<Logged<T>>> {
        self.call(move |engine| log.take(&mut engine.conductor))
    }

    /// Between two runs, shows `change` each of some `agents` with its id, in no particular order. Totals follow after the next step.
    pub fn update<P: Actors + Rows>(
        &mut self,
        agents: P,
        change: impl Fn(u64, &mut P::Item) + Send + Sync + 'static,
    ) -> Result<()> {
        self.check_rows(agents)?;
        self.edit_tables(edit_agents(agents, change))
    }

    /// The same for each cell of a `layer`.
    pub fn update_cells<T: Data + Copy>(
        &mut self,
        layer: Layer<T>,
        change: impl Fn([u32; 2], &mut T) + Send + Sync + 'static,
    ) -> Result<()> {
        self.check_rows(layer)?;
        self.edit_tables(edit_cells(layer, change))
    }

    fn check_rows(&self, rows: impl Rows) -> Result<()> {
        self.call(move |engine| rows.check(world_of(&engine.conductor)).map_err(Error::input))
    }
}
