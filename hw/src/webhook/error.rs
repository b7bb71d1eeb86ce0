//! What can be wrong with a webhook's settings.

use crate::tls::TlsError;

/// Why a webhook's settings cannot be used. No message repeats the URL or a header, which may be secret.
#[derive(Debug, thiserror::Error)]
pub enum WebhookError {
    /// The URL is malformed, or is not HTTP's.
    #[error("a webhook's URL looks like https://example.org/path")]
    Url,
    /// A header's name is not one that HTTP allows.
    #[error("a header's name is letters, digits and `-`")]
    HeaderName,
    /// A header's value holds a control character.
    #[error("a header must be one line, with no control characters")]
    HeaderValue,
    /// A certificate was given for a URL without TLS.
    #[error("certificates are only used with an https:// URL")]
    NotTls,
    /// The certificates cannot be used.
    #[error(transparent)]
    Tls(#[from] TlsError),
}
