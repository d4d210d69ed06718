//! The kit's checkpoints of format 2. Never make their fixtures anew: they stand for what users have.

use super::market::{self, Bank, CELLS, Clerk, Ledger};
use crate::script::TREES;
use clptree::*;
use std::collections::BTreeSet;

/// Each fixture's lookahead and tick, and its fingerprint if that is not from the middle of a phase.
///
/// A step had 139 slots: 4 for `trade`, 1 for the morning, 4 for `stroll`, 64 for `talk`, 1 for `walk`, 64 for the evening, and 1
/// for `age`.
const FIXTURES: [(u64, u64, Option<u32>); 15] = [
    (1, 139, Some(0x7219_36f9)),
    (1, 140, None),
    (1, 141, None),
    (1, 142, None),
    (1, 145, None),
    (1, 146, None),
    (1, 147, None),
    (1, 170, Some(0x3a23_63b4)),
    (1, 240, Some(0x7488_95a9)),
    (3, 418, None),
    (3, 421, None),
    (3, 427, None),
    (3, 433, None),
    (3, 439, None),
    (3, 500, None),
];

#[test]
fn they_open_whole_at_any_tick_and_each_agent_has_each_turn_once() {
    for (lookahead, tick, fingerprint) in FIXTURES {
        let fixture = format!("{}/tests/fixtures/format-2/market-{lookahead}-{tick}", env!("CARGO_MANIFEST_DIR"));
        let open = |tree: &str, folder: &std::path::Path| {
            let mut model = Model::new(&Config::parse(tree).unwrap());
            let market = market::build(&mut model, lookahead);
            (model.restore(folder).unwrap_or_else(|error| panic!("{error}")), market)
        };
        let mut digests = BTreeSet::new();
        for tree in [TREES[0], TREES[1 + tick as usize % 3]] {
            let ((simulation, market), again) = (open(tree, fixture.as_ref()), tempfile::tempdir().unwrap());
            fingerprint
                .inspect(|&right| assert_eq!(market::fingerprint(&simulation, &market).unwrap(), right, "{tick}"));
            { simulation }.save(again.path()).unwrap();
            for (mut simulation, market) in [open(tree, fixture.as_ref()), open(tree, again.path())] {
                digests.insert(simulation.run_until_step(4).unwrap().digest);
                check(&simulation, &market, tick);
            }
        }
        assert_eq!(digests.len(), 1, "{tick}");
    }
}

/// After four steps.
fn check(simulation: &Simulation, market: &market::Market, tick: u64) {
    let [traders, walkers] = [market.traders, market.walkers].map(|agents| simulation.agents(agents).unwrap());
    assert_eq!(
        [traders.len(), BTreeSet::from_iter(traders.iter().map(|it| it.1)).len(), walkers.len()],
        [150, 150, 60],
        "{tick}"
    );
    assert!(traders.iter().chain(&walkers).all(|agent| agent.2.turns == 4), "{tick}");
    let [held, lying] = [0, 1].map(|at| simulation.series(simulation.totals().unwrap()[at].1).unwrap());
    assert_eq!(
        Vec::from_iter(held.iter().zip(lying).map(|(a, b)| a + b)),
        [f64::from(CELLS[0] * CELLS[1]); 5],
        "{tick}"
    );
    let (mut values, mut links) = (Vec::new(), BTreeSet::new());
    simulation.each_node(market.friends, |_, &turns| Ok(_ = values.push_mut(turns))).unwrap();
    simulation.each_cell(market.ages, |_, age| Ok(_ = values.push_mut(age.into()))).unwrap();
    assert_eq!(values, [4; 640], "{tick}");
    simulation.each_link(market.friends, |link| Ok(_ = links.insert(link))).unwrap();
    assert!(links.len() > 200 && links.iter().all(|&[a, b]| links.contains(&[b, a])), "{tick}");
    let clerks = Vec::from_iter(simulation.lps::<Clerk>().unwrap().into_iter().map(|(_, clerk)| clerk.days));
    let (bank, ledger) = (simulation.lps::<Bank>().unwrap()[0].1.0, simulation.get(Var::<Ledger>::new(0)).unwrap());
    assert_eq!((&clerks[..], simulation.get(Var::new(0)).unwrap()), (&[4, 4][..], Some(8i64)), "{tick}");
    assert!(bank >= 7 && ledger.is_some_and(|ledger| ledger.0 >= 7), "{tick}");
}

#[test]
fn one_of_another_model_is_refused() {
    let mut model = Model::new(&Config::default());
    model.layer(Grid::wrapped(CELLS), |_, _| 1u32);
    let refusal =
        model.restore(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/format-2/market-1-139")).err().unwrap();
    assert!(refusal.to_string().contains("a different model"), "{refusal}");
}
