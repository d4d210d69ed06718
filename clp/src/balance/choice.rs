//! Whether the best placement that a search finds is worth taking, and if not, why.

use super::{
    cost::Pricer,
    decision::{Action, Cause, Decision},
    search::{Candidate, Search, Weight},
    survey::Survey,
    triggers::{Need, is_voluntary},
};
use lp::Result;

/// A gain under this share of a tick's cost is within the error of its prediction.
pub(super) const LEAST_GAIN: f64 = 0.02;

/// The best placement that a search found, and its decision on each cause.
type Found = (Option<Candidate>, Vec<(Cause, Decision)>);

/// Names the variable that most LPs write, if there is one.
fn hot_variable(survey: &Survey) -> Option<String> {
    let hot = survey
        .variables
        .iter()
        .find(|variable| variable.writers > 1 && variable.writers as usize * 10 > survey.len() * 8)?;
    Some(format!("nearly every LP writes the variable {}, which has one owner on any tree", hot.id.key()))
}

/// The best placement for `needs`, and the decision on each.
pub(super) fn choose(search: &Search, needs: &[(Cause, Need)]) -> Result<Found> {
    let Pricer { config, seen, survey } = search.pricer;
    let (mut current, mut best, mut decisions) = (search.present(), None, Vec::new());
    for (cause, need) in needs {
        if decisions.last().is_some_and(|(_, decision): &(_, Decision)| decision.taken) {
            current = best.take().unwrap_or(current);
        }
        let inside = survey.lps.iter().filter(|lp| !matches!(need, Need::Split(..)) || lp.home == cause.clp);
        let heaviest = inside.clone().max_by(|a, b| a.load.total_cmp(&b.load));
        let total: f64 = inside.map(|lp| lp.load).sum();
        let dominant = heaviest
            .filter(|lp| lp.load > 0.8 * total && lp.count < 1.5)
            .map(|lp| format!("LP {} carries {:.0}% of the load, and cannot be split", lp.id, 100.0 * lp.load / total));
        let (action, candidate) = match *need {
            Need::Split(_, Weight::Load | Weight::Work) if dominant.is_some() => (Action::Split, None),
            Need::Split(parts, weight) => (Action::Split, search.recut(&current, vec![cause.clp], parts, weight)?),
            Need::Grow(count) => {
                (Action::Split, search.recut(&current, seen.tree.ids().collect(), count, Weight::Load)?)
            }
            Need::Rebalance => (Action::Repair, search.rebalance(&current)?),
        };
        let Some(candidate) = candidate else {
            let why = dominant.unwrap_or("no policy proposed a cut".into());
            decisions.push((cause.clone(), cause.refused(seen.tick, action, why, None)));
            continue;
        };
        let (gain, cost) = (current.cost.total() - candidate.cost.total(), candidate.price);
        let pays = gain > LEAST_GAIN * current.cost.total() && gain * seen.horizon(config) > cost;
        let decision = if pays || !is_voluntary(cause, need) {
            cause.taken(seen.tick, candidate.action, &candidate.detail)
        } else {
            let Candidate { cost: price, detail, .. } = &candidate;
            let why = dominant.or_else(|| hot_variable(survey)).unwrap_or_else(|| {
                format!(
                    "the best found does not pay within balance.horizon: {detail}, at a traffic of {:.0} a tick",
                    price.traffic
                )
            });
            cause.refused(seen.tick, candidate.action, why, None)
        };
        if decision.taken || best.is_none() {
            best = Some(candidate);
        }
        decisions.push((cause.clone(), Decision { gain, cost, ..decision }));
    }
    let any_taken = decisions.iter().any(|(_, decision)| decision.taken);
    Ok((best.or(any_taken.then_some(current)), decisions))
}
