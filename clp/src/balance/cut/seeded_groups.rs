//! The rule of the spheres paper: each part starts from a variable that a large group of LPs shares and that no other
//! part has, and the group follows. The part with the most room then takes on its LPs' other variables, and their groups.

use super::parts::Part;
use crate::balance::survey::Survey;
use std::{cmp::Reverse, collections::BinaryHeap};

const UNPLACED: usize = usize::MAX;

pub(in crate::balance) fn seeded_groups(survey: &Survey, parts: &[Part]) -> Vec<usize> {
    // A variable that nearly every LP needs says nothing about who belongs together; it stays in the parent.
    let is_common = |variable: u32| survey.group(variable).len() * 10 > survey.len() * 9;
    let mut order: Vec<u32> = (0..survey.variables.len() as u32).filter(|&variable| !is_common(variable)).collect();
    order.sort_by_key(|&variable| Reverse(survey.group(variable).len()));
    let mut seeds = order.iter().flat_map(|&variable| survey.group(variable)).copied().chain(0..survey.len() as u32);

    let (mut placed, mut taken) = (vec![UNPLACED; survey.len()], vec![false; survey.variables.len()]);
    // For each LP, the part that has last taken its variables, and how many of them in a row.
    let mut pull = vec![(UNPLACED, 0u32); survey.len()];
    let mut followers = vec![BinaryHeap::<(u32, Reverse<u32>)>::new(); parts.len()];
    // Loads are positive, so their bits sort as they do.
    let mut emptiest: BinaryHeap<_> = (0..parts.len()).map(|part| Reverse((0u64, part))).collect();
    while let Some(Reverse((fullness, part))) = emptiest.pop() {
        let follower = std::iter::from_fn(|| followers[part].pop())
            .map(|(_, Reverse(lp))| lp)
            .find(|&lp| placed[lp as usize] == UNPLACED);
        let disjoint =
            || seeds.clone().take(4096).find(|&lp| placed[lp as usize] == UNPLACED && pull[lp as usize].0 == UNPLACED);
        let first_seed = if fullness == 0 { disjoint() } else { None };
        let Some(lp) = follower.or(first_seed).or_else(|| seeds.find(|&lp| placed[lp as usize] == UNPLACED)) else {
            break;
        };
        placed[lp as usize] = part;
        for &variable in survey.sphere(lp as usize) {
            if is_common(variable) || std::mem::replace(&mut taken[variable as usize], true) {
                continue;
            }
            for &other in survey.group(variable).iter().filter(|&&other| placed[other as usize] == UNPLACED) {
                let pull = &mut pull[other as usize];
                *pull = (part, if pull.0 == part { pull.1 + 1 } else { 1 });
                // Those with most of their sphere in the part come first.
                let share = (u64::from(pull.1) << 16) / survey.sphere(other as usize).len() as u64;
                followers[part].push((share as u32, Reverse(other)));
            }
        }
        let fullness = f64::from_bits(fullness) + survey.load(lp as usize) / parts[part].share;
        emptiest.push(Reverse((fullness.to_bits(), part)));
    }
    placed
}
