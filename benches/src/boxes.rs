//! The matchers beside three libraries, on one thread.

use crate::pairs::{medians, rounds, spread};
use box_intersect_ze::{boxes::Box2Df64, intersect_ze, set::BBoxSet};
use clptree::{
    Random, Result,
    matching::{Algorithm, Ends, Incremental, Matcher, Matches, Regions, Side},
};
use rstar::{
    AABB, RTree,
    primitives::{GeomWithData, Rectangle},
};
use std::{cell::RefCell, time::Instant};

const WORLD: f64 = 1e9;
const SHAPES: [&str; 6] = ["uniform", "clustered", "mixed", "dense", "heavy-tailed", "outliers"];

/// Whole bounds on two dimensions.
type Extent = [[f64; 2]; 2];
type Entry = GeomWithData<Rectangle<[f64; 2]>, u32>;
type Peer = fn(&[Vec<Extent>; 2], &mut Vec<(u32, u32)>);

/// Updates and subscriptions. When uniform, each meets about ten of the other kind.
fn scene(shape: &str, count: usize) -> [Vec<Extent>; 2] {
    let (mut random, usual) = (Random::new(1), WORLD * (2.5 / count as f64).sqrt());
    let mut extent = |number: usize| {
        let (mut cluster, is_large) = (Random::new(random.below(20)), random.chance(0.01));
        let scale = match shape {
            "mixed" if is_large => 100.0,
            "heavy-tailed" => ((1.0 - random.unit()).powf(-1.0 / 1.5) - 1.0).min(300.0),
            _ => 1.0,
        };
        [(); 2].map(|()| {
            let [a, b, c] = [(); 3].map(|()| WORLD * random.unit());
            let low = match shape {
                "dense" => return [a.min(b), a.max(b)].map(f64::floor),
                "clustered" => WORLD * cluster.unit() + (a + b + c) / 25.0,
                "outliers" if number < 5 => a * 1e5,
                _ => a,
            };
            [low, low + usual * scale].map(f64::floor)
        })
    };
    [(); 2].map(|()| (0..if shape == "dense" { count / 8 } else { count }).map(&mut extent).collect())
}

fn entry(id: u32, [x, y]: &Extent) -> Entry {
    GeomWithData::new(Rectangle::from_corners([x[0], y[0]], [x[1], y[1]]), id)
}

fn tree(side: &[Extent]) -> RTree<Entry> {
    RTree::bulk_load((0..).zip(side).map(|(id, extent)| entry(id, extent)).collect())
}

const PEERS: [Peer; 3] = [
    |[updates, subscriptions], pairs| {
        let (updates, subscriptions) = (tree(updates), tree(subscriptions));
        pairs.extend(updates.intersection_candidates_with_other_tree(&subscriptions).map(|(a, b)| (a.data, b.data)));
    },
    |sides, pairs| {
        let [updates, subscriptions] = sides.each_ref().map(|side| {
            let builder = static_aabb2d_index::StaticAABB2DIndexBuilder::new(side.len());
            let add = |mut builder: static_aabb2d_index::StaticAABB2DIndexBuilder, [x, y]: &Extent| {
                builder.add(x[0], y[0], x[1], y[1]);
                builder
            };
            side.iter().fold(builder, add).build().unwrap()
        });
        let mut stack = Vec::new();
        // In the index's order, each query finds the cache warm from the last.
        for (bounds, &update) in updates.item_boxes().iter().zip(updates.item_indices()) {
            let mut found = |subscription: usize| pairs.push((update as u32, subscription as u32));
            subscriptions.visit_query_with_stack(
                bounds.min_x,
                bounds.min_y,
                bounds.max_x,
                bounds.max_y,
                &mut found,
                &mut stack,
            );
        }
    },
    |sides, pairs| {
        let mut ids = 0..;
        let [updates, subscriptions] = sides.each_ref().map(|side| {
            let mut set = BBoxSet::new();
            // Its boxes leave their upper bounds out.
            side.iter()
                .zip(&mut ids)
                .for_each(|([x, y], id)| set.push(id, Box2Df64::new([x[0], y[0]], [x[1] + 0.5, y[1] + 0.5])));
            set.sort();
            set
        });
        intersect_ze(&updates, &subscriptions, pairs, &mut rand::thread_rng());
    },
];

/// Runs a second.
fn rate(run: impl FnOnce() -> Result<()>) -> Result<f64> {
    let start = Instant::now();
    run().map(|()| 1.0 / start.elapsed().as_secs_f64())
}

/// The rate of `algorithm` on a scene, which leaves its pairs in `matches`.
fn contender<'a>(
    algorithm: Algorithm,
    sides: &[Vec<Extent>; 2],
    matches: &'a RefCell<Matches>,
) -> Result<impl Fn() -> Result<f64> + use<'a>> {
    let mut regions = [Regions::new(2, Ends::Closed)?, Regions::new(2, Ends::Closed)?];
    for (regions, side) in regions.iter_mut().zip(sides) {
        side.iter().try_for_each(|extent| regions.push(extent).map(drop))?;
    }
    let matcher = RefCell::new(algorithm.matcher());
    Ok(move || rate(|| Ok(matcher.borrow_mut().find(&regions[0], &regions[1], &mut matches.borrow_mut())?)))
}

pub fn against_libraries() -> Result<String> {
    let mut ratios = Vec::new();
    for shape in SHAPES {
        let (sides, matches, pairs) = (scene(shape, 50_000), RefCell::default(), RefCell::new(Vec::new()));
        let peers = PEERS.map(|peer| {
            let (sides, pairs, matches): (_, _, &RefCell<Matches>) = (&sides, &pairs, &matches);
            move || {
                pairs.borrow_mut().clear();
                let start = Instant::now();
                peer(sides, &mut pairs.borrow_mut());
                let seconds = start.elapsed().as_secs_f64();
                assert_eq!(pairs.borrow().len(), matches.borrow().len());
                Ok(1.0 / seconds)
            }
        });
        let all = rounds([&contender(Algorithm::Auto, &sides, &matches)?, &peers[0], &peers[1], &peers[2]])?;
        ratios.push(format!("{shape} {}", spread(&all, "x", |&[ours, a, b, c]| ours / a.max(b).max(c))));
    }
    Ok(ratios.join(", "))
}

/// Each matcher's time over that of `auto`, and the pairs that an approximate one reports over the true ones.
pub fn among_themselves() -> Result<String> {
    let (mut table, matches) = (format!("\n| matcher | {} |", SHAPES.join(" | ")), RefCell::new(Matches::default()));
    for &algorithm in &Algorithm::ALL[1..] {
        table += &format!("\n| `{}` |", algorithm.name());
        for sides in SHAPES.map(|shape| scene(shape, 16_000)) {
            let [auto] = medians([&contender(Algorithm::Auto, &sides, &matches)?])?;
            let right = matches.borrow().len() as f64;
            let [other] = medians([&contender(algorithm, &sides, &matches)?])?;
            let surplus = if algorithm.is_exact() {
                String::new()
            } else {
                format!(" ({:.1})", matches.borrow().len() as f64 / right)
            };
            table += &format!(" {:.0}{surplus} |", auto / other);
        }
    }
    Ok(table)
}

/// 1% of 200,000 regions move by up to their own size in each step, and both tell the pairs gained and lost.
pub fn moving() -> Result<String> {
    let (mut sides, mut random) = (scene("uniform", 100_000), Random::new(2));
    let (mut trees, mut ours) = (sides.each_ref().map(|side| tree(side)), Incremental::new(2, Ends::Closed)?);
    for (side, extents) in [Side::Update, Side::Subscription].into_iter().zip(&sides) {
        (0..).zip(extents).try_for_each(|(id, extent)| ours.set(side, id, extent))?;
    }
    ours.take_changes();
    // Ours; rstar's removal and reinsertion; and its two queries.
    let (mut seconds, mut changes) = ([0.0; 3], [0; 2]);
    for step in 0..100 {
        let (side, at) = ([Side::Update, Side::Subscription][step % 2], step % 2);
        let moved = |first: u32| {
            let (id, old) = (first + step as u32 / 2, sides[at][first as usize + step / 2]);
            sides[at][id as usize] = old.map(|[low, high]| {
                let by = ((high - low) * random.between(-1.0..1.0)).floor();
                [low + by, high + by]
            });
            (id, old, sides[at][id as usize])
        };
        let moves: Vec<_> = (0..100_000).step_by(50).map(moved).collect();
        let mut lap = Instant::now();
        let mut end_lap =
            |part: usize| seconds[part] += std::mem::replace(&mut lap, Instant::now()).elapsed().as_secs_f64();
        moves.iter().try_for_each(|(id, _, new)| ours.set(side, *id, new))?;
        let told = ours.take_changes();
        changes[0] += told.gained.len() + told.lost.len();
        end_lap(0);
        for (id, old, new) in &moves {
            trees[at].remove(&entry(*id, old));
            trees[at].insert(entry(*id, new));
        }
        end_lap(1);
        for (_, old, new) in &moves {
            let meeting = |[x, y]: &Extent| {
                trees[1 - at]
                    .locate_in_envelope_intersecting(AABB::from_corners([x[0], y[0]], [x[1], y[1]]))
                    .map(|other| other.data)
            };
            let [before, after] = [old, new].map(|extent| meeting(extent).collect::<Vec<_>>());
            changes[1] += before.len() + after.len() - 2 * before.iter().filter(|id| after.contains(id)).count();
        }
        end_lap(2);
    }
    assert_eq!(changes[0], changes[1]);
    let [ours, refiling, queries] = seconds;
    Ok(format!(
        "{:.1}x rstar telling the same changes; {:.1}x its removal and reinsertion alone",
        (refiling + queries) / ours,
        refiling / ours
    ))
}
