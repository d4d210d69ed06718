//! Serving clients from a Rust model, and showing them its own types.

use crate::Model;
use agents::kit::Addressed;
use clp::Blueprint;
use lp::{
    Error, Geometry, Point, Space,
    space::{shape_of, space_handle},
};
use serve::{Bid, Catalogue, Exposed, Increment, Patch, Record, Row, Service, wire};
use std::any::Any;

impl Model {
    /// Lets LPs attach from other processes, as `[serve]` says. The port opens when the model starts, and its first run waits for
    /// `serve.clients` of them. The manual's page on other processes has a whole host.
    pub fn serve(&mut self) {
        self.with_service(|service| {
            service.is_wanted = true;
            Ok(())
        });
    }

    /// Lets the clients that it [serves](Self::serve) use the variables of the type `V`.
    pub fn expose_variables<V: Exposed>(&mut self) {
        self.with_catalogue(|catalogue| catalogue.expose::<V>().map(|entry| entry.is_variable = true));
        self.register_changes::<V>();
    }

    /// Lets them send and get messages of the type `M`.
    pub fn expose_messages<M: Exposed>(&mut self) {
        self.with_catalogue(|catalogue| catalogue.expose::<M>().map(|entry| entry.is_message = true));
        self.register_message::<M>();
    }

    /// Exposes the variables of the type `V`, and places them in a new space that clients know by `name`. The `axes` are the float
    /// fields that hold the position. A variable whose position is not valid is nowhere, so no client can fail the run by one.
    pub fn expose_space<V: Exposed, P: Point>(
        &mut self,
        name: &str,
        geometry: Geometry<P>,
        axes: &[&str],
    ) -> Space<V, P> {
        self.expose_variables::<V>();
        let number = self.note(|blueprint| Ok(blueprint.schema().spaces.len() as u16)).unwrap_or_default();
        let layout = self.with_catalogue(|catalogue| {
            let shape = shape_of(geometry)?;
            let extents = Vec::from_iter((0..shape.dimensions()).filter_map(|axis| shape.extent(axis)));
            let globe = shape.is_globe();
            if !globe && axes.len() != P::AXES {
                return Err(format!("the space {name} has {} axes, not {}", P::AXES, axes.len()));
            }
            if catalogue.space(name).is_ok() {
                return Err(format!("two spaces are exposed as {name}"));
            }
            let name = name.into();
            let r#type = V::NAME.into();
            let cell = shape.cell_size();
            let sides = extents.iter().filter(|_| !globe).map(|(_, side)| *side).collect();
            let axes = axes.iter().map(|&axis| axis.into()).collect();
            catalogue.next_space = number;
            catalogue.declare_space(wire::Space { name, r#type, axes, cell, sides, globe }, &None)
        });
        let Some(layout) = layout else { return space_handle(u16::MAX) };
        self.space(geometry, move |value: &V| layout.position(value).map(P::from_coordinates))
    }

    /// Lets clients get, search, write and add to `rows`, which are [agents](crate::kit::Agents), a [layer](crate::kit::Layer) or
    /// a [network](crate::kit::Network). They know it as a type with this `name`. If it has positions, those are the read-only
    /// fields `x`, `y` and `z`, in a space of the same name. The id of the cell `[x, y]` is `x * height + y`.
    pub fn expose_table<R: Addressed<Item: Exposed>>(&mut self, name: &str, rows: R) {
        self.with_catalogue(|catalogue| catalogue.expose_table(name, rows));
        self.register_writes::<R::Item>();
    }

    fn register_changes<V: Record>(&mut self) {
        self.register_writes::<V>();
        self.register_claim::<Bid<V>>();
    }

    fn register_writes<V: Record>(&mut self) {
        self.note(Blueprint::register_partial_write::<Patch<V>>);
        self.register_update::<Increment<V>>();
    }

    fn with_catalogue<T>(&mut self, change: impl FnOnce(&mut Catalogue) -> Result<T, String>) -> Option<T> {
        self.with_service(|service| change(&mut service.exposed))
    }

    /// An error is the model's mistake.
    fn with_service<T>(&mut self, change: impl FnOnce(&mut Service) -> Result<T, String>) -> Option<T> {
        if self.gateway.is_none() {
            self.note(|blueprint| blueprint.add_classes::<Row>(|row| row.downcast_ref().map_or(0, Row::tag)));
            self.register_changes::<Row>();
            self.register_message::<Row>();
        }
        let gateway: &mut dyn Any = &mut **self.gateway.get_or_insert_with(|| Box::<Service>::default());
        let outcome = change(gateway.downcast_mut()?);
        self.note(|_| outcome.map_err(Error::input))
    }
}
