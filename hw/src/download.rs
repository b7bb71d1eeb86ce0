//! Fetches a file over HTTP. No message repeats the URL's path, which often is the secret.

use std::time::Duration;

use reqwest::header::LOCATION;
use reqwest::{StatusCode, Url};

use crate::http::{HttpClientError, client_for, root_cause};

const TIMEOUT: Duration = Duration::from_secs(20);
const MAX_REDIRECTS: usize = 5;

/// Where to fetch a file from.
#[derive(Clone)]
pub struct Download {
    url: Url,
    ca: Option<Vec<u8>>,
}

/// Why a file could not be fetched.
#[derive(Debug, thiserror::Error)]
pub enum DownloadError {
    /// The URL is malformed, or is not HTTP's.
    #[error("a URL looks like https://example.org/path")]
    Url,
    /// The certificates cannot be used.
    #[error(transparent)]
    Client(#[from] HttpClientError),
    /// The host gave no answer, or not all of one. The fields are the host and the cause.
    #[error("{0} cannot be reached ({1})")]
    Unreachable(String, String),
    /// The host answered with something other than the file.
    #[error("{0} answered {1}")]
    Status(String, StatusCode),
    /// The host sends us round in a circle, or from `https` to something else.
    #[error("{0} redirects too often, or to a place that is less safe")]
    Redirect(String),
    /// The file has more than this many bytes.
    #[error("it is larger than {} MiB", .0 >> 20)]
    TooLarge(usize),
}

impl Download {
    /// `webcal://` is read as `https://`. With `ca`, those PEM certificates are trusted in place of the system's.
    pub fn new(url: &str, ca: Option<Vec<u8>>) -> Result<Self, DownloadError> {
        let url = url.trim();
        let url = url.strip_prefix("webcal://").map_or(url.to_owned(), |rest| format!("https://{rest}"));
        let url = Url::parse(&url).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
        Ok(Self { url: url.ok_or(DownloadError::Url)?, ca })
    }

    /// Gives the file, unless it has more than `limit` bytes.
    pub async fn fetch(&self, limit: usize) -> Result<Vec<u8>, DownloadError> {
        let mut url = self.url.clone();
        let mut redirects = 0..MAX_REDIRECTS;
        loop {
            let host = url.host_str().unwrap_or_default().to_owned();
            let unreachable = |error: reqwest::Error| {
                DownloadError::Unreachable(host.clone(), root_cause(&error.without_url()))
            };
            let client = client_for(&url, self.ca.as_deref(), TIMEOUT)?;
            let mut response = client.get(url.clone()).send().await.map_err(unreachable)?;
            if response.status().is_redirection() {
                let next =
                    response.headers().get(LOCATION).and_then(|place| url.join(place.to_str().ok()?).ok());
                let is_safe = |next: &Url| next.scheme() == "https" || next.scheme() == url.scheme();
                url = redirects.next().and(next).filter(is_safe).ok_or(DownloadError::Redirect(host))?;
                continue;
            }
            if !response.status().is_success() {
                return Err(DownloadError::Status(host, response.status()));
            }
            let mut bytes = Vec::new();
            while let Some(chunk) = response.chunk().await.map_err(unreachable)? {
                bytes.extend_from_slice(&chunk);
                if bytes.len() > limit {
                    return Err(DownloadError::TooLarge(limit));
                }
            }
            return Ok(bytes);
        }
    }
}
