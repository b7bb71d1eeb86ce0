//! A real broker on a free loopback port.

use std::fs;
use std::net::{TcpListener, TcpStream};
use std::os::unix::fs::PermissionsExt;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use rumqttc::{AsyncClient, Event, EventLoop, MqttOptions, Packet, Publish, PublishOptions, QoS};
use tempfile::TempDir;

pub(crate) const TIMEOUT: Duration = Duration::from_secs(60);

pub(crate) struct Mosquitto {
    pub(crate) port: u16,
    folder: TempDir,
    process: Option<Child>,
}

impl Mosquitto {
    /// A broker that has a port and is not started yet.
    pub(crate) fn new() -> Self {
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        let folder = tempfile::tempdir().unwrap();
        Self { port, folder, process: None }
    }

    pub(crate) fn open() -> Self {
        let mut broker = Self::new();
        broker.start("allow_anonymous true");
        broker
    }

    pub(crate) fn url(&self) -> String {
        format!("mqtt://127.0.0.1:{}", self.port)
    }

    /// Runs a command line in the broker's folder.
    pub(crate) fn prepare(&self, line: &str) {
        let mut words = line.split_whitespace();
        let mut command = Command::new(words.next().unwrap());
        let output = command.args(words).current_dir(&self.folder).output().unwrap();
        assert!(output.status.success(), "{line}: {output:?}");
    }

    /// `ca` signs `server` and `client`; `stranger` signs nothing. Each has a `.pem` and a `.key`.
    pub(crate) fn make_certificates(&self) {
        let leaf = "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE \
                    -addext subjectAltName=IP:127.0.0.1";
        for (name, signing) in [("ca", ""), ("stranger", ""), ("server", leaf), ("client", leaf)] {
            self.prepare(&format!(
                "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes \
                 -subj /CN={name} -keyout {name}.key -out {name}.pem {signing}"
            ));
        }
    }

    pub(crate) fn file(&self, name: &str) -> Vec<u8> {
        fs::read(self.folder.path().join(name)).unwrap()
    }

    pub(crate) fn write(&self, name: &str, text: &str) {
        fs::write(self.folder.path().join(name), text).unwrap();
    }

    pub(crate) fn start(&mut self, settings: &str) {
        let settings = format!("listener {} 127.0.0.1\nset_tcp_nodelay true\n{settings}\n", self.port);
        self.write("conf", &settings);
        // Started by root, Mosquitto becomes another user.
        let files = fs::read_dir(&self.folder).unwrap().map(|file| file.unwrap().path());
        for path in files.chain([self.folder.path().to_owned()]) {
            fs::set_permissions(path, fs::Permissions::from_mode(0o755)).unwrap();
        }
        let path = format!("{}:/usr/sbin", std::env::var("PATH").unwrap());
        let mut command = Command::new("mosquitto");
        command.env("PATH", path).args(["-c", "conf"]).current_dir(&self.folder);
        self.process = Some(command.stderr(Stdio::null()).spawn().unwrap());
        let deadline = Instant::now() + TIMEOUT;
        while TcpStream::connect(("127.0.0.1", self.port)).is_err() {
            assert!(Instant::now() < deadline, "Mosquitto did not start");
            std::thread::sleep(Duration::from_millis(10));
        }
    }

    /// Stops the process, which keeps its sockets and answers nothing.
    pub(crate) fn freeze(&self) {
        use rustix::process::{Pid, Signal, WaitOptions, kill_process, waitpid};
        let pid = Pid::from_child(self.process.as_ref().unwrap());
        kill_process(pid, Signal::STOP).unwrap();
        // The signal takes effect a little later.
        assert!(waitpid(Some(pid), WaitOptions::UNTRACED).unwrap().unwrap().1.stopped());
    }

    pub(crate) fn stop(&mut self) {
        if let Some(mut process) = self.process.take() {
            process.kill().unwrap();
            process.wait().unwrap();
        }
    }
}

impl Drop for Mosquitto {
    fn drop(&mut self) {
        self.stop();
    }
}

/// Plays zigbee2mqtt under the base topic `z`.
pub(crate) struct FakeBridge {
    client: AsyncClient,
    events: EventLoop,
}

impl FakeBridge {
    pub(crate) async fn join(broker: &Mosquitto) -> Self {
        let mut options = MqttOptions::new("", ("127.0.0.1", broker.port));
        options.set_max_packet_size(64 << 20, 64 << 20);
        let (client, mut events) = AsyncClient::builder(options).capacity(10).build();
        events.network_options.set_tcp_nodelay(true);
        client.try_subscribe("z/+/set", QoS::AtMostOnce).unwrap();
        let mut fake_bridge = Self { client, events };
        while !matches!(fake_bridge.packet().await, Packet::SubAck(_)) {}
        fake_bridge
    }

    async fn packet(&mut self) -> Packet {
        loop {
            let event = tokio::time::timeout(TIMEOUT, self.events.poll()).await;
            if let Event::Incoming(packet) = event.unwrap().unwrap() {
                return packet;
            }
        }
    }

    pub(crate) async fn publish(&mut self, topic: &str, payload: &str, retain: bool) {
        let options = PublishOptions::new(QoS::AtLeastOnce).retain(retain);
        self.client.try_publish(format!("z/{topic}"), payload.to_owned().into_bytes(), options).unwrap();
        while !matches!(self.packet().await, Packet::PubAck(_)) {}
    }

    pub(crate) async fn command(&mut self) -> Publish {
        loop {
            if let Packet::Publish(message) = self.packet().await {
                return message;
            }
        }
    }
}
