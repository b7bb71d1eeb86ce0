//! The site file's `[cluster]` table, once it is checked.

use std::path::PathBuf;
use std::time::Duration;

use async_nats::ServerAddr;

/// How to reach a site's NATS, and how patient its processes are with each other.
#[derive(Clone, PartialEq)]
pub struct ClusterSettings {
    /// Any one of them is enough to connect.
    pub servers: Vec<ServerAddr>,
    /// Keeps this site's subjects and streams apart from those of other sites.
    pub site: String,
    /// How many copies of the log NATS keeps.
    pub replicas: usize,
    /// How this process logs in.
    pub credentials: Credentials,
    /// A PEM file of the authorities to trust. With it, TLS is required.
    pub ca_file: Option<PathBuf>,
    /// With it, TLS is required.
    pub client_certificate: Option<ClientCertificate>,
    /// A press that is older than this no longer counts.
    pub input_expiry: Duration,
    /// A node that is silent for this long is unavailable.
    pub node_timeout: Duration,
}

/// The PEM files with which this process proves who it is.
#[derive(Clone, PartialEq)]
pub struct ClientCertificate {
    /// The certificate chain.
    pub certificate_file: PathBuf,
    /// Its private key.
    pub key_file: PathBuf,
}

/// A way to log in to NATS.
#[derive(Clone, PartialEq)]
pub enum Credentials {
    /// The server asks for none.
    None,
    /// A user with a password.
    Password {
        /// The user's name.
        username: String,
        /// The user's password.
        password: String,
    },
    /// A shared token.
    Token(String),
    /// The text of a `.creds` file.
    Jwt(String),
}
