//! The standing subscriptions of a CLP's LPs.

mod index;
mod review;

pub(super) use review::Subscribers;
