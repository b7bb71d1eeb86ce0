//! The `[[notify.log]]`, `[[notify.webhook]]` and `[[notify.mqtt]]` tables.

use std::collections::BTreeMap;
use std::path::PathBuf;

use hw::Json;
use hw::notifier_device;
use hw::plain::{Plain, check_topic};
use hw::template::Template;
use node::Attributes;
use node::software::SoftwareKind;
use serde::Deserialize;

use super::link::{DeviceKeys, LinkBuilder, SoftwareLink};
use crate::files::hash;
use crate::site::broker::table_with_broker;
use crate::site::reader::SiteReader;
use crate::site::scope::LoadMode;
use crate::site::values::{Duration, OneOrMore, Secret};

/// It is long, as a late alert is better than none.
const DEFAULT_EXPIRY: Duration = Duration(86_400_000);
const DEFAULT_TIMEOUT: Duration = Duration(10_000);

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "[[notify.log]], [[notify.webhook]] or [[notify.mqtt]]")]
pub(in crate::site) struct NotifyTables {
    pub(in crate::site) log: Vec<LogTable>,
    pub(in crate::site) webhook: Vec<WebhookTable>,
    pub(in crate::site) mqtt: Vec<MqttTable>,
}

impl NotifyTables {
    pub(in crate::site) fn names(&self) -> Vec<&str> {
        let (log, webhook) =
            (self.log.iter().map(|table| &table.name), self.webhook.iter().map(|table| &table.name));
        log.chain(webhook).chain(self.mqtt.iter().map(|table| &table.name)).map(String::as_str).collect()
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table such as [[notify.log]]")]
pub(in crate::site) struct LogTable {
    name: String,
    #[serde(default)]
    interface: OneOrMore,
    #[serde(default)]
    attributes: Attributes,
    node: Option<String>,
}

impl LogTable {
    pub(in crate::site) fn link(&self, reader: &mut SiteReader<'_>, path: &[&str]) -> Option<SoftwareLink> {
        let Self { name, interface, attributes, node } = self;
        let builder = LinkBuilder::in_process(
            "notifier",
            SoftwareKind::Notifier,
            notifier_device(name, "log notifier"),
            name,
        );
        builder.build(DeviceKeys { name, interface, attributes, node }, reader, path)
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table such as [[notify.webhook]]")]
pub(in crate::site) struct WebhookTable {
    name: String,
    url: Secret,
    #[serde(default)]
    headers: BTreeMap<String, Secret>,
    body: Option<Json>,
    ca_file: Option<PathBuf>,
    timeout: Option<Duration>,
    command_expiry: Option<Duration>,
    #[serde(default)]
    interface: OneOrMore,
    #[serde(default)]
    attributes: Attributes,
    node: Option<String>,
}

impl WebhookTable {
    pub(in crate::site) fn link(&self, reader: &mut SiteReader<'_>, path: &[&str]) -> Option<SoftwareLink> {
        let Self { name, interface, attributes, node, .. } = self;
        let url = match &self.url {
            Secret::Env(_) | Secret::File(_) if reader.mode == LoadMode::Check => {
                "https://unread.invalid".into()
            }
            url => reader.secret(path, "url", url)?,
        };
        let body = reader.check(path, "body", Template::new(self.body.clone()))?;
        let timeout = self.timeout.unwrap_or(DEFAULT_TIMEOUT);
        let mut webhook =
            reader.check(path, "url", hw::webhook::Webhook::new(name, &url, body, timeout.into()))?;
        let (headers_path, mut headers) = ([path, &["headers"]].concat(), Vec::new());
        for (header, value) in &self.headers {
            let value = reader.secret(&headers_path, header, value)?;
            reader.check(&headers_path, header, webhook.add_header(header, &value))?;
            headers.push((header, value));
        }
        let ca = self.ca_file.as_ref().and_then(|file| reader.bytes(path, "ca_file", file));
        if let Some(ca) = &ca {
            reader.check(path, "ca_file", webhook.set_ca(ca))?;
        }
        let builder = LinkBuilder {
            noun: "notifier",
            kind: SoftwareKind::Notifier,
            device: webhook.device().clone(),
            driver: Some(Box::new(webhook)),
            command_expiry: self.command_expiry.unwrap_or(DEFAULT_EXPIRY),
            settings_hash: hash(&(url, headers, &self.body, ca, timeout.0)),
        };
        builder.build(DeviceKeys { name, interface, attributes, node }, reader, path)
    }
}

table_with_broker! {
    "a table such as [[notify.mqtt]]",
    struct MqttTable {
        name: String,
        topic: String,
        body: Option<Json>,
        command_expiry: Option<Duration>,
        #[serde(default)]
        interface: OneOrMore,
        #[serde(default)]
        attributes: Attributes,
        node: Option<String>,
    }
}

impl MqttTable {
    pub(in crate::site) fn link(&self, reader: &mut SiteReader<'_>, path: &[&str]) -> Option<SoftwareLink> {
        let Self { name, topic, interface, attributes, node, .. } = self;
        let (broker, broker_hash) = self.broker_keys().broker(reader, path)?;
        reader.check(path, "topic", check_topic(topic))?;
        let body = reader.check(path, "body", Template::new(self.body.clone()))?;
        let driver = reader.check(path, "url", Plain::notifier(&broker, name, topic, body))?;
        let builder = LinkBuilder {
            noun: "notifier",
            kind: SoftwareKind::Notifier,
            device: driver.devices().pop()?,
            driver: Some(Box::new(driver)),
            command_expiry: self.command_expiry.unwrap_or(DEFAULT_EXPIRY),
            settings_hash: hash(&(broker_hash, topic, &self.body)),
        };
        builder.build(DeviceKeys { name, interface, attributes, node }, reader, path)
    }
}
