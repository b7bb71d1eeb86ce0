use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::Arc;

use rumqttc::tokio_rustls::rustls::pki_types::pem::PemObject;
use rumqttc::tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rumqttc::tokio_rustls::rustls::{ServerConfig, ServerConnection, StreamOwned};
use serde_json::{Value as Json, json};

use super::site;
use crate::support::http::read_message;
use crate::support::{Folder, Mosquitto, TIMEOUT, eventually};

const TEXT: &str = "Küche \"1\"\r\nX-Forged: yes";

struct Server(TcpListener);

impl Server {
    fn new() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        Self(listener)
    }

    /// A site that sends it `TEXT` and then "second".
    fn site(&self, scheme: &str, keys: &str) -> Folder {
        let program = format!(
            r#"hook : Notifier {{}}
            rules when event started from startup value = true
            trigger action notify({}) on hook , action notify("second") on hook end end"#,
            json!(TEXT)
        );
        let address = self.0.local_addr().unwrap();
        site(
            &program,
            &format!("[[notify.webhook]]\nname = \"hook\"\nurl = \"{scheme}://{address}/s3cret\"\n{keys}"),
        )
    }

    fn accept(&self) -> TcpStream {
        let (stream, _) = eventually(|| "a request".into(), || self.0.accept().ok());
        stream.set_read_timeout(Some(TIMEOUT)).unwrap();
        stream
    }
}

/// The request's head and body.
fn answer(mut stream: impl Read + Write, status: &str) -> (String, String) {
    let (head, body) = read_message(&mut stream).unwrap();
    write!(stream, "HTTP/1.1 {status}\r\ncontent-length: 0\r\n\r\n").unwrap();
    (head, String::from_utf8(body).unwrap())
}

#[test]
fn a_notification_is_tried_again_in_order_and_its_text_stays_text() {
    let server = Server::new();
    let keys = "headers = { Authorization = { file = \"token\" }, Title = \"{message}\" }\nbody = { chat = 7, text = \"{message}\" }";
    let folder = server.site("http", keys);
    folder.write("token", "Bearer abc\n");
    let site = folder.start();
    drop(server.accept());
    answer(server.accept(), "503 Busy");
    let (head, body) = answer(server.accept(), "200 OK");
    assert_eq!(serde_json::from_str::<Json>(&body).unwrap(), json!({ "chat": 7, "text": TEXT }));
    for line in [
        "POST /s3cret HTTP/1.1",
        "authorization: Bearer abc",
        "content-type: application/json",
        "title: =?UTF-8?Q?K=C3=BCche=20=221=22=20=20X=2DForged=3A=20yes?=",
    ] {
        assert!(head.lines().any(|sent| sent == line), "{line} is not in {head}");
    }
    assert!(answer(server.accept(), "204 No Content").1.contains("second"));
    let log = site.stop();
    assert!(log.contains("2 done") && !log.contains("s3cret"), "{log}");
}

#[test]
fn a_refused_notification_does_not_hold_up_the_next() {
    let server = Server::new();
    let folder = server.site("http", "body = \"{message}\"");
    let site = folder.start();
    assert_eq!(answer(server.accept(), "400 Bad Request").1, TEXT);
    assert_eq!(answer(server.accept(), "200 OK").1, "second");
    site.wait_for("hook: `notify` was not carried out: 127.0.0.1 answered 400");
}

#[test]
fn a_server_that_never_answers_is_given_up_when_the_notification_expires() {
    let server = Server::new();
    let folder = server.site("http", "timeout = \"100ms\"\ncommand_expiry = \"2s\"");
    let site = folder.start();
    site.wait_for("did not answer in time; trying again");
    site.wait_for("it expired");
}

#[test]
#[ignore = "needs openssl; run tests/run"]
fn https_needs_a_certificate_that_is_trusted() {
    let (server, files) = (Server::new(), Mosquitto::new());
    for name in ["ours", "other"] {
        files.prepare(&format!(
            "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout {name}.key -out {name}.pem \
             -subj /CN={name} -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:false"
        ));
    }
    let chain = vec![CertificateDer::from_pem_slice(&files.file("ours.pem")).unwrap()];
    let key = PrivateKeyDer::from_pem_slice(&files.file("ours.key")).unwrap();
    #[allow(deprecated, reason = "ring is the only provider here")]
    let settings =
        Arc::new(ServerConfig::builder().with_no_client_auth().with_single_cert(chain, key).unwrap());
    let accept = || StreamOwned::new(ServerConnection::new(settings.clone()).unwrap(), server.accept());
    let folder = server.site("https", "ca_file = \"ca.pem\"");
    folder.write("ca.pem", files.file("other.pem"));
    let site = folder.start();
    assert!(accept().read(&mut [0]).is_err());
    site.wait_for("invalid peer certificate");

    folder.write("ca.pem", files.file("ours.pem"));
    let mut stream = eventually(
        || "a client that trusts us".into(),
        || {
            let mut stream = accept();
            stream.conn.complete_io(&mut stream.sock).ok().map(|_| stream)
        },
    );
    let body = answer(&mut stream, "200 OK").1;
    assert_eq!(serde_json::from_str::<Json>(&body).unwrap(), json!({ "message": TEXT }));
}
