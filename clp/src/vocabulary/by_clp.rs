//! Things sorted out by the CLP that they are for.

use super::topology::ClpId;

/// A map from CLPs, whose numbers are small. Unlike a `BTreeMap` it costs next to no code for each type that it holds.
pub(crate) struct ByClp<T>(Vec<(ClpId, T)>);

impl<T> Default for ByClp<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> ByClp<T> {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn values_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.0.iter_mut().map(|(_, value)| value)
    }
}

impl<T: Default> ByClp<T> {
    /// What is for `clp`.
    #[inline]
    pub fn to(&mut self, clp: ClpId) -> &mut T {
        let at = self.0.partition_point(|(other, _)| *other < clp);
        if self.0.get(at).is_none_or(|(other, _)| *other != clp) {
            self.0.insert(at, (clp, T::default()));
        }
        &mut self.0[at].1
    }
}

impl<T> IntoIterator for ByClp<T> {
    type Item = (ClpId, T);
    type IntoIter = std::vec::IntoIter<(ClpId, T)>;

    fn into_iter(self) -> Self::IntoIter {
        self.0.into_iter()
    }
}
