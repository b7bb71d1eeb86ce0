//! An emulated dongle and its driver, with the test in the node's place.

use std::collections::HashMap;
use std::io;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use hw::emulator::{Chip, Emulator, Model, Pty, VirtualDevice};
use hw::zigbee::{Dongle, DongleHandle, DongleSettings, PortAddress};
use hw::{
    Definition, Device, DeviceSet, DeviceSetSender, Driver, Event, Json, Outcome, Port, Report, Request,
    Ticket, Write,
};

use tokio::sync::mpsc;
use tokio::task::{JoinHandle, LocalSet, spawn_local};
use tokio::time::{Instant, timeout_at};
use tracing::Level;
use tracing_subscriber::fmt::format::FmtSpan;

pub(crate) const TIMEOUT: Duration = Duration::from_secs(90);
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

/// Runs a test on all these chips at once, as most of its time goes to waiting.
pub(crate) fn on_each(chips: &[Chip], test: impl AsyncFn(DongleFixture) + Sync) {
    std::thread::scope(|scope| {
        for chip in chips {
            let thread = std::thread::Builder::new().name(format!("{chip:?}"));
            let body = || {
                // The folder outlives the runtime, as a driver that is dropped with that saves its devices.
                let folder = tempfile::tempdir().unwrap();
                run(async { test(DongleFixture::new(*chip, folder.path().into())).await });
            };
            thread.spawn_scoped(scope, body).unwrap();
        }
    });
}

pub(crate) fn on_both(test: impl AsyncFn(DongleFixture) + Sync) {
    on_each(&FAMILIES, test);
}

pub(crate) fn on_one(test: impl AsyncFn(DongleFixture) + Sync) {
    on_each(&[Chip::Cc2652], test);
}

/// Waits for something that sends no event.
pub(crate) async fn eventually(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    let end = Instant::now() + TIMEOUT;
    while !holds().await {
        assert!(Instant::now() < end, "never: {what}\n{}", log());
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
}

/// What the node has been told.
#[derive(Debug, Default)]
pub(crate) struct ObservedEvents {
    pub(crate) is_up: bool,
    pub(crate) down_reasons: Vec<String>,
    pub(crate) devices: Vec<Device>,
    pub(crate) reports: Vec<Report>,
    pub(crate) outcomes: Vec<(u64, Outcome)>,
    pub(crate) online: HashMap<String, bool>,
    pub(crate) malformed: Vec<String>,
}

impl ObservedEvents {
    /// Records an event, and checks what the `Driver` interface promises.
    fn record(&mut self, event: Event) {
        match event {
            Event::Up => self.is_up = true,
            Event::Down { reason, .. } => {
                self.is_up = false;
                self.down_reasons.push(reason);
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
        self.down_reasons.last().map_or("", String::as_str)
    }
}

pub(crate) fn id(device: &VirtualDevice) -> String {
    device.ieee().to_string()
}

struct RunningDongle {
    events: mpsc::Receiver<Event>,
    requests: mpsc::UnboundedSender<Request>,
    handle: DongleHandle,
    device_sets: DeviceSetSender,
    task: JoinHandle<()>,
}

pub(crate) struct DongleFixture {
    pub(crate) chip: Chip,
    pub(crate) emulator: Emulator,
    pub(crate) settings: DongleSettings,
    pub(crate) observed: ObservedEvents,
    pub(crate) folder: PathBuf,
    server: Option<JoinHandle<()>>,
    running: Option<RunningDongle>,
    last_serial: u64,
}

impl DongleFixture {
    fn new(chip: Chip, folder: PathBuf) -> Self {
        let port = PortAddress::Serial(folder.join("stick").display().to_string());
        let settings = DongleSettings { folder: Some(folder.join("zigbee")), ..DongleSettings::new(port) };
        let emulator = Emulator::new(chip, 0);
        let mut fixture = Self {
            chip,
            emulator,
            settings,
            observed: ObservedEvents::default(),
            folder,
            server: None,
            running: None,
            last_serial: 0,
        };
        fixture.plug_in();
        fixture
    }

    pub(crate) fn plug_in(&mut self) {
        let (emulator, pty) = (self.emulator.clone(), Pty::open(Some(&self.folder.join("stick"))).unwrap());
        self.server = Some(spawn_local(async move { emulator.serve_pty(pty).await.unwrap() }));
    }

    pub(crate) async fn unplug(&mut self) {
        let server = self.server.take().unwrap();
        server.abort();
        server.await.unwrap_err();
    }

    /// Moves the emulator to a TCP port, and returns that.
    pub(crate) async fn use_tcp(&mut self) -> std::net::SocketAddr {
        self.unplug().await;
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let (emulator, address) = (self.emulator.clone(), listener.local_addr().unwrap());
        self.settings.port = PortAddress::Tcp(address.to_string());
        self.server = Some(spawn_local(async move { emulator.serve_tcp(listener).await.unwrap() }));
        address
    }

    pub(crate) fn launch(&mut self) {
        let (event_sender, events) = mpsc::channel(16);
        let (requests, request_receiver) = mpsc::unbounded_channel();
        let dongle = Box::new(Dongle::new(self.settings.clone()));
        let (handle, device_sets) = (dongle.handle(), dongle.device_sets().unwrap());
        let task = spawn_local(dongle.run(Port { events: event_sender, requests: request_receiver }));
        self.observed = ObservedEvents::default();
        self.running = Some(RunningDongle { events, requests, handle, device_sets, task });
    }

    pub(crate) async fn start(&mut self) {
        self.launch();
        self.until(|observed| observed.is_up).await;
    }

    pub(crate) async fn stop(&mut self) {
        let RunningDongle { requests, task, events: _events, .. } = self.running.take().unwrap();
        drop(requests);
        task.await.unwrap();
    }

    pub(crate) fn handle(&self) -> DongleHandle {
        self.running.as_ref().unwrap().handle.clone()
    }

    pub(crate) fn send_device_sets(&self, sets: Vec<DeviceSet>) {
        self.running.as_ref().unwrap().device_sets.send_replace(Some(sets));
    }

    pub(crate) fn request(&self, request: Request) {
        self.running.as_ref().unwrap().requests.send(request).unwrap();
    }

    pub(crate) async fn until(&mut self, holds: impl Fn(&ObservedEvents) -> bool) {
        let end = Instant::now() + TIMEOUT;
        while !holds(&self.observed) {
            match timeout_at(end, self.running.as_mut().unwrap().events.recv()).await {
                Ok(Some(event)) => self.observed.record(event),
                _ => panic!("the condition never held: {:?}\n{}", self.observed, log()),
            }
        }
    }

    /// Records the events that have come, and waits for none.
    pub(crate) fn take_events(&mut self) {
        while let Ok(event) = self.running.as_mut().unwrap().events.try_recv() {
            self.observed.record(event);
        }
    }

    pub(crate) async fn until_down(&mut self, words: &str) {
        self.until(|observed| !observed.is_up && observed.last_down().contains(words)).await;
    }

    /// Waits until the last report of a property is this.
    pub(crate) async fn expect(&mut self, device: &VirtualDevice, key: &str, value: impl Into<Json>) {
        let value = value.into();
        self.until(|observed| observed.values(device, key).last() == Some(&value)).await;
    }

    pub(crate) fn add(&self, model: &str) -> VirtualDevice {
        self.emulator.add(Model::named(model).unwrap())
    }

    /// Opens the network until these devices can be used.
    pub(crate) async fn pair(&mut self, devices: &[VirtualDevice]) {
        if self.running.is_none() {
            self.start().await;
        }
        self.handle().permit_join(TIMEOUT).await.unwrap();
        self.until(|observed| devices.iter().all(|device| observed.definition(device).is_some())).await;
        self.handle().permit_join(Duration::ZERO).await.unwrap();
    }

    pub(crate) async fn join<const N: usize>(&mut self, models: [&str; N]) -> [VirtualDevice; N] {
        let devices = models.map(|model| self.add(model));
        self.pair(&devices).await;
        devices
    }

    pub(crate) fn send_write_with(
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
            expires: Instant::now() + TIMEOUT,
            span: tracing::debug_span!("write"),
        };
        adjust(&mut write);
        self.request(Request::Write(write));
        self.last_serial
    }

    pub(crate) fn send_write(&mut self, device: &VirtualDevice, properties: Json) -> u64 {
        self.send_write_with(device, properties, |_| {})
    }

    pub(crate) async fn outcome(&mut self, serial: u64) -> Outcome {
        self.until(|observed| observed.outcome(serial).is_some()).await;
        self.observed.outcome(serial).unwrap().clone()
    }

    pub(crate) async fn write(&mut self, device: &VirtualDevice, properties: Json) -> Outcome {
        let serial = self.send_write(device, properties);
        self.outcome(serial).await
    }

    /// Shows that commands reach a light and its reports reach us.
    pub(crate) async fn assert_light_switches(&mut self, light: &VirtualDevice) {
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
