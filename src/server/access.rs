//! What `[http]` says about who may connect.
//!
//! A page of any web site can make a browser send requests here. By pointing its own name at this address (DNS
//! rebinding), it can read the answers too. So host names and origins are checked as well as who asks.

use std::sync::Arc;

use axum::http::header::{self, HeaderMap};
use axum::http::uri::Authority;
use tokio_rustls::rustls::ServerConfig;

use super::error::HttpError;
use crate::accounts::digest;
use crate::site::HttpSettings;

pub(super) struct AccessPolicy {
    /// The digest of the site's token.
    pub token_digest: Option<String>,
    /// Whether nobody gets in without signing in, even while the site has no user.
    pub is_guarded: bool,
    pub tls: Option<Arc<ServerConfig>>,
    hosts: Vec<String>,
}

impl AccessPolicy {
    pub(super) fn new(token: Option<&str>, settings: HttpSettings) -> Self {
        let HttpSettings { mut hosts, needs_account, tls, .. } = settings;
        let is_guarded = token.is_some() || needs_account;
        hosts.push("localhost".into());
        if is_guarded {
            let machine = rustix::system::uname().nodename().to_string_lossy().to_lowercase();
            hosts.extend([format!("{machine}.local"), machine]);
        }
        Self { token_digest: token.map(digest), is_guarded, tls, hosts }
    }

    pub(super) fn check_host(&self, headers: &HeaderMap) -> Result<(), HttpError> {
        let authority = header_text(headers, header::HOST).and_then(|host| host.parse::<Authority>().ok());
        let host = authority.map(|authority| authority.host().to_lowercase()).unwrap_or_default();
        if host.trim_matches(['[', ']']).parse::<std::net::IpAddr>().is_ok() || self.hosts.contains(&host) {
            return Ok(());
        }
        Err(HttpError::UnknownHost(host))
    }
}

/// Refuses a request that a browser sends for another site. No other site can make a script or `curl` send one.
pub(super) fn check_origin(headers: &HeaderMap) -> Result<(), HttpError> {
    let is_own = |origin: &header::HeaderValue| {
        let host = origin.to_str().ok().and_then(|origin| origin.split_once("://")).map(|(_, host)| host);
        host.zip(header_text(headers, header::HOST))
            .is_some_and(|(one, other)| one.eq_ignore_ascii_case(other))
    };
    if headers.get(header::ORIGIN).is_none_or(is_own)
        && headers.get("sec-fetch-site").is_none_or(|site| site == "same-origin")
    {
        return Ok(());
    }
    Err(HttpError::CrossOrigin)
}

pub(super) fn header_text(headers: &HeaderMap, name: header::HeaderName) -> Option<&str> {
    headers.get(name)?.to_str().ok()
}

/// The other end of a request's connection.
#[derive(Clone, Copy)]
pub(super) struct Peer {
    pub address: std::net::IpAddr,
    pub uses_tls: bool,
}
