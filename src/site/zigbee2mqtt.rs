//! The `[[zigbee2mqtt]]` table.

use std::path::PathBuf;

use hw::mqtt::Broker;
use hw::zigbee2mqtt::Bridge;
use node::{Attributes, LinkSetup};
use serde::Deserialize;

use super::forms::{Duration, Secret};
use super::reading::{Reading, file_name};
use super::{Link, Purpose};
use crate::files::hash;

const COMMAND_EXPIRY: Duration = Duration(30_000);

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table such as [[zigbee2mqtt]]")]
pub(super) struct Table {
    url: String,
    base_topic: Option<String>,
    username: Option<Secret>,
    password: Option<Secret>,
    ca_file: Option<PathBuf>,
    certificate_file: Option<PathBuf>,
    key_file: Option<PathBuf>,
    client_id: Option<String>,
    command_expiry: Option<Duration>,
    #[serde(default)]
    attributes: Attributes,
    node: Option<String>,
}

impl Table {
    pub(super) fn link(&self, reading: &mut Reading<'_>, path: &[&str]) -> Option<Link> {
        let (broker, settings_hash) = self.broker(reading, path)?;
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

    /// With a hash of all that went into it.
    fn broker(&self, reading: &mut Reading<'_>, path: &[&str]) -> Option<(Broker, u64)> {
        let mut broker = reading.check(path, "url", Broker::new(&self.url))?;
        let mut secret = |key, secret: &Option<Secret>| {
            secret.as_ref().map_or(Some(None), |secret| reading.secret(path, key, secret).map(Some))
        };
        let (username, password) = (secret("username", &self.username), secret("password", &self.password));
        let mut pem = |key, file: &Option<PathBuf>| {
            file.as_ref().map_or(Some(None), |file| reading.bytes(path, key, file).map(Some))
        };
        let files = (
            pem("ca_file", &self.ca_file),
            pem("certificate_file", &self.certificate_file),
            pem("key_file", &self.key_file),
        );
        let (username, password, ca, certificate, key) = (username?, password?, files.0?, files.1?, files.2?);
        if let Some(username) = &username {
            reading.check(path, "username", broker.set_username(username))?;
        }
        if let Some(password) = &password {
            reading.check(path, "password", broker.set_password(password))?;
        }
        if broker.has_password() && broker.username().is_none() {
            return reading.check(path, "password", Err("a password needs a `username`"));
        }
        if let Some(ca) = &ca {
            reading.check(path, "ca_file", broker.set_ca(ca))?;
        }
        match (&certificate, &key) {
            (Some(certificate), Some(key)) => {
                reading.check(path, "certificate_file", broker.set_client_certificate(certificate, key))?
            }
            (Some(_), None) => {
                reading.check(path, "certificate_file", Err("a certificate needs its `key_file`"))?
            }
            (None, Some(_)) => reading.check(path, "key_file", Err("a key needs its `certificate_file`"))?,
            (None, None) => {}
        }
        // A second connection with the same id would throw the running site off the broker.
        if let Some(id) = self.client_id.as_ref().filter(|_| reading.purpose != Purpose::Look) {
            reading.check(path, "client_id", broker.set_client_id(id))?;
        }
        Some((broker, hash(&(&self.url, username, password, ca, certificate, key, &self.client_id))))
    }
}
