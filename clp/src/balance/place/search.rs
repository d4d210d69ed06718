//! Finding the cheapest of the placements that the policies propose.

use super::{layout::Layout, variables};
use crate::{
    balance::{
        config::PolicyKind,
        cut::{self, Lie, Policy},
        decision::Action,
        observe::survey::Survey,
        plan::Plan,
        price::{
            cost::{Cost, Pricer},
            links,
            traffic::Traffic,
        },
    },
    vocabulary::{ClpId, Departures, Quota, ROOT, Rule},
};
use lp::{Error, ErrorKind, Result, error::panic_message};
use std::{borrow::Cow, cmp::Reverse, collections::BTreeMap, panic::AssertUnwindSafe, sync::Arc};

/// Parts whose shares differ by less than this ratio may trade their CLPs.
const SAME_SIZE: f64 = 0.01;

/// What one policy proposes: a rule for all LPs, and the part of each surveyed one.
struct Cut {
    policy: String,
    /// Whether it places the surveyed LPs one by one, and leaves only the others to its rule.
    is_one_by_one: bool,
    /// Whether wandering load passes between its planes.
    follows_flow: bool,
    rule: Rule,
    parts: Vec<usize>,
}

/// A placement, priced.
#[derive(Clone)]
pub(crate) struct Candidate {
    pub action: Action,
    /// What it does, in words.
    pub detail: String,
    pub plan: Plan,
    /// The CLP of each surveyed LP.
    pub homes: Vec<ClpId>,
    pub traffic: Traffic,
    pub cost: Cost,
    /// Whether it has a CLP over `balance.split.lps_above`.
    pub is_overfull: bool,
    pub moves: f64,
    pub price: f64,
    /// How the plan's departures are to be made, should this candidate win.
    recut: Option<(Layout, Departures)>,
}

pub(crate) struct Search<'a> {
    pub pricer: Pricer<'a>,
    pub policies: &'a [Arc<dyn Policy>],
    /// Whether the survey was made for cutting LP by LP.
    pub deep: bool,
}

impl Search<'_> {
    /// The placement as it is.
    pub fn present(&self) -> Candidate {
        let homes = self.pricer.survey.lps.iter().map(|lp| lp.home).collect();
        Candidate {
            price: 0.0,
            ..self.priced(Action::Repair, String::new(), Plan::keeping(&self.pricer.seen.tree), homes)
        }
    }

    fn priced(&self, action: Action, detail: String, plan: Plan, homes: Vec<ClpId>) -> Candidate {
        let (traffic, moves) = (self.pricer.traffic(&plan.tree, &homes), self.pricer.moves(&homes));
        let (cost, is_overfull) = (self.pricer.cost(&plan.tree, &homes, &traffic), self.pricer.is_overfull(&homes));
        let price = self.pricer.prices.of_moving(moves);
        Candidate { action, detail, plan, homes, traffic, cost, is_overfull, moves, price, recut: None }
    }

    /// Keeps in `best` whichever costs less over the horizon, the price of moving included.
    fn keep_better(&self, best: &mut Option<Candidate>, other: Candidate) {
        let horizon = self.pricer.seen.horizon(self.pricer.config);
        let outlay =
            |candidate: &Candidate| (candidate.is_overfull, candidate.cost.total() * horizon + candidate.price);
        if best.as_ref().is_none_or(|best| outlay(&other) < outlay(best)) {
            *best = Some(other);
        }
    }

    /// Hangs the CLPs of `candidate` near those that they share most with, if that pays, and returns how many old ones move.
    fn relink(&self, candidate: &mut Candidate) -> usize {
        let Pricer { config, seen, .. } = self.pricer;
        if seen.ranks() > 1 {
            return 0;
        }
        let mut tree = candidate.plan.tree.clone();
        let mut moved = links::shorten(&mut tree, &candidate.traffic.starts);
        moved.retain(|&clp| seen.tree.contains(clp));
        let cost =
            Cost { repairs: candidate.cost.repairs, ..self.pricer.cost(&tree, &candidate.homes, &candidate.traffic) };
        // Their tiles are announced again.
        let below = moved.iter().flat_map(|&clp| seen.tree.subtree(clp));
        let price = config.cost.hop * below.fold(0.0, |sum, clp| sum + seen.readings[&clp].size.proxies as f64);
        if (candidate.cost.total() - cost.total()) * seen.horizon(config) <= price {
            return 0;
        }
        (candidate.plan.tree, candidate.cost, candidate.price) = (tree, cost, candidate.price + price);
        candidate.plan.subtree_moves += moved.len() as u64;
        moved.len()
    }

    /// The best way to go on from `base` by cutting the LPs of `scope` into `count` parts that are even in `weight`.
    pub fn recut(
        &self,
        base: &Candidate,
        scope: Vec<ClpId>,
        count: usize,
        weight: Weight,
    ) -> Result<Option<Candidate>> {
        let Pricer { config, seen, survey, .. } = self.pricer;
        let (mut plan, grows) = (base.plan.clone(), count > scope.len());
        let layout = Layout::new(scope, count, &mut plan, seen, config);
        let inside: Vec<u32> =
            (0..).zip(&survey.lps).filter(|(_, lp)| layout.scope.contains(&lp.home)).map(|(at, _)| at).collect();
        let mut part =
            if inside.len() == survey.len() { Cow::Borrowed(survey) } else { Cow::Owned(survey.restricted(&inside)) };
        if weight != Weight::Load {
            part.to_mut()
                .lps
                .iter_mut()
                .for_each(|lp| lp.load = if weight == Weight::Work { lp.work } else { lp.count });
        }
        let mut best = None;
        let mut cuts = Vec::from_iter(self.cuts(&part, &layout, grows, weight)?.into_iter().map(|cut| (cut, &layout)));
        // Parts of unequal sizes cannot trade their CLPs afterwards, so they are cut again in the order in which those lie.
        let reordered =
            cuts.iter().filter(|_| !self.deep && !grows).find_map(|(cut, _)| reorder(&part, &layout, &cut.parts));
        if let Some(layout) = &reordered {
            cuts.extend(self.cuts(&part, layout, grows, weight)?.into_iter().map(|cut| (cut, layout)));
        }
        for (Cut { policy, is_one_by_one, follows_flow, rule, mut parts }, layout) in cuts {
            let rest = match rule {
                _ if !is_one_by_one || survey.is_complete() => String::new(),
                Rule::Stay => format!(", of the {:.0}% that were traced", 100.0 * survey.coverage),
                _ => format!(", and hashes the {:.0}% that were not traced", 100.0 - 100.0 * survey.coverage),
            };
            fill_empty_parts(&mut parts, layout.parts.len());
            let relabelled = relabel(&part, layout, &parts, SAME_SIZE).filter(|targets| *targets != layout.targets);
            for targets in relabelled.into_iter().chain([layout.targets.clone()]) {
                let mut homes = base.homes.clone();
                inside.iter().zip(&parts).for_each(|(&lp, &part)| homes[lp as usize] = targets[part]);
                let moves = self.pricer.moves(&homes);
                let cap = config.max_moves.map(|most| most as f64).filter(|&most| !grows && moves > most);
                let quota = cap.map(|most| Quota { salt: seen.tick, share: most / moves });
                for (home, lp) in homes.iter_mut().zip(&survey.lps).filter(|(_, lp)| !Quota::admits(quota, lp.id.key()))
                {
                    *home = lp.home;
                }
                let is_small = policy == "repair" || moves < 0.2 * seen.lps() as f64;
                let action = if grows {
                    Action::Split
                } else if is_small {
                    Action::Repair
                } else {
                    Action::Rebuild
                };
                let mut candidate = self.priced(action, String::new(), plan.clone(), homes);
                if follows_flow {
                    candidate.cost.repairs = 0.0;
                }
                let way = if follows_flow { " along the way of the load" } else { "" };
                candidate.detail = format!(
                    "a {policy} cut{way} into {} CLPs moves about {:.0} LPs{rest}",
                    targets.len(),
                    (candidate.moves - base.moves).abs()
                );
                candidate.recut =
                    Some((layout.clone(), Departures { targets, rule: rule.clone(), quota, ..Departures::default() }));
                self.keep_better(&mut best, candidate);
            }
        }
        best.iter_mut().for_each(|best| _ = self.relink(best));
        Ok(best.map(|best| self.with_departures(best)))
    }

    fn cuts(&self, survey: &Survey, layout: &Layout, grows: bool, weight: Weight) -> Result<Vec<Cut>> {
        let (policy, parts) = (self.pricer.config.policy, &layout.parts[..]);
        let shares: Vec<f64> = parts.iter().map(|part| part.share).collect();
        // What one hash has put together, the same cannot part.
        let seen = self.pricer.seen;
        let salt = if layout.scope.len() < seen.tree.size() { lp::Random::new(seen.tick).bits() } else { 0 };
        let hash = Rule::Hash(salt, (1..=shares.len()).map(|end| shares[..end].iter().sum()).collect());
        let by_rule = |policy: &str, rule: Rule| {
            let parts = survey.lps.iter().map(|lp| rule.part(lp.id.key(), lp.place).unwrap_or(0)).collect();
            Cut { policy: policy.into(), is_one_by_one: false, follows_flow: false, rule, parts }
        };
        // LPs that the survey missed stay, unless they are many and new CLPs are to be filled.
        let rest = if survey.is_complete() || !grows { Rule::Stay } else { hash.clone() };
        let one_by_one = |policy: &str, parts| Cut {
            policy: policy.into(),
            is_one_by_one: true,
            follows_flow: false,
            rule: rest.clone(),
            parts,
        };
        if policy == PolicyKind::Scatter {
            return Ok(vec![by_rule("scatter", Rule::Cells(seen.cells.clone(), parts.len() as u64))]);
        }
        // A handful of rare events says little of where the ids lie, and new LPs have other ids than those that have died.
        let has_only_ids = survey.lps.iter().all(|lp| lp.place[0].is_nan()) && policy != PolicyKind::Custom;
        let is_vague = has_only_ids && survey.pace < 0.05;
        if policy == PolicyKind::Hash
            || (policy == PolicyKind::Spheres && survey.coverage < 0.5)
            || (has_only_ids && survey.is_outlived)
            || (survey.len() < parts.len() * if is_vague { 32 } else { 1 } && !survey.is_complete())
        {
            return Ok(vec![by_rule("hash", hash)]);
        }
        let (auto, mut cuts) = (policy == PolicyKind::Auto, Vec::new());
        let thorough = auto && self.deep && survey.is_complete();
        if auto || policy == PolicyKind::Spatial {
            let by_planes = |lie| by_rule("spatial", Rule::Planes(cut::planes(survey, parts, lie)));
            cuts.extend(cut::axes(survey).into_iter().map(|axis| by_planes(Lie::Boxes(axis))));
            let flow = seen.flow.filter(|_| layout.scope.len() == seen.tree.size());
            cuts.extend(flow.map(|flow| Cut { follows_flow: true, ..by_planes(Lie::Strips(flow.normal)) }));
        }
        if let Some(graph) = (thorough || policy == PolicyKind::Spheres).then(|| cut::Hypergraph::of(survey)) {
            let slack = if weight == Weight::Count { cut::TIGHT } else { cut::SLACK };
            cuts.push(one_by_one("spheres", cut::in_halves(&graph, parts, slack, cut::seeded_groups)));
            if thorough {
                cuts.push(one_by_one("multilevel", cut::in_halves(&graph, parts, slack, cut::multilevel)));
            }
            if survey.is_complete() && !grows {
                let present =
                    survey.lps.iter().map(|lp| layout.targets.iter().position(|&clp| clp == lp.home).unwrap_or(0));
                cuts.push(one_by_one("repair", cut::repair(&graph, parts, present.collect())));
            }
        }
        for custom in self.policies.iter().filter(|_| thorough || policy == PolicyKind::Custom) {
            cuts.push(one_by_one(custom.name(), ask(&**custom, survey, &shares)?));
        }
        Ok(cuts)
    }

    fn with_departures(&self, mut candidate: Candidate) -> Candidate {
        let Some((layout, mut departures)) = candidate.recut.take() else { return candidate };
        let survey = self.pricer.survey;
        if survey.is_complete() {
            departures.variables = Arc::new(variables::place(survey, &candidate.homes, &candidate.plan.tree));
        }
        // LPs move on while a cut is made, so a rule would not give the numbers that were counted.
        let lists_all = self.pricer.config.split.lps_above.is_some() && survey.is_complete();
        let mut exceptions: BTreeMap<ClpId, Vec<_>> = layout.scope.iter().map(|&clp| (clp, Vec::new())).collect();
        for (lp, &home) in survey.lps.iter().zip(&candidate.homes) {
            if lists_all || departures.of_lp(lp.id.key(), lp.place).unwrap_or(lp.home) != home {
                exceptions.entry(lp.home).and_modify(|lps| lps.push((lp.id.key(), home)));
            }
        }
        candidate
            .plan
            .departures
            .extend(exceptions.into_iter().map(|(clp, lps)| (clp, Arc::new(Departures { lps, ..departures.clone() }))));
        candidate
    }

    /// The best way to even out the tree as it is: by moving a subtree, or by cutting one or all of it anew.
    pub fn rebalance(&self, present: &Candidate) -> Result<Option<Candidate>> {
        let seen = self.pricer.seen;
        if !seen.group.is_empty() {
            let scope = Vec::from_iter(seen.readings.keys().copied());
            return if scope.len() > 1 {
                self.recut(present, scope, seen.readings.len(), Weight::Load)
            } else {
                Ok(None)
            };
        }
        let (tree, mut best, loads) = (&seen.tree, None, seen.worker_loads());
        let fullness = |worker: &_| loads.get(worker).unwrap_or(&0.0) / seen.capacity(*worker, self.pricer.config);
        let by_fullness = |a: &&_, b: &&_| fullness(*a).total_cmp(&fullness(*b));
        let (Some(&busiest), Some(&idlest)) =
            (seen.workers.iter().max_by(by_fullness), seen.workers.iter().min_by(by_fullness))
        else {
            return Ok(None);
        };
        // The branches nearest to half the gap between the two.
        let load_of = |clp: ClpId| Plan::branch(tree, clp).iter().map(|clp| seen.readings[clp].load).sum::<f64>();
        let movable = tree.ids().filter(|&clp| clp != ROOT && tree.worker(clp) == busiest && busiest != idlest);
        let mut branches: Vec<_> =
            movable.map(|clp| ((2.0 * load_of(clp) - fullness(&busiest) + fullness(&idlest)).abs(), clp)).collect();
        branches.sort_by(|a, b| a.0.total_cmp(&b.0));
        for &(_, clp) in branches.iter().take(3) {
            let mut plan = present.plan.clone();
            let below = tree.subtree(clp);
            if let Some(parent) = tree.ids().find(|other| tree.worker(*other) == idlest && !below.contains(other)) {
                plan.tree.set_parent(clp, parent);
            }
            let renamed = plan.move_branch(clp, idlest);
            let homes = present.homes.iter().map(|home| *renamed.get(home).unwrap_or(home)).collect();
            let is_alone = self.pricer.seen.ranks() == 1;
            let process = if is_alone { String::new() } else { format!(" of MPI rank {}", idlest.rank) };
            let detail = format!("the subtree of CLP {clp} goes to thread {}{process}", idlest.thread);
            let mut candidate = self.priced(Action::MoveSubtree, detail, plan, homes);
            self.relink(&mut candidate);
            self.keep_better(&mut best, candidate);
        }
        let mut relinked = Candidate { action: Action::MoveSubtree, ..present.clone() };
        relinked.price = self.pricer.prices.of_moving(0.0);
        if let count @ 1.. = self.relink(&mut relinked) {
            relinked.detail = format!("{count} of the subtrees go nearer to the CLPs that they share most with");
            self.keep_better(&mut best, relinked);
        }
        let by_load = |a: &ClpId, b: &ClpId| seen.readings[a].load.total_cmp(&seen.readings[b].load);
        let (heaviest, lightest) =
            (tree.ids().max_by(by_load).unwrap_or(ROOT), tree.ids().min_by(by_load).unwrap_or(ROOT));
        for top in
            Some(tree.common_ancestor(heaviest, lightest)).filter(|&common| common != ROOT).into_iter().chain([ROOT])
        {
            let scope = tree.subtree(top);
            if let Some(candidate) = self.recut(present, scope.clone(), scope.len(), Weight::Load)? {
                self.keep_better(&mut best, candidate);
            }
        }
        Ok(best)
    }
}

/// What the parts of a cut are to be even in.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Weight {
    Load,
    Work,
    Count,
}

fn ask(policy: &dyn Policy, survey: &Survey, shares: &[f64]) -> Result<Vec<usize>> {
    let blame = |flaw: String| Error::new(ErrorKind::Model, format_args!("the policy \"{}\" {flaw}", policy.name()));
    let parts = std::panic::catch_unwind(AssertUnwindSafe(|| policy.cut(survey, shares)))
        .map_err(|panic| blame(format!("panicked: {}", panic_message(&*panic))))?;
    if parts.len() != survey.len() || parts.iter().any(|&part| part >= shares.len()) {
        return Err(blame(format!("must give each of {} LPs a part below {}", survey.len(), shares.len())));
    }
    Ok(parts)
}

/// Gives each empty part an LP of a part that has several.
fn fill_empty_parts(parts: &mut [usize], count: usize) {
    let mut sizes = vec![0; count];
    parts.iter().for_each(|&part| sizes[part] += 1);
    let mut empty: Vec<usize> = (0..count).filter(|&part| sizes[part] == 0).collect();
    for part in parts {
        if let Some(other) = empty.pop_if(|_| sizes[*part] > 1) {
            sizes[std::mem::replace(part, other)] -= 1;
        }
    }
}

/// The same layout in the order that suits `parts` best, if many LPs would otherwise move only because sizes differ.
fn reorder(survey: &Survey, layout: &Layout, parts: &[usize]) -> Option<Layout> {
    let staying =
        |targets: &[ClpId]| survey.lps.iter().zip(parts).filter(|(lp, part)| lp.home == targets[**part]).count();
    let targets = relabel(survey, layout, parts, f64::INFINITY)?;
    let usual = relabel(survey, layout, parts, SAME_SIZE).map_or(0, |targets| staying(&targets));
    let part_of = BTreeMap::from_iter(layout.targets.iter().zip(&layout.parts));
    let parts = targets.iter().map(|clp| *part_of[clp]).collect();
    (4 * staying(&targets) > 5 * usual).then(|| Layout { scope: layout.scope.clone(), targets, parts })
}

/// Gives each part the CLP that has most of its LPs already, among those whose size is within `tolerance` of its own.
/// `None` if that does not work out.
fn relabel(survey: &Survey, layout: &Layout, parts: &[usize], tolerance: f64) -> Option<Vec<ClpId>> {
    let mut overlaps = BTreeMap::<(usize, ClpId), u32>::new();
    survey.lps.iter().zip(parts).for_each(|(lp, &part)| *overlaps.entry((part, lp.home)).or_default() += 1);
    let mut pairs: Vec<_> = overlaps.into_iter().collect();
    pairs.sort_by_key(|&(_, count)| Reverse(count));
    let mut free: BTreeMap<ClpId, f64> =
        layout.targets.iter().zip(&layout.parts).map(|(&clp, part)| (clp, part.share)).collect();
    let fits = |part: usize, share: f64| (share / layout.parts[part].share - 1.0).abs() < tolerance;
    let mut targets = vec![None; layout.parts.len()];
    for ((part, clp), _) in pairs {
        if targets[part].is_none() && free.get(&clp).is_some_and(|&share| fits(part, share)) {
            targets[part] = free.remove(&clp).map(|_| clp);
        }
    }
    let rest = targets.into_iter().enumerate().map(|(part, target)| {
        target.or_else(|| free.extract_if(.., |_, share| fits(part, *share)).next().map(|(clp, _)| clp))
    });
    rest.collect()
}
