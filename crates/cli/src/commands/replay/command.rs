//! The arguments of `replay`, and its run.

use super::{reading::ReadingFlags, tracks::Tracks};
use crate::{
    output::files::{Outputs, escape_formula, write_csv},
    process::console::{is_first_rank, log},
    running::session::{Common, Session},
};
use config::quantity;
use lp::{Error, Result, Tick};
use model::{Model, Simulation};
use std::{collections::BTreeMap, path::PathBuf, process::ExitCode, time::Duration};
use stock::replay::{self, Contact};

const USUAL_HOLD: Duration = Duration::from_secs(600);

#[derive(clap::Args)]
pub(crate) struct Replay {
    /// A table of reports: an id, a time, and latitude and longitude or x and y
    tracks: PathBuf,
    /// How near counts as in range: 500m, 40km or 3nmi; a bare number for x and y
    #[arg(long, allow_hyphen_values = true)]
    range: String,
    /// The time between ticks
    #[arg(long, default_value = "60s", value_parser = quantity::parse_duration)]
    step: Duration,
    /// How long a thing stays where its last report was [default: 10min]
    #[arg(long, value_parser = quantity::parse_duration)]
    hold: Option<Duration>,
    #[command(flatten)]
    reading: ReadingFlags,
    /// Write each enter and leave event as CSV
    #[arg(long, value_name = "FILE")]
    contacts_out: Option<PathBuf>,
    /// A TOML file with settings for the run and the tree
    #[arg(long)]
    config: Option<PathBuf>,
    #[command(flatten)]
    common: Common,
}

/// The units of `--range` on the globe, each with its metres.
const LENGTHS: [(&str, f64); 6] =
    [("m", 1.0), ("km", 1000.0), ("nmi", 1852.0), ("nm", 1852.0), ("mi", 1609.344), ("ft", 0.3048)];

fn parse_range(text: &str, on_globe: bool) -> Result<f64> {
    let (units, wanted) = match on_globe {
        true => (&LENGTHS[..], "a number, 0 or more, with one of the units m, km, nmi, mi, ft"),
        false => (&[("", 1.0)][..], "a bare number, 0 or more, as x and y need"),
    };
    let number = text.trim().trim_end_matches(char::is_alphabetic);
    let unit = units.iter().find(|(name, _)| name.eq_ignore_ascii_case(&text.trim()[number.len()..]));
    let range = number.trim().parse::<f64>().ok().zip(unit).map(|(number, (_, factor))| number * factor);
    range
        .filter(|range| *range >= 0.0 && range.is_finite())
        .ok_or_else(|| Error::input(format_args!("--range: \"{text}\" is not {wanted}")))
}

/// Contacts are sorted about so many at a time, so that no process holds them all.
const SORTED_AT_ONCE: usize = 1 << 20;

/// Shows `visit` the contacts in order, given how many each tick has.
fn each_in_order(
    simulation: &Simulation,
    by_tick: &BTreeMap<Tick, usize>,
    mut visit: impl FnMut(Contact) -> Result<()>,
) -> Result<()> {
    let (mut first, mut count) = (0, 0);
    for (&last, more) in by_tick {
        count += more;
        if count >= SORTED_AT_ONCE || by_tick.range(last + 1..).next().is_none() {
            let mut contacts = Vec::with_capacity(count);
            simulation.each_variable(|_, contact: Contact| {
                contacts.extend((first..=last).contains(&contact.tick).then_some(contact));
                Ok(())
            })?;
            contacts.sort_unstable();
            contacts.into_iter().try_for_each(&mut visit)?;
            first = last + 1;
            count = 0;
        }
    }
    Ok(())
}

impl Replay {
    pub fn execute(self) -> Result<ExitCode> {
        if self.step.as_micros() == 0 {
            return Err(Error::input("--step must be at least 1us"));
        }
        let mut config = self.common.load(self.config.as_deref())?;
        let mut outputs = Outputs::new([self.tracks.clone()].into_iter().chain(config.source.files().cloned()))?;
        let contacts_file = outputs.open("--contacts-out", self.contacts_out.as_deref())?;
        let mut session = Session::new(&self.common, &self.tracks, &mut outputs)?;
        let tracks = Tracks::read(self.reading.open(&self.tracks)?, &self.reading)?;
        let range = parse_range(&self.range, tracks.on_globe)?;
        let clock = tracks.clock(self.step, self.hold.unwrap_or(USUAL_HOLD));
        if let Some(gap) = self.hold.is_none().then(|| tracks.gap_beyond_hold(&clock)).flatten() {
            let minutes = gap.as_secs().div_ceil(60);
            return Err(Error::input(format_args!(
                "{}: most things report about every {minutes}min, and would vanish 10min after each report; say how long a \
                 thing stays where it was, such as --hold {}min",
                self.tracks.display(),
                minutes + minutes / 2
            )));
        }
        if self.hold.is_none() && tracks.loses_last_report(&clock) {
            return Err(Error::input(format_args!(
                "{}: no tick would see the last reports, since they are held for 10min and the step is longer; say \
                 --hold {}s to hold each for a step",
                self.tracks.display(),
                self.step.as_secs()
            )));
        }
        let is_cut_short =
            self.common.layering.settings.iter().any(|setting| setting.trim_start().starts_with("run.ticks"));
        if !is_cut_short && config.source.layer_of("run.ticks").is_some() && is_first_rank()? {
            log("warning: the tracks set the ticks, and not the config's run.ticks; --set run.ticks cuts them short");
        }
        config.run.ticks = if is_cut_short { config.run.ticks.min(clock.ticks) } else { clock.ticks };

        let mut model = Model::new(&config);
        replay::build(&mut model, tracks.on_globe, range, &mut tracks.courses(&clock));
        session.clock = (clock.ticks > 1).then_some([clock.start, clock.step]);
        let (simulation, summary) = session.run(model, outputs)?;

        let mut by_tick = BTreeMap::<Tick, usize>::new();
        simulation.each_variable(|_, contact: Contact| {
            *by_tick.entry(contact.tick).or_default() += 1;
            Ok(())
        })?;
        let written = write_csv(contacts_file, |csv| {
            csv.row(("tick", "time", "event", "a", "b"))?;
            each_in_order(&simulation, &by_tick, |Contact { tick, pair, entered }| {
                let [a, b] = pair.map(|thing| escape_formula(&tracks.names[thing as usize]));
                csv.row((tick, clock.show(tick), if entered { "enter" } else { "leave" }, a, b))
            })
        });
        let mut results = vec![
            ("things".into(), tracks.names.len() as f64),
            ("contact_events".into(), by_tick.values().sum::<usize>() as f64),
        ];
        results.extend(self.reading.skip_bad_rows.then_some(("rows_skipped".into(), tracks.skipped as f64)));
        let left_out = ["rows_without_position", "rows_marked_as_outliers"].into_iter().zip(tracks.left_out);
        results.extend(left_out.filter(|(_, count)| *count > 0).map(|(name, count)| (name.into(), count as f64)));
        session.finish(&simulation, &summary, Ok(results), written)
    }
}

#[cfg(fuzzing)]
pub(crate) fn fuzz(table: input::Table, choice: u8) -> Result<()> {
    let told: &[(&str, u8)] = match choice % 4 {
        0 => &[("id", 1), ("time", 2), ("x", 3), ("y", 4)],
        1 => &[("date", 2), ("time", 3)],
        _ => &[],
    };
    let table = told.iter().fold(table, |table, (role, column)| table.column(role, column));
    let tracks = Tracks::read(table, &ReadingFlags::default())?;
    let clock = tracks.clock(Duration::from_secs(1), Duration::from_secs(600));
    tracks.courses(&clock).for_each(drop);
    clock.show(clock.ticks - 1);
    Ok(())
}
