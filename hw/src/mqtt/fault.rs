//! Why a broker cannot be used, in plain words.

use std::io;

use rumqttc::tokio_rustls::rustls::{self, AlertDescription, CertificateError};
use rumqttc::{ConnectReturnCode, ConnectionError, StateError, TlsError, mqttbytes};

use super::connection::MAX_PACKET;

/// The text follows "the broker".
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Fault {
    /// It may pass by itself.
    Outage(String),
    /// Someone has to change a setting.
    Setup(String),
}

impl Fault {
    pub(super) fn silence() -> Self {
        Self::outage("does not answer")
    }

    fn outage(text: &str) -> Self {
        Self::Outage(text.to_owned())
    }

    fn setup(text: &str) -> Self {
        Self::Setup(text.to_owned())
    }

    pub(super) fn of(error: &ConnectionError, accepted: bool) -> Self {
        use ConnectionError::{ConnectionRefused, FlushTimeout, MqttState, NetworkTimeout, Tls};
        match error {
            ConnectionRefused(code) => Self::of_refusal(*code),
            NetworkTimeout | FlushTimeout | MqttState(StateError::AwaitPingResp) => Self::silence(),
            ConnectionError::Io(error)
            | Tls(TlsError::Io(error))
            | MqttState(StateError::Io(error))
            | MqttState(StateError::Deserialization(mqttbytes::Error::Io(error))) => {
                Self::of_io(error, accepted)
            }
            MqttState(StateError::ConnectionAborted) => Self::closed(accepted),
            MqttState(StateError::Deserialization(mqttbytes::Error::PayloadSizeLimitExceeded(size)))
                if accepted =>
            {
                Self::Setup(format!("sent a message of {size} bytes, and the limit is {MAX_PACKET}"))
            }
            Tls(error) => Self::Setup(format!("cannot be reached with TLS ({error})")),
            _ if !accepted => Self::setup("does not speak MQTT; check the port and mqtt(s)://"),
            error => Self::Outage(format!("broke the rules of MQTT ({error})")),
        }
    }

    fn closed(accepted: bool) -> Self {
        Self::outage(if accepted {
            "closed the connection"
        } else {
            "hung up at once; check the port, mqtt(s):// and whether it wants a client certificate"
        })
    }

    fn of_refusal(code: ConnectReturnCode) -> Self {
        match code {
            // Mosquitto answers a wrong password with "not authorized".
            ConnectReturnCode::BadUserNamePassword | ConnectReturnCode::NotAuthorized => {
                Self::setup("does not let us in: the user name or password is wrong or missing")
            }
            ConnectReturnCode::BadClientId => Self::setup("does not accept the client id"),
            ConnectReturnCode::RefusedProtocolVersion => Self::setup("does not speak MQTT 3.1.1"),
            _ => Self::outage("is not ready for clients"),
        }
    }

    fn of_io(error: &io::Error, accepted: bool) -> Self {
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
