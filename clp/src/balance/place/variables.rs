//! Where the variables go that do not just follow one writer.

use crate::{
    balance::observe::survey::Survey,
    vocabulary::{ClpId, Topology},
};
use lp::{VarId, touch::is_variable};

/// With fewer LPs than this, several CLPs share a variable only by chance.
const LARGE_GROUP: usize = 8;

/// A variable goes to the CLP whose LPs touch it most. If several share it and none has most of the touches, it goes to their
/// common ancestor.
pub(crate) fn place(survey: &Survey, homes: &[ClpId], tree: &Topology) -> Vec<(VarId, ClpId)> {
    let (mut placed, mut touching) = (Vec::new(), Vec::new());
    // Groups list their LPs in order, so going through the spheres fills in their ranks in order too.
    let mut next: Vec<usize> =
        (0..survey.variables.len()).map(|variable| survey.groups.range(variable).start).collect();
    let mut ranks = vec![0.0; survey.ranks.len()];
    for (&variable, &rank) in survey.spheres.items.iter().zip(&survey.ranks) {
        ranks[next[variable as usize]] = rank;
        next[variable as usize] += 1;
    }
    for (number, variable) in survey.variables.iter().enumerate().filter(|(_, it)| is_variable(it.id.kind())) {
        if let Some(writer) = variable.replacers.only().or(variable.writers.only()) {
            placed.extend(variable.astray.then_some((variable.id, homes[writer as usize])));
            continue;
        }
        let group = survey.groups.get(number);
        touching.clear();
        touching
            .extend(group.iter().map(|&lp| homes[lp as usize]).zip(ranks[survey.groups.range(number)].iter().copied()));
        touching.sort_by_key(|touch| touch.0);
        let shares =
            touching.chunk_by(|a, b| a.0 == b.0).map(|same| (same[0].0, same.iter().map(|it| it.1).sum::<f32>()));
        let Some((most, rank)) = shares.clone().max_by(|a, b| a.1.total_cmp(&b.1)) else { continue };
        let is_shared = group.len() >= LARGE_GROUP && rank <= 0.6 * shares.clone().map(|share| share.1).sum::<f32>();
        let mut clps = shares.map(|share| share.0);
        let ancestor = is_shared.then(|| clps.clone().fold(most, |above, clp| tree.common_ancestor(above, clp)));
        // Between two, a third CLP would double the proxies.
        let ancestor = ancestor.filter(|&above| clps.clone().count() > 2 || clps.any(|clp| clp == above));
        placed.push((variable.id, ancestor.unwrap_or(most)));
    }
    placed.sort_unstable();
    placed
}
