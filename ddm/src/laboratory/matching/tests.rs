use super::*;
use proptest::{collection::vec, prelude::*, sample::select};
use std::collections::BTreeSet;

/// Regions of one side, as `Regions::push` takes them.
type Bounds<T> = Vec<Vec<[T; 2]>>;

fn integers() -> BoxedStrategy<i64> {
    prop_oneof![12 => -12..12i64, 1 => any::<i64>(), 1 => select(vec![i64::MIN, i64::MIN + 1, i64::MAX - 1, i64::MAX])]
        .boxed()
}

fn floats() -> BoxedStrategy<f64> {
    let odd = select(vec![-0.0, 5e-324, -5e-324, 1e300, f64::MAX, f64::INFINITY, f64::NEG_INFINITY]);
    prop_oneof![12 => (-12..12).prop_map(|k| f64::from(k) / 10.0), 1 => odd].boxed()
}

fn cases<T: Coordinate + 'static>(
    bound: fn() -> BoxedStrategy<T>,
) -> impl Strategy<Value = (usize, Ends, [Bounds<T>; 2])> {
    (1..5usize, select(vec![Ends::Closed, Ends::HalfOpen]), select(vec![1..2, 0..3])).prop_flat_map(
        move |(dimensions, ends, extents)| {
            let interval = prop_oneof![
                4 => (bound(), bound()).prop_map(|(a, b)| if a <= b { [a, b] } else { [b, a] }),
                1 => bound().prop_map(|point| [point; 2]),
            ];
            let side = vec(vec(vec(interval, dimensions), extents).prop_map(|extents| extents.concat()), 0..80);
            (Just(dimensions), Just(ends), [side.clone(), side])
        },
    )
}

fn regions<T: Coordinate>(dimensions: usize, ends: Ends, side: &Bounds<T>) -> Regions<T> {
    let mut regions = Regions::new(dimensions, ends).unwrap();
    side.iter().for_each(|bounds| _ = regions.push(bounds).unwrap());
    regions
}

/// The right answer, from the bounds as they were given.
fn overlapping<T: Coordinate>(
    dimensions: usize,
    ends: Ends,
    [updates, subscriptions]: &[Bounds<T>; 2],
) -> BTreeSet<(u32, u32)> {
    let before = |a: T, b: T| if ends == Ends::Closed { a <= b } else { a < b };
    let share_a_point =
        |(a, b): (&[T; 2], &[T; 2])| [a[0], b[0]].iter().all(|&low| before(low, a[1]) && before(low, b[1]));
    let meet = |a: &[[T; 2]], b: &[[T; 2]]| {
        a.chunks(dimensions).any(|a| b.chunks(dimensions).any(|b| a.iter().zip(b).all(share_a_point)))
    };
    let pairs = (0..)
        .zip(updates)
        .flat_map(|(u, a)| (0..).zip(subscriptions).filter(|(_, b)| meet(a, b)).map(move |(s, _)| (u, s)));
    pairs.collect()
}

fn check_all<T: Coordinate>((dimensions, ends, sides): (usize, Ends, [Bounds<T>; 2])) {
    let right = overlapping(dimensions, ends, &sides);
    let [updates, subscriptions] = sides.each_ref().map(|side| regions(dimensions, ends, side));
    let mut matches = Matches::default();
    for algorithm in Algorithm::ALL {
        algorithm.matcher().find(&updates, &subscriptions, &mut matches).unwrap();
        let found = BTreeSet::from_iter(matches.pairs());
        assert_eq!(found.len(), matches.len(), "{algorithm:?} repeats a pair");
        assert!(found.is_superset(&right) && (found == right || !algorithm.is_exact()), "{algorithm:?}");

        let mut reached = BTreeSet::new();
        let mut deliver = |group: Group| {
            reached.extend(group.updates.iter().flat_map(|&u| group.subscriptions.iter().map(move |&s| (u, s))))
        };
        algorithm.matcher().groups(&updates, &subscriptions, &mut deliver).unwrap();
        assert_eq!(reached, found, "the groups of {algorithm:?}");
    }
    if updates.extents.len() > 0 && subscriptions.extents.len() > 0 {
        Algorithm::BruteForce.matcher().match_extents(&updates, &subscriptions, &mut matches).unwrap();
        for answer in auto::every_way([&updates.extents, &subscriptions.extents]) {
            assert_eq!(answer.pairs(), matches.pairs());
        }
    }
}

/// `ids` regions of each kind take the bounds of `source` in turn, or go. It asks for changes thrice in `period` steps.
fn check_incremental<T: Coordinate>(
    (dimensions, ends, source): (usize, Ends, [Bounds<T>; 2]),
    ids: usize,
    period: usize,
) {
    let (mut matcher, mut known) = (Incremental::new(dimensions, ends).unwrap(), BTreeSet::new());
    let mut sides: [Bounds<T>; 2] = [vec![Vec::new(); ids], vec![Vec::new(); ids]];
    for (step, bounds) in source.concat().into_iter().enumerate() {
        let (side, id) = ([Side::Update, Side::Subscription][step % 2], step * step / 3 % ids);
        sides[side as usize][id] = if step % 7 == 6 { Vec::new() } else { bounds };
        match &sides[side as usize][id][..] {
            [] => matcher.remove(side, id as u32),
            bounds => matcher.set(side, id as u32, bounds).unwrap(),
        }
        if step % period < 3 {
            let (changes, right) = (matcher.take_changes(), overlapping(dimensions, ends, &sides));
            assert_eq!(changes.gained, Vec::from_iter(&right - &known));
            assert_eq!(changes.lost, Vec::from_iter(&known - &right));
            known = right;
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(96))]

    #[test]
    fn every_matcher_is_right_on_integers(case in cases(integers)) {
        check_incremental(case.clone(), 9, 11);
        check_all(case);
    }

    #[test]
    fn every_matcher_is_right_on_floats(case in cases(floats)) {
        check_incremental(case.clone(), 9, 11);
        check_all(case);
    }
}

#[test]
fn the_incremental_matcher_takes_long_batches_and_crowded_cells() {
    let mut random = fastrand::Rng::with_seed(1);
    for (dimensions, extents, world) in [(1, 1, 40), (2, 1, 20), (2, 1, 300), (2, 2, 60), (3, 1, 30)] {
        let mut interval = |_| {
            let low = random.i64(0..world);
            [low, low + random.i64(0..20)]
        };
        let sides =
            [(); 2].map(|()| (0..1500).map(|_| (0..dimensions * extents).map(&mut interval).collect()).collect());
        check_incremental((dimensions, Ends::HalfOpen, sides), 401, 700);
    }
}

#[test]
fn many_small_boxes_are_swept_in_strips() {
    let mut random = fastrand::Rng::with_seed(1);
    for dimensions in 1..4 {
        let mut interval = || {
            let (low, longest) = (random.i64(0..1000), if random.u8(..) < 3 { 900 } else { 12 });
            [low, low + random.i64(0..longest)]
        };
        let sides = [(); 2].map(|()| (0..900).map(|_| (0..dimensions).map(|_| interval()).collect()).collect());
        check_all((dimensions, Ends::Closed, sides));
    }
}

#[test]
fn grids_give_the_groups_that_define_them() {
    // Four cells of 5 by 5: one has both kinds, apart; one has an update alone; one a subscription alone.
    let updates = regions(2, Ends::Closed, &vec![vec![[0, 1], [0, 1]], vec![[9, 10], [9, 10]]]);
    let subscriptions = regions(2, Ends::Closed, &vec![vec![[2, 4], [0, 4]], vec![[7, 8], [0, 1]]]);
    let count = |matcher: StockMatcher| {
        let mut count = 0;
        matcher.cells(2).groups(&updates, &subscriptions, &mut |_| count += 1).unwrap();
        count
    };
    assert_eq!(
        [Algorithm::FixedGrid, Algorithm::DynamicGrid, Algorithm::Hybrid].map(|kind| count(kind.matcher())),
        [4, 1, 0]
    );
    // The first cell is covered to 9 / 25.
    assert_eq!([0.4, 0.3].map(|share| count(Algorithm::GridFiltered.matcher().coverage(share))), [1, 0]);
}

#[test]
fn bad_bounds_are_refused_and_leave_nothing_behind() {
    let mut regions = Regions::new(2, Ends::Closed).unwrap();
    for (bounds, words) in [
        (&[[0.0, 1.0], [2.0, 1.0]][..], "dimension 2"),
        (&[[f64::NAN, 1.0], [0.0, 1.0]], "NaN"),
        (&[[0.0, 1.0]], "whole"),
    ] {
        assert!(regions.push(bounds).unwrap_err().to_string().contains(words));
    }
    assert_eq!((regions.len(), regions.extents().count()), (0, 0));
    let other = Regions::new(3, Ends::Closed).unwrap();
    assert!(Algorithm::Auto.matcher().find(&regions, &other, &mut Matches::default()).is_err());
}
