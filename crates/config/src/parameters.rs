//! The values that a config gives to the parameters that a model declares.

use crate::{
    source::{key_of, remove},
    whole::Config,
};
use lp::{
    Result,
    figures::parameters::{Declared, Sort},
};
use text::{is_misspelt, suggest};
use toml::{Table, Value};

fn fit(parameter: &Declared, value: &Value) -> Result<f64, String> {
    parameter.admit(match (parameter.sort, value) {
        (Sort::Bool, &Value::Boolean(value)) => value.into(),
        (Sort::Int | Sort::Float, &Value::Integer(value)) => value as f64,
        (Sort::Float, &Value::Float(value)) => value,
        (Sort::Bool, _) => return Err(format!("must be true or false, not {value}")),
        (Sort::Int, _) => return Err(format!("must be a whole number, not {value}")),
        (Sort::Float, _) => return Err(format!("must be a number, not {value}")),
    })
}

/// The value of a `parameter` in some TOML `text`, or what is wrong with it.
pub fn parse_value(parameter: &Declared, text: &str) -> Result<f64, String> {
    fit(parameter, &text.parse().unwrap_or_else(|_| text.into()))
}

fn find<'a>(table: &'a Table, key: &str) -> Option<&'a Value> {
    match key.split_once('.') {
        Some((first, rest)) => find(table.get(first)?.as_table()?, rest),
        None => table.get(key),
    }
}

impl Config {
    /// A `parameter` with the first value that `[model]` has for it, if any, and with its changes under `[after_step]`.
    #[doc(hidden)]
    pub fn give_values(&self, mut parameter: Declared) -> Result<Declared> {
        let name = parameter.name.clone();
        let first = find(&self.model, &name).map_or(parameter.admit(parameter.first), |it| fit(&parameter, it));
        parameter.first = first.map_err(|flaw| self.refuse(&format!("model.{name}"), flaw))?;
        for (step, value) in self.after_step.iter().filter_map(|(step, all)| Some((step, find(all, &name)?))) {
            let key = format!("after_step.{step}.{name}");
            let steps = step.parse().ok().filter(|steps: &u64| steps.to_string() == *step);
            let steps = steps.ok_or_else(|| self.refuse(&key, "needs a number of steps, as in after_step.30"))?;
            parameter.changes.insert(steps, fit(&parameter, value).map_err(|flaw| self.refuse(&key, flaw))?);
        }
        Ok(parameter)
    }

    /// Whether `[model]` has a first value for a `parameter`.
    #[doc(hidden)]
    pub fn gives(&self, parameter: &Declared) -> bool {
        find(&self.model, &parameter.name).is_some()
    }

    /// A copy whose `[model]` lacks these `parameters`.
    #[doc(hidden)]
    pub fn without(&self, parameters: &[Declared]) -> Self {
        let mut config = self.clone();
        parameters.iter().for_each(|parameter| remove(&mut config.model, &parameter.name));
        config
    }

    /// A warning for each of these `parameters` that `[model]` seems to set under a misspelt name. Other keys there are the
    /// model's own affair.
    #[doc(hidden)]
    pub fn misspellings(&self, parameters: &[Declared]) -> Vec<String> {
        let others = Self::lines_of(self.without(parameters).model);
        let unset = parameters.iter().filter(|it| !self.gives(it));
        let warning = |Declared { name, .. }: &Declared| {
            let key = others.iter().map(|line| key_of(line)).find(|key| is_misspelt(key, name))?;
            Some(format!("the parameter {name} keeps its own first value; did you mean it by model.{key}?"))
        };
        unset.filter_map(warning).collect()
    }

    /// Refuses a key under `[after_step]` that is none of these `parameters`.
    #[doc(hidden)]
    pub fn check_changes(&self, parameters: &[Declared]) -> Result<()> {
        let names = Vec::from_iter(parameters.iter().map(|it| it.name.as_str()));
        for (step, table) in &self.after_step {
            if let Some(line) = Self::lines_of(table.clone()).iter().find(|line| !names.contains(&key_of(line))) {
                let advice = if names.is_empty() { "it has none".into() } else { suggest(key_of(line), &names) };
                let flaw = format_args!("is no parameter that the model lets change; {advice}");
                return Err(self.refuse(&format!("after_step.{step}.{}", key_of(line)), flaw));
            }
        }
        Ok(())
    }
}
