//! Pending effects without their type.

use super::{
    apply::ApplyEffects, attributes::FollowSource, journal::JournalEffects, pending::PendingEffects,
    saving::SaveEffects, sending::SendEffects, undo::UndoEffects,
};
use lp::Data;

/// The [`PendingEffects`] of any type.
pub trait AnyEffects:
    ApplyEffects + SendEffects + JournalEffects + UndoEffects + FollowSource + SaveEffects + Send
{
    /// None, of the same type.
    fn empty_like(&self) -> Box<dyn AnyEffects>;
}

impl<V: Data> AnyEffects for PendingEffects<V> {
    fn empty_like(&self) -> Box<dyn AnyEffects> {
        Box::<Self>::default()
    }
}
