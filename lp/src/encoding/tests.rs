//! Each shape that serde can give a type comes back as it was, or is refused by name.

use super::*;
use crate::Data;
use serde::{Deserialize, Serialize};
use std::{
    collections::{BTreeMap, BTreeSet, HashMap, HashSet},
    fmt::Debug,
    net::Ipv4Addr,
    num::NonZeroU8,
};

macro_rules! data {
    ($($item:item)*) => {$(#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)] $item)*};
}

data! {
    #[serde(tag = "kind")]
    enum Tagged { Empty, Full { nested: Option<Option<u8>>, address: Ipv4Addr, inner: Tree } }
    #[serde(tag = "kind", content = "with")]
    enum Adjacent { Empty, Pair(u8, i8) }
    #[serde(untagged)]
    enum Untagged { Whole(i64), Real(f64), Point { x: f32 } }
    struct Flattened { id: u8, #[serde(flatten)] rest: BTreeMap<String, Untagged> }
    struct Skipping { #[serde(default, skip_serializing_if = "Option::is_none")] limit: Option<u32>, item: u32 }
    struct Short(u8, #[serde(default, skip_serializing_if = "Vec::is_empty")] Vec<u8>);
    enum Tree { Fork(Box<Tree>, Box<Tree>), Many { below: Vec<Tree> }, Leaf(NonZeroU8), Bare }
    enum Hiding { First(Vec<Hiding>), Second, Last(Option<HashMap<u8, Adjacent>>) }
    #[serde(untagged)]
    enum Ambiguous { Real(f64), Whole(i64), Feet(f64), Set(BTreeSet<u8>), List(Vec<u8>) }
    struct Lettered { #[serde(flatten)] counts: BTreeMap<char, u32> }
    struct Forgetful { kept: u8, #[serde(skip_deserializing)] lost: u8 }
}

fn carried<T: Data + Debug + PartialEq>(value: T) -> Encoding {
    let encoded = Encoded::new(&value, is_plain::<T>()).unwrap();
    assert_eq!(encoded.open::<T>().unwrap(), value);
    encoded.encoding
}

#[test]
fn everyday_types_are_carried() {
    let inner = Tree::Fork(Box::new(Tree::Bare), Box::new(Tree::Many { below: vec![Tree::Leaf(NonZeroU8::MAX)] }));
    carried(vec![Tagged::Empty, Tagged::Full { nested: Some(None), address: Ipv4Addr::LOCALHOST, inner }]);
    carried([Adjacent::Empty, Adjacent::Pair(1, -1)]);
    carried([Untagged::Whole(1), Untagged::Real(1.0), Untagged::Real(f64::INFINITY), Untagged::Point { x: 0.1 }]);
    carried(Flattened { id: 3, rest: [("a".into(), Untagged::Whole(i64::MIN))].into() });
    carried(Lettered { counts: [('a', 1)].into() });
    carried((Short(1, vec![]), 0u8, u128::MAX));
    carried(Hiding::First(vec![Hiding::Last(Some([(1, Adjacent::Pair(2, 3))].into()))]));
    carried((HashSet::<u32>::from_iter(0..50), Tagged::Empty));
}

#[test]
fn only_the_values_that_need_it_describe_themselves() {
    assert!(is_plain::<Tree>() && is_plain::<Skipping>() && is_plain::<(HashSet<u8>, ddm::routing::Region)>());
    assert!(!is_plain::<Hiding>() && !is_plain::<Short>() && !is_plain::<Flattened>());
    assert_eq!(carried(Skipping { limit: Some(0), item: 0 }), Encoding::Compact);
    assert_eq!(carried(Skipping { limit: None, item: 0 }), Encoding::Described);
    assert_eq!(carried(Hiding::Second), Encoding::Compact);
}

#[test]
fn a_value_that_would_come_back_as_another_is_refused_by_name() {
    fn refusal<T: Data>(value: T) -> String {
        Encoded::new(&value, is_plain::<T>()).unwrap_err()
    }
    assert!(refusal(Ambiguous::Whole(1)).starts_with("a Ambiguous does not read back"));
    assert!(refusal(Ambiguous::Feet(1.0)).starts_with("a Ambiguous does not read back"));
    assert!(refusal([Ambiguous::List(vec![3, 1])]).contains("does not read back"));
    assert!(refusal(Forgetful { kept: 1, lost: 2 }).starts_with("a Forgetful does not read back"));
}

#[test]
fn endless_nesting_is_an_error() {
    let flaw = Encoding::Described.read::<serde::de::IgnoredAny>(&[3; 100_000]).unwrap_err();
    assert!(flaw.contains("levels deep"), "{flaw}");
}
