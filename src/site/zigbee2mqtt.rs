//! The `[[zigbee2mqtt]]` table.

use hw::zigbee2mqtt::Bridge;
use node::{Attributes, LinkSetup};

use super::broker::table_with_broker;
use super::link::{COMMAND_EXPIRY, SiteLink};
use super::reader::{SiteReader, file_name};
use super::scope::LoadMode;
use super::values::Duration;
use crate::files::hash;

table_with_broker! {
    "a table such as [[zigbee2mqtt]]",
    struct BridgeTable {
        base_topic: Option<String>,
        groupcast: Option<bool>,
        command_expiry: Option<Duration>,
        #[serde(default)]
        attributes: Attributes,
        node: Option<String>,
    }
}

impl BridgeTable {
    pub(super) fn link(&self, reader: &mut SiteReader<'_>, path: &[&str]) -> Option<SiteLink> {
        let (broker, settings_hash) = self.broker_keys().broker(reader, path)?;
        let base_topic = self.base_topic.as_deref().unwrap_or("zigbee2mqtt");
        let address = format!("{broker}/{base_topic}");
        let cache_file = reader.state.join(format!("bridge-{}.json", file_name(&address)));
        let bridge = Bridge::new(broker, base_topic, (reader.mode == LoadMode::Run).then_some(cache_file));
        let groupcast = self.groupcast.unwrap_or(true);
        let setup = LinkSetup {
            name: format!("zigbee2mqtt at {address}").into(),
            attributes: self.attributes.clone(),
            command_expiry: self.command_expiry.unwrap_or(COMMAND_EXPIRY).into(),
            settings_hash: hash(&(settings_hash, groupcast)),
            driver: Box::new(reader.check(path, "base_topic", bridge)?.with_groupcast(groupcast)),
        };
        SiteLink::new(setup, self.node.as_deref(), reader, path)
    }
}
