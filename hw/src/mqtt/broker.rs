//! Where a broker is and how to sign in to it.

use std::fmt;

use percent_encoding::percent_decode_str;
use url::{Host, Url};

use super::client::ConnectOptions;
use crate::tls::{TlsError, TlsSettings};

/// MQTT gives a string a 16-bit length.
const MAX_TEXT: usize = u16::MAX as usize;

/// A broker's address and credentials. Printing it never shows the credentials.
#[derive(Clone)]
pub struct Broker {
    host: String,
    port: u16,
    tls: Option<TlsSettings>,
    username: Option<String>,
    password: Option<String>,
    client_id: Option<String>,
}

/// Why a broker's settings cannot be used. No message repeats the URL, which may hold a password.
#[derive(Debug, thiserror::Error)]
pub enum BrokerError {
    /// The URL is not MQTT's.
    #[error("the broker's URL must begin with mqtt:// or mqtts://, as in mqtt://127.0.0.1:1883")]
    Scheme,
    /// The URL is malformed.
    #[error("the broker's URL cannot be read: {0}")]
    Url(#[from] url::ParseError),
    /// The URL has no host.
    #[error("the broker's URL names no host; write it like mqtt://127.0.0.1:1883")]
    NoHost,
    /// The URL has a path, a query or a fragment.
    #[error(
        "the broker's URL must end after the port; the base topic is a setting of its own, \
         and in a password, / ? and # are written %2F %3F and %23"
    )]
    Trailing,
    /// The named setting is not a string that MQTT can carry.
    #[error("the {0} must be at most 65,535 bytes of UTF-8 text without control characters")]
    Text(&'static str),
    /// The named setting is empty.
    #[error("the {0} is empty")]
    Empty(&'static str),
    /// There is a password and no user name.
    #[error("a password needs a user name")]
    NoUsername,
    /// A certificate was given for a connection without TLS.
    #[error("certificates are only used with an mqtts:// URL")]
    NotTls,
    /// The certificates cannot be used.
    #[error(transparent)]
    Tls(#[from] TlsError),
}

impl Broker {
    /// Reads `mqtt://[user[:password]@]host[:port]`, or the same with `mqtts`.
    pub fn new(url: &str) -> Result<Self, BrokerError> {
        let scheme = url.trim().split_once("://").map(|(scheme, _)| scheme);
        let (tls, default_port) = match scheme.map(str::to_ascii_lowercase).as_deref() {
            Some("mqtt") => (None, 1883),
            Some("mqtts") => (Some(TlsSettings::default()), 8883),
            _ => return Err(BrokerError::Scheme),
        };
        let url = Url::parse(url)?;
        if !matches!(url.path(), "" | "/") || url.query().is_some() || url.fragment().is_some() {
            return Err(BrokerError::Trailing);
        }
        let host = match url.host().ok_or(BrokerError::NoHost)? {
            Host::Ipv6(address) => address.to_string(),
            host => host.to_string(),
        };
        let mut broker = Self {
            host,
            port: url.port().unwrap_or(default_port),
            tls,
            username: None,
            password: None,
            client_id: None,
        };
        let decode = |what, text| percent_decode_str(text).decode_utf8().map_err(|_| BrokerError::Text(what));
        if !url.username().is_empty() {
            broker.set_username(&decode("user name", url.username())?)?;
        }
        if let Some(password) = url.password() {
            broker.set_password(&decode("password", password)?)?;
        }
        Ok(broker)
    }

    /// The user name, from the URL or from [`Self::set_username`].
    pub fn username(&self) -> Option<&str> {
        self.username.as_deref()
    }

    /// Whether a password is set.
    pub fn has_password(&self) -> bool {
        self.password.is_some()
    }

    /// Replaces the URL's user name.
    pub fn set_username(&mut self, username: &str) -> Result<(), BrokerError> {
        self.username = Some(checked("user name", username)?);
        Ok(())
    }

    /// Replaces the URL's password.
    pub fn set_password(&mut self, password: &str) -> Result<(), BrokerError> {
        self.password = Some(checked("password", password)?);
        Ok(())
    }

    /// Sets the client id. Two connections with one id evict each other, so by default each has a random one.
    pub fn set_client_id(&mut self, id: &str) -> Result<(), BrokerError> {
        self.client_id = Some(checked("client id", id)?);
        Ok(())
    }

    /// Trusts these certificates in place of the system's.
    pub fn set_ca(&mut self, pem: &[u8]) -> Result<(), BrokerError> {
        Ok(self.tls.as_mut().ok_or(BrokerError::NotTls)?.set_ca(pem)?)
    }

    /// Signs in with this certificate, for a broker that wants one.
    pub fn set_client_certificate(
        &mut self,
        certificate_pem: &[u8],
        key_pem: &[u8],
    ) -> Result<(), BrokerError> {
        let tls = self.tls.as_mut().ok_or(BrokerError::NotTls)?;
        Ok(tls.set_client_certificate(certificate_pem, key_pem)?)
    }

    /// This needs no runtime, so it can check the settings before anything runs.
    pub(crate) fn options(&self) -> Result<ConnectOptions, BrokerError> {
        if self.username.is_none() && self.password.is_some() {
            return Err(BrokerError::NoUsername);
        }
        Ok(ConnectOptions {
            host: self.host.clone(),
            port: self.port,
            has_fixed_client_id: self.client_id.is_some(),
            client_id: self.client_id.clone().unwrap_or_else(random_client_id),
            username: self.username.clone(),
            password: self.password.clone(),
            tls: self.tls.as_ref().map(TlsSettings::client_config).transpose()?.map(std::sync::Arc::new),
        })
    }
}

fn checked(what: &'static str, text: &str) -> Result<String, BrokerError> {
    if text.is_empty() {
        Err(BrokerError::Empty(what))
    } else if text.len() > MAX_TEXT || text.contains(char::is_control) {
        Err(BrokerError::Text(what))
    } else {
        Ok(text.to_owned())
    }
}

/// Every broker must take up to 23 letters and digits.
fn random_client_id() -> String {
    use std::hash::{BuildHasher, RandomState};
    let random = RandomState::new().hash_one(std::process::id());
    format!("pantagruel{:012x}", random >> 16)
}

impl fmt::Display for Broker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let scheme = if self.tls.is_some() { "mqtts" } else { "mqtt" };
        let Self { host, port, .. } = self;
        if host.contains(':') {
            write!(f, "{scheme}://[{host}]:{port}")
        } else {
            write!(f, "{scheme}://{host}:{port}")
        }
    }
}

impl fmt::Debug for Broker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Broker({self})")
    }
}
