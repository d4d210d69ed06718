//! The arguments of `replay`, and its run.

use super::{reading::Reading, tracks::Tracks};
use crate::{
    Config, Geometry, LatLon, Model,
    cli::{
        console::{is_first_rank, log},
        output::{Outputs, defused, write_csv},
        session::{Common, Session},
    },
    config::quantity,
    input::Table,
    stock::replay::{self, Contact},
};
use lp::{Error, Result};
use std::{path::PathBuf, process::ExitCode, time::Duration};

#[derive(clap::Args)]
pub(in crate::cli) struct Replay {
    /// A table of reports: an id, a time, and latitude and longitude or x and y
    tracks: PathBuf,
    /// How near counts as in range: 500m, 40km or 3nmi; a bare number for x and y
    #[arg(long, allow_hyphen_values = true)]
    range: String,
    /// The time between ticks
    #[arg(long, default_value = "60s", value_parser = quantity::parse_duration)]
    step: Duration,
    /// How long a thing stays where its last report was
    #[arg(long, default_value = "10min", value_parser = quantity::parse_duration)]
    hold: Duration,
    #[command(flatten)]
    reading: Reading,
    /// Write each enter and leave event as CSV
    #[arg(long, value_name = "FILE")]
    contacts_out: Option<PathBuf>,
    /// A TOML file with settings for the run and the tree
    #[arg(long)]
    config: Option<PathBuf>,
    #[command(flatten)]
    common: Common,
}

fn parse_range(text: &str, on_globe: bool) -> Result<f64> {
    let range = match on_globe {
        true => quantity::parse(
            text,
            &[(&["m"], 1.0), (&["km"], 1000.0), (&["nmi", "nm"], 1852.0), (&["mi"], 1609.344), (&["ft"], 0.3048)],
        ),
        false => quantity::parse(text, &[(&[""], 1.0)])
            .map_err(|_| format!("\"{text}\" is not a bare number, 0 or more, as x and y need")),
    };
    range.map_err(|flaw| Error::input(format_args!("--range: {flaw}")))
}

impl Replay {
    pub fn execute(self) -> Result<ExitCode> {
        if self.step.as_micros() == 0 {
            return Err(Error::input("--step must be at least 1us"));
        }
        let mut config = Config::load_with(self.config.as_deref(), &self.common.settings)?;
        let mut outputs = Outputs::new([self.tracks.clone()].into_iter().chain(self.config.clone()))?;
        let contacts_file = outputs.open("--contacts-out", self.contacts_out.as_deref())?;
        let mut session = Session::new(&self.common, &self.tracks, &mut outputs)?;
        let tracks = Tracks::read(Table::open(&self.tracks)?, &self.reading)?;
        let (range, clock) = (parse_range(&self.range, tracks.on_globe)?, tracks.clock(self.step, self.hold));
        let is_cut_short = self.common.settings.iter().any(|setting| setting.trim_start().starts_with("run.ticks"));
        if !is_cut_short && config.source.offset_of("run.ticks").is_some() && is_first_rank()? {
            log("warning: the tracks set the ticks, and not the config's run.ticks; --set run.ticks cuts them short");
        }
        config.run.ticks = if is_cut_short { config.run.ticks.min(clock.ticks) } else { clock.ticks };

        let (mut model, courses) = (Model::new(&config), tracks.courses(&clock));
        let cell = if range > 0.0 { range.clamp(1e-100, 1e100) } else { 1.0 };
        match tracks.on_globe {
            true => {
                replay::build(&mut model, Geometry::globe(cell), range, courses, |[lat, lon]| LatLon::new(lat, lon))
            }
            false => replay::build(&mut model, Geometry::plane(cell), range, courses, |place| place),
        }
        let (simulation, summary) = session.run(model, outputs)?;

        let mut contacts: Vec<Contact> = simulation.variables()?.into_iter().map(|(_, contact)| contact).collect();
        contacts.sort_unstable();
        let written = write_csv(contacts_file, |csv| {
            csv.row(("tick", "time", "event", "a", "b"))?;
            contacts.iter().try_for_each(|&Contact { tick, pair, entered }| {
                let [a, b] = pair.map(|thing| defused(&tracks.names[thing as usize]));
                csv.row((tick, clock.show(tick), if entered { "enter" } else { "leave" }, a, b))
            })
        });
        let mut results =
            vec![("things".into(), tracks.names.len() as f64), ("contact_events".into(), contacts.len() as f64)];
        results.extend(self.reading.skip_bad_rows.then_some(("rows_skipped".into(), tracks.skipped as f64)));
        session.finish(&config, &simulation, &summary, Ok(results), written)
    }
}

#[cfg(fuzzing)]
pub(in crate::cli) fn fuzz(table: Table, choice: u8) -> Result<()> {
    let told: &[(&str, u8)] = match choice % 4 {
        0 => &[("id", 1), ("time", 2), ("x", 3), ("y", 4)],
        1 => &[("date", 2), ("time", 3)],
        _ => &[],
    };
    let table = told.iter().fold(table, |table, (role, column)| table.column(role, column));
    let tracks = Tracks::read(table, &Reading::default())?;
    let clock = tracks.clock(Duration::from_secs(1), Duration::from_secs(600));
    tracks.courses(&clock).for_each(drop);
    clock.show(clock.ticks - 1);
    Ok(())
}
