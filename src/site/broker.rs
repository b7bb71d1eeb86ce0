//! The keys that say how to reach an MQTT broker, which several tables have.

use std::path::PathBuf;

use hw::mqtt::Broker;

use super::reader::SiteReader;
use super::scope::LoadMode;
use super::values::Secret;
use crate::files::hash;

/// Declares a table with these keys and its own. With serde's `flatten`, an error would lose its place.
macro_rules! table_with_broker {
    ($expecting:literal, struct $table:ident { $($own:tt)* }) => {
        #[derive(serde::Deserialize)]
        #[serde(deny_unknown_fields, expecting = $expecting)]
        pub(in crate::site) struct $table {
            url: String,
            username: Option<crate::site::values::Secret>,
            password: Option<crate::site::values::Secret>,
            ca_file: Option<std::path::PathBuf>,
            certificate_file: Option<std::path::PathBuf>,
            key_file: Option<std::path::PathBuf>,
            client_id: Option<String>,
            $($own)*
        }

        impl $table {
            fn broker_keys(&self) -> crate::site::broker::BrokerKeys<'_> {
                let Self { url, username, password, ca_file, certificate_file, key_file, client_id, .. } = self;
                crate::site::broker::BrokerKeys { url, username, password, ca_file, certificate_file, key_file, client_id }
            }
        }
    };
}
pub(super) use table_with_broker;

pub(super) struct BrokerKeys<'a> {
    pub url: &'a str,
    pub username: &'a Option<Secret>,
    pub password: &'a Option<Secret>,
    pub ca_file: &'a Option<PathBuf>,
    pub certificate_file: &'a Option<PathBuf>,
    pub key_file: &'a Option<PathBuf>,
    pub client_id: &'a Option<String>,
}

impl BrokerKeys<'_> {
    /// Gives the broker, with a hash of its settings by which a reload can tell that they changed.
    pub(super) fn broker(&self, reader: &mut SiteReader<'_>, path: &[&str]) -> Option<(Broker, u64)> {
        let mut broker = reader.check(path, "url", Broker::new(self.url))?;
        let mut secret = |key, secret: &Option<Secret>| {
            secret.as_ref().map_or(Some(None), |secret| reader.secret(path, key, secret).map(Some))
        };
        let (username, password) = (secret("username", self.username), secret("password", self.password));
        let mut pem = |key, file: &Option<PathBuf>| {
            file.as_ref().map_or(Some(None), |file| reader.bytes(path, key, file).map(Some))
        };
        let files = (
            pem("ca_file", self.ca_file),
            pem("certificate_file", self.certificate_file),
            pem("key_file", self.key_file),
        );
        let (username, password, ca, certificate, key) = (username?, password?, files.0?, files.1?, files.2?);
        if let Some(username) = &username {
            reader.check(path, "username", broker.set_username(username))?;
        }
        if let Some(password) = &password {
            reader.check(path, "password", broker.set_password(password))?;
        }
        if broker.has_password() && broker.username().is_none() {
            return reader.check(path, "password", Err("a password needs a `username`"));
        }
        if let Some(ca) = &ca {
            reader.check(path, "ca_file", broker.set_ca(ca))?;
        }
        match (&certificate, &key) {
            (Some(certificate), Some(key)) => {
                reader.check(path, "certificate_file", broker.set_client_certificate(certificate, key))?
            }
            (Some(_), None) => {
                reader.check(path, "certificate_file", Err("a certificate needs its `key_file`"))?
            }
            (None, Some(_)) => reader.check(path, "key_file", Err("a key needs its `certificate_file`"))?,
            (None, None) => {}
        }
        // A second connection with the same id would throw the running site off the broker.
        if let Some(id) = self.client_id.as_ref().filter(|_| reader.mode != LoadMode::Inspect) {
            reader.check(path, "client_id", broker.set_client_id(id))?;
        }
        Some((broker, hash(&(self.url, username, password, ca, certificate, key, self.client_id))))
    }
}
