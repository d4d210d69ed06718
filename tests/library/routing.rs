//! What a subscriber to routing spaces is told, and when.

use clptree::{routing::*, *};
use serde::{Deserialize, Serialize};

#[derive(Clone, Serialize, Deserialize)]
struct Radio {
    bands: Vec<Region>,
    class: [Region; 1],
    volume: u8,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Spaces {
    bands: Space<Radio, Region>,
    class: Space<Radio, Region>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Listener(Spaces, Vec<String>);

impl Lp for Listener {
    type Percept = Vec<String>;

    fn sense(&self, world: &View) -> Sensed<Vec<String>> {
        let (tick, Spaces { bands, class }) = (world.tick(), self.0);
        let notices = |name, space| world.notices(space).map(move |notice| format!("{tick} {name} {notice:?}"));
        let messages = world.messages::<char>().map(|(from, message)| format!("{tick} {message} from {from}"));
        Ok(notices("bands", bands).chain(notices("class", class)).chain(messages).collect())
    }

    fn act(&mut self, heard: Vec<String>, _: &mut Effects) {
        self.1.extend(heard);
    }
}

#[derive(Clone, Serialize, Deserialize)]
struct Station(Spaces, Var<Radio>);

impl Lp for Station {
    type Percept = Vec<Region>;

    fn sense(&self, world: &View) -> Sensed<Vec<Region>> {
        let tunings = if world.tick() < 4 { [2.2, 2.3] } else { [2.8, 2.9] };
        tunings.into_iter().map(|tuning| world.region(self.0.bands, |region| region.at("frequency", tuning))).collect()
    }

    fn act(&mut self, bands: Vec<Region>, effects: &mut Effects) {
        match effects.tick() {
            3 | 5 => effects.send_to_region(self.0.bands, bands[0].clone(), 'x'),
            6 => return effects.remove(self.1),
            tick => effects.write(self.1, Radio { bands, class: Default::default(), volume: u8::from(tick >= 2) }),
        }
        effects.wake_after(1);
    }
}

#[test]
fn each_piece_of_news_comes_once_at_its_tick_with_its_space() {
    for tree in ["balance.max_clps = 1", "balance.policy = 'chaos'", "balance.policy = 'scatter'\nbalance.min_clps = 3"]
    {
        let text = format!("{tree}\n[[model.bands]]\nname = 'frequency'\nrange = [2, 3]");
        let mut model = Model::new(&Config::parse(&text).unwrap());
        let bands = model.config().model::<std::collections::HashMap<String, RoutingSpace>>().unwrap()["bands"].clone();
        let spaces = Spaces {
            bands: model.routing_space(&bands, |radio: &Radio| &radio.bands),
            class: model.routing_space(&RoutingSpace::new([]).unwrap(), |radio: &Radio| &radio.class),
        };
        model.register_message::<char>();
        let radio = model.variable(Radio { bands: Vec::new(), class: Default::default(), volume: 0 });
        model.lp(Station(spaces, radio));
        for _ in 0..3 {
            model.lp(Listener(spaces, Vec::new()));
            model.follow(
                spaces.bands,
                [2.3, 2.5].map(|high| bands.region().between("frequency", 2.0, high).build().unwrap()),
            );
            model.subscribe(spaces.class, [Region::default()]);
        }
        let mut simulation = model.start().unwrap();
        simulation.run().unwrap();
        let right = [
            "0 class Entered(Var(0))",
            "1 bands Entered(Var(0))",
            "3 bands Changed(Var(0))",
            "4 x from 0",
            "5 bands Left(Var(0))",
            "7 class Left(Var(0))",
        ];
        simulation.lps::<Listener>().unwrap().iter().for_each(|(_, listener)| assert_eq!(listener.1, right, "{tree}"));
    }
}

#[test]
fn a_region_that_makes_no_sense_is_an_error() {
    let mut model = Model::new(&Config::default());
    model.routing_space(&RoutingSpace::new([]).unwrap(), |regions: &Vec<Region>| regions);
    model.variable(vec![Region::default().around([0.0; 3], 1.0)]);
    assert!(model.start().err().unwrap().to_string().contains("no theater"));
}

#[derive(Clone, Serialize, Deserialize)]
struct Reader(Var<u64>);

impl Lp for Reader {
    type Percept = u64;

    fn sense(&self, world: &View) -> Sensed<u64> {
        world.read(Var::new(0)).copied()
    }

    fn act(&mut self, count: u64, effects: &mut Effects) {
        effects.write(self.0, count + 1);
        effects.wake_after(1);
    }
}

#[test]
fn proxy_traffic_makes_a_connection_graph() {
    let mut model = Model::new(
        &Config::parse("balance = { min_clps = 4, max_clps = 4, freeze_after = 20, load = 'work' }").unwrap(),
    );
    for _ in 0..40 {
        let own = model.variable(0);
        model.lp(Reader(own));
    }
    let mut simulation = model.start().unwrap();
    simulation.run().unwrap();
    // Thirty LPs on three other CLPs read the one variable, and one copy goes to each CLP.
    let [connection] = &simulation.connections(10.0).unwrap()[..] else { panic!() };
    assert_eq!((connection.to.len(), connection.per_second), (3, 10.0));
}
