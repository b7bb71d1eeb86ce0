//! Hosts in network namespaces, whose links have delay and loss.
//!
//! The test runs itself again in one more namespace, which has the bridge. No address is added to the machine's own
//! network, and none of the namespaces has a route out.

use std::io::ErrorKind;
use std::net::{Ipv4Addr, TcpStream};
use std::os::unix::net::UnixStream;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use crate::support::{Folder, Process, eventually};

/// Names the namespaces, in the test's second process.
const PREFIX_VARIABLE: &str = "PANTAGRUEL_TEST_NETWORK";
const HOSTS: u8 = 5;
const BRIDGE_ADDRESS: Ipv4Addr = Ipv4Addr::new(10, 77, 0, 254);
/// Each link delays a packet by 2 to 8 ms, and loses one in a hundred, in each direction.
const LINK: [&str; 4] = ["-d", "5+3", "-l", "1"];

/// Where a process runs.
#[derive(Clone)]
pub(super) struct Host {
    pub address: Ipv4Addr,
    namespace: Option<String>,
}

impl Host {
    pub(super) const LOCAL: Self = Self { address: Ipv4Addr::LOCALHOST, namespace: None };

    pub(super) fn spawn(&self, command: Command) -> Process {
        Process::spawn(self.enter(command))
    }

    fn enter(&self, command: Command) -> Command {
        let Some(namespace) = &self.namespace else { return command };
        let mut outer = Command::new("ip");
        outer.args(["netns", "exec", namespace]).arg(command.get_program()).args(command.get_args());
        if let Some(folder) = command.get_current_dir() {
            outer.current_dir(folder);
        }
        for (name, value) in command.get_envs() {
            match value {
                Some(value) => outer.env(name, value),
                None => outer.env_remove(name),
            };
        }
        outer
    }
}

pub(super) struct Network {
    pub hosts: Vec<Host>,
    /// The address at which the hosts reach the test.
    pub test_address: Ipv4Addr,
    _links: Vec<Process>,
    _sockets: Folder,
}

impl Network {
    /// Every host is this machine.
    pub(super) fn loopback() -> Self {
        let hosts = vec![Host::LOCAL; HOSTS.into()];
        Self { hosts, test_address: Ipv4Addr::LOCALHOST, _links: Vec::new(), _sockets: Folder::new() }
    }

    /// Runs the calling test again, where this gives the network. Here it gives `None`, once that run has passed or
    /// after saying that the test is skipped.
    pub(super) fn of_namespaces() -> Option<Self> {
        if let Ok(prefix) = std::env::var(PREFIX_VARIABLE) {
            return Some(Self::link(&prefix));
        }
        let prefix = format!("pantagruel-{}", std::process::id());
        let namespaces = Namespaces((0..=HOSTS).map(|index| format!("{prefix}-{index}")).collect());
        let own = &namespaces.0[usize::from(HOSTS)];
        if !(namespaces.0.iter().all(|name| ip(&format!("netns add {name}")))
            && ip(&format!("-n {own} tuntap add probe mode tap")))
        {
            assert!(std::env::var_os("CI").is_none(), "CI must be allowed to make network namespaces");
            eprintln!("skipped: this user may not make network namespaces and tap devices");
            return None;
        }
        let mut again = Command::new("ip");
        again.args(["netns", "exec", own]).arg(std::env::current_exe().unwrap());
        again.args(["--exact", std::thread::current().name().unwrap(), "--include-ignored", "--nocapture"]);
        let output = again.env(PREFIX_VARIABLE, prefix).output().unwrap();
        let said = String::from_utf8_lossy(&output.stdout);
        println!("{said}{}", String::from_utf8_lossy(&output.stderr));
        assert!(output.status.success() && said.contains("1 passed"));
        None
    }

    /// Not every kernel has netem, so each link is a pair of tap devices with VDE's `wirefilter` between them.
    fn link(prefix: &str) -> Self {
        let must = |line: &str| assert!(ip(line), "ip {line}");
        let bridge = ["link set lo up", "link add bridge0 type bridge", "link set bridge0 up"];
        bridge.into_iter().for_each(must);
        must(&format!("address add {BRIDGE_ADDRESS}/24 dev bridge0"));
        let (sockets, mut hosts, mut links) = (Folder::new(), Vec::new(), Vec::new());
        for index in 0..HOSTS {
            let (namespace, address) = (format!("{prefix}-{index}"), Ipv4Addr::new(10, 77, 0, index + 1));
            must(&format!("tuntap add tap{index} mode tap"));
            must(&format!("link set tap{index} master bridge0 up"));
            let own_address = format!("address add {address}/24 dev eth0");
            for line in ["link set lo up", "tuntap add eth0 mode tap", &own_address, "link set eth0 up"] {
                must(&format!("-n {namespace} {line}"));
            }
            let (host, socket) =
                (Host { address, namespace: Some(namespace) }, sockets.path(&index.to_string()));
            // Both programs end when their input does.
            let mut hub = host.enter(Command::new("vde_switch"));
            hub.args(["--hub", "--tap", "eth0", "--sock"]).arg(&socket).stdin(Stdio::piped());
            links.push(Process::spawn(hub));
            eventually(|| "the hub's socket".into(), || UnixStream::connect(socket.join("ctl")).ok());
            let mut filter = Command::new("wirefilter");
            filter
                .arg("-v")
                .arg(format!("{}:tap://tap{index}", socket.display()))
                .args(LINK)
                .stdin(Stdio::piped());
            links.push(Process::spawn(filter));
            let round_trip = eventually(|| format!("the link to {address}"), || round_trip(address));
            assert!(round_trip >= Duration::from_millis(3), "the link has no delay");
            hosts.push(host);
        }
        Self { hosts, test_address: BRIDGE_ADDRESS, _links: links, _sockets: sockets }
    }
}

/// Nothing listens on a new host, so it refuses a connection once its link is up.
fn round_trip(host: Ipv4Addr) -> Option<Duration> {
    let is_refused =
        || TcpStream::connect((host, 1)).is_err_and(|error| error.kind() == ErrorKind::ConnectionRefused);
    // The first try also waits for ARP.
    let began = is_refused().then(Instant::now)?;
    is_refused().then(|| began.elapsed())
}

/// They are deleted when it is dropped.
struct Namespaces(Vec<String>);

impl Drop for Namespaces {
    fn drop(&mut self) {
        for name in &self.0 {
            ip(&format!("netns delete {name}"));
        }
    }
}

fn ip(line: &str) -> bool {
    Command::new("ip").args(line.split(' ')).output().is_ok_and(|output| output.status.success())
}
