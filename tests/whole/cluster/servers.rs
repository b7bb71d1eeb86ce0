//! NATS servers on free loopback ports, which sync every write.

use std::process::Command;

use crate::support::{Folder, Mosquitto, Process};

pub(super) struct Servers {
    pub ports: Vec<u16>,
    pub processes: Vec<Option<Process>>,
    folder: Folder,
}

impl Servers {
    /// `settings` is more of each server's configuration.
    pub(super) fn start(count: usize, settings: &str) -> Self {
        Self::start_in(Folder::new(), count, settings)
    }

    /// The first server's store is the folder `s0` in `folder`, which may exist.
    pub(super) fn start_in(folder: Folder, count: usize, settings: &str) -> Self {
        let free = || (0..count).map(|_| Mosquitto::new().port).collect::<Vec<_>>();
        let (ports, routes) = (free(), free());
        let urls: Vec<String> = routes.iter().map(|port| format!("nats://127.0.0.1:{port}")).collect();
        for (index, (port, route)) in ports.iter().zip(&routes).enumerate() {
            // Clients that learnt the servers' own addresses would get round the tests' proxies.
            let cluster = format!(
                "cluster {{ name: test, listen: 127.0.0.1:{route}, routes: {urls:?}, no_advertise: true }}"
            );
            let cluster = if count > 1 { &cluster } else { "" };
            let own = format!(
                "server_name: s{index}\nlisten: 127.0.0.1:{port}\njetstream {{ store_dir: s{index}, sync_interval: always }}"
            );
            folder.write(&format!("s{index}.conf"), format!("{own}\n{cluster}\n{settings}\n"));
        }
        let mut servers = Self { ports, processes: (0..count).map(|_| None).collect(), folder };
        (0..count).for_each(|index| servers.restart(index));
        servers
    }

    pub(super) fn restart(&mut self, index: usize) {
        let mut command = Command::new("nats-server");
        command.args(["--config", &format!("s{index}.conf")]).current_dir(self.folder.path(""));
        let process = Process::spawn(command);
        process.wait_for("Server is ready");
        self.processes[index] = Some(process);
    }

    /// Which server leads the site's log, if one does and the others are up to date.
    pub(super) fn stream_leader(&self) -> Option<usize> {
        let answer = super::with_nats(&self.ports, async |nats, _| {
            nats.client().request("$JS.API.STREAM.INFO.pantagruel-hq", "".into()).await
        });
        let info: serde_json::Value = serde_json::from_slice(&answer.ok()?.payload).ok()?;
        let is_whole =
            info["cluster"]["replicas"].as_array()?.iter().all(|replica| replica["current"] == true);
        info["cluster"]["leader"].as_str().filter(|_| is_whole)?.strip_prefix('s')?.parse().ok()
    }
}
