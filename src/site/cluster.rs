//! The `[cluster]` table.

use std::path::PathBuf;

use serde::Deserialize;
use transport::cluster::{ClientCertificate, ClusterSettings, Credentials, ServerAddr};

use super::reader::SiteReader;
use super::values::{Duration, OneOrMore, Secret, is_plain_name};

const PATH: &[&str] = &["cluster"];

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub(super) struct ClusterTable {
    nats: OneOrMore,
    site: Option<String>,
    replicas: Option<usize>,
    username: Option<Secret>,
    password: Option<Secret>,
    token: Option<Secret>,
    credentials: Option<Secret>,
    ca_file: Option<PathBuf>,
    certificate_file: Option<PathBuf>,
    key_file: Option<PathBuf>,
    input_expiry: Option<Duration>,
    node_timeout: Option<Duration>,
}

impl ClusterTable {
    pub(super) fn settings(&self, reader: &mut SiteReader<'_>) -> Option<ClusterSettings> {
        let address = |url: &String| {
            url.parse::<ServerAddr>().ok().filter(|server| ["nats", "tls"].contains(&server.scheme()))
        };
        let servers: Option<Vec<_>> = self.nats.0.iter().map(address).collect();
        let servers = reader.check(
            PATH,
            "nats",
            servers.ok_or("a server's address looks like \"nats://127.0.0.1:4222\" or \"tls://host\""),
        )?;
        let site = Some(self.site.as_deref().unwrap_or("default")).filter(|site| is_plain_name(site));
        let site =
            reader.check(PATH, "site", site.ok_or("a site's name is up to 63 of a-z, A-Z, 0-9, `-` and `_`"));
        let replicas = Some(self.replicas.unwrap_or(if servers.len() >= 3 { 3 } else { 1 }))
            .filter(|replicas| (1..=5).contains(replicas));
        let replicas = reader.check(PATH, "replicas", replicas.ok_or("NATS keeps from 1 to 5 replicas"));
        let credentials = self.credentials(reader, &servers[0]);
        let mut file = |key, file: &PathBuf| {
            reader.bytes(PATH, key, file);
            reader.folder.join(file)
        };
        let ca_file = self.ca_file.as_ref().map(|ca| file("ca_file", ca));
        let certificate_file = match (&self.certificate_file, &self.key_file) {
            (Some(certificate), Some(key)) => {
                Some((file("certificate_file", certificate), file("key_file", key)))
            }
            (None, None) => None,
            _ => {
                return reader.check(
                    PATH,
                    "certificate_file",
                    Err("`certificate_file` and `key_file` go together"),
                );
            }
        };
        Some(ClusterSettings {
            site: site?.to_owned(),
            replicas: replicas?,
            credentials: credentials?,
            input_expiry: self.input_expiry.unwrap_or(Duration(30_000)).into(),
            node_timeout: self.node_timeout.unwrap_or(Duration(5_000)).into(),
            servers,
            ca_file,
            client_certificate: certificate_file
                .map(|(certificate_file, key_file)| ClientCertificate { certificate_file, key_file }),
        })
    }

    fn credentials(&self, reader: &mut SiteReader<'_>, server: &ServerAddr) -> Option<Credentials> {
        let mut read = |key, secret| reader.secret(PATH, key, secret);
        Some(match (&self.username, &self.password, &self.token, &self.credentials) {
            (None, None, None, None) => match (server.username(), server.password()) {
                (Some(username), Some(password)) => {
                    Credentials::Password { username: username.into(), password: password.into() }
                }
                (Some(token), None) => Credentials::Token(token.into()),
                _ => Credentials::None,
            },
            (Some(username), Some(password), None, None) => Credentials::Password {
                username: read("username", username)?,
                password: read("password", password)?,
            },
            (None, None, Some(token), None) => Credentials::Token(read("token", token)?),
            (None, None, None, Some(credentials)) => Credentials::Jwt(read("credentials", credentials)?),
            _ => {
                return reader.check(
                    &[],
                    "cluster",
                    Err("give `username` and `password`, or `token`, or `credentials`"),
                );
            }
        })
    }
}
