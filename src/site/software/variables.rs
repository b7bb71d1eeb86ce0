//! The `[[variables]]` table.

use hw::{Json, Properties};
use node::Attributes;
use node::software::{SoftwareKind, Variables};
use serde::Deserialize;

use super::link::{DeviceKeys, LinkBuilder, SoftwareLink};
use crate::site::reader::SiteReader;
use crate::site::values::OneOrMore;

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table such as [[variables]]")]
pub(in crate::site) struct VariablesTable {
    name: String,
    initial: Properties,
    per: Option<String>,
    #[serde(default)]
    interface: OneOrMore,
    #[serde(default)]
    attributes: Attributes,
    node: Option<String>,
}

impl VariablesTable {
    pub(in crate::site) fn link(&self, reader: &mut SiteReader<'_>, path: &[&str]) -> Option<SoftwareLink> {
        let Self { name, initial, per, interface, attributes, node } = self;
        for (key, value) in initial {
            let checked = if !matches!(value, Json::Bool(_) | Json::Number(_) | Json::String(_)) {
                Err("a variable holds true or false, a number, or text in quotes".into())
            } else if key.strip_prefix("set_").is_some_and(|other| initial.contains_key(other)) {
                Err(format!("`{key}` is already the action that sets another variable"))
            } else {
                Ok(())
            };
            reader.check(&[path, &["initial"]].concat(), key, checked)?;
        }
        let variables = Variables { initial: initial.clone(), per: per.as_deref().map(Into::into) };
        let device = variables.device(name);
        let keys = DeviceKeys { name, interface, attributes, node };
        LinkBuilder::in_process("variables", SoftwareKind::Variables(variables), device, self)
            .build(keys, reader, path)
    }
}
