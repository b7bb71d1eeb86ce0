//! The HTTP client that webhooks, the trace exporter and the command line share, and the server's TLS.

use std::time::Duration;

use reqwest::{Client, Url};

pub use crate::tls::server_tls;
use crate::tls::{TlsError, TlsSettings};

/// Why an HTTP client cannot be made.
#[derive(Debug, thiserror::Error)]
pub enum HttpClientError {
    /// The certificates cannot be used.
    #[error(transparent)]
    Tls(#[from] TlsError),
    /// reqwest refused the configuration.
    #[error(transparent)]
    Build(#[from] reqwest::Error),
}

/// A client for requests to `url`, which follows no redirect and uses no proxy. With `ca` it trusts those
/// PEM certificates in place of the system's.
pub fn client_for(url: &Url, ca: Option<&[u8]>, timeout: Duration) -> Result<Client, HttpClientError> {
    let mut tls = TlsSettings::default();
    if let Some(pem) = ca {
        tls.set_ca(pem)?;
    }
    client_with(url, &tls, timeout)
}

pub(crate) fn client_with(
    url: &Url,
    tls: &TlsSettings,
    timeout: Duration,
) -> Result<Client, HttpClientError> {
    let tls = if url.scheme() == "https" { tls } else { &TlsSettings::without_roots() };
    let builder = Client::builder()
        .tls_backend_preconfigured(tls.client_config()?)
        // A redirect would carry the headers elsewhere, or turn a POST into a GET.
        .redirect(reqwest::redirect::Policy::none())
        .no_proxy()
        .pool_max_idle_per_host(0)
        .timeout(timeout)
        .user_agent(concat!("pantagruel/", env!("CARGO_PKG_VERSION")));
    Ok(builder.build()?)
}

pub(crate) fn root_cause(error: &dyn std::error::Error) -> String {
    error.source().map_or_else(|| error.to_string(), root_cause)
}
