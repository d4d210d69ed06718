//! Tileworld, on a torus of squares: agents find tiles, claim them, and push them around obstacles into holes for points,
//! while tiles and holes come and go.

use crate::limits::{MOST_LPS, require};
use clptree::{
    Claim, Csv, Data, Effects, Geometry, Lp, Model, Random, Result, Scenario, Sensed, Simulation, Space, Tick, Update,
    Var, View,
};
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;

/// Tileworld's parameters.
#[derive(Serialize, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Tileworld {
    agents: u64,
    side: u32,
    vision: f64,
    obstacles: u64,
    /// The tiles that appear in a tick, for each agent. Half as many holes do.
    supply: f64,
    /// The ticks after which a free tile or a hole vanishes.
    lifetime: Tick,
}

impl Default for Tileworld {
    fn default() -> Self {
        Self { agents: 2000, side: 256, vision: 8.0, obstacles: 3000, supply: 0.06, lifetime: 40 }
    }
}

type Square = [f64; 2];

#[derive(Clone, Serialize, Deserialize)]
struct Tile {
    square: Square,
    taken: bool,
}

#[derive(Clone, Serialize, Deserialize)]
struct Hole {
    square: Square,
    /// The tiles that it still takes.
    depth: u64,
    /// The points for each.
    value: u64,
}

#[derive(Clone, Serialize, Deserialize)]
struct Obstacle(Square);

/// The books, which everybody adds to.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Ledger {
    made: u64,
    vanished: u64,
    sunk: u64,
    points: u64,
}

impl Update for Ledger {
    type Target = Self;

    fn apply(&self, books: &mut Self) {
        books.made += self.made;
        books.vanished += self.vanished;
        books.sunk += self.sunk;
        books.points += self.points;
    }
}

const BOOKS: Var<Ledger> = Var::new(0);

#[derive(Clone, Serialize, Deserialize)]
struct Take;

impl Claim for Take {
    type Target = Tile;

    fn apply(&self, tile: &Tile) -> Option<Tile> {
        (!tile.taken).then_some(Tile { taken: true, ..*tile })
    }
}

#[derive(Clone, Serialize, Deserialize)]
struct Fill;

impl Claim for Fill {
    type Target = Hole;

    fn apply(&self, hole: &Hole) -> Option<Hole> {
        Some(Hole { depth: hole.depth.checked_sub(1)?, ..*hole })
    }
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Board {
    tiles: Space<Tile>,
    holes: Space<Hole>,
    obstacles: Space<Obstacle>,
    vision: f64,
}

#[derive(Clone, Serialize, Deserialize)]
struct Agent {
    board: Board,
    square: Square,
    tile: Option<Var<Tile>>,
    /// What the hole that it has bid for is worth.
    at_stake: u64,
    score: u64,
}

enum Move {
    Step(Square),
    Take(Var<Tile>),
    Fill(Var<Hole>, u64),
    Took(Var<Tile>),
    Scored,
}

impl Agent {
    /// The nearest thing in sight that is `wanted`, and the way to it.
    fn nearest<'a, V: Data>(
        &self,
        world: &View<'a>,
        space: Space<V>,
        wanted: impl Fn(&V) -> bool,
    ) -> Sensed<Option<(Var<V>, &'a V, Square)>> {
        let seen = world.within(space, self.square, self.board.vision)?;
        let nearest = seen
            .iter()
            .filter(|thing| wanted(thing.value))
            .min_by_key(|thing| (thing.offset[0].abs() + thing.offset[1].abs()) as u64);
        Ok(nearest.map(|thing| (thing.id, thing.value, thing.offset)))
    }

    /// A free square next to this one: mostly one that is nearer the goal, but not always, so that no wall traps it.
    fn step(&self, world: &View, goal: Square) -> Sensed<Move> {
        let blocked = world.within(self.board.obstacles, self.square, 1.0)?;
        let mut random = world.random();
        let mut steps = [[1.0, 0.0], [-1.0, 0.0], [0.0, 1.0], [0.0, -1.0]];
        random.shuffle(&mut steps);
        if random.chance(0.9) {
            steps.sort_by_key(|step| step[0] * goal[0] + step[1] * goal[1] <= 0.0);
        }
        let step =
            steps.into_iter().find(|&step| blocked.iter().all(|obstacle| obstacle.offset != step)).unwrap_or_default();
        Ok(Move::Step(world.wrap(self.board.obstacles, [self.square[0] + step[0], self.square[1] + step[1]])))
    }
}

impl Lp for Agent {
    type Percept = Move;

    fn sense(&self, world: &View) -> Sensed<Move> {
        if let Some(outcome) = world.outcomes::<Tile>().find(|outcome| outcome.won) {
            return Ok(Move::Took(outcome.variable));
        }
        if world.outcomes::<Hole>().any(|outcome| outcome.won) {
            return Ok(Move::Scored);
        }
        let goal = match self.tile {
            None => {
                self.nearest(world, self.board.tiles, |tile| !tile.taken)?.map(|(tile, _, way)| (Move::Take(tile), way))
            }
            Some(_) => self
                .nearest(world, self.board.holes, |hole| hole.depth > 0)?
                .map(|(id, hole, way)| (Move::Fill(id, hole.value), way)),
        };
        match goal {
            Some((bid, way)) if way[0].abs() + way[1].abs() <= 1.0 => Ok(bid),
            goal => self.step(world, goal.map(|(_, way)| way).unwrap_or_default()),
        }
    }

    fn act(&mut self, chosen: Move, effects: &mut Effects) {
        match chosen {
            // It waits for the outcome, which wakes it.
            Move::Take(tile) => return effects.claim(tile, Take),
            Move::Fill(hole, value) => {
                self.at_stake = value;
                return effects.claim(hole, Fill);
            }
            Move::Step(square) => {
                self.square = square;
                self.tile.inspect(|&tile| effects.write(tile, Tile { square, taken: true }));
            }
            Move::Took(tile) => self.tile = Some(tile),
            Move::Scored => {
                self.tile.take().inspect(|&tile| effects.remove(tile));
                self.score += self.at_stake;
                effects.update(BOOKS, Ledger { sunk: 1, points: self.at_stake, ..Ledger::default() });
            }
        }
        effects.wake_after(1);
    }
}

/// Makes tiles and holes appear in one patch of the board, and vanish again.
#[derive(Clone, Serialize, Deserialize)]
struct Patch {
    board: Board,
    corner: [u32; 2],
    size: [u32; 2],
    tiles_a_tick: f64,
    lifetime: Tick,
    tiles: VecDeque<(Tick, Var<Tile>)>,
    holes: VecDeque<(Tick, Var<Hole>)>,
}

const PATCH: u32 = 32;

fn any_square(random: &mut Random, corner: [u32; 2], size: [u32; 2]) -> Square {
    [0, 1].map(|k| f64::from(corner[k]) + random.below(size[k].into()) as f64)
}

impl Lp for Patch {
    /// The old tiles that it has won back, and the free squares for new tiles and for new holes.
    type Percept = (Vec<Var<Tile>>, [Vec<Square>; 2]);

    fn sense(&self, world: &View) -> Sensed<Self::Percept> {
        let mut random = world.random();
        let mut squares = [Vec::new(), Vec::new()];
        for (squares, rate) in squares.iter_mut().zip([self.tiles_a_tick, self.tiles_a_tick / 2.0]) {
            for _ in 0..(rate + random.unit()) as u64 {
                let square = any_square(&mut random, self.corner, self.size);
                squares.extend(world.within(self.board.obstacles, square, 0.0)?.is_empty().then_some(square));
            }
        }
        Ok((world.outcomes().filter(|outcome| outcome.won).map(|outcome| outcome.variable).collect(), squares))
    }

    fn act(&mut self, (won_back, [tiles, holes]): Self::Percept, effects: &mut Effects) {
        let now = effects.tick();
        let mut random = effects.random();
        let entry = Ledger { made: tiles.len() as u64, vanished: won_back.len() as u64, ..Ledger::default() };
        if entry.made + entry.vanished > 0 {
            effects.update(BOOKS, entry);
        }
        won_back.into_iter().for_each(|tile| effects.remove(tile));
        // A tile vanishes by a claim like any other, so never from under an agent.
        while let Some((_, tile)) = self.tiles.pop_front_if(|(born, _)| now - *born >= self.lifetime) {
            effects.claim(tile, Take);
        }
        while let Some((_, hole)) = self.holes.pop_front_if(|(born, _)| now - *born >= self.lifetime) {
            effects.remove(hole);
        }
        self.tiles.extend(tiles.into_iter().map(|square| (now, effects.create(Tile { square, taken: false }))));
        let mut dig = |square| Hole { square, depth: 1 + random.below(3), value: 1 + random.below(9) };
        self.holes.extend(holes.into_iter().map(|square| (now, effects.create(dig(square)))));
        effects.wake_after(1);
    }
}

/// What pictures show of an agent.
#[derive(Serialize)]
struct Shown {
    has_a_tile: bool,
    score: u64,
}

impl Scenario for Tileworld {
    fn build(&mut self, model: &mut Model) -> Result<()> {
        let Self { agents, side, vision, obstacles, supply, lifetime } = *self;
        require(model.config(), "agents", agents, 0..=MOST_LPS)?;
        require(model.config(), "side", side, 3..=100_000)?;
        require(model.config(), "vision", vision, 1.0..=1e6)?;
        require(model.config(), "obstacles", obstacles, 0..=MOST_LPS)?;
        require(model.config(), "supply", supply, 0.0..=10.0)?;
        let torus = Geometry::torus([f64::from(side); 2], vision);
        let board = Board {
            tiles: model.space(torus, |tile: &Tile| tile.square),
            holes: model.space(torus, |hole: &Hole| hole.square),
            obstacles: model.space(torus, |obstacle: &Obstacle| obstacle.0),
            vision,
        };
        model.register_claim::<Take>();
        model.register_claim::<Fill>();
        model.register_update::<Ledger>();
        model.variable_at(BOOKS.key(), Ledger::default());
        let patches = u64::from(side.div_ceil(PATCH)).pow(2);
        let sizes = [(agents, size_of::<Agent>()), (patches, size_of::<Patch>()), (obstacles, size_of::<Obstacle>())];
        let bytes = sizes.map(|(count, size)| model.enough_of(count) as f64 * size as f64);
        clptree::require_memory("the board and its agents", bytes.iter().sum())?;
        let mut random = model.random(0);
        for _ in 0..model.enough_of(agents) {
            model.lp(Agent {
                board,
                square: any_square(&mut random, [0; 2], [side; 2]),
                tile: None,
                at_stake: 0,
                score: 0,
            });
        }
        let edges = || (0..side).step_by(PATCH as usize);
        let corners = edges().flat_map(|y| edges().map(move |x| [x, y]));
        for corner in corners.take(model.enough_of(u32::MAX.into()) as usize) {
            let size = corner.map(|edge| PATCH.min(side - edge));
            let tiles_a_tick =
                supply * agents as f64 * f64::from(size[0] * size[1]) / (f64::from(side) * f64::from(side));
            model.lp(Patch {
                board,
                corner,
                size,
                tiles_a_tick,
                lifetime,
                tiles: VecDeque::new(),
                holes: VecDeque::new(),
            });
        }
        (1..=model.enough_of(obstacles))
            .for_each(|key| _ = model.variable_at(key, Obstacle(any_square(&mut random, [0; 2], [side; 2]))));
        model.register_lp::<Agent>();
        model.draw_lps("Agent", |key, agent: &Agent, pen| {
            pen.point(key, agent.square, &Shown { has_a_tile: agent.tile.is_some(), score: agent.score });
        });
        Ok(())
    }

    fn write_state(&self, simulation: &Simulation, csv: &mut Csv) -> Result<()> {
        csv.row(("id", "x", "y", "tile", "score"))?;
        simulation.each_lp(|id, agent: Agent| csv.row((id.key(), agent.square, agent.tile.map(Var::key), agent.score)))
    }

    fn results(&self, simulation: &Simulation) -> Result<Vec<(String, f64)>> {
        let Ledger { made, vanished, sunk, points } = simulation.get(BOOKS)?.unwrap_or_default();
        let mut left = 0;
        simulation.each_variable(|_, _: Tile| {
            left += 1;
            Ok(())
        })?;
        let figures = [
            ("tiles_made", made),
            ("tiles_vanished", vanished),
            ("tiles_sunk", sunk),
            ("tiles_left", left),
            ("points", points),
        ];
        Ok(figures.map(|(name, count)| (name.into(), count as f64)).into())
    }
}
