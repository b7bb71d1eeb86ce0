//! Serving with a certificate.

use std::io::Write;
use std::sync::Arc;

use tokio_rustls::rustls::pki_types::CertificateDer;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::{ClientConfig, ClientConnection, RootCertStore, StreamOwned};

use crate::http::{ANY_PORT, bare_site, serve};
use crate::support::Mosquitto;
use crate::support::http::{Http, read_message};

/// Says whether a client that trusts only this authority gets an answer.
fn is_served(http: &Http, authority: &Mosquitto) -> bool {
    let mut roots = RootCertStore::empty();
    roots.add(CertificateDer::from_pem_slice(&authority.file("ca.pem")).unwrap()).unwrap();
    #[allow(deprecated, reason = "ring is the only provider here")]
    let config = ClientConfig::builder().with_root_certificates(roots);
    let connection =
        ClientConnection::new(Arc::new(config.with_no_client_auth()), "127.0.0.1".try_into().unwrap());
    let mut stream = StreamOwned::new(connection.unwrap(), http.connect());
    let request = "GET /api/process HTTP/1.1\r\nHost: 127.0.0.1\r\nAuthorization: Bearer key\r\n\r\n";
    stream.write_all(request.as_bytes()).is_ok()
        && read_message(stream).is_some_and(|(head, _)| head.contains(" 200 "))
}

#[test]
#[ignore = "needs openssl; run tests/run"]
fn a_renewed_certificate_is_taken_a_broken_one_is_not_and_only_probes_go_without() {
    let [first, second] = [(); 2].map(|()| Mosquitto::new());
    let folder = bare_site(&format!(
        "{ANY_PORT}token = \"key\"\ncert_file = \"server.pem\"\nkey_file = \"server.key\""
    ));
    for authority in [&first, &second] {
        authority.make_certificates();
    }
    let install = |authority: &Mosquitto, name| folder.write(name, authority.file(name));
    install(&first, "server.pem");
    install(&first, "server.key");
    let (site, http) = serve(&folder);
    let served = || [&first, &second].map(|authority| is_served(&http, authority));
    assert_eq!(served(), [true, false]);
    let plain = http.with("Authorization: Bearer key");
    assert_eq!(
        ["/healthz", "/metrics", "/", "/api/process"].map(|path| plain.get(path).status),
        [200, 200, 307, 400]
    );

    install(&second, "server.pem");
    site.wait_for("cannot be used together");
    assert_eq!(served(), [true, false]);
    install(&second, "server.key");
    site.wait_for("reloaded");
    assert_eq!(served(), [false, true]);
}
