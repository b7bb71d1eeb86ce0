//! Why a broker cannot be used, in plain words.

use std::io;

use rumqttc::tokio_rustls::rustls::{self, AlertDescription, CertificateError};

use super::client::MAX_PACKET;

/// The text follows "the broker".
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Fault {
    /// It may pass by itself.
    Outage(String),
    /// An outage because the broker sent what MQTT forbids.
    Breach(String),
    /// Someone has to change a setting.
    Setup(String),
}

impl Fault {
    pub(super) fn silence() -> Self {
        Self::outage("does not answer")
    }

    pub(super) fn outage(text: &str) -> Self {
        Self::Outage(text.to_owned())
    }

    pub(super) fn setup(text: &str) -> Self {
        Self::Setup(text.to_owned())
    }

    pub(super) fn too_large(size: usize) -> Self {
        Self::Setup(format!("sent a message of {size} bytes, and the limit is {MAX_PACKET}"))
    }

    pub(super) fn breach(error: impl std::fmt::Display) -> Self {
        Self::Breach(format!("broke the rules of MQTT ({error})"))
    }

    pub(crate) fn text(&self) -> &str {
        let (Self::Outage(text) | Self::Breach(text) | Self::Setup(text)) = self;
        text
    }

    pub(super) fn closed(accepted: bool) -> Self {
        Self::outage(if accepted {
            "closed the connection"
        } else {
            "hung up at once; check the port, mqtt(s):// and whether it wants a client certificate"
        })
    }

    pub(super) fn of_io(error: &io::Error, accepted: bool) -> Self {
        use io::ErrorKind as Kind;
        if let Some(error) = error.get_ref().and_then(|inner| inner.downcast_ref()) {
            return Self::of_tls(error);
        }
        match error.kind() {
            Kind::ConnectionRefused => Self::outage("refused the connection"),
            Kind::TimedOut => Self::silence(),
            Kind::ConnectionReset | Kind::BrokenPipe | Kind::UnexpectedEof => Self::closed(accepted),
            _ => Self::Outage(format!("cannot be reached ({error})")),
        }
    }

    fn of_tls(error: &rustls::Error) -> Self {
        use CertificateError as Bad;
        match error {
            rustls::Error::InvalidCertificate(flaw) => Self::Setup(match flaw {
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
                flaw => format!("has an untrusted certificate ({flaw})"),
            }),
            rustls::Error::AlertReceived(AlertDescription::CertificateRequired) => {
                Self::setup("wants a client certificate")
            }
            rustls::Error::AlertReceived(
                AlertDescription::UnknownCA
                | AlertDescription::BadCertificate
                | AlertDescription::CertificateExpired,
            ) => Self::setup("does not accept our client certificate"),
            error => Self::Setup(format!("cannot be reached with TLS ({error})")),
        }
    }
}
