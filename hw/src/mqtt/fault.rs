//! Why a broker cannot be used, in plain words.

use std::fmt::Display;
use std::io;

use rumqttc::tokio_rustls::rustls::{self, AlertDescription, CertificateError};

/// Why an attempt to connect failed, or a connection ended.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{text}")]
pub(crate) struct BrokerFault {
    pub(crate) kind: FaultKind,
    /// Words that can follow "the broker".
    text: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FaultKind {
    /// The network does not carry a TCP connection to the broker.
    Unreachable,
    /// The broker is silent or not ready.
    Unavailable,
    /// The broker closed the connection and gave no reason.
    Closed,
    /// The broker ended the connection and said why.
    Disconnected,
    /// The broker sent what MQTT forbids.
    ProtocolViolation,
    /// Someone has to change a setting.
    Misconfigured,
}

impl BrokerFault {
    pub(crate) fn new(kind: FaultKind, text: impl Into<String>) -> Self {
        Self { kind, text: text.into() }
    }

    /// Whether to report this although `reported` was reported for the same outage. One more way to be
    /// out of reach is not worth a line in the log, but a wrong password or the broker's own reason is.
    pub(crate) fn adds_to(&self, reported: &Self) -> bool {
        matches!(self.kind, FaultKind::Misconfigured | FaultKind::Disconnected) && self != reported
    }

    pub(super) fn no_answer() -> Self {
        Self::new(FaultKind::Unavailable, "does not answer")
    }

    pub(super) fn misconfigured(text: impl Into<String>) -> Self {
        Self::new(FaultKind::Misconfigured, text)
    }

    pub(super) fn too_large(size: usize, limit: usize) -> Self {
        Self::misconfigured(format!("sent a message of {size} bytes, and the limit is {limit}"))
    }

    pub(super) fn violation(error: impl Display) -> Self {
        Self::new(FaultKind::ProtocolViolation, format!("broke the rules of MQTT ({error})"))
    }

    pub(super) fn closed() -> Self {
        Self::new(FaultKind::Closed, "closed the connection")
    }

    pub(super) fn closed_before_connack() -> Self {
        let text = "hung up at once; check the port, mqtt(s):// and whether it wants a client certificate";
        Self::new(FaultKind::Unavailable, text)
    }

    /// `closed` is the fault to give if the error only says that the other end has gone.
    pub(super) fn from_io(error: &io::Error, closed: Self) -> Self {
        use io::ErrorKind as Kind;
        if let Some(error) = error.get_ref().and_then(|inner| inner.downcast_ref()) {
            return Self::from_tls(error);
        }
        let text = match error.kind() {
            Kind::ConnectionReset | Kind::BrokenPipe | Kind::UnexpectedEof => return closed,
            Kind::ConnectionRefused => "refused the connection".into(),
            Kind::TimedOut => "does not answer".into(),
            _ => format!("cannot be reached ({error})"),
        };
        Self { kind: FaultKind::Unreachable, text }
    }

    fn from_tls(error: &rustls::Error) -> Self {
        use CertificateError as Bad;
        Self::misconfigured(match error {
            rustls::Error::InvalidCertificate(error) => match error {
                Bad::UnknownIssuer | Bad::BadSignature => {
                    "has an untrusted certificate; name the CA certificate that signed it".into()
                }
                Bad::NotValidForName | Bad::NotValidForNameContext { .. } => {
                    "has a certificate whose subjectAltName does not list this host".into()
                }
                Bad::Expired | Bad::ExpiredContext { .. } => "has an expired certificate".into(),
                Bad::NotValidYet | Bad::NotValidYetContext { .. } => {
                    "has a certificate that is not valid yet; is our clock right?".into()
                }
                error => format!("has an untrusted certificate ({error})"),
            },
            rustls::Error::AlertReceived(AlertDescription::CertificateRequired) => {
                "wants a client certificate".into()
            }
            rustls::Error::AlertReceived(
                AlertDescription::UnknownCA
                | AlertDescription::BadCertificate
                | AlertDescription::CertificateExpired,
            ) => "does not accept our client certificate".into(),
            error => format!("cannot be reached with TLS ({error})"),
        })
    }
}
