//! Sets of links with directions and values.

use super::{after, error_of, shaken};
use clptree::{kit::*, *};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Job {
    title: String,
    hours: u64,
}

fn all<V: Data, A: Data, B: Data>(simulation: &Simulation, set: LinkSet<V, A, B>) -> Vec<([u64; 2], V)> {
    let mut links = Vec::new();
    let note = |ends, value: &V| {
        links.push((ends, value.clone()));
        Ok(())
    };
    simulation.each_link_in(set, note).unwrap();
    links
}

#[test]
fn links_between_two_kinds_are_seen_from_both_ends() {
    let job = |title: &str, hours| Job { title: title.into(), hours };
    let mut model = shaken(1);
    let people = model.agents(Grid::bounded([90, 90]), 4, |id, _| 10 * id);
    let firms = model.network(Links::from_pairs([[0, 1]]), |_, _| String::new());
    let jobs = [([3, 0], job("cook", 2)), ([1, 0], job("clerk", 3)), ([1, 1], job("guard", 4))];
    let work = model.links((people, firms), jobs);
    model.at_once("list", firms, move |me| {
        **me = me
            .links(work.reversed())
            .map(|staff| format!("{} {} {};", staff.id(), staff.value().title, *staff))
            .collect()
    });
    model.at_once("earn", people, move |me| **me = me.links(work).map(|at| at.value().hours * at.len() as u64).sum());
    let simulation = after(1, model);
    let mut lists = Vec::new();
    let note = |_, list: &String| {
        lists.push(list.clone());
        Ok(())
    };
    simulation.each_node(firms, note).unwrap();
    assert_eq!(lists, ["1 clerk 10;3 cook 30;", "1 guard 10;"]);
    let pay = Vec::from_iter(simulation.agents(people).unwrap().into_iter().map(|person| person.2));
    assert_eq!(pay, [0, 3 * 21 + 4 * 11, 0, 2 * 21]);
    assert_eq!(all(&simulation, work.reversed())[1], ([0, 3], job("cook", 2)));
}

#[test]
fn directed_links_are_made_changed_and_cut_at_both_ends_and_go_with_the_dead() {
    for in_turns in [false, true] {
        let mut model = shaken(2);
        let people = model.agents(ContinuousSpace::bounded([50.0, 50.0]), 5, |_, _| ());
        let debts = model.directed_links((people, people), [[0, 1], [1, 0], [2, 3], [3, 4]].map(|ends| (ends, 1u32)));
        let rule = move |me: &mut Agent<(), ContinuousSpace>| match me.id() {
            0 => me.link_in(debts, 1, 7),
            1 => me.unlink_in(debts, 0),
            2 => me.link_in(debts.reversed(), 0, 9),
            4 => me.die(),
            _ => {}
        };
        if in_turns {
            model.in_turns("act", people, rule)
        } else {
            model.at_once("act", people, rule)
        }
        let simulation = after(1, model);
        assert_eq!(all(&simulation, debts), [([0, 1], 7), ([0, 2], 9), ([2, 3], 1)]);
        assert_eq!(all(&simulation, debts.reversed()), [([1, 0], 7), ([2, 0], 9), ([3, 2], 1)]);
    }
}

#[test]
fn mistakes_are_named() {
    let two_kinds = |model: &mut Model| [(); 2].map(|()| model.agents(Grid::bounded([3, 3]), 2, |_, _| 0u8));
    let stray = error_of(|model| {
        let [people, firms] = two_kinds(model);
        model.links((people, firms), [([0, 2], ())]);
    });
    assert!(stray.contains("the link [0, 2] has an end that is no agent's id"), "{stray}");
    let from_the_far_end = error_of(|model| {
        let [people, firms] = two_kinds(model);
        let work = model.links((people, firms), [([0, 1], ())]);
        model.at_once("count", firms, move |me| **me = me.links(work).count() as u8);
    });
    assert!(from_the_far_end.contains("say `.reversed()`"), "{from_the_far_end}");
    let parallel = error_of(|model| {
        let [people, firms] = two_kinds(model);
        let work = model.links((people, firms), [([0, 1], 3), ([0, 1], 4)]);
        model.at_once("apply", people, move |me| me.link_in(work, 1, 5));
    });
    assert!(parallel.contains("a link that has parallel ones"), "{parallel}");
    let to_nobody = error_of(|model| {
        let [people, firms] = two_kinds(model);
        let work = model.links((people, firms), []);
        model.at_once("apply", people, move |me| me.link_in(work, 5, ()));
    });
    assert!(to_nobody.contains("it links to 5, which was never the id"), "{to_nobody}");
}
