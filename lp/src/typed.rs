//! A box that caches the `TypeId` of its contents, which saves a virtual call each time an event accesses a variable.

use std::any::{Any, TypeId};

/// A trait object that can be downcast to its concrete type with one comparison.
pub struct Typed<T: ?Sized> {
    contents: Box<T>,
    type_id: TypeId,
}

impl<T: ?Sized + Any> Typed<T> {
    /// Wraps `contents`. `as_any` must return the same object, cast to `Any`.
    pub(crate) fn new(contents: Box<T>, as_any: fn(&T) -> &dyn Any) -> Self {
        assert!(std::ptr::addr_eq(as_any(&contents), &raw const *contents), "it must name the contents themselves");
        Self { type_id: as_any(&contents).type_id(), contents }
    }

    #[inline]
    #[allow(unsafe_code)]
    pub(crate) fn get<U: 'static>(&self) -> Option<&U> {
        // SAFETY: `new` has seen a value of this type at the address of the contents, which are never replaced.
        (self.type_id == TypeId::of::<U>()).then(|| unsafe { &*std::ptr::from_ref(&*self.contents).cast() })
    }
}

impl<T: ?Sized> std::ops::Deref for Typed<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.contents
    }
}

impl<T: ?Sized> std::ops::DerefMut for Typed<T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.contents
    }
}
