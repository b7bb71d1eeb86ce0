//! The `[[zigbee2mqtt]]` table.

use hw::zigbee2mqtt::Bridge;
use node::{Attributes, LinkSetup};

use super::broker::table_with_broker;
use super::forms::Duration;
use super::reading::{Reading, file_name};
use super::{Link, Purpose};

pub(super) const COMMAND_EXPIRY: Duration = Duration(30_000);

table_with_broker! {
    "a table such as [[zigbee2mqtt]]",
    struct Table {
        base_topic: Option<String>,
        command_expiry: Option<Duration>,
        #[serde(default)]
        attributes: Attributes,
        node: Option<String>,
    }
}

impl Table {
    pub(super) fn link(&self, reading: &mut Reading<'_>, path: &[&str]) -> Option<Link> {
        let (broker, settings_hash) = self.keys().broker(reading, path)?;
        let base_topic = self.base_topic.as_deref().unwrap_or("zigbee2mqtt");
        let address = format!("{broker}/{base_topic}");
        let memory = reading.state.join(format!("bridge-{}.json", file_name(&address)));
        let bridge = Bridge::new(broker, base_topic, (reading.purpose == Purpose::Run).then_some(memory));
        let setup = LinkSetup {
            name: format!("zigbee2mqtt at {address}").into(),
            attributes: self.attributes.clone(),
            command_lifetime: self.command_expiry.unwrap_or(COMMAND_EXPIRY).into(),
            settings_hash,
            driver: Box::new(reading.check(path, "base_topic", bridge)?),
        };
        Link::new(setup, self.node.as_deref(), reading, path)
    }
}
