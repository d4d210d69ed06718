use super::*;
use crate::{EARTH_RADIUS, LatLon};
use fastrand::Rng;
use serde::Deserialize;

#[derive(Deserialize)]
struct File {
    war: RoutingSpace,
    radio: RoutingSpace,
}

/// The two spaces of the paper's Appendix C.
const SPACES: &str = r#"
war = [
  { name = "europe", latitude = [20, 50], longitude = [-170, -130], altitude = [0, 10e3], resolutions = [521.2e3, 154.3e3, 35.8e3, 3.7e3], altitude_resolutions = [3.5e3] },
  { name = "pacific", latitude = [10, 50], longitude = [125, -150], resolutions = [936.5e3, 180.4e3, 25.3e3, 2.6e3] },
  { name = "cross_section", range = [1, 10], resolutions = [2], distribute = false },
  { name = "ship", values = ["battleship", "carrier", "pt_boat"], distribute = false },
  { name = "alliance", values = ["allies", "axis"] },
  { name = "unit", categories = 1000 },
]
radio = [{ name = "frequency", range = [2, 3], resolutions = [1.06] }, { name = "kind", values = ["radio", "voice"] }]
"#;

fn near(lat: f64, lon: f64, altitude: f64, range: f64) -> Region {
    Region::default().around(LatLon::new(lat, lon).at_altitude(altitude), range)
}

#[test]
fn the_region_of_table_2_lies_in_its_eight_nodes() {
    let space = RoutingSpace::new([
        Dimension::number("x", 100.0, 200.0).resolutions([50.0, 25.0]),
        Dimension::number("y", 400.0, 700.0).resolutions([100.0, 50.0]),
        Dimension::number("z", 60.0, 80.0).resolutions([10.0, 5.0, 2.5]),
    ])
    .unwrap();
    let region = space.region().between("x", 160.0, 180.0).between("y", 580.0, 640.0).between("z", 64.0, 67.0);
    let region = region.resolution("x", 22.0).resolution("y", 54.0).resolution("z", 4.0).build().unwrap();
    let mut grid = HiGrid::new(space);
    grid.insert(1, &region);
    let right = [[[150.0, 175.0], [175.0, 200.0]], [[550.0, 600.0], [600.0, 650.0]], [[60.0, 65.0], [65.0, 70.0]]];
    assert_eq!(grid.intervals(&region), right);
    assert_eq!(grid.nodes(), 8);
    grid.remove(1, &region);
    assert_eq!(grid.nodes(), 0);
}

#[test]
fn figure_19_has_four_distributions() {
    let grids = |x, y| {
        let x = Dimension::number("x", 0.0, 300.0).resolutions([100.0]).distribute(x);
        let y = Dimension::number("y", 1000.0, 5000.0).resolutions([1000.0]).distribute(y);
        RoutingSpace::new([x, y]).unwrap().grids().collect::<Vec<_>>()
    };
    assert_eq!(grids(false, false), [[[0.0, 300.0], [1000.0, 5000.0]]]);
    assert_eq!(grids(true, false), [0.0, 100.0, 200.0].map(|x| [[x, x + 100.0], [1000.0, 5000.0]]));
    assert_eq!(grids(false, true), [1e3, 2e3, 3e3, 4e3].map(|y| [[0.0, 300.0], [y, y + 1e3]]));
    assert_eq!((grids(true, true).len(), &grids(true, true)[5][..]), (12, &[[200.0, 300.0], [2000.0, 3000.0]][..]));
}

#[test]
fn the_two_theaters_overlap_cross_the_date_line_and_end() {
    let File { war, radio } = toml::from_str(SPACES).unwrap();
    let finds_itself = |region: Region| war.overlap(&region, &region) && war.overlap(&region, &Region::default());
    assert!(finds_itself(near(30.0, 180.0, 0.0, 0.0)) && finds_itself(near(30.0, -160.0, 0.0, 0.0)));
    assert!(finds_itself(near(20.0, -130.0, 10e3, 0.0)) && !finds_itself(near(30.0, -140.0, 11e3, 900.0)));
    // A degree south of the Pacific's edge is 111 km from it.
    assert!(finds_itself(near(9.0, 170.0, 0.0, 112e3)) && !finds_itself(near(9.0, 170.0, 0.0, 110e3)));
    assert!(!war.overlap(&near(0.0, 0.0, 0.0, 1e3), &Region::default()));

    let hunter = war.region().one_of("ship", ["carrier", "pt_boat"]).between("unit", 10.0, 20.0).build().unwrap();
    let prey = |ship, unit: u32| {
        war.region().one_of("ship", [ship]).at("unit", unit).one_of("alliance", ["axis"]).build().unwrap()
    };
    let matches = [("pt_boat", 20), ("pt_boat", 21), ("battleship", 20)]
        .map(|(ship, unit)| war.overlap(&hunter, &prey(ship, unit)));
    assert_eq!(matches, [true, false, false]);
    assert_eq!(radio.grids().count(), 2);
    assert!(radio.check(&hunter).is_err() && radio.check(&near(0.0, 0.0, 0.0, 1.0)).is_err());
}

#[test]
fn cells_have_about_one_area_from_pole_to_pole() {
    let cells = theater::Cells::new(500e3);
    for band in 0..cells.bands {
        let height = |edge: u64| libm::cos(std::f64::consts::PI * edge as f64 / cells.bands as f64);
        let area = std::f64::consts::TAU * EARTH_RADIUS.powi(2) * (height(band) - height(band + 1))
            / cells.in_band(band) as f64;
        assert!((area / 500e3f64.powi(2) - 1.0).abs() < 0.06, "band {band}");
    }
}

#[test]
fn bad_declarations_and_regions_name_the_dimension() {
    for keys in [
        "range = [2, 1]",
        "range = [0, nan]",
        "categories = 0",
        "values = []",
        "values = ['a', 'a']",
        "distribute = true",
        "range = [0, 1], categories = 2",
        "range = [0, 1], resolutions = [0.1, 0.5]",
        "range = [0, 1], resolutions = [0]",
        "range = [0, 1], resolutions = [1e-30]",
        "latitude = [0, 91], longitude = [0, 1]",
        "latitude = [0, 1]",
        "latitude = [0, 1], longitude = [0, 1], altitude = [5, 4]",
        "range = [0, 1], altitude = [0, 1]",
        "categories = 1 }, { name = 'odd', categories = 1",
    ] {
        let error = toml::from_str::<File>(&format!("radio = []\nwar = [{{ name = 'odd', {keys} }}]"));
        assert!(error.err().unwrap().message().contains("dimension \"odd\""), "{keys}");
    }
    let war = toml::from_str::<File>(SPACES).unwrap().war;
    for (region, name) in [
        (war.region().at("unit", 1000), "unit"),
        (war.region().between("cross_section", 3.0, 2.0), "cross_section"),
        (war.region().one_of("ship", ["raft"]), "ship"),
        (war.region().at("depth", 1), "depth"),
    ] {
        assert!(region.build().unwrap_err().to_string().contains(name));
    }
}

#[test]
fn neither_the_grid_nor_the_levels_miss_an_overlap() {
    let theaters = [
        Dimension::theater("arctic", [70.0, 90.0], [-180.0, 180.0]).resolutions([800e3, 90e3]),
        Dimension::theater("date_line", [60.0, 80.0], [170.0, -170.0])
            .altitude(0.0, 20e3)
            .resolutions([300e3])
            .altitude_resolutions([5e3]),
    ];
    let others = [Dimension::number("x", -5.0, 5.0).resolutions([3.0, 0.7]), Dimension::categories("kind", 4)];
    for dimensions in [[theaters, others.clone()].concat(), others.to_vec()] {
        let (has_theaters, mut random) = (dimensions.len() > 2, Rng::with_seed(3));
        let space = RoutingSpace::new(dimensions).unwrap();
        let any_region = |_| {
            let (mut region, x) = (space.region(), 10.0 * random.f64() - 5.0);
            region = if random.u8(..5) > 0 { region.between("x", x, x + 8.0 * random.f64().powi(4)) } else { region };
            region = (0..random.u8(..3)).fold(region, |region, _| region.at("kind", random.u8(..4)));
            let position =
                LatLon::new(90.0 - 35.0 * random.f64().powi(2), 180.0 + 360.0 * (random.f64() - 0.5).powi(3) * 4.0);
            let (region, is_placed) = (region.build().unwrap(), has_theaters && random.u8(..10) > 0);
            if is_placed {
                region.around(position.at_altitude(30e3 * random.f64()), 2e6 * random.f64().powi(6))
            } else {
                region
            }
        };
        let regions: Vec<Region> = (0..500).map(any_region).collect();
        let (mut grid, levels) = (HiGrid::new(space.clone()), Levels::new(space.clone()));
        (0..).zip(&regions).for_each(|(id, region)| grid.insert(id, region));
        let (mut overlaps, mut offered) = (0, 0);
        for query in &regions {
            let mut found = std::collections::BTreeSet::new();
            grid.candidates(query, |id| _ = found.insert(id as usize));
            offered += found.len();
            for id in (1..regions.len()).filter(|&id| space.overlap(query, &regions[id])) {
                overlaps += 1;
                assert!(found.contains(&id));
                for point in [id, id - 1].map(|first| levels.point(&regions[first..=id]).unwrap()) {
                    assert!(levels.searches(query).any(|(centre, reach, radius)| {
                        (0..3).all(|k| (point[k] - centre[k]).abs() <= reach[k])
                            && crate::globe::distance(point, centre) <= radius
                    }));
                }
            }
        }
        assert!(overlaps > 2000 && offered < 150_000, "{overlaps} of {offered}");
    }
}
