//! Reading what Python models have saved in format 2, in which agents were LPs and variables.
//!
//! An agent was a variable of its own, or one of a *crowd* on a block of its grid. A phase took up to four ticks, so a
//! checkpoint may be from the middle of one, with requests on their way. Those are settled here.

use super::{
    format3::{FOREIGN, check_rows},
    migration::{Migration, Saved, open},
};
use crate::{
    plan::{
        Rule,
        ids::newborns,
        links::End,
        values::{self, DataType, Field},
    },
    rules::{
        decisions::{Child, Claim, Intent},
        effects::{Effects, Log, living},
    },
    storage::{
        links::Links,
        occupancy::count_occupants,
        table::{self, Table},
    },
    world::{Round, World},
};
use clp::{
    stored::{self, Body},
    tables::Migrated,
};
use foldhash::HashMap;
use lp::{Random, Tick};
use serde::Deserialize;
use std::{collections::BTreeMap, sync::Arc};

#[derive(Deserialize)]
struct Row {
    group: u32,
    words: Vec<u64>,
    links: Option<RowLinks>,
}

#[derive(Deserialize)]
struct RowLinks {
    to: Vec<u64>,
    #[allow(dead_code, reason = "it only mattered within a tick, but must be read past")]
    cut: (Tick, Vec<u64>),
}

#[derive(Deserialize)]
struct Tile {
    group: u32,
    cells: u32,
    words: Vec<u64>,
}

#[derive(Deserialize)]
struct Crowd {
    group: u32,
    /// The ids, and then each column.
    planes: Vec<Vec<u64>>,
}

#[derive(Deserialize)]
struct Agent {
    group: u32,
    born: Tick,
    mail: Vec<Letter>,
}

#[derive(Deserialize)]
struct Letter {
    channel: u32,
    from: u64,
    words: Vec<u64>,
}

#[derive(Clone, Copy, Deserialize)]
struct Who {
    group: u32,
    id: u64,
    #[allow(dead_code, reason = "the id is enough, but it must be read past")]
    cell: [i32; 2],
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Sort {
    Bool,
    Int,
    Float,
}

#[derive(Clone, Copy, Deserialize)]
struct OldField {
    at: u32,
    sort: Sort,
}

#[derive(Deserialize)]
enum Wish {
    Take(OldField, Option<u64>),
    Claim(u32),
    Remove,
}

#[derive(Deserialize)]
struct Request {
    from: Who,
    of: Who,
    wish: Wish,
    into: Option<OldField>,
}

#[derive(Deserialize)]
enum Move {
    #[allow(dead_code, reason = "the cells are counted anew")]
    Leave(Who),
    Go(Who, Option<[i64; 2]>),
    Birth(Row),
}

impl From<Who> for values::Who {
    fn from(who: Who) -> Self {
        Self { kind: who.group, id: who.id }
    }
}

impl From<OldField> for Field {
    fn from(OldField { at, sort }: OldField) -> Self {
        Self { at, sort: [DataType::Bool, DataType::Int, DataType::Float][sort as usize] }
    }
}

/// How ticks were laid out.
struct Timing<'a> {
    world: &'a World,
    /// For each rule, the ticks of one of its rounds.
    lengths: Vec<u64>,
    seed: u64,
}

impl<'a> Timing<'a> {
    /// That of the checkpoint with this `identity`, if it is of the same model.
    fn of(world: &'a World, identity: &[String]) -> Result<Self, String> {
        let plan = &world.plan;
        let saved = Vec::from_iter(identity.iter().filter(|line| line.starts_with("phase of ")));
        let in_crowds =
            |signature: &str| saved.first().is_some_and(|line| line.contains(&format!("{signature} in crowds")));
        let length = |rule: &Rule| {
            let kind = world.kind(rule.kind);
            let waits = [rule.claims, kind.place.limited_grid().is_some(), in_crowds(&kind.signature)];
            1 + waits.into_iter().filter(|&waits| waits).count() as u64
        };
        let lengths = Vec::from_iter(plan.rules.iter().map(length));

        let kinds = plan
            .kinds
            .iter()
            .map(|kind| kind.signature.clone() + if in_crowds(&kind.signature) { " in crowds" } else { "" });
        let others = plan.channels.iter().map(|it| &it.signature).chain(plan.totals.iter().map(|it| &it.signature));
        let mut ours = Vec::new();
        for (rule, length) in plan.rules.iter().zip(&lengths) {
            ours.extend((0..rule.turns.ticks() * length).map(|_| format!("phase of {}", world.kind(rule.kind).name)));
        }
        ours.extend(ours.is_empty().then(|| "phase of nobody".to_string()));
        ours[0] += &format!(", with {}", Vec::from_iter(kinds.chain(others.cloned())).join("; "));
        if let Some(at) = (0..saved.len().max(ours.len())).find(|&at| saved.get(at).copied() != ours.get(at)) {
            let [saved, ours] = [saved.get(at).copied(), ours.get(at)]
                .map(|line| line.map_or("no such line".into(), |it| format!("\"{it}\"")));
            return Err(format!("it is of a different model, which has {saved} where this one has {ours}"));
        }
        let seed = identity.iter().find_map(|line| line.strip_prefix("seed ")?.parse().ok()).ok_or(FOREIGN)?;
        Ok(Self { world, lengths, seed })
    }

    /// The first tick of today's at which no round has begun that had not by `old`. If that is within a phase, it also
    /// returns the rule's number and the old tick at which it began.
    fn convert(&self, old: Tick) -> (Tick, Option<(usize, Tick)>) {
        let phases = || self.world.plan.rules.iter().zip(&self.lengths);
        let length: u64 = phases().map(|(rule, length)| rule.turns.ticks() * length).sum();
        let ordinary: u64 =
            phases().filter(|(rule, _)| !rule.assesses).map(|(rule, length)| rule.turns.ticks() * length).sum();
        if length == 0 || old > Tick::MAX / 2 {
            return (old, None);
        }
        let (steps, mut position) = (self.world.steps, (old + ordinary) % length);
        let mut new = (old + ordinary) / length * steps.length();
        for (number, (rule, &length)) in phases().enumerate() {
            let rounds = position.div_ceil(length).min(rule.turns.ticks());
            new += rounds;
            if rounds < rule.turns.ticks() {
                return (new - u64::from(steps.ordinary), (rounds > 0).then(|| (number, old - position)));
            }
            position = position.saturating_sub(rounds * length);
        }
        (new - u64::from(steps.ordinary), None)
    }

    /// Whether the agent `id` has had its round by `old`, in the phase of a `rule` that began at `start`.
    fn has_acted(&self, (rule, start): (usize, Tick), id: u64, old: Tick) -> bool {
        let mix = |seed: u64, word: u64| Random::new(seed ^ word.wrapping_mul(0x9e37_79b9_7f4a_7c15)).bits();
        start + mix(mix(self.seed, start), id) % self.world.plan.rules[rule].turns.ticks() * self.lengths[rule] < old
    }
}

/// What has been read besides the columns.
#[derive(Default)]
struct Rest {
    /// Each with the id that has them.
    links: Vec<(u64, Vec<u64>)>,
    /// The ids of agents with their LPs.
    agents: Vec<(u64, Agent)>,
    /// Each with its addressee, and the ticks at which it was sent and is due.
    letters: Vec<(u64, [Tick; 2], Letter)>,
    requests: Vec<Request>,
    moves: Vec<Move>,
}

fn read_row(world: &World, row: stored::Row, tables: &mut [Table], rest: &mut Rest) -> Result<(), String> {
    let mut add_agent = |group: u32, id: u64, words: &[u64]| {
        let table = tables
            .get_mut(group as usize)
            .filter(|table| table.values.span == 1 && table.values.columns.len() <= words.len());
        table.map(|table| table.values.push(id, words)).ok_or(FOREIGN)
    };
    match row {
        stored::Row::Variable { kind: 0, key, value, .. } => {
            let Row { group, words, links } = open(value)?;
            add_agent(group, key, &words)?;
            rest.links.extend(links.map(|links| (key, links.to)));
        }
        stored::Row::Variable { kind: 1, key, value, .. } => read_tile(world, key, open(value)?, tables)?,
        stored::Row::Variable { value, .. } => {
            let Crowd { group, planes } = open(value)?;
            let (ids, columns) = planes.split_first().ok_or(FOREIGN)?;
            for (at, &id) in ids.iter().enumerate() {
                add_agent(group, id, &Vec::from_iter(columns.iter().filter_map(|column| column.get(at).copied())))?;
            }
        }
        stored::Row::Lp { kind: 0, key, state, .. }
        | stored::Row::Message { to: key, body: Body::Spawn { kind: 0, state }, .. } => {
            rest.agents.push((key, open(state)?))
        }
        stored::Row::Message { to, sent, due, body: Body::Send { kind, message }, .. } => match kind {
            0 => rest.letters.push((to, [sent, due], open(message)?)),
            1 => rest.requests.append(&mut open(message)?),
            _ => rest.moves.append(&mut open(message)?),
        },
        stored::Row::Effect { .. } => return Err(FOREIGN.into()),
        _ => {}
    }
    Ok(())
}

/// A tile had the key that its block has, but no slots beyond the grid's edge.
fn read_tile(world: &World, key: u64, Tile { group, cells, words }: Tile, tables: &mut [Table]) -> Result<(), String> {
    let kind = world.plan.kinds.get(group as usize).ok_or(FOREIGN)?;
    let grid = kind.as_cells().filter(|grid| grid.blocks().contains(&key)).ok_or(FOREIGN)?;
    let values = &mut tables[group as usize].values;
    for column in 0..values.columns.len() {
        let mut block = vec![0; values.span];
        let old = words.iter().skip(column * cells as usize).take(if column < kind.columns.len() {
            cells as usize
        } else {
            0
        });
        grid.cells_in(key).zip(old).for_each(|((_, at), &word)| block[at as usize] = word);
        values.column_mut(column).extend_words(block.into_iter());
    }
    Arc::make_mut(&mut values.ids).push(key);
    Ok(())
}

/// The migration of Python's models.
pub struct Python;

impl Migration for Python {
    /// The rest is compared as the checkpoint is read.
    fn comparable(&self, identities: [Vec<String>; 2]) -> [Vec<String>; 2] {
        let outlasts = |line: &String| {
            ["seed ", "total ", "a stop on "].iter().any(|start| line.starts_with(start))
                || line.ends_with("under [model]")
        };
        identities.map(|lines| lines.into_iter().filter(outlasts).collect())
    }

    fn migrate(
        &self,
        world: &World,
        saved: Saved,
        tables: &mut [Table],
        births: &mut Vec<u64>,
    ) -> Result<Migrated, String> {
        migrate(world, saved, tables, births).map(|tick| Migrated { tick, ..Migrated::default() })
    }
}

/// Returns the tick that the checkpoint's has become.
fn migrate(world: &World, saved: Saved, tables: &mut [Table], births: &mut Vec<u64>) -> Result<Tick, String> {
    let Saved { identity, tick: old_tick, rows } = saved;
    let (timing, mut rest) = (Timing::of(world, identity)?, Rest::default());
    rows.into_iter().try_for_each(|row| read_row(world, row, tables, &mut rest))?;
    for (kind, table) in world.plan.kinds.iter().zip(&mut *tables) {
        table.sort_by_id();
        check_rows(kind, table)?;
    }
    count_occupants(&world.plan, tables)?;
    let agents = (0..)
        .zip(&*tables)
        .flat_map(|(kind, table)| table.ids().iter().zip(0..).map(move |(&id, row)| (id, (kind, row))));
    let agents = HashMap::<u64, (u32, u32)>::from_iter(agents);
    add_links(&rest.links, &agents, tables);

    // Rounds are drawn otherwise now, so a phase that had begun begins again, without those who have acted.
    let (tick, begun) = timing.convert(old_tick);
    let tick = begun.map_or(tick, |(_, start)| timing.convert(start).0);
    let mut letters = Vec::new();
    for (id, Agent { group, born, mail }) in rest.agents {
        letters.extend(mail.into_iter().map(|letter| (id, [0, 0], letter)));
        let begun = begun.filter(|(rule, _)| world.plan.rules[*rule].kind == group && agents.contains_key(&id));
        if begun.is_some_and(|begun| born > begun.1 || timing.has_acted(begun, id, old_tick)) {
            tables[group as usize].resting.push(id);
        }
    }
    rest.letters.sort_by_key(|(_, [sent, due], letter)| (*due, *sent, letter.from));
    for (order, (to, [_, due], Letter { channel, from, mut words })) in
        (0..).zip(letters.into_iter().chain(rest.letters))
    {
        let Some(&(kind, _)) = agents.get(&to) else { continue };
        let width = world.plan.channels.get(channel as usize).map(|it| it.types.len()).filter(|&it| it <= words.len());
        words.truncate(width.ok_or(FOREIGN)?);
        let due = if due <= old_tick { 0 } else { timing.convert(due).0 };
        tables[kind as usize].letters.push(table::Letter {
            to,
            from,
            channel,
            order,
            sent: 0,
            due,
            words: words.into(),
        });
    }
    settle(world, tick, (rest.requests, rest.moves), tables, births)?;
    if let Some(kind) = begun.map(|(rule, _)| world.plan.rules[rule].kind) {
        tables[kind as usize].resting.extend(newborns(kind).take(births[kind as usize] as usize));
    }
    Ok(tick)
}

/// An agent used to keep its links to those who had died.
fn add_links(lists: &[(u64, Vec<u64>)], agents: &HashMap<u64, (u32, u32)>, tables: &mut [Table]) {
    let mut ends = BTreeMap::<(u32, u32), Vec<(u32, u64)>>::new();
    for (id, other) in lists.iter().flat_map(|(id, others)| others.iter().map(move |other| (id, other))) {
        if let Some((&(kind, row), &(other_kind, other_row))) = agents.get(id).zip(agents.get(other)) {
            ends.entry((kind, other_kind)).or_default().push((row, *other));
            ends.entry((other_kind, kind)).or_default().push((other_row, *id));
        }
    }
    for ((kind, other), ends) in ends {
        let table = &mut tables[kind as usize];
        table.links.insert(End::plain(other), Links::of(table.ids().len(), ends.into_iter()));
    }
}

/// Ends the round whose requests and moves were still on their way.
fn settle(
    world: &World,
    tick: Tick,
    (mut requests, mut moves): (Vec<Request>, Vec<Move>),
    tables: &mut [Table],
    births: &mut Vec<u64>,
) -> Result<(), String> {
    let (round, mut random) = (Round { tick, seed: tick, ..Round::default() }, Random::new(tick));
    random.shuffle(&mut requests);
    random.shuffle(&mut moves);
    moves.sort_by_key(|wish| matches!(wish, Move::Go(_, None)));
    let mut log = Log::new(births.clone());
    let mut effects = Effects { world, round: &round, tables, log: &mut log };
    for Request { from, of, wish, into } in requests {
        let claim = match wish {
            Wish::Take(field, amount) => Claim::Take(field.into(), amount),
            Wish::Claim(at) => Claim::Own(at),
            Wish::Remove => Claim::Remove,
        };
        // One who has died since still takes, but has nowhere to put it.
        let slot = effects.find(from.into())?;
        let into = into.filter(|_| slot.is_some()).map(Field::from);
        effects.act(
            (from.into(), slot.unwrap_or(0)),
            0,
            &Intent::Ask { of: of.into(), claim, into, place: u64::MAX },
        )?;
    }
    for wish in moves {
        match wish {
            Move::Leave(_) => {}
            Move::Go(who, cell) => match (effects.find(who.into())?, cell) {
                (Some(row), Some(cell)) => {
                    effects.move_to(who.group, row, cell.map(|along| along as u64)[..].into())?
                }
                (Some(row), None) => effects.move_to_empty(who.group, row),
                (None, _) => {}
            },
            Move::Birth(Row { group, words, links }) => {
                let id = links.and_then(|links| links.to.first().copied());
                let in_table = |(kind, table): (u32, &Table)| Some((values::Who { kind, id: id? }, table.find(id?)?));
                let parent = (0..).zip(&*effects.tables).find_map(in_table);
                effects.spawn(Child { kind: group, words: words.into(), value: None }, parent)?;
            }
        }
    }
    for (dead, table) in effects.finish()?.into_iter().zip(tables).filter(|(dead, _)| !dead.is_empty()) {
        table.keep(&living(table, &dead));
    }
    *births = log.births;
    Ok(())
}
