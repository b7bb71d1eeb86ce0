//! The `[http]` table.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::sync::Arc;

use serde::Deserialize;
use tokio_rustls::rustls::ServerConfig;

use super::reader::SiteReader;
use super::scope::LoadMode;
use super::values::{OneOrMore, Secret};

const PATH: &[&str] = &["http"];

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub(super) struct HttpTable {
    listen: Option<String>,
    token: Option<Secret>,
    #[serde(default)]
    hosts: OneOrMore,
    #[serde(default)]
    accounts: bool,
    cert_file: Option<PathBuf>,
    key_file: Option<PathBuf>,
}

#[derive(Clone, Default)]
pub(crate) struct HttpSettings {
    pub listen: Option<SocketAddr>,
    pub token: Option<String>,
    /// Names that the console is reached by, in lower case.
    pub hosts: Vec<String>,
    /// Whether everyone must sign in, also while there is no token and no user.
    pub needs_account: bool,
    pub tls: Option<Arc<ServerConfig>>,
}

impl HttpTable {
    pub(super) fn settings(&self, reader: &mut SiteReader<'_>) -> HttpSettings {
        let listen = self.listen.as_ref().and_then(|text| reader.check(PATH, "listen", parse_listen(text)));
        if listen.is_some_and(|address| !address.ip().is_loopback()) && self.token.is_none() && !self.accounts
        {
            reader.error(
                &["http", "listen"],
                "other machines can reach this address, so [http] needs a `token`, such as \
                 token = { env = \"PANTAGRUEL_HTTP_TOKEN\" }, or `accounts = true`",
            );
        }
        // Commands that only look at a site need not have its token.
        let secret = self.token.as_ref().filter(|_| reader.mode == LoadMode::Run);
        let token = secret.and_then(|secret| {
            let text = reader.secret(PATH, "token", secret)?;
            reader.check(PATH, "token", check_token(&text))
        });
        let hosts = self.hosts.0.iter().filter_map(|name| reader.check(PATH, "hosts", host(name)));
        HttpSettings {
            listen,
            token,
            hosts: hosts.collect(),
            needs_account: self.accounts,
            tls: self.tls(reader),
        }
    }

    fn tls(&self, reader: &mut SiteReader<'_>) -> Option<Arc<ServerConfig>> {
        let (certificate, key) = match (&self.cert_file, &self.key_file) {
            (Some(certificate), Some(key)) if reader.mode == LoadMode::Run => (certificate, key),
            (Some(_), None) => {
                return reader.check(PATH, "cert_file", Err("`cert_file` needs a `key_file` beside it"));
            }
            (None, Some(_)) => {
                return reader.check(PATH, "key_file", Err("`key_file` needs a `cert_file` beside it"));
            }
            _ => return None,
        };
        let (certificate, key) =
            (reader.bytes(PATH, "cert_file", certificate), reader.bytes(PATH, "key_file", key));
        reader.check(PATH, "cert_file", hw::http::server_tls(&certificate?, &key?)).map(Arc::new)
    }
}

pub(crate) fn parse_listen(text: &str) -> Result<SocketAddr, &'static str> {
    let local = || Some((Ipv4Addr::LOCALHOST, text.trim().strip_prefix("localhost:")?.parse().ok()?).into());
    text.trim().parse().ok().or_else(local).ok_or(
        "write an address and a port, such as 127.0.0.1:8080 for this machine alone or 0.0.0.0:8080 for all",
    )
}

pub(crate) fn check_token(text: &str) -> Result<String, &'static str> {
    match text.trim() {
        "" => Err("the token is empty"),
        token if token.len() <= 1024 && token.bytes().all(|byte| byte.is_ascii_graphic()) => Ok(token.into()),
        _ => Err("a token is up to 1,024 letters, digits and punctuation marks, with no spaces or accents"),
    }
}

fn host(name: &str) -> Result<String, &'static str> {
    url::Host::parse(name.trim())
        .map(|host| host.to_string())
        .map_err(|_| "write only the name, such as \"building.example.org\", with no http:// or port")
}
