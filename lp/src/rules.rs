//! How the updates and claims on one type of variable are applied.

use crate::{Claim, Data, Result, Update, effect::Action, encoding::Packed, error::panic_message, figures::number};
use std::panic::{AssertUnwindSafe, catch_unwind};

/// Whether an update or a claim changed its variable, or why it could not be applied.
pub type ApplyResult = Result<bool, String>;

/// The number of the update that adds to a number, and of the claim that takes from one. Neither is registered.
pub const BUILT_IN: u16 = u16::MAX;

type Rule<V> = fn(&Packed, &mut V) -> ApplyResult;

/// How to apply the updates and claims on one type of variable, by their numbers.
#[derive(Clone)]
pub struct Rules<V> {
    updates: Vec<(u16, Rule<V>)>,
    claims: Vec<(u16, Rule<V>)>,
    /// The number of the update that overwrites a part of the value, if there is one. It applies before the other updates.
    pub partial_write: Option<u16>,
}

impl<V> Default for Rules<V> {
    fn default() -> Self {
        Self { updates: Vec::new(), claims: Vec::new(), partial_write: None }
    }
}

impl<V: Data> Rules<V> {
    /// Makes `U` the update with this number.
    pub fn add_update<U: Update<Target = V>>(&mut self, number: u16) {
        self.updates.push((number, |packed, value| packed.open::<U>()?.try_apply(value).map(|()| true)));
    }

    /// Makes `C` the claim with this number.
    pub fn add_claim<C: Claim<Target = V>>(&mut self, number: u16) {
        self.claims
            .push((number, |packed, value| Ok(packed.open::<C>()?.apply(value).map(|won| *value = won).is_some())));
    }

    /// Applies an update.
    #[inline]
    pub fn update(&self, packed: &Packed, value: &mut V) -> ApplyResult {
        Self::run(&self.updates, packed, value, false)
    }

    /// Applies a claim, and says whether it won.
    #[inline]
    pub fn claim(&self, packed: &Packed, value: &mut V) -> ApplyResult {
        Self::run(&self.claims, packed, value, true)
    }

    /// Applies one of the effects that fall due on `value` together. `is_claimed` is whether one of them has won it.
    #[inline(always)]
    pub fn apply(&self, action: Action<V>, value: &mut V, is_claimed: &mut bool) -> ApplyResult {
        match action {
            Action::Write(new) | Action::Create(new) => {
                *value = new;
                Ok(true)
            }
            Action::Update(update) => self.update(&update, value),
            Action::Claim(taking) if taking.kind() == BUILT_IN => self.claim(&taking, value),
            Action::Claim(claim) if !*is_claimed => self.claim(&claim, value).inspect(|&won| *is_claimed = won),
            Action::Claim(_) | Action::Remove => Ok(false),
        }
    }

    #[inline]
    fn run(rules: &[(u16, Rule<V>)], packed: &Packed, value: &mut V, is_claim: bool) -> ApplyResult {
        let Some((_, rule)) = rules.iter().find(|rule| rule.0 == packed.kind()) else {
            let is_built_in = packed.kind() == BUILT_IN;
            return if is_built_in {
                number::change(value, packed, is_claim)
            } else {
                Err("it is for another type of variable".into())
            };
        };
        guarded("`apply`", || rule(packed, value))
    }
}

/// Runs a model's code, turning a panic into an error.
#[inline]
pub fn guarded<T>(what: &str, code: impl FnOnce() -> Result<T, String>) -> Result<T, String> {
    catch_unwind(AssertUnwindSafe(code))
        .unwrap_or_else(|panic| Err(format!("{what} panicked: {}", panic_message(&*panic))))
}
