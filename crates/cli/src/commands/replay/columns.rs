//! The columns of a file of tracks, and a row's id and position.

use super::{
    marks::{self, OutlierMarks},
    time::columns::{self as time_columns, TimeColumns},
};
use input::{Asker, Column, Header, Row, is_missing, listed};
use lp::Result;

/// The usual names of an id, the most telling first.
const IDS: [&str; 19] = [
    "object_id",
    "mmsi",
    "icao24",
    "track_id",
    "trajectory_id",
    "vehicle_id",
    "vessel_id",
    "ship_id",
    "storm_id",
    "agent_id",
    "device_id",
    "animal_id",
    "individual-local-identifier",
    "id",
    "icao",
    "sid",
    "callsign",
    "person_id",
    "name",
];

const PLACES: [(&str, &[&str]); 4] = [
    ("lat", &["lat", "latitude", "location-lat"]),
    ("lon", &["lon", "longitude", "lng", "long", "location-long"]),
    ("x", &["x", "easting", "pos_x", "vehicle_x", "person_x"]),
    ("y", &["y", "northing", "pos_y", "vehicle_y", "person_y"]),
];

/// A longitude may run on round the globe, but one beyond this stands for a missing value.
const FARTHEST: f64 = 900.0;

pub(super) fn roles() -> Vec<&'static str> {
    let others = time_columns::ROLES.iter().chain(&PLACES).chain(&marks::ROLES);
    ["id"].into_iter().chain(others.map(|role| role.0)).collect()
}

pub(super) struct TrackColumns {
    pub id: Column,
    pub is_id_chosen: bool,
    pub time: TimeColumns,
    pub place: [Column; 2],
    pub on_globe: bool,
    pub marks: OutlierMarks,
    /// Another column with a usual name for the first coordinate, as SUMO has for persons beside vehicles.
    rival: Option<Column>,
    in_radians: [bool; 2],
}

/// The column of `role`, or a complaint that names the flag.
pub(super) fn find(header: &Header, (role, usual): (&str, &[&str])) -> Result<Option<Column>, String> {
    header.find(role, usual).map_err(|flaw| format!("{flaw}; choose with {}", Asker::Flags.columns(&[(role, "NAME")])))
}

impl TrackColumns {
    pub fn find(header: &Header) -> Result<Self, String> {
        let missing = |what: &str, flag: &str| {
            format!(
                "no column has a usual name for {what} (there are: {}); name it with --columns {flag}",
                listed(header.columns())
            )
        };
        let pair = |at: usize| Ok::<_, String>(find(header, PLACES[at])?.zip(find(header, PLACES[at + 1])?));
        let on_globe = !(header.is_chosen("x") || header.is_chosen("y")) && pair(0)?.is_some();
        let place = pair(if on_globe { 0 } else { 2 })?
            .ok_or_else(|| missing("a position", "lat=NAME,lon=NAME or x=NAME,y=NAME"))?;
        Ok(Self {
            id: find(header, ("id", &IDS))?.ok_or_else(|| missing("an id", "id=NAME"))?,
            is_id_chosen: header.is_chosen("id"),
            time: TimeColumns::find(|role| find(header, role), |role| header.is_chosen(role))?,
            rival: header.columns().find(|column| {
                let (role, usual) = PLACES[if on_globe { 0 } else { 2 }];
                *column != place.0
                    && !header.is_chosen(role)
                    && usual.iter().any(|name| name.eq_ignore_ascii_case(&column.name))
            }),
            marks: OutlierMarks::find(|role| find(header, role), |role| header.is_chosen(role), &place.0)?,
            in_radians: [&place.0, &place.1].map(|column| on_globe && column.unit().starts_with("rad")),
            place: place.into(),
            on_globe,
        })
    }

    pub fn used(&self) -> Vec<&Column> {
        [&self.id].into_iter().chain(self.time.used()).chain(&self.place).chain(self.marks.used()).collect()
    }

    /// Whether a row has neither coordinate, as when a GPS tag has got no fix.
    pub fn lacks_place(&self, row: &Row) -> Result<bool> {
        let lacks = self.place.iter().all(|column| is_missing(row.text(column)));
        match self.rival.as_ref().filter(|rival| lacks && !is_missing(row.text(rival))) {
            Some(rival) => Err(row.refuse(format_args!(
                "this row has its position in {rival}, and others in {}; choose one kind of thing with --columns, or put \
                 both into the same columns",
                self.place[0]
            ))),
            None => Ok(lacks),
        }
    }

    pub fn place(&self, row: &Row) -> Result<[f64; 2]> {
        let coordinate = |axis: usize| {
            row.read(&self.place[axis], |text| {
                match row
                    .parse_number(text)
                    .map(|angle| if self.in_radians[axis] { angle.to_degrees() } else { angle })?
                {
                    lat if self.on_globe && axis == 0 && lat.abs() > 90.0 => {
                        Err("is not a latitude, from -90 to 90".into())
                    }
                    lon if self.on_globe && lon.abs() > FARTHEST => {
                        Err(format!("is not a longitude, within ±{FARTHEST}"))
                    }
                    lon if self.on_globe && !(-180.0..=360.0).contains(&lon) => {
                        Ok((lon + 180.0).rem_euclid(360.0) - 180.0)
                    }
                    far if far.abs() > 1e150 => Err("is beyond ±1e150".into()),
                    number => Ok(number),
                }
            })
        };
        Ok([coordinate(0)?, coordinate(1)?])
    }

    pub fn describe_place(&self) -> String {
        let [first, second] = &self.place;
        match (self.on_globe, self.in_radians.contains(&true)) {
            (true, in_radians) => {
                format!("lat from {first} and lon from {second}, in {}", if in_radians { "radians" } else { "degrees" })
            }
            (false, _) => format!("x from {first} and y from {second}"),
        }
    }
}
