use super::*;
use crate::Result;

fn read(info: Info, before: Option<Instance>, text: &str) -> Result<Instance> {
    let mut reader = before.map_or_else(|| StepReader::first(info), StepReader::after);
    text.lines().try_for_each(|line| reader.line(line))?;
    reader.finish()
}

#[test]
fn moving_extents_keep_their_size_and_read_back() {
    let info = Info::new(40, 3, 30, 20).unwrap();
    let mut steps = Generator::new(info, 7).moving(Moving::Updates);
    let (first, mut before) = (steps.clone().next().unwrap(), None);
    for step in &mut steps {
        let mut text = Vec::new();
        step.write(before.as_ref(), &mut text).unwrap();
        assert_eq!(read(info, before, str::from_utf8(&text).unwrap()).unwrap(), step);
        before = Some(step);
    }
    let (last, sizes) = (before.unwrap(), |step: &Instance| {
        Vec::from_iter(step.bounds[0].iter().map(|[low, high]| high.abs_diff(*low)))
    });
    assert_eq!((sizes(&last), &last.bounds[1]), (sizes(&first), &first.bounds[1]));
    assert_ne!(last.bounds[0], first.bounds[0]);
}

#[test]
fn the_average_size_is_kept_to() {
    let step = Generator::new(Info::new(1, 2, 0, 5000).unwrap(), 1).average_size(1000).next().unwrap();
    let mean = step.bounds[0].iter().map(|[low, high]| high - low).sum::<i64>() / 10_000;
    assert!((970..1030).contains(&mean), "{mean}");
}

#[test]
fn flawed_steps_are_refused() {
    let info = Info::new(2, 1, 2, 1).unwrap();
    let good = read(info, None, "#Subscriptions\n1 2 3\n0 0 0\nUpdates\n0 -5 5").unwrap();
    assert_eq!(good.bounds, [vec![[-5, 5]], vec![[0, 0], [2, 3]]]);
    for (text, words) in [
        ("#Subscriptions\n0 1 2\n#Updates\n0 1 2", "1 of the 2 subscriptions"),
        ("#Subscriptions\n0 1 2\n0 1 2", "twice"),
        ("#Subscriptions\n2 1 2", "only 2"),
        ("#Subscriptions\n0 3 2", "above"),
        ("#Subscriptions\n0 3", "2 numbers"),
        ("#Subscriptions\n0 1 9223372036854775808", "whole number"),
        ("0 1 2", "before"),
    ] {
        let error = read(info, None, text).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
    assert!(Info::new(1, 2, 1_000_000_000_000, 1).is_err());
}
