use super::*;
use crate::laboratory::matching::{self, Ends, Matcher, Matches, Regions};

fn timing() -> Timing {
    Timing::uniform(10.0, 10.0, 10.0, 1000.0)
}

fn network(connections: &[(u32, &[u32], f64)]) -> Network {
    Network::new(timing(), connections.iter().map(|(from, to, rate)| Connection::new(*from, to.iter().copied(), *rate)))
        .unwrap()
}

#[test]
fn one_group_for_the_graph_of_figure_3_1_has_its_four_extraneous_streams() {
    let network = network(&[(1, &[2, 3], 1.0), (3, &[2, 4], 1.0), (1, &[4], 1.0)]);
    for algorithm in [Algorithm::Broadcast, Algorithm::Loc] {
        let groups = network.group(algorithm, 1);
        assert_eq!(groups, [Group::new(1..5, 0..3)]);
        assert_eq!(network.simulate(&groups).map(|outcome| (outcome.delivered, outcome.extraneous)), Ok((50, 40)));
    }
    // The second would save one send, and add two receipts.
    assert_eq!(network.group(Algorithm::Irloc, 1), [Group::new([2, 3], [0])]);
}

#[test]
fn queues_links_and_limits_count() {
    let both_to_one = network(&[(0, &[2], 1.0), (1, &[2], 1.0)]).simulate(&[]).unwrap();
    assert_eq!((both_to_one.mean_delivery_ms, both_to_one.mean_queue_ms), (35.0, 5.0));

    let far = Network::new(timing().with_links(vec![vec![0.0, 990.0], vec![5.0, 0.0]]), [Connection::new(0, [1], 1.0)]);
    let far = far.unwrap().simulate(&[]).unwrap();
    assert_eq!((far.mean_delivery_ms, far.late, far.swamped), (1010.0, 10, 1));

    let busy = network(&[(0, &[1, 2, 3], 40.0)]);
    assert_eq!(busy.simulate(&[]).unwrap().throttled, 1);
    assert!(busy.simulate(&busy.group(Algorithm::Irloc, 1)).unwrap().succeeds());
    assert!(busy.simulate(&[Group::new([1, 2], [0])]).is_err());
}

#[test]
fn only_irloc_spares_a_receiver_that_is_nearly_full() {
    let streams = [(0, &[1, 2, 3, 4, 5][..], 10.0), (0, &[1, 2, 3, 4], 9.0), (6, &[5], 85.0)];
    let grouped = |algorithm, streams| network(streams).group(algorithm, 1)[0].connections.clone();
    assert_eq!(grouped(Algorithm::Irloc, &streams[..2]), [0, 1]);
    assert_eq!(grouped(Algorithm::Irloc, &streams), [0]);
    // LOC starts from the heaviest, and goes on only from that group's members.
    assert_eq!(grouped(Algorithm::Loc, &streams), [2]);
}

#[test]
fn online_groups_follow_joins_and_leaves() {
    let (mut random, mut online) = (fastrand::Rng::with_seed(1), Online::new(&timing(), 3));
    let mut connections: Vec<_> = (0..8).map(|from| Connection::new(from, [], 2.0)).collect();
    connections.iter().for_each(|connection| _ = online.add(connection.clone()).unwrap());
    let mut most_grouped = 0;
    for _ in 0..300 {
        let (number, federate) = (random.usize(..8), random.u32(8..14));
        if random.bool() {
            connections[number].to.insert(federate);
            online.join(number, federate).unwrap();
        } else {
            connections[number].to.remove(&federate);
            online.leave(number, federate).unwrap();
        }
        let groups = online.groups();
        for group in &groups {
            assert_eq!(group.members, group.connections.iter().flat_map(|&at| connections[at].to.clone()).collect());
        }
        assert!(groups.len() <= 3);
        most_grouped = groups.iter().map(|group| group.connections.len()).sum::<usize>().max(most_grouped);
    }
    assert!(most_grouped > 3 && online.join(0, 0).is_err());
    (0..8).for_each(|number| _ = online.remove(number).unwrap());
    assert!(online.groups().is_empty() && online.remove(0).is_err());
}

#[test]
fn matched_regions_make_connections() {
    let (mut regions, mut matches) = (Regions::new(1, Ends::Closed).unwrap(), Matches::default());
    [[0, 5], [4, 9], [20, 21]].iter().for_each(|bounds| _ = regions.push(&[*bounds]).unwrap());
    matching::Algorithm::Auto.matcher().find(&regions, &regions, &mut matches).unwrap();
    let connections = Connection::of_matches(&matches, |update| (update, 3.0), |subscription| subscription);
    assert_eq!(connections, [Connection::new(0, [1], 3.0), Connection::new(1, [0], 3.0)]);
}
