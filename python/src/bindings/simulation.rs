//! A running model. Each method waits without the GIL, since the rules need that.

use super::{
    arrays::{Words, read, to_ids},
    batch::Batch,
    config::Config,
    errors::raise,
    logs::Log,
    ranks::new_model,
    recipe::Recipe,
    rules::PythonRules,
    waiting::interruptibly,
};
use agents::{Checking, Snapshot, World};
use clp::sync::lock;
use clptree::{Control, Error, ErrorKind, Figure, Model, Result, Stock, Summary, Tick};
use engine::{Engine, Follower};
use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;
use std::{
    collections::BTreeMap,
    path::PathBuf,
    sync::{Arc, Mutex},
};

type Numbers<'py, T = i64> = Bound<'py, PyArray1<T>>;

type Series<'py> = (String, Numbers<'py, f64>, BTreeMap<usize, i128>);

/// Where its state comes from: a folder of checkpoints, and whether it only branches from them.
type Origin = Option<(PathBuf, bool)>;

struct Running {
    simulation: clptree::Simulation,
    stock: Option<Stock>,
    /// That of the last run.
    summary: Option<Summary>,
}

#[pyclass(frozen, module = "clptree._native")]
pub struct Simulation {
    running: Mutex<Option<Running>>,
    control: Control,
    follower: Mutex<Option<Follower>>,
    written: Option<(Arc<World>, Arc<PythonRules>)>,
    /// The process that has its threads.
    process: u32,
}

fn start(model: Model, origin: Origin, adaptation: Option<agents::Adaptation>) -> Result<clptree::Simulation> {
    match origin {
        None => model.start(),
        Some((folder, false)) => model.restore(folder),
        Some((folder, true)) => model.start_with(|setup| {
            setup.branch = Some(folder);
            setup.adaptation = adaptation.map(|own| {
                // Python has made sure itself that the checkpoint fits.
                let totals = own.totals.clone();
                let tick = move |tick| own.is_between_steps(tick).then(|| own.tick(tick));
                engine::checkpoint::Adaptation { tick: Box::new(tick), totals, is_free: |_| true }
            });
        }),
    }
}

/// What a model has had kept in the newest checkpoint of a `folder`.
#[pyfunction]
pub fn kept_lines(folder: PathBuf) -> Vec<String> {
    engine::checkpoint::kept_lines(&folder)
}

fn json(value: impl serde::Serialize) -> String {
    serde_json::to_string(&value).unwrap_or_default()
}

impl Simulation {
    fn of(simulation: clptree::Simulation, stock: Option<Stock>) -> Self {
        let control = simulation.control();
        let running = Running { simulation, stock, summary: None };
        Self {
            running: Mutex::new(Some(running)),
            control,
            follower: None.into(),
            written: None,
            process: std::process::id(),
        }
    }

    fn with<T: Send>(&self, py: Python, job: impl FnOnce(&mut Running) -> Result<T> + Send) -> PyResult<T> {
        let done = py.detach(|| match &mut *lock(&self.running) {
            Some(running) => job(running),
            None => Err(Error::new(ErrorKind::Ended, "the simulation has been closed")),
        });
        done.map_err(|error| match &self.written {
            Some((_, rules)) => {
                let exception = rules.explain(py, error);
                rules.forget();
                exception
            }
            None => raise(error),
        })
    }

    fn world(&self) -> PyResult<&Arc<World>> {
        let world = self.written.as_ref().map(|(world, _)| world);
        world.ok_or_else(|| raise(Error::input("a stock model has none of the agents that Python describes")))
    }

    fn shut(&self) -> Result<()> {
        let running = lock(&self.running).take();
        running.map_or(Ok(()), |running| running.simulation.close())
    }
}

impl Drop for Simulation {
    fn drop(&mut self) {
        if self.process != std::process::id() {
            // A forked child has none of the threads, and their locks may be held for ever.
            return std::mem::forget(std::mem::take(&mut self.running));
        }
        Python::try_attach(|py| py.detach(|| self.shut()));
    }
}

/// All digits of `figure`, if a float does not have them.
fn digits(figure: Figure) -> Option<i128> {
    figure.whole().filter(|_| figure.is_rounded())
}

#[pymethods]
impl Simulation {
    #[staticmethod]
    fn of_stock(py: Python, config: &Config, origin: Origin, channel: Option<Py<PyAny>>) -> PyResult<Self> {
        let config = config.0.clone();
        let started = interruptibly(py, move |_| {
            let mut stock = Stock::new(&config)?;
            let mut model = new_model(&config, channel)?;
            stock.build(&mut model)?;
            Ok(Self::of(start(model, origin, None)?, Some(stock)))
        })?;
        started.map_err(raise)
    }

    #[staticmethod]
    fn of_recipe(
        py: Python,
        config: &Config,
        origin: Origin,
        channel: Option<Py<PyAny>>,
        recipe: &Recipe,
        dispatch: Py<PyAny>,
    ) -> PyResult<Self> {
        // Under a debugger, calls that are made only to check a rule would confuse.
        let checking = if config.0.run.compile { Checking::Sometimes } else { Checking::Never };
        let rules = PythonRules::new(recipe.0.plan.clone(), dispatch, checking, channel.is_some());
        let started = py.detach(|| {
            let mut model = new_model(&config.0, channel)?;
            let world = recipe.add_to(&mut model, rules.clone())?;
            Ok((start(model, origin, recipe.0.plan.adaptation.clone())?, world))
        });
        let (simulation, world) = started.map_err(raise)?;
        let mut own = Self::of(simulation, None);
        own.written = Some((world, rules));
        Ok(own)
    }

    #[getter]
    fn tick(&self) -> Tick {
        self.control.tick()
    }

    fn stop(&self) {
        self.control.stop();
    }

    fn set(&self, settings: Vec<String>) -> PyResult<()> {
        self.control.set(&settings[..]).map_err(raise)
    }

    fn changes(&self, py: Python) -> PyResult<Vec<String>> {
        self.with(py, |running| running.simulation.changes())
    }

    /// Has `take_edits` follow the files of `config`.
    fn follow(&self, config: &Config) {
        *lock(&self.follower) = Follower::new(&config.0, true);
    }

    /// Passes a new edit on, and returns what to warn of.
    fn take_edits(&self) -> Vec<String> {
        let notices = lock(&self.follower).as_mut().map(|follower| follower.poll(&self.control)).unwrap_or_default();
        notices.into_iter().filter(|notice| notice.is_warning).map(|notice| notice.text).collect()
    }

    fn pause(&self) {
        self.control.pause();
    }

    fn offer_restart(&self) {
        self.control.offer_restart(true);
    }

    /// The settings with which the page has asked for a new start, if it has, and whether that is to begin with a pause.
    fn restart(&self, py: Python) -> PyResult<Option<(Vec<String>, bool)>> {
        let restart = self.with(py, |running| running.simulation.restart())?;
        Ok(restart.map(|restart| (restart.settings, restart.is_paused)))
    }

    fn fail_restart(&self, cause: String) {
        self.control.fail_restart(cause);
    }

    /// Makes the searches that are under way fail, and with them the run.
    fn abandon(&self) {
        self.written.iter().for_each(|(world, _)| world.abandon());
    }

    fn forget_programs(&self) {
        self.written.iter().for_each(|(_, rules)| rules.forget_programs());
    }

    fn seconds_of_rules(&self) -> Vec<f64> {
        self.written.as_ref().map_or(Vec::new(), |(_, rules)| rules.seconds())
    }

    /// Replaces the lines of its identity that begin with `prefix`.
    fn restate(&self, py: Python, prefix: String, facts: Vec<String>) -> PyResult<()> {
        self.with(py, |running| running.simulation.restate(prefix, facts))
    }

    /// Gives the agents or cells with these `ids`, or else all, new words in some `columns`.
    fn edit(&self, py: Python, kind: u32, ids: Option<Words>, columns: Vec<(usize, Words)>) -> PyResult<()> {
        let copy = |words: &Words| PyResult::Ok(words.as_slice()?.to_vec());
        let columns = columns.iter().map(|(at, words)| Ok((*at, copy(words)?))).collect::<PyResult<_>>()?;
        let edit = agents::Edit::new(self.world()?, kind, ids.as_ref().map(copy).transpose()?, columns);
        self.with(py, |running| running.simulation.edit_tables(edit.map_err(Error::input)?))
    }

    /// The log with this `number`.
    fn log(&self, number: u32) -> PyResult<Log> {
        Ok(Log { world: self.world()?.clone(), number })
    }

    fn close(&self, py: Python) -> PyResult<()> {
        py.detach(|| self.shut()).map_err(raise)
    }

    /// The tick at which so many `steps` are over.
    fn end_of(&self, py: Python, steps: u64) -> PyResult<Tick> {
        self.with(py, |running| running.simulation.end_of_step(steps))
    }

    /// Returns the summary as JSON.
    fn run_until(&self, py: Python, tick: Tick) -> PyResult<String> {
        self.with(py, |running| Ok(json(running.summary.insert(running.simulation.run_until(tick)?))))
    }

    fn page_url(&self, py: Python) -> PyResult<Option<String>> {
        self.with(py, |running| Ok(running.simulation.page_url()))
    }

    fn checkpoint(&self, py: Python) -> PyResult<()> {
        self.with(py, |running| running.simulation.checkpoint())
    }

    fn is_over(&self, py: Python) -> PyResult<bool> {
        self.with(py, |running| running.simulation.is_over())
    }

    fn record(&self, py: Python) -> PyResult<()> {
        self.with(py, |running| running.simulation.record())
    }

    fn report(&self, py: Python, title: &str) -> PyResult<String> {
        self.with(py, |Running { simulation, summary, .. }| {
            simulation.report(title, summary.as_ref().ok_or_else(|| Error::input("there is no report before a run"))?)
        })
    }

    fn save(&self, py: Python, folder: PathBuf) -> PyResult<()> {
        self.with(py, |running| running.simulation.save(folder))
    }

    fn digest(&self, py: Python) -> PyResult<u64> {
        self.with(py, |running| running.simulation.digest())
    }

    fn warnings(&self, py: Python) -> PyResult<Vec<String>> {
        self.with(py, |running| running.simulation.warnings())
    }

    fn tree(&self, py: Python) -> PyResult<String> {
        self.with(py, |running| running.simulation.tree().map(json))
    }

    fn decisions(&self, py: Python) -> PyResult<String> {
        self.with(py, |running| running.simulation.decisions().map(json))
    }

    /// Each LP's id and then its CLP.
    fn placement<'py>(&self, py: Python<'py>) -> PyResult<Numbers<'py>> {
        let mut all = Vec::new();
        self.with(py, |running| {
            running.simulation.each_placement(|lp, clp| {
                all.extend([lp.key() as i64, clp.into()]);
                Ok(())
            })
        })?;
        Ok(all.into_pyarray(py))
    }

    /// Each total's name and values, and by step the digits of those that floats round.
    fn series<'py>(&self, py: Python<'py>) -> PyResult<Vec<Series<'py>>> {
        let all: Vec<_> = self.with(py, |Running { simulation, .. }| {
            simulation.totals()?.into_iter().map(|(name, total)| Ok((name, simulation.exact_series(total)?))).collect()
        })?;
        let convert = |(name, figures): (String, Vec<Figure>)| {
            let exact =
                figures.iter().enumerate().filter_map(|(step, &figure)| Some((step, digits(figure)?))).collect();
            (name, Vec::from_iter(figures.into_iter().map(Figure::real)).into_pyarray(py), exact)
        };
        Ok(all.into_iter().map(convert).collect())
    }

    fn last_totals(&self, py: Python) -> PyResult<Vec<(String, f64, Option<i128>)>> {
        let totals = self.with(py, |running| running.simulation.exact_last_totals())?;
        Ok(totals.into_iter().map(|(name, figure)| (name, figure.real(), digits(figure))).collect())
    }

    /// The figures that a stock model adds to its summary.
    fn results(&self, py: Python) -> PyResult<Vec<(String, f64)>> {
        self.with(py, |Running { simulation, stock, .. }| {
            let Some(results) = stock.as_ref().map(|stock| stock.results(simulation)).transpose()? else {
                return Ok(Vec::new());
            };
            simulation.call(move |engine| {
                engine.show_results(results.clone());
                Ok(results)
            })
        })
    }

    /// A stock model's state as CSV.
    fn stock_state(&self, py: Python) -> PyResult<String> {
        self.with(py, |Running { simulation, stock, .. }| {
            let mut csv = Vec::new();
            stock.iter().try_for_each(|stock| stock.write_state(simulation, &mut csv))?;
            Ok(String::from_utf8_lossy(&csv).into_owned())
        })
    }

    /// The ids of a table, and the planes of some `columns`, each given by its first plane and their number.
    fn state<'py>(
        &self,
        py: Python<'py>,
        kind: u32,
        columns: Vec<(usize, usize)>,
    ) -> PyResult<(Numbers<'py>, Vec<Bound<'py, PyAny>>)> {
        let world = self.world()?;
        let found = self.with(py, |running| Ok(running.simulation.tables(world, vec![kind])?.all(kind)))?;
        let columns = columns.into_iter().map(|(at, planes)| read(py, &found, at, planes));
        Ok((to_ids(py, found.ids()), columns.collect::<PyResult<_>>()?))
    }

    /// Both ends of one link after another.
    fn links<'py>(&self, py: Python<'py>) -> PyResult<Numbers<'py>> {
        let world = self.world()?;
        let kinds = (0..world.plan.kinds.len() as u32).collect();
        Ok(to_ids(py, self.with(py, |running| Ok(running.simulation.tables(world, kinds)?.links()))?.into_flattened()))
    }

    /// The ids at both ends of the links of a `set`, whose first agents are of this `kind`, and some of their `columns`.
    fn links_in<'py>(
        &self,
        py: Python<'py>,
        set: usize,
        kind: u32,
        columns: Vec<(usize, usize)>,
    ) -> PyResult<([Numbers<'py>; 2], Vec<Bound<'py, PyAny>>)> {
        let world = self.world()?;
        let links = self.with(py, |running| Ok(running.simulation.tables(world, vec![kind])?.links_in(set)))?;
        let (firsts, links) = links.ok_or_else(|| pyo3::exceptions::PyIndexError::new_err("there is no such set"))?;
        let columns = columns.into_iter().map(|(at, planes)| read(py, &links, at, planes));
        Ok(([firsts, links.ids()].map(|ids| to_ids(py, ids)), columns.collect::<PyResult<_>>()?))
    }

    /// The first tick from `tick` on at which a host acts, and the number of its rule.
    fn next_hosted(&self, tick: Tick) -> Option<(Tick, usize)> {
        self.written.as_ref()?.0.next_hosted(tick)
    }

    /// What that `rule` gets, at the tick that the run has reached.
    fn hosted_batch(&self, py: Python, rule: usize) -> PyResult<Batch> {
        let world = self.world()?;
        self.with(py, |Running { simulation, .. }| {
            let globals = simulation.call(Engine::globals_for_a_host)?;
            let tables = simulation.tables(world, Snapshot::tables_for(world, rule))?;
            Ok(Batch(Arc::new(tables.batch(simulation.tick(), globals)?)))
        })
    }
}
