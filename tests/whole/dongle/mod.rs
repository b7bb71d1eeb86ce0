//! Dongles through the binary: its commands, its site table, and other people's programs.

mod commands;
mod disk;
pub(crate) mod emulate;
mod groups;
mod site;
pub(crate) mod zigbee2mqtt;
mod zigpy;

use std::net::TcpListener;
use std::path::PathBuf;

use hw::emulator::{Chip, Emulator, Model, VirtualDevice};
use tokio::sync::oneshot;

use crate::support::{Folder, Process, eventually, project};

const PROGRAM: &str = r#"
interface Placed { attribute room : String }
interface Motion extends Placed { event occupancy : Boolean }
interface Remote extends Placed { momentary event action : String }
interface Light extends Placed { action switch(Boolean)  action dim(Integer) }
rules
  when event occupancy from m:Motion value changed
  trigger action switch(m.occupancy) on l:Light with room = m.room end
  when event action from r:Remote value = "toggle"
  trigger action dim(60) on l:Light with room = r.room end
end"#;

const BINDINGS: &str = r#"program = "building.pg"
discovery.names = ["{room}/*"]
bind.Motion = {}
bind.Remote = {}
bind.Light = { kind = "light", members = { switch = "state", dim = "brightness" } }
"#;

/// Two rooms. A name ends in its model.
pub(crate) const ROOMS: [&str; 5] =
    ["hall/motion", "hall/light", "desk/motion", "desk/color-light", "desk/remote"];

/// An emulator on a loopback port, until this is dropped.
pub(crate) struct Stick {
    pub emulator: Emulator,
    pub port: String,
    devices: Vec<(&'static str, VirtualDevice)>,
    _plug: oneshot::Sender<()>,
}

impl Stick {
    pub(crate) fn new(chip: Chip, names: &[&'static str]) -> Self {
        let emulator = Emulator::new(chip, 0);
        let add = |name: &'static str| {
            (name, emulator.add(Model::named(name.rsplit('/').next().unwrap()).unwrap()))
        };
        let devices = names.iter().copied().map(add).collect();
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        let port = format!("tcp://{}", listener.local_addr().unwrap());
        let ((_plug, unplugged), served) = (oneshot::channel(), emulator.clone());
        std::thread::spawn(move || {
            tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(async {
                tokio::select! {
                    ended = served.serve_tcp(listener.try_into().unwrap()) => ended.unwrap(),
                    _ = unplugged => {}
                }
            });
        });
        Self { emulator, port, devices, _plug }
    }

    pub(crate) fn device(&self, name: &str) -> &VirtualDevice {
        &self.devices.iter().find(|device| device.0 == name).unwrap().1
    }

    /// A folder whose site runs `PROGRAM` over this dongle.
    pub(crate) fn site(&self) -> Folder {
        let names: String =
            self.devices.iter().map(|(name, device)| format!("{} = {name:?}\n", device.ieee())).collect();
        let folder = Folder::new();
        folder.write("building.pg", PROGRAM);
        folder.write(
            "site.toml",
            format!("{BINDINGS}[[dongle]]\nport = {:?}\n[dongle.names]\n{names}", self.port),
        );
        folder
    }

    /// Runs the site, and lets every device join it.
    pub(crate) fn pair(&self, folder: &Folder) -> Process {
        let site = folder.start();
        site.wait_for(": connected");
        let joining = Process::spawn(folder.command(&["dongle", "permit-join", "site.toml"]));
        site.wait_for_count("is set up", self.devices.len());
        // It answers Ctrl-C only once it has said that the network is open.
        eventually(|| joining.log(), || joining.out().contains("can join").then_some(()));
        joining.stop();
        site
    }

    /// Walks through `ROOMS` and checks the lights at each step. It ends as it begins.
    #[track_caller]
    pub(crate) fn walk_through(&self) {
        let (hall, desk) = (self.device("hall/light"), self.device("desk/color-light"));
        let lights = || {
            (
                hall.get("state").unwrap() == true,
                desk.get("state").unwrap() == true,
                desk.get("brightness").unwrap(),
            )
        };
        let expect = |hall, desk, level: u8| {
            eventually(
                || format!("{hall}, {desk}, {level}; not {:?}", lights()),
                || (lights() == (hall, desk, level.into())).then_some(()),
            );
        };
        let occupy =
            |room, is_occupied| self.device(&format!("{room}/motion")).set("occupancy", is_occupied).unwrap();
        expect(false, false, 254);
        occupy("hall", true);
        expect(true, false, 254);
        occupy("desk", true);
        expect(true, true, 254);
        occupy("hall", false);
        expect(false, true, 254);
        self.device("desk/remote").press("toggle").unwrap();
        expect(false, true, 60);
        occupy("desk", false);
        expect(false, false, 60);
        desk.set("brightness", 254).unwrap();
    }

    /// Puts in a blank dongle, and checks that a backup gives it the network.
    #[track_caller]
    fn move_to(&self, chip: Chip, folder: &Folder, backup: &str) {
        let before = self.emulator.network().unwrap();
        self.emulator.swap_chip(chip);
        folder.pantagruel(&["dongle", "restore", &self.port, backup]).succeeded();
        let after = self.emulator.network().unwrap();
        assert!(
            after.is_same(&before) && after.coordinator == before.coordinator,
            "{before:?} became {after:?}"
        );
    }
}

/// A file that `tests/peers/install.sh` has installed.
fn peer(path: &str) -> PathBuf {
    let path = project("target/tools").join(path);
    assert!(path.exists(), "{} is missing; run tests/run", path.display());
    path
}
