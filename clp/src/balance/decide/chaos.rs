//! The policy for testing: random changes of every kind before every window.

use crate::{
    balance::{
        config::BalanceConfig,
        decision::{Action, Cause, Decision, Reason},
        observe::observation::Observation,
        plan::Plan,
    },
    vocabulary::{ClpId, Departures, ROOT, Rule},
};
use lp::Random;
use std::sync::Arc;

pub(crate) fn plan(
    config: &BalanceConfig,
    seen: &Observation,
    random: &mut Random,
    decisions: &mut Vec<Decision>,
) -> Plan {
    let (fewest, most) = config.bounds(seen.workers.len());
    let mut plan = Plan::keeping(&seen.tree);
    let mut note =
        |clp, action| decisions.push(Cause::new(clp, Reason::Policy, 0.0, 0.0).taken(seen.tick, action, "chaos"));
    let any_worker = |random: &mut Random| random.pick(&seen.workers).copied().unwrap_or_default();
    let mut clps: Vec<ClpId> = seen.tree.ids().collect();
    random.shuffle(&mut clps);

    let missing = fewest.min(seen.lps() as usize).saturating_sub(seen.populated());
    if missing > 0 || (plan.tree.size() < most && (plan.tree.size() == 1 || random.chance(0.5))) {
        let fullest = clps.iter().copied().max_by_key(|clp| seen.readings[clp].size.lps);
        let clp = fullest.filter(|_| missing > 0).unwrap_or(clps[0]);
        let mut targets: Vec<ClpId> =
            clps.iter().copied().filter(|clp| seen.readings[clp].size.lps == 0).take(missing).collect();
        while targets.len() < missing.max(1) && plan.tree.size() < most {
            let spread = seen.workers[plan.tree.size() % seen.workers.len()];
            targets.push(plan.add(clp, if missing > 0 { spread } else { any_worker(random) }));
        }
        let share = targets.len() as f64 / (targets.len() + 1) as f64;
        plan.departures.insert(clp, scatter(targets, share, 0.05, random));
        note(clp, Action::Split);
    }
    while plan.tree.size() > most || (seen.populated() > fewest && plan.merges == 0 && random.chance(0.4)) {
        let mut idle = clps.iter().copied().filter(|&clp| clp != ROOT && !plan.involves(clp));
        let Some(clp) = idle.next() else { break };
        let heir = clps.iter().copied().find(|&other| other != clp && plan.tree.contains(other));
        plan.merge(clp, heir.unwrap_or(ROOT));
        note(clp, Action::Merge);
    }
    if let Some(&clp) = clps.iter().rfind(|&&clp| {
        clp != ROOT && plan.tree.subtree(clp).iter().all(|&below| !plan.involves(below)) && plan.tree.contains(clp)
    }) {
        let below = plan.tree.subtree(clp);
        let outside: Vec<ClpId> = plan.tree.ids().filter(|other| !below.contains(other)).collect();
        plan.tree.set_parent(clp, random.pick(&outside).copied().unwrap_or(ROOT));
        plan.move_branch(clp, any_worker(random));
        note(clp, Action::MoveSubtree);
    }
    let everyone: Vec<ClpId> = plan.tree.ids().collect();
    for clp in clps.into_iter().filter(|_| everyone.len() > 1) {
        if !plan.departures.contains_key(&clp) && random.chance(0.4) {
            // With a minimum to keep, no CLP may lose its last LP.
            let may_leave = fewest == 1 || seen.readings[&clp].size.lps > 16;
            let lps = if may_leave { random.unit() * 0.3 } else { 0.0 };
            plan.departures.insert(clp, scatter(everyone.clone(), lps, random.unit() * 0.3, random));
            note(clp, Action::Repair);
        }
    }
    plan.starts_anew = random.chance(0.05);
    plan
}

fn scatter(targets: Vec<ClpId>, lps: f64, variables: f64, random: &mut Random) -> Arc<Departures> {
    let rule = Rule::Random { salt: random.bits(), parts: targets.len() as u64, lps, variables };
    Arc::new(if targets.is_empty() {
        Departures::default()
    } else {
        Departures { targets, rule, ..Departures::default() }
    })
}
