//! What travels between CLPs if LPs are put apart: each variable that is named, each tile, and each LP's messages, with the
//! LPs that it ties together.

use lp::slots::NONE;

/// Starting a proxy costs as much as so many refreshes: a miss, a lookup, and a new slot.
pub(crate) const FETCH: f64 = 4.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind {
    Variable,
    Tile,
    /// The messages to an LP, which is its one reader.
    Messages,
}

/// One LP's part in a net.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Pin {
    pub lp: u32,
    /// The share of the LP's events that touch the net.
    pub rank: f32,
    /// The effects or messages a tick that it stands for.
    pub writes: f32,
    /// Whether it needs the net's values.
    pub reads: bool,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Net {
    pub kind: Kind,
    /// The size of the largest value that was written to it.
    pub bytes: u32,
}

/// A value of so many bytes costs twice as much to send as a small one.
pub(crate) const DOUBLING_BYTES: f64 = 256.0;

impl Net {
    /// What sending one of its values costs, over a small one.
    pub fn size(&self) -> f64 {
        1.0 + f64::from(self.bytes) / DOUBLING_BYTES
    }
}

/// The nets that have two pins or more.
#[derive(Clone, Debug, Default)]
pub(crate) struct Nets {
    /// Each with the end of its pins.
    nets: Vec<(Net, u32)>,
    pins: Vec<Pin>,
}

impl Nets {
    /// `pins` each have the number of one of `nets`.
    pub fn new(nets: &[Net], pins: &[(u32, Pin)]) -> Self {
        let (mut places, mut kept, mut end) = (vec![0u32; nets.len()], Vec::new(), 0);
        pins.iter().for_each(|&(net, _)| places[net as usize] += 1);
        for (place, &net) in places.iter_mut().zip(nets) {
            let count = std::mem::replace(place, NONE);
            if count > 1 {
                (*place, end) = (end, end + count);
                kept.push((net, end));
            }
        }
        let mut sorted = vec![Pin::default(); end as usize];
        for &(net, pin) in pins {
            let place = &mut places[net as usize];
            if *place != NONE {
                (sorted[*place as usize], *place) = (pin, *place + 1);
            }
        }
        Self { nets: kept, pins: sorted }
    }

    pub fn iter(&self) -> impl Iterator<Item = (Net, &[Pin])> + Clone {
        let mut start = 0;
        self.nets
            .iter()
            .map(move |&(net, end)| (net, &self.pins[std::mem::replace(&mut start, end) as usize..end as usize]))
    }

    /// The same with each LP under its number in `numbers`, or left out if that is [`NONE`].
    pub fn restricted(&self, numbers: &[u32]) -> Self {
        let mut part = Self::default();
        for (net, pins) in self.iter() {
            let (start, pins) = (part.pins.len(), pins.iter().map(|&pin| Pin { lp: numbers[pin.lp as usize], ..pin }));
            part.pins.extend(pins.filter(|pin| pin.lp != NONE));
            match part.pins.len() - start {
                0 | 1 => part.pins.truncate(start),
                _ => part.nets.push((net, part.pins.len() as u32)),
            }
        }
        part
    }
}
