//! An emulated dongle and a driver, with the test in the node's place.

use std::collections::HashMap;
use std::io;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use hw::emulator::{Chip, Emulator, Model, Pty, VirtualDevice};
use hw::zigbee::{Address, Dongle, Remote, Settings};
use hw::{Definition, Device, Driver, Event, Json, Outcome, Port, Report, Request, Ticket, Write};
use tempfile::TempDir;
use tokio::sync::mpsc;
use tokio::task::{JoinHandle, LocalSet, spawn_local};
use tokio::time::{Instant, timeout_at};
use tracing::Level;
use tracing_subscriber::fmt::format::FmtSpan;

pub(crate) const PATIENCE: Duration = Duration::from_secs(90);
/// One of each family, the second with the newer layouts.
pub(crate) const FAMILIES: [Chip; 2] = [Chip::Cc2652, Chip::Ember(14)];

#[derive(Clone, Default)]
struct Log(Arc<Mutex<Vec<u8>>>);

impl io::Write for Log {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

thread_local!(static LOG: Log = Log::default());

/// All that the test has logged so far, at every level.
pub(crate) fn log() -> String {
    LOG.with(|log| String::from_utf8_lossy(&log.0.lock().unwrap()).into())
}

pub(crate) fn run(test: impl Future<Output = ()>) {
    let logger = tracing_subscriber::fmt()
        .with_max_level(Level::TRACE)
        .with_span_events(FmtSpan::CLOSE)
        .with_ansi(false);
    // It is one logger for all tests, which writes to the calling thread's log.
    logger.with_writer(|| LOG.with(Log::clone)).try_init().ok();
    LOG.with(|log| log.0.lock().unwrap().clear());
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    LocalSet::new().block_on(&runtime.unwrap(), test);
}

/// Runs a test on each chip at once, as most of its time goes to waiting.
pub(crate) fn on_each(chips: &[Chip], test: impl AsyncFn(Rig) + Sync) {
    std::thread::scope(|scope| {
        for chip in chips {
            let thread = std::thread::Builder::new().name(format!("{chip:?}"));
            thread.spawn_scoped(scope, || run(async { test(Rig::new(*chip)).await })).unwrap();
        }
    });
}

pub(crate) fn on_both(test: impl AsyncFn(Rig) + Sync) {
    on_each(&FAMILIES, test);
}

pub(crate) fn on_one(test: impl AsyncFn(Rig) + Sync) {
    on_each(&[Chip::Cc2652], test);
}

/// Waits for something that sends no event.
pub(crate) async fn eventually(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    let end = Instant::now() + PATIENCE;
    while !holds().await {
        assert!(Instant::now() < end, "never: {what}\n{}", log());
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
}

/// What the node has been told.
#[derive(Debug, Default)]
pub(crate) struct Seen {
    pub(crate) is_up: bool,
    pub(crate) downs: Vec<String>,
    pub(crate) devices: Vec<Device>,
    pub(crate) reports: Vec<Report>,
    pub(crate) outcomes: Vec<(u64, Outcome)>,
    pub(crate) online: HashMap<String, bool>,
    pub(crate) malformed: Vec<String>,
}

impl Seen {
    /// Also checks the promises of the driver seam.
    fn take(&mut self, event: Event) {
        match event {
            Event::Up => self.is_up = true,
            Event::Down { reason, .. } => {
                self.is_up = false;
                self.downs.push(reason);
            }
            Event::Devices(devices) => self.devices = devices,
            Event::Report(report) => {
                let device = self.devices.iter().find(|device| device.id == report.device);
                let known = &device.unwrap().definition.as_ref().unwrap().properties;
                assert!(
                    report.properties.iter().all(|(key, _)| known.iter().any(|it| it.key == key)),
                    "{report:?}"
                );
                self.reports.push(report);
            }
            Event::Availability { device, online } => {
                self.online.insert(device.to_string(), online);
            }
            Event::Written { ticket, outcome } => {
                assert!(self.outcome(ticket.serial).is_none(), "a second outcome");
                assert!(outcome != Outcome::Interrupted || !self.is_up, "interrupted while up");
                self.outcomes.push((ticket.serial, outcome));
            }
            Event::Malformed { reason } => self.malformed.push(reason),
            Event::Dropped { .. } => panic!("a dongle is never too fast"),
        }
    }

    pub(crate) fn outcome(&self, serial: u64) -> Option<&Outcome> {
        self.outcomes.iter().find(|it| it.0 == serial).map(|it| &it.1)
    }

    pub(crate) fn definition(&self, device: &VirtualDevice) -> Option<&Definition> {
        self.devices.iter().find(|it| it.id == id(device))?.definition.as_deref().ok()
    }

    /// Every value that was reported for a property, oldest first.
    pub(crate) fn values(&self, device: &VirtualDevice, key: &str) -> Vec<Json> {
        let device = id(device);
        let reports = self.reports.iter().filter(|report| report.device == device);
        reports.filter_map(|report| report.properties.get(key).cloned()).collect()
    }

    pub(crate) fn last_down(&self) -> &str {
        self.downs.last().map_or("", String::as_str)
    }
}

pub(crate) fn id(device: &VirtualDevice) -> String {
    device.ieee().to_string()
}

struct Running {
    events: mpsc::Receiver<Event>,
    requests: mpsc::UnboundedSender<Request>,
    remote: Remote,
    task: JoinHandle<()>,
}

pub(crate) struct Rig {
    pub(crate) chip: Chip,
    pub(crate) emulator: Emulator,
    pub(crate) settings: Settings,
    pub(crate) seen: Seen,
    pub(crate) folder: TempDir,
    plug: Option<JoinHandle<()>>,
    running: Option<Running>,
    last_serial: u64,
}

impl Rig {
    fn new(chip: Chip) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let port = Address::Serial(folder.path().join("stick").display().to_string());
        let settings = Settings { folder: Some(folder.path().join("zigbee")), ..Settings::new(port) };
        let emulator = Emulator::new(chip, 0);
        let mut rig = Self {
            chip,
            emulator,
            settings,
            seen: Seen::default(),
            folder,
            plug: None,
            running: None,
            last_serial: 0,
        };
        rig.plug_in();
        rig
    }

    pub(crate) fn plug_in(&mut self) {
        let (emulator, pty) =
            (self.emulator.clone(), Pty::open(Some(&self.folder.path().join("stick"))).unwrap());
        self.plug = Some(spawn_local(async move { emulator.serve_pty(pty).await.unwrap() }));
    }

    pub(crate) async fn unplug(&mut self) {
        let plug = self.plug.take().unwrap();
        plug.abort();
        plug.await.unwrap_err();
    }

    /// Moves the emulator to a TCP port, and returns that.
    pub(crate) async fn use_tcp(&mut self) -> std::net::SocketAddr {
        self.unplug().await;
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let (emulator, address) = (self.emulator.clone(), listener.local_addr().unwrap());
        self.settings.port = Address::Tcp(address.to_string());
        self.plug = Some(spawn_local(async move { emulator.serve_tcp(listener).await.unwrap() }));
        address
    }

    pub(crate) fn launch(&mut self) {
        let (event_sender, events) = mpsc::channel(16);
        let (requests, request_receiver) = mpsc::unbounded_channel();
        let dongle = Box::new(Dongle::new(self.settings.clone()));
        let remote = dongle.remote();
        let task = spawn_local(dongle.run(Port { events: event_sender, requests: request_receiver }));
        self.seen = Seen::default();
        self.running = Some(Running { events, requests, remote, task });
    }

    pub(crate) async fn start(&mut self) {
        self.launch();
        self.until(|seen| seen.is_up).await;
    }

    pub(crate) async fn stop(&mut self) {
        let Running { requests, task, events: _events, .. } = self.running.take().unwrap();
        drop(requests);
        task.await.unwrap();
    }

    pub(crate) fn remote(&self) -> Remote {
        self.running.as_ref().unwrap().remote.clone()
    }

    pub(crate) fn request(&self, request: Request) {
        self.running.as_ref().unwrap().requests.send(request).unwrap();
    }

    pub(crate) async fn until(&mut self, holds: impl Fn(&Seen) -> bool) {
        let end = Instant::now() + PATIENCE;
        while !holds(&self.seen) {
            match timeout_at(end, self.running.as_mut().unwrap().events.recv()).await {
                Ok(Some(event)) => self.seen.take(event),
                _ => panic!("it never came to that: {:?}\n{}", self.seen, log()),
            }
        }
    }

    pub(crate) async fn until_down(&mut self, words: &str) {
        self.until(|seen| !seen.is_up && seen.last_down().contains(words)).await;
    }

    /// Waits until the last report of a property is this.
    pub(crate) async fn expect(&mut self, device: &VirtualDevice, key: &str, value: impl Into<Json>) {
        let value = value.into();
        self.until(|seen| seen.values(device, key).last() == Some(&value)).await;
    }

    pub(crate) fn add(&self, model: &str) -> VirtualDevice {
        self.emulator.add(Model::named(model).unwrap())
    }

    /// Opens the network until these devices can be used.
    pub(crate) async fn admit(&mut self, devices: &[VirtualDevice]) {
        if self.running.is_none() {
            self.start().await;
        }
        self.remote().permit_join(PATIENCE).await.unwrap();
        self.until(|seen| devices.iter().all(|device| seen.definition(device).is_some())).await;
        self.remote().permit_join(Duration::ZERO).await.unwrap();
    }

    pub(crate) async fn join<const N: usize>(&mut self, models: [&str; N]) -> [VirtualDevice; N] {
        let devices = models.map(|model| self.add(model));
        self.admit(&devices).await;
        devices
    }

    pub(crate) fn post_with(
        &mut self,
        device: &VirtualDevice,
        properties: Json,
        adjust: impl FnOnce(&mut Write),
    ) -> u64 {
        self.last_serial += 1;
        let mut write = Write {
            ticket: Ticket { owner: 0, serial: self.last_serial },
            device: id(device).into(),
            properties: serde_json::from_value(properties).unwrap(),
            supersedes: true,
            expires: Instant::now() + PATIENCE,
            span: tracing::debug_span!("write"),
        };
        adjust(&mut write);
        self.request(Request::Write(write));
        self.last_serial
    }

    pub(crate) fn post(&mut self, device: &VirtualDevice, properties: Json) -> u64 {
        self.post_with(device, properties, |_| {})
    }

    pub(crate) async fn outcome(&mut self, serial: u64) -> Outcome {
        self.until(|seen| seen.outcome(serial).is_some()).await;
        self.seen.outcome(serial).unwrap().clone()
    }

    pub(crate) async fn write(&mut self, device: &VirtualDevice, properties: Json) -> Outcome {
        let serial = self.post(device, properties);
        self.outcome(serial).await
    }

    /// Shows that commands reach a light and its reports reach us.
    pub(crate) async fn flip(&mut self, light: &VirtualDevice) {
        let wanted = if light.get("state").unwrap() == true { "OFF" } else { "ON" };
        assert_eq!(self.write(light, serde_json::json!({"state": wanted})).await, Outcome::Done);
        assert_eq!(light.get("state").unwrap(), wanted == "ON");
        self.expect(light, "state", wanted).await;
    }

    /// The stored file whose name ends so.
    pub(crate) fn file(&self, ending: &str) -> PathBuf {
        let files = std::fs::read_dir(self.settings.folder.as_ref().unwrap()).unwrap();
        files.map(|file| file.unwrap().path()).find(|path| path.to_str().unwrap().ends_with(ending)).unwrap()
    }
}
