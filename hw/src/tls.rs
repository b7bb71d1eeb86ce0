//! TLS settings for the MQTT and HTTP clients and the HTTP server. Certificates are read early, so that a bad one is an error
//! in the site file and not an outage.

use std::sync::Arc;

use rumqttc::tokio_rustls::rustls::crypto::{CryptoProvider, ring};
use rumqttc::tokio_rustls::rustls::pki_types::pem::PemObject;
use rumqttc::tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rumqttc::tokio_rustls::rustls::sign::{CertifiedKey, SingleCertAndKey};
use rumqttc::tokio_rustls::rustls::{ClientConfig, RootCertStore, ServerConfig};

/// Why certificates or keys cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum TlsError {
    /// The named file cannot be read.
    #[error("the {0} is not in PEM form, or is damaged")]
    Pem(&'static str),
    /// The key does not fit the certificate, or is of an unknown kind.
    #[error("the client certificate and key cannot be used together: {0}")]
    Identity(String),
    /// The same, for the server's own.
    #[error("the certificate and key cannot be used together: {0}")]
    ServerIdentity(String),
    /// No CA certificate was given, and the system has none.
    #[error("this system has no trusted certificates; name a CA certificate, in a site file with `ca_file`")]
    NoRoots,
    /// rustls refused the configuration.
    #[error("TLS cannot be set up: {0}")]
    Config(String),
}

#[derive(Clone, Default)]
pub(crate) struct TlsSettings {
    /// `None` stands for the system's certificates.
    roots: Option<RootCertStore>,
    identity: Option<Arc<SingleCertAndKey>>,
}

impl TlsSettings {
    /// Settings that trust nobody, for a client that needs a TLS configuration and will not use it.
    pub(crate) fn without_roots() -> Self {
        Self { roots: Some(RootCertStore::empty()), identity: None }
    }

    /// Trusts these certificates in place of the system's.
    pub(crate) fn set_ca(&mut self, pem: &[u8]) -> Result<(), TlsError> {
        const WHAT: &str = "CA certificate";
        self.roots = Some(root_store(certificates(WHAT, pem)?).ok_or(TlsError::Pem(WHAT))?);
        Ok(())
    }

    pub(crate) fn set_client_certificate(&mut self, certificate: &[u8], key: &[u8]) -> Result<(), TlsError> {
        let chain = certificates("client certificate", certificate)?;
        let key = PrivateKeyDer::from_pem_slice(without_bom(key))
            .map_err(|_| TlsError::Pem("client key (which must not be encrypted)"))?;
        let identity = CertifiedKey::from_der(chain, key, &provider())
            .map_err(|error| TlsError::Identity(error.to_string()))?;
        self.identity = Some(Arc::new(identity.into()));
        Ok(())
    }

    pub(crate) fn client_config(&self) -> Result<ClientConfig, TlsError> {
        let roots = (self.roots.clone())
            .or_else(|| root_store(rustls_native_certs::load_native_certs().certs))
            .ok_or(TlsError::NoRoots)?;
        let builder = ClientConfig::builder_with_provider(Arc::new(provider()))
            .with_safe_default_protocol_versions()
            .map_err(|error| TlsError::Config(error.to_string()))?
            .with_root_certificates(roots);
        Ok(match &self.identity {
            Some(identity) => builder.with_client_cert_resolver(identity.clone()),
            None => builder.with_no_client_auth(),
        })
    }
}

/// The settings of a server that shows this PEM certificate chain.
pub fn server_tls(certificate: &[u8], key: &[u8]) -> Result<ServerConfig, TlsError> {
    let chain = certificates("certificate", certificate)?;
    let key = PrivateKeyDer::from_pem_slice(without_bom(key))
        .map_err(|_| TlsError::Pem("key (which must not be encrypted)"))?;
    ServerConfig::builder_with_provider(Arc::new(provider()))
        .with_safe_default_protocol_versions()
        .map_err(|error| TlsError::Config(error.to_string()))?
        .with_no_client_auth()
        .with_single_cert(chain, key)
        .map_err(|error| TlsError::ServerIdentity(error.to_string()))
}

#[allow(deprecated, reason = "ring lacks only post-quantum key exchange")]
fn provider() -> CryptoProvider {
    ring::default_provider()
}

fn certificates(what: &'static str, pem: &[u8]) -> Result<Vec<CertificateDer<'static>>, TlsError> {
    CertificateDer::pem_slice_iter(without_bom(pem))
        .collect::<Result<Vec<_>, _>>()
        .ok()
        .filter(|certificates| !certificates.is_empty())
        .ok_or(TlsError::Pem(what))
}

fn root_store(certificates: Vec<CertificateDer<'static>>) -> Option<RootCertStore> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(certificates);
    (!roots.is_empty()).then_some(roots)
}

/// A byte-order mark would hide the first BEGIN line.
fn without_bom(pem: &[u8]) -> &[u8] {
    pem.strip_prefix(b"\xef\xbb\xbf").unwrap_or(pem)
}
