//! Selections, lookups, requests, logs, updates and branches, each against an answer that is worked out plainly.

use super::{after, error_of, shaken};
use clptree::{kit::*, *};

fn values<A: Data>(simulation: &Simulation, network: Network<A>) -> Vec<A> {
    let mut values = Vec::new();
    let keep = |_, value: &A| {
        values.push(value.clone());
        Ok(())
    };
    simulation.each_node(network, keep).unwrap();
    values
}

#[test]
fn the_oldest_are_chosen_by_id_among_equals_and_nan_comes_last() {
    let (mut model, ages) = (shaken(1), [30.0, f64::NAN, 80.0, 30.0, 30.0, 5.0, 95.0]);
    let people = model.population(ages.map(|age| (age, 0)));
    let waiting = people.only(|person| person.1 == 0);
    model.at_once("vaccinate", waiting.with_highest(|person| person.0, 2), |me| me.1 = me.steps_done() + 1);
    let days = values(&after(4, model), people).into_iter().map(|person| person.1);
    assert_eq!(Vec::from_iter(days), [2, 4, 1, 2, 3, 3, 1]);
}

#[test]
fn exactly_so_many_are_drawn_and_all_equally_often() {
    let mut model = shaken(2);
    let people = model.population([0u32; 10]);
    model.in_turns("draw", people.all().at_random(3), |me| **me += 1);
    let counts = values(&after(400, model), people);
    assert!(counts.iter().sum::<u32>() == 1200 && counts.iter().all(|count| (80..160).contains(count)), "{counts:?}");
}

#[test]
fn groups_and_matches_find_those_with_the_same_key() {
    let mut model = shaken(3);
    let people = model.population((0..30u64).map(|id| (id % 4, Vec::new())));
    let firms = model.population([0; 5]);
    let home = model.group(people, |person| Some(person.0).filter(|&home| home > 0));
    let staff = model.matching(firms, |id, _| id, people, |_, person| person.0);
    model.at_once("look", people.all().finding(home), move |me| me.1 = me.find(home).map(|(id, _)| id).collect());
    model.at_once("count", firms.all().finding(staff), move |me| **me = me.find(staff).len());
    let simulation = after(1, model);
    for (id, (key, found)) in (0..).zip(values(&simulation, people)) {
        assert_eq!(found, Vec::from_iter((0..30).filter(|&other| other != id && key > 0 && other % 4 == key)));
    }
    assert_eq!(values(&simulation, firms), [8, 8, 7, 7, 0]);
}

#[test]
fn in_turns_each_finds_the_group_that_those_before_it_have_joined() {
    let mut model = shaken(4);
    let people = model.population([(0u64, 0); 20]);
    let joined = model.matching(people, |_, _| 1, people, |_, person| person.0);
    model.in_turns("join", people.all().finding(joined), move |me| **me = (1, me.find(joined).len()));
    let mut seen = Vec::from_iter(values(&after(1, model), people).into_iter().map(|person| person.1));
    seen.sort_unstable();
    assert!(seen.into_iter().eq(0..20));
}

#[test]
fn a_sample_has_different_others() {
    let mut model = shaken(5);
    let people = model.population(vec![Vec::new(); 6]);
    let everyone = model.sample(people, 9);
    model.at_once("meet", people.all().finding(everyone), move |me| **me = me.find(everyone).map(|it| it.0).collect());
    for (id, mut met) in (0..).zip(values(&after(1, model), people)) {
        met.sort_unstable();
        assert_eq!(met, Vec::from_iter((0..6).filter(|&other| other != id)));
    }
}

#[test]
fn a_queue_is_served_in_order_and_in_part_until_the_stock_runs_out() {
    let mut model = shaken(6);
    let (buyers, firms) = (model.population([0u32; 6]), model.population([10u32]));
    let sell = |stock: &mut u32, wanted: u32| {
        let sold = wanted.min(*stock);
        *stock -= sold;
        sold
    };
    let buy = model.request_with_reply((buyers, firms), sell, |goods, bought| *goods += bought);
    model.at_once("shop", buyers, move |me| me.ask_in_order(buy, 0, -(me.id() as i64), 3));
    let simulation = after(1, model);
    assert_eq!((values(&simulation, buyers), values(&simulation, firms)), (vec![0, 0, 1, 3, 3, 3], vec![0]));
}

#[test]
fn of_several_who_ask_a_random_one_is_first() {
    let winner = |seed| {
        let mut model = shaken(seed);
        let people = model.population([None; 4]);
        let infect = model.request(people, |source: &mut Option<u64>, id| _ = source.get_or_insert(id));
        model.at_once("spread", people, move |me| me.ask(infect, 0, me.id()));
        values(&after(1, model), people)[0].unwrap()
    };
    assert_eq!(std::collections::BTreeSet::from_iter((0..30).map(winner)).len(), 4);
}

fn add_traffic(model: &mut Model, goal: u64) -> Network<Vec<u64>> {
    let roads = model.population([([0, 1], 2.0), ([1, 2], 2.0), ([0, 2], 5.0), ([2, 0], 1.0), ([3, 0], 1.0)]);
    let cars = model.population([vec![0]]);
    let way = model.route(cars, move |nodes| [nodes[nodes.len() - 1], goal], roads, |road| *road);
    let wear = model.request(roads, |road, ()| road.1 += 1.0);
    model.at_once("drive", cars.all().finding(way), move |me| match me.find(way).next() {
        Some((id, road)) => {
            me.push(road.0[1]);
            me.ask(wear, id, ());
        }
        None => me.push(0),
    });
    cars
}

#[test]
fn a_route_follows_costs_that_change() {
    let mut model = shaken(7);
    let cars = add_traffic(&mut model, 2);
    assert_eq!(values(&after(4, model), cars), [[0, 1, 2, 0, 2]]);
    assert!(error_of(|model| _ = add_traffic(model, 3)).contains("the node 3 cannot be reached from 0"));
}

#[test]
fn logs_and_histories_have_each_row_once_and_in_order() {
    let mut model = shaken(8);
    let agents = model.agents(Grid::bounded([2, 1]), 9, |id, _| id);
    let (events, history) =
        (model.log("events"), model.history("nines", agents.only(|&value| value % 9 == 0), 2, |me| **me));
    model.at_once("count", agents, move |me| {
        ["a", "b"].into_iter().for_each(|word| me.record(events, word.to_string()));
        **me += 9;
    });
    model.assess("add", agents, |me| **me += 90);
    let mut simulation = after(4, model);
    let rows = simulation.take_log(events).unwrap().into_iter().map(|row| (row.step, row.id, row.value));
    assert!(rows.eq((0..72).map(|at| (1 + at / 18, at / 2 % 9, ["a", "b"][at as usize % 2].into()))));
    assert_eq!(simulation.take_log(events).unwrap(), []);
    let rows = simulation.take_log(history).unwrap().into_iter().map(|row| (row.step, row.value));
    assert_eq!(Vec::from_iter(rows), [(0, 90), (2, 288), (4, 486)]);
}

#[test]
fn a_checkpoint_holds_the_rows_that_have_not_been_taken() {
    let counters = |has_another: bool| {
        let mut model = shaken(8);
        has_another.then(|| model.log::<u64>("another"));
        let (people, seen) = (model.population([0u64; 30]), model.log("seen"));
        model.at_once("count", people, move |me| {
            **me += me.id();
            me.record(seen, **me);
        });
        (model, seen)
    };
    let ((first, seen), folder) = (counters(false), tempfile::tempdir().unwrap());
    let mut saved = after(2, first);
    let mut rows = saved.take_log(seen).unwrap();
    saved.run_until_step(4).unwrap();
    saved.save(folder.path()).unwrap();
    let (wider, moved) = counters(true);
    let mut resumed = wider.restore(folder.path()).unwrap();
    resumed.run_until_step(6).unwrap();
    rows.extend(resumed.take_log(moved).unwrap());
    assert_eq!((rows.len(), &rows), (180, &after(6, counters(false).0).take_log(seen).unwrap()));
}

#[test]
fn a_host_changes_agents_and_cells_between_runs() {
    let mut model = shaken(9);
    let (people, layer) = (model.population([1; 40]), model.layer(Grid::bounded([70, 3]), |_, _| 0));
    model.at_once("double", people, |me| **me *= 2);
    let sum = model.sum("sum", layer, |&value| value);
    let mut simulation = after(2, model);
    simulation.update(people, |id, value| *value += id).unwrap();
    simulation.update_cells(layer, |[x, y], value| *value = x * y).unwrap();
    simulation.run_until_step(3).unwrap();
    assert!(values(&simulation, people).into_iter().eq((0..40).map(|id| 2 * (4 + id))));
    assert_eq!(simulation.series(sum).unwrap(), [0.0, 0.0, 0.0, f64::from(3 * (0..70).sum::<u32>())]);
}

#[test]
fn a_branch_may_have_further_rules_and_totals() {
    let savers = || {
        let mut model = shaken(10);
        let people = model.population([0; 5]);
        model.at_once("earn", people, |me| **me += 10);
        (model, people)
    };
    let (mut taxed, people) = savers();
    taxed.assess("pay", people, |me| **me -= 1);
    let wealth = taxed.sum("wealth", people, |&wealth| wealth);
    let mut branch = taxed.branch_from(&after(2, savers().0)).unwrap();
    branch.run_until_step(4).unwrap();
    let series = branch.series(wealth).unwrap();
    assert!(series[..2].iter().all(|value| value.is_nan()) && series[2..] == [100.0, 145.0, 190.0], "{series:?}");

    branch.run_until(branch.tick() + 1).unwrap();
    assert!(savers().0.branch_from(&branch).err().unwrap().to_string().contains("it lies inside a step"));
    let (mut other, _) = savers();
    other.population([0u8]);
    assert!(other.branch_from(&branch).err().unwrap().to_string().contains("a different model"));
}

#[test]
fn mistakes_are_named() {
    type Build = fn(&mut Model, Agents<u64>, Lookup<u64>);
    let cases: [(&str, Build); 10] = [
        ("narrows its agents down", |model, agents, _| {
            model.at_once("a", agents.all().at_random(2).only(|_| true), |_| {})
        }),
        ("narrows its agents down", |model, agents, _| {
            model.at_once("a", agents.all().with_highest(|&value| value, 2).at_random(1), |_| {})
        }),
        ("two logs called", |model, _, _| _ = [(); 2].map(|()| model.log::<u8>("twin"))),
        ("which a float would round", |model, agents, _| {
            let request = model.request(agents, |_, ()| {});
            model.at_once("a", agents, move |me| me.ask_in_order(request, 0, (1u64 << 60) + 1, ()))
        }),
        ("add that with `.finding`", |model, agents, home| model.at_once("a", agents, move |me| _ = me.find(home))),
        ("a lookup that is for other agents", |model, _, home| {
            let others = model.population([0]);
            model.at_once("a", others.all().finding(home), |_| {})
        }),
        ("it asks 7, which was never the id", |model, agents, _| {
            let request = model.request(agents, |_, ()| {});
            model.at_once("a", agents, move |me| me.ask(request, 7, ()))
        }),
        ("a request panicked: sold out", |model, agents, _| {
            let request = model.request(agents, |_, ()| panic!("sold out"));
            model.in_turns("a", agents, move |me| me.ask(request, 0, ()))
        }),
        ("no key", |model, agents, _| model.at_once("a", agents.only(|_| panic!("no key")), |_| {})),
        ("cannot also change its cell", |model, agents, home| {
            let layer = model.layer(Grid::bounded([2, 2]), |_, _| 0);
            model.at_once("a", agents.all().finding(home), move |me| *me.here_mut(layer) += me.find(home).len())
        }),
    ];
    for (words, build) in cases {
        let error = error_of(|model| {
            let agents = model.agents(Grid::bounded([2, 2]), 3, |_, _| 0);
            let home = model.group(agents, |&home| home);
            build(model, agents, home)
        });
        assert!(error.contains(words), "{error}");
    }
}

#[test]
fn whole_numbers_are_ranked_exactly() {
    let mut model = shaken(1);
    let people = model.population((0..6).map(|id| (u64::MAX - 9 + id, -(1i64 << 62) - id as i64, 0)));
    model.at_once("latest", people.all().with_highest(|person| person.0, 2), |me| me.2 += 1);
    model.at_once("lowest", people.all().with_lowest(|person| person.1, 1), |me| me.2 += 10);
    assert!(values(&after(1, model), people).into_iter().map(|person| person.2).eq([0, 0, 0, 0, 1, 11]));
}

#[test]
fn a_turn_makes_links_in_the_order_of_its_calls_and_requests_in_theirs() {
    let mut model = shaken(1);
    let people = model.population([Vec::new(), Vec::new()]);
    let note = model.request(people, |notes, number: u8| notes.push(number));
    model.in_turns("act", people, move |me| {
        if me.id() == 0 {
            me.unlink(1);
            me.link(1);
            [3, 1, 2].into_iter().for_each(|number| me.ask_in_order(note, 1, number, number));
        }
    });
    model.at_once("count", people, |me| {
        let links = me.neighbours().count() as u8;
        me.push(links)
    });
    assert_eq!(values(&after(1, model), people), [vec![1], vec![1, 2, 3, 1]]);
}

#[test]
fn a_checkpoint_needs_the_same_statistics_and_turns() {
    let model = |is_mean: bool, in_turns: bool| {
        let mut model = shaken(1);
        let people = model.population([1, 2]);
        if in_turns {
            model.in_turns("act", people, |_| {})
        } else {
            model.at_once("act", people, |_| {})
        };
        if is_mean {
            model.mean("x", people, |&x| x)
        } else {
            model.sum("x", people, |&x| x)
        };
        model
    };
    let folder = tempfile::tempdir().unwrap();
    after(1, model(false, false)).save(&folder).unwrap();
    assert!(model(false, false).restore(&folder).is_ok());
    assert!(model(true, false).restore(&folder).err().unwrap().to_string().contains("a mean"));
    assert!(model(false, true).restore(&folder).err().unwrap().to_string().contains("in turns"));
}

#[test]
fn nobody_changes_agents_through_the_handle_of_another_model() {
    #[derive(Clone, serde::Serialize, serde::Deserialize)]
    struct Writer(#[serde(skip)] Option<Network<f64>>);

    impl Lp for Writer {
        type Percept = ();

        fn sense(&self, _: &View) -> Sensed<()> {
            Ok(())
        }

        fn act(&mut self, (): (), effects: &mut Effects) {
            self.0.into_iter().for_each(|people| people.write(effects, 0, 0.1));
        }
    }

    let foreign = shaken(1).population([0.0]);
    let error = error_of(|model| {
        model.population([7u64]);
        model.lp(Writer(Some(foreign)));
    });
    assert!(error.contains("belong to another model"), "{error}");
    let mut model = shaken(1);
    model.population([7u64]);
    assert!(after(1, model).update(foreign, |_, _| {}).is_err());
}
