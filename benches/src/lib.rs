//! What the benchmarks and the example share.

/// The methods of krABMaga's `State` that are the same for any model that is set up by hand.
#[macro_export]
macro_rules! state_boilerplate {
    () => {
        fn init(&mut self, _: &mut Schedule) {}

        fn reset(&mut self) {}

        fn as_any(&self) -> &dyn Any {
            self
        }

        fn as_any_mut(&mut self) -> &mut dyn Any {
            self
        }

        fn as_state(&self) -> &dyn State {
            self
        }

        fn as_state_mut(&mut self) -> &mut dyn State {
            self
        }
    };
}
