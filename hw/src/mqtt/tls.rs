//! Certificates, read early so that a bad one is an error in the settings and not an outage.

use std::sync::Arc;

use rumqttc::tokio_rustls::rustls::crypto::{CryptoProvider, ring};
use rumqttc::tokio_rustls::rustls::pki_types::pem::PemObject;
use rumqttc::tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rumqttc::tokio_rustls::rustls::sign::{CertifiedKey, SingleCertAndKey};
use rumqttc::tokio_rustls::rustls::{ClientConfig, RootCertStore};

use super::BrokerError;

#[derive(Clone, Default)]
pub(crate) struct Tls {
    roots: Option<RootCertStore>,
    identity: Option<Arc<SingleCertAndKey>>,
}

impl Tls {
    /// For a client that needs TLS settings though it will not use them.
    pub(crate) fn trusting_nobody() -> Self {
        Self { roots: Some(RootCertStore::empty()), identity: None }
    }

    pub(crate) fn trust(&mut self, pem: &[u8]) -> Result<(), BrokerError> {
        const WHAT: &str = "CA certificate";
        self.roots = Some(root_store(certificates(WHAT, pem)?).ok_or(BrokerError::Pem(WHAT))?);
        Ok(())
    }

    pub(super) fn identify(&mut self, certificate: &[u8], key: &[u8]) -> Result<(), BrokerError> {
        let chain = certificates("client certificate", certificate)?;
        let key = PrivateKeyDer::from_pem_slice(without_mark(key))
            .map_err(|_| BrokerError::Pem("client key (which must not be encrypted)"))?;
        let identity = CertifiedKey::from_der(chain, key, &provider())
            .map_err(|error| BrokerError::Identity(error.to_string()))?;
        self.identity = Some(Arc::new(identity.into()));
        Ok(())
    }

    pub(crate) fn client(&self) -> Result<ClientConfig, BrokerError> {
        let roots = (self.roots.clone())
            .or_else(|| root_store(rustls_native_certs::load_native_certs().certs))
            .ok_or(BrokerError::NoRoots)?;
        let builder = ClientConfig::builder_with_provider(Arc::new(provider()))
            .with_safe_default_protocol_versions()
            .map_err(|error| BrokerError::Tls(error.to_string()))?
            .with_root_certificates(roots);
        Ok(match &self.identity {
            Some(identity) => builder.with_client_cert_resolver(identity.clone()),
            None => builder.with_no_client_auth(),
        })
    }
}

#[allow(deprecated, reason = "ring lacks only post-quantum key exchange")]
fn provider() -> CryptoProvider {
    ring::default_provider()
}

fn certificates(what: &'static str, pem: &[u8]) -> Result<Vec<CertificateDer<'static>>, BrokerError> {
    CertificateDer::pem_slice_iter(without_mark(pem))
        .collect::<Result<Vec<_>, _>>()
        .ok()
        .filter(|certificates| !certificates.is_empty())
        .ok_or(BrokerError::Pem(what))
}

fn root_store(certificates: Vec<CertificateDer<'static>>) -> Option<RootCertStore> {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(certificates);
    (!roots.is_empty()).then_some(roots)
}

/// A byte-order mark would hide the first BEGIN line.
fn without_mark(pem: &[u8]) -> &[u8] {
    pem.strip_prefix(b"\xef\xbb\xbf").unwrap_or(pem)
}
