//! Whether the best placement that a search finds is worth taking, and if not, why.

use super::triggers::{Need, WantedChange, is_voluntary};
use crate::balance::{
    decision::{Action, Cause, Decision, Reason},
    observe::survey::{Survey, Surveyed},
    place::search::{Candidate, Search, Weight},
    price::cost::{Cost, Pricer},
};
use lp::{Result, touch::is_variable};

/// The best placement that a search found, and its decision on each cause.
type Found = (Option<Candidate>, Vec<(Cause, Decision)>);

/// Names the variable that most LPs write, if there is one.
fn hot_variable(survey: &Survey) -> Option<String> {
    let hot = survey.variables.iter().find(|variable| {
        let writers = variable.writers.count as usize;
        is_variable(variable.id.kind()) && writers > 1 && writers * 10 > survey.len() * 8
    })?;
    Some(format!("nearly every LP writes the variable {}, which has one owner on any tree", hot.id.key()))
}

fn carries(lp: &Surveyed, total: f64) -> String {
    format!("LP {} carries {:.0}% of the load, and cannot be split", lp.id, 100.0 * lp.load / total)
}

/// Why `candidate` is not to be taken for speed, if it is not, with the key that would change that.
fn objection(
    Pricer { config, seen, .. }: &Pricer,
    cause: &Cause,
    current: &Candidate,
    candidate: &Candidate,
) -> Option<String> {
    let (now, then) = (current.cost, candidate.cost);
    let gain = now.total() - then.total();
    let share = (100.0 * gain / now.total()).abs();
    let force = if candidate.action == Action::Split { "; balance.min_clps would force it" } else { "" };
    Some(match () {
        _ if candidate.is_overfull && !current.is_overfull => "it would put a CLP over balance.split.lps_above".into(),
        _ if gain < 0.0 => {
            format!("it would be {share:.1}% slower, mostly {}{force}", worst_part(now, then, candidate))
        }
        _ if gain <= config.least_gain * now.total() => {
            format!(
                "it would gain {share:.1}% of a tick, and balance.least_gain asks for {}%",
                100.0 * config.least_gain
            )
        }
        _ if cause.reason == Reason::Imbalance && gain <= (config.least_gain + seen.shortfall) * now.total() => {
            let shortfall = 100.0 * seen.shortfall;
            format!(
                "it would gain {share:.1}% of a tick, but the last repairs have gained {shortfall:.1}% less than predicted"
            )
        }
        _ if gain * seen.horizon(config) <= candidate.price => {
            let windows = (candidate.price / gain / seen.ticks_for(1)).ceil();
            match seen.horizon(config) < seen.ticks_left() {
                true => format!(
                    "it does not pay within balance.horizon, which is {}: it would take {windows} windows",
                    config.horizon
                ),
                false => format!("it does not pay before the run ends: it would take {windows} windows"),
            }
        }
        _ => return None,
    })
}

/// The part of the cost that has grown most, and the key of its price.
fn worst_part(now: Cost, then: Cost, candidate: &Candidate) -> String {
    let tree = &candidate.plan.tree;
    let link = match tree.ids().map(|clp| tree.worker(clp)).max().unwrap_or_default() {
        last if last.rank > 0 => "other_rank",
        last if last.thread > 0 => "other_thread",
        _ => "same_thread",
    };
    let parts = [
        (then.load - now.load, "for the load of its busiest worker".into()),
        (
            then.traffic - now.traffic,
            format!("for sending {:.0} a tick at balance.cost.{link}", candidate.traffic.count),
        ),
        (then.distance - now.distance, "for its links at balance.cost.hop".into()),
        (then.overhead - now.overhead, "for keeping CLPs in step at balance.cost.barrier and balance.cost.clp".into()),
    ];
    parts.into_iter().max_by(|a, b| a.0.total_cmp(&b.0)).map(|part| part.1).unwrap_or_default()
}

/// The best placement for `needs`, and the decision on each.
pub(crate) fn choose(search: &Search, needs: &[Need]) -> Result<Found> {
    let Pricer { seen, survey, .. } = search.pricer;
    let (mut current, mut best, mut decisions) = (search.present(), None, Vec::new());
    for (cause, need) in needs {
        if decisions.last().is_some_and(|(_, decision): &(_, Decision)| decision.taken) {
            current = best.take().unwrap_or(current);
        }
        let inside = survey.lps.iter().filter(|lp| !matches!(need, WantedChange::Split(..)) || lp.home == cause.clp);
        let heaviest = inside.clone().max_by(|a, b| a.load.total_cmp(&b.load));
        let total: f64 = inside.map(|lp| lp.load).sum();
        let dominant = heaviest.filter(|lp| lp.load > 0.8 * total && lp.count < 1.5).map(|lp| carries(lp, total));
        let (action, candidate) = match *need {
            WantedChange::Split(_, Weight::Load | Weight::Work) if dominant.is_some() => (Action::Split, None),
            WantedChange::Split(parts, weight) => {
                (Action::Split, search.recut(&current, vec![cause.clp], parts, weight)?)
            }
            WantedChange::Grow(count, weight) => {
                (Action::Split, search.recut(&current, seen.tree.ids().collect(), count, weight)?)
            }
            WantedChange::Rebalance => (Action::Repair, search.rebalance(&current)?),
        };
        let Some(candidate) = candidate else {
            let why = dominant.unwrap_or("no policy proposed a cut".into());
            decisions.push((*cause, cause.refused(seen.tick, action, why, None)));
            continue;
        };
        let (gain, cost) = (current.cost.total() - candidate.cost.total(), candidate.price - current.price);
        let objection =
            is_voluntary(cause, need).then(|| objection(&search.pricer, cause, &current, &candidate)).flatten();
        // A group's survey shows only what is sent within it.
        let traffic = seen.total(|reading| reading.traffic) + seen.left_out.1;
        let unseen = if seen.group.is_empty() { 0.0 } else { (traffic - current.traffic.count).max(0.0) };
        let decision = match objection {
            None => Decision {
                predicted_traffic: Some(candidate.traffic.count + unseen),
                ..cause.taken(seen.tick, candidate.action, &candidate.detail)
            },
            Some(why) => {
                let bottleneck = heaviest.filter(|lp| lp.load > 0.8 * candidate.cost.load && lp.count < 1.5);
                let hot = bottleneck.map(|lp| carries(lp, total)).or_else(|| hot_variable(survey));
                let why = format!(
                    "{}{why}; the best found: {}",
                    hot.map_or(String::new(), |hot| hot + "; "),
                    candidate.detail
                );
                Decision {
                    predicted_traffic: Some(current.traffic.count + unseen),
                    actual_traffic: Some(traffic),
                    ..cause.refused(seen.tick, candidate.action, why, None)
                }
            }
        };
        let ratio = candidate.cost.total() / current.cost.total();
        let predicted_seconds = seen.usual_seconds.map(|seconds| seconds * ratio).filter(|seconds| seconds.is_finite());
        let decision = Decision { seconds_before: seen.usual_seconds, predicted_seconds, ..decision };
        if decision.taken || best.is_none() {
            best = Some(candidate);
        }
        decisions.push((*cause, Decision { gain, cost, ..decision }));
    }
    let any_taken = decisions.iter().any(|(_, decision)| decision.taken);
    Ok((best.or(any_taken.then_some(current)), decisions))
}
