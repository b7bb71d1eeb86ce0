//! One process's way to NATS, which a test can cut or have damage what it carries.

use std::io::{Read, Write};
use std::net::{Ipv4Addr, Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, Condvar, Mutex, OnceLock};
use std::thread;

/// While it is cut nothing is refused or closed: bytes just stop, and come late
/// when it heals. That is the harder case, and what a pulled cable does.
pub(super) struct Proxy {
    pub ports: Vec<u16>,
    gate: Arc<Gate>,
}

#[derive(Default)]
struct Gate {
    is_cut: Mutex<bool>,
    healed: Condvar,
    damaged_text: OnceLock<&'static str>,
}

impl Proxy {
    pub(super) fn to(ports: &[u16]) -> Self {
        let servers: Vec<SocketAddr> = ports.iter().map(|port| (Ipv4Addr::LOCALHOST, *port).into()).collect();
        Self::between(Ipv4Addr::LOCALHOST, &servers)
    }

    /// It listens on `address`.
    pub(super) fn between(address: Ipv4Addr, servers: &[SocketAddr]) -> Self {
        let gate = Arc::new(Gate::default());
        let listen = |server: &SocketAddr| {
            let (listener, server, gate) = (TcpListener::bind((address, 0)).unwrap(), *server, gate.clone());
            let port = listener.local_addr().unwrap().port();
            thread::spawn(move || {
                for near in listener.incoming().flatten() {
                    if let Ok(far) = TcpStream::connect(server) {
                        pump(near.try_clone().unwrap(), far.try_clone().unwrap(), gate.clone());
                        pump(far, near, gate.clone());
                    }
                }
            });
            port
        };
        Self { ports: servers.iter().map(listen).collect(), gate }
    }

    /// From now on, it changes a bit in this text wherever it passes.
    pub(super) fn damage(&self, text: &'static str) {
        self.gate.damaged_text.set(text).unwrap();
    }

    pub(super) fn set_cut(&self, is_cut: bool) {
        *self.gate.is_cut.lock().unwrap() = is_cut;
        self.gate.healed.notify_all();
    }
}

fn pump(mut from: TcpStream, mut to: TcpStream, gate: Arc<Gate>) {
    thread::spawn(move || {
        let (mut buffer, _) = ([0; 16 << 10], to.set_nodelay(true));
        while let Ok(length @ 1..) = from.read(&mut buffer) {
            drop(gate.healed.wait_while(gate.is_cut.lock().unwrap(), |is_cut| *is_cut));
            if let Some(text) = gate.damaged_text.get().map(|text| text.as_bytes()) {
                for start in 0..length {
                    buffer[start] ^= u8::from(buffer[start..length].starts_with(text));
                }
            }
            if to.write_all(&buffer[..length]).is_err() {
                break;
            }
        }
        let _ = to.shutdown(Shutdown::Both);
    });
}
