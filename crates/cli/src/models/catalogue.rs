//! The stock models by name, with their configs and their schema.

use super::{
    flock::FlockWithFile, life::LifeWithFile, opinion::OpinionWithFiles, scenario::AnyScenario, sir::SirWithFile,
};
use model::{Config, Result};
use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde_json::json;
use stock::{hotspot, phold, schelling, sensors, tileworld};
use text::suggest;

/// A stock model.
#[derive(Clone, Copy)]
pub(crate) struct StockEntry {
    pub name: &'static str,
    pub config: &'static str,
    load: fn(&Config) -> Result<Box<dyn AnyScenario + Send>>,
    parameters: fn(&mut SchemaGenerator) -> Schema,
}

macro_rules! stock {
    ($name:literal, $type:ty) => {
        StockEntry {
            name: $name,
            config: include_str!(concat!("../../../../configs/", $name, ".toml")),
            load: |config| Ok(Box::new(config.model::<$type>()?)),
            parameters: <$type>::json_schema,
        }
    };
}

pub(crate) const MODELS: [StockEntry; 9] = [
    stock!("flock", FlockWithFile),
    stock!("opinion", OpinionWithFiles),
    stock!("hotspot", hotspot::Hotspot),
    stock!("tileworld", tileworld::Tileworld),
    stock!("phold", phold::Phold),
    stock!("sensors", sensors::Sensors),
    stock!("life", LifeWithFile),
    stock!("schelling", schelling::Schelling),
    stock!("sir", SirWithFile),
];

pub(crate) fn load(config: &Config) -> Result<Box<dyn AnyScenario + Send>> {
    let names = MODELS.map(|stock| stock.name);
    let Some(kind) = config.model.get("kind").and_then(|kind| kind.as_str()) else {
        return Err(config.refuse("model.kind", format_args!("must be one of {}", names.join(", "))));
    };
    match MODELS.iter().find(|stock| stock.name == kind) {
        Some(stock) => (stock.load)(config),
        None => Err(config.refuse("model.kind", format_args!("cannot be \"{kind}\"; {}", suggest(kind, &names)))),
    }
}

/// The JSON Schema of configs, in which `model.kind` selects a stock model's parameters.
pub(crate) fn schema() -> serde_json::Value {
    let mut generator = schemars::generate::SchemaSettings::draft07().into_generator();
    let cases = MODELS.map(|stock| {
        let mut parameters = (stock.parameters)(&mut generator).to_value();
        parameters["properties"]["kind"] = json!({});
        json!({ "if": { "properties": { "kind": { "const": stock.name } }, "required": ["kind"] }, "then": parameters })
    });
    let mut schema = generator.into_root_schema_for::<Config>().to_value();
    let kind = json!({ "description": "The stock model.", "enum": MODELS.map(|stock| stock.name) });
    schema["properties"]["model"] = json!({ "type": "object", "properties": { "kind": kind }, "allOf": cases });
    schema
}
