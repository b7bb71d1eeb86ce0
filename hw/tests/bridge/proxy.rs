//! A TCP proxy before Mosquitto, which makes it look like a broker that has no MQTT 5.

use std::sync::{Arc, Mutex};

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};

/// What the proxy does with a CONNECT of MQTT 5.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum OnMqtt5 {
    Forward,
    Answer(&'static [u8]),
    Close,
}

pub(crate) const WRONG_VERSION: OnMqtt5 = OnMqtt5::Answer(&[0x20, 2, 0, 1]);

/// Returns the proxy's URL, and all that it passes on to its clients.
pub(crate) async fn proxy(on_mqtt_5: OnMqtt5, broker_port: u16) -> (String, Arc<Mutex<Vec<u8>>>) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("mqtt://{}", listener.local_addr().unwrap());
    let passed = Arc::new(Mutex::new(Vec::new()));
    let record = passed.clone();
    tokio::spawn(async move {
        let mut turned_down = Vec::new();
        loop {
            let (mut client, mut start) = (listener.accept().await.unwrap().0, [0; 9]);
            client.read_exact(&mut start).await.unwrap();
            match on_mqtt_5 {
                OnMqtt5::Close if start.ends_with(b"MQTT\x05") => {}
                OnMqtt5::Answer(answer) if start.ends_with(b"MQTT\x05") => {
                    client.write_all(answer).await.unwrap();
                    // A broker that refuses a client closes the connection.
                    if !answer.is_empty() {
                        client.shutdown().await.unwrap();
                    }
                    turned_down.push(client);
                }
                _ => drop(tokio::spawn(forward(client, start, broker_port, record.clone()))),
            }
        }
    });
    (url, passed)
}

async fn forward(mut client: TcpStream, start: [u8; 9], broker_port: u16, record: Arc<Mutex<Vec<u8>>>) {
    let mut broker = TcpStream::connect(("127.0.0.1", broker_port)).await.unwrap();
    broker.write_all(&start).await.unwrap();
    let ((mut from_client, mut to_client), (mut from_broker, mut to_broker)) =
        (client.split(), broker.split());
    let downstream = async {
        let mut bytes = [0; 4096];
        while let Ok(count @ 1..) = from_broker.read(&mut bytes).await {
            record.lock().unwrap().extend(&bytes[..count]);
            to_client.write_all(&bytes[..count]).await?;
        }
        to_client.shutdown().await
    };
    let _ = tokio::join!(downstream, tokio::io::copy(&mut from_client, &mut to_broker));
}
