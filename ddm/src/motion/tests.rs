use super::*;
use crate::{
    EARTH_RADIUS, LatLon,
    globe::{distance, length},
};

const START: LatLon = LatLon::new(48.0, 179.0);

#[test]
fn derivatives_and_top_speeds_agree_with_the_values() {
    let spline = Function::spline(&[
        (0.0, [0.0, 5.0, 1.0]),
        (400.0, [9e3, 0.0, 1.0]),
        (700.0, [0.0, 8e3, 2.0]),
        (3e3, [1.0; 3]),
    ]);
    for course in [
        Course::great_circle(START, 9e3, 70.0, 250.0),
        Course::rhumb_line(START, 9e3, 70.0, 250.0),
        Course::rhumb_line(START, 0.0, 90.0, 250.0),
        Course::orbit(START, 400e3, 51.6),
        Course::loiter(START, 2e3, 30e3, -90.0),
        Function::linear([1.0, 2.0, 3.0], [4.0, 5.0, 6.0]).into(),
        Function::polynomial(&[[1.0; 3], [0.0, 1.0, 2.0], [0.01; 3], [1e-6, 0.0, -1e-6]]).into(),
        spline.unwrap().into(),
    ] {
        for time in [-50.0, 0.0, 400.0, 555.0, 3e3, 9e3] {
            let [before, now, after] = [time - 0.01, time, time + 0.01].map(|time| course.at(time));
            let change = |of: fn(Sample<3>) -> [f64; 3]| [0, 1, 2].map(|k| (of(after)[k] - of(before)[k]) / 0.02);
            assert!(distance(change(|sample| sample.value), now.rate) < 1e-4, "{course:?} at {time}");
            assert!(distance(change(|sample| sample.rate), now.acceleration) < 1e-4, "{course:?} at {time}");
            assert!(course.top_speed(time, time).is_none_or(|top| length(now.rate) <= top * (1.0 + 1e-12)));
        }
    }
}

#[test]
fn courses_arrive_where_they_should() {
    let is_at =
        |course: Course, time, lat, lon| LatLon::under(course.at(time).value).distance(LatLon::new(lat, lon)) < 1.0;
    let degree = EARTH_RADIUS.to_radians();
    assert!(is_at(Course::great_circle(START, 0.0, 0.0, degree), 52.0, 80.0, -1.0));
    assert!(is_at(Course::rhumb_line(LatLon::new(60.0, 179.0), 0.0, 90.0, degree), 1.0, 60.0, -179.0));
    // North-east from the equator to 45°, where Mercator's ordinate is 50.498987°.
    assert!(is_at(Course::rhumb_line(LatLon::new(0.0, 0.0), 0.0, 45.0, degree), 45.0 * 2f64.sqrt(), 45.0, 50.498_987));
    assert!(is_at(Course::rhumb_line(START, 0.0, 10.0, degree), 500.0, 90.0, 0.0));
    assert!(is_at(Course::loiter(START, 0.0, degree, 100.0), 0.0, 49.0, 179.0));
    assert!(is_at(Course::orbit(LatLon::new(0.0, 20.0), 42_164_173.0 - EARTH_RADIUS, 90.0), 40e3, 0.0, 20.0));
}

#[test]
fn a_spline_passes_through_its_points() {
    let points = [(0.0, [0.0]), (1.0, [1.0]), (2.0, [0.0])];
    let spline = Function::spline(&points).unwrap();
    points.iter().for_each(|(time, value)| assert_eq!(spline.at(*time).value, *value));
    assert_eq!((spline.at(0.5).value, spline.at(3.0).value), ([0.6875], [-1.5]));
    assert!(Function::spline(&points[..1]).is_err() && Function::spline(&[points[1], points[0]]).is_err());
}

#[test]
fn a_new_piece_replaces_what_follows_it() {
    let mut steps = Piecewise::new(0.0, Function::step([0.0]));
    [10.0, 30.0, 20.0].into_iter().for_each(|start| steps.push(start, Function::step([start])));
    assert_eq!([9.0, 10.0, 35.0].map(|time| steps.at(time).value[0]), [0.0, 10.0, 20.0]);
    assert_eq!((steps.top_speed(10.0, 19.0), steps.top_speed(10.0, 20.0)), (Some(0.0), None));
    steps.forget_before(15.0);
    assert_eq!([0.0, 35.0].map(|time| steps.at(time).value[0]), [10.0, 20.0]);
}
