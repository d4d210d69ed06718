//! A model with nothing of its own, whose LPs all attach from other processes.

use model::{Model, Result, Scenario, Tick};
use serde::{Deserialize, Serialize};
use serve::Security;

#[derive(Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Served {
    lookahead: Tick,
}

impl Default for Served {
    fn default() -> Self {
        Self { lookahead: 1 }
    }
}

impl Scenario for Served {
    fn build(&mut self, model: &mut Model) -> Result<()> {
        if self.lookahead == 0 {
            return Err(model.config().refuse("model.lookahead", "must be at least 1"));
        }
        // So that `check` finds fault with the token and the keys too.
        Security::new(model.config())?;
        model.lookahead(self.lookahead);
        model.serve();
        Ok(())
    }
}
