//! The layers' values in one frame, and the changes that agents make to them.

use super::frame::{Frame, OWN, Spot};
use lp::{Data, Effects, Sensed, Update, Var, View};
use serde::{Deserialize, Serialize};
use std::{any::Any, marker::PhantomData, sync::Arc};

/// One layer's values in one patch, column by column. They are shared, so that a proxy within a process costs no copy.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Cells<T>(pub Arc<[T]>);

/// New values for some of them, from a neighbouring patch.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Overwrite<T>(Vec<(u32, T)>);

impl<T: Data> Update for Overwrite<T> {
    type Target = Cells<T>;

    fn apply(&self, Cells(cells): &mut Cells<T>) {
        let cells = Arc::make_mut(cells);
        self.0.iter().for_each(|(at, value)| cells[*at as usize] = value.clone());
    }
}

/// The variables of the nine parts of `frame`, where the patch 0 has the key `first`.
pub(super) fn read_parts<'a, V: Data>(world: &View<'a>, frame: &Frame, first: u64) -> Sensed<[Option<&'a V>; 9]> {
    let (mut ids, mut count) = ([Var::new(0); 9], 0);
    for &patch in frame.patches.iter().flatten() {
        (ids[count], count) = (Var::new(first + u64::from(patch)), count + 1);
    }
    let mut values = world.read_all(&ids[..count])?;
    Ok(frame.patches.map(|patch| patch.and_then(|_| values.next())))
}

/// A layer without its type.
pub(super) trait AnyLayer: Send + Sync {
    fn read(&self, world: &View, frame: &Frame) -> Sensed<Box<dyn AnyWindow>>;
}

/// The key of a layer's first patch.
pub(super) struct LayerKeys<T>(pub u64, pub PhantomData<T>);

impl<T: Data + Copy + Default> AnyLayer for LayerKeys<T> {
    fn read(&self, world: &View, frame: &Frame) -> Sensed<Box<dyn AnyWindow>> {
        let parts = read_parts::<Cells<T>>(world, frame, self.0)?.map(|part| part.map(|cells| cells.0.clone()));
        Ok(Box::new(Window { first: self.0, parts, own: None, foreign: Vec::new() }))
    }
}

/// A [`Window`] of any type.
pub(super) trait AnyWindow: Any {
    /// Makes its changes known.
    fn issue(self: Box<Self>, patches: &[Option<u32>; 9], effects: &mut Effects);
}

/// One layer in one frame.
pub(super) struct Window<T> {
    first: u64,
    pub parts: [Option<Arc<[T]>>; 9],
    /// The patch's own values, once any has been changed.
    own: Option<Vec<T>>,
    /// Those that have been changed in the other parts, in order of part and cell.
    foreign: Vec<((usize, u32), T)>,
}

impl<T: Copy + Default> Window<T> {
    /// The value at the start of the phase.
    #[inline]
    pub fn first_value(&self, (part, at): (usize, usize)) -> T {
        self.parts[part].as_ref().map_or_else(T::default, |cells| cells[at])
    }

    #[inline]
    pub fn value(&self, (part, at): (usize, usize)) -> T {
        match &self.own {
            Some(own) if part == OWN => own[at],
            _ => self.find((part, at as u32)).map_or_else(|_| self.first_value((part, at)), |at| self.foreign[at].1),
        }
    }

    fn find(&self, cell: (usize, u32)) -> Result<usize, usize> {
        self.foreign.binary_search_by_key(&cell, |change| change.0)
    }

    #[inline]
    pub fn value_mut(&mut self, frame: &Frame, spot: Spot) -> &mut T {
        let (part, at) = frame.locate(spot);
        if part == OWN {
            return &mut self.own.get_or_insert_with(|| self.parts[OWN].as_deref().unwrap_or_default().to_vec())[at];
        }
        let found = self.find((part, at as u32)).unwrap_or_else(|new| {
            self.foreign.insert(new, ((part, at as u32), self.first_value((part, at))));
            new
        });
        &mut self.foreign[found].1
    }
}

impl<T: Data + Copy> AnyWindow for Window<T> {
    fn issue(self: Box<Self>, patches: &[Option<u32>; 9], effects: &mut Effects) {
        let id = |part: usize| Var::new(self.first + u64::from(patches[part].unwrap_or_default()));
        for same in self.foreign.chunk_by(|a, b| a.0.0 == b.0.0) {
            effects.update(id(same[0].0.0), Overwrite(same.iter().map(|&((_, at), value)| (at, value)).collect()));
        }
        self.own.inspect(|own| effects.write(id(OWN), Cells(own[..].into())));
    }
}

/// The windows of all layers of a grid.
pub(super) struct Windows(pub Vec<Box<dyn AnyWindow>>);

impl Windows {
    pub fn read(layers: &[Box<dyn AnyLayer>], world: &View, frame: &Frame) -> Sensed<Self> {
        // All are asked for before any miss is passed on, so that they come together.
        let windows: Vec<_> = layers.iter().map(|layer| layer.read(world, frame)).collect();
        windows.into_iter().collect::<Sensed<_>>().map(Self)
    }

    #[inline]
    pub fn get<T: 'static>(&self, number: u32) -> Option<&Window<T>> {
        (&**self.0.get(number as usize)? as &dyn Any).downcast_ref()
    }

    #[inline]
    pub fn get_mut<T: 'static>(&mut self, number: u32) -> Option<&mut Window<T>> {
        (&mut **self.0.get_mut(number as usize)? as &mut dyn Any).downcast_mut()
    }
}
