//! What the tree has observed and decided, and the report of it.

use super::Simulation;
use clp::{balance::Decision, vocabulary::Spheres};
use ddm::multicast::Connection;
use engine::{ClpInfo, Summary};
use lp::{Result, Tick};
use std::ops::{Bound, RangeBounds};

impl Simulation {
    /// The spheres of influence over `ticks`, as far as they were traced and are remembered: see `[spheres]`.
    ///
    /// ```
    /// # use clptree::*;
    /// # #[derive(Clone, serde::Serialize, serde::Deserialize)]
    /// # struct Reader(Vec<Var<f64>>);
    /// # impl Lp for Reader {
    /// #     type Percept = ();
    /// #     fn sense(&self, world: &View) -> Sensed<()> { world.read_all(&self.0).map(drop) }
    /// #     fn act(&mut self, _: (), effects: &mut Effects) { effects.wake_after(1) }
    /// # }
    /// let mut model = Model::new(&Config::parse("spheres.exact = true")?);
    /// let (common, private) = (model.variable(0.0), model.variable(0.0));
    /// let (ann, bob) = (model.lp(Reader(vec![common, private])), model.lp(Reader(vec![common])));
    /// let mut simulation = model.start()?;
    /// simulation.run_until(5)?;
    ///
    /// let spheres = simulation.spheres(2..)?;
    /// assert_eq!((spheres.rank(ann, private), spheres.rank(bob, private)), (3, 0));
    /// // What the largest group needs comes first.
    /// let groups: Vec<_> = spheres.by_group().into_iter().map(|(lps, _)| lps).collect();
    /// assert_eq!(groups, [vec![ann, bob], vec![ann]]);
    /// # Ok::<(), Error>(())
    /// ```
    pub fn spheres(&self, ticks: impl RangeBounds<Tick>) -> Result<Spheres> {
        let start = match ticks.start_bound() {
            Bound::Included(&tick) => tick,
            Bound::Excluded(&tick) => tick.saturating_add(1),
            Bound::Unbounded => 0,
        };
        let end = match ticks.end_bound() {
            Bound::Included(&tick) => tick.saturating_add(1),
            Bound::Excluded(&tick) => tick,
            Bound::Unbounded => Tick::MAX,
        };
        self.call(move |engine| engine.conductor.spheres(start..end))
    }

    /// Shows `visit` all of those spheres, a few at a time and in order of LP, so that no MPI rank holds them all.
    #[doc(hidden)]
    pub fn list_spheres(&self, mut visit: impl FnMut(Spheres) -> Result<()>) -> Result<()> {
        self.call(|engine| engine.conductor.list_spheres())?;
        while let Some(spheres) = self.call(|engine| engine.conductor.next_spheres())? {
            visit(spheres)?;
        }
        Ok(())
    }

    /// From now on, keeps a bounded record of the model, the tree and its decisions for the [`report`](Self::report). With
    /// `metrics.listen`, one is kept from the start.
    pub fn record(&mut self) -> Result<()> {
        self.call(|engine| {
            engine.record();
            Ok(())
        })
    }

    /// An HTML page that shows what has been [recorded](Self::record), with the `summary` of the last run.
    pub fn report(&self, title: &str, summary: &Summary) -> Result<String> {
        let title = title.to_string();
        let summary = summary.clone();
        self.call(move |engine| engine.report(&title, Some(&summary)))
    }

    /// The CLPs, each after its parent.
    pub fn tree(&self) -> Result<Vec<ClpInfo>> {
        self.call(|engine| Ok(ClpInfo::all(engine.conductor.seen())))
    }

    /// The proxy updates between CLPs since the tree last changed, as a connection graph whose federates are the CLPs. Its
    /// rates are for a run of so many ticks a second.
    pub fn connections(&self, ticks_per_second: f64) -> Result<Vec<Connection>> {
        let connections = self.call(|engine| engine.conductor.connections())?.into_iter();
        Ok(connections.map(|((from, to), per_tick)| Connection::new(from, to, per_tick * ticks_per_second)).collect())
    }

    /// The balancer's last 10,000 decisions and refusals.
    pub fn decisions(&self) -> Result<Vec<Decision>> {
        self.call(|engine| Ok(engine.decisions.kept.iter().cloned().collect()))
    }

    /// Has `listen` called with each decision and refusal from now on, between windows. The actual traffic of a
    /// change is not known by then.
    pub fn on_decision(&mut self, listen: impl FnMut(&Decision) + Send + 'static) -> Result<()> {
        self.call(|engine| {
            engine.decisions.listeners.push(Box::new(listen));
            Ok(())
        })
    }
}
