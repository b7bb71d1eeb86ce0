//! The `[[notify.log]]`, `[[notify.webhook]]` and `[[notify.mqtt]]` tables.

use std::collections::BTreeMap;
use std::path::PathBuf;

use hw::Json;
use hw::plain::{Plain, check_topic};
use hw::template::{Template, notifier};
use node::Attributes;
use node::software::SoftwareKind;
use serde::Deserialize;

use super::{Common, Draft, Duration, Made, OneOrMore, SiteReader};
use crate::files::hash;
use crate::site::LoadMode;
use crate::site::broker::table_with_broker;
use crate::site::values::Secret;

/// A late alert is better than none.
const EXPIRY: Duration = Duration(86_400_000);
const TIMEOUT: Duration = Duration(10_000);

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "[[notify.log]], [[notify.webhook]] or [[notify.mqtt]]")]
pub(in crate::site) struct Tables {
    pub(super) log: Vec<Log>,
    pub(super) webhook: Vec<Webhook>,
    pub(super) mqtt: Vec<Mqtt>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table such as [[notify.log]]")]
pub(super) struct Log {
    name: String,
    #[serde(default)]
    interface: OneOrMore,
    #[serde(default)]
    attributes: Attributes,
    node: Option<String>,
}

impl Log {
    pub(super) fn make(&self, reader: &mut SiteReader<'_>, path: &[&str]) -> Option<Made> {
        let Self { name, interface, attributes, node } = self;
        let draft = Draft::local("notifier", SoftwareKind::Notifier, notifier(name, "log notifier"), name);
        draft.finish(Common { name, interface, attributes, node }, reader, path)
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table such as [[notify.webhook]]")]
pub(super) struct Webhook {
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

impl Webhook {
    pub(super) fn make(&self, reader: &mut SiteReader<'_>, path: &[&str]) -> Option<Made> {
        let Self { name, interface, attributes, node, .. } = self;
        let url = match &self.url {
            Secret::Env(_) | Secret::File(_) if reader.mode == LoadMode::Check => {
                "https://unread.invalid".into()
            }
            url => reader.secret(path, "url", url)?,
        };
        let body = reader.check(path, "body", Template::new(self.body.clone()))?;
        let timeout = self.timeout.unwrap_or(TIMEOUT);
        let mut webhook =
            reader.check(path, "url", hw::webhook::Webhook::new(name, &url, body, timeout.into()))?;
        let (within, mut headers) = ([path, &["headers"]].concat(), Vec::new());
        for (header, value) in &self.headers {
            let value = reader.secret(&within, header, value)?;
            reader.check(&within, header, webhook.add_header(header, &value))?;
            headers.push((header, value));
        }
        let ca = self.ca_file.as_ref().and_then(|file| reader.bytes(path, "ca_file", file));
        if let Some(ca) = &ca {
            reader.check(path, "ca_file", webhook.set_ca(ca))?;
        }
        let draft = Draft {
            what: "notifier",
            kind: SoftwareKind::Notifier,
            device: webhook.device().clone(),
            driver: Some(Box::new(webhook)),
            lifetime: self.command_expiry.unwrap_or(EXPIRY),
            settings_hash: hash(&(url, headers, &self.body, ca, timeout.0)),
        };
        draft.finish(Common { name, interface, attributes, node }, reader, path)
    }
}

table_with_broker! {
    "a table such as [[notify.mqtt]]",
    struct Mqtt {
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

impl Mqtt {
    pub(super) fn make(&self, reader: &mut SiteReader<'_>, path: &[&str]) -> Option<Made> {
        let Self { name, topic, interface, attributes, node, .. } = self;
        let (broker, broker_hash) = self.keys().broker(reader, path)?;
        reader.check(path, "topic", check_topic(topic))?;
        let body = reader.check(path, "body", Template::new(self.body.clone()))?;
        let driver = reader.check(path, "url", Plain::notifier(&broker, name, topic, body))?;
        let draft = Draft {
            what: "notifier",
            kind: SoftwareKind::Notifier,
            device: driver.devices().pop()?,
            driver: Some(Box::new(driver)),
            lifetime: self.command_expiry.unwrap_or(EXPIRY),
            settings_hash: hash(&(broker_hash, topic, &self.body)),
        };
        draft.finish(Common { name, interface, attributes, node }, reader, path)
    }
}
