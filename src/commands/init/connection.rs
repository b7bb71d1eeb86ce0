//! The flags that say how to reach the bridge, and the same as lines of a site file.

use std::path::{Path, PathBuf};

use anyhow::Context;
use hw::mqtt::Broker;

use super::quote::quoted;
use crate::files::FileTracker;

/// Where a site looks for a password that `init` got in the URL.
const PASSWORD_VARIABLE: &str = "MQTT_PASSWORD";

#[derive(clap::Args)]
pub(super) struct BrokerFlags {
    /// The broker that zigbee2mqtt uses, such as mqtt://127.0.0.1:1883
    #[arg(long, value_name = "URL", required_unless_present = "dongle")]
    mqtt: Option<String>,
    /// zigbee2mqtt's mqtt.base_topic
    #[arg(long, default_value = "zigbee2mqtt", value_name = "TOPIC")]
    pub(super) base_topic: String,
    /// The user name for the broker
    #[arg(long, value_name = "NAME")]
    username: Option<String>,
    /// The environment variable that holds the password
    #[arg(long, value_name = "VARIABLE", conflicts_with = "password_file")]
    password_env: Option<String>,
    /// The file that holds the password
    #[arg(long, value_name = "FILE")]
    password_file: Option<PathBuf>,
    /// For mqtts://, the certificate (PEM) to trust in place of the system's
    #[arg(long, value_name = "FILE")]
    ca_file: Option<PathBuf>,
    /// For mqtts://, a client certificate (PEM)
    #[arg(long, value_name = "FILE", requires = "key_file")]
    certificate_file: Option<PathBuf>,
    /// The client certificate's key (PEM)
    #[arg(long, value_name = "FILE", requires = "certificate_file")]
    key_file: Option<PathBuf>,
}

impl BrokerFlags {
    pub(super) fn broker(&self) -> anyhow::Result<Broker> {
        let read = |path: &Path| {
            FileTracker::default().bytes(path).with_context(|| format!("cannot read {}", path.display()))
        };
        let mut broker = Broker::new(self.mqtt.as_deref().unwrap_or_default())?;
        if let Some(username) = &self.username {
            broker.set_username(username)?;
        }
        if let Some(variable) = &self.password_env {
            // The message does not repeat the name, in case the password was given in place of the name.
            let password =
                std::env::var(variable).ok().context("the variable that --password-env names is not set")?;
            broker.set_password(&password)?;
        }
        if let Some(path) = &self.password_file {
            broker.set_password(crate::source_text::decode(&read(path)?)?.trim_end_matches('\n'))?;
        }
        if let Some(path) = &self.ca_file {
            broker.set_ca(&read(path)?)?;
        }
        if let (Some(certificate), Some(key)) = (&self.certificate_file, &self.key_file) {
            broker.set_client_certificate(&read(certificate)?, &read(key)?)?;
        }
        Ok(broker)
    }

    /// Gives the variable that must hold the password when the site runs.
    pub(super) fn password_variable(&self, broker: &Broker) -> Option<&str> {
        let is_needed = broker.has_password() && self.password_file.is_none();
        is_needed.then(|| self.password_env.as_deref().unwrap_or(PASSWORD_VARIABLE))
    }

    /// Gives the lines of the bridge's table, for a site file in `folder`. They say where the password is, never what it is.
    pub(super) fn lines(&self, broker: &Broker, folder: &Path) -> anyhow::Result<String> {
        let folder = std::path::absolute(folder)?;
        let located = |path: &Path| {
            let path = std::path::absolute(path)?;
            let path = path.strip_prefix(&folder).unwrap_or(&path);
            path.to_str().map(quoted).with_context(|| format!("the name of {} is not UTF-8", path.display()))
        };
        let mut lines = vec![("url", quoted(&broker.to_string())), ("base_topic", quoted(&self.base_topic))];
        lines.extend(broker.username().map(|name| ("username", quoted(name))));
        lines.extend(
            self.password_variable(broker).map(|name| ("password", format!("{{ env = {} }}", quoted(name)))),
        );
        if let Some(path) = &self.password_file {
            lines.push(("password", format!("{{ file = {} }}", located(path)?)));
        }
        for (key, path) in [
            ("ca_file", &self.ca_file),
            ("certificate_file", &self.certificate_file),
            ("key_file", &self.key_file),
        ] {
            if let Some(path) = path {
                lines.push((key, located(path)?));
            }
        }
        Ok(lines.iter().map(|(key, value)| format!("{key} = {value}\n")).collect())
    }
}
